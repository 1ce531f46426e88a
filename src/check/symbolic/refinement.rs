//! Deciding `refines`. `property::refinement` gives its three conditions.
//!
//! The abstract program gets no cells. Its statements are evaluated with the terms of the mapping in place of its variables, so
//! everything about an image is a set of states of the refining program.

use std::collections::BTreeMap;

use super::diagram::Diagram;
use super::effects::{Place, Update, smallest_places};
use super::evaluate::{Evaluator, Scope};
use super::judge::{Finding, Judge};
use super::liveness::Cycles;
use super::system::{Event, Graph};
use super::term::{Term, Terms};
use crate::check::CheckError;
use crate::check::property::compile::CompiledProperty;
use crate::check::property::confirm::Confirmer;
use crate::check::property::refinement::RefinementRule;
use crate::model::interpret::Trace;
use crate::model::{Fairness, Refinement, StatementId, Value, WHOLE};

/// The term of each smallest place of the abstract program, or of some of them.
type Places = BTreeMap<Place, Term>;

/// The image of every state under one instance, and the abstract steps from that.
struct Image {
    places: Places,
    /// Indexed by abstract statement.
    updates: Vec<Vec<Update>>,
}

/// The states whose images have some quality.
struct Qualities {
    mapping_errors: Diagram,
    /// The image does not fit the abstract program's types.
    misfits: Diagram,
    is_initial: Diagram,
    /// An abstract statement has an error.
    step_errors: Diagram,
}

impl Image {
    /// Whether an image is initial is worked out only for the states of `initial`.
    fn new<'a>(
        evaluator: &mut Evaluator<'_, 'a>,
        refinement: &'a Refinement,
        initial: Diagram,
    ) -> (Image, Qualities) {
        let Refinement { abstraction, mapping } = refinement;
        let state = evaluator.evaluate_all(mapping);
        let terms = &mut *evaluator.terms;
        let places = Places::from_iter(
            smallest_places(terms, abstraction, &state).into_iter().map(|(place, _, term)| (place, term)),
        );
        let types = abstraction.variables.iter().map(|variable| &variable.ty);
        let misfits = Vec::from_iter(types.zip(&state).map(|(ty, term)| terms.refused(ty, term)));
        let mut scope = Scope::new(abstraction, state, evaluator.scope.recursion_limit);
        let is_initial = Evaluator::new(terms, &mut scope)
            .given(initial, |it| it.initial_condition().holds)
            .unwrap_or(Diagram::FALSE);
        let mut stepper = Evaluator::new(terms, &mut scope);
        let updates = abstraction.statements_in(WHOLE).map(|statement| stepper.updates(statement)).collect();
        let step_errors = stepper.errors;
        for (body, states) in scope.too_deep {
            evaluator.scope.add_too_deep(terms, body, states);
        }
        let qualities = Qualities {
            mapping_errors: evaluator.errors,
            misfits: terms.any(misfits),
            is_initial,
            step_errors,
        };
        (Image { places, updates }, qualities)
    }

    /// The states in which two changes to the image have the same result.
    fn agree(&self, terms: &mut Terms, one: &Places, other: &Places) -> Diagram {
        let mut agree = Diagram::TRUE;
        for place in one.keys().chain(other.keys().filter(|&place| !one.contains_key(place))) {
            let [one, other] = [one, other].map(|changes| changes.get(place).unwrap_or(&self.places[place]));
            let is_same = if agree.is_nonempty() { terms.equal(one, other) } else { break };
            agree = terms.and(agree, is_same);
        }
        terms.spend(1);
        agree
    }

    /// The states in which an abstract statement can make a change, or with `None`, any change at all.
    fn can_make(&self, terms: &mut Terms, statement: StatementId, change: Option<&Places>) -> Diagram {
        let each = Vec::from_iter(self.updates[statement as usize].iter().map(|update| {
            let is_idle = self.agree(terms, &update.places, &Places::new());
            let is_that = change.map_or(Diagram::TRUE, |change| self.agree(terms, &update.places, change));
            let steps = terms.minus(update.states, is_idle);
            terms.and(steps, is_that)
        }));
        terms.any(each)
    }
}

impl<'a> Judge<'a> {
    /// Decides the first two conditions, and if `with_fairness`, the third.
    pub fn refinement(
        &mut self,
        compiled: &CompiledProperty,
        rule: &'a RefinementRule,
        with_fairness: bool,
    ) -> Result<(), Finding> {
        for instance in self.select(compiled.instances, self.states.reached)?.keys() {
            let image = self.image(compiled, rule, instance)?;
            let events = Vec::from_iter(self.events(compiled.part).into_iter().map(|(statement, event)| {
                let changed = |(place, term): (&Place, &Term)| {
                    Some((place.clone(), self.system.term_after(&event, term)))
                        .filter(|(_, after)| after != term)
                };
                let change = Places::from_iter(image.places.iter().filter_map(changed));
                (statement, event, change)
            }));
            self.forbid_other_steps(compiled, &image, &events)?;
            for statement in rule.abstraction().fair_statements_in(WHOLE).filter(|_| with_fairness) {
                let fairness = rule.abstraction().family_of(statement).fairness;
                if let Some((trace, since)) = self.starving(compiled, &image, &events, statement, fairness)? {
                    let obligation =
                        compiled.obligation.as_ref().expect("the abstract program has a fair statement");
                    let confirmer = Confirmer::new(self.system.model, compiled);
                    return Err(Finding::Failure(confirmer.lasso(
                        obligation,
                        instance.clone(),
                        trace,
                        since,
                    )?));
                }
            }
        }
        Ok(())
    }

    /// Maps every state, and reports one whose image has an error or is not as the first condition asks.
    fn image(
        &mut self,
        compiled: &CompiledProperty,
        rule: &'a RefinementRule,
        instance: &[Value],
    ) -> Result<Image, Finding> {
        let initial = self.states.initial;
        let (image, qualities) = self.evaluate(|evaluator| {
            for (name, value) in compiled.domain.binders().zip(instance) {
                evaluator.bind(name.slot, Term::Constant(value.clone()));
            }
            Image::new(evaluator, &rule.refinement, initial)
        });
        self.forbid_errors(qualities.mapping_errors, Some((rule.images, &[])))?;
        let wrong_starts = self.system.terms.minus(initial, qualities.is_initial);
        self.forbid_states(compiled, wrong_starts)?;
        self.forbid_states(compiled, qualities.misfits)?;
        let errors = self.system.terms.and(qualities.step_errors, self.states.expanded);
        self.forbid_errors(errors, Some((rule.images, &[]))).map(|()| image)
    }

    /// Reports a step that changes the image as no abstract statement can.
    fn forbid_other_steps(
        &mut self,
        compiled: &CompiledProperty,
        image: &Image,
        events: &[(StatementId, Event, Places)],
    ) -> Result<(), Finding> {
        let sources = self.sources();
        let terms = &mut self.system.terms;
        let mut wrong = Vec::new();
        for (_, event, change) in events.iter().filter(|(.., change)| !change.is_empty()) {
            let stutters = image.agree(terms, change, &Places::new());
            let mut unmatched = terms.minus(event.enabled, stutters);
            for statement in 0..image.updates.len() as StatementId {
                let matches = if unmatched.is_nonempty() {
                    image.can_make(terms, statement, Some(change))
                } else {
                    break;
                };
                unmatched = terms.minus(unmatched, matches);
            }
            wrong.push(terms.and(sources, unmatched));
        }
        let wrong = terms.any(wrong);
        let Some(execution) = self.execution_to(wrong)? else { return Ok(()) };
        Err(Finding::Failure(Confirmer::new(self.system.model, compiled).step_violation(execution.trace)?))
    }

    /// A fair lasso whose cycle starves an abstract statement, as `explicit::refinement` defines that.
    fn starving(
        &mut self,
        compiled: &CompiledProperty,
        image: &Image,
        events: &[(StatementId, Event, Places)],
        starved: StatementId,
        fairness: Fairness,
    ) -> Result<Option<(Trace, usize)>, CheckError> {
        let system = &mut self.system;
        let enabled = image.can_make(&mut system.terms, starved, None);
        let pending = system.terms.and(enabled, self.states.expanded);
        if !pending.is_nonempty() {
            return Ok(None);
        }
        let mut steps = BTreeMap::from_iter(
            system.model.statements_in(compiled.part).map(|statement| (statement, Vec::new())),
        );
        for (statement, event, change) in events {
            let takes = if change.is_empty() {
                Diagram::FALSE
            } else {
                image.can_make(&mut system.terms, starved, Some(change))
            };
            let others = system.terms.minus(event.predicate, takes);
            steps.entry(*statement).or_default().extend(match others == event.predicate {
                true => event.relations.clone(),
                false => system.relations.split(&mut system.terms, others, &event.written),
            });
        }
        let mut graph = Graph::new(steps.into_iter().collect());
        let cycles = match fairness {
            Fairness::Strong => Cycles { pending, waiting: self.states.expanded, accepting: pending },
            _ => Cycles { pending, waiting: pending, accepting: Diagram::TRUE },
        };
        let lasso = self.lasso(&mut graph, cycles);
        graph.discard(&mut self.system.terms);
        lasso
    }
}
