//! Two orders of simultaneous clusters with different results.

use super::words::{counted, elide_middle, equation};
use super::{BAD, FAINT, STRONG, TextWriter, steps};
use crate::api::{OutputEntry, Subject, Value, output_log};
use crate::check::inspect::orders::{ComparedOrders, Order};
use crate::report::columns::Columns;

pub(in crate::report) fn text(subject: &Subject, compared: &ComparedOrders) -> String {
    let mut out = TextWriter::default();
    draw(&mut out, subject, compared);
    out.finish()
}

pub(super) fn draw(out: &mut TextWriter, subject: &Subject, compared: &ComparedOrders) {
    let model = &subject.model;
    let (Some(simulation), [one, other]) = (&model.simulation, &compared.orders[..]) else { return };
    let name = &model.properties[compared.property].name;
    let claim = "two orders of simultaneous clusters give different results";
    out.line(0, format!("{BAD}{name} fails{BAD:#}: {STRONG}{claim}{STRONG:#}"));
    let next = |order: &Order| {
        order.divergence.steps.get(1).map(|step| (step.statement, step.state[simulation.clock].as_real()))
    };
    if let (Some((Some(first), time)), Some((Some(second), _))) = (next(one), next(other)) {
        let first = model.statement_name(first);
        let second = model.statement_name(second);
        out.line(2, format!("They part at time {time}, where `{first}` and `{second}` can both go first."));
    }
    for (title, order, other_order) in [("One order", one, other), ("Another order", other, one)] {
        out.gap();
        out.line(2, format!("{STRONG}{title}{STRONG:#}:"));
        steps::draw(out, &Columns::of(subject.trace(&order.divergence)), order.shared_steps as u64, None);
        let more = order.statements.len() + 1 - order.shared_steps - order.divergence.steps.len();
        if more > 0 {
            let more = counted(more as u64, "more step");
            out.line(4, format!("{FAINT}... and {more}; --json names every one ...{FAINT:#}"));
        }
        let lead = compared
            .horizon
            .map_or("  Its results: ".into(), |time| format!("  Its results at time {time}: "));
        let mut results = equations(&order.results);
        let [log, other_log] = [order, other_order].map(|order| output_log(model, &order.last_state));
        let mut other_outputs = other_log.iter().map(output);
        let first_difference = log.iter().map(output).find(|own| other_outputs.next().as_ref() != Some(own));
        results.extend(first_difference);
        out.list(&lead, lead.len(), &results);
    }
    out.gap();
}

fn output(OutputEntry { time, cluster, values }: &OutputEntry) -> String {
    format!("at time {time} `{cluster}` outputs {}", equations(values).join(" and "))
}

pub(super) fn equations(values: &[(String, crate::model::Type, crate::model::Value)]) -> Vec<String> {
    values
        .iter()
        .map(|(name, ty, value)| equation((&elide_middle(name, 200), Value::new(ty, value))))
        .collect()
}
