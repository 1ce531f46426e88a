//! The names that the composed program declares, and where each is visible.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;

use super::env::Env;
use super::{GLOBAL, InstanceId, ScopeId, SymbolId};
use crate::base::source::Span;
use crate::model::Type;
use crate::syntax::tree;

/// [`GLOBAL`], or the private names of one instance of a program with parameters.
#[derive(Default)]
pub(crate) struct Scope<'t> {
    /// What stands before a private name in the model, such as `station[2].`.
    pub prefix: String,
    /// The scope of the program that made this instance.
    pub parent: Option<ScopeId>,
    /// Variables, constants, definitions and parameters.
    pub values: FxHashMap<&'t str, SymbolId>,
    pub types: FxHashMap<&'t str, SymbolId>,
    /// The labels of the instances that are made in this scope.
    pub labels: FxHashMap<String, Label>,
    /// For each label as it is written, a number for each place that uses it.
    pub label_uses: FxHashMap<String, FxHashMap<Span, usize>>,
    /// For each name, the initial equations that may set the whole variable. Those that surely do come first.
    pub initial_equations: FxHashMap<&'t str, VecDeque<&'t tree::Assignment>>,
}

/// The instances that one label of a composition names.
pub(crate) struct Label {
    pub span: Span,
    /// The type of each quantified name around the label.
    pub index_types: Vec<Type>,
    /// The instance for each combination of values of those names.
    pub instances: BTreeMap<Vec<i64>, InstanceId>,
}

/// All the declarations of one name in one scope. The parts of a union may each have one.
#[derive(Default)]
pub(crate) struct Symbol<'t> {
    pub name: &'t str,
    /// Where the name is first written.
    pub span: Span,
    pub scope: ScopeId,
    /// Each place that gives it a type.
    pub declarations: Vec<(&'t tree::Name, &'t tree::Type)>,
    /// Its entries in `const` sections.
    pub constants: Vec<&'t tree::Constant>,
    /// Its equations in `always` sections.
    pub rules: Vec<Rule<'t>>,
    /// For a parameter, the text that was passed and the environment of the caller.
    pub argument: Option<(&'t tree::Expr, Env)>,
}

/// What kind of thing a symbol is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Parameter,
    Constant,
    Definition,
    Variable,
}

impl Symbol<'_> {
    pub fn role(&self) -> Role {
        match self {
            Symbol { argument: Some(_), .. } => Role::Parameter,
            _ if !self.constants.is_empty() => Role::Constant,
            _ if !self.rules.is_empty() => Role::Definition,
            _ => Role::Variable,
        }
    }
}

/// All the scopes and symbols of the composed program.
pub(crate) struct SymbolTable<'t> {
    pub scopes: Vec<Scope<'t>>,
    pub symbols: Vec<Symbol<'t>>,

    /// The enumerations that have a value of each name.
    pub enumerations: FxHashMap<&'t str, Vec<Type>>,
    /// The enumerations with fields that have each name. Their types may need constants, so they stay syntax.
    pub variants: FxHashMap<&'t str, Vec<WrittenVariant<'t>>>,
}

/// An enumeration with fields, as it is written in one scope.
#[derive(Clone, Copy)]
pub(crate) struct WrittenVariant<'t> {
    pub scope: ScopeId,
    pub text: &'t tree::Type,
    /// Its entry in a `type` section, if it has a name.
    pub symbol: Option<SymbolId>,
    /// Whether the name under which it is listed has fields in it.
    pub has_fields: bool,
}

impl<'t> SymbolTable<'t> {
    pub fn new() -> Self {
        let scopes = vec![Scope::default()];
        SymbolTable {
            scopes,
            symbols: Vec::new(),
            enumerations: FxHashMap::default(),
            variants: FxHashMap::default(),
        }
    }

    /// The scopes to search from one: itself, the global one, and then the instances around it.
    pub fn visible(&self, scope: ScopeId) -> impl Iterator<Item = &Scope<'t>> {
        let around = std::iter::successors(self.scopes[scope].parent, |&outer| self.scopes[outer].parent);
        [scope, GLOBAL].into_iter().chain(around).map(|scope| &self.scopes[scope])
    }

    pub fn value(&self, scope: ScopeId, name: &str) -> Option<SymbolId> {
        self.visible(scope).find_map(|scope| scope.values.get(name).copied())
    }

    pub fn named_type(&self, scope: ScopeId, name: &str) -> Option<SymbolId> {
        self.visible(scope).find_map(|scope| scope.types.get(name).copied())
    }

    /// Whether some enumeration, with or without fields, has this name.
    pub fn is_enumerated(&self, name: &str) -> bool {
        self.enumerations.contains_key(name) || self.variants.contains_key(name)
    }

    /// Whether several enumerations may have this name, so that the context must say which is meant.
    pub fn is_overloaded(&self, name: &str) -> bool {
        self.enumerations.get(name).map_or(0, Vec::len) + self.variants.get(name).map_or(0, Vec::len) > 1
    }

    pub fn symbol_ids(&self) -> impl Iterator<Item = SymbolId> + use<> {
        (0..self.symbols.len()).map(SymbolId)
    }

    /// The name that a symbol has in the model, such as `station[2].free_at`.
    pub fn full_name(&self, symbol: SymbolId) -> String {
        let Symbol { name, scope, .. } = &self.symbols[symbol];
        format!("{}{name}", self.scopes[*scope].prefix)
    }

    pub fn is_type(&self, symbol: SymbolId) -> bool {
        let Symbol { name, scope, .. } = &self.symbols[symbol];
        self.scopes[*scope].types.get(name) == Some(&symbol)
    }

    /// The symbol for `name` in `scope`, which is added if it is new.
    pub fn enter_value(&mut self, scope: ScopeId, name: &'t tree::Name) -> &mut Symbol<'t> {
        enter(&mut self.scopes[scope].values, &mut self.symbols, scope, name)
    }

    pub fn declare_constants(&mut self, scope: ScopeId, constants: &'t [tree::Constant]) {
        for constant in constants {
            if let Some(ty) = &constant.ty {
                self.note_enumerations(scope, ty, None);
            }
            let symbol = self.enter_value(scope, &constant.name);
            symbol.constants.push(constant);
            symbol.declarations.extend(constant.ty.iter().map(|ty| (&constant.name, ty)));
        }
    }

    pub fn declare_types(&mut self, scope: ScopeId, types: &'t [tree::TypeDefinition]) {
        for tree::TypeDefinition { name, ty } in types {
            enter(&mut self.scopes[scope].types, &mut self.symbols, scope, name)
                .declarations
                .push((name, ty));
            self.note_enumerations(scope, ty, Some(self.scopes[scope].types[name.text.as_str()]));
        }
    }

    /// Records the values of every enumeration that is written inside a type. `symbol` is the name of that type.
    pub fn note_enumerations(&mut self, scope: ScopeId, ty: &'t tree::Type, symbol: Option<SymbolId>) {
        match &ty.kind {
            tree::TypeKind::Variants(cases) => {
                for (name, fields) in cases {
                    let written = WrittenVariant { scope, text: ty, symbol, has_fields: !fields.is_empty() };
                    self.variants.entry(&name.text).or_default().push(written);
                    for field in fields {
                        self.note_enumerations(scope, &field.ty, None);
                    }
                }
            }
            tree::TypeKind::Tuple(factors) => {
                for factor in factors {
                    self.note_enumerations(scope, factor, None);
                }
            }
            tree::TypeKind::Enumeration(names) => {
                let enumeration = enumeration(names);
                for name in names {
                    let known = self.enumerations.entry(&name.text).or_default();
                    if known.contains(&enumeration) {
                        break;
                    }
                    known.push(enumeration.clone());
                }
            }
            tree::TypeKind::Array { indices, element } => {
                for ty in indices.iter().chain([&**element]) {
                    self.note_enumerations(scope, ty, None);
                }
            }
            tree::TypeKind::Record(fields) => {
                for field in fields {
                    self.note_enumerations(scope, &field.ty, None);
                }
            }
            tree::TypeKind::Sequence { element, .. } | tree::TypeKind::Set(element) => {
                self.note_enumerations(scope, element, None);
            }
            _ => {}
        }
    }
}

fn enter<'s, 't>(
    names: &mut FxHashMap<&'t str, SymbolId>,
    symbols: &'s mut Vec<Symbol<'t>>,
    scope: ScopeId,
    name: &'t tree::Name,
) -> &'s mut Symbol<'t> {
    let id = *names.entry(&name.text).or_insert_with(|| {
        symbols.push(Symbol { name: &name.text, span: name.span, scope, ..Symbol::default() });
        SymbolId(symbols.len() - 1)
    });
    &mut symbols[id]
}

pub(crate) fn enumeration(names: &[tree::Name]) -> Type {
    Type::enumeration(names.iter().map(|name| name.text.clone()))
}

/// One target of one equation of an `always` section.
#[derive(Clone)]
pub(crate) struct Rule<'t> {
    /// The instance that has the equation; `None` in a spec.
    pub instance: Option<InstanceId>,
    /// The quantifiers around it.
    pub binders: Vec<&'t tree::Binder>,
    /// The arguments or subscripts of the target.
    pub arguments: Vec<&'t tree::Expr>,
    /// Whether it is written `D[i]` rather than `D(i)`.
    pub is_indexed: bool,
    pub equation: &'t tree::Assignment,
    /// The position of the target among those of the equation.
    pub position: usize,
}

impl<'t> Rule<'t> {
    /// The target, with its arguments.
    pub fn head(&self) -> &'t tree::Expr {
        &self.equation.targets[self.position]
    }
}
