//! Variables and their pieces, and when two of them are one.

use crate::model::*;
use crate::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub variable: VariableId,
    pub steps: Vec<Step>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Field(usize),
    At(Expr),
}

impl Place {
    pub fn of(mut expr: &Expr) -> Option<Place> {
        let (variable, span, mut steps) = (expr.root_variable()?, expr.span, Vec::new());
        while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &expr.kind {
            steps.push(match &expr.kind {
                ExprKind::Field(_, field) => Step::Field(*field),
                _ => Step::At(expr.children()[1].clone()),
            });
            expr = base;
        }
        steps.reverse();
        Some(Place { variable, steps, span })
    }

    pub(super) fn whole(variable: VariableId, span: Span) -> Place {
        Place { variable, steps: Vec::new(), span }
    }

    /// The first field on the way to it.
    pub fn field(&self) -> Option<usize> {
        self.steps.iter().find_map(|step| if let Step::Field(field) = step { Some(*field) } else { None })
    }

    pub(super) fn expr(&self, model: &Model) -> Expr {
        let ty = model.variables[self.variable].ty.clone();
        select(Expr::new(ExprKind::Variable(self.variable), ty, self.span), &self.steps)
    }

    pub(super) fn then(&self, step: Step) -> Place {
        Place { steps: self.steps.iter().cloned().chain([step]).collect(), ..*self }
    }

    /// The pairs of subscripts that must be equal for one to lie in the other, unless that cannot be.
    pub fn meeting<'a>(&'a self, other: &'a Place) -> Option<Vec<(&'a Expr, &'a Expr)>> {
        (self.variable == other.variable).then_some(())?;
        let mut pairs = Vec::new();
        for steps in self.steps.iter().zip(&other.steps) {
            match steps {
                (Step::Field(a), Step::Field(b)) if a == b => {}
                (Step::At(a), Step::At(b)) if is_same(a, b) => {}
                (Step::At(a), Step::At(b))
                    if [a, b].iter().any(|e| !matches!(e.kind, ExprKind::Literal(_))) =>
                {
                    pairs.push((a, b));
                }
                _ => return None,
            }
        }
        Some(pairs)
    }

    /// Whether the other surely lies in this.
    pub(super) fn covers(&self, other: &Place) -> bool {
        self.steps.len() <= other.steps.len() && self.meeting(other).is_some_and(|pairs| pairs.is_empty())
    }
}

/// A piece of a value.
pub(super) fn select(whole: Expr, steps: &[Step]) -> Expr {
    steps.iter().fold(whole, |whole, step| {
        let (ty, span) =
            (whole.ty.child(if let Step::Field(field) = step { *field } else { 0 }).clone(), whole.span);
        match (step, whole.kind) {
            (Step::Field(field), ExprKind::Make(mut fields)) => fields.swap_remove(*field),
            (Step::Field(field), kind) => {
                Expr::new(ExprKind::Field(Expr { kind, ..whole }.into(), *field), ty, span)
            }
            (Step::At(at), kind) => {
                Expr::new(ExprKind::Index(Expr { kind, ..whole }.into(), at.clone().into()), ty, span)
            }
        }
    })
}

/// If so, they have the same value wherever both stand.
pub(super) fn is_same(a: &Expr, b: &Expr) -> bool {
    use ExprKind::*;
    let is_alike = match (&a.kind, &b.kind) {
        (Literal(a), Literal(b)) => return a == b,
        (Variable(a), Variable(b)) | (Local(a), Local(b)) => return a == b,
        (Field(_, a), Field(_, b)) | (Call(a, _), Call(b, _)) => a == b,
        (Index(..), Index(..)) | (Not(_), Not(_)) => true,
        (Convert(_), Convert(_)) | (Make(_), Make(_)) => a.ty == b.ty,
        (Logic(a, ..), Logic(b, ..)) => a == b,
        (Compare(a, ..), Compare(b, ..)) => a == b,
        (Arithmetic(a, ..), Arithmetic(b, ..)) => a == b,
        (Builtin(a, _), Builtin(b, _)) => a == b,
        _ => false,
    };
    is_alike && {
        let (a, b) = (a.children(), b.children());
        a.len() == b.len() && a.into_iter().zip(b).all(|(a, b)| is_same(a, b))
    }
}
