//! Two orders of simultaneous clusters with different results.

use super::words::{counted, equation, tidy};
use super::{BAD, FAINT, Page, STRONG, steps};
use crate::api::{Entry, Subject, Trace, Value, output_log};
use crate::check::inspect::orders::{ComparedOrders, Order};

pub(in crate::report) fn text(subject: &Subject, compared: &ComparedOrders) -> String {
    let mut page = Page::default();
    draw(&mut page, subject, compared);
    page.finish()
}

pub(super) fn draw(page: &mut Page, Subject { model, .. }: &Subject, compared: &ComparedOrders) {
    let (Some(simulation), [one, other]) = (&model.simulation, &compared.orders[..]) else { return };
    let name = &model.properties[compared.property].name;
    page.line(0, format!("{BAD}{name} fails{BAD:#}: {STRONG}two orders of simultaneous clusters give different results{STRONG:#}"));
    let next = |order: &Order| {
        order.divergence.steps.get(1).map(|step| (step.statement, step.state[simulation.clock].as_real()))
    };
    if let (Some((Some(first), time)), Some((Some(second), _))) = (next(one), next(other)) {
        let (first, second) = (model.statement_name(first), model.statement_name(second));
        page.line(2, format!("They part at time {time}, where `{first}` and `{second}` can both go first."));
    }
    for (title, order, rival) in [("One order", one, other), ("Another order", other, one)] {
        page.gap();
        page.line(2, format!("{STRONG}{title}{STRONG:#}:"));
        steps::draw(page, Trace { model, trace: &order.divergence }, order.shared_steps as u64, None);
        let more = order.statements.len() + 1 - order.shared_steps - order.divergence.steps.len();
        if more > 0 {
            page.line(
                4,
                format!(
                    "{FAINT}... and {}; --json names every one ...{FAINT:#}",
                    counted(more as u64, "more step")
                ),
            );
        }
        let lead = compared
            .horizon
            .map_or("  Its results: ".into(), |time| format!("  Its results at time {time}: "));
        let mut results = equations(&order.results);
        let [log, other_log] = [order, rival].map(|order| output_log(model, &order.last_state));
        let mut other_outputs = other_log.iter().map(output);
        let first_difference = log.iter().map(output).find(|own| other_outputs.next().as_ref() != Some(own));
        results.extend(first_difference);
        page.list(&lead, lead.len(), &results);
    }
    page.gap();
}

fn output(Entry { time, cluster, values }: &Entry) -> String {
    format!("at time {time} `{cluster}` outputs {}", equations(values).join(" and "))
}

pub(super) fn equations(values: &[(String, crate::model::Type, crate::model::Value)]) -> Vec<String> {
    values.iter().map(|(name, ty, value)| equation((&tidy(name, 200), Value::new(ty, value)))).collect()
}
