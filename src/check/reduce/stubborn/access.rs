//! What a specialized expression reads, what an assignment writes, and how the one can affect the other.
//!
//! These are finer than the read and write sets of `engine::access`. A read says which *aspect* of a place matters, and a
//! write says how it changes the place. So `mode[1] := lost` need not affect `mode[1] = won`, nor an `append` the `head` of its
//! sequence.
//!
//! Invariant: if a step affects no read of an expression, the expression keeps its value or its error. If it only *raises*
//! reads, a predicate that was true does not become false, and a set loses no element. The same holds the other way round.

use smallvec::SmallVec;

use super::facts::{Facts, Measure, Test, reaches_right};
use super::integers::IntegerSet;
use crate::base::stack::grow_stack;
use crate::model::build::{discrete_value, literal_value};
use crate::model::symbolic::is_same;
use crate::model::*;

/// A variable, or a field or an element of an array in it. A subscript that is not constant is `None`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct Location {
    pub variable: VariableId,
    pub path: SmallVec<[Option<i64>; 2]>,
}

impl Location {
    fn of(expr: &Expr) -> Option<Location> {
        let (base, step) = match &expr.kind {
            ExprKind::Variable(variable) => {
                return Some(Location { variable: *variable, path: SmallVec::new() });
            }
            ExprKind::Field(base, field) => (base, Some(*field as i64)),
            ExprKind::Index(base, at) if matches!(base.ty, Type::Array(_)) => (base, discrete_value(at)),
            _ => return None,
        };
        let mut location = Location::of(base)?;
        location.path.push(step);
        Some(location)
    }

    /// Whether one of two locations may lie in the other.
    pub fn overlaps(&self, other: &Location) -> bool {
        let may_be_equal =
            |(own, theirs): (&Option<i64>, &Option<i64>)| own.zip(*theirs).is_none_or(|(a, b)| a == b);
        self.variable == other.variable && self.path.iter().zip(&other.path).all(may_be_equal)
    }

    /// Whether two locations that overlap are pieces of the same size, and not one a piece of the other.
    pub fn is_level_with(&self, other: &Location) -> bool {
        self.path.len() == other.path.len()
    }
}

/// The fields that some elements of a set are known to have, each after its position. An element that is no record counts
/// as its own first field.
#[derive(Clone, Debug, Default)]
pub(super) struct Pattern(Vec<(usize, Value)>);

impl Pattern {
    fn of_value(value: &Value, ty: &Type) -> Pattern {
        let Type::Record(_) = ty else { return Pattern(vec![(0, value.clone())]) };
        Pattern::of_fields(ty, ty.is_variant().then(|| value.tag()), |position| value.child(position))
    }

    fn of(element: &Expr) -> Pattern {
        match &element.kind {
            ExprKind::Literal(value) => Pattern::of_value(value, &element.ty),
            ExprKind::Make(fields) if matches!(element.ty, Type::Record(_)) => {
                let tag = fields.first().and_then(discrete_value).map(|tag| tag as usize);
                Pattern::of_fields(&element.ty, tag, |position| literal_value(&fields[position]))
            }
            _ => Pattern::default(),
        }
    }

    /// A field of a variant goes by its first column, whichever column holds it.
    fn of_fields<'v>(
        ty: &Type,
        tag: Option<usize>,
        value_at: impl Fn(usize) -> Option<&'v Value>,
    ) -> Pattern {
        let columns: Vec<_> = match (ty, ty.variants().zip(tag)) {
            (_, Some((variants, tag))) => {
                let used = variants.columns[tag].iter().map(|&column| (variants.field(column), column));
                used.chain([(TAG, TAG)]).collect()
            }
            (Type::Record(record), _) if !ty.is_variant() => {
                (0..record.fields.len()).map(|at| (at, at)).collect()
            }
            _ => Vec::new(),
        };
        Pattern(columns.into_iter().filter_map(|(field, at)| Some((field, value_at(at)?.clone()))).collect())
    }

    /// Adds what a test says about the element that is bound to a slot.
    fn learn(&mut self, slot: Slot, test: &Expr) {
        let Some(Test { measure, subject, values }) = Test::of(test) else { return };
        let (element, field) = match (measure, &subject.kind) {
            (Measure::Length, _) => return,
            (Measure::Tag, _) => (subject, TAG),
            (Measure::Value, ExprKind::Field(base, field)) => (&**base, *field),
            (Measure::Value, ExprKind::VariantField(base, field)) => {
                (&**base, base.ty.variants().map_or(*field, |variants| variants.field(*field)))
            }
            (Measure::Value, _) => (subject, 0),
        };
        if matches!(element.kind, ExprKind::Local(own) if own == slot)
            && let Some((low, high)) = values.bounds()
            && low == high
        {
            self.0.push((field, Value::Int(low)));
        }
    }

    /// Whether some element may match both.
    pub fn meets(&self, other: &Pattern) -> bool {
        self.0
            .iter()
            .all(|(field, value)| other.0.iter().all(|(same, theirs)| field != same || value == theirs))
    }
}

/// What matters of a place.
#[derive(Clone, Debug)]
enum Aspect {
    Whole,
    /// Whether its value, or for a collection its length, is among some integers.
    Test(IntegerSet),
    /// The first element of a sequence that has one.
    Head,
    /// Which of the elements that match a pattern a set has.
    Elements(Pattern),
}

/// How an expression follows a test that becomes true, or a set that gains an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Polarity {
    /// It can only rise: become true, or gain elements.
    Positive,
    /// It can only fall.
    Negative,
    Mixed,
}

impl Polarity {
    pub fn of_truth(truth: bool) -> Polarity {
        if truth { Polarity::Positive } else { Polarity::Negative }
    }

    fn opposite(self) -> Polarity {
        match self {
            Polarity::Positive => Polarity::Negative,
            Polarity::Negative => Polarity::Positive,
            Polarity::Mixed => Polarity::Mixed,
        }
    }
}

/// The dependence of an expression on one aspect of a place.
#[derive(Clone, Debug)]
pub(super) struct Read {
    pub location: Location,
    aspect: Aspect,
    polarity: Polarity,
}

/// How an assignment changes its place.
#[derive(Clone, Debug)]
pub(super) enum Change {
    Any,
    /// To a discrete constant.
    Assign(i64),
    /// By a constant other than zero.
    Add(i64),
    /// `append`.
    Enqueue,
    /// `tail`.
    Dequeue,
    Insert(Pattern),
    Remove(Pattern),
}

/// One way in which a statement may change a place.
#[derive(Clone, Debug)]
pub(super) struct Write {
    pub location: Location,
    pub change: Change,
    /// What the value of a discrete place, or the length of a sequence, can be before.
    pub before: IntegerSet,
    /// Whether the place is sure to change whenever the assignment is made.
    pub is_certain: bool,
}

/// The directions in which a step may move an expression.
#[derive(Clone, Copy, Default)]
pub(super) struct Influence {
    pub raises: bool,
    pub lowers: bool,
}

impl Influence {
    const BOTH: Influence = Influence { raises: true, lowers: true };

    pub fn is_some(self) -> bool {
        self.raises || self.lowers
    }
}

impl Write {
    pub fn influence(&self, read: &Read) -> Influence {
        if !self.location.overlaps(&read.location) {
            return Influence::default();
        }
        let on_aspect = match (&read.aspect, &self.change) {
            _ if !self.location.is_level_with(&read.location) => Influence::BOTH,
            (Aspect::Test(values), _) => Influence {
                raises: self.can_lead(&values.complement(), values),
                lowers: self.can_lead(values, &values.complement()),
            },
            (Aspect::Head, Change::Enqueue) => Influence::default(),
            (Aspect::Elements(read), Change::Insert(new)) => {
                Influence { raises: read.meets(new), lowers: false }
            }
            (Aspect::Elements(read), Change::Remove(old)) => {
                Influence { raises: false, lowers: read.meets(old) }
            }
            _ => Influence::BOTH,
        };
        match read.polarity {
            Polarity::Positive => on_aspect,
            Polarity::Negative => Influence { raises: on_aspect.lowers, lowers: on_aspect.raises },
            Polarity::Mixed if on_aspect.is_some() => Influence::BOTH,
            Polarity::Mixed => on_aspect,
        }
    }

    /// Whether it can take the value or the length of its place from one of some integers to one of some others.
    fn can_lead(&self, from: &IntegerSet, to: &IntegerSet) -> bool {
        self.after(from).meets(to)
    }

    /// What the value or the length of its place can be afterwards, if it was one of some integers.
    pub fn after(&self, from: &IntegerSet) -> IntegerSet {
        let before = self.before.intersection(from);
        let Some((least, greatest)) = before.bounds() else { return before };
        match self.change {
            Change::Any => IntegerSet::all(),
            Change::Assign(value) => IntegerSet::only(value),
            Change::Add(step) => before.shifted(step),
            Change::Enqueue => before.shifted(1),
            Change::Dequeue => before.shifted(-1),
            Change::Insert(_) => IntegerSet::between(least, i64::MAX),
            Change::Remove(_) => IntegerSet::between(0, greatest),
        }
    }

    /// Whether two writes of different statements give the same result in either order. Unless `may_repeat`, the second
    /// must also change the state after the first if it did so before.
    pub fn commutes_with(&self, other: &Write, may_repeat: bool) -> bool {
        use Change::*;
        if !self.location.overlaps(&other.location) {
            return true;
        }
        self.location.is_level_with(&other.location)
            && match (&self.change, &other.change) {
                (Enqueue, Dequeue) | (Dequeue, Enqueue) | (Add(_), Add(_)) => true,
                (Assign(one), Assign(another)) => may_repeat && one == another,
                (Insert(_), Insert(_)) | (Remove(_), Remove(_)) if may_repeat => true,
                (Insert(one) | Remove(one), Insert(another) | Remove(another)) => !one.meets(another),
                _ => false,
            }
    }
}

/// Lists the reads of specialized expressions.
pub(super) struct ReadFinder<'e> {
    pub facts: Facts<'e>,
    pub reads: Vec<Read>,
}

impl<'e> ReadFinder<'e> {
    pub fn new(model: &'e Model) -> Self {
        ReadFinder { facts: Facts::new(model), reads: Vec::new() }
    }

    /// Records a read of an aspect if an expression is a place, and otherwise all that the expression reads.
    fn read_place(&mut self, expr: &'e Expr, aspect: Aspect, polarity: Polarity) {
        match Location::of(expr) {
            Some(location) => {
                self.reads.push(Read { location, aspect, polarity });
                self.read_subscripts(expr);
            }
            None => self
                .read(expr, if matches!(aspect, Aspect::Elements(_)) { polarity } else { Polarity::Mixed }),
        }
    }

    fn read_subscripts(&mut self, mut place: &'e Expr) {
        while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &place.kind {
            if let ExprKind::Index(_, subscript) = &place.kind {
                self.read(subscript, Polarity::Mixed);
            }
            place = base;
        }
    }

    fn read_elements(&mut self, collection: &'e Expr, pattern: Pattern, polarity: Polarity) {
        match collection.ty {
            Type::Set(_) => self.read_place(collection, Aspect::Elements(pattern), polarity),
            _ => self.read(collection, Polarity::Mixed),
        }
    }

    /// Records that it matters whether the length of a sequence is among some integers, unless that is known.
    fn require_length(&mut self, sequence: &'e Expr, lengths: IntegerSet) {
        if !self.facts.values(Measure::Length, sequence).is_subset(&lengths) {
            self.read_place(sequence, Aspect::Test(lengths), Polarity::Mixed);
        }
    }

    /// Records the reads of an expression. A polarity other than `Mixed` is that of a predicate or a set.
    pub fn read(&mut self, expr: &'e Expr, polarity: Polarity) {
        let mark = self.facts.mark();
        grow_stack(|| self.read_operands(expr, polarity));
        self.facts.forget_since(mark);
    }

    fn read_operands(&mut self, expr: &'e Expr, polarity: Polarity) {
        match &expr.kind {
            _ if let Some(Test { measure: Measure::Value | Measure::Length, subject, values }) =
                Test::of(expr)
                && Location::of(subject).is_some()
                && !matches!(subject.ty, Type::Array(_)) =>
            {
                self.read_place(subject, Aspect::Test(values), polarity);
            }
            _ if Location::of(expr).is_some() => {
                let aspect = if let Type::Set(_) = expr.ty {
                    Aspect::Elements(Pattern::default())
                } else {
                    Aspect::Whole
                };
                self.read_place(expr, aspect, polarity);
            }
            ExprKind::Not(inner) => self.read(inner, polarity.opposite()),
            ExprKind::Logic(connective, left, right) => {
                self.read(
                    left,
                    if *connective == Connective::Implies { polarity.opposite() } else { polarity },
                );
                self.facts.assume(left, reaches_right(*connective));
                self.read(right, polarity);
            }
            ExprKind::Conditional(alternatives) => {
                let mark = self.facts.mark();
                for Alternative { guard, values } in alternatives {
                    if let Some(guard) = guard {
                        self.read(guard, Polarity::Mixed);
                        self.facts.assume(guard, true);
                    }
                    self.read(&values[0], Polarity::Mixed);
                    self.facts.forget_since(mark);
                }
            }
            ExprKind::Builtin(Builtin::Member, operands) => {
                self.read(&operands[0], Polarity::Mixed);
                self.read_elements(&operands[1], Pattern::of(&operands[0]), polarity);
            }
            ExprKind::Builtin(Builtin::Head, of)
                if matches!(of[0].ty, Type::Sequence(..)) && Location::of(&of[0]).is_some() =>
            {
                self.read_place(&of[0], Aspect::Head, Polarity::Mixed);
                self.require_length(&of[0], IntegerSet::between(1, i64::MAX));
            }
            ExprKind::Fold(fold, domain, body) => {
                let (of_domain, of_body, last_test) = match (fold, &body.kind) {
                    (Fold::Exists, _) => (polarity, polarity, Some(&**body)),
                    (Fold::Forall, ExprKind::Logic(Connective::Implies, premise, _)) => {
                        (polarity.opposite(), polarity, Some(&**premise))
                    }
                    (Fold::Forall, _) => (polarity.opposite(), polarity, None),
                    (Fold::Count, _) => (Polarity::Mixed, Polarity::Mixed, Some(&**body)),
                    (Fold::Set, _) => (polarity, Polarity::Mixed, None),
                    _ => (Polarity::Mixed, Polarity::Mixed, None),
                };
                self.read_clauses(&Vec::from_iter(&domain.clauses), last_test, of_domain);
                self.read(body, of_body);
            }
            _ => {
                expr.children().into_iter().for_each(|operand| self.read(operand, Polarity::Mixed));
                let model = self.facts.model;
                let variables = match expr.kind {
                    ExprKind::Call(id, _) => model.variables_read([&model.definitions[id].body]),
                    ExprKind::FixedPoint(_) | ExprKind::AfterEveryStep(..) => model.variable_ids().collect(),
                    _ => return,
                };
                self.reads.extend(variables.into_iter().map(|variable| Read {
                    location: Location { variable, path: SmallVec::new() },
                    aspect: Aspect::Whole,
                    polarity: Polarity::Mixed,
                }));
            }
        }
    }

    /// Records the reads of the set of bindings that some clauses yield, and passes them. A binding that fails `last_test`
    /// has no effect.
    pub fn read_clauses(&mut self, clauses: &[&'e Clause], last_test: Option<&'e Expr>, polarity: Polarity) {
        for (position, &clause) in clauses.iter().enumerate() {
            match clause {
                Clause::Require(test) => self.read(test, polarity),
                Clause::Bind(Binder { values: Values::In(set), .. }) => {
                    let pattern = self.pattern_of_binding(&clauses[position..], last_test);
                    self.read_elements(set, pattern, polarity);
                }
                Clause::Bind(_) => {
                    clause.expressions().into_iter().for_each(|it| self.read(it, Polarity::Mixed))
                }
            }
            self.facts.pass(clause);
        }
    }

    /// What the name that the first clause binds must be like to pass the tests after it. Any other value fails one of them
    /// before there can be an error.
    fn pattern_of_binding(&mut self, clauses: &[&'e Clause], last_test: Option<&'e Expr>) -> Pattern {
        let mark = self.facts.mark();
        let slot = clauses[0].binder().expect("the first clause binds a name").slot;
        self.facts.pass(clauses[0]);
        let tests = clauses[1..].iter().take_while(|clause| clause.binder().is_none());
        let last_test = last_test.filter(|_| tests.clone().count() + 1 == clauses.len());
        let mut pattern = Pattern::default();
        for test in tests.flat_map(|clause| clause.expressions()).chain(last_test).flat_map(Expr::conjuncts) {
            if self.facts.can_fail(test) {
                break;
            }
            pattern.learn(slot, test);
            self.facts.assume(test, true);
        }
        self.facts.forget_since(mark);
        pattern
    }

    /// The writes of an assignment. It records the reads on which their effects and their errors depend.
    pub fn assign(&mut self, target: &'e Expr, value: &'e Expr) -> Vec<Write> {
        let mut place = target;
        let location = loop {
            match Location::of(place) {
                Some(location) => break location,
                None => place = place.children()[0],
            }
        };
        let write =
            |change, before, is_certain| Write { location: location.clone(), change, before, is_certain };
        if !std::ptr::eq(place, target) {
            // The target lies inside a sequence, whose length decides whether it exists.
            [target, value].into_iter().for_each(|expr| self.read(expr, Polarity::Mixed));
            return vec![write(Change::Any, IntegerSet::all(), false)];
        }
        self.read_subscripts(target);
        let measure = if target.ty.is_discrete() { Measure::Value } else { Measure::Length };
        let before = self.facts.values(measure, target);
        let change = match &value.kind {
            &ExprKind::Literal(Value::Int(n)) => {
                return vec![write(Change::Assign(n), before.clone(), !before.contains(n))];
            }
            ExprKind::Arithmetic(operator @ (Operator::Add | Operator::Subtract), old, step)
                if let Some(step @ 1..) = discrete_value(step)
                    && is_same(old, target) =>
            {
                let step = if *operator == Operator::Add { step } else { -step };
                let (low, high) =
                    self.facts.declared_type(target).and_then(Type::bounds).unwrap_or((i64::MIN, i64::MAX));
                let fits = IntegerSet::between(low.saturating_sub(step), high.saturating_sub(step));
                if !before.is_subset(&fits) {
                    self.read_place(target, Aspect::Test(fits), Polarity::Mixed);
                }
                Change::Add(step)
            }
            ExprKind::Builtin(Builtin::Append, operands) if is_same(&operands[0], target) => {
                self.read(&operands[1], Polarity::Mixed);
                if let Some(&Type::Sequence(_, Some(bound))) = self.facts.declared_type(target) {
                    self.require_length(target, IntegerSet::between(0, bound as i64 - 1));
                }
                Change::Enqueue
            }
            ExprKind::Builtin(Builtin::Tail, operands) if is_same(&operands[0], target) => {
                self.require_length(target, IntegerSet::between(1, i64::MAX));
                Change::Dequeue
            }
            _ if let Some(edits) = set_edits(target, value) => {
                let is_alone = edits.len() == 1;
                let mut writes = Vec::new();
                for (function, elements) in edits {
                    self.read(elements, Polarity::Mixed);
                    let change = if function == Builtin::Union { Change::Insert } else { Change::Remove };
                    let is_certain =
                        is_alone && function == Builtin::Minus && self.has_member_of(elements, target);
                    let patterns = patterns_of(elements).into_iter();
                    writes.extend(patterns.map(|pattern| write(change(pattern), before.clone(), is_certain)));
                }
                return writes;
            }
            _ => {
                self.read(value, Polarity::Mixed);
                return vec![write(Change::Any, before, false)];
            }
        };
        vec![write(change, before, true)]
    }

    /// Whether a set is written with an element that is known to lie in another.
    fn has_member_of(&self, set: &Expr, other: &Expr) -> bool {
        matches!(&set.kind, ExprKind::Make(items) if items.iter().any(|item| self.facts.is_member(item, other)))
    }

    /// Records that all of a place matters.
    pub fn read_whole(&mut self, location: Location) {
        self.reads.push(Read { location, aspect: Aspect::Whole, polarity: Polarity::Mixed });
    }
}

/// The unions and differences by which a value is made from the set in its target, if it is so made.
fn set_edits<'e>(target: &Expr, mut value: &'e Expr) -> Option<Vec<(Builtin, &'e Expr)>> {
    let mut edits = Vec::new();
    while let ExprKind::Builtin(function @ (Builtin::Union | Builtin::Minus), operands) = &value.kind {
        edits.push((*function, &operands[1]));
        value = &operands[0];
    }
    (!edits.is_empty() && is_same(value, target)).then_some(edits)
}

/// At least one pattern. Between them they match every element of a set.
fn patterns_of(set: &Expr) -> Vec<Pattern> {
    match &set.kind {
        ExprKind::Make(items) if !items.is_empty() => items.iter().map(Pattern::of).collect(),
        ExprKind::Fold(Fold::Set, _, element) => vec![Pattern::of(element)],
        ExprKind::Literal(items) if (1..=64).contains(&items.length()) => {
            items.children().map(|item| Pattern::of_value(item, set.ty.child(0))).collect()
        }
        _ => vec![Pattern::default()],
    }
}
