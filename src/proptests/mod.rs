//! Property-based tests on generated programs: the two engines against each other, and the checker against the
//! definitions of the properties.
//!
//! There are five generators. [`programs`] uses all of the notation, and [`networks`] sets of messages, to test
//! evaluation. [`systems`] makes small finite programs with properties of every kind, to test verdicts against the
//! procedures of [`naive`]. To test the reductions, [`processes`] makes programs that are symmetric or nearly so, and
//! [`pipelines`] programs whose statements have little to do with one another.
//!
//! Each suite is seeded, and runs as two tests: a short one, and a long one that is ignored unless it is asked for.
//! `PROPTEST_CASES` and `PROPTEST_RNG_SEED` run more cases, or other ones, and `PROPTEST_VERBOSE=2` prints each
//! program before it is tried.

/// Declares the tests `short::NAME` and `long::NAME` for each function `NAME(length: Length)`.
macro_rules! short_and_long_tests {
    ($($suite:ident),* $(,)?) => {
        mod short {
            $(#[test]
            fn $suite() {
                super::$suite(super::Length::Short);
            })*
        }

        mod long {
            $(#[test]
            #[ignore = "slow"]
            fn $suite() {
                super::$suite(super::Length::Long);
            })*
        }
    };
}

mod counterexamples;
mod engines;
mod expressions;
mod naive;
mod networks;
mod pipelines;
mod printing;
mod processes;
mod programs;
mod proofs;
mod reductions;
mod rng;
mod sampling;
mod scalars;
mod symbolic;
mod systems;
mod values;
mod verdicts;

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner, contextualize_config};

use crate::engine::jit::JitEngine;
use crate::front::lower::{Files, Lowered, Rejected, Request, lower};

/// How many of its cases a suite runs.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Length {
    /// The first tenth.
    Short,
    /// All of them.
    Long,
}

/// How often each outcome of interest has occurred, so that a suite can show that its cases were not trivial.
#[derive(Debug)]
struct Tally {
    length: Length,
    counts: RefCell<BTreeMap<String, u32>>,
}

impl Tally {
    fn record(&self, outcome: impl Into<String>) {
        *self.counts.borrow_mut().entry(outcome.into()).or_default() += 1;
    }

    fn count(&self, outcome: &str) -> u32 {
        self.counts.borrow().get(outcome).copied().unwrap_or(0)
    }

    /// Asserts that a long run met an outcome at least so often. A short run has too few cases to meet them all.
    fn require(&self, outcome: &str, least: u32) {
        if self.length == Length::Long {
            assert!(self.count(outcome) >= least, "fewer than {least} of `{outcome}` in {self:#?}");
        }
    }
}

/// Runs a test, which fails by panicking, on generated cases. A long run has at least `cases` of them.
fn for_all<S: Strategy>(length: Length, cases: u32, strategy: S, test: impl Fn(S::Value, &Tally)) -> Tally {
    let cases = match length {
        Length::Short => cases.div_ceil(10),
        Length::Long => cases,
    };
    let config = contextualize_config(Config {
        cases,
        rng_seed: RngSeed::Fixed(1988),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    });
    let mut runner = TestRunner::new(Config { cases: config.cases.max(cases), ..config });
    let tally = Tally { length, counts: RefCell::default() };
    let outcome = runner.run(&strategy, |case| {
        test(case, &tally);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    assert!(!tally.counts.borrow().is_empty(), "no case was compared");
    println!("{tally:#?}");
    tally
}

fn lowered(text: &str) -> Result<Lowered, Rejected> {
    lower(&Files::from_text("generated.unity", text)?, &Request::default())
}

/// The JIT engine, set to compile every program at once.
fn native() -> JitEngine {
    JitEngine::new().expect("this processor has native code").with_delay(std::time::Duration::ZERO)
}
