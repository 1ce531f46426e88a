//! `always` definitions: one [`Definition`] for each list of argument types, with its result type inferred.
//!
//! A recursive definition is lowered in rounds. The first leaves out the alternatives that call it, which
//! gives a guess at its type; later rounds widen the guess until the body fits it.

use rustc_hash::{FxHashMap, FxHashSet};

use super::TypeChecker;
use crate::limits;
use crate::lower::names::SymbolId;
use crate::lower::names::env::Env;
use crate::lower::shared::build::{literal, literal_value};
use crate::lower::shared::conversion::{fits, is_integer, loosened};
use crate::lower::shared::diagnostics::{Outcome, Reported, Reporter};
use crate::model::*;
use crate::source::{AdviceCode, Diagnostic, Span};

/// A guess at a type settles in three rounds unless it grows without end.
const ROUNDS: usize = 8;

#[derive(Clone, PartialEq, Eq, Hash)]
struct Key {
    symbol: SymbolId,
    /// With the value of each that is flexible, which then takes its type from its uses in the body.
    arguments: Vec<(Type, Option<Value>)>,
    part: PartId,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Progress {
    /// Not lowered yet, or under a guess that was given up.
    #[default]
    Stale,
    /// Being lowered, at this position in [`Definitions::open`].
    Open(usize),
    /// Lowered, but on a cycle through the open definition at this position.
    Provisional(usize),
    Complete,
    Failed,
}

#[derive(Default)]
struct DefinitionInfo {
    progress: Progress,
    result: Option<Type>,
    /// A flexible literal that takes the place of recursive calls while the type is a guess.
    placeholder: Option<Expr>,
    /// Whether it was called while it was open, and with what hint.
    reentered: Option<Option<Type>>,
    reads_state: bool,
    fixed_point: Option<Span>,
}

#[derive(Default)]
pub(crate) struct Definitions {
    ids: FxHashMap<Key, DefinitionId>,
    /// For each of the model's definitions.
    infos: Vec<DefinitionInfo>,
    open: usize,
    /// How many times each symbol is open, at different types.
    open_symbols: FxHashMap<SymbolId, usize>,
    provisional: Vec<DefinitionId>,
    /// The outermost open definition that the text being lowered has called.
    outermost: Option<usize>,
    /// Counts the calls that failed only because no type was known yet.
    early_calls: usize,
    used: FxHashSet<SymbolId>,
}

impl Definitions {
    /// Whether it is complete and a function of its arguments alone.
    pub fn is_pure(&self, definition: DefinitionId) -> bool {
        self.infos[definition].progress == Progress::Complete && !self.infos[definition].reads_state
    }

    pub fn is_used(&self, symbol: SymbolId) -> bool {
        self.used.contains(&symbol)
    }

    pub fn forget_failures(&mut self) {
        self.ids.retain(|_, id| self.infos[*id].progress != Progress::Failed);
    }

    fn reach(&mut self, level: Option<usize>) {
        self.outermost = self.outermost.into_iter().chain(level).min();
    }
}

impl TypeChecker<'_> {
    /// Has definitions lowered afresh from now on. None may be open.
    pub fn forget_definitions(&mut self) {
        self.definitions.ids.clear();
    }

    /// A call with as many arguments as the definition has parameters.
    pub fn apply(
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
        let (infos, mut cycle) = (&mut infos[id], None);
        match infos.progress {
            Progress::Open(level) => {
                infos.reentered.get_or_insert(hint.cloned());
                *early_calls += usize::from(infos.result.is_none());
                cycle = Some(level);
            }
            Progress::Provisional(level) => cycle = Some(level),
            Progress::Complete => {}
            Progress::Stale | Progress::Failed => return Err(Reported),
        }
        let (result, placeholder) = (infos.result.clone(), infos.placeholder.clone());
        self.definitions.reach(cycle);
        match placeholder {
            Some(placeholder) => Ok(placeholder),
            None => Ok(self.node(ExprKind::Call(id, arguments), result.ok_or(Reported)?, span)),
        }
    }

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
        self.definitions.ids.insert(key.clone(), self.model.definitions.len() - 1);
        self.model.definitions.len() - 1
    }

    fn lower_definition(&mut self, id: DefinitionId, key: &Key, span: Span) -> Outcome<()> {
        if self.definitions.open_symbols.get(&key.symbol) == Some(&limits::DEFINITION_TYPES) {
            let name = self.table.symbols[key.symbol].name;
            return self.error(span, format!("`{name}` calls itself with arguments of ever new types"));
        }
        let declared = self.declared_result(key.symbol, span)?;
        let (level, first_member, errors) =
            (self.definitions.open, self.definitions.provisional.len(), self.diagnostics.error_count());
        let around = self.definitions.outermost.take();
        self.definitions.open += 1;
        *self.definitions.open_symbols.entry(key.symbol).or_default() += 1;
        self.definitions.infos[id] = DefinitionInfo {
            progress: Progress::Open(level),
            result: declared.as_ref().map(loosened),
            ..DefinitionInfo::default()
        };
        let body = self.infer(id, key, declared.is_some(), span);
        self.definitions.open -= 1;
        *self.definitions.open_symbols.entry(key.symbol).or_default() -= 1;
        let reached = std::mem::replace(&mut self.definitions.outermost, around);
        let cycle = reached.filter(|&reached| reached < level);
        self.definitions.reach(cycle);

        let Ok(body) = body else {
            self.discard_provisional(first_member);
            let too_early = cycle.is_some() && self.diagnostics.error_count() == errors;
            self.definitions.infos[id].progress = if too_early { Progress::Stale } else { Progress::Failed };
            return Err(Reported);
        };
        let body = self.tabulated(body, key.arguments.len());
        self.definitions.infos[id].result.get_or_insert_with(|| body.ty.clone());
        self.model.definitions[id].body = body;
        self.definitions.provisional.push(id);
        match cycle {
            Some(level) => (self.definitions.provisional[first_member..].iter())
                .for_each(|&member| self.definitions.infos[member].progress = Progress::Provisional(level)),
            None => self.complete(first_member, reached.is_some()),
        }
        Ok(())
    }

    fn infer(&mut self, id: DefinitionId, key: &Key, is_declared: bool, span: Span) -> Outcome<Expr> {
        let (level, first_member, errors) =
            (self.definitions.open - 1, self.definitions.provisional.len(), self.diagnostics.error_count());
        let parameters: Vec<_> = (key.arguments.iter().cloned().enumerate())
            .map(|(slot, (ty, value))| match value {
                Some(value) => literal(value, ty, span),
                None => Expr::new(ExprKind::Local(slot), ty, span),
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
                    let ty = loosened(&body.ty);
                    self.definitions.infos[id].placeholder =
                        self.polymorphic_result(&body).filter(|_| round == 0);
                    ty
                }
                (Err(_), _, Some(hint)) if guess.is_none() && !is_inner => {
                    loosened(&hint.unwrap_or(Type::Integer))
                }
                (Err(_), ..) => return Err(Reported),
            };
            self.definitions.infos[id].result = Some(next);
            self.discard_provisional(first_member);
        }
        let (name, span) = (self.table.symbols[key.symbol].name, self.table.symbols[key.symbol].span);
        let error = Diagnostic::error(format!("the type of `{name}` cannot be worked out")).at(span);
        self.fail(
            error.coded_help(AdviceCode::DeclareResultType, "give the type of its result under `declare`"),
        )
    }

    /// One of the values of a body, if they are all flexible literals.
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
            let infos = &mut self.definitions.infos[member];
            (infos.progress, infos.reads_state, infos.fixed_point) =
                (Progress::Complete, reads_state, fixed_point);
        }
    }

    /// Gives `None` for text that calls an open definition before there is a guess at its type.
    pub fn unless_too_early<T>(&mut self, lower: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<Option<T>> {
        let (early_calls, errors) = (self.definitions.early_calls, self.diagnostics.error_count());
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
    pub fn without_recursion<T>(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let around = self.definitions.outermost.take();
        let outcome = lower(self);
        if std::mem::replace(&mut self.definitions.outermost, around).is_some() {
            return self.error(
                span,
                "this is defined in terms of itself: it uses a definition that needs its value",
            );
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

    /// Each with the place in the expression that reads it, directly or through definitions.
    pub fn variables_read(&self, expr: &Expr) -> Vec<(VariableId, Span)> {
        let (mut found, mut seen, mut pending) = (Vec::new(), FxHashSet::default(), vec![(expr, None)]);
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

    pub fn refuse_fixed_point(&mut self, expr: &Expr, place: &str) -> Outcome<()> {
        let Some((used, origin)) = self.fixed_point_in(expr) else { return Ok(()) };
        let error = Diagnostic::error(format!("`FP` cannot be used in {place}")).at(used);
        let error = if used == origin { error } else { error.label(origin, "the definition uses it here") };
        self.fail(error.help("it says that no statement changes the state, so it belongs in properties"))
    }
}
