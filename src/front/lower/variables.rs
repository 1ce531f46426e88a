//! The phase that numbers the variables and gives each its type.

use super::names::SymbolId;
use super::names::symbols::Role;
use super::shared::diagnostics::{Outcome, Reporter};
use super::typing::TypeChecker;
use super::typing::types::scalars;
use crate::base::limits;

/// Fills in the variables of the model, and checks the size of a state.
pub(super) fn lower_variables(checker: &mut TypeChecker) -> Outcome<()> {
    let symbols = checker.table.symbol_ids();
    let is_variable = |&symbol: &SymbolId| {
        checker.table.symbols[symbol].role() == Role::Variable && !checker.table.is_type(symbol)
    };
    let symbols: Vec<_> = symbols.filter(is_variable).collect();
    // Numbered before any type is worked out, so that they keep the order of their declarations.
    for &symbol in &symbols {
        checker.variable_id(symbol);
    }
    let variables = checker
        .each(symbols, |checker, symbol| checker.variable(symbol, checker.table.symbols[symbol].span))?;
    let mut size = 0;
    let limit = limits::STATE_SCALARS;
    for variable in variables {
        size += scalars(&variable.ty);
        if size > limit {
            return checker
                .error(variable.span, format!("with this, a state is past the limit of {limit} values"));
        }
    }
    Ok(())
}
