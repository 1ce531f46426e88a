//! A trace to step through. Without the script it is still a list of the steps and what they change.

use std::fmt::Write;

use super::listing::Listing;
use super::{code, escaped, note, sequence_chart};
use crate::api::{self, Edit, StateGraph};
use crate::base::source::Span;
use crate::model::{Model, State, Type, Value};
use crate::report::columns::{Columns, Emphasis};
use crate::report::text::changes::changes;
use crate::report::text::words::{SHORT_VALUE, abridged, at_most, counted, with_commas};

/// Of a longer trace, only the last steps are shown.
const STEPS: usize = 1000;
/// The most variables shown, and elements of one variable.
const VARIABLES: usize = 200;
const ELEMENTS: usize = 64;

/// A trace, and what its markup needs to know about it.
pub(super) struct Stepper<'a> {
    /// The trace, with the columns beside its steps.
    pub columns: Columns<'a>,
    /// The steps before the trace's first state.
    pub left_out: u64,
    /// The source that the trace is about: a property, or the place of an error.
    pub highlighted: Option<Span>,
    /// A step, counted from the start of the execution, with a word for what is special about it.
    pub annotation: Option<(u64, &'static str)>,
}

impl Stepper<'_> {
    /// The buttons, the list of steps, the table of the state, and a chart of any messages. `id` must differ from that of every other stepper
    /// on the page.
    pub fn markup(&self, id: usize, listing: &mut Listing, graph: Option<&StateGraph>) -> String {
        let trace = self.columns.trace;
        let steps = &trace.trace.steps;
        let loop_start = trace.loop_start();
        let last = steps.len() - 1;
        let skipped = (steps.len() - 1).saturating_sub(STEPS);
        let mut attributes = self
            .highlighted
            .map_or(String::new(), |span| format!(" data-culprit=\"{}\"", listing.mark(span)));
        if let Some(start) = loop_start.filter(|start| (skipped..last).contains(start)) {
            let _ = write!(attributes, " data-again=\"{}\"", start + 1 - skipped);
        }
        let titles = self.columns.titles();
        let mut items = self.headings(&titles);
        for (position, step) in steps.iter().enumerate().skip(skipped) {
            let is_in_loop =
                loop_start.is_some_and(|start| position > start || start == last && position == last);
            let class = if is_in_loop { " class=\"loop\"" } else { "" };
            let _ = write!(items, "<li role=\"option\" id=\"step-{id}-{position}\"{class}");
            if let Some(statement) = step.statement.filter(|_| position > skipped) {
                let _ = write!(
                    items,
                    " data-statement=\"{}\"",
                    listing.mark(trace.model.family_of(statement).span)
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
        let layout = match titles.len() {
            0 => "class=\"columns\"".into(),
            count => format!("class=\"columns tabular\" style=\"--columns:{count}\""),
        };
        let states: String = self.programs().iter().map(|program| self.state(program, skipped)).collect();
        format!(
            "<div class=\"stepper\"{attributes}>{earlier}<div class=\"controls\" hidden>{buttons}\
             <span class=\"note\">or the arrow keys, Home and End</span></div><div {layout}>\
             <ol role=\"listbox\" tabindex=\"0\" aria-label=\"Steps\">\n{items}</ol>{states}</div>{}</div>\n",
            sequence_chart::markup(trace, listing.sources, self.left_out, skipped)
        )
    }

    /// The program, and then the one that it should refine, if there is one.
    fn programs(&self) -> Vec<Execution<'_>> {
        let trace = self.columns.trace;
        let own = Execution {
            model: trace.model,
            state_at: Box::new(move |at| Some(&trace.trace.steps[at].state)),
        };
        let mapped = self.columns.images.iter().map(|images| Execution {
            model: images.abstraction,
            state_at: Box::new(|at| images.states[at].as_ref()),
        });
        std::iter::once(own).chain(mapped).collect()
    }

    /// The row that heads the list, if that has further columns.
    fn headings(&self, titles: &[String]) -> String {
        if titles.is_empty() {
            return String::new();
        }
        let own = if self.columns.images.is_some() { &self.columns.trace.model.name } else { "" };
        let titles: String =
            titles.iter().map(|title| format!("<span class=\"cell\">{}</span>", escaped(title))).collect();
        format!("<li role=\"presentation\"><span></span><span>{}</span>{titles}</li>\n", escaped(own))
    }

    /// A step's number, statement, changes and further columns, and the new values for the tables of the state.
    fn item(&self, position: usize, is_first: bool) -> String {
        let model = self.columns.trace.model;
        let steps = &self.columns.trace.trace.steps;
        let number = self.left_out + position as u64;
        let mut name = String::from(if number == 0 { "initially" } else { "state" });
        let mut effect = String::new();
        let mut values = String::new();
        if let Some(label) = steps[position].label(model).filter(|_| !is_first) {
            name = label;
            effect = list(&changes(model, &steps[position - 1].state, &steps[position].state));
            values = self.new_values(position);
        }
        let of_loop = self.columns.trace.loop_start().and_then(|start| {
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
        let mut cells = String::new();
        for cell in self.columns.cells(position, is_first) {
            let class = match cell.emphasis {
                Emphasis::Plain => "cell",
                Emphasis::Faint => "cell faint",
                Emphasis::Bad => "cell bad",
            };
            let _ = write!(cells, "<span class=\"{class}\">{}</span>", list(&cell.items));
        }
        format!(
            "<span class=\"count\">{number}</span> <span><b>{}</b> <code>{effect}</code>{tags}</span>{cells}<template>{values}</template>",
            escaped(&name)
        )
    }

    /// The values that a step changes, each with the number of its row, counted through the tables of the state.
    fn new_values(&self, position: usize) -> String {
        let mut values = String::new();
        let mut row = 0;
        for Execution { model, state_at } in self.programs() {
            for (id, variable) in model.variables.iter().enumerate().take(VARIABLES) {
                let [old, new] = [position - 1, position].map(|at| state_at(at).map(|state| &state[id]));
                if old != new {
                    let value = table_value(&variable.ty, old, new);
                    let _ = write!(values, "<span data-variable=\"{row}\">{value}</span>");
                }
                row += 1;
            }
        }
        values
    }

    /// The table of one program's variables in the state at a position.
    fn state(&self, Execution { model, state_at }: &Execution, position: usize) -> String {
        let mut rows = String::new();
        if self.columns.images.is_some() {
            let _ = writeln!(rows, "<caption>{}</caption>", escaped(&model.name));
        }
        for (id, variable) in model.variables.iter().enumerate().take(VARIABLES) {
            let name = code(&variable.name);
            let value = table_value(&variable.ty, None, state_at(position).map(|state| &state[id]));
            let _ = writeln!(rows, "<tr><th scope=\"row\">{name}</th><td><span>{value}</span></td></tr>");
        }
        let more = match model.variables.len().saturating_sub(VARIABLES) as u64 {
            0 => String::new(),
            more => note(&format!("{} left out.", counted(more, "more variable"))),
        };
        format!(
            "<div class=\"state\" tabindex=\"0\" role=\"group\" aria-label=\"The state of {}\"><table>\n{rows}</table>{more}</div>",
            escaped(&model.name)
        )
    }
}

/// A program that has a table on the page, and its state at each position of the trace. An abstract program has no
/// state where the mapping has no value.
struct Execution<'a> {
    model: &'a Model,
    state_at: Box<dyn Fn(usize) -> Option<&'a State> + 'a>,
}

/// Texts with commas between them.
fn list(items: &[String]) -> String {
    unbroken(&Vec::from_iter(items.iter().map(|item| escaped(item))))
}

/// Pieces of markup with commas between them. A line breaks inside one only if it is longer than a line.
fn unbroken(pieces: &[String]) -> String {
    let piece = |(position, piece): (usize, &String)| {
        let comma = if position + 1 < pieces.len() { "," } else { "" };
        if piece.contains(' ') {
            format!("<span class=\"item\">{piece}{comma}</span>")
        } else {
            format!("{piece}{comma}")
        }
    };
    Vec::from_iter(pieces.iter().enumerate().map(piece)).join(" ")
}

/// A variable's value as the table has it, with marks where it differs from an older one.
fn table_value(ty: &Type, old: Option<&Value>, new: Option<&Value>) -> String {
    new.map_or("(no value)".into(), |new| marked(ty, old.unwrap_or(new), new, &mut { ELEMENTS }))
}

/// A set or a sequence with a mark on each element that was added. Those that were removed follow it, struck out.
/// Of a long one, the first elements, the last and some that were added are shown.
fn marked_elements(element: &Type, new: &Value, Edit { removed, added }: &Edit) -> String {
    let show = |value| escaped(&abridged(api::Value::new(element, value), SHORT_VALUE));
    let added = &added[..added.len().min(ELEMENTS)];
    let mut pieces = Vec::new();
    let mut length = 0;
    for (position, value) in new.children().enumerate() {
        if added.binary_search_by_key(&position, |it| it.position).is_ok() {
            pieces.push(format!("<mark>{}</mark>", show(value)));
        } else if length < SHORT_VALUE || position + 1 == new.length() {
            let piece = show(value);
            length += piece.len() + 2;
            pieces.push(piece);
        } else if pieces.last().is_none_or(|last| last != "…") {
            pieces.push("…".to_owned());
        }
    }
    if pieces.is_empty() {
        pieces.push(String::new());
    }
    pieces[0].insert(0, '[');
    let last = pieces.len() - 1;
    pieces[last].push(']');
    let mut markup = unbroken(&pieces);
    if !removed.is_empty() {
        let lost = at_most(ELEMENTS / 2, removed.iter().map(|it| show(it.value)));
        let _ = write!(markup, "<del> {}</del>", lost.join(", "));
    }
    markup
}

/// A value with a mark on each piece that differs from an older one. Once `pieces_left` is zero,
/// a few that have changed are still shown.
fn marked(ty: &Type, old: &Value, new: &Value, pieces_left: &mut usize) -> String {
    if let Some(edit) = Edit::between(old, new) {
        *pieces_left = pieces_left.saturating_sub(1);
        return marked_elements(ty.child(0), new, &edit);
    }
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
