//! The phase that lowers the `initially` and `assume` sections.
//!
//! An inner `=`, as in `a = b = true`, may be a comparison or an equation, depending on what the other
//! equations set (see `typing::equations`). A program that has one is lowered in two passes.

use super::load::files::sections_of;
use super::names::InstanceId;
use super::names::env::Env;
use super::shared::diagnostics::{Outcome, Reporter};
use super::shared::scan::Fragment;
use super::typing::TypeChecker;
use super::typing::open::has_unbounded_name;
use super::typing::ranges::Quantifier;
use crate::base::source::Diagnostic;
use crate::model::*;
use crate::syntax::tree;

/// Fills in the initial equations and the assumptions of the model.
pub(super) fn lower_initial_sections(checker: &mut TypeChecker, instances: &[InstanceId]) -> Outcome<()> {
    checker.each(instances, |checker, &instance| initial_sections(checker, instance))?;
    if checker.inner_equations.resolve_from(&checker.model) {
        checker.model.equations.clear();
        checker.model.assumptions.clear();
        checker.model.axioms.clear();
        checker.each(instances, |checker, &instance| initial_sections(checker, instance))?;
    }
    Ok(())
}

/// Adds the equations and assumptions of one instance to the model.
fn initial_sections(checker: &mut TypeChecker, instance: InstanceId) -> Outcome<()> {
    let Some(sections) = sections_of(checker.composed.instances[instance].program) else { return Ok(()) };
    for &span in &sections.doubtful_separators {
        let (meaning, advice) = match checker.sources.text(span) {
            "#" => ("`#` is not \"differs from\"", "write `!=` for that, and `and` if both are meant"),
            _ => ("`||` is not \"or\"", "write `or` if one is enough, and `and` if both are meant"),
        };
        let warning = Diagnostic::warning(format!("{meaning}: both of these assumptions must hold"));
        checker.report(warning.at(span).help(advice));
    }
    let env = checker.composed.env_of(instance);
    let equations = equations(checker, &Env { initially: true, ..env.clone() }, &sections.equations, &[]);
    let assumptions = checker.each(&sections.assumptions, |checker, text| checker.assumption(&env, text));
    let equations = equations?;
    let assumptions = assumptions?;
    for expr in equations.iter().flat_map(Component::expressions).chain(&assumptions) {
        checker.refuse_fixed_point(expr, "`initially` or `assume`")?;
    }
    checker.model.equations.extend(equations);
    checker.each(assumptions, add_assumption).map(drop)
}

/// Adds an assumption to the model. One that speaks of all integers is an axiom.
fn add_assumption(checker: &mut TypeChecker, assumption: Expr) -> Outcome<()> {
    if !has_unbounded_name(&assumption) {
        checker.model.assumptions.push(assumption);
    } else if checker.reads_state(&assumption) {
        return checker.error(assumption.span, "an assumption about all integers cannot use a variable");
    } else {
        checker.model.axioms.push(assumption);
    }
    Ok(())
}

/// The items of an `initially` section, or of a quantifier in one. `clauses` are those of the quantifiers around.
fn equations(
    checker: &mut TypeChecker,
    env: &Env,
    texts: &[tree::Component],
    clauses: &[Clause],
) -> Outcome<Vec<Component>> {
    let lowered = checker.each(texts, |checker, text| match text {
        tree::Component::Assignment(text) => {
            let separate = checker.separate_equations(env, text, clauses);
            checker.each(&separate, |checker, equation| {
                let targets = checker.places(env, equation);
                checker.assignment(env, equation, targets)
            })
        }
        tree::Component::Any { .. } => unreachable!("the parser refuses a choice among equations"),
        tree::Component::Where { body, definitions, span } => checker.descend(*span, |checker| {
            let inner = checker.enter_where(env, definitions)?;
            equations(checker, &inner, body, clauses)
        }),
        tree::Component::Quantified { binder, body, span } => checker.descend(*span, |checker| {
            let (domain, inner) = checker.domain(env, Quantifier::new(binder, Fragment::Components(body)))?;
            let equations = equations(checker, &inner, body, &[clauses, &domain.clauses].concat())?;
            Ok(vec![Component::Each(domain, equations)])
        }),
    })?;
    Ok(lowered.into_iter().flatten().collect())
}
