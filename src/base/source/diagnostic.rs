//! Errors, warnings and notes about the input. `report` draws them.

use super::Span;

/// How serious a diagnostic is. Only an error rejects the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Error,
    Warning,
    Note,
}

/// A message about the input, with the places that it concerns and advice.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The places to underline, each with its words, which may be empty. The first is the main one.
    pub labels: Vec<(Span, String)>,
    pub help: Vec<Advice>,
}

/// One line of advice under a diagnostic. It dereferences to its text.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Advice {
    pub text: String,
    pub code: Option<AdviceCode>,
}

/// Identifies advice that speaks of UNITY's sections, so that another notation can put its own words in its place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AdviceCode {
    /// How to declare a name that is unknown.
    DeclareName,
    /// How to make a constant that is assigned into a variable.
    MakeConstantVariable,
    /// When a variable may stand where a constant is needed.
    VariableAsConstant,
    /// That the program has no constants to replace.
    NoConstants,
    /// How to state the type of a recursive definition.
    DeclareResultType,
}

impl From<&str> for Advice {
    fn from(text: &str) -> Advice {
        Advice { text: text.to_owned(), code: None }
    }
}

impl std::ops::Deref for Advice {
    type Target = str;

    fn deref(&self) -> &str {
        &self.text
    }
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self::new(Severity::Error, message)
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, message)
    }

    pub fn new(severity: Severity, message: impl Into<String>) -> Self {
        Self { severity, message: message.into(), labels: Vec::new(), help: Vec::new() }
    }

    /// Adds a place to underline, without words.
    pub fn at(self, span: Span) -> Self {
        self.label(span, "")
    }

    /// Adds a place to underline, with words.
    pub fn label(mut self, span: Span, words: impl Into<String>) -> Self {
        self.labels.push((span, words.into()));
        self
    }

    pub fn help(mut self, advice: impl Into<String>) -> Self {
        self.help.push(Advice { text: advice.into(), code: None });
        self
    }

    /// Adds advice that can be found again by its code.
    pub fn coded_help(mut self, code: AdviceCode, advice: impl Into<String>) -> Self {
        self.help.push(Advice { text: advice.into(), code: Some(code) });
        self
    }
}
