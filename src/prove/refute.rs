//! Choosing values for the open constants, and searching the instances that have them for real counterexamples.

use std::rc::Rc;
use std::time::{Duration, Instant};

use rand::Rng;

use super::induction::{BOUNDED, Posed, THOROUGH};
use super::instances::{Defines, InstanceId};
use super::logic::{Script, Sort, Term, total};
use super::solver::Answer;
use super::translate::Translator;
use super::{Halt, Prover, Refutation, obligations};
use crate::base::control::Phase;
use crate::base::source::Diagnostic;
use crate::check::{self, CheckError, Ending, Options, Verdict};
use crate::cluster::ALONE;
use crate::engine::{Engine, Interpreter};
use crate::front::lower::CostChecker;
use crate::model::initial::InitialStates;
use crate::model::interpret::variates::generator;
use crate::model::{OpenId, Type};

/// The values that every open integer has in one instance that is sampled, and in one that is searched if a proof fails.
const SAMPLED_SIZES: [i64; 5] = [2, 3, 1, 4, 0];
const SEARCHED_SIZES: [i64; 8] = [2, 3, 4, 5, 6, 7, 9, 16];
/// The instances in which the open integers have different values.
const MIXED: usize = 4;
/// The most samples in all.
const SAMPLES: usize = 16;
/// The states of a first search, of one after a proof has failed, and of one of a program that has only one instance.
const FIRST_STATES: u64 = 3000;
const MORE_STATES: u64 = 200_000;
const ALL_STATES: u64 = 5_000_000;
/// The time for a first search, for one after the proofs, and for all of those.
const FIRST_TIME: Duration = Duration::from_millis(300);
const SEARCH_TIME: Duration = Duration::from_secs(3);
const ALL_TIME: Duration = Duration::from_secs(10);
/// The most instances that the solver's counterexamples add.
const SUSPECTS: usize = 12;

impl Prover<'_> {
    fn integer_constants(&self) -> Vec<(OpenId, String)> {
        let all = self.model.open.constants.iter().enumerate();
        let integers = all.filter(|(_, it)| {
            it.parameters.is_empty() && matches!(it.ty, Type::Integer | Type::Range(..) | Type::OpenRange(_))
        });
        integers.map(|(id, constant)| (OpenId(id), constant.name.clone())).collect()
    }

    /// The instance with some values, if the program allows them: it has an initial state, and its axioms are true.
    fn valid_instance(&mut self, defines: Defines) -> Result<Option<InstanceId>, Halt> {
        let Some(instance) = self.instances.with(defines) else { return Ok(None) };
        if let Some(&known) = self.validity.get(&instance) {
            return Ok(known.then_some(instance));
        }
        let model = self.instances.all[instance].model();
        let mut is_valid = InitialStates::new(model).and_then(|mut starts| starts.draw(0)).is_ok();
        if is_valid && !model.axioms.is_empty() {
            is_valid = match Translator::new(Rc::new(model.clone()), None).query(Translator::constant_facts) {
                Ok((facts, _)) => {
                    self.solver.check(&Script::new(&[!facts], &[]).text, THOROUGH[1])?
                        == Answer::Unsatisfiable
                }
                Err(_) => false,
            };
        }
        self.validity.insert(instance, is_valid);
        Ok(is_valid.then_some(instance))
    }

    /// An instance whose open integers have some values or, if the program does not allow that, values near those.
    fn instance_near(&mut self, values: &[i64], may_differ: bool) -> Result<Option<InstanceId>, Halt> {
        let integers = self.integer_constants();
        let exact = integers.iter().zip(values).map(|((_, name), value)| (name.clone(), value.to_string()));
        if let found @ Some(_) = self.valid_instance(exact.collect())? {
            return Ok(found);
        }
        for (bound, distance) in [(4, 0), (5, 2), (8, 8), (12, 1000)].into_iter().filter(|_| may_differ) {
            let is_near = |translator: &mut Translator| {
                let each = integers
                    .iter()
                    .zip(values)
                    .map(|((id, _), &value)| Ok((translator.constant(*id)?.term() + -value).magnitude()));
                let is_near = total(each.collect::<Result<Vec<_>, Halt>>()?, Sort::Integer)
                    .at_most(Term::integer(distance));
                Ok(is_near & translator.is_readable(bound, false)?)
            };
            let posed: Option<Posed> =
                self.pose(&obligations::never_starts(), Some(bound), &[], &is_near).unwrap_or(None);
            if let Some(posed) = posed
                && self.ask(&posed, BOUNDED)? == Answer::Satisfiable
                && let Some(mut defines) = self.decode_constants(bound, &posed)?
            {
                // The solver's values for the other constants are dull ones, so those of the files are better.
                let only_integers = Vec::from_iter(
                    defines.iter().filter(|it| integers.iter().any(|own| own.1 == it.0)).cloned(),
                );
                defines = if self.valid_instance(only_integers.clone())?.is_some() {
                    only_integers
                } else {
                    defines
                };
                return self.valid_instance(defines);
            }
        }
        Ok(None)
    }

    /// Samples and searches some small instances, and searches the one that the files and the flags give.
    pub(super) fn explore_instances(&mut self) -> Result<(), Halt> {
        let count = self.integer_constants().len();
        if self.model.open.constants.is_empty() {
            let instance = self.instances.only().map_err(Halt::Rejected)?;
            self.instances.sample(instance).map_err(Halt::Input)?;
            if !self.model.axioms.is_empty() && self.valid_instance(Vec::new())?.is_none() {
                // Without a sample, `check_initial_states` tests the assumptions for a contradiction.
                self.instances.samples.clear();
                return Ok(());
            }
            self.validity.insert(instance, true);
            return self.add_sample(instance);
        }
        let mut generator = generator(0);
        let mut choices = Vec::from_iter(SAMPLED_SIZES.map(|size| (vec![size; count], size > 0)));
        let mixed = || (Vec::from_iter((0..count).map(|_| 1 + i64::from(generator.next_u32() % 4))), true);
        choices.extend(std::iter::repeat_with(mixed).take(if count > 1 { MIXED } else { 0 }));
        choices.sort();
        choices.dedup();
        for (values, may_differ) in choices {
            if let Some(instance) = self.instance_near(&values, may_differ)? {
                self.add_sample(instance)?;
            }
        }
        if let Some(given) = self.valid_instance(Vec::new())? {
            self.add_sample(given)?;
        }
        Ok(())
    }

    /// Adds the states of an instance to those that no lemma may exclude, and searches it briefly.
    pub(super) fn add_sample(&mut self, instance: InstanceId) -> Result<(), Halt> {
        let is_valid = self.valid_instance(self.instances.all[instance].defines.clone())?.is_some();
        if !is_valid || self.searched.contains(&instance) || self.instances.samples.len() >= SAMPLES {
            return Ok(());
        }
        self.searched.insert(instance);
        if self.instances.is_sampled(instance) || self.instances.sample(instance).is_ok() {
            let sample = self
                .instances
                .samples
                .iter()
                .find(|sample| sample.instance == instance)
                .expect("it has been sampled");
            self.search.positives.extend(sample.states().map(|state| (instance, state.clone())));
        }
        self.search_instance(instance, &Interpreter, FIRST_STATES, FIRST_TIME)
    }

    /// Searches more instances, and more of their states, for what has not been proved.
    pub(super) fn search_further(&mut self) -> Result<(), Halt> {
        if self.model.open.constants.is_empty() {
            let only = self.instances.only().map_err(Halt::Rejected)?;
            return self.search_instance(only, self.options.engine, ALL_STATES, ALL_TIME);
        }
        let start = Instant::now();
        let mut suspects = Vec::from_iter(self.suspects.iter().cloned());
        // The checks above have covered the small ones.
        suspects.sort_by_key(|defines| {
            std::cmp::Reverse(
                defines.iter().filter_map(|it| it.1.parse::<i64>().ok()).map(i64::unsigned_abs).max(),
            )
        });
        let mut instances = Vec::new();
        for size in SEARCHED_SIZES {
            instances.extend(self.instance_near(&vec![size; self.integer_constants().len()], false)?);
        }
        let sampled = Vec::from_iter(self.instances.samples.iter().map(|sample| sample.instance));
        let mut suspected = Vec::new();
        for defines in suspects.into_iter().take(SUSPECTS) {
            suspected.extend(self.valid_instance(defines)?);
        }
        instances.splice(
            instances.len().min(4)..instances.len().min(4),
            suspected.into_iter().rev().chain(sampled),
        );
        let mut seen = std::collections::BTreeSet::new();
        for instance in instances.into_iter().filter(|&it| seen.insert(it)) {
            if start.elapsed() < ALL_TIME && !self.is_finished() {
                self.search_instance(instance, self.options.engine, MORE_STATES, SEARCH_TIME)?;
            }
        }
        Ok(())
    }

    /// Checks the properties that have no verdict on an instance, and records what fails. If it is the only instance, a complete
    /// search is a proof too.
    fn search_instance(
        &mut self,
        instance: InstanceId,
        engine: &dyn Engine,
        states: u64,
        time: Duration,
    ) -> Result<(), Halt> {
        self.clock.check()?;
        if !self.options.searches || self.results.error.is_some() {
            return Ok(());
        }
        let own = &self.instances.all[instance];
        let model = own.model();
        let is_affordable =
            |&position: &usize| CostChecker::new(model).check_property(&model.properties[position]).is_ok();
        let properties = self.undecided().into_iter().filter(is_affordable).collect();
        let timeout = Some(self.clock.time_left().min(time));
        let options =
            Options { properties, threads: 1, max_states: Some(states), timeout, ..Options::default() };
        let checked = check::check(&ALONE, model, engine, &options, self.clock.control);
        self.clock.control.enter(Phase::Proving);
        let checked = match checked {
            Ok(checked) => checked,
            Err(CheckError::Input(errors)) if self.model.open.constants.is_empty() => {
                return Err(Halt::Input(errors));
            }
            Err(_) => return Ok(()),
        };
        let is_proof = checked.complete
            && self.model.open.constants.is_empty()
            && !own.lowered.draws
            && checked.ending != Ending::Error;
        self.searched_states = self.searched_states.or(is_proof.then_some(checked.states));
        for result in &checked.properties {
            if result.verdict == Verdict::Fails {
                self.refuted.insert(result.property, self.results.refutations.len());
            } else if is_proof
                && result.verdict == Verdict::Holds
                && model.properties[result.property].incomplete.is_none()
            {
                self.searched_properties.insert(result.property);
            }
            if let Some(witness) = &result.witness {
                self.witnesses.entry(result.property).or_insert((instance, witness.clone()));
            }
        }
        self.results.error = checked.error.as_ref().map(|_| self.results.refutations.len());
        if checked.error.is_some() || checked.properties.iter().any(|result| result.verdict == Verdict::Fails)
        {
            self.results.refutations.push(Refutation { defines: own.defines.clone(), checked });
        }
        Ok(())
    }

    /// Refuses a program that has no initial state for any values, or whose initial equations have an error for some.
    pub(super) fn check_initial_states(
        &mut self,
    ) -> Result<Result<super::induction::Closure, super::Gap>, Halt> {
        let shown = self.show([obligations::starts_without_error()])?;
        if let Some(found) = shown.as_ref().err().and_then(|gap| gap.counterexample.as_ref()) {
            let instance = &self.instances.all[found.instance];
            let outcome =
                InitialStates::new(instance.model()).and_then(|mut starts| starts.every(&mut |_| false));
            let values =
                Vec::from_iter(instance.defines.iter().map(|(name, value)| format!("{name} = {value}")))
                    .join(", ");
            let advice = format!("that is for {values}; rule such values out with `assume`");
            outcome.map_err(|errors| {
                Halt::Input(errors.into_iter().map(|error| error.help(advice.clone())).collect())
            })?;
        }
        if shown.is_ok() && self.instances.samples.is_empty() {
            let never = self.record([obligations::never_starts()]);
            let span = self
                .model
                .assumptions
                .iter()
                .chain(&self.model.axioms)
                .next()
                .map_or(self.model.span, |first| first.span);
            if self.establish(&never)?.is_ok() {
                let error =
                    Diagnostic::error("the assumptions contradict each other, or make a type empty").at(span);
                return Err(Halt::Input(vec![
                    error.help("no values of the open constants give the program an initial state"),
                ]));
            }
            let warning =
                Diagnostic::warning("no instance was found that satisfies the assumptions").at(span);
            let advice = "give each open constant a value that does: that shows them to be consistent, and lets `prove` guess lemmas";
            self.results.warnings.push(warning.help(advice));
        }
        Ok(shown)
    }
}
