//! `unity graph`.

use clap::Args;
use unity_mc::{Error, Graph};

use super::flags::{Bounds, Input, set_if_given};
use super::{Exit, output, values};

// The arguments of `unity graph`.
#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,

    /// Label the states with these variables, definitions or expressions, separated by commas
    #[arg(long, value_name = "NAMES", value_parser = values::list)]
    show: Vec<values::List>,

    #[command(flatten)]
    bounds: Bounds,

    /// Print no more than so many states [default: 500]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    max_states: Option<u64>,

    /// Print only the states that fit in this much, such as 2G [default: most of the memory available]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    max_memory: Option<u64>,
}

pub fn main(arguments: Arguments) -> Result<Exit, Error> {
    let Arguments { input, show, bounds, max_states, max_memory } = arguments;
    let program = input.load()?;
    let graph = show.into_iter().flat_map(|list| list.0).fold(bounds.graph(&program), Graph::show);
    let graph = set_if_given(graph, max_memory, Graph::max_memory);
    let graph = set_if_given(graph, max_states, Graph::max_states).start()?;

    let printed = output::to_stdout(&graph.dot());
    output::warn(graph.warnings());
    let exit = match graph.error() {
        Some(error) => {
            output::to_stderr(&format!("{}\n\n{}", error.message().styled(), error.trace().styled()));
            Exit::Failure
        }
        None if graph.is_cut_short() => Exit::NoAnswer,
        None => Exit::Success,
    };
    Ok(output::exit_after(printed, exit))
}
