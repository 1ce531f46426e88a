//! Reports and messages as text for people and as JSON for scripts.

mod excerpt;
mod json;
mod text;

use crate::verify::Verdict;

fn verdict_name(verdict: Verdict) -> &'static str {
    match verdict {
        Verdict::Holds => "holds",
        Verdict::Fails => "fails",
        Verdict::Bounded => "bounded",
    }
}
