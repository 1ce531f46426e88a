//! Taking diagrams apart: their terminals, the levels that they test, and the states of a set.

use std::rc::Rc;

use num_bigint::BigUint;
use rustc_hash::{FxHashMap, FxHashSet};

use super::forest::{BOTTOM, Diagram, Forest, Level, Run};

/// One state: the value at each even level, in order.
pub type Point = Vec<u32>;

/// Some terminals, each with the set in which a diagram has it.
type Cases = Rc<[(Diagram, Diagram)]>;

impl Forest<'_> {
    /// A diagram with each terminal replaced by another.
    pub fn map(
        &mut self,
        diagram: Diagram,
        replace: &mut dyn FnMut(&mut Self, Diagram) -> Diagram,
    ) -> Diagram {
        self.map_with(diagram, replace, &mut FxHashMap::default())
    }

    fn map_with(
        &mut self,
        diagram: Diagram,
        replace: &mut dyn FnMut(&mut Self, Diagram) -> Diagram,
        known: &mut FxHashMap<Diagram, Diagram>,
    ) -> Diagram {
        if let Some(&result) = known.get(&diagram) {
            return result;
        }
        let result = match self.level(diagram) {
            BOTTOM => replace(self, diagram),
            _ => self
                .pair_children(diagram, diagram, |forest, child, _| forest.map_with(child, replace, known)),
        };
        known.insert(diagram, result);
        result
    }

    /// The set in which a diagram is undefined.
    pub fn undefined(&mut self, diagram: Diagram) -> Diagram {
        match self.is_partial(diagram) {
            true => self.map(diagram, &mut |_, terminal| Diagram::of_truth(terminal == Diagram::UNDEFINED)),
            false => Diagram::FALSE,
        }
    }

    /// Each terminal of a diagram but the undefined one, with the set in which it has that.
    pub fn cases(&mut self, diagram: Diagram) -> Cases {
        self.cases_with(diagram, &mut FxHashMap::default())
    }

    fn cases_with(&mut self, diagram: Diagram, known: &mut FxHashMap<Diagram, Cases>) -> Cases {
        let level = self.level(diagram);
        if level == BOTTOM {
            return (diagram != Diagram::UNDEFINED).then_some((diagram, Diagram::TRUE)).into_iter().collect();
        } else if let Some(cases) = known.get(&diagram) {
            return cases.clone();
        }
        let (mut pieces, mut start) = (Vec::new(), 0);
        for Run { end, child } in self.runs(diagram).to_vec() {
            pieces.extend(
                self.cases_with(child, known).iter().map(|&(terminal, set)| (terminal, start, end, set)),
            );
            start = end;
        }
        pieces.sort_unstable();
        let case = |own: &[(Diagram, u32, u32, Diagram)]| {
            let begun = self.begin_node();
            let mut covered = 0;
            for &(_, start, end, set) in own {
                if std::mem::replace(&mut covered, end) < start {
                    self.add_run(begun, start, Diagram::FALSE);
                }
                self.add_run(begun, end, set);
            }
            if covered < self.size(level) {
                self.add_run(begun, self.size(level), Diagram::FALSE);
            }
            (own[0].0, self.end_node(begun, level))
        };
        let cases = Cases::from_iter(pieces.chunk_by(|one, other| one.0 == other.0).map(case));
        known.insert(diagram, cases.clone());
        cases
    }

    /// The nodes and the terminals of a diagram.
    pub fn nodes_of(&self, diagram: Diagram) -> FxHashSet<Diagram> {
        let mut found = FxHashSet::from_iter([diagram]);
        let mut pending = vec![diagram];
        while let Some(next) = pending.pop() {
            pending.extend(self.runs(next).iter().map(|run| run.child).filter(|&child| found.insert(child)));
        }
        found
    }

    /// The variables that a diagram tests, by their even levels, in ascending order.
    pub fn support(&self, diagram: Diagram) -> Vec<Level> {
        let levels = self.nodes_of(diagram).into_iter().map(|node| self.level(node));
        let mut levels = Vec::from_iter(levels.filter(|&level| level != BOTTOM).map(|level| level & !1));
        levels.sort_unstable();
        levels.dedup();
        levels
    }

    /// The set of just one state.
    pub fn singleton(&mut self, point: &Point) -> Diagram {
        let values = point.iter().enumerate().rev();
        values.fold(Diagram::TRUE, |below, (variable, &value)| self.only(2 * variable as Level, value, below))
    }

    pub fn contains(&self, mut set: Diagram, point: &Point) -> bool {
        while self.level(set) != BOTTOM {
            let level = self.level(set);
            set = self.child(set, level, point[level as usize / 2]);
        }
        set.is_nonempty()
    }

    /// A state of a set that is not empty. At each level `choose` is told how many values are possible, and picks one by its
    /// position among them.
    pub fn pick(&self, mut set: Diagram, mut choose: impl FnMut(usize) -> usize) -> Point {
        let value_at = |level| {
            let possible =
                || (0..self.size(level)).filter(|&value| self.child(set, level, value).is_nonempty());
            let value = possible().nth(choose(possible().count())).expect("the set is not empty");
            set = self.child(set, level, value);
            value
        };
        (0..self.levels()).step_by(2).map(value_at).collect()
    }

    /// The number of states in a set.
    pub fn count(&mut self, set: Diagram) -> BigUint {
        self.count_from(set, 0, &mut FxHashMap::default())
    }

    /// The most states in any of some sets, which are those of the variables from the first level on, from the second, and so on.
    pub(super) fn largest_count(&mut self, sets: &[Diagram]) -> BigUint {
        let known = &mut FxHashMap::default();
        (0..)
            .step_by(2)
            .zip(sets)
            .map(|(level, &set)| self.count_from(set, level, known))
            .max()
            .unwrap_or_default()
    }

    /// The number of ways to give values to the variables from an even level on.
    fn count_from(&mut self, set: Diagram, first: Level, known: &mut FxHashMap<Diagram, BigUint>) -> BigUint {
        let level = self.level(set).min(self.levels());
        let mut count = match known.get(&set) {
            _ if !set.is_nonempty() => return BigUint::ZERO,
            _ if set == Diagram::TRUE => BigUint::from(1u32),
            Some(count) => count.clone(),
            None => {
                let (mut count, mut start) = (BigUint::ZERO, 0);
                for Run { end, child } in self.runs(set).to_vec() {
                    count +=
                        self.count_from(child, level + 2, known) * (end - std::mem::replace(&mut start, end));
                    self.spend(1);
                }
                known.entry(set).or_insert(count).clone()
            }
        };
        (first..level).step_by(2).for_each(|skipped| count *= self.size(skipped));
        count
    }
}
