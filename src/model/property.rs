//! Properties as the user stated them.

use std::sync::Arc;

use super::{Connective, Domain, Expr, ExprKind, Fold, Model, PartId, Type};
use crate::base::source::{Diagnostic, Span};

/// One entry of the `properties` section: a claim, for every binding of its quantified names.
#[derive(Clone, Debug)]
pub(crate) struct Property {
    pub name: String,
    /// The text after the colon.
    pub span: Span,
    /// Whose statements move. Every `FP` in the claim refers to the same part.
    pub part: PartId,
    /// Whether it is marked `expect fails`.
    pub expect_fails: bool,
    /// The instances are all the bindings that this yields in any reachable state.
    ///
    /// A name with a range depends on constants and earlier names alone. A pinned name is bound by
    /// `Values::Only` to its expression, after a `Require` for each conjunct of the left side that stands
    /// before the pin and uses only names already bound. So where the left side of an instance is true,
    /// the domain yields that instance. The claim keeps all its conjuncts. A name that both sides of a `detects`
    /// pin is bound by `Values::In` to the values of both.
    pub domain: Domain,
    pub claim: Claim,
    /// Present if the domain may miss an instance that fails. The property can then be refuted, and this is the
    /// error to give in place of the verdict `holds`.
    pub incomplete: Option<Diagnostic>,
    /// The integers after `decreasing`, which are compared in order. They can use the quantified names.
    pub metric: Vec<Expr>,
    /// The positions of the properties that are named after `using`. They form no circle.
    pub using: Vec<usize>,
}

/// A property's operator and operands. "Properties" in `docs/notation.md` defines each.
#[derive(Clone, Debug)]
pub(crate) enum Claim {
    /// The left side of an invariant, if it has one, is what stands before a top-level `=>`.
    Invariant(Expr),
    Reachable(Expr),
    Co(Expr, Expr),
    Unless(Expr, Expr),
    Stable(Expr),
    Constant(Expr),
    Transient(Expr),
    Ensures(Expr, Expr),
    LeadsTo(Expr, Expr),
    Until(Expr, Expr),
    Detects(Expr, Expr),
    EventuallyAlways(Expr),
    /// The quantified names of its property all have constant ranges.
    Refines(Arc<Refinement>),
}

/// The two operands of `refines`.
#[derive(Debug)]
pub(crate) struct Refinement {
    /// The program that is refined. It has no properties, and its spans lie in the same source files.
    pub abstraction: Model,
    /// The *refinement mapping*. Indexed like the variables of the abstraction: what each stands for, as an expression of
    /// the refining program. It has the variable's kind of type, but its values need not fit the variable's ranges.
    pub mapping: Vec<Expr>,
}

/// The condition under which an invariant says anything: the left of its `=>`, or that a range of its
/// `forall` that depends on the state is not empty.
fn premise(model: &Model, invariant: &Expr) -> Option<Expr> {
    match &invariant.kind {
        ExprKind::Logic(Connective::Implies, left, _) => Some((**left).clone()),
        ExprKind::Fold(Fold::Forall, domain, body) => {
            let varies = model.reads_state(domain.expressions());
            let inner = premise(model, body).or(varies.then(|| Expr::boolean(true, invariant.span)))?;
            let span = inner.span;
            Some(Expr::new(ExprKind::Fold(Fold::Exists, domain.clone(), inner.into()), Type::Boolean, span))
        }
        _ => None,
    }
}

impl Claim {
    /// What must be true somewhere, or else the claim is vacuous.
    pub fn left_side(&self, model: &Model) -> Option<Expr> {
        match self {
            Claim::Invariant(invariant) => premise(model, invariant),
            Claim::Reachable(_) | Claim::Constant(_) | Claim::EventuallyAlways(_) | Claim::Refines(_) => None,
            _ => Some(self.expressions()[0].clone()),
        }
    }

    /// The p and q of the `p leads-to q` that is a part of it, unless one statement must do that, or there is none.
    pub fn progress(&self) -> Option<(Expr, Expr)> {
        match self {
            Claim::LeadsTo(p, q) | Claim::Until(p, q) | Claim::Detects(q, p) => Some((p.clone(), q.clone())),
            Claim::EventuallyAlways(p) => Some((Expr::boolean(true, p.span), p.clone())),
            _ => None,
        }
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        use Claim::*;
        match self {
            Invariant(p) | Reachable(p) | Stable(p) | Constant(p) | Transient(p) | EventuallyAlways(p) => {
                vec![p]
            }
            Refines(refinement) => refinement.mapping.iter().collect(),
            Co(p, q) | Unless(p, q) | Ensures(p, q) | LeadsTo(p, q) | Until(p, q) | Detects(p, q) => {
                vec![p, q]
            }
        }
    }
}
