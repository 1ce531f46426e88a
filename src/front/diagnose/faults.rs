//! The analytical diagnoses of Table 2: likely mistakes that show in the graphs of a model.

use petgraph::graph::NodeIndex;

use super::chart::{Chart, Kind, with_nested};
use super::incidence::IncidenceGraph;
use super::{AttributeUses, Fault};
use crate::base::source::Span;
use crate::model::symbolic::{Place, Postcondition};
use crate::model::*;

/// A test of the attribute or cluster at some position. It returns what is wrong, as the predicate of a sentence.
type Test<Finder> = fn(&Finder, usize) -> Option<&'static str>;

/// Selects one of the lists of attributes that a cluster uses.
type Side = fn(&AttributeUses) -> &Vec<usize>;

/// A model with the graphs that the diagnoses look at.
pub(super) struct FaultFinder<'a> {
    pub model: &'a Model,
    pub chart: &'a Chart,
    pub graph: &'a IncidenceGraph<'a>,
    pub uses: &'a [AttributeUses],
    /// The parts of the graph without its initialization, the largest first.
    pub components: &'a [Vec<usize>],
}

impl FaultFinder<'_> {
    /// The faults that each diagnosis finds, under its name in JSON.
    pub fn all(&self) -> Vec<(&'static str, Vec<Fault>)> {
        vec![
            ("attribute_utilization", self.test_attributes(Self::utilization)),
            ("attribute_initialization", self.test_attributes(Self::initialization)),
            (
                "action_cluster_completeness",
                [self.test_clusters(Self::completeness), self.termination()].concat(),
            ),
            (
                "attribute_consistency",
                [
                    self.test_attributes(Self::consistency),
                    self.test_clusters(Self::satisfiability),
                    self.constants_out_of_range(),
                ]
                .concat(),
            ),
            ("connectedness", self.test_clusters(Self::connectedness)),
            ("accessibility", self.inaccessible()),
            ("out_completeness", self.test_clusters(Self::out_completeness)),
        ]
    }

    /// Applies a test to every attribute but the clock.
    fn test_attributes(&self, test: Test<Self>) -> Vec<Fault> {
        let attributes = self.chart.attributes.iter().enumerate();
        let tested = attributes.filter(|(_, it)| Some(it.variable) != self.chart.clock);
        tested.filter_map(|(id, it)| Some(fault(&it.name, it.span, test(self, id)?))).collect()
    }

    /// Applies a test to every cluster but the initialization.
    fn test_clusters(&self, test: Test<Self>) -> Vec<Fault> {
        let tested = self.chart.clusters.iter().enumerate().filter(|(_, it)| it.kind != Kind::Initialization);
        tested.filter_map(|(id, it)| Some(fault(&it.family.label, it.family.span, test(self, id)?))).collect()
    }

    /// The clusters that have an attribute in the list that `side` selects.
    fn users(&self, attribute: usize, side: Side) -> impl Iterator<Item = usize> {
        (0..self.uses.len()).filter(move |&cluster| side(&self.uses[cluster]).contains(&attribute))
    }

    fn is_used(&self, attribute: usize, side: Side) -> bool {
        self.users(attribute, side).next().is_some()
    }

    /// An attribute should affect another, or be reported.
    fn utilization(&self, id: usize) -> Option<&'static str> {
        let attribute = &self.chart.attributes[id];
        let may_feed = |cluster: usize| self.feeds_another(cluster, id);
        let is_used = self.is_used(id, |it| &it.control) || self.users(id, |it| &it.input).any(may_feed);
        (!is_used && !attribute.is_structural && !attribute.is_reported && !attribute.is_output)
            .then_some("affects no other attribute, and is not reported")
    }

    /// Whether a cluster reads an attribute for more than that attribute's own next value.
    fn feeds_another(&self, cluster: usize, id: usize) -> bool {
        let attribute = &self.chart.attributes[id];
        let is_this_attribute =
            |target: &Expr| Place::of(target).is_some_and(|place| attribute.holds(&place));
        for component in with_nested(&self.chart.clusters[cluster].family.components) {
            let read = match component {
                Component::Each(domain, _) | Component::Any(domain, _) => domain.expressions().collect(),
                Component::Assign { targets, alternatives, .. } => {
                    let values = alternatives.iter().flat_map(|case| targets.iter().zip(&case.values));
                    let guards = alternatives.iter().flat_map(|case| &case.guard);
                    let others = values
                        .filter(|(target, _)| !is_this_attribute(target))
                        .flat_map(|(target, value)| [target, value]);
                    Vec::from_iter(others.chain(guards))
                }
            };
            let is_field =
                |expr: &Expr| matches!(expr.kind, ExprKind::Field(..)) == attribute.field.is_some();
            if self.model.reach(read).any(|expr| is_field(expr) && is_this_attribute(expr)) {
                return true;
            }
        }
        !self.uses[cluster].output.contains(&id)
    }

    /// An attribute should have a value before it is read.
    fn initialization(&self, id: usize) -> Option<&'static str> {
        let is_first = |cluster: usize| {
            self.chart.clusters[cluster].kind == Kind::Initialization
                && !self.chart.attributes[id].starts_arbitrary
        };
        if self.chart.attributes[id].has_default || self.users(id, |it| &it.output).any(is_first) {
            return None;
        } else if self.is_used(id, |it| &it.control) {
            return Some("is read by a condition, but the initialization gives it no value");
        }
        // A cluster that gives it a value without needing the old one may well come first.
        let gives = |cluster: usize| {
            let after = self.graph.nodes[cluster].after(self.model, self.chart);
            !after.depends_on_itself(|place| self.chart.attributes[id].holds(place))
        };
        (self.is_used(id, |it| &it.input) && !self.users(id, |it| &it.output).any(gives))
            .then_some("is read before anything gives it a value")
    }

    /// A contingent cluster should be able to make its own condition false.
    fn completeness(&self, id: usize) -> Option<&'static str> {
        let cluster = &self.chart.clusters[id];
        let AttributeUses { control, input, output } = &self.uses[id];
        let changes = |some: &[usize]| output.iter().any(|attribute| some.contains(attribute));
        // A UNITY statement that writes nothing that it reads has no further effect when repeated, so it is harmless.
        let keeps_changing = self.chart.clock.is_some() || changes(input);
        let is_endless =
            cluster.kind == Kind::Contingent && !cluster.may_stop && keeps_changing && !changes(control);
        is_endless.then_some("changes nothing that its condition reads, so it cannot make that false")
    }

    /// A Condition Specification must have a `STOP`.
    fn termination(&self) -> Vec<Fault> {
        if self.chart.clock.is_none() || self.chart.clusters.iter().any(|cluster| cluster.may_stop) {
            return Vec::new();
        }
        vec![fault(&self.model.name, self.model.span, "has no cluster with a `STOP`")]
    }

    /// A signal should be both set and awaited, and an output should be assigned.
    fn consistency(&self, id: usize) -> Option<&'static str> {
        let attribute = &self.chart.attributes[id];
        let is_set = self.is_used(id, |it| &it.output);
        match (attribute.is_signal, is_set, self.is_used(id, |it| &it.control)) {
            (true, false, true) => Some("is awaited, but never set"),
            (true, true, false) => Some("is set, but never awaited"),
            (false, false, _) if attribute.is_output => Some("is an output, but is never assigned"),
            _ => None,
        }
    }

    /// The types of the attributes should allow a cluster's condition to be true.
    fn satisfiability(&self, id: usize) -> Option<&'static str> {
        let cluster = &self.chart.clusters[id];
        let mut types_alone =
            Postcondition::new(self.model, (&cluster.family, None), (&[], self.chart.order), None);
        types_alone
            .falsifies(&cluster.condition)
            .then_some("has a condition that no values of its attributes' types make true")
    }

    /// Constants that do not fit the type of what they are assigned to.
    fn constants_out_of_range(&self) -> Vec<Fault> {
        let mut found = Vec::new();
        for component in self.chart.clusters.iter().flat_map(|it| with_nested(&it.family.components)) {
            let Component::Assign { targets, alternatives, .. } = component else { continue };
            for (target, value) in alternatives.iter().flat_map(|case| targets.iter().zip(&case.values)) {
                let ExprKind::Literal(value) = &value.kind else { continue };
                let Err(problem) = target.ty.admit(value) else { continue };
                let attributes = self.chart.attributes_at(Place::of(target).as_slice());
                let message = format!("is given a value outside its type: {problem}");
                if let Some(&id) = attributes.first() {
                    found.push(fault(&self.chart.attributes[id].name, target.span, &message));
                }
            }
        }
        found
    }

    /// A cluster should lie in the largest component of the graph.
    fn connectedness(&self, id: usize) -> Option<&'static str> {
        let node = NodeIndex::new(id);
        if self.graph.simplified.neighbors_undirected(node).all(|other| other == node) {
            return Some("is isolated: no arc joins it to another cluster");
        }
        // An alarm that only ends the run needs nothing but the initialization.
        let parts =
            self.components.iter().filter(|part| !part.iter().all(|&it| self.chart.clusters[it].stops));
        parts
            .skip(1)
            .any(|part| part.contains(&id))
            .then_some("is joined to the rest of the model only through the initialization, if at all")
    }

    /// The clusters to which no path leads from the initialization.
    fn inaccessible(&self) -> Vec<Fault> {
        let clusters = &self.chart.clusters;
        let start = clusters.iter().position(|cluster| cluster.kind == Kind::Initialization);
        let reached = self.graph.reach(start.expect("a model has an initialization"), |_, _| true);
        let unreachable =
            (0..clusters.len()).filter(|id| !reached.contains(id)).map(|id| &clusters[id].family);
        let problem = "is not brought about by anything that follows from the initialization";
        unreachable.map(|family| fault(&family.label, family.span, problem)).collect()
    }

    /// A cluster should lead to another, or stop the model.
    fn out_completeness(&self, id: usize) -> Option<&'static str> {
        let mut successors = self.graph.simplified.neighbors(NodeIndex::new(id));
        let has_one = successors.any(|other| {
            other.index() != id || self.graph.nodes[id].is_many && self.graph.kind(id) == Kind::Contingent
        });
        (!has_one && !self.chart.clusters[id].may_stop)
            .then_some("brings about no other cluster, and does not stop the model")
    }
}

fn fault(subject: &str, span: Span, predicate: &str) -> Fault {
    Fault { subject: subject.into(), span, message: format!("`{subject}` {predicate}") }
}
