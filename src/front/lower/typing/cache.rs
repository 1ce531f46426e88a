//! What has been worked out about each symbol, on demand and at most once.

use super::TypeChecker;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::symbols::Symbol;
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::model::*;

/// A value that is computed when it is first needed. Meeting `InProgress` shows a circular dependence.
#[derive(Clone, Debug, Default)]
pub(crate) enum Lazy<T> {
    #[default]
    Pending,
    InProgress,
    Done(T),
    Failed,
}

/// What the type checker knows about one symbol.
#[derive(Default)]
pub(crate) struct SymbolInfo {
    /// The declared type.
    pub ty: Lazy<Type>,
    /// A literal: the value of a constant, or of a variable that serves as one.
    pub value: Lazy<Expr>,
    /// The index types of a definition that is given element by element.
    pub extent: Lazy<Vec<Type>>,
    /// The number of a variable in the model.
    pub variable: Option<VariableId>,
    /// Where a statement first assigns the variable.
    pub first_assignment: Option<Span>,
}

/// A [`SymbolInfo`] for every symbol. It grows as it is written, since symbols are added while others are typed.
#[derive(Default)]
pub(crate) struct SymbolCache {
    entries: Vec<SymbolInfo>,
    /// The answer for a symbol past the end of `entries`.
    blank: SymbolInfo,
}

impl SymbolCache {
    pub fn get(&self, symbol: SymbolId) -> &SymbolInfo {
        self.entries.get(symbol.0).unwrap_or(&self.blank)
    }

    pub(super) fn get_mut(&mut self, symbol: SymbolId) -> &mut SymbolInfo {
        if self.entries.len() <= symbol.0 {
            self.entries.resize_with(symbol.0 + 1, SymbolInfo::default);
        }
        &mut self.entries[symbol.0]
    }
}

impl TypeChecker<'_> {
    /// Computes one lazy field of a symbol, once. If the field turns out to need itself, the error points at
    /// `used`.
    pub(super) fn force<T: Clone>(
        &mut self,
        symbol: SymbolId,
        used: Span,
        field: fn(&mut SymbolInfo) -> &mut Lazy<T>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        match field(self.cache.get_mut(symbol)) {
            Lazy::Done(result) => return Ok(result.clone()),
            Lazy::Failed => return Err(Reported),
            Lazy::InProgress => {
                let Symbol { name, span, .. } = self.table.symbols[symbol];
                let error = Diagnostic::error(format!("`{name}` is defined in terms of itself"));
                return self.fail(error.label(used, "the circle closes here").label(span, "and starts here"));
            }
            pending => *pending = Lazy::InProgress,
        }
        let result = self.descend(used, work);
        *field(self.cache.get_mut(symbol)) = result.clone().map_or(Lazy::Failed, Lazy::Done);
        result
    }

    /// Whether anything has asked for the value of a constant.
    pub fn is_value_used(&self, symbol: SymbolId) -> bool {
        !matches!(self.cache.get(symbol).value, Lazy::Pending)
    }

    /// Lets what failed before be tried again, so that its error is reported again.
    pub(super) fn forget_failures(&mut self) {
        fn forget<T>(lazy: &mut Lazy<T>) {
            if matches!(lazy, Lazy::Failed) {
                *lazy = Lazy::Pending;
            }
        }
        for info in &mut self.cache.entries {
            forget(&mut info.ty);
            forget(&mut info.value);
            forget(&mut info.extent);
        }
        self.definitions.forget_failures();
    }
}
