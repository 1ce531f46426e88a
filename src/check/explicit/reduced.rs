//! A check with `--method reduced`: one search for each group of properties that `reduce` plans, and one result from them all.

use std::time::Instant;

use super::{Setup, search};
use crate::check::reduce::{PlannedSearch, Planner};
use crate::check::search::Checkpoint;
use crate::check::{CheckError, Checked, Ending, Options, PropertyResult, Saving, Verdict};
use crate::cluster::Lost;

/// The endings, each of which says more about the whole check than those before it. From `Timeout` on they end it.
const ENDINGS: [Ending; 9] = {
    use Ending::*;
    [Decided, Complete, Bounds, MaxStates, Memory, Timeout, Interrupted, Lost, Error]
};

/// A class shows the values of all its states, so a search with symmetry narrows its layout sooner, by at most this factor.
const MOST_STATES_OF_CLASS: f64 = 16.0;

fn rank(ending: Ending) -> Option<usize> {
    ENDINGS.iter().position(|&other| other == ending)
}

pub(super) fn check(setup: Setup, options: &Options) -> Result<Checked, CheckError> {
    let start = Instant::now();
    let mut planner = Planner::new(setup.model, options);
    // Each search that is still to be made, the next one last, and whether it repeats one that had symmetry.
    let mut pending =
        Vec::from_iter(planner.plan(&options.properties, true).into_iter().rev().map(|it| (it, false)));
    let mut results = Vec::new();
    let mut summaries = Vec::new();
    let mut saved = 0;
    while let Some((planned, is_repeated)) = pending.pop() {
        // Which searches a checkpoint holds must not depend on `--max-states`.
        let planned = match planned.is_tentative && options.checkpoint.is_some() {
            true => planned.without_stubborn_sets(),
            false => planned,
        };
        let mut own = Options {
            properties: planned.properties.clone(),
            timeout: options.timeout.map(|timeout| timeout.saturating_sub(start.elapsed())),
            checkpoint: None,
            ..options.clone()
        };
        if let Some(symmetry) = &planned.reduction.symmetry {
            let class = libm::exp(symmetry.log_order()).round().min(MOST_STATES_OF_CLASS) as u64;
            own.thresholds.states_for_narrowing = options.thresholds.states_for_narrowing.div_ceil(class);
        }
        if planned.is_tentative {
            own.max_states =
                options.max_states.into_iter().chain([options.thresholds.tentative_states]).min();
        } else if let Some(all) = &options.checkpoint {
            saved += 1;
            own.checkpoint = Some(saving_of(setup, all, &planned, saved)?);
        }
        let model = &planned.restrict(setup.model);
        let mut checked = match search(Setup { model, reduction: &planned.reduction, ..setup }, &own) {
            // The strict quantifiers of a search with symmetry can have an error that the program does not.
            Err(CheckError::Unconfirmed(_)) if planned.reduction.symmetry.is_some() => {
                pending
                    .extend(planner.plan(&planned.properties, false).into_iter().rev().map(|it| (it, true)));
                continue;
            }
            Ok(checked) if planned.is_tentative && checked.ending == Ending::MaxStates => {
                pending.push((planned.without_stubborn_sets(), is_repeated));
                continue;
            }
            result => result?,
        };
        if let (Some(counts), Some(symmetry)) = (&mut checked.coverage, &planned.reduction.symmetry) {
            symmetry.add_up_orbits(counts);
        }
        summaries.push(crate::check::SearchSummary {
            is_repeated,
            states: checked.states,
            ..planned.summary()
        });
        let ends_check = rank(checked.ending) >= rank(Ending::Timeout);
        results.push(checked);
        if ends_check {
            break;
        }
    }
    let mut checked = merged(setup, options, results);
    checked.complete &= pending.is_empty();
    checked.searches = summaries;
    Ok(checked)
}

/// Where a search keeps its checkpoint. The first has the check's own directory, and each other one inside that.
fn saving_of(setup: Setup, all: &Saving, planned: &PlannedSearch, number: u32) -> Result<Saving, Lost> {
    let mut own = Saving { reduction: Some(planned.digest()), ..all.clone() };
    if number > 1 {
        own.directory.push(format!("search-{number}"));
        let is_saved = Checkpoint::is_saved(&own.directory, setup.cluster.index, setup.model, &own.identity);
        own.resume &= !setup.cluster.gather(is_saved)?.contains(&false);
    }
    Ok(own)
}

/// The result of a check, given those of its searches. The counts are those of the largest.
fn merged(setup: Setup, options: &Options, mut results: Vec<Checked>) -> Checked {
    let ending = results.iter().map(|it| it.ending).max_by_key(|&it| rank(it)).expect("a check has a search");
    let complete = results.iter().any(|it| it.complete)
        && results.iter().all(|it| it.complete || it.ending == Ending::Decided);
    let memory = results.iter().map(|it| it.memory).max().unwrap_or(0);
    let error = results.iter_mut().find_map(|it| it.error.take());
    let samples =
        results.iter().map(|it| &it.samples).find(|samples| !samples.is_empty()).cloned().unwrap_or_default();
    let mut warnings = Vec::new();
    for warning in results.iter_mut().flat_map(|it| std::mem::take(&mut it.warnings)) {
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }
    let mut judged = Vec::from_iter(results.iter_mut().flat_map(|it| std::mem::take(&mut it.properties)));
    let result_of = |&property: &usize| {
        let own =
            judged.iter().position(|result| result.property == property).map(|at| judged.swap_remove(at));
        // As in an exact check, nothing is said to hold in all states of a program that has an error.
        let is_reached = matches!(setup.model.properties[property].claim, crate::model::Claim::Reachable(_));
        own.filter(|result| error.is_none() || result.verdict != Verdict::Holds || is_reached)
            .unwrap_or_else(|| PropertyResult::unfinished(property, setup.interim.failure(property)))
    };
    let properties = options.properties.iter().map(result_of).collect();
    let largest = results.into_iter().max_by_key(|it| it.states).expect("a check has a search");
    Checked {
        ending,
        complete: complete && error.is_none(),
        properties,
        error,
        warnings,
        samples,
        memory,
        ..largest
    }
}
