//! The ranges of `<[] ...>`, over statements and over programs.

use super::Quantifier;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::WrittenStatement;
use crate::front::lower::shared::conversion::described;
use crate::front::lower::shared::cost::constant_count;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter, past_limit};
use crate::front::lower::shared::scan::Fragment;
use crate::front::lower::typing::TypeChecker;
use crate::model::*;
use crate::syntax::tree;

/// The names of a `<[] ...>` with their types.
pub(crate) type Parameters = Vec<(String, Type)>;

/// The quantifiers around a statement, taken together.
pub(crate) struct StatementDomain {
    pub domain: Domain,
    /// The environment inside the quantifiers.
    pub env: Env,
    pub parameters: Parameters,
}

impl TypeChecker<'_> {
    /// The joint domain of the quantifiers around a statement, the environment inside them, and their names.
    pub fn statement_domain(&mut self, written: &WrittenStatement, mut env: Env) -> Outcome<StatementDomain> {
        let mut whole = Domain::default();
        let mut parameters = Vec::new();
        let arity: usize = written.quantifiers.iter().map(|(binder, _)| binder.names.len()).sum();
        for (binder, body) in &written.quantifiers {
            let quantifier = Quantifier::new(binder, Fragment::Statements(body));
            // The length of a sequence bounds a name only if nothing constant does.
            let constant = self
                .speculate(|this| this.domain(&env, Quantifier { is_constant: true, ..quantifier.clone() }));
            let (mut domain, inner) = constant.map_or_else(|| self.domain(&env, quantifier), Ok)?;
            let type_of = |name: &tree::Name| {
                unconstrained(&inner.local(&name.text).expect("the domain binds its names").ty)
            };
            parameters.extend(binder.names.iter().map(|name| (name.text.clone(), type_of(name))));
            // A range may become a guard, which is evaluated when all the names have their values.
            domain.expressions_mut().for_each(|expr| expr.free_slots(inner.depth, arity - parameters.len()));
            whole.clauses.extend(domain.clauses);
            env = inner;
        }
        Ok(StatementDomain { domain: whole, env, parameters })
    }

    /// The names of a `<[] ...>` over programs or clusters, with their types.
    pub fn parameters_of(&mut self, env: &Env, names: &[tree::Name]) -> Outcome<Parameters> {
        self.each(names, |this, name| match &env.local(&name.text).expect("the domain binds its names").ty {
            ty if ty.is_discrete() => Ok((name.text.clone(), unconstrained(ty))),
            ty => {
                let message =
                    format!("`{}` is {}, which cannot tell instances apart here", name.text, described(ty));
                let advice = "range over integers, and use them as subscripts";
                this.fail(Diagnostic::error(message).at(name.span).help(advice))
            }
        })
    }

    /// The values of the first `arity` slots at each binding of a constant domain, in ascending order, one row
    /// after another. More than `most` rows are an error, which calls them `what`.
    pub fn rows(
        &mut self,
        domain: &Domain,
        arity: usize,
        most: usize,
        what: &str,
        span: Span,
    ) -> Outcome<Vec<i64>> {
        let mut rows = Vec::new();
        let most = most.min(limits::STATEMENTS * 2 / arity);
        self.check_length(domain, span)?;
        let is_complete = self.with_evaluator(domain.expressions(), |evaluator| {
            evaluator.each(&domain.clauses, &mut |evaluator| {
                rows.extend((0..arity).map(|slot| evaluator.local(Slot(slot)).as_int()));
                Ok(rows.len() <= most * arity)
            })
        })?;
        if !is_complete {
            return self.diagnostics.abandon(past_limit(most, what, span));
        }
        if !rows.chunks(arity).is_sorted() {
            let mut sorted: Vec<_> = rows.chunks(arity).collect();
            sorted.sort_unstable();
            rows = sorted.concat();
        }
        Ok(rows)
    }

    /// Refuses at once a domain whose loops alone would use up the fuel.
    fn check_length(&mut self, domain: &Domain, span: Span) -> Outcome<()> {
        let lengths = domain.clauses.iter().map_while(constant_count).take_while(|&length| length > 0);
        if lengths.fold(1, u64::saturating_mul) > limits::CONSTANT_FUEL {
            return self.fail(past_limit(limits::CONSTANT_FUEL, "steps for a constant range", span));
        }
        Ok(())
    }
}
