//! Rewrites the expressions of a specification as UNITY's: references to attributes, set operations and
//! variates.

use super::build::{self, quote, with_children};
use super::symbols::{AttributeId, Representation, SymbolTable, head, without_subscripts};
use super::variates;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::base::suggest::Suggest;
use crate::syntax::cspec::tree::{ObjectId, normalize_word};
use crate::syntax::tree::*;

/// Each set function's name, its arguments as help shows them, and a template.
const SET_FUNCTIONS: &[(&str, &str, &str)] = &[
    ("empty", "S", "len(_0) = 0"),
    ("size", "S", "len(_0)"),
    ("length", "S", "len(_0)"),
    ("card", "S", "len(_0)"),
    ("first", "S", "head(_0)"),
    ("find", "S", "head(_0)"),
    ("member", "x, S", "_0 in _1"),
];

/// An attribute under subscripts, which are already rewritten.
#[derive(Clone)]
pub(super) struct Reference {
    pub attribute: AttributeId,
    pub subscripts: Vec<Expr>,
    pub span: Span,
}

/// The keys that tell the draws of one execution of a cluster or function from those of all others.
pub(super) struct RandomStream {
    pub seed: Expr,
    /// How often the cluster has acted before. In a function, the key that its caller passes.
    pub execution_count: Expr,
    /// Whether anything has needed `execution_count`.
    pub is_used: bool,
}

/// A name that a quantifier, a `FOR ALL`, a `FIND` or a function binds.
#[derive(Clone)]
pub(super) struct BoundName {
    pub name: Name,
    /// Whether its value is one of the keys of a variate that is drawn in its scope.
    pub is_key: bool,
}

/// Rewrites expressions, and keeps the scope and the errors as it goes.
pub(super) struct Rewriter<'t> {
    pub table: &'t SymbolTable,
    /// The errors and warnings found in the text.
    pub problems: Vec<Diagnostic>,
    /// The errors that a run reports if a check made by [`Rewriter::with_runtime_check`] fails.
    pub runtime_errors: Vec<Diagnostic>,
    /// The names in scope, outermost first.
    pub scope: Vec<BoundName>,
    /// Present where variates can be drawn.
    pub stream: Option<RandomStream>,
    /// How many places in the text draw a variate so far. Each has its number as a key.
    pub draw_sites: i64,
    /// Whether this is the delay of a `SET ALARM`, where `exp` means the exponential variate.
    pub in_delay: bool,
    /// Whether the text is evaluated before the model runs, so that an input is its constant.
    pub is_static: bool,
}

impl<'t> Rewriter<'t> {
    pub fn new(table: &'t SymbolTable) -> Self {
        Rewriter {
            table,
            problems: Vec::new(),
            runtime_errors: Vec::new(),
            scope: Vec::new(),
            stream: None,
            draw_sites: 0,
            in_delay: false,
            is_static: false,
        }
    }

    /// Records a problem, and returns a placeholder so that the rewriting can go on.
    pub fn report(&mut self, problem: Diagnostic) -> Expr {
        let span = problem.labels[0].0;
        if !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
        Expr::new(ExprKind::Boolean(false), span)
    }

    /// `value if test`. When the test is false no alternative applies, and a run recognizes that fault by its
    /// span and reports `runtime_error` instead.
    pub fn with_runtime_check(&mut self, value: &Expr, test: &Expr, runtime_error: Diagnostic) -> Expr {
        let span = runtime_error.labels[0].0;
        self.runtime_errors.push(runtime_error);
        quote("_0 if _1", span, &[value, test])
    }

    pub fn exprs(&mut self, exprs: &[Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    /// The UNITY form of an expression.
    pub fn expr(&mut self, expr: &Expr) -> Expr {
        let span = expr.span;
        if let Some(reference) = self.reference(expr, false) {
            return self.place(&reference);
        }
        match &expr.kind {
            ExprKind::Name(name) if !self.is_bound(name) && self.function_draws(name).is_some() => {
                self.call(name, &[], expr)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr),
            ExprKind::Compare(member, links) if let Some(range) = self.instances(member, links) => range,
            ExprKind::Quantified(fold, binder, body) => {
                let binder = self.enter(binder, self.is_static);
                let body = self.expr(body);
                self.leave(&binder);
                Expr::new(ExprKind::Quantified(*fold, binder, body.into()), span)
            }
            ExprKind::Where(_, definitions) => {
                let outer = self.scope.len();
                self.scope
                    .extend(definitions.iter().map(|it| BoundName { name: it.name.clone(), is_key: false }));
                let kind = with_children(&expr.kind, &mut |child| self.expr(child));
                self.scope.truncate(outer);
                Expr::new(kind, span)
            }
            kind => Expr::new(with_children(kind, &mut |child| self.expr(child)), span),
        }
    }

    /// Brings the names of a quantifier into scope, and rewrites its range, in which nothing can be drawn.
    pub fn enter(&mut self, binder: &Binder, is_static: bool) -> Binder {
        self.scope.extend(binder.names.iter().map(|name| BoundName { name: name.clone(), is_key: true }));
        let was_static = std::mem::replace(&mut self.is_static, is_static);
        let stream = self.stream.take();
        let range = binder.range.as_ref().map(|range| self.expr(range).into());
        self.is_static = was_static;
        self.stream = stream;
        Binder { names: binder.names.clone(), range, ..*binder }
    }

    /// Takes the names of the innermost quantifier out of scope.
    pub fn leave(&mut self, binder: &Binder) {
        self.scope.truncate(self.scope.len() - binder.names.len());
    }

    fn is_bound(&self, name: &Name) -> bool {
        self.scope.iter().any(|bound| bound.name.text == name.text)
    }

    /// Whether the function with a name draws variates. `None` if there is no such function.
    fn function_draws(&self, name: &Name) -> Option<bool> {
        self.table.functions.iter().find(|function| function.name == name.text).map(|function| function.draws)
    }

    /// The object that some text names, with or without subscripts.
    pub fn object(&mut self, expr: &Expr) -> Option<(ObjectId, Vec<Expr>)> {
        let class = self.table.class(&head(expr).filter(|name| !self.is_bound(name))?.text)?;
        Some((class, self.subscripts(expr).1))
    }

    /// What a chain of subscripts starts from, and the subscripts rewritten.
    fn subscripts<'e>(&mut self, mut expr: &'e Expr) -> (&'e Expr, Vec<Expr>) {
        let mut written = Vec::new();
        while let ExprKind::Index(base, subscripts) = &expr.kind {
            written.splice(0..0, subscripts);
            expr = base;
        }
        (expr, written.into_iter().map(|subscript| self.expr(subscript)).collect())
    }

    /// The attribute that some text names, if it names one. Reports a name that is ambiguous or lacks its
    /// object's subscripts. Of a signal and another attribute with one name, `is_alarm` picks the signal.
    pub fn reference(&mut self, expr: &Expr, is_alarm: bool) -> Option<Reference> {
        let table = self.table;
        let base = without_subscripts(expr);
        let (name, owner) = match &base.kind {
            ExprKind::Name(name) if !self.is_bound(name) => (name, None),
            ExprKind::Field(owner, name) => (name, Some(self.object(owner)?)),
            _ => return None,
        };
        let is_owned =
            |&id: &AttributeId| owner.as_ref().is_none_or(|(class, _)| table[id].object == Some(*class));
        let mut found: Vec<_> = table.called(&name.text).filter(is_owned).collect();
        // An attribute that needs no object's subscripts is preferred, and then one of the kind asked for.
        let rank = |&id: &AttributeId| {
            (table[id].representation == Representation::Field, table[id].is_signal() != is_alarm)
        };
        found.sort_by_key(rank);
        let label = |id: AttributeId| table.label(&table[id]);
        let error = |message: String| Diagnostic::error(message).at(base.span);
        let problem = match (&found[..], &owner) {
            ([], None) => return None,
            ([], Some((class, _))) => {
                let own =
                    table.attributes.iter().filter(|it| it.object == Some(*class)).map(|it| &*it.name.text);
                let object = &table[*class].object.name.text;
                error(format!("`{object}` has no attribute `{}`", name.text)).suggest(&name.text, own)
            }
            ([first, second, ..], None) if rank(first) == rank(second) && !rank(first).0 => {
                let advice = format!("write `{}` or `{}`", label(*first), label(*second));
                error(format!("more than one object has an attribute `{}`", name.text)).help(advice)
            }
            ([first, ..], _) => {
                let attribute = &table[*first];
                let outer = owner.map_or(Vec::new(), |(_, subscripts)| subscripts);
                let wanted = table.indices(attribute).len() - attribute.indices.len();
                if outer.len() == wanted {
                    let subscripts = [outer, self.subscripts(expr).1].concat();
                    return Some(Reference { attribute: *first, subscripts, span: expr.span });
                }
                let subscripts = if wanted == 0 {
                    String::new()
                } else {
                    format!("[{}]", ["i", "j", "k"][..wanted.min(3)].join(", "))
                };
                let object = &table[attribute.object.expect("it has an owner")].object.name.text;
                // The name may also be a value of an enumeration, or an object.
                if base.as_name().is_some() && table.has_other_meaning(&name.text) {
                    return None;
                }
                error(format!("this does not say which `{object}` is meant"))
                    .help(format!("write `{object}{subscripts}.{}`", name.text))
            }
        };
        self.report(problem);
        None
    }

    /// The UNITY expression for a reference to an attribute.
    pub fn place(&self, Reference { attribute, subscripts, span }: &Reference) -> Expr {
        let attribute = &self.table[*attribute];
        if self.is_static && attribute.is_input {
            return build::element(&attribute.name.text, subscripts, *span);
        }
        self.table.expr(attribute, subscripts, *span)
    }

    /// Rewrites `i in Cpu`, where `Cpu` is an object with one index, as a test of that index's range.
    fn instances(&mut self, member: &Expr, links: &[(Comparison, Expr)]) -> Option<Expr> {
        let [(Comparison::In, object)] = links else { return None };
        let class = &self.table[self.table.class(&object.as_name()?.text)?];
        let [index] = &class.object.indices[..] else { return None };
        let span = member.span.to(object.span);
        let member = self.expr(member);
        Some(match &index.kind {
            TypeKind::Range(low, high) => quote("_1 <= _0 <= _2", span, &[&member, low, high]),
            TypeKind::Extent(ty)
                if ty.as_name().is_some_and(|name| self.table.types.contains(&name.text)) =>
            {
                quote("_0 in _1", span, &[&member, ty])
            }
            TypeKind::Extent(size) => quote("1 <= _0 <= _1", span, &[&member, size]),
            _ => return None,
        })
    }

    /// Whether some text is a set of the model.
    pub fn is_set(&self, expr: &Expr) -> bool {
        let mut quiet = Rewriter { scope: self.scope.clone(), ..Rewriter::new(self.table) };
        quiet.reference(expr, false).is_some_and(|reference| self.table[reference.attribute].is_set())
    }

    /// A member and a set, written in either order or as `x IN S`.
    pub fn member_and_set<'e>(&self, arguments: &'e [Expr]) -> Option<(&'e Expr, &'e Expr)> {
        match arguments {
            [set, member] if self.is_set(set) && !self.is_set(member) => Some((member, set)),
            [member, set] => Some((member, set)),
            [Expr { kind: ExprKind::Compare(member, links), .. }]
                if let [(Comparison::In, set)] = &links[..] =>
            {
                Some((member, set))
            }
            _ => None,
        }
    }

    /// Rewrites a call, of the user's function, a variate, a set function or a built-in function of UNITY.
    fn call(&mut self, name: &Name, arguments: &[Expr], whole: &Expr) -> Expr {
        let word = normalize_word(&name.text);
        let span = whole.span;
        let error = |message: &str| Diagnostic::error(message).at(span);
        let plain = |this: &mut Self| Expr::new(ExprKind::Call(name.clone(), this.exprs(arguments)), span);
        match (self.function_draws(name), &*word, arguments) {
            (Some(true), ..) => {
                let mut arguments = self.exprs(arguments);
                let keys = self.keys(span);
                arguments.push(variates::one_key(keys, span));
                Expr::new(ExprKind::Call(name.clone(), arguments), span)
            }
            (Some(false), _, []) => build::named(&name.text, span),
            (Some(false), ..) => plain(self),
            _ if self.table.types.contains(&name.text) => plain(self),
            (_, "exp", _) if self.in_delay => self.variate("negexp", arguments, span),
            (_, "exp", _) if self.stream.is_some() && self.scope.iter().all(|bound| bound.is_key) => {
                let message = "outside the delay of `SET ALARM`, `exp(x)` is e to the power x";
                let advice = "write `negexp(mean)` for a variate; a function can use `exp` with no warning";
                self.report(Diagnostic::warning(message).at(span).help(advice));
                plain(self)
            }
            _ if variates::is_variate(&word) => self.variate(&word, arguments, span),
            (_, "whenalarm" | "afteralarm", _) => {
                self.report(error("an alarm can be awaited only in the condition of a cluster"))
            }
            (_, "remove" | "create", _) => self
                .report(error("this is an action, so it stands alone or as all of the right side of `:=`")),
            (_, "exists", [object]) if let Some((class, subscripts)) = self.object(object) => {
                match &self.table[class].exists {
                    Some(flags) => build::element(flags, &subscripts, span),
                    None => Expr::new(ExprKind::Boolean(true), span),
                }
            }
            (_, "find", [member @ .., test]) if let Some((member, set)) = self.member_and_set(member) => {
                self.find(member, set, test, span)
            }
            (_, "member", _) if let Some((member, set)) = self.member_and_set(arguments) => {
                quote("_0 in _1", span, &[&self.expr(member), &self.expr(set)])
            }
            _ => match SET_FUNCTIONS.iter().find(|(known, ..)| *known == word) {
                Some((_, "S", template)) if arguments.len() == 1 => {
                    quote(template, span, &[&self.expr(&arguments[0])])
                }
                Some((known, usage, _)) => {
                    let usage = if *known == "find" { "x IN S, condition" } else { usage };
                    let advice = format!("write `{}({usage})`", known.to_uppercase());
                    self.report(error("these are the wrong arguments").help(advice))
                }
                None if crate::front::lower::is_built_in(&name.text)
                    || self.table.called(&name.text).next().is_some() =>
                {
                    plain(self)
                }
                None => {
                    let own = self.table.functions.iter().map(|function| &*function.name);
                    let known = own.chain(
                        variates::names()
                            .chain(SET_FUNCTIONS.iter().map(|(name, ..)| *name))
                            .map(|it| -> &str { it }),
                    );
                    let error = Diagnostic::error(format!("there is no function called `{}`", name.text))
                        .at(name.span);
                    self.report(error.suggest(&name.text, known))
                }
            },
        }
    }

    /// Rewrites `FIND(x IN S, test)`, the first member that passes a test.
    fn find(&mut self, member: &Expr, set: &Expr, test: &Expr, span: Span) -> Expr {
        let Some(name) = member.as_name() else {
            let error = Diagnostic::error("expected a name for the member").at(member.span);
            return self.report(error.help("write `FIND(x IN S, condition)`"));
        };
        let set = self.expr(set);
        self.scope.push(BoundName { name: name.clone(), is_key: false });
        let test = self.expr(test);
        self.scope.pop();
        let range = Some(quote("_0 = _1[at']", span, &[member, &set]).into());
        let passes = build::folded(
            Fold::Exists,
            Some(&Binder { names: vec![name.clone()], range, memberships: None, span }),
            test,
        );
        let found = quote("_0[<min at' : 1 <= at' <= len(_0) and _1 :: at'>]", span, &[&set, &passes]);
        let any = quote("<exists at' : 1 <= at' <= len(_0) :: _1>", span, &[&set, &passes]);
        let error = Diagnostic::error("`FIND` finds no such member").at(span);
        self.with_runtime_check(&found, &any, error.help("test first, with `<exists x in S :: condition>`"))
    }

    fn variate(&mut self, name: &str, arguments: &[Expr], span: Span) -> Expr {
        let arguments = self.exprs(arguments);
        let keys = self.keys(span);
        variates::draw(name, &arguments, &keys, span).unwrap_or_else(|usage| {
            self.report(Diagnostic::error("these are the wrong arguments").at(span).help(usage))
        })
    }

    /// The keys for a new place that draws.
    fn keys(&mut self, span: Span) -> Vec<Expr> {
        let Some(stream) = &mut self.stream else {
            let error = Diagnostic::error("a variate can be drawn only in an action").at(span);
            return vec![self.report(error.help("assign it to an attribute, and use that here"))];
        };
        stream.is_used = true;
        self.draw_sites += 1;
        let mut keys = vec![stream.seed.clone(), build::integer(self.draw_sites, span)];
        let names = self.scope.iter().filter(|bound| bound.is_key);
        keys.extend(names.map(|bound| build::named(&bound.name.text, bound.name.span)));
        keys.push(stream.execution_count.clone());
        keys
    }

    /// Rewrites the predicates of a property.
    pub fn claim(&mut self, claim: &Claim) -> Claim {
        let kind = match &claim.kind {
            ClaimKind::Unary(kind, p) => ClaimKind::Unary(*kind, self.expr(p)),
            ClaimKind::Binary(kind, p, q) => ClaimKind::Binary(*kind, self.expr(p), self.expr(q)),
            ClaimKind::Refines(..) => {
                let error =
                    Diagnostic::error("a Condition Specification cannot say `refines`").at(claim.span);
                let placeholder = self
                    .report(error.help("print it as a program with `unity show`, and state the claim there"));
                ClaimKind::Unary(UnaryClaim::Invariant, placeholder)
            }
            ClaimKind::Forall(binder, inner) => {
                let binder = self.enter(binder, true);
                let inner = grow_stack(|| self.claim(inner));
                self.leave(&binder);
                ClaimKind::Forall(binder, inner.into())
            }
        };
        let metric = claim.hints.metric.iter().map(|component| self.expr(component)).collect();
        Claim {
            kind,
            span: claim.span,
            hints: crate::syntax::tree::Hints { metric, using: claim.hints.using.clone() },
        }
    }
}
