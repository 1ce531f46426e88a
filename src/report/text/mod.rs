//! Text for people. It is always made with colours, which [`words::plain`] takes out again.

mod analysis;
pub(super) mod check;
mod coverage;
mod explain;
pub(super) mod failure;
pub(super) mod orders;
mod replay;
mod run;
pub(super) mod steps;
mod sweep;
mod walk;
pub(super) mod words;

use std::fmt::{Display, Write};

use anstyle::{AnsiColor, Style};

use super::html::Mood;

const STRONG: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
const GOOD: Style = AnsiColor::Green.on_default().bold();
const BAD: Style = AnsiColor::Red.on_default().bold();
const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
const STATEMENT: Style = AnsiColor::Cyan.on_default();

/// What the colour of a result says.
pub(super) fn mood(style: Style) -> Mood {
    match style {
        _ if style == GOOD => Mood::Good,
        _ if style == BAD => Mood::Bad,
        _ => Mood::Doubtful,
    }
}

/// The column that lists are wrapped at.
const WIDTH: usize = 110;

/// Lines of text being put together.
#[derive(Default)]
struct Page {
    text: String,
}

impl Page {
    fn line(&mut self, indent: usize, line: impl Display) {
        let _ = writeln!(self.text, "{:indent$}{line}", "");
    }

    /// One empty line between what came before and what comes next.
    fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    /// Items with commas between them, after a lead that takes `indent` columns, on as many lines as needed.
    fn list(&mut self, lead: &str, indent: usize, items: &[String]) {
        self.text += lead;
        let mut column = indent;
        for (position, item) in items.iter().enumerate() {
            let width = item.chars().count();
            if position > 0 && column + 2 + width >= WIDTH {
                let _ = write!(self.text, ",\n{:indent$}", "");
                column = indent;
            } else if position > 0 {
                self.text += ", ";
                column += 2;
            }
            self.text += item;
            column += width;
        }
        self.text.truncate(self.text.trim_end_matches(' ').len());
        self.text.push('\n');
    }

    fn finish(mut self) -> String {
        self.text.truncate(self.text.trim_end().len());
        self.text
    }
}
