//! Tests on generated programs: the two engines against each other, and the checker against the definitions.
//!
//! They are seeded. `PROPTEST_CASES` and `PROPTEST_RNG_SEED` run more cases, or other ones, and
//! `PROPTEST_VERBOSE=2` prints each program before it is tried.

mod dice;
mod engines;
mod evidence;
mod expressions;
mod naive;
mod printing;
mod programs;
mod scalars;
mod systems;
mod values;
mod verdicts;
mod watching;

use std::cell::RefCell;
use std::collections::BTreeMap;

use proptest::strategy::Strategy;
use proptest::test_runner::{Config, RngSeed, TestRunner, contextualize_config};

use crate::engine::jit::Native;
use crate::front::lower::{Files, Lowered, Rejected, Request, lower};

/// How often each thing of interest has happened, so that a suite can show that it was not idle.
#[derive(Debug, Default)]
struct Tally(RefCell<BTreeMap<String, u32>>);

impl Tally {
    fn note(&self, what: impl Into<String>) {
        *self.0.borrow_mut().entry(what.into()).or_default() += 1;
    }

    fn count(&self, what: &str) -> u32 {
        self.0.borrow().get(what).copied().unwrap_or(0)
    }

    fn require(&self, what: &str, least: u32) {
        assert!(self.count(what) >= least, "fewer than {least} of `{what}` in {self:#?}");
    }
}

/// Runs a test, which fails by panicking, on at least so many cases.
fn for_all<S: Strategy>(cases: u32, strategy: S, test: impl Fn(S::Value, &Tally)) -> Tally {
    let config = contextualize_config(Config {
        cases,
        rng_seed: RngSeed::Fixed(1988),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    });
    let (mut runner, tally) =
        (TestRunner::new(Config { cases: config.cases.max(cases), ..config }), Tally::default());
    let outcome = runner.run(&strategy, |case| {
        test(case, &tally);
        Ok(())
    });
    outcome.unwrap_or_else(|failure| panic!("{failure}"));
    println!("{tally:#?}");
    tally
}

fn lowered(text: &str) -> Result<Lowered, Rejected> {
    lower(&Files::from_text("generated.unity", text)?, &Request::default())
}

fn native() -> Native {
    Native::new().expect("this processor has native code").with_delay(std::time::Duration::ZERO)
}
