//! The nodes of all diagrams, each stored once, and the operations that combine two diagrams.
//!
//! A diagram is a function from the values of some variables, one for each *level*, to a *terminal*. A node tests the variable
//! of its level, and its children lie at later levels. The diagrams are reduced as in Bryant, *Graph-Based Algorithms for Boolean
//! Function Manipulation* (1986): no two nodes are alike, and none has only one child. So equal functions are equal numbers.
//! Neighbouring values with the same child share a *run*, which keeps nodes small where a variable has many values.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// The position of a variable in the order. The first is at the top of a diagram.
pub type Level = u32;

/// The level of a terminal.
pub const BOTTOM: Level = Level::MAX;

/// The work between two calls of the observer.
const WORK_BETWEEN_POLLS: u64 = 1 << 14;

/// The root of a diagram.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Diagram(u32);

impl Diagram {
    /// As a set of states, this is the empty one.
    pub const FALSE: Diagram = Diagram(0);
    pub const TRUE: Diagram = Diagram(1);
    /// The terminal of a function where it has no value.
    pub const UNDEFINED: Diagram = Diagram(2);

    pub fn of_truth(truth: bool) -> Diagram {
        Diagram(truth.into())
    }

    /// Whether it is true anywhere, if it has no other terminals than true and false.
    pub fn is_nonempty(self) -> bool {
        self != Diagram::FALSE
    }
}

/// The child for the values from the end of the run before, up to and without `end`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Run {
    pub end: u32,
    pub child: Diagram,
}

/// A node or a terminal.
#[derive(Clone, Copy)]
struct Node {
    level: Level,
    /// Where its runs lie. For a terminal, `first` is its number.
    first: u32,
    count: u32,
    /// The lowest bit says whether it is undefined anywhere. The others are from the hash of its runs.
    hash: u32,
}

/// A way to combine two diagrams whose results are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Operation {
    And,
    Or,
    Minus,
    /// The second where the first is true, and undefined elsewhere.
    Restrict,
    /// The first where it is defined, and the second elsewhere.
    Merge,
    /// See [`Forest::constrain`].
    Constrain,
}

/// How much a forest has done and holds.
#[derive(Clone, Copy)]
pub struct Usage {
    /// Roughly the number of children that have been worked out. It does not depend on the machine.
    pub work: u64,
    pub bytes: u64,
    pub nodes: u64,
    /// Whether the work has passed what [`Forest::limit_work`] allows.
    pub is_past_limit: bool,
}

/// Called every so often. It may unwind to end the operation, and the forest can be used again after that.
pub type Observer<'a> = Box<dyn FnMut(Usage) + 'a>;

/// All the diagrams over some variables. No node is ever freed.
pub struct Forest<'a> {
    /// Indexed by level: the number of values.
    sizes: Vec<u32>,
    nodes: Vec<Node>,
    runs: Vec<Run>,
    unique: HashTable<Diagram>,
    /// Indexed by operation.
    results: [FxHashMap<(Diagram, Diagram), Diagram>; 6],
    /// The runs of the nodes that are being built, innermost last.
    pending: Vec<Run>,
    terminals: u32,
    work: u64,
    next_poll: u64,
    work_limit: u64,
    /// The bytes that belong to the forest's users, such as the tables of a saturation.
    pub other_bytes: u64,
    observer: Observer<'a>,
}

/// What a table of results takes, with room for it to grow.
pub fn table_bytes<K, V>(table: &FxHashMap<K, V>) -> u64 {
    (2 * table.capacity() * size_of::<(K, V)>()) as u64
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

impl<'a> Forest<'a> {
    pub fn new(sizes: Vec<u32>, observer: Observer<'a>) -> Self {
        let mut forest = Forest {
            sizes,
            nodes: Vec::new(),
            runs: Vec::new(),
            unique: HashTable::new(),
            results: Default::default(),
            pending: Vec::new(),
            terminals: 0,
            work: 0,
            next_poll: 0,
            work_limit: u64::MAX,
            other_bytes: 0,
            observer,
        };
        for _ in [Diagram::FALSE, Diagram::TRUE, Diagram::UNDEFINED] {
            forest.new_terminal();
        }
        forest.nodes[Diagram::UNDEFINED.0 as usize].hash = 1;
        forest
    }

    pub fn levels(&self) -> Level {
        self.sizes.len() as Level
    }

    pub fn size(&self, level: Level) -> u32 {
        self.sizes[level as usize]
    }

    /// Makes the terminal with the next number. False, true and undefined have the first three.
    pub fn new_terminal(&mut self) -> Diagram {
        self.nodes.push(Node { level: BOTTOM, first: self.terminals, count: 0, hash: 0 });
        self.terminals += 1;
        Diagram(self.nodes.len() as u32 - 1)
    }

    /// The number of a terminal, or `None` for any other diagram.
    pub fn terminal_number(&self, diagram: Diagram) -> Option<usize> {
        let node = &self.nodes[diagram.0 as usize];
        (node.level == BOTTOM).then_some(node.first as usize)
    }

    #[inline]
    pub fn level(&self, diagram: Diagram) -> Level {
        self.nodes[diagram.0 as usize].level
    }

    pub fn is_partial(&self, diagram: Diagram) -> bool {
        self.nodes[diagram.0 as usize].hash & 1 == 1
    }

    /// The runs of its root. A terminal has none.
    pub fn runs(&self, diagram: Diagram) -> &[Run] {
        let node = &self.nodes[diagram.0 as usize];
        if node.level == BOTTOM { &[] } else { &self.runs[node.first as usize..][..node.count as usize] }
    }

    /// One of the runs of a diagram at a level that is not below its root. Above the root there is just one.
    #[inline]
    pub fn run(&self, diagram: Diagram, level: Level, position: u32) -> Run {
        let node = &self.nodes[diagram.0 as usize];
        if node.level == level {
            self.runs[(node.first + position) as usize]
        } else {
            Run { end: self.size(level), child: diagram }
        }
    }

    /// The diagram that is left when the variable of a level, which is not below the root, has a value.
    pub fn child(&self, diagram: Diagram, level: Level, value: u32) -> Diagram {
        if self.level(diagram) != level {
            return diagram;
        }
        let runs = self.runs(diagram);
        runs[runs.partition_point(|run| run.end <= value)].child
    }

    pub fn usage(&self) -> Usage {
        let lists = size_of_val(&self.nodes[..]) + size_of_val(&self.runs[..]) + 8 * self.unique.capacity();
        let bytes = lists as u64 + self.results.iter().map(table_bytes).sum::<u64>() + self.other_bytes;
        Usage {
            work: self.work,
            bytes,
            nodes: self.nodes.len() as u64,
            is_past_limit: self.work >= self.work_limit,
        }
    }

    /// Has the observer told as soon as the work comes to so much in all.
    pub fn limit_work(&mut self, most: u64) {
        self.work_limit = most;
        self.next_poll = self.next_poll.min(most);
    }

    /// Counts some work, and lets the observer end the operation.
    #[inline]
    pub fn spend(&mut self, work: usize) {
        self.work += work as u64;
        if self.work >= self.next_poll {
            self.poll();
        }
    }

    /// Counts some work where it must not be ended. The next call of [`Forest::spend`] may do that.
    pub fn add_work(&mut self, work: usize) {
        self.work += work as u64;
    }

    #[cold]
    fn poll(&mut self) {
        self.next_poll = self.work_limit.min(self.work + WORK_BETWEEN_POLLS);
        let mut usage = self.usage();
        // The numbers of nodes and runs must fit 32 bits.
        if self.runs.len() > (u32::MAX - (1 << 26)) as usize {
            usage.bytes = u64::MAX;
        }
        (self.observer)(usage);
    }

    /// Starts a node. Its runs are given by [`Forest::add_run`], between which other nodes may be built.
    #[inline]
    pub fn begin_node(&self) -> usize {
        self.pending.len()
    }

    #[inline]
    pub fn add_run(&mut self, begun: usize, end: u32, child: Diagram) {
        match self.pending[begun..].last_mut() {
            Some(last) if last.child == child => last.end = end,
            _ => self.pending.push(Run { end, child }),
        }
    }

    pub fn end_node(&mut self, begun: usize, level: Level) -> Diagram {
        let Forest { nodes, runs, unique, pending, .. } = self;
        let own = &pending[begun..];
        let count = own.len();
        let diagram = if let [only] = own {
            only.child
        } else {
            let word = |run: &Run| u64::from(run.end) << 32 | u64::from(run.child.0);
            let sum = own.iter().fold(u64::from(level), |sum, run| {
                (sum.rotate_left(23) ^ word(run)).wrapping_mul(0xf135_7aea_2e62_a9c5)
            });
            let hash = FxBuildHasher.hash_one(sum) as u32 & !1;
            let is_same = |known: &Diagram| {
                let node = &nodes[known.0 as usize];
                node.hash & !1 == hash
                    && node.level == level
                    && runs[node.first as usize..][..node.count as usize] == *own
            };
            unique.find(spread(hash), is_same).copied().unwrap_or_else(|| {
                let is_partial = own.iter().fold(0, |bits, run| bits | nodes[run.child.0 as usize].hash) & 1;
                let new = Diagram(nodes.len() as u32);
                nodes.push(Node {
                    level,
                    first: runs.len() as u32,
                    count: count as u32,
                    hash: hash | is_partial,
                });
                runs.extend_from_slice(own);
                unique.insert_unique(spread(hash), new, |known| spread(nodes[known.0 as usize].hash & !1));
                new
            })
        };
        pending.truncate(begun);
        self.spend(count + 1);
        diagram
    }

    /// The node with a child for each value of a level.
    pub fn node(&mut self, level: Level, children: impl IntoIterator<Item = Diagram>) -> Diagram {
        let begun = self.begin_node();
        (1..).zip(children).for_each(|(end, child)| self.add_run(begun, end, child));
        self.end_node(begun, level)
    }

    /// The node with some child for one value of a level, and false for the others.
    pub fn only(&mut self, level: Level, value: u32, child: Diagram) -> Diagram {
        let begun = self.begin_node();
        let mut start = 0;
        for (end, child) in [(value, Diagram::FALSE), (value + 1, child), (self.size(level), Diagram::FALSE)]
        {
            if std::mem::replace(&mut start, end) < end {
                self.add_run(begun, end, child);
            }
        }
        self.end_node(begun, level)
    }

    /// The node at the top level of two diagrams whose children are made from each pair of theirs.
    #[inline(always)]
    pub fn pair_children(
        &mut self,
        one: Diagram,
        other: Diagram,
        mut child_of: impl FnMut(&mut Self, Diagram, Diagram) -> Diagram,
    ) -> Diagram {
        let level = self.level(one).min(self.level(other));
        let size = self.size(level);
        let begun = self.begin_node();
        let (mut in_one, mut in_other) = (0, 0);
        loop {
            let (left, right) = (self.run(one, level, in_one), self.run(other, level, in_other));
            let end = left.end.min(right.end);
            let child = child_of(self, left.child, right.child);
            self.add_run(begun, end, child);
            if end == size {
                return self.end_node(begun, level);
            }
            in_one += u32::from(left.end == end);
            in_other += u32::from(right.end == end);
        }
    }

    #[inline(always)]
    fn apply(&mut self, operation: Operation, one: Diagram, other: Diagram) -> Diagram {
        use Operation::*;
        const FALSE: Diagram = Diagram::FALSE;
        const TRUE: Diagram = Diagram::TRUE;
        match (operation, one, other) {
            (And | Or | Merge, ..) if one == other => one,
            (Or, FALSE, rest)
            | (Or | Minus, rest, FALSE)
            | (And | Restrict, TRUE, rest)
            | (And, rest, TRUE) => rest,
            (Or, TRUE, _) | (Or, _, TRUE) => TRUE,
            (And | Minus, FALSE, _) | (And, _, FALSE) | (Minus, _, TRUE) => FALSE,
            (Minus, ..) if one == other => FALSE,
            (Restrict, FALSE, _) | (Restrict, _, Diagram::UNDEFINED) => Diagram::UNDEFINED,
            (Merge, Diagram::UNDEFINED, rest) | (Merge, rest, Diagram::UNDEFINED) => rest,
            (Merge, ..) if !self.is_partial(one) => one,
            (And | Or, ..) => self.apply_to_nodes(operation, one.min(other), one.max(other)),
            _ => self.apply_to_nodes(operation, one, other),
        }
    }

    fn apply_to_nodes(&mut self, operation: Operation, one: Diagram, other: Diagram) -> Diagram {
        if let Some(&known) = self.results[operation as usize].get(&(one, other)) {
            return known;
        }
        // Unions are most of the work of a search, so they have a loop of their own.
        let result = match operation {
            Operation::Or => self.pair_children(one, other, Forest::or),
            _ => self.pair_children(one, other, |forest, one, other| forest.apply(operation, one, other)),
        };
        self.results[operation as usize].insert((one, other), result);
        result
    }

    pub fn and(&mut self, one: Diagram, other: Diagram) -> Diagram {
        self.apply(Operation::And, one, other)
    }

    #[inline]
    pub fn or(&mut self, one: Diagram, other: Diagram) -> Diagram {
        self.apply(Operation::Or, one, other)
    }

    /// `one and not other`
    pub fn minus(&mut self, one: Diagram, other: Diagram) -> Diagram {
        self.apply(Operation::Minus, one, other)
    }

    pub fn not(&mut self, diagram: Diagram) -> Diagram {
        self.minus(Diagram::TRUE, diagram)
    }

    /// The function that is `yes` where a condition is true, and `no` elsewhere.
    pub fn choose(&mut self, condition: Diagram, yes: Diagram, no: Diagram) -> Diagram {
        if yes == no {
            return yes;
        }
        let opposite = self.not(condition);
        let yes = self.apply(Operation::Restrict, condition, yes);
        let no = self.apply(Operation::Restrict, opposite, no);
        self.apply(Operation::Merge, yes, no)
    }

    /// The function that is `first` where that is defined, and `second` elsewhere.
    pub fn or_else(&mut self, first: Diagram, second: Diagram) -> Diagram {
        self.apply(Operation::Merge, first, second)
    }

    /// A function that agrees with another in a set that is not empty. Outside the set it has the other's value at a state inside,
    /// which is the same state for every function. So combining functions that are constrained to one set gives their combination,
    /// constrained. This is the *generalized cofactor* of Coudert and Madre, *A Unified Framework for the Formal Verification of
    /// Sequential Circuits* (1990).
    pub fn constrain(&mut self, function: Diagram, set: Diagram) -> Diagram {
        if set == Diagram::TRUE || self.level(function) == BOTTOM {
            return function;
        } else if let Some(&known) = self.results[Operation::Constrain as usize].get(&(function, set)) {
            return known;
        }
        let level = self.level(function).min(self.level(set));
        let begun = self.begin_node();
        let (mut in_function, mut in_set, mut end, mut child) = (0, 0, 0, function);
        // A value that the set lacks is treated like the next one that it has, or else like the last.
        while end < self.size(level) {
            let (own, allowed) = (self.run(function, level, in_function), self.run(set, level, in_set));
            end = own.end.min(allowed.end);
            if allowed.child.is_nonempty() {
                child = self.constrain(own.child, allowed.child);
                self.add_run(begun, end, child);
            }
            in_function += u32::from(own.end == end);
            in_set += u32::from(allowed.end == end);
        }
        self.add_run(begun, end, child);
        let result = self.end_node(begun, level);
        self.results[Operation::Constrain as usize].insert((function, set), result);
        result
    }

    /// Whether two sets have a state in common.
    pub fn meets(&mut self, one: Diagram, other: Diagram) -> bool {
        self.and(one, other).is_nonempty()
    }

    pub fn all(&mut self, conditions: impl IntoIterator<Item = Diagram>) -> Diagram {
        self.apply_to_all(Operation::And, conditions).unwrap_or(Diagram::TRUE)
    }

    pub fn any(&mut self, conditions: impl IntoIterator<Item = Diagram>) -> Diagram {
        self.apply_to_all(Operation::Or, conditions).unwrap_or(Diagram::FALSE)
    }

    fn apply_to_all(
        &mut self,
        operation: Operation,
        diagrams: impl IntoIterator<Item = Diagram>,
    ) -> Option<Diagram> {
        self.reduce(Vec::from_iter(diagrams), |forest, one, other| forest.apply(operation, one, other))
    }

    /// Combines some diagrams by an operation for which their order does not matter. It works from the bottom up, so that each
    /// step leaves most of what is below it alone, and in pairs among those that start at one level.
    pub fn reduce(
        &mut self,
        mut diagrams: Vec<Diagram>,
        mut combine: impl FnMut(&mut Self, Diagram, Diagram) -> Diagram,
    ) -> Option<Diagram> {
        diagrams.sort_by_key(|&diagram| self.level(diagram));
        let mut all = None;
        while let Some(&lowest) = diagrams.last() {
            let first = diagrams.partition_point(|&diagram| self.level(diagram) < self.level(lowest));
            let mut next = first;
            while next + 1 < diagrams.len() {
                diagrams.push(combine(self, diagrams[next], diagrams[next + 1]));
                next += 2;
            }
            all = Some(all.map_or(diagrams[next], |below| combine(self, below, diagrams[next])));
            diagrams.truncate(first);
        }
        all
    }
}
