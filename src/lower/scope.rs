//! The names that the composed program declares, and where each is visible.

use std::collections::{BTreeMap, VecDeque};

use rustc_hash::FxHashMap;

use super::compose::InstanceId;
use super::context::{Env, Lazy, Lowerer, Outcome, Reported};
use super::rules::Rule;
use crate::model::{Expr, Type, VariableId};
use crate::source::{Diagnostic, Span};
use crate::syntax::tree;

pub(super) type ScopeId = usize;
pub(super) type SymbolId = usize;

/// Shared by the files and by every program without parameters.
pub(super) const GLOBAL: ScopeId = 0;

/// [`GLOBAL`], or the private names of one instance of a program with parameters.
#[derive(Default)]
pub(super) struct Scope<'t> {
    /// `station[2].`
    pub prefix: String,
    pub parent: Option<ScopeId>,
    pub values: FxHashMap<&'t str, SymbolId>,
    pub types: FxHashMap<&'t str, SymbolId>,
    pub labels: FxHashMap<String, Label>,
    /// For each label as it is written, a number for each place that uses it.
    pub label_uses: FxHashMap<String, FxHashMap<Span, usize>>,
    /// For each name, the initial equations that may set the whole variable. Those that surely do come first.
    pub settings: FxHashMap<&'t str, VecDeque<&'t tree::Assignment>>,
}

/// The instances that one label of a composition names.
pub(super) struct Label {
    pub span: Span,
    pub index_types: Vec<Type>,
    pub instances: BTreeMap<Vec<i64>, InstanceId>,
}

/// Everything that the parts say about one name.
#[derive(Default)]
pub(super) struct Symbol<'t> {
    pub name: &'t str,
    pub span: Span,
    pub scope: ScopeId,
    pub declarations: Vec<(&'t tree::Name, &'t tree::Type)>,
    pub constants: Vec<&'t tree::Constant>,
    pub rules: Vec<Rule<'t>>,
    /// What was passed for a parameter, and where.
    pub argument: Option<(&'t tree::Expr, Env)>,
    pub variable: Option<VariableId>,
    pub ty: Lazy<Type>,
    /// A literal: the value of a constant, or of a variable that serves as one.
    pub value: Lazy<Expr>,
    /// The index types of a definition that is given element by element.
    pub extent: Lazy<Vec<Type>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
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

pub(super) struct Table<'t> {
    pub scopes: Vec<Scope<'t>>,
    pub symbols: Vec<Symbol<'t>>,
    /// The symbol of each variable of the model.
    pub variables: Vec<SymbolId>,
    /// The enumerations that have a value of each name.
    pub enumerations: FxHashMap<&'t str, Vec<Type>>,
}

impl<'t> Table<'t> {
    pub fn new() -> Self {
        let scopes = vec![Scope::default()];
        Table { scopes, symbols: Vec::new(), variables: Vec::new(), enumerations: FxHashMap::default() }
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

    pub fn full_name(&self, symbol: SymbolId) -> String {
        let Symbol { name, scope, .. } = &self.symbols[symbol];
        format!("{}{name}", self.scopes[*scope].prefix)
    }

    pub fn is_type(&self, symbol: SymbolId) -> bool {
        let Symbol { name, scope, .. } = &self.symbols[symbol];
        self.scopes[*scope].types.get(name) == Some(&symbol)
    }

    pub fn enter_value(&mut self, scope: ScopeId, name: &'t tree::Name) -> &mut Symbol<'t> {
        enter(&mut self.scopes[scope].values, &mut self.symbols, scope, name)
    }

    pub fn declare_constants(&mut self, scope: ScopeId, constants: &'t [tree::Constant]) {
        for constant in constants {
            constant.ty.iter().for_each(|ty| self.note_enumerations(ty));
            let symbol = self.enter_value(scope, &constant.name);
            symbol.constants.push(constant);
            symbol.declarations.extend(constant.ty.iter().map(|ty| (&constant.name, ty)));
        }
    }

    pub fn declare_types(&mut self, scope: ScopeId, types: &'t [tree::TypeDefinition]) {
        for tree::TypeDefinition { name, ty } in types {
            self.note_enumerations(ty);
            enter(&mut self.scopes[scope].types, &mut self.symbols, scope, name)
                .declarations
                .push((name, ty));
        }
    }

    fn note_enumerations(&mut self, ty: &'t tree::Type) {
        match &ty.kind {
            tree::TypeKind::Enumeration(names) => {
                let enumeration = super::types::enumeration(names);
                for name in names {
                    let known = self.enumerations.entry(&name.text).or_default();
                    if known.contains(&enumeration) {
                        break;
                    }
                    known.push(enumeration.clone());
                }
            }
            tree::TypeKind::Array { indices, element } => {
                indices.iter().chain([&**element]).for_each(|ty| self.note_enumerations(ty));
            }
            tree::TypeKind::Record(fields) => {
                fields.iter().for_each(|field| self.note_enumerations(&field.ty))
            }
            tree::TypeKind::Sequence { element, .. } | tree::TypeKind::Set(element) => {
                self.note_enumerations(element);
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
        symbols.len() - 1
    });
    &mut symbols[id]
}

impl<'t> Lowerer<'t> {
    /// Enters the names of a program's or a spec's sections.
    pub fn declare(&mut self, env: &Env, sections: &'t tree::Sections) {
        self.table.declare_constants(env.scope, &sections.constants);
        self.table.declare_types(env.scope, &sections.types);
        for tree::Declaration { names, ty } in &sections.variables {
            self.table.note_enumerations(ty);
            names
                .iter()
                .for_each(|name| self.table.enter_value(env.scope, name).declarations.push((name, ty)));
        }
        self.declare_rules(env, &sections.definitions, &[]);
        for equation in &sections.equations {
            let tree::Component::Assignment(assignment) = equation else { continue };
            let settings = &mut self.table.scopes[env.scope].settings;
            for name in assignment.targets.iter().filter_map(tree::Expr::as_name) {
                settings.entry(&name.text).or_default().push_front(assignment);
            }
            for name in super::equations::inner_names(assignment) {
                settings.entry(&name.text).or_default().push_back(assignment);
            }
        }
    }

    /// Refuses a name that is two of a parameter, a constant and a definition.
    pub fn check_one_role(&mut self, symbol: SymbolId) -> Outcome<()> {
        let Symbol { name, span, argument, constants, rules, .. } = &self.table.symbols[symbol];
        let roles = [
            argument.as_ref().map(|_| ("a parameter", *span)),
            constants.first().map(|constant| ("a constant", constant.name.span)),
            rules.first().map(|rule| ("an `always` definition", rule.head().span)),
        ];
        let mut roles = roles.into_iter().flatten();
        let (Some((one, here)), Some((other, there))) = (roles.next(), roles.next()) else { return Ok(()) };
        let error = Diagnostic::error(format!("`{name}` is both {one} and {other}"));
        self.fail(error.label(there, other).label(here, one))
    }

    /// Works out one lazy field of a symbol, once. `used` is blamed if it turns out to need itself.
    pub fn force<T: Clone>(
        &mut self,
        symbol: SymbolId,
        used: Span,
        field: for<'s> fn(&'s mut Symbol<'t>) -> &'s mut Lazy<T>,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        match field(&mut self.table.symbols[symbol]) {
            Lazy::Done(result) => return Ok(result.clone()),
            Lazy::Failed => return Err(Reported),
            Lazy::Busy => {
                let Symbol { name, span, .. } = self.table.symbols[symbol];
                let error = Diagnostic::error(format!("`{name}` is defined in terms of itself"));
                return self.fail(error.label(used, "the circle closes here").label(span, "and starts here"));
            }
            pending => *pending = Lazy::Busy,
        }
        let result = self.descend(used, work);
        *field(&mut self.table.symbols[symbol]) = result.clone().map_or(Lazy::Failed, Lazy::Done);
        result
    }

    /// Lets what failed before be tried, and so explained, again.
    pub fn forget_failures(&mut self) {
        fn forget<T>(lazy: &mut Lazy<T>) {
            if matches!(lazy, Lazy::Failed) {
                *lazy = Lazy::Pending;
            }
        }
        for symbol in &mut self.table.symbols {
            forget(&mut symbol.ty);
            forget(&mut symbol.value);
            forget(&mut symbol.extent);
        }
        self.definitions.forget_failures();
    }

    pub fn check_distinct<'n>(&mut self, names: impl IntoIterator<Item = &'n tree::Name>) -> Outcome<()> {
        let mut seen = FxHashMap::default();
        let checked = self.each(names, |this, name| match seen.insert(&name.text, name.span) {
            None => Ok(()),
            Some(first) => this.fail(
                Diagnostic::error(format!("the name `{}` is given twice", name.text))
                    .label(name.span, "again here")
                    .label(first, "first here"),
            ),
        });
        checked.map(drop)
    }
}
