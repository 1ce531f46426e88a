//! The rows of a table, each with its place in the text.

use csv::{Reader, ReaderBuilder, StringRecord};

use crate::front::data::Problem;

/// A CSV reader that keeps track of offsets in the text.
pub(super) struct Rows<'a> {
    text: &'a str,
    /// The offset at which the reader started.
    top: usize,
    separator: u8,
    reader: Reader<&'a [u8]>,
    record: StringRecord,
}

/// One row, borrowed from the reader.
pub(super) struct Row<'a> {
    pub start: usize,
    /// The offset just after the row's line break.
    pub end: usize,
    text: &'a str,
    separator: u8,
    record: &'a StringRecord,
}

/// The row that an offset is in, counted in lines from 1.
pub(super) fn line_number(text: &str, offset: usize) -> usize {
    text[..offset].matches('\n').count() + 1
}

impl<'a> Rows<'a> {
    pub fn new(text: &'a str, top: usize, separator: u8) -> Self {
        let mut builder = ReaderBuilder::new();
        let reader = builder.delimiter(separator).has_headers(false).flexible(true);
        let reader = reader.from_reader(&text.as_bytes()[top..]);
        Rows { text, top, separator, reader, record: StringRecord::new() }
    }

    /// The next row that is not an empty line.
    pub fn next(&mut self) -> Option<Row<'_>> {
        let from = self.top + self.reader.position().byte() as usize;
        let is_read = self.reader.read_record(&mut self.record).expect("text cut at ASCII is still text");
        let end = self.top + self.reader.position().byte() as usize;
        let start = end - self.text[from..end].trim_start_matches('\n').len();
        let Rows { text, separator, ref record, .. } = *self;
        is_read.then_some(Row { start, end, text, separator, record })
    }
}

impl<'a> Row<'a> {
    pub fn cells(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.record.iter().map(trimmed)
    }

    /// The cell at a position. A short row ends in empty cells.
    pub fn cell(&self, position: usize) -> &'a str {
        self.record.get(position).map_or("", trimmed)
    }

    pub fn is_blank(&self) -> bool {
        self.cells().all(str::is_empty)
    }

    /// Fails on a quote that is not closed, which would take the following rows into its cell.
    pub fn check_quotes(&self) -> Result<(), Problem> {
        if !self.record.as_slice().contains('\n') {
            return Ok(());
        }
        let written = &self.text[self.start..self.end];
        let is_closed = |cell: &str| written.contains(&format!("\"{}\"", cell.replace('"', "\"\"")));
        match self.record.iter().position(|cell| cell.contains('\n') && !is_closed(cell)) {
            Some(position) => Err(self.problem(position, "the quote that opens this cell is not closed")),
            None => Ok(()),
        }
    }

    pub fn problem(&self, position: usize, what: &str) -> Problem {
        self.problem_under(position, "", what)
    }

    /// An error at the cell in a position. The message gives its row, its column and, unless that is empty,
    /// the `header`.
    pub fn problem_under(&self, position: usize, header: &str, what: &str) -> Problem {
        let written = self.text[self.start..self.end].trim_end_matches('\n');
        let mut is_quoted = false;
        let mut cells = written.split(|c: char| {
            is_quoted ^= c == '"';
            c == char::from(self.separator) && !is_quoted
        });
        let before: usize = cells.by_ref().take(position).map(|cell| cell.len() + 1).sum();
        let start = self.start + before.min(written.len());
        let length = cells.next().and_then(|cell| cell.lines().next()).map_or(0, str::len);
        let header = if header.is_empty() { String::new() } else { format!(" (`{header}`)") };
        let row = line_number(self.text, self.start);
        let column = position + 1;
        Problem::new(format!("row {row}, column {column}{header}: {what}"), start..start + length)
    }
}

/// A cell without the spaces round it, or the quotes that are left where a space follows the separator.
fn trimmed(cell: &str) -> &str {
    let cell = cell.trim_ascii();
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(cell)
}
