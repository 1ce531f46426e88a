//! The value of an expression in a state: the sections "Expressions" and "Quantifiers" of `docs/notation.md`.
//!
//! [`Evaluator::apply_rule`] has one rule for each kind of expression. Operands are evaluated from left to
//! right, and the first run-time error ends the evaluation. To check the rules, read past every call of `H::`:
//! for steps and properties, each does nothing or calls straight back (see [`Hooks`]).

use std::borrow::Cow;
use std::time::Instant;

use smallvec::SmallVec;

use super::arithmetic::{compare, operate};
use super::fuel::Fuel;
use super::hooks::{Hooks, NoHooks};
use super::variates::Variates;
use super::{Fault, builtin, successors};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::model::*;

/// Called for each binding of a domain; `false` ends the loop.
type Visit<'v, 'a, H> = &'v mut dyn FnMut(&mut Evaluator<'a, H>) -> Result<bool, Fault>;

/// Evaluates expressions and statements in one state. After an error its locals are unspecified.
pub(crate) struct Evaluator<'a, H = NoHooks> {
    pub(super) model: &'a Model,
    pub(super) state: &'a [Value],
    /// The locals of every call in progress; those of the innermost start at `frame`.
    pub(super) locals: Vec<Value>,
    frame: usize,
    /// The calls of recursive definitions that are in progress.
    pub(super) recursion_depth: usize,
    pub(super) fuel: Fuel,
    pub(super) variates: Variates,
    pub(super) hooks: H,
}

/// The parts of an [`ExprKind::Fold`]. Its terms are the values of `body` under each binding of `domain`.
#[derive(Clone, Copy)]
pub(crate) struct Quantifier<'e> {
    pub fold: Fold,
    pub domain: &'e Domain,
    pub body: &'e Expr,
    pub span: Span,
}

impl<'a> Evaluator<'a> {
    pub fn new(model: &'a Model, state: &'a [Value]) -> Self {
        Evaluator {
            model,
            state,
            locals: Vec::new(),
            frame: 0,
            recursion_depth: 0,
            fuel: Fuel::UNLIMITED,
            variates: Variates::default(),
            hooks: NoHooks,
        }
    }

    /// Makes it an error to go through more than `fuel` calls and bindings of quantifiers.
    pub fn with_fuel(mut self, fuel: u64) -> Self {
        self.fuel.left = fuel;
        self
    }

    /// Makes it an error to go on with calls and bindings after some time. `FP` is always worked out to its end,
    /// since it would take that error for a statement's.
    pub fn with_deadline(mut self, deadline: Option<Instant>) -> Self {
        self.fuel.deadline = deadline;
        self
    }

    #[inline]
    pub fn with_hooks<H: Hooks>(self, hooks: H) -> Evaluator<'a, H> {
        let Evaluator { model, state, locals, frame, recursion_depth, fuel, variates, hooks: NoHooks } = self;
        Evaluator { model, state, locals, frame, recursion_depth, fuel, variates, hooks }
    }
}

impl<'a, H: Hooks> Evaluator<'a, H> {
    /// The fuel that is left.
    pub fn fuel(&self) -> u64 {
        self.fuel.left
    }

    /// Takes the fuel for one call or binding.
    pub fn burn_fuel(&mut self, span: Span) -> Result<(), Fault> {
        self.fuel.burn(1, span)
    }

    /// Gives a value to a local of the innermost call.
    pub fn bind(&mut self, slot: Slot, value: Value) {
        let position = self.frame + slot.0;
        if self.locals.len() <= position {
            self.locals.resize(position + 1, Value::Int(0));
        }
        self.locals[position] = value;
    }

    pub fn local(&self, slot: Slot) -> &Value {
        &self.locals[self.frame + slot.0]
    }

    /// Whether a predicate is true.
    pub fn test(&mut self, predicate: &Expr) -> Result<bool, Fault> {
        Ok(self.evaluate(predicate)?.is_true())
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Result<Value, Fault> {
        match &expr.kind {
            ExprKind::Literal(value) => Ok(value.clone()),
            ExprKind::Local(slot) => Ok(self.local(*slot).clone()),
            _ => grow_stack(|| H::evaluate(self, expr)),
        }
    }

    /// Evaluates an expression by the rule for its kind.
    pub(super) fn apply_rule(&mut self, expr: &Expr) -> Result<Value, Fault> {
        let here = |message: String| Fault::new(message, expr.span);
        Ok(match &expr.kind {
            ExprKind::Literal(_)
            | ExprKind::Local(_)
            | ExprKind::Variable(_)
            | ExprKind::Index(..)
            | ExprKind::Field(..) => self.look_up(expr)?.into_owned(),
            ExprKind::VariantField(base, field) => {
                let whole = self.evaluate(base)?;
                let column = base.ty.position_of_field(&whole, *field).map_err(here)?;
                whole.child(column).expect("a variant has every column").clone()
            }
            ExprKind::Is(base, tag) => Value::boolean(self.evaluate(base)?.tag() == *tag),
            ExprKind::With(whole, path, new) => self.replaced(whole, path, new, expr.span)?,
            ExprKind::Within(operand, ty) => Value::boolean(ty.admit(&self.evaluate(operand)?).is_ok()),
            ExprKind::Rank(subscript, index) => {
                let value = self.evaluate(subscript)?;
                let outside = || here(format!("subscript {} is outside {index}", index.show(&value)));
                Value::Int(index.rank(&value).ok_or_else(outside)? as i64)
            }
            ExprKind::AllValues => builtin::all_values(expr.ty.child(0)).map_err(here)?,
            ExprKind::Not(operand) => Value::boolean(!self.test(operand)?),
            ExprKind::Logic(connective, left, right) => Value::boolean(match connective {
                Connective::And => self.test(left)? && self.test(right)?,
                Connective::Or => self.test(left)? || self.test(right)?,
                Connective::Implies => !self.test(left)? || self.test(right)?,
            }),
            ExprKind::Compare(comparison, left, right) => {
                let left = self.evaluate(left)?;
                let right = self.evaluate(right)?;
                H::before_comparison(self, &left, &right, expr.span)?;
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
                H::before_builtin(self, *function, &values, expr.span)?;
                builtin::call(*function, &values, &mut self.variates).map_err(here)?
            }
            ExprKind::Make(items) => builtin::make(&expr.ty, self.evaluate_all(items)?),
            ExprKind::Convert(operand) => {
                builtin::convert(&self.evaluate(operand)?, &expr.ty).map_err(here)?
            }
            ExprKind::Fold(fold, domain, body) => {
                self.fold(Quantifier { fold: *fold, domain, body, span: expr.span }, &expr.ty)?
            }
            ExprKind::FixedPoint(part) => Value::boolean(self.is_fixed_point(*part)),
            ExprKind::AfterEveryStep(part, predicate) => {
                Value::boolean(self.holds_after_every_step(*part, predicate)?)
            }
        })
    }

    /// A copy of `whole` with `new` at the end of a path.
    fn replaced(&mut self, whole: &Expr, path: &[Selector], new: &Expr, span: Span) -> Result<Value, Fault> {
        let mut value = self.evaluate(whole)?;
        let mut ty = &whole.ty;
        let mut positions = Vec::new();
        for selector in path {
            let piece = value.at(&positions).expect("each position was checked");
            positions.push(match selector {
                Selector::Field(field) => {
                    ty.position_of_field(piece, *field).map_err(|message| Fault::new(message, span))?
                }
                Selector::At(subscript) => self.position(ty, piece.length(), subscript)?,
            });
            ty = selector.piece_type(ty);
        }
        value.replace_at(&positions, self.evaluate(new)?);
        Ok(value)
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

    /// The error of a conditional in which no guard is true. A specification may have its own wording for it.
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
        let index = self.evaluate(subscript)?.as_int();
        let first = ty.first_subscript();
        if index >= first && index.abs_diff(first) < length as u64 {
            return Ok(index.abs_diff(first) as usize);
        }
        let message = match ty {
            Type::Array(array) => format!("subscript {index} is outside {}", array.index),
            _ => format!("subscript {index} is outside a sequence of length {length}"),
        };
        Err(Fault::new(message, subscript.span))
    }

    /// The values of the alternatives whose guards are true, or else those of `otherwise`. It is an error if
    /// two alternatives that apply give different values.
    pub(super) fn choose(
        &mut self,
        alternatives: &[Alternative],
    ) -> Result<Option<SmallVec<[Value; 4]>>, Fault> {
        let mut applying: SmallVec<[&Alternative; 2]> = SmallVec::new();
        for alternative in alternatives {
            let applies = match &alternative.guard {
                Some(guard) => self.test(guard)?,
                None => applying.is_empty(),
            };
            if applies {
                applying.push(alternative);
            }
        }
        let Some((first, others)) = applying.split_first() else { return Ok(None) };
        let values = self.evaluate_all(&first.values)?;
        for other in others {
            for ((expr, value), other_expr) in first.values.iter().zip(&values).zip(&other.values) {
                let other_value = self.evaluate(other_expr)?;
                if other_value != *value {
                    let one = expr.ty.show(value);
                    let another = expr.ty.show(&other_value);
                    let message = format!("two alternatives apply and disagree: {one} and {another}");
                    let diagnostic = Diagnostic::error(message).label(expr.span, format!("this is {one}"));
                    return Err(diagnostic.label(other_expr.span, format!("this is {another}")).into());
                }
            }
        }
        Ok(Some(values))
    }

    fn call(&mut self, definition: DefinitionId, arguments: &[Expr], span: Span) -> Result<Value, Fault> {
        let definition = &self.model.definitions[definition];
        let arguments = self.evaluate_all(arguments)?;
        self.fuel.burn(if definition.recursive { H::RECURSIVE_CALL_FUEL } else { 1 }, span)?;
        let depth = self.recursion_depth;
        if definition.recursive && depth == limits::RECURSION {
            let message = format!("runaway recursion: `{}` is {depth} calls deep", definition.name);
            return Err(Fault::new(message, span));
        }
        self.recursion_depth += usize::from(definition.recursive);
        let caller = self.enter(arguments);
        let result = self.evaluate(&definition.body);
        self.leave(caller);
        self.recursion_depth = depth;
        result
    }

    /// Starts the locals of a call, and returns what [`Evaluator::leave`] needs to end them.
    #[inline]
    pub fn enter(&mut self, arguments: impl IntoIterator<Item = Value>) -> usize {
        let caller = std::mem::replace(&mut self.frame, self.locals.len());
        self.locals.extend(arguments);
        caller
    }

    /// Drops the locals of the innermost call.
    #[inline]
    pub fn leave(&mut self, caller: usize) {
        self.locals.truncate(self.frame);
        self.frame = caller;
    }

    /// Visits each binding until a visit returns `false`, and says whether none did.
    pub fn each(&mut self, clauses: &[Clause], visit: Visit<'_, 'a, H>) -> Result<bool, Fault> {
        match clauses.split_first() {
            None => visit(self),
            Some((clause, inner)) => grow_stack(|| self.each_of_clause(clause, inner, visit)),
        }
    }

    /// Runs the outermost clause of a domain, and the `inner` clauses for each binding that it yields.
    fn each_of_clause(
        &mut self,
        clause: &Clause,
        inner: &[Clause],
        visit: Visit<'_, 'a, H>,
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
            Values::In(Expr { kind: ExprKind::AllValues, ty, span }) => {
                for element in ty.child(0).values() {
                    if !with(self, element, *span)? {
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

    /// Visits each term until a visit returns `false`, and says whether none did.
    pub(super) fn each_term(
        &mut self,
        quantifier: Quantifier,
        mut visit: impl FnMut(Value) -> Result<bool, Fault>,
    ) -> Result<bool, Fault> {
        self.each(&quantifier.domain.clauses, &mut |this| visit(this.evaluate(quantifier.body)?))
    }

    /// Combines the terms of a quantifier into a value of type `ty`.
    fn fold(&mut self, quantifier: Quantifier, ty: &Type) -> Result<Value, Fault> {
        let here = |message: String| Fault::new(message, quantifier.span);
        // The operator, and the result over no integers and over no reals.
        let (operator, integer, real) = match quantifier.fold {
            Fold::Forall => {
                let all_true = H::each_term(self, quantifier, |term| Ok(term.is_true()))?;
                return Ok(Value::boolean(all_true));
            }
            Fold::Exists => {
                let all_false = H::each_term(self, quantifier, |term| Ok(!term.is_true()))?;
                return Ok(Value::boolean(!all_false));
            }
            Fold::Sequence | Fold::Set => {
                let mut items = Vec::new();
                H::each_term(self, quantifier, |term| {
                    items.push(term);
                    builtin::check_length(items.len()).map_err(here)?;
                    Ok(true)
                })?;
                return Ok(builtin::make(ty, items));
            }
            Fold::Sum | Fold::Count => (Operator::Add, Some(0), 0.0),
            Fold::Product => (Operator::Multiply, Some(1), 1.0),
            Fold::Min => (Operator::Min, None, f64::INFINITY),
            Fold::Max => (Operator::Max, None, f64::NEG_INFINITY),
        };
        let mut total = if *ty == Type::Real { Some(Value::Real(real)) } else { integer.map(Value::Int) };
        H::each_term(self, quantifier, |term| {
            total = Some(match &total {
                Some(so_far) => operate(operator, so_far, &term).map_err(here)?,
                None => term,
            });
            Ok(true)
        })?;
        total.ok_or_else(|| here(format!("{} of no integers: the range is empty", operator.symbol())))
    }

    /// A plain evaluator for another state, with the locals that are in scope here.
    pub fn in_state<'b>(&self, state: &'b [Value]) -> Evaluator<'b>
    where
        'a: 'b,
    {
        Evaluator { locals: self.locals[self.frame..].to_vec(), ..Evaluator::new(self.model, state) }
    }

    /// `FP`: whether every statement of a part leaves the state as it is, without an error.
    pub fn is_fixed_point(&self, part: PartId) -> bool {
        let mut evaluator = Evaluator::new(self.model, self.state);
        let mut statements = self.model.statements_in(part);
        statements.all(|statement| evaluator.is_idle(statement))
    }

    /// Whether a predicate is true after each step of a part that changes the state.
    fn holds_after_every_step(&self, part: PartId, predicate: &Expr) -> Result<bool, Fault> {
        for statement in self.model.statements_in(part) {
            for next in successors(self.model, self.state, statement)? {
                if !self.in_state(&next).test(predicate)? {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }
}
