//! What is known of an integer without looking at the state.

use smallvec::{SmallVec, smallvec};

use crate::model::Operator;
use crate::model::interpret::arithmetic::on_bounds;

/// Beyond these, sums of terms could overflow.
const MOST_FACTOR: u64 = 1 << 24;
const MOST_OFFSET: u64 = 1 << 40;

/// A sum of multiples of a family's parameters, plus something from `low` to `high`.
///
/// A parameter is counted from its least value, so it is below 2^32.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Linear {
    /// A parameter and its factor, which is not zero; the largest factor first.
    pub terms: SmallVec<[(usize, i64); 1]>,
    pub low: i64,
    pub high: i64,
}

impl Linear {
    pub fn any() -> Linear {
        Linear::between(i64::MIN, i64::MAX)
    }

    pub fn between(low: i64, high: i64) -> Linear {
        Linear { terms: SmallVec::new(), low, high }
    }

    pub fn parameter(parameter: usize, least: i64) -> Option<Linear> {
        Linear { terms: smallvec![(parameter, 1)], low: least, high: least }.checked()
    }

    pub fn is_any(&self) -> bool {
        self.terms.is_empty() && self.high.abs_diff(self.low) > MOST_OFFSET
    }

    fn constant(&self) -> Option<i64> {
        (self.terms.is_empty() && self.low == self.high).then_some(self.low)
    }

    fn checked(self) -> Option<Linear> {
        let small = self.terms.iter().all(|(_, factor)| factor.unsigned_abs() <= MOST_FACTOR)
            && self.low.unsigned_abs().max(self.high.unsigned_abs()) <= MOST_OFFSET;
        (small || self.terms.is_empty()).then_some(self)
    }

    /// `None` if the result depends on the parameters in some other way.
    pub fn operate(&self, operator: Operator, other: &Linear) -> Option<Linear> {
        let bounds = on_bounds(operator, (self.low, self.high), (other.low, other.high));
        if self.terms.is_empty() && other.terms.is_empty() {
            return Some(bounds.map_or(Linear::any(), |(low, high)| Linear::between(low, high)));
        }
        if self.is_any() || other.is_any() {
            return Some(Linear::any());
        }
        let (left, right) = match operator {
            Operator::Add => (1, 1),
            Operator::Subtract => (1, -1),
            Operator::Multiply => other.constant().map(|n| (n, 0)).or(self.constant().map(|n| (0, n)))?,
            _ => return None,
        };
        let mut terms: SmallVec<[(usize, i64); 1]> = SmallVec::new();
        for (source, scale) in [(self, left), (other, right)] {
            for &(parameter, factor) in &source.terms {
                let factor = factor.checked_mul(scale)?;
                match terms.iter_mut().find(|term| term.0 == parameter) {
                    Some(term) => term.1 += factor,
                    None => terms.push((parameter, factor)),
                }
            }
        }
        terms.retain(|term| term.1 != 0);
        terms.sort_by_key(|&(parameter, factor)| (std::cmp::Reverse(factor.unsigned_abs()), parameter));
        let (low, high) = bounds?;
        Linear { terms, low, high }.checked()
    }

    /// From the least of this to the greatest of another, if both move with the parameters alike.
    pub fn up_to(&self, other: &Linear) -> Option<Linear> {
        (self.terms == other.terms).then(|| Linear { high: other.high, ..self.clone() })
    }

    /// This or another.
    pub fn or(&self, other: &Linear) -> Option<Linear> {
        let (low, high) = (self.low.min(other.low), self.high.max(other.high));
        (self.terms == other.terms).then(|| Linear { terms: self.terms.clone(), low, high })
    }

    /// Whether the terms are like the digits of a number, so that [`Linear::narrow`] loses little.
    pub fn is_positional(&self, sizes: &[i64]) -> bool {
        self.terms.windows(2).all(|pair| pair[1].1.abs() * (sizes[pair[1].0] - 1) < pair[0].1.abs())
    }

    /// Cuts the bounds of the parameters down to where this may have a value. Says if any are left.
    pub fn narrow(&self, value: i64, bounds: &mut [(i64, i64)]) -> bool {
        for &(parameter, factor) in &self.terms {
            let (mut low, mut high) = (value - self.high, value - self.low);
            for &(other, factor) in self.terms.iter().filter(|term| term.0 != parameter) {
                let ends = (factor * bounds[other].0, factor * bounds[other].1);
                (low, high) = (low - ends.0.max(ends.1), high - ends.0.min(ends.1));
            }
            if factor < 0 {
                (low, high) = (-high, -low);
            }
            if factor.abs() != 1 {
                (low, high) = (-(-low).div_euclid(factor.abs()), high.div_euclid(factor.abs()));
            }
            bounds[parameter] = (low.max(bounds[parameter].0), high.min(bounds[parameter].1));
            if bounds[parameter].0 > bounds[parameter].1 {
                return false;
            }
        }
        !self.terms.is_empty() || (self.low..=self.high).contains(&value)
    }
}
