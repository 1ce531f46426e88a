//! The truth values of the atoms over some quantified names in all the positive states, and the clauses that those satisfy.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::equalities;
use super::vocabulary::{Atom, Name, Vocabulary};
use crate::front::lower::LocalName;
use crate::model::interpret::Evaluator;
use crate::model::*;
use crate::prove::instances::{Instance, InstanceId};

/// The most atoms of a table, and of those under an `exists`.
const ATOMS: usize = 256;
const INNER_ATOMS: usize = 32;
/// The most values of one name that are tried in a state.
const VALUES: usize = 6;
/// The most rows that one search for hitting sets looks at, and the most sets that it compares.
const WORK: usize = 1 << 22;
const CANDIDATES: usize = 200;
/// The most states from which equalities are guessed.
const STATES_FOR_EQUALITIES: usize = 500;
/// The interpreter's fuel for the atoms of one state.
const FUEL: u64 = 1 << 20;

/// A set of atoms.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
struct Atoms([u64; ATOMS / 64]);

/// For each literal under an `exists`, those that are true together with it for some value. Atom k has the literals 2k and 2k + 1.
type Pairs = [u64; 2 * INNER_ATOMS];
/// The atoms that are true under one binding, and the pairs of literals that some existential binding satisfies.
type RowOfState = (Atoms, Option<Box<Pairs>>);

impl Atoms {
    fn has(self, atom: usize) -> bool {
        self.0[atom / 64] >> (atom % 64) & 1 == 1
    }

    fn with(mut self, atom: usize) -> Atoms {
        self.0[atom / 64] |= 1 << (atom % 64);
        self
    }

    fn zip(self, other: Atoms, combine: fn(u64, u64) -> u64) -> Atoms {
        Atoms(std::array::from_fn(|at| combine(self.0[at], other.0[at])))
    }

    fn without(self, other: Atoms) -> Atoms {
        self.zip(other, |a, b| a & !b)
    }

    fn count(self) -> u32 {
        self.0.iter().map(|word| word.count_ones()).sum()
    }

    fn members(self) -> impl Iterator<Item = usize> {
        (0..ATOMS).filter(move |&atom| self.has(atom))
    }
}

/// The atoms over some names, with a row for each combination of truth values that they have had.
pub(super) struct Table {
    /// Those under the `forall`, and then any under an `exists`. Two under the `forall` that have one sort differ.
    names: Vec<Name>,
    universal: usize,
    /// Those that do not use the name under the `exists` come first.
    atoms: Vec<Atom>,
    outer_atoms: usize,
    /// The atoms that are true, each with the pairs that are true in all such rows if there is an `exists`.
    rows: FxHashMap<Atoms, Option<Box<Pairs>>>,
    /// The atoms that have had no value in some row.
    undefined: Atoms,
    /// Indexed by atom: the rows in which it is true.
    frequencies: Vec<usize>,
    /// How many of the positive states it has.
    states: usize,
}

/// A table's texts as expressions of one instance.
struct Lowering {
    /// The set of the values of each name.
    ranges: Vec<Rc<Expr>>,
    exprs: Vec<Option<Rc<Expr>>>,
}

impl Lowering {
    fn new<'t>(
        instance: &mut Instance,
        names: &[Name],
        texts: impl Iterator<Item = &'t str>,
    ) -> Option<Lowering> {
        let range =
            |name: &Name| instance.expression(&[], &format!("<set {0} : {1} :: {0}>", name.text, name.range));
        let ranges = names.iter().map(range).collect::<Option<Vec<_>>>()?;
        let local = |(slot, (name, set)): (Slot, (&Name, &Rc<Expr>))| LocalName {
            name: name.text.clone(),
            slot,
            ty: set.ty.child(0).clone(),
        };
        let locals = Vec::from_iter(in_slots(names.iter().zip(&ranges)).map(local));
        Some(Lowering { ranges, exprs: texts.map(|text| instance.expression(&locals, text)).collect() })
    }

    /// The first few values of each name in a state.
    fn values(&self, evaluator: &mut Evaluator) -> Vec<Vec<Value>> {
        let values = |range: &Rc<Expr>| {
            evaluator.evaluate(range).map_or(Vec::new(), |set| set.children().take(VALUES).cloned().collect())
        };
        self.ranges.iter().map(values).collect()
    }

    fn evaluate(
        &self,
        evaluator: &mut Evaluator,
        position: usize,
        binding: impl Iterator<Item = Value>,
    ) -> Option<Value> {
        in_slots(binding).for_each(|(slot, value)| evaluator.bind(slot, value));
        evaluator.evaluate(self.exprs[position].as_ref()?).ok()
    }
}

impl Table {
    pub fn new(
        vocabulary: &Vocabulary,
        outer: &[usize],
        witness: Option<usize>,
        instances: &mut [Instance],
        positives: &[(InstanceId, State)],
    ) -> Table {
        let names = vocabulary.names(outer.iter().copied().chain(witness));
        let all = vocabulary.atoms(&names).into_iter();
        let (mut atoms, inner): (Vec<_>, Vec<_>) = all.partition(|atom| atom.names >> outer.len() == 0);
        atoms.truncate(ATOMS - 2 * INNER_ATOMS);
        if names.len() <= 1 && witness.is_none() {
            atoms.extend(
                guessed_equalities(vocabulary, &names, instances, positives).into_iter().take(INNER_ATOMS),
            );
        }
        let outer_atoms = atoms.len();
        atoms.extend(inner.into_iter().take(INNER_ATOMS));
        let (rows, undefined) = Default::default();
        Table {
            names,
            universal: outer.len(),
            frequencies: vec![0; atoms.len()],
            atoms,
            outer_atoms,
            rows,
            undefined,
            states: 0,
        }
    }

    /// Adds the rows of the positive states that are new.
    pub fn catch_up(&mut self, instances: &mut [Instance], positives: &[(InstanceId, State)]) {
        for alike in positives[self.states..].chunk_by(|a, b| a.0 == b.0) {
            let instance = &mut instances[alike[0].0];
            let Some(lowering) = self.lowering(instance) else { continue };
            for (_, state) in alike {
                let (rows, undefined) = self.rows_of(instance.model(), &lowering, state);
                self.undefined = self.undefined.zip(undefined, |a, b| a | b);
                for (row, pairs) in rows {
                    match self.rows.get_mut(&row) {
                        Some(known) => {
                            known.iter_mut().zip(pairs).for_each(|(known, own)| intersect(known, &own))
                        }
                        None => {
                            row.members().for_each(|atom| self.frequencies[atom] += 1);
                            self.rows.insert(row, pairs);
                        }
                    }
                }
            }
        }
        self.states = positives.len();
    }

    fn lowering(&self, instance: &mut Instance) -> Option<Lowering> {
        let mut lowering = Lowering::new(instance, &self.names, self.atoms.iter().map(|atom| &*atom.text))?;
        lowering.exprs.iter_mut().for_each(|expr| _ = expr.take_if(|expr| expr.ty != Type::Boolean));
        Some(lowering)
    }

    /// The row of each binding of the universal names in a state, and the atoms that have no value under some binding.
    fn rows_of(&self, model: &Model, lowering: &Lowering, state: &State) -> (Vec<RowOfState>, Atoms) {
        let mut evaluator = Evaluator::new(model, state).with_fuel(FUEL);
        let values = lowering.values(&mut evaluator);
        let mut undefined = Atoms::default();
        // An atom is worked out once for each binding of the names that it uses.
        let stride = values.iter().map(Vec::len).product::<usize>();
        let mut known = vec![None; self.atoms.len() * stride];
        let mut truth = |atom: usize, binding: &[usize]| {
            let used = |at: usize| if self.atoms[atom].names >> at & 1 == 1 { binding[at] } else { 0 };
            let mut work_out = || {
                let value = lowering.evaluate(
                    &mut evaluator,
                    atom,
                    binding.iter().zip(&values).map(|(&at, own)| own[at].clone()),
                );
                undefined = if value.is_none() { undefined.with(atom) } else { undefined };
                value.is_some_and(|value| value.is_true())
            };
            match known.get_mut(
                atom * stride + (0..binding.len()).fold(0, |code, at| code * values[at].len() + used(at)),
            ) {
                Some(cached) => *cached.get_or_insert_with(work_out),
                None => work_out(),
            }
        };
        let mut bindings = vec![Vec::new()];
        for (name, own) in self.names.iter().zip(&values).take(self.universal) {
            let is_taken = |binding: &[usize], at| {
                binding.iter().zip(&self.names).any(|(&other, it)| it.sort == name.sort && other == at)
            };
            let longer = |binding: Vec<usize>| {
                Vec::from_iter(
                    (0..own.len())
                        .filter(|&at| !is_taken(&binding, at))
                        .map(|at| [&binding[..], &[at]].concat()),
                )
            };
            bindings = bindings.into_iter().flat_map(longer).collect();
        }
        let mut rows = Vec::new();
        for binding in bindings {
            let row = (0..self.outer_atoms)
                .filter(|&atom| truth(atom, &binding))
                .fold(Atoms::default(), Atoms::with);
            let pairs = values.get(self.universal).map(|witnesses| {
                let mut pairs = Box::new([0; 2 * INNER_ATOMS]);
                for witness in 0..witnesses.len() {
                    let binding = [&binding[..], &[witness]].concat();
                    let inner = (self.outer_atoms..self.atoms.len()).enumerate();
                    let literals =
                        Vec::from_iter(inner.map(|(at, atom)| 2 * at + usize::from(!truth(atom, &binding))));
                    let together = literals.iter().fold(0, |set, literal| set | 1 << literal);
                    literals.into_iter().for_each(|literal| pairs[literal] |= together);
                }
                pairs
            });
            rows.push((row, pairs));
        }
        (rows, undefined)
    }

    /// A new clause with at most so many literals, besides any `exists`, that is false in a state and true in all the rows.
    pub fn exclude(
        &self,
        instance: &mut Instance,
        state: &State,
        literals: usize,
        is_new: &dyn Fn(&str) -> bool,
    ) -> Option<String> {
        let lowering = self.lowering(instance).filter(|_| !self.rows.is_empty())?;
        let (own_rows, undefined) = self.rows_of(instance.model(), &lowering, state);
        let undefined = undefined.zip(self.undefined, |a, b| a | b);
        let mut found = Vec::new();
        for (row, pairs) in own_rows {
            let difference = |other: &Atoms| row.zip(*other, |a, b| a ^ b).without(undefined);
            let mut search = CubeSearch { work: WORK, found: Vec::new() };
            match pairs {
                None => search.hit(
                    &Vec::from_iter(self.rows.keys().map(difference)),
                    literals,
                    Atoms::default(),
                    Atoms::default(),
                ),
                Some(own) => {
                    let is_usable = |literal: usize| !undefined.has(self.outer_atoms + literal / 2);
                    let usable = (0..2 * INNER_ATOMS)
                        .filter(|&it| is_usable(it))
                        .fold(0, |set, literal| set | 1 << literal);
                    let missing =
                        std::array::from_fn(
                            |literal| if is_usable(literal) { usable & !own[literal] } else { 0 },
                        );
                    let rows = Vec::from_iter(
                        self.rows
                            .iter()
                            .filter_map(|(other, pairs)| Some((difference(other), &**pairs.as_ref()?))),
                    );
                    let varying = rows.iter().fold(Atoms::default(), |all, it| all.zip(it.0, |a, b| a | b));
                    search.imply(&rows, literals, Atoms::default(), varying, &missing);
                }
            }
            found.extend(
                search.found.into_iter().map(|(cube, pair)| (self.generality(row, cube), row, cube, pair)),
            );
        }
        found.sort_by(|a, b| a.2.count().cmp(&b.2.count()).then(b.0.total_cmp(&a.0)));
        found.into_iter().map(|(_, row, cube, pair)| self.clause(row, cube, pair)).find(|text| is_new(text))
    }

    /// How often some atoms would have the values of a row together, if they were independent. A clause that denies a likely
    /// combination says more, and is less likely to be an accident of the samples.
    fn generality(&self, row: Atoms, cube: Atoms) -> f64 {
        let agreeing = |atom| {
            if row.has(atom) { self.frequencies[atom] } else { self.rows.len() - self.frequencies[atom] }
        };
        cube.members().map(|atom| (agreeing(atom) as f64 + 0.5) / self.rows.len() as f64).product()
    }

    /// The clause that where some atoms have the values of a row, a pair of literals is true for some value. With no pair, they
    /// never have those values.
    fn clause(&self, row: Atoms, cube: Atoms, pair: Option<[usize; 2]>) -> String {
        let mut premises = Vec::from_iter(cube.members());
        premises.sort_by_key(|&atom| !row.has(atom));
        let conclusion = match pair {
            Some(pair) => {
                let mut literals =
                    pair.map(|it| self.atoms[self.outer_atoms + it / 2].literal(it % 2 == 0)).to_vec();
                literals.dedup();
                let Name { text, range, .. } = &self.names[self.universal];
                format!("<exists {text} : {range} :: {}>", literals.join(" and "))
            }
            None => {
                premises.pop().map_or("false", |atom| self.atoms[atom].literal(!row.has(atom))).to_owned()
            }
        };
        let premises =
            Vec::from_iter(premises.into_iter().map(|atom| self.atoms[atom].literal(row.has(atom))));
        let body = if premises.is_empty() {
            conclusion
        } else {
            format!("{} => {conclusion}", premises.join(" and "))
        };
        let names = &self.names[..self.universal];
        let mut range = Vec::from_iter(names.iter().map(|name| name.range.clone()));
        for (at, name) in names.iter().enumerate() {
            range.extend(
                names[..at]
                    .iter()
                    .filter(|other| other.sort == name.sort)
                    .map(|other| format!("{} != {}", other.text, name.text)),
            );
        }
        let texts = Vec::from_iter(names.iter().map(|name| &*name.text));
        if names.is_empty() {
            body
        } else {
            format!("<forall {} : {} :: {body}>", texts.join(", "), range.join(" and "))
        }
    }
}

fn intersect(pairs: &mut Pairs, other: &Pairs) {
    pairs.iter_mut().zip(other).for_each(|(own, other)| *own &= other);
}

/// A depth-first search for *cubes*: sets of atoms, each of which stands for its value in the state that is to be excluded.
struct CubeSearch {
    /// The rows that it may still look at.
    work: usize,
    found: Vec<(Atoms, Option<[usize; 2]>)>,
}

impl CubeSearch {
    fn spend(&mut self, rows: usize) -> bool {
        self.work = self.work.saturating_sub(rows + 1);
        self.work > 0 && self.found.len() < CANDIDATES
    }

    /// Adds at most `room` atoms to a cube, so that it has one of each of some sets. It branches on the smallest of those.
    fn hit(&mut self, sets: &[Atoms], room: usize, cube: Atoms, mut tried: Atoms) {
        let Some(smallest) = sets.iter().map(|set| set.without(tried)).min_by_key(|set| set.count()) else {
            return self.found.push((cube, None));
        };
        if room == 1 && self.spend(sets.len()) {
            let common = sets.iter().fold(smallest, |common, &set| common.zip(set, |a, b| a & b));
            self.found.extend(common.members().map(|atom| (cube.with(atom), None)));
        }
        for atom in smallest.members().filter(|_| room > 1) {
            if self.spend(sets.len()) {
                self.hit(
                    &Vec::from_iter(sets.iter().copied().filter(|set| !set.has(atom))),
                    room - 1,
                    cube.with(atom),
                    tried,
                );
                tried = tried.with(atom);
            }
        }
    }

    /// Adds `room` of some atoms to a cube, so that all the rows that agree with it have one of the `missing` pairs.
    fn imply(
        &mut self,
        rows: &[(Atoms, &Pairs)],
        room: usize,
        cube: Atoms,
        mut atoms: Atoms,
        missing: &Pairs,
    ) {
        if room == 0 {
            let mut common = *missing;
            let all_have_one = rows.iter().all(|(_, pairs)| {
                intersect(&mut common, pairs);
                self.spend(0) && common.iter().any(|&word| word != 0)
            });
            if all_have_one && !rows.is_empty() {
                let pairs = (0..common.len())
                    .flat_map(|first| (first..common.len()).map(move |second| [first, second]));
                let mut pairs =
                    Vec::from_iter(pairs.filter(|&[first, second]| common[first] >> second & 1 == 1));
                // Two literals say more than one of them.
                pairs.sort_by_key(|[first, second]| first == second);
                self.found.extend(pairs.into_iter().take(4).map(|pair| (cube, Some(pair))));
            }
            return;
        }
        for atom in atoms.members() {
            atoms = atoms.without(Atoms::default().with(atom));
            let agreeing =
                Vec::from_iter(rows.iter().copied().filter(|(difference, _)| !difference.has(atom)));
            if self.spend(rows.len() / 4) && agreeing.len() < rows.len() {
                self.imply(&agreeing, room - 1, cube.with(atom), atoms, missing);
            }
        }
    }
}

/// The linear equalities among the integers of the vocabulary that some of the positive states satisfy.
fn guessed_equalities(
    vocabulary: &Vocabulary,
    names: &[Name],
    instances: &mut [Instance],
    positives: &[(InstanceId, State)],
) -> Vec<Atom> {
    let mut integers = vocabulary.integers(names, names.is_empty());
    let mut rows = Vec::new();
    for alike in positives.chunk_by(|a, b| a.0 == b.0) {
        let instance = &mut instances[alike[0].0];
        let Some(lowering) = Lowering::new(instance, names, integers.iter().map(|it| &*it.text)) else {
            continue;
        };
        for (_, state) in alike.iter().step_by(alike.len().div_ceil(STATES_FOR_EQUALITIES)) {
            let mut evaluator = Evaluator::new(instance.model(), state).with_fuel(FUEL);
            let values = lowering.values(&mut evaluator).pop().unwrap_or(vec![Value::Int(0)]);
            for value in values {
                let column = |at| {
                    lowering
                        .evaluate(&mut evaluator, at, [value.clone()].into_iter())
                        .filter(|it| matches!(it, Value::Int(_)))
                };
                rows.push(Vec::from_iter((0..integers.len()).map(column)));
            }
        }
    }
    let mut is_defined = (0..integers.len())
        .map(|at| rows.iter().all(|row| row[at].is_some()))
        .collect::<Vec<_>>()
        .into_iter();
    let kept = is_defined.clone();
    integers.retain(|_| is_defined.next() == Some(true));
    let numbers = |row: &Vec<Option<Value>>| {
        [1].into_iter()
            .chain(
                row.iter().zip(kept.clone()).filter(|it| it.1).filter_map(|it| Some(it.0.as_ref()?.as_int())),
            )
            .collect()
    };
    let texts = Vec::from_iter(integers.iter().map(|it| &*it.text));
    let basis = equalities::null_space(rows.iter().map(numbers), 1 + texts.len());
    let atom = |coefficients: Vec<i64>| {
        let mut used = integers.iter().zip(&coefficients[1..]).filter(|it| *it.1 != 0).map(|it| it.0);
        let [left, right] = equalities::sides(&coefficients, &texts);
        used.any(|it| it.is_stored).then(|| Atom {
            text: format!("{left} = {right}"),
            negation: format!("{left} != {right}"),
            names: u8::MAX,
        })
    };
    basis.into_iter().filter_map(atom).collect()
}
