//! Proving the properties of a program for all values of its open constants, with a solver for SMT.
//!
//! 1. `refute` makes small `instances` of the program, samples their states and checks them. That gives every `fails`.
//! 2. `obligations` and `progress` say what must be shown for each form of property, and `translate` turns that into `logic`.
//! 3. `induction` has the `solver` show it, with the `lemmas` that it guesses from a `counterexample`. `liveness` tries the rules for
//!    progress, with the guesses of `metrics`.
//! 4. `certificate` has new solver processes confirm each finished proof.
//!
//! Invariant: `proved` rests only on the obligations, their unbounded translation and the answer `unsat`, or on a complete search of
//! a program that leaves nothing open. Everything else here only finds a proof. Every proof includes freedom from run-time errors.

mod certificate;
mod counterexample;
mod induction;
mod instances;
mod lemmas;
mod liveness;
pub(crate) mod logic;
mod metrics;
mod obligations;
mod progress;
mod refute;
mod results;
pub(crate) mod solver;
pub(crate) mod translate;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::time::{Duration, Instant};

use rustc_hash::{FxHashMap, FxHashSet};

pub(crate) use certificate::Certificate;
pub(crate) use results::*;

use crate::base::control::{Control, Phase};
use crate::base::source::{Diagnostic, Severity};
use crate::check::search::Stop;
use crate::engine::Engine;
use crate::front::lower::{Files, LocalName, Lowered, Rejected, Request};
use crate::model::interpret::{Evaluator, Trace};
use crate::model::{Claim, Expr, Model};
use counterexample::Counterexample;
use induction::{Attempt, Closure, Lemma, LemmaId, Origin, Record};
use instances::{Defines, Instance, InstanceId, Instances};
use lemmas::LemmaSearch;
use lemmas::vocabulary::Vocabulary;
use liveness::Progress;
use logic::Term;
use solver::{Kind, Solver};
use translate::Translator;

/// The most lemmas that are guessed for one property, and for one that a complete search has already proved.
const GUESSES: usize = 250;
const GUESSES_AFTER_SEARCH: usize = 40;
/// The most steps of a way to a `reachable` that are tried for all values.
const WITNESS_STEPS: usize = 16;
/// The states of each sample in which an invariant is tested before it becomes a lemma.
const TESTED_STATES: usize = 200;
const STACK_BYTES: usize = 64 << 20;

/// What a proof is asked to do.
pub(crate) struct Options<'a> {
    /// Positions in the model's list of properties.
    pub properties: Vec<usize>,
    /// Takes the steps of long searches.
    pub engine: &'a dyn Engine,
    /// Whether a search of an instance may give a verdict. Tests of the rest do without.
    pub searches: bool,
}

/// When the work must end.
#[derive(Clone, Copy)]
pub(crate) struct Clock<'a> {
    pub control: &'a Control,
    pub deadline: Option<Instant>,
}

/// Why the work ends early.
#[derive(Debug)]
pub(crate) enum Halt {
    Stopped(Stop),
    /// Bad input, such as text that cannot be translated.
    Input(Vec<Diagnostic>),
    /// The program cannot be lowered with the values that it is given.
    Rejected(Rejected),
}

/// Why an attempt has no proof.
#[derive(Clone, Default)]
struct Gap {
    /// The obligation that was not shown.
    obligation: Option<String>,
    counterexample: Option<Counterexample>,
    /// Sentences for the user.
    advice: Vec<String>,
    /// How far an attempt at progress had come.
    stage: u8,
}

/// One proof of a program in progress.
struct Prover<'a> {
    options: &'a Options<'a>,
    clock: Clock<'a>,
    /// The program with its constants open, and a copy of its model that translations can share.
    program: Instance,
    model: Rc<Model>,
    solver: Solver<'a>,
    second_solver: Option<Solver<'a>>,
    /// By bound.
    translators: BTreeMap<Option<usize>, Translator>,
    obligations: Vec<Record>,
    lemmas: Vec<Lemma>,
    /// By the lemma, the bound and the position of the state.
    lemma_terms: FxHashMap<(LemmaId, Option<usize>, usize), Term>,
    search: LemmaSearch,
    /// The texts of all lemmas that have been guessed, and how many more may be for the present property.
    guessed: FxHashSet<String>,
    guesses: usize,
    /// The scripts that have been confirmed, each with whether both solvers have shown it.
    confirmed: FxHashMap<String, bool>,
    instances: Instances<'a>,
    /// Whether the program allows each instance that has been tested for that, and those that have been sampled and searched.
    validity: BTreeMap<InstanceId, bool>,
    searched: BTreeSet<InstanceId>,
    /// The values of the open constants in the solver's counterexamples.
    suspects: BTreeSet<Defines>,
    /// By property: the position of its refutation among the results, a way to its `reachable`, and what the solver has come to.
    refuted: BTreeMap<usize, usize>,
    witnesses: BTreeMap<usize, (InstanceId, Trace)>,
    attempts: BTreeMap<usize, Result<Proof, Unproved>>,
    /// The states of a complete search of the only instance, and the properties that hold in that.
    searched_states: Option<u64>,
    searched_properties: BTreeSet<usize>,
    results: Results,
}

impl Clock<'_> {
    pub fn check(self) -> Result<(), Halt> {
        match self.time_left() {
            _ if self.control.is_interrupted() => Err(Halt::Stopped(Stop::Interrupted)),
            Duration::ZERO => Err(Halt::Stopped(Stop::Timeout)),
            _ => Ok(()),
        }
    }

    fn time_left(self) -> Duration {
        self.deadline.map_or(Duration::MAX, |deadline| deadline.saturating_duration_since(Instant::now()))
    }
}

/// Decides some properties of a program that has been lowered for a proof, from these files and with this request.
pub(crate) fn prove(
    files: &Files,
    request: &Request,
    program: Lowered,
    options: &Options,
    clock: Clock,
) -> Result<Results, Rejected> {
    let rejected =
        |program: &Lowered, diagnostics| Rejected { sources: program.sources.clone(), diagnostics };
    let mut solvers = [Kind::Z3, Kind::Cvc5].into_iter().filter_map(|kind| Solver::find(kind, clock));
    let Some(solver) = solvers.next() else {
        let error = Diagnostic::error("`prove` needs a solver, and finds neither `z3` nor `cvc5`");
        return Err(rejected(
            &program,
            vec![error.help("get Z3 with `pip install z3-solver`, or name its file in `UNITY_Z3`")],
        ));
    };
    let second_solver = solvers.next();
    let sources = program.sources.clone();
    let work = move || {
        let mut prover =
            Prover::new(program, Instances::new(files, request), options, clock, solver, second_solver);
        let halt = prover.run().err();
        prover.finish(halt)
    };
    // The terms of the logic belong to a thread, and are freed with it.
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(error) => Err(Rejected {
                sources,
                diagnostics: vec![Diagnostic::error(format!("the system refused a thread: {error}"))],
            }),
        }
    })
}

impl<'a> Prover<'a> {
    fn new(
        program: Lowered,
        instances: Instances<'a>,
        options: &'a Options,
        clock: Clock<'a>,
        solver: Solver<'a>,
        second_solver: Option<Solver<'a>>,
    ) -> Self {
        let (model, sources) = (Rc::new(program.model.clone()), program.sources.clone());
        let mut program = Instance::new(Vec::new(), program);
        let has_meaning = |name: &str| {
            program.expression(&[], name).is_some() || model.definitions.iter().any(|it| it.name == name)
        };
        Prover {
            search: LemmaSearch::new(Vocabulary::new(&model, &sources, has_meaning)),
            options,
            clock,
            program,
            model,
            solver,
            second_solver,
            instances,
            translators: BTreeMap::new(),
            obligations: Vec::new(),
            lemmas: Vec::new(),
            lemma_terms: FxHashMap::default(),
            guessed: FxHashSet::default(),
            guesses: 0,
            confirmed: FxHashMap::default(),
            validity: BTreeMap::new(),
            searched: BTreeSet::new(),
            suspects: BTreeSet::new(),
            refuted: BTreeMap::new(),
            witnesses: BTreeMap::new(),
            attempts: BTreeMap::new(),
            searched_states: None,
            searched_properties: BTreeSet::new(),
            results: Results::default(),
        }
    }

    /// A text as an expression of the open program, unless it is none.
    fn expression(&mut self, names: &[LocalName], text: &str) -> Option<Rc<Expr>> {
        let expr = self.program.expression(names, text)?;
        if self.program.model().definitions.len() != self.model.definitions.len() {
            self.model = Rc::new(self.program.model().clone());
        }
        let state = self.translator(None).state(0).ok()?;
        let translate = |translator: &mut Translator| {
            let locals = translator.names_of(names)?;
            translator.value(&expr, &state, &locals)
        };
        self.translator(None).query(translate).ok().map(|_| Rc::clone(&expr))
    }

    /// The properties that were asked for, and have no verdict yet.
    fn undecided(&self) -> Vec<usize> {
        let is_proved = |it: &usize| {
            self.attempts.get(it).is_some_and(Result::is_ok) || self.searched_properties.contains(it)
        };
        self.options
            .properties
            .iter()
            .copied()
            .filter(|it| !self.refuted.contains_key(it) && !is_proved(it))
            .collect()
    }

    fn is_finished(&self) -> bool {
        let is_free_of_errors =
            matches!(self.results.freedom_from_errors, Some(Ok(_))) || self.searched_states.is_some();
        self.results.error.is_some() || self.undecided().is_empty() && is_free_of_errors
    }

    fn run(&mut self) -> Result<(), Halt> {
        self.clock.control.enter(Phase::Proving);
        self.explore_instances()?;
        if self.results.error.is_some() {
            return Ok(());
        }
        self.adopt_invariants();
        self.guesses = if self.searched_states.is_some() { GUESSES_AFTER_SEARCH } else { GUESSES };
        let attempt = self.freedom_from_errors()?;
        let outcome = self.conclude(attempt, None)?;
        if self.results.freedom_from_errors.insert(outcome).is_ok() {
            for &position in &self.options.properties {
                self.decide(position)?;
            }
        }
        if self.is_finished() { Ok(()) } else { self.search_further() }
    }

    /// Makes a lemma of what each property says of all states. One that a sample refutes starts as dropped.
    fn adopt_invariants(&mut self) {
        for (position, property) in Rc::clone(&self.model).properties.iter().enumerate() {
            let Some(predicate) = obligations::state_rule(property) else { continue };
            let is_refuted = self.instances.samples.iter().any(|sample| {
                let model = self.instances.all[sample.instance].model();
                let rule =
                    obligations::state_rule(&model.properties[position]).expect("it has the same form");
                let mut states =
                    sample.states().step_by(sample.states().count().div_ceil(TESTED_STATES).max(1));
                states.any(|state| Evaluator::new(model, state).test(&rule) != Ok(true))
            });
            let lemma = self.add_lemma(Origin::Property(position), predicate.into());
            self.lemmas[lemma].is_dropped = is_refuted || property.expect_fails;
        }
    }

    fn freedom_from_errors(&mut self) -> Attempt<Proof> {
        let mut closure = match self.check_initial_states()? {
            Ok(closure) => closure,
            Err(gap) => return Ok(Err(gap)),
        };
        let goals = self.record(obligations::no_errors(&self.model));
        self.follow_from(&goals, &[])?;
        match self.establish(&goals)? {
            Ok(own) => closure.add(own),
            Err(gap) => return Ok(Err(gap)),
        }
        self.proof(Progress { closure, remarks: Vec::new() }, None, None)
    }

    /// Tries to prove a property, after those that it uses.
    fn decide(&mut self, position: usize) -> Result<(), Halt> {
        if self.attempts.contains_key(&position) || self.refuted.contains_key(&position) {
            return Ok(());
        }
        let using = self.model.properties[position].using.clone();
        using.iter().try_for_each(|&used| self.decide(used))?;
        let missing = using.iter().find(|used| !self.attempts.get(used).is_some_and(Result::is_ok));
        self.guesses =
            if self.searched_properties.contains(&position) { GUESSES_AFTER_SEARCH } else { GUESSES };
        let attempt = match missing.map(|&used| &self.model.properties[used].name) {
            Some(name) => {
                Err(Gap { advice: vec![format!("It uses `{name}`, which is not proved.")], ..Gap::default() })
            }
            None => self.attempt(position)?,
        };
        let outcome = self.conclude(attempt, Some(position))?;
        self.attempts.insert(position, outcome);
        Ok(())
    }

    fn attempt(&mut self, position: usize) -> Attempt<Proof> {
        let claim = self.model.properties[position].claim.clone();
        let is_own = |lemma: &Lemma| matches!(lemma.origin, Origin::Property(own) if own == position);
        let own = self.lemmas.iter().position(is_own).map(LemmaId);
        let mut goals = own.map_or(Vec::new(), |lemma| self.lemmas[lemma].obligations.clone());
        goals.extend(self.record(obligations::step_rules(&self.model, position)));
        own.inspect(|&lemma| self.lemmas[lemma].is_dropped = false);
        let is_inductive = self.follow_from(&goals, own.as_slice())?;
        let safety = match self.establish(&goals)? {
            Ok(closure) => closure,
            Err(gap) => {
                own.inspect(|&lemma| self.lemmas[lemma].is_dropped = true);
                return Ok(Err(gap));
            }
        };
        let (progress, is_inductive) = match &claim {
            Claim::Ensures(..) | Claim::Transient(_) => match self.helpful_statement(position)? {
                Ok((progress, helps)) => (Ok(progress), Some(is_inductive && self.follow_from(&helps, &[])?)),
                Err(gap) => (Err(gap), None),
            },
            Claim::Refines(refinement) => (self.abstract_fairness(position, &refinement.abstraction)?, None),
            Claim::Reachable(predicate) => (self.reachable(position, predicate)?, None),
            _ if claim.progress().is_some() => (self.leads_to(position)?, None),
            _ => (Ok(Progress::default()), Some(is_inductive)),
        };
        match progress {
            Ok(mut progress) => {
                progress.closure.add(safety);
                self.proof(progress, Some(position), is_inductive)
            }
            Err(gap) => Ok(Err(gap)),
        }
    }

    /// Proves a `reachable` by the steps that reach it in some instance.
    fn reachable(&mut self, position: usize, predicate: &Expr) -> Attempt<Progress> {
        let advice = vec![
            "A `reachable` without a quantifier is proved where the same few steps reach it for all values."
                .into(),
        ];
        let steps = self.witnesses.get(&position).filter(|it| it.1.steps.len() <= WITNESS_STEPS).and_then(
            |(instance, trace)| {
                let model = self.instances.all[*instance].model();
                let step = |statement| {
                    let own = model.family_of(statement);
                    let family = self
                        .model
                        .families
                        .iter()
                        .position(|it| it.label == own.label && own.tables.is_empty())?;
                    Some((family, own.arguments(statement).to_vec()))
                };
                trace.steps.iter().filter_map(|it| it.statement).map(step).collect::<Option<Vec<_>>>()
            },
        );
        let Some(steps) = steps.filter(|_| self.model.properties[position].domain.clauses.is_empty()) else {
            return Ok(Err(Gap { advice, ..Gap::default() }));
        };
        let shown = self.show([obligations::reaches(steps, predicate.clone())])?;
        Ok(shown.map(|closure| Progress { closure, remarks: Vec::new() }).map_err(|gap| Gap {
            advice,
            counterexample: None,
            ..gap
        }))
    }

    /// A proof as the results give it, once it is confirmed.
    fn proof(
        &mut self,
        Progress { closure, remarks }: Progress,
        position: Option<usize>,
        is_inductive: Option<bool>,
    ) -> Attempt<Proof> {
        let mut proof = Proof { remarks, is_inductive, ..Proof::default() };
        proof.uses.extend(position.iter().flat_map(|&it| &self.model.properties[it].using));
        let Closure { lemmas, .. } = &closure;
        for &lemma in lemmas {
            match &self.lemmas[lemma].origin {
                Origin::Guess(text) => proof.lemmas.push(text.clone()),
                Origin::Property(other) => {
                    proof.uses.extend(Some(*other).filter(|&other| Some(other) != position))
                }
            }
        }
        Ok(self.confirm(&closure)?.map(|certificates| Proof { certificates, ..proof }))
    }

    /// The outcome of an attempt, with the smallest state that shows its gap.
    fn conclude(
        &mut self,
        attempt: Result<Proof, Gap>,
        position: Option<usize>,
    ) -> Result<Result<Proof, Unproved>, Halt> {
        let Gap { obligation, counterexample, mut advice, .. } = match attempt {
            Ok(proof) => return Ok(Ok(proof)),
            Err(gap) => gap,
        };
        let snapshot = counterexample
            .map(|found| self.smallest(found))
            .transpose()?
            .map(|found| self.snapshot(&found, position).into());
        if let (None, Some(trouble)) = (&snapshot, &self.solver.trouble) {
            advice.push(format!("The solver `{}` {trouble}.", self.solver.kind.name()));
        }
        Ok(Err(Unproved { obligation, snapshot, advice }))
    }

    /// Gives each property its verdict. Bad input counts only if nothing has been found wrong.
    fn finish(mut self, halt: Option<Halt>) -> Result<Results, Rejected> {
        let is_wrong = self.results.error.is_some()
            || self.refuted.keys().any(|&it| !self.model.properties[it].expect_fails);
        match halt {
            Some(Halt::Rejected(rejected)) => return Err(rejected),
            Some(Halt::Input(diagnostics)) if !is_wrong => {
                return Err(Rejected { sources: self.program.lowered.sources, diagnostics });
            }
            Some(Halt::Input(errors)) => {
                self.results.warnings.extend(
                    errors.into_iter().map(|error| Diagnostic { severity: Severity::Warning, ..error }),
                );
            }
            Some(Halt::Stopped(stop)) => self.results.stop = Some(stop),
            None => {}
        }
        for &position in &self.options.properties {
            let outcome =
                match (self.refuted.get(&position), self.attempts.remove(&position), self.searched_states) {
                    (Some(&refutation), ..) => Outcome::Fails(refutation),
                    _ if self.results.error.is_some() => Outcome::Unknown(Unproved::default()),
                    (_, Some(Ok(proof)), _) => Outcome::Proved(proof),
                    (.., Some(states)) if self.searched_properties.contains(&position) => {
                        Outcome::Proved(Proof { searched_states: Some(states), ..Proof::default() })
                    }
                    (_, attempt, _) => Outcome::Unknown(attempt.and_then(Result::err).unwrap_or_default()),
                };
            self.results.properties.push((position, outcome));
        }
        self.results.supporting.extend(
            self.attempts.into_iter().filter_map(|(position, attempt)| Some((position, attempt.ok()?))),
        );
        if let (Some(states), false) =
            (self.searched_states, matches!(self.results.freedom_from_errors, Some(Ok(_))))
        {
            self.results.freedom_from_errors =
                Some(Ok(Proof { searched_states: Some(states), ..Proof::default() }));
        }
        self.results.solvers =
            [&self.solver].into_iter().chain(&self.second_solver).map(|solver| solver.kind.name()).collect();
        Ok(self.results)
    }
}
