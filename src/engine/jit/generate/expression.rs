//! Expressions, by their kind.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder, MemFlagsData};

use super::operand::{Location, flat_words};
use super::outline::MOST_ALTERNATIVES;
use super::{Generator, Number, Operand, field, help};
use crate::base::stack::grow_stack;
use crate::model::interpret::builtin;
use crate::model::*;

/// Whether an alternative applies, whether an earlier one does, and its value.
type Case<'a> = (Number, Number, &'a Expr);
const MOST_CASES: usize = 16;

impl Generator<'_> {
    pub fn bind(&mut self, slot: Slot, operand: Operand) {
        if self.locals.len() <= slot {
            self.locals.resize(slot + 1, None);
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
                let whole = self.settled(whole, &base.ty);
                let position = self.position(&whole, &base.ty, subscript);
                self.child(&whole, &base.ty, position)
            }
            ExprKind::Field(base, position) => {
                let whole = self.evaluate(base);
                self.child(&whole, &base.ty, Number::count(*position))
            }
            ExprKind::Not(operand) => {
                let truth = self.number(operand);
                Operand::Int(self.not(truth))
            }
            ExprKind::Logic(connective, left, right) => Operand::Int(self.logic(*connective, left, right)),
            ExprKind::Compare(comparison, left, right) => {
                let (a, b) = (self.evaluate(left), self.evaluate(right));
                Operand::Int(self.relate(*comparison, &a, &b, &left.ty))
            }
            ExprKind::Arithmetic(operator, left, right) => {
                let (a, b) = (self.evaluate(left), self.evaluate(right));
                self.arithmetic(*operator, &a, &b)
            }
            ExprKind::Conditional(alternatives) if alternatives.len() > MOST_ALTERNATIVES => {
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
                help!(self, is_fixed_point, Number::any(self.state), Number::count(part.0)).truth(),
            ),
            ExprKind::AfterEveryStep(part, predicate) => {
                Operand::Int(self.after_every_step(*part, predicate))
            }
        })
    }

    /// Where a subscript points in an array or a sequence, counting from 0.
    pub fn position(&mut self, whole: &Operand, ty: &Type, subscript: &Expr) -> Number {
        let (index, first) = (self.number(subscript), ty.first_subscript());
        let index = match ty {
            Type::Array(array) => self.require_within(index, first, array.bounds().1),
            _ => {
                let length = self.length(whole, ty);
                let (before, after) = (
                    self.compare(Comparison::Less, index, Number::ONE),
                    self.compare(Comparison::Greater, index, length),
                );
                let outside = self.or(before, after);
                self.fault_if(outside);
                index.within(1, length.high)
            }
        };
        self.subtract(index, Number::constant(first))
    }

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
        let weights = &self.program.weights;
        let weight = weights.of(right);
        // A long chain is a balanced tree, so both of its halves are large.
        let is_outlined = weight.is_large() && weights.of(left).is_large();
        let second = |g: &mut Self| if is_outlined { g.outlined_test(right) } else { g.number(right) };
        match goes_on {
            Number::TRUE => second(self),
            _ if self.speculates(weight.is_cheap()) => {
                let second = self.under(goes_on, second);
                let first = if connective == Connective::Implies { self.not(first) } else { first };
                if connective == Connective::And { self.and(first, second) } else { self.or(first, second) }
            }
            _ => {
                let result = self.register(otherwise);
                self.when(goes_on, false, |g| {
                    let second = second(g);
                    g.set(result, second);
                });
                self.release(result).truth()
            }
        }
    }

    pub fn arithmetic(&mut self, operator: Operator, left: &Operand, right: &Operand) -> Operand {
        if let (Operand::Int(a), Operand::Int(b)) = (left, right) {
            return Operand::Int(self.operate(operator, *a, *b));
        }
        let (a, b) = (left.real(), right.real());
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
                let bits = help!(
                    self,
                    real_power,
                    self.word_of(left, &Type::Real),
                    self.word_of(right, &Type::Real)
                );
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

    pub fn require_defined(&mut self, real: ir::Value) -> Operand {
        let undefined = self.compare_reals(FloatCC::Unordered, real, real);
        self.fault_if(undefined);
        Operand::Real(real)
    }

    /// Tests guards until there are a few cases that may apply, since holding many truths at once is slow to compile.
    /// `any` says whether some case so far applies, and after the last one must.
    fn next_cases<'a>(&mut self, rest: &mut &'a [Alternative], any: &mut Number) -> Vec<Case<'a>> {
        let mut cases = Vec::new();
        while cases.len() < MOST_CASES
            && let Some(alternative) = rest.split_off_first()
        {
            let (applies, after_another) = match &alternative.guard {
                Some(guard) => (self.number(guard), *any),
                None => (self.not(*any), Number::FALSE),
            };
            *any = if alternative.guard.is_some() { self.or(*any, applies) } else { Number::TRUE };
            if applies != Number::FALSE {
                cases.push((applies, after_another, &alternative.values[0]));
            }
            if rest.is_empty() {
                self.require(*any);
            }
        }
        cases
    }

    fn conditional(&mut self, mut alternatives: &[Alternative], ty: &Type) -> Operand {
        let mut any = Number::FALSE;
        let mut cases = self.next_cases(&mut alternatives, &mut any);
        match cases[..] {
            [(_, _, only)] => return self.evaluate(only),
            [(first, _, yes), (_, Number::FALSE, no)]
                if !ty.is_scalar() && self.predicate == Number::TRUE =>
            {
                return self.either(first, [yes, no], ty);
            }
            _ => {}
        }
        let results: Vec<_> = (0..flat_words(ty)).map(|_| self.register(Number::ZERO)).collect();
        let read = |g: &mut Self| {
            let mut results = results.iter();
            g.unflatten(ty, &mut |g| g.get(*results.next().expect("there is a register for each word")))
        };
        let (mut low, mut high) = (i64::MAX, i64::MIN);
        while !cases.is_empty() {
            let (applies, after_another, value) = cases.remove(0);
            let cheap = ty.is_scalar() && self.program.weights.of(value).is_cheap();
            self.when(applies, cheap, |g| {
                let (value, mut words) = (g.evaluate(value), Vec::new());
                g.flatten(&value, ty, &mut words);
                g.when(after_another, ty.is_scalar(), |g| {
                    let earlier = read(g);
                    let agree = g.equal(&earlier, &value, ty);
                    g.require(agree);
                });
                for (&result, &word) in results.iter().zip(&words) {
                    (low, high) = (low.min(word.low), high.max(word.high));
                    g.set(result, word);
                }
            });
            if cases.is_empty() {
                cases = self.next_cases(&mut alternatives, &mut any);
            }
        }
        let result = read(self);
        self.spare.extend(results);
        match result {
            Operand::Int(number) if low <= high => Operand::Int(number.within(low, high)),
            other => other,
        }
    }

    /// One of two aggregates, which stay packed if they are packed alike.
    fn either(&mut self, first: Number, values: [&Expr; 2], ty: &Type) -> Operand {
        let (starts, ends) = ([self.block(), self.block()], [self.block(), self.block()]);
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
            _ => None,
        });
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
            _ => {}
        }
        let converted = help!(self, convert, self.boxed(&operand, from), self.keep(to.clone()));
        Operand::Boxed(self.require(converted))
    }

    fn after_every_step(&mut self, part: PartId, predicate: &Expr) -> Number {
        let (model, before) = (self.program.model, self.state);
        let (result, end) = (self.register(Number::FALSE), self.block());
        let (states, count) = (self.load_field(field!(steps.states)), self.load_field(field!(steps.count)));
        self.each_position(count.within(0, u32::MAX.into()), |g, position| {
            let inside = if part == WHOLE {
                Number::TRUE
            } else {
                let (statements, distance) = (g.load_field(field!(steps.statements)), g.scale(position, 4));
                let address = g.add(statements, distance);
                let address = g.ir(address);
                let statement = g.builder.ins().load(I32, MemFlagsData::trusted(), address, 0);
                let (word, bit) = (Number::any(g.builder.ins().uextend(I64, statement)), 64);
                let (word, bit) = g.split(word.within(0, u32::MAX.into()), bit);
                let mut members = vec![0; model.statement_count() / 64 + 1];
                model
                    .statements_in(part)
                    .for_each(|member| members[member as usize / 64] |= 1 << (member % 64));
                let (members, distance) = (g.keep_words(members), g.scale(word, 8));
                let address = g.add(members, distance);
                let word = g.load(address, 0);
                let word = g.shift_right(word, bit);
                g.extract(word, 0, 1)
            };
            g.when(inside, false, |g| {
                let distance = g.scale(position, 8 * g.program.layout.words as u64);
                let after = g.add(states, distance);
                g.state = g.ir(after);
                let truth = g.number(predicate);
                let broken = g.not(truth);
                g.leave_if(broken, end);
            });
        });
        self.state = before;
        self.overwrite(result, Number::TRUE);
        self.continue_at(end);
        self.get(result).truth()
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
