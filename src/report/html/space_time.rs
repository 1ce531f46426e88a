//! The space-time diagram of a run, after Chandy and Sherman: a row for each piece of the state, and a bar
//! wherever that changes.

use std::fmt::Write;

use super::plot::{AXIS, LABEL, LEFT, RIGHT, WIDTH, axis, x_of_step};
use super::{escaped, note};
use crate::api;
use crate::report::text::words::{abridged, counted, elide_middle};
use crate::run::{Row, Timeline};

const ROW: f64 = 22.0;
/// The width of a character of a value, and the most of them.
const CHARACTER: f64 = 7.25;
const LONG_VALUE: usize = 40;

pub(super) fn markup(timeline: &Timeline) -> String {
    let height = timeline.rows.len() as f64 * ROW;
    let rows = timeline.rows.iter().enumerate();
    let rows: String = rows.map(|(position, each)| row(timeline, each, position as f64 * ROW)).collect();
    let mut legend = match timeline.column_steps {
        1 => "Each bar is a step that changes its row.".into(),
        steps => format!(
            "Each bar stands for {}, and is fainter where fewer of them change its row.",
            counted(steps, "step")
        ),
    };
    legend += " Values are written where there is room.";
    if timeline.variables_left_out > 0 {
        let _ = write!(legend, " {} left out.", counted(timeline.variables_left_out as u64, "more variable"));
    }
    format!(
        "<svg class=\"chart space-time\" role=\"img\" aria-label=\"When each piece of the state changes\" \
         viewBox=\"0 0 {WIDTH} {}\">\n{rows}{}</svg>{}",
        height + AXIS,
        axis(timeline, height),
        note(&legend)
    )
}

fn row(timeline: &Timeline, row: &Row, top: f64) -> String {
    let middle = top + ROW / 2.0;
    let total = row.changes.iter().sum();
    let busiest = row.changes.iter().copied().max().unwrap_or(0);
    let mut markup = format!(
        "<g class=\"row\"><title>{}: {}</title><rect class=\"band\" x=\"{LEFT}\" y=\"{}\" width=\"{}\" height=\"{}\"/>\
         <text class=\"end name\" x=\"{}\" y=\"{middle}\">{}</text>",
        escaped(&row.name),
        counted(total, "change"),
        top + 1.0,
        RIGHT - LEFT,
        ROW - 2.0,
        LEFT - 8.0,
        escaped(&elide_middle(&row.name, LABEL))
    );
    // The first step after which the row has stayed as it is.
    let mut since = 0;
    for (column, &count) in (0..).zip(&row.changes).filter(|(_, count)| **count > 0) {
        let first = column * timeline.column_steps + 1;
        let last = ((column + 1) * timeline.column_steps).min(timeline.steps);
        markup += &value(timeline, row, since..first, middle);
        let x = x_of_step(timeline, first);
        let strength = 0.3 + 0.7 * count as f64 / busiest as f64;
        let width =
            if timeline.column_steps == 1 { 2.0 } else { (x_of_step(timeline, last + 1) - x).max(1.0) };
        let _ = write!(
            markup,
            "<rect class=\"change\" x=\"{x:.1}\" y=\"{}\" width=\"{width:.1}\" height=\"{}\" opacity=\"{strength:.2}\"/>",
            top + 1.0,
            ROW - 2.0
        );
        since = last;
    }
    markup + &value(timeline, row, since..timeline.steps + 1, middle) + "</g>\n"
}

/// The value that a row keeps after each of some steps, if it was sampled then and there is room for it.
fn value(timeline: &Timeline, row: &Row, steps: std::ops::Range<u64>, y: f64) -> String {
    let sample = timeline.moments.partition_point(|&moment| moment < steps.start);
    let moment = timeline.moments.get(sample).filter(|moment| steps.contains(moment));
    let value = moment.and_then(|_| row.values[sample].as_ref());
    let left = x_of_step(timeline, steps.start);
    let right = x_of_step(timeline, steps.end);
    match value.map(|value| abridged(api::Value::new(&row.ty, value), LONG_VALUE)) {
        Some(text) if text.chars().count() as f64 * CHARACTER + 4.0 <= right - left => {
            format!(
                "<text class=\"middle\" x=\"{:.1}\" y=\"{y}\">{}</text>",
                (left + right) / 2.0 + 1.0,
                escaped(&text)
            )
        }
        _ => String::new(),
    }
}
