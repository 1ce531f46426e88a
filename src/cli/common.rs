//! The flags that every command takes.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::LazyLock;

use clap::{Args, ValueEnum};
use unity_mc::{Engine, Error, Graph, Loader, Program};

use super::cluster::Member;
use super::{output, values};

/// Which program to work on.
#[derive(Args)]
pub struct Input {
    /// The file that holds the program or its spec
    pub file: PathBuf,

    #[command(flatten)]
    choices: Choices,

    /// The seed of every random choice [default: a fresh one, which is printed]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    #[arg(default_value_t = fresh_seed(), hide_default_value = true)]
    pub seed: u64,
}

/// Which program of the file, and with which constants.
#[derive(Args)]
pub struct Choices {
    /// Work on this program, not the one that the file names last
    #[arg(long, value_name = "NAME")]
    program: Option<String>,

    /// Replace the value of a constant by a constant expression
    #[arg(short = 'D', long = "define", value_name = "NAME=VALUE", value_parser = values::definition)]
    defines: Vec<(String, String)>,

    /// Take the values of constants from a CSV, TSV or JSON file
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
}

/// Which part of the states to explore.
#[derive(Args)]
pub struct Bounds {
    /// Go no further than so many steps from an initial state
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    pub depth: Option<u64>,

    /// Take no step from a state where this predicate is false
    #[arg(long, value_name = "P")]
    pub within: Option<String>,
}

/// How to do the work and report it.
#[derive(Args)]
pub struct Manner {
    /// The number of threads [default: one for each core]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub threads: Option<usize>,

    /// What takes the steps
    #[arg(long, value_enum, default_value_t = EngineName::Native)]
    engine: EngineName,

    /// Print the result as one line of JSON
    #[arg(long)]
    pub json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Native,
    Interpreter,
}

impl Input {
    /// Takes the seed of process 0, unless this one was given its own.
    pub fn share_seed(&mut self, member: Option<&Member>) -> Result<(), Error> {
        let shared = member.map(|member| member.cluster.share_seed(self.seed)).transpose()?;
        self.seed = shared.filter(|_| self.seed == fresh_seed()).unwrap_or(self.seed);
        Ok(())
    }

    /// Loads the program, and prints the warnings about it.
    pub fn load(&self) -> Result<Program, Error> {
        self.load_on(None)
    }

    /// The same, on at most so many threads.
    pub fn load_on(&self, threads: Option<usize>) -> Result<Program, Error> {
        let program = with(self.loader(), threads, Loader::threads).load_file(&self.file)?;
        output::warn(program.warnings());
        Ok(program)
    }

    pub fn loader(&self) -> Loader {
        self.choices.loader().seed(self.seed)
    }
}

impl Choices {
    pub fn loader(&self) -> Loader {
        let loader =
            self.defines.iter().fold(Loader::new(), |loader, (name, value)| loader.define(name, value));
        with(with(loader, self.program.as_ref(), Loader::program), self.data.as_ref(), Loader::data)
    }
}

impl Bounds {
    pub fn graph<'a>(&self, program: &'a Program) -> Graph<'a> {
        with(with(program.graph(), self.depth, Graph::depth), self.within.as_ref(), Graph::within)
    }
}

impl Manner {
    pub fn engine(&self) -> Engine {
        match self.engine {
            EngineName::Native => Engine::Native,
            EngineName::Interpreter => Engine::Interpreter,
        }
    }
}

/// Below 2^53, so that a reader of JSON that keeps numbers as doubles gets it back unchanged.
fn fresh_seed() -> u64 {
    static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()) >> 11);
    *SEED
}

/// Gives a builder a setting if its flag is there.
pub fn with<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
