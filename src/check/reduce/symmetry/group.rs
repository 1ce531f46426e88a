//! The group of permutations, and how it acts on values, states and statements.

use std::ops::Range;
use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::inference::arguments_of;
use super::list::PermutedList;
use crate::base::source::Span;
use crate::model::*;

/// The number of a value that the group moves. The points of a block are consecutive, and so are the blocks of a sort.
pub(super) type Point = u8;

pub(super) const MAX_POINTS: usize = Point::MAX as usize;

/// The image of each point.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Permutation(pub(super) Vec<Point>);

impl Permutation {
    pub fn identity(points: usize) -> Permutation {
        Permutation((0..points).map(|point| point as Point).collect())
    }

    pub fn points(&self) -> usize {
        self.0.len()
    }

    pub fn is_identity(&self) -> bool {
        self.0.iter().enumerate().all(|(point, &image)| point == usize::from(image))
    }

    pub fn inverse(&self) -> Permutation {
        let mut inverse = self.clone();
        for (point, &image) in self.0.iter().enumerate() {
            inverse.0[usize::from(image)] = point as Point;
        }
        inverse
    }

    /// The permutation that applies `first`, and then this.
    pub fn after(&self, first: &Permutation) -> Permutation {
        Permutation(first.0.iter().map(|&point| self.0[usize::from(point)]).collect())
    }
}

/// The points of one sort.
#[derive(Debug, PartialEq, Eq)]
pub(super) struct Points {
    first: usize,
    /// The value of each point, from the first on.
    pub values: Vec<i64>,
    /// The point of each value from `least` on, if it is one.
    least: i64,
    of_values: Vec<Option<Point>>,
}

impl Points {
    /// Numbers some values, of which there is at least one, from a point on.
    pub fn new(first: usize, values: Vec<i64>) -> Points {
        let least = values.iter().copied().min().expect("there is a value");
        let mut of_values = Vec::new();
        for (point, value) in (first..).zip(&values) {
            let offset = value.abs_diff(least) as usize;
            of_values.resize(of_values.len().max(offset + 1), None);
            of_values[offset] = Some(point as Point);
        }
        Points { first, values, least, of_values }
    }

    #[inline]
    pub fn point(&self, value: i64) -> Option<Point> {
        *self.of_values.get(value.wrapping_sub(self.least) as usize)?
    }

    #[inline]
    pub fn image(&self, value: i64, permutation: &Permutation) -> i64 {
        let image = |point: Point| usize::from(permutation.0[usize::from(point)]);
        self.point(value).map_or(value, |point| self.values[image(point) - self.first])
    }
}

/// How the group acts on the values of one place or expression.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum GroupAction {
    /// It leaves them all as they are. No other action is used where this one would do.
    Trivial,
    Scalar(Arc<Points>),
    /// The element for each subscript moves to the image of that subscript.
    Array {
        ty: Arc<ArrayType>,
        index: Box<GroupAction>,
        element: Box<GroupAction>,
    },
    /// The padding of a variant stays as it is.
    Record {
        ty: Type,
        fields: Vec<GroupAction>,
    },
    Sequence(Box<GroupAction>),
    Set(Box<GroupAction>),
}

impl GroupAction {
    pub fn is_trivial(&self) -> bool {
        matches!(self, GroupAction::Trivial)
    }

    pub fn apply(&self, value: &Value, permutation: &Permutation) -> Value {
        let each =
            |element: &GroupAction| Vec::from_iter(value.children().map(|it| element.apply(it, permutation)));
        match self {
            GroupAction::Trivial => value.clone(),
            GroupAction::Scalar(points) => Value::Int(points.image(value.as_int(), permutation)),
            GroupAction::Array { ty, index, element } => {
                let mut moved = vec![Value::Int(0); ty.length()];
                for (position, item) in each(element).into_iter().enumerate() {
                    let rank = ty.index.rank(&index.apply(&ty.key(position), permutation));
                    moved[rank.expect("a permutation keeps to the ranges of an index") as usize] = item;
                }
                Value::tuple(moved)
            }
            GroupAction::Record { ty, fields } => {
                let mut all = Vec::from_iter(value.children().cloned());
                for position in ty.positions_in(value) {
                    all[position] = fields[position].apply(&all[position], permutation);
                }
                Value::tuple(all)
            }
            GroupAction::Sequence(element) => Value::sequence(each(element)),
            GroupAction::Set(element) => Value::set(each(element)),
        }
    }

    /// The action on the field or element at a position.
    pub fn child(&self, position: usize) -> &GroupAction {
        match self {
            GroupAction::Trivial | GroupAction::Scalar(_) => &GroupAction::Trivial,
            GroupAction::Record { fields, .. } => &fields[position],
            GroupAction::Array { element, .. }
            | GroupAction::Sequence(element)
            | GroupAction::Set(element) => element,
        }
    }
}

/// The blocks of points. The group is that of all permutations that keep each point in its block.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Blocks(pub Vec<Range<usize>>);

impl Blocks {
    pub fn points(&self) -> usize {
        self.0.last().map_or(0, |block| block.end)
    }

    pub fn of(&self, point: Point) -> Range<usize> {
        self.0[self.0.partition_point(|block| block.end <= usize::from(point))].clone()
    }

    /// An exchange of two points and a rotation for each block. Every permutation of the group is a product of these.
    pub fn generators(&self) -> Vec<Permutation> {
        let mut generators = Vec::new();
        for block in &self.0 {
            for rotated in [block.start..block.start + 2, block.clone()] {
                let mut generator = Permutation::identity(self.points());
                generator.0[rotated].rotate_left(1);
                generators.push(generator);
            }
        }
        generators.dedup();
        generators
    }
}

/// A group of permutations, each of which preserves a program's initial states, its steps and some properties.
pub(crate) struct Symmetry {
    pub(super) blocks: Blocks,
    /// Indexed by variable.
    pub(super) variables: Vec<GroupAction>,
    /// The first statement of each family, with the arguments of all its statements.
    families: Vec<(StatementId, PermutedList)>,
    /// Indexed by statement: the position of its family, and the first statement of its orbit.
    family_of: Vec<u32>,
    orbits: Vec<StatementId>,
    /// Indexed by the first statement of an orbit: the number of statements in it.
    orbit_sizes: Vec<u32>,
    /// The quantified names whose values the group reorders, each by its `values_span`.
    pub(super) loops: FxHashSet<Span>,
}

impl Symmetry {
    /// `families` has the action on the tuple of the arguments of each family.
    pub(super) fn new(
        model: &Model,
        blocks: Blocks,
        variables: Vec<GroupAction>,
        families: Vec<GroupAction>,
        loops: FxHashSet<Span>,
    ) -> Symmetry {
        let list = |(family, action): (&Family, GroupAction)| {
            let list = PermutedList::new(arguments_of(family).collect(), action, &blocks);
            (family.first, list.expect("a permutation maps the statements of a family to one another"))
        };
        let families = model.families.iter().zip(families).map(list).collect();
        let count = model.statement_count();
        let statements = 0..count as StatementId;
        let family_of = statements.clone().map(|statement| model.family_index(statement) as u32).collect();
        let (orbits, orbit_sizes) = (Vec::new(), vec![0; count]);
        let mut symmetry = Symmetry { blocks, variables, families, family_of, orbits, orbit_sizes, loops };
        let mut classes = UnionFind::new(count);
        for generator in symmetry.blocks.generators() {
            symmetry.join_images(&generator, &mut classes);
        }
        let mut firsts = vec![None; count];
        for statement in statements {
            let first = *firsts[classes.find_mut(statement) as usize].get_or_insert(statement);
            symmetry.orbits.push(first);
            symmetry.orbit_sizes[first as usize] += 1;
        }
        symmetry
    }

    /// Whether two groups of one program act alike on its states and statements.
    pub fn acts_like(&self, other: &Symmetry) -> bool {
        let mut families = self.families.iter().zip(&other.families);
        self.blocks == other.blocks
            && self.variables == other.variables
            && families.all(|((_, own), (_, theirs))| own.action == theirs.action)
    }

    /// Takes in what a group that acts alike knows of other properties.
    pub fn add_loops(&mut self, other: &Symmetry) {
        self.loops.extend(&other.loops);
    }

    /// The natural logarithm of the number of permutations.
    pub fn log_order(&self) -> f64 {
        self.blocks.0.iter().flat_map(|block| 1..=block.len()).map(|factor| libm::log(factor as f64)).sum()
    }

    pub fn identity(&self) -> Permutation {
        Permutation::identity(self.blocks.points())
    }

    pub fn state(&self, state: &[Value], permutation: &Permutation) -> State {
        self.variables.iter().zip(state).map(|(action, value)| action.apply(value, permutation)).collect()
    }

    #[inline]
    pub fn statement(&self, statement: StatementId, permutation: &Permutation) -> StatementId {
        let (first, list) = &self.families[self.family_of[statement as usize] as usize];
        first + list.image((statement - first) as usize, permutation) as StatementId
    }

    /// Whether the arguments of a statement hold exactly one point.
    #[inline]
    pub(super) fn has_one_point(&self, statement: StatementId) -> bool {
        let (first, list) = &self.families[self.family_of[statement as usize] as usize];
        list.tuples().is_some_and(|tuples| tuples[(statement - first) as usize].points.len() == 1)
    }

    /// Joins the class of each statement with that of its image.
    pub fn join_images(&self, permutation: &Permutation, classes: &mut UnionFind<StatementId>) {
        for statement in 0..self.family_of.len() as StatementId {
            classes.union(statement, self.statement(statement, permutation));
        }
    }

    /// The first of the statements that the group maps a statement to.
    pub fn orbit(&self, statement: StatementId) -> StatementId {
        self.orbits[statement as usize]
    }

    /// Replaces the count of each statement by the total of its orbit.
    pub fn add_up_orbits(&self, counts: &mut [u64]) {
        let mut totals = vec![0; counts.len()];
        self.orbits.iter().zip(&*counts).for_each(|(&orbit, count)| totals[orbit as usize] += count);
        self.orbits.iter().zip(counts).for_each(|(&orbit, count)| *count = totals[orbit as usize]);
    }

    /// Keeps those of some distinct statements whose whole orbits are among them.
    pub fn retain_whole_orbits(&self, statements: &mut Vec<StatementId>) {
        let mut orbits = Vec::from_iter(statements.iter().map(|&statement| self.orbit(statement)));
        orbits.sort_unstable();
        statements.retain(|&statement| {
            let orbit = self.orbit(statement);
            let present =
                orbits.partition_point(|&it| it <= orbit) - orbits.partition_point(|&it| it < orbit);
            present == self.orbit_sizes[orbit as usize] as usize
        });
    }
}
