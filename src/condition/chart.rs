//! The outline of a specification as clusters and attributes, for a diagnosis.

use super::alarms::needs_alarm;
use super::build::walk;
use super::clusters::Made;
use super::measures::Output;
use super::outline::{families, guarded};
use super::table::{self, Holder, call_of};
use super::translate::Translator;
use super::variable;
use crate::diagnose::chart::{Attribute, Chart, Cluster, Kind};
use crate::effect::{Order, Place};
use crate::lower::Suggest;
use crate::model::*;
use crate::source::Diagnostic;
use crate::syntax::condition::tree;

pub(super) fn chart(model: &Model, outline: &Translator) -> Chart {
    let (mut clusters, mut reported) = (Vec::new(), Vec::new());
    for (family, made) in families(model, &outline.made) {
        let Made::Written(position) = made else {
            reported.extend(family.components.iter().flat_map(Component::expressions));
            continue;
        };
        let (written, (condition, actions)) =
            (&outline.specification.clusters[position], guarded(&family.components, family.span));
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
        outline.specification.measures.iter().any(|it| it.name.text == definition.name)
    };
    reported.extend(model.definitions.iter().filter(is_measure).map(|definition| &definition.body));
    reported.extend(model.properties.iter().flat_map(|property| property.claim.expressions()));
    let reported: Vec<_> = model.reach(reported).filter_map(Place::of).collect();

    let table = outline.table;
    let attribute = |(id, own): (usize, &table::Attribute)| {
        let class = own.object.map(|object| &table.classes[object]);
        let (variable, field) = match own.holder {
            Holder::Variable => (variable(model, &own.held_as), None),
            Holder::Field => {
                let siblings = table.attributes[..id].iter().filter(|other| other.object == own.object);
                (variable(model, &class?.object.name.text), Some(siblings.count()))
            }
            Holder::Constant | Holder::Measure => return None,
        };
        let is_read =
            |place: &Place| place.variable == variable && (field.is_none() || field == place.field());
        Some(Attribute {
            name: table.label(own),
            span: own.name.span,
            variable,
            field,
            object: own.object,
            is_signal: own.is_signal(),
            is_input: own.is_input,
            is_output: own.is_output,
            is_open: false,
            is_reported: reported.iter().any(is_read) || outline.tallied.contains(&id),
            starts_well: own.is_signal() || own.is_set() || class.is_some_and(|class| class.is_destroyed),
            is_structural: own.is_input
                && model.constants.iter().any(|constant| constant.name == own.name.text),
        })
    };
    let mut attributes: Vec<_> = table.attributes.iter().enumerate().filter_map(attribute).collect();
    for (object, class) in table.classes.iter().enumerate() {
        attributes.extend(class.exists.as_ref().map(|flags| Attribute {
            name: format!("EXISTS({})", class.object.name.text),
            span: class.object.name.span,
            variable: variable(model, flags),
            object: Some(object),
            starts_well: true,
            is_structural: true,
            ..Attribute::default()
        }));
    }
    let objects = table.classes.iter().map(|class| class.object.name.text.clone()).collect();
    Chart { attributes, objects, clusters, order: Order::InTurn, clock: Some(outline.clock_in(model)) }
}

fn kind(cluster: &tree::Cluster) -> Kind {
    let Some(condition) = &cluster.condition else { return Kind::Initialization };
    let has = |wait: &str| walk(condition).any(|expr| call_of(expr, wait).is_some());
    match (has("whenalarm"), has("afteralarm")) {
        (false, false) => Kind::Contingent,
        (true, false) if needs_alarm(condition) => Kind::Determined,
        _ => Kind::Mixed,
    }
}

/// A warning for each attribute that is among the results of a run, although no action and no declaration sets it.
pub(super) fn unassigned_outputs(model: &Model, outline: &Translator, log: &[Output]) -> Vec<Diagnostic> {
    let chart = chart(model, outline);
    let components = chart.clusters.iter().flat_map(|cluster| &cluster.family.components);
    let assigned: Vec<_> = components.flat_map(Component::targets).filter_map(Place::of).collect();
    let logged: Vec<_> = log.iter().flat_map(|output| &output.labels).collect();
    let is_unassigned = |it: &&Attribute| {
        (it.is_output || it.is_reported || logged.contains(&&it.name))
            && !it.is_input
            && !it.is_signal
            && Some(it.variable) != chart.clock
            && !assigned.iter().any(|place| it.holds(place))
    };
    let warning = |it: &Attribute| {
        let measures = outline.specification.measures.iter().map(|measure| measure.name.text.as_str());
        let warning =
            Diagnostic::warning(format!("nothing sets `{}`, so it keeps its default value", it.name));
        let advice =
            format!("assign it in a cluster, or define it under `report`, as in `{} = mean of x`", it.name);
        warning.at(it.span).suggest(&it.name, measures).help(advice)
    };
    chart.attributes.iter().filter(is_unassigned).map(warning).collect()
}
