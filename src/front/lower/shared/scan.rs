//! Questions about syntax that need no types.

use rustc_hash::FxHashSet;

use crate::base::source::Span;
use crate::base::stack::with_large_stack;
use crate::syntax::tree::*;

/// A piece of syntax of any kind that a quantifier can stand over.
#[derive(Clone, Copy)]
pub(crate) enum Fragment<'e> {
    Nothing,
    Expr(&'e Expr),
    Exprs(&'e [&'e Expr]),
    Alternatives(&'e [Alternative]),
    Components(&'e [Component]),
    Statements(&'e [Statement]),
    Claim(&'e Claim),
}

/// Called with an expression and the names that are bound between it and the top of the text.
type Visit<'v, 'e> = &'v mut dyn FnMut(&'e Expr, &[&'e str]);

impl<'e> Fragment<'e> {
    /// Visits every expression, at any depth.
    pub fn scan(self, visit: Visit<'_, 'e>) {
        with_large_stack(|| Scanner { bound: Vec::new(), visit }.text(self));
    }

    /// Where the subscripts of the targets of its assignments stand.
    pub fn assigned_subscripts(self) -> FxHashSet<Span> {
        let mut spans = FxHashSet::default();
        let mut pending = vec![self];
        if let Fragment::Expr(_) = self {
            return spans;
        }
        while let Some(text) = pending.pop() {
            match text {
                Fragment::Statements(statements) => {
                    pending.extend(statements.iter().map(|statement| match statement {
                        Statement::Single { components, .. } => Fragment::Components(components),
                        Statement::Quantified { body, .. } => Fragment::Statements(body),
                    }))
                }
                Fragment::Components(components) => {
                    for component in components {
                        match component {
                            Component::Assignment(assignment) => {
                                pending.extend(assignment.targets.iter().map(Fragment::Expr))
                            }
                            Component::Quantified { body, .. }
                            | Component::Any { body, .. }
                            | Component::Where { body, .. } => pending.push(Fragment::Components(body)),
                        }
                    }
                }
                Fragment::Expr(Expr { kind: ExprKind::Field(base, _), .. }) => {
                    pending.push(Fragment::Expr(base))
                }
                Fragment::Expr(Expr { kind: ExprKind::Index(base, subscripts), .. }) => {
                    spans.extend(subscripts.iter().map(|subscript| subscript.span));
                    pending.push(Fragment::Expr(base));
                }
                _ => {}
            }
        }
        spans
    }
}

/// A walk over the expressions of a [`Fragment`].
struct Scanner<'v, 'e> {
    /// The quantified names around the current expression, innermost last.
    bound: Vec<&'e str>,
    visit: Visit<'v, 'e>,
}

impl<'e> Scanner<'_, 'e> {
    fn text(&mut self, text: Fragment<'e>) {
        match text {
            Fragment::Nothing => {}
            Fragment::Expr(expr) => self.expr(expr),
            Fragment::Exprs(exprs) => exprs.iter().for_each(|expr| self.expr(expr)),
            Fragment::Alternatives(alternatives) => {
                alternatives.iter().flat_map(|a| a.values.iter().chain(&a.guard)).for_each(|e| self.expr(e));
            }
            Fragment::Components(components) => components.iter().for_each(|component| match component {
                Component::Assignment(assignment) => {
                    assignment.targets.iter().for_each(|target| self.expr(target));
                    self.text(Fragment::Alternatives(&assignment.alternatives));
                }
                Component::Quantified { binder, body, .. } | Component::Any { binder, body, .. } => {
                    self.under(binder, Fragment::Components(body))
                }
                Component::Where { body, definitions, .. } => {
                    self.with(definitions, Fragment::Components(body))
                }
            }),
            Fragment::Statements(statements) => statements.iter().for_each(|statement| match statement {
                Statement::Single { components, .. } => self.text(Fragment::Components(components)),
                Statement::Quantified { binder, body, .. } => self.under(binder, Fragment::Statements(body)),
            }),
            Fragment::Claim(claim) => match &claim.kind {
                ClaimKind::Unary(_, p) => self.expr(p),
                ClaimKind::Binary(_, p, q) => [p, q].into_iter().for_each(|e| self.expr(e)),
                ClaimKind::Refines(_, mapping) => mapping.iter().for_each(|item| self.expr(&item.value)),
                ClaimKind::Forall(binder, claim) => self.under(binder, Fragment::Claim(claim)),
            },
        }
    }

    fn expr(&mut self, expr: &'e Expr) {
        (self.visit)(expr, &self.bound);
        match &expr.kind {
            ExprKind::Quantified(_, binder, body) => self.under(binder, Fragment::Expr(body)),
            ExprKind::Where(body, definitions) => self.with(definitions, Fragment::Expr(body)),
            kind => kind.for_each_child(|child| self.expr(child)),
        }
    }

    fn with(&mut self, definitions: &'e [LocalDefinition], body: Fragment<'e>) {
        let outer = self.bound.len();
        self.bound.extend(definitions.iter().map(|it| it.name.text.as_str()));
        self.text(body);
        definitions.iter().for_each(|it| self.expr(&it.value));
        self.bound.truncate(outer);
    }

    fn under(&mut self, binder: &'e Binder, body: Fragment<'e>) {
        let outer = self.bound.len();
        self.bound.extend(binder.names.iter().map(|name| name.text.as_str()));
        binder.range.iter().for_each(|range| self.expr(range));
        self.text(body);
        self.bound.truncate(outer);
    }
}

/// Whether any of these names is free in an expression.
pub(crate) fn mentions(expr: &Expr, names: &[&str]) -> bool {
    let mut found = false;
    if !names.is_empty() {
        Fragment::Expr(expr).scan(&mut |inner, bound| {
            let name = inner.as_name().map(|name| name.text.as_str());
            found |= name.is_some_and(|name| names.contains(&name) && !bound.contains(&name));
        });
    }
    found
}

pub(crate) fn is_name(expr: &Expr, name: &str) -> bool {
    expr.as_name().is_some_and(|written| written.text == name)
}

/// One operand of a chain of `and`. A chain of comparisons makes one for each link.
#[derive(Clone, Copy)]
pub(crate) enum Conjunct<'e> {
    Compare(&'e Expr, Comparison, &'e Expr),
    Other(&'e Expr),
}

/// The conjuncts of an expression, from left to right.
pub(crate) fn conjuncts(expr: &Expr) -> Vec<Conjunct<'_>> {
    let mut found = Vec::new();
    let mut pending = vec![expr];
    while let Some(next) = pending.pop() {
        match &next.kind {
            ExprKind::Binary(BinaryOp::And, left, right) => pending.extend([&**right, &**left]),
            ExprKind::Compare(first, links) => {
                let lefts = [&**first].into_iter().chain(links.iter().map(|(_, operand)| operand));
                for (left, (op, right)) in lefts.zip(links) {
                    match (op, &right.kind) {
                        (Comparison::In, ExprKind::Range(low, high)) => {
                            found.push(Conjunct::Compare(low, Comparison::LessOrEqual, left));
                            found.push(Conjunct::Compare(left, Comparison::LessOrEqual, high));
                        }
                        _ => found.push(Conjunct::Compare(left, *op, right)),
                    }
                }
            }
            _ => found.push(Conjunct::Other(next)),
        }
    }
    found
}

impl<'e> Conjunct<'e> {
    pub fn mentions(self, names: &[&str]) -> bool {
        match self {
            Conjunct::Compare(left, _, right) => mentions(left, names) || mentions(right, names),
            Conjunct::Other(expr) => mentions(expr, names),
        }
    }

    /// The one or two expressions of the conjunct.
    pub fn texts(self) -> [Fragment<'e>; 2] {
        match self {
            Conjunct::Compare(left, _, right) => [Fragment::Expr(left), Fragment::Expr(right)],
            Conjunct::Other(expr) => [Fragment::Expr(expr), Fragment::Nothing],
        }
    }

    /// A comparison as it is written and, where it has one, as its mirror image.
    pub fn readings(self) -> impl Iterator<Item = (&'e Expr, Comparison, &'e Expr)> {
        use Comparison::*;
        let Conjunct::Compare(left, comparison, right) = self else {
            return [None, None].into_iter().flatten();
        };
        let mirrored = match comparison {
            Less => Some(Greater),
            LessOrEqual => Some(GreaterOrEqual),
            Greater => Some(Less),
            GreaterOrEqual => Some(LessOrEqual),
            Equal | NotEqual => Some(comparison),
            Subset => Some(Superset),
            ProperSubset => Some(ProperSuperset),
            Superset => Some(Subset),
            ProperSuperset => Some(ProperSubset),
            In => None,
        };
        [Some((left, comparison, right)), mirrored.map(|mirrored| (right, mirrored, left))]
            .into_iter()
            .flatten()
    }

    /// The values in `name = a or name = b`, if they have none of the `unbound` names.
    pub fn choices(self, name: &str, unbound: &[&str]) -> Option<Vec<&'e Expr>> {
        let Conjunct::Other(whole) = self else { return None };
        let mut found = Vec::new();
        let mut pending = vec![whole];
        while let Some(next) = pending.pop() {
            match (&next.kind, &conjuncts(next)[..]) {
                (ExprKind::Binary(BinaryOp::Or, left, right), _) => pending.extend([&**right, &**left]),
                (_, [only]) => found.push(only.relates(name, Comparison::Equal, unbound)?),
                _ => return None,
            }
        }
        Some(found)
    }

    /// The `e` of a conjunct `name wanted e` or its mirror image, if `e` has none of the `unbound` names.
    pub fn relates(self, name: &str, wanted: Comparison, unbound: &[&str]) -> Option<&'e Expr> {
        self.readings()
            .find(|&(side, comparison, other)| {
                comparison == wanted && is_name(side, name) && !mentions(other, unbound)
            })
            .map(|(_, _, other)| other)
    }
}

/// An expression read as `± name ± term ± term ...`.
pub(crate) struct Linear<'e> {
    /// Whether the name is subtracted.
    pub negated: bool,
    /// The other terms, each with whether it is subtracted.
    pub terms: Vec<(bool, &'e Expr)>,
}

/// Reads an expression as a sum of a name and terms that have none of the `unbound` names, itself included.
pub(crate) fn linear<'e>(expr: &'e Expr, name: &str, unbound: &[&str]) -> Option<Linear<'e>> {
    let mut terms = Vec::new();
    let mut pending = vec![(false, expr)];
    while let Some((negated, next)) = pending.pop() {
        match &next.kind {
            ExprKind::Binary(op @ (BinaryOp::Add | BinaryOp::Subtract), left, right) => {
                pending.extend([(negated != (*op == BinaryOp::Subtract), &**right), (negated, &**left)]);
            }
            _ => terms.push((negated, next)),
        }
    }
    let (negated, _) = terms.remove(terms.iter().position(|(_, term)| is_name(term, name))?);
    terms.iter().all(|(_, term)| !mentions(term, unbound)).then_some(Linear { negated, terms })
}

/// `a[i][j, k]` as `a` and `i, j, k`.
pub(crate) fn subscripted(mut expr: &Expr) -> (&Expr, Vec<&Expr>) {
    let mut subscripts = Vec::new();
    while let ExprKind::Index(base, last) = &expr.kind {
        subscripts.extend(last.iter().rev());
        expr = base;
    }
    subscripts.reverse();
    (expr, subscripts)
}

/// The operands of the `and`s at the top of an expression, outside any parentheses, from left to right.
pub(crate) fn operands_of_and(mut expr: &Expr) -> Vec<&Expr> {
    let mut operands = Vec::new();
    while let ExprKind::Binary(BinaryOp::And, left, right) = &expr.kind
        && expr.span.start == left.span.start
    {
        operands.push(&**right);
        expr = left;
    }
    operands.push(expr);
    operands.reverse();
    operands
}

/// The last value of the first alternative, which is the one that can run on into another equation.
pub(crate) fn open_value(equation: &Assignment) -> &Expr {
    equation.alternatives[0].values.last().expect("an equation has a value")
}

/// The names that an equation may set as whole variables, besides its targets.
pub(crate) fn inner_names(equation: &Assignment) -> Vec<&Name> {
    let mut names = Vec::new();
    for operand in operands_of_and(open_value(equation)) {
        if let ExprKind::Compare(first, links) = &operand.kind {
            let sides = [&**first].into_iter().chain(links.iter().map(|(_, side)| side));
            names.extend(sides.take(links.len()).filter_map(Expr::as_name));
        }
    }
    names
}

/// The factors of `a * b * c`. One in parentheses stays whole.
pub(crate) fn factors<'e>(mut left: &'e Expr, right: &'e Expr) -> Vec<&'e Expr> {
    let mut factors = vec![right];
    while let ExprKind::Binary(BinaryOp::Multiply, first, second) = &left.kind
        && left.span.start == first.span.start
    {
        factors.push(second);
        left = first;
    }
    factors.push(left);
    factors.reverse();
    factors
}

/// The assignments among some components, at any depth.
pub(crate) fn assignments(components: &[Component]) -> impl Iterator<Item = &Assignment> {
    let mut pending: Vec<_> = components.iter().rev().collect();
    std::iter::from_fn(move || {
        loop {
            match pending.pop()? {
                Component::Assignment(assignment) => return Some(assignment),
                Component::Quantified { body, .. }
                | Component::Any { body, .. }
                | Component::Where { body, .. } => pending.extend(body.iter().rev()),
            }
        }
    })
}
