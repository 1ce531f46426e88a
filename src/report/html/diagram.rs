//! A directed graph as SVG, laid out in rows by [`Layers`].
//!
//! A box stands in the row of its distance from a start. Labels have rows of their own in between. An arrow has a
//! dummy item in each row that it passes, so that it runs through no box.

use std::collections::VecDeque;
use std::fmt::Write;

use super::escaped;
use super::layers::Layers;
use crate::report::applicable;

/// The sizes of the fixed-width text of `page.css`, and the spaces around it.
const CHARACTER: f64 = 7.25;
const LINE: f64 = 16.0;
const PADDING: f64 = 9.0;
const BETWEEN_ROWS: f64 = 24.0;
const MARGIN: f64 = 12.0;
/// The page shrinks a wide graph no further than this, and scrolls it instead.
const LEAST_SCALE: f64 = 0.7;

/// Boxes, and arrows between them.
#[derive(Default)]
pub(super) struct Diagram {
    pub shapes: Vec<Shape>,
    pub arrows: Vec<Arrow>,
}

/// A box with lines of text.
#[derive(Default)]
pub(super) struct Shape {
    pub lines: Vec<String>,
    /// It stands in the top row, with a thick border.
    pub is_start: bool,
    /// It has a double border.
    pub is_final: bool,
    pub is_dashed: bool,
    pub is_bad: bool,
}

/// An edge of a [`Diagram`].
#[derive(Default)]
pub(super) struct Arrow {
    /// Positions among the shapes. They may be the same.
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub is_dashed: bool,
}

/// The items of the layers that an arrow passes, its ends included, and the one that holds its label.
struct Route {
    items: Vec<usize>,
    label: usize,
}

impl Diagram {
    /// Lays it out and draws it. `description` is the text for a screen reader.
    pub fn svg(&self, description: &str) -> String {
        let mut layers = Layers::default();
        for (shape, rank) in self.shapes.iter().zip(self.ranks()) {
            let text_width = shape.lines.iter().map(|line| width_of(line)).fold(LINE, f64::max);
            layers.add(2 * rank, text_width + 2.0 * PADDING);
        }
        let routes: Vec<_> = self.arrows.iter().map(|arrow| route(&mut layers, arrow)).collect();
        let width = layers.arrange() + 2.0 * MARGIN;
        let mut heights = vec![LINE; layers.rows.len()];
        for (shape, item) in self.shapes.iter().zip(&layers.items) {
            heights[item.row] = heights[item.row].max(shape.lines.len() as f64 * LINE + PADDING);
        }
        let mut row_extents = Vec::new();
        let mut height = 0.0;
        for tall in heights {
            row_extents.push([height, height + tall]);
            height += tall + BETWEEN_ROWS;
        }
        let drawing = Drawing { layers, row_extents, routes };
        let height = (height - BETWEEN_ROWS).max(0.0) + 2.0 * MARGIN;
        let arrows: String =
            self.arrows.iter().enumerate().map(|(number, arrow)| drawing.arrow(number, arrow)).collect();
        let shapes: String =
            self.shapes.iter().enumerate().map(|(number, shape)| drawing.shape(number, shape)).collect();
        format!(
            "<svg class=\"diagram\" role=\"img\" aria-label=\"{}\" viewBox=\"-{MARGIN} -{MARGIN} {width:.0} {height:.0}\" \
             style=\"max-width:{width:.0}px;min-width:{:.0}px\">\n{arrows}{shapes}</svg>",
            escaped(description),
            width * LEAST_SCALE
        )
    }

    /// The distance of each shape from a start. The first that no start leads to counts as one, and so on.
    fn ranks(&self) -> Vec<usize> {
        let all = 0..self.shapes.len();
        let mut targets = vec![Vec::new(); self.shapes.len()];
        for arrow in &self.arrows {
            targets[arrow.from].push(arrow.to);
        }
        let mut ranks = vec![None; all.len()];
        let mut pending: VecDeque<_> =
            all.clone().filter(|&shape| self.shapes[shape].is_start).map(|shape| (shape, 0)).collect();
        let mut others = all.map(|shape| (shape, 0));
        while let Some((shape, rank)) = pending.pop_front().or_else(|| others.next()) {
            if ranks[shape].is_none() {
                ranks[shape] = Some(rank);
                pending.extend(targets[shape].iter().map(|&target| (target, rank + 1)));
            }
        }
        ranks.into_iter().flatten().collect()
    }
}

/// The characters of East Asian scripts take two columns.
fn width_of(text: &str) -> f64 {
    text.chars().map(|c| if c >= '\u{2e80}' { 2.0 * CHARACTER } else { CHARACTER }).sum()
}

/// Adds the dummy items of an arrow. One that stays within a row passes through the row of labels below.
fn route(layers: &mut Layers, arrow: &Arrow) -> Route {
    let from = layers.items[arrow.from].row;
    let to = layers.items[arrow.to].row;
    let rows: Vec<_> =
        if from > to { (to + 1..from).rev().collect() } else { (from + 1..to.max(from + 2)).collect() };
    let width = |position| if position == 0 { width_of(&arrow.label) } else { 0.0 };
    let between: Vec<_> =
        rows.into_iter().enumerate().map(|(position, row)| layers.add(row, width(position))).collect();
    let items = [&[arrow.from], &between[..], &[arrow.to]].concat();
    for pair in items.windows(2) {
        layers.link(pair[0], pair[1]);
    }
    Route { items, label: between[0] }
}

/// A diagram that has been laid out. The first items of its layers are the shapes, in order.
struct Drawing {
    layers: Layers,
    /// The top and the bottom of each row.
    row_extents: Vec<[f64; 2]>,
    routes: Vec<Route>,
}

impl Drawing {
    fn shape(&self, number: usize, shape: &Shape) -> String {
        let item = &self.layers.items[number];
        let [top, bottom] = self.row_extents[item.row];
        let left = item.x - item.width / 2.0;
        let frame = |inset: f64| {
            let x = left + inset;
            let y = top + inset;
            let width = item.width - 2.0 * inset;
            let height = bottom - top - 2.0 * inset;
            format!(
                "<rect x=\"{x:.1}\" y=\"{y:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" rx=\"{}\"/>",
                7.0 - inset
            )
        };
        let classes =
            applicable([(shape.is_start, " start"), (shape.is_dashed, " dashed"), (shape.is_bad, " bad")])
                .concat();
        let mut markup = format!("<g class=\"shape{classes}\" data-node=\"{number}\">{}", frame(0.0));
        if shape.is_final {
            markup += &frame(3.0);
        }
        let first = (top + bottom - LINE * (shape.lines.len() as f64 - 1.0)) / 2.0;
        for (position, line) in shape.lines.iter().enumerate() {
            let x = left + PADDING;
            let y = first + position as f64 * LINE;
            let _ = write!(markup, "<text x=\"{x:.1}\" y=\"{y:.1}\">{}</text>", escaped(line));
        }
        markup + "</g>\n"
    }

    /// Where an end of a route meets its box. The ends on one side are spread out in the order of where they
    /// lead, so that they neither meet nor cross there.
    fn port(&self, route: usize, is_head: bool) -> (f64, f64) {
        let items = &self.layers.items;
        // The shape at one end of a route, and the item next to it.
        let end = |route: &Route, is_head| {
            let last = route.items.len() - 1;
            if is_head {
                (route.items[last], &items[route.items[last - 1]])
            } else {
                (route.items[0], &items[route.items[1]])
            }
        };
        let (shape, next) = end(&self.routes[route], is_head);
        let routes = self.routes.iter().enumerate();
        let ends = routes.flat_map(|(number, route)| [false, true].map(|h| (end(route, h), number, h)));
        let same_side: Vec<_> =
            ends.filter(|((other, beyond), ..)| *other == shape && beyond.row == next.row).collect();
        let before = same_side
            .iter()
            .filter(|((_, beyond), number, h)| (beyond.x, *number, *h) < (next.x, route, is_head))
            .count();
        let item = &items[shape];
        let share = (before + 1) as f64 / (same_side.len() + 1) as f64;
        (item.x + (share - 0.5) * item.width, self.row_extents[item.row][usize::from(next.row > item.row)])
    }

    fn arrow(&self, number: usize, arrow: &Arrow) -> String {
        let Route { items, label } = &self.routes[number];
        let all = &self.layers.items;
        let start = self.port(number, false);
        let (tip_x, tip_y) = self.port(number, true);
        let comes_down = all[items[items.len() - 2]].row < all[arrow.to].row;
        let base = (tip_x, if comes_down { tip_y - 8.0 } else { tip_y + 8.0 });
        let [top, bottom] = self.row_extents[all[*label].row];
        let label_x = all[*label].x;
        let label_y = (top + bottom) / 2.0;
        let mut path = format!("M{:.1} {:.1}", start.0, start.1);
        if all[arrow.from].row == all[arrow.to].row {
            let _ = write!(
                path,
                "Q{:.1} {label_y:.1} {label_x:.1} {label_y:.1}Q{tip_x:.1} {label_y:.1} {tip_x:.1} {:.1}",
                start.0, base.1
            );
        } else {
            let passage = |&item: &usize| {
                let x = all[item].x;
                let [top, bottom] = self.row_extents[all[item].row];
                if comes_down { (x, top, bottom) } else { (x, bottom, top) }
            };
            let mut at = start;
            for (x, enters, leaves) in
                items[1..items.len() - 1].iter().map(passage).chain([(base.0, base.1, base.1)])
            {
                let middle = (at.1 + enters) / 2.0;
                let _ = write!(
                    path,
                    "C{:.1} {middle:.1} {x:.1} {middle:.1} {x:.1} {enters:.1}V{leaves:.1}",
                    at.0
                );
                at = (x, leaves);
            }
        }
        format!(
            "<g class=\"arrow{}\" data-edge=\"{} {}\"><path d=\"{path}\"/>\
             <path class=\"head\" d=\"M{tip_x:.1} {tip_y:.1}L{:.1} {:.1}h8z\"/>\
             <text x=\"{label_x:.1}\" y=\"{label_y:.1}\">{}</text></g>\n",
            if arrow.is_dashed { " dashed" } else { "" },
            arrow.from,
            arrow.to,
            tip_x - 4.0,
            base.1,
            escaped(&arrow.label)
        )
    }
}
