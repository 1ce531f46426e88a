//! Reports and messages as text and HTML for people, and as JSON, CSV, DOT and ITF for programs.
//!
//! This module adds methods to the types of `api`. It never decides a verdict: it only evaluates expressions in
//! states that a report already holds.

mod abandoned;
mod analysis;
mod captions;
mod columns;
mod composed;
mod dot;
mod excerpt;
mod html;
mod itf;
mod json;
mod messages;
mod proof;
mod replay;
mod sweep;
mod text;

pub use abandoned::Abandoned;

use std::fmt;

use crate::api;
use crate::check::Verdict;
use crate::model::interpret::Evaluator;
use crate::model::{Claim, Model, Property, Value};

/// The texts whose conditions are true.
fn applicable<const N: usize>(texts: [(bool, &str); N]) -> Vec<&str> {
    texts.into_iter().filter(|(applies, _)| *applies).map(|(_, text)| text).collect()
}

/// Implements `Display` as the type's `styled` text without its escape codes.
macro_rules! display_without_colours {
    ($($name:ident),*) => {$(
        impl fmt::Display for api::$name {
            fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
                anstream::adapter::strip_str(&self.styled()).try_for_each(|piece| f.write_str(piece))
            }
        }
    )*};
}

display_without_colours!(
    AnalysisReport,
    CheckReport,
    Error,
    Message,
    ProofReport,
    ReplayReport,
    RunReport,
    SweepReport
);

fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Fails => "fails",
        Verdict::Bounded => "bounded",
    }
}

/// The names of the invariants that a state breaks. One that has no value there is not among them.
fn false_invariants<'a>(model: &'a Model, state: &'a [Value]) -> impl Iterator<Item = &'a str> {
    let is_false = |property: &&Property| {
        let Claim::Invariant(claim) = &property.claim else { return false };
        Evaluator::new(model, state).each(&property.domain.clauses, &mut |instance| instance.test(claim))
            == Ok(false)
    };
    model.properties.iter().filter(is_false).map(|property| &*property.name)
}
