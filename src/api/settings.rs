//! The settings that runs, checks and sweeps have in common.

use super::Error;
use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::base::thread_pool;
use crate::engine;
use crate::engine::jit;

/// What takes the steps. The choice affects speed alone.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Machine code. On a processor without a compiler this is the interpreter, with a warning.
    #[default]
    Native,
    /// The reference interpreter.
    Interpreter,
}

/// The settings that every builder has.
#[derive(Clone, Debug)]
pub(super) struct Settings<'a> {
    pub seed: u64,
    pub threads: Option<usize>,
    pub engine: Engine,
    pub control: Option<&'a Control>,
}

impl Settings<'_> {
    pub fn new(seed: u64) -> Self {
        Settings { seed, threads: None, engine: Engine::default(), control: None }
    }

    /// The number of threads to use, or an error if the one given is out of range.
    pub fn threads(&self) -> Result<usize, Error> {
        const MOST: usize = limits::THREADS;
        match self.threads {
            None => Ok(thread_pool::cores()),
            Some(threads @ 1..=MOST) => Ok(threads),
            Some(threads) => {
                Err(Error::usage(format!("`--threads` must be from 1 to {MOST}, not {threads}")))
            }
        }
    }

    /// The engine asked for, or else the interpreter with a warning.
    pub fn engine(&self, warnings: &mut Vec<Diagnostic>) -> Box<dyn engine::Engine> {
        if self.engine == Engine::Native {
            match jit::JitEngine::new() {
                Ok(native) => return Box::new(native),
                Err(why) => warnings.push(Diagnostic::warning(format!(
                    "using the interpreter, since native code cannot be made here: {why}"
                ))),
            }
        }
        Box::new(engine::Interpreter)
    }
}
