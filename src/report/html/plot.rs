//! Values against the steps of a run, as SVG.

use std::fmt::Write;

use super::{code, escaped, note, table};
use crate::model::{Type, Value};
use crate::report::text::words::{elide_middle, with_commas};
use crate::run::{Plot, Timeline};

/// The width of every picture of a run, and the left and right edges of its data, so that their steps line up.
pub(super) const WIDTH: f64 = 760.0;
pub(super) const LEFT: f64 = 152.0;
pub(super) const RIGHT: f64 = 736.0;
/// The room for the axis of steps.
pub(super) const AXIS: f64 = 22.0;
/// The most characters of a label left of a picture.
pub(super) const LABEL: usize = 18;
const HEIGHT: f64 = 112.0;
/// The samples that are given as numbers too.
const TABLE_ROWS: usize = 20;

/// The horizontal position of a step. The last state is given the width of a step too.
pub(super) fn x_of_step(timeline: &Timeline, step: u64) -> f64 {
    LEFT + (RIGHT - LEFT) * step as f64 / (timeline.steps + 1) as f64
}

/// The axis of steps, at a height.
pub(super) fn axis(timeline: &Timeline, y: f64) -> String {
    let mut markup = format!("<text class=\"end\" x=\"{}\" y=\"{}\">step</text>", LEFT - 14.0, y + 13.0);
    for step in round_numbers(0.0, timeline.steps as f64, 1.0, 6.0) {
        let x = x_of_step(timeline, step as u64);
        let text = with_commas(step as u64);
        let _ = write!(
            markup,
            "<path class=\"axis\" d=\"M{x:.1} {y}v4\"/><text class=\"middle\" x=\"{x:.1}\" y=\"{}\">{text}</text>",
            y + 13.0
        );
    }
    markup + &format!("<path class=\"axis\" d=\"M{LEFT} {y}H{RIGHT}\"/>")
}

/// Up to about `count` multiples of 1, 2 or 5 times a power of ten, which lie at least `least` apart.
fn round_numbers(low: f64, high: f64, least: f64, count: f64) -> Vec<f64> {
    let rough = (high / count - low / count).max(least);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= rough).unwrap_or(10.0) * power;
    let multiples = (0..=count as u32).map(|n| ((low / step).ceil() + f64::from(n)) * step);
    let mut numbers: Vec<_> = multiples.filter(|number| (low..=high).contains(number)).collect();
    numbers.dedup();
    if numbers.is_empty() { vec![low] } else { numbers }
}

/// A number without the digits that rounding leaves.
fn without_noise(number: f64) -> String {
    let number: f64 = format!("{number:.9e}").parse().unwrap_or(number) + 0.0;
    if number == 0.0 || (1e-4..1e10).contains(&number.abs()) {
        number.to_string()
    } else {
        format!("{number:e}")
    }
}

/// A plotted number as a value of its type.
fn tick_label(ty: &Type, number: f64) -> String {
    match ty {
        Type::Boolean | Type::Enumeration(_) => ty.show(&Value::Int(number as i64)),
        _ => without_noise(number),
    }
}

/// Every plot of a run, and a table of some of their numbers.
pub(super) fn markup(timeline: &Timeline) -> String {
    let figures: String = timeline.plots.iter().map(|plot| figure(timeline, plot)).collect();
    if figures.is_empty() {
        return figures;
    }
    let sampled = if timeline.is_exact() {
        String::new()
    } else {
        note(&format!(
            "Drawn through {} of the states, so a short peak may be missed.",
            timeline.moments.len()
        ))
    };
    let lines = || timeline.plots.iter().flat_map(|plot| &plot.lines);
    let headings: Vec<_> = ["Step"].into_iter().chain(lines().map(|line| &*line.name)).collect();
    let last = timeline.moments.len() - 1;
    let rows = (0..last).step_by(last.div_ceil(TABLE_ROWS).max(1)).chain([last]).map(|sample| {
        let values = lines()
            .map(|line| line.numbers[sample].map_or("none".into(), |n| escaped(&tick_label(&line.ty, n))));
        Vec::from_iter([with_commas(timeline.moments[sample])].into_iter().chain(values))
    });
    format!("{figures}{sampled}<details><summary>As numbers</summary>{}</details>", table(&headings, rows))
}

fn figure(timeline: &Timeline, plot: &Plot) -> String {
    let numbers = || {
        plot.lines.iter().flat_map(|line| line.numbers.iter().flatten().copied()).filter(|n| n.is_finite())
    };
    let name = elide_middle(&plot.name, 100);
    let (Some(low), Some(high)) = (numbers().reduce(f64::min), numbers().reduce(f64::max)) else {
        return note(&format!("{name} has no finite value to plot."));
    };
    // Halving first keeps the widest range of reals from overflowing.
    let share =
        |number: f64| if low == high { 0.5 } else { (number / 2.0 - low / 2.0) / (high / 2.0 - low / 2.0) };
    let y_of = |number| HEIGHT - 8.0 - (HEIGHT - 16.0) * share(number);
    let ty = if plot.lines.iter().all(|line| line.ty == plot.lines[0].ty) {
        &plot.lines[0].ty
    } else {
        &Type::Real
    };
    let least = if ty.is_discrete() { 1.0 } else { f64::MIN_POSITIVE };
    let count = if matches!(ty, Type::Enumeration(_)) { 7.0 } else { 5.0 };
    let mut svg = axis(timeline, HEIGHT);
    for tick in round_numbers(low, high, least, count) {
        let y = y_of(tick);
        let text = escaped(&elide_middle(&tick_label(ty, tick), LABEL));
        let _ = write!(
            svg,
            "<path class=\"grid\" d=\"M{LEFT} {y:.1}H{RIGHT}\"/><text class=\"end\" x=\"{}\" y=\"{y:.1}\">{text}</text>",
            LEFT - 8.0
        );
    }
    let mut legend = String::new();
    for (colour, line) in plot.lines.iter().enumerate() {
        let mut path = String::new();
        let mut is_pen_down = false;
        for (&step, number) in timeline.moments.iter().zip(&line.numbers) {
            let number = number.filter(|number| number.is_finite());
            if let Some(y) = number.map(y_of) {
                let pen = if is_pen_down { 'L' } else { 'M' };
                let x = x_of_step(timeline, step);
                let until = x_of_step(timeline, step + 1);
                let _ = write!(path, "{pen}{x:.1} {y:.1}H{until:.1}");
            }
            is_pen_down = number.is_some();
        }
        let _ = write!(
            svg,
            "<path class=\"series s{colour}\" d=\"{path}\"><title>{}</title></path>",
            escaped(&line.name)
        );
        if plot.lines.len() > 1 || line.name != plot.name {
            let key = format!(
                "<svg aria-hidden=\"true\" viewBox=\"0 0 22 8\"><path class=\"series s{colour}\" d=\"M0 4h22\"/></svg>"
            );
            let _ =
                write!(legend, " <span class=\"key\">{key}{}</span>", escaped(&elide_middle(&line.name, 40)));
        }
    }
    let more = if plot.has_more { " <span class=\"key\">and more</span>" } else { "" };
    let description =
        escaped(&format!("{name} goes between {} and {}", tick_label(ty, low), tick_label(ty, high)));
    format!(
        "<figure><figcaption>{}{legend}{more}</figcaption>\
         <svg class=\"chart\" role=\"img\" aria-label=\"{description}\" viewBox=\"0 0 {WIDTH} {}\">{svg}</svg></figure>\n",
        code(&name),
        HEIGHT + AXIS
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ticks_are_round_and_few_at_any_scale() {
        let ticks = |low, high, least| {
            round_numbers(low, high, least, 5.0).into_iter().map(without_noise).collect::<Vec<_>>()
        };
        assert_eq!(ticks(0.0, 2.0, 1.0), ["0", "1", "2"]);
        assert_eq!(ticks(-0.25, 0.7, f64::MIN_POSITIVE), ["-0.2", "0", "0.2", "0.4", "0.6"]);
        assert_eq!(ticks(3.5, 3.5, f64::MIN_POSITIVE), ["3.5"]);
        assert_eq!(ticks(f64::MIN, f64::MAX, 1.0), ["-1e308", "0", "1e308"]);
    }
}
