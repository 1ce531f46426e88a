//! Known-bits analysis of the packed words of a state.
//!
//! Most guards ask whether some fields hold given values, and most assignments store constants. The generator
//! records such a guard as a test `word & mask == bits`, so that a conjunction over one word becomes one
//! comparison. If the constants stored contradict the guard, the step is known to change the state, and no
//! comparison of the old and new words is needed.

use super::write_buffer::BufferedWord;
use super::{Generator, Number};
use crate::engine::layout::mask;
use crate::model::Comparison;

/// Values for the bits under a mask.
#[derive(Clone, Copy, Default)]
pub(super) struct BitPattern {
    pub mask: u64,
    pub bits: u64,
}

/// What is known about the bits of one SSA value.
#[derive(Clone, Copy)]
pub(super) enum BitFact {
    /// The value is `bias` plus the field of `word` under `mask`.
    Field { word: Number, mask: u64, bias: i64 },
    /// The value is the result of a test.
    Test(Test),
    /// The value matches a pattern. If there is a `base`, its other bits are those of that word.
    Written { pattern: BitPattern, base: Option<Number> },
}

/// The condition that `word` matches `pattern` and the boolean `rest` is true.
#[derive(Clone, Copy)]
pub(super) struct Test {
    word: Number,
    pattern: BitPattern,
    rest: Number,
}

impl BitPattern {
    fn contradicts(self, other: BitPattern) -> bool {
        self.mask & other.mask & (self.bits ^ other.bits) != 0
    }

    fn without(self, mask: u64) -> BitPattern {
        BitPattern { mask: self.mask & !mask, bits: self.bits & !mask }
    }

    /// Both patterns together. `other` wins where they overlap.
    fn overridden_by(self, other: BitPattern) -> BitPattern {
        BitPattern { mask: self.mask | other.mask, bits: self.without(other.mask).bits | other.bits }
    }
}

impl Generator<'_> {
    fn fact(&self, number: Number) -> Option<BitFact> {
        self.facts.get(&number.value()?).copied()
    }

    fn with_fact(&mut self, number: Number, fact: BitFact) -> Number {
        if let Some(value) = number.value() {
            self.facts.entry(value).or_insert(fact);
        }
        number
    }

    /// The integer stored in `width` bits of a word from bit `at` on, plus `bias`.
    pub fn field_of(&mut self, word: Number, at: u64, width: u64, bias: i64) -> Number {
        let bits = self.extract(word, at, width);
        let number = self.add(bits, Number::constant(bias));
        match width {
            1..64 => self.with_fact(number, BitFact::Field { word, mask: mask(width) << at, bias }),
            _ => number,
        }
    }

    /// Whether `bits` is known to be the field of the word `of` under the mask `under`.
    pub fn is_field(&self, bits: Number, of: Number, under: u64) -> bool {
        matches!(self.fact(bits), Some(BitFact::Field { word, mask, bias: 0 }) if word == of && mask == under)
    }

    /// The test that a boolean is known to be the result of.
    fn as_test(&self, truth: Number) -> Option<Test> {
        match self.fact(truth)? {
            BitFact::Field { word, mask, bias: 0 } if mask.is_power_of_two() => {
                Some(Test { word, pattern: BitPattern { mask, bits: mask }, rest: Number::TRUE })
            }
            BitFact::Test(test) => Some(test),
            _ => None,
        }
    }

    fn make_test(&mut self, test: Test) -> Number {
        let Test { word, pattern: BitPattern { mask, bits }, rest } = test;
        let masked = self.and_by_ranges(word, Number::word(mask));
        let shows = self.compare_by_ranges(Comparison::Equal, masked, Number::word(bits));
        let truth = self.and_by_ranges(shows, rest);
        // If the comparison is constant, the result may be `rest` itself, which must keep its own fact.
        if shows.known().is_some() { truth } else { self.with_fact(truth, BitFact::Test(test)) }
    }

    /// The equality of a packed field with a constant, as a test of the field's word. `None` if the operands are
    /// not of that form.
    pub fn equality_test(&mut self, field: Number, constant: Number) -> Option<Number> {
        let BitFact::Field { word, mask, bias } = self.fact(field)? else { return None };
        let stored = constant.known()?.checked_sub(bias)? as u64;
        let at = mask.trailing_zeros();
        if stored > mask >> at {
            return None;
        }
        let pattern = BitPattern { mask, bits: stored << at };
        Some(self.make_test(Test { word, pattern, rest: Number::TRUE }))
    }

    /// The negation of a boolean, if that is a test of one bit.
    pub fn negated_test(&mut self, truth: Number) -> Option<Number> {
        let test = self.as_test(truth)?;
        let BitPattern { mask, bits } = test.pattern;
        if !mask.is_power_of_two() || test.rest != Number::TRUE {
            return None;
        }
        Some(self.make_test(Test { pattern: BitPattern { mask, bits: bits ^ mask }, ..test }))
    }

    /// The conjunction of two booleans, if at least one is a test.
    pub fn conjoined_test(&mut self, a: Number, b: Number) -> Option<Number> {
        match (self.as_test(a), self.as_test(b)) {
            (Some(a), Some(b)) if a.word == b.word && a.pattern.contradicts(b.pattern) => Some(Number::FALSE),
            (Some(a), Some(b)) if a.word == b.word => {
                let rest = self.and_by_ranges(a.rest, b.rest);
                Some(self.make_test(Test { word: a.word, pattern: a.pattern.overridden_by(b.pattern), rest }))
            }
            (Some(test), _) => {
                let both = self.and_by_ranges(a, b);
                let rest = self.and_by_ranges(test.rest, b);
                Some(self.with_fact(both, BitFact::Test(Test { rest, ..test })))
            }
            (None, Some(_)) => self.conjoined_test(b, a),
            (None, None) => None,
        }
    }

    /// The pattern that a word is known to match, and the word that its other bits come from, if that is known.
    fn written(&self, word: Number) -> (BitPattern, Option<Number>) {
        match self.fact(word) {
            Some(BitFact::Written { pattern, base }) => (pattern, base),
            _ => (BitPattern::default(), Some(word)),
        }
    }

    /// A word with the bits under `mask` replaced. `reach` is a constant that covers every possible mask.
    pub fn overwritten(&mut self, word: Number, mask: Number, bits: Number, reach: u64) -> Number {
        let (earlier, base) = self.written(word);
        let constant = mask.known().zip(bits.known()).filter(|(mask, bits)| bits & !mask == 0);
        let Some((mask, bits)) = constant else {
            let others = self.without(word, mask);
            let result = self.or(others, bits);
            return self.with_fact(result, BitFact::Written { pattern: earlier.without(reach), base: None });
        };
        let pattern = earlier.overridden_by(BitPattern { mask: mask as u64, bits: bits as u64 });
        let others = self.without(base.unwrap_or(word), Number::word(pattern.mask & !pattern.bits));
        let result = self.or(others, Number::word(pattern.bits));
        self.with_fact(result, BitFact::Written { pattern, base })
    }

    /// Whether the current predicate is true and the buffered words differ from the old state.
    pub fn changes(&mut self, buffer: &[BufferedWord]) -> Number {
        let touched = buffer.iter().filter(|word| word.touched != 0);
        let words: Vec<_> = touched.map(|word| (word.old, self.get(word.new))).collect();
        let guard = self.as_test(self.predicate);
        let is_sure = |&(old, new): &(Number, Number)| {
            guard.is_some_and(|guard| guard.word == old && guard.pattern.contradicts(self.written(new).0))
        };
        let changed = match words[..] {
            _ if words.iter().any(is_sure) => Number::TRUE,
            [(old, new)] => match self.written(new) {
                (BitPattern { mask, bits }, base) if base == Some(old) && mask.is_power_of_two() => {
                    let pattern = BitPattern { mask, bits: bits ^ mask };
                    self.make_test(Test { word: old, pattern, rest: Number::TRUE })
                }
                _ => self.compare(Comparison::NotEqual, old, new),
            },
            _ => {
                let differences = self.differences(words);
                self.compare(Comparison::NotEqual, differences, Number::ZERO)
            }
        };
        self.and(changed, self.predicate)
    }
}
