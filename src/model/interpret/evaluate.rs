//! The value of an expression in a state.

use std::borrow::Cow;
use std::time::Instant;

use smallvec::SmallVec;

use super::arithmetic::{compare, operate};
use super::partial::Gaps;
use super::variates::Variates;
use super::{Fault, builtin, room, successor};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::model::*;

/// The calls and bindings between two looks at the clock.
const FUEL_BETWEEN_CLOCKS: u64 = 64;

/// Called for each binding of a domain; `false` ends the loop.
type Visit<'v, 'a> = &'v mut dyn FnMut(&mut Evaluator<'a>) -> Result<bool, Fault>;

/// Evaluates expressions and statements in one state. After an error its locals are unspecified.
pub(crate) struct Evaluator<'a> {
    pub(super) model: &'a Model,
    pub(super) state: &'a [Value],
    /// The locals of every call in progress; those of the innermost start at `frame`.
    pub(super) locals: Vec<Value>,
    pub(super) frame: usize,
    pub(super) recursion: usize,
    /// How many more calls and bindings are allowed.
    pub(super) fuel: u64,
    /// When to give up, if ever.
    deadline: Option<Instant>,
    /// How many more bytes values may take, if there is a bound.
    pub(super) room: Option<u64>,
    pub(super) variates: Variates,
    /// The places that have no value yet, while an initial state is being found, and the last one met.
    pub(super) gaps: Option<&'a dyn Gaps>,
    pub(super) gap: Option<usize>,
    /// Present if long quantifiers may take short cuts.
    pub(super) block_threads: Option<usize>,
}

impl<'a> Evaluator<'a> {
    pub fn new(model: &'a Model, state: &'a [Value]) -> Self {
        let variates = Variates::default();
        Self {
            model,
            state,
            locals: Vec::new(),
            frame: 0,
            recursion: 0,
            fuel: u64::MAX,
            deadline: None,
            room: None,
            variates,
            gaps: None,
            gap: None,
            block_threads: None,
        }
    }

    /// Makes it an error to go through more than so many calls and bindings of quantifiers.
    pub fn with_fuel(self, fuel: u64) -> Self {
        Self { fuel, ..self }
    }

    /// Makes it an error to go on with calls and bindings after some time. `FP` is always worked out to its end,
    /// since it would take that error for a statement's.
    pub fn with_deadline(self, deadline: Option<Instant>) -> Self {
        Self { deadline, ..self }
    }

    pub fn fuel(&self) -> u64 {
        self.fuel
    }

    pub fn bind(&mut self, slot: Slot, value: Value) {
        let position = self.frame + slot;
        if self.locals.len() <= position {
            self.locals.resize(position + 1, Value::Int(0));
        }
        self.locals[position] = value;
    }

    pub fn local(&self, slot: Slot) -> &Value {
        &self.locals[self.frame + slot]
    }

    pub fn test(&mut self, predicate: &Expr) -> Result<bool, Fault> {
        Ok(self.evaluate(predicate)?.is_true())
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Result<Value, Fault> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(value.clone()),
            ExprKind::Local(slot) => Ok(self.local(*slot).clone()),
            _ => grow_stack(|| match self.room {
                None => self.evaluate_compound(expr),
                Some(_) => self.in_room(expr, |this| this.evaluate_compound(expr)),
            }),
        }
    }

    fn evaluate_compound(&mut self, expr: &Expr) -> Result<Value, Fault> {
        let here = |message: String| Fault::new(message, expr.span);
        Ok(match &expr.kind {
            _ if self.gaps.is_some() && expr.root_variable().is_some() => self.read_known(expr)?,
            ExprKind::Literal(_)
            | ExprKind::Local(_)
            | ExprKind::Variable(_)
            | ExprKind::Index(..)
            | ExprKind::Field(..) => self.look_up(expr)?.into_owned(),
            ExprKind::Not(operand) => Value::boolean(!self.test(operand)?),
            ExprKind::Logic(connective, left, right) => Value::boolean(match connective {
                Connective::And => self.test(left)? && self.test(right)?,
                Connective::Or => self.test(left)? || self.test(right)?,
                Connective::Implies => !self.test(left)? || self.test(right)?,
            }),
            ExprKind::Compare(comparison, left, right) => {
                let (left, right) = (self.evaluate(left)?, self.evaluate(right)?);
                self.go_over(left.length().min(right.length()), expr.span)?;
                Value::boolean(compare(*comparison, &left, &right))
            }
            ExprKind::Arithmetic(operator, left, right) => {
                operate(*operator, &self.evaluate(left)?, &self.evaluate(right)?).map_err(here)?
            }
            ExprKind::Conditional(alternatives) => match self.choose(alternatives)? {
                Some(mut values) => values.remove(0),
                None => return Err(self.no_alternative(expr.span)),
            },
            ExprKind::Call(definition, arguments) => self.call(*definition, arguments, expr.span)?,
            ExprKind::Builtin(Builtin::AssertionFailure(id), shown) => {
                return Err(here(self.assertion_message(*id, shown)?));
            }
            ExprKind::Builtin(function, arguments) => {
                let values = self.evaluate_all(arguments)?;
                let values: SmallVec<[&Value; 4]> = values.iter().collect();
                self.pay_for(*function, &values, expr.span)?;
                builtin::call(*function, &values, &mut self.variates).map_err(here)?
            }
            ExprKind::Make(items) => builtin::make(&expr.ty, self.evaluate_all(items)?),
            ExprKind::Convert(operand) => {
                builtin::convert(&self.evaluate(operand)?, &expr.ty).map_err(here)?
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, expr)?,
            ExprKind::FixedPoint(part) => Value::boolean(self.is_fixed_point(*part)),
            ExprKind::AfterEveryStep(part, predicate) => {
                Value::boolean(self.step_that_falsifies(*part, predicate)?.is_none())
            }
        })
    }

    /// The message of a false assertion, followed by the values that it shows.
    fn assertion_message(&mut self, id: AssertionId, shown: &[Expr]) -> Result<String, Fault> {
        let Assertion { message, labels } = &self.model.assertions[id];
        let mut values = Vec::new();
        for (label, expr) in labels.iter().zip(shown) {
            values.push(format!("{label} = {}", expr.ty.show(&self.evaluate(expr)?)));
        }
        Ok(if values.is_empty() { message.clone() } else { format!("{message} ({})", values.join(", ")) })
    }

    fn no_alternative(&self, span: Span) -> Fault {
        let mut complaints = self.model.simulation.iter().flat_map(|simulation| &simulation.complaints);
        match complaints.find(|complaint| complaint.labels[0].0 == span) {
            Some(complaint) => complaint.clone().into(),
            None => Fault::new("no alternative of this conditional applies", span),
        }
    }

    fn evaluate_all(&mut self, exprs: &[Expr]) -> Result<SmallVec<[Value; 4]>, Fault> {
        let mut values = SmallVec::with_capacity(exprs.len());
        for expr in exprs {
            values.push(self.evaluate(expr)?);
        }
        Ok(values)
    }

    /// Evaluates without cloning the variable or constant that a subscript reaches into.
    fn look_up<'e>(&mut self, expr: &'e Expr) -> Result<Cow<'e, Value>, Fault>
    where
        'a: 'e,
    {
        let (whole, position) = match &expr.kind {
            ExprKind::Literal(value) => return Ok(Cow::Borrowed(value)),
            ExprKind::Variable(variable) => return Ok(Cow::Borrowed(&self.state[*variable])),
            ExprKind::Field(base, field) => (self.look_up(base)?, *field),
            ExprKind::Index(base, subscript) => {
                let whole = self.look_up(base)?;
                let position = self.position(&base.ty, whole.length(), subscript)?;
                (whole, position)
            }
            _ => return self.evaluate(expr).map(Cow::Owned),
        };
        const CHECKED: &str = "the position was checked";
        Ok(match whole {
            Cow::Borrowed(whole) => whole.get(position).expect(CHECKED),
            Cow::Owned(whole) => Cow::Owned(whole.get(position).expect(CHECKED).into_owned()),
        })
    }

    /// Where a subscript points in an array or a sequence, counting from 0.
    pub(super) fn position(&mut self, ty: &Type, length: usize, subscript: &Expr) -> Result<usize, Fault> {
        let (index, first) = (self.evaluate(subscript)?.as_int(), ty.first_subscript());
        if index >= first && index.abs_diff(first) < length as u64 {
            return Ok(index.abs_diff(first) as usize);
        }
        let message = match ty {
            Type::Array(array) => format!("subscript {index} is outside {}", array.index),
            _ => format!("subscript {index} is outside a sequence of length {length}"),
        };
        Err(Fault::new(message, subscript.span))
    }

    /// The values of the alternatives that apply, if any does.
    pub(super) fn choose(
        &mut self,
        alternatives: &[Alternative],
    ) -> Result<Option<SmallVec<[Value; 4]>>, Fault> {
        let mut applying: SmallVec<[&Alternative; 2]> = SmallVec::new();
        for alternative in alternatives {
            if alternative.guard.as_ref().map_or(Ok(applying.is_empty()), |guard| self.test(guard))? {
                applying.push(alternative);
            }
        }
        let Some((first, others)) = applying.split_first() else { return Ok(None) };
        let values = self.evaluate_all(&first.values)?;
        for other in others {
            for ((expr, value), rival) in first.values.iter().zip(&values).zip(&other.values) {
                let rival_value = self.evaluate(rival)?;
                if rival_value != *value {
                    let (one, another) = (expr.ty.show(value), expr.ty.show(&rival_value));
                    let message = format!("two alternatives apply and disagree: {one} and {another}");
                    let diagnostic = Diagnostic::error(message).label(expr.span, format!("this is {one}"));
                    return Err(diagnostic.label(rival.span, format!("this is {another}")).into());
                }
            }
        }
        Ok(Some(values))
    }

    fn call(&mut self, definition: DefinitionId, arguments: &[Expr], span: Span) -> Result<Value, Fault> {
        let definition = &self.model.definitions[definition];
        let arguments = self.evaluate_all(arguments)?;
        let is_dear = definition.recursive && self.room.is_some();
        self.burn(if is_dear { limits::RECURSIVE_CALL } else { 1 }, span)?;
        if definition.recursive && self.recursion == limits::RECURSION {
            let message =
                format!("runaway recursion: `{}` is {} calls deep", definition.name, self.recursion);
            return Err(Fault::new(message, span));
        }
        let caller = (self.frame, self.recursion);
        self.frame = self.locals.len();
        self.recursion += usize::from(definition.recursive);
        self.locals.extend(arguments);
        let result = self.evaluate(&definition.body);
        self.locals.truncate(self.frame);
        (self.frame, self.recursion) = caller;
        result
    }

    pub fn burn_fuel(&mut self, span: Span) -> Result<(), Fault> {
        self.burn(1, span)
    }

    pub(super) fn burn(&mut self, fuel: u64, span: Span) -> Result<(), Fault> {
        if let Some(deadline) = self.deadline
            && self.fuel.is_multiple_of(FUEL_BETWEEN_CLOCKS)
            && Instant::now() >= deadline
        {
            return Err(Fault::new("this was not finished in the time given", span));
        }
        let left = self.fuel.checked_sub(fuel);
        self.fuel = left.unwrap_or(0);
        left.map(drop)
            .ok_or_else(|| Fault::new("this is past the limit on work while a program is read", span))
    }

    /// Visits each binding until a visit returns `false`, and says whether none did.
    pub fn each(&mut self, clauses: &[Clause], visit: Visit<'_, 'a>) -> Result<bool, Fault> {
        match clauses.split_first() {
            None => visit(self),
            Some((clause, inner)) => grow_stack(|| self.each_of_clause(clause, inner, visit)),
        }
    }

    fn each_of_clause(
        &mut self,
        clause: &Clause,
        inner: &[Clause],
        visit: Visit<'_, 'a>,
    ) -> Result<bool, Fault> {
        let binder = match clause {
            Clause::Require(condition) => return Ok(!self.test(condition)? || self.each(inner, visit)?),
            Clause::Bind(binder) => binder,
        };
        let mut with = |this: &mut Self, value: Value, span: Span| {
            this.burn_fuel(span)?;
            this.bind(binder.slot, value);
            this.each(inner, visit)
        };
        match &binder.values {
            Values::Between(low, high) => {
                for n in self.evaluate(low)?.as_int()..=self.evaluate(high)?.as_int() {
                    if !with(self, Value::Int(n), high.span)? {
                        return Ok(false);
                    }
                }
            }
            Values::In(set) => {
                for element in self.evaluate(set)?.as_set() {
                    if !with(self, element.clone(), set.span)? {
                        return Ok(false);
                    }
                }
            }
            Values::Only(expr) => {
                let value = self.evaluate(expr)?;
                return with(self, value, expr.span);
            }
        }
        Ok(true)
    }

    fn fold(&mut self, fold: Fold, domain: &Domain, body: &Expr, whole: &Expr) -> Result<Value, Fault> {
        let here = |message: String| Fault::new(message, whole.span);
        let (operator, integer, real) = match fold {
            Fold::Forall => {
                return self.each_term(domain, body, |term| Ok(term.is_true())).map(Value::boolean);
            }
            Fold::Exists => {
                return Ok(Value::boolean(!self.each_term(domain, body, |term| Ok(!term.is_true()))?));
            }
            Fold::Sequence | Fold::Set => {
                if fold == Fold::Sequence
                    && let Some(items) = self.flat_sequence(domain, body)?
                {
                    return Ok(items);
                }
                let (mut items, mut room) = (Vec::new(), self.room);
                let collected = self.each_term(domain, body, |term| {
                    room::hold(&mut room, &term, whole.span)?;
                    items.push(term);
                    builtin::check_length(items.len()).map_err(here).map(|()| true)
                });
                self.room = self.room.min(room);
                return collected.map(|_| builtin::make(&whole.ty, items));
            }
            Fold::Sum | Fold::Count => (Operator::Add, Some(0), 0.0),
            Fold::Product => (Operator::Multiply, Some(1), 1.0),
            Fold::Min => (Operator::Min, None, f64::INFINITY),
            Fold::Max => (Operator::Max, None, f64::NEG_INFINITY),
        };
        self.afford(domain)?;
        let mut total =
            if whole.ty == Type::Real { Some(Value::Real(real)) } else { integer.map(Value::Int) };
        self.each_term(domain, body, |term| {
            total = Some(match &total {
                Some(so_far) => operate(operator, so_far, &term).map_err(here)?,
                None => term,
            });
            Ok(true)
        })?;
        total.ok_or_else(|| here(format!("{} of no integers: the range is empty", operator.symbol())))
    }

    /// An evaluator for another state, with the locals that are in scope here.
    pub fn in_state<'b>(&self, state: &'b [Value]) -> Evaluator<'b>
    where
        'a: 'b,
    {
        Evaluator {
            locals: self.locals[self.frame..].to_vec(),
            room: self.room,
            ..Evaluator::new(self.model, state)
        }
    }

    pub fn is_fixed_point(&self, part: PartId) -> bool {
        let mut evaluator = Evaluator::new(self.model, self.state);
        let mut statements = self.model.statements_in(part);
        statements.all(|statement| evaluator.changes(statement).is_ok_and(|writes| writes.is_empty()))
    }

    /// The first statement of a part that changes the state to one where a predicate is false.
    pub fn step_that_falsifies(&self, part: PartId, predicate: &Expr) -> Result<Option<StatementId>, Fault> {
        for statement in self.model.statements_in(part) {
            if let Some(next) = successor(self.model, self.state, statement)?
                && !self.in_state(&next).test(predicate)?
            {
                return Ok(Some(statement));
            }
        }
        Ok(None)
    }
}
