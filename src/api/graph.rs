//! The graph of a small program's states, found by the interpreter.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::program::Text;
use super::{Error, Message, Program, RuntimeError, Subject};
use crate::base::control::Control;
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::check::search::{Budget, Claim};
use crate::engine::layout::{Interner, unshared_bytes};
use crate::model::initial;
use crate::model::interpret::{Evaluator, Fault, Step, Trace, successor};
use crate::model::{Expr, Model, State, StatementId, WHOLE};

/// A search for a [`StateGraph`], not yet started.
///
/// ```
/// let text = "program clock declare t : 0..2 initially t = 0 assign tick: t := (t + 1) mod 3 end";
/// let graph = unity_mc::Program::from_text(text)?.graph().start()?;
/// assert_eq!(graph.states(), 3);
/// assert!(graph.dot().contains(r#"2 -> 0 [label="tick"]"#));
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct Graph<'a> {
    program: &'a Program,
    depth: Option<u64>,
    within: Option<String>,
    max_states: u64,
    max_memory: Option<u64>,
    show: Vec<String>,
}

impl Program {
    /// Prepares to find the graph of its states.
    pub fn graph(&self) -> Graph<'_> {
        Graph {
            program: self,
            depth: None,
            within: None,
            max_states: limits::GRAPH_STATES,
            max_memory: None,
            show: Vec::new(),
        }
    }
}

impl Graph<'_> {
    /// Goes no further than so many steps from an initial state.
    pub fn depth(mut self, depth: u64) -> Self {
        self.depth = Some(depth);
        self
    }

    /// Takes no step from a state where a predicate is false.
    pub fn within(mut self, predicate: impl Into<String>) -> Self {
        self.within = Some(predicate.into());
        self
    }

    /// Keeps only so many states, those nearest to an initial one. By default, 500.
    pub fn max_states(mut self, states: u64) -> Self {
        self.max_states = states;
        self
    }

    /// Keeps only the states that fit in so many bytes, with their text. By default, four fifths of the memory available.
    pub fn max_memory(mut self, bytes: u64) -> Self {
        self.max_memory = Some(bytes);
        self
    }

    /// Labels each state with an expression, in place of the variables. Each call adds one.
    pub fn show(mut self, expression: impl Into<String>) -> Self {
        self.show.push(expression.into());
        self
    }

    /// Finds the graph.
    pub fn start(self) -> Result<StateGraph, Error> {
        const MOST: u64 = limits::MOST_GRAPH_STATES;
        if !(1..=MOST).contains(&self.max_states) {
            return Err(Error::usage(format!("`--max-states` must be from 1 to {MOST} for a graph")));
        }
        if self.max_memory == Some(0) {
            return Err(Error::usage("`--max-memory` must be at least 1"));
        }
        let shown = self.show.iter().map(|text| Text { flag: "--show", text, ty: None });
        let within = self.within.iter().map(|text| Text::predicate("--within", text));
        let (subject, mut shown) = self.program.with_expressions(&shown.chain(within).collect::<Vec<_>>())?;
        let within = shown.split_off(self.show.len()).pop();
        let mut graph = StateGraph {
            subject: Arc::clone(&subject),
            shown: self.show.into_iter().zip(shown).collect(),
            nodes: Vec::new(),
            edges: Vec::new(),
            numbers: FxHashMap::default(),
            is_cut_short: false,
            error: None,
            warnings: Vec::new(),
        };
        let (control, interner) = (Control::default(), Interner::default());
        let budget = Budget::new(&control, &interner, self.max_memory, None);
        let mut room = Room { states: self.max_states as usize, claim: budget.empty_claim(), value_bytes: 0 };
        let refused = |diagnostics| Error::input(&subject.sources, diagnostics);
        let mut starts = initial::InitialStates::new(&subject.model).map_err(refused)?;
        starts.every(&mut |state| graph.add(state.to_vec(), None, &mut room).is_some()).map_err(refused)?;
        let mut warnings = starts.warnings();
        let mut next = 0;
        while next < graph.nodes.len() {
            graph.expand(&subject.model, next, self.depth, within.as_ref(), &mut room);
            next += 1;
        }
        if graph.is_cut_short {
            let kept = graph.nodes.len();
            let flag = if kept == room.states { "--max-states" } else { "--max-memory" };
            let message = format!("the graph has more than {kept} states, and these are the first {kept}");
            let advice = format!("make it smaller with `-D`, `--depth` or `--within`, or raise `{flag}`");
            warnings.push(Diagnostic::warning(message).help(advice));
        }
        warnings.extend(self.program.draws.then(|| {
            Diagnostic::warning(format!(
                "the graph is that of one draw of `rand()`, with `--seed {}`",
                self.program.seed
            ))
        }));
        graph.warnings = Message::list(&subject.sources, warnings);
        Ok(graph)
    }
}

/// What a graph holds for a state beside its values, and for a step, with the room that lists and tables keep spare.
const STATE_BYTES: u64 = 300;
const STEP_BYTES: u64 = 100 + TEXT_COPIES * 40;
/// The text of a graph is made whole and then copied as it is printed.
const TEXT_COPIES: u64 = 3;
/// A label has at most so many lines, each of about a name and at most so many characters.
const LABEL_LINES: usize = 17;
const LABEL_WIDTH: usize = 80;

/// The limits on a graph that is being found.
struct Room<'a> {
    states: usize,
    claim: Claim<'a>,
    /// An upper bound on the bytes of the values in its states.
    value_bytes: u64,
}

impl Room<'_> {
    /// Counts one more state, whose label shows so many expressions or else its variables. Says whether it fits.
    fn admit(&mut self, model: &Model, state: &State, shown: usize) -> bool {
        self.value_bytes += state.iter().map(unshared_bytes).sum::<u64>();
        self.claim.budget.set_other_values(self.value_bytes);
        let lines = model.variables.iter().zip(state).take(LABEL_LINES);
        let label = match shown {
            0 => lines
                .map(|(variable, value)| variable.name.len() + LABEL_WIDTH.min(12 * value.scalars()))
                .sum(),
            _ => shown * LABEL_WIDTH,
        };
        // The list of nodes and the table of their numbers each have a copy of the state.
        let bytes = STATE_BYTES + 2 * size_of_val(&state[..]) as u64 + TEXT_COPIES * label as u64;
        self.claim.extend(bytes).is_ok()
    }
}

/// States, and the steps that change them.
#[derive(Clone)]
pub struct StateGraph {
    pub(crate) subject: Arc<Subject>,
    /// What labels a state, if not its variables.
    pub(crate) shown: Vec<(String, Expr)>,
    /// In order of their distance from an initial state.
    pub(crate) nodes: Vec<Node>,
    pub(crate) edges: Vec<Edge>,
    pub(crate) numbers: FxHashMap<State, usize>,
    is_cut_short: bool,
    error: Option<(Fault, Trace)>,
    warnings: Vec<Message>,
}

#[derive(Clone)]
pub(crate) struct Node {
    pub state: State,
    pub depth: u64,
    pub outlook: Outlook,
    /// The step that first led here.
    origin: Option<(usize, StatementId)>,
}

/// What can happen next in a state.
#[derive(Clone, PartialEq, Eq)]
pub(crate) enum Outlook {
    /// The edges from it, of which there is at least one.
    Steps,
    FixedPoint,
    /// A step that the bounds keep out of the graph.
    Beyond,
    /// A run-time error, with its message.
    Error(String),
}

/// Every statement that leads from one state to another.
#[derive(Clone)]
pub(crate) struct Edge {
    pub from: usize,
    pub to: usize,
    pub statements: Vec<StatementId>,
}

impl StateGraph {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.nodes.len()
    }

    /// Whether [`Graph::max_states`] or [`Graph::max_memory`] kept a state out.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }

    /// The run-time error nearest to an initial state, if there is any.
    pub fn error(&self) -> Option<RuntimeError<'_>> {
        let (fault, trace) = self.error.as_ref()?;
        Some(RuntimeError { subject: &self.subject, fault, trace, property: None, left_out: 0 })
    }

    /// Warnings beyond those of [`Program::warnings`].
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The number of a state, unless it is new and there is no room.
    fn add(&mut self, state: State, origin: Option<(usize, StatementId)>, room: &mut Room) -> Option<usize> {
        if let Some(&known) = self.numbers.get(&state) {
            return Some(known);
        }
        // A graph has at least one state, whatever that takes.
        if self.is_cut_short
            || self.nodes.len() == room.states
            || !room.admit(&self.subject.model, &state, self.shown.len()) && !self.nodes.is_empty()
        {
            self.is_cut_short = true;
            return None;
        }
        let depth = origin.map_or(0, |(from, _)| self.nodes[from].depth + 1);
        self.numbers.insert(state.clone(), self.nodes.len());
        self.nodes.push(Node { state, depth, outlook: Outlook::Steps, origin });
        Some(self.nodes.len() - 1)
    }

    fn expand(
        &mut self,
        model: &Model,
        from: usize,
        depth: Option<u64>,
        within: Option<&Expr>,
        room: &mut Room,
    ) {
        let state = self.nodes[from].state.clone();
        let mut evaluator = Evaluator::new(model, &state);
        let is_inside = match within.map_or(Ok(true), |within| evaluator.test(within)) {
            Ok(is_inside) => is_inside && depth.is_none_or(|depth| self.nodes[from].depth < depth),
            Err(fault) => return self.fail(from, fault),
        };
        if !is_inside {
            let is_fixed = evaluator.is_fixed_point(WHOLE);
            self.nodes[from].outlook = if is_fixed { Outlook::FixedPoint } else { Outlook::Beyond };
            return;
        }
        let (mut steps, mut is_open, mut fault) = (Vec::new(), false, None);
        for statement in 0..model.statement_count() as StatementId {
            match successor(model, &state, statement) {
                Ok(None) => {}
                Ok(Some(next)) => match self.add(next, Some((from, statement)), room) {
                    Some(to) if room.claim.extend(STEP_BYTES).is_ok() => steps.push((to, statement)),
                    _ => {
                        is_open = true;
                        self.is_cut_short = true;
                    }
                },
                Err(found) => _ = fault.get_or_insert(found),
            }
        }
        steps.sort_unstable();
        let edge = |same: &[(usize, StatementId)]| Edge {
            from,
            to: same[0].0,
            statements: same.iter().map(|step| step.1).collect(),
        };
        self.edges.extend(steps.chunk_by(|a, b| a.0 == b.0).map(edge));
        match fault {
            Some(fault) => self.fail(from, fault),
            None if is_open => self.nodes[from].outlook = Outlook::Beyond,
            None if steps.is_empty() => self.nodes[from].outlook = Outlook::FixedPoint,
            None => {}
        }
    }

    fn fail(&mut self, node: usize, fault: Fault) {
        self.nodes[node].outlook = Outlook::Error(fault.diagnostic.message.clone());
        if self.error.is_none() {
            let back =
                std::iter::successors(Some(&self.nodes[node]), |node| Some(&self.nodes[node.origin?.0]));
            let step =
                |node: &Node| Step { statement: node.origin.map(|(_, by)| by), state: node.state.clone() };
            let mut steps: Vec<_> = back.map(step).collect();
            steps.reverse();
            self.error = Some((fault, Trace { steps, loop_start: None }));
        }
    }
}

impl fmt::Debug for StateGraph {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("StateGraph").field("states", &self.states()).finish_non_exhaustive()
    }
}
