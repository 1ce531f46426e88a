//! Tracking the pending instances of one obligation during a run. `random::obligations` says how its job differs.

use rustc_hash::FxHashMap;

use super::queries::{Binding, Predicate, StateQueries, WatchedDomain};
use crate::base::limits;
use crate::check::property::compile::LivenessObligation;
use crate::check::property::slices::SliceId;
use crate::model::interpret::Fault;
use crate::model::{Domain, Expr};

/// The instances of one obligation that have been pending in a run, and whose goal has not been met since.
pub(super) struct ObligationTracker<'a> {
    obligation: &'a LivenessObligation,
    pending: Predicate<'a>,
    goal: Predicate<'a>,
    /// The tracked instances of each slice, oldest first.
    instances: FxHashMap<SliceId, Vec<TrackedInstance>>,
    /// The bindings of the slice being updated.
    current: Vec<Binding>,
    /// The last step from outside the property's part. An instance that was pending only before it proves nothing.
    pub last_outside_step: u64,
    /// Whether an instance had to be dropped to bound the memory.
    pub has_evicted: bool,
}

/// An instance that is unmet or, if the obligation is not selectable, that may become pending.
struct TrackedInstance {
    instance: Binding,
    /// The latest run of steps in which it was pending, unless its goal has been met since.
    interval: Option<PendingInterval>,
}

/// A run of consecutive steps in which an instance is pending.
#[derive(Clone, Copy)]
struct PendingInterval {
    from: u64,
    /// The first step after the run, if that has ended.
    to: Option<u64>,
}

impl<'a> ObligationTracker<'a> {
    pub fn new(obligation: &'a LivenessObligation, domain: &Domain, conditions: &mut Vec<Expr>) -> Self {
        let [pending, goal] =
            [&obligation.pending, &obligation.goal].map(|side| Predicate::new(side, domain, conditions));
        ObligationTracker {
            obligation,
            pending,
            goal,
            instances: FxHashMap::default(),
            current: Vec::new(),
            last_outside_step: 0,
            has_evicted: false,
        }
    }

    /// Updates one slice for the current state. `watched` yields the pending instances, or all instances if the
    /// obligation is not selectable.
    pub fn update(
        &mut self,
        queries: &mut StateQueries,
        watched: &WatchedDomain,
        slice: SliceId,
    ) -> Result<(), Fault> {
        let obligation = self.obligation;
        let step = queries.history.steps;
        queries.select(watched, slice, &mut self.current)?;
        if self.current.is_empty() && !self.instances.contains_key(&slice) {
            return Ok(());
        }
        let instances = self.instances.entry(slice).or_default();

        self.current.sort();
        let mut is_new = vec![true; self.current.len()];
        for TrackedInstance { instance, interval } in instances.iter_mut() {
            let position = self.current.binary_search(instance).inspect(|&position| is_new[position] = false);
            let is_pending = if obligation.is_selectable {
                position.is_ok()
            } else {
                queries.test(watched, &self.pending, instance)?
            };
            *interval = match *interval {
                Some(PendingInterval { to: None, .. }) if is_pending => *interval,
                _ if is_pending => Some(PendingInterval { from: step, to: None }),
                Some(_) if queries.test(watched, &self.goal, instance)? => None,
                other => other.map(|interval| PendingInterval { to: interval.to.or(Some(step)), ..interval }),
            };
        }
        // Instances that share their goal meet it together, so those that are pending now stand for all.
        let is_replaced = |interval: PendingInterval| {
            obligation.has_shared_goal && !is_new.is_empty() && interval.to.is_some()
        };
        instances.retain(|tracked| {
            !obligation.is_selectable || tracked.interval.is_some_and(|interval| !is_replaced(interval))
        });
        let capacity = limits::OPEN_INSTANCES.max(2 * self.current.len());
        for (instance, _) in self.current.drain(..).zip(is_new).filter(|&(_, is_new)| is_new) {
            let is_pending = obligation.is_selectable || queries.test(watched, &self.pending, &instance)?;
            instances.push(TrackedInstance {
                instance,
                interval: is_pending.then_some(PendingInterval { from: step, to: None }),
            });
        }
        // The oldest are the likeliest to be starved, and the newest to be open when the run ends.
        if instances.len() > capacity {
            instances.drain(capacity / 2..instances.len() - capacity / 2);
            self.has_evicted = true;
        }
        Ok(())
    }

    /// The unmet instance that was pending earliest, after the step at which it was.
    pub fn oldest(&self) -> Option<(u64, Binding)> {
        let open = self.instances.values().flatten().filter_map(|tracked| {
            let interval = tracked
                .interval
                .filter(|interval| interval.to.is_none_or(|to| to > self.last_outside_step))?;
            Some((interval.from.max(self.last_outside_step), &tracked.instance))
        });
        open.min().map(|(since, instance)| (since, instance.clone()))
    }
}
