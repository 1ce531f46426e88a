//! What a check is asked to do.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use super::Interim;
use super::search::{Budget, Identity};
use crate::base::control::Control;
use crate::cluster::Communicator;
use crate::engine::layout::{Interner, Packing};
use crate::model::Expr;

/// How a check covers the states. All methods give the same verdicts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Stores every reachable state. Its counterexamples to safety are shortest.
    #[default]
    Exact,
    /// Stores one state of each symmetry class, and leaves out orders of steps that cannot matter.
    Reduced,
    /// Works on sets of states, as decision diagrams. It takes only programs with finitely many reachable states.
    Symbolic,
    /// Runs the last two side by side, and answers with the first to decide.
    Auto,
}

impl Method {
    /// What `--method` and JSON call it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Method::Exact => "exact",
            Method::Reduced => "reduced",
            Method::Symbolic => "symbolic",
            Method::Auto => "auto",
        }
    }
}

/// The settings of one check.
#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    /// Positions in the model's list of properties.
    pub properties: Vec<usize>,
    pub method: Method,
    /// The number of threads of this process. 0 is taken as 1.
    pub threads: usize,
    /// States at this depth are tested, but not expanded.
    pub depth: Option<u64>,
    /// States in which this is false are tested, but not expanded.
    pub within: Option<Expr>,
    pub max_states: Option<u64>,
    /// The limit in bytes. The default is most of the available memory.
    pub max_memory: Option<u64>,
    pub timeout: Option<Duration>,
    /// Store wide states as trees of shared halves.
    pub compress: bool,
    /// Count the steps of each statement.
    pub coverage: bool,
    /// Test the properties along random traces instead of searching.
    pub traces: Option<Traces>,
    pub checkpoint: Option<Saving>,
    /// How a search packs its states. Native code takes only the default.
    pub packing: Packing,
    /// Where a supervisor reads what is known so far. With one, the limit on memory is on the whole process.
    pub supervised: Option<Arc<Interim>>,
    pub thresholds: Thresholds,
}

impl Options {
    /// A flag that is given, and that only a search of single states can obey.
    pub fn flag_of_explicit_search(&self) -> Option<&'static str> {
        let flags = [
            ("`--max-states`", self.max_states.is_some()),
            ("`--compress`", self.compress),
            ("`--coverage`", self.coverage),
        ];
        flags.into_iter().find_map(|(flag, is_given)| is_given.then_some(flag))
    }

    /// The time and memory that the options allow this process.
    pub(super) fn budget<'a>(
        &self,
        cluster: &'a Communicator,
        control: &'a Control,
        interner: &'a Interner,
    ) -> Budget<'a> {
        let mut budget = Budget::new(control, interner, self.max_memory, self.timeout).in_cluster(cluster);
        if let Some(interim) = &self.supervised {
            budget.count_whole_process(interim.is_memory_stale.clone());
            if let Some(bytes) = budget.resident_at_limit() {
                interim.resident_at_limit.get_or_init(|| bytes);
            }
        }
        budget
    }
}

/// The sizes from which optimizations are worth their cost. No verdict depends on them.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Thresholds {
    /// The number of states from which a search computes what statements read and write, to save work with that.
    pub states_for_footprints: u64,
    /// The number of nodes for which one more thread joins the search for a fair component.
    pub nodes_per_thread: u64,
    /// The least number of states from which a search moves to a layout for the values that occur.
    pub states_for_narrowing: u64,
    /// The number of random walks that look for values beyond those states.
    pub profiling_walks: u64,
    /// Whether it moves as soon as that, and even if that layout is no better.
    pub narrows_without_gain: bool,
    /// The number of the latest states that a search keeps in its list, even if its tables hold them too.
    pub listed_states: u64,
    /// The greatest share of the steps that stubborn sets may keep in a sample of the states, if they are to be used in
    /// a search of any size. Others are given up at `tentative_states`.
    pub most_share_kept: f64,
    pub tentative_states: u64,
    /// The least number of permutations for which properties get a search of their own, beside one without any reduction.
    pub order_for_own_search: f64,
    /// The most initial states that a symbolic check lists one by one, if it can find them from the equations.
    pub listed_initial_states: usize,
    /// The work on diagrams in the first turn of an order of the variables, and in the breadth-first part of a search for a path.
    pub first_turn: u64,
    pub breadth_first_work: u64,
    /// The rounds of a symbolic search for fair cycles, after which it looks for statements that lie on no cycle.
    pub plain_rounds: u64,
}

impl Thresholds {
    /// Makes even the smallest program use the optimizations.
    #[cfg(test)]
    pub const LOWEST: Thresholds = Thresholds {
        states_for_footprints: 1,
        nodes_per_thread: 2,
        states_for_narrowing: 3,
        profiling_walks: 0,
        narrows_without_gain: true,
        listed_states: 0,
        most_share_kept: 0.9,
        tentative_states: 200,
        order_for_own_search: 1.0,
        listed_initial_states: 1,
        first_turn: 1 << 8,
        breadth_first_work: 1 << 6,
        plain_rounds: 0,
    };
}

impl Default for Thresholds {
    fn default() -> Self {
        Thresholds {
            states_for_footprints: 1 << 12,
            nodes_per_thread: 1 << 12,
            states_for_narrowing: 1 << 12,
            profiling_walks: 48,
            narrows_without_gain: false,
            listed_states: 1 << 16,
            most_share_kept: 0.6,
            tentative_states: 4000,
            order_for_own_search: 20.0,
            listed_initial_states: 256,
            first_turn: 1 << 18,
            breadth_first_work: 1 << 22,
            plain_rounds: 16,
        }
    }
}

/// Where a check keeps its checkpoint.
#[derive(Clone, Debug)]
pub(crate) struct Saving {
    pub directory: PathBuf,
    /// Whether to go on from the checkpoint that the directory holds.
    pub resume: bool,
    /// What a check must share with the one that it resumes.
    pub identity: Identity,
    /// For a search of a reduced check, a digest of its properties and reductions.
    pub reduction: Option<String>,
}

/// The random traces that a check is to walk.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Traces {
    pub count: u64,
    /// The most steps in one trace.
    pub steps: u64,
    pub seed: u64,
}
