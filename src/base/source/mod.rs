//! Text that the user wrote, places in it, and diagnostics about it.

mod decode;
mod diagnostic;

pub(crate) use decode::{composed, decode};
pub(crate) use diagnostic::{AdviceCode, Diagnostic, Severity};

/// A file's position in its [`Sources`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct FileId(pub u32);

/// A range of one file, in bytes of its decoded text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn contains(self, inner: Span) -> bool {
        self.file == inner.file && self.start <= inner.start && inner.end <= self.end
    }

    /// From the start of this span to the end of a later one.
    pub fn to(self, last: Span) -> Span {
        Span { end: last.end, ..self }
    }
}

/// A file, or a piece of a command line such as the value of `--until`.
#[derive(Clone, Debug)]
pub(crate) struct File {
    pub name: String,
    pub text: String,
    /// Whether it is the value of a flag, and no part of the program.
    pub is_flag: bool,
    /// Where each line after the first starts.
    line_starts: Vec<usize>,
}

/// Every text that a model was read from.
#[derive(Clone, Debug, Default)]
pub(crate) struct Sources {
    files: Vec<File>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        let text: String = text.into();
        let line_starts = text.match_indices('\n').map(|(newline, _)| newline + 1).collect();
        self.files.push(File { name: name.into(), text, is_flag: false, line_starts });
        FileId(self.files.len() as u32 - 1)
    }

    /// Adds the value of a command-line flag.
    pub fn add_flag(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        let id = self.add(name, text);
        self.files[id.0 as usize].is_flag = true;
        id
    }

    pub fn file(&self, id: FileId) -> &File {
        &self.files[id.0 as usize]
    }

    pub fn files(&self) -> &[File] {
        &self.files
    }

    pub fn text(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.start as usize..span.end as usize).unwrap_or("")
    }

    /// The text before a span and the text after it, without the spaces next to it.
    pub fn around(&self, span: Span) -> (&str, &str) {
        (self.text(Span { start: 0, end: span.start, ..span }).trim_end(), self.after(span).trim_start())
    }

    /// The rest of the file after a span.
    pub fn after(&self, span: Span) -> &str {
        self.file(span.file).text.get(span.end as usize..).unwrap_or("")
    }

    /// Where a span starts, counting lines and characters from 1.
    pub fn line_and_column(&self, span: Span) -> (usize, usize) {
        let starts = &self.file(span.file).line_starts;
        let earlier = &starts[..starts.partition_point(|&start| start <= span.start as usize)];
        let start = earlier.last().map_or(0, |&start| start as u32);
        (earlier.len() + 1, self.text(Span { start, end: span.start, ..span }).chars().count() + 1)
    }
}
