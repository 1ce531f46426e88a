//! `unity replay`.

use std::path::PathBuf;

use clap::Args;
use unity_mc::{Abandoned, Error, Replay};

use super::common::{Choices, with};
use super::watch::Watch;
use super::{Exit, output, values};

#[derive(Args)]
#[command(allow_missing_positional = true)]
pub struct Arguments {
    /// The file that holds the program [default: the one that the trace names]
    file: Option<PathBuf>,

    /// A file from `run --trace` or `check --save`, or the output of `check --json`
    trace: PathBuf,

    #[command(flatten)]
    choices: Choices,

    /// Replay only the counterexample to this property; may be repeated
    #[arg(long = "property", value_name = "NAME", value_parser = values::list)]
    properties: Vec<values::List>,

    /// Print the result as one line of JSON
    #[arg(long)]
    json: bool,
}

pub fn main(arguments: Arguments, watch: &Watch) -> Result<Exit, Error> {
    let Arguments { mut file, mut trace, choices, properties, json } = arguments;
    // Either order is natural.
    if let Some(file) = &mut file
        && trace.extension().is_some_and(|extension| extension == "unity" || extension == "cspec")
    {
        std::mem::swap(file, &mut trace);
    }
    let mut replay = with(choices.loader().replay(trace), file, Replay::file).control(&watch.control);
    replay = properties.into_iter().flat_map(|list| list.0).fold(replay, Replay::property);
    let last_words = |_, _| {
        if json {
            let _ = output::text(&Abandoned::Replay.json());
        }
        Exit::NoAnswer
    };
    let report = watch.over(None, &last_words, || replay.start())?;

    output::warn(report.warnings());
    let printed =
        if json { report.write_json(std::io::stdout().lock()) } else { output::text(&report.styled()) };
    Ok(output::exit_after(printed, report.conclusion().into()))
}
