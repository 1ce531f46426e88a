//! Relations between states, in the form in which they are applied to sets.
//!
//! A variable of the state has two levels: an even one for its value before a step, and the next for its value after. A relation
//! is first built as a predicate on both, which says nothing of the variables that it leaves alone. It is then *split* into
//! parts that start as low as they can, since that is what makes saturation fast, and each part is copied into nodes that list
//! pairs of values.

use rustc_hash::FxHashMap;

use super::forest::{BOTTOM, Diagram, Forest, Level};

/// The root of a relation. Between its nodes, and below the last, it changes nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Relation(u32);

impl Relation {
    pub(super) const IDENTITY: Relation = Relation(0);
}

/// One way in which a relation changes the variable of a level, and the relation on the levels below that goes with it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Move {
    pub from: u32,
    pub to: u32,
    pub rest: Relation,
}

/// Whether a relation leads from a state to its successors or to its predecessors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The nodes of all relations, each stored once.
pub struct Relations {
    /// The level of each node, and its moves in ascending order.
    nodes: Vec<(Level, Box<[Move]>)>,
    unique: FxHashMap<(Level, Box<[Move]>), Relation>,
    reversed: FxHashMap<Relation, Relation>,
}

impl Default for Relations {
    fn default() -> Self {
        Relations {
            nodes: vec![(BOTTOM, Box::default())],
            unique: FxHashMap::default(),
            reversed: FxHashMap::default(),
        }
    }
}

/// The relations that have been made from predicates, each with how many of the written levels were still to come.
type Converted = FxHashMap<(Diagram, usize), Relation>;

impl Relations {
    #[inline]
    pub fn level(&self, relation: Relation) -> Level {
        self.nodes[relation.0 as usize].0
    }

    #[inline]
    pub(super) fn moves(&self, relation: Relation) -> &[Move] {
        &self.nodes[relation.0 as usize].1
    }

    /// Relations whose union is a predicate on pairs of different states. `written` has the even levels of the variables that it
    /// may change, in ascending order.
    pub fn split(
        &mut self,
        forest: &mut Forest,
        mut predicate: Diagram,
        mut written: &[Level],
    ) -> Vec<Relation> {
        let mut parts = Vec::new();
        let mut converted = Converted::default();
        while predicate.is_nonempty() {
            let level = written[0].min(forest.level(predicate) & !1);
            let mut moves = self.moves_of(forest, predicate, written, level);
            written = written.strip_prefix(&[level]).unwrap_or(written);
            // What is possible for every value of this variable, and leaves it alone, needs only the levels below.
            let staying =
                Vec::from_iter(moves.iter().filter(|(from, to, _)| from == to).map(|&(.., rest)| rest));
            predicate = if staying.len() == forest.size(level) as usize {
                forest.all(staying)
            } else {
                Diagram::FALSE
            };
            for (.., rest) in moves.iter_mut().filter(|(from, to, _)| from == to) {
                *rest = forest.minus(*rest, predicate);
            }
            moves.retain(|(.., rest)| rest.is_nonempty());
            if !moves.is_empty() {
                parts.push(self.node_of(forest, level, moves, written, &mut converted));
            }
        }
        parts
    }

    /// The pairs of values that a predicate allows at a level, each with the predicate that is then left.
    fn moves_of(
        &self,
        forest: &mut Forest,
        predicate: Diagram,
        written: &[Level],
        level: Level,
    ) -> Vec<(u32, u32, Diagram)> {
        let mut moves = Vec::new();
        for from in 0..forest.size(level) {
            let rest = forest.child(predicate, level, from);
            if written.first() != Some(&level) {
                moves.extend(rest.is_nonempty().then_some((from, from, rest)));
                continue;
            }
            let (mut start, mut position) = (0, 0);
            while start < forest.size(level) {
                let run = forest.run(rest, level + 1, position);
                if run.child.is_nonempty() {
                    moves.extend((start..run.end).map(|to| (from, to, run.child)));
                }
                (start, position) = (run.end, position + 1);
            }
        }
        forest.spend(forest.size(level) as usize + moves.len());
        moves
    }

    fn convert(
        &mut self,
        forest: &mut Forest,
        predicate: Diagram,
        written: &[Level],
        converted: &mut Converted,
    ) -> Relation {
        if predicate == Diagram::TRUE && written.is_empty() {
            return Relation::IDENTITY;
        }
        if let Some(&known) = converted.get(&(predicate, written.len())) {
            return known;
        }
        let level = written.first().map_or(BOTTOM, |&first| first).min(forest.level(predicate) & !1);
        let moves = self.moves_of(forest, predicate, written, level);
        let relation =
            self.node_of(forest, level, moves, written.strip_prefix(&[level]).unwrap_or(written), converted);
        converted.insert((predicate, written.len()), relation);
        relation
    }

    fn node_of(
        &mut self,
        forest: &mut Forest,
        level: Level,
        moves: Vec<(u32, u32, Diagram)>,
        written: &[Level],
        converted: &mut Converted,
    ) -> Relation {
        let convert =
            |(from, to, rest)| Move { from, to, rest: self.convert(forest, rest, written, converted) };
        let moves = Vec::from_iter(moves.into_iter().map(convert));
        let is_identity = moves.iter().all(|it| it.from == it.to && it.rest == moves[0].rest);
        if is_identity && moves.len() == forest.size(level) as usize {
            return moves[0].rest;
        }
        self.node(forest, level, moves)
    }

    fn node(&mut self, forest: &mut Forest, level: Level, moves: Vec<Move>) -> Relation {
        *self.unique.entry((level, moves.into())).or_insert_with_key(|node| {
            forest.other_bytes += 2 * size_of_val(&*node.1) as u64 + 96;
            self.nodes.push(node.clone());
            Relation(self.nodes.len() as u32 - 1)
        })
    }

    /// A relation that was made to lead forward, in some direction.
    pub fn directed(&mut self, forest: &mut Forest, relation: Relation, direction: Direction) -> Relation {
        if direction == Direction::Forward || relation == Relation::IDENTITY {
            return relation;
        }
        if let Some(&known) = self.reversed.get(&relation) {
            return known;
        }
        let mut moves = self.moves(relation).to_vec();
        for own in &mut moves {
            *own = Move { from: own.to, to: own.from, rest: self.directed(forest, own.rest, direction) };
        }
        moves.sort_unstable();
        let reversed = self.node(forest, self.level(relation), moves);
        self.reversed.insert(relation, reversed);
        reversed
    }
}
