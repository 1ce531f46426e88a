//! `unity analyze`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};
use unity_mc::{Error, GraphKind};

use super::flags::ProgramFlags;
use super::html::ReportFlag;
use super::{Exit, output};

// The arguments of `unity analyze`.
#[derive(Args)]
pub struct Arguments {
    /// The file that holds the Condition Specification or the program
    file: PathBuf,

    #[command(flatten)]
    program_flags: ProgramFlags,

    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,

    /// Print one graph in Graphviz's DOT language
    #[arg(long, conflicts_with = "json")]
    dot: bool,

    /// The graph that --dot prints
    #[arg(long, value_enum, default_value_t = GraphName::Simplified, requires = "dot")]
    graph: GraphName,

    #[command(flatten)]
    page: ReportFlag,
}

// The values of `--graph`.
#[derive(Clone, Copy, ValueEnum)]
enum GraphName {
    /// Which clusters write each attribute, and which read it
    #[value(alias = "acag")]
    Attribute,
    /// Which clusters write what the condition of another reads
    #[value(alias = "acig")]
    Incidence,
    /// The same, without the arcs that cannot be followed
    Simplified,
    /// The simplified graph, with a node for each instance
    Expanded,
}

pub fn main(Arguments { file, program_flags, json, dot, graph, page }: Arguments) -> Result<Exit, Error> {
    let report = program_flags.loader().analyze(file)?;
    output::warn(report.warnings());
    let printed = if json {
        report.write_json(std::io::stdout().lock())
    } else if dot {
        output::to_stdout(&report.dot(match graph {
            GraphName::Attribute => GraphKind::Attribute,
            GraphName::Incidence => GraphKind::Incidence,
            GraphName::Simplified => GraphKind::Simplified,
            GraphName::Expanded => GraphKind::Expanded,
        })?)
    } else {
        output::to_stdout(&report.styled())
    };
    Ok(output::exit_after(page.write(|| report.html()).and(printed), Exit::Success))
}
