//! Orders of the cells that are worth trying.
//!
//! A diagram stays small if cells that depend on one another lie close together, and saturation is fast if statements start low.
//! No rule finds such an order for every program, and merely reversing one can change the time a hundredfold. So there are
//! several candidates, each in both directions, and `race` lets them take turns.
//!
//! - Cells with the same first subscript lie together, which suits arrays of processes.
//! - Cells with the same last subscript do, which suits sets and sequences that are compared or pass elements to one another.
//! - The variables lie in the order of their declarations.
//! - The best of those is improved by Aloul, Markov and Sakallah's *FORCE* (2003), which moves each cell towards the centres of
//!   the statements that use it.

use super::encoding::{Cell, CellId};

/// The most rounds of FORCE.
const ROUNDS: usize = 64;

/// Every cell, from the top of the diagrams to their bottom.
pub(super) type Order = Vec<CellId>;

/// The cells that one event reads or writes.
pub(super) type Support = Vec<CellId>;

/// Indexed by cell: its position in an order.
pub(super) fn positions(order: &[CellId]) -> Vec<usize> {
    let mut positions = vec![0; order.len()];
    order.iter().enumerate().for_each(|(position, &cell)| positions[cell] = position);
    positions
}

/// An order reversed, and as it is. Programs tend to declare first what starts the others, which is better at the bottom.
fn in_both_directions(order: Order) -> [Order; 2] {
    [order.iter().rev().copied().collect(), order]
}

fn sorted_by(cells: &[Cell], key: fn(&Cell) -> Option<&i64>) -> Order {
    let mut order = Vec::from_iter(0..cells.len());
    order.sort_by_key(|&cell| key(&cells[cell]));
    order
}

pub(super) fn by_first_subscript(cells: &[Cell]) -> Order {
    sorted_by(cells, |cell| cell.subscripts.first())
}

/// The candidates that need only the declarations. Some may be alike.
pub(super) fn by_declarations(cells: &[Cell]) -> Vec<Order> {
    let orders = [
        by_first_subscript(cells),
        sorted_by(cells, |cell| cell.subscripts.last()),
        sorted_by(cells, |_| None),
    ];
    orders.into_iter().flat_map(in_both_directions).collect()
}

/// The sum over some events of the distance from the highest of their cells to the lowest.
fn spans(order: &[CellId], supports: &[Support]) -> usize {
    let positions = positions(order);
    let span = |support: &Support| {
        let own = || support.iter().map(|&cell| positions[cell]);
        own().max().unwrap_or(0) - own().min().unwrap_or(0)
    };
    supports.iter().map(span).sum()
}

/// An estimate of how badly an order suits some events: their spans, and how far from the bottom they start.
pub(super) fn cost(order: &[CellId], supports: &[Support]) -> usize {
    let positions = positions(order);
    let height =
        |support: &Support| support.iter().map(|&cell| order.len() - positions[cell]).max().unwrap_or(0);
    4 * spans(order, supports) + supports.iter().map(height).sum::<usize>()
}

/// The order with the least spans that FORCE comes to from another, in both directions.
pub(super) fn by_force(start: &[CellId], supports: &[Support]) -> [Order; 2] {
    let mut order = start.to_vec();
    let mut best = (spans(&order, supports), order.clone());
    for _ in 0..ROUNDS {
        let positions = positions(&order);
        // For each cell, the weighted sum of the centres and the sum of the weights. An event with many cells says little of each.
        let mut pulls = vec![(0.0, 0.0); order.len()];
        for support in supports.iter().filter(|support| support.len() > 1) {
            let weight = 1.0 / support.len() as f64;
            let centre = weight * support.iter().map(|&cell| positions[cell] as f64).sum::<f64>();
            for &cell in support {
                pulls[cell] = (pulls[cell].0 + weight * centre, pulls[cell].1 + weight);
            }
        }
        let target = |cell: CellId| {
            if pulls[cell].1 > 0.0 { pulls[cell].0 / pulls[cell].1 } else { positions[cell] as f64 }
        };
        if order.is_sorted_by(|&a, &b| target(a) <= target(b)) {
            break;
        }
        order.sort_by(|&a, &b| target(a).total_cmp(&target(b)));
        let spans = spans(&order, supports);
        if spans < best.0 {
            best = (spans, order.clone());
        }
    }
    in_both_directions(best.1)
}
