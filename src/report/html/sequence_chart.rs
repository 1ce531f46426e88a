//! A message sequence chart: a lifeline for each process, a row for each step, and an arrow for each message.
//!
//! An arrow is labelled where it ends, on a line that it has to itself, so no two labels overlap. A row has a line for
//! each message that its step receives or loses, and then one for each that it sends and nothing ever receives.

use std::collections::BTreeMap;
use std::fmt::Write;

use super::{escaped, note};
use crate::api::{self, Trace};
use crate::base::source::Sources;
use crate::report::applicable;
use crate::report::messages::{Message, ProcessId, Traffic};
use crate::report::text::words::{SHORT_VALUE, abridged, counted, elide_end, elide_middle};

/// The width of a character of the fixed-width text of `page.css`.
const CHARACTER: f64 = 7.25;
/// The height of a line of a row, and the distance from its top to its arrow.
const LINE: f64 = 24.0;
const ARROW: f64 = 18.0;
/// The space below the last line of a row.
const GAP: f64 = 4.0;
/// Half the width of the box that stands for a step on its lifeline.
const BOX: f64 = 4.0;
const HEADINGS: f64 = 46.0;
/// The least distance between two lifelines.
const LANE: f64 = 130.0;
/// The distance from the first lifeline to the last that a chart tries to stay within.
const WIDTH: f64 = 560.0;
/// The most characters of the label of a message, and of the name of a statement.
const LONG_MESSAGE: usize = 44;
const LONG_STATEMENT: usize = 24;
/// The page shrinks a wide chart no further than this, and scrolls it instead.
const LEAST_SCALE: f64 = 0.75;

/// The chart of a trace, or nothing if no message in it goes from one process to another. `left_out` steps come before
/// the trace's first state, and the list of the stepper beside it starts at the position `listed_from`.
pub(super) fn markup(trace: Trace, sources: &Sources, left_out: u64, listed_from: usize) -> String {
    let Some(traffic) = Traffic::of(trace, sources) else { return String::new() };
    Chart::new(trace, &traffic, left_out, listed_from).markup()
}

/// How an arrow ends.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Ending {
    /// A process needs the message, and leaves it in its channel.
    Read,
    Taken,
    Lost,
    /// Nothing happens to the message in the rest of the trace.
    InFlight,
}

/// An arrow, which is listed in the row of the step where it ends.
struct Arrow<'a> {
    message: &'a Message<'a>,
    ending: Ending,
    label: String,
}

/// One step of the chart.
struct Row<'a> {
    statement: String,
    top: f64,
    /// One for each of its lines.
    arrows: Vec<Arrow<'a>>,
}

impl Row<'_> {
    fn height(&self) -> f64 {
        self.arrows.len().max(1) as f64 * LINE + GAP
    }

    /// The height of the arrow on one of its lines.
    fn y(&self, line: usize) -> f64 {
        self.top + line as f64 * LINE + ARROW
    }

    /// The height at which the messages that its step sends leave it, which is below those that it receives.
    fn departure(&self) -> f64 {
        self.top + self.height() - GAP - 1.0
    }
}

/// The layout of one chart.
struct Chart<'a> {
    trace: Trace<'a>,
    traffic: &'a Traffic<'a>,
    left_out: u64,
    listed_from: usize,
    /// By the position of each step in the trace.
    rows: BTreeMap<usize, Row<'a>>,
    /// The width of the numbers of the steps, and of those with the names of the statements.
    numbers: f64,
    margin: f64,
    /// The distance between two lifelines.
    lane: f64,
    /// The width of a process's heading.
    heading: f64,
}

impl<'a> Chart<'a> {
    fn new(trace: Trace<'a>, traffic: &'a Traffic<'a>, left_out: u64, listed_from: usize) -> Self {
        let model = trace.model;
        let mut rows = BTreeMap::new();
        for &position in traffic.actors.keys() {
            let statement = trace.trace.steps[position].statement.map(|it| model.statement_name(it));
            let statement = elide_middle(&statement.unwrap_or_default(), LONG_STATEMENT);
            rows.insert(position, Row { statement, top: 0.0, arrows: Vec::new() });
        }
        let has_one_channel = traffic.messages.iter().all(|it| it.variable == traffic.messages[0].variable);
        for message in &traffic.messages {
            let value = abridged(api::Value::new(message.ty, &message.value), LONG_MESSAGE);
            let mut endings: Vec<_> = message.read.iter().map(|&step| (step, Ending::Read)).collect();
            match (message.removed, message.sent) {
                (Some(step), _) if traffic.actors[&step].is_some() => endings.push((step, Ending::Taken)),
                (Some(step), _) => endings.push((step, Ending::Lost)),
                (None, Some(step)) if endings.is_empty() => endings.push((step, Ending::InFlight)),
                (None, _) => {}
            }
            for (step, ending) in endings {
                // An arrow between two lifelines says where its message goes. Otherwise only its place can.
                let is_between = matches!(ending, Ending::Read | Ending::Taken);
                let label = if has_one_channel && (is_between || message.path.is_empty()) {
                    value.clone()
                } else {
                    let place = model.place_name(message.variable, &message.path);
                    format!("{}: {value}", elide_middle(&place, LONG_STATEMENT))
                };
                rows.entry(step).and_modify(|row| row.arrows.push(Arrow { message, ending, label }));
            }
        }
        let mut top = 0.0;
        for row in rows.values_mut() {
            row.arrows.sort_by_key(|arrow| (arrow.ending, arrow.message.sent));
            row.top = top;
            top += row.height();
        }
        let last = left_out + trace.steps().len() as u64;
        let numbers = widest([&last.to_string()]) + 14.0;
        let margin = numbers + widest(rows.values().map(|row| &row.statement)) + 16.0;
        let labels = rows.values().flat_map(|row| &row.arrows).map(|arrow| &arrow.label);
        // A label must fit on one side of any lifeline, and fits in one lane if the chart has room for that.
        let wanted = widest(labels) + 44.0;
        let lanes = traffic.processes.len() - 1;
        let lane = wanted.min(WIDTH / lanes as f64).max(wanted / lanes.div_ceil(2) as f64).max(LANE);
        Chart {
            trace,
            traffic,
            left_out,
            listed_from,
            rows,
            numbers,
            margin,
            lane,
            heading: (lane - 10.0).min(LANE),
        }
    }

    fn x(&self, process: ProcessId) -> f64 {
        self.margin + 20.0 + process.0 as f64 * self.lane
    }

    fn width(&self) -> f64 {
        self.x(ProcessId(self.traffic.processes.len() - 1)) + self.heading / 2.0 + 8.0
    }

    fn markup(&self) -> String {
        let width = self.width();
        let bottom = self.rows.values().map(Row::height).sum::<f64>();
        let height = bottom + if self.trace.loop_start().is_some() { LINE } else { GAP };
        let mut body = String::new();
        for (&position, row) in &self.rows {
            body += &self.row(position, row);
        }
        for process in 0..self.traffic.processes.len() {
            let x = self.x(ProcessId(process));
            let _ = write!(body, "<path class=\"lifeline\" d=\"M{x:.1} 0V{bottom}\"/>");
        }
        body += &self.cycle(bottom);
        for (&position, row) in &self.rows {
            body += &self.step_box(position, row);
            for (line, arrow) in row.arrows.iter().enumerate() {
                body += &self.arrow(position, row.y(line), arrow);
            }
        }
        let size = format!("style=\"min-width:{:.0}px;max-width:{width:.0}px\"", width * LEAST_SCALE);
        let description = format!("A message sequence chart of {}", counted(self.rows.len() as u64, "step"));
        format!(
            "<div class=\"messages\" role=\"img\" aria-label=\"{description}\">\
             <svg class=\"processes\" {size} viewBox=\"0 0 {width:.0} {HEADINGS}\">\n{}</svg>\
             <svg {size} viewBox=\"0 0 {width:.0} {height}\">\n{body}</svg></div>{}",
            self.headings(),
            note(&self.legend())
        )
    }

    fn headings(&self) -> String {
        let mut markup = String::new();
        let fitted = |text: &str| escaped(&elide_end(text, ((self.heading - 6.0) / CHARACTER) as usize));
        for (id, process) in self.traffic.processes.iter().enumerate() {
            let x = self.x(ProcessId(id));
            let labels = process.labels.join(", ");
            let (name, rest) = match &process.name {
                Some(name) => (name, labels.clone()),
                None => (&process.labels[0], process.labels[1..].join(", ")),
            };
            let _ = writeln!(
                markup,
                "<g class=\"middle\"><title>{}</title><rect x=\"{:.1}\" y=\"6\" width=\"{:.1}\" height=\"{}\" rx=\"5\"/>\
                 <text class=\"name\" x=\"{x:.1}\" y=\"{}\">{}</text><text class=\"statements\" x=\"{x:.1}\" y=\"34\">{}</text></g>",
                escaped(&elide_middle(&format!("{name}: {labels}"), SHORT_VALUE)),
                x - self.heading / 2.0,
                self.heading,
                HEADINGS - 7.0,
                if rest.is_empty() { 25 } else { 18 },
                fitted(name),
                fitted(&rest),
            );
        }
        markup
    }

    /// The attribute by which the script highlights something at some steps.
    fn at_steps(&self, positions: impl IntoIterator<Item = usize>) -> String {
        let numbers = positions.into_iter().map(|position| (position - self.listed_from).to_string());
        format!("data-steps=\"{}\"", Vec::from_iter(numbers).join(" "))
    }

    /// The background of a row, with the number and the statement of its step.
    fn row(&self, position: usize, row: &Row) -> String {
        let label = self.trace.trace.steps[position].label(self.trace.model).unwrap_or_default();
        let y = row.top + (LINE + GAP) / 2.0;
        format!(
            "<g class=\"event\" {}><title>{}</title><rect class=\"back\" y=\"{}\" width=\"100%\" height=\"{}\"/>\
             <text class=\"number end\" x=\"{:.1}\" y=\"{y}\">{}</text><text x=\"{:.1}\" y=\"{y}\">{}</text></g>\n",
            self.at_steps([position]),
            escaped(&elide_middle(&label, SHORT_VALUE)),
            row.top,
            row.height(),
            self.numbers - 4.0,
            self.left_out + position as u64,
            self.numbers + 4.0,
            escaped(&row.statement)
        )
    }

    /// The box of a step on the lifeline of its process.
    fn step_box(&self, position: usize, row: &Row) -> String {
        let Some(process) = self.traffic.actors[&position] else { return String::new() };
        format!(
            "<g class=\"event\" {}><rect class=\"act\" x=\"{:.1}\" y=\"{}\" width=\"{}\" height=\"{}\" rx=\"2\"/></g>\n",
            self.at_steps([position]),
            self.x(process) - BOX,
            row.top + 5.0,
            2.0 * BOX,
            row.height() - 7.0
        )
    }

    /// An arrow that ends at the height `y`, in the row of a step.
    fn arrow(&self, position: usize, y: f64, Arrow { message, ending, label }: &Arrow) -> String {
        let sender = message.sent.and_then(|step| self.traffic.actors[&step]);
        let receiver = self.traffic.actors[&position].filter(|_| *ending != Ending::InFlight);
        let last = ProcessId(self.traffic.processes.len() - 1);
        // The direction from a lifeline in which there is a lane: 1 for right, and -1 for left.
        let inwards = |process: ProcessId| if process == last { -1.0 } else { 1.0 };
        let reach = self.lane - 22.0;
        // Where it starts, where its head points, and the direction in which it arrives there.
        let (start, tip, direction) = match (sender, receiver) {
            (Some(from), Some(to)) => {
                let direction = if from == to {
                    -inwards(to)
                } else if from < to {
                    1.0
                } else {
                    -1.0
                };
                (self.x(from), self.x(to) - direction * BOX, direction)
            }
            (None, Some(to)) => {
                (self.x(to) + inwards(to) * reach, self.x(to) + inwards(to) * BOX, -inwards(to))
            }
            (Some(from), None) => (self.x(from), self.x(from) + inwards(from) * reach, inwards(from)),
            (None, None) => (self.x(ProcessId(0)) + 12.0, self.x(ProcessId(0)) + reach, 1.0),
        };
        let shaft = match message.sent.filter(|_| sender.is_some()) {
            None => format!("M{start:.1} {y}m-2 0a2 2 0 0 0 4 0a2 2 0 0 0-4 0H{tip:.1}"),
            Some(_) if *ending == Ending::InFlight => {
                format!("M{:.1} {y}H{:.1}", start + direction * BOX, tip - direction * 8.0)
            }
            Some(step) if sender == receiver => {
                let bend = tip - direction * 40.0;
                let top = self.rows[&step].departure();
                format!("M{tip:.1} {top}C{bend:.1} {top} {bend:.1} {y} {tip:.1} {y}")
            }
            Some(step) => {
                // It falls beside its sender's lifeline, the further from it the longer it takes, and arrives level.
                let top = self.rows[&step].departure();
                let bend = start + direction * (BOX + ((y - top) / 8.0).min(40.0));
                let level = bend + direction * 50.0;
                format!("M{:.1} {top}Q{bend:.1} {y} {level:.1} {y}H{tip:.1}", start + direction * BOX)
            }
        };
        let (class, head) = match ending {
            Ending::Read | Ending::Taken => {
                let class = if *ending == Ending::Read { "read" } else { "received" };
                (class, format!("<path class=\"head\" d=\"M{tip:.1} {y}l{} -4v8z\"/>", -9.0 * direction))
            }
            Ending::Lost => ("lost", format!("<path d=\"M{tip:.1} {y}m-5-5l10 10m0-10l-10 10\"/>")),
            Ending::InFlight => (
                "in-flight",
                format!(
                    "<path d=\"M{tip:.1} {y}a4 4 0 0 0 {0} 0a4 4 0 0 0 {1} 0\"/>",
                    -8.0 * direction,
                    8.0 * direction
                ),
            ),
        };
        // The label stands over the arrow, or beyond its head if it would stick out of the chart.
        let behind = if direction > 0.0 { tip - self.x(ProcessId(0)) } else { self.x(last) - tip };
        let is_over = widest([label]) + 14.0 <= behind;
        let side = if is_over { -direction } else { direction };
        let whole = abridged(api::Value::new(message.ty, &message.value), SHORT_VALUE);
        format!(
            "<g class=\"message {class}\" {}><path class=\"shaft\" d=\"{shaft}\"/>{head}\
             <text{} x=\"{:.1}\" y=\"{}\"><title>{} in {}</title>{}</text></g>\n",
            self.at_steps(message.sent.into_iter().chain([position])),
            if side < 0.0 { " class=\"end\"" } else { "" },
            tip + side * if is_over { 11.0 } else { 14.0 },
            if is_over { y - 9.0 } else { y - 4.0 },
            escaped(&whole),
            escaped(&self.trace.model.place_name(message.variable, &message.path)),
            escaped(label)
        )
    }

    /// The mark beside the steps of a lasso's loop, and the words below them.
    fn cycle(&self, bottom: f64) -> String {
        let Some(start) = self.trace.loop_start() else { return String::new() };
        let mut markup = String::from("<g class=\"repeats\">");
        let words = match self.rows.range(start + 1..).next() {
            Some((_, Row { top, .. })) => {
                let width = self.width();
                let _ = write!(
                    markup,
                    "<path d=\"M2 {top}V{bottom}\"/><path class=\"edge\" d=\"M0 {top}H{width:.0}M0 {bottom}H{width:.0}\"/>"
                );
                format!("↻ again from step {}, for ever", self.left_out + start as u64 + 1)
            }
            None => "↻ stays here for ever".into(),
        };
        markup + &format!("<text x=\"8\" y=\"{}\">{words}</text></g>\n", bottom + LINE / 2.0)
    }

    fn legend(&self) -> String {
        let arrows = || self.rows.values().flat_map(|row| &row.arrows);
        let has = |ending| arrows().any(|arrow| arrow.ending == ending);
        let mut legend = applicable([
            (true, "Messages, between processes that are inferred from the statements."),
            (has(Ending::Read), "Dashed: read and left in place."),
            (has(Ending::InFlight), "Ring: not received yet."),
            (has(Ending::Lost), "Cross: lost."),
            (arrows().any(|arrow| arrow.message.sent.is_none()), "From a dot: there before these steps."),
        ])
        .join(" ");
        if self.rows.len() + 1 < self.trace.steps().len() {
            let _ = write!(legend, " It has only the last {}.", counted(self.rows.len() as u64, "step"));
        }
        legend
    }
}

/// The width of the longest of some texts.
fn widest<'t>(texts: impl IntoIterator<Item = &'t String>) -> f64 {
    texts.into_iter().map(|text| text.chars().count()).max().unwrap_or(0) as f64 * CHARACTER
}
