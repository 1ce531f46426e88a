//! The `async` schedule, which takes steps on several threads and yet is one interleaving.
//!
//! The statements are divided into groups (see `partition`), each with its own worklist. In a *round*, each
//! group that has something to try gets a *turn* of many tries. A greedy colouring of the conflict graph cuts
//! the round into *waves*. Groups pass on their wake-ups between waves, which is also where the fixed point
//! is seen.
//!
//! Invariant: no group of a wave writes what another uses. The turns of a wave therefore commute: on threads
//! they need no lock, and they end in the state that they would reach one after another. Measured times
//! decide only whether threads are used, and never which steps are taken.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::drive::Scheduler;
use super::partition::Partition;
use super::picker::Random;
use super::plan::{OPERATIONS_PER_TRY, Plan};
use super::stepper::Stepper;
use super::worklist::{Clock, Worklist};
use super::{Options, Outcome};
use crate::engine::Machine;
use crate::model::interpret::variates::generator;
use crate::model::{Model, StatementId};

/// In the first rounds the order is drawn, and so is the length of a turn, up to a bound that doubles every
/// second round. Short runs thus differ from seed to seed.
const RANDOM_ROUNDS: u64 = 32;
/// The tries in a turn after those rounds.
const LONGEST_TURN: u64 = 1 << (RANDOM_ROUNDS / 2);
/// A turn is short if its work is less than that of so many cheap tries.
const SHORT_TURN: u64 = 64;
/// Neighbours that have had this many short turns in a row wait on each other, and are merged into one group.
const SHORT_TURNS_BEFORE_MERGE: u32 = 64;

/// A group's state from turn to turn. Threads write it, so it has its cache lines to itself.
#[repr(align(128))]
struct GroupRunner<'a> {
    worklist: Worklist<'a>,
    picker: Random,
    /// The most tries in its next turn.
    tries: u64,
    last_turn: TurnSummary,
    /// How many of its latest turns with a step were short, in a row.
    short_turns: u32,
}

/// What happened in one turn.
#[derive(Default)]
struct TurnSummary {
    tries: u64,
    steps: u64,
    time: Duration,
    outcome: Option<Outcome>,
    faulted: Option<StatementId>,
}

impl GroupRunner<'_> {
    fn take_turn(&mut self, stepper: &mut Stepper, clock: Clock) {
        let start = Instant::now();
        let before = stepper.steps;
        self.worklist.clock = clock;
        let outcome = stepper.take_turn(&mut self.worklist, &mut self.picker, self.tries);
        let tries = self.worklist.clock.now - clock.now;
        let steps = stepper.steps - before;
        self.last_turn =
            TurnSummary { tries, steps, time: start.elapsed(), outcome, faulted: stepper.faulted };
    }
}

/// The scheduler for `async`.
pub(super) struct Rounds<'a> {
    plan: &'a Plan,
    partition: Partition,
    /// One runner for each group of the partition.
    runners: Vec<GroupRunner<'a>>,
    generator: ChaCha8Rng,
    clock: Clock,
    /// The rounds that are complete.
    rounds: u64,
    ran_past_error: bool,
    min_time_saved_by_threads: Duration,
}

impl Scheduler for Rounds<'_> {
    fn run(&mut self, stepper: &mut Stepper) -> Outcome {
        loop {
            let Some(time) = self.runners.iter().filter_map(|runner| runner.worklist.due()).min() else {
                return Outcome::FixedPoint;
            };
            self.clock.skip_to(time);
            for wave in self.waves() {
                if let Some(outcome) = self.take_wave(&wave, stepper) {
                    return outcome;
                }
            }
            self.rounds += 1;
            self.merge_waiting_groups();
        }
    }

    fn ran_past_error(&self) -> bool {
        self.ran_past_error
    }
}

impl<'a> Rounds<'a> {
    pub fn new(model: &Model, plan: &'a Plan, options: &Options) -> Self {
        let mut rounds = Rounds {
            plan,
            partition: Partition::new(model, &plan.until_reads),
            runners: Vec::new(),
            generator: generator(options.seed),
            clock: Clock::default(),
            rounds: 0,
            ran_past_error: false,
            min_time_saved_by_threads: options.min_time_saved_by_threads,
        };
        rounds.make_runners();
        rounds
    }

    /// Gives each group a new runner, with all its statements ready.
    fn make_runners(&mut self) {
        let runner = |group| GroupRunner {
            worklist: Worklist::new(self.plan, &self.partition.group(group).statements),
            picker: Random::new(self.generator.next_u64(), self.plan.statements),
            tries: 0,
            last_turn: TurnSummary::default(),
            short_turns: 0,
        };
        self.runners = (0..self.partition.len()).map(runner).collect();
    }

    /// The waves of the next round. Each group that is due joins the first wave that holds no neighbour of
    /// it, and the busy groups choose first.
    fn waves(&mut self) -> Vec<Vec<usize>> {
        let mut due = Vec::new();
        for (group, runner) in self.runners.iter_mut().enumerate() {
            if runner.worklist.due().is_none_or(|time| time > self.clock.now) {
                continue;
            }
            let rank = if self.rounds < RANDOM_ROUNDS {
                runner.tries = 1 + self.generator.next_u64() % (1 << (self.rounds / 2));
                self.generator.next_u32()
            } else if self.plan.strongly_fair.is_some() {
                // Other groups see only the states between turns. A strongly fair statement must have a chance at each
                // state, so a turn may end after any try.
                let longest = LONGEST_TURN >> (self.generator.next_u64() % (RANDOM_ROUNDS / 2 + 1));
                runner.tries = 1 + self.generator.next_u64() % longest;
                self.generator.next_u32()
            } else {
                runner.tries = LONGEST_TURN;
                (runner.last_turn.tries < SHORT_TURN).into()
            };
            due.push((rank, group));
        }
        due.sort_unstable();
        let mut waves = Vec::<u64>::new();
        for (_, group) in due {
            let neighbours: u64 = self.partition.neighbours(group).map(|other| 1 << other).sum();
            match waves.iter_mut().find(|wave| **wave & neighbours == 0) {
                Some(wave) => *wave |= 1 << group,
                None => waves.push(1 << group),
            }
        }
        let in_order = |wave: u64| {
            let mut groups: Vec<_> = (0..self.runners.len()).filter(|group| wave >> group & 1 == 1).collect();
            // At most one can make `until` true. Coming last, it ends the run with no turn left over.
            groups.sort_by_key(|&group| {
                self.partition.group(group).footprint.writes.meets(&self.plan.until_reads)
            });
            groups
        };
        waves.into_iter().map(in_order).collect()
    }

    /// Gives each group of a wave its turn, and passes on the wake-ups. An outcome ends the run.
    fn take_wave(&mut self, wave: &[usize], stepper: &mut Stepper) -> Option<Outcome> {
        let mut outcome = None;
        if self.take_turns_in_parallel(wave, stepper) {
            let turns = || wave.iter().map(|&group| &self.runners[group].last_turn);
            stepper.steps += turns().map(|turn| turn.steps).sum::<u64>();
            stepper.count.store(stepper.steps, Relaxed);
            if let Some(turn) = turns().find(|turn| turn.outcome.is_some()) {
                outcome = turn.outcome;
                stepper.faulted = turn.faulted;
                self.ran_past_error = outcome == Some(Outcome::Error);
            }
        } else {
            for &group in wave {
                self.runners[group].take_turn(stepper, self.clock);
                outcome = self.runners[group].last_turn.outcome;
                if outcome.is_some() {
                    break;
                }
            }
        }
        for &group in wave {
            let runner = &mut self.runners[group];
            let TurnSummary { tries, steps, .. } = runner.last_turn;
            self.clock.now += tries;
            let work = steps.saturating_mul(self.partition.group(group).cost / OPERATIONS_PER_TRY).max(tries);
            if steps > 0 {
                runner.short_turns = if work < SHORT_TURN { runner.short_turns.saturating_add(1) } else { 0 };
            }
            let wakeups = runner.worklist.take_foreign_wakeups();
            for runner in &mut self.runners {
                runner.worklist.wake_own(&wakeups);
            }
        }
        outcome
    }

    /// Takes the turns on threads, and says whether it did. It does so only if the last turns suggest a gain,
    /// and neither an observer nor the step limit needs the steps in order.
    fn take_turns_in_parallel(&mut self, wave: &[usize], stepper: &mut Stepper) -> bool {
        let runners = || wave.iter().map(|&group| &self.runners[group]);
        let times = || runners().map(|runner| runner.last_turn.time);
        if wave.len() < 2
            || stepper.observer.is_some()
            || runners().map(|runner| runner.tries).sum::<u64>() >= stepper.limit - stepper.steps
            || times().sum::<Duration>() < times().max().unwrap_or_default() + self.min_time_saved_by_threads
        {
            return false;
        }
        let shares: Vec<_> = wave.iter().map(|&group| &self.partition.group(group).footprint).collect();
        let runners: Vec<_> = self.runners.iter_mut().map(Mutex::new).collect();
        let Stepper { plan, control, until, .. } = *stepper;
        let clock = self.clock;
        let work = |position: usize, machine: &mut dyn Machine| {
            let count = AtomicU64::new(0);
            let mut own = Stepper { until, ..Stepper::new(machine, plan, control, &count) };
            runners[wave[position]].lock().take_turn(&mut own, clock);
        };
        // SAFETY: no two groups of a wave are neighbours. A runner's worklist holds only the statements of its group,
        // which tests `until` only after writing what that reads, and then has all of that in its footprint.
        unsafe { stepper.machine.execute_in_parallel(&shares, &work) }
    }

    /// From time to time, merges neighbours that wait on each other. Apart, they would take a few steps in a
    /// round while a busy group takes thousands.
    fn merge_waiting_groups(&mut self) {
        let waits = |group: usize| self.runners[group].short_turns >= SHORT_TURNS_BEFORE_MERGE;
        let both_wait = |a, b| waits(a) && waits(b) && self.partition.neighbours(a).any(|other| other == b);
        let waits_on_neighbour = |group| waits(group) && self.partition.neighbours(group).any(waits);
        if self.rounds.is_multiple_of(SHORT_TURNS_BEFORE_MERGE.into())
            && (0..self.runners.len()).any(waits_on_neighbour)
        {
            self.partition = self.partition.merged(self.partition.matching(both_wait));
            self.make_runners();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::control::Control;
    use crate::engine::{Engine, Interpreter};
    use crate::model::Value;

    /// Otherwise they would take one step in a round, while a busy group takes thousands.
    #[test]
    fn groups_that_wait_on_each_other_become_one() {
        let model = crate::front::testing::model_of(
            "program p declare a, b, c, d, e : integer assign a := b + 1 [] b := a [] c := a [] d := b [] e := 1 end",
        );
        let (plan, control) = (&Plan::new(&model, &Options::default()), &Control::default());
        let machine = &mut *Interpreter.machine(&model, &[], vec![Value::Int(0); 5]);
        let mut rounds = Rounds::new(&model, plan, &Options::default());
        let mut stepper = Stepper { limit: 5000, ..Stepper::new(machine, plan, control, &control.count) };
        assert_eq!(rounds.partition.len(), 5);
        assert_eq!(rounds.run(&mut stepper), Outcome::StepLimit);
        let [a, b, e] = [0, 1, 4].map(|statement| {
            let holds = |&group: &usize| {
                rounds.partition.group(group).statements.iter().any(|run| run.contains(&statement))
            };
            (0..rounds.partition.len()).find(holds)
        });
        assert!(a == b && a != e, "{a:?} {b:?} {e:?}");
    }
}
