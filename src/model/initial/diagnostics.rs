//! Errors and warnings about initial states that are missing, contradictory or only partly given.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::rules::Rule;
use super::solver::{Failure, Solver, TaskId};
use super::store::{Leaf, Store};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::model::interpret::Write;
use crate::model::{Model, Value, VariableId};

/// The most places that one message lists.
const MAX_LISTED: usize = 6;

/// The leaves that started at zero or empty because no equation sets them.
#[derive(Default)]
pub(super) struct DefaultedLeaves {
    /// Indexed by leaf.
    seen: Vec<bool>,
    /// For each variable that has such leaves, the first one and their number.
    variables: BTreeMap<VariableId, (Leaf, usize)>,
}

impl DefaultedLeaves {
    pub fn add(&mut self, variable: VariableId, leaf: Leaf) {
        self.seen.resize(self.seen.len().max(leaf + 1), false);
        if !self.seen[leaf] {
            self.seen[leaf] = true;
            let (first, count) = self.variables.entry(variable).or_insert((leaf, 0));
            *first = leaf.min(*first);
            *count += 1;
        }
    }

    pub fn warnings(&self, model: &Model, store: &Store) -> Vec<Diagnostic> {
        let warning = |(&id, &(first, count)): (&VariableId, &(Leaf, usize))| {
            let variable = &model.variables[id];
            let name = store.name(first);
            let start = match store.address(first).ty {
                ty if ty.is_scalar() => "at zero".to_owned(),
                ty if ty.is_variant() => format!("as {}", ty.show(&ty.default_value())),
                _ => "empty".to_owned(),
            };
            let message = if count == store.leaves_at(id, &[]).len() {
                format!("`{}` has no initial equation, so it starts {start}", variable.name)
            } else if count == 1 {
                format!("`{name}` has no initial equation, so it starts {start}")
            } else {
                let more = count - 1;
                let whole = &variable.name;
                format!(
                    "`{name}` and {more} more of `{whole}` have no initial equation, so they start {start}"
                )
            };
            Diagnostic::warning(message).at(variable.span)
        };
        self.variables.iter().map(warning).collect()
    }
}

pub(super) fn too_much_work(span: Span) -> Diagnostic {
    let limit = limits::INITIAL_WORK;
    Diagnostic::error(format!("finding an initial state is past the limit of {limit} steps of work"))
        .label(span, "the limit was reached here")
        .help("narrow the quantifiers, or give values with `initially` rather than `assume`")
}

/// The error for too many initial states. `widest` is the variable with the most values that no equation
/// fixes.
pub(super) fn too_many_states(model: &Model, widest: VariableId) -> Diagnostic {
    let limit = limits::INITIAL_STATES;
    let variable = &model.variables[widest];
    Diagnostic::error(format!("`{}` is past the limit of {limit} initial states", model.name))
        .label(variable.span, "what no equation sets starts with every value of its type")
        .help(format!("give `{}` a value under `initially`, or a smaller type", variable.name))
        .help("`--traces 1000` draws some of the initial states instead")
}

pub(super) fn too_many_waiting(span: Span) -> Diagnostic {
    let limit = limits::INITIAL_WAITING;
    Diagnostic::error(format!("more than {limit} initial equations and assumptions wait for other values"))
        .at(span)
}

/// The values of a rule's quantified names, if it has any.
pub(super) fn instance(rule: &Rule, locals: &[Value]) -> Option<String> {
    let binders = rule.clauses.iter().filter_map(|clause| clause.binder());
    let names = binders.map(|binder| format!("{} = {}", binder.name, binder.ty.show(&locals[binder.slot])));
    names.reduce(|earlier, name| format!("{earlier}, {name}"))
}

/// The error for assumptions that no state satisfies.
pub(super) fn no_state(solver: &Solver) -> Diagnostic {
    let message = format!("`{}` has no initial state: none satisfies its assumptions", solver.model.name);
    let words = match &solver.failed_instance {
        Some(instance) => &format!("this is false for {instance}"),
        None if solver.failed_assumptions.len() == 1 => "this is never true",
        None => "these are never all true",
    };
    let spans = solver.failed_assumptions.iter().take(MAX_LISTED);
    spans.fold(Diagnostic::error(message), |diagnostic, &span| diagnostic.label(span, words))
}

/// The error for a write that gives another value to a leaf that an earlier equation set.
pub(super) fn disagreement(solver: &Solver, leaf: Leaf, write: &Write) -> Diagnostic {
    let model = solver.model;
    let store = &solver.store;
    let path = std::cmp::max_by_key(store.address(leaf).path, write.path.clone(), |path| path.len());
    let ty = model.variables[write.variable].ty.at(&path);
    let show = |value: Option<&Value>| ty.show(value.expect("both equations reach the place"));
    let one = show(store.state[write.variable].at(&path));
    let another = show(write.value.at(&path[write.path.len()..]));
    let place = model.place_name(write.variable, &path);
    Diagnostic::error(format!("two initial equations disagree about `{place}`: {one} and {another}"))
        .label(solver.rules[store.setters[leaf].rule()].span(), format!("this makes it {one}"))
        .label(write.span, format!("this makes it {another}"))
}

/// The error for circular equations. Every waiting equation waits for a leaf in the pending target of
/// another, so following those from any one leads to a cycle.
pub(super) fn cycle(solver: &mut Solver) -> Result<Diagnostic, Failure> {
    let waiting = solver.tasks.iter().enumerate().filter(|(_, task)| task.waiting);
    let writers: FxHashMap<_, _> =
        waiting.rev().filter_map(|(id, task)| Some((task.pending_target.clone()?, TaskId(id)))).collect();
    let mut task = *writers.values().min().expect("a leaf that is waited for is in a pending target");
    // Each leaf on the chain, with the equation that would set it.
    let mut chain = Vec::new();
    let mut seen = FxHashSet::default();
    loop {
        solver.find_gaps(task)?;
        let leaf = solver.gaps[0];
        let writer = solver.store.enclosing_ranges(leaf).filter_map(|range| writers.get(&range)).last();
        task = *writer.expect("a leaf that is waited for is in a pending target");
        if !seen.insert(leaf) {
            chain.drain(..chain.iter().take_while(|(earlier, _)| *earlier != leaf).count());
            break;
        }
        chain.push((leaf, solver.rules[solver.tasks[task.0].position.rule].span()));
    }
    let least = (0..chain.len()).min_by_key(|&i| chain[i].0).unwrap_or(0);
    chain.rotate_left(least);
    let mut names: Vec<_> =
        chain.iter().take(MAX_LISTED).map(|(leaf, _)| format!("`{}`", solver.store.name(*leaf))).collect();
    if chain.len() > MAX_LISTED {
        names.push(format!("a chain of {} more", chain.len() - MAX_LISTED));
    }
    names.push(names[0].clone());
    let needed = names[1..].join(", which needs ");
    let message = format!("the initial equations are circular: {} needs {needed}", names[0]);
    let mut diagnostic = Diagnostic::error(message);
    for &(_, span) in chain.iter().take(MAX_LISTED) {
        if diagnostic.labels.iter().all(|(labelled, _)| *labelled != span) {
            diagnostic = diagnostic.at(span);
        }
    }
    Ok(diagnostic)
}
