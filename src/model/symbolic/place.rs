//! Places, which are variables under subscripts and fields, and the alias analysis that says when two
//! overlap.

use crate::base::source::Span;
use crate::model::*;

/// A variable or a part of one, such as `A[i].f`. Its subscripts are expressions.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub variable: VariableId,
    /// The path from the variable to the part.
    pub selectors: Vec<Selector>,
    pub span: Span,
}

impl Place {
    /// The place that an expression names, if it names one.
    pub fn of(mut expr: &Expr) -> Option<Place> {
        let variable = expr.root_variable()?;
        let span = expr.span;
        let mut selectors = Vec::new();
        while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &expr.kind {
            selectors.push(match &expr.kind {
                ExprKind::Field(_, field) => Selector::Field(*field),
                _ => Selector::At(expr.children()[1].clone()),
            });
            expr = base;
        }
        selectors.reverse();
        Some(Place { variable, selectors, span })
    }

    pub(super) fn whole(variable: VariableId, span: Span) -> Place {
        Place { variable, selectors: Vec::new(), span }
    }

    /// The first field selected on the way to this place. In an array of objects, that is the attribute.
    pub fn field(&self) -> Option<usize> {
        self.selectors
            .iter()
            .find_map(|selector| if let Selector::Field(field) = selector { Some(*field) } else { None })
    }

    /// The expression that reads this place.
    pub(super) fn expr(&self, model: &Model) -> Expr {
        let ty = model.variables[self.variable].ty.clone();
        select(Expr::new(ExprKind::Variable(self.variable), ty, self.span), &self.selectors)
    }

    pub(super) fn child(&self, selector: Selector) -> Place {
        Place { selectors: self.selectors.iter().cloned().chain([selector]).collect(), ..*self }
    }

    /// The pairs of subscripts that must be equal for one of two places to contain the other. `None` if the
    /// places are surely disjoint, and empty if they surely overlap.
    pub fn overlap_conditions<'a>(&'a self, other: &'a Place) -> Option<Vec<(&'a Expr, &'a Expr)>> {
        if self.variable != other.variable {
            return None;
        }
        let mut pairs = Vec::new();
        for selectors in self.selectors.iter().zip(&other.selectors) {
            match selectors {
                (Selector::Field(a), Selector::Field(b)) if a == b => {}
                (Selector::At(a), Selector::At(b)) if is_same(a, b) => {}
                (Selector::At(a), Selector::At(b))
                    if [a, b].iter().any(|e| !matches!(e.kind, ExprKind::Literal(_))) =>
                {
                    pairs.push((a, b));
                }
                _ => return None,
            }
        }
        Some(pairs)
    }

    /// Whether this place surely contains `other`.
    pub(super) fn covers(&self, other: &Place) -> bool {
        self.selectors.len() <= other.selectors.len()
            && self.overlap_conditions(other).is_some_and(|pairs| pairs.is_empty())
    }
}

/// The expression for the part of `whole` that some selectors lead to.
pub(super) fn select(whole: Expr, selectors: &[Selector]) -> Expr {
    selectors.iter().fold(whole, |whole, selector| {
        let ty = selector.piece_type(&whole.ty).clone();
        let span = whole.span;
        match (selector, whole.kind) {
            (Selector::Field(field), ExprKind::Make(mut fields)) => fields.swap_remove(*field),
            (Selector::Field(field), kind) => {
                Expr::new(ExprKind::Field(Expr { kind, ..whole }.into(), *field), ty, span)
            }
            (Selector::At(at), kind) => {
                Expr::new(ExprKind::Index(Expr { kind, ..whole }.into(), at.clone().into()), ty, span)
            }
        }
    })
}

/// Whether two expressions are syntactically equal, spans aside, and so have the same value in one state. It
/// is false for quantifiers and conditionals, which it does not compare.
pub(crate) fn is_same(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    let is_alike = match (&a.kind, &b.kind) {
        (Literal(a), Literal(b)) => return a == b,
        (Variable(a), Variable(b)) => return a == b,
        (Local(a), Local(b)) => return a == b,
        (Field(_, a), Field(_, b)) | (VariantField(_, a), VariantField(_, b)) | (Is(_, a), Is(_, b)) => {
            a == b
        }
        (Within(_, a), Within(_, b)) | (Rank(_, a), Rank(_, b)) => a == b,
        (Call(a, _), Call(b, _)) => a == b,
        (Index(..), Index(..)) | (Not(_), Not(_)) => true,
        (Convert(_), Convert(_)) | (Make(_), Make(_)) => a.ty == b.ty,
        (Logic(a, ..), Logic(b, ..)) => a == b,
        (Compare(a, ..), Compare(b, ..)) => a == b,
        (Arithmetic(a, ..), Arithmetic(b, ..)) => a == b,
        (Builtin(a, _), Builtin(b, _)) => a == b,
        _ => false,
    };
    is_alike && {
        let a = a.children();
        let b = b.children();
        a.len() == b.len() && a.into_iter().zip(b).all(|(a, b)| is_same(a, b))
    }
}
