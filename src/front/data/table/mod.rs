//! Reads CSV and TSV as spreadsheets save them.
//!
//! The separator and the header are found together: each separator is tried on the first rows, and the row
//! that names the most constants wins. Only the columns that name a constant are kept, as text. Whatever
//! could be read as two different values, such as `1,234` or a row of totals, is an error.

mod column;
mod rows;
mod summaries;

use super::header::ConstantNames;
use super::{Content, Data, Problem, scalar};
use column::Column;
use rows::{Row, Rows};

/// The separators that are tried. The first wins where a header has none.
const SEPARATORS: [u8; 4] = *b"\t;,|";
/// How far down the header may be.
const TITLE_ROWS: usize = 100;

/// The columns of a table that name constants.
#[derive(Debug)]
pub(super) struct Table {
    separator: u8,
    /// Where each row that is not blank starts in the text.
    starts: Vec<usize>,
    columns: Vec<Column>,
    /// The first row whose number surely has a decimal point, and the first with a decimal comma.
    first_decimal_rows: [Option<usize>; 2],
}

pub(super) fn parse(text: &str, names: &ConstantNames) -> Result<Data, Problem> {
    let (top, separators) = match declared_separator(text) {
        Some((top, separator)) => (top, vec![separator]),
        None => (0, SEPARATORS.to_vec()),
    };
    let (start, separator) =
        find_header(text, top, &separators, names).ok_or_else(|| names.no_constant_named(text, "column"))?;
    let mut notes = Vec::from_iter(skip_title(&text[..start], top, separator)?);

    let mut rows = Rows::new(text, start, separator);
    let header = rows.next().expect("the header was found here");
    let matched =
        names.match_headers(header.cells()).map_err(|(position, what)| header.problem(position, &what))?;
    let headers: Vec<String> = header.cells().map(Into::into).collect();
    let width = headers.iter().rposition(|header| !header.is_empty()).map_or(0, |last| last + 1);
    let no_rows = header.problem(matched.positions[0], "there are no values under this header");
    let columns =
        matched.positions.iter().map(|&position| Column::new(position, &headers[position])).collect();
    let mut table = Table { separator, starts: Vec::new(), columns, first_decimal_rows: [None; 2] };

    let mut end = header.end;
    let mut gap = None;
    while let Some(row) = rows.next() {
        row.check_quotes()?;
        if row.is_blank() {
            continue;
        }
        if let Some(stray) = row.cells().skip(width).position(|cell| !cell.is_empty()) {
            let advice = "give its column a header; a number with a comma in it needs quotes round it";
            return Err(row.problem(width + stray, "this cell is beyond the last header").help(advice));
        }
        if row.start > end && !table.starts.is_empty() {
            gap.get_or_insert(end);
        }
        end = row.end;
        table.push(&row);
    }
    if table.starts.is_empty() {
        return Err(no_rows);
    }
    let unused: Vec<_> = (0..width).filter(|position| !matched.positions.contains(position)).collect();
    summaries::refuse(Rows::new(text, table.starts[0], separator), table.starts.len(), &unused)?;
    // With one column, an empty cell and a blank row look the same.
    if let (1, Some(gap)) = (width, gap) {
        notes.push(format!(
            "blank rows among the values are skipped, the first at row {}",
            rows::line_number(text, gap)
        ));
    }
    Ok(Data { constants: matched.constants, ignored: matched.ignored, notes, content: Content::Table(table) })
}

impl Table {
    /// Adds a row that is not blank.
    fn push(&mut self, row: &Row) {
        for column in &mut self.columns {
            let cell = without_text_mark(row.cell(column.position));
            column.push(cell);
            if let Some(mark) = scalar::decimal_mark(cell)
                && let first_row @ None = &mut self.first_decimal_rows[usize::from(mark == b',')]
                && !scalar::could_be_grouped(cell)
                && is_number(cell)
            {
                *first_row = Some(self.starts.len());
            }
        }
        self.starts.push(row.start);
    }
}

/// A cell without the apostrophe that keeps a spreadsheet from taking it for a formula, as in `'-infinity`.
fn without_text_mark(cell: &str) -> &str {
    cell.strip_prefix('\'').filter(|rest| rest.starts_with(['=', '+', '-', '@'])).unwrap_or(cell)
}

/// Excel's `sep=;` on the first line, and where the next starts.
fn declared_separator(text: &str) -> Option<(usize, u8)> {
    let line = text.split_inclusive('\n').next()?;
    let (key, separator) = line.trim_matches(['"', ' ', '\n']).split_once('=')?;
    let separator = *separator.as_bytes().first()?;
    (key.eq_ignore_ascii_case("sep") && separator.is_ascii()).then_some((line.len(), separator))
}

/// The start and the separator of the row that is most like a header. A title may name a constant too.
fn find_header(text: &str, top: usize, separators: &[u8], names: &ConstantNames) -> Option<(usize, u8)> {
    let mut best = None;
    for &separator in separators {
        let mut rows = Rows::new(text, top, separator);
        for _ in 0..TITLE_ROWS {
            let Some(row) = rows.next() else { break };
            let named = row.cells().filter(|cell| !names.candidates(cell).is_empty()).count();
            let filled = row.cells().filter(|cell| !cell.is_empty()).count();
            let score = (named, !row.cells().any(is_number), filled, std::cmp::Reverse(row.start));
            if named > 0 && best.is_none_or(|(most, _)| score > most) {
                best = Some((score, separator));
            }
        }
    }
    best.map(|((.., start), separator)| (start.0, separator))
}

fn is_number(cell: &str) -> bool {
    scalar::real(&cell.replace(',', ".")).is_ok()
}

/// Returns a note if there is a title above the header. It is an error if that looks like values.
fn skip_title(above: &str, top: usize, separator: u8) -> Result<Option<String>, Problem> {
    let mut rows = Rows::new(above, top, separator);
    let mut has_title = false;
    let header = rows::line_number(above, above.len());
    while let Some(row) = rows.next() {
        if !row.is_blank() && row.cells().all(|cell| cell.is_empty() || is_number(cell)) {
            let problem =
                row.problem(0, &format!("these values are above the header, which is row {header}"));
            return Err(problem.help("a file holds one table, with the names of constants in its first row"));
        }
        has_title |= !row.is_blank();
    }
    Ok(has_title.then(|| format!("the header is row {header}, and what is above it is ignored")))
}
