//! The stages of the tool one by one, for `benches/stages.rs`. This is no part of the stable API.

use std::hint::black_box;

use crate::base::control::Control;
use crate::base::source::FileId;
use crate::check::search::{Budget, Naming, Search};
use crate::engine::jit::JitEngine;
use crate::engine::layout::Interner;
use crate::engine::{Engine, StatePacker, Successors};
use crate::front::lower::{self, Files, Request};
use crate::model::Model;
use crate::model::initial;
use crate::syntax;

/// The JIT engine, set to compile every program at once.
fn native() -> JitEngine {
    JitEngine::new().expect("native code").with_delay(std::time::Duration::ZERO)
}

/// Parses a valid file.
pub fn parse(text: &str) {
    assert!(black_box(syntax::parse_file(text, FileId(0))).is_ok());
}

/// The model of a valid program, whose stages a benchmark times.
pub struct BenchModel(Model);

impl BenchModel {
    /// The program in a text, with a value for its constant `N`.
    pub fn new(text: &str, size: u32) -> BenchModel {
        let request = Request { defines: vec![("N".into(), size.to_string())], ..Request::default() };
        let lowered = Files::from_text("bench", text).and_then(|files| lower::lower(&files, &request));
        BenchModel(lowered.expect("the program is valid").model)
    }

    /// Compiles the statements for a search.
    pub fn compile(&self) {
        black_box(native().space(&StatePacker::new(&self.0), &[]));
    }

    /// Gives `time` a routine that expands so many states, taken from a walk through the program.
    pub fn expand(&self, count: usize, time: impl FnOnce(&mut dyn FnMut())) {
        let packer = StatePacker::new(&self.0);
        let space = native().space(&packer, &[]);
        let mut stepper = space.stepper();
        let mut steps = Successors::new(packer.layout.words);
        let mut states = vec![packer.pack(&initial::draw(&self.0, 0).expect("an initial state").0)];
        while states.len() < count {
            steps.clear();
            stepper.expand(&states[states.len() - 1], &mut steps).expect("no run-time error");
            let next = steps.latest().nth(states.len() * 7919 % steps.count.max(1));
            states.push(next.map_or_else(|| states[0].clone(), |(_, state)| state.to_vec()));
        }
        time(&mut || {
            for state in &states {
                steps.clear();
                let _ = black_box(stepper.expand(state, &mut steps));
            }
        });
    }
}

/// Inserts states of so many words into a new table, and counts the distinct ones.
pub fn insert(states: &[u64], words: usize) -> u64 {
    let control = Control::default();
    let interner = Interner::default();
    let budget = Budget::new(&control, &interner, None, None);
    let mut search = Search::new(words, Naming::Whole { bits: 64 * words as u64 }, &budget).expect("memory");
    search.add_initial_level(|add| add(states));
    search.store.len()
}
