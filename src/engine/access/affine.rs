//! Affine forms with an interval for a constant term, such as `2 * i + j + [0, 3]`, which describe subscripts.

use smallvec::{SmallVec, smallvec};

use crate::model::Operator;
use crate::model::interpret::arithmetic::on_bounds;

/// Beyond these, sums of terms could overflow.
const MAX_FACTOR: u64 = 1 << 24;
const MAX_OFFSET: u64 = 1 << 40;

/// A sum of multiples of a family's parameters, plus an unknown integer from `low` to `high`.
///
/// A parameter is counted from its least value, so it is below 2^32.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Affine {
    /// The index of each parameter and its factor, which is not zero. The largest factor comes first.
    pub terms: SmallVec<[(usize, i64); 1]>,
    pub low: i64,
    pub high: i64,
}

impl Affine {
    pub fn any() -> Affine {
        Affine::between(i64::MIN, i64::MAX)
    }

    pub fn between(low: i64, high: i64) -> Affine {
        Affine { terms: SmallVec::new(), low, high }
    }

    /// The value of a parameter whose range starts at `least`. `None` if that is too large to compute with.
    pub fn parameter(parameter: usize, least: i64) -> Option<Affine> {
        Affine { terms: smallvec![(parameter, 1)], low: least, high: least }.checked()
    }

    /// Whether the interval is too wide to be of use.
    pub fn is_any(&self) -> bool {
        self.terms.is_empty() && self.high.abs_diff(self.low) > MAX_OFFSET
    }

    fn constant(&self) -> Option<i64> {
        (self.terms.is_empty() && self.low == self.high).then_some(self.low)
    }

    /// Returns `None` if arithmetic on this form could overflow.
    fn checked(self) -> Option<Affine> {
        let small = self.terms.iter().all(|(_, factor)| factor.unsigned_abs() <= MAX_FACTOR)
            && self.low.unsigned_abs().max(self.high.unsigned_abs()) <= MAX_OFFSET;
        (small || self.terms.is_empty()).then_some(self)
    }

    /// Applies an arithmetic operator. Returns `None` if the result is not affine in the parameters.
    pub fn operate(&self, operator: Operator, other: &Affine) -> Option<Affine> {
        let bounds = on_bounds(operator, (self.low, self.high), (other.low, other.high));
        if self.terms.is_empty() && other.terms.is_empty() {
            return Some(bounds.map_or(Affine::any(), |(low, high)| Affine::between(low, high)));
        }
        if self.is_any() || other.is_any() {
            return Some(Affine::any());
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
        Affine { terms, low, high }.checked()
    }

    /// The values from the least of `self` to the greatest of `other`, if the two have the same terms.
    pub fn up_to(&self, other: &Affine) -> Option<Affine> {
        (self.terms == other.terms).then(|| Affine { high: other.high, ..self.clone() })
    }

    /// The join of two forms, which covers the values of both, if they have the same terms.
    pub fn join(&self, other: &Affine) -> Option<Affine> {
        let low = self.low.min(other.low);
        let high = self.high.max(other.high);
        (self.terms == other.terms).then(|| Affine { terms: self.terms.clone(), low, high })
    }

    /// Whether the terms are like the digits of a number, so that [`Affine::narrow`] loses little.
    pub fn is_positional(&self, sizes: &[i64]) -> bool {
        self.terms.windows(2).all(|pair| pair[1].1.abs() * (sizes[pair[1].0] - 1) < pair[0].1.abs())
    }

    /// Narrows `bounds`, one interval for each parameter, to where this form may equal `value`. Returns `false` if
    /// it never does.
    pub fn narrow(&self, value: i64, bounds: &mut [(i64, i64)]) -> bool {
        for &(parameter, factor) in &self.terms {
            let mut low = value - self.high;
            let mut high = value - self.low;
            for &(other, factor) in self.terms.iter().filter(|term| term.0 != parameter) {
                let ends = (factor * bounds[other].0, factor * bounds[other].1);
                low -= ends.0.max(ends.1);
                high -= ends.0.min(ends.1);
            }
            if factor < 0 {
                (low, high) = (-high, -low);
            }
            if factor.abs() != 1 {
                low = -(-low).div_euclid(factor.abs());
                high = high.div_euclid(factor.abs());
            }
            bounds[parameter] = (low.max(bounds[parameter].0), high.min(bounds[parameter].1));
            if bounds[parameter].0 > bounds[parameter].1 {
                return false;
            }
        }
        !self.terms.is_empty() || (self.low..=self.high).contains(&value)
    }
}
