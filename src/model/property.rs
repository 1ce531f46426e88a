//! Properties as the user stated them.

use super::{Domain, Expr, PartId};
use crate::source::Span;

#[derive(Clone, Debug)]
pub(crate) struct Property {
    pub name: String,
    /// The text after the colon.
    pub span: Span,
    /// Whose statements move. Every `FP` in the claim refers to the same part.
    pub part: PartId,
    pub expect_fails: bool,
    /// The instances are all the bindings that this yields in any reachable state.
    ///
    /// A name with a range depends on constants and earlier names alone. A pinned name is bound by
    /// `Values::Only` to its expression, after a `Require` for each conjunct of the left side that stands
    /// before the pin and uses only names already bound. So where the left side of an instance is true,
    /// the domain yields that instance. The claim keeps all its conjuncts.
    pub domain: Domain,
    pub claim: Claim,
}

#[derive(Clone, Debug)]
pub(crate) enum Claim {
    /// Its left side, if it has one, is what stands before a top-level `=>`.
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
}

impl Claim {
    pub fn expressions(&self) -> Vec<&Expr> {
        use Claim::*;
        match self {
            Invariant(p) | Reachable(p) | Stable(p) | Constant(p) | Transient(p) => vec![p],
            Co(p, q) | Unless(p, q) | Ensures(p, q) | LeadsTo(p, q) | Until(p, q) | Detects(p, q) => {
                vec![p, q]
            }
        }
    }
}
