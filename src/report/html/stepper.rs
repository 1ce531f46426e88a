//! A trace to step through. Without the script it is still a list of the steps and what they change.

use std::fmt::Write;

use super::listing::Listing;
use super::{code, escaped, note};
use crate::api::{self, StateGraph, Trace};
use crate::base::source::Span;
use crate::model::{Type, Value};
use crate::report::text::steps::changes;
use crate::report::text::words::{SHORT_VALUE, abridged, counted, with_commas};

/// Of a longer trace, only the last steps are shown.
const STEPS: usize = 1000;
/// The most variables shown, and elements of one variable.
const VARIABLES: usize = 200;
const ELEMENTS: usize = 64;

/// A trace, and what its markup needs to know about it.
pub(super) struct Stepper<'a> {
    pub trace: Trace<'a>,
    /// The steps before the trace's first state.
    pub left_out: u64,
    /// The source that the trace is about: a property, or the place of an error.
    pub highlighted: Option<Span>,
    /// A step, counted from the start of the execution, with a word for what is special about it.
    pub annotation: Option<(u64, &'static str)>,
}

impl Stepper<'_> {
    /// The list of steps, the table of the state, and the buttons. `id` must differ from that of every other stepper
    /// on the page.
    pub fn markup(&self, id: usize, listing: &mut Listing, graph: Option<&StateGraph>) -> String {
        let steps = &self.trace.trace.steps;
        let loop_start = self.trace.loop_start();
        let last = steps.len() - 1;
        let skipped = (steps.len() - 1).saturating_sub(STEPS);
        let mut attributes = self
            .highlighted
            .map_or(String::new(), |span| format!(" data-culprit=\"{}\"", listing.mark(span)));
        if let Some(start) = loop_start.filter(|start| (skipped..last).contains(start)) {
            let _ = write!(attributes, " data-again=\"{}\"", start + 1 - skipped);
        }
        let mut items = String::new();
        for (position, step) in steps.iter().enumerate().skip(skipped) {
            let is_in_loop =
                loop_start.is_some_and(|start| position > start || start == last && position == last);
            let class = if is_in_loop { " class=\"loop\"" } else { "" };
            let _ = write!(items, "<li role=\"option\" id=\"step-{id}-{position}\"{class}");
            if let Some(statement) = step.statement.filter(|_| position > skipped) {
                let _ = write!(
                    items,
                    " data-statement=\"{}\"",
                    listing.mark(self.trace.model.family_of(statement).span)
                );
            }
            if let Some(node) = graph.and_then(|graph| graph.explored.node_of_state.get(&step.state)) {
                let _ = write!(items, " data-node=\"{node}\"");
            }
            let _ = writeln!(items, ">{}</li>", self.item(position, position == skipped));
        }
        let earlier = match self.left_out + skipped as u64 {
            0 => String::new(),
            earlier => note(&format!("{} left out.", counted(earlier, "earlier step"))),
        };
        let buttons = [("first", "First"), ("back", "← Back"), ("next", "Next →"), ("last", "Last")];
        let buttons =
            buttons.map(|(name, text)| format!("<button data-move=\"{name}\">{text}</button>")).concat();
        format!(
            "<div class=\"stepper\"{attributes}>{earlier}<div class=\"controls\" hidden>{buttons}\
             <span class=\"note\">or the arrow keys, Home and End</span></div><div class=\"columns\">\
             <ol role=\"listbox\" tabindex=\"0\" aria-label=\"Steps\">\n{items}</ol>{}</div></div>\n",
            self.state(&steps[skipped].state)
        )
    }

    /// A step's number, statement and changes, and the new values for the table of the state.
    fn item(&self, position: usize, is_first: bool) -> String {
        let model = self.trace.model;
        let steps = &self.trace.trace.steps;
        let number = self.left_out + position as u64;
        let mut name = String::from(if number == 0 { "initially" } else { "state" });
        let mut effect = String::new();
        let mut values = String::new();
        if let Some(label) = steps[position].label(model).filter(|_| !is_first) {
            let before = &steps[position - 1].state;
            let after = &steps[position].state;
            name = label;
            effect = changes(model, before, after).join(", ");
            for (id, variable) in
                model.variables.iter().enumerate().take(VARIABLES).filter(|&(id, _)| before[id] != after[id])
            {
                let value = marked(&variable.ty, &before[id], &after[id], &mut { ELEMENTS });
                let _ = write!(values, "<span data-variable=\"{id}\">{value}</span>");
            }
        }
        let of_loop = self.trace.loop_start().and_then(|start| {
            match (position == start, position + 1 == steps.len()) {
                (true, true) => Some("↻ stays here for ever".into()),
                (true, false) => Some("↓ the loop starts".into()),
                (false, true) => {
                    Some(format!("↻ as after step {}, for ever", with_commas(self.left_out + start as u64)))
                }
                (false, false) => None,
            }
        });
        let annotation =
            self.annotation.filter(|&(step, _)| step == number).map(|(_, words)| words.to_owned());
        let tags: String = annotation
            .into_iter()
            .chain(of_loop)
            .map(|tag| format!(" <span class=\"tag\">{tag}</span>"))
            .collect();
        format!(
            "<span class=\"count\">{number}</span> <span><b>{}</b> {}{tags}</span><template>{values}</template>",
            escaped(&name),
            code(&effect)
        )
    }

    /// The table of the variables in a state.
    fn state(&self, state: &[Value]) -> String {
        let mut rows = String::new();
        for (variable, value) in self.trace.model.variables.iter().zip(state).take(VARIABLES) {
            let name = code(&variable.name);
            let value = marked(&variable.ty, value, value, &mut { ELEMENTS });
            let _ = writeln!(rows, "<tr><th scope=\"row\">{name}</th><td><span>{value}</span></td></tr>");
        }
        let more = match state.len().saturating_sub(VARIABLES) as u64 {
            0 => String::new(),
            more => note(&format!("{} left out.", counted(more, "more variable"))),
        };
        format!(
            "<div class=\"state\" tabindex=\"0\" role=\"group\" aria-label=\"The state\"><table>\n{rows}</table>{more}</div>"
        )
    }
}

/// A value with a mark on each piece that differs from an older one. Once `pieces_left` is zero,
/// a few that have changed are still shown.
fn marked(ty: &Type, old: &Value, new: &Value, pieces_left: &mut usize) -> String {
    if !ty.has_places() {
        *pieces_left = pieces_left.saturating_sub(1);
        let text = escaped(&abridged(api::Value::new(ty, new), SHORT_VALUE));
        return if old == new { text } else { format!("<mark>{text}</mark>") };
    }
    let mut pieces = Vec::new();
    let mut is_cut = false;
    let mut extra = 4;
    for (position, (old, new)) in old.children().zip(new.children()).enumerate() {
        if *pieces_left == 0 && (extra == 0 || old == new) {
            if pieces.last().is_none_or(|last| last != "…") {
                pieces.push("…".to_owned());
            }
            is_cut = true;
            continue;
        }
        if *pieces_left == 0 {
            extra -= 1;
        }
        let is_named = is_cut
            || match ty {
                Type::Array(array) => !array.index.is_discrete(),
                _ => !ty.is_tuple(),
            };
        let name = if is_named {
            format!("{}: ", escaped(ty.path_text(&[position]).trim_start_matches('.')))
        } else {
            String::new()
        };
        pieces.push(name + &marked(ty.child(position), old, new, pieces_left));
    }
    if matches!(ty, Type::Record(_)) {
        format!("({})", pieces.join(", "))
    } else {
        format!("[{}]", pieces.join(", "))
    }
}
