//! Errors and warnings, each with its place.

use std::fmt;
use std::sync::Arc;

use crate::base::limits;
use crate::base::source::{Diagnostic, Severity, Sources};

/// One error or warning. It displays with an underlined excerpt of the source.
#[derive(Clone)]
pub struct Message {
    pub(crate) sources: Arc<Sources>,
    pub(crate) diagnostic: Diagnostic,
}

impl Message {
    pub(crate) fn new(sources: &Arc<Sources>, diagnostic: Diagnostic) -> Message {
        Message { sources: Arc::clone(sources), diagnostic }
    }

    /// Messages for some diagnostics: errors first, and at most [`limits::MESSAGES`] of them.
    pub(crate) fn list(sources: &Arc<Sources>, mut diagnostics: Vec<Diagnostic>) -> Vec<Message> {
        diagnostics.sort_by_key(|diagnostic| diagnostic.severity != Severity::Error);
        if diagnostics.len() > limits::MESSAGES {
            let rest = diagnostics.split_off(limits::MESSAGES).len();
            diagnostics.push(Diagnostic::new(Severity::Note, format!("and {rest} more, not shown")));
        }
        diagnostics.into_iter().map(|diagnostic| Message::new(sources, diagnostic)).collect()
    }

    /// What is wrong, without the excerpt.
    pub fn text(&self) -> &str {
        &self.diagnostic.message
    }

    /// The file, line and column that it is about, if it has a place. Both numbers count from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        let &(span, _) = self.diagnostic.labels.first()?;
        let (line, column) = self.sources.line_and_column(span);
        Some((&self.sources.file(span.file).name, line, column))
    }
}

impl fmt::Debug for Message {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Message").field("text", &self.text()).field("place", &self.place()).finish()
    }
}

/// Why a program could not be loaded, run or checked.
///
/// A property that fails and a [`RuntimeError`](crate::RuntimeError) are results, and come in a report.
///
/// ```
/// let text = "program p\n  declare count : 0..3\n  assign cuont := 0\nend";
/// let error = unity_mc::Program::from_text(text).unwrap_err();
/// assert_eq!(error.kind(), unity_mc::ErrorKind::Input);
/// assert_eq!(error.messages()[0].place(), Some(("<text>", 3, 10)));
/// ```
#[derive(Clone, Debug)]
pub struct Error {
    kind: ErrorKind,
    messages: Vec<Message>,
}

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program or a setting is wrong.
    Input,
    /// This library caught itself in a mistake, and gives no answer rather than a wrong one.
    Internal,
    /// A process of a cluster did not join, or has gone.
    Lost,
}

impl Error {
    pub(crate) fn input(sources: &Arc<Sources>, diagnostics: Vec<Diagnostic>) -> Error {
        Error { kind: ErrorKind::Input, messages: Message::list(sources, diagnostics) }
    }

    /// An error in the settings, which has no place in a file.
    pub(crate) fn usage(message: impl Into<String>) -> Error {
        Error::input(&Arc::default(), vec![Diagnostic::error(message)])
    }

    /// The error that a process of the cluster is missing.
    pub(crate) fn lost(message: String) -> Error {
        Error { kind: ErrorKind::Lost, ..Error::usage(message) }
    }

    /// The error that this library has caught itself in a mistake.
    pub(crate) fn internal(diagnostic: Diagnostic) -> Error {
        Error { kind: ErrorKind::Internal, messages: vec![Message::new(&Arc::default(), diagnostic)] }
    }

    /// Adds a note that is in no file.
    pub(crate) fn with_note(mut self, note: Diagnostic) -> Error {
        self.messages.push(Message::new(&Arc::default(), note));
        self
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// Each problem found.
    pub fn messages(&self) -> &[Message] {
        &self.messages
    }
}
