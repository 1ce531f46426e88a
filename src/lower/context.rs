//! The state of one lowering, and how it records what is wrong.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Files;
use super::compose::{Composed, InstanceId};
use super::constants::Replacement;
use super::definitions::Definitions;
use super::equations::InitialTargets;
use super::inferred_ranges::SkippedElement;
use super::restricted::Written;
use super::scope::{GLOBAL, ScopeId, Table};
use crate::limits;
use crate::model::{AssertionId, Expr, ExprKind, Model, PartId, Slot, Type, WHOLE};
use crate::source::{Diagnostic, Severity, Sources, Span};

/// A failure whose diagnostic is already recorded. Passing it up adds no second complaint.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reported;

pub(super) type Outcome<T> = Result<T, Reported>;

/// Something worked out when it is first needed.
#[derive(Clone, Debug, Default)]
pub(super) enum Lazy<T> {
    #[default]
    Pending,
    Busy,
    Done(T),
    Failed,
}

/// Where a piece of text stands.
#[derive(Clone, Debug)]
pub(super) struct Env {
    pub scope: ScopeId,
    /// The program that the text belongs to; `None` for text that looks at the whole from outside.
    pub instance: Option<InstanceId>,
    /// Quantified names and parameters of definitions, innermost last. Their expressions bind no slots.
    pub locals: Vec<(String, Expr)>,
    /// The first free slot.
    pub depth: Slot,
    /// Whose statements count towards `FP`.
    pub part: PartId,
    pub initially: bool,
}

impl Env {
    pub fn new(scope: ScopeId, instance: Option<InstanceId>) -> Env {
        Env { scope, instance, locals: Vec::new(), depth: 0, part: WHOLE, initially: false }
    }

    pub fn outside() -> Env {
        Env::new(GLOBAL, None)
    }

    pub fn local(&self, name: &str) -> Option<&Expr> {
        self.locals.iter().rev().find(|(local, _)| local == name).map(|(_, expr)| expr)
    }

    pub fn bind(&mut self, name: &str, slot: Slot, ty: Type, span: Span) {
        self.locals.push((name.to_owned(), Expr::new(ExprKind::Local(slot), ty, span)));
    }

    /// This environment, for text that is put in place of an expression in another.
    pub fn within(&self, host: &Env) -> Env {
        Env { depth: host.depth, part: host.part, ..self.clone() }
    }
}

pub(super) struct Lowerer<'t> {
    pub files: &'t Files,
    pub sources: Sources,
    pub model: Model,
    pub table: Table<'t>,
    pub composed: Composed<'t>,
    pub definitions: Definitions,
    pub replacements: FxHashMap<String, Replacement>,
    pub written: Written,
    pub initial_targets: InitialTargets,
    pub skipped_elements: Vec<SkippedElement>,
    pub seed: u64,
    /// The most threads for a long constant.
    pub threads: usize,
    /// A number for each `rand()` in each instance.
    pub draws: FxHashMap<(ScopeId, Span), usize>,
    /// The entry in the model's assertions of each `assert`, by its place.
    pub assertion_ids: FxHashMap<Span, AssertionId>,
    /// Set while checking what the program never uses, where a constant may go without a value.
    pub unused: bool,
    /// Set while lowering an `assume` section.
    pub is_assuming: bool,
    /// The fuel for one attempt to fold an expression.
    pub folding_fuel: u64,
    /// The bytes left for the values of constants.
    pub room: u64,
    pub unknown_names: FxHashSet<String>,
    /// Counts repeated errors too.
    pub error_count: usize,
    diagnostics: Vec<Diagnostic>,
    work: usize,
    nesting: usize,
}

impl<'t> Lowerer<'t> {
    pub fn new(files: &'t Files, request: &super::Request) -> Self {
        Lowerer {
            files,
            sources: files.sources().clone(),
            model: Model::default(),
            table: Table::new(),
            composed: Composed::new(files),
            definitions: Definitions::default(),
            replacements: FxHashMap::default(),
            written: Written::default(),
            initial_targets: InitialTargets::default(),
            skipped_elements: Vec::new(),
            seed: request.seed,
            threads: request.threads.unwrap_or_else(crate::crew::cores),
            draws: FxHashMap::default(),
            assertion_ids: FxHashMap::default(),
            unused: false,
            is_assuming: false,
            folding_fuel: super::simplify::FUEL,
            room: limits::CONSTANT_BYTES,
            unknown_names: FxHashSet::default(),
            error_count: 0,
            diagnostics: Vec::new(),
            work: 0,
            nesting: 0,
        }
    }

    /// Text that is lowered more than once, as in each instance of a program, is complained of once.
    pub fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.error_count += usize::from(diagnostic.severity == Severity::Error);
        let repeats = |old: &Diagnostic| match (old.labels.first(), diagnostic.labels.first()) {
            (Some((one, _)), Some((other, _))) => one == other && old.severity == diagnostic.severity,
            _ => *old == diagnostic,
        };
        if !self.has_said_enough() && !self.diagnostics.iter().any(repeats) {
            self.diagnostics.push(diagnostic);
        }
        Reported
    }

    /// Adds a second place to the latest diagnostic, if that is about `main`.
    pub fn add_label(&mut self, main: Span, span: Span, words: String) {
        if let Some(latest) = self.diagnostics.last_mut()
            && latest.labels.first().is_some_and(|(first, _)| *first == main)
            && latest.labels.iter().all(|(other, _)| *other != span)
        {
            latest.labels.push((span, words));
        }
    }

    pub fn has_said_enough(&self) -> bool {
        let errors = self.diagnostics.iter().filter(|said| said.severity == Severity::Error);
        errors.count() >= limits::MESSAGES
    }

    pub fn fail<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        Err(self.report(diagnostic))
    }

    /// An error after which nothing more is lowered, since that could take as long again.
    pub fn abandon<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        self.work = limits::EXPANSION + 1;
        self.fail(diagnostic)
    }

    pub fn is_abandoned(&self) -> bool {
        self.work > limits::EXPANSION
    }

    pub fn error<T>(&mut self, span: Span, message: impl Into<String>) -> Outcome<T> {
        self.fail(Diagnostic::error(message).at(span))
    }

    /// Tries something, and leaves no complaint behind.
    pub fn quietly<T>(&mut self, attempt: impl FnOnce(&mut Self) -> Outcome<T>) -> Option<T> {
        let before = (self.diagnostics.len(), self.error_count, self.work, self.unknown_names.clone());
        let result = attempt(self).ok().filter(|_| self.error_count == before.1);
        if result.is_none() {
            self.diagnostics.truncate(before.0);
            (_, self.error_count, self.work, self.unknown_names) = before;
            self.forget_failures();
        }
        result
    }

    /// The result with its warnings, or the errors in the order of the text.
    pub fn conclude<T>(&mut self, outcome: Outcome<T>) -> Result<(T, Vec<Diagnostic>), Vec<Diagnostic>> {
        let mut diagnostics = std::mem::take(&mut self.diagnostics);
        diagnostics.sort_by_key(|diagnostic| diagnostic.labels.first().map(|(span, _)| *span));
        self.work = 0;
        self.unknown_names.clear();
        match (outcome, std::mem::take(&mut self.error_count)) {
            (Ok(result), 0) => Ok((result, diagnostics)),
            (_, 0) => Err(vec![Diagnostic::error("this depends on something that has no value")]),
            _ => Err(diagnostics),
        }
    }

    /// Takes one step down into the text, within the limits on work and on depth.
    pub fn descend<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.spend(1, span)?;
        if self.nesting == limits::DEPENDENCE {
            let message = format!("this is past the limit of {} levels of dependence", limits::DEPENDENCE);
            return self.abandon(Diagnostic::error(message).at(span));
        }
        self.nesting += 1;
        let result = with_stack(|| step(self));
        self.nesting -= 1;
        result
    }

    pub fn spend(&mut self, work: usize, span: Span) -> Outcome<()> {
        if self.is_abandoned() {
            return Err(Reported);
        }
        self.work += work;
        if self.is_abandoned() {
            let limit = limits::EXPANSION;
            return self.error(span, format!("the program expands past the limit of {limit} expressions"));
        }
        Ok(())
    }

    /// Lowers every item, even after one fails, so that all their errors are reported.
    pub fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut lower: impl FnMut(&mut Self, I) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let results: Vec<_> = items.into_iter().map(|item| lower(self, item)).collect();
        results.into_iter().collect()
    }
}

/// Leaves room to clone, walk or drop the highest tree by plain recursion.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(4 << 20, 32 << 20, work)
}
