//! Reports and messages as text for people and as JSON for scripts.

mod abandoned;
mod analysis;
mod captions;
mod composed;
mod dot;
mod excerpt;
mod html;
mod itf;
mod json;
mod replay;
mod sweep;
mod text;

pub use abandoned::Abandoned;

use crate::check::Verdict;
use crate::model::interpret::Evaluator;
use crate::model::{Claim, Model, Property, Value};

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
