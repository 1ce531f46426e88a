//! `unity check`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::Args;
use indicatif::HumanBytes;
use unity_mc::{Check, CheckReport, Conclusion, Error, Graph, StateGraph};

use super::common::{Bounds, Input, Manner, with};
use super::report::{GRAPH_SLOWNESS, GRAPH_STATES, Page};
use super::watch::Watch;
use super::{Exit, cluster, output, progress, save, values};

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Check only this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list)]
    properties: Vec<values::List>,

    /// Count the steps of each statement, and name those that never change anything
    #[arg(long)]
    coverage: bool,

    /// Give up after so many seconds
    #[arg(long, value_name = "SECONDS", value_parser = values::seconds, allow_negative_numbers = true)]
    timeout: Option<Duration>,

    #[command(flatten)]
    page: Page,

    #[command(flatten)]
    manner: Manner,

    #[command(flatten)]
    save: save::Flags,

    #[command(flatten)]
    search: Search,

    #[command(flatten)]
    traces: Traces,

    #[command(flatten)]
    cluster: cluster::Flags,
}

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

pub fn main(arguments: Arguments, watch: &Watch) -> Result<Exit, Error> {
    let Arguments { mut input, properties, coverage, timeout, page, manner, save, search, traces, cluster } =
        arguments;
    let member = match cluster.join() {
        Ok(member) => member,
        Err(exit) => return Ok(exit),
    };
    let speaks = member.as_ref().is_none_or(|member| member.speaks);
    input.share_seed(member.as_ref())?;
    let program = input.load()?;
    if let unprepared @ Err(_) = save.prepare() {
        return Ok(output::exit_after(unprepared, Exit::BadInput));
    }
    let mut check =
        program.check().engine(manner.engine()).control(&watch.control).supervisor(&watch.supervisor);
    check = check.coverage(coverage).compress(search.compress);
    check = properties.into_iter().flat_map(|list| list.0).fold(check, Check::property);
    check = with(check, member.as_ref(), |check, member| {
        check.cluster(&member.cluster).threads(member.threads())
    });
    check =
        with(check, search.checkpoint.clone(), if search.resume { Check::resume } else { Check::checkpoint });
    check = with(check, manner.threads, Check::threads);
    check = with(check, timeout, Check::timeout);
    check = with(check, search.bounds.depth, Check::depth);
    check = with(check, search.bounds.within.as_deref(), Check::within);
    check = with(check, search.max_states, Check::max_states);
    check = with(check, search.max_memory, Check::max_memory);
    check = with(check, traces.traces, |check, count| check.traces(count, traces.steps));

    let print = |report: &CheckReport| {
        output::warn(report.warnings());
        if !speaks {
            Ok(())
        } else if manner.json {
            report.write_json(std::io::stdout().lock())
        } else {
            output::text(&report.styled())
        }
    };
    let write_files = |report: &CheckReport, graph: &dyn Fn() -> Option<StateGraph>| {
        let mut written = Ok(());
        if speaks {
            written =
                save.write(&program, report).and_then(|()| page.write(|| report.html(graph().as_ref())));
        }
        output::exit_after(written, report.conclusion().into())
    };
    let last_words = |_, cause| match watch.supervisor.report(cause) {
        Some(report) => output::exit_after(print(&report), write_files(&report, &|| None)),
        None => Exit::NoAnswer,
    };
    let start = Instant::now();
    let report = watch.over(timeout, &last_words, || check.start())?;
    let elapsed = start.elapsed();

    let printed = print(&report);
    show_cost(&report, elapsed);
    let graph = || {
        let is_quick = report.states() <= GRAPH_STATES
            && report.conclusion() != Conclusion::Unknown
            && timeout.is_none_or(|timeout| elapsed < timeout / GRAPH_SLOWNESS);
        // The graph takes every step again, so it is left out if the check may have been stopped in a long one.
        if !is_quick || watch.control.is_interrupted() {
            return None;
        }
        with(search.bounds.graph(&program), search.max_memory, Graph::max_memory)
            .max_states(GRAPH_STATES)
            .start()
            .ok()
    };
    Ok(output::exit_after(printed, write_files(&report, &graph)))
}

/// Times stay off standard output, so that the same check prints the same result.
fn show_cost(report: &CheckReport, elapsed: Duration) {
    if elapsed >= progress::PATIENCE && std::io::stderr().is_terminal() {
        let (seconds, rate) = (elapsed.as_secs_f64(), progress::rate(report.states(), elapsed));
        let memory =
            if report.memory() > 0 { format!(" and {}", HumanBytes(report.memory())) } else { String::new() };
        output::aside(&format!("The states took {seconds:.1} s{memory}: {rate}."));
    }
}
