//! A summary of a run for the charts of the HTML report, in memory that does not grow with the steps.
//!
//! It has a fixed number of columns, which count changes, and of samples, which hold values. When the columns
//! run out, each two are merged; when the samples do, every second is dropped.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::Observer;
use crate::engine::layout::{Layout, Packing};
use crate::engine::{Cell, CellRange, Machine, cells_of};
use crate::model::interpret::Action;
use crate::model::interpret::Evaluator;
use crate::model::*;

const COLUMNS: usize = 256;
const SAMPLES: usize = 512;
const ROWS: usize = 40;
/// The most variables plotted when nothing is asked for, and lines in one plot.
const PLOTS: usize = 8;
const LINES: usize = 8;
/// The most elements of a sequence or a set that a row keeps as its value.
const MAX_KEPT_ELEMENTS: usize = 8;
/// The most cells of a row that keeps its values.
const MAX_KEPT_CELLS: usize = 64;
/// The most calls and bindings that go into one plotted value.
const FUEL: u64 = 1 << 23;
/// About the work that samples may take while the number of steps triples.
const SAMPLING_WORK: u64 = 1 << 22;

/// When each piece of the state changed during a run, and samples of its values.
#[derive(Clone, Debug)]
pub(crate) struct Timeline {
    pub steps: u64,
    /// The steps in each column: a power of two.
    pub column_steps: u64,
    pub rows: Vec<Row>,
    /// The assigned variables that got no row.
    pub variables_left_out: usize,
    /// The steps after which the samples were taken, from 0 to the last.
    pub moments: Vec<u64>,
    pub plots: Vec<Plot>,
}

/// A piece of the state that some statement assigns: a variable, an element or a field, or a range of elements.
#[derive(Clone, Debug)]
pub(crate) struct Row {
    pub name: String,
    pub ty: Type,
    /// For each column, how many of its steps change the row.
    pub changes: Vec<u64>,
    /// For each sample, if the row is one small value.
    pub values: Vec<Option<Value>>,
    /// The variable and path of the row, if its values are kept.
    place: Option<(VariableId, Vec<usize>)>,
    cells: CellRange,
    /// The last step that changed the row, so that no step counts twice.
    last_change: u64,
}

/// The numbers in one expression.
#[derive(Clone, Debug)]
pub(crate) struct Plot {
    pub name: String,
    pub lines: Vec<Line>,
    /// Whether the expression has more scalars than the plot has lines.
    pub has_more: bool,
    expr: Expr,
}

/// A scalar, or the length of a sequence or a set.
#[derive(Clone, Debug)]
pub(crate) struct Line {
    pub name: String,
    pub ty: Type,
    /// For each sample, if it has a value there.
    pub numbers: Vec<Option<f64>>,
    /// The path to the line's number in the value of the plot's expression.
    path: Vec<usize>,
}

impl Timeline {
    /// Whether every state is a sample.
    pub fn is_exact(&self) -> bool {
        self.moments.len() as u64 == self.steps + 1
    }

    /// Drops every second sample.
    fn halve_samples(&mut self) {
        fn halve<T>(items: &mut Vec<T>) {
            *items = std::mem::take(items).into_iter().step_by(2).collect();
        }
        halve(&mut self.moments);
        self.rows.iter_mut().for_each(|row| halve(&mut row.values));
        self.plots.iter_mut().flat_map(|plot| &mut plot.lines).for_each(|line| halve(&mut line.numbers));
    }
}

/// The observer that records a [`Timeline`].
pub(crate) struct TimelineRecorder<'a> {
    model: &'a Model,
    timeline: Timeline,
    /// The positions of the rows, in order of their cells.
    by_cell: Vec<usize>,
    /// The steps between samples.
    stride: u64,
    /// No sample is taken before this step.
    next_sample_step: u64,
    /// The variables that a sample reads.
    needed: BTreeSet<VariableId>,
    /// Roughly the work of reading those variables, and of testing `FP` if a plot uses it.
    read_cost: u64,
}

impl<'a> TimelineRecorder<'a> {
    /// Plots some named expressions, or if there are none, the first variables that statements assign.
    pub fn new(model: &'a Model, mut shown: Vec<(String, Expr)>) -> Self {
        let targets =
            model.families.iter().flat_map(|family| &family.components).flat_map(Component::targets);
        let mut assigned = Vec::from_iter(targets.filter_map(Expr::root_variable).collect::<BTreeSet<_>>());
        if let Some(simulation) = &model.simulation {
            // The other variables are the translation's own.
            let attributes =
                BTreeSet::from_iter(simulation.shown.iter().filter_map(|it| it.expr.root_variable()));
            assigned.retain(|variable| attributes.contains(variable) || *variable == simulation.clock);
        }
        if shown.is_empty() {
            shown.extend(assigned.iter().take(PLOTS).map(|&id| {
                let Variable { name, ty, span } = model.variables[id].clone();
                (name, Expr::new(ExprKind::Variable(id), ty, span))
            }));
        }
        let layout = Layout::new(model, Packing::Wide);
        let rows = rows(model, &layout, &assigned[..assigned.len().min(ROWS)]);
        let exprs = || shown.iter().map(|(_, expr)| expr);
        let mut needed = model.variables_read(exprs());
        needed.extend(rows.iter().filter_map(|row| Some(row.place.as_ref()?.0)));
        let cells: usize = needed.iter().map(|&variable| cells_of(&layout, variable, &[]).len()).sum();
        let tries = if model.uses_fixed_point(exprs()) { model.statement_count() } else { 0 };
        let read_cost = (cells + tries) as u64;
        let mut by_cell: Vec<_> = (0..rows.len()).collect();
        by_cell.sort_by_key(|&row| rows[row].cells.start);
        let plots = shown.into_iter().map(plot).collect();
        let variables_left_out = assigned.len().saturating_sub(ROWS);
        let timeline =
            Timeline { steps: 0, column_steps: 1, rows, variables_left_out, moments: Vec::new(), plots };
        TimelineRecorder { model, timeline, by_cell, stride: 1, next_sample_step: 0, needed, read_cost }
    }

    /// The timeline, or `None` unless the observer has seen all the steps of the run that ended in `state`.
    pub fn finish(mut self, steps: u64, state: &State) -> Option<Timeline> {
        let last = *self.timeline.moments.last().filter(|_| self.timeline.steps == steps)?;
        if last < steps {
            self.sample(state);
        }
        Some(self.timeline)
    }

    fn sample(&mut self, state: &State) {
        let Timeline { steps, rows, moments, plots, .. } = &mut self.timeline;
        moments.push(*steps);
        for row in rows {
            let value = row.place.as_ref().and_then(|(variable, path)| state[*variable].at(path));
            let is_small = |value: &&Value| {
                value.length() <= MAX_KEPT_ELEMENTS && value.children().all(|child| child.length() == 0)
            };
            row.values.push(value.filter(is_small).cloned());
        }
        let mut work = self.read_cost;
        for Plot { expr, lines, .. } in plots {
            let mut evaluator = Evaluator::new(self.model, state).with_fuel(FUEL);
            let whole = evaluator.evaluate(expr).ok();
            work += FUEL - evaluator.fuel();
            for line in lines {
                let value = whole.as_ref().and_then(|whole| whole.at(&line.path));
                line.numbers.push(value.map(|value| match value {
                    Value::Int(n) => *n as f64,
                    Value::Real(x) => *x,
                    _ => value.length() as f64,
                }));
            }
        }
        // Costly samples grow rarer as the run goes on, until each has a step for every unit of its work.
        self.next_sample_step = *steps + work.min(steps.saturating_mul(work) / SAMPLING_WORK);
    }

    /// The state, as far as it is needed.
    fn read(&self, machine: &dyn Machine) -> State {
        let value = |id| if self.needed.contains(&id) { machine.variable(id) } else { Value::Int(0) };
        self.model.variable_ids().map(value).collect()
    }
}

impl Observer for TimelineRecorder<'_> {
    fn start(&mut self, machine: &mut dyn Machine) -> ControlFlow<()> {
        self.sample(&self.read(machine));
        ControlFlow::Continue(())
    }

    fn step(&mut self, _: Action, changed: &[Cell], machine: &mut dyn Machine) -> ControlFlow<()> {
        let Timeline { steps, column_steps, rows, .. } = &mut self.timeline;
        if *steps == *column_steps * COLUMNS as u64 {
            *column_steps *= 2;
            for Row { changes, .. } in rows.iter_mut() {
                *changes = changes.chunks(2).map(|pair| pair.iter().sum()).collect();
                changes.resize(COLUMNS, 0);
            }
        }
        let column = (*steps >> column_steps.ilog2()) as usize;
        *steps += 1;
        for &cell in changed {
            let found = self.by_cell.get(self.by_cell.partition_point(|&row| rows[row].cells.end <= cell));
            if let Some(row) = found
                .map(|&row| &mut rows[row])
                .filter(|row| row.cells.contains(cell) && row.last_change < *steps)
            {
                row.changes[column] += 1;
                row.last_change = *steps;
            }
        }
        if *steps & (self.stride - 1) == 0 && *steps >= self.next_sample_step {
            self.sample(&self.read(machine));
            if self.timeline.moments.len() > SAMPLES {
                self.timeline.halve_samples();
                self.stride *= 2;
            }
        }
        ControlFlow::Continue(())
    }
}

/// The number of fields or elements that every value of a type has.
fn child_count(ty: &Type) -> usize {
    match ty {
        Type::Array(array) => array.length(),
        Type::Record(record) if !ty.is_variant() => record.fields.len(),
        _ => 0,
    }
}

/// An empty plot with a line for each of the first scalars and collections in an expression.
fn plot((name, expr): (String, Expr)) -> Plot {
    let mut lines = Vec::new();
    let mut pending = vec![(Vec::new(), &expr.ty)];
    while let Some((path, ty)) = pending.pop_if(|_| lines.len() <= LINES) {
        let positions = (0..child_count(ty).min(LINES + 1)).rev();
        pending.extend(positions.map(|i| ([&path[..], &[i]].concat(), ty.child(i))));
        if child_count(ty) == 0 {
            let name = format!("{name}{}", expr.ty.path_text(&path));
            let (name, ty) = match ty.variants() {
                Some(variants) => (name, Type::enumeration(variants.names.iter().cloned())),
                None if ty.is_scalar() => (name, ty.clone()),
                None => (format!("len({name})"), Type::Integer),
            };
            let path = if expr.ty.at(&path).is_variant() {
                [&path[..], &[crate::model::TAG]].concat()
            } else {
                path
            };
            lines.push(Line { name, ty, numbers: Vec::new(), path });
        }
    }
    let has_more = lines.len() > LINES;
    lines.truncate(LINES);
    Plot { name, lines, has_more, expr }
}

/// Shares the rows among some variables. What a small one does not need goes to the larger ones.
fn rows(model: &Model, layout: &Layout, variables: &[VariableId]) -> Vec<Row> {
    let mut by_size = variables.to_vec();
    by_size.sort_by_key(|&variable| cells_of(layout, variable, &[]).len());
    let mut shares = Vec::new();
    let mut left = ROWS;
    for (served, &variable) in by_size.iter().enumerate() {
        let own = split(model, layout, variable, &[], left / (variables.len() - served));
        left -= own.len();
        shares.push((variable, own));
    }
    shares.sort_by_key(|(variable, _)| *variable);
    shares.into_iter().flat_map(|(_, rows)| rows).collect()
}

/// From 1 to `max_rows` rows for a piece of a variable.
fn split(model: &Model, layout: &Layout, variable: VariableId, path: &[usize], max_rows: usize) -> Vec<Row> {
    let ty = model.variables[variable].ty.at(path);
    let count = child_count(ty);
    let name = model.place_name(variable, path);
    let inside = |position: usize| [path, &[position]].concat();
    let row = |name, cells, place| Row {
        name,
        ty: ty.clone(),
        changes: vec![0; COLUMNS],
        values: Vec::new(),
        place,
        cells,
        last_change: 0,
    };
    match ty {
        _ if (1..=max_rows).contains(&count) => (0..count)
            .flat_map(|position| split(model, layout, variable, &inside(position), max_rows / count))
            .collect(),
        Type::Array(array) if max_rows > 1 => {
            let band = |first: usize| {
                let last = (first + count.div_ceil(max_rows)).min(count) - 1;
                let [low, high] = [first, last].map(|at| array.index.show(&array.key(at)));
                let [start, end] = [first, last].map(|at| cells_of(layout, variable, &inside(at)));
                row(format!("{name}[{low}..{high}]"), CellRange { start: start.start, end: end.end }, None)
            };
            (0..count).step_by(count.div_ceil(max_rows)).map(band).collect()
        }
        _ => {
            let cells = cells_of(layout, variable, path);
            vec![row(name, cells, (cells.len() <= MAX_KEPT_CELLS).then(|| (variable, path.to_vec())))]
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::control::Control;
    use crate::engine::Interpreter;
    use crate::front::testing::model_of;
    use crate::run::{Options, run};

    /// Step k sets `n` to k, and adds 1 to element k mod 100 of `a`.
    fn sketch(steps: u64) -> Timeline {
        let model = model_of(
            "program p declare n : integer; a : array [0..99] of integer; idle : 0..0
             initially n = 0 [] <|| i :: a[i] = 0>
             assign n, a[(n + 1) mod 100] := n + 1, a[(n + 1) mod 100] + 1 end",
        );
        let (mut sketcher, options) = (
            TimelineRecorder::new(&model, Vec::new()),
            Options { steps: Some(steps), threads: 1, ..Options::default() },
        );
        let ran = run(&model, &Interpreter, &options, &Control::default(), Some(&mut sketcher)).unwrap();
        sketcher.finish(ran.steps, &ran.state).unwrap()
    }

    #[test]
    fn a_short_run_is_kept_whole() {
        let timeline = sketch(7);
        assert!(timeline.is_exact() && timeline.column_steps == 1);
        let Row { name, changes, .. } = &timeline.rows[2];
        assert_eq!((&**name, &changes[..8]), ("a[3..5]", &[0, 0, 1, 1, 1, 0, 0, 0][..]));
        assert_eq!(timeline.rows[0].values, (0..=7).map(|n| Some(Value::Int(n))).collect::<Vec<_>>());
    }

    #[test]
    fn a_long_run_takes_no_more_room_and_loses_no_change() {
        let timeline = sketch(30_000);
        assert!(timeline.rows.len() <= ROWS && timeline.rows.iter().all(|row| row.changes.len() == COLUMNS));
        assert!((SAMPLES / 2..=SAMPLES + 1).contains(&timeline.moments.len()));
        let totals: Vec<u64> = timeline.rows.iter().map(|row| row.changes.iter().sum()).collect();
        assert_eq!(totals, [&[30_000][..], &[900; 33], &[300]].concat());
        let expected: Vec<_> = timeline.moments.iter().map(|&step| Some(step as f64)).collect();
        assert_eq!(
            (&timeline.plots[0].lines[0].numbers, expected.last()),
            (&expected, Some(&Some(30_000.0)))
        );
    }
}
