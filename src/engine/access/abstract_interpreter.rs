//! Abstract interpretation of one statement or condition, which collects its accesses and estimates its cost.
//!
//! Expressions are evaluated over [`AbstractValue`] values. Constants are folded, branches whose guard is constantly false
//! are skipped, and calls are followed. Loops over constant ranges are unrolled while a budget lasts; any other
//! loop body is analysed once, with an interval for its variable.
//!
//! The cost is a by-product of this traversal, so it knows each statement's arguments. It decides the order of
//! steps in seeded runs and must not change. That is why it is separate from the JIT's estimates, which affect only
//! speed and may be tuned freely.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::abstract_value::AbstractValue;
use super::affine::Affine;
use super::path::{AccessPath, PathStep};
use crate::base::stack::grow_stack;
use crate::engine::cells_of;
use crate::engine::layout::{Layout, Shape, ShapeKind};
use crate::model::interpret::arithmetic::{compare, operate};
use crate::model::interpret::builtin;
use crate::model::interpret::variates::Variates;
use crate::model::*;

/// After following this many calls in one statement, the analysis assumes that a definition reads the whole of each
/// variable that it mentions.
const MAX_CALLS: usize = 2000;
/// The number of iterations assumed for a loop whose length depends on the state.
const ASSUMED_ITERATIONS: u64 = 16;

/// The accesses and the cost of one statement or condition.
#[derive(Default)]
pub(super) struct Summary {
    pub reads: Vec<AccessPath>,
    pub writes: Vec<AccessPath>,
    /// Roughly the number of operations in one step, if every guard is true.
    pub cost: u64,
    /// The part of `cost` that is spent in every state.
    pub unconditional_cost: u64,
    /// Whether the true cost depends on the state without a bound.
    pub open_ended: bool,
}

/// The state of the abstract interpretation.
pub(super) struct AbstractInterpreter<'a> {
    model: &'a Model,
    layout: &'a Layout,
    /// The results so far.
    summary: Summary,
    /// Indexed by slot.
    locals: Vec<AbstractValue<'a>>,
    /// How often the current expression is evaluated in one step.
    repetitions: u64,
    /// Whether the current expression is skipped in some states.
    skippable: bool,
    /// Whether the current expression is part of a target or of an assigned value, rather than of a guard.
    assigning: bool,
    /// How many more loop iterations may be unrolled.
    unroll_budget: usize,
    /// How many more calls may be followed.
    calls_left: usize,
    /// A cache of the variables that each definition may read.
    variables: FxHashMap<DefinitionId, BTreeSet<VariableId>>,
    /// For folding calls of the random functions, which are pure functions of their arguments.
    variates: Variates,
}

impl<'a> AbstractInterpreter<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout) -> Self {
        AbstractInterpreter {
            model,
            layout,
            summary: Summary::default(),
            locals: Vec::new(),
            repetitions: 1,
            skippable: false,
            assigning: false,
            unroll_budget: 0,
            calls_left: 0,
            variables: FxHashMap::default(),
            variates: Variates::default(),
        }
    }

    /// Analyses the statement of a family that has these arguments, unrolling at most `iterations` loop iterations.
    pub fn statement(
        &mut self,
        family: &Family,
        arguments: impl Iterator<Item = AbstractValue<'a>>,
        iterations: usize,
    ) -> Summary {
        self.locals.clear();
        self.locals.extend(arguments);
        self.unroll_budget = iterations;
        self.calls_left = MAX_CALLS;
        self.components(&family.components);
        if family.has_choice() {
            // Which choices are steps depends on the old values of the targets, and one step need not be the last.
            let Summary { reads, writes, .. } = &mut self.summary;
            reads.extend(writes.iter().map(|write| AccessPath { in_guard: true, ..write.clone() }));
        }
        std::mem::take(&mut self.summary)
    }

    pub fn condition(&mut self, condition: &Expr, iterations: usize) -> Summary {
        self.unroll_budget = iterations;
        self.calls_left = MAX_CALLS;
        self.value(condition);
        std::mem::take(&mut self.summary)
    }

    fn components(&mut self, components: &[Component]) {
        for component in components {
            match component {
                Component::Each(domain, inner) | Component::Any(domain, inner) => {
                    self.each(&domain.clauses, &mut |this| this.components(inner))
                }
                Component::Assign { targets, alternatives, .. } => {
                    if self.alternatives(alternatives, true).is_some() {
                        self.assigning = true;
                        self.skippable_if(true, |this| targets.iter().for_each(|target| this.write(target)));
                        self.assigning = false;
                    }
                }
            }
        }
    }

    /// Adds the target of an assignment to the write set.
    fn write(&mut self, target: &Expr) {
        match (self.place(target), &target.kind) {
            (AbstractValue::Place(access, _), _) => {
                self.add_cost(access.size as u64);
                self.summary.writes.push(*access);
            }
            // To write inside a sequence is to read and write the sequence.
            (_, ExprKind::Index(base, _) | ExprKind::Field(base, _)) => self.write(base),
            _ => unreachable!("a variable is a place"),
        }
    }

    /// Analyses the alternatives of an assignment or a conditional. Returns the join of their first values, or
    /// `None` if no guard can be true.
    fn alternatives(
        &mut self,
        alternatives: &[Alternative],
        are_assigned: bool,
    ) -> Option<AbstractValue<'a>> {
        let mut result = None::<AbstractValue>;
        let mut settled = false;
        let mut non_affine = false;
        for Alternative { guard, values } in alternatives {
            let guard = guard
                .as_ref()
                .map_or(AbstractValue::Exact(Value::boolean(!settled)), |guard| self.value(guard));
            if guard.truth() == Some(false) {
                continue;
            }
            settled |= guard.truth().is_some();
            non_affine |= matches!(guard, AbstractValue::NonAffine);
            let is_sure = guard.truth().is_some() && result.is_none();
            let outer = self.assigning;
            self.assigning |= are_assigned;
            let first = self.skippable_if(!is_sure, |this| this.values(values)).swap_remove(0);
            self.assigning = outer;
            result = Some(match result {
                Some(earlier) => earlier.combined(&first, Affine::join),
                None => first,
            });
        }
        if non_affine {
            return Some(AbstractValue::unknown_function_of([&result?, &AbstractValue::NonAffine]));
        }
        result
    }

    /// Calls `visit` for each unrolled binding of a domain, or once for all the bindings.
    fn each(&mut self, clauses: &[Clause], visit: &mut dyn FnMut(&mut Self)) {
        let Some((clause, inner)) = clauses.split_first() else { return visit(self) };
        grow_stack(|| self.each_of_clause(clause, inner, visit));
    }

    fn each_of_clause(&mut self, clause: &Clause, inner: &[Clause], visit: &mut dyn FnMut(&mut Self)) {
        let binder = match clause {
            Clause::Require(condition) => match self.value(condition).truth() {
                Some(false) => return,
                truth => return self.skippable_if(truth.is_none(), |this| this.each(inner, visit)),
            },
            Clause::Bind(binder) => binder,
        };
        let mut visit_with = |this: &mut Self, known: AbstractValue<'a>, iterations: Option<u64>| {
            this.locals.resize(this.locals.len().max(binder.slot.0 + 1), AbstractValue::NonAffine);
            this.locals[binder.slot] = known;
            this.summary.open_ended |= iterations.is_none();
            let outer = this.repetitions;
            this.repetitions = outer.saturating_mul(iterations.unwrap_or(ASSUMED_ITERATIONS));
            this.skippable_if(iterations.is_none(), |this| this.each(inner, visit));
            this.repetitions = outer;
        };
        match &binder.values {
            Values::Only(expr) => {
                let known = self.value(expr);
                visit_with(self, known, Some(1));
            }
            Values::In(set) => match self.value(set) {
                AbstractValue::Exact(set) if self.may_unroll(set.length() as u64) => {
                    set.children()
                        .for_each(|item| visit_with(self, AbstractValue::Exact(item.clone()), Some(1)));
                }
                set => {
                    let iterations = set.exact().map(|set| set.length() as u64);
                    visit_with(self, AbstractValue::unknown_function_of([&set]), iterations);
                }
            },
            Values::Between(low, high) => {
                let low = self.value(low);
                let high = self.value(high);
                let range = low.combined(&high, Affine::up_to);
                match range.affine().filter(|range| !range.is_any()) {
                    Some(all) if all.low > all.high => {}
                    Some(all) if all.terms.is_empty() && self.may_unroll(all.high.abs_diff(all.low) + 1) => {
                        (all.low..=all.high)
                            .for_each(|n| visit_with(self, AbstractValue::Exact(Value::Int(n)), Some(1)));
                    }
                    all => {
                        let is_fixed = low.exact().and(high.exact()).is_some();
                        let iterations = all.map(|all| all.high.abs_diff(all.low) + 1);
                        self.skippable_if(!is_fixed, |this| visit_with(this, range, iterations));
                    }
                }
            }
        }
    }

    /// Takes `iterations` iterations from the budget for unrolling, if it has that many.
    fn may_unroll(&mut self, iterations: u64) -> bool {
        let Some(left) = self.unroll_budget.checked_sub(iterations as usize) else { return false };
        self.unroll_budget = left;
        true
    }

    /// Counts some operations, once for each time that the current expression is evaluated.
    fn add_cost(&mut self, operations: u64) {
        let operations = self.repetitions.saturating_mul(operations);
        self.summary.cost = self.summary.cost.saturating_add(operations);
        if !self.skippable {
            self.summary.unconditional_cost = self.summary.unconditional_cost.saturating_add(operations);
        }
    }

    /// Analyses some code, which is skipped in some states if `skippable` is set.
    fn skippable_if<T>(&mut self, skippable: bool, walk: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.skippable;
        self.skippable |= skippable;
        let result = walk(self);
        self.skippable = outer;
        result
    }

    fn values(&mut self, exprs: &[Expr]) -> SmallVec<[AbstractValue<'a>; 2]> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    /// Evaluates an expression, and adds what it reads to the read set.
    fn value(&mut self, expr: &Expr) -> AbstractValue<'a> {
        let known = self.place(expr);
        self.read(known)
    }

    /// Adds a place to the read set, and returns what its type says of its value. Any other value is returned as it
    /// is.
    fn read(&mut self, known: AbstractValue<'a>) -> AbstractValue<'a> {
        let AbstractValue::Place(access, shape) = known else { return known };
        self.add_cost(access.size as u64 - 1);
        self.summary.reads.push(AccessPath { in_guard: !self.assigning, ..*access });
        match shape.kind {
            ShapeKind::Int { low, high, .. } => AbstractValue::Affine(Affine::between(low, high)),
            _ => AbstractValue::any(),
        }
    }

    fn variable(&self, variable: VariableId) -> AbstractValue<'a> {
        let cells = cells_of(self.layout, variable, &[]);
        let access = AccessPath {
            variable,
            start: cells.start,
            steps: SmallVec::new(),
            size: cells.len(),
            non_affine: false,
            in_guard: false,
        };
        AbstractValue::Place(Box::new(access), &self.layout.variables[variable].shape)
    }

    /// Adds the whole of some variables to the read set, for code that is not analysed.
    fn read_whole(&mut self, variables: impl IntoIterator<Item = VariableId>) -> AbstractValue<'a> {
        for variable in variables {
            self.read(self.variable(variable));
        }
        self.summary.open_ended = true;
        AbstractValue::any()
    }

    /// Like [`AbstractInterpreter::value`], but a part of the state is returned as a place, and is not yet read.
    fn place(&mut self, expr: &Expr) -> AbstractValue<'a> {
        self.add_cost(1);
        grow_stack(|| match &expr.kind {
            ExprKind::Literal(value) => AbstractValue::Exact(value.clone()),
            ExprKind::Local(slot) => self.locals[*slot].clone(),
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Index(base, subscript) => self.element(base, subscript),
            ExprKind::Field(base, position) => self.field(base, *position),
            ExprKind::Logic(connective, left, right) => {
                let left = self.value(left);
                match (connective, left.truth()) {
                    (Connective::And, Some(false)) | (Connective::Or, Some(true)) => left,
                    (Connective::Implies, Some(false)) => AbstractValue::Exact(Value::boolean(true)),
                    (_, Some(_)) => self.value(right),
                    (_, None) => {
                        let right = self.skippable_if(true, |this| this.value(right));
                        AbstractValue::unknown_function_of([&left, &right])
                    }
                }
            }
            ExprKind::Arithmetic(operator, left, right) => match (self.value(left), self.value(right)) {
                (AbstractValue::Exact(a), AbstractValue::Exact(b)) => {
                    operate(*operator, &a, &b).map_or(AbstractValue::any(), AbstractValue::Exact)
                }
                (a, b) if expr.ty == Type::Real => AbstractValue::unknown_function_of([&a, &b]),
                (a, b) => a.combined(&b, |a, b| a.operate(*operator, b)),
            },
            ExprKind::Conditional(alternatives) => {
                self.alternatives(alternatives, false).unwrap_or(AbstractValue::any())
            }
            ExprKind::Call(id, arguments) => self.call(*id, arguments),
            ExprKind::Fold(fold, domain, body) => {
                let stops_early = matches!(fold, Fold::Forall | Fold::Exists);
                self.skippable_if(stops_early, |this| {
                    this.each(&domain.clauses, &mut |this| drop(this.value(body)))
                });
                AbstractValue::any()
            }
            ExprKind::FixedPoint(_) | ExprKind::AfterEveryStep(..) => {
                self.read_whole(self.model.variable_ids())
            }
            ExprKind::AllValues => AbstractValue::any(),
            ExprKind::VariantField(..)
            | ExprKind::Is(..)
            | ExprKind::With(..)
            | ExprKind::Within(..)
            | ExprKind::Rank(..)
            | ExprKind::Not(_)
            | ExprKind::Compare(..)
            | ExprKind::Builtin(..)
            | ExprKind::Make(_)
            | ExprKind::Convert(_) => self.function(expr),
        })
    }

    fn element(&mut self, base: &Expr, subscript: &Expr) -> AbstractValue<'a> {
        let whole = self.place(base);
        let subscript = self.value(subscript);
        let first = AbstractValue::Exact(Value::Int(base.ty.first_subscript()));
        let position = subscript.combined(&first, |a, b| a.operate(Operator::Subtract, b));
        match whole {
            AbstractValue::Place(mut access, Shape { kind: ShapeKind::Array { element, length }, .. }) => {
                access.non_affine |= matches!(position, AbstractValue::NonAffine);
                access.size = element.words();
                let position = position.affine().unwrap_or(Affine::any());
                access.steps.push(PathStep::Element { stride: access.size, length: *length, position });
                AbstractValue::Place(access, element)
            }
            AbstractValue::Exact(whole) if subscript.exact().is_some() => {
                let position = position.affine().filter(|position| !position.is_any());
                position
                    .and_then(|p| whole.get(p.low as usize).map(Cow::into_owned))
                    .map_or(AbstractValue::any(), AbstractValue::Exact)
            }
            whole => AbstractValue::unknown_function_of([&self.read(whole), &subscript]),
        }
    }

    fn field(&mut self, base: &Expr, position: usize) -> AbstractValue<'a> {
        match self.place(base) {
            AbstractValue::Place(mut access, Shape { kind: ShapeKind::Record(fields), .. }) => {
                let field = &fields[position].shape;
                let offset = (fields[position].at / 64) as usize;
                access.size = field.words();
                access.steps.push(PathStep::Field(offset..offset + access.size));
                AbstractValue::Place(access, field)
            }
            AbstractValue::Exact(whole) => {
                whole.child(position).cloned().map_or(AbstractValue::any(), AbstractValue::Exact)
            }
            whole => AbstractValue::unknown_function_of([&self.read(whole)]),
        }
    }

    fn call(&mut self, id: DefinitionId, arguments: &[Expr]) -> AbstractValue<'a> {
        let model = self.model;
        let definition = &self.model.definitions[id];
        if definition.recursive || self.calls_left == 0 {
            self.values(arguments);
            let variables =
                self.variables.entry(id).or_insert_with(|| model.variables_read([&definition.body]));
            let variables = variables.clone();
            return self.read_whole(variables);
        }
        self.calls_left -= 1;
        let arguments = arguments.iter().map(|argument| self.place(argument)).collect();
        let caller = std::mem::replace(&mut self.locals, arguments);
        let result = self.place(&definition.body);
        self.locals = caller;
        result
    }

    /// Evaluates a strict operation: it reads all its operands, and its result is known only if they are all
    /// constant.
    fn function(&mut self, expr: &Expr) -> AbstractValue<'a> {
        let operands: SmallVec<[AbstractValue; 2]> =
            expr.children().into_iter().map(|child| self.value(child)).collect();
        let scans_collection = match &expr.kind {
            ExprKind::Builtin(Builtin::Accumulate | Builtin::IsPrefix, _) => true,
            ExprKind::Builtin(Builtin::Subsets | Builtin::Permutations, _) => true,
            ExprKind::Builtin(Builtin::Member, arguments) => {
                matches!(arguments[1].ty, Type::Sequence(_, None))
            }
            _ => matches!(expr.kind, ExprKind::Convert(_)) && !expr.ty.is_scalar(),
        };
        self.summary.open_ended |= scans_collection;
        let values: Option<SmallVec<[&Value; 2]>> = operands.iter().map(AbstractValue::exact).collect();
        let exact = values.filter(|_| !scans_collection).and_then(|values| match &expr.kind {
            ExprKind::Not(_) => Some(Value::boolean(!values[0].is_true())),
            ExprKind::Compare(comparison, ..) => {
                Some(Value::boolean(compare(*comparison, values[0], values[1])))
            }
            ExprKind::Builtin(function, _) => builtin::call(*function, &values, &mut self.variates).ok(),
            ExprKind::Convert(_) => builtin::convert(values[0], &expr.ty).ok(),
            ExprKind::VariantField(base, field) => {
                values[0].child(base.ty.position_of_field(values[0], *field).ok()?).cloned()
            }
            ExprKind::Is(_, tag) => Some(Value::boolean(values[0].tag() == *tag)),
            ExprKind::Within(_, ty) => Some(Value::boolean(ty.admit(values[0]).is_ok())),
            ExprKind::Rank(_, index) => Some(Value::Int(index.rank(values[0])? as i64)),
            ExprKind::With(..) => None,
            _ => Some(builtin::make(&expr.ty, values.into_iter().cloned())),
        });
        exact.map_or_else(|| AbstractValue::unknown_function_of(&operands), AbstractValue::Exact)
    }
}
