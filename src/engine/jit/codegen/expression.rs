//! Expressions: the dispatch on their kind, and logic, real arithmetic, conditionals and conversions.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::operand::{Location, flat_words};
use super::outline::MAX_ALTERNATIVES;
use super::record::MAX_COPIED_ELEMENTS;
use super::{Generator, Number, Operand, call_helper, runtime_offset};
use crate::base::stack::grow_stack;
use crate::engine::layout::ShapeKind;
use crate::model::interpret::builtin;
use crate::model::*;

/// An alternative of a conditional expression, after its guard has been evaluated.
#[derive(Clone, Copy)]
struct Case<'a> {
    applies: Number,
    /// Whether an earlier alternative applies too, in which case their values must agree.
    after_another: Number,
    value: &'a Expr,
}

/// The most guards that are evaluated ahead of their values.
const MAX_CASES: usize = 16;

impl Generator<'_> {
    pub fn bind(&mut self, slot: Slot, operand: Operand) {
        if self.locals.len() <= slot.0 {
            self.locals.resize(slot.0 + 1, None);
        }
        self.locals[slot] = Some(operand);
    }

    pub fn local(&self, slot: Slot) -> Operand {
        self.locals[slot].clone().expect("a name is bound before it is used")
    }

    pub fn variable(&mut self, variable: VariableId) -> Operand {
        let field = &self.program.layout.variables[variable];
        self.field_at(Location::Memory(self.base_of((field.at / 64) as usize), 0), field)
    }

    /// Evaluates an expression of a discrete type.
    pub fn number(&mut self, expr: &Expr) -> Number {
        self.evaluate(expr).int()
    }

    pub fn evaluate(&mut self, expr: &Expr) -> Operand {
        grow_stack(|| match &expr.kind {
            ExprKind::Literal(value) => self.literal(value),
            ExprKind::Variable(variable) => self.variable(*variable),
            ExprKind::Local(slot) => self.local(*slot),
            ExprKind::Index(base, subscript) => {
                let whole = self.evaluate(base);
                let whole = self.materialized(whole, &base.ty);
                let position = self.position(&whole, &base.ty, subscript);
                self.child(&whole, &base.ty, position)
            }
            ExprKind::Field(base, position) => {
                let whole = self.evaluate(base);
                self.child(&whole, &base.ty, Number::count(*position))
            }
            ExprKind::VariantField(base, field) => {
                let whole = self.evaluate(base);
                let column = self.position_of_field(&whole, &base.ty, *field);
                self.piece(&whole, &base.ty, column, &expr.ty)
            }
            ExprKind::Is(base, tag) => {
                let whole = self.evaluate(base);
                Operand::Int(self.has_tag(&whole, &base.ty, *tag))
            }
            ExprKind::With(base, path, new) => {
                let whole = self.evaluate(base);
                self.replaced(whole, &base.ty, path, new)
            }
            ExprKind::Within(operand, ty) => {
                let value = self.evaluate(operand);
                Operand::Int(
                    call_helper!(self, admits, self.boxed(&value, ty), self.keep(ty.clone())).truth(),
                )
            }
            ExprKind::Rank(subscript, index) => {
                let value = self.evaluate(subscript);
                Operand::Int(self.rank(&value, index))
            }
            ExprKind::AllValues => unreachable!("a quantifier runs through a type by rank"),
            ExprKind::Not(operand) => {
                let truth = self.number(operand);
                Operand::Int(self.not(truth))
            }
            ExprKind::Logic(connective, left, right) => Operand::Int(self.logic(*connective, left, right)),
            ExprKind::Compare(comparison, left, right) => {
                let a = self.evaluate(left);
                let b = self.evaluate(right);
                Operand::Int(self.compare_operands(*comparison, &a, &b, &left.ty))
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let a = self.evaluate(left);
                let b = self.evaluate(right);
                self.arithmetic(*operator, &a, &b)
            }
            ExprKind::Conditional(alternatives) if alternatives.len() > MAX_ALTERNATIVES => {
                self.long_conditional(alternatives, &expr.ty)
            }
            ExprKind::Conditional(alternatives) => self.conditional(alternatives, &expr.ty),
            ExprKind::Call(definition, arguments) => self.call(*definition, arguments),
            ExprKind::Builtin(function, arguments) => self.builtin(*function, arguments, &expr.ty),
            ExprKind::Make(items) => Operand::Items(items.iter().map(|item| self.evaluate(item)).collect()),
            ExprKind::Convert(inner) => {
                let operand = self.evaluate(inner);
                self.convert(operand, &inner.ty, &expr.ty)
            }
            ExprKind::Fold(fold, domain, body) => self.fold(*fold, domain, body, &expr.ty),
            ExprKind::FixedPoint(part) => Operand::Int(
                call_helper!(self, is_fixed_point, Number::any(self.state), Number::count(part.0)).truth(),
            ),
            ExprKind::AfterEveryStep(part, predicate) => {
                Operand::Int(self.after_every_step(*part, predicate))
            }
        })
    }

    /// The position, counted from 0, that a subscript selects in an array or a sequence, after a bounds check.
    pub fn position(&mut self, whole: &Operand, ty: &Type, subscript: &Expr) -> Number {
        let index = self.number(subscript);
        let first = ty.first_subscript();
        let index = match ty {
            Type::Array(array) => self.require_within(index, first, array.bounds().1),
            _ => {
                let length = self.length(whole, ty);
                let before = self.compare(Comparison::Less, index, Number::ONE);
                let after = self.compare(Comparison::Greater, index, length);
                let outside = self.or(before, after);
                self.fault_if(outside);
                index.within(1, length.high)
            }
        };
        self.subtract(index, Number::constant(first))
    }

    /// A connective, with short-circuit semantics: an error in `right` counts only if `left` does not decide the
    /// result.
    fn logic(&mut self, connective: Connective, left: &Expr, right: &Expr) -> Number {
        let first = self.number(left);
        let (goes_on, otherwise) = match connective {
            Connective::And => (first, Number::FALSE),
            Connective::Or => (self.not(first), Number::TRUE),
            Connective::Implies => (first, Number::TRUE),
        };
        if goes_on == Number::FALSE {
            return otherwise;
        }
        let code_sizes = &self.program.code_sizes;
        let code_size = code_sizes.of(right);
        // A long chain is a balanced tree, so both of its halves are large.
        let is_outlined = code_size.is_large() && code_sizes.of(left).is_large();
        let second = |g: &mut Self| if is_outlined { g.outlined_test(right) } else { g.number(right) };
        match goes_on {
            Number::TRUE => second(self),
            _ if self.if_converts(code_size.is_cheap()) => {
                let second = self.predicated(goes_on, second);
                let first = if connective == Connective::Implies { self.not(first) } else { first };
                if connective == Connective::And { self.and(first, second) } else { self.or(first, second) }
            }
            _ => {
                let result = self.register(otherwise);
                self.emit_if(goes_on, false, |g| {
                    let second = second(g);
                    g.set(result, second);
                });
                self.release(result).truth()
            }
        }
    }

    /// `first and right`, where `right` is evaluated only if `first` is true.
    pub fn and_then(&mut self, first: Number, right: &Expr) -> Number {
        if first == Number::TRUE {
            return self.number(right);
        }
        let result = self.register(Number::FALSE);
        self.emit_if(first, self.program.code_sizes.of(right).is_cheap(), |g| {
            let second = g.number(right);
            g.set(result, second);
        });
        self.release(result).truth()
    }

    pub fn arithmetic(&mut self, operator: Operator, left: &Operand, right: &Operand) -> Operand {
        if let (Operand::Int(a), Operand::Int(b)) = (left, right) {
            return Operand::Int(self.operate(operator, *a, *b));
        }
        let a = left.real();
        let b = right.real();
        let result = match operator {
            Operator::Add => self.builder.ins().fadd(a, b),
            Operator::Subtract => self.builder.ins().fsub(a, b),
            Operator::Multiply => self.builder.ins().fmul(a, b),
            Operator::Min | Operator::Max => {
                let order = if operator == Operator::Min { FloatCC::LessThan } else { FloatCC::GreaterThan };
                let first = self.builder.ins().fcmp(order, a, b);
                return Operand::Real(self.builder.ins().select(first, a, b));
            }
            Operator::Power => {
                let base = self.word_of(left, &Type::Real);
                let bits = call_helper!(self, real_power, base, self.word_of(right, &Type::Real));
                self.of_word(bits, &Type::Real).real()
            }
            Operator::Divide | Operator::Div | Operator::Mod => {
                let zero = self.builder.ins().f64const(0.0);
                let by_zero = self.compare_reals(FloatCC::Equal, b, zero);
                self.fault_if(by_zero);
                self.builder.ins().fdiv(a, b)
            }
        };
        self.require_defined(result)
    }

    /// Reports a run-time error if a real is NaN.
    pub fn require_defined(&mut self, real: ir::Value) -> Operand {
        let undefined = self.compare_reals(FloatCC::Unordered, real, real);
        self.fault_if(undefined);
        Operand::Real(real)
    }

    /// Evaluates guards from `rest` until [`MAX_CASES`] cases may apply, since many live booleans are slow to
    /// compile. `any` tracks whether some case applies. It is an error if none does after the last.
    fn next_cases<'a>(&mut self, rest: &mut &'a [Alternative], any: &mut Number) -> Vec<Case<'a>> {
        let mut cases = Vec::new();
        while cases.len() < MAX_CASES
            && let Some(alternative) = rest.split_off_first()
        {
            let (applies, after_another) = match &alternative.guard {
                Some(guard) => (self.number(guard), *any),
                None => (self.not(*any), Number::FALSE),
            };
            *any = if alternative.guard.is_some() { self.or(*any, applies) } else { Number::TRUE };
            if applies != Number::FALSE {
                cases.push(Case { applies, after_another, value: &alternative.values[0] });
            }
            if rest.is_empty() {
                self.require(*any);
            }
        }
        cases
    }

    /// A conditional expression. It is an error if no alternative applies, or if two that apply disagree.
    fn conditional(&mut self, mut alternatives: &[Alternative], ty: &Type) -> Operand {
        let mut any = Number::FALSE;
        let mut cases = self.next_cases(&mut alternatives, &mut any);
        match cases[..] {
            [only] => return self.evaluate(only.value),
            [yes, no]
                if no.after_another == Number::FALSE && !ty.is_scalar() && self.predicate == Number::TRUE =>
            {
                return self.either(yes.applies, [yes.value, no.value], ty);
            }
            _ => {}
        }
        let results: Vec<_> = (0..flat_words(ty)).map(|_| self.register(Number::ZERO)).collect();
        let read = |g: &mut Self| {
            let mut results = results.iter();
            g.unflatten(ty, &mut |g| g.get(*results.next().expect("there is a register for each word")))
        };
        let mut low = i64::MAX;
        let mut high = i64::MIN;
        while !cases.is_empty() {
            let Case { applies, after_another, value } = cases.remove(0);
            let cheap = ty.is_scalar() && self.program.code_sizes.of(value).is_cheap();
            self.emit_if(applies, cheap, |g| {
                let value = g.evaluate(value);
                let mut words = Vec::new();
                g.flatten(&value, ty, &mut words);
                g.emit_if(after_another, ty.is_scalar(), |g| {
                    let earlier = read(g);
                    let agree = g.equal(&earlier, &value, ty);
                    g.require(agree);
                });
                for (&result, &word) in results.iter().zip(&words) {
                    low = low.min(word.low);
                    high = high.max(word.high);
                    g.set(result, word);
                }
            });
            if cases.is_empty() {
                cases = self.next_cases(&mut alternatives, &mut any);
            }
        }
        let result = read(self);
        self.free_registers.extend(results);
        match result {
            Operand::Int(number) if low <= high => Operand::Int(number.within(low, high)),
            other => other,
        }
    }

    /// The first of two aggregates if `first` is true, and otherwise the second. The result stays packed if both
    /// fit one shape.
    fn either(&mut self, first: Number, values: [&Expr; 2], ty: &Type) -> Operand {
        let starts = [self.block(), self.block()];
        let ends = [self.block(), self.block()];
        self.branch(first, starts[0], starts[1]);
        let operands = [0, 1].map(|i| {
            self.builder.switch_to_block(starts[i]);
            let operand = self.evaluate(values[i]);
            self.jump(ends[i]);
            operand
        });
        let shape = operands.iter().find_map(|operand| match operand {
            Operand::Packed(shape, _)
                if shape.words() <= 8 && operands.iter().all(|o| self.fits(o, shape)) =>
            {
                Some(shape)
            }
            Operand::Subset(subset) if operands.iter().all(|o| self.fits(o, &subset.shape)) => {
                Some(&subset.shape)
            }
            _ => None,
        });
        let bit_set = self.common_bit_set(&operands[0], &operands[1]).filter(|_| matches!(ty, Type::Set(_)));
        let shape = shape.or(bit_set.as_ref());
        let after = self.block();
        for (operand, end) in operands.iter().zip(ends) {
            self.builder.switch_to_block(end);
            let mut words = Vec::new();
            match shape {
                Some(shape) => words = self.pack(operand, ty, shape),
                None => self.flatten(operand, ty, &mut words),
            }
            let words: Vec<_> = words.into_iter().map(|word| self.ir(word).into()).collect();
            self.builder.ins().jump(after, &words);
        }
        let count = shape.map_or(flat_words(ty), |shape| shape.words());
        let words: Vec<_> =
            (0..count).map(|_| Number::any(self.builder.append_block_param(after, I64))).collect();
        self.builder.switch_to_block(after);
        if let Some(shape) = shape {
            return self.of_words(shape, &words);
        }
        let mut words = words.into_iter();
        self.unflatten(ty, &mut |_| words.next().expect("there is a parameter for each word"))
    }

    fn convert(&mut self, operand: Operand, from: &Type, to: &Type) -> Operand {
        match &operand {
            _ if is_alike(from, to) => return operand,
            Operand::Int(number) => {
                let number = self.ir(*number);
                return Operand::Real(self.builder.ins().fcvt_from_sint(F64, number));
            }
            Operand::Constant(value) => {
                if let Ok(converted) = builtin::convert(value, to) {
                    return Operand::Constant(converted);
                }
            }
            Operand::Items(items) => {
                let misfit = matches!(to, Type::Array(array) if array.length() != items.len());
                if !misfit && !matches!(from, Type::Set(_)) {
                    let convert =
                        |(i, item): (usize, &Operand)| self.convert(item.clone(), from.child(i), to.child(i));
                    return Operand::Items(items.iter().enumerate().map(convert).collect());
                }
            }
            _ if let (Type::Sequence(element, _), Type::Array(array)) = (from, to)
                && is_alike(element, &array.element)
                && array.length() <= MAX_COPIED_ELEMENTS
                && let Some(list) = self.as_list(&operand, from) =>
            {
                let length = array.length() as i64;
                self.require_within(list.length, length, length);
                return Operand::Items(
                    (0..length).map(|at| self.element_of_list(&list, Number::constant(at))).collect(),
                );
            }
            _ if matches!(to, Type::Array(_) | Type::Record(_)) || !is_alike(from.child(0), to.child(0)) => {}
            _ if matches!(operand, Operand::Subset(_))
                || matches!(operand.kind(), Some(ShapeKind::Bits { .. })) =>
            {
                let ascending =
                    |g: &mut Self| g.on_stack(to, &mut |g, add| g.each_element(&operand, from, 0, add));
                if let Some(converted) = self.attempt(ascending) {
                    return converted;
                }
            }
            _ => {
                if let Some(converted) = self.copied_to_stack(&[&operand], from, to) {
                    return converted;
                }
            }
        }
        let converted = call_helper!(self, convert, self.boxed(&operand, from), self.keep(to.clone()));
        Operand::Boxed(self.require(converted))
    }

    /// Whether a predicate holds in every successor under a statement of a part. The successors come from the
    /// runtime.
    fn after_every_step(&mut self, part: PartId, predicate: &Expr) -> Number {
        let before = self.state;
        self.completes(|g, end| {
            let states = g.load_field(runtime_offset!(steps.states));
            let count = g.load_field(runtime_offset!(steps.count));
            g.each_position(count.within(0, u32::MAX.into()), |g, position| {
                let inside = g.is_step_of(part, position);
                g.emit_if(inside, false, |g| {
                    let after = g.element_address(states, position, 8 * g.program.layout.words);
                    g.state = g.ir(after);
                    let truth = g.number(predicate);
                    let broken = g.not(truth);
                    g.jump_if(broken, end);
                });
            });
            g.state = before;
        })
    }

    /// Whether the statement that leads to the successor at `position` belongs to a part. It is looked up in a bitmap.
    fn is_step_of(&mut self, part: PartId, position: Number) -> Number {
        if part == WHOLE {
            return Number::TRUE;
        }
        let model = self.program.model;
        let mut members = vec![0; model.statement_count() / 64 + 1];
        for member in model.statements_in(part) {
            members[member as usize / 64] |= 1 << (member % 64);
        }
        let statements = self.load_field(runtime_offset!(steps.statements));
        let address = self.element_address(statements, position, size_of::<StatementId>());
        let address = self.ir(address);
        let statement = self.builder.ins().load(I32, MemFlagsData::trusted(), address, 0);
        let statement = Number::any(self.builder.ins().uextend(I64, statement));
        let (index, bit) = self.div_rem(statement.within(0, u32::MAX.into()), 64);
        let members = self.keep_words(members);
        let address = self.element_address(members, index, 8);
        let word = self.load(address, 0);
        let word = self.shift_right(word, bit);
        self.extract(word, 0, 1)
    }
}

/// Whether a conversion leaves every value as it is.
fn is_alike(from: &Type, to: &Type) -> bool {
    match (from, to) {
        (Type::Array(a), Type::Array(b)) => a.length() == b.length() && is_alike(&a.element, &b.element),
        (Type::Sequence(a, _), Type::Sequence(b, _)) | (Type::Set(a), Type::Set(b)) => is_alike(a, b),
        (Type::Record(a), Type::Record(b)) => {
            a.fields.iter().zip(&b.fields).all(|(a, b)| is_alike(&a.1, &b.1))
        }
        _ => from == to || from.is_discrete() && to.is_discrete(),
    }
}
