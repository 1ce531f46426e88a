//! Breaking lists into lines. A line ends only at a comma, and at one in as few brackets as possible, so that an element
//! of a set stays whole unless it is longer than a line.

/// The further indentation of the lines on which one item goes on.
const HANGING: usize = 2;

/// The columns that a text takes, without its escape codes.
pub(super) fn width(text: &str) -> usize {
    anstream::adapter::strip_str(text).map(|piece| piece.chars().count()).sum()
}

/// Items with commas between them, on lines shorter than `room` where that can be done. There is at least one line.
pub(super) fn wrapped(items: &[impl AsRef<str>], room: usize) -> Vec<String> {
    let mut lines = Lines { lines: Vec::new(), room, is_full: true };
    for item in items {
        lines.add(item.as_ref(), 0, HANGING);
    }
    if lines.lines.is_empty() { vec![String::new()] } else { lines.lines }
}

/// Lines that are being filled.
struct Lines {
    lines: Vec<String>,
    room: usize,
    /// Whether the next item must start a line.
    is_full: bool,
}

impl Lines {
    /// Adds an item. A line that it starts has `indent`. If it is too long for that, it gets lines to itself, and those
    /// after the first have `hanging`.
    fn add(&mut self, item: &str, indent: usize, hanging: usize) {
        let needed = width(item);
        let pieces = if indent + needed < self.room { Vec::new() } else { outermost_pieces(item) };
        if let [first, rest @ ..] = &pieces[..]
            && !rest.is_empty()
        {
            self.is_full = true;
            self.add(first, indent, hanging + HANGING);
            for piece in rest {
                self.add(piece, hanging, hanging + HANGING);
            }
            self.is_full = true;
            return;
        }
        if let Some(line) = self.lines.last_mut() {
            if !self.is_full && width(line) + 2 + needed < self.room {
                *line += &format!(", {item}");
                return;
            }
            line.push(',');
        }
        self.lines.push(format!("{:indent$}{item}", ""));
        self.is_full = false;
    }
}

/// A place where a text has a mark and then a space.
#[derive(Clone, Copy)]
pub(super) struct Separator {
    pub offset: usize,
    /// The brackets that have opened before it, less those that have closed.
    pub depth: isize,
}

/// Where a mark is followed by a space, outside any source text in backquotes.
pub(super) fn separators(text: &str, mark: char) -> Vec<Separator> {
    let mut found = Vec::new();
    let mut depth = 0;
    let mut is_quoted = false;
    for (offset, character) in text.char_indices() {
        match character {
            '`' => is_quoted = !is_quoted,
            _ if is_quoted => {}
            // An escape code has a bracket that never closes.
            '[' if text[..offset].ends_with('\x1b') => {}
            '(' | '[' | '{' => depth += 1,
            ')' | ']' | '}' => depth -= 1,
            _ if character == mark && text[offset + 1..].starts_with(' ') => {
                found.push(Separator { offset, depth });
            }
            _ => {}
        }
    }
    found
}

/// A text cut at those of its commas that lie in the fewest brackets.
fn outermost_pieces(text: &str) -> Vec<&str> {
    pieces(text, separators(text, ',').iter().map(|comma| comma.depth).min().unwrap_or(0))
}

/// A text cut at its commas that lie in so many brackets.
pub(super) fn pieces(text: &str, depth: isize) -> Vec<&str> {
    let mut pieces = Vec::new();
    let mut start = 0;
    for comma in separators(text, ',').iter().filter(|comma| comma.depth == depth) {
        pieces.push(&text[start..comma.offset]);
        start = comma.offset + 2;
    }
    pieces.push(&text[start..]);
    pieces
}
