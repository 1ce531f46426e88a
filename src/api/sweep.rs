//! Running a program for many values of its constants.

use std::path::PathBuf;
use std::sync::OnceLock;

use super::settings::Settings;
use super::{Cluster, Conclusion, Error, ErrorKind, Loader, Message, Program, Run, RunReport, identity};
use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::{Diagnostic, Severity};
use crate::cluster::{self, Terms};
use crate::front::lower::{Files, Request};
use crate::run::Outcome;
use crate::run::sweep::{self, Datum, Estimate, Grid, Replication, Replications, Status};

/// A run for each combination of the values of some constants, not yet started.
///
/// ```
/// let sweep = unity_mc::Loader::new().sweep("unity-programs/gg1/cs2.unity");
/// let report = sweep.vary("SEED", 1..=10).vary("N", [10, 100]).start(|run| run.show("S"))?;
/// let estimate = &report.estimates()[1];
/// assert_eq!((&*estimate.constants[0].1, &*estimate.name, estimate.runs), ("100", "S", 10));
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct Sweep<'a> {
    loader: Loader,
    file: PathBuf,
    /// Each swept name, with its values.
    axes: Vec<(String, Vec<String>)>,
    over: Vec<String>,
    settings: Settings<'a>,
    cluster: Option<&'a Cluster>,
}

/// What a [`Sweep`] found. It displays as `unity run --sweep` prints it.
#[derive(Clone, Debug)]
pub struct SweepReport {
    pub(crate) program: String,
    pub(crate) grid: Grid,
    pub(crate) replications: Replications,
    estimates: Vec<Estimate>,
    warnings: Vec<Message>,
}

impl Loader {
    /// Prepares to run the program in a file many times.
    pub fn sweep<'a>(self, file: impl Into<PathBuf>) -> Sweep<'a> {
        let settings = Settings::new(self.request.seed);
        Sweep { loader: self, file: file.into(), axes: Vec::new(), over: Vec::new(), settings, cluster: None }
    }
}

impl<'a> Sweep<'a> {
    /// Gives a constant each of some constant expressions in turn. `seed` stands for the loader's seed,
    /// unless a constant has that name.
    pub fn vary(mut self, name: impl Into<String>, values: impl IntoIterator<Item: ToString>) -> Self {
        let values = values.into_iter().take(limits::SWEEP_RUNS + 1).map(|value| value.to_string());
        self.axes.push((name.into(), values.collect()));
        self
    }

    /// Takes means over this name, and one for each value of the others. Each call adds one. By default they are
    /// over the names that have `seed` in them, in any case, or else over the first with the most values.
    pub fn over(mut self, name: impl Into<String>) -> Self {
        self.over.push(name.into());
        self
    }

    /// How many runs are made at once, each on one thread. By default, one for each core.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads);
        self
    }

    /// Lets another thread watch and interrupt the sweep.
    pub fn control(mut self, control: &'a Control) -> Self {
        self.settings.control = Some(control);
        self
    }

    /// Shares the runs with other processes, which must start the same sweep. Each gets the whole report.
    pub fn cluster(mut self, cluster: &'a Cluster) -> Self {
        self.cluster = Some(cluster);
        self
    }

    /// Makes the runs, each as `prepare` sets it up. With nothing to [`show`](Run::show), they report their scalar
    /// variables. Bad input in the first run is an error; in a later one it is part of the report.
    pub fn start(self, prepare: impl Fn(Run<'_>) -> Run<'_> + Sync) -> Result<SweepReport, Error> {
        let threads = self.settings.threads()?;
        let (files, request) = self.loader.read(&self.file)?;
        if let Some((name, _)) =
            request.defines.iter().find(|(name, _)| self.axes.iter().any(|a| a.0 == *name))
        {
            return Err(Error::usage(format!("`{name}` is given by both `-D` and `--sweep`")));
        }
        let constants: Vec<_> = files.constants().into_iter().map(|(name, _)| name).collect();
        let grid = Grid::new(self.axes, &self.over, request.seed, &constants).map_err(Error::usage)?;
        let runs = SweepRuns { files: &files, request, grid: &grid, prepare };
        let first = runs.load(0).map_err(|error| in_first_run(error, &grid, &constants))?;
        let communicator = self.cluster.map_or(&cluster::ALONE, |cluster| &cluster.communicator);
        if !communicator.is_alone() {
            communicator.confirm(runs.terms(&first))?;
        }

        let default_control = Control::default();
        let first_result = OnceLock::new();
        let control = self.settings.control.unwrap_or(&default_control);
        let replications =
            sweep::replicate_all((grid.runs(), threads), communicator, control, |run, control| {
                if run > 0 {
                    return replication(&runs.load(run).and_then(|program| runs.run(&program, control)));
                }
                let result = runs.run(&first, control);
                let _ = first_result
                    .set(result.as_ref().map(|report| report.warnings.clone()).map_err(Error::clone));
                replication(&result)
            });

        let mut warnings = first.warnings().to_vec();
        match (first_result.into_inner(), replications.get(&0)) {
            (Some(Ok(more)), _) => warnings.extend(more),
            (Some(Err(error)), _) if error.kind() == ErrorKind::Input => {
                return Err(in_first_run(error, &grid, &constants));
            }
            (_, Some(Replication { status: Status::Refused, problem: Some(problem), .. })) => {
                return Err(Error::usage(problem));
            }
            _ => {}
        }
        if communicator.is_broken() && replications.len() < grid.runs() {
            warnings.push(Message::new(&first.subject.sources, Diagnostic::warning(communicator.loss())));
        }
        let estimates = sweep::summarise(&grid, &replications);
        Ok(SweepReport { program: first.name().into(), grid, replications, estimates, warnings })
    }
}

/// What it takes to load and make any run of a sweep, given its number.
struct SweepRuns<'a, F> {
    files: &'a Files,
    request: Request,
    grid: &'a Grid,
    prepare: F,
}

impl<F: Fn(Run<'_>) -> Run<'_>> SweepRuns<'_, F> {
    fn load(&self, run: usize) -> Result<Program, Error> {
        let mut request = Request { seed: self.grid.seed_of(run), threads: Some(1), ..self.request.clone() };
        request.defines.extend(self.grid.defines(run).map(|(name, value)| (name.into(), value.into())));
        Program::lower(self.files, request)
    }

    /// Makes one run, and keeps only the values that a sweep reports.
    fn run(&self, program: &Program, control: &Control) -> Result<RunReport, Error> {
        let run = (self.prepare)(program.run()).threads(1).control(control);
        if run.trace.is_some() {
            return Err(Error::usage("a sweep has many runs, and a trace holds one"));
        }
        let shows_all = run.show.is_empty();
        let mut report = run.start()?;
        let is_result = |name: &String| report.simulated.as_ref().is_none_or(|it| it.results.contains(name));
        report.values.retain(|(name, ty, _)| !shows_all || ty.is_scalar() && is_result(name));
        let most = limits::SWEEP_SCALARS / self.grid.runs();
        if report.values.iter().map(|(.., value)| value.scalars()).sum::<usize>() > most {
            return Err(Error::usage(format!(
                "a sweep keeps at most {} values, which is {most} for each of these runs: `--show` fewer",
                limits::SWEEP_SCALARS
            )));
        }
        Ok(report)
    }

    /// The settings that the processes of a cluster must have in common.
    fn terms(&self, first: &Program) -> Terms {
        let mut terms = vec![("the command".into(), "`run --sweep`".into())];
        let identity = identity::of_program(&first.subject.model, &first.subject.sources);
        terms.extend(identity.fingerprint().terms());
        terms.extend((self.prepare)(first.run()).terms());
        let defines: std::collections::BTreeMap<_, _> = self.request.defines.iter().cloned().collect();
        terms.push(("`-D`".into(), format!("{defines:?}")));
        terms.push(("`--sweep`".into(), format!("checksum {}", super::cluster::digest(&self.grid.axes))));
        terms.push(("`--over`".into(), Vec::from_iter(self.grid.names().skip(self.grid.grouping)).join(",")));
        terms.push(("`--seed`".into(), self.grid.seed.to_string()));
        terms
    }
}

/// What is kept of a run, unless it was interrupted.
fn replication(result: &Result<RunReport, Error>) -> Option<Replication> {
    let report = match result {
        Ok(report) if report.outcome == Outcome::Interrupted => return None,
        Ok(report) => report,
        Err(error) => {
            let (status, outcome) = match error.kind() {
                ErrorKind::Input => (Status::Refused, "bad-input"),
                _ => (Status::Unconfirmed, "no-answer"),
            };
            let problem = Some(error.messages().first().map(in_one_line).unwrap_or_default());
            return Some(Replication {
                status,
                outcome: outcome.into(),
                steps: 0,
                values: Vec::new(),
                problem,
            });
        }
    };
    let violation = || report.violation().map(|property| format!("`{}` fails", property.name()));
    let problem = report.error().map(|error| in_one_line(&error.message())).or_else(violation);
    let mut values = Vec::new();
    for (name, ty, value) in report.values.iter().filter(|_| problem.is_none()) {
        Datum::split(name, ty, &mut Vec::new(), value, &mut values);
    }
    let status = if problem.is_none() { Status::Ended } else { Status::Failed };
    Some(Replication { status, outcome: report.outcome.name().into(), steps: report.steps, values, problem })
}

fn in_one_line(message: &Message) -> String {
    let place = message.place().map(|(file, line, column)| format!("{file}:{line}:{column}: "));
    place.unwrap_or_default() + message.text()
}

/// Adds to an error the constants of the first run, in which it happened.
fn in_first_run(error: Error, grid: &Grid, constants: &[&str]) -> Error {
    let note =
        Diagnostic::new(Severity::Note, format!("this is in the sweep's first run, with {}", grid.flags(0)));
    let sweeps_unknown_seed =
        grid.defines(0).any(|(name, _)| name.eq_ignore_ascii_case("seed") && !constants.contains(&name));
    let advice = "to vary the seed of the schedule and of `rand()`, sweep `seed`";
    error.with_note(if sweeps_unknown_seed { note.help(advice) } else { note })
}

impl SweepReport {
    /// It has failed if any run has, and passed if all ended as asked.
    pub fn conclusion(&self) -> Conclusion {
        if self.count(Status::Failed) + self.count(Status::Refused) > 0 {
            Conclusion::Failed
        } else if self.count(Status::Ended) < self.grid.runs() {
            Conclusion::Unknown
        } else {
            Conclusion::Passed
        }
    }

    /// Whether the constants of some run were bad input.
    pub fn has_bad_input(&self) -> bool {
        self.count(Status::Refused) > 0
    }

    /// The mean of each number and truth value shown, for each combination of the names that means are not over.
    pub fn estimates(&self) -> &[Estimate] {
        &self.estimates
    }

    /// The warnings of the first run, and the loss of a process.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    pub(crate) fn count(&self, status: Status) -> usize {
        self.replications.values().filter(|replication| replication.status == status).count()
    }
}
