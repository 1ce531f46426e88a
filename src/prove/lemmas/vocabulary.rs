//! The texts that lemmas and metrics are made of.
//!
//! A *sort* is a range that a quantified name can run through: the subscripts of an array, the positions in a sequence, or the
//! elements of a set. An *operand* is a scalar that can be written with some such names. An *atom* compares operands, tests
//! membership, or is a condition from the program's own text with those names in the place of its own.

use std::collections::BTreeSet;

use crate::base::source::Sources;
use crate::model::build::discrete_value;
use crate::model::*;

/// The most sorts, conditions from the text, integers from the text, and elements that are tested for membership in one set.
const SORTS: usize = 5;
const PATTERNS: usize = 24;
const NUMBERS: usize = 3;
const ELEMENTS: usize = 40;
/// The most values of a type that are written out one by one.
const FEW: i64 = 6;
/// Stands for a quantified name in the text of a range.
const HOLE: &str = "\0";

/// A quantified name.
#[derive(Clone)]
pub(crate) struct Name {
    pub text: String,
    pub ty: Type,
    /// The number of its sort, and the condition that it lies in that.
    pub sort: usize,
    pub range: String,
}

/// A condition and its negation.
pub(crate) struct Atom {
    pub text: String,
    pub negation: String,
    /// A bit for each name that it uses.
    pub names: u8,
}

/// A value that can be written with some names.
#[derive(Clone)]
pub(crate) struct Operand {
    pub text: String,
    ty: Type,
    /// The conditions under which it has a value.
    guards: Vec<String>,
    names: u8,
    /// Whether it is a piece of a variable, and not a constant, a name or a sum.
    pub is_stored: bool,
}

/// A piece of the program's text, split at the uses of its free names.
#[derive(PartialEq)]
struct Pattern {
    pieces: Vec<String>,
    /// Which of the free names stands after each piece but the last.
    holes: Vec<usize>,
    is_condition: bool,
}

/// What a program's lemmas can speak of.
pub(crate) struct Vocabulary {
    roots: Vec<Operand>,
    /// The type and the range of each.
    sorts: Vec<(Type, String)>,
    /// Names that mean nothing in the program.
    unused: Vec<String>,
    patterns: Vec<Pattern>,
    numbers: Vec<i64>,
}

fn is_integer(ty: &Type) -> bool {
    matches!(ty, Type::Integer | Type::Range(..) | Type::OpenRange(_))
}

/// The texts of the two ends of a range.
fn ends(ty: &Type) -> Option<[String; 2]> {
    match ty {
        Type::OpenRange(range) => Some(range.texts.clone()),
        Type::Range(low, high) => Some([low, high].map(i64::to_string)),
        _ => None,
    }
}

/// The texts of all the values of a discrete type, if it has at most so many.
fn few_values(ty: &Type, most: i64) -> Vec<String> {
    let is_small = ty.bounds().is_some_and(|(low, high)| high.abs_diff(low) < most as u64);
    if is_small { ty.values().map(|value| ty.show(&value)).collect() } else { Vec::new() }
}

impl Atom {
    /// A comparison of operands, which is false where one of them has no value.
    fn new(operands: &[&Operand], text: String, negation: String) -> Atom {
        let names = operands.iter().fold(0, |names, operand| names | operand.names);
        let mut guards =
            Vec::from_iter(operands.iter().flat_map(|operand| operand.guards.iter().map(String::as_str)));
        guards.dedup();
        let guarded = [&guards[..], &[&text]].concat().join(" and ");
        if guards.is_empty() {
            Atom { text, negation, names }
        } else {
            Atom { negation: format!("not ({guarded})"), text: guarded, names }
        }
    }

    fn comparing(operands: &[&Operand], left: &str, (relation, opposite): (&str, &str), right: &str) -> Atom {
        Atom::new(operands, format!("{left} {relation} {right}"), format!("{left} {opposite} {right}"))
    }

    pub fn literal(&self, is_true: bool) -> &str {
        if is_true { &self.text } else { &self.negation }
    }
}

const EQUAL: (&str, &str) = ("=", "!=");
const LESS: (&str, &str) = ("<", ">=");
const AT_MOST: (&str, &str) = ("<=", ">");
const IN: (&str, &str) = ("in", "not in");

impl Operand {
    fn new(text: String, ty: &Type, names: u8, is_stored: bool) -> Operand {
        Operand { text, ty: ty.clone(), guards: Vec::new(), names, is_stored }
    }

    fn piece(&self, text: String, ty: &Type, guard: Option<String>) -> Operand {
        Operand { text, ty: ty.clone(), guards: self.guards.iter().cloned().chain(guard).collect(), ..*self }
    }

    /// Adds this operand, and every piece of it that some names can select.
    fn add_pieces(self, names: &[Name], all: &mut Vec<Operand>) {
        let text = &self.text;
        let mut pieces = Vec::new();
        let mut subscripted = |fits: &dyn Fn(&Type) -> bool| {
            for (at, name) in names.iter().enumerate().filter(|(_, name)| fits(&name.ty)) {
                pieces.push(Operand {
                    names: self.names | 1 << at,
                    ..self.piece(format!("{text}[{}]", name.text), self.ty.child(0), None)
                });
            }
        };
        match &self.ty {
            Type::Array(array) => {
                let index = &array.index;
                subscripted(&|ty| {
                    is_identical(ty, index)
                        || is_integer(ty) && is_integer(index) && !matches!(ty, Type::Range(..))
                });
                let keys = few_values(index, if is_integer(index) { 2 } else { FEW });
                pieces.extend(
                    keys.into_iter().map(|key| self.piece(format!("{text}[{key}]"), &array.element, None)),
                );
            }
            Type::Sequence(element, _) => {
                subscripted(&is_integer);
                pieces.push(self.piece(format!("len({text})"), &Type::Integer, None));
                pieces.extend(["head", "last"].map(|end| {
                    self.piece(format!("{end}({text})"), element, Some(format!("{text} != empty")))
                }));
            }
            Type::Record(_) if let Some(variants) = self.ty.variants() => {
                for (name, columns) in variants.names.iter().zip(&variants.columns) {
                    let field = |&at: &usize| {
                        self.piece(
                            format!("{text}.{}", self.ty.field_name(at)),
                            self.ty.child(at),
                            Some(format!("{text} is {name}")),
                        )
                    };
                    pieces.extend(columns.iter().map(field));
                }
            }
            Type::Record(record) => {
                pieces.extend(
                    record
                        .field_types()
                        .enumerate()
                        .map(|(at, ty)| self.piece(format!("{text}{}", self.ty.path_text(&[at])), ty, None)),
                );
            }
            _ => {}
        }
        all.push(self);
        pieces.into_iter().for_each(|piece| piece.add_pieces(names, all));
    }

    /// Whether it is a quantified name by itself.
    fn is_name(&self) -> bool {
        !self.is_stored && self.names != 0 && !self.text.contains(['[', '.', '('])
    }

    /// Whether it makes sense to compare two operands. A name stands for a process, and not for a quantity.
    fn is_like(&self, other: &Operand) -> bool {
        let is_quantity = |it: &Operand| is_integer(&it.ty) && !it.is_name();
        let is_pointer = |name: &Operand, it: &Operand| {
            name.is_name() && is_integer(&name.ty) && is_integer(&it.ty) && it.names == 0
        };
        is_identical(&self.ty, &other.ty)
            || is_quantity(self) && is_quantity(other)
            || is_pointer(self, other)
            || is_pointer(other, self)
            || self.ty.is_open() && other.ty.is_open() && is_integer(&self.ty) && is_integer(&other.ty)
    }
}

impl Pattern {
    /// The text of an expression with at most two free names, all of them integers.
    fn of(expr: &Expr, sources: &Sources) -> Option<Pattern> {
        let free = Vec::from_iter(free_locals([expr]));
        let hole = |inner: &Expr| match inner.kind {
            ExprKind::Local(slot) => {
                Some((inner.span, free.iter().position(|&it| it == slot)?, is_integer(&inner.ty)))
            }
            _ => None,
        };
        let uses = BTreeSet::from_iter(expr.walk().filter_map(hole));
        let text = sources.text(expr.span);
        let mut pattern =
            Pattern { pieces: Vec::new(), holes: Vec::new(), is_condition: expr.ty == Type::Boolean };
        let mut done = 0;
        for (span, name, is_integer) in uses {
            if !is_integer || name >= 2 || !expr.span.contains(span) {
                return None;
            }
            pattern.pieces.push(text.get(done..(span.start - expr.span.start) as usize)?.to_owned());
            pattern.holes.push(name);
            done = (span.end - expr.span.start) as usize;
        }
        pattern.pieces.push(text[done..].to_owned());
        (!text.contains(['\n', '{']) && text.len() < 200).then_some(pattern)
    }

    /// Its text for each choice of distinct names, with the bits of those.
    fn instances(&self, names: &[Name]) -> Vec<(String, u8)> {
        let integers = || (0..names.len()).filter(|&at| is_integer(&names[at].ty));
        let choices: Vec<Vec<usize>> = match self.holes.iter().max() {
            None => vec![Vec::new()],
            Some(0) => integers().map(|only| vec![only]).collect(),
            Some(_) => integers()
                .flat_map(|a| integers().filter(move |&b| a != b).map(move |b| vec![a, b]))
                .collect(),
        };
        let instance = |choice: Vec<usize>| {
            let fillings = self.holes.iter().map(|&hole| &*names[choice[hole]].text).chain([""]);
            let text = String::from_iter(
                self.pieces.iter().zip(fillings).flat_map(|(piece, name)| [&**piece, name]),
            );
            (format!("({text})"), choice.iter().fold(0, |bits, at| bits | 1 << at))
        };
        choices.into_iter().map(instance).collect()
    }
}

impl Vocabulary {
    pub fn new(model: &Model, sources: &Sources, mut has_meaning: impl FnMut(&str) -> bool) -> Vocabulary {
        let constants = model.open.constants.iter().filter(|constant| constant.parameters.is_empty());
        let mut roots =
            Vec::from_iter(model.variables.iter().map(|it| Operand::new(it.name.clone(), &it.ty, 0, true)));
        roots.extend(constants.map(|it| Operand::new(it.name.clone(), &it.ty, 0, false)));
        let spare = ["i", "j", "k", "l", "m", "n", "u", "v"]
            .map(String::from)
            .into_iter()
            .chain((1..).map(|n| format!("i{n}")));
        let unused = spare.filter(|name| !has_meaning(name)).take(3).collect();
        let mut vocabulary =
            Vocabulary { roots, sorts: Vec::new(), unused, patterns: Vec::new(), numbers: vec![0, 1] };
        model.variables.iter().for_each(|variable| vocabulary.add_sorts(&variable.ty, false));
        for Variable { name, ty, .. } in &model.variables {
            match ty {
                Type::Sequence(..) => {
                    vocabulary.sorts.push((Type::Integer, format!("1 <= {HOLE} <= len({name})")))
                }
                Type::Set(element) if !element.is_finite() => {
                    vocabulary.sorts.push(((**element).clone(), format!("{HOLE} in {name}")))
                }
                _ => {}
            }
        }
        vocabulary.sorts.truncate(SORTS);
        vocabulary.read_text(model, sources);
        vocabulary
    }

    /// Adds the ranges in a type that are subscripts or lie in the elements of a set, as it does itself if `is_key`.
    fn add_sorts(&mut self, ty: &Type, is_key: bool) {
        match ty {
            Type::Array(array) => {
                self.add_sorts(&array.index, true);
                self.add_sorts(&array.element, is_key);
            }
            Type::Record(record) => record
                .field_types()
                .skip(ty.is_variant().into())
                .for_each(|field| self.add_sorts(field, is_key)),
            Type::Sequence(element, _) => self.add_sorts(element, is_key),
            Type::Set(element) => self.add_sorts(element, true),
            _ if is_key
                && few_values(ty, 2).is_empty()
                && self.sorts.iter().all(|(known, _)| known != ty) =>
            {
                self.sorts
                    .extend(ends(ty).map(|[low, high]| (ty.clone(), format!("{low} <= {HOLE} <= {high}"))));
            }
            _ => {}
        }
    }

    /// Takes the conditions and subscripts that the other atoms cannot express from the text, and the integers that it compares with.
    fn read_text(&mut self, model: &Model, sources: &Sources) {
        let statements =
            model.families.iter().flat_map(|family| &family.components).flat_map(Component::expressions);
        let claims = model.properties.iter().flat_map(|property| property.claim.expressions());
        let is_complex = |expr: &Expr| {
            let computes = |it: &Expr| match it.kind {
                ExprKind::Builtin(function, _) => !matches!(function, Builtin::Open(_)),
                _ => matches!(it.kind, ExprKind::Arithmetic(..) | ExprKind::Call(..) | ExprKind::Fold(..)),
            };
            expr.walk().any(computes) && !model.uses_fixed_point([expr])
        };
        let mut numbers = BTreeSet::new();
        for expr in statements.chain(claims).flat_map(Expr::walk) {
            let piece = match &expr.kind {
                ExprKind::Index(_, subscript) if !model.reads_state([&**subscript]) => subscript,
                ExprKind::Compare(_, left, right) if is_integer(&left.ty) => {
                    numbers.extend(
                        [left, right]
                            .into_iter()
                            .filter_map(|side| discrete_value(side))
                            .filter(|n| !(0..=1).contains(n)),
                    );
                    expr
                }
                ExprKind::Compare(..) | ExprKind::Call(..) | ExprKind::Builtin(..)
                    if expr.ty == Type::Boolean =>
                {
                    expr
                }
                ExprKind::Call(_, arguments)
                    if arguments.is_empty() && is_integer(&expr.ty) && model.reads_state([expr]) =>
                {
                    let text = sources.text(expr.span);
                    let is_new = self.roots.iter().all(|known| known.text != text);
                    self.roots.extend(is_new.then(|| Operand::new(text.into(), &Type::Integer, 0, true)));
                    continue;
                }
                _ => continue,
            };
            let pattern = Pattern::of(piece, sources)
                .filter(|it| is_complex(piece) && (it.is_condition || !it.holes.is_empty()));
            self.patterns.extend(pattern.filter(|it| !self.patterns.contains(it)));
        }
        self.patterns.truncate(PATTERNS);
        self.numbers.extend(numbers.into_iter().take(NUMBERS));
    }

    pub fn sort_count(&self) -> usize {
        self.sorts.len()
    }

    /// A name for each of at most three sorts.
    pub fn names(&self, sorts: impl Iterator<Item = usize>) -> Vec<Name> {
        let name = |(sort, text): (usize, &String)| {
            let (ty, range) = &self.sorts[sort];
            Name { text: text.clone(), ty: ty.clone(), sort, range: range.replace(HOLE, text) }
        };
        sorts.zip(&self.unused).map(name).collect()
    }

    fn operands(&self, names: &[Name]) -> Vec<Operand> {
        let mut all = Vec::new();
        let own = names
            .iter()
            .enumerate()
            .map(|(at, name)| Operand::new(name.text.clone(), &name.ty, 1 << at, false));
        self.roots.iter().cloned().chain(own).for_each(|root| root.add_pieces(names, &mut all));
        all
    }

    /// The atoms that say which of a few values an operand has.
    fn tests_of(operand: &Operand) -> Vec<Atom> {
        let Operand { text, ty, .. } = operand;
        match ty {
            Type::Boolean => vec![Atom::new(&[operand], text.clone(), format!("not {text}"))],
            Type::Set(_) => vec![Atom::comparing(&[operand], text, EQUAL, "empty")],
            _ if let Some(variants) = ty.variants() => variants
                .names
                .iter()
                .map(|name| Atom::comparing(&[operand], text, ("is", "is not"), name))
                .collect(),
            _ => {
                let mut values = few_values(ty, if is_integer(ty) { FEW } else { 4 * FEW });
                values.truncate(if values.len() == 2 { 1 } else { values.len() });
                values.iter().map(|value| Atom::comparing(&[operand], text, EQUAL, value)).collect()
            }
        }
    }

    /// The atoms that say which of a few values a piece of a variable has.
    pub fn tests(&self, names: &[Name]) -> Vec<Atom> {
        self.operands(names).iter().filter(|it| it.is_stored).flat_map(Vocabulary::tests_of).collect()
    }

    /// The atoms over some names, the simplest first.
    pub fn atoms(&self, names: &[Name]) -> Vec<Atom> {
        let operands = self.operands(names);
        let varying = || operands.iter().filter(|it| it.is_stored || it.names != 0 || !is_integer(&it.ty));
        let mut atoms = Vec::from_iter(
            varying().filter(|it| !it.is_name() || !is_integer(&it.ty)).flat_map(Vocabulary::tests_of),
        );
        for set in operands.iter().filter(|it| matches!(it.ty, Type::Set(_))) {
            let elements = elements(set.ty.child(0), &operands).into_iter().take(ELEMENTS);
            atoms.extend(
                elements.map(|element| Atom::comparing(&[set, &element], &element.text, IN, &set.text)),
            );
        }
        let mut later = Vec::new();
        for (at, one) in operands.iter().enumerate() {
            for other in operands[at + 1..].iter().filter(|other| {
                one.is_like(other)
                    && (one.is_stored || other.is_stored || one.names & other.names == 0 && one.names != 0)
            }) {
                let (pair, left, right) = (&[one, other], &*one.text, &*other.text);
                let compare = |relation| Atom::comparing(pair, left, relation, right);
                match &one.ty {
                    ty if is_integer(ty) || *ty == Type::Real => {
                        atoms.extend([EQUAL, LESS, AT_MOST].map(compare));
                        later.extend(
                            [(left, right), (right, left)]
                                .map(|(a, b)| Atom::comparing(pair, a, EQUAL, &format!("{b} + 1"))),
                        );
                    }
                    Type::Boolean | Type::Array(_) => {}
                    Type::Set(_) => {
                        later.extend([(left, right), (right, left)].map(|(a, b)| {
                            Atom::new(pair, format!("{a} <= {b}"), format!("not ({a} <= {b})"))
                        }))
                    }
                    Type::Sequence(..) => {
                        later.extend([(left, right), (right, left)].map(|(a, b)| {
                            Atom::new(pair, format!("prefix({a}, {b})"), format!("not prefix({a}, {b})"))
                        }));
                        let sequences = operands
                            .iter()
                            .filter(|it| it.is_like(one) && it.text != left && it.text != right);
                        for (whole, (a, b)) in
                            sequences.flat_map(|whole| [(whole, (left, right)), (whole, (right, left))])
                        {
                            atoms.push(Atom::comparing(
                                &[one, other, whole],
                                &whole.text,
                                EQUAL,
                                &format!("{a} ++ {b}"),
                            ));
                        }
                    }
                    _ => later.push(compare(EQUAL)),
                }
            }
        }
        for operand in varying() {
            let values = few_values(&operand.ty, 4 * FEW);
            let compare = |relation, value: &str| Atom::comparing(&[operand], &operand.text, relation, value);
            if let Some(ends) = ends(&operand.ty)
                .filter(|_| operand.is_name() || values.is_empty() || values.len() > FEW as usize)
            {
                atoms.extend(ends.iter().map(|end| compare(EQUAL, end)));
            }
            if values.len() > 3 && !operand.is_name() {
                atoms.extend(values[1..values.len() - 2].iter().map(|value| compare(AT_MOST, value)));
            } else if values.is_empty()
                && !operand.is_name()
                && (is_integer(&operand.ty) || operand.ty == Type::Real)
            {
                atoms.extend(
                    self.numbers.iter().flat_map(|n| {
                        [LESS, EQUAL, AT_MOST].map(|relation| compare(relation, &n.to_string()))
                    }),
                );
            }
        }
        for pattern in &self.patterns {
            for (text, bits) in pattern.instances(names) {
                let targets = names.iter().enumerate().filter(|(at, name)| {
                    !pattern.is_condition && bits >> at & 1 == 0 && is_integer(&name.ty)
                });
                let is_target = |(at, name): (usize, &Name)| Atom {
                    names: bits | 1 << at,
                    ..Atom::comparing(&[], &name.text, EQUAL, &text)
                };
                atoms.extend(targets.map(is_target));
                atoms.extend(pattern.is_condition.then(|| Atom {
                    negation: format!("not {text}"),
                    text,
                    names: bits,
                }));
            }
        }
        atoms.extend(later);
        atoms
    }

    /// The integers that always have a value: the constants, perhaps the sums and counts over each sort, and the pieces of variables.
    pub fn integers(&self, names: &[Name], with_sums: bool) -> Vec<Operand> {
        let mut operands = self.operands(names);
        let sizes = operands
            .iter()
            .filter(|it| matches!(it.ty, Type::Set(_)))
            .map(|it| it.piece(format!("len({})", it.text), &Type::Integer, None));
        operands.extend(Vec::from_iter(sizes));
        operands.retain(|it| it.guards.is_empty());
        let tests = operands
            .iter()
            .filter(|it| it.is_stored && !is_integer(&it.ty) && with_sums)
            .flat_map(Vocabulary::tests_of);
        let mut sums = Vec::from_iter(tests.map(|atom| format!("(1 if {} ~ 0 otherwise)", atom.text)));
        for sort in (0..self.sorts.len()).filter(|_| with_sums) {
            let spare = self.unused.iter().find(|text| names.iter().all(|name| name.text != **text));
            let Some(text) = spare else { break };
            let name = Name {
                text: text.clone(),
                ty: self.sorts[sort].0.clone(),
                sort,
                range: self.sorts[sort].1.replace(HOLE, text),
            };
            for operand in
                self.operands(std::slice::from_ref(&name)).iter().filter(|it| it.names != 0 && !it.is_name())
            {
                let over = |operator, body: &str| format!("(<{operator} {text} : {} :: {body}>)", name.range);
                sums.extend(
                    (is_integer(&operand.ty) && operand.guards.is_empty()).then(|| over("+", &operand.text)),
                );
                sums.extend(Vocabulary::tests_of(operand).iter().map(|atom| over("count", &atom.text)));
            }
        }
        operands.retain(|it| is_integer(&it.ty));
        let (stored, constant): (Vec<_>, Vec<_>) = operands.into_iter().partition(|it| it.is_stored);
        [
            constant,
            sums.into_iter().map(|text| Operand::new(text, &Type::Integer, 0, false)).collect(),
            stored,
        ]
        .concat()
    }
}

/// The values of a type that can be written with some operands.
fn elements(ty: &Type, operands: &[Operand]) -> Vec<Operand> {
    let is_usable = |it: &&Operand| {
        it.guards.is_empty()
            && (is_identical(&it.ty, ty) || it.is_name() && is_integer(ty) && it.ty == Type::Integer)
    };
    let mut found = Vec::from_iter(operands.iter().filter(is_usable).cloned());
    found.sort_by_key(|it| !it.is_name());
    found.extend(
        few_values(ty, if is_integer(ty) { 2 } else { FEW })
            .into_iter()
            .map(|text| Operand::new(text, ty, 0, false)),
    );
    let constructors: Vec<(&str, Vec<usize>)> = match ty {
        _ if let Some(variants) = ty.variants() => {
            variants.names.iter().map(|name| &**name).zip(variants.columns.clone()).collect()
        }
        Type::Record(record) => {
            vec![(record.name.as_deref().unwrap_or(""), (0..record.fields.len()).collect())]
        }
        _ => Vec::new(),
    };
    for (name, positions) in constructors {
        let mut lists = vec![(Vec::new(), 0)];
        for field in positions.iter().map(|&at| elements(ty.child(at), operands)) {
            let longer = |(texts, names): &(Vec<String>, u8), it: &Operand| {
                ([&texts[..], std::slice::from_ref(&it.text)].concat(), names | it.names)
            };
            lists = lists
                .iter()
                .flat_map(|list| field.iter().map(move |it| longer(list, it)))
                .take(ELEMENTS)
                .collect();
        }
        let text = |texts: Vec<String>| {
            if texts.is_empty() { name.to_owned() } else { format!("{name}({})", texts.join(", ")) }
        };
        found.extend(lists.into_iter().map(|(texts, names)| Operand::new(text(texts), ty, names, false)));
    }
    found
}
