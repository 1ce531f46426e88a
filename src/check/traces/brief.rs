//! What is worked out once for all the traces of a check.

use std::ops::Range;

use crate::check::plan::{Duties, Plan, Roles, such_that};
use crate::check::readers::{Readers, SliceId, Slices};
use crate::check::search::Budget;
use crate::check::{Interim, Options, Traces};
use crate::engine::access::Analysis;
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Query, QueryId};
use crate::model::interpret::Evaluator;
use crate::model::{Domain, Expr, Model, StatementId, WHOLE};

/// A statement that may write more cells than this is taken to disturb everything.
const MOST_CELLS: usize = 256;

pub(super) struct Brief<'a> {
    pub model: &'a Model,
    pub budget: &'a Budget<'a>,
    /// Where failures are recorded as they are found, if a supervisor may ask for them.
    pub interim: Option<&'a Interim>,
    pub within: Option<&'a Expr>,
    pub seed: u64,
    pub count: u64,
    /// The most steps in a trace.
    pub steps: u64,
    pub plan: Plan,
    /// For each of the plan's duties.
    pub extras: Vec<Extras>,
    /// For each part.
    pub roles: Vec<Roles>,
    /// The scalars in a state.
    pub cells: u64,
    /// For each statement, the slices whose truth it may change. Empty if no property looks at steps.
    disturbed: Vec<Box<[Range<SliceId>]>>,
}

/// What a trace needs to know of a property, beyond its duties.
pub(super) struct Extras {
    /// The step rule.
    pub rule: Option<Sequel>,
    /// The goal, if it needs a helper.
    pub help: Option<Sequel>,
    /// For a `reachable` that traces can settle, the number of its instances.
    pub wanted: Option<usize>,
}

/// A question about the state after each step, for each binding that the state before it yields.
///
/// The answer is known unless the step disturbs the binding's slice: it is what it was before.
pub(super) struct Sequel {
    pub select: QueryId,
    pub test: QueryId,
    pub slices: Slices,
}

impl<'a> Brief<'a> {
    pub fn new(model: &'a Model, options: &'a Options, traces: Traces, budget: &'a Budget<'a>) -> Self {
        let within = options.within.as_ref();
        let (mut plan, mut slices) = (Plan::new(model, &options.properties, within), 0);
        let mut sequel = |domain: &Domain, predicate: &Expr| {
            let inputs = domain.binders().map(|name| (name.slot, name.ty.clone())).collect();
            let select = QueryId(plan.queries.len());
            plan.queries.push(Query::Select(domain.clone()));
            let test = QueryId(plan.queries.len());
            plan.queries.push(Query::Test { inputs, predicate: predicate.clone() });
            let sequel = Sequel { select, test, slices: Slices::new(domain, &[predicate], slices) };
            slices = sequel.slices.all().end;
            sequel
        };
        let extras = plan.duties.iter().map(|duties| {
            let goal = duties.goal.as_ref().filter(|goal| goal.needs_helper);
            Extras {
                rule: duties.step.as_ref().map(|rule| sequel(&rule.bound, &rule.after)),
                help: goal.map(|goal| sequel(&such_that(&duties.domain, goal.owed.clone()), &goal.reached)),
                wanted: wanted(model, duties),
            }
        });
        let (extras, layout): (Vec<_>, _) = (extras.collect(), Layout::new(model, Packing::Wide));
        Brief {
            model,
            budget,
            interim: options.supervised.as_deref(),
            within,
            seed: traces.seed,
            count: traces.count,
            steps: traces.steps.min(options.depth.unwrap_or(u64::MAX)),
            roles: model.part_ids().map(|part| Roles::new(model, part)).collect(),
            cells: layout.words as u64,
            disturbed: if slices == 0 { Vec::new() } else { disturbed(model, &layout, &extras, slices) },
            plan,
            extras,
        }
    }

    pub fn disturbed_by(&self, statement: StatementId) -> &[Range<SliceId>] {
        &self.disturbed[statement as usize]
    }
}

fn wanted(model: &Model, duties: &Duties) -> Option<usize> {
    duties.reach.filter(|_| !duties.pinned)?;
    let mut count = 0;
    let counted = Evaluator::new(model, &[]).each(&duties.domain.clauses, &mut |_| {
        count += 1;
        Ok(true)
    });
    // A trace will meet the same error, and report it.
    Some(if counted.is_ok() { count } else { usize::MAX })
}

fn disturbed(
    model: &Model,
    layout: &Layout,
    extras: &[Extras],
    slices: SliceId,
) -> Vec<Box<[Range<SliceId>]>> {
    let sequels = extras.iter().flat_map(|extras| extras.rule.iter().chain(&extras.help));
    let readers = Readers::new(model, layout, sequels.map(|sequel| &sequel.slices));
    let (mut analysis, mut found) = (Analysis::new(model, layout), Vec::new());
    let disturbed = model.statements_in(WHOLE).map(|statement| {
        let writes = analysis.footprint(statement).writes;
        let mut cells: Vec<_> = writes.ranges().iter().cloned().flatten().take(MOST_CELLS + 1).collect();
        if cells.len() > MOST_CELLS {
            return std::iter::once(0..slices).collect();
        }
        readers.of(&mut cells, &mut found);
        found.iter().cloned().collect()
    });
    disturbed.collect()
}
