//! Text for people. It is always made with colours, which `Display` and the command take out where they are not
//! wanted.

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

const STRONG: Style = Style::new().bold();
const FAINT: Style = Style::new().dimmed();
pub(super) const GOOD: Style = AnsiColor::Green.on_default().bold();
pub(super) const BAD: Style = AnsiColor::Red.on_default().bold();
const DOUBTFUL: Style = AnsiColor::Yellow.on_default().bold();
const STATEMENT: Style = AnsiColor::Cyan.on_default();

/// The column that lists are wrapped at.
const WIDTH: usize = 110;

/// Lines of text being put together.
#[derive(Default)]
struct TextWriter {
    text: String,
}

impl TextWriter {
    fn line(&mut self, indent: usize, line: impl Display) {
        let _ = writeln!(self.text, "{:indent$}{line}", "");
    }

    /// A line in one style, with no indentation.
    fn styled_line(&mut self, style: Style, line: impl Display) {
        self.line(0, format_args!("{style}{line}{style:#}"));
    }

    /// One empty line between what came before and what comes next.
    fn gap(&mut self) {
        if !self.text.is_empty() && !self.text.ends_with("\n\n") {
            self.text.push('\n');
        }
    }

    /// Items with commas between them, after a lead that takes `indent` columns, on as many lines as needed.
    fn list(&mut self, lead: &str, indent: usize, items: &[impl AsRef<str>]) {
        self.text += lead;
        let mut column = indent;
        for (position, item) in items.iter().map(AsRef::as_ref).enumerate() {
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
