//! A list of values that the group maps to one another: the subscripts of an array, the universe of a set, or the
//! arguments of a family's statements. It finds the position of the image of a value without building that.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::group::{Blocks, GroupAction, Permutation, Point};
use crate::model::Value;

/// The most entries in the table of one list.
const MAX_TABLE: usize = 1 << 18;

/// A value that is made of scalars and records, as its points from left to right and all the rest of it.
pub(super) struct PointTuple {
    /// A hash of the rest, which is the same for all images of the value.
    pub hash: u64,
    /// Each point, after its weight. The weighted sum of their images, plus `base`, is a position in the table.
    pub points: SmallVec<[(u32, Point); 2]>,
    base: u32,
}

/// Some distinct values, and how the group permutes them.
pub(super) struct PermutedList {
    pub values: Vec<Value>,
    pub action: GroupAction,
    lookup: Lookup,
}

/// A way to find the position of an image.
enum Lookup {
    /// Indexed like the values: their tuples. The table has a part for each rest, with a position for each tuple of points.
    Table(Vec<PointTuple>, Vec<u32>),
    /// The position of each value, for values with collections in them.
    Map(FxHashMap<Value, usize>),
}

impl PermutedList {
    /// `None` if the image of some value is not in the list.
    pub fn new(values: Vec<Value>, action: GroupAction, blocks: &Blocks) -> Option<PermutedList> {
        let positions: FxHashMap<_, _> = values.iter().cloned().zip(0..).collect();
        for generator in blocks.generators().iter().filter(|_| !action.is_trivial()) {
            if !values.iter().all(|value| positions.contains_key(&action.apply(value, generator))) {
                return None;
            }
        }
        let lookup = tabulate(&values, &action, blocks).unwrap_or(Lookup::Map(positions));
        Some(PermutedList { values, action, lookup })
    }

    /// The tuple of each value, if they have that form.
    #[inline]
    pub fn tuples(&self) -> Option<&[PointTuple]> {
        if let Lookup::Table(tuples, _) = &self.lookup { Some(tuples) } else { None }
    }

    /// The position of the image of the value at a position.
    #[inline(always)]
    pub fn image(&self, position: usize, permutation: &Permutation) -> usize {
        match &self.lookup {
            Lookup::Table(tuples, table) => table[tuples[position].entry(permutation)] as usize,
            Lookup::Map(positions) => self.image_in_map(positions, position, permutation),
        }
    }

    #[cold]
    fn image_in_map(
        &self,
        positions: &FxHashMap<Value, usize>,
        position: usize,
        permutation: &Permutation,
    ) -> usize {
        positions[&self.action.apply(&self.values[position], permutation)]
    }
}

impl PointTuple {
    #[inline(always)]
    fn entry(&self, permutation: &Permutation) -> usize {
        let term = |&(weight, point): &(u32, Point)| weight * u32::from(permutation.0[usize::from(point)]);
        self.points.iter().map(term).fold(self.base, u32::wrapping_add) as usize
    }
}

fn tabulate(values: &[Value], action: &GroupAction, blocks: &Blocks) -> Option<Lookup> {
    let identity = Permutation::identity(blocks.points());
    // This map is no permutation. It gives two values one image exactly when they differ only in their points.
    let to_first = Permutation(identity.0.iter().map(|&point| blocks.of(point).start as Point).collect());
    let mut starts = FxHashMap::default();
    let mut tuples = Vec::new();
    let mut table = Vec::new();
    for (position, value) in (0..).zip(values) {
        let mut found = Vec::new();
        find_points(action, value, &mut found)?;
        let mut points = SmallVec::new();
        let mut size = 1;
        let mut least_sum = 0;
        for point in found {
            let block = blocks.of(point);
            points.push((size as u32, point));
            least_sum += size * block.start;
            size = Some(size * block.len()).filter(|&size| size <= MAX_TABLE)?;
        }
        let rest = action.apply(value, &to_first);
        let hash = rest.fingerprint();
        let start = *starts.entry(rest).or_insert(table.len());
        table.resize(table.len().max(start + size), 0);
        if table.len() > MAX_TABLE {
            return None;
        }
        let tuple = PointTuple { hash, points, base: start.wrapping_sub(least_sum) as u32 };
        table[tuple.entry(&identity)] = position;
        tuples.push(tuple);
    }
    Some(Lookup::Table(tuples, table))
}

/// Lists the points in a value, unless some may lie in a collection.
fn find_points(action: &GroupAction, value: &Value, found: &mut Vec<Point>) -> Option<()> {
    match action {
        GroupAction::Trivial => {}
        GroupAction::Scalar(points) => found.extend(points.point(value.as_int())),
        GroupAction::Record { ty, fields } => {
            for position in ty.positions_in(value) {
                find_points(&fields[position], value.child(position)?, found)?;
            }
        }
        GroupAction::Array { .. } | GroupAction::Sequence(_) | GroupAction::Set(_) => return None,
    }
    Some(())
}
