//! What the printed program calls things, and the types, constants and conversions that it must declare.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::names::NameAllocator;
use super::wrap::{BREAK, commas, group};
use crate::front::lower::is_built_in;
use crate::model::*;
use crate::syntax;

/// The state of printing one model: the names that are in use, and the declarations that the text needs.
pub(super) struct Printer<'m> {
    pub model: &'m Model,
    /// The printed name of each variable.
    pub variables: Vec<String>,
    /// The printed name of each definition. Empty for one that is not printed.
    pub definitions: Vec<String>,
    /// The items of `type` that the text so far needs.
    pub types: Vec<String>,
    /// The items of `const` that the text so far needs.
    pub constants: Vec<String>,
    /// Each conversion with the type of its result.
    pub conversions: Vec<(String, String)>,
    /// The quantified names and parameters around the text at hand, innermost last.
    pub scope: Vec<(Slot, String)>,
    /// The names that the property at hand pins, which take their types from what they are compared with.
    pub pinned: Vec<Slot>,
    /// The tables of the family at hand.
    pub tables: Vec<ParameterTable>,
    /// The names of the constants of the programs that this one refines, which would take the values of its own.
    pub avoided: FxHashSet<String>,
    globals: NameAllocator,
    /// Every quantified name and parameter that has been printed, which a new global name must avoid.
    locals: FxHashSet<String>,
    /// The values of all enumerations, by their names in the model.
    values: BTreeMap<&'m str, EnumerationValue>,
    /// Every type within those of the variables.
    declared: FxHashSet<&'m Type>,
    type_names: FxHashMap<Type, String>,
    /// The names of record types, by those types without their ranges, since a value need not stay within them.
    constructors: FxHashMap<Type, String>,
    constant_names: FxHashMap<(Type, Value), String>,
    conversion_names: FxHashMap<Type, String>,
}

/// How a value of an enumeration is printed.
#[derive(Default)]
struct EnumerationValue {
    name: String,
    /// The number of enumerations that have a value of this name.
    enumerations: usize,
    /// Whether it has fields in any of them.
    has_fields: bool,
}

impl<'m> Printer<'m> {
    /// `exprs` are all that will be printed.
    pub fn new(model: &'m Model, exprs: impl Iterator<Item = &'m Expr>) -> Self {
        let declared = with_component_types(model.variables.iter().map(|variable| &variable.ty));
        let mut values: BTreeMap<_, EnumerationValue> = BTreeMap::new();
        let used = exprs.flat_map(Expr::walk).flat_map(|expr| match &expr.kind {
            ExprKind::Within(_, ty) => [&expr.ty, ty],
            _ => [&expr.ty, &expr.ty],
        });
        let tables = model.families.iter().flat_map(|family| &family.tables).map(|table| &table.ty);
        for ty in with_component_types(used.chain(tables).chain(declared.iter().copied())) {
            for (tag, name) in ty.value_names().into_iter().flat_map(|names| names.iter().enumerate()) {
                let value = values.entry(name.as_str()).or_default();
                value.enumerations += 1;
                value.has_fields |= ty.variants().is_some_and(|variants| !variants.columns[tag].is_empty());
            }
        }
        let mut globals = NameAllocator::new(syntax::is_plain_name);
        // A name with fields would hide a built-in function.
        let value_names: Vec<_> =
            values
                .iter()
                .map(|(name, value)| {
                    if value.has_fields && is_built_in(name) { format!("{name}_") } else { name.to_string() }
                })
                .collect();
        let wanted = value_names
            .iter()
            .map(String::as_str)
            .chain(model.variables.iter().map(|variable| &*variable.name));
        let mut names = globals.take_all(wanted);
        let variables = names.split_off(values.len());
        for (value, name) in values.values_mut().zip(names) {
            value.name = name;
        }
        Printer {
            model,
            variables,
            definitions: vec![String::new(); model.definitions.len()],
            types: Vec::new(),
            constants: Vec::new(),
            conversions: Vec::new(),
            scope: Vec::new(),
            pinned: Vec::new(),
            tables: Vec::new(),
            avoided: FxHashSet::default(),
            globals,
            locals: FxHashSet::default(),
            values,
            declared,
            type_names: FxHashMap::default(),
            constructors: FxHashMap::default(),
            constant_names: FxHashMap::default(),
            conversion_names: FxHashMap::default(),
        }
    }

    /// A new name for a definition, a type or a constant, which hides nothing and which nothing hides.
    pub fn global(&mut self, wanted: &str) -> String {
        let is_acceptable = |name: &str| {
            !self.locals.contains(name)
                && !self.avoided.contains(name)
                && !is_built_in(name)
                && !syntax::is_keyword(name)
        };
        self.globals.take(wanted, is_acceptable)
    }

    /// A spelling of a built-in name that no declared name hides.
    pub fn built_in(&self, word: &str) -> String {
        self.globals.unhidden(word)
    }

    /// Brings names into scope, and returns them with commas between.
    pub fn enter<'n>(&mut self, names: impl IntoIterator<Item = (Slot, &'n str)>) -> String {
        let first = self.scope.len();
        for (slot, wanted) in names {
            let is_acceptable =
                |name: &str| !is_built_in(name) && self.scope.iter().all(|(_, outer)| outer != name);
            let name = self.globals.nearest(if wanted == "_" { "i" } else { wanted }, is_acceptable);
            self.locals.insert(name.clone());
            self.scope.push((slot, name));
        }
        self.scope[first..].iter().map(|(_, name)| &**name).collect::<Vec<_>>().join(", ")
    }

    pub fn local(&self, slot: Slot) -> String {
        self.scope.iter().rfind(|(bound, _)| *bound == slot).expect("a local is in scope").1.clone()
    }

    pub fn type_text(&mut self, ty: &Type) -> String {
        match ty {
            Type::Enumeration(names) => {
                format!("({})", commas(names.iter().map(|name| self.values[&**name].name.clone())))
            }
            Type::Array(_) => {
                let mut indices = Vec::new();
                let mut element = ty;
                while let Type::Array(array) = element {
                    indices.push(self.type_text(&array.index));
                    element = &array.element;
                }
                format!("array [{}] of {}", indices.join(", "), self.type_text(element))
            }
            Type::Record(record) if ty.is_tuple() => {
                let factor = |ty: &Type| match ty {
                    _ if ty.is_tuple() || ty.element().is_some() || matches!(ty, Type::Range(..)) => {
                        format!("({})", self.type_text(ty))
                    }
                    _ => self.type_text(ty),
                };
                record.field_types().map(factor).collect::<Vec<_>>().join(" * ")
            }
            Type::Record(_) => self.type_name(ty),
            Type::Sequence(element, None) => format!("sequence of {}", self.type_text(element)),
            Type::Sequence(element, Some(capacity)) => {
                format!("sequence [{capacity}] of {}", self.type_text(element))
            }
            Type::Set(element) => format!("set of {}", self.type_text(element)),
            _ => ty.to_string(),
        }
    }

    /// A name for a type, which is declared if it is new.
    pub fn type_name(&mut self, ty: &Type) -> String {
        if let Some(name) = self.type_names.get(ty) {
            return name.clone();
        }
        let (wanted, text) = match ty {
            Type::Record(record) if let Some(variants) = ty.variants() => {
                let names = field_names(record);
                let mut cases = Vec::new();
                for (tag, columns) in variants.columns.iter().enumerate() {
                    let fields: Vec<_> = columns
                        .iter()
                        .map(|&at| format!("{} : {}", names[at], self.type_text(ty.child(at))))
                        .collect();
                    let name = self.values[&*variants.names[tag]].name.clone();
                    cases.push(if fields.is_empty() {
                        name
                    } else {
                        format!("{name}({})", fields.join("; "))
                    });
                }
                (record.name.clone().unwrap_or("item".into()), format!("({})", commas(cases)))
            }
            Type::Record(record) if !ty.is_tuple() => {
                let fields = field_names(record).into_iter().zip(&record.fields);
                let fields: Vec<_> =
                    fields.map(|(name, (_, ty))| format!("{name} : {}", self.type_text(ty))).collect();
                let fields = fields.join(&format!(";{BREAK}"));
                (record.name.clone().unwrap_or("item".into()), format!("record {} end", group(fields)))
            }
            Type::Enumeration(names) => {
                (format!("{}_to_{}", names[0], names[names.len() - 1]), self.type_text(ty))
            }
            Type::Boolean => return self.built_in("boolean"),
            _ => ("values".into(), self.type_text(ty)),
        };
        let name = self.global(&wanted);
        self.types.push(format!("{name} = {text}"));
        self.type_names.insert(ty.clone(), name.clone());
        self.constructors.entry(unconstrained(ty)).or_insert(name.clone());
        name
    }

    pub fn constructor(&mut self, record: &Type) -> String {
        self.constructors.get(&unconstrained(record)).cloned().unwrap_or_else(|| self.type_name(record))
    }

    /// The name with a tag in a variant.
    pub fn value_name(&mut self, ty: &Type, tag: usize) -> String {
        self.type_name(ty);
        self.values[&*ty.value_names().expect("it is a variant")[tag]].name.clone()
    }

    /// A value of a variant. Where other enumerations have its name, that of its type goes around it.
    pub fn variant(&mut self, ty: &Type, tag: usize, fields: Vec<String>) -> String {
        let name = self.value_name(ty, tag);
        let text = if fields.is_empty() { name } else { format!("{name}({})", commas(fields)) };
        let is_shared = self.values[&*ty.value_names().expect("it is a variant")[tag]].enumerations > 1;
        if is_shared { format!("{}({text})", self.type_name(ty)) } else { text }
    }

    /// A value, for a place where its type is known.
    pub fn value(&mut self, value: &Value, ty: &Type) -> String {
        let children = |this: &mut Self| {
            commas(
                value.children().enumerate().map(|(position, child)| this.value(child, ty.child(position))),
            )
        };
        match (ty, value) {
            (Type::Enumeration(names), _) => {
                if !self.declared.contains(ty) {
                    self.type_name(ty);
                }
                self.values[&*names[value.as_int() as usize]].name.clone()
            }
            (_, Value::Real(x)) if x.is_infinite() => {
                format!("{}{}", if *x < 0.0 { "-" } else { "" }, self.built_in("infinity"))
            }
            _ if ty.is_scalar() => ty.show(value),
            _ if ty.is_variant() => {
                let field = |at: usize| Some(self.value(value.child(at)?, ty.child(at)));
                let fields = ty.positions_in(value).into_iter().filter_map(field).collect();
                self.variant(ty, value.tag(), fields)
            }
            _ if ty.is_tuple() => format!("({})", children(self)),
            (Type::Record(_), _) => format!("{}({})", self.constructor(ty), children(self)),
            _ if value.length() == 0 => self.built_in("empty"),
            _ => format!("[{}]", children(self)),
        }
    }

    /// Whether the text of a value says what its type is. That of a list says that it is a sequence.
    pub fn shows_its_type(&self, value: &Value, ty: &Type) -> bool {
        match ty {
            Type::Enumeration(names) => self.values[&*names[value.as_int() as usize]].enumerations == 1,
            Type::Sequence(element, _) => {
                value.length() > 0 && value.children().all(|child| self.shows_its_type(child, element))
            }
            Type::Array(_) | Type::Set(_) => false,
            _ if ty.is_tuple() => {
                value.children().enumerate().all(|(i, child)| self.shows_its_type(child, ty.child(i)))
            }
            _ => true,
        }
    }

    /// The name of a constant with this value.
    pub fn constant(&mut self, wanted: &str, value: &Value, ty: &Type) -> String {
        let key = (unconstrained(ty), value.clone());
        if let Some(name) = self.constant_names.get(&key) {
            return name.clone();
        }
        let name = self.global(wanted);
        let declared = self.type_text(&key.0);
        let text = self.value(value, ty);
        self.constants.push(format!("{name} : {declared} = {text}"));
        self.constant_names.insert(key, name.clone());
        name
    }

    /// The names of the constants that the text so far needs.
    pub fn constant_names(&self) -> impl Iterator<Item = &String> {
        self.constant_names.values()
    }

    /// The name of a definition that converts its argument to a type. The notation has no other way to ask
    /// for that in the middle of an expression.
    pub fn conversion(&mut self, ty: &Type) -> String {
        let ty = unconstrained(ty);
        if let Some(name) = self.conversion_names.get(&ty) {
            return name.clone();
        }
        let name = self.global(&format!("as_{}", noun(&ty)));
        let text = self.type_text(&ty);
        self.conversions.push((name.clone(), text));
        self.conversion_names.insert(ty, name.clone());
        name
    }
}

/// A word for a type, from which names are made.
pub(super) fn noun(ty: &Type) -> &'static str {
    match ty {
        Type::Array(_) => "array",
        Type::Sequence(..) => "sequence",
        Type::Set(_) => "set",
        _ => "value",
    }
}

/// The name of the field at each position. The columns of a variant that hold one field share their name.
pub(super) fn field_names(record: &RecordType) -> Vec<String> {
    let names =
        NameAllocator::new(syntax::is_plain_name).take_all(record.fields.iter().map(|(name, _)| &**name));
    match &record.form {
        RecordForm::Variant(variants) => {
            (0..names.len()).map(|column| names[variants.field(column)].clone()).collect()
        }
        RecordForm::Plain | RecordForm::Tuple => names,
    }
}

/// Some types, and those of their indices, elements and fields at any depth.
fn with_component_types<'m>(types: impl Iterator<Item = &'m Type>) -> FxHashSet<&'m Type> {
    let mut found = FxHashSet::default();
    let mut pending = Vec::from_iter(types);
    while let Some(ty) = pending.pop() {
        match ty {
            _ if !found.insert(ty) => {}
            Type::Array(array) => pending.extend([&array.index, &array.element]),
            Type::Record(record) => pending.extend(record.fields.iter().map(|(_, ty)| ty)),
            _ => pending.extend(ty.element()),
        }
    }
    found
}
