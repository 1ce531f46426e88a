//! A column as the value of a constant.

use std::borrow::Cow;
use std::sync::Arc;

use super::Table;
use super::rows::{self, Rows};
use crate::front::data::{Problem, scalar};
use crate::model::interpret::builtin;
use crate::model::{Type, Value};

/// The text of the cells under one header.
#[derive(Debug, Default)]
pub(super) struct Column {
    /// The column's position among all those of the file.
    pub position: usize,
    header: String,
    /// The text of all the cells, one after another.
    cells: String,
    /// Where each cell ends in `cells`.
    ends: Vec<u32>,
    /// The number of rows down to its last cell that is not empty.
    height: usize,
    /// Whether some cell has no decimal mark.
    has_cell_without_mark: bool,
}

impl Column {
    pub fn new(position: usize, header: &str) -> Column {
        Column { position, header: header.into(), ..Column::default() }
    }

    pub fn push(&mut self, cell: &str) {
        self.cells.push_str(cell);
        self.ends.push(self.cells.len() as u32);
        if !cell.is_empty() {
            self.height = self.ends.len();
            self.has_cell_without_mark = self.has_cell_without_mark || scalar::decimal_mark(cell).is_none();
        }
    }

    fn cell(&self, row: usize) -> &str {
        let start = row.checked_sub(1).map_or(0, |above| self.ends[above]);
        &self.cells[start as usize..self.ends[row] as usize]
    }
}

impl Table {
    pub fn guess(&self, entry: usize, enumerations: &[&Type], prefer_sequence: bool) -> Type {
        let column = &self.columns[entry];
        let element = scalar::guess((0..column.height).map(|row| column.cell(row)), enumerations);
        if column.height == 1 && !prefer_sequence { element } else { Type::Sequence(Arc::new(element), None) }
    }

    pub fn value(&self, text: &str, entry: usize, name: &str, ty: &Type) -> Result<Value, Problem> {
        let reader = ColumnReader { table: self, column: &self.columns[entry], text, name };
        match ty.element() {
            None if scalar::fits_in_cell(ty) => reader.one(ty),
            Some(element) if scalar::fits_in_cell(element) => reader.list(ty, element),
            _ => Err(reader
                .problem(0, &format!("`{name}` is of type `{ty}`, which a column cannot hold"))
                .help("give it in a JSON file")),
        }
    }
}

/// Reads one column as the value of a constant.
struct ColumnReader<'a> {
    table: &'a Table,
    column: &'a Column,
    text: &'a str,
    /// The name of the constant.
    name: &'a str,
}

impl ColumnReader<'_> {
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

    /// The column as a collection. Only an array, whose length is known, may stop short of the last row.
    fn list(&self, ty: &Type, element: &Type) -> Result<Value, Problem> {
        let name = self.name;
        let rows = self.table.starts.len();
        let (length, capacity) = match ty {
            Type::Array(array) => (array.length(), array.length()),
            Type::Sequence(_, Some(capacity)) => (rows, *capacity),
            _ => (rows, crate::base::limits::ELEMENTS),
        };
        let mismatch = |row, what: String| {
            let advice =
                format!("a `sequence of {element}` takes any number of rows, and `len({name})` counts them");
            Err(self.problem(row, &what).help(advice))
        };
        if self.column.height > capacity {
            return mismatch(capacity, format!("`{name}` has room for only {capacity} values"));
        }
        if length > rows {
            return mismatch(rows - 1, format!("this is value {rows} of the {length} that `{name}` needs"));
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
        let mark = scalar::decimal_mark(cell).filter(|_| is_number);
        let with_point = if mark == Some(b',') { cell.replace(',', ".").into() } else { Cow::from(cell) };
        let value = scalar::read(&with_point, ty);
        if let Some(mark) = mark
            && (value.is_ok() || scalar::could_be_grouped(cell))
        {
            self.check_mark(row, mark, ty)?;
        }
        value.map_err(|what| {
            let problem = self.problem(row, &format!("`{cell}` {what}"));
            if is_number && scalar::real(&with_point).is_err() {
                problem.help("save numbers with no thousands separators or units, and times as numbers")
            } else {
                problem
            }
        })
    }

    /// Refuses a point or a comma that may not be a decimal mark.
    fn check_mark(&self, row: usize, mark: u8, ty: &Type) -> Result<(), Problem> {
        let Table { separator, first_decimal_rows, starts, .. } = self.table;
        let cell = self.column.cell(row);
        let own = usize::from(mark == b',');
        let other = usize::from(mark == b'.');
        if let Some(there) = first_decimal_rows[other]
            && first_decimal_rows[own].is_none_or(|first| there <= first)
        {
            let names = ["point", "comma"];
            let there = rows::line_number(self.text, starts[there]);
            let what =
                format!("`{cell}` has a {}, but row {there} has a decimal {}", names[own], names[other]);
            return Err(self.problem(row, &what).help("use one decimal mark, and no thousands separators"));
        }
        let is_usual = match (separator, mark) {
            (b',', b'.') => true,
            (b';', b',') | (b'\t' | b'|', b'.') => !self.column.has_cell_without_mark,
            _ => false,
        };
        if first_decimal_rows[own].is_some()
            || is_usual && *ty == Type::Real
            || !scalar::could_be_grouped(cell)
        {
            return Ok(());
        }
        let thousands = cell.replace(char::from(mark), "");
        let fraction = cell.replace(',', ".");
        Err(self
            .problem(row, &format!("`{cell}` could be {thousands} or {fraction}"))
            .help(format!("save numbers with no thousands separators; for a fraction, write `{cell}0`")))
    }

    fn problem(&self, row: usize, what: &str) -> Problem {
        let mut rows = Rows::new(self.text, self.table.starts[row], self.table.separator);
        rows.next().expect("the row was read").problem_under(self.column.position, &self.column.header, what)
    }
}
