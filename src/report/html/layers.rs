//! Layered graph layout, after Sugiyama, Tagawa and Toda, "Methods for Visual Understanding of Hierarchical System
//! Structures" (1981).
//!
//! The caller assigns each item to a row, and links only items of neighbouring rows. The first stage orders each row
//! to make links cross seldom: it sweeps down and up, sorts each row by the barycenters of its items (the mean
//! position of their neighbours in the row before), and keeps the best order seen. The second stage keeps that order,
//! and moves each item towards the barycenter of all its neighbours to make links short.

/// The passes over the rows in each of the two stages.
const PASSES: usize = 24;
/// The least space between neighbours.
const GAP: f64 = 14.0;

/// Items in rows, and the links between them.
#[derive(Default)]
pub(super) struct Layers {
    /// The items of each row, from left to right.
    pub rows: Vec<Vec<usize>>,
    pub items: Vec<Item>,
}

/// A box, a label, or a point that an arrow passes.
pub(super) struct Item {
    pub row: usize,
    pub width: f64,
    /// The horizontal position of its middle.
    pub x: f64,
    /// What it is linked to in the row above, and in the row below.
    links: [Vec<usize>; 2],
}

impl Layers {
    pub fn add(&mut self, row: usize, width: f64) -> usize {
        self.rows.resize(self.rows.len().max(row + 1), Vec::new());
        self.rows[row].push(self.items.len());
        self.items.push(Item { row, width, x: self.rows[row].len() as f64, links: Default::default() });
        self.items.len() - 1
    }

    /// Joins items of neighbouring rows.
    pub fn link(&mut self, a: usize, b: usize) {
        let (upper, lower) = if self.items[a].row < self.items[b].row { (a, b) } else { (b, a) };
        self.items[upper].links[1].push(lower);
        self.items[lower].links[0].push(upper);
    }

    /// Gives each item its `x`, and returns the width of the whole.
    pub fn arrange(&mut self) -> f64 {
        let mut best = (usize::MAX, Vec::new());
        for pass in 0..PASSES {
            for row in self.sweep(pass) {
                let mut targets: Vec<_> = self.rows[row]
                    .iter()
                    .map(|&item| (self.barycenter(item, pass % 2..pass % 2 + 1), item))
                    .collect();
                targets.sort_by(|a, b| a.0.total_cmp(&b.0));
                self.rows[row] = targets.into_iter().map(|(_, item)| item).collect();
                self.place_row(row, |_, _| 0.0);
            }
            best = best.min((self.crossings(), self.rows.clone()));
        }
        self.rows = best.1;
        for row in 0..self.rows.len() {
            self.place_row(row, |_, _| 0.0);
        }
        for pass in 0..PASSES {
            for row in self.sweep(pass) {
                self.place_row(row, |this, item| this.barycenter(item, 0..2));
            }
        }
        let left = self.items.iter().map(|item| item.x - item.width / 2.0).fold(f64::INFINITY, f64::min);
        for item in &mut self.items {
            item.x -= left;
        }
        self.items.iter().map(|item| item.x + item.width / 2.0).fold(0.0, f64::max)
    }

    /// The rows, downwards in even passes and upwards in odd ones.
    fn sweep(&self, pass: usize) -> Vec<usize> {
        let rows = 0..self.rows.len();
        if pass.is_multiple_of(2) { rows.collect() } else { rows.rev().collect() }
    }

    /// The mean position of what an item is linked to on some sides.
    fn barycenter(&self, item: usize, sides: std::ops::Range<usize>) -> f64 {
        let links = || self.items[item].links[sides.clone()].iter().flatten();
        match links().count() {
            0 => self.items[item].x,
            count => links().map(|&other| self.items[other].x).sum::<f64>() / count as f64,
        }
    }

    /// Puts the items of a row as near to their targets as their order allows. Neighbours that would overlap move as
    /// one block, to the mean of their targets. This is the pool-adjacent-violators algorithm.
    fn place_row(&mut self, row: usize, target: impl Fn(&Self, usize) -> f64) {
        // For each block, the sum of the positions that its items want for the left end of the row, and their number.
        let mut blocks = Vec::<(f64, usize)>::new();
        let mut offsets = Vec::new();
        let mut end = 0.0;
        for &item in &self.rows[row] {
            let offset = end + self.items[item].width / 2.0;
            end += self.items[item].width + GAP;
            offsets.push(offset);
            let mut block = (target(self, item) - offset, 1);
            while let Some((sum, count)) =
                blocks.pop_if(|(sum, count)| *sum / *count as f64 > block.0 / block.1 as f64)
            {
                block = (block.0 + sum, block.1 + count);
            }
            blocks.push(block);
        }
        let lefts =
            blocks.into_iter().flat_map(|(sum, count)| std::iter::repeat_n(sum / count as f64, count));
        for ((&item, offset), left) in self.rows[row].iter().zip(offsets).zip(lefts) {
            self.items[item].x = left + offset;
        }
    }

    /// The number of pairs of links that cross.
    fn crossings(&self) -> usize {
        let mut crossings = 0;
        for row in &self.rows {
            // The lower ends of the links from the items further left, in order.
            let mut ends: Vec<f64> = Vec::new();
            for &item in row {
                let own = || self.items[item].links[1].iter().map(|&lower| self.items[lower].x);
                crossings += own().map(|x| ends.len() - ends.partition_point(|&end| end <= x)).sum::<usize>();
                for x in own() {
                    ends.insert(ends.partition_point(|&end| end <= x), x);
                }
            }
        }
        crossings
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffled_tree_is_drawn_without_crossings_or_overlaps() {
        let mut layers = Layers::default();
        let mut item_of = [0; 32];
        // Multiplying by 11 shuffles the numbers of a heap with 31 nodes.
        for node in (1..32usize).map(|n| n * 11 % 32) {
            item_of[node] = layers.add(node.ilog2() as usize, 10.0 + node as f64);
        }
        for node in 2..32 {
            layers.link(item_of[node], item_of[node / 2]);
        }
        assert!(layers.crossings() > 0);
        let width = layers.arrange();
        assert_eq!(layers.crossings(), 0);
        for row in &layers.rows {
            let sides = row.iter().flat_map(|&item| {
                [-0.5, 0.5].map(|half| layers.items[item].x + half * layers.items[item].width)
            });
            assert!([-1e-9].into_iter().chain(sides).chain([width]).is_sorted());
        }
    }
}
