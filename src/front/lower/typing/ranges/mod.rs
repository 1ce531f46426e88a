//! From a quantifier's names and range to loops and tests.
//!
//! Some conjuncts of the range become bounds. The others stay tests, in their order, each as far out as it
//! can go without causing or hiding an error.

pub(crate) mod bounds;
pub(crate) mod constant;
pub(crate) mod patterns;
pub(crate) mod skipped;
mod usage;

use super::TypeChecker;
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::set_of;
use crate::front::lower::shared::diagnostics::{Outcome, Reporter, past_limit};
use crate::front::lower::shared::scan::{Conjunct, Fragment, conjuncts};
use crate::model::build::{all, cannot_fail, discrete_value};
use crate::model::*;
use crate::syntax::tree;
use bounds::{NameValues, UnboundName};

/// The syntax of a quantifier, with its range split into conjuncts.
#[derive(Clone)]
pub(crate) struct Quantifier<'e> {
    pub names: Vec<&'e tree::Name>,
    pub range: Vec<Conjunct<'e>>,
    pub body: Fragment<'e>,
    /// The text that the names and the range come from, if that is one binder.
    pub binder: Option<&'e tree::Binder>,
    /// Whether the bindings must come in ascending order of the names as they are written.
    pub ordered: bool,
    /// What combines the values of the body, if that is an expression.
    pub fold: Option<Fold>,
    /// Whether the range is evaluated before the program runs.
    pub is_constant: bool,
}

impl<'e> Quantifier<'e> {
    pub fn new(binder: &'e tree::Binder, body: Fragment<'e>) -> Self {
        let range = binder.range.as_deref().map_or(Vec::new(), conjuncts);
        Quantifier { binder: Some(binder), ..Self::of(binder.names.iter().collect(), range, body) }
    }

    pub fn of(names: Vec<&'e tree::Name>, range: Vec<Conjunct<'e>>, body: Fragment<'e>) -> Self {
        Quantifier { names, range, body, binder: None, ordered: false, fold: None, is_constant: false }
    }
}

/// One quantified name with the values that it runs through.
struct Loop<'e> {
    name: &'e tree::Name,
    slot: Slot,
    name_values: NameValues,
}

/// A conjunct of the range that is not a bound.
struct Test<'e> {
    /// Its position among the conjuncts of the range.
    position: usize,
    text: Conjunct<'e>,
    expr: Expr,
    cannot_fail: bool,
}

impl TypeChecker<'_> {
    /// The domain, and the environment inside it. The names take the next slots in the order written.
    pub fn domain(&mut self, env: &Env, quantifier: Quantifier) -> Outcome<(Domain, Env)> {
        if let Some(binder) = quantifier.binder {
            self.warn_of_hidden_names(env, binder);
        }
        let errors = self.diagnostics.error_count();
        let outcome = self.loops_and_tests(env, &quantifier);
        // The body cannot be typed now, but its own mistakes should not wait for the next attempt.
        if outcome.is_err()
            && self.diagnostics.error_count() > errors
            && !self.diagnostics.is_at_message_limit()
            && !self.diagnostics.is_abandoned()
        {
            let _ = self.check_names(env, quantifier.body, &quantifier.names);
        }
        outcome
    }

    fn loops_and_tests(&mut self, env: &Env, quantifier: &Quantifier) -> Outcome<(Domain, Env)> {
        self.check_quantified(&quantifier.names)?;
        self.warn_of_chained_inequality(&quantifier.range);
        if let Some(found) = self.member_domain(env, quantifier)? {
            return Ok(found);
        }
        let mut inner = Env { depth: env.depth + quantifier.names.len(), ..env.clone() };
        let mut waiting: Vec<_> = quantifier.names.iter().copied().zip(env.depth.and_following()).collect();
        let mut loops = Vec::new();
        while !waiting.is_empty() {
            let names: Vec<_> = waiting.iter().map(|&(name, _)| name).collect();
            let (chosen, name_values) = self.next_loop(&inner, quantifier, &names)?;
            let (name, slot) = waiting.remove(chosen);
            inner.bind(&name.text, slot, name_values.ty.clone(), name.span);
            if let Values::In(Expr { kind: ExprKind::AllValues, ty, .. }) = &name_values.values {
                self.whole_types.insert(name.span, ty.child(0).clone());
            }
            loops.push(Loop { name, slot, name_values });
        }
        let is_test =
            |position: &usize| !loops.iter().any(|each| each.name_values.replaces.contains(position));
        let tests = self.each((0..quantifier.range.len()).filter(is_test), |this, position| {
            let text = quantifier.range[position];
            let expr = this.conjunct(&inner, text)?;
            Ok(Test { position, text, cannot_fail: cannot_fail(&expr), expr })
        })?;
        Ok((arrange(loops, tests), inner))
    }

    /// Refuses the names of a quantifier if they are too many or not distinct.
    pub fn check_quantified(&mut self, names: &[&tree::Name]) -> Outcome<()> {
        if let Some(name) = names.get(limits::QUANTIFIED_NAMES) {
            return self.fail(past_limit(limits::QUANTIFIED_NAMES, "names in a quantifier", name.span));
        }
        self.check_distinct(names.iter().copied())
    }

    /// Which of the waiting names to bind next, and to what.
    fn next_loop(
        &mut self,
        env: &Env,
        quantifier: &Quantifier,
        waiting: &[&tree::Name],
    ) -> Outcome<(usize, NameValues)> {
        let names: Vec<_> = waiting.iter().map(|name| name.text.as_str()).collect();
        let unbound =
            |position: usize| UnboundName { env, quantifier, name: waiting[position], names: &names };
        let is_rangeless = !quantifier.range.iter().any(|conjunct| conjunct.mentions(&names[..1]));
        let first = if is_rangeless { Some((0, true)) } else { None };
        let stated = (0..waiting.len()).map(|position| (position, false));
        for (position, infer) in first.into_iter().chain(stated).chain((0..waiting.len()).map(|p| (p, true)))
        {
            match self.values_of_name(&unbound(position), infer)? {
                Some(_) if position > 0 && quantifier.ordered => {
                    return Ok((0, self.projection(env, quantifier, waiting)?));
                }
                Some(name_values) => return Ok((position, name_values)),
                None => {}
            }
        }
        let name = names[0];
        let span = waiting[0].span;
        for text in quantifier
            .range
            .iter()
            .filter_map(|conjunct| conjunct.relates(name, tree::Comparison::In, &names))
        {
            if let Some(ty) = self.as_type(env, text)? {
                let error = Diagnostic::error(format!(
                    "`{name}` cannot run through `{ty}`, which has too many values"
                ))
                .at(text.span);
                return self
                    .fail(error.help(format!(
                        "give that type ranges and bounds, or write `{name} in S` with a set"
                    )));
            }
        }
        let is_assumed = self.assumption.is_some_and(|assumption| assumption.contains(span));
        if is_assumed
            && matches!(quantifier.fold, Some(Fold::Forall | Fold::Exists))
            && self.has_function_constants()
        {
            return Ok((0, NameValues::whole(&Type::Integer, None, span)));
        }
        let error = Diagnostic::error(format!("nothing says which values `{name}` takes")).at(span);
        self.fail(
            error.help(format!("bound it on both sides, as in `0 <= {name} < N`, or write `{name} in S`")),
        )
    }

    /// The values that the first name takes, where its bounds depend on later names.
    fn projection(
        &mut self,
        env: &Env,
        quantifier: &Quantifier,
        waiting: &[&tree::Name],
    ) -> Outcome<NameValues> {
        let unordered = Quantifier { names: waiting.to_vec(), ordered: false, ..quantifier.clone() };
        let (domain, inner) = self.loops_and_tests(env, &unordered)?;
        let first = inner.local(&waiting[0].text).expect("the domain binds its names").clone();
        let ty = unconstrained(&first.ty);
        let span = first.span;
        let values = self.fold_node(Fold::Set, domain, first, set_of(ty.clone()), env.depth, span);
        Ok(NameValues { ty, values: Values::In(values), derived_from: Vec::new(), replaces: Vec::new() })
    }
}

/// Interleaves loops and tests, with each test as far out as it can go without causing or hiding an error.
fn arrange(loops: Vec<Loop>, mut tests: Vec<Test>) -> Domain {
    let mut clauses = Vec::new();
    let mut loops = std::collections::VecDeque::from(loops);
    loop {
        let unbound: Vec<_> = loops.iter().map(|each| each.name.text.as_str()).collect();
        // A bound that can fail may count on the tests that are written before it.
        let next =
            loops.front().map(|each| &each.name_values).filter(|name_values| !name_values.cannot_fail());
        let needed = next.and_then(|name_values| name_values.derived_from.iter().max().copied()).unwrap_or(0);
        let mut has_kept_test = false;
        let mut has_kept_fallible_test = false;
        let mut ready = Vec::new();
        for test in std::mem::take(&mut tests) {
            let sources = loops.iter().map(|each| &each.name_values);
            let earlier = || {
                sources
                    .clone()
                    .filter(|name_values| name_values.derived_from.iter().any(|&at| at < test.position))
            };
            let is_first = !has_kept_test && earlier().all(NameValues::is_never_empty);
            let can_move_out =
                test.cannot_fail && !has_kept_fallible_test && earlier().all(NameValues::cannot_fail);
            if !test.text.mentions(&unbound) && (test.position < needed || is_first || can_move_out) {
                ready.push(test.expr);
            } else {
                has_kept_test = true;
                has_kept_fallible_test = has_kept_fallible_test || !test.cannot_fail;
                tests.push(test);
            }
        }
        if let Some(span) = ready.first().map(|test| test.span) {
            let test = all(ready, span);
            if discrete_value(&test) != Some(1) {
                clauses.push(Clause::Require(test));
            }
        }
        let Some(Loop { name, slot, name_values }) = loops.pop_front() else { return Domain { clauses } };
        let NameValues { ty, values, .. } = name_values;
        clauses.push(Clause::Bind(Binder { name: name.text.clone(), slot, ty, values }));
    }
}
