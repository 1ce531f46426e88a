//! Working out an expression in all states at once, with the states in which it has a run-time error.
//!
//! This is symbolic execution with merged paths, rule for rule like `interpret::evaluate`. An error counts only where the
//! *path condition* is true, which is the set of states in which the interpreter would come to that part of the expression.
//! Which error it is does not matter, since the interpreter is asked for that. The generated tests compare the two.

use std::mem::{replace, take};

use rustc_hash::FxHashMap;

use super::diagram::Diagram;
use super::limits;
use super::term::{Binary, Guarded, Term, Terms};
use crate::base::source::Span;
use crate::model::interpret::variates::Variates;
use crate::model::interpret::{Path, builtin};
use crate::model::*;

/// A model with a term for each of its variables, and what has been worked out from those.
pub(super) struct Scope<'a> {
    pub model: &'a Model,
    pub state: Vec<Term>,
    /// Indexed by part: the states in which `FP` is true. It is filled in if anything uses that.
    pub fixed_points: Vec<Diagram>,
    /// The depth at which a recursion is cut off, since it need not end in a state that is not reachable.
    pub recursion_limit: usize,
    /// The bodies of the definitions to which that has happened, each with the states in which it has. It counts as an error there.
    pub too_deep: Vec<(Span, Diagram)>,
    /// Indexed by definition: whether calling it can start a recursion.
    may_recur: Vec<bool>,
    /// By the definition, the arguments and, if it may recur, the path condition.
    calls: FxHashMap<(DefinitionId, Vec<Term>, Diagram), Called>,
}

/// The outcome of a call.
#[derive(Clone)]
struct Called {
    result: Term,
    errors: Diagram,
    /// The most recursive calls that it had in progress at once.
    height: usize,
}

impl<'a> Scope<'a> {
    pub fn new(model: &'a Model, state: Vec<Term>, recursion_limit: usize) -> Self {
        let recurs =
            |expr: &Expr| matches!(expr.kind, ExprKind::Call(id, _) if model.definitions[id].recursive);
        let has_recursion = model.definitions.iter().any(|definition| definition.recursive);
        let may_recur =
            model.definitions.iter().map(|it| has_recursion && model.reach([&it.body]).any(recurs)).collect();
        let (fixed_points, too_deep, calls) = Default::default();
        Scope { model, state, fixed_points, recursion_limit, too_deep, may_recur, calls }
    }

    /// Notes that the recursion of the definition with some body has been cut off in some states.
    pub fn add_too_deep(&mut self, terms: &mut Terms, body: Span, states: Diagram) {
        match self.too_deep.iter_mut().find(|(known, _)| *known == body) {
            Some((_, known)) => *known = terms.or(*known, states),
            None => self.too_deep.push((body, states)),
        }
    }
}

/// A stack of conditions. Their conjunction is worked out only when it is needed, which is seldom.
#[derive(Default)]
pub(super) struct Conditions {
    pub each: Vec<Diagram>,
    /// The conjunctions of the first one, the first two, and so on.
    prefixes: Vec<Diagram>,
}

impl Conditions {
    pub fn truncate(&mut self, length: usize) {
        self.each.truncate(length);
        self.prefixes.truncate(length);
    }

    pub fn conjunction(&mut self, terms: &mut Terms) -> Diagram {
        let mut all = self.prefixes.last().copied().unwrap_or(Diagram::TRUE);
        for &next in &self.each[self.prefixes.len()..] {
            all = terms.and(all, next);
            self.prefixes.push(all);
        }
        all
    }
}

/// Evaluates expressions and statements in one scope. `quantifiers` and `effects` have more of its rules.
pub(super) struct Evaluator<'e, 'a> {
    pub terms: &'e mut Terms<'a>,
    pub scope: &'e mut Scope<'a>,
    /// The states in which something that was evaluated has an error.
    pub errors: Diagram,
    locals: Vec<Term>,
    /// The path condition is the conjunction of the tests that were passed, and of the terms that did not end a quantifier.
    tests: Conditions,
    pub continuations: Conditions,
    /// The recursive calls in progress, and the most that there have been.
    depth: usize,
    deepest: usize,
}

impl<'e, 'a> Evaluator<'e, 'a> {
    pub fn new(terms: &'e mut Terms<'a>, scope: &'e mut Scope<'a>) -> Self {
        let (locals, tests, continuations) = Default::default();
        Evaluator { terms, scope, errors: Diagram::FALSE, locals, tests, continuations, depth: 0, deepest: 0 }
    }

    pub fn bind(&mut self, slot: Slot, term: Term) {
        if self.locals.len() <= slot.0 {
            self.locals.resize(slot.0 + 1, Term::UNDEFINED);
        }
        self.locals[slot.0] = term;
    }

    pub fn local(&self, slot: Slot) -> &Term {
        &self.locals[slot.0]
    }

    /// Those of some states that satisfy the path condition.
    fn on_path(&mut self, mut states: Diagram) -> Diagram {
        for conditions in [&mut self.tests, &mut self.continuations] {
            if states.is_nonempty() {
                let condition = conditions.conjunction(self.terms);
                states = self.terms.and(states, condition);
            }
        }
        states
    }

    /// Notes that the present expression has an error in some states.
    pub fn fail(&mut self, states: Diagram) {
        let reached = self.on_path(states);
        self.errors = self.terms.or(self.errors, reached);
    }

    pub fn fail_unless(&mut self, states: Diagram) {
        let others = self.terms.not(states);
        self.fail(others);
    }

    /// The result of an operation that has an error wherever that is undefined.
    pub fn defined(&mut self, result: Term) -> Term {
        if let Term::Whole(diagram) = result {
            let undefined = self.terms.undefined(diagram);
            self.fail(undefined);
        }
        result
    }

    /// Does some work with one more test in the path condition, unless that is false everywhere.
    pub fn given<T>(&mut self, test: Diagram, work: impl FnOnce(&mut Self) -> T) -> Option<T> {
        test.is_nonempty().then(|| {
            self.tests.each.push(test);
            let result = work(self);
            self.tests.truncate(self.tests.each.len() - 1);
            result
        })
    }

    /// The states in which a predicate is true.
    pub fn test(&mut self, predicate: &Expr) -> Diagram {
        let term = self.evaluate(predicate);
        self.terms.truth(&term)
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Term {
        self.terms.spend(1);
        limits::with_stack(self.terms.levels(), || self.apply_rule(expr))
    }

    pub fn evaluate_all(&mut self, exprs: &[Expr]) -> Vec<Term> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    /// Applies a function to the whole value of an operand. It has an error where that gives `None`.
    fn apply(&mut self, operand: &Expr, function: impl FnMut(&Value) -> Option<Value>) -> Term {
        let operand = self.evaluate(operand);
        let result = self.terms.map(&operand, function);
        self.defined(result)
    }

    fn apply_rule(&mut self, expr: &Expr) -> Term {
        match &expr.kind {
            ExprKind::Literal(value) => Term::Constant(value.clone()),
            ExprKind::Variable(variable) => self.scope.state[*variable].clone(),
            ExprKind::Local(slot) => self.local(*slot).clone(),
            ExprKind::Field(base, field) => {
                let whole = self.evaluate(base);
                self.terms.child(&whole, *field)
            }
            ExprKind::Index(base, subscript) => {
                let whole = self.evaluate(base);
                let positions = self.positions(&whole, &base.ty, subscript);
                self.piece(&whole, &positions)
            }
            ExprKind::VariantField(base, field) => {
                self.apply(base, |whole| whole.child(base.ty.position_of_field(whole, *field).ok()?).cloned())
            }
            ExprKind::Is(base, tag) => self.apply(base, |whole| Some(Value::boolean(whole.tag() == *tag))),
            ExprKind::Rank(subscript, index) => {
                self.apply(subscript, |value| Some(Value::Int(index.rank(value)? as i64)))
            }
            ExprKind::With(whole, path, new) => self.replaced(whole, path, new),
            ExprKind::AllValues => {
                self.defined(builtin::all_values(expr.ty.child(0)).map_or(Term::UNDEFINED, Term::Constant))
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let (left, right) = (self.evaluate(left), self.evaluate(right));
                let result = self.terms.binary(Binary::Arithmetic(*operator), &left, &right);
                self.defined(result)
            }
            ExprKind::Conditional(alternatives) => {
                let (applies, mut values) = self.choose(alternatives);
                self.fail_unless(applies);
                values.pop().unwrap_or(Term::UNDEFINED)
            }
            ExprKind::Call(definition, arguments) => self.call(*definition, arguments),
            ExprKind::Builtin(Builtin::AssertionFailure(_), _) => self.defined(Term::UNDEFINED),
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments),
            ExprKind::Make(items) => {
                let items = self.evaluate_all(items).into_iter().map(|item| (Diagram::TRUE, item)).collect();
                self.make(&expr.ty, items)
            }
            ExprKind::Convert(operand) => {
                let term = self.evaluate(operand);
                self.convert(&term, &expr.ty)
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, &expr.ty),
            ExprKind::FixedPoint(part) => self.terms.term(self.scope.fixed_points[*part]),
            ExprKind::AfterEveryStep(..) => unreachable!("a rule on steps is decided by an image"),
            ExprKind::Within(..) | ExprKind::Not(_) | ExprKind::Logic(..) | ExprKind::Compare(..) => {
                let truth = self.boolean_rule(expr);
                self.terms.term(truth)
            }
        }
    }

    fn boolean_rule(&mut self, expr: &Expr) -> Diagram {
        let (truth, is_negated) = match &expr.kind {
            ExprKind::Within(operand, ty) => {
                let term = self.evaluate(operand);
                (self.terms.refused(ty, &term), true)
            }
            ExprKind::Not(operand) => (self.test(operand), true),
            ExprKind::Logic(connective, left, right) => {
                let left = self.test(left);
                let undecided = if *connective == Connective::Or { self.terms.not(left) } else { left };
                let right = self.given(undecided, |this| this.test(right)).unwrap_or(Diagram::FALSE);
                match connective {
                    Connective::And => (self.terms.and(left, right), false),
                    Connective::Or => (self.terms.or(left, right), false),
                    Connective::Implies => (self.terms.minus(left, right), true),
                }
            }
            ExprKind::Compare(comparison, left, right) => {
                let (left, right) = (self.evaluate(left), self.evaluate(right));
                match comparison {
                    Comparison::Equal => (self.terms.equal(&left, &right), false),
                    Comparison::NotEqual => (self.terms.equal(&left, &right), true),
                    _ => (self.terms.compare(*comparison, &left, &right), false),
                }
            }
            _ => unreachable!("it has a rule of its own"),
        };
        if is_negated { self.terms.not(truth) } else { truth }
    }

    /// Each position that a subscript can select in an array or a sequence, after the states in which it does.
    fn positions(&mut self, whole: &Term, ty: &Type, subscript: &Expr) -> Vec<(Diagram, usize)> {
        let subscript = self.evaluate(subscript);
        let items = matches!(ty, Type::Sequence(..)).then(|| self.terms.dense(whole));
        let mut positions = Vec::new();
        let mut errors = Vec::new();
        for (value, states) in self.terms.values(&subscript) {
            let position =
                value.as_int().checked_sub(ty.first_subscript()).and_then(|n| usize::try_from(n).ok());
            let present = position.map_or(Diagram::FALSE, |position| match (&items, ty) {
                (_, Type::Array(array)) => Diagram::of_truth(position < array.length()),
                _ => {
                    items.as_ref().and_then(|items| items.get(position)).map_or(Diagram::FALSE, |item| item.0)
                }
            });
            errors.push(self.terms.minus(states, present));
            positions.extend(position.filter(|_| present.is_nonempty()).map(|position| (states, position)));
        }
        let errors = self.terms.any(errors);
        self.fail(errors);
        positions
    }

    fn piece(&mut self, whole: &Term, positions: &[(Diagram, usize)]) -> Term {
        let pieces =
            positions.iter().map(|&(states, position)| (states, self.terms.child(whole, position))).collect();
        self.terms.select(pieces)
    }

    /// Each path that some selectors can stand for in a term of some type, after the states in which they do.
    pub fn paths(&mut self, whole: &Term, mut ty: &Type, selectors: &[Selector]) -> Vec<(Diagram, Path)> {
        let mut paths = vec![(Diagram::TRUE, Path::new())];
        let mut piece = whole.clone();
        for (depth, selector) in (1..).zip(selectors) {
            let positions = match selector {
                Selector::At(subscript) => self.positions(&piece, ty, subscript),
                Selector::Field(field) if ty.is_variant() => {
                    let column =
                        |value: &Value| Some(Value::Int(ty.position_of_field(value, *field).ok()? as i64));
                    let column = self.terms.map(&piece, column);
                    let column = self.defined(column);
                    self.terms
                        .values(&column)
                        .into_iter()
                        .map(|(at, states)| (states, at.as_int() as usize))
                        .collect()
                }
                Selector::Field(field) => vec![(Diagram::TRUE, *field)],
            };
            for (states, path) in take(&mut paths) {
                for &(own, position) in &positions {
                    let both = self.terms.and(states, own);
                    paths.extend(
                        both.is_nonempty().then(|| (both, path.iter().copied().chain([position]).collect())),
                    );
                }
            }
            ty = selector.piece_type(ty);
            // The piece is needed only for the length of a sequence, or the name of a variant, further on.
            let needs_value = |ty: &Type| !ty.has_places();
            let mut later =
                selectors[depth..].iter().scan(ty, |ty, next| Some(replace(ty, next.piece_type(ty))));
            piece = if later.any(needs_value) { self.piece(&piece, &positions) } else { Term::UNDEFINED };
        }
        paths
    }

    fn replaced(&mut self, whole: &Expr, selectors: &[Selector], new: &Expr) -> Term {
        let old = self.evaluate(whole);
        let paths = self.paths(&old, &whole.ty, selectors);
        let new = self.evaluate(new);
        paths.iter().fold(old, |term, (states, path)| {
            self.terms.replaced(&term, &whole.ty, path, &(*states, new.clone()))
        })
    }

    /// The states in which some alternative applies, and its values there. There are none if that is nowhere.
    pub fn choose(&mut self, alternatives: &[Alternative]) -> (Diagram, Vec<Term>) {
        let mut applies = Diagram::FALSE;
        let mut chosen = Vec::<(Diagram, Vec<Term>)>::new();
        for Alternative { guard, values } in alternatives {
            let guard = match guard {
                Some(guard) => self.test(guard),
                None => self.terms.not(applies),
            };
            let Some(values) = self.given(guard, |this| this.evaluate_all(values)) else { continue };
            for (states, earlier) in &chosen {
                let both = self.terms.and(*states, guard);
                for (one, other) in earlier.iter().zip(&values).filter(|_| both.is_nonempty()) {
                    let agree = self.terms.equal(one, other);
                    let disagree = self.terms.minus(both, agree);
                    self.fail(disagree);
                }
            }
            chosen.push((self.terms.minus(guard, applies), values));
            applies = self.terms.or(applies, guard);
        }
        let count = chosen.first().map_or(0, |(_, values)| values.len());
        let value = |at: usize| {
            self.terms.select(chosen.iter().map(|(states, own)| (*states, own[at].clone())).collect())
        };
        (applies, (0..count).map(value).collect())
    }

    fn call(&mut self, id: DefinitionId, arguments: &[Expr]) -> Term {
        let definition = &self.scope.model.definitions[id];
        let arguments = self.evaluate_all(arguments);
        // Only the path condition ends a recursion. Any other call is worked out once, for all states.
        let states = if self.scope.may_recur[id] { self.on_path(Diagram::TRUE) } else { Diagram::TRUE };
        let depth = self.depth + usize::from(definition.recursive);
        if !states.is_nonempty() {
            return Term::UNDEFINED;
        } else if depth > self.scope.recursion_limit {
            self.scope.add_too_deep(self.terms, definition.body.span, states);
            return self.defined(Term::UNDEFINED);
        }
        let key = (id, arguments, states);
        let known =
            self.scope.calls.get(&key).filter(|known| depth + known.height <= self.scope.recursion_limit);
        let called = known.cloned().unwrap_or_else(|| {
            let mut callee = Evaluator {
                locals: key.1.clone(),
                depth,
                deepest: depth,
                ..Evaluator::new(self.terms, self.scope)
            };
            callee.tests.each.push(states);
            let result = callee.evaluate(&definition.body);
            let called = Called { result, errors: callee.errors, height: callee.deepest - depth };
            self.terms.other_bytes += (4 + key.1.len() as u64) * size_of::<Term>() as u64;
            self.scope.calls.insert(key, called.clone());
            called
        });
        self.deepest = self.deepest.max(depth + called.height);
        self.fail(called.errors);
        called.result
    }

    fn builtin(&mut self, function: Builtin, arguments: &[Expr]) -> Term {
        let arguments = self.evaluate_all(arguments);
        let constants: Option<Vec<_>> =
            arguments.iter().map(|argument| argument.constant().cloned()).collect();
        if constants.is_none()
            && let Some((result, errors)) = self.terms.builtin(function, &arguments)
        {
            self.fail(errors);
            return result;
        }
        let arguments =
            constants.map_or_else(|| Term::Tuple(arguments.into()), |all| Term::Constant(Value::tuple(all)));
        let mut variates = Variates::default();
        let call = |all: &Value| builtin::call(function, &Vec::from_iter(all.children()), &mut variates).ok();
        let result = self.terms.map(&arguments, call);
        self.defined(result)
    }

    /// An aggregate of some type. The fields or elements of a record or an array are present in all states.
    pub fn make(&mut self, ty: &Type, items: Vec<Guarded>) -> Term {
        let constant =
            |(present, item): &Guarded| item.constant().filter(|_| *present == Diagram::TRUE).cloned();
        match (items.iter().map(constant).collect::<Option<Vec<_>>>(), ty) {
            (Some(values), _) => Term::Constant(builtin::make(ty, values)),
            (_, Type::Set(_)) => self.terms.set_of(items),
            (_, Type::Sequence(..)) => {
                let is_dense = items.iter().all(|(present, _)| *present == Diagram::TRUE);
                Term::Sequence { items: items.into(), is_dense }
            }
            _ => Term::Tuple(items.into_iter().map(|(_, item)| item).collect()),
        }
    }

    fn convert(&mut self, term: &Term, to: &Type) -> Term {
        let mut items = match (term, to) {
            (Term::Constant(_) | Term::Whole(_), _) => {
                let converted = self.terms.map(term, |value| builtin::convert(value, to).ok());
                return self.defined(converted);
            }
            (_, Type::Array(array)) => {
                let length = self.terms.length(term);
                let fills = self.terms.equal(&length, &Term::integer(array.length() as i64));
                self.fail_unless(fills);
                let mut items = if let Term::Tuple(_) = term {
                    self.terms.items(term)
                } else {
                    self.terms.dense(term).to_vec()
                };
                items.resize(array.length(), (Diagram::FALSE, Term::UNDEFINED));
                items
            }
            _ => self.terms.items(term),
        };
        for (position, (present, item)) in items.iter_mut().enumerate() {
            *item = self
                .given(*present, |this| this.convert(item, to.child(position)))
                .unwrap_or(Term::UNDEFINED);
        }
        match (term, to) {
            (&Term::Sequence { is_dense, .. }, Type::Sequence(..)) => {
                Term::Sequence { items: items.into(), is_dense }
            }
            _ => self.make(to, items),
        }
    }
}
