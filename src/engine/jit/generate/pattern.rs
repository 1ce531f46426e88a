//! What is known about the bits of packed words.
//!
//! Most guards ask whether some fields hold given values, and most assignments store constants. Seen as patterns of
//! bits, such a guard is one comparison, and it often shows that the step changes the state.

use super::draft::DraftWord;
use super::{Generator, Number};
use crate::engine::layout::mask;
use crate::model::Comparison;

/// Values for the bits under a mask.
#[derive(Clone, Copy, Default)]
pub(super) struct Pattern {
    pub mask: u64,
    pub bits: u64,
}

#[derive(Clone, Copy)]
pub(super) enum Fact {
    /// It is `bias` plus the field of `word` under `mask`.
    Field {
        word: Number,
        mask: u64,
        bias: i64,
    },
    Test(Test),
    /// It shows a pattern. If there is a `base`, its other bits are those of that word.
    Written {
        pattern: Pattern,
        base: Option<Number>,
    },
}

/// Whether a word shows a pattern, and the truth `rest` holds too.
#[derive(Clone, Copy)]
pub(super) struct Test {
    word: Number,
    pattern: Pattern,
    rest: Number,
}

impl Pattern {
    fn contradicts(self, other: Pattern) -> bool {
        self.mask & other.mask & (self.bits ^ other.bits) != 0
    }

    fn without(self, mask: u64) -> Pattern {
        Pattern { mask: self.mask & !mask, bits: self.bits & !mask }
    }

    /// The second wins where they overlap.
    fn then(self, other: Pattern) -> Pattern {
        Pattern { mask: self.mask | other.mask, bits: self.without(other.mask).bits | other.bits }
    }
}

impl Generator<'_> {
    fn fact(&self, number: Number) -> Option<Fact> {
        self.facts.get(&number.value()?).copied()
    }

    fn with_fact(&mut self, number: Number, fact: Fact) -> Number {
        if let Some(value) = number.value() {
            self.facts.entry(value).or_insert(fact);
        }
        number
    }

    /// The number that lies in so many bits of a word, from some position.
    pub fn field_of(&mut self, word: Number, at: u64, width: u64, bias: i64) -> Number {
        let bits = self.extract(word, at, width);
        let number = self.add(bits, Number::constant(bias));
        match width {
            1..64 => self.with_fact(number, Fact::Field { word, mask: mask(width) << at, bias }),
            _ => number,
        }
    }

    /// Whether some bits are just those that a word has under a mask.
    pub fn is_field(&self, bits: Number, of: Number, under: u64) -> bool {
        matches!(self.fact(bits), Some(Fact::Field { word, mask, bias: 0 }) if word == of && mask == under)
    }

    fn as_test(&self, truth: Number) -> Option<Test> {
        match self.fact(truth)? {
            Fact::Field { word, mask, bias: 0 } if mask.is_power_of_two() => {
                Some(Test { word, pattern: Pattern { mask, bits: mask }, rest: Number::TRUE })
            }
            Fact::Test(test) => Some(test),
            _ => None,
        }
    }

    fn make_test(&mut self, test: Test) -> Number {
        let Test { word, pattern: Pattern { mask, bits }, rest } = test;
        let masked = self.and_plainly(word, Number::word(mask));
        let shows = self.compare_plainly(Comparison::Equal, masked, Number::word(bits));
        let truth = self.and_plainly(shows, rest);
        // A truth that is `rest` itself has its own fact.
        if shows.known().is_some() { truth } else { self.with_fact(truth, Fact::Test(test)) }
    }

    /// A field against a constant, as a test of its word.
    pub fn equality_test(&mut self, field: Number, constant: Number) -> Option<Number> {
        let Fact::Field { word, mask, bias } = self.fact(field)? else { return None };
        let (stored, at) = (constant.known()?.checked_sub(bias)? as u64, mask.trailing_zeros());
        let pattern = (stored <= mask >> at).then(|| Pattern { mask, bits: stored << at })?;
        Some(self.make_test(Test { word, pattern, rest: Number::TRUE }))
    }

    /// The opposite of a test of one bit.
    pub fn opposite_test(&mut self, truth: Number) -> Option<Number> {
        let test = self.as_test(truth)?;
        let Pattern { mask, bits } = test.pattern;
        let opposite = Test { pattern: Pattern { mask, bits: bits ^ mask }, ..test };
        (mask.is_power_of_two() && test.rest == Number::TRUE).then(|| self.make_test(opposite))
    }

    /// Two truths together, if either is a test.
    pub fn joint_test(&mut self, a: Number, b: Number) -> Option<Number> {
        match (self.as_test(a), self.as_test(b)) {
            (Some(a), Some(b)) if a.word == b.word && a.pattern.contradicts(b.pattern) => Some(Number::FALSE),
            (Some(a), Some(b)) if a.word == b.word => {
                let rest = self.and_plainly(a.rest, b.rest);
                Some(self.make_test(Test { word: a.word, pattern: a.pattern.then(b.pattern), rest }))
            }
            (Some(test), _) => {
                let (both, rest) = (self.and_plainly(a, b), self.and_plainly(test.rest, b));
                Some(self.with_fact(both, Fact::Test(Test { rest, ..test })))
            }
            (None, Some(_)) => self.joint_test(b, a),
            (None, None) => None,
        }
    }

    fn written(&self, word: Number) -> (Pattern, Option<Number>) {
        match self.fact(word) {
            Some(Fact::Written { pattern, base }) => (pattern, base),
            _ => (Pattern::default(), Some(word)),
        }
    }

    /// A word with new bits under a mask, which lies inside `reach`.
    pub fn overwritten(&mut self, word: Number, (mask, bits): (Number, Number), reach: u64) -> Number {
        let (earlier, base) = self.written(word);
        let constant = mask.known().zip(bits.known()).filter(|(mask, bits)| bits & !mask == 0);
        let Some((mask, bits)) = constant else {
            let others = self.without(word, mask);
            let result = self.or(others, bits);
            return self.with_fact(result, Fact::Written { pattern: earlier.without(reach), base: None });
        };
        let pattern = earlier.then(Pattern { mask: mask as u64, bits: bits as u64 });
        let others = self.without(base.unwrap_or(word), Number::word(pattern.mask & !pattern.bits));
        let result = self.or(others, Number::word(pattern.bits));
        self.with_fact(result, Fact::Written { pattern, base })
    }

    /// Whether this code applies and has changed the state.
    pub fn changes(&mut self, draft: &[DraftWord]) -> Number {
        let touched = draft.iter().filter(|word| word.touched != 0);
        let words: Vec<_> = touched.map(|word| (word.old, self.get(word.new))).collect();
        let guard = self.as_test(self.predicate);
        let is_sure = |&(old, new): &(Number, Number)| {
            guard.is_some_and(|guard| guard.word == old && guard.pattern.contradicts(self.written(new).0))
        };
        let changed = match words[..] {
            _ if words.iter().any(is_sure) => Number::TRUE,
            [(old, new)] => match self.written(new) {
                (Pattern { mask, bits }, base) if base == Some(old) && mask.is_power_of_two() => self
                    .make_test(Test {
                        word: old,
                        pattern: Pattern { mask, bits: bits ^ mask },
                        rest: Number::TRUE,
                    }),
                _ => self.compare(Comparison::NotEqual, old, new),
            },
            _ => {
                let differences = words.iter().fold(Number::ZERO, |so_far, &(old, new)| {
                    let difference = self.xor(old, new);
                    self.or(so_far, difference)
                });
                self.compare(Comparison::NotEqual, differences, Number::ZERO)
            }
        };
        self.and(changed, self.predicate)
    }
}
