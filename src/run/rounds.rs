//! The asynchronous schedule. In a round, each group of statements that has something to try gets a turn.
//!
//! A round is cut into waves, in which no group writes what another uses. The turns of a wave therefore commute:
//! on threads they need no lock, and they end in the state that they would reach one after another. Groups
//! hear of each other's steps between waves, which is also where the fixed point is seen.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::Outcome;
use super::agenda::{Agenda, Clock};
use super::drive::Driver;
use super::partition::Partition;
use super::picker::{Random, generator};
use super::plan::{OPERATIONS_A_TRY, Plan};
use super::stepper::Stepper;
use crate::engine::{Machine, Share};
use crate::model::{Model, StatementId};

/// In the first rounds the order is drawn, and so is the length of a turn, up to a bound that doubles every
/// second round. Short runs thus differ from seed to seed.
const DRAWN_ROUNDS: u64 = 32;
const LONGEST_TURN: u64 = 1 << (DRAWN_ROUNDS / 2);
/// A turn is short if its work is less than that of so many cheap tries.
const SHORT_TURN: u64 = 64;
/// Neighbours that have moved in nothing but short turns so many times wait on each other, and become one group.
const PATIENCE: u32 = 64;
/// The least time that threads must save in a wave. Tests use threads whenever they can.
const WORTH_THREADS: Duration = Duration::from_micros(if cfg!(test) { 0 } else { 200 });

/// What goes with a group from turn to turn. Threads write it, so it has its cache lines to itself.
#[repr(align(128))]
struct Seat<'a> {
    agenda: Agenda<'a>,
    picker: Random,
    /// The most tries in its next turn.
    tries: u64,
    last: Turn,
    short_turns: u32,
}

#[derive(Default)]
struct Turn {
    tries: u64,
    steps: u64,
    time: Duration,
    outcome: Option<Outcome>,
    faulted: Option<StatementId>,
}

impl Seat<'_> {
    fn take_turn(&mut self, stepper: &mut Stepper, clock: Clock) {
        let (start, before) = (Instant::now(), stepper.steps);
        self.agenda.clock = clock;
        let outcome = stepper.take_turn(&mut self.agenda, &mut self.picker, self.tries);
        let (tries, steps) = (self.agenda.clock.now - clock.now, stepper.steps - before);
        self.last = Turn { tries, steps, time: start.elapsed(), outcome, faulted: stepper.faulted };
    }
}

pub(super) struct Rounds<'a> {
    plan: &'a Plan,
    partition: Partition,
    seats: Vec<Seat<'a>>,
    generator: ChaCha8Rng,
    clock: Clock,
    rounds: u64,
    overran: bool,
}

impl Driver for Rounds<'_> {
    fn go(&mut self, stepper: &mut Stepper) -> Outcome {
        loop {
            let Some(time) = self.seats.iter().filter_map(|seat| seat.agenda.due()).min() else {
                return Outcome::FixedPoint;
            };
            self.clock.skip_to(time);
            for wave in self.waves() {
                if let Some(outcome) = self.take_wave(&wave, stepper) {
                    return outcome;
                }
            }
            self.rounds += 1;
            self.join_those_that_wait();
        }
    }

    fn overran(&self) -> bool {
        self.overran
    }
}

impl<'a> Rounds<'a> {
    pub fn new(model: &Model, plan: &'a Plan, seed: u64) -> Self {
        let (partition, generator) = (Partition::new(model, &plan.watched), generator(seed));
        let mut rounds = Rounds {
            plan,
            partition,
            seats: Vec::new(),
            generator,
            clock: Clock::default(),
            rounds: 0,
            overran: false,
        };
        rounds.seat_all();
        rounds
    }

    fn seat_all(&mut self) {
        let seat = |group| Seat {
            agenda: Agenda::new(self.plan, &self.partition.group(group).statements),
            picker: Random::new(self.generator.next_u64(), self.plan.statements),
            tries: 0,
            last: Turn::default(),
            short_turns: 0,
        };
        self.seats = (0..self.partition.len()).map(seat).collect();
    }

    /// Gives each group that is due the first wave without a neighbour. The busy ones choose first.
    fn waves(&mut self) -> Vec<Vec<usize>> {
        let mut due = Vec::new();
        for (group, seat) in self.seats.iter_mut().enumerate() {
            if seat.agenda.due().is_none_or(|time| time > self.clock.now) {
                continue;
            }
            let rank = if self.rounds < DRAWN_ROUNDS {
                seat.tries = 1 + self.generator.next_u64() % (1 << (self.rounds / 2));
                self.generator.next_u32()
            } else {
                seat.tries = LONGEST_TURN;
                (seat.last.tries < SHORT_TURN).into()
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
            let mut groups: Vec<_> = (0..self.seats.len()).filter(|group| wave >> group & 1 == 1).collect();
            // At most one can make `until` true. Coming last, it ends the run with no turn left over.
            groups
                .sort_by_key(|&group| self.partition.group(group).footprint.writes.meets(&self.plan.watched));
            groups
        };
        waves.into_iter().map(in_order).collect()
    }

    fn take_wave(&mut self, wave: &[usize], stepper: &mut Stepper) -> Option<Outcome> {
        let mut outcome = None;
        if self.take_side_by_side(wave, stepper) {
            let turns = || wave.iter().map(|&group| &self.seats[group].last);
            stepper.steps += turns().map(|turn| turn.steps).sum::<u64>();
            stepper.count.store(stepper.steps, Relaxed);
            if let Some(turn) = turns().find(|turn| turn.outcome.is_some()) {
                (outcome, stepper.faulted) = (turn.outcome, turn.faulted);
                self.overran = outcome == Some(Outcome::Error);
            }
        } else {
            for &group in wave {
                self.seats[group].take_turn(stepper, self.clock);
                outcome = self.seats[group].last.outcome;
                if outcome.is_some() {
                    break;
                }
            }
        }
        for &group in wave {
            let seat = &mut self.seats[group];
            let Turn { tries, steps, .. } = seat.last;
            self.clock.now += tries;
            let work = steps.saturating_mul(self.partition.group(group).cost / OPERATIONS_A_TRY).max(tries);
            if steps > 0 {
                seat.short_turns = if work < SHORT_TURN { seat.short_turns.saturating_add(1) } else { 0 };
            }
            let news = seat.agenda.take_news();
            self.seats.iter_mut().for_each(|seat| seat.agenda.hear(&news));
        }
        outcome
    }

    /// Takes the turns on threads, if that is worth it and nothing needs to see each step in its place.
    fn take_side_by_side(&mut self, wave: &[usize], stepper: &mut Stepper) -> bool {
        let seats = || wave.iter().map(|&group| &self.seats[group]);
        let times = || seats().map(|seat| seat.last.time);
        if wave.len() < 2
            || stepper.observer.is_some()
            || seats().map(|seat| seat.tries).sum::<u64>() >= stepper.limit - stepper.steps
            || times().sum::<Duration>() < times().max().unwrap_or_default() + WORTH_THREADS
        {
            return false;
        }
        let share = |&group| {
            let footprint = &self.partition.group(group).footprint;
            Share { reads: footprint.reads.ranges(), writes: footprint.writes.ranges() }
        };
        let shares: Vec<_> = wave.iter().map(share).collect();
        let seats: Vec<_> = self.seats.iter_mut().map(Mutex::new).collect();
        let (Stepper { plan, control, until, .. }, clock) = (&*stepper, self.clock);
        let (plan, control, until) = (*plan, *control, *until);
        let work = |position: usize, machine: &mut dyn Machine| {
            let count = &AtomicU64::new(0);
            let mut own = Stepper {
                machine,
                plan,
                control,
                observer: None,
                until,
                limit: u64::MAX,
                steps: 0,
                count,
                faulted: None,
            };
            seats[wave[position]].lock().take_turn(&mut own, clock);
        };
        // SAFETY: no two groups of a wave are neighbours. A seat's agenda holds only the statements of its group,
        // which tests `until` only after writing what that reads, and then has all of that in its footprint.
        unsafe { stepper.machine.side_by_side(&shares, &work) }
    }

    fn join_those_that_wait(&mut self) {
        let waits = |group: usize| self.seats[group].short_turns >= PATIENCE;
        let both_wait = |a, b| waits(a) && waits(b) && self.partition.neighbours(a).any(|other| other == b);
        let any_do = |group| waits(group) && self.partition.neighbours(group).any(waits);
        if self.rounds.is_multiple_of(PATIENCE.into()) && (0..self.seats.len()).any(any_do) {
            self.partition = self.partition.joined(self.partition.matching(both_wait));
            self.seat_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::control::Control;
    use crate::engine::{Engine, Interpreter};
    use crate::model::Value;
    use crate::run::Options;

    /// Otherwise they would take one step in a round, while a busy group takes thousands.
    #[test]
    fn groups_that_wait_on_each_other_become_one() {
        let model = crate::front::testing::model_of(
            "program p declare a, b, c, d, e : integer assign a := b + 1 [] b := a [] c := a [] d := b [] e := 1 end",
        );
        let (plan, control) = (&Plan::new(&model, &Options::default()), &Control::default());
        let machine = &mut *Interpreter.machine(&model, &[], vec![Value::Int(0); 5]);
        let (mut rounds, count) = (Rounds::new(&model, plan, 0), &control.count);
        let mut stepper = Stepper {
            machine,
            plan,
            control,
            observer: None,
            until: None,
            limit: 5000,
            steps: 0,
            count,
            faulted: None,
        };
        assert_eq!(rounds.partition.len(), 5);
        assert_eq!(rounds.go(&mut stepper), Outcome::StepLimit);
        let [a, b, e] = [0, 1, 4].map(|statement| {
            let holds = |&group: &usize| {
                rounds.partition.group(group).statements.iter().any(|run| run.contains(&statement))
            };
            (0..rounds.partition.len()).find(holds)
        });
        assert!(a == b && a != e, "{a:?} {b:?} {e:?}");
    }
}
