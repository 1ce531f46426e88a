//! The type checker: from the syntax of types, expressions and assignments to those of the model.
//!
//! Types, constants, definitions, expressions and the ranges of quantifiers depend on one another: the type
//! `array[1..N]` needs the value of `N`, which may call a definition, whose body needs types. So what a name
//! stands for is worked out when it is first needed and then cached (see [`cache`]), and sections and parts may
//! come in any order. Checking is bidirectional: an expected type flows down as a hint, and the type that is
//! found flows up.
//!
//! A method that returns `Err(Reported)` has recorded a diagnostic, with one exception that [`definitions`]
//! handles: a recursive call whose type is not known yet.

mod ambiguities;
mod assignments;
mod builtins;
mod cache;
mod coerce;
pub(super) mod constants;
pub(super) mod data;
mod definitions;
mod enabled;
mod equations;
mod expression;
mod folding;
mod functions;
pub(super) mod instances;
mod local_definitions;
pub(super) mod open;
mod operators;
pub(super) mod ranges;
mod records;
pub(super) mod references;
mod rules;
pub(super) mod selection;
mod sets;
pub(super) mod types;
mod unknown;
mod unused;

use rustc_hash::{FxHashMap, FxHashSet};

use super::LocalName;
use super::load::Request;
use super::load::files::Files;
use super::names::env::Env;
use super::names::instances::{ComposedStatement, InstanceTable};
use super::names::symbols::SymbolTable;
use super::names::{ScopeId, SymbolId};
use super::shared::cost::CostChecker;
use super::shared::diagnostics::{Diagnostics, Outcome, Reporter};
use super::shared::evaluator::ConstantEvaluator;
use crate::base::source::{Sources, Span};
use crate::model::*;
use crate::syntax::tree;
use cache::SymbolCache;
use constants::Replacement;
use definitions::Definitions;
use equations::InnerEquations;
use ranges::skipped::SkippedElement;

/// The model under construction, and all that is needed to type text in its scopes.
pub(crate) struct TypeChecker<'t> {
    pub files: &'t Files,
    /// The texts of `files`, and those of flags and data that messages point into.
    pub sources: Sources,
    pub diagnostics: Diagnostics,
    pub table: SymbolTable<'t>,
    pub composed: InstanceTable<'t>,
    /// The values that the request gives for constants, by name.
    pub replacements: FxHashMap<String, Replacement>,
    pub model: Model,
    pub cache: SymbolCache,
    /// How to read an inner `=` of an initial equation. A variable that serves as a constant needs this on demand.
    pub inner_equations: InnerEquations,
    /// The array elements that inferred ranges leave out, for a warning once all assignments are known.
    pub skipped_elements: Vec<SkippedElement>,
    /// The names of the constants of the programs that this one refines.
    pub abstract_constants: FxHashSet<String>,
    /// Each name that a `where` defines, by its place, and whether anything has used it.
    local_names: FxHashMap<Span, (String, bool)>,
    /// The variables that the text of some statement assigns, and the number of statements that were known then.
    assigned_symbols: (FxHashSet<SymbolId>, usize),
    /// Set while finding out whether a range is constant, where a variable that is assigned is no mistake.
    is_probing: bool,
    /// Whether a program that this one refines has used `rand()`.
    abstraction_draws: bool,
    evaluator: ConstantEvaluator,
    definitions: Definitions,
    /// The symbol of each variable of the model.
    variable_symbols: Vec<SymbolId>,
    /// The statements whose guards are being typed for `enabled`, outermost first.
    enabled_stack: Vec<ComposedStatement<'t>>,
    /// The seed of `rand()`.
    seed: u64,
    /// A number for each `rand()` in each instance.
    draws: FxHashMap<(ScopeId, Span), usize>,
    /// The type of each quantified name that runs through all of one that is not discrete, by the place of the name.
    whole_types: FxHashMap<Span, Type>,
    /// The entry in the model's assertions of each `assert`, by its place.
    assertion_ids: FxHashMap<Span, AssertionId>,
    /// Set while checking what the program never uses, where a constant may go without a value.
    is_checking_unused: bool,
    /// The assumption that is being typed. A false `forall` is not folded then.
    assumption: Option<Span>,
    /// See [`Request::left_open`].
    left_open: Option<Vec<String>>,
}

impl Reporter for TypeChecker<'_> {
    fn diagnostics(&mut self) -> &mut Diagnostics {
        &mut self.diagnostics
    }
}

impl<'t> TypeChecker<'t> {
    pub fn new(files: &'t Files, request: &Request) -> Self {
        TypeChecker {
            abstract_constants: FxHashSet::default(),
            local_names: FxHashMap::default(),
            assigned_symbols: Default::default(),
            is_probing: false,
            abstraction_draws: false,
            files,
            sources: files.sources().clone(),
            diagnostics: Diagnostics::default(),
            table: SymbolTable::new(),
            composed: InstanceTable::new(files),
            replacements: FxHashMap::default(),
            model: Model::default(),
            cache: SymbolCache::default(),
            inner_equations: InnerEquations::default(),
            skipped_elements: Vec::new(),
            evaluator: ConstantEvaluator::new(
                request.threads.unwrap_or_else(crate::base::thread_pool::cores),
            ),
            definitions: Definitions::default(),
            variable_symbols: Vec::new(),
            enabled_stack: Vec::new(),
            seed: request.seed,
            draws: FxHashMap::default(),
            whole_types: FxHashMap::default(),
            assertion_ids: FxHashMap::default(),
            is_checking_unused: false,
            assumption: None,
            left_open: request.left_open.clone(),
        }
    }

    /// Whether any text has used `rand()`, so that the model depends on the seed.
    pub fn has_drawn(&self) -> bool {
        !self.draws.is_empty() || self.abstraction_draws
    }

    /// Runs `work` with a new checker, for a program that this one refines, and returns the model that it has made. The two
    /// checkers share their sources and diagnostics, so text that both programs use is reported once.
    pub fn abstraction(
        &mut self,
        replacements: FxHashMap<String, Replacement>,
        work: impl FnOnce(&mut Self) -> Outcome<()>,
    ) -> Outcome<Model> {
        let request = Request {
            seed: self.seed,
            threads: Some(self.evaluator.threads),
            left_open: self.left_open.clone(),
            ..Request::default()
        };
        let mut other = TypeChecker { replacements, ..TypeChecker::new(self.files, &request) };
        std::mem::swap(&mut self.sources, &mut other.sources);
        std::mem::swap(&mut self.diagnostics, &mut other.diagnostics);
        other.model.open.clone_from(&self.model.open);
        let outcome = other.check_shared_with_abstraction().and_then(|()| work(&mut other));
        let outcome = outcome.and_then(|()| other.check_shared_with_abstraction());
        self.model.open.clone_from(&other.model.open);
        std::mem::swap(&mut self.sources, &mut other.sources);
        std::mem::swap(&mut self.diagnostics, &mut other.diagnostics);
        self.abstraction_draws |= other.has_drawn();
        let used = other.table.symbol_ids().filter(|&symbol| other.is_value_used(symbol));
        self.abstract_constants.extend(used.map(|symbol| other.table.symbols[symbol].name.to_owned()));
        outcome.map(|()| other.model)
    }

    /// A condition of an `assume` section.
    pub fn assumption(&mut self, env: &Env, text: &tree::Expr) -> Outcome<Expr> {
        self.assumption = Some(text.span);
        let condition = self.predicate(env, text);
        self.assumption = None;
        condition
    }

    /// Returns the result of `attempt` if it has no errors. Otherwise its diagnostics are discarded.
    pub fn speculate<T>(&mut self, attempt: impl FnOnce(&mut Self) -> Outcome<T>) -> Option<T> {
        let before = self.diagnostics.snapshot();
        match attempt(self) {
            Ok(result) if self.diagnostics.error_count() == before.error_count => Some(result),
            _ => {
                self.diagnostics.restore(before);
                self.forget_failures();
                None
            }
        }
    }

    /// An expression that is given after the program has been lowered, such as the value of `--until`.
    pub fn standalone_expression(
        &mut self,
        text: &tree::Expr,
        names: &[LocalName],
        expected: Option<&Type>,
    ) -> Outcome<Expr> {
        self.forget_failures();
        let mut env = Env::outside();
        for LocalName { name, slot, ty } in names {
            env.bind(name, *slot, ty.clone(), text.span);
            env.depth = env.depth.max(*slot + 1);
        }
        let expr = match expected {
            Some(ty) => self.expect(&env, text, ty),
            None => self.expression(&env, text, None),
        }?;
        CostChecker::new(&self.model).check(&expr).map(|()| expr).map_err(|problem| self.report(problem))
    }
}
