//! The phase that lowers statements to the families of the model.
//!
//! A family is one written statement with all the values of the quantified names around it. The transforms of
//! superpositions are applied here.

mod choices;
mod expansion;
mod labels;
mod possible;
mod restricted_union;

use rustc_hash::FxHashSet;

use super::names::env::Env;
use super::names::instances::ComposedStatement;
use super::names::{InstanceId, ROOT};
use super::shared::diagnostics::{Diagnostics, Outcome, Reporter, past_limit};
use super::shared::scan::Fragment;
use super::typing::TypeChecker;
use super::typing::ranges::Quantifier;
use super::typing::ranges::constant::StatementDomain;
use super::typing::selection::parameters_in;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::build::{all, discrete_value, is_closed};
use crate::model::*;
use crate::syntax::tree;
use choices::{always_assigns, check_combinations, check_range};
use labels::distinct_labels;
use restricted_union::{AssignedPlaces, check_restricted_union};

/// Fills in the families of the model, and the part that has them all. Returns the statement that each comes from.
pub(super) fn lower_statements<'t>(
    checker: &mut TypeChecker<'t>,
    instances: &[InstanceId],
) -> Outcome<Vec<ComposedStatement<'t>>> {
    let mut lowerer = StatementLowerer { checker, assigned: AssignedPlaces::default() };
    let statements = lowerer.families();
    for &instance in instances {
        check_restricted_union(lowerer.checker, &lowerer.assigned, instance);
    }
    let model = &mut checker.model;
    model.parts.push(Part { name: model.name.clone(), families: vec![true; model.families.len()] });
    statements
}

/// The state of this phase.
struct StatementLowerer<'c, 't> {
    checker: &'c mut TypeChecker<'t>,
    assigned: AssignedPlaces,
}

impl Reporter for StatementLowerer<'_, '_> {
    fn diagnostics(&mut self) -> &mut Diagnostics {
        &mut self.checker.diagnostics
    }
}

impl<'t> StatementLowerer<'_, 't> {
    /// Adds a family for each statement whose range is not empty, and returns those statements.
    fn families(&mut self) -> Outcome<Vec<ComposedStatement<'t>>> {
        let statements = self.checker.composed.instances[ROOT].statements.to_vec();
        self.warn_of_duplicates(&statements);
        let labels = distinct_labels(self.checker, &statements);
        let kept = self.each(statements.into_iter().zip(labels), |this, (statement, label)| {
            let Some(family) = this.family(&statement, label)? else { return Ok(None) };
            check_combinations(&family).map_err(|error| this.report(error))?;
            this.checker.model.families.push(family);
            Ok(Some(statement))
        })?;
        Ok(kept.into_iter().flatten().collect())
    }

    /// Warns where two superpositions on one program are joined by union, and each brings its own form of a
    /// statement.
    fn warn_of_duplicates(&mut self, statements: &[ComposedStatement]) {
        let mut seen = FxHashSet::default();
        if let Some(duplicate) = statements.iter().find(|statement| !seen.insert(statement.written)) {
            let warning =
                Diagnostic::warning("the union holds this statement twice, transformed in different ways");
            let advice = "to apply both transforms to one statement, superpose one program on the other";
            self.report(warning.at(self.checker.composed.written[duplicate.written].span).help(advice));
        }
    }

    /// The family of one statement, or `None` if its range is empty.
    fn family(&mut self, statement: &ComposedStatement<'t>, label: String) -> Outcome<Option<Family>> {
        let written = self.checker.composed.written[statement.written].clone();
        let StatementDomain { domain, env, parameters } =
            self.checker.statement_domain(&written, self.checker.composed.env_of(written.instance))?;
        let own = self.components(&env, written.components);
        let fairness = match written.fairness {
            tree::Fairness::Unfair => Fairness::Unfair,
            tree::Fairness::Weak => Fairness::Weak,
            tree::Fairness::Strong => Fairness::Strong,
        };
        let has_choice = own.iter().flatten().any(Component::has_choice);
        if has_choice || fairness == Fairness::Strong && own.iter().flatten().all(|it| !always_assigns(it)) {
            self.warn_of_unguarded_additions(statement, &label, has_choice);
        }
        let components = self.apply_transforms_to(statement, &env, own.clone().unwrap_or_default());
        let components = own.and(components)?;
        for expr in components.iter().flat_map(Component::expressions).chain(domain.expressions()) {
            self.checker.refuse_fixed_point(expr, "a statement")?;
        }
        let span = written.quantifiers.first().map_or(written.span, |(binder, _)| binder.span);
        let family = Family {
            label,
            span: written.span,
            fairness,
            parameters,
            tables: Vec::new(),
            instances: Instances::Grid(Vec::new()),
            domain,
            first: self.checker.model.statement_count() as StatementId,
            components,
        };
        if self.checker.is_for_proof() {
            return Ok(Some(family));
        } else if self.checker.files.is_translated() {
            // The simulator needs the instances of a cluster to be those of a constant range.
            for (binder, _) in &written.quantifiers {
                self.checker.parameters_of(&env, &binder.names)?;
            }
        } else if family.parameters.iter().any(|(_, ty)| !ty.is_discrete())
            || self.checker.try_variables_as_constants(family.domain.expressions()).is_none()
        {
            return expansion::expand(self.checker, family, span);
        }
        let instances = self.instances(&family.domain, family.parameters.len(), span)?;
        Ok(instances.map(|instances| Family { instances, ..family }))
    }

    /// Warns where a transform adds an assignment with no guard to a statement that is `strong` or has a choice. The fairness
    /// of those depends on when they can change the state.
    fn warn_of_unguarded_additions(&mut self, statement: &ComposedStatement, label: &str, has_choice: bool) {
        for applied in &statement.transforms {
            let Some(span) = applied.transform.additions.iter().find_map(unguarded_assignment) else {
                continue;
            };
            let (situation, effect) = match has_choice {
                true => ("has nothing to choose", "the statement can then take a step that chooses nothing"),
                false => (
                    "has no true guard",
                    "such a step counts as its turn, so `strong` no longer makes its own assignments happen",
                ),
            };
            let warning =
                Diagnostic::warning(format!("this is assigned even when `{label}` {situation}")).at(span);
            self.report(
                warning
                    .help(effect)
                    .help("to tie the two together, add `if enabled(...)` with the statement's label"),
            );
        }
    }

    /// The values of a family's parameters: a grid if their bounds are independent, and otherwise a list.
    /// `None` if there are none.
    fn instances(&mut self, domain: &Domain, arity: usize, span: Span) -> Outcome<Option<Instances>> {
        let statements_left = limits::STATEMENTS - self.checker.model.statement_count();
        let sides = domain.clauses.iter().enumerate().map(|(position, clause)| match clause {
            Clause::Bind(Binder { slot, values: Values::Between(low, high), .. })
                if *slot == Slot(position) =>
            {
                (is_closed(low, Slot(arity)) && is_closed(high, Slot(arity))).then_some((low, high))
            }
            _ => None,
        });
        let Some(sides) = sides.collect::<Option<Vec<_>>>() else {
            let rows = self.checker.rows(domain, arity, statements_left, "statements", span)?;
            return Ok((!rows.is_empty()).then_some(Instances::Rows(rows)));
        };
        let mut grid = Vec::new();
        let mut count = 1u64;
        for (low, high) in sides {
            let low = self.checker.evaluate(low)?.as_int();
            let high = self.checker.evaluate(high)?.as_int();
            if low > high {
                return Ok(None);
            }
            count = count.saturating_mul(high.abs_diff(low).saturating_add(1));
            grid.push((low, high));
        }
        if count > statements_left as u64 {
            return self.fail(past_limit(limits::STATEMENTS, "statements", span));
        }
        Ok(Some(Instances::Grid(grid)))
    }

    /// Types the components of a statement, and records the places that they assign.
    fn components(&mut self, env: &Env, texts: &[tree::Component]) -> Outcome<Vec<Component>> {
        let lowered = self.each(texts, |this, text| match text {
            tree::Component::Assignment(assignment) => {
                let targets = this.checker.places(env, assignment);
                for (target, text) in targets.iter().zip(&assignment.targets) {
                    if let (Ok(target), Some(instance)) = (target, env.instance) {
                        this.checker.note_assignment(target, text.span);
                        this.assigned.note(instance, target, text.span);
                    }
                }
                Ok(vec![this.checker.assignment(env, assignment, targets)?])
            }
            tree::Component::Quantified { binder, body, span } => this.descend(*span, |this| {
                let (domain, inner) =
                    this.checker.domain(env, Quantifier::new(binder, Fragment::Components(body)))?;
                Ok(vec![Component::Each(domain, this.components(&inner, body)?)])
            }),
            tree::Component::Any { binder, body, span } => this.descend(*span, |this| {
                let (domain, inner) =
                    this.checker.domain(env, Quantifier::new(binder, Fragment::Components(body)))?;
                let checked = check_range(&domain, binder.span).map_err(|error| this.report(error));
                let components = this.components(&inner, body)?;
                checked.map(|()| vec![Component::Any(domain, components)])
            }),
            tree::Component::Where { body, definitions, span } => this.descend(*span, |this| {
                let inner = this.checker.enter_where(env, definitions)?;
                this.components(&inner, body)
            }),
        })?;
        Ok(lowered.into_iter().flatten().collect())
    }

    /// Adds to `components` what the transforms of a statement add. A program's guards cover its own additions
    /// too, in whatever order it lists them.
    fn apply_transforms_to(
        &mut self,
        statement: &ComposedStatement,
        env: &Env,
        mut components: Vec<Component>,
    ) -> Outcome<Vec<Component>> {
        let parameters = parameters_in(env);
        let guarded = |test: Expr, inner: Vec<Component>| match discrete_value(&test) {
            Some(1) => inner,
            _ => vec![Component::Each(Domain { clauses: vec![Clause::Require(test)] }, inner)],
        };
        for transforms in statement.transforms.chunk_by(|a, b| a.instance == b.instance) {
            let additions = self.each(
                transforms.iter().filter(|applied| !applied.transform.additions.is_empty()),
                |this, applied| {
                    let (env, applies) = this.checker.enter_transform(applied, &parameters, env)?;
                    Ok(guarded(applies, this.components(&env, &applied.transform.additions)?))
                },
            );
            let guards =
                self.each(transforms, |this, applied| this.checker.added_guard(applied, &parameters, env))?;
            components.extend(additions?.into_iter().flatten());
            let guard = all(guards.into_iter().flatten().collect(), transforms[0].transform.span);
            components = guarded(guard, components);
        }
        Ok(components)
    }
}

/// The place of an assignment in a component that has no guard, and stands under no quantifier.
fn unguarded_assignment(text: &tree::Component) -> Option<Span> {
    match text {
        tree::Component::Assignment(it) => {
            it.alternatives.iter().any(|case| case.guard.is_none()).then_some(it.span)
        }
        tree::Component::Where { body, .. } => body.iter().find_map(unguarded_assignment),
        tree::Component::Quantified { .. } | tree::Component::Any { .. } => None,
    }
}
