//! The graph of a small program's states, found by the interpreter.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::program::Text;
use super::{Error, Message, Program, RuntimeError, Subject};
use crate::interpret::{Evaluator, Fault, Step, Trace, successor};
use crate::model::{Expr, Model, State, StatementId, WHOLE};
use crate::source::Diagnostic;
use crate::{initial, limits};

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
    show: Vec<String>,
}

impl Program {
    /// Prepares to find the graph of its states.
    pub fn graph(&self) -> Graph<'_> {
        Graph { program: self, depth: None, within: None, max_states: limits::GRAPH_STATES, show: Vec::new() }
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
            room: self.max_states as usize,
            is_cut_short: false,
            error: None,
            warnings: Vec::new(),
        };
        let refused = |diagnostics| Error::input(&subject.sources, diagnostics);
        let mut starts = initial::Starts::new(&subject.model).map_err(refused)?;
        starts.every(&mut |state| graph.add(state.to_vec(), None).is_some()).map_err(refused)?;
        let mut warnings = starts.warnings();
        let mut next = 0;
        while next < graph.nodes.len() {
            graph.expand(&subject.model, next, self.depth, within.as_ref());
            next += 1;
        }
        warnings.extend(graph.is_cut_short.then(|| {
            Diagnostic::warning(format!(
                "the graph has more than {0} states, and these are the first {0}",
                graph.room
            ))
            .help("make it smaller with `-D`, `--depth` or `--within`, or raise `--max-states`")
        }));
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
    room: usize,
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

    /// Whether [`Graph::max_states`] kept a state out.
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
    fn add(&mut self, state: State, origin: Option<(usize, StatementId)>) -> Option<usize> {
        if let Some(&known) = self.numbers.get(&state) {
            return Some(known);
        }
        if self.nodes.len() == self.room {
            self.is_cut_short = true;
            return None;
        }
        let depth = origin.map_or(0, |(from, _)| self.nodes[from].depth + 1);
        self.numbers.insert(state.clone(), self.nodes.len());
        self.nodes.push(Node { state, depth, outlook: Outlook::Steps, origin });
        Some(self.nodes.len() - 1)
    }

    fn expand(&mut self, model: &Model, from: usize, depth: Option<u64>, within: Option<&Expr>) {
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
                Ok(Some(next)) => match self.add(next, Some((from, statement))) {
                    Some(to) => steps.push((to, statement)),
                    None => is_open = true,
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
