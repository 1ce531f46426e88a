//! What a step changes, and how a new value is written.

use serde::{Serialize, Serializer};

use crate::api::edit::{Edit, Element, Overlap};
use crate::front::data::json::{Node, Typed};
use crate::model::interpret::{Path, Write, apply};
use crate::model::{Model, Type, Value, VariableId};

/// A sequence or set with more elements than this is written as an edit of the old one, where that is shorter.
const SHORT: usize = 16;

/// A scalar, sequence or set that has changed.
pub(super) struct Change {
    variable: VariableId,
    path: Path,
    pub old: Value,
}

impl Change {
    /// Each piece in which one state differs from another.
    pub fn between(model: &Model, old: &[Value], new: &[Value]) -> Vec<Change> {
        let mut changes = Vec::new();
        for (variable, (old, new)) in old.iter().zip(new).enumerate() {
            model.variables[variable].ty.differences(old, new, &mut Vec::new(), &mut |path| {
                changes.push(Change::of(VariableId(variable), old, path))
            });
        }
        changes
    }

    fn of(variable: VariableId, whole: &Value, path: &[usize]) -> Change {
        Change { variable, path: path.into(), old: piece(whole, path).clone() }
    }

    /// The place that changed, as a program would write it: `A[2].x`.
    pub fn name(&self, model: &Model) -> String {
        model.place_name(self.variable, &self.path)
    }

    /// The type of the place that changed, and its value in a state.
    pub fn in_state<'a>(&self, model: &'a Model, state: &'a [Value]) -> Typed<'a> {
        let ty =
            self.path.iter().fold(&model.variables[self.variable].ty, |ty, &position| ty.child(position));
        Typed(ty, piece(&state[self.variable], &self.path))
    }
}

fn piece<'a>(whole: &'a Value, path: &[usize]) -> &'a Value {
    whole.at(path).expect("a change is to a place that exists")
}

/// Makes the writes of a step in place. The changes come in the order of the state, however the statement is written.
pub(super) fn take(model: &Model, state: &mut [Value], writes: &[Write]) -> Vec<Change> {
    let mut changes = Vec::new();
    for write in writes {
        let whole = &state[write.variable];
        let mut note = |path: &[usize]| changes.push(Change::of(write.variable, whole, path));
        let mut outer = (0..write.path.len()).map(|depth| &write.path[..depth]);
        match outer.find(|path| matches!(piece(whole, path), Value::Sequence(_))) {
            Some(sequence) => note(sequence),
            None => {
                let ty = model.variables[write.variable].ty.at(&write.path);
                ty.differences(piece(whole, &write.path), &write.value, &mut write.path.to_vec(), &mut note);
            }
        }
    }
    changes.sort_by(|a, b| (a.variable, &a.path).cmp(&(b.variable, &b.path)));
    changes.dedup_by(|a, b| (a.variable, &a.path) == (b.variable, &b.path));
    apply(state, writes);
    changes
}

/// An old value and the one that replaces it, to be written.
pub(super) struct Update<'a>(pub &'a Value, pub Typed<'a>);

/// A new sequence or set, given by how it differs from the old one.
#[derive(Serialize)]
#[serde(untagged)]
enum WrittenEdit<'a> {
    /// Of the old elements: skip `drop`, take `keep`, add `insert`, and end with the last `keep_last`.
    Sequence {
        drop: usize,
        keep: usize,
        insert: Vec<Typed<'a>>,
        keep_last: usize,
    },
    Set {
        remove: Vec<Typed<'a>>,
        insert: Vec<Typed<'a>>,
    },
}

impl Serialize for Update<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.edit() {
            Some(edit) => edit.serialize(serializer),
            None => self.1.serialize(serializer),
        }
    }
}

impl<'a> Update<'a> {
    /// The edit that makes the new value, unless the value itself is about as short.
    fn edit(&self) -> Option<WrittenEdit<'a>> {
        let Update(old, Typed(ty, new)) = *self;
        if new.length() <= SHORT {
            return None;
        }
        let typed = |element| Typed(ty.child(0), element);
        if let Type::Set(_) = ty {
            let edit = Edit::between(old, new).filter(|edit| edit.size() < new.length())?;
            let values = |elements: Vec<Element<'a>>| elements.iter().map(|it| typed(it.value)).collect();
            return Some(WrittenEdit::Set { remove: values(edit.removed), insert: values(edit.added) });
        }
        let Overlap { drop, keep, keep_last } = Overlap::between(old, new);
        let insert = (keep..new.length() - keep_last).map(|position| typed(&new.as_sequence()[position]));
        (keep + keep_last > 0).then(|| WrittenEdit::Sequence {
            drop,
            keep,
            insert: insert.collect(),
            keep_last,
        })
    }
}

/// Reads an [`Update`] of an old value, and returns the new value.
pub(super) fn updated(old: &Value, ty: &Type, node: &Node) -> Result<Value, String> {
    let (Node::Object(_), Type::Sequence(..) | Type::Set(_)) = (node, ty) else {
        return node.value(ty).map_err(|misfit| misfit.what);
    };
    let list = |key| node.member(key, ty).map_err(|misfit| misfit.what);
    let insert = list("insert")?;
    if let Type::Set(_) = ty {
        let remove = list("remove")?;
        let kept = old.children().filter(|element| !remove.as_set().contains(*element));
        return Ok(Value::set(kept.chain(insert.children()).cloned()));
    }
    let count = |key| {
        let count = node.member(key, &Type::Range(0, old.length() as i64));
        count.map(|count| count.as_int() as usize).map_err(|misfit| misfit.what)
    };
    let first = old.children().skip(count("drop")?).take(count("keep")?);
    let last = old.children().skip(old.length() - count("keep_last")?);
    Ok(Value::sequence(first.chain(insert.children()).chain(last).cloned()))
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::model::interpret::builtin;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn an_update_reads_back(
            old in prop::collection::vec(0..60i64, 0..60),
            (modulus, drop, from, length) in (1..60i64, 0..3usize, 0..60usize, 0..3usize),
            insert in prop::collection::vec(0..60i64, 0..3),
        ) {
            let mut new: Vec<_> = old.iter().copied().skip(drop).collect();
            new.splice(from.min(new.len())..(from + length).min(new.len()), insert);
            for ty in [Type::Sequence(Arc::new(Type::Integer), None), Type::Set(Arc::new(Type::Integer))] {
                let make = |items: &[i64]| builtin::make(&ty, items.iter().map(|n| Value::Int(n % modulus)));
                let old = make(&old);
                let new = make(&new);
                let written = serde_json::to_string(&Update(&old, Typed(&ty, &new))).unwrap();
                prop_assert_eq!(updated(&old, &ty, &serde_json::from_str(&written).unwrap()), Ok(new));
            }
        }
    }
}
