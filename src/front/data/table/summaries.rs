//! Rows of totals, which would otherwise be read as records.

use super::is_number;
use super::rows::Rows;
use crate::front::data::Problem;

/// Words that label a row of totals, in several languages.
const TOTALS: &str = "total totals grand subtotal sum mean average summe gesamt somme totale totaal";
/// Words that label other summaries. They can also be data, so they count only in a column of numbers.
const STATISTICS: &str = "max maximum min minimum median count avg stdev std variance";
/// How many rows at the end can be a summary under any column.
const LAST_ROWS: usize = 6;

/// Fails if a row has the label of a summary in one of the `unused` columns. `count` is the number of rows
/// that are not blank.
pub(super) fn refuse(mut rows: Rows, count: usize, unused: &[usize]) -> Result<(), Problem> {
    let Some(first) = rows.next().filter(|_| !unused.is_empty()) else { return Ok(()) };
    let is_numeric: Vec<_> = unused.iter().map(|&position| is_number(first.cell(position))).collect();
    let mut left = count - 1;
    while let Some(row) = rows.next() {
        for (&position, &is_numeric) in unused.iter().zip(&is_numeric) {
            let cell = row.cell(position).trim_end_matches(':');
            let word = cell.split(|c: char| !c.is_alphabetic()).next().unwrap_or("");
            let is_among =
                |words: &str| !word.is_empty() && words.split(' ').any(|it| it.eq_ignore_ascii_case(word));
            let is_label = left <= LAST_ROWS && (position == 0 || cell.split(' ').count() <= 2);
            if (is_numeric || is_label) && is_among(TOTALS) || is_numeric && is_among(STATISTICS) {
                let problem = row.problem(position, "this row looks like a summary of the others");
                return Err(problem.help("delete the row, or if it is data, this word"));
            }
        }
        left -= usize::from(!row.is_blank());
    }
    Ok(())
}
