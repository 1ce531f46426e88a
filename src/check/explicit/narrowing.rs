//! Packing states for the values that occur, and not for all that their types allow.
//!
//! **The problem.** People declare `integer`, `sequence of` and `set of message`. Packed as declared, such states are wide,
//! and every step on a set or a sequence allocates and interns a value. Yet a finite search sees few of those values.
//!
//! **The idea** is that of speculative optimization by value profiling (Calder, Feller and Eustace, *Value Profiling*,
//! 1997). A search begins in the declared layout. Once it is large, a [`Profile`] is made of all its states, and of some
//! beyond them (`profiling`). If the layout for that profile is better, the search starts again in it. A step whose result
//! does not fit is an *overflow*. The engine reports it as it does a run-time error, and the interpreter tells the two
//! apart. The profile then takes in the new values, and the search starts again. After a few overflows it goes back to the
//! declared layout for good.
//!
//! **Invariants.** A level in which a step overflowed is never counted, so no result depends on the layout. Each new
//! layout holds every state that has been stored, so initial states and checkpoints always fit. Every process of a cluster
//! has the same profile.

use rayon::prelude::*;

use super::context::Context;
use super::profiling::profile_beyond;
use crate::check::Options;
use crate::check::reduce::{Symmetry, closed_profile};
use crate::check::search::{Checkpoint, Store};
use crate::cluster::{Communicator, Lost};
use crate::engine::layout::{Layout, Packing, Profile, Widening};
use crate::model::interpret::successors;
use crate::model::{Model, State, WHOLE};

/// A search of more states, or of wider ones, is not profiled, since all of them would have to be decoded.
const MAX_PROFILED_STATES: u64 = 1 << 21;
const MAX_PROFILED_WORDS: usize = 512;
/// With more statements, a narrowed layout that takes more words could put the program past the limit on successors.
const MAX_PROFILED_STATEMENTS: usize = 1 << 17;
/// After so many overflows, a place that overflows is packed as declared. After twice as many, all are.
const GENEROUS_WIDENINGS: u32 = 4;
/// How many states that overflow one thread examines before it gives up on the level.
const MAX_OVERFLOWS: usize = 256;

/// The layout in which a search is to be made, and how it was arrived at.
pub(super) struct Narrowing {
    /// `None` for the declared layout.
    pub profile: Option<Profile>,
    /// Whether the search is yet to be profiled.
    is_due: bool,
    overflows: u32,
}

/// What one thread has found of the steps that overflow in a level.
#[derive(Default)]
pub(super) struct Overflows {
    /// The states that they lead to.
    successors: Vec<State>,
    /// The number of states that they start from.
    count: usize,
}

impl Overflows {
    /// Examines a state on whose steps the engine has failed, and says whether that is because of an overflow.
    pub fn examine(&mut self, context: &Context, state: &[u64]) -> bool {
        let state = context.unpack(state);
        let mut misfits = Vec::new();
        for statement in context.model.statements_in(WHOLE) {
            let Ok(next) = successors(context.model, &state, statement) else { return false };
            misfits.extend(next.into_iter().filter(|next| context.packer.try_pack(next).is_none()));
        }
        if misfits.is_empty() {
            return false;
        }
        self.count += 1;
        self.successors.extend(misfits);
        true
    }

    pub fn any(&self) -> bool {
        self.count > 0
    }

    /// Whether there is nothing more to learn from this level.
    pub fn are_enough(&self) -> bool {
        self.count >= MAX_OVERFLOWS
    }
}

impl Narrowing {
    /// The declared layout, or the one with which a checkpoint that is being resumed was last written.
    pub fn first(cluster: &Communicator, model: &Model, options: &Options) -> Result<Narrowing, Lost> {
        let may_narrow = options.packing == Packing::Tight;
        let Some(saving) = options.checkpoint.as_ref().filter(|saving| saving.resume && may_narrow) else {
            return Ok(Narrowing { profile: None, is_due: may_narrow, overflows: 0 });
        };
        let saved = cluster.gather(Checkpoint::saved_profile(&saving.directory, cluster.index, model))?;
        let profile = saved.into_iter().reduce(|one, other| Some(one?.merged(other?))).flatten();
        Ok(Narrowing { is_due: profile.is_none(), profile, overflows: 0 })
    }

    pub fn layout(&self, model: &Model, packing: Packing) -> Layout {
        self.profile
            .as_ref()
            .map_or_else(|| Layout::new(model, packing), |profile| Layout::narrowed(model, profile))
    }

    /// Makes the layout hold the canonical form of each state that it holds.
    pub fn close_under(&mut self, model: &Model, symmetry: &Symmetry) {
        self.profile = self.profile.take().and_then(|profile| closed_profile(model, symmetry, profile));
    }

    /// How many layouts the search has had.
    pub fn layouts(&self) -> u32 {
        1 + u32::from(self.profile.is_some() || self.overflows > 0) + self.overflows
    }

    /// Profiles the search between two levels if the time has come, and says whether it should start again in another
    /// layout. `total` is the number of states in all processes.
    pub fn narrow(
        &mut self,
        context: &Context,
        options: &Options,
        store: &Store,
        total: u64,
    ) -> Result<bool, Lost> {
        let model = context.model;
        let declared = &context.packer.layout;
        let always = options.thresholds.narrows_without_gain;
        let delay = if always { 1 } else { delay_factor(declared) };
        if !self.is_due || total < options.thresholds.states_for_narrowing.saturating_mul(delay) {
            return Ok(false);
        }
        self.is_due = false;
        if total > MAX_PROFILED_STATES
            || declared.words > MAX_PROFILED_WORDS
            || model.statement_count() > MAX_PROFILED_STATEMENTS
            || !always && declared.words == 1 && declared.boxes() == 0
        {
            return Ok(false);
        }
        let add = |mut profile: Profile, state| {
            profile.add(model, &context.unpack(state));
            profile
        };
        let pieces: Vec<_> = store.pieces(0..store.levels()).collect();
        let states = pieces.par_iter().flat_map(|piece| piece.par_chunks(store.words));
        let stored = states.fold(|| Profile::new(model), add).reduce(|| Profile::new(model), Profile::merged);
        let deepest =
            store.level(store.levels() - 1).into_par_iter().map(|id| context.unpack(store.state(id)));
        let own = stored.merged(profile_beyond(model, options, deepest.collect(), store.levels() - 1));
        let profile = context.cluster().gather(own)?.into_iter().fold(Profile::new(model), Profile::merged);
        let narrowed = Layout::narrowed(model, &profile);
        if always || narrowed.boxes() < declared.boxes() || narrowed.words < declared.words {
            self.profile = Some(profile);
        }
        Ok(self.profile.is_some())
    }

    /// Changes to a layout that holds the successors that overflowed, which lie at some depth.
    pub fn widen(
        &mut self,
        context: &Context,
        options: &Options,
        found: Vec<Overflows>,
        depth: usize,
    ) -> Result<(), Lost> {
        let model = context.model;
        let misfits: Vec<_> = found.into_iter().flat_map(|overflows| overflows.successors).collect();
        let mut own = Profile::new(model);
        misfits.iter().for_each(|state| own.add(model, state));
        let own = own.merged(profile_beyond(model, options, misfits, depth));
        let seen = context.cluster().gather(own)?.into_iter().fold(Profile::new(model), Profile::merged);
        self.overflows += 1;
        let widening =
            if self.overflows <= GENEROUS_WIDENINGS { Widening::Generous } else { Widening::Final };
        let wider = Profile::capacity_of(&context.packer.layout).widened(seen, widening);
        self.profile = Some(wider).filter(|_| self.overflows <= 2 * GENEROUS_WIDENINGS);
        Ok(())
    }
}

/// How many times the usual number of states a search in some layout waits for before it is profiled. A program with wide
/// states is large, so starting again costs more. One without boxes gains only a little speed.
fn delay_factor(declared: &Layout) -> u64 {
    let words = declared.words as u64;
    if declared.boxes() == 0 { words } else { (words / 8).max(1) }
}
