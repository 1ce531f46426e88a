//! `unity run`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use unity_mc::{Abandoned, Algorithm, Error, Outcome, Progress, Run, Schedule};

use super::flags::{ExecutionFlags, Input, set_if_given};
use super::html::ReportFlag;
use super::watchdog::Watchdog;
use super::{Exit, output, sweep, values};

// The arguments of `unity run`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    #[command(flatten)]
    settings: Settings,

    #[command(flatten)]
    page: ReportFlag,

    #[command(flatten)]
    execution: ExecutionFlags,

    #[command(flatten)]
    sweep: sweep::Flags,
}

/// What one run, or each run of a sweep, is told.
#[derive(Args)]
struct Settings {
    /// How the next statement is picked [default: random]
    #[arg(long, value_enum)]
    schedule: Option<ScheduleName>,

    /// How a Condition Specification finds the next cluster to act [default: minimal]
    #[arg(long, value_enum)]
    algorithm: Option<AlgorithmName>,

    /// Also print the sequential cost, the critical path and the best possible speed-up
    #[arg(long)]
    critical_path: bool,

    /// Stop after so many steps that change the state
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    steps: Option<u64>,

    /// Stop in the first state where this predicate is true
    #[arg(long, value_name = "P")]
    until: Option<String>,

    /// Print only these variables, definitions or expressions, separated by commas
    #[arg(long, value_name = "NAMES", value_parser = values::list)]
    show: Vec<values::List>,

    /// Watch the program's properties, and stop at the first violation
    #[arg(long)]
    monitor: bool,

    /// Watch only this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list, requires = "monitor")]
    properties: Vec<values::List>,

    /// Write each step to this file as JSON Lines, for `unity replay`
    #[arg(long, value_name = "FILE")]
    trace: Option<PathBuf>,
}

// The values of `--schedule`.
#[derive(Clone, Copy, ValueEnum)]
enum ScheduleName {
    /// Drawn from the seed
    Random,
    /// Each in turn
    RoundRobin,
    /// Each in turn, with the components of a large one on several threads
    Sync,
    /// In groups that work on several threads at once
    Async,
}

// The values of `--algorithm`.
#[derive(Clone, Copy, ValueEnum)]
enum AlgorithmName {
    /// Test every condition until none is true
    Scan,
    /// Test only the conditions that a cluster may have made true
    Minimal,
    /// The same, with independent clusters on several threads
    Parallel,
}

impl Settings {
    fn apply<'a>(&self, run: Run<'a>, execution: &ExecutionFlags) -> Run<'a> {
        let mut run = run.engine(execution.engine()).critical_path(self.critical_path);
        run = set_if_given(run, self.algorithm, |run, algorithm| {
            run.algorithm(match algorithm {
                AlgorithmName::Scan => Algorithm::Scan,
                AlgorithmName::Minimal => Algorithm::Minimal,
                AlgorithmName::Parallel => Algorithm::Parallel,
            })
        });
        run = set_if_given(run, self.schedule, |run, schedule| {
            run.schedule(match schedule {
                ScheduleName::Random => Schedule::Random,
                ScheduleName::RoundRobin => Schedule::RoundRobin,
                ScheduleName::Sync => Schedule::Sync,
                ScheduleName::Async => Schedule::Async,
            })
        });
        run = set_if_given(run, execution.threads, Run::threads);
        run = set_if_given(run, self.steps, Run::steps);
        run = set_if_given(run, self.until.as_ref(), Run::until);
        run = set_if_given(run, self.trace.as_ref(), Run::trace);
        run = self.show.iter().flat_map(|list| &list.0).fold(run, Run::show);
        if self.monitor {
            run = run.monitor();
        }
        self.properties.iter().flat_map(|list| &list.0).fold(run, Run::property)
    }
}

pub fn main(arguments: Arguments, watchdog: &Watchdog) -> Result<Exit, Error> {
    let Arguments { input, settings, page, execution, sweep } = arguments;
    if sweep.is_asked_for() {
        return sweep::main(sweep, input, &execution, |run| settings.apply(run, &execution), watchdog);
    }
    let program = input.load_on(execution.threads)?;
    let run = settings.apply(program.run(), &execution).timeline(page.is_wanted()).control(&watchdog.control);

    let on_abandon = |Progress { count, .. }, _| {
        let seed = input.seed;
        let _ = output::to_stdout(&if execution.json {
            Abandoned::Run { program: program.name(), steps: count, seed }.json()
        } else {
            format!("Repeat this run with --seed {seed}")
        });
        Exit::NoAnswer
    };
    let report = watchdog.run(None, &on_abandon, || run.start())?;

    output::warn(report.warnings());
    let printed = if execution.json {
        report.write_json(std::io::stdout().lock())
    } else {
        output::to_stdout(&report.styled())
    };
    let exit = match report.outcome() {
        Outcome::FixedPoint | Outcome::Until | Outcome::StepLimit => Exit::Success,
        Outcome::Error | Outcome::Violation => Exit::Failure,
        _ => Exit::NoAnswer,
    };
    let exit = output::exit_after(page.write(|| report.html()), exit);
    // The process is about to end, and freeing millions of values takes time.
    std::mem::forget(report);
    Ok(output::exit_after(printed, exit))
}
