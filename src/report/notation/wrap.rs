//! Breaking long lines. A text carries marks that say where it may break, as in Oppen's pretty-printer.

/// The column that lines stay within where they can.
const WIDTH: usize = 100;
/// Lines are indented no further, however deeply their groups nest.
const DEEPEST: usize = 60;

const OPEN: char = '\u{1}';
const CLOSE: char = '\u{2}';
/// A space, or a new line if its group does not fit on one.
pub(super) const BREAK: char = '\u{3}';
/// A space, or a new line if what follows up to the next one does not fit.
pub(super) const FILL: char = '\u{4}';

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
    let needs = needs(&marked);
    let (mut out, mut column) = (lead.to_owned(), lead.len());
    // For each open group, its indentation and whether it is broken. A group that has not yet started a line
    // of its own passes its indentation on.
    let (mut groups, mut used) = (vec![(lead.len() + 2, false)], lead.len());
    for (&c, need) in marked.iter().zip(needs) {
        let (indent, is_broken) = groups[groups.len() - 1];
        match c {
            OPEN => groups.push((if used == indent { indent + 2 } else { indent }, column + need > WIDTH)),
            CLOSE => _ = groups.pop(),
            BREAK | FILL if is_broken && (c == BREAK || column + 1 + need > WIDTH) => {
                (used, column) = (indent, indent.min(DEEPEST));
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
fn needs(marked: &[char]) -> Vec<usize> {
    let (mut needs, mut column) = (vec![0; marked.len()], 0);
    // The marks that wait for their width, each with its column.
    let mut waiting: Vec<(usize, usize)> = Vec::new();
    for (position, &c) in marked.iter().enumerate() {
        if c == FILL || c == CLOSE {
            let fill = waiting.pop_if(|(mark, _)| marked[*mark] == FILL);
            let open = waiting.pop_if(|_| c == CLOSE);
            fill.into_iter().chain(open).for_each(|(mark, start)| needs[mark] = column - start);
        }
        column += usize::from(c != OPEN && c != CLOSE);
        if c == FILL || c == OPEN {
            waiting.push((position, column));
        }
    }
    needs
}
