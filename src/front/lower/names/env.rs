//! The environment in which a piece of text is typed.

use std::sync::Arc;

use parking_lot::Mutex;

use super::{GLOBAL, InstanceId, ScopeId};
use crate::base::source::Span;
use crate::model::*;
use crate::syntax::tree;

/// Where a piece of text stands, which decides what its names mean.
#[derive(Clone, Debug)]
pub(crate) struct Env {
    pub scope: ScopeId,
    /// The program that the text belongs to; `None` for text that looks at the whole from outside.
    pub instance: Option<InstanceId>,
    /// Quantified names and parameters of definitions, innermost last. Their expressions bind no slots.
    pub locals: Vec<(String, Expr)>,
    /// The `where`s around the text, innermost last.
    pub wheres: Vec<Arc<WhereScope>>,
    /// The first free slot.
    pub depth: Slot,
    /// The part whose statements count towards `FP`.
    pub part: PartId,
    /// Whether the text is in an `initially` section, where `rand` is allowed.
    pub initially: bool,
}

/// The definitions of one `where`, and what has been worked out about them.
#[derive(Debug)]
pub(crate) struct WhereScope {
    pub definitions: tree::LocalDefinitions,
    /// The environment around the `where`.
    pub outer: Env,
    /// Indexed like `definitions`.
    pub progress: Mutex<Vec<LocalProgress>>,
}

/// How far one definition of a `where` has been typed.
#[derive(Clone, Debug, Default)]
pub(crate) struct LocalProgress {
    /// Whether its text is being typed, so that a use of it is circular.
    pub is_open: bool,
    /// Its value under each hint that it has been used with. These expressions are small, and bind no slots.
    pub values: Vec<(Option<Type>, Expr)>,
}

impl Env {
    pub fn new(scope: ScopeId, instance: Option<InstanceId>) -> Env {
        Env {
            scope,
            instance,
            locals: Vec::new(),
            wheres: Vec::new(),
            depth: Slot(0),
            part: WHOLE,
            initially: false,
        }
    }

    /// The environment of a property or a flag, which belongs to no instance.
    pub fn outside() -> Env {
        Env::new(GLOBAL, None)
    }

    /// The quantified name or parameter that a name means here.
    pub fn local(&self, name: &str) -> Option<&Expr> {
        let (_, expr) = self.locals.iter().rfind(|(local, _)| local == name)?;
        self.local_definition(name).is_none().then_some(expr)
    }

    /// The `where` that gives a name its meaning here, and the position of the name in it.
    pub fn local_definition(&self, name: &str) -> Option<(&Arc<WhereScope>, usize)> {
        let (scope, position) =
            self.wheres.iter().rev().find_map(|scope| {
                Some((scope, scope.definitions.iter().position(|it| it.name.text == name)?))
            })?;
        let is_hidden = self.locals[scope.outer.locals.len()..].iter().any(|(local, _)| local == name);
        (!is_hidden).then_some((scope, position))
    }

    /// Whether a quantifier, a parameter or a `where` gives a name its meaning, which hides that of the program.
    pub fn binds(&self, name: &str) -> bool {
        self.local(name).is_some() || self.local_definition(name).is_some()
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
