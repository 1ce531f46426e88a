//! `always` definitions, whose types are inferred.
//!
//! A definition is monomorphized: the model gets one [`Definition`] for each list of argument types. The result
//! type of a recursive one is found by fixed-point iteration. The first round leaves out the alternatives that
//! call it, which gives a guess at its type; later rounds widen the guess until the body fits it.
//!
//! Definitions that call one another are completed together. They are found as in Tarjan's algorithm for
//! strongly connected components (1972): a definition that calls an open one further out stays provisional
//! until that one is complete, and is lowered again if that one's guess changes.

use rustc_hash::{FxHashMap, FxHashSet};

use super::TypeChecker;
use crate::base::limits;
use crate::base::source::{AdviceCode, Diagnostic, Span};
use crate::front::lower::names::SymbolId;
use crate::front::lower::names::env::Env;
use crate::front::lower::shared::conversion::{fits, is_integer};
use crate::front::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::model::build::{literal, literal_value};
use crate::model::*;

/// The most rounds of iteration. A guess at a type is stable after three, unless it grows without end.
const ROUNDS: usize = 8;

/// What identifies one of the model's definitions.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    symbol: SymbolId,
    /// The type of each argument, and the value of a polymorphic one, which takes its type from its uses in the
    /// body.
    arguments: Vec<(Type, Option<Value>)>,
    /// The part whose statements count towards `FP` in the body.
    part: PartId,
}

/// How far a definition has been lowered.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    /// Not lowered yet, or under a guess that was given up.
    #[default]
    Stale,
    /// Being lowered, inside this many other open definitions.
    Open(usize),
    /// Lowered, but on a cycle through the open definition at this position.
    Provisional(usize),
    Complete,
    Failed,
}

/// What is known of one of the model's definitions.
#[derive(Default)]
struct DefinitionInfo {
    progress: Progress,
    /// Its result type, or the current guess at it.
    result: Option<Type>,
    /// A polymorphic literal that takes the place of recursive calls while the type is a guess.
    placeholder: Option<Expr>,
    /// Whether it was called while it was open, and with what hint.
    reentered: Option<Option<Type>>,
    /// Whether it reads a variable or `FP`, directly or through other definitions.
    reads_state: bool,
    /// Where it, or a definition that it calls, uses `FP`.
    fixed_point: Option<Span>,
}

/// The state of type inference for all definitions.
#[derive(Default)]
pub(crate) struct Definitions {
    ids: FxHashMap<Key, DefinitionId>,
    /// Indexed like the model's definitions.
    infos: Vec<DefinitionInfo>,
    /// The number of definitions that are being lowered, one inside another.
    open: usize,
    /// How many times each symbol is open, at different types.
    open_symbols: FxHashMap<SymbolId, usize>,
    /// The stack of definitions that are lowered but not complete.
    provisional: Vec<DefinitionId>,
    /// The outermost open definition that the text being lowered has called.
    outermost: Option<usize>,
    /// Counts the calls that failed only because no type was known yet.
    early_calls: usize,
    /// The symbols that have been called.
    used: FxHashSet<SymbolId>,
}

impl Definitions {
    /// Whether it is complete and a function of its arguments alone.
    pub(super) fn is_pure(&self, definition: DefinitionId) -> bool {
        self.infos[definition].progress == Progress::Complete && !self.infos[definition].reads_state
    }

    pub(super) fn is_used(&self, symbol: SymbolId) -> bool {
        self.used.contains(&symbol)
    }

    pub(super) fn forget_failures(&mut self) {
        self.ids.retain(|_, id| self.infos[*id].progress != Progress::Failed);
    }

    /// Records that the text being lowered depends on the open definition at `level`.
    fn note_open_call(&mut self, level: Option<usize>) {
        self.outermost = self.outermost.into_iter().chain(level).min();
    }
}

impl TypeChecker<'_> {
    /// Has definitions lowered afresh from now on. None may be open.
    pub fn forget_definitions(&mut self) {
        self.definitions.ids.clear();
    }

    /// A call with as many arguments as the definition has parameters.
    pub(super) fn apply(
        &mut self,
        env: &Env,
        symbol: SymbolId,
        arguments: Vec<Expr>,
        hint: Option<&Type>,
        span: Span,
    ) -> Outcome<Expr> {
        let describe = |argument: &Expr| {
            let ty = if is_integer(&argument.ty) { Type::Integer } else { argument.ty.clone() };
            (ty, literal_value(argument).filter(|_| self.is_polymorphic(argument)).cloned())
        };
        let key = Key { symbol, arguments: arguments.iter().map(describe).collect(), part: env.part };
        let id = self.definition_id(&key, span);
        if self.definitions.infos[id].progress == Progress::Stale {
            self.lower_definition(id, &key, span)?;
        }
        let Definitions { infos, early_calls, .. } = &mut self.definitions;
        let info = &mut infos[id];
        let mut cycle = None;
        match info.progress {
            Progress::Open(level) => {
                info.reentered.get_or_insert(hint.cloned());
                *early_calls += usize::from(info.result.is_none());
                cycle = Some(level);
            }
            Progress::Provisional(level) => cycle = Some(level),
            Progress::Complete => {}
            Progress::Stale | Progress::Failed => return Err(Reported),
        }
        let result = info.result.clone();
        let placeholder = info.placeholder.clone();
        self.definitions.note_open_call(cycle);
        match placeholder {
            Some(placeholder) => Ok(placeholder),
            None => Ok(self.node(ExprKind::Call(id, arguments), result.ok_or(Reported)?, span)),
        }
    }

    /// The model's definition for a key, which is added with an empty body if it is new.
    fn definition_id(&mut self, key: &Key, span: Span) -> DefinitionId {
        if let Some(&id) = self.definitions.ids.get(key) {
            return id;
        }
        let types = key.arguments.iter().map(|(ty, _)| ty.clone());
        self.model.definitions.push(Definition {
            name: self.table.full_name(key.symbol),
            parameters: self.parameter_names(key.symbol).into_iter().zip(types).collect(),
            body: Expr::boolean(false, span),
            recursive: false,
        });
        self.definitions.infos.push(DefinitionInfo::default());
        self.definitions.used.insert(key.symbol);
        let id = DefinitionId(self.model.definitions.len() - 1);
        self.definitions.ids.insert(key.clone(), id);
        id
    }

    /// Adds a definition that has no symbol, and that calls only complete ones.
    pub(super) fn add_definition(&mut self, definition: Definition) -> DefinitionId {
        let id = DefinitionId(self.model.definitions.len());
        self.model.definitions.push(definition);
        self.definitions.infos.push(DefinitionInfo::default());
        self.definitions.provisional.push(id);
        self.complete(self.definitions.provisional.len() - 1, false);
        id
    }

    /// Whether an expression calls a definition that is not complete.
    pub(super) fn calls_open_definition(&self, expr: &Expr) -> bool {
        expr.walk().any(|inner| matches!(inner.kind, ExprKind::Call(id, _) if self.definitions.infos[id].progress != Progress::Complete))
    }

    /// Lowers the body of a stale definition, and leaves it complete, provisional, stale or failed.
    fn lower_definition(&mut self, id: DefinitionId, key: &Key, span: Span) -> Outcome<()> {
        if self.definitions.open_symbols.get(&key.symbol) == Some(&limits::DEFINITION_TYPES) {
            let name = self.table.symbols[key.symbol].name;
            return self.error(span, format!("`{name}` calls itself with arguments of ever new types"));
        }
        let declared = self.declared_result(key.symbol, span)?;
        let level = self.definitions.open;
        let first_member = self.definitions.provisional.len();
        let errors = self.diagnostics.error_count();
        let around = self.definitions.outermost.take();
        self.definitions.open += 1;
        *self.definitions.open_symbols.entry(key.symbol).or_default() += 1;
        self.definitions.infos[id] = DefinitionInfo {
            progress: Progress::Open(level),
            result: declared.as_ref().map(unconstrained),
            ..DefinitionInfo::default()
        };
        let body = self.infer(id, key, declared.is_some(), span);
        self.definitions.open -= 1;
        *self.definitions.open_symbols.entry(key.symbol).or_default() -= 1;
        let reached = std::mem::replace(&mut self.definitions.outermost, around);
        let cycle = reached.filter(|&reached| reached < level);
        self.definitions.note_open_call(cycle);

        let Ok(body) = body else {
            self.discard_provisional(first_member);
            let too_early = cycle.is_some() && self.diagnostics.error_count() == errors;
            self.definitions.infos[id].progress = if too_early { Progress::Stale } else { Progress::Failed };
            return Err(Reported);
        };
        let body = self.fold_collection(body, Slot(key.arguments.len()));
        self.definitions.infos[id].result.get_or_insert_with(|| body.ty.clone());
        self.model.definitions[id].body = body;
        self.definitions.provisional.push(id);
        match cycle {
            Some(level) => {
                for &member in &self.definitions.provisional[first_member..] {
                    self.definitions.infos[member].progress = Progress::Provisional(level);
                }
            }
            None => self.complete(first_member, reached.is_some()),
        }
        Ok(())
    }

    /// Lowers the body of an open definition in rounds, until it fits the guess at its type.
    fn infer(&mut self, id: DefinitionId, key: &Key, is_declared: bool, span: Span) -> Outcome<Expr> {
        let level = self.definitions.open - 1;
        let first_member = self.definitions.provisional.len();
        let errors = self.diagnostics.error_count();
        let parameters: Vec<_> = (key.arguments.iter().cloned().enumerate())
            .map(|(slot, (ty, value))| match value {
                Some(value) => literal(value, ty, span),
                None => Expr::new(ExprKind::Local(Slot(slot)), ty, span),
            })
            .collect();
        for round in 0..ROUNDS {
            let guess = self.definitions.infos[id].result.clone();
            let had_placeholder = self.definitions.infos[id].placeholder.is_some();
            let hint = guess.as_ref().filter(|_| !had_placeholder);
            let body = self.definition_body(key.symbol, &parameters, key.part, hint);
            let reentered = self.definitions.infos[id].reentered.take();
            let is_inner = self.definitions.outermost.is_some_and(|outermost| outermost < level);
            self.definitions.infos[id].placeholder = None;
            let next = match (body, hint, reentered) {
                _ if self.diagnostics.error_count() > errors => return Err(Reported),
                (Ok(body), Some(ty), _) if is_declared || fits(&body, ty) => return self.coerce(body, ty),
                (Ok(body), _, None) if round == 0 => return Ok(body),
                (Ok(body), ..) => {
                    let ty = unconstrained(&body.ty);
                    self.definitions.infos[id].placeholder =
                        self.polymorphic_result(&body).filter(|_| round == 0);
                    ty
                }
                (Err(_), _, Some(hint)) if guess.is_none() && !is_inner => {
                    unconstrained(&hint.unwrap_or(Type::Integer))
                }
                (Err(_), ..) => return Err(Reported),
            };
            self.definitions.infos[id].result = Some(next);
            self.discard_provisional(first_member);
        }
        let name = self.table.symbols[key.symbol].name;
        let span = self.table.symbols[key.symbol].span;
        let error = Diagnostic::error(format!("the type of `{name}` cannot be worked out")).at(span);
        self.fail(
            error.coded_help(AdviceCode::DeclareResultType, "give the type of its result under `declare`"),
        )
    }

    /// One of the values of a body, if they are all polymorphic literals.
    fn polymorphic_result(&self, body: &Expr) -> Option<Expr> {
        match &body.kind {
            ExprKind::Conditional(cases) => {
                cases.iter().try_fold(None, |_, case| self.polymorphic_result(&case.values[0]).map(Some))?
            }
            _ => self.is_polymorphic(body).then(|| body.clone()),
        }
    }

    /// Discards the definitions that were lowered under a guess.
    fn discard_provisional(&mut self, first_member: usize) {
        for member in self.definitions.provisional.split_off(first_member) {
            self.definitions.infos[member] = DefinitionInfo::default();
            let body = &mut self.model.definitions[member].body;
            *body = Expr::boolean(false, body.span);
        }
    }

    /// Completes one definition, or all that lie on cycles through it.
    fn complete(&mut self, first_member: usize, recursive: bool) {
        let members = self.definitions.provisional.split_off(first_member);
        let bodies = || members.iter().map(|&member| &self.model.definitions[member].body);
        let fixed_point = bodies().find_map(|body| self.fixed_point_in(body)).map(|(_, origin)| origin);
        let reads_state = fixed_point.is_some() || bodies().any(|body| self.reads_state(body));
        for member in members {
            self.model.definitions[member].recursive = recursive;
            let info = &mut self.definitions.infos[member];
            info.progress = Progress::Complete;
            info.reads_state = reads_state;
            info.fixed_point = fixed_point;
        }
    }

    /// Gives `None` for text that calls an open definition before there is a guess at its type.
    pub(super) fn unless_too_early<T>(
        &mut self,
        lower: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<Option<T>> {
        let early_calls = self.definitions.early_calls;
        let errors = self.diagnostics.error_count();
        match lower(self) {
            Err(_)
                if self.definitions.early_calls > early_calls && self.diagnostics.error_count() == errors =>
            {
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }

    /// Lowers text whose value is needed at once, so that it cannot wait for an open definition.
    pub(super) fn without_recursion<T>(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let around = self.definitions.outermost.take();
        let outcome = lower(self);
        if std::mem::replace(&mut self.definitions.outermost, around).is_some() {
            let message = "this is defined in terms of itself: it uses a definition that needs its value";
            return self.error(span, message);
        }
        outcome
    }

    pub fn reads_state(&self, expr: &Expr) -> bool {
        expr.walk().any(|inner| match inner.kind {
            ExprKind::Variable(_) | ExprKind::FixedPoint(_) => true,
            ExprKind::Call(definition, _) => self.definitions.infos[definition].reads_state,
            _ => false,
        })
    }

    /// The variables that an expression reads, directly or through definitions, each with the place in it that
    /// does.
    pub fn variables_read(&self, expr: &Expr) -> Vec<(VariableId, Span)> {
        let mut found = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![(expr, None)];
        while let Some((body, call)) = pending.pop() {
            for inner in body.walk() {
                let span = call.unwrap_or(inner.span);
                match inner.kind {
                    ExprKind::Variable(variable) => found.push((variable, span)),
                    ExprKind::Call(id, _) if self.definitions.infos[id].reads_state && seen.insert(id) => {
                        pending.push((&self.model.definitions[id].body, Some(span)));
                    }
                    _ => {}
                }
            }
        }
        found
    }

    /// Where an expression uses `FP`, and where that is written.
    fn fixed_point_in(&self, expr: &Expr) -> Option<(Span, Span)> {
        expr.walk().find_map(|inner| match inner.kind {
            ExprKind::FixedPoint(_) => Some((inner.span, inner.span)),
            ExprKind::Call(definition, _) => {
                Some((inner.span, self.definitions.infos[definition].fixed_point?))
            }
            _ => None,
        })
    }

    /// Refuses an expression that uses `FP`. `place` describes where it stands.
    pub fn refuse_fixed_point(&mut self, expr: &Expr, place: &str) -> Outcome<()> {
        let Some((used, origin)) = self.fixed_point_in(expr) else { return Ok(()) };
        let error = Diagnostic::error(format!("`FP` cannot be used in {place}")).at(used);
        let error = if used == origin { error } else { error.label(origin, "the definition uses it here") };
        self.fail(error.help("it says that no statement changes the state, so it belongs in properties"))
    }
}
