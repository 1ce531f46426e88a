//! Which statement a trace takes next. Each trace has its own bias, and all of them are fair.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::check::property::compile::StatementRoles;
use crate::check::property::turns::TurnLog;
use crate::model::interpret::Action;
use crate::model::{Model, StatementId};

/// How a trace prefers some statements to others. Traces take the biases in turn.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Bias {
    /// All statements are equally likely.
    Even,
    /// Each statement has its own speed.
    Statements,
    /// The statements of a family share a speed.
    Families,
    /// So do those with the same first subscript, which tend to be one process.
    Processes,
    /// A statement is mostly taken again for as long as it changes anything.
    Bursts,
    /// Some statements are passed over for a while, and then others.
    Starving,
    /// Only one part of the program moves for a while. With no parts, only one family does.
    Part,
    /// Whichever has waited longest. That closes loops in large programs.
    Turns,
}

const BIASES: [Bias; 8] = {
    use Bias::*;
    [Even, Statements, Families, Processes, Bursts, Starving, Part, Turns]
};

/// The seed is the first eight bytes of a ChaCha8 key, and the trace's number the next eight.
fn generator(seed: u64, trace: u64) -> ChaCha8Rng {
    let mut key = [0; 32];
    key[..8].copy_from_slice(&seed.to_le_bytes());
    key[8..16].copy_from_slice(&trace.to_le_bytes());
    ChaCha8Rng::from_seed(key)
}

/// The seed that a trace's initial state is drawn from.
pub(super) fn start_seed(seed: u64, trace: u64) -> u64 {
    let mut generator = generator(seed, trace);
    generator.set_stream(1);
    generator.next_u64()
}

/// The latest run of consecutive states that a statement could change, and in which it was not taken.
#[derive(Clone, Copy, Default)]
struct Wait {
    /// The step at which the run began.
    since: u64,
    /// The step after the run. The run continues if the statement can change the state at that step.
    goes_on_at: u64,
}

/// The random choices of one trace. *Movers* are the statements that change the current state.
pub(super) struct Schedule<'a> {
    model: &'a Model,
    /// The roles of the statements in the whole program.
    roles: &'a StatementRoles,
    generator: ChaCha8Rng,
    bias: Bias,
    /// Whether an unfair statement is taken only if no other changes anything.
    avoids_unfair: bool,
    /// Fair statements that have waited this long go first, the oldest of them first.
    max_wait: u64,
    /// The steps from one draw of the weights to the next. A burst is about as long.
    phase: u64,
    /// Indexed by statement, as is `waits`.
    weights: Vec<u16>,
    waits: Vec<Wait>,
    last: Option<StatementId>,
    /// The turns of the strongly fair statements.
    strong_turns: TurnLog,
    /// The movers in the present state, in ascending order.
    movers: Vec<StatementId>,
}

impl<'a> Schedule<'a> {
    pub fn new(model: &'a Model, roles: &'a StatementRoles, seed: u64, trace: u64) -> Self {
        let mut generator = generator(seed, trace);
        let statements = model.statement_count();
        let mut below = |limit| below(&mut generator, limit);
        let bias = BIASES[(trace % BIASES.len() as u64) as usize];
        let avoids_unfair = below(4) == 0;
        let max_wait =
            if bias == Bias::Turns { below(2) * below(8) } else { statements as u64 + (16 << below(9)) };
        let phase = (4 << below(10)).max(statements as u64 / 16);
        let weights = vec![1; statements];
        let waits = vec![Wait::default(); statements];
        Schedule {
            model,
            roles,
            generator,
            bias,
            avoids_unfair,
            max_wait,
            phase,
            weights,
            waits,
            last: None,
            strong_turns: TurnLog::default(),
            movers: Vec::new(),
        }
    }

    /// Takes note of the state after so many steps. `statements` has the statement of each step from it.
    pub fn arrive(&mut self, step: u64, statements: &[StatementId]) {
        statements.clone_into(&mut self.movers);
        self.movers.dedup();
        for &statement in &self.movers {
            let wait = &mut self.waits[statement as usize];
            *wait =
                Wait { since: if wait.goes_on_at == step { wait.since } else { step }, goes_on_at: step + 1 };
            if self.roles.is_strong(statement) {
                self.strong_turns.note_enabled(statement, step);
            }
        }
    }

    /// Of the movers that are fair in a part, the one that has waited longest, and since when.
    pub fn oldest(&self, roles: &StatementRoles) -> Option<(u64, StatementId)> {
        let fair = self.movers.iter().filter(|&&statement| roles.is_fair(statement));
        fair.map(|&statement| (self.waits[statement as usize].since, statement)).min()
    }

    /// Whether a loop from one step to the present takes each strongly fair statement of a part that is enabled on it.
    pub fn is_strongly_fair(&self, roles: &StatementRoles, start: u64, now: u64) -> bool {
        !self.strong_turns.starved(self.model, start, now).any(|statement| roles.is_in_part(statement))
    }

    /// Chooses the next step: a statement, and then any one of its steps. `statements` is what [`Schedule::arrive`] was
    /// given, and must not be empty.
    pub fn pick(&mut self, step: u64, statements: &[StatementId]) -> Action {
        if step.is_multiple_of(self.phase) {
            self.draw_weights();
        }
        let oldest = self.oldest(self.roles);
        let again =
            self.last.filter(|last| self.bias == Bias::Bursts && self.movers.binary_search(last).is_ok());
        let statement = match (oldest, again) {
            (Some((since, statement)), _) if step - since >= self.max_wait => statement,
            (_, Some(last)) if self.below(self.phase) != 0 => last,
            _ => self.draw(self.avoids_unfair && oldest.is_some()),
        };
        self.waits[statement as usize].goes_on_at = 0;
        self.strong_turns.note_taken(statement);
        self.last = Some(statement);
        let branches = statements.partition_point(|&other| other <= statement)
            - statements.partition_point(|&other| other < statement);
        Action { statement, branch: if branches == 1 { 0 } else { self.below(branches as u64) as u32 } }
    }

    fn below(&mut self, limit: u64) -> u64 {
        below(&mut self.generator, limit)
    }

    /// Draws one of the movers, with a probability in proportion to its weight.
    fn draw(&mut self, only_fair: bool) -> StatementId {
        let allowed =
            self.movers.iter().copied().filter(|&statement| !only_fair || self.roles.is_fair(statement));
        let weight = |statement| u64::from(self.weights[statement as usize]);
        let (count, total) = allowed.clone().fold((0, 0), |(count, total), s| (count + 1, total + weight(s)));
        // If all are being passed over, they are all alike.
        let mut left = below(&mut self.generator, if total == 0 { count } else { total });
        for statement in allowed {
            match left.checked_sub(if total == 0 { 1 } else { weight(statement) }) {
                Some(rest) => left = rest,
                None => return statement,
            }
        }
        unreachable!("the draw is below the total")
    }

    fn draw_weights(&mut self) {
        let model = self.model;
        let generator = &mut self.generator;
        let mut speed = || 1 << below(generator, 10);
        match self.bias {
            Bias::Even | Bias::Bursts | Bias::Turns => {}
            Bias::Statements => self.weights.fill_with(speed),
            Bias::Families => self.weigh_families(|this, _| 1 << this.below(10)),
            Bias::Processes => {
                let speeds: [u16; 61] = std::array::from_fn(|_| speed());
                for family in &model.families {
                    for statement in family.statements() {
                        let process = family.arguments(statement).first().map(|n| n.rem_euclid(61));
                        self.weights[statement as usize] =
                            process.map_or_else(&mut speed, |n| speeds[n as usize]);
                    }
                }
            }
            Bias::Starving => {
                let starved = 1 + below(generator, 7);
                self.weights.fill_with(|| u16::from(below(generator, 8) >= starved));
            }
            Bias::Part if model.parts.len() > 1 => {
                let part = &model.parts[below(generator, model.parts.len() as u64) as usize];
                self.weigh_families(|_, family| part.families[family].into());
            }
            Bias::Part => {
                let chosen = below(generator, model.families.len() as u64) as usize;
                self.weigh_families(|_, family| (family == chosen).into());
            }
        }
    }

    fn weigh_families(&mut self, weigh: impl Fn(&mut Self, usize) -> u16) {
        for (position, family) in self.model.families.iter().enumerate() {
            let weight = weigh(self, position);
            self.weights[family.first as usize..][..family.count()].fill(weight);
        }
    }
}

/// A random number below a limit.
fn below(generator: &mut ChaCha8Rng, limit: u64) -> u64 {
    ((u128::from(generator.next_u64()) * u128::from(limit)) >> 64) as u64
}
