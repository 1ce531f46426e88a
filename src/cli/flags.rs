//! The flags that several commands share.
//!
//! In `cli`, the doc comment of a field or a variant that clap reads is its text in `--help`.

use std::hash::{BuildHasher, RandomState};
use std::path::PathBuf;
use std::sync::LazyLock;

use clap::{Args, ValueEnum};
use unity_mc::{Engine, Error, Graph, Loader, Program};

use super::cluster::ClusterMember;
use super::{output, values};

/// Which program to work on.
#[derive(Args)]
pub struct Input {
    /// The file that holds the program or its spec
    pub file: PathBuf,

    #[command(flatten)]
    program_flags: ProgramFlags,

    /// The seed of every random choice [default: a fresh one, which is printed]
    #[arg(long, value_name = "N", value_parser = values::count, allow_negative_numbers = true)]
    #[arg(default_value_t = fresh_seed(), hide_default_value = true)]
    pub seed: u64,
}

/// Which program of the file, and with which constants.
#[derive(Args)]
pub struct ProgramFlags {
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
pub struct ExecutionFlags {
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

// The values of `--engine`.
#[derive(Clone, Copy, ValueEnum)]
enum EngineName {
    Native,
    Interpreter,
}

impl Input {
    /// Takes the seed of process 0, unless this one was given its own.
    pub fn share_seed(&mut self, member: Option<&ClusterMember>) -> Result<(), Error> {
        if let Some(member) = member {
            let shared = member.cluster.share_seed(self.seed)?;
            if self.seed == fresh_seed() {
                self.seed = shared;
            }
        }
        Ok(())
    }

    /// Loads the program, and prints the warnings about it.
    pub fn load(&self) -> Result<Program, Error> {
        self.load_on(None)
    }

    /// Loads the program on at most so many threads, and prints the warnings about it.
    pub fn load_on(&self, threads: Option<usize>) -> Result<Program, Error> {
        let program = set_if_given(self.loader(), threads, Loader::threads).load_file(&self.file)?;
        output::warn(program.warnings());
        Ok(program)
    }

    pub fn loader(&self) -> Loader {
        self.program_flags.loader().seed(self.seed)
    }
}

impl ProgramFlags {
    pub fn loader(&self) -> Loader {
        let loader =
            self.defines.iter().fold(Loader::new(), |loader, (name, value)| loader.define(name, value));
        let loader = set_if_given(loader, self.program.as_ref(), Loader::program);
        set_if_given(loader, self.data.as_ref(), Loader::data)
    }
}

impl Bounds {
    pub fn graph<'a>(&self, program: &'a Program) -> Graph<'a> {
        let graph = set_if_given(program.graph(), self.depth, Graph::depth);
        set_if_given(graph, self.within.as_ref(), Graph::within)
    }
}

impl ExecutionFlags {
    pub fn engine(&self) -> Engine {
        match self.engine {
            EngineName::Native => Engine::Native,
            EngineName::Interpreter => Engine::Interpreter,
        }
    }
}

/// One random seed for the whole process. It is below 2^53, so that a reader of JSON that keeps numbers as doubles
/// gets it back unchanged.
fn fresh_seed() -> u64 {
    static SEED: LazyLock<u64> = LazyLock::new(|| RandomState::new().hash_one(()) >> 11);
    *SEED
}

/// Gives a builder a setting if its flag is there.
pub fn set_if_given<B, T>(builder: B, value: Option<T>, set: impl FnOnce(B, T) -> B) -> B {
    match value {
        Some(value) => set(builder, value),
        None => builder,
    }
}
