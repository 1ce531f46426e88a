//! Finding values for the domains: in the initial states, in the steps that overflow, and along random walks from both.

use std::collections::BTreeSet;

use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::diagram::Diagram;
use super::domains::Domains;
use super::initial::{self, Listed, Obstacle};
use super::limits::{self, Abort};
use super::system::System;
use crate::check::property::confirm::unconfirmed;
use crate::check::property::walk::RandomWalk;
use crate::check::search::Budget;
use crate::check::{CheckError, Options};
use crate::model::interpret::successors;
use crate::model::interpret::variates::generator;
use crate::model::{Model, State, VariableId};

/// The interpreter's fuel for each random walk: at first, and at most. It doubles whenever they find new values.
const FIRST_WALK_FUEL: u64 = 1 << 12;
const MOST_WALK_FUEL: u64 = 1 << 20;
/// The most walks at one widening.
const WALKS: u64 = 8;
/// The states that are sampled from those in which one event overflows: at first, and at most. It doubles at each widening.
const FIRST_SAMPLES: usize = 4;
const MOST_SAMPLES: usize = 1 << 9;
/// How often the domains are widened for the initial equations. After that the initial states are listed.
const WIDENINGS_FOR_EQUATIONS: u32 = 24;

/// The domains of a check and its initial states, with the means to add to them.
pub(super) struct Widening<'a> {
    pub domains: Domains,
    pub listed: Listed,
    model: &'a Model,
    options: &'a Options,
    budget: &'a Budget<'a>,
    generator: ChaCha8Rng,
    walk_fuel: u64,
    samples: usize,
    /// What has been done for the initial equations.
    taken_whole: Vec<VariableId>,
    widenings_for_equations: u32,
}

impl<'a> Widening<'a> {
    pub fn new(model: &'a Model, options: &'a Options, budget: &'a Budget<'a>) -> Result<Self, CheckError> {
        let mut widening = Widening {
            domains: Domains::new(model),
            listed: Listed::first(model, options.thresholds.listed_initial_states, budget)?,
            model,
            options,
            budget,
            generator: generator(0),
            walk_fuel: FIRST_WALK_FUEL,
            samples: FIRST_SAMPLES,
            taken_whole: Vec::new(),
            widenings_for_equations: 0,
        };
        widening.add_listed();
        Ok(widening)
    }

    fn add_listed(&mut self) {
        if !self.listed.are_all {
            self.domains.add(&self.model.zeros());
        }
        let states = std::mem::take(&mut self.listed.states);
        self.add_with_walks(&states);
        self.listed.states = states;
        self.domains.settle(false);
    }

    fn add_with_walks(&mut self, states: &[State]) {
        let Widening { model, options, .. } = *self;
        states.iter().for_each(|state| self.domains.add(state));
        let walks = if self.domains.are_whole() { 0 } else { WALKS.min(options.thresholds.profiling_walks) };
        let known = self.domains.size();
        for _ in 0..walks {
            self.budget.check().unwrap_or_else(|stop| Abort::Stop(stop).unwind());
            let start = states[self.generator.next_u32() as usize % states.len()].clone();
            let most_steps = options.depth.unwrap_or(u64::MAX);
            let walk =
                RandomWalk { model, within: options.within.as_ref(), most_steps, fuel: self.walk_fuel };
            walk.take(start, self.generator.next_u64(), |_, state| self.domains.add(state));
        }
        if self.domains.size() > known {
            self.walk_fuel = MOST_WALK_FUEL.min(2 * self.walk_fuel);
        }
    }

    /// Removes what keeps the initial states from being found from the equations, or else lists them all.
    pub fn remove(&mut self, obstacle: Obstacle) -> Result<(), CheckError> {
        match obstacle {
            Obstacle::Free(variable) if !self.taken_whole.contains(&variable) => {
                self.taken_whole.push(variable);
                self.domains.take_whole(variable);
            }
            Obstacle::Overflow(state) if self.widenings_for_equations < WIDENINGS_FOR_EQUATIONS => {
                self.widenings_for_equations += 1;
                initial::after_equations(self.model, &state).iter().for_each(|next| self.domains.add(next));
                self.domains.settle(true);
            }
            _ => {
                self.listed = Listed::first(self.model, limits::LISTED_STATES, self.budget)?;
                let what =
                    "initial states if a place starts with any of very many values, or an equation can fail";
                limits::require_at_most(
                    self.listed.states.len(),
                    limits::LISTED_STATES,
                    what,
                    self.model.span,
                );
                self.add_listed();
            }
        }
        Ok(())
    }

    /// Some successors of a set of states that lie outside the domains. There are some if there are any.
    pub fn overflows(&mut self, system: &mut System, expanded: Diagram) -> Result<Vec<State>, CheckError> {
        let System { terms, statements, encoding, .. } = system;
        let mut beyond = Vec::new();
        for (statement, own) in (0..).zip(&*statements) {
            for event in &own.events {
                let sources = terms.and(event.overflows, expanded);
                let count = if sources.is_nonempty() { self.samples } else { 0 };
                let sample = |_| terms.pick(sources, |count| self.generator.next_u32() as usize % count);
                for point in BTreeSet::from_iter((0..count).map(sample)) {
                    let next = successors(self.model, &encoding.decode(&point), statement)
                        .ok()
                        .filter(|next| !next.is_empty());
                    terms.spend(point.len());
                    beyond.extend(next.ok_or_else(|| unconfirmed("a step to new values"))?);
                }
            }
        }
        Ok(beyond)
    }

    /// Makes room for some states that overflow, and for more like them.
    pub fn widen(&mut self, beyond: &[State]) {
        // A walk from one of them could go past a bound on the depth, to values that are never needed.
        match self.options.depth {
            Some(_) => beyond.iter().for_each(|state| self.domains.add(state)),
            None => self.add_with_walks(beyond),
        }
        self.domains.settle(true);
        self.samples = MOST_SAMPLES.min(2 * self.samples);
    }
}
