//! `unity replay`.

use std::path::PathBuf;

use clap::Args;
use unity_mc::{Abandoned, Error, Replay};

use super::flags::{ProgramFlags, set_if_given};
use super::watchdog::Watchdog;
use super::{Exit, output, values};

// The arguments of `unity replay`.
#[derive(Args)]
#[command(allow_missing_positional = true)]
pub struct Arguments {
    /// The file that holds the program [default: the one that the trace names]
    file: Option<PathBuf>,

    /// A file from `run --trace` or `check --save`, or the output of `check --json`
    trace: PathBuf,

    #[command(flatten)]
    program_flags: ProgramFlags,

    /// Replay only the counterexample to this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list)]
    properties: Vec<values::List>,

    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
}

pub fn main(arguments: Arguments, watchdog: &Watchdog) -> Result<Exit, Error> {
    let Arguments { mut file, mut trace, program_flags, properties, json } = arguments;
    // Either order is natural.
    if let Some(file) = &mut file
        && trace.extension().is_some_and(|extension| extension == "unity" || extension == "cspec")
    {
        std::mem::swap(file, &mut trace);
    }
    let mut replay =
        set_if_given(program_flags.loader().replay(trace), file, Replay::file).control(&watchdog.control);
    replay = properties.into_iter().flat_map(|list| list.0).fold(replay, Replay::property);
    let on_abandon = |_, _| {
        if json {
            let _ = output::to_stdout(&Abandoned::Replay.json());
        }
        Exit::NoAnswer
    };
    let report = watchdog.run(None, &on_abandon, || replay.start())?;

    output::warn(report.warnings());
    let printed =
        if json { report.write_json(std::io::stdout().lock()) } else { output::to_stdout(&report.styled()) };
    Ok(output::exit_after(printed, report.conclusion().into()))
}
