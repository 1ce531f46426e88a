//! Giving every process of a cluster the traces that all walked in a round.

use std::sync::Arc;

use super::brief::Brief;
use super::notes::Route;
use super::schedule::start_seed;
use super::walk::Walked;
use crate::cluster::Lost;
use crate::model::initial;

pub(super) fn pool(brief: &Brief, own: Vec<Walked>) -> Result<Vec<Walked>, Lost> {
    if brief.budget.team.is_alone() {
        return Ok(own);
    }
    let pack = |Walked { number, notes, stop }| {
        let mut notes = notes.ok();
        let route = notes.as_mut().and_then(|notes| notes.places().next()?.route.statements.get().cloned());
        (number, notes, stop, route.unwrap_or_default())
    };
    let all = brief.budget.team.gather(own.into_iter().map(pack).collect::<Vec<_>>())?;
    let walked = all.into_iter().flatten().map(|(number, mut notes, stop, statements)| {
        let route = Arc::new(Route { number, statements: statements.into() });
        notes.iter_mut().flat_map(|notes| notes.places()).for_each(|place| place.route = route.clone());
        // A trace without notes had no initial state, and the same seed shows why.
        let why = || initial::draw(brief.model, start_seed(brief.seed, number)).err().unwrap_or_default();
        Walked { number, notes: notes.ok_or_else(why), stop }
    });
    Ok(walked.collect())
}
