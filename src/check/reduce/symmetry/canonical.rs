//! Choosing the canonical form of a state, without trying every permutation.
//!
//! This is the individualization-refinement method of McKay and Piperno, *Practical Graph Isomorphism, II* (2014). Each
//! point gets a *colour*, a hash of what the state says about it. *Refinement* adds the colours of the points that it is
//! related to, until that tells no more points apart. A *cell* is the points of one colour. If every order of each cell gives
//! the same state, as is usual, sorting the points by colour gives the canonical form. Otherwise each point of a cell in turn
//! is *individualized* with a colour of its own, and the search goes on from there. The least state at its leaves is the
//! canonical form.

use std::cmp::Ordering;
use std::ops::Range;

use super::group::{Permutation, Point};
use super::packed::{Description, PackedSymmetry};
use crate::engine::StatePacker;
use crate::model::{StatementId, mix};

/// After so many leaves a search ends with the least so far. Two states of one class may then both be stored.
const MAX_LEAVES: usize = 1 << 12;

/// One thread's means to find canonical forms.
pub(crate) struct Canonicalizer<'a> {
    symmetry: &'a PackedSymmetry<'a>,
    packer: &'a StatePacker<'a>,
    description: Description,
    /// The points in order of block and colour. Each is the low byte of its colour.
    order: Vec<u64>,
    permutation: Permutation,
    /// Space for one state, and for the colours before a round of refinement.
    image: Vec<u64>,
    earlier_colours: Vec<u64>,
    least: Option<Leaf>,
    leaves: usize,
    /// Indexed by point. Two points with the same entry have been found to be twins in the present state.
    twin_classes: Vec<Point>,
    /// The map that takes each point to the first that [`Canonicalizer::find_twins`] found it can be exchanged with.
    first_twins: Permutation,
}

/// An order of the points at which the search ends.
#[derive(Clone)]
struct Leaf {
    /// A hash of the colours in that order.
    colours: u64,
    state: Vec<u64>,
    permutation: Permutation,
}

fn point_of(entry: u64) -> usize {
    usize::from(entry as Point)
}

fn have_same_colour(one: &u64, other: &u64) -> bool {
    (one ^ other) >> Point::BITS == 0
}

impl<'a> Canonicalizer<'a> {
    pub fn new(symmetry: &'a PackedSymmetry<'a>, packer: &'a StatePacker<'a>) -> Self {
        Canonicalizer {
            symmetry,
            packer,
            description: Description::default(),
            order: Vec::new(),
            permutation: symmetry.group.identity(),
            image: vec![0; packer.layout.words],
            earlier_colours: Vec::new(),
            least: None,
            leaves: 0,
            twin_classes: Vec::new(),
            first_twins: symmetry.group.identity(),
        }
    }

    /// Replaces a state by its canonical form, and returns the permutation that leads to that.
    pub fn replace(&mut self, state: &mut [u64]) -> &Permutation {
        let mut colours = self.describe(state);
        if let Some(cell) = self.refine_to_cell(state, &mut colours) {
            self.leaves = 0;
            self.search(state, &colours, cell);
            let least = self.least.take().expect("a search has a leaf");
            state.copy_from_slice(&least.state);
            self.permutation = least.permutation;
        } else {
            self.permute_into_order();
            if !self.permutation.is_identity() {
                self.symmetry.apply(state, &self.permutation, &self.packer.interner, &mut self.image);
                state.copy_from_slice(&self.image);
            }
        }
        self.description.colours = colours;
        &self.permutation
    }

    /// Looks for *twins* in a state: points whose exchange preserves it.
    pub fn find_twins(&mut self, state: &[u64]) {
        let mut colours = self.describe(state);
        self.refine_to_cell(state, &mut colours);
        self.description.colours = colours;
        let mut is_trivial = true;
        for block in &self.symmetry.group.blocks.0 {
            for cell in self.order[block.clone()].chunk_by(have_same_colour) {
                let are_twins = self.are_known_twins(cell);
                is_trivial &= !are_twins || cell.len() == 1;
                for (&entry, &next) in cell.iter().zip(cell.iter().cycle().skip(1)) {
                    self.permutation.0[point_of(entry)] = if are_twins { next } else { entry } as Point;
                    self.first_twins.0[point_of(entry)] = if are_twins { cell[0] } else { entry } as Point;
                }
            }
        }
        // Colours are hashes, so the rotation of the twins must be tried.
        if !is_trivial && !self.preserves(state) {
            self.first_twins = self.symmetry.group.identity();
        }
    }

    /// A statement whose steps have the same canonical forms as those of another, from the state last given to
    /// [`Canonicalizer::find_twins`]. Many statements share one.
    #[inline]
    pub fn twin_of(&self, statement: StatementId) -> StatementId {
        let group = self.symmetry.group;
        if group.has_one_point(statement) { group.statement(statement, &self.first_twins) } else { statement }
    }

    /// Starts work on a state, and returns the first colours.
    fn describe(&mut self, state: &[u64]) -> Vec<u64> {
        self.symmetry.describe(state, &self.packer.interner, &mut self.description);
        self.twin_classes.clear();
        self.twin_classes.extend((0..=Point::MAX).take(self.permutation.0.len()));
        std::mem::take(&mut self.description.colours)
    }

    /// Whether the points of a cell have been found to be twins, or the state says no more of them than their colour.
    fn are_known_twins(&self, cell: &[u64]) -> bool {
        let class = |&entry: &u64| self.twin_classes[point_of(entry)];
        !cell.iter().any(|&entry| self.description.is_related[point_of(entry)])
            || cell.iter().all(|entry| class(entry) == class(&cell[0]))
    }

    /// Whether the present permutation leaves a state as it is.
    fn preserves(&mut self, state: &[u64]) -> bool {
        self.symmetry.apply(state, &self.permutation, &self.packer.interner, &mut self.image);
        self.image == state
    }

    fn permute_into_order(&mut self) {
        for (position, &entry) in self.order.iter().enumerate() {
            self.permutation.0[point_of(entry)] = position as Point;
        }
    }

    /// Puts the points in order, and counts the cells.
    fn sort(&mut self, colours: &[u64]) -> usize {
        self.order.clear();
        self.order.extend((0..).zip(colours).map(|(point, colour)| colour << Point::BITS | point));
        let mut cells = 0;
        for block in &self.symmetry.group.blocks.0 {
            // A step changes few colours of a canonical state, so an insertion sort has little to do.
            let entries = &mut self.order[block.clone()];
            for end in 1..entries.len() {
                let entry = entries[end];
                let mut position = end;
                while position > 0 && entries[position - 1] > entry {
                    entries[position] = entries[position - 1];
                    position -= 1;
                }
                entries[position] = entry;
            }
            cells += 1 + entries.windows(2).filter(|pair| !have_same_colour(&pair[0], &pair[1])).count();
        }
        cells
    }

    /// Refines some colours, and finds the first cell whose order matters, as a range of `order`.
    fn refine_to_cell(&mut self, state: &[u64], colours: &mut [u64]) -> Option<Range<usize>> {
        let mut cells = self.sort(colours);
        while cells < colours.len() && !self.description.facts.is_empty() {
            colours.clone_into(&mut self.earlier_colours);
            for fact in &self.description.facts {
                let hash =
                    fact.points().fold(fact.hash, |hash, point| mix(hash) ^ self.earlier_colours[point]);
                for (position, point) in (0..).zip(fact.points()) {
                    colours[point] = colours[point].wrapping_add(mix(hash.wrapping_add(position)));
                }
            }
            if std::mem::replace(&mut cells, self.sort(colours)) >= cells {
                break;
            }
        }
        if cells == colours.len() || !self.description.is_related.contains(&true) {
            return None;
        }
        for block in &self.symmetry.group.blocks.0 {
            let mut start = block.start;
            while start < block.end {
                let first = self.order[start];
                let size = self.order[start..block.end].partition_point(|it| have_same_colour(it, &first));
                if size > 1 && !self.has_only_twins(state, start..start + size) {
                    return Some(start..start + size);
                }
                start += size;
            }
        }
        None
    }

    /// Whether every order of a cell gives the same state. That is so if an exchange of two points and a rotation both
    /// preserve it.
    fn has_only_twins(&mut self, state: &[u64], cell: Range<usize>) -> bool {
        if self.are_known_twins(&self.order[cell.clone()]) {
            return true;
        }
        for size in [2, cell.len()].into_iter().take(cell.len() - 1) {
            self.permutation.0.iter_mut().zip(0..=Point::MAX).for_each(|(image, point)| *image = point);
            let rotated = &self.order[cell.start..][..size];
            for (&entry, &next) in rotated.iter().zip(rotated.iter().cycle().skip(1)) {
                self.permutation.0[point_of(entry)] = next as Point;
            }
            if !self.preserves(state) {
                return false;
            }
        }
        let class = self.order[cell.start] as Point;
        self.order[cell].iter().for_each(|&entry| self.twin_classes[point_of(entry)] = class);
        true
    }

    /// Visits the leaves below each point of a cell. If the first leaves below two points are equal, a permutation that
    /// preserves the state maps the one point to the other, so the second has no new leaf.
    fn search(&mut self, state: &[u64], colours: &[u64], cell: Range<usize>) {
        let points = Vec::from_iter(self.order[cell].iter().map(|&entry| point_of(entry)));
        let mut first_leaves = Vec::<Leaf>::new();
        for point in points {
            if self.leaves >= MAX_LEAVES {
                return;
            }
            let mut own = colours.to_vec();
            let next_cell = self.individualize(state, &mut own, point);
            let order = self.order.clone();
            let leaf = self.first_leaf(state, own.clone(), next_cell.clone());
            if first_leaves.iter().any(|other| other.colours == leaf.colours && other.state == leaf.state) {
                continue;
            }
            if self.least.as_ref().is_none_or(|least| self.compare(&leaf, least).is_lt()) {
                self.least = Some(leaf.clone());
            }
            first_leaves.push(leaf);
            if let Some(next_cell) = next_cell {
                self.order = order;
                self.search(state, &own, next_cell);
            }
        }
    }

    fn individualize(&mut self, state: &[u64], colours: &mut [u64], point: usize) -> Option<Range<usize>> {
        // With the hash of all the colours, the new one differs from those that earlier points got.
        colours[point] =
            mix(colours.iter().fold(colours[point], |sum, &colour| sum.wrapping_add(mix(colour))));
        self.refine_to_cell(state, colours)
    }

    /// The leaf that is reached by always taking the first point of a cell.
    fn first_leaf(&mut self, state: &[u64], mut colours: Vec<u64>, mut cell: Option<Range<usize>>) -> Leaf {
        // Each pass splits a cell unless hashes collide, which must not make the loop endless.
        for _ in 0..colours.len() {
            let Some(Range { start, .. }) = cell else { break };
            cell = self.individualize(state, &mut colours, point_of(self.order[start]));
        }
        self.leaves += 1;
        self.permute_into_order();
        self.symmetry.apply(state, &self.permutation, &self.packer.interner, &mut self.image);
        let colours = self.order.iter().fold(0, |hash, entry| mix(hash) ^ entry >> Point::BITS);
        Leaf { colours, state: self.image.clone(), permutation: self.permutation.clone() }
    }

    /// Compares leaves by their values, since handles differ from process to process.
    fn compare(&self, one: &Leaf, other: &Leaf) -> Ordering {
        match one.colours.cmp(&other.colours) {
            Ordering::Equal if one.state != other.state => {
                self.packer.unpack(&one.state).cmp(&self.packer.unpack(&other.state))
            }
            order => order,
        }
    }
}
