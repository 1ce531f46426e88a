//! Run-time errors.

use crate::base::source::{Diagnostic, Span};
use crate::model::StatementId;

/// What went wrong, with the values involved, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Fault {
    pub diagnostic: Box<Diagnostic>,
    /// The statement that was being tried, if one was.
    pub statement: Option<StatementId>,
}

impl Fault {
    pub fn new(message: impl Into<String>, span: Span) -> Fault {
        Diagnostic::error(message).at(span).into()
    }
}

impl From<Diagnostic> for Fault {
    fn from(diagnostic: Diagnostic) -> Fault {
        Fault { diagnostic: Box::new(diagnostic), statement: None }
    }
}
