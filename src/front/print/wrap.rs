//! Breaking long lines, after Oppen, "Prettyprinting" (1980).
//!
//! A text carries control characters that mark its groups and the places where it may break. One pass measures
//! the groups, and a second breaks those that do not fit. The marks are in the text so that the printer can
//! compare, hash and slice what it has printed. Unlike in Wadler's printers, such as the `pretty` crate, a
//! group is indented further only if the one around it has started a line, and what follows a group does not
//! count towards its width.

/// The column that lines stay within where they can.
const WIDTH: usize = 100;
/// Lines are indented no further, however deeply their groups nest.
const MAX_INDENT: usize = 60;

/// The start of a group.
const OPEN: char = '\u{1}';
/// The end of a group.
const CLOSE: char = '\u{2}';
/// A space, or a new line if its group does not fit on one.
pub(super) const BREAK: char = '\u{3}';
/// A space, or a new line if what follows up to the next one does not fit.
pub(super) const FILL: char = '\u{4}';

/// Makes a text one group, whose breaks are decided together.
pub(super) fn group(text: impl AsRef<str>) -> String {
    format!("{OPEN}{}{CLOSE}", text.as_ref())
}

/// Items with commas between them, as many to a line as fit.
pub(crate) fn commas(items: impl IntoIterator<Item = String>) -> String {
    group(items.into_iter().collect::<Vec<_>>().join(&format!(",{FILL}")))
}

/// Items with an operator before each but the first, on one line or on one each.
pub(super) fn chain(items: &[String], operator: &str) -> String {
    group(items.join(&format!("{BREAK}{operator} ")))
}

/// The text in lines, after a lead that says how far they are indented.
pub(super) fn lines(lead: &str, text: &str) -> String {
    let marked: Vec<char> = group(text).chars().collect();
    let widths = widths(&marked);
    let mut out = lead.to_owned();
    let mut column = lead.len();
    // For each open group, its indentation and whether it is broken. A group that has not yet started a line
    // of its own passes its indentation on.
    let mut groups = vec![(lead.len() + 2, false)];
    let mut used = lead.len();
    for (&c, width) in marked.iter().zip(widths) {
        let (indent, is_broken) = groups[groups.len() - 1];
        match c {
            OPEN => groups.push((if used == indent { indent + 2 } else { indent }, column + width > WIDTH)),
            CLOSE => _ = groups.pop(),
            BREAK | FILL if is_broken && (c == BREAK || column + 1 + width > WIDTH) => {
                used = indent;
                column = indent.min(MAX_INDENT);
                out += &format!("\n{:column$}", "");
            }
            _ => {
                out.push(if c == BREAK || c == FILL { ' ' } else { c });
                column += 1;
            }
        }
    }
    out
}

/// For the start of each group, its width on one line, and for each [`FILL`], that of the item after it.
fn widths(marked: &[char]) -> Vec<usize> {
    let mut widths = vec![0; marked.len()];
    let mut column = 0;
    // The marks that wait for their width, each with its column.
    let mut waiting: Vec<(usize, usize)> = Vec::new();
    for (position, &c) in marked.iter().enumerate() {
        if c == FILL || c == CLOSE {
            let fill = waiting.pop_if(|(mark, _)| marked[*mark] == FILL);
            let open = waiting.pop_if(|_| c == CLOSE);
            fill.into_iter().chain(open).for_each(|(mark, start)| widths[mark] = column - start);
        }
        column += usize::from(c != OPEN && c != CLOSE);
        if c == FILL || c == OPEN {
            waiting.push((position, column));
        }
    }
    widths
}
