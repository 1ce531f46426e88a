//! Random predicates and numbers as text.

use super::expressions::Writer;
use super::values::{alike, sequence_of};
use crate::model::Type;

impl Writer<'_> {
    /// It usually guards itself, by a connective that stops early.
    pub fn predicate(&mut self, depth: u32) -> String {
        match self.guarded(|w| w.truth(depth.saturating_sub(1), depth > 0)) {
            (text, None) => text,
            (text, Some(needs)) => match self.dice.below(4) {
                0 => format!("({needs} => {text})"),
                1 => format!("(not ({needs}) or {text})"),
                _ => format!("({needs} and {text})"),
            },
        }
    }

    fn truth(&mut self, depth: u32, may_nest: bool) -> String {
        let dice = self.dice;
        match dice.below(if may_nest { 20 } else { 12 }) {
            0 if self.may_use_fixed_point => "FP".into(),
            0..6 => {
                let ty = self.some_type(Type::is_scalar).filter(|_| dice.chance(80)).unwrap_or(Type::Integer);
                let relation = dice.pick(&["=", "!=", "<", "<=", ">", ">="]);
                format!("({} {relation} {})", self.anchored(&ty, depth), self.expression(&ty, depth))
            }
            6..9 => {
                let (ty, relation) = (self.any_type(), dice.pick(&["=", "!="]));
                let (one, other) = (self.anchored(&ty, depth), self.operand(&ty, depth));
                dice.pick(&[format!("({one} {relation} {other})"), format!("({other} {relation} {one})")])
            }
            9 | 10 => {
                let ty = self.collection();
                format!("({} in {})", self.anchored(ty.child(0), depth), self.operand(&ty, depth))
            }
            11 => match self.some_type(|ty| matches!(ty, Type::Sequence(..))) {
                Some(ty) => format!("prefix({}, {})", self.expression(&ty, depth), self.anchored(&ty, depth)),
                None => format!("{}({})", dice.pick(&["even", "odd"]), self.anchored(&Type::Integer, depth)),
            },
            12 => format!("(not {})", self.anchored(&Type::Boolean, depth)),
            13..17 => {
                let connective = dice.pick(&["and", "and", "or", "or", "=>", "<=>"]);
                format!("({} {connective} {})", self.predicate(depth), self.predicate(depth))
            }
            _ => self.fold(dice.pick(&["forall", "exists"]), &Type::Boolean, depth),
        }
    }

    fn collection(&self) -> Type {
        let known = self.some_type(|ty| ty.element().is_some()).filter(|_| self.dice.chance(85));
        known.unwrap_or_else(|| sequence_of(self.any_type()))
    }

    pub fn integer(&mut self, depth: u32) -> String {
        let (dice, ty) = (self.dice, &Type::Integer);
        match dice.below(24) {
            0..7 => {
                let operator = dice.pick(&["+", "+", "-", "-", "*"]);
                format!("({} {operator} {})", self.expression(ty, depth), self.expression(ty, depth))
            }
            7 | 8 => {
                let divisor = dice.pick(&[1, 2, 3, 4, 5, 7, 64, 65_535, 65_537, -1, -2, -3, i64::MAX]);
                format!("({} {} {divisor})", self.anchored(ty, depth), dice.pick(&["div", "mod"]))
            }
            9 | 10 => {
                let (dividend, divisor) = (self.expression(ty, depth), self.anchored(ty, depth));
                self.needs.push(format!("{divisor} != 0"));
                format!("({dividend} {} {divisor})", dice.pick(&["div", "mod"]))
            }
            11 => {
                let base = dice.pick(&["2".into(), self.expression(ty, depth)]);
                let exponent = dice.pick(&["2".into(), self.anchored(ty, depth), self.anchored(ty, 0)]);
                self.needs.push(format!("0 <= {exponent}"));
                format!("({base} ^ {exponent})")
            }
            12 | 13 => self.extreme(ty, depth),
            14 | 15 => format!("{}({})", dice.pick(&["abs", "-"]), self.anchored(ty, depth)),
            16 => format!("{}({})", dice.pick(&["floor", "ceil"]), self.anchored(&Type::Real, depth)),
            17 | 18 => format!("len({})", self.anchored(&self.collection(), depth)),
            19 => {
                let (low, high) = (self.expression(ty, depth), self.expression(ty, depth));
                self.needs.push(format!("{low} <= {high}"));
                format!("randint({low}, {high}{})", self.keys(depth))
            }
            20 => self.fold("count", &Type::Boolean, depth),
            _ => self.fold(dice.pick(&["+", "+", "+", "*", "min", "max"]), ty, depth),
        }
    }

    pub fn real(&mut self, depth: u32) -> String {
        let (dice, ty) = (self.dice, &Type::Real);
        let either = dice.pick(&[Type::Real, Type::Real, Type::Integer]);
        match dice.below(14) {
            0..4 => {
                let operator = dice.pick(&["+", "-", "*", "*", "^"]);
                format!("({} {operator} {})", self.anchored(ty, depth), self.expression(&either, depth))
            }
            4 | 5 => {
                let (dividend, divisor) = (self.expression(&either, depth), self.anchored(&either, depth));
                self.needs.push(format!("{divisor} != 0"));
                format!("({dividend} / {divisor})")
            }
            6 => self.extreme(ty, depth),
            7 | 8 => {
                format!("{}({})", dice.pick(&["abs", "-", "exp", "sin", "cos"]), self.anchored(ty, depth))
            }
            9 | 10 => {
                let argument = self.anchored(&either, depth);
                self.needs.push(format!("0 <= {argument}"));
                match dice.pick(&["sqrt", "ln", "log2", "exponential"]) {
                    "exponential" => format!("exponential({argument}{})", self.keys(depth)),
                    function => format!("{function}({argument})"),
                }
            }
            11 => format!("uniform(1{})", self.keys(depth)),
            _ => self.fold(dice.pick(&["+", "*", "min", "max"]), ty, depth),
        }
    }

    fn extreme(&mut self, ty: &Type, depth: u32) -> String {
        let function = self.dice.pick(&["min", "max"]);
        match self.some_type(|all| all.element().is_some_and(|element| alike(element, ty))) {
            Some(all) if self.dice.chance(30) => {
                let all = self.anchored(&all, depth);
                self.needs.push(format!("0 < len({all})"));
                format!("{function}({all})")
            }
            _ => format!("{function}({}, {})", self.anchored(ty, depth), self.expression(ty, depth)),
        }
    }

    fn keys(&mut self, depth: u32) -> String {
        self.dice.list(0, 2, "", || format!(", {}", self.anchored(&Type::Integer, depth)))
    }
}
