//! Whole random programs over all of the notation. They mean nothing, and often hit run-time errors.

use std::fmt;

use proptest::collection::vec;
use proptest::prelude::*;

use super::expressions::{Function, Generator, Scope};
use super::rng::TestRng;
use super::values::{any_type, any_value, sequence_of, value_text};
use crate::model::{RecordType, Type};

/// The text of a generated program, and the seed for the states in which it is tried.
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
type SeedAndDepth = (u64, u32);

/// Generated programs. Each statement and property has its own seed, so a failing program shrinks by losing
/// some of them, and depth.
pub(super) fn programs() -> impl Strategy<Value = Program> {
    let piece = || (any::<u64>().no_shrink(), 0..=3u32);
    (any::<u64>().no_shrink(), vec(piece(), 1..=3), vec(piece(), 0..=3))
        .prop_map(|(seed, statements, properties)| program(seed, &statements, &properties))
}

fn program(seed: u64, statements: &[SeedAndDepth], properties: &[SeedAndDepth]) -> Program {
    let rng = &TestRng::new(seed);
    let mut scope = names(rng);
    let definitions: Vec<_> = (0..rng.below(4)).map(|_| define(rng, &mut scope)).collect();
    let literal = |ty: &Type, extreme_percent| value_text(&any_value(rng, ty, extreme_percent), ty);
    let mut lines = Vec::new();
    for ty in scope.types() {
        let Type::Record(record) = &ty else { continue };
        let Some(name) = &record.name else { continue };
        let line =
            format!("type {name} = {}", Type::Record(RecordType { name: None, ..(**record).clone() }.into()));
        if !lines.contains(&line) {
            lines.push(line);
        }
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
        if i == 1 {
            lines.push("end\nprogram G".into());
        }
        lines.push(format!("  assign {}", Generator::new(&TestRng::new(seed), &scope).family(i, depth)));
    }
    lines
        .push(format!("end\nprogram Both = F{}\nspec Both", if statements.len() > 1 { " [] G" } else { "" }));
    for (i, &(seed, depth)) in properties.iter().enumerate() {
        lines.push(format!(
            "  properties p{i}{}",
            Generator::new(&TestRng::new(seed), &scope).property(depth)
        ));
    }
    Program { text: lines.join("\n") + "\nend\n", seed }
}

/// Random variables and constants.
fn names(rng: &TestRng) -> Scope {
    let mut scope = Scope::default();
    let narrow = rng.chance(45);
    for i in 0..rng.between(2, 6) {
        let ty = any_type(rng, if i == 0 { 0 } else { rng.pick(&[1, 1, 2, 3]) }, narrow, &scope.types());
        scope.variables.push((format!("v{i}"), ty));
    }
    if rng.chance(12) {
        let padding = Type::array(Type::Range(1, rng.pick(&[7, 15, 16, 39])), Type::Integer);
        scope.variables.push(("pad".into(), padding));
    }
    for i in 0..rng.below(3) {
        let ty = match rng.pick(&scope.types()) {
            ty if ty.is_scalar() || rng.chance(30) => Type::array(Type::Range(0, 3), ty),
            ty => ty,
        };
        scope.constants.push((format!("T{i}"), ty));
    }
    scope
}

/// Adds a function to the scope, and returns the text of its definition.
fn define(rng: &TestRng, scope: &mut Scope) -> String {
    let mut generator = Generator::new(rng, scope);
    let name = format!("f{}", scope.functions.len());
    let result = generator.any_type();
    let is_recursive = rng.chance(35);
    let mut parameters = if is_recursive { vec![Type::Integer] } else { Vec::new() };
    parameters.extend((0..rng.below(3)).map(|_| generator.any_type()));
    let names: Vec<_> = parameters.iter().map(|ty| generator.bind(ty.clone())).collect();
    let mut body = generator.total(&result, rng.pick(&[1, 2, 2, 3]));
    if is_recursive {
        let others = parameters[1..].iter().map(|ty| format!(", {}", generator.total(ty, 1)));
        let call = format!("{name}(min(i0, 3) - 1{})", others.collect::<String>());
        let call = match result {
            Type::Integer | Type::Range(..) | Type::Real => {
                format!("{} + {call}", generator.total(&result, 1))
            }
            Type::Sequence(..) => format!("append({call}, {})", generator.total(result.child(0), 1)),
            _ => call,
        };
        body = format!("{body} if i0 <= 0 ~ {call} otherwise");
    } else if result == Type::Boolean && rng.chance(40) {
        // Too big to inline.
        body = rng.list(30, 30, " <=> ", || generator.predicate(1));
    }
    let head = if names.is_empty() { name.clone() } else { format!("{name}({})", names.join(", ")) };
    scope.functions.push(Function { name, parameters, result });
    format!("{head} = {body}")
}

impl Generator<'_> {
    /// A statement, which is sometimes quantified.
    fn family(&mut self, number: usize, depth: u32) -> String {
        let (names, range) = match self.rng.below(24) {
            0..3 => (1, "-1 <= i0 <= 2"),
            3 => (2, "0 <= i0 <= 2 and 1 <= i1 <= 2"),
            4 => (2, "0 <= i0 < i1 <= 3"),
            5 => (1, "i0 in [-7, 1, 3]"),
            6 => self.rng.pick(&[
                (1, "-3 <= i0 <= 400"),
                (2, "-2 <= i0 <= 18 and 0 <= i1 <= 18"),
                (2, "-1 <= i0 < i1 <= 26"),
            ]),
            _ => return format!("s{number}: {}", self.components(depth)),
        };
        let names: Vec<_> = (0..names).map(|_| self.bind(Type::Integer)).collect();
        format!("⟨[] {} : {range} :: s{number}: {}⟩", names.join(", "), self.components(depth))
    }

    /// Assignments that are joined by `||`.
    fn components(&mut self, depth: u32) -> String {
        self.rng.list(1, self.rng.pick(&[1, 1, 1, 2, 2, 3]), "\n    || ", || match self.rng.below(10) {
            kind @ (0 | 2) if self.locals.len() < 3 => {
                let outer = self.locals.len();
                let operator = if kind == 0 { "||" } else { "any" };
                let text =
                    format!("⟨{operator} {} :: {}⟩", self.domain(depth), self.components(depth.min(1)));
                self.locals.truncate(outer);
                text
            }
            3 if depth > 0 && self.rng.chance(50) => {
                format!("({}) if {}", self.components(depth - 1), self.predicate(1))
            }
            1 => self.assignment_to_each(depth).unwrap_or_else(|| self.assignment(depth)),
            _ => self.assignment(depth),
        })
    }

    /// A quantified assignment to each element of an array or a sequence.
    fn assignment_to_each(&mut self, depth: u32) -> Option<String> {
        let has_positions = |ty: &Type| matches!(ty, Type::Array(_) | Type::Sequence(..));
        let (name, ty) =
            self.rng.pick_any(self.scope.variables.iter().filter(|(_, ty)| has_positions(ty)))?;
        let index = self.bind(if let Type::Array(array) = ty { array.index.clone() } else { Type::Integer });
        let (value, preconditions) = self.guarded(|generator| generator.fitting(ty.child(0), depth.min(2)));
        self.locals.pop();
        let guard = preconditions.map_or(String::new(), |preconditions| format!(" if {preconditions}"));
        Some(format!("⟨|| {index} :: {name}[{index}] := {value}{guard}⟩"))
    }

    fn assignment(&mut self, depth: u32) -> String {
        let rng = self.rng;
        let scope = self.scope;
        // Targets in one variable may overlap.
        let variables = match rng.chance(12) {
            true => vec![rng.pick(&scope.variables)],
            false => scope.variables.clone(),
        };
        let (targets, located) = self.guarded(|generator| {
            let mut targets = Vec::new();
            let count = rng.pick(&[1, 1, 1, 1, 1, 1, 2, 2, 3]);
            while targets.len() < count {
                targets.extend(generator.place_in(&variables, &generator.any_type(), depth.min(2)));
            }
            targets
        });
        let mut alternative = |is_conditional: bool| {
            let (values, preconditions) = self.guarded(|generator| {
                let values = targets.iter().map(|(target, ty)| generator.new_value(target, ty, depth));
                values.collect::<Vec<_>>().join(", ")
            });
            let own = is_conditional.then(|| self.predicate(depth.min(2)));
            (
                values,
                [located.clone(), preconditions, own].into_iter().flatten().collect::<Vec<_>>().join(" and "),
            )
        };
        let (values, guard) = alternative(rng.chance(50));
        let right = match rng.below(10) {
            _ if guard.is_empty() => values,
            0 | 1 => {
                let (others, other_guard) = alternative(true);
                format!("{values} if {guard} ~ {others} if {other_guard}")
            }
            2 => format!("{values} if {guard} ~ {} otherwise", alternative(false).0),
            _ => format!("{values} if {guard}"),
        };
        let targets: Vec<_> = targets.into_iter().map(|(text, _)| text).collect();
        format!("{} := {right}", targets.join(", "))
    }

    /// A value to assign. It is often the old value or a small change to it, since overlapping writes must
    /// sometimes agree.
    fn new_value(&mut self, target: &str, ty: &Type, depth: u32) -> String {
        match (self.rng.below(12), ty) {
            (0, _) => target.into(),
            (1 | 2, Type::Sequence(element, capacity)) => {
                self.preconditions.extend(capacity.map(|capacity| format!("len({target}) < {capacity}")));
                format!("append({target}, {})", self.fitting(element, depth))
            }
            (3, Type::Sequence(..)) => {
                self.preconditions.push(format!("{target} != empty"));
                format!("{}({target})", self.rng.pick(&["tail", "front"]))
            }
            (1, Type::Real) => self.fitting(&Type::Integer, depth),
            (1, Type::Array(array)) if array.length() <= 3 => {
                self.expression(&sequence_of(array.element.clone()), depth)
            }
            _ => self.fitting(ty, depth),
        }
    }

    /// The text that follows the name of a property. A pinned name exposes the whole value of an expression.
    fn property(&mut self, depth: u32) -> String {
        let part = self.rng.pick(&["", " in F"]);
        if self.rng.chance(40) {
            self.may_use_fixed_point = true;
            return format!("{part}: stable {}", self.predicate(depth + 1));
        }
        let ty = self.any_type();
        let (value, preconditions) = self.guarded(|generator| generator.self_typed(&ty, depth));
        let name = self.bind(ty);
        let preconditions =
            preconditions.map_or(String::new(), |preconditions| format!("{preconditions} and "));
        format!(
            "{part}: ⟨forall {name} :: {preconditions}{value} = {name} unless {}⟩",
            self.predicate(depth.min(2))
        )
    }
}
