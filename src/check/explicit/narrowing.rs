//! Packing states for the values that occur, and not for all that their types allow.
//!
//! **The problem.** People declare `integer`, `sequence of` and `set of message`. Packed as declared, such states are wide,
//! and every step on a set or a sequence allocates and interns a value. Yet a finite search sees few of those values.
//!
//! **The idea** is that of speculative optimization by value profiling (Calder, Feller and Eustace, *Value Profiling*,
//! 1997). A search begins in the declared layout. Once it is large, a [`Profile`] is made of all its states, and of short
//! random walks beyond them. If the layout for that profile is better, the search starts again in it. A step whose result
//! does not fit is an *overflow*. The engine reports it as it does a run-time error, and the interpreter tells the two
//! apart. The profile then takes in the new values, and the search starts again. After a few overflows it goes back to the
//! declared layout for good.
//!
//! **Invariants.** A level in which a step overflowed is never counted, so no result depends on the layout. Each new
//! layout holds every state that has been stored, so initial states and checkpoints always fit. Every process of a cluster
//! has the same profile.

use rand::Rng;
use rayon::prelude::*;

use super::context::Context;
use crate::check::Options;
use crate::check::search::{Checkpoint, Store};
use crate::cluster::{Communicator, Lost};
use crate::engine::layout::{Layout, Packing, Profile, Widening};
use crate::model::interpret::variates::generator;
use crate::model::interpret::{Evaluator, apply, successors};
use crate::model::{Model, State, StatementId, Value, WHOLE};

/// A search of more states, or of wider ones, is not profiled, since all of them would have to be decoded.
const MAX_PROFILED_STATES: u64 = 1 << 21;
const MAX_PROFILED_WORDS: usize = 512;
/// After so many overflows, a place that overflows is packed as declared. After twice as many, all are.
const GENEROUS_WIDENINGS: u32 = 4;
/// The interpreter's fuel for one random walk, and how much of it a try of a statement takes.
const WALK_FUEL: u64 = 1 << 14;
const TRY_FUEL: u64 = 8;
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
        if !self.is_due || total < options.thresholds.states_for_narrowing {
            return Ok(false);
        }
        self.is_due = false;
        let model = context.model;
        let declared = &context.packer.layout;
        let always = options.thresholds.narrows_without_gain;
        if total > MAX_PROFILED_STATES
            || declared.words > MAX_PROFILED_WORDS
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
        let own = stored.merged(walks(context, options, deepest.collect(), store.levels() - 1));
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
        let own = own.merged(walks(context, options, misfits, depth));
        let seen = context.cluster().gather(own)?.into_iter().fold(Profile::new(model), Profile::merged);
        self.overflows += 1;
        let widening =
            if self.overflows <= GENEROUS_WIDENINGS { Widening::Generous } else { Widening::Final };
        let wider = Profile::capacity_of(&context.packer.layout).widened(seen, widening);
        self.profile = Some(wider).filter(|_| self.overflows <= 2 * GENEROUS_WIDENINGS);
        Ok(())
    }
}

/// The profile of random walks from a few of some states, which lie at a depth. The states are picked, and the walks
/// seeded, by their values alone, so the result does not depend on the order of the states.
fn walks(context: &Context, options: &Options, states: Vec<State>, depth: usize) -> Profile {
    let model = context.model;
    let mut seeded: Vec<_> =
        states.into_iter().map(|state| (Value::tuple(state.clone()).fingerprint(), state)).collect();
    seeded.sort_unstable_by_key(|(seed, _)| *seed);
    let most_steps = options.depth.map_or(u64::MAX, |most| most.saturating_sub(depth as u64));
    let starts = Vec::from_iter(seeded.iter().cycle().zip(0..options.thresholds.profiling_walks));
    let profiles = starts.into_par_iter().map(|((seed, state), number)| {
        walk(model, options, state.clone(), seed.wrapping_add(number), most_steps)
    });
    profiles.reduce(|| Profile::new(model), Profile::merged)
}

/// The profile of the states that random statements lead to, until a bound or an error ends the walk.
fn walk(model: &Model, options: &Options, mut state: State, seed: u64, most_steps: u64) -> Profile {
    let mut profile = Profile::new(model);
    let mut generator = generator(seed);
    let mut fuel = WALK_FUEL;
    let mut steps = 0;
    while steps < most_steps && fuel > TRY_FUEL && model.statement_count() > 0 {
        let mut evaluator = Evaluator::new(model, &state).with_fuel(fuel - TRY_FUEL);
        if options.within.as_ref().is_some_and(|within| evaluator.test(within) != Ok(true)) {
            break;
        }
        let statement = generator.next_u64() % model.statement_count() as u64;
        let Ok(mut effects) = evaluator.steps(statement as StatementId) else { break };
        fuel = evaluator.fuel();
        if !effects.is_empty() {
            let writes = effects.swap_remove(generator.next_u32() as usize % effects.len()).writes;
            apply(&mut state, &writes);
            profile.add(model, &state);
            steps += 1;
            // A walk could otherwise double a sequence at every step.
            let written: usize = writes.iter().map(|write| write.value.length()).sum();
            fuel = fuel.saturating_sub(written as u64);
        }
    }
    profile
}
