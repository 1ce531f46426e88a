//! Applying relations to sets of states: once, or until nothing new is found.
//!
//! The second is *saturation* (Ciardo, Lüttgen and Siminiceanu, *Saturation: An Efficient Iteration Strategy for Symbolic
//! State-Space Generation*, 2001). A node is *saturated* if its set is closed under all the relations that start at its level or
//! below. Each node is saturated before it is stored, children first, so the large diagrams that a breadth-first search goes
//! through are never built. The states may be confined to a set, as in Zhao and Ciardo, *Symbolic CTL Model Checking of
//! Asynchronous Systems Using Constrained Saturation* (2009).

use num_bigint::BigUint;
use rustc_hash::FxHashMap;

use super::forest::{BOTTOM, Diagram, Forest, Level, table_bytes};
use super::relation::{Move, Relation, Relations};

/// What an image is worked out for.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Operands {
    set: Diagram,
    relation: Relation,
    /// The set that the result must lie in.
    allowed: Diagram,
    /// The first level whose relations the result must be closed under.
    level: Level,
}

/// Some relations, by the levels at which they start, with the results of applying them so far.
pub struct Events {
    /// Indexed by half a level: the moves of the relations that start there in ascending order, and for each value, where
    /// those from it start.
    moves: Vec<(Vec<Move>, Vec<u32>)>,
    /// Indexed by half a level: the first level from there on at which a relation starts.
    next_level: Vec<Level>,
    closures: FxHashMap<Operands, Diagram>,
    images: FxHashMap<Operands, Diagram>,
    steps: FxHashMap<(Diagram, Level), Diagram>,
    counted_bytes: u64,
    /// Indexed by half a level: the last set that was made there.
    latest: Vec<Diagram>,
}

impl Events {
    pub fn new(forest: &Forest, relations: &Relations, own: impl IntoIterator<Item = Relation>) -> Events {
        let variables = forest.levels() as usize / 2;
        let mut moves = vec![(Vec::new(), Vec::new()); variables];
        for relation in own {
            moves[relations.level(relation) as usize / 2].0.extend_from_slice(relations.moves(relation));
        }
        let mut next_level = vec![BOTTOM; variables + 1];
        for (variable, (moves, starts)) in moves.iter_mut().enumerate().rev() {
            let level = 2 * variable as Level;
            next_level[variable] = if moves.is_empty() { next_level[variable + 1] } else { level };
            if !moves.is_empty() {
                moves.sort_unstable();
                moves.dedup();
                starts.extend(
                    (0..=forest.size(level)).map(|value| moves.partition_point(|it| it.from < value) as u32),
                );
            }
        }
        let (closures, images, steps) = Default::default();
        Events {
            moves,
            next_level,
            closures,
            images,
            steps,
            counted_bytes: 0,
            latest: vec![Diagram::FALSE; variables],
        }
    }

    /// A lower bound on the states that an unfinished operation has found.
    pub fn progress(&self, forest: &mut Forest) -> BigUint {
        forest.largest_count(&self.latest)
    }

    /// Tells a forest that the memory of the results is free again.
    pub fn discard(self, forest: &mut Forest) {
        forest.other_bytes -= self.counted_bytes;
    }

    /// The states that any number of steps lead to from some, without leaving a set that holds those.
    pub fn closure(
        &mut self,
        forest: &mut Forest,
        relations: &Relations,
        set: Diagram,
        allowed: Diagram,
    ) -> Diagram {
        let mut applier = Applier {
            forest,
            relations,
            events: self,
            children: Vec::new(),
            is_confined: allowed != Diagram::TRUE,
        };
        applier.saturate(Operands { set, relation: Relation::IDENTITY, allowed, level: 0 })
    }

    /// The states that one step of any relation leads to.
    pub fn step(&mut self, forest: &mut Forest, relations: &Relations, set: Diagram) -> Diagram {
        Applier { forest, relations, events: self, children: Vec::new(), is_confined: false }.step(set, 0)
    }

    /// The states that one step of one relation leads to. It need not be among the events.
    pub fn image(
        &mut self,
        forest: &mut Forest,
        relations: &Relations,
        set: Diagram,
        relation: Relation,
    ) -> Diagram {
        Applier { forest, relations, events: self, children: Vec::new(), is_confined: false }
            .image(set, relation)
    }
}

/// One operation in progress.
struct Applier<'o, 'f> {
    forest: &'o mut Forest<'f>,
    relations: &'o Relations,
    events: &'o mut Events,
    /// A child for each value, for each of the nodes that are being worked on. The innermost are last.
    children: Vec<Diagram>,
    is_confined: bool,
}

impl Applier<'_, '_> {
    /// Appends the child of a diagram for each value of a level, and returns the position of the first.
    fn unfold(&mut self, diagram: Diagram, level: Level) -> usize {
        let first = self.children.len();
        if self.forest.level(diagram) == level {
            self.forest
                .runs(diagram)
                .iter()
                .for_each(|run| self.children.resize(first + run.end as usize, run.child));
        } else {
            self.children.resize(first + self.forest.size(level) as usize, diagram);
        }
        first
    }

    /// Makes a node of the children at some position, and drops all from there on.
    fn fold(&mut self, first: usize, level: Level) -> Diagram {
        let size = self.forest.size(level) as usize;
        let node = self.forest.node(level, self.children[first..first + size].iter().copied());
        self.children.truncate(first);
        self.events.latest[level as usize / 2] = node;
        let Events { closures, images, steps, counted_bytes, .. } = self.events;
        let bytes = table_bytes(closures) + table_bytes(images) + table_bytes(steps);
        self.forest.other_bytes += bytes - std::mem::replace(counted_bytes, bytes);
        self.forest.spend(size / 8);
        node
    }

    /// Adds a set to the child at some position, and says whether that has grown.
    #[inline]
    fn add(&mut self, position: usize, set: Diagram) -> bool {
        let old = self.children[position];
        self.children[position] = self.forest.or(old, set);
        self.children[position] != old
    }

    /// The closure of the image of a set. Unless the relation is the identity, the set is saturated.
    #[inline]
    fn saturated_image(&mut self, operands: Operands) -> Diagram {
        match operands.relation {
            _ if !operands.set.is_nonempty() || !operands.allowed.is_nonempty() => Diagram::FALSE,
            Relation::IDENTITY if !self.is_confined => operands.set,
            Relation::IDENTITY => {
                let set = self.forest.and(operands.set, operands.allowed);
                self.saturate(Operands { set, ..operands })
            }
            _ => self.saturate(operands),
        }
    }

    fn saturate(&mut self, operands: Operands) -> Diagram {
        let Operands { set, relation, allowed, .. } = operands;
        let next_event = self.events.next_level[operands.level as usize / 2];
        if !set.is_nonempty() || relation == Relation::IDENTITY && next_event == BOTTOM {
            return set;
        }
        let level = next_event
            .min(self.relations.level(relation))
            .min(self.forest.level(set))
            .min(self.forest.level(allowed));
        let key = Operands { level, ..operands };
        if let Some(&known) = self.events.closures.get(&key) {
            return known;
        }
        let size = self.forest.size(level) as usize;
        let targets = self.unfold(Diagram::FALSE, level);
        let limits = self.is_confined.then(|| self.unfold(allowed, level));
        let below = |this: &Self, set, relation, to: u32| {
            let allowed = limits.map_or(Diagram::TRUE, |limits| this.children[limits + to as usize]);
            Operands { set, relation, allowed, level: level + 2 }
        };
        let sources = self.unfold(set, level);
        if self.relations.level(relation) == level {
            for &Move { from, to, rest } in self.relations.moves(relation) {
                let image =
                    self.saturated_image(below(self, self.children[sources + from as usize], rest, to));
                self.add(targets + to as usize, image);
            }
        } else {
            for value in 0..size {
                let operands = below(self, self.children[sources + value], relation, value as u32);
                self.children[targets + value] = if relation == Relation::IDENTITY {
                    self.saturate(operands)
                } else {
                    self.saturated_image(operands)
                };
            }
        }
        if next_event == level {
            // The sources are no longer needed. To save an allocation, their place says which values wait for their moves to be made.
            let is_waiting = sources;
            let mut waiting = Vec::new();
            for value in 0..size {
                self.children[is_waiting + value] =
                    Diagram::of_truth(self.children[targets + value].is_nonempty());
                waiting.extend(self.children[targets + value].is_nonempty().then_some(value));
            }
            let variable = level as usize / 2;
            while let Some(from) = waiting.pop() {
                self.children[is_waiting + from] = Diagram::FALSE;
                let starts = &self.events.moves[variable].1;
                let positions = starts[from] as usize..starts[from + 1] as usize;
                self.forest.spend(positions.len());
                for position in positions {
                    let Move { to, rest, .. } = self.events.moves[variable].0[position];
                    let image = self.saturated_image(below(self, self.children[targets + from], rest, to));
                    if self.add(targets + to as usize, image)
                        && !self.children[is_waiting + to as usize].is_nonempty()
                    {
                        self.children[is_waiting + to as usize] = Diagram::TRUE;
                        waiting.push(to as usize);
                    }
                }
            }
        }
        let closure = self.fold(targets, level);
        self.events.closures.insert(key, closure);
        closure
    }

    fn image(&mut self, set: Diagram, relation: Relation) -> Diagram {
        if !set.is_nonempty() || relation == Relation::IDENTITY {
            return set;
        }
        let level = self.relations.level(relation).min(self.forest.level(set));
        let key = Operands { set, relation, allowed: Diagram::TRUE, level };
        if let Some(&known) = self.events.images.get(&key) {
            return known;
        }
        let targets = self.unfold(Diagram::FALSE, level);
        let sources = self.unfold(set, level);
        if self.relations.level(relation) == level {
            for &Move { from, to, rest } in self.relations.moves(relation) {
                let image = self.image(self.children[sources + from as usize], rest);
                self.add(targets + to as usize, image);
            }
        } else {
            for value in 0..self.forest.size(level) as usize {
                self.children[targets + value] = self.image(self.children[sources + value], relation);
            }
        }
        let image = self.fold(targets, level);
        self.events.images.insert(key, image);
        image
    }

    /// The image of a set under the relations that start at some level or below.
    fn step(&mut self, set: Diagram, first: Level) -> Diagram {
        let next_event = self.events.next_level[first as usize / 2];
        if !set.is_nonempty() || next_event == BOTTOM {
            return Diagram::FALSE;
        }
        let level = next_event.min(self.forest.level(set));
        if let Some(&known) = self.events.steps.get(&(set, level)) {
            return known;
        }
        let targets = self.unfold(Diagram::FALSE, level);
        let sources = self.unfold(set, level);
        for value in 0..self.forest.size(level) as usize {
            self.children[targets + value] = self.step(self.children[sources + value], level + 2);
        }
        for position in 0..self.events.moves[level as usize / 2].0.len() {
            let Move { from, to, rest } = self.events.moves[level as usize / 2].0[position];
            let image = self.image(self.children[sources + from as usize], rest);
            self.add(targets + to as usize, image);
        }
        let image = self.fold(targets, level);
        self.events.steps.insert((set, level), image);
        image
    }
}
