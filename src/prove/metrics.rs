//! Guesses for a proof of progress, from the steps of the sampled instances: a waiting condition, a metric, a helpful statement.
//!
//! The metric is built greedily, as in Alias and others, *Multi-dimensional Rankings, Program Termination, and Complexity Bounds of
//! Flowchart Programs* (2010). Each component rises in none of the steps that are left, and those in which it falls are set aside.

use std::collections::BTreeSet;

use super::Prover;
use super::instances::Instance;
use super::lemmas::vocabulary::Name;
use super::progress::promise;
use crate::check::inspect::graph::{ExploredGraph, NodeStatus};
use crate::check::inspect::metric::{Waiting, fair_statements, waiting};
use crate::front::lower::LocalName;
use crate::model::*;

/// The most instances of a property in one sample that are looked at, and the most components of a metric.
const INSTANCES: usize = 4;
const COMPONENTS: usize = 8;
/// The most integers whose sums and differences are tried.
const COMBINED: usize = 10;

/// What the samples suggest for one `leads-to`. Conditions and metrics are texts, which can use the property's names.
#[derive(Default)]
pub(super) struct Guesses {
    /// Whether the left side has stayed true until the right side was.
    pub does_start_stay: bool,
    /// Otherwise, a condition that has.
    pub waiting: Option<String>,
    /// Whether some waiting state has no fair step to the goal.
    pub needs_metric: bool,
    pub metrics: Vec<Vec<String>>,
}

/// The waiting states of all samples, numbered in one list, with the steps between them.
#[derive(Default)]
struct Points {
    /// Indexed by text and then by point: its value there, unless it has none.
    values: Vec<Vec<Option<i64>>>,
    /// The two points of each step that does not reach the goal, and whether it is fair.
    steps: Vec<(usize, usize, bool)>,
    /// The points whose steps are all known, and none of whose fair steps reaches the goal.
    unhelped: BTreeSet<usize>,
    count: usize,
}

pub(super) fn local_names(property: &Property) -> Vec<LocalName> {
    property
        .domain
        .binders()
        .map(|name| LocalName { name: name.name.clone(), slot: name.slot, ty: name.ty.clone() })
        .collect()
}

impl Points {
    fn add(
        &mut self,
        instance: &mut Instance,
        position: usize,
        graph: &ExploredGraph,
        all: &[Waiting],
        texts: &[String],
    ) {
        let names = local_names(&instance.model().properties[position]);
        let exprs = Vec::from_iter(
            texts.iter().map(|text| instance.expression(&names, text).filter(|it| it.ty.is_discrete())),
        );
        let (model, property) = (instance.model(), &instance.model().properties[position]);
        self.values.resize(texts.len(), Vec::new());
        for own in all {
            let nodes = Vec::from_iter(own.nodes.keys().copied());
            let point = |node: usize| nodes.binary_search(&node).ok().map(|at| self.count + at);
            for ((&node, edges), from) in own.nodes.iter().zip(self.count..) {
                for (values, expr) in self.values.iter_mut().zip(&exprs) {
                    values.push(
                        expr.as_ref()
                            .and_then(|it| own.evaluate(model, property, it, &graph.nodes[node].state))
                            .map(|it| it.as_int()),
                    );
                }
                let steps =
                    Vec::from_iter(edges.iter().map(|edge| {
                        (point(edge.to), !fair_statements(model, property.part, edge).is_empty())
                    }));
                self.steps.extend(steps.iter().filter_map(|&(to, is_fair)| Some((from, to?, is_fair))));
                if graph.nodes[node].status != NodeStatus::AtBound && !steps.contains(&(None, true)) {
                    self.unhelped.insert(from);
                }
            }
            self.count += nodes.len();
        }
    }

    /// Metrics that never rise, and that fall in a fair step from each point: one as short as it can be, and one as long.
    fn metrics(&self, candidates: &[(String, Vec<i64>)]) -> Vec<Vec<String>> {
        let (mut steps, mut unhelped) = (self.steps.clone(), self.unhelped.clone());
        let (mut metric, mut found) = (Vec::new(), Vec::new());
        while metric.len() < COMPONENTS {
            let gain = |values: &[i64]| {
                let falling = || steps.iter().filter(|&&(from, to, _)| values[to] < values[from]);
                let helped = BTreeSet::from_iter(
                    falling().filter(|it| it.2 && unhelped.contains(&it.0)).map(|it| it.0),
                );
                (helped.len(), falling().count())
            };
            let valid = candidates
                .iter()
                .filter(|(_, values)| steps.iter().all(|&(from, to, _)| values[to] <= values[from]));
            let best =
                valid.rev().map(|it| (gain(&it.1), it)).filter(|(gain, _)| gain.1 > 0).max_by_key(|it| it.0);
            let Some((_, (text, values))) = best else { break };
            steps
                .iter()
                .filter(|it| it.2 && values[it.1] < values[it.0])
                .for_each(|it| _ = unhelped.remove(&it.0));
            steps.retain(|&(from, to, _)| values[to] == values[from]);
            metric.push(text.clone());
            found.extend((unhelped.is_empty() && found.is_empty()).then(|| metric.clone()));
        }
        found
            .extend(Some(metric).filter(|longest| found.first().is_some_and(|shortest| shortest != longest)));
        found
    }
}

impl Prover<'_> {
    /// The values of some texts in the waiting states of the samples, and whether each of those is pending.
    fn points(&mut self, position: usize, texts: &[String]) -> (Points, bool) {
        let mut points = Points { values: vec![Vec::new(); texts.len()], ..Points::default() };
        let mut does_start_stay = true;
        for sample in &self.instances.samples {
            let instance = &mut self.instances.all[sample.instance];
            let property = &instance.model().properties[position];
            let Some(sides) = promise(&property.claim) else { continue };
            let all = waiting(instance.model(), &sample.graph, property, &sides, INSTANCES);
            does_start_stay &= all.iter().all(|own| own.nodes.len() == own.pending.len());
            points.add(instance, position, &sample.graph, &all, texts);
        }
        (points, does_start_stay)
    }

    pub(super) fn guess_progress(&mut self, position: usize) -> Guesses {
        let property = &self.model.properties[position];
        let name = |(sort, it): (usize, &Binder)| Name {
            text: it.name.clone(),
            ty: it.ty.clone(),
            sort,
            range: String::new(),
        };
        let names = Vec::from_iter(property.domain.binders().take(3).enumerate().map(name));
        let read = Vec::from_iter(
            self.model
                .variables_read(property.claim.expressions())
                .into_iter()
                .map(|it| self.model.variables[it].name.clone()),
        );
        let atoms = self.search.vocabulary.tests(&names);
        let integers = if property.metric.is_empty() {
            self.search.vocabulary.integers(&names, true)
        } else {
            Vec::new()
        };
        let texts = Vec::from_iter(
            atoms.iter().map(|it| it.text.clone()).chain(integers.iter().map(|it| it.text.clone())),
        );
        let (points, does_start_stay) = self.points(position, &texts);
        let defined = |at: usize| points.values[at].iter().copied().collect::<Option<Vec<i64>>>();

        let mut constant = Vec::new();
        for (at, atom) in
            atoms.iter().enumerate().filter(|(_, atom)| read.iter().any(|name| atom.text.starts_with(name)))
        {
            let values = BTreeSet::from_iter(defined(at).unwrap_or_default());
            constant
                .extend(values.first().filter(|_| values.len() == 1).map(|&value| atom.literal(value == 1)));
        }
        let waiting = (!does_start_stay && !constant.is_empty()).then(|| constant.join(" and "));

        let plain = Vec::from_iter(
            integers.iter().zip(atoms.len()..).filter_map(|(it, at)| Some((it.text.clone(), defined(at)?))),
        );
        let combined = |text: String, a: &[i64], b: &[i64], sign: i64| {
            (text, a.iter().zip(b).map(|(a, b)| a.saturating_add(b.saturating_mul(sign))).collect())
        };
        let mut candidates = plain.clone();
        let scalars = Vec::from_iter(plain.iter().filter(|(text, _)| !text.starts_with('(')).take(COMBINED));
        for ((one, a), (other, b)) in scalars.iter().flat_map(|&a| scalars.iter().map(move |&b| (a, b))) {
            candidates.push(combined(format!("{one} - {other}"), a, b, -1));
            candidates.extend((one < other).then(|| combined(format!("{one} + {other}"), a, b, 1)));
        }
        // A value that stays small in a sample that is cut short may well grow without end.
        let is_finite = self.instances.samples.iter().all(|sample| !sample.graph.is_cut_short);
        candidates.retain(|(_, values)| is_finite || values.iter().all(|&value| value >= 0));
        let is_bounded = |(text, values): &&(String, Vec<i64>)| {
            is_finite
                || text.starts_with("(1 if")
                || text.starts_with("(<count")
                || values.iter().all(|&it| it < 8)
        };
        candidates.extend(plain.iter().filter(is_bounded).map(|(text, values)| {
            (format!("-{text}"), values.iter().map(|it| it.saturating_neg()).collect())
        }));
        Guesses {
            does_start_stay,
            waiting,
            needs_metric: !points.unhelped.is_empty(),
            metrics: points.metrics(&candidates),
        }
    }

    /// The fair families that have a helpful statement for each instance of an `ensures` or a `transient` in the samples.
    pub(super) fn guess_helpful(&self, position: usize) -> Vec<usize> {
        let part = &self.model.parts[self.model.properties[position].part];
        let mut families = Vec::from_iter(
            (0..part.families.len()).filter(|&it| part.families[it] && self.model.families[it].is_fair()),
        );
        for sample in &self.instances.samples {
            let model = self.instances.all[sample.instance].model();
            let property = &model.properties[position];
            for own in waiting(
                model,
                &sample.graph,
                property,
                &promise(&property.claim).expect("it has two sides"),
                INSTANCES,
            ) {
                for node in
                    own.pending.iter().filter(|&&node| sample.graph.nodes[node].status != NodeStatus::AtBound)
                {
                    let arriving = own.nodes[node].iter().filter(|edge| !own.nodes.contains_key(&edge.to));
                    let labels = Vec::from_iter(
                        arriving.flat_map(|edge| &edge.statements).map(|it| &model.family_of(it.0).label),
                    );
                    families.retain(|&family| labels.contains(&&self.model.families[family].label));
                }
            }
        }
        families
    }
}
