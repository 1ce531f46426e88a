//! Instances of the program: models in which the open constants have values. The interpreter and the checker work on those.

use std::rc::Rc;

use rand::Rng;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::index::index_type;
use crate::base::source::Diagnostic;
use crate::check::RandomWalk;
use crate::check::inspect::graph::{ExploredGraph, GraphBounds, explore};
use crate::check::inspect::metric::affordable_states;
use crate::front::lower::{Files, LocalName, Lowered, Rejected, Request, lower};
use crate::model::initial::InitialStates;
use crate::model::interpret::variates::generator;
use crate::model::{Expr, Model, State, Type};

/// The most states of an instance that are sampled breadth first, and as many again along random walks.
const SAMPLED_STATES: usize = 1500;
const WALKS: u64 = 48;
const WALK_STEPS: u64 = 120;
const WALK_FUEL: u64 = 1 << 16;

index_type!(
    /// A position in [`Instances::all`].
    InstanceId
);

/// Values for the open constants, as the names and texts of `-D`.
pub(crate) type Defines = Vec<(String, String)>;

/// A model, with the expressions that have been read in it.
pub(crate) struct Instance {
    pub defines: Defines,
    pub lowered: Lowered,
    expressions: FxHashMap<(String, Vec<LocalName>), Option<Rc<Expr>>>,
}

/// Some reachable states of an instance.
pub(crate) struct Sample {
    pub instance: InstanceId,
    /// Those nearest to an initial state, with their steps.
    pub graph: ExploredGraph,
    /// Others, from further on.
    pub walked: Vec<State>,
}

/// The instances that have been made so far.
pub(crate) struct Instances<'a> {
    files: &'a Files,
    request: &'a Request,
    pub all: Vec<Instance>,
    by_defines: FxHashMap<Defines, Option<InstanceId>>,
    pub samples: Vec<Sample>,
}

impl Instance {
    pub fn new(defines: Defines, lowered: Lowered) -> Instance {
        Instance { defines, lowered, expressions: FxHashMap::default() }
    }

    pub fn model(&self) -> &Model {
        &self.lowered.model
    }

    /// The expression that a text is under some quantified names, unless it is none.
    pub fn expression(&mut self, names: &[LocalName], text: &str) -> Option<Rc<Expr>> {
        let known = self.expressions.entry((text.to_owned(), names.to_vec()));
        known
            .or_insert_with(|| self.lowered.expression_with(names, "lemma", text, None).ok().map(Rc::new))
            .clone()
    }

    pub fn predicate(&mut self, names: &[LocalName], text: &str) -> Option<Rc<Expr>> {
        self.expression(names, text).filter(|expr| expr.ty == Type::Boolean)
    }
}

impl<'a> Instances<'a> {
    pub fn new(files: &'a Files, request: &'a Request) -> Self {
        Instances { files, request, all: Vec::new(), by_defines: FxHashMap::default(), samples: Vec::new() }
    }

    /// The instance with some values, unless they make the program bad input. Its assumptions may still be false.
    pub fn with(&mut self, defines: Defines) -> Option<InstanceId> {
        *self.by_defines.entry(defines).or_insert_with_key(|defines| {
            let lowered = lower(self.files, &self.request.instance(defines)).ok()?;
            self.all.push(Instance::new(defines.clone(), lowered));
            Some(InstanceId(self.all.len() - 1))
        })
    }

    /// The instance of a program that leaves nothing open.
    pub fn only(&mut self) -> Result<InstanceId, Rejected> {
        self.with(Vec::new()).ok_or_else(|| {
            lower(self.files, &self.request.instance(&[])).expect_err("it has just been rejected")
        })
    }

    pub fn is_sampled(&self, instance: InstanceId) -> bool {
        self.samples.iter().any(|sample| sample.instance == instance)
    }

    /// Adds a sample of an instance's states. It is an error if it has no initial state.
    pub fn sample(&mut self, instance: InstanceId) -> Result<&Sample, Vec<Diagnostic>> {
        let model = self.all[instance].model();
        let max_states = affordable_states(model, SAMPLED_STATES);
        let graph = explore(
            model,
            &GraphBounds { depth: None, within: None, max_states, max_memory: None, label_expressions: 0 },
        )?;
        let mut starts = InitialStates::new(model)?;
        let mut seen = FxHashSet::default();
        let mut walked = Vec::new();
        for seed in (0..WALKS).filter(|_| graph.is_cut_short) {
            let mut visit = |state: &State| {
                if !graph.node_of_state.contains_key(state) && seen.insert(state.clone()) {
                    walked.push(state.clone());
                }
            };
            let start = starts.draw(seed)?;
            visit(&start);
            let walk = RandomWalk { model, within: None, most_steps: WALK_STEPS, fuel: WALK_FUEL };
            walk.take(start, generator(seed).next_u64(), |_, state| visit(state));
        }
        let stride = walked.len().div_ceil(2 * max_states).max(1);
        self.samples.push(Sample { instance, graph, walked: walked.into_iter().step_by(stride).collect() });
        Ok(&self.samples[self.samples.len() - 1])
    }
}

impl Sample {
    pub fn states(&self) -> impl Iterator<Item = &State> {
        self.graph.nodes.iter().map(|node| &node.state).chain(&self.walked)
    }
}
