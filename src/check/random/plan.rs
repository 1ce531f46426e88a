//! What is computed once for all the traces of a check.

use std::ops::Range;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::findings::FailureOrigin;
use crate::check::property::compile::{CompiledProperty, QueryPlan, StatementRoles, such_that};
use crate::check::property::slices::{SliceId, SliceIndex, Slices};
use crate::check::search::Budget;
use crate::check::{Interim, Options, Traces};
use crate::engine::access::AccessAnalysis;
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Query, QueryId};
use crate::model::interpret::Evaluator;
use crate::model::{Domain, Expr, Model, StatementId, WHOLE};

/// A statement that may write more cells than this is taken to affect every slice.
const MOST_CELLS: usize = 256;

/// The settings and the compiled properties of a random check. All threads share it.
pub(super) struct RandomWalkPlan<'a> {
    pub model: &'a Model,
    pub budget: &'a Budget<'a>,
    /// Where failures are recorded as they are found, if a supervisor may ask for them.
    pub interim: Option<&'a Interim>,
    /// By the position of its property in the model, what each failure in `interim` was built from.
    pub recorded: Mutex<FxHashMap<usize, FailureOrigin>>,
    pub within: Option<&'a Expr>,
    pub seed: u64,
    /// The number of traces.
    pub count: u64,
    /// The most steps in a trace.
    pub steps: u64,
    pub query_plan: QueryPlan,
    /// Indexed by the position of a property in `query_plan`.
    pub walk_queries: Vec<WalkQueries>,
    /// Indexed by part.
    pub roles: Vec<StatementRoles>,
    /// The number of scalars in a state.
    pub cells: u64,
    /// For each statement, the slices whose truth it may change. Empty if no property looks at steps.
    affected: Vec<Box<[Range<SliceId>]>>,
}

/// What a trace needs to know of a property, beyond its [`CompiledProperty`].
pub(super) struct WalkQueries {
    /// Tests the step rule after a step.
    pub rule: Option<PostStateQuery>,
    /// Tests the goal after a step, if the obligation needs a helpful statement.
    pub help: Option<PostStateQuery>,
    /// The number of instances of a `reachable`, if that does not depend on the state.
    pub reachable_instances: Option<usize>,
}

/// A test of the state after a step, for each binding that `select` yields in the state before it.
///
/// It is needed only if the step affects the binding's slice. Otherwise the answer is what it was before the step.
pub(super) struct PostStateQuery {
    pub select: QueryId,
    pub test: QueryId,
    pub slices: Slices,
}

impl<'a> RandomWalkPlan<'a> {
    pub fn new(model: &'a Model, options: &'a Options, traces: Traces, budget: &'a Budget<'a>) -> Self {
        let within = options.within.as_ref();
        let mut query_plan = QueryPlan::new(model, &options.properties, within);
        let mut slices = 0;
        let mut query = |domain: &Domain, predicate: &Expr| {
            let inputs = domain.binders().map(|name| (name.slot, name.ty.clone())).collect();
            let select = QueryId(query_plan.queries.len());
            query_plan.queries.push(Query::Select(domain.clone()));
            let test = QueryId(query_plan.queries.len());
            query_plan.queries.push(Query::Test { inputs, predicate: predicate.clone() });
            let query = PostStateQuery { select, test, slices: Slices::new(domain, &[predicate], slices) };
            slices = query.slices.all().end;
            query
        };
        let walk_queries = query_plan.properties.iter().map(|compiled| {
            let obligation = compiled.obligation.as_ref().filter(|obligation| obligation.needs_helper);
            WalkQueries {
                rule: compiled.step.as_ref().map(|rule| query(&rule.bound, &rule.after)),
                help: obligation.map(|obligation| {
                    query(&such_that(&compiled.domain, obligation.pending.clone()), &obligation.goal)
                }),
                reachable_instances: reachable_instances(model, compiled),
            }
        });
        let walk_queries: Vec<_> = walk_queries.collect();
        let layout = Layout::new(model, Packing::Wide);
        RandomWalkPlan {
            model,
            budget,
            recorded: Mutex::default(),
            interim: options.supervised.as_deref(),
            within,
            seed: traces.seed,
            count: traces.count,
            steps: traces.steps.min(options.depth.unwrap_or(u64::MAX)),
            roles: model.part_ids().map(|part| StatementRoles::new(model, part)).collect(),
            cells: layout.words as u64,
            affected: if slices == 0 { Vec::new() } else { affected(model, &layout, &walk_queries, slices) },
            query_plan,
            walk_queries,
        }
    }

    pub fn affected_by(&self, statement: StatementId) -> &[Range<SliceId>] {
        &self.affected[statement as usize]
    }
}

fn reachable_instances(model: &Model, compiled: &CompiledProperty) -> Option<usize> {
    compiled.reach.filter(|_| !compiled.is_pinned)?;
    let mut count = 0;
    let counted = Evaluator::new(model, &[]).each(&compiled.domain.clauses, &mut |_| {
        count += 1;
        Ok(true)
    });
    // A trace will meet the same error, and report it.
    Some(if counted.is_ok() { count } else { usize::MAX })
}

/// For each statement, the slices that read something that it may write. `slices` is the number of all slices.
fn affected(
    model: &Model,
    layout: &Layout,
    walk_queries: &[WalkQueries],
    slices: SliceId,
) -> Vec<Box<[Range<SliceId>]>> {
    let queries =
        walk_queries.iter().flat_map(|walk_queries| walk_queries.rule.iter().chain(&walk_queries.help));
    let slice_index = SliceIndex::new(model, layout, queries.map(|query| &query.slices));
    let mut analysis = AccessAnalysis::new(model, layout);
    let mut found = Vec::new();
    let affected = model.statements_in(WHOLE).map(|statement| {
        let writes = analysis.footprint(statement).writes;
        let mut cells: Vec<_> =
            writes.ranges().iter().flat_map(|range| range.iter()).take(MOST_CELLS + 1).collect();
        if cells.len() > MOST_CELLS {
            return std::iter::once(0..slices).collect();
        }
        slice_index.of(&mut cells, &mut found);
        found.iter().cloned().collect()
    });
    affected.collect()
}
