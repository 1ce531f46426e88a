//! Checking the declarations that nothing uses, which typing on demand would never reach.

use super::TypeChecker;
use crate::base::source::Diagnostic;
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::{Role, Symbol};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::Fragment;

impl TypeChecker<'_> {
    /// Looks for mistakes in what nothing uses. The `supplied` constants have no text that could hold one.
    pub fn check_unused(&mut self, supplied: &[SymbolId]) {
        self.is_checking_unused = true;
        for symbol in self.table.symbol_ids().filter(|symbol| !supplied.contains(symbol)) {
            let _ = self.check_one_role(symbol).and_then(|()| self.check_symbol(symbol));
        }
        self.is_checking_unused = false;
    }

    fn check_symbol(&mut self, symbol: SymbolId) -> Outcome<()> {
        let span = self.table.symbols[symbol].span;
        let env = Env::new(self.table.symbols[symbol].scope, None);
        self.declared_type(symbol, span)?;
        match self.table.symbols[symbol].role() {
            Role::Variable => Ok(()),
            Role::Constant if self.is_function_constant(symbol) => {
                self.function_constant(symbol, span).map(drop)
            }
            Role::Definition if self.definitions.is_used(symbol) => Ok(()),
            Role::Definition if self.arity(symbol) > 0 => self.check_uncalled(&env, symbol),
            Role::Parameter if self.as_definition(symbol).is_some() => Ok(()),
            _ => self.symbol(&env, symbol, &[], None, span).map(drop),
        }
    }

    /// A definition that is never called has no argument types, but its names can still be checked.
    fn check_uncalled(&mut self, env: &Env, symbol: SymbolId) -> Outcome<()> {
        let checked = self.each(0..self.table.symbols[symbol].rules.len(), |this, rule| {
            let rule = &this.table.symbols[symbol].rules[rule];
            let quantified = rule.binders.iter().flat_map(|binder| &binder.names);
            let own: Vec<_> =
                quantified.chain(rule.arguments.iter().filter_map(|text| text.as_name())).collect();
            this.check_names(env, Fragment::Alternatives(&rule.equation.alternatives), &own)
        });
        checked.map(drop)
    }

    /// Refuses a name that is two of a parameter, a constant and a definition.
    fn check_one_role(&mut self, symbol: SymbolId) -> Outcome<()> {
        let Symbol { name, span, argument, constants, rules, .. } = &self.table.symbols[symbol];
        let roles = [
            argument.as_ref().map(|_| ("a parameter", *span)),
            constants.first().map(|constant| ("a constant", constant.name.span)),
            rules
                .first()
                .filter(|_| !self.is_function_constant(symbol))
                .map(|rule| ("an `always` definition", rule.head().span)),
        ];
        let mut roles = roles.into_iter().flatten();
        let (Some((one, here)), Some((other, there))) = (roles.next(), roles.next()) else { return Ok(()) };
        let error = Diagnostic::error(format!("`{name}` is both {one} and {other}"));
        self.fail(error.label(there, other).label(here, one))
    }
}
