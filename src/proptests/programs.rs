//! Whole random programs over all of the notation. They mean nothing, and often hit run-time errors.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;

use super::dice::Dice;
use super::expressions::{Function, Scope, Writer};
use super::values::{any_type, any_value, sequence_of, written};
use crate::model::Type;

pub(super) struct Program {
    pub text: String,
    pub seed: u64,
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "seed {}\n{}", self.seed, self.text)
    }
}

/// The seed of one statement or property, and how deeply its expressions nest.
type Piece = (u64, u32);

/// Each piece has its own seed, so a failing program shrinks by losing pieces and depth.
pub(super) fn programs() -> impl Strategy<Value = Program> {
    let piece = || (any::<u64>().no_shrink(), 0..=3u32);
    (any::<u64>().no_shrink(), vec(piece(), 1..=3), vec(piece(), 0..=3))
        .prop_map(|(seed, statements, properties)| program(seed, &statements, &properties))
}

fn program(seed: u64, statements: &[Piece], properties: &[Piece]) -> Program {
    let dice = &Dice::new(seed);
    let mut scope = names(dice);
    let definitions: Vec<_> = (0..dice.below(4)).map(|_| define(dice, &mut scope)).collect();
    let literal = |ty: &Type, wild| written(&any_value(dice, ty, wild), ty);
    let mut lines = Vec::new();
    for ty in scope.types() {
        let Type::Record(record) = &ty else { continue };
        let fields: Vec<_> = record.fields.iter().map(|(name, ty)| format!("{name} : {ty}")).collect();
        let line = format!("type {ty} = record {} end", fields.join("; "));
        lines.extend((!lines.contains(&line)).then_some(line));
    }
    lines.push("program F".into());
    for (name, ty) in &scope.variables {
        lines.push(format!("  declare {name} : {ty} initially {name} = {}", literal(ty, 30)));
    }
    for (name, ty) in &scope.constants {
        lines.push(format!("  declare {name} : {ty} always {name} = {}", literal(ty, 80)));
    }
    lines.extend(definitions.into_iter().map(|definition| format!("  always {definition}")));
    for (i, &(seed, depth)) in statements.iter().enumerate() {
        lines.extend((i == 1).then(|| "end\nprogram G".into()));
        lines.push(format!("  assign {}", Writer::new(&Dice::new(seed), &scope).family(i, depth)));
    }
    lines
        .push(format!("end\nprogram Both = F{}\nspec Both", if statements.len() > 1 { " [] G" } else { "" }));
    for (i, &(seed, depth)) in properties.iter().enumerate() {
        lines.push(format!("  properties p{i}{}", Writer::new(&Dice::new(seed), &scope).property(depth)));
    }
    Program { text: lines.join("\n") + "\nend\n", seed }
}

fn names(dice: &Dice) -> Scope {
    let (mut scope, narrow) = (Scope::default(), dice.chance(45));
    for i in 0..dice.between(2, 6) {
        let ty = any_type(dice, if i == 0 { 0 } else { dice.pick(&[1, 1, 2, 3]) }, narrow, &scope.types());
        scope.variables.push((format!("v{i}"), ty));
    }
    if dice.chance(12) {
        let padding = Type::array(Type::Range(1, dice.pick(&[7, 8, 39])), Type::Integer);
        scope.variables.push(("pad".into(), padding));
    }
    for i in 0..dice.below(3) {
        let ty = match dice.pick(&scope.types()) {
            ty if ty.is_scalar() || dice.chance(30) => Type::array(Type::Range(0, 3), ty),
            ty => ty,
        };
        scope.constants.push((format!("T{i}"), ty));
    }
    scope
}

fn define(dice: &Dice, scope: &mut Scope) -> String {
    let (mut writer, name) = (Writer::new(dice, scope), format!("f{}", scope.functions.len()));
    let (result, is_recursive) = (writer.any_type(), dice.chance(35));
    let mut parameters = if is_recursive { vec![Type::Integer] } else { Vec::new() };
    parameters.extend((0..dice.below(3)).map(|_| writer.any_type()));
    let names: Vec<_> = parameters.iter().map(|ty| writer.bind(ty.clone())).collect();
    let mut body = writer.total(&result, dice.pick(&[1, 2, 2, 3]));
    if is_recursive {
        let others = parameters[1..].iter().map(|ty| format!(", {}", writer.total(ty, 1)));
        let call = format!("{name}(min(i0, 3) - 1{})", others.collect::<String>());
        let call = match result {
            Type::Integer | Type::Range(..) | Type::Real => format!("{} + {call}", writer.total(&result, 1)),
            Type::Sequence(..) => format!("append({call}, {})", writer.total(result.child(0), 1)),
            _ => call,
        };
        body = format!("{body} if i0 <= 0 ~ {call} otherwise");
    } else if result == Type::Boolean && dice.chance(40) {
        // Too big to inline.
        body = dice.list(30, 30, " <=> ", || writer.predicate(1));
    }
    let head = if names.is_empty() { name.clone() } else { format!("{name}({})", names.join(", ")) };
    scope.functions.push(Function { name, parameters, result });
    format!("{head} = {body}")
}

impl Writer<'_> {
    fn family(&mut self, number: usize, depth: u32) -> String {
        let (names, range) = match self.dice.below(24) {
            0..3 => (1, "-1 <= i0 <= 2"),
            3 => (2, "0 <= i0 <= 2 and 1 <= i1 <= 2"),
            4 => (2, "0 <= i0 < i1 <= 3"),
            5 => (1, "i0 in [-7, 1, 3]"),
            6 => self.dice.pick(&[
                (1, "-3 <= i0 <= 400"),
                (2, "-2 <= i0 <= 18 and 0 <= i1 <= 18"),
                (2, "-1 <= i0 < i1 <= 26"),
            ]),
            _ => return format!("s{number}: {}", self.components(depth)),
        };
        let names: Vec<_> = (0..names).map(|_| self.bind(Type::Integer)).collect();
        format!("⟨[] {} : {range} :: s{number}: {}⟩", names.join(", "), self.components(depth))
    }

    fn components(&mut self, depth: u32) -> String {
        self.dice.list(1, self.dice.pick(&[1, 1, 1, 2, 2, 3]), "\n    || ", || match self.dice.below(8) {
            0 if self.locals.len() < 3 => {
                let outer = self.locals.len();
                let text = format!("⟨|| {} :: {}⟩", self.domain(depth), self.components(depth.min(1)));
                self.locals.truncate(outer);
                text
            }
            1 => self.sweep(depth).unwrap_or_else(|| self.assignment(depth)),
            _ => self.assignment(depth),
        })
    }

    /// Writes each element of an array or a sequence.
    fn sweep(&mut self, depth: u32) -> Option<String> {
        let has_positions = |ty: &Type| matches!(ty, Type::Array(_) | Type::Sequence(..));
        let (name, ty) =
            self.dice.pick_any(self.scope.variables.iter().filter(|(_, ty)| has_positions(ty)))?;
        let index = self.bind(if let Type::Array(array) = ty { array.index.clone() } else { Type::Integer });
        let (value, needs) = self.guarded(|w| w.fitting(ty.child(0), depth.min(2)));
        self.locals.pop();
        let guard = needs.map_or(String::new(), |needs| format!(" if {needs}"));
        Some(format!("⟨|| {index} :: {name}[{index}] := {value}{guard}⟩"))
    }

    fn assignment(&mut self, depth: u32) -> String {
        let (dice, scope) = (self.dice, self.scope);
        // Targets in one variable may overlap.
        let variables = match dice.chance(12) {
            true => vec![dice.pick(&scope.variables)],
            false => scope.variables.clone(),
        };
        let (targets, located) = self.guarded(|w| {
            let mut targets = Vec::new();
            let count = dice.pick(&[1, 1, 1, 1, 1, 1, 2, 2, 3]);
            while targets.len() < count {
                targets.extend(w.place_in(&variables, &w.any_type(), depth.min(2)));
            }
            targets
        });
        let mut alternative = |is_conditional: bool| {
            let (values, needs) = self.guarded(|w| {
                let values = targets.iter().map(|(target, ty)| w.new_value(target, ty, depth));
                values.collect::<Vec<_>>().join(", ")
            });
            let own = is_conditional.then(|| self.predicate(depth.min(2)));
            (values, [located.clone(), needs, own].into_iter().flatten().collect::<Vec<_>>().join(" and "))
        };
        let (values, guard) = alternative(dice.chance(50));
        let right = match dice.below(10) {
            _ if guard.is_empty() => values,
            0 | 1 => {
                let (others, rival) = alternative(true);
                format!("{values} if {guard} ~ {others} if {rival}")
            }
            2 => format!("{values} if {guard} ~ {} otherwise", alternative(false).0),
            _ => format!("{values} if {guard}"),
        };
        let targets: Vec<_> = targets.into_iter().map(|(text, _)| text).collect();
        format!("{} := {right}", targets.join(", "))
    }

    /// Often the old value or a small change to it, since writes must sometimes agree.
    fn new_value(&mut self, target: &str, ty: &Type, depth: u32) -> String {
        match (self.dice.below(12), ty) {
            (0, _) => target.into(),
            (1 | 2, Type::Sequence(element, room)) => {
                self.needs.extend(room.map(|room| format!("len({target}) < {room}")));
                format!("append({target}, {})", self.fitting(element, depth))
            }
            (3, Type::Sequence(..)) => {
                self.needs.push(format!("{target} != empty"));
                format!("{}({target})", self.dice.pick(&["tail", "front"]))
            }
            (1, Type::Real) => self.fitting(&Type::Integer, depth),
            (1, Type::Array(array)) if array.length() <= 3 => {
                self.expression(&sequence_of(array.element.clone()), depth)
            }
            _ => self.fitting(ty, depth),
        }
    }

    /// What follows the name. A pinned name shows the whole value of an expression.
    fn property(&mut self, depth: u32) -> String {
        let part = self.dice.pick(&["", " in F"]);
        if self.dice.chance(40) {
            self.may_use_fixed_point = true;
            return format!("{part}: stable {}", self.predicate(depth + 1));
        }
        let ty = self.any_type();
        let (value, needs) = self.guarded(|w| w.anchored(&ty, depth));
        let (name, needs) = (self.bind(ty), needs.map_or(String::new(), |needs| format!("{needs} and ")));
        format!("{part}: ⟨forall {name} :: {needs}{value} = {name} unless {}⟩", self.predicate(depth.min(2)))
    }
}
