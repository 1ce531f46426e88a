//! The operations on terms that are sequences or sets, done item by item.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::diagram::Diagram;
use super::term::{Guarded, Term, Terms};
use crate::model::{Builtin, Comparison, Value};

fn sparse(items: Vec<Guarded>) -> Term {
    Term::Sequence {
        items: items.into_iter().filter(|(present, _)| present.is_nonempty()).collect(),
        is_dense: false,
    }
}

/// The states in which a set has an element.
pub(super) fn membership(members: &[(Value, Diagram)], element: &Value) -> Diagram {
    members.binary_search_by(|(member, _)| member.cmp(element)).map_or(Diagram::FALSE, |at| members[at].1)
}

impl Terms<'_> {
    /// The items of an array, a sequence or a set, each with the states in which it is present.
    pub fn items(&mut self, collection: &Term) -> Vec<Guarded> {
        let always = |item| (Diagram::TRUE, item);
        match collection {
            Term::Constant(value) => value.children().cloned().map(Term::Constant).map(always).collect(),
            Term::Tuple(items) => items.iter().cloned().map(always).collect(),
            Term::Set(members) => {
                members.iter().map(|(member, at)| (*at, Term::Constant(member.clone()))).collect()
            }
            Term::Sequence { items, .. } => items.to_vec(),
            Term::Whole(_) => {
                let values = self.values(collection);
                let is_set = matches!(values.first(), Some((Value::Set(_), _)));
                let cases = Vec::from_iter(values.into_iter().map(|(value, at)| (at, Term::Constant(value))));
                let items = self.concatenated(&cases);
                if !is_set {
                    return items;
                }
                let set = self.set_of(items);
                self.items(&set)
            }
        }
    }

    /// The items of those of some collections that are present, one collection after another.
    pub fn concatenated(&mut self, collections: &[Guarded]) -> Vec<Guarded> {
        let mut all = Vec::new();
        for (states, collection) in collections {
            for (present, item) in self.items(collection) {
                all.push((self.and(*states, present), item));
            }
        }
        all.retain(|(present, _)| present.is_nonempty());
        all
    }

    pub fn set_of(&mut self, items: Vec<Guarded>) -> Term {
        let mut reasons = BTreeMap::<Value, Vec<Diagram>>::new();
        for (present, item) in items {
            for (value, states) in self.values(&item) {
                reasons.entry(value).or_default().push(self.and(present, states));
            }
        }
        let members = reasons.into_iter().map(|(member, reasons)| (member, self.any(reasons)));
        Term::Set(members.filter(|(_, states)| states.is_nonempty()).collect())
    }

    /// The possible elements of a collection in ascending order, each with the states in which it has that.
    pub fn members(&mut self, collection: &Term) -> Rc<[(Value, Diagram)]> {
        if let Term::Set(members) = collection {
            return members.clone();
        }
        let items = self.items(collection);
        let set = self.set_of(items);
        self.members(&set)
    }

    /// The element of a collection at each position, with the states in which there is one.
    pub fn dense(&mut self, collection: &Term) -> Rc<[Guarded]> {
        if let Term::Sequence { items, is_dense: true } = collection {
            return items.clone();
        }
        // Indexed by a number: the states in which just so many of the items so far are present, and the items that can come next.
        let mut counted = vec![Diagram::TRUE];
        let mut candidates = Vec::<Vec<Guarded>>::new();
        for (present, item) in self.items(collection) {
            counted.push(Diagram::FALSE);
            candidates.push(Vec::new());
            for count in (0..candidates.len()).rev() {
                let lies_here = self.and(counted[count], present);
                if lies_here.is_nonempty() {
                    candidates[count].push((lies_here, item.clone()));
                    counted[count] = self.minus(counted[count], present);
                    counted[count + 1] = self.or(counted[count + 1], lies_here);
                }
            }
            self.spend(candidates.len());
        }
        let filled = candidates.into_iter().take_while(|own| !own.is_empty());
        filled.map(|own| (self.any(own.iter().map(|(states, _)| *states)), self.select(own))).collect()
    }

    pub fn length(&mut self, collection: &Term) -> Term {
        if let Term::Constant(_) | Term::Whole(_) = collection {
            return self.map(collection, |value| Some(Value::Int(value.length() as i64)));
        }
        let presences = self.items(collection).into_iter().map(|(present, _)| present).collect();
        self.sum(presences)
    }

    fn is_empty(&mut self, collection: &Term) -> Diagram {
        let items = self.items(collection);
        let has_item = self.any(items.iter().map(|(present, _)| *present));
        self.not(has_item)
    }

    pub fn is_subset(&mut self, part: &Term, whole: &Term) -> Diagram {
        let whole = self.members(whole);
        let part = self.members(part);
        let extra = Vec::from_iter(
            part.iter().map(|(member, states)| self.minus(*states, membership(&whole, member))),
        );
        let has_extra = self.any(extra);
        self.not(has_extra)
    }

    fn is_prefix(&mut self, part: &Term, whole: &Term) -> Diagram {
        let whole = self.dense(whole);
        let mut differences = Vec::new();
        for (position, (present, item)) in self.dense(part).iter().enumerate() {
            let matches = whole.get(position).map_or(Diagram::FALSE, |(also_present, theirs)| {
                let is_same = self.equal(item, theirs);
                self.and(*also_present, is_same)
            });
            differences.push(self.minus(*present, matches));
        }
        let differs = self.any(differences);
        self.not(differs)
    }

    pub fn equal_sequences(&mut self, one: &Term, other: &Term) -> Diagram {
        let is_always_empty = |term: &Term| term.constant().is_some_and(|value| value.length() == 0);
        let conditions = if is_always_empty(one) || is_always_empty(other) {
            [self.is_empty(one), self.is_empty(other)]
        } else {
            let [one, other] =
                [one, other].map(|term| Term::Sequence { items: self.dense(term), is_dense: true });
            [self.is_prefix(&one, &other), self.is_prefix(&other, &one)]
        };
        self.all(conditions)
    }

    fn has_member(&mut self, collection: &Term, element: &Term) -> Diagram {
        let mut reasons = Vec::new();
        if let Term::Tuple(_) | Term::Sequence { .. } = collection {
            for (present, item) in self.items(collection) {
                let is_same = self.equal(&item, element);
                reasons.push(self.and(present, is_same));
            }
        } else {
            let members = self.members(collection);
            for (value, states) in self.values(element) {
                reasons.push(self.and(states, membership(&members, &value)));
            }
        }
        self.any(reasons)
    }

    /// The first of some items that is present, the others, and the states in which there is none.
    fn split_first(&mut self, items: impl Iterator<Item = Guarded>) -> (Vec<Guarded>, Vec<Guarded>, Diagram) {
        let (mut firsts, mut others, mut has_earlier) = (Vec::new(), Vec::new(), Diagram::FALSE);
        for (present, item) in items {
            firsts.push((self.minus(present, has_earlier), item.clone()));
            others.push((self.and(present, has_earlier), item));
            has_earlier = self.or(has_earlier, present);
        }
        (firsts, others, self.not(has_earlier))
    }

    /// `head`, `last`, `tail` or `front`, and the states in which the collection is empty.
    fn end(&mut self, function: Builtin, collection: &Term) -> (Term, Diagram) {
        let items = self.items(collection).into_iter();
        let (firsts, mut others, is_empty) = match function {
            Builtin::Head | Builtin::Tail => self.split_first(items),
            _ => self.split_first(items.rev()),
        };
        if let Builtin::Head | Builtin::Last = function {
            return (self.select(firsts), is_empty);
        } else if function == Builtin::Front {
            others.reverse();
        }
        others.retain(|(present, _)| present.is_nonempty());
        let is_dense = matches!(collection, Term::Sequence { is_dense: true, .. });
        (Term::Sequence { items: others.into(), is_dense }, is_empty)
    }

    /// The first so many elements, and the states in which there are not so many.
    fn take(&mut self, sequence: &Term, count: &Term) -> (Term, Diagram) {
        let length = self.length(sequence);
        let errors = [
            self.compare(Comparison::Less, count, &Term::integer(0)),
            self.compare(Comparison::Greater, count, &length),
        ];
        let items = self.dense(sequence);
        let taken = (0..).zip(&*items).map(|(position, (_, item))| {
            (self.compare(Comparison::Greater, count, &Term::integer(position)), item.clone())
        });
        (Term::Sequence { items: taken.collect(), is_dense: true }, self.any(errors))
    }

    /// A built-in function, and the states in which it has an error. `None` if it has to be applied to whole values.
    pub fn builtin(&mut self, function: Builtin, arguments: &[Term]) -> Option<(Term, Diagram)> {
        use Builtin::*;
        let both = |a: &Term, b: &Term| [a, b].map(|collection| (Diagram::TRUE, collection.clone()));
        let truth = match (function, arguments) {
            (Member, [element, collection]) => Some(self.has_member(collection, element)),
            (IsPrefix, [part, whole]) => Some(self.is_prefix(part, whole)),
            (IsSubset, [part, whole]) => Some(self.is_subset(part, whole)),
            (IsProperSubset, [part, whole]) => {
                let (is_subset, is_superset) = (self.is_subset(part, whole), self.is_subset(whole, part));
                Some(self.minus(is_subset, is_superset))
            }
            _ => None,
        };
        let result = match (function, arguments) {
            _ if let Some(truth) = truth => self.term(truth),
            (Head | Last | Tail | Front, [collection]) => return Some(self.end(function, collection)),
            (Take, [sequence, count]) => return Some(self.take(sequence, count)),
            (Len, [collection]) => self.length(collection),
            (Append, [sequence, item]) => {
                sparse([self.items(sequence), vec![(Diagram::TRUE, item.clone())]].concat())
            }
            (Concat, [first, second]) => sparse(self.concatenated(&both(first, second))),
            (Union | UnionOfAll, _) => {
                let sets = if let [one, other] = arguments {
                    both(one, other).to_vec()
                } else {
                    self.items(&arguments[0])
                };
                let items = self.concatenated(&sets);
                self.set_of(items)
            }
            (Minus | Intersect, [one, other]) => {
                let (members, other) = (self.members(one), self.members(other));
                let kept = members.iter().map(|(member, states)| match function {
                    Minus => (member.clone(), self.minus(*states, membership(&other, member))),
                    _ => (member.clone(), self.and(*states, membership(&other, member))),
                });
                Term::Set(kept.filter(|(_, states)| states.is_nonempty()).collect())
            }
            _ => return None,
        };
        Some((result, Diagram::FALSE))
    }
}
