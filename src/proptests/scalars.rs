//! Random predicates and numbers as text.

use super::expressions::Generator;
use super::values::{is_same_shape, sequence_of};
use crate::model::Type;

impl Generator<'_> {
    /// A predicate. It usually tests its own preconditions first, with a short-circuit connective.
    pub fn predicate(&mut self, depth: u32) -> String {
        match self.guarded(|generator| generator.unguarded_predicate(depth.saturating_sub(1), depth > 0)) {
            (text, None) => text,
            (text, Some(preconditions)) => match self.rng.below(4) {
                0 => format!("({preconditions} => {text})"),
                1 => format!("(not ({preconditions}) or {text})"),
                _ => format!("({preconditions} and {text})"),
            },
        }
    }

    /// A predicate that leaves its preconditions to the caller.
    fn unguarded_predicate(&mut self, depth: u32, may_nest: bool) -> String {
        let rng = self.rng;
        match rng.below(if may_nest { 20 } else { 12 }) {
            0 if self.may_use_fixed_point => "FP".into(),
            1 if let Some(ty) = self.some_type(Type::is_variant) => {
                let name = rng.pick(ty.value_names().expect("a variant has names"));
                let test = rng.pick(&[format!("is {name}"), format!("is not {name}"), format!("in {ty}")]);
                format!("({} {test})", self.self_typed(&ty, depth))
            }
            2 if let Some(ty) = self.some_type(|ty| matches!(ty, Type::Set(_))) => {
                let relation = rng.pick(&["<=", "<", ">=", "⊃"]);
                format!("({} {relation} {})", self.self_typed(&ty, depth), self.operand(&ty, depth))
            }
            0..6 => {
                let ty = self.some_type(Type::is_scalar).filter(|_| rng.chance(80)).unwrap_or(Type::Integer);
                let relation = rng.pick(&["=", "!=", "<", "<=", ">", ">="]);
                format!("({} {relation} {})", self.self_typed(&ty, depth), self.expression(&ty, depth))
            }
            6..9 => {
                let ty = self.any_type();
                let relation = rng.pick(&["=", "!="]);
                let one = self.self_typed(&ty, depth);
                let other = self.operand(&ty, depth);
                rng.pick(&[format!("({one} {relation} {other})"), format!("({other} {relation} {one})")])
            }
            9 | 10 => {
                let ty = self.collection();
                format!("({} in {})", self.self_typed(ty.child(0), depth), self.operand(&ty, depth))
            }
            11 => match self.some_type(|ty| matches!(ty, Type::Sequence(..))) {
                Some(ty) => {
                    format!("prefix({}, {})", self.expression(&ty, depth), self.self_typed(&ty, depth))
                }
                None => format!("{}({})", rng.pick(&["even", "odd"]), self.self_typed(&Type::Integer, depth)),
            },
            12 => format!("(not {})", self.self_typed(&Type::Boolean, depth)),
            13..17 => {
                let connective = rng.pick(&["and", "and", "or", "or", "=>", "<=>"]);
                format!("({} {connective} {})", self.predicate(depth), self.predicate(depth))
            }
            _ => self.fold(rng.pick(&["forall", "exists"]), &Type::Boolean, depth),
        }
    }

    /// A type that has elements, usually one that the program declares.
    fn collection(&self) -> Type {
        let known = self.some_type(|ty| ty.element().is_some()).filter(|_| self.rng.chance(85));
        known.unwrap_or_else(|| sequence_of(self.any_type()))
    }

    pub fn integer(&mut self, depth: u32) -> String {
        let rng = self.rng;
        let ty = &Type::Integer;
        match rng.below(24) {
            0..7 => {
                let operator = rng.pick(&["+", "+", "-", "-", "*"]);
                format!("({} {operator} {})", self.expression(ty, depth), self.expression(ty, depth))
            }
            7 | 8 => {
                let divisor = rng.pick(&[1, 2, 3, 4, 5, 7, 64, 65_535, 65_537, -1, -2, -3, i64::MAX]);
                format!("({} {} {divisor})", self.self_typed(ty, depth), rng.pick(&["div", "mod"]))
            }
            9 | 10 => {
                let dividend = self.expression(ty, depth);
                let divisor = self.self_typed(ty, depth);
                self.preconditions.push(format!("{divisor} != 0"));
                format!("({dividend} {} {divisor})", rng.pick(&["div", "mod"]))
            }
            11 => {
                let base = rng.pick(&["2".into(), self.expression(ty, depth)]);
                let exponent = rng.pick(&["2".into(), self.self_typed(ty, depth), self.self_typed(ty, 0)]);
                self.preconditions.push(format!("0 <= {exponent}"));
                format!("({base} ^ {exponent})")
            }
            12 | 13 => self.min_or_max(ty, depth),
            14 | 15 => format!("{}({})", rng.pick(&["abs", "-"]), self.self_typed(ty, depth)),
            16 => format!("{}({})", rng.pick(&["floor", "ceil"]), self.self_typed(&Type::Real, depth)),
            17 | 18 => format!("len({})", self.self_typed(&self.collection(), depth)),
            19 => {
                let low = self.expression(ty, depth);
                let high = self.expression(ty, depth);
                self.preconditions.push(format!("{low} <= {high}"));
                format!("randint({low}, {high}{})", self.keys(depth))
            }
            20 => self.fold("count", &Type::Boolean, depth),
            _ => self.fold(rng.pick(&["+", "+", "+", "*", "min", "max"]), ty, depth),
        }
    }

    pub fn real(&mut self, depth: u32) -> String {
        let rng = self.rng;
        let ty = &Type::Real;
        let either = rng.pick(&[Type::Real, Type::Real, Type::Integer]);
        match rng.below(14) {
            0..4 => {
                let operator = rng.pick(&["+", "-", "*", "*", "^"]);
                format!("({} {operator} {})", self.self_typed(ty, depth), self.expression(&either, depth))
            }
            4 | 5 => {
                let dividend = self.expression(&either, depth);
                let divisor = self.self_typed(&either, depth);
                self.preconditions.push(format!("{divisor} != 0"));
                format!("({dividend} / {divisor})")
            }
            6 => self.min_or_max(ty, depth),
            7 | 8 => {
                format!("{}({})", rng.pick(&["abs", "-", "exp", "sin", "cos"]), self.self_typed(ty, depth))
            }
            9 | 10 => {
                let argument = self.self_typed(&either, depth);
                self.preconditions.push(format!("0 <= {argument}"));
                match rng.pick(&["sqrt", "ln", "log2", "exponential"]) {
                    "exponential" => format!("exponential({argument}{})", self.keys(depth)),
                    function => format!("{function}({argument})"),
                }
            }
            11 => format!("uniform(1{})", self.keys(depth)),
            _ => self.fold(rng.pick(&["+", "*", "min", "max"]), ty, depth),
        }
    }

    /// A call of `min` or `max`.
    fn min_or_max(&mut self, ty: &Type, depth: u32) -> String {
        let function = self.rng.pick(&["min", "max"]);
        match self.some_type(|all| all.element().is_some_and(|element| is_same_shape(element, ty))) {
            Some(all) if self.rng.chance(30) => {
                let all = self.self_typed(&all, depth);
                self.preconditions.push(format!("0 < len({all})"));
                format!("{function}({all})")
            }
            _ => format!("{function}({}, {})", self.self_typed(ty, depth), self.expression(ty, depth)),
        }
    }

    /// The further arguments that select the stream of a random variate, each after a comma.
    fn keys(&mut self, depth: u32) -> String {
        self.rng.list(0, 2, "", || format!(", {}", self.self_typed(&Type::Integer, depth)))
    }
}
