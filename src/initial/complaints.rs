//! What is said about initial states that are missing, contradictory or only partly given.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::rules::Rule;
use super::solver::{Halt, Solver};
use super::store::{Leaf, Store};
use crate::interpret::Write;
use crate::limits;
use crate::model::{Clause, Model, Type, Value, VariableId};
use crate::source::{Diagnostic, Span};

/// The most places that one message lists.
const MOST_NAMED: usize = 6;

/// The leaves that started at zero or empty for want of an equation.
#[derive(Default)]
pub(super) struct Defaulted {
    seen: Vec<bool>,
    /// The first in each variable, and how many there are.
    variables: BTreeMap<VariableId, (Leaf, usize)>,
}

impl Defaulted {
    pub fn add(&mut self, variable: VariableId, leaf: Leaf) {
        self.seen.resize(self.seen.len().max(leaf + 1), false);
        if !std::mem::replace(&mut self.seen[leaf], true) {
            let (first, count) = self.variables.entry(variable).or_insert((leaf, 0));
            (*first, *count) = (leaf.min(*first), *count + 1);
        }
    }

    pub fn warnings(&self, model: &Model, store: &Store) -> Vec<Diagnostic> {
        let warning = |(&id, &(first, count)): (&VariableId, &(Leaf, usize))| {
            let (variable, name) = (&model.variables[id], store.name(first));
            let start = if store.address(first).ty.is_scalar() { "at zero" } else { "empty" };
            let message = if count == store.piece(id, &[]).len() {
                format!("`{}` has no initial equation, so it starts {start}", variable.name)
            } else if count == 1 {
                format!("`{name}` has no initial equation, so it starts {start}")
            } else {
                let (more, whole) = (count - 1, &variable.name);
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

/// `widest` is the variable with the most values that no equation fixes.
pub(super) fn too_many_states(model: &Model, widest: VariableId) -> Diagnostic {
    let (limit, variable) = (limits::INITIAL_STATES, &model.variables[widest]);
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
    let names = rule.clauses.iter().filter_map(|clause| match clause {
        Clause::Bind(name) => Some(format!("{} = {}", name.name, name.ty.show(&locals[name.slot]))),
        Clause::Require(_) => None,
    });
    names.reduce(|earlier, name| format!("{earlier}, {name}"))
}

pub(super) fn no_state(solver: &Solver) -> Diagnostic {
    let message = format!("`{}` has no initial state: none satisfies its assumptions", solver.model.name);
    let words = if solver.pruners.len() == 1 { "this is never true" } else { "these are never all true" };
    let words =
        solver.refuter.as_ref().map_or(words.into(), |instance| format!("this is false for {instance}"));
    let spans = solver.pruners.iter().take(MOST_NAMED);
    spans.fold(Diagnostic::error(message), |diagnostic, &span| diagnostic.label(span, &words))
}

/// A write gives another value to a leaf that an earlier equation set.
pub(super) fn disagreement(solver: &Solver, leaf: Leaf, write: &Write) -> Diagnostic {
    let (model, store) = (solver.model, &solver.store);
    let path = std::cmp::max_by_key(store.address(leaf).path, write.path.clone(), |path| path.len());
    let ty = path.iter().fold(&model.variables[write.variable].ty, |ty: &Type, &i| ty.child(i));
    let show = |value: Option<&Value>| ty.show(value.expect("both equations reach the place"));
    let one = show(store.state[write.variable].at(&path));
    let another = show(write.value.at(&path[write.path.len()..]));
    let place = model.place_name(write.variable, &path);
    Diagnostic::error(format!("two initial equations disagree about `{place}`: {one} and {another}"))
        .label(solver.rules[store.setters[leaf] as usize - 1].span(), format!("this makes it {one}"))
        .label(write.span, format!("this makes it {another}"))
}

/// Every equation that waits does so for a leaf that one of them claims, so following them comes round.
pub(super) fn cycle(solver: &mut Solver) -> Result<Diagnostic, Halt> {
    let waiting = solver.tasks.iter().enumerate().filter(|(_, task)| task.waiting);
    let claimants: FxHashMap<_, _> =
        waiting.rev().filter_map(|(id, task)| Some((task.claim.clone()?, id))).collect();
    let mut task = *claimants.values().min().expect("what is waited for is claimed");
    // Each leaf on the way, with the equation that would set it.
    let (mut way, mut seen) = (Vec::new(), FxHashSet::default());
    loop {
        solver.find_gaps(task)?;
        let leaf = solver.gaps[0];
        let claimant = solver.store.pieces_around(leaf).filter_map(|piece| claimants.get(&piece)).last();
        task = *claimant.expect("what is waited for is claimed");
        if !seen.insert(leaf) {
            way.drain(..way.iter().take_while(|(earlier, _)| *earlier != leaf).count());
            break;
        }
        way.push((leaf, solver.rules[solver.tasks[task].position.rule].span()));
    }
    let least = (0..way.len()).min_by_key(|&i| way[i].0).unwrap_or(0);
    way.rotate_left(least);
    let mut names: Vec<_> =
        way.iter().take(MOST_NAMED).map(|(leaf, _)| format!("`{}`", solver.store.name(*leaf))).collect();
    if way.len() > MOST_NAMED {
        names.push(format!("a chain of {} more", way.len() - MOST_NAMED));
    }
    names.push(names[0].clone());
    let message = format!(
        "the initial equations are circular: {} needs {}",
        names[0],
        names[1..].join(", which needs ")
    );
    let mut diagnostic = Diagnostic::error(message);
    for &(_, span) in way.iter().take(MOST_NAMED) {
        if diagnostic.labels.iter().all(|(labelled, _)| *labelled != span) {
            diagnostic = diagnostic.at(span);
        }
    }
    Ok(diagnostic)
}
