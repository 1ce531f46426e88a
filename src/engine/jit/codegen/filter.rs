//! Testing a predicate on all the elements of a [`Subset`] at once, which gives a mask.
//!
//! A predicate such as `m.kind = Ask and m.term > term[i]` looks at an element only through some expressions that depend
//! on nothing else, here `m.kind = Ask` and `m.term`. The interpreter evaluates those for each value of the universe at
//! compile time, which divides the values into a few classes. The predicate is then compiled once for a member of each
//! class, and the mask is the union of the classes for which it is true. So a quantifier over a set needs no loop, and a
//! filtered set is never built.
//!
//! Invariant: this evaluates a predicate for elements that the set may not have, so it is used only where the code can
//! hit no error. Anything else is left to a loop over the elements.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::constant::FUEL;
use super::subset::Subset;
use super::{Generator, Number, Operand};
use crate::model::interpret::Evaluator;
use crate::model::*;

/// The most classes for one predicate.
const MAX_CLASSES: usize = 24;

/// A subset of the values of one quantified name, after some of the conditions on that name.
struct Filtered<'e> {
    subset: Subset,
    /// The conditions that are still to be tested on each element, in order.
    remaining: Vec<&'e Expr>,
}

/// The conjuncts of the tests at the start of some clauses, and the clauses after those.
fn leading_tests(clauses: &[Clause]) -> (Vec<&Expr>, &[Clause]) {
    let (tests, rest) =
        clauses.split_at(clauses.iter().take_while(|clause| clause.binder().is_none()).count());
    (tests.iter().flat_map(Clause::expressions).flat_map(Expr::conjuncts).collect(), rest)
}

impl Generator<'_> {
    /// Emits a loop over a subset for a name, and the tests that follow it in `inner`. `body` is given the clauses after
    /// those tests.
    pub fn each_filtered(
        &mut self,
        subset: &Subset,
        binder: &Binder,
        inner: &[Clause],
        unroll: usize,
        body: &mut dyn FnMut(&mut Self, &[Clause]),
    ) {
        let (tests, rest) = leading_tests(inner);
        let filtered = self.filtered(subset, binder.slot, tests);
        self.each_passing(&filtered, binder, unroll, &mut |g| body(g, rest));
    }

    /// A quantifier with one name that runs through a subset, if masks help with it.
    pub fn fold_over_subset(&mut self, fold: Fold, domain: &Domain, body: &Expr) -> Option<Operand> {
        let (Clause::Bind(binder @ Binder { values: Values::In(set), .. }), later) =
            domain.clauses.split_first()?
        else {
            return None;
        };
        let (mut tests, rest) = leading_tests(later);
        let is_filter =
            fold == Fold::Set && matches!(body.kind, ExprKind::Local(slot) if slot == binder.slot);
        if !self.program.code_sizes.has_subsets
            || !rest.is_empty()
            || matches!(set.kind, ExprKind::AllValues)
            || !is_filter && !matches!(fold, Fold::Exists | Fold::Forall | Fold::Count)
        {
            return None;
        }
        let mut conclusion = None;
        match (fold, &body.kind) {
            (Fold::Forall, ExprKind::Logic(Connective::Implies, premise, right)) => {
                tests.extend(premise.conjuncts());
                conclusion = Some(&**right);
            }
            (Fold::Forall, _) => conclusion = Some(body),
            (Fold::Exists | Fold::Count, _) => tests.extend(body.conjuncts()),
            _ => {}
        }
        self.attempt_once(set, |g| {
            let Operand::Subset(subset) = g.evaluate(set) else { return None };
            let filtered = g.filtered(&subset, binder.slot, tests);
            Some(match fold {
                Fold::Exists => Operand::Int(g.has_passing(filtered, binder, None)),
                Fold::Forall => {
                    let has_exception = g.has_passing(filtered, binder, conclusion);
                    Operand::Int(g.not(has_exception))
                }
                Fold::Count => {
                    let passing = g.passing(filtered, binder);
                    Operand::Int(g.count_elements(&passing))
                }
                _ => Operand::Subset(Rc::new(g.passing(filtered, binder))),
            })
        })
    }

    /// Whether some element passes the remaining tests and, if `conclusion` is given, makes that false.
    fn has_passing(&mut self, filtered: Filtered, binder: &Binder, conclusion: Option<&Expr>) -> Number {
        if filtered.remaining.is_empty() {
            let Some(conclusion) = conclusion else { return self.has_elements(&filtered.subset) };
            if let Some(mask) = self.mask(&filtered.subset, binder.slot, conclusion) {
                let exceptions = self.combine_subsets(Builtin::Minus, &filtered.subset, &mask);
                return self.has_elements(&exceptions);
            }
        }
        let has_none = self.completes(|g, end| {
            g.each_passing(&filtered, binder, 0, &mut |g| {
                let holds = conclusion.map_or(Number::FALSE, |conclusion| g.number(conclusion));
                let fails = g.not(holds);
                g.jump_if(fails, end);
            });
        });
        self.not(has_none)
    }

    /// The elements that pass the remaining tests.
    fn passing(&mut self, filtered: Filtered, binder: &Binder) -> Subset {
        if filtered.remaining.is_empty() {
            return filtered.subset;
        }
        let shape = &filtered.subset.shape;
        let passing = self.accumulated(shape, |g, add| {
            g.each_passing(&filtered, binder, 0, &mut |g| {
                let only = g.singleton(shape, &g.local(binder.slot), &binder.ty);
                add(g, only);
            });
        });
        self.combine_subsets(Builtin::Intersect, &filtered.subset, &passing.subset)
    }

    fn each_passing(
        &mut self,
        filtered: &Filtered,
        binder: &Binder,
        unroll: usize,
        body: &mut dyn FnMut(&mut Self),
    ) {
        self.each_of_subset(&filtered.subset, &binder.ty, unroll, &mut |g, element| {
            g.bind(binder.slot, element);
            let mut passes = Number::TRUE;
            for test in &filtered.remaining {
                passes = g.and_then(passes, test);
            }
            g.emit_if(passes, false, |g| body(g));
        });
    }

    /// Applies as masks as many of some tests as can be, from the first on.
    fn filtered<'e>(&mut self, subset: &Subset, slot: Slot, tests: Vec<&'e Expr>) -> Filtered<'e> {
        let mut subset = subset.clone();
        let mut tests = tests.into_iter().peekable();
        while let Some(mask) = tests.peek().and_then(|test| self.mask(&subset, slot, test)) {
            subset = self.combine_subsets(Builtin::Intersect, &subset, &mask);
            tests.next();
        }
        Filtered { subset, remaining: tests.collect() }
    }

    /// The possible elements of a subset that satisfy a predicate on the name in `slot`. `None` if they form too many
    /// classes, or if the code for one could hit an error or would be slow.
    fn mask(&mut self, subset: &Subset, slot: Slot, predicate: &Expr) -> Option<Subset> {
        let classes = self.classes(subset, slot, predicate)?;
        let size = self.program.code_sizes.of(predicate);
        if classes.len() > MAX_CLASSES.min(3 * size.copies()) || classes.len() > 2 && !self.has_room() {
            return None;
        }
        self.attempt(|g| {
            let hazards = g.hazards;
            let mut words = vec![Number::ZERO; subset.words.len()];
            let mut possible = vec![0; words.len()];
            for members in classes {
                let representative = g.literal(&subset.universe().values[members[0]]);
                g.bind(slot, representative);
                let truth = g.number(predicate);
                if g.hazards > hazards {
                    return None;
                }
                for in_word in members.chunk_by(|a, b| a / 64 == b / 64).filter(|_| truth != Number::FALSE) {
                    let i = in_word[0] / 64;
                    let bits = in_word.iter().fold(0, |bits, index| bits | 1 << (index % 64));
                    let own = g.select(truth, Number::word(bits), Number::ZERO);
                    words[i] = g.or(words[i], own);
                    possible[i] |= bits;
                }
            }
            Some(Subset { shape: subset.shape.clone(), words, possible })
        })
    }

    /// Divides the positions of the possible elements into classes that a predicate cannot tell apart.
    fn classes(&self, subset: &Subset, slot: Slot, predicate: &Expr) -> Option<Vec<Vec<usize>>> {
        let mut features = Vec::new();
        self.find_features(predicate, slot, &mut features);
        let mut classes = BTreeMap::<Vec<Option<Value>>, Vec<usize>>::new();
        for index in subset.candidates() {
            let mut values = Vec::new();
            for &(feature, slot) in &features {
                let mut evaluator = Evaluator::new(self.program.model, &[]).with_fuel(FUEL);
                evaluator.bind(slot, subset.universe().values[index].clone());
                let value = evaluator.evaluate(feature).ok();
                if value.is_none() && evaluator.fuel() == 0 {
                    return None;
                }
                values.push(value);
            }
            classes.entry(values).or_default().push(index);
            if classes.len() > MAX_CLASSES {
                return None;
            }
        }
        Some(classes.into_values().collect())
    }

    /// Lists the largest parts of an expression that depend on the name in `slot` and on nothing else, also in the inlined
    /// definitions that it is passed to. Each comes with the slot that the name has there.
    fn find_features<'e>(&self, expr: &'e Expr, slot: Slot, features: &mut Vec<(&'e Expr, Slot)>)
    where
        Self: 'e,
    {
        let code_sizes = &self.program.code_sizes;
        let is_name = |expr: &Expr| matches!(expr.kind, ExprKind::Local(own) if own == slot);
        let mut pending = vec![expr];
        while let Some(expr) = pending.pop() {
            let free = free_locals([expr]);
            match &expr.kind {
                _ if !free.contains(&slot) => {}
                _ if free.len() == 1 && code_sizes.is_closed(expr) => features.push((expr, slot)),
                ExprKind::Call(id, arguments) if code_sizes.inlines(*id) => {
                    for (parameter, argument) in in_slots(arguments) {
                        if is_name(argument) {
                            self.find_features(
                                &self.program.model.definitions[*id].body,
                                parameter,
                                features,
                            );
                        } else {
                            pending.push(argument);
                        }
                    }
                }
                _ => pending.extend(expr.children()),
            }
        }
    }
}
