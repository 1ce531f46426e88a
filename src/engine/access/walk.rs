//! Goes through a statement without a state, and notes every place that it may touch.

use std::borrow::Cow;
use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::access::{Access, Step};
use super::known::Known;
use super::linear::Linear;
use crate::base::stack::grow_stack;
use crate::engine::cells_of;
use crate::engine::layout::{Layout, Shape, ShapeKind};
use crate::model::interpret::arithmetic::{compare, operate};
use crate::model::interpret::builtin;
use crate::model::interpret::variates::Variates;
use crate::model::*;

/// After so many calls in one walk, a definition is taken to read the whole of its variables.
const MOST_CALLS: usize = 2000;
/// The turns that a loop is supposed to make where that depends on the state.
const SUPPOSED_TURNS: u64 = 16;

/// What a walk finds.
#[derive(Default)]
pub(super) struct Found {
    pub reads: Vec<Access>,
    pub writes: Vec<Access>,
    /// Roughly the operations in one step: at the most, and in any state.
    pub cost: u64,
    pub sure_cost: u64,
    /// Whether the true cost depends on the state without a bound.
    pub open_ended: bool,
}

pub(super) struct Walker<'a> {
    model: &'a Model,
    layout: &'a Layout,
    found: Found,
    locals: Vec<Known<'a>>,
    /// How often what is being walked happens in one step.
    weight: u64,
    /// Whether some states skip it.
    skippable: bool,
    /// Whether it is part of a target or of a value that is assigned.
    assigning: bool,
    /// How many more turns of loops may be walked one by one, and how many more calls.
    turns: usize,
    calls: usize,
    variables: FxHashMap<DefinitionId, BTreeSet<VariableId>>,
    variates: Variates,
}

impl<'a> Walker<'a> {
    pub fn new(model: &'a Model, layout: &'a Layout) -> Self {
        let (found, variables, variates) = Default::default();
        Walker {
            model,
            layout,
            found,
            locals: Vec::new(),
            weight: 1,
            skippable: false,
            assigning: false,
            turns: 0,
            calls: 0,
            variables,
            variates,
        }
    }

    /// Walks a family's text with these arguments, and at most `turns` of its loops one by one.
    pub fn statement(
        &mut self,
        family: &Family,
        arguments: impl Iterator<Item = Known<'a>>,
        turns: usize,
    ) -> Found {
        self.locals.clear();
        self.locals.extend(arguments);
        (self.turns, self.calls) = (turns, MOST_CALLS);
        self.components(&family.components);
        std::mem::take(&mut self.found)
    }

    pub fn condition(&mut self, condition: &Expr, turns: usize) -> Found {
        (self.turns, self.calls) = (turns, MOST_CALLS);
        self.value(condition);
        std::mem::take(&mut self.found)
    }

    fn components(&mut self, components: &[Component]) {
        for component in components {
            match component {
                Component::Each(domain, inner) => {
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

    fn write(&mut self, target: &Expr) {
        match (self.place(target), &target.kind) {
            (Known::Place(access, _), _) => {
                self.spend(access.size as u64);
                self.found.writes.push(*access);
            }
            // To write inside a sequence is to read and write the sequence.
            (_, ExprKind::Index(base, _) | ExprKind::Field(base, _)) => self.write(base),
            _ => unreachable!("a variable is a place"),
        }
    }

    /// The first value of whichever alternative applies; `None` if none can.
    fn alternatives(&mut self, alternatives: &[Alternative], are_assigned: bool) -> Option<Known<'a>> {
        let (mut result, mut settled, mut irregular) = (None::<Known>, false, false);
        for Alternative { guard, values } in alternatives {
            let guard =
                guard.as_ref().map_or(Known::Exact(Value::boolean(!settled)), |guard| self.value(guard));
            if guard.truth() == Some(false) {
                continue;
            }
            settled |= guard.truth().is_some();
            irregular |= matches!(guard, Known::Irregular);
            let is_sure = guard.truth().is_some() && result.is_none();
            let outer = self.assigning;
            self.assigning |= are_assigned;
            let first = self.skippable_if(!is_sure, |this| this.values(values)).swap_remove(0);
            self.assigning = outer;
            result = Some(match result {
                Some(earlier) => earlier.combined(&first, Linear::or),
                None => first,
            });
        }
        result.map(|known| if irregular { Known::from_all([&known, &Known::Irregular]) } else { known })
    }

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
        let mut with = |this: &mut Self, known: Known<'a>, turns: Option<u64>| {
            this.locals.resize(this.locals.len().max(binder.slot + 1), Known::Irregular);
            this.locals[binder.slot] = known;
            this.found.open_ended |= turns.is_none();
            let outer = this.weight;
            this.weight = outer.saturating_mul(turns.unwrap_or(SUPPOSED_TURNS));
            this.skippable_if(turns.is_none(), |this| this.each(inner, visit));
            this.weight = outer;
        };
        match &binder.values {
            Values::Only(expr) => {
                let known = self.value(expr);
                with(self, known, Some(1));
            }
            Values::In(set) => match self.value(set) {
                Known::Exact(set) if self.may_unroll(set.length() as u64) => {
                    set.children().for_each(|item| with(self, Known::Exact(item.clone()), Some(1)));
                }
                set => with(self, Known::from_all([&set]), set.exact().map(|set| set.length() as u64)),
            },
            Values::Between(low, high) => {
                let (low, high) = (self.value(low), self.value(high));
                let range = low.combined(&high, Linear::up_to);
                match range.linear().filter(|range| !range.is_any()) {
                    Some(all) if all.low > all.high => {}
                    Some(all) if all.terms.is_empty() && self.may_unroll(all.high.abs_diff(all.low) + 1) => {
                        (all.low..=all.high).for_each(|n| with(self, Known::Exact(Value::Int(n)), Some(1)));
                    }
                    all => {
                        let is_fixed = low.exact().and(high.exact()).is_some();
                        let turns = all.map(|all| all.high.abs_diff(all.low) + 1);
                        self.skippable_if(!is_fixed, |this| with(this, range, turns));
                    }
                }
            }
        }
    }

    fn may_unroll(&mut self, turns: u64) -> bool {
        self.turns.checked_sub(turns as usize).map(|left| self.turns = left).is_some()
    }

    fn spend(&mut self, operations: u64) {
        let operations = self.weight.saturating_mul(operations);
        self.found.cost = self.found.cost.saturating_add(operations);
        if !self.skippable {
            self.found.sure_cost = self.found.sure_cost.saturating_add(operations);
        }
    }

    fn skippable_if<T>(&mut self, skippable: bool, walk: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.skippable;
        self.skippable |= skippable;
        let result = walk(self);
        self.skippable = outer;
        result
    }

    fn values(&mut self, exprs: &[Expr]) -> SmallVec<[Known<'a>; 2]> {
        exprs.iter().map(|expr| self.value(expr)).collect()
    }

    fn value(&mut self, expr: &Expr) -> Known<'a> {
        let known = self.place(expr);
        self.read(known)
    }

    fn read(&mut self, known: Known<'a>) -> Known<'a> {
        let Known::Place(access, shape) = known else { return known };
        self.spend(access.size as u64 - 1);
        self.found.reads.push(Access { in_guard: !self.assigning, ..*access });
        match shape.kind {
            ShapeKind::Int { low, high, .. } => Known::Linear(Linear::between(low, high)),
            _ => Known::any(),
        }
    }

    fn variable(&self, variable: VariableId) -> Known<'a> {
        let cells = cells_of(self.layout, variable, &[]);
        let access = Access {
            variable,
            start: cells.start,
            steps: SmallVec::new(),
            size: cells.len(),
            irregular: false,
            in_guard: false,
        };
        Known::Place(Box::new(access), &self.layout.variables[variable].shape)
    }

    fn read_whole(&mut self, variables: impl IntoIterator<Item = VariableId>) -> Known<'a> {
        for variable in variables {
            self.read(self.variable(variable));
        }
        self.found.open_ended = true;
        Known::any()
    }

    /// Like [`Walker::value`], but a piece of the state stays a place.
    fn place(&mut self, expr: &Expr) -> Known<'a> {
        self.spend(1);
        grow_stack(|| match &expr.kind {
            ExprKind::Literal(value) => Known::Exact(value.clone()),
            ExprKind::Local(slot) => self.locals[*slot].clone(),
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Index(base, subscript) => self.element(base, subscript),
            ExprKind::Field(base, position) => self.field(base, *position),
            ExprKind::Logic(connective, left, right) => {
                let left = self.value(left);
                match (connective, left.truth()) {
                    (Connective::And, Some(false)) | (Connective::Or, Some(true)) => left,
                    (Connective::Implies, Some(false)) => Known::Exact(Value::boolean(true)),
                    (_, Some(_)) => self.value(right),
                    (_, None) => Known::from_all([&left, &self.skippable_if(true, |this| this.value(right))]),
                }
            }
            ExprKind::Arithmetic(operator, left, right) => match (self.value(left), self.value(right)) {
                (Known::Exact(a), Known::Exact(b)) => {
                    operate(*operator, &a, &b).map_or(Known::any(), Known::Exact)
                }
                (a, b) if expr.ty == Type::Real => Known::from_all([&a, &b]),
                (a, b) => a.combined(&b, |a, b| a.operate(*operator, b)),
            },
            ExprKind::Conditional(alternatives) => {
                self.alternatives(alternatives, false).unwrap_or(Known::any())
            }
            ExprKind::Call(id, arguments) => self.call(*id, arguments),
            ExprKind::Fold(fold, domain, body) => {
                let stops_early = matches!(fold, Fold::Forall | Fold::Exists);
                self.skippable_if(stops_early, |this| {
                    this.each(&domain.clauses, &mut |this| drop(this.value(body)))
                });
                Known::any()
            }
            ExprKind::FixedPoint(_) | ExprKind::AfterEveryStep(..) => {
                self.read_whole(self.model.variable_ids())
            }
            ExprKind::Not(_)
            | ExprKind::Compare(..)
            | ExprKind::Builtin(..)
            | ExprKind::Make(_)
            | ExprKind::Convert(_) => self.function(expr),
        })
    }

    fn element(&mut self, base: &Expr, subscript: &Expr) -> Known<'a> {
        let (whole, subscript) = (self.place(base), self.value(subscript));
        let first = Known::Exact(Value::Int(base.ty.first_subscript()));
        let position = subscript.combined(&first, |a, b| a.operate(Operator::Subtract, b));
        match whole {
            Known::Place(mut access, Shape { kind: ShapeKind::Array { element, length }, .. }) => {
                access.irregular |= matches!(position, Known::Irregular);
                access.size = element.words();
                let position = position.linear().unwrap_or(Linear::any());
                access.steps.push(Step::Element { stride: access.size, length: *length, position });
                Known::Place(access, element)
            }
            Known::Exact(whole) if subscript.exact().is_some() => {
                let position = position.linear().filter(|position| !position.is_any());
                position
                    .and_then(|p| whole.get(p.low as usize).map(Cow::into_owned))
                    .map_or(Known::any(), Known::Exact)
            }
            whole => Known::from_all([&self.read(whole), &subscript]),
        }
    }

    fn field(&mut self, base: &Expr, position: usize) -> Known<'a> {
        match self.place(base) {
            Known::Place(mut access, Shape { kind: ShapeKind::Record(fields), .. }) => {
                let (field, offset) = (&fields[position].shape, (fields[position].at / 64) as usize);
                access.size = field.words();
                access.steps.push(Step::Field(offset..offset + access.size));
                Known::Place(access, field)
            }
            Known::Exact(whole) => whole.child(position).cloned().map_or(Known::any(), Known::Exact),
            whole => Known::from_all([&self.read(whole)]),
        }
    }

    fn call(&mut self, id: DefinitionId, arguments: &[Expr]) -> Known<'a> {
        let (model, definition) = (self.model, &self.model.definitions[id]);
        if definition.recursive || self.calls == 0 {
            self.values(arguments);
            let reads_all = |expr: &Expr| matches!(expr.kind, ExprKind::FixedPoint(_));
            let variables = self.variables.entry(id).or_insert_with(|| {
                match model.reach([&definition.body]).any(reads_all) {
                    true => model.variable_ids().collect(),
                    false => model.variables_in([&definition.body]),
                }
            });
            let variables = variables.clone();
            return self.read_whole(variables);
        }
        self.calls -= 1;
        let arguments = arguments.iter().map(|argument| self.place(argument)).collect();
        let caller = std::mem::replace(&mut self.locals, arguments);
        let result = self.place(&definition.body);
        self.locals = caller;
        result
    }

    /// An expression that needs all its operands, and is known only if they are.
    fn function(&mut self, expr: &Expr) -> Known<'a> {
        let operands: SmallVec<[Known; 2]> =
            expr.children().into_iter().map(|child| self.value(child)).collect();
        let goes_through = match &expr.kind {
            ExprKind::Builtin(Builtin::Accumulate | Builtin::IsPrefix, _) => true,
            ExprKind::Builtin(Builtin::Member, arguments) => {
                matches!(arguments[1].ty, Type::Sequence(_, None))
            }
            _ => matches!(expr.kind, ExprKind::Convert(_)) && !expr.ty.is_scalar(),
        };
        self.found.open_ended |= goes_through;
        let values: Option<SmallVec<[&Value; 2]>> = operands.iter().map(Known::exact).collect();
        let exact = values.filter(|_| !goes_through).and_then(|values| match &expr.kind {
            ExprKind::Not(_) => Some(Value::boolean(!values[0].is_true())),
            ExprKind::Compare(comparison, ..) => {
                Some(Value::boolean(compare(*comparison, values[0], values[1])))
            }
            ExprKind::Builtin(function, _) => builtin::call(*function, &values, &mut self.variates).ok(),
            ExprKind::Convert(_) => builtin::convert(values[0], &expr.ty).ok(),
            _ => Some(builtin::make(&expr.ty, values.into_iter().cloned())),
        });
        exact.map_or_else(|| Known::from_all(&operands), Known::Exact)
    }
}
