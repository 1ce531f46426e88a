//! How one set or sequence differs from another. Saved traces and reports both give that in place of the whole.

use std::ops::Range;

use crate::model::Value;

/// The elements that a set or a sequence has lost and gained, each in ascending order of position.
pub(crate) struct Edit<'a> {
    /// With their positions in the old collection.
    pub removed: Vec<Element<'a>>,
    /// With their positions in the new collection.
    pub added: Vec<Element<'a>>,
}

/// An element of a set or a sequence, and its position counted from 0.
#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    pub position: usize,
    pub value: &'a Value,
}

/// The elements that two sequences share: after the first `drop` of the old one come `keep` that begin the new one, and
/// both end with the same `keep_last`.
#[derive(Clone, Copy)]
pub(crate) struct Overlap {
    pub drop: usize,
    pub keep: usize,
    pub keep_last: usize,
}

impl<'a> Edit<'a> {
    /// The edit from one set to another, or from one sequence to another. Other values have none.
    pub fn between(old: &'a Value, new: &'a Value) -> Option<Edit<'a>> {
        match old {
            Value::Set(_) => Some(Edit { removed: only_in(old, new), added: only_in(new, old) }),
            Value::Sequence(_) => {
                let Overlap { drop, keep, keep_last } = Overlap::between(old, new);
                let removed =
                    elements(old, 0..drop).chain(elements(old, drop + keep..old.length() - keep_last));
                let added = elements(new, keep..new.length() - keep_last);
                Some(Edit { removed: removed.collect(), added: added.collect() })
            }
            _ => None,
        }
    }

    /// The number of elements removed or added.
    pub fn size(&self) -> usize {
        self.removed.len() + self.added.len()
    }
}

impl Overlap {
    /// The largest overlap that drops at most one element. It takes linear time, and finds what a queue or a stack does,
    /// and any one run of elements that is replaced. Where equal elements leave it open, the loss is at the front.
    pub fn between(old: &Value, new: &Value) -> Overlap {
        let old = old.as_sequence();
        let new = new.as_sequence();
        let after_dropping = |drop: usize| {
            let keep = old.iter().skip(drop).zip(new).take_while(|(a, b)| a == b).count();
            let ends = old.iter().rev().zip(new.iter().rev()).take((old.len() - drop).min(new.len()) - keep);
            Overlap { drop, keep, keep_last: ends.take_while(|(a, b)| a == b).count() }
        };
        let in_place = after_dropping(0);
        if old.is_empty() {
            return in_place;
        }
        let shifted = after_dropping(1);
        let is_better =
            shifted.keep > 0 && shifted.keep + shifted.keep_last >= in_place.keep + in_place.keep_last;
        if is_better { shifted } else { in_place }
    }
}

fn elements(sequence: &Value, positions: Range<usize>) -> impl Iterator<Item = Element<'_>> {
    positions.map(|position| Element { position, value: &sequence.as_sequence()[position] })
}

/// The elements of one set that another lacks.
fn only_in<'a>(set: &'a Value, other: &Value) -> Vec<Element<'a>> {
    let mut others = other.children().peekable();
    let mut found = Vec::new();
    for (position, value) in set.children().enumerate() {
        while others.next_if(|other| *other < value).is_some() {}
        if others.peek() != Some(&value) {
            found.push(Element { position, value });
        }
    }
    found
}
