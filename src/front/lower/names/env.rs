//! The environment in which a piece of text is typed.

use super::{GLOBAL, InstanceId, ScopeId};
use crate::base::source::Span;
use crate::model::*;

/// Where a piece of text stands, which decides what its names mean.
#[derive(Clone, Debug)]
pub(crate) struct Env {
    pub scope: ScopeId,
    /// The program that the text belongs to; `None` for text that looks at the whole from outside.
    pub instance: Option<InstanceId>,
    /// Quantified names and parameters of definitions, innermost last. Their expressions bind no slots.
    pub locals: Vec<(String, Expr)>,
    /// The first free slot.
    pub depth: Slot,
    /// The part whose statements count towards `FP`.
    pub part: PartId,
    /// Whether the text is in an `initially` section, where `rand` is allowed.
    pub initially: bool,
}

impl Env {
    pub fn new(scope: ScopeId, instance: Option<InstanceId>) -> Env {
        Env { scope, instance, locals: Vec::new(), depth: Slot(0), part: WHOLE, initially: false }
    }

    /// The environment of a property or a flag, which belongs to no instance.
    pub fn outside() -> Env {
        Env::new(GLOBAL, None)
    }

    pub fn local(&self, name: &str) -> Option<&Expr> {
        self.locals.iter().rev().find(|(local, _)| local == name).map(|(_, expr)| expr)
    }

    /// Makes `name` stand for the value in `slot`.
    pub fn bind(&mut self, name: &str, slot: Slot, ty: Type, span: Span) {
        self.locals.push((name.to_owned(), Expr::new(ExprKind::Local(slot), ty, span)));
    }

    /// This environment, for text that is put in place of an expression in another.
    pub fn within(&self, host: &Env) -> Env {
        Env { depth: host.depth, part: host.part, ..self.clone() }
    }
}
