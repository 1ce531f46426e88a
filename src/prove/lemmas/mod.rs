//! Guessing lemmas: clauses that are true in all the states that are known to be reachable, and false in a given one.
//!
//! A clause is a few literals of the `vocabulary` under a `forall`, perhaps with one `exists`. Each `table` has the truth values
//! of the atoms in the known states. The shortest clause that excludes a state is a least hitting set of the ways in which that
//! differs from them. Using small instances as the oracle is from Conchon and others, *Invariants for Finite Instances and
//! Beyond* (2013), and the form of the clauses from Yao and others, *DuoAI* (2022).
//!
//! A lemma is text, so what a user pastes is what was proved. It is only a guess until a solver has shown it to be inductive.

mod equalities;
mod table;
pub(super) mod vocabulary;

use rustc_hash::FxHashMap;

use super::instances::{Instance, InstanceId};
use crate::model::State;
use table::Table;
use vocabulary::Vocabulary;

/// A form of clause.
#[derive(Clone, Copy)]
struct Form {
    /// The most names under its `forall`.
    names: usize,
    /// Its literals, without any `exists`.
    literals: usize,
    has_exists: bool,
}

/// The forms in the order in which they are tried.
const FORMS: [Form; 15] = {
    const fn universal(names: usize, literals: usize) -> Form {
        Form { names, literals, has_exists: false }
    }
    const fn existential(literals: usize) -> Form {
        Form { names: 1, literals, has_exists: true }
    }
    [
        universal(2, 1),
        universal(1, 2),
        universal(2, 2),
        universal(1, 3),
        universal(2, 3),
        universal(1, 4),
        existential(0),
        existential(1),
        universal(3, 2),
        existential(2),
        existential(3),
        universal(2, 4),
        universal(3, 3),
        universal(3, 4),
        universal(2, 5),
    ]
};

/// The states that a lemma must not exclude, and the tables of those.
pub(crate) struct LemmaSearch {
    pub vocabulary: Vocabulary,
    pub positives: Vec<(InstanceId, State)>,
    /// By the sorts of the names under the `forall`, and of the one under an `exists`.
    tables: FxHashMap<(Vec<usize>, Option<usize>), Table>,
}

impl LemmaSearch {
    pub fn new(vocabulary: Vocabulary) -> LemmaSearch {
        LemmaSearch { vocabulary, positives: Vec::new(), tables: FxHashMap::default() }
    }

    /// One of the simplest clauses that is false in a state, true in all the positive ones, and new.
    pub fn exclude(
        &mut self,
        instances: &mut [Instance],
        (instance, state): (InstanceId, &State),
        is_new: &dyn Fn(&str) -> bool,
    ) -> Option<String> {
        let sorts = self.vocabulary.sort_count();
        for Form { names, literals, has_exists } in FORMS {
            let witnesses = if has_exists { Vec::from_iter((0..sorts).map(Some)) } else { vec![None] };
            for outer in (0..=names).flat_map(|count| multisets(sorts, count)) {
                for &witness in &witnesses {
                    let make = || Table::new(&self.vocabulary, &outer, witness, instances, &self.positives);
                    let table = self.tables.entry((outer.clone(), witness)).or_insert_with(make);
                    table.catch_up(instances, &self.positives);
                    if let Some(clause) = table.exclude(&mut instances[instance], state, literals, is_new) {
                        return Some(clause);
                    }
                }
            }
        }
        None
    }
}

/// The ascending lists of some length of the numbers below `kinds`. There are none of three if there would be many.
fn multisets(kinds: usize, length: usize) -> Vec<Vec<usize>> {
    let longer = |list: Vec<usize>| {
        (list.last().copied().unwrap_or(0)..kinds).map(move |next| [&list[..], &[next]].concat())
    };
    match length {
        0 => vec![Vec::new()],
        3 if kinds > 3 => Vec::new(),
        _ => multisets(kinds, length - 1).into_iter().flat_map(longer).collect(),
    }
}
