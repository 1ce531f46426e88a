//! Random well-typed expressions as text: the forms that every type has, and those of aggregates.

use super::rng::TestRng;
use super::values::{any_value, component_types, is_same_shape, scalars, sequence_of, set_of, value_text};
use crate::model::{RecordType, Type};

/// The text of a name or a place, and its type.
pub(super) type Name = (String, Type);

/// The signature of a definition.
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
        self.variables.iter().chain(&self.constants).flat_map(|(_, ty)| component_types(ty)).collect()
    }
}

/// Generates the text of random expressions and statements over the names of a scope.
pub(super) struct Generator<'a> {
    pub rng: &'a TestRng,
    pub scope: &'a Scope,
    /// The quantified names and parameters that are in scope.
    pub locals: Vec<Name>,
    /// Conditions, in order, under which the text so far has no run-time error. Most end up in a guard.
    pub preconditions: Vec<String>,
    /// Whether `FP` may appear, as it may in a property.
    pub may_use_fixed_point: bool,
}

/// The paths from a type to its components of another type: the position of each field, or 0 for any element.
fn paths(from: &Type, to: &Type) -> Vec<Vec<usize>> {
    let children = match from {
        Type::Record(record) if !from.is_variant() => record.fields.len(),
        Type::Array(_) | Type::Sequence(..) => 1,
        _ => 0,
    };
    let inner = (0..children)
        .flat_map(|i| paths(from.child(i), to).into_iter().map(move |path| [&[i][..], &path].concat()));
    is_same_shape(from, to).then(Vec::new).into_iter().chain(inner).collect()
}

impl<'a> Generator<'a> {
    pub fn new(rng: &'a TestRng, scope: &'a Scope) -> Self {
        Generator { rng, scope, locals: Vec::new(), preconditions: Vec::new(), may_use_fixed_point: false }
    }

    pub fn some_type(&self, wanted: impl Fn(&Type) -> bool) -> Option<Type> {
        self.rng.pick_any(self.scope.types().into_iter().filter(wanted))
    }

    pub fn any_type(&self) -> Type {
        self.some_type(|_| true).expect("there is a variable")
    }

    /// Calls `write`, and returns its result with, usually, a guard made of the preconditions that it added.
    pub fn guarded<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> (T, Option<String>) {
        let outer = std::mem::take(&mut self.preconditions);
        let text = write(self);
        let preconditions = std::mem::replace(&mut self.preconditions, outer);
        (text, (!preconditions.is_empty() && self.rng.chance(92)).then(|| preconditions.join(" and ")))
    }

    /// An expression that tests its own preconditions, and is a literal where they fail.
    pub fn total(&mut self, ty: &Type, depth: u32) -> String {
        match self.guarded(|generator| generator.self_typed(ty, depth)) {
            (text, Some(guard)) => format!("({text} if {guard} ~ {} otherwise)", self.literal(ty)),
            (text, None) => text,
        }
    }

    pub fn literal(&self, ty: &Type) -> String {
        value_text(&any_value(self.rng, ty, if scalars(ty) > 8 { 10 } else { 60 }), ty)
    }

    /// A place of a type like `ty` inside one of `names`, and its declared type.
    pub fn place_in(&mut self, names: &[Name], ty: &Type, depth: u32) -> Option<Name> {
        let name = self.rng.pick_any(names.iter().filter(|(_, whole)| !paths(whole, ty).is_empty()))?;
        let path = self.rng.pick(&paths(&name.1, ty));
        Some(path.into_iter().fold(name.clone(), |(text, whole), i| {
            (self.component(&text, &whole, i, depth), whole.child(i).clone())
        }))
    }

    fn place(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let locals = self.locals.clone();
        let scope = self.scope;
        let choices =
            [(&locals, 45), (&scope.constants, 15), (&scope.variables, 100), (&scope.constants, 100)];
        let found = choices.into_iter().find_map(|(names, percent)| match self.rng.chance(percent) {
            true => self.place_in(names, ty, depth),
            false => None,
        });
        found.map(|(text, _)| text)
    }

    /// The text of a field or a random element of `whole`.
    fn component(&mut self, whole: &str, ty: &Type, field: usize, depth: u32) -> String {
        match ty {
            _ if ty.is_tuple() => format!("{whole}[{}]", field + 1),
            Type::Record(record) => format!("{whole}.{}", record.fields[field].0),
            Type::Array(array) => {
                let index = self.subscript(&array.index, depth);
                format!("{whole}[{}]", self.fit(index, &array.index))
            }
            _ => {
                let index = match self.rng.below(4) {
                    0 => format!("len({whole})"),
                    1 => self.rng.between(1, 3).to_string(),
                    _ => self.subscript(&Type::Range(1, 3), depth),
                };
                self.preconditions.push(format!("1 <= {index} and {index} <= len({whole})"));
                format!("{whole}[{index}]")
            }
        }
    }

    fn subscript(&mut self, ty: &Type, depth: u32) -> String {
        let names = self.locals.iter().chain(&self.scope.variables).filter(|(_, own)| is_same_shape(own, ty));
        match self.rng.pick_any(names) {
            _ if self.rng.chance(20) => self.literal(ty),
            _ if depth > 0 && self.rng.chance(60) => self.expression(ty, depth - 1),
            Some((name, _)) => name.clone(),
            None => self.literal(ty),
        }
    }

    /// An expression that mostly keeps to the range or the bound of its type.
    pub fn fitting(&mut self, ty: &Type, depth: u32) -> String {
        if ty.is_scalar() && self.rng.chance(15) {
            return self.literal(ty);
        }
        let text = self.expression(ty, depth);
        self.fit(text, ty)
    }

    /// Makes an expression keep to the range or the bound of a type, by arithmetic or by a precondition.
    fn fit(&mut self, text: String, ty: &Type) -> String {
        match *ty {
            Type::Range(low, high) => match self.rng.below(3) {
                0 if high.abs_diff(low) < 1 << 50 => {
                    return format!("({text} mod {} + {low})", high - low + 1);
                }
                1 => return format!("max({low}, min({high}, {text}))"),
                _ => self.preconditions.push(format!("{low} <= {text} and {text} <= {high}")),
            },
            Type::Sequence(_, Some(capacity)) if self.rng.chance(80) => {
                self.preconditions.push(format!("len({text}) <= {capacity}"))
            }
            _ => {}
        }
        text
    }

    /// An expression that may take its type from the place where it stands, as a list does.
    pub fn expression(&mut self, ty: &Type, depth: u32) -> String {
        match depth.checked_sub(1).and_then(|depth| self.list_literal(ty, depth)) {
            Some(list) => list,
            None if self.rng.chance(12) => self.literal(ty),
            None => self.self_typed(ty, depth),
        }
    }

    /// Like `expression`, but it may be a list even at depth 0.
    pub fn operand(&mut self, ty: &Type, depth: u32) -> String {
        self.list_literal(ty, 0).unwrap_or_else(|| self.expression(ty, depth))
    }

    /// Sometimes a list of elements, if the type has any.
    fn list_literal(&mut self, ty: &Type, depth: u32) -> Option<String> {
        match ty {
            Type::Array(array) if array.length() <= 9 && self.rng.chance(30) => {
                Some(self.list(&array.element, array.length() as i64, depth))
            }
            Type::Sequence(element, _) | Type::Set(element) if self.rng.chance(20) => {
                Some(self.list(element, self.rng.between(1, 3), depth))
            }
            _ => None,
        }
    }

    fn list(&mut self, element: &Type, count: i64, depth: u32) -> String {
        format!("[{}]", self.rng.list(count, count, ", ", || self.fitting(element, depth)))
    }

    /// An expression whose type can be inferred without its context.
    pub fn self_typed(&mut self, ty: &Type, depth: u32) -> String {
        let text = match self.rng.below(20) {
            0..5 if depth == 0 && *ty == Type::Boolean => Some(self.predicate(0)),
            _ if depth == 0 => None,
            0..3 => None,
            3 | 4 => Some(self.conditional(ty, depth - 1)),
            5 | 6 => self.call(ty, depth - 1),
            7 => self.part_of_value(ty, depth - 1),
            8 => self.field_of_variant(ty, depth - 1),
            9 | 10 if matches!(ty, Type::Array(_) | Type::Record(_) | Type::Sequence(..)) => {
                Some(self.copy_with(ty, depth - 1))
            }
            11 if self.rng.chance(30) => Some(self.local_definition(ty, depth - 1)),
            _ => match ty {
                Type::Boolean => Some(self.predicate(depth)),
                Type::Integer | Type::Range(..) => Some(self.integer(depth - 1)),
                Type::Real => Some(self.real(depth - 1)),
                _ if let Some(variants) = ty.variants() => {
                    let tag = self.rng.below(variants.names.len());
                    let field = |&at: &usize| {
                        format!("{}: {}", ty.field_name(at), self.fitting(ty.child(at), depth - 1))
                    };
                    let fields: Vec<_> = variants.columns[tag].iter().rev().map(field).collect();
                    (!fields.is_empty()).then(|| format!("{}({})", variants.names[tag], fields.join(", ")))
                }
                Type::Record(record) if ty.is_tuple() => Some(self.tuple(record, depth - 1)),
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
            Type::Sequence(element, _) => format!("[{}]", self.self_typed(element, 0)),
            Type::Set(element) => format!("union([{}], empty)", self.self_typed(element, 0)),
            Type::Record(record) if ty.is_tuple() => self.tuple(record, 0),
            _ => self.literal(ty),
        })
    }

    fn tuple(&mut self, record: &RecordType, depth: u32) -> String {
        format!(
            "({})",
            record.field_types().map(|ty| self.self_typed(ty, depth)).collect::<Vec<_>>().join(", ")
        )
    }

    /// A field of a variant, usually under the precondition that the value has it.
    fn field_of_variant(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let holder = |whole: &Type| {
            let mut cases = whole.variants()?.columns.iter().enumerate();
            cases.find_map(|(tag, own)| {
                Some((tag, *own.iter().find(|&&at| is_same_shape(whole.child(at), ty))?))
            })
        };
        let whole = self.some_type(|whole| holder(whole).is_some())?;
        let (tag, column) = holder(&whole)?;
        let text = self.self_typed(&whole, depth);
        if self.rng.chance(80) {
            self.preconditions.push(format!("{text} is {}", whole.value_names()?[tag]));
        }
        Some(format!("{text}.{}", whole.field_name(column)))
    }

    /// A copy of an aggregate with one piece replaced, which is sometimes two levels down.
    fn copy_with(&mut self, ty: &Type, depth: u32) -> String {
        let whole = self.self_typed(ty, depth);
        let mut place = whole.clone();
        let mut piece = ty;
        while matches!(piece, Type::Array(_) | Type::Record(_) | Type::Sequence(..))
            && (place == whole || self.rng.chance(40))
        {
            let position = match (piece, piece.variants()) {
                (_, Some(variants)) => {
                    let (tag, own) = self
                        .rng
                        .pick_any(variants.columns.iter().enumerate().filter(|(_, own)| !own.is_empty()))
                        .expect("a name has fields");
                    self.preconditions.push(format!("{place} is {}", variants.names[tag]));
                    self.rng.pick(own)
                }
                (Type::Record(record), _) => self.rng.below(record.fields.len()),
                _ => 0,
            };
            place = self.component(&place, piece, position, 0);
            piece = piece.child(position);
        }
        format!("({whole} with ({}: {}))", &place[whole.len()..], self.fitting(piece, depth))
    }

    /// An expression with a `where`.
    fn local_definition(&mut self, ty: &Type, depth: u32) -> String {
        let named = self.any_type();
        let value = self.total(&named, depth);
        let name = format!("w{}", self.rng.below(1 << 30));
        self.locals.push((name.clone(), named));
        let body = self.total(ty, depth);
        self.locals.pop();
        format!("({body} where {name} = {value})")
    }

    /// A conditional expression. Its alternatives sometimes overlap, and may then agree or not.
    fn conditional(&mut self, ty: &Type, depth: u32) -> String {
        let (value, preconditions) = self.guarded(|generator| generator.self_typed(ty, depth));
        let own = preconditions.map_or(String::new(), |preconditions| format!("{preconditions} and "));
        let guard = format!("({own}{})", self.predicate(depth));
        let second = match self.rng.below(10) {
            0 => format!(" ~ {} if {}", self.expression(ty, depth), self.predicate(depth)),
            1 => format!(" ~ {value} if {own}{}", self.predicate(depth)),
            2 => return format!("({value} if {guard} ~ {} if not {guard})", self.expression(ty, depth)),
            3 => format!(" ~ {} if not {guard} and {}", self.expression(ty, depth), self.predicate(depth)),
            _ => String::new(),
        };
        let last = if self.rng.chance(97) { "otherwise".into() } else { format!("if {}", self.predicate(0)) };
        format!("({value} if {guard}{second} ~ {} {last})", self.expression(ty, depth))
    }

    fn call(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let function =
            self.rng.pick_any(self.scope.functions.iter().filter(|f| is_same_shape(&f.result, ty)))?;
        let arguments: Vec<_> = function.parameters.iter().map(|ty| self.self_typed(ty, depth)).collect();
        Some(match arguments.is_empty() {
            true => function.name.clone(),
            false => format!("{}({})", function.name, arguments.join(", ")),
        })
    }

    /// A field or an element of something computed.
    fn part_of_value(&mut self, ty: &Type, depth: u32) -> Option<String> {
        let direct = |whole: &Type| paths(whole, ty).into_iter().find(|path| path.len() == 1);
        let whole = self.some_type(|whole| direct(whole).is_some()).unwrap_or(sequence_of(ty.clone()));
        let text = self.self_typed(&whole, depth);
        if matches!(whole, Type::Sequence(..)) && self.rng.chance(60) {
            self.preconditions.push(self.rng.pick(&[format!("{text} != empty"), format!("0 < len({text})")]));
            return Some(format!("{}({text})", self.rng.pick(&["head", "last"])));
        }
        Some(self.component(&text, &whole, direct(&whole)?[0], depth))
    }

    fn sequence(&mut self, ty: &Type, depth: u32) -> String {
        let items = self.self_typed(ty, depth);
        let element = ty.child(0);
        match self.rng.below(14) {
            0..4 => {
                self.preconditions.push(format!("{items} != empty"));
                format!("{}({items})", self.rng.pick(&["tail", "tail", "front"]))
            }
            4..7 => format!("append({items}, {})", self.fitting(element, depth)),
            7 => format!("({items} ++ {})", self.expression(ty, depth)),
            8 => format!("({} ++ {items})", self.list(element, 1, depth)),
            9 => format!("({items} ++ {})", self.list(element, 2, depth)),
            10 => {
                let count = self.expression(&Type::Range(0, 2), depth);
                self.preconditions.push(format!("0 <= {count} and {count} <= len({items})"));
                format!("prefix({items}, {count})")
            }
            11 if is_same_shape(element, &Type::Integer) || *element == Type::Real => {
                format!("accumulate({items})")
            }
            12 => match self
                .some_type(|ty| matches!(ty, Type::Array(a) if is_same_shape(&a.element, element)))
            {
                Some(array) => format!("tail({})", self.self_typed(&array, depth)),
                None => items,
            },
            _ => self.fold("sequence", element, depth),
        }
    }

    fn set(&mut self, ty: &Type, depth: u32) -> String {
        if self.rng.chance(20) {
            return self.fold("set", ty.child(0), depth);
        }
        match (self.rng.below(8), ty.child(0)) {
            (0, _) => return self.fold(self.rng.pick(&["union", "union", "intersect"]), ty, depth),
            (1, Type::Integer | Type::Range(..)) => {
                return format!("(0..min(3, {}))", self.self_typed(&Type::Integer, depth));
            }
            (1..4, Type::Set(element) | Type::Sequence(element, _)) => {
                let items = self.self_typed(&set_of((**element).clone()), 0);
                self.preconditions.push(format!("len({items}) < 5"));
                return match ty.child(0) {
                    Type::Set(_) => format!("subsets({items}{})", self.rng.pick(&["", ", 2", ", -1"])),
                    _ => format!("permutations({items})"),
                };
            }
            _ => {}
        }
        let function = self.rng.pick(&["union", "minus", "intersect"]);
        let one = self.self_typed(ty, depth);
        let other = self.operand(ty, depth);
        self.rng.pick(&[format!("{function}({one}, {other})"), format!("{function}({other}, {one})")])
    }

    /// A quantified expression.
    pub fn fold(&mut self, operator: &str, body: &Type, depth: u32) -> String {
        let outer = self.locals.len();
        let head = self.domain(depth);
        let (body, preconditions) = self.guarded(|generator| generator.self_typed(body, depth));
        self.locals.truncate(outer);
        format!(
            "⟨{operator} {head}{} :: {body}⟩",
            preconditions.map_or(String::new(), |preconditions| format!(" and {preconditions}"))
        )
    }

    /// Brings a new local name into scope.
    pub fn bind(&mut self, ty: Type) -> String {
        self.locals.push((format!("i{}", self.locals.len()), ty));
        format!("i{}", self.locals.len() - 1)
    }

    /// The text `names : range` of a quantifier. The names stay in scope.
    pub fn domain(&mut self, depth: u32) -> String {
        let mut names = Vec::new();
        let mut range = Vec::new();
        for _ in 0..self.rng.pick(&[1, 1, 1, 2]) {
            let (ty, values) = self.values(depth.min(1), names.is_empty());
            names.push(self.bind(ty));
            range.push(values.replace('@', &names[names.len() - 1]));
        }
        if self.rng.chance(35) {
            range.push(self.predicate(depth));
        }
        format!("{} : {}", names.join(", "), range.join(" and "))
    }

    /// A type, and a range for a name `@` of it.
    fn values(&mut self, depth: u32, may_be_long: bool) -> (Type, String) {
        let rng = self.rng;
        let low = self.rng.between(-1, 2);
        let range = match rng.below(12) {
            0..3 => format!("{low} <= @ <= {}", low + rng.between(-1, 3)),
            3 if may_be_long && self.locals.is_empty() => format!("{low} <= @ < {}", rng.pick(&[9, 40, 70])),
            3 => format!("{} <= @ <= {}", i64::MAX - 1, i64::MAX),
            4 | 5 => format!("{low} <= @ <= min(4, {})", self.total(&Type::Integer, depth)),
            6 => format!("max(-2, {}) <= @ < 3", self.total(&Type::Integer, depth)),
            7 => {
                let ty = self.any_type();
                return (ty.clone(), format!("@ = {}", self.total(&ty, depth)));
            }
            9 if let Some(ty) =
                self.some_type(|ty| ty.is_variant() && ty.value_count().is_some_and(|count| count < 30)) =>
            {
                return (ty.clone(), format!("@ in {ty}"));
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
