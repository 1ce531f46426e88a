//! What a program declares: its scopes and symbols, and its instances with their statements.
//!
//! These tables hold syntax only. The `compose` phase fills them in, and the type checker works out what the
//! entries mean.

pub(super) mod declare;
pub(super) mod env;
pub(super) mod instances;
pub(super) mod symbols;

use instances::{Instance, WrittenStatement};
use symbols::{Scope, Symbol};

/// Lets an index type select from the one kind of vector that it is meant for.
macro_rules! index_into {
    ($id:ident, $item:ident) => {
        impl<'t> std::ops::Index<$id> for Vec<$item<'t>> {
            type Output = $item<'t>;

            fn index(&self, id: $id) -> &$item<'t> {
                &self[id.0]
            }
        }

        impl<'t> std::ops::IndexMut<$id> for Vec<$item<'t>> {
            fn index_mut(&mut self, id: $id) -> &mut $item<'t> {
                &mut self[id.0]
            }
        }
    };
}

/// A position in `SymbolTable::scopes`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct ScopeId(pub usize);
index_into!(ScopeId, Scope);

/// A position in `SymbolTable::symbols`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct SymbolId(pub usize);
index_into!(SymbolId, Symbol);

/// A position in `InstanceTable::instances`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct InstanceId(pub usize);
index_into!(InstanceId, Instance);

/// A position in `InstanceTable::written`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct WrittenStatementId(pub usize);
index_into!(WrittenStatementId, WrittenStatement);

/// The scope that the files and all programs without parameters share.
pub(crate) const GLOBAL: ScopeId = ScopeId(0);

/// The instance of the program that is being lowered.
pub(crate) const ROOT: InstanceId = InstanceId(0);
