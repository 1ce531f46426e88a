//! `unity check`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use indicatif::HumanBytes;
use unity_mc::{Check, CheckReport, Conclusion, Error, Graph, Method, StateGraph};

use super::flags::{Bounds, ExecutionFlags, Input, set_if_given};
use super::html::{GRAPH_SLOWNESS, GRAPH_STATES, ReportFlag};
use super::watchdog::Watchdog;
use super::{Exit, cluster, output, progress, save, values};

// The arguments of `unity check`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Check only this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list)]
    properties: Vec<values::List>,

    /// How to cover the states; `auto` runs `reduced` and `symbolic` side by side
    #[arg(long, value_enum, default_value_t = MethodName::Exact)]
    method: MethodName,

    /// Add a column to each trace for these variables, definitions or expressions, separated by commas
    #[arg(long, value_name = "EXPRESSIONS", value_parser = values::list)]
    show: Vec<values::List>,

    /// Count the steps of each statement, and name those that never change anything
    #[arg(long)]
    coverage: bool,

    /// Give up after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,

    #[command(flatten)]
    page: ReportFlag,

    #[command(flatten)]
    execution: ExecutionFlags,

    #[command(flatten)]
    save: save::Flags,

    #[command(flatten)]
    search: Search,

    #[command(flatten)]
    traces: Traces,

    #[command(flatten)]
    cluster: cluster::Flags,
}

// The values of `--method`.
#[derive(Clone, Copy, ValueEnum)]
enum MethodName {
    Exact,
    Reduced,
    Symbolic,
    Auto,
}

// The flags of an exhaustive search.
#[derive(Args)]
#[command(next_help_heading = "Bounding a search")]
struct Search {
    #[command(flatten)]
    bounds: Bounds,

    /// Give up after so many states
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    max_states: Option<u64>,

    /// Give up when the check takes this much memory, such as 2G [default: most of the memory available]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_memory: Option<u64>,

    /// Store the parts that wide states share only once
    #[arg(long)]
    compress: bool,

    /// Save the finished levels of the search in this directory
    #[arg(long, value_name = "DIR")]
    checkpoint: Option<PathBuf>,

    /// Go on from the checkpoint
    #[arg(long, requires = "checkpoint")]
    resume: bool,
}

// The flags of a check along random traces.
#[derive(Args)]
#[command(next_help_heading = "Random traces instead of a search")]
struct Traces {
    /// Watch the properties along so many random fair executions
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    traces: Option<u64>,

    /// The most steps in each
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    #[arg(default_value_t = 1000, requires = "traces")]
    steps: u64,
}

pub fn main(arguments: Arguments, watchdog: &Watchdog) -> Result<Exit, Error> {
    let Arguments { mut input, timeout, page, execution, save, search, traces, .. } = arguments;
    let member = match arguments.cluster.join() {
        Ok(member) => member,
        Err(exit) => return Ok(exit),
    };
    let prints_result = member.as_ref().is_none_or(|member| member.prints_result);
    input.share_seed(member.as_ref())?;
    let program = input.load()?;
    if let unprepared @ Err(_) = save.prepare() {
        return Ok(output::exit_after(unprepared, Exit::BadInput));
    }
    let mut check = program.check().engine(execution.engine());
    check = check.control(&watchdog.control).supervisor(&watchdog.supervisor);
    check = check.method(match arguments.method {
        MethodName::Exact => Method::Exact,
        MethodName::Reduced => Method::Reduced,
        MethodName::Symbolic => Method::Symbolic,
        MethodName::Auto => Method::Auto,
    });
    check = check.coverage(arguments.coverage).compress(search.compress);
    check = arguments.properties.into_iter().flat_map(|list| list.0).fold(check, Check::property);
    check = arguments.show.into_iter().flat_map(|list| list.0).fold(check, Check::show);
    if let Some(member) = &member {
        check = check.cluster(&member.cluster).threads(member.threads());
    }
    if let Some(directory) = &search.checkpoint {
        check = if search.resume { check.resume(directory) } else { check.checkpoint(directory) };
    }
    check = set_if_given(check, execution.threads, Check::threads);
    check = set_if_given(check, timeout, Check::timeout);
    check = set_if_given(check, search.bounds.depth, Check::depth);
    check = set_if_given(check, search.bounds.within.as_deref(), Check::within);
    check = set_if_given(check, search.max_states, Check::max_states);
    check = set_if_given(check, search.max_memory, Check::max_memory);
    check = set_if_given(check, traces.traces, |check, count| check.traces(count, traces.steps));

    let print = |report: &CheckReport| {
        output::warn(report.warnings());
        if !prints_result {
            Ok(())
        } else if execution.json {
            report.write_json(std::io::stdout().lock())
        } else {
            output::to_stdout(&report.styled())
        }
    };
    let write_files = |report: &CheckReport, graph: &dyn Fn() -> Option<StateGraph>| {
        let mut written = Ok(());
        if prints_result {
            written =
                save.write([(&program, report)]).and_then(|()| page.write(|| report.html(graph().as_ref())));
        }
        output::exit_after(written, report.conclusion().into())
    };
    let on_abandon = |_, cause| match watchdog.supervisor.report(cause) {
        Some(report) => output::exit_after(print(&report), write_files(&report, &|| None)),
        None => Exit::NoAnswer,
    };
    let start = Instant::now();
    let report = watchdog.run(timeout, &on_abandon, || check.start())?;
    let elapsed = start.elapsed();

    let printed = print(&report);
    show_cost(&report, elapsed);
    let graph = || {
        let is_quick = report.states() <= GRAPH_STATES
            && report.conclusion() != Conclusion::Unknown
            && timeout.is_none_or(|timeout| elapsed < timeout / GRAPH_SLOWNESS);
        // The graph takes every step again, so it is left out if the check may have been stopped in a long one.
        if !is_quick || watchdog.control.is_interrupted() {
            return None;
        }
        set_if_given(search.bounds.graph(&program), search.max_memory, Graph::max_memory)
            .max_states(GRAPH_STATES)
            .start()
            .ok()
    };
    Ok(output::exit_after(printed, write_files(&report, &graph)))
}

/// Prints the time and memory of a long check. They stay off standard output, so that the same check prints the same
/// result.
fn show_cost(report: &CheckReport, elapsed: Duration) {
    if elapsed >= progress::SHOW_AFTER && std::io::stderr().is_terminal() {
        let seconds = elapsed.as_secs_f64();
        let rate = progress::rate(report.states(), elapsed);
        let memory =
            if report.memory() > 0 { format!(" and {}", HumanBytes(report.memory())) } else { String::new() };
        if report.method() == Method::Symbolic {
            return output::to_stderr(&format!("The diagrams took {seconds:.1} s{memory}."));
        }
        let each =
            report.bytes_per_state().map_or(String::new(), |bytes| format!(", and {bytes} bytes for each"));
        output::to_stderr(&format!("The states took {seconds:.1} s{memory}: {rate}{each}."));
    }
}
