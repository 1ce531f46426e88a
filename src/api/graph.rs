//! The state graph of a small program.

use std::fmt;
use std::sync::Arc;

use super::program::FlagExpressions;
use super::{Error, Message, Program, RuntimeError, Subject};
use crate::base::limits;
use crate::base::source::Diagnostic;
use crate::check::inspect::graph::{ExploredGraph, GraphBounds, explore};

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
        let FlagExpressions { subject, predicate: within } =
            self.program.with_flags(&self.show, "--within", self.within.as_deref())?;
        let bounds = GraphBounds {
            depth: self.depth,
            within,
            max_states: self.max_states as usize,
            max_memory: self.max_memory,
            label_expressions: subject.shown.len(),
        };
        let mut explored =
            explore(&subject.model, &bounds).map_err(|problems| Error::input(&subject.sources, problems))?;
        let mut warnings = std::mem::take(&mut explored.warnings);
        if explored.is_cut_short {
            let kept = explored.nodes.len();
            let flag = if kept == bounds.max_states { "--max-states" } else { "--max-memory" };
            let message = format!("the graph has more than {kept} states, and these are the first {kept}");
            let advice = format!("make it smaller with `-D`, `--depth` or `--within`, or raise `{flag}`");
            warnings.push(Diagnostic::warning(message).help(advice));
        }
        if self.program.uses_rand {
            let seed = self.program.seed;
            let message = format!("the graph is that of one draw of `rand()`, with `--seed {seed}`");
            warnings.push(Diagnostic::warning(message));
        }
        let warnings = Message::list(&subject.sources, warnings);
        Ok(StateGraph { subject, explored, warnings })
    }
}

/// States, and the steps that change them.
#[derive(Clone)]
pub struct StateGraph {
    /// Its expressions of `--show` label a state. If there are none, the variables do.
    pub(crate) subject: Arc<Subject>,
    pub(crate) explored: ExploredGraph,
    warnings: Vec<Message>,
}

impl StateGraph {
    /// The number of states.
    pub fn states(&self) -> usize {
        self.explored.nodes.len()
    }

    /// Whether [`Graph::max_states`] or [`Graph::max_memory`] kept a state out.
    pub fn is_cut_short(&self) -> bool {
        self.explored.is_cut_short
    }

    /// The run-time error nearest to an initial state, if there is any.
    pub fn error(&self) -> Option<RuntimeError<'_>> {
        let (fault, trace) = self.explored.error.as_ref()?;
        Some(RuntimeError { subject: &self.subject, fault, trace, property: None, left_out: 0 })
    }

    /// Warnings beyond those of [`Program::warnings`].
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }
}

impl fmt::Debug for StateGraph {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("StateGraph").field("states", &self.states()).finish_non_exhaustive()
    }
}
