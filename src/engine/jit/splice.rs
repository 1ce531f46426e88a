//! Changes to one end of a sequence. A run makes them in place, and a search remembers their results.

use crate::model::interpret::builtin;
use crate::model::{List, Value};

/// A change to one end of a sequence. Generated code passes it to helpers as a word, beside the new element if
/// there is one, and has checked that a sequence which loses an element is not empty.
#[repr(u64)]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Splice {
    PushBack,
    PushFront,
    PopBack,
    PopFront,
}

impl Splice {
    pub fn apply(self, sequence: &mut List, item: Option<Value>) {
        match (self, item) {
            (Splice::PushBack, Some(item)) => sequence.push_back(item),
            (Splice::PushFront, Some(item)) => sequence.push_front(item),
            (Splice::PopBack, None) => sequence.pop_back(),
            (Splice::PopFront, None) => sequence.pop_front(),
            _ => unreachable!("a push has an element, and a pop has none"),
        }
    }

    /// A changed copy of a sequence, unless that is past the limit on elements.
    pub fn applied_to(self, sequence: &Value, item: Option<&Value>) -> Option<Value> {
        builtin::edited(sequence.as_list(), |copy| self.apply(copy, item.cloned())).ok()
    }
}
