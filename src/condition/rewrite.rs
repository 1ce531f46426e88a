//! From the expressions of a specification to UNITY's: attributes, set operations and variates.

use super::build::{self, quote, with_children};
use super::table::{Holder, Table, head};
use super::variates;
use crate::lower::Suggest;
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::plainly;
use crate::syntax::tree::*;

/// Each with its usage, and a template.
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
    pub attribute: usize,
    pub subscripts: Vec<Expr>,
    pub span: Span,
}

/// What tells the draws of one execution of some text from those of all others.
pub(super) struct Stream {
    pub seed: Expr,
    pub turn: Expr,
    pub is_used: bool,
}

pub(super) struct Rewriter<'t> {
    pub table: &'t Table,
    pub problems: Vec<Diagnostic>,
    pub complaints: Vec<Diagnostic>,
    /// The names bound here, and whether each is a key of the variates.
    pub scope: Vec<(Name, bool)>,
    /// Present where variates can be drawn.
    pub stream: Option<Stream>,
    /// The places that draw, so far.
    pub sites: i64,
    pub in_delay: bool,
    /// Whether the text is evaluated before the model runs, so that an input is its constant.
    pub is_static: bool,
}

impl<'t> Rewriter<'t> {
    pub fn new(table: &'t Table) -> Self {
        let (problems, complaints, scope) = Default::default();
        Rewriter {
            table,
            problems,
            complaints,
            scope,
            stream: None,
            sites: 0,
            in_delay: false,
            is_static: false,
        }
    }

    /// Records a problem, and gives something to go on with.
    pub fn refuse(&mut self, problem: Diagnostic) -> Expr {
        let span = problem.labels[0].0;
        if !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
        Expr::new(ExprKind::Boolean(false), span)
    }

    /// A value that is there only if a test passes. Otherwise a run ends with the complaint.
    pub fn provided(&mut self, value: &Expr, test: &Expr, complaint: Diagnostic) -> Expr {
        let span = complaint.labels[0].0;
        self.complaints.push(complaint);
        quote("_0 if _1", span, &[value, test])
    }

    pub fn all(&mut self, exprs: &[Expr]) -> Vec<Expr> {
        exprs.iter().map(|expr| self.expr(expr)).collect()
    }

    pub fn expr(&mut self, expr: &Expr) -> Expr {
        let span = expr.span;
        if let Some(reference) = self.reference(expr, false) {
            return self.place(&reference);
        }
        match &expr.kind {
            ExprKind::Name(name) if !self.is_bound(name) && self.function(name).is_some() => {
                self.call(name, &[], expr)
            }
            ExprKind::Call(name, arguments) => self.call(name, arguments, expr),
            ExprKind::Compare(member, links) if let Some(range) = self.instances(member, links) => range,
            ExprKind::Quantified(fold, binder, body) => {
                let (binder, body) = self.within(binder, |this| this.expr(body));
                Expr::new(ExprKind::Quantified(*fold, binder, body.into()), span)
            }
            kind => Expr::new(with_children(kind, &mut |child| self.expr(child)), span),
        }
    }

    /// A quantifier, and what is made of the text inside it.
    pub fn within<T>(&mut self, binder: &Binder, inside: impl FnOnce(&mut Self) -> T) -> (Binder, T) {
        let binder = self.enter(binder, self.is_static);
        let made = inside(self);
        self.leave(&binder);
        (binder, made)
    }

    pub fn enter(&mut self, binder: &Binder, is_static: bool) -> Binder {
        self.scope.extend(binder.names.iter().map(|name| (name.clone(), true)));
        let outer = (std::mem::replace(&mut self.is_static, is_static), self.stream.take());
        let range = binder.range.as_ref().map(|range| self.expr(range).into());
        (self.is_static, self.stream) = outer;
        Binder { names: binder.names.clone(), range, span: binder.span }
    }

    pub fn leave(&mut self, binder: &Binder) {
        self.scope.truncate(self.scope.len() - binder.names.len());
    }

    fn is_bound(&self, name: &Name) -> bool {
        self.scope.iter().any(|(bound, _)| bound.text == name.text)
    }

    fn function(&self, name: &Name) -> Option<bool> {
        self.table.functions.iter().find(|(own, _)| *own == name.text).map(|(_, draws)| *draws)
    }

    /// The object that some text names, with or without subscripts.
    pub fn object(&mut self, expr: &Expr) -> Option<(usize, Vec<Expr>)> {
        let class = self.table.class(&head(expr).filter(|name| !self.is_bound(name))?.text)?;
        Some((class, self.subscripts(expr).1))
    }

    fn subscripts<'e>(&mut self, mut expr: &'e Expr) -> (&'e Expr, Vec<Expr>) {
        let mut written = Vec::new();
        while let ExprKind::Index(base, subscripts) = &expr.kind {
            written.splice(0..0, subscripts);
            expr = base;
        }
        (expr, written.into_iter().map(|subscript| self.expr(subscript)).collect())
    }

    /// The attribute that some text names. Of two with one name, `is_alarm` picks the signal.
    pub fn reference(&mut self, expr: &Expr, is_alarm: bool) -> Option<Reference> {
        let (table, mut base) = (self.table, expr);
        while let ExprKind::Index(inner, _) = &base.kind {
            base = inner;
        }
        let (name, owner) = match &base.kind {
            ExprKind::Name(name) if !self.is_bound(name) => (name, None),
            ExprKind::Field(owner, name) => (name, Some(self.object(owner)?)),
            _ => return None,
        };
        let is_owned =
            |&id: &usize| owner.as_ref().is_none_or(|(class, _)| table.attributes[id].object == Some(*class));
        let mut found: Vec<_> = table.called(&name.text).filter(is_owned).collect();
        let rank = |&id: &usize| {
            (table.attributes[id].holder == Holder::Field, table.attributes[id].is_signal() != is_alarm)
        };
        found.sort_by_key(rank);
        let label = |id: usize| table.label(&table.attributes[id]);
        let error = |message: String| Diagnostic::error(message).at(base.span);
        let problem = match (&found[..], &owner) {
            ([], None) => return None,
            ([], Some((class, _))) => {
                let own =
                    table.attributes.iter().filter(|it| it.object == Some(*class)).map(|it| &*it.name.text);
                let object = &table.classes[*class].object.name.text;
                error(format!("`{object}` has no attribute `{}`", name.text)).suggest(&name.text, own)
            }
            ([first, second, ..], None) if rank(first) == rank(second) && !rank(first).0 => {
                let advice = format!("write `{}` or `{}`", label(*first), label(*second));
                error(format!("more than one object has an attribute `{}`", name.text)).help(advice)
            }
            ([first, ..], _) => {
                let attribute = &table.attributes[*first];
                let outer = owner.map_or(Vec::new(), |(_, subscripts)| subscripts);
                let wanted = table.indices(attribute).len() - attribute.indices.len();
                if outer.len() == wanted {
                    return Some(Reference {
                        attribute: *first,
                        subscripts: [outer, self.subscripts(expr).1].concat(),
                        span: expr.span,
                    });
                }
                let subscripts = if wanted == 0 {
                    String::new()
                } else {
                    format!("[{}]", ["i", "j", "k"][..wanted.min(3)].join(", "))
                };
                let object = &table.classes[attribute.object.expect("it has an owner")].object.name.text;
                // The name may also be a value of an enumeration, or an object.
                if base.as_name().is_some() && table.has_other_meaning(&name.text) {
                    return None;
                }
                error(format!("this does not say which `{object}` is meant"))
                    .help(format!("write `{object}{subscripts}.{}`", name.text))
            }
        };
        self.refuse(problem);
        None
    }

    pub fn place(&self, Reference { attribute, subscripts, span }: &Reference) -> Expr {
        let attribute = &self.table.attributes[*attribute];
        if self.is_static && attribute.is_input {
            return build::indexed(build::named(&attribute.name.text, *span), subscripts);
        }
        self.table.expr(attribute, subscripts, *span)
    }

    /// `i in Cpu`
    fn instances(&mut self, member: &Expr, links: &[(Comparison, Expr)]) -> Option<Expr> {
        let [(Comparison::In, object)] = links else { return None };
        let class = &self.table.classes[self.table.class(&object.as_name()?.text)?];
        let ([index], span) = (&class.object.indices[..], member.span.to(object.span)) else { return None };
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
        quiet
            .reference(expr, false)
            .is_some_and(|reference| self.table.attributes[reference.attribute].is_set())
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

    fn call(&mut self, name: &Name, arguments: &[Expr], whole: &Expr) -> Expr {
        let (word, span) = (plainly(&name.text), whole.span);
        let error = |message: &str| Diagnostic::error(message).at(span);
        let plain = |this: &mut Self| Expr::new(ExprKind::Call(name.clone(), this.all(arguments)), span);
        match (self.function(name), &*word, arguments) {
            (Some(true), ..) => {
                let (mut arguments, keys) = (self.all(arguments), self.keys(span));
                arguments.push(variates::one_key(keys, span));
                Expr::new(ExprKind::Call(name.clone(), arguments), span)
            }
            (Some(false), _, []) => build::named(&name.text, span),
            (Some(false), ..) => plain(self),
            _ if self.table.types.contains(&name.text) => plain(self),
            (_, "exp", _) if self.in_delay => self.variate("negexp", arguments, span),
            (_, "exp", _) if self.stream.is_some() && self.scope.iter().all(|(_, is_key)| *is_key) => {
                let warning =
                    Diagnostic::warning("outside the delay of `SET ALARM`, `exp(x)` is e to the power x")
                        .at(span);
                self.refuse(
                    warning
                        .help("write `negexp(mean)` for a variate; a function can use `exp` with no warning"),
                );
                plain(self)
            }
            _ if variates::is_variate(&word) => self.variate(&word, arguments, span),
            (_, "whenalarm" | "afteralarm", _) => {
                self.refuse(error("an alarm can be awaited only in the condition of a cluster"))
            }
            (_, "remove" | "create", _) => self
                .refuse(error("this is an action, so it stands alone or as all of the right side of `:=`")),
            (_, "exists", [object]) if let Some((class, subscripts)) = self.object(object) => {
                match &self.table.classes[class].exists {
                    Some(flags) => build::indexed(build::named(flags, span), &subscripts),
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
                    self.refuse(
                        error("these are the wrong arguments")
                            .help(format!("write `{}({usage})`", known.to_uppercase())),
                    )
                }
                None if crate::lower::is_built_in(&name.text)
                    || self.table.called(&name.text).next().is_some() =>
                {
                    plain(self)
                }
                None => {
                    let own = self.table.functions.iter().map(|(own, _)| &**own);
                    let known = own.chain(
                        variates::names()
                            .chain(SET_FUNCTIONS.iter().map(|(name, ..)| *name))
                            .map(|it| -> &str { it }),
                    );
                    let error = Diagnostic::error(format!("there is no function called `{}`", name.text))
                        .at(name.span);
                    self.refuse(error.suggest(&name.text, known))
                }
            },
        }
    }

    /// The first member that passes a test.
    fn find(&mut self, member: &Expr, set: &Expr, test: &Expr, span: Span) -> Expr {
        let Some(name) = member.as_name() else {
            let error = Diagnostic::error("expected a name for the member").at(member.span);
            return self.refuse(error.help("write `FIND(x IN S, condition)`"));
        };
        let set = self.expr(set);
        self.scope.push((name.clone(), false));
        let test = self.expr(test);
        self.scope.pop();
        let range = Some(quote("_0 = _1[at']", span, &[member, &set]).into());
        let passes =
            build::folded(Fold::Exists, Some(&Binder { names: vec![name.clone()], range, span }), test);
        let found = quote("_0[<min at' : 1 <= at' <= len(_0) and _1 :: at'>]", span, &[&set, &passes]);
        let any = quote("<exists at' : 1 <= at' <= len(_0) :: _1>", span, &[&set, &passes]);
        let error = Diagnostic::error("`FIND` finds no such member").at(span);
        self.provided(&found, &any, error.help("test first, with `<exists x in S :: condition>`"))
    }

    fn variate(&mut self, name: &str, arguments: &[Expr], span: Span) -> Expr {
        let (arguments, keys) = (self.all(arguments), self.keys(span));
        variates::draw(name, &arguments, &keys, span).unwrap_or_else(|usage| {
            self.refuse(Diagnostic::error("these are the wrong arguments").at(span).help(usage))
        })
    }

    fn keys(&mut self, span: Span) -> Vec<Expr> {
        let Some(stream) = &mut self.stream else {
            let error = Diagnostic::error("a variate can be drawn only in an action").at(span);
            return vec![self.refuse(error.help("assign it to an attribute, and use that here"))];
        };
        (stream.is_used, self.sites) = (true, self.sites + 1);
        let names = self
            .scope
            .iter()
            .filter(|(_, is_key)| *is_key)
            .map(|(name, _)| build::named(&name.text, name.span));
        [stream.seed.clone(), build::integer(self.sites, span)]
            .into_iter()
            .chain(names)
            .chain([stream.turn.clone()])
            .collect()
    }

    pub fn claim(&mut self, claim: &Claim) -> Claim {
        let kind = match &claim.kind {
            ClaimKind::Unary(kind, p) => ClaimKind::Unary(*kind, self.expr(p)),
            ClaimKind::Binary(kind, p, q) => ClaimKind::Binary(*kind, self.expr(p), self.expr(q)),
            ClaimKind::Forall(binder, inner) => {
                let binder = self.enter(binder, true);
                let inner = stacker::maybe_grow(256 << 10, 4 << 20, || self.claim(inner));
                self.leave(&binder);
                ClaimKind::Forall(binder, inner.into())
            }
        };
        Claim { kind, span: claim.span }
    }
}
