//! The command line: one file for each command, and what they share.
//!
//! clap prints doc comments as help, so the types that hold flags have plain comments instead.

mod allocator;
mod analyze;
mod check;
mod cluster;
mod completions;
mod examples;
mod flags;
mod graph;
mod html;
mod output;
mod progress;
mod prompt;
mod prove;
mod replay;
mod run;
mod save;
mod show;
mod step;
mod sweep;
mod termination;
mod values;
mod watchdog;

use std::process::ExitCode;

use clap::{Parser, Subcommand};
use unity_mc::{Error, ErrorKind};

const EXIT_STATUS: &str = "\
Exit status:
  0  the run ended as asked, or the check found nothing wrong
  1  a property fails, or the program hits a run-time error
  2  bad input or usage
  3  no answer: stopped by a limit, an interrupt or the loss of a process";

const FIRST_STEPS: &str = "\
To begin:
  unity examples demo
  unity check demo/unity-programs/classics/mutual_exclusion.unity -D POLITE=false
  unity run demo/unity-programs/classics/sort.unity
  unity check --help";

/// Runs and model-checks programs in Chandy and Misra's UNITY notation
#[derive(Parser)]
#[command(name = "unity", version, after_help = format!("{FIRST_STEPS}\n\n{EXIT_STATUS}"))]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

// The subcommands.
#[derive(Subcommand)]
enum Command {
    /// Execute a program until it reaches a fixed point
    #[command(after_help = EXIT_STATUS)]
    Run(run::Arguments),
    /// Decide a program's properties over its reachable states
    #[command(after_help = EXIT_STATUS)]
    Check(check::Arguments),
    /// Prove a program's properties for all values of its constants, with an SMT solver
    #[command(after_help = EXIT_STATUS)]
    Prove(prove::Arguments),
    /// Diagnose a Condition Specification or a program from its graphs, without running it
    Analyze(analyze::Arguments),
    /// Print the composed program as one program, with the size of its state
    Show(flags::Input),
    /// Print the graph of a program's states in Graphviz's DOT language
    Graph(graph::Arguments),
    /// Pick a program's statements one at a time, undo them, and evaluate expressions
    #[command(after_help = step::HELP)]
    Step(step::Arguments),
    /// Take the steps of a saved run or counterexample again, and name the first that differs
    Replay(replay::Arguments),
    /// Write out the bundled programs and specs
    Examples(examples::Arguments),
    /// Print a script that lets a shell complete commands and flags
    #[command(after_help = completions::HOW)]
    Completions(completions::Arguments),
}

/// The exit status of the process, as [`EXIT_STATUS`] describes it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    Success = 0,
    Failure = 1,
    BadInput = 2,
    NoAnswer = 3,
}

impl From<unity_mc::Conclusion> for Exit {
    fn from(conclusion: unity_mc::Conclusion) -> Exit {
        match conclusion {
            unity_mc::Conclusion::Passed => Exit::Success,
            unity_mc::Conclusion::Failed => Exit::Failure,
            _ => Exit::NoAnswer,
        }
    }
}

impl From<Exit> for ExitCode {
    fn from(exit: Exit) -> ExitCode {
        ExitCode::from(exit as u8)
    }
}

pub fn main() -> Exit {
    allocator::catch_panics_for_lack_of_memory();
    let command = Arguments::parse().command;
    let watchdog = watchdog::Watchdog::install();
    let outcome = match command {
        Command::Run(arguments) => run::main(arguments, &watchdog),
        Command::Replay(arguments) => replay::main(arguments, &watchdog),
        Command::Check(arguments) => check::main(arguments, &watchdog),
        Command::Prove(arguments) => prove::main(arguments, &watchdog),
        Command::Analyze(arguments) => analyze::main(arguments),
        Command::Show(input) => show::main(&input),
        Command::Graph(arguments) => graph::main(arguments),
        Command::Step(arguments) => step::main(arguments),
        Command::Examples(arguments) => Ok(examples::main(arguments)),
        Command::Completions(arguments) => Ok(completions::main(arguments)),
    };
    outcome.unwrap_or_else(report_error)
}

/// Prints an error, and returns the exit status that it calls for.
fn report_error(error: Error) -> Exit {
    output::to_stderr(&error.styled());
    if error.kind() == ErrorKind::Input { Exit::BadInput } else { Exit::NoAnswer }
}
