//! A column as the value of a constant.

use std::borrow::Cow;
use std::sync::Arc;

use super::Table;
use super::rows::{self, Rows};
use crate::front::data::{Problem, scalar};
use crate::model::interpret::builtin;
use crate::model::{Type, Value};

#[derive(Debug)]
pub(super) struct Column {
    /// Among all the columns of the file.
    pub position: usize,
    header: String,
    /// All the cells, and where each ends.
    cells: String,
    ends: Vec<u32>,
    /// The number of rows down to its last cell that is not empty.
    height: usize,
    /// Whether some cell has no decimal mark.
    has_unmarked: bool,
}

impl Column {
    pub fn new(position: usize, header: &str) -> Column {
        let (cells, ends) = Default::default();
        Column { position, header: header.into(), cells, ends, height: 0, has_unmarked: false }
    }

    pub fn push(&mut self, cell: &str) {
        self.cells.push_str(cell);
        self.ends.push(self.cells.len() as u32);
        if !cell.is_empty() {
            self.height = self.ends.len();
            self.has_unmarked = self.has_unmarked || scalar::mark(cell).is_none();
        }
    }

    fn cell(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |above| self.ends[above]);
        &self.cells[start as usize..self.ends[row] as usize]
    }
}

impl Table {
    pub fn guess(&self, entry: usize, enumerations: &[&Type], lists: bool) -> Type {
        let column = &self.columns[entry];
        let element = scalar::guess((0..column.height).map(|row| column.cell(row)), enumerations);
        if column.height == 1 && !lists { element } else { Type::Sequence(Arc::new(element), None) }
    }

    pub fn value(&self, text: &str, entry: usize, name: &str, ty: &Type) -> Result<Value, Problem> {
        let reading = Reading { table: self, column: &self.columns[entry], text, name };
        match ty.element() {
            None if ty.is_scalar() => reading.one(ty),
            Some(element) if element.is_scalar() => reading.list(ty, element),
            _ => Err(reading
                .problem(0, &format!("`{name}` is of type `{ty}`, which a column cannot hold"))
                .help("give it in a JSON file")),
        }
    }
}

struct Reading<'a> {
    table: &'a Table,
    column: &'a Column,
    text: &'a str,
    /// The constant's.
    name: &'a str,
}

impl Reading<'_> {
    /// The value in the first row. Other rows may repeat it.
    fn one(&self, ty: &Type) -> Result<Value, Problem> {
        let value = self.cell(0, ty)?;
        for row in (1..self.column.height).filter(|&row| !self.column.cell(row).is_empty()) {
            if self.cell(row, ty)? != value {
                let what = format!("`{}` takes one value, but this is a second", self.name);
                let advice =
                    "rename the column if it is not for this constant; `--sweep` tries several values";
                return Err(self.problem(row, &what).help(advice));
            }
        }
        Ok(value)
    }

    /// Only an array, whose length is known, may stop short of the last row.
    fn list(&self, ty: &Type, element: &Type) -> Result<Value, Problem> {
        let (name, rows) = (self.name, self.table.starts.len());
        let (length, room) = match ty {
            Type::Array(array) => (array.length(), array.length()),
            Type::Sequence(_, Some(room)) => (rows, *room),
            _ => (rows, crate::base::limits::ELEMENTS),
        };
        let misfit = |row, what: String| {
            let advice =
                format!("a `sequence of {element}` takes any number of rows, and `len({name})` counts them");
            Err(self.problem(row, &what).help(advice))
        };
        if self.column.height > room {
            return misfit(room, format!("`{name}` has room for only {room} values"));
        }
        if length > rows {
            return misfit(rows - 1, format!("this is value {rows} of the {length} that `{name}` needs"));
        }
        let values: Vec<_> = (0..length).map(|row| self.cell(row, element)).collect::<Result<_, _>>()?;
        Ok(builtin::make(ty, values))
    }

    fn cell(&self, row: usize, ty: &Type) -> Result<Value, Problem> {
        let cell = self.column.cell(row);
        if cell.is_empty() {
            let problem = self.problem(row, "the cell is empty");
            let advice = "fill it in or delete the row; lists of different lengths can be given in JSON";
            return Err(if row >= self.column.height && row > 0 { problem.help(advice) } else { problem });
        }
        let is_number = matches!(ty, Type::Real | Type::Integer | Type::Range(..));
        let mark = scalar::mark(cell).filter(|_| is_number);
        let pointed = if mark == Some(b',') { cell.replace(',', ".").into() } else { Cow::from(cell) };
        let value = scalar::read(&pointed, ty);
        if let Some(mark) = mark
            && (value.is_ok() || scalar::could_be_grouped(cell))
        {
            self.check_mark(row, mark, ty)?;
        }
        value.map_err(|what| {
            let problem = self.problem(row, &format!("`{cell}` {what}"));
            if is_number && scalar::real(&pointed).is_err() {
                problem.help("save numbers with no thousands separators or units, and times as numbers")
            } else {
                problem
            }
        })
    }

    /// Refuses a point or a comma that may not be a decimal mark.
    fn check_mark(&self, row: usize, mark: u8, ty: &Type) -> Result<(), Problem> {
        let (Table { separator, decimals, starts, .. }, cell) = (self.table, self.column.cell(row));
        let (own, other) = (usize::from(mark == b','), usize::from(mark == b'.'));
        if let Some(there) = decimals[other]
            && decimals[own].is_none_or(|first| there <= first)
        {
            let (names, there) = (["point", "comma"], rows::number(self.text, starts[there]));
            let what =
                format!("`{cell}` has a {}, but row {there} has a decimal {}", names[own], names[other]);
            return Err(self.problem(row, &what).help("use one decimal mark, and no thousands separators"));
        }
        let is_customary = match (separator, mark) {
            (b',', b'.') => true,
            (b';', b',') | (b'\t' | b'|', b'.') => !self.column.has_unmarked,
            _ => false,
        };
        if decimals[own].is_some() || is_customary && *ty == Type::Real || !scalar::could_be_grouped(cell) {
            return Ok(());
        }
        let (thousands, fraction) = (cell.replace(char::from(mark), ""), cell.replace(',', "."));
        Err(self
            .problem(row, &format!("`{cell}` could be {thousands} or {fraction}"))
            .help(format!("save numbers with no thousands separators; for a fraction, write `{cell}0`")))
    }

    fn problem(&self, row: usize, what: &str) -> Problem {
        let mut rows = Rows::new(self.text, self.table.starts[row], self.table.separator);
        rows.next().expect("the row was read").problem_under(self.column.position, &self.column.header, what)
    }
}
