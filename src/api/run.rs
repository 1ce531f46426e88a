//! Running a program.

use std::path::PathBuf;

use super::check::{check_error, chosen_properties};
use super::cluster::given_settings;
use super::first_steps::FirstSteps;
use super::program::FlagExpressions;
use super::save::save_error;
use super::settings::Settings;
use super::{Engine, Error, Message, Program, RunReport, SimulationSummary, output_log};
use crate::api::saved::TraceRecorder;
use crate::base::control::Control;
use crate::base::source::{Diagnostic, Severity, composed};
use crate::check;
use crate::cluster::Terms;
use crate::front::lower::Request;
use crate::model::interpret::{Evaluator, Trace};
use crate::model::{Expr, Model, Type, Value};
use crate::run::{
    self, Algorithm, Observer, Options, Outcome, RunError, RunResult, Schedule, TimelineRecorder,
};

/// One execution of a [`Program`], not yet started. By default it goes on to a fixed point.
///
/// ```
/// use unity_mc::{Outcome, Program};
///
/// let program = Program::from_text("program p declare n : integer initially n = 1 assign n := 2 * n end")?;
/// let report = program.run().until("n > 1000").show("n").start()?;
/// assert_eq!((report.outcome(), report.steps()), (Outcome::Until, 10));
/// assert_eq!(report.value("n").unwrap().as_integer(), Some(1024));
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct Run<'a> {
    program: &'a Program,
    settings: Settings<'a>,
    schedule: Option<Schedule>,
    algorithm: Option<Algorithm>,
    critical_path: bool,
    steps: Option<u64>,
    until: Option<String>,
    pub(super) show: Vec<String>,
    /// The properties to watch. An empty list stands for all.
    monitor: Option<Vec<String>>,
    timeline: bool,
    pub(super) trace: Option<PathBuf>,
}

impl<'a> Run<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Run {
            program,
            settings: Settings::new(program.seed),
            schedule: None,
            algorithm: None,
            critical_path: false,
            steps: None,
            until: None,
            show: Vec::new(),
            monitor: None,
            timeline: false,
            trace: None,
        }
    }

    /// How the next statement is picked.
    pub fn schedule(mut self, schedule: Schedule) -> Self {
        self.schedule = Some(schedule);
        self
    }

    /// How a Condition Specification is executed. It does not go with a [`schedule`](Self::schedule), which
    /// runs the specification as the UNITY program that it stands for.
    pub fn algorithm(mut self, algorithm: Algorithm) -> Self {
        self.algorithm = Some(algorithm);
        self
    }

    /// Also finds the [`critical_path`](RunReport::critical_path).
    pub fn critical_path(mut self, critical_path: bool) -> Self {
        self.critical_path = critical_path;
        self
    }

    /// The seed that picks the initial state and a random schedule. By default it is the loader's.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// Stops after so many steps that change the state.
    pub fn steps(mut self, steps: u64) -> Self {
        self.steps = Some(steps);
        self
    }

    /// Stops in the first state where a predicate is true.
    pub fn until(mut self, predicate: impl Into<String>) -> Self {
        self.until = Some(predicate.into());
        self
    }

    /// Reports a variable, a definition or any expression, in place of all variables. Each call adds one.
    /// It is also a column of the steps to a violation or a run-time error.
    pub fn show(mut self, expression: impl Into<String>) -> Self {
        let expression = expression.into();
        if !self.show.contains(&expression) {
            self.show.push(expression);
        }
        self
    }

    /// Watches the program's properties, and stops at the first [`violation`](RunReport::violation).
    ///
    /// Only the steps taken are judged, and progress only at a fixed point.
    pub fn monitor(mut self) -> Self {
        self.monitor.get_or_insert_default();
        self
    }

    /// [Monitors](Self::monitor) this property, in place of all. Each call adds one.
    pub fn property(mut self, name: impl Into<String>) -> Self {
        self.monitor.get_or_insert_default().push(composed(name));
        self
    }

    /// Writes each step to a file as it is taken, for [`Loader::replay`](crate::Loader::replay).
    /// A file that holds anything but an earlier trace is an error.
    pub fn trace(mut self, path: impl Into<PathBuf>) -> Self {
        self.trace = Some(path.into());
        self
    }

    /// The most threads that it may use. By default, one for each core. No result depends on it.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Keeps an outline of the steps, of a bounded size, for the pictures in [`RunReport::html`].
    pub fn timeline(mut self, timeline: bool) -> Self {
        self.timeline = timeline;
        self
    }

    /// What takes the steps.
    pub fn engine(mut self, engine: Engine) -> Self {
        self.settings.engine = engine;
        self
    }

    /// Lets another thread watch and interrupt the run.
    pub fn control(mut self, control: &'a Control) -> Self {
        self.settings.control = Some(control);
        self
    }

    /// The settings that the processes of a cluster must have in common.
    pub(super) fn terms(&self) -> Terms {
        let listed = |names: &[String]| format!("`{}`", names.join(","));
        given_settings([
            ("`--schedule`", Some(format!("{:?}", self.schedule.unwrap_or_default()))),
            ("`--algorithm`", self.algorithm.map(|algorithm| algorithm.name().into())),
            ("`--steps`", self.steps.map(|steps| steps.to_string())),
            ("`--until`", self.until.clone()),
            ("`--show`", (!self.show.is_empty()).then(|| listed(&self.show))),
            ("`--monitor`", self.monitor.as_deref().map(listed)),
        ])
    }

    /// Runs the program, and returns when it has stopped.
    pub fn start(self) -> Result<RunReport, Error> {
        let Run { steps, critical_path, settings: Settings { seed, .. }, .. } = self;
        let simulation = self.program.subject.model.simulation.as_deref();
        if simulation.is_some() && seed != self.program.seed {
            // The initialization has drawn from the seed already.
            let program =
                Program::lower(&self.program.files, Request { seed, ..self.program.request.clone() })?;
            return Run { program: &program, ..self }.start();
        }
        let schedule = self.schedule.unwrap_or_default();
        let algorithm = self.chosen_algorithm()?;
        let threads = self.settings.threads()?;
        let watched = self.monitor.map(|names| chosen_properties(self.program, &names)).transpose()?;
        let FlagExpressions { subject, predicate: until } =
            self.program.with_flags(&self.show, "--until", self.until.as_deref())?;
        let shown = subject.shown.iter().map(|(_, expr)| expr.clone());
        let options = Options {
            schedule,
            algorithm,
            critical_path,
            seed,
            steps,
            until,
            threads,
            shown: if simulation.is_some() { Vec::new() } else { shown.collect() },
            ..Options::default()
        };

        let mut warnings = Vec::new();
        let default_control = Control::default();
        let engine = self.settings.engine(&mut warnings);
        let control = self.settings.control.unwrap_or(&default_control);
        let path = self.trace.as_deref();
        let recorder = path.map(|path| TraceRecorder::new(path, self.program.origin(), &subject.model));
        let mut recorder = recorder.transpose().map_err(save_error)?;
        let mut sketcher =
            self.timeline.then(|| TimelineRecorder::new(&subject.model, subject.shown.clone()));
        let mut first_steps =
            (self.timeline && FirstSteps::are_of_use(&subject.model)).then(FirstSteps::default);
        let mut observers: Vec<&mut dyn Observer> = Vec::new();
        observers.extend(recorder.as_mut().map(|recorder| recorder as _));
        observers.extend(sketcher.as_mut().map(|sketcher| sketcher as _));
        observers.extend(first_steps.as_mut().map(|first_steps| first_steps as _));
        let observer: Option<&mut dyn Observer> =
            if observers.is_empty() { None } else { Some(&mut observers) };
        let (mut ran, monitored) = match watched {
            Some(properties) => {
                check::monitor(&subject.model, &*engine, options, &properties, control, observer)
                    .map(|(ran, monitored)| (ran, Some(monitored)))
                    .map_err(|error| check_error(&subject, error))?
            }
            None => run::run(&subject.model, &*engine, &options, control, observer)
                .map(|ran| (ran, None))
                .map_err(|diagnostics| Error::input(&subject.sources, diagnostics))?,
        };

        if let Some(recorder) = recorder {
            recorder.finish(&ran).map_err(save_error)?;
        }
        let timeline = sketcher.and_then(|sketcher| sketcher.finish(ran.steps, &ran.state));
        let first_steps = first_steps.and_then(|first_steps| first_steps.into_trace(&subject.model));

        let simulated = simulation.map(|simulation| SimulationSummary {
            algorithm_counts: algorithm.zip(ran.effort),
            time: ran.state[simulation.clock].as_real(),
            results: match &self.show[..] {
                [] => simulation.shown.iter().filter(|it| it.is_result).map(|it| it.name.clone()).collect(),
                asked => asked.to_vec(),
            },
            log: output_log(&subject.model, &ran.state),
        });
        let values = final_values(&subject.model, &mut ran, subject.shown.clone());
        let RunResult { outcome, steps, error, critical_path, .. } = ran;
        warnings.extend(ran.warnings);
        let warnings = Message::list(&subject.sources, warnings);
        Ok(RunReport {
            subject,
            schedule,
            simulated,
            critical_path,
            seed,
            outcome,
            steps,
            values,
            error,
            monitored,
            timeline,
            first_steps,
            warnings,
        })
    }

    /// The algorithm that executes a specification, or `None` if a schedule picks the statements.
    fn chosen_algorithm(&self) -> Result<Option<Algorithm>, Error> {
        match (&self.program.subject.model.simulation, self.schedule, self.algorithm) {
            (None, _, Some(_)) => {
                Err(Error::usage("`--algorithm` is for a `.cspec` file; a UNITY program takes `--schedule`"))
            }
            (Some(_), Some(_), Some(_)) => Err(Error::usage("`--algorithm` does not go with `--schedule`")),
            (Some(_), None, algorithm) => Ok(Some(algorithm.unwrap_or_default())),
            _ => Ok(None),
        }
    }
}

/// The values that a report gives: those asked for, or else what a specification shows, or else every variable.
fn final_values(
    model: &Model,
    ran: &mut RunResult,
    mut asked: Vec<(String, Expr)>,
) -> Vec<(String, Type, Value)> {
    if asked.is_empty() {
        let Some(simulation) = &model.simulation else {
            let variables = model.variables.iter().zip(std::mem::take(&mut ran.state));
            return variables
                .map(|(variable, value)| (variable.name.clone(), variable.ty.clone(), value))
                .collect();
        };
        asked = simulation.shown.iter().map(|shown| (shown.name.clone(), shown.expr.clone())).collect();
    }
    asked.into_iter().filter_map(|(name, expr)| final_value(model, ran, name, expr)).collect()
}

/// Evaluates an expression in the last state. If it has no value there, that becomes the run's error, or a warning if
/// the run has already failed or was interrupted.
fn final_value(
    model: &Model,
    ran: &mut RunResult,
    name: String,
    expr: Expr,
) -> Option<(String, Type, Value)> {
    let fault = match Evaluator::new(model, &ran.state).evaluate(&expr) {
        Ok(value) => return Some((name, expr.ty, value)),
        Err(fault) => fault,
    };
    if matches!(ran.outcome, Outcome::Error | Outcome::Interrupted | Outcome::Violation) {
        let message = format!("`{name}` cannot be shown: {}", fault.diagnostic.message);
        ran.warnings.push(Diagnostic { severity: Severity::Warning, message, ..*fault.diagnostic });
    } else {
        ran.outcome = Outcome::Error;
        ran.error =
            Some(RunError { fault, trace: Trace::starting_at(ran.state.clone()), left_out: ran.steps });
    }
    None
}
