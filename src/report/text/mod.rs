//! Text for people. It is always made with colours, which `Display` and the command take out where they are not
//! wanted.

mod analysis;
pub(super) mod changes;
pub(super) mod check;
mod coverage;
mod explain;
pub(super) mod failure;
mod fairness;
pub(super) mod orders;
pub(super) mod proof;
pub(super) mod reductions;
mod replay;
mod run;
pub(super) mod steps;
mod sweep;
mod walk;
pub(super) mod words;
mod wrap;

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
/// The least room that a list gets, however far it is indented.
const NARROW: usize = 40;

/// Lines of text being put together.
#[derive(Default)]
struct TextWriter {
    text: String,
    /// Whether the text is for a page, which breaks long sentences by itself.
    is_for_page: bool,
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
        for (number, line) in
            wrap::wrapped(items, WIDTH.saturating_sub(indent).max(NARROW)).iter().enumerate()
        {
            match number {
                0 => self.line(0, format!("{lead}{line}").trim_end()),
                _ => self.line(indent, line),
            }
        }
    }

    /// A fact that may go on to values after a colon. If it is too long for a line, those get lines of their own.
    fn fact(&mut self, indent: usize, text: &str) {
        if self.is_for_page || indent + wrap::width(text) <= WIDTH {
            return self.line(indent, text);
        }
        match wrap::separators(text, ':').iter().find(|colon| colon.depth == 0) {
            Some(colon) => {
                self.line(indent, &text[..=colon.offset]);
                self.list(&" ".repeat(indent + 4), indent + 4, &wrap::pieces(&text[colon.offset + 2..], 0));
            }
            None => self.list(&" ".repeat(indent), indent, &[text]),
        }
    }

    fn finish(mut self) -> String {
        self.text.truncate(self.text.trim_end().len());
        self.text
    }
}
