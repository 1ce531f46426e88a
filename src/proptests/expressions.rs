//! Random well-typed expressions as text: the forms that every type has, and those of aggregates.

use super::dice::Dice;
use super::values::{alike, any_value, pieces, scalars, sequence_of, set_of, written};
use crate::model::Type;

pub(super) type Name = (String, Type);

#[derive(Clone)]
pub(super) struct Function {
    pub name: String,
    pub parameters: Vec<Type>,
    pub result: Type,
}

/// What a program has declared.
#[derive(Clone, Default)]
pub(super) struct Scope {
    pub variables: Vec<Name>,
    pub constants: Vec<Name>,
    pub functions: Vec<Function>,
}

impl Scope {
    pub fn types(&self) -> Vec<Type> {
        self.variables.iter().chain(&self.constants).flat_map(|(_, ty)| pieces(ty)).collect()
    }
}

pub(super) struct Writer<'a> {
    pub dice: &'a Dice,
    pub scope: &'a Scope,
    pub locals: Vec<Name>,
    /// Conditions, in order, under which the text so far has no run-time error. Most end up in a guard.
    pub needs: Vec<String>,
    pub may_use_fixed_point: bool,
}

/// The ways from a type to its pieces of another: the position of each field, or 0 for any element.
fn ways(from: &Type, to: &Type) -> Vec<Vec<usize>> {
    let children = match from {
        Type::Record(record) => record.fields.len(),
        Type::Array(_) | Type::Sequence(..) => 1,
        _ => 0,
    };
    let inner = (0..children)
        .flat_map(|i| ways(from.child(i), to).into_iter().map(move |way| [&[i][..], &way].concat()));
    alike(from, to).then(Vec::new).into_iter().chain(inner).collect()
}

impl<'a> Writer<'a> {
    pub fn new(dice: &'a Dice, scope: &'a Scope) -> Self {
        Writer { dice, scope, locals: Vec::new(), needs: Vec::new(), may_use_fixed_point: false }
    }

    pub fn some_type(&self, wanted: impl Fn(&Type) -> bool) -> Option<Type> {
        self.dice.pick_any(self.scope.types().into_iter().filter(wanted))
    }

    pub fn any_type(&self) -> Type {
        self.some_type(|_| true).expect("there is a variable")
    }

    /// Some text, and usually a condition that keeps it from errors.
    pub fn guarded<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (T, Option<String>) {
        let outer = std::mem::take(&mut self.needs);
        let text = write(self);
        let needs = std::mem::replace(&mut self.needs, outer);
        (text, (!needs.is_empty() && self.dice.chance(92)).then(|| needs.join(" and ")))
    }

    /// An expression that guards itself.
    pub fn total(&mut self, ty: &Type, depth: u32) -> String {
        match self.guarded(|w| w.anchored(ty, depth)) {
            (text, Some(guard)) => format!("({text} if {guard} ~ {} otherwise)", self.literal(ty)),
            (text, None) => text,
        }
    }

    pub fn literal(&self, ty: &Type) -> String {
        written(&any_value(self.dice, ty, if scalars(ty) > 8 { 10 } else { 60 }), ty)
    }

    /// A piece of one of some names, and its declared type.
    pub fn place_in(&mut self, names: &[Name], ty: &Type, depth: u32) -> Option<Name> {
        let name = self.dice.pick_any(names.iter().filter(|(_, whole)| !ways(whole, ty).is_empty()))?;
        let way = self.dice.pick(&ways(&name.1, ty));
        Some(way.into_iter().fold(name.clone(), |(text, whole), i| {
            (self.piece(&text, &whole, i, depth), whole.child(i).clone())
        }))
    }

    fn place(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let (locals, scope) = (self.locals.clone(), self.scope);
        let choices =
            [(&locals, 45), (&scope.constants, 15), (&scope.variables, 100), (&scope.constants, 100)];
        let found = choices.into_iter().find_map(|(names, percent)| match self.dice.chance(percent) {
            true => self.place_in(names, ty, depth),
            false => None,
        });
        found.map(|(text, _)| text)
    }

    fn piece(&mut self, whole: &str, ty: &Type, field: usize, depth: u32) -> String {
        match ty {
            Type::Record(record) => format!("{whole}.{}", record.fields[field].0),
            Type::Array(array) => {
                let index = self.subscript(&array.index, depth);
                format!("{whole}[{}]", self.fit(index, &array.index))
            }
            _ => {
                let index = match self.dice.below(4) {
                    0 => format!("len({whole})"),
                    1 => self.dice.between(1, 3).to_string(),
                    _ => self.subscript(&Type::Range(1, 3), depth),
                };
                self.needs.push(format!("1 <= {index} and {index} <= len({whole})"));
                format!("{whole}[{index}]")
            }
        }
    }

    fn subscript(&mut self, ty: &Type, depth: u32) -> String {
        let names = self.locals.iter().chain(&self.scope.variables).filter(|(_, own)| alike(own, ty));
        match self.dice.pick_any(names) {
            _ if self.dice.chance(20) => self.literal(ty),
            _ if depth > 0 && self.dice.chance(60) => self.expression(ty, depth - 1),
            Some((name, _)) => name.clone(),
            None => self.literal(ty),
        }
    }

    /// An expression that mostly keeps to the range or the bound of its type.
    pub fn fitting(&mut self, ty: &Type, depth: u32) -> String {
        if ty.is_scalar() && self.dice.chance(15) {
            return self.literal(ty);
        }
        let text = self.expression(ty, depth);
        self.fit(text, ty)
    }

    fn fit(&mut self, text: String, ty: &Type) -> String {
        match *ty {
            Type::Range(low, high) => match self.dice.below(3) {
                0 if high.abs_diff(low) < 1 << 50 => {
                    return format!("({text} mod {} + {low})", high - low + 1);
                }
                1 => return format!("max({low}, min({high}, {text}))"),
                _ => self.needs.push(format!("{low} <= {text} and {text} <= {high}")),
            },
            Type::Sequence(_, Some(room)) if self.dice.chance(80) => {
                self.needs.push(format!("len({text}) <= {room}"))
            }
            _ => {}
        }
        text
    }

    /// An expression that may take its type from the place where it stands, as a list does.
    pub fn expression(&mut self, ty: &Type, depth: u32) -> String {
        match depth.checked_sub(1).and_then(|depth| self.written_out(ty, depth)) {
            Some(list) => list,
            None if self.dice.chance(12) => self.literal(ty),
            None => self.anchored(ty, depth),
        }
    }

    /// The same, but it may be a list at any depth.
    pub fn operand(&mut self, ty: &Type, depth: u32) -> String {
        self.written_out(ty, 0).unwrap_or_else(|| self.expression(ty, depth))
    }

    fn written_out(&mut self, ty: &Type, depth: u32) -> Option<String> {
        match ty {
            Type::Array(array) if array.length() <= 9 && self.dice.chance(30) => {
                Some(self.list(&array.element, array.length() as i64, depth))
            }
            Type::Sequence(element, _) | Type::Set(element) if self.dice.chance(20) => {
                Some(self.list(element, self.dice.between(1, 3), depth))
            }
            _ => None,
        }
    }

    fn list(&mut self, element: &Type, count: i64, depth: u32) -> String {
        format!("[{}]", self.dice.list(count, count, ", ", || self.fitting(element, depth)))
    }

    /// An expression whose type is plain wherever it stands.
    pub fn anchored(&mut self, ty: &Type, depth: u32) -> String {
        let text = match self.dice.below(20) {
            0..5 if depth == 0 && *ty == Type::Boolean => Some(self.predicate(0)),
            _ if depth == 0 => None,
            0..3 => None,
            3 | 4 => Some(self.conditional(ty, depth - 1)),
            5 | 6 => self.call(ty, depth - 1),
            7 => self.part_of_value(ty, depth - 1),
            _ => match ty {
                Type::Boolean => Some(self.predicate(depth)),
                Type::Integer | Type::Range(..) => Some(self.integer(depth - 1)),
                Type::Real => Some(self.real(depth - 1)),
                Type::Record(record) => {
                    let fields = record.fields.iter().map(|(_, ty)| self.fitting(ty, depth - 1));
                    Some(format!("{ty}({})", fields.collect::<Vec<_>>().join(", ")))
                }
                Type::Sequence(..) => Some(self.sequence(ty, depth - 1)),
                Type::Set(_) => Some(self.set(ty, depth - 1)),
                _ => None,
            },
        };
        text.or_else(|| self.place(ty, depth)).unwrap_or_else(|| match ty {
            Type::Sequence(element, _) => format!("[{}]", self.anchored(element, 0)),
            Type::Set(element) => format!("union([{}], empty)", self.anchored(element, 0)),
            _ => self.literal(ty),
        })
    }

    /// Alternatives overlap now and then, and may agree or not.
    fn conditional(&mut self, ty: &Type, depth: u32) -> String {
        let (value, needs) = self.guarded(|w| w.anchored(ty, depth));
        let own = needs.map_or(String::new(), |needs| format!("{needs} and "));
        let guard = format!("({own}{})", self.predicate(depth));
        let second = match self.dice.below(10) {
            0 => format!(" ~ {} if {}", self.expression(ty, depth), self.predicate(depth)),
            1 => format!(" ~ {value} if {own}{}", self.predicate(depth)),
            2 => return format!("({value} if {guard} ~ {} if not {guard})", self.expression(ty, depth)),
            3 => format!(" ~ {} if not {guard} and {}", self.expression(ty, depth), self.predicate(depth)),
            _ => String::new(),
        };
        let last =
            if self.dice.chance(97) { "otherwise".into() } else { format!("if {}", self.predicate(0)) };
        format!("({value} if {guard}{second} ~ {} {last})", self.expression(ty, depth))
    }

    fn call(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let function = self.dice.pick_any(self.scope.functions.iter().filter(|f| alike(&f.result, ty)))?;
        let arguments: Vec<_> = function.parameters.iter().map(|ty| self.anchored(ty, depth)).collect();
        Some(match arguments.is_empty() {
            true => function.name.clone(),
            false => format!("{}({})", function.name, arguments.join(", ")),
        })
    }

    /// A field or an element of something computed.
    fn part_of_value(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let direct = |whole: &Type| ways(whole, ty).into_iter().find(|way| way.len() == 1);
        let whole = self.some_type(|whole| direct(whole).is_some()).unwrap_or(sequence_of(ty.clone()));
        let text = self.anchored(&whole, depth);
        if matches!(whole, Type::Sequence(..)) && self.dice.chance(60) {
            self.needs.push(self.dice.pick(&[format!("{text} != empty"), format!("0 < len({text})")]));
            return Some(format!("{}({text})", self.dice.pick(&["head", "last"])));
        }
        Some(self.piece(&text, &whole, direct(&whole)?[0], depth))
    }

    fn sequence(&mut self, ty: &Type, depth: u32) -> String {
        let (items, element) = (self.anchored(ty, depth), ty.child(0));
        match self.dice.below(14) {
            0..4 => {
                self.needs.push(format!("{items} != empty"));
                format!("{}({items})", self.dice.pick(&["tail", "tail", "front"]))
            }
            4..7 => format!("append({items}, {})", self.fitting(element, depth)),
            7 => format!("({items} ++ {})", self.expression(ty, depth)),
            8 => format!("({} ++ {items})", self.list(element, 1, depth)),
            9 => format!("({items} ++ {})", self.list(element, 2, depth)),
            10 => {
                let count = self.expression(&Type::Range(0, 2), depth);
                self.needs.push(format!("0 <= {count} and {count} <= len({items})"));
                format!("prefix({items}, {count})")
            }
            11 if alike(element, &Type::Integer) || *element == Type::Real => format!("accumulate({items})"),
            12 => match self.some_type(|ty| matches!(ty, Type::Array(a) if alike(&a.element, element))) {
                Some(array) => format!("tail({})", self.anchored(&array, depth)),
                None => items,
            },
            _ => self.fold("sequence", element, depth),
        }
    }

    fn set(&mut self, ty: &Type, depth: u32) -> String {
        if self.dice.chance(20) {
            return self.fold("set", ty.child(0), depth);
        }
        let function = self.dice.pick(&["union", "minus", "intersect"]);
        let (one, other) = (self.anchored(ty, depth), self.operand(ty, depth));
        self.dice.pick(&[format!("{function}({one}, {other})"), format!("{function}({other}, {one})")])
    }

    pub fn fold(&mut self, operator: &str, body: &Type, depth: u32) -> String {
        let outer = self.locals.len();
        let head = self.domain(depth);
        let (body, needs) = self.guarded(|w| w.anchored(body, depth));
        self.locals.truncate(outer);
        format!(
            "⟨{operator} {head}{} :: {body}⟩",
            needs.map_or(String::new(), |needs| format!(" and {needs}"))
        )
    }

    pub fn bind(&mut self, ty: Type) -> String {
        self.locals.push((format!("i{}", self.locals.len()), ty));
        format!("i{}", self.locals.len() - 1)
    }

    /// `names : range`. The names stay bound.
    pub fn domain(&mut self, depth: u32) -> String {
        let (mut names, mut range) = (Vec::new(), Vec::new());
        for _ in 0..self.dice.pick(&[1, 1, 1, 2]) {
            let (ty, values) = self.values(depth.min(1), names.is_empty());
            names.push(self.bind(ty));
            range.push(values.replace('@', &names[names.len() - 1]));
        }
        range.extend(self.dice.chance(35).then(|| self.predicate(depth)));
        format!("{} : {}", names.join(", "), range.join(" and "))
    }

    /// A type, and a range for a name `@` of it.
    fn values(&mut self, depth: u32, may_be_long: bool) -> (Type, String) {
        let (dice, low) = (self.dice, self.dice.between(-1, 2));
        let range = match dice.below(12) {
            0..3 => format!("{low} <= @ <= {}", low + dice.between(-1, 3)),
            3 if may_be_long && self.locals.is_empty() => format!("{low} <= @ < {}", dice.pick(&[9, 40, 70])),
            3 => format!("{} <= @ <= {}", i64::MAX - 1, i64::MAX),
            4 | 5 => format!("{low} <= @ <= min(4, {})", self.total(&Type::Integer, depth)),
            6 => format!("max(-2, {}) <= @ < 3", self.total(&Type::Integer, depth)),
            7 => {
                let ty = self.any_type();
                return (ty.clone(), format!("@ = {}", self.total(&ty, depth)));
            }
            8 => return (Type::Integer, format!("@ in {}", self.literal(&set_of(Type::Integer)))),
            _ => {
                let short = self.some_type(|ty| ty.element().is_some() && scalars(ty) < 25);
                let ty = short.unwrap_or(set_of(Type::Integer));
                return (ty.child(0).clone(), format!("@ in {}", self.total(&ty, depth)));
            }
        };
        (Type::Integer, range)
    }
}
