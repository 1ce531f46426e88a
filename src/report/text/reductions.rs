//! What a reduced check says of each of its searches: the symmetry that it found or what breaks that, and whether it left
//! out orders of steps.

use super::words::{at_most, counted, place, quote};
use super::{STRONG, TextWriter};
use crate::api::{CheckReport, Subject};
use crate::check::{SearchSummary, SortSummary};

/// The most properties or variables that one sentence names.
const NAMED: usize = 8;

pub(super) fn draw(out: &mut TextWriter, report: &CheckReport) {
    for (heading, sentences) in searches(report) {
        out.styled_line(STRONG, heading);
        sentences.iter().for_each(|sentence| out.line(2, sentence));
        out.gap();
    }
}

/// A heading and some sentences for each search.
pub(in crate::report) fn searches(report: &CheckReport) -> impl Iterator<Item = (String, Vec<String>)> {
    let subject = &*report.subject;
    let searches = &report.checked.searches;
    searches.iter().map(move |search| {
        let names = search.properties.iter().map(|&property| subject.model.properties[property].name.clone());
        let heading = match searches.len() {
            1 => "Reductions".into(),
            _ => format!(
                "Reductions for {} ({})",
                at_most(NAMED, names).join(", "),
                counted(search.states, "state")
            ),
        };
        (heading, sentences(subject, search))
    })
}

fn sentences(subject: &Subject, search: &SearchSummary) -> Vec<String> {
    let mut sentences = Vec::from_iter(search.sorts.iter().map(|sort| about_sort(subject, sort)));
    if search.is_repeated {
        sentences.push(
            "No symmetry: whether a quantifier has an error may depend on the order of its values.".into(),
        );
    } else if sentences.is_empty() {
        sentences.push("No symmetry.".into());
    }
    let has_instances = subject.model.variables.iter().any(|variable| variable.name.contains("]."));
    if has_instances && !search.has_symmetry {
        sentences
            .push("Instances of a template are never exchanged, since each has variables of its own.".into());
    }
    sentences.push(match search.has_partial_order {
        true => "Partial order: steps that do not affect one another are taken in one order.".into(),
        false => "No partial order: every order of steps is taken.".into(),
    });
    sentences
}

fn about_sort(subject: &Subject, sort: &SortSummary) -> String {
    let Subject { model, sources, .. } = subject;
    let names = sort.variables.iter().map(|&variable| format!("`{}`", model.variables[variable].name));
    let names = at_most(NAMED, names).join(", ");
    match &sort.blocks {
        Ok(blocks) => {
            format!("Symmetry in {names}: {} can be exchanged.", blocks.join(" can be exchanged, and "))
        }
        Err(found) => format!(
            "No symmetry in the subscripts of {names}: `{}` at {} {}.",
            quote(sources, found.span),
            place(sources, found.span),
            found.reason
        ),
    }
}
