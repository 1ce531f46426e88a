//! From the syntax trees of either notation to a [`Model`](crate::model::Model), and from a model back to text.

pub(crate) mod cspec;
pub(crate) mod data;
pub(crate) mod diagnose;
pub(crate) mod lower;
pub(crate) mod print;
#[cfg(test)]
pub(crate) mod testing;

use diagnose::chart::Chart;
use lower::{Files, Lowered, Rejected, Request};

/// The model of a UNITY program, or of a Condition Specification.
pub(crate) fn load(files: &Files, request: &Request) -> Result<Lowered, Rejected> {
    match files.specification() {
        Some(specification) => cspec::lower(files, specification, request),
        None => lower::lower(files, request),
    }
}

/// The clusters and attributes of a UNITY program or a Condition Specification, and the model that they refer to.
pub(crate) fn chart(files: &Files, request: &Request) -> Result<(Lowered, Chart), Rejected> {
    if let Some(specification) = files.specification() {
        return cspec::chart(files, specification, request);
    }
    let lowered = lower::lower(files, request)?;
    let chart = Chart::of_program(&lowered.model);
    Ok((lowered, chart))
}
