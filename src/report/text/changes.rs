//! What a step changes, in words: `x := 3`, `net gains Ask(1)`, `queue loses 7 at the front`.

use super::words::{SHORT_VALUE, abridged, at_most, counted};
use crate::api::{self, Edit, Element};
use crate::model::interpret::Path;
use crate::model::{Model, Type, Value, VariableId};

/// The most changed places shown for one step.
const PLACES: usize = 24;
/// The most elements listed as gained or lost.
const ELEMENTS: usize = 24;

/// A scalar, sequence or set that differs between two states.
pub(in crate::report) struct ChangedPlace<'a> {
    pub variable: VariableId,
    pub path: Path,
    pub ty: &'a Type,
    pub old: &'a Value,
    pub new: &'a Value,
}

/// Visits each place in which two states differ, in the order of the state.
pub(in crate::report) fn each_changed_place<'a>(
    model: &'a Model,
    before: &'a [Value],
    after: &'a [Value],
    mut visit: impl FnMut(ChangedPlace<'a>),
) {
    for variable in model.variable_ids() {
        let whole = &model.variables[variable].ty;
        whole.differences(&before[variable], &after[variable], &mut Vec::new(), &mut |path| {
            let ty = whole.at(path);
            let at = |state: &'a [Value]| {
                state[variable].at(path).expect("a difference is at a place that exists")
            };
            visit(ChangedPlace { variable, path: path.into(), ty, old: at(before), new: at(after) });
        });
    }
}

/// What differs between two states, place by place.
pub(in crate::report) fn changes(model: &Model, before: &[Value], after: &[Value]) -> Vec<String> {
    let mut shown = Vec::new();
    let mut places = 0;
    each_changed_place(model, before, after, |place| {
        places += 1;
        if places <= PLACES {
            shown.extend(place.phrases(&model.place_name(place.variable, &place.path)));
        }
    });
    if places > PLACES {
        shown.push(format!("and {}", counted((places - PLACES) as u64, "more change")));
    }
    shown
}

impl ChangedPlace<'_> {
    /// The elements lost and gained, or the assignment of the new value. That is for a set of scalars or a sequence
    /// that keeps no element, and for a sequence that is no longer to say whole.
    fn phrases(&self, name: &str) -> Vec<String> {
        let assignment = format!("{name} := {}", abridged(api::Value::new(self.ty, self.new), SHORT_VALUE));
        let Some(edit) = Edit::between(self.old, self.new) else { return vec![assignment] };
        let keeps_some = edit.added.len() < self.new.length();
        let phrases = self.phrases_of_edit(name, &edit);
        let shows_edit = match self.ty {
            Type::Set(element) => keeps_some || !element.is_scalar(),
            _ => keeps_some && phrases.join(", ").len() < assignment.len(),
        };
        if shows_edit { phrases } else { vec![assignment] }
    }

    fn phrases_of_edit(&self, name: &str, Edit { removed, added }: &Edit) -> Vec<String> {
        let show =
            |element: &Element| abridged(api::Value::new(self.ty.child(0), element.value), SHORT_VALUE);
        let list = |elements: &[Element]| match elements {
            [only] => show(only),
            _ => format!("{{{}}}", at_most(ELEMENTS, elements.iter().map(show)).join(", ")),
        };
        let is_sequence = matches!(self.ty, Type::Sequence(..));
        if is_sequence && removed.iter().map(|it| it.position).eq(added.iter().map(|it| it.position)) {
            let replaced = removed.iter().zip(added).filter(|(old, new)| old.value != new.value);
            let assignment =
                |(_, new): (_, &Element)| format!("{name}[{}] := {}", new.position + 1, show(new));
            return at_most(ELEMENTS, replaced.map(assignment));
        }
        let mut phrases = Vec::new();
        for (verb, elements, whole) in [("loses", removed, self.old), ("gains", added, self.new)] {
            for run in elements.chunk_by(|one, next| !is_sequence || one.position + 1 == next.position) {
                let place = match run[0].position {
                    _ if !is_sequence => String::new(),
                    0 => " at the front".into(),
                    first if first + run.len() == whole.length() => " at the end".into(),
                    first => format!(" at position {}", first + 1),
                };
                phrases.push(format!("{name} {verb} {}{place}", list(run)));
            }
        }
        phrases
    }
}
