//! What a program declares: its scopes and symbols, and its instances with their statements.
//!
//! These tables hold syntax only. The `compose` phase fills them in, and the type checker works out what the
//! entries mean.

pub(super) mod declare;
pub(super) mod env;
pub(super) mod instances;
pub(super) mod symbols;

use crate::base::index::index_type;

index_type!(
    /// A position in `SymbolTable::scopes`.
    ScopeId
);

index_type!(
    /// A position in `SymbolTable::symbols`.
    SymbolId
);

index_type!(
    /// A position in `InstanceTable::instances`.
    InstanceId
);

index_type!(
    /// A position in `InstanceTable::written`.
    WrittenStatementId
);

/// The scope that the files and all programs without parameters share.
pub(crate) const GLOBAL: ScopeId = ScopeId(0);

/// The instance of the program that is being lowered.
pub(crate) const ROOT: InstanceId = InstanceId(0);
