//! Sets of integers, as lists of intervals.

use smallvec::SmallVec;

use crate::model::Comparison;

/// Inclusive intervals that ascend and do not touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct IntegerSet(SmallVec<[(i64, i64); 2]>);

impl IntegerSet {
    pub fn all() -> IntegerSet {
        IntegerSet::between(i64::MIN, i64::MAX)
    }

    pub fn only(n: i64) -> IntegerSet {
        IntegerSet::between(n, n)
    }

    pub fn between(low: i64, high: i64) -> IntegerSet {
        IntegerSet::of_intervals([(low, high)])
    }

    /// The union of some intervals, of which any may be empty.
    pub fn of_intervals(intervals: impl IntoIterator<Item = (i64, i64)>) -> IntegerSet {
        let mut sorted: SmallVec<[(i64, i64); 2]> =
            intervals.into_iter().filter(|(low, high)| low <= high).collect();
        sorted.sort_unstable();
        sorted.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.saturating_add(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        IntegerSet(sorted)
    }

    /// The x for which `x comparison n` is true.
    pub fn satisfying(comparison: Comparison, n: i64) -> IntegerSet {
        match comparison {
            Comparison::Equal => IntegerSet::only(n),
            Comparison::AtMost => IntegerSet::between(i64::MIN, n),
            Comparison::AtLeast => IntegerSet::between(n, i64::MAX),
            _ => IntegerSet::satisfying(comparison.opposite(), n).complement(),
        }
    }

    /// The least and the greatest element, unless it is empty.
    pub fn bounds(&self) -> Option<(i64, i64)> {
        Some((self.0.first()?.0, self.0.last()?.1))
    }

    pub fn contains(&self, n: i64) -> bool {
        self.0.iter().any(|&(low, high)| (low..=high).contains(&n))
    }

    pub fn complement(&self) -> IntegerSet {
        let starts = [Some(i64::MIN)].into_iter().chain(self.0.iter().map(|(_, high)| high.checked_add(1)));
        let ends = self.0.iter().map(|(low, _)| low.checked_sub(1)).chain([Some(i64::MAX)]);
        IntegerSet(starts.zip(ends).filter_map(|(start, end)| start.zip(end)).collect())
    }

    pub fn union(&self, other: &IntegerSet) -> IntegerSet {
        IntegerSet::of_intervals(self.0.iter().chain(&other.0).copied())
    }

    pub fn intersection(&self, other: &IntegerSet) -> IntegerSet {
        self.complement().union(&other.complement()).complement()
    }

    pub fn meets(&self, other: &IntegerSet) -> bool {
        self.0.iter().any(|own| other.0.iter().any(|theirs| own.0 <= theirs.1 && theirs.0 <= own.1))
    }

    pub fn is_subset(&self, other: &IntegerSet) -> bool {
        self.0.iter().all(|own| other.0.iter().any(|theirs| theirs.0 <= own.0 && own.1 <= theirs.1))
    }

    /// A set that has the sum of each element and a number, unless that overflows.
    pub fn shifted(&self, by: i64) -> IntegerSet {
        IntegerSet::of_intervals(
            self.0.iter().map(|(low, high)| (low.saturating_add(by), high.saturating_add(by))),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn operations_agree_with_those_on_the_elements() {
        const NUMBERS: [i64; 5] = [i64::MIN, -1, 0, 1, i64::MAX];
        let set = |bits: u32| {
            IntegerSet::of_intervals(
                (0..5).filter(|bit| bits >> bit & 1 == 1).map(|bit| (NUMBERS[bit], NUMBERS[bit])),
            )
        };
        for (one, other) in (0..32).flat_map(|one| (0..32).map(move |other| (one, other))) {
            assert_eq!(set(one).union(&set(other)), set(one | other));
            assert_eq!(set(one).intersection(&set(other)), set(one & other));
            assert_eq!(set(one).meets(&set(other)), one & other != 0);
            assert_eq!(set(one).is_subset(&set(other)), one & !other == 0);
            assert_eq!(set(one).complement().intersection(&set(other)), set(!one & other));
        }
    }
}
