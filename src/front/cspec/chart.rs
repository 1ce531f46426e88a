//! Turns the model of the first pass into the [`Chart`] that `unity analyze` looks at.

use super::alarms::needs_alarm;
use super::clusters::Origin;
use super::first_pass::families;
use super::symbols::{self, AttributeId, Representation, call_of};
use super::translate::Translator;
use super::variable;
use crate::base::source::Diagnostic;
use crate::base::suggest::Suggest;
use crate::front::diagnose::chart::{Attribute, Chart, Cluster, Kind, with_nested};
use crate::model::symbolic::{Order, Place};
use crate::model::*;
use crate::syntax::cspec::tree;

/// The clusters and attributes of the first pass `first`, whose lowered model is `model`.
pub(super) fn chart(model: &Model, first: &Translator) -> Chart {
    let mut clusters = Vec::new();
    let mut reported = Vec::new();
    for (family, origin) in families(model, &first.origins) {
        let Origin::Written(position) = origin else {
            reported.extend(family.components.iter().flat_map(Component::expressions));
            continue;
        };
        let written = &first.specification.clusters[position];
        let (condition, actions) = guarded(&family.components, family.span);
        let family = Family { components: actions.to_vec(), ..family.clone() };
        clusters.push(Cluster {
            kind: kind(written),
            stops: written.stops(),
            may_stop: written.may_stop(),
            family,
            condition,
        });
    }
    let is_measure = |definition: &&Definition| {
        first.specification.measures.iter().any(|it| it.name.text == definition.name)
    };
    reported.extend(model.definitions.iter().filter(is_measure).map(|definition| &definition.body));
    reported.extend(model.properties.iter().flat_map(|property| property.claim.expressions()));
    let reported: Vec<_> = model.reach(reported).filter_map(Place::of).collect();

    let table = first.table;
    let attribute = |(id, declared): (usize, &symbols::Attribute)| {
        let class = declared.object.map(|object| &table[object]);
        let (variable, field) = match declared.representation {
            Representation::Variable => (variable(model, &declared.unity_name), None),
            Representation::Field => {
                let siblings = table.attributes[..id].iter().filter(|other| other.object == declared.object);
                (variable(model, &class?.object.name.text), Some(siblings.count()))
            }
            Representation::Constant | Representation::Measure => return None,
        };
        let is_read =
            |place: &Place| place.variable == variable && (field.is_none() || field == place.field());
        Some(Attribute {
            name: table.label(declared),
            span: declared.name.span,
            variable,
            field,
            object: declared.object.map(|object| object.0),
            is_signal: declared.is_signal(),
            is_input: declared.is_input,
            is_output: declared.is_output,
            starts_arbitrary: false,
            is_reported: reported.iter().any(is_read) || first.sampled_attributes.contains(&AttributeId(id)),
            has_default: declared.is_signal()
                || declared.is_set()
                || class.is_some_and(|class| class.is_destroyed),
            is_structural: declared.is_input
                && model.constants.iter().any(|constant| constant.name == declared.name.text),
        })
    };
    let mut attributes: Vec<_> = table.attributes.iter().enumerate().filter_map(attribute).collect();
    for (object, class) in table.classes.iter().enumerate() {
        let Some(flags) = &class.exists else { continue };
        attributes.push(Attribute {
            name: format!("EXISTS({})", class.object.name.text),
            span: class.object.name.span,
            variable: variable(model, flags),
            object: Some(object),
            has_default: true,
            is_structural: true,
            ..Attribute::default()
        });
    }
    let objects = table.classes.iter().map(|class| class.object.name.text.clone()).collect();
    Chart { attributes, objects, clusters, order: Order::InTurn, clock: Some(first.clock_in(model)) }
}

/// Classifies a cluster by the alarms in its condition.
fn kind(cluster: &tree::Cluster) -> Kind {
    let Some(condition) = &cluster.condition else { return Kind::Initialization };
    let has = |wait: &str| condition.walk().any(|expr| call_of(expr, wait).is_some());
    match (has("whenalarm"), has("afteralarm")) {
        (false, false) => Kind::Contingent,
        (true, false) if needs_alarm(condition) => Kind::Determined,
        _ => Kind::Mixed,
    }
}

/// A warning for each attribute that is among the results of a run, although no action and no declaration sets it.
pub(super) fn unassigned_outputs(model: &Model, first: &Translator) -> Vec<Diagnostic> {
    let chart = chart(model, first);
    let components = chart.clusters.iter().flat_map(|cluster| &cluster.family.components);
    let assigned: Vec<_> = components.flat_map(Component::targets).filter_map(Place::of).collect();
    let logged = logged_places(model, first, &chart);
    let is_unassigned = |it: &&Attribute| {
        (it.is_output
            || it.is_reported
            || logged.iter().any(|place| it.holds(place) && it.field == place.field()))
            && !it.is_input
            && !it.is_signal
            && Some(it.variable) != chart.clock
            && !assigned.iter().any(|place| it.holds(place))
    };
    let warning = |it: &Attribute| {
        let measures = first.specification.measures.iter().map(|measure| measure.name.text.as_str());
        let warning =
            Diagnostic::warning(format!("nothing sets `{}`, so it keeps its default value", it.name));
        let advice =
            format!("assign it in a cluster, or define it under `report`, as in `{} = mean of x`", it.name);
        warning.at(it.span).suggest(&it.name, measures).help(advice)
    };
    chart.attributes.iter().filter(is_unassigned).map(warning).collect()
}

/// The places that `OUTPUT` actions read. The first pass makes each an assignment to the variable `changing`.
fn logged_places(model: &Model, first: &Translator, chart: &Chart) -> Vec<Place> {
    let changing = Some(variable(model, &first.generated.changing));
    let is_output = |component: &&Component| match component {
        Component::Assign { targets, .. } => targets[0].root_variable() == changing,
        Component::Each(..) | Component::Any(..) => false,
    };
    let components = chart.clusters.iter().flat_map(|cluster| with_nested(&cluster.family.components));
    model.reach(components.filter(is_output).flat_map(Component::expressions)).filter_map(Place::of).collect()
}
