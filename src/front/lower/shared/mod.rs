//! What the phases of lowering have in common. Nothing here knows about names or scopes.

pub(super) mod conversion;
pub(super) mod cost;
pub(super) mod diagnostics;
pub(super) mod evaluator;
pub(super) mod footprint;
pub(super) mod scan;
