//! The errors and warnings of one lowering, and the limits on its work.
//!
//! Lowering goes on after an error, so that one run reports as many as it can. A function that fails has
//! recorded its diagnostic already, and returns [`Reported`].

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::limits;
use crate::base::source::{AdviceCode, Diagnostic, Severity, Span};
use crate::base::stack::with_large_stack;
use crate::syntax::tree;

/// A failure whose diagnostic is already recorded. Passing it up adds no second diagnostic.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reported;

/// The result of a step of lowering.
pub(crate) type Outcome<T> = Result<T, Reported>;

/// The error for text that needs more than `limit` of something, which the plural `what` names.
pub(crate) fn past_limit(limit: impl std::fmt::Display, what: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("this is past the limit of {limit} {what}")).at(span)
}

/// The diagnostics so far, and the counters that stop a lowering which grows without bound.
#[derive(Default)]
pub(crate) struct Diagnostics {
    recorded: Vec<Diagnostic>,
    /// The number of errors, including repeated ones that were not recorded.
    error_count: usize,
    /// The undeclared names that have been reported.
    unknown_names: FxHashSet<String>,
    /// The number of expressions, statements and instances made. Past [`limits::EXPANSION`], lowering is abandoned.
    work: usize,
    /// The number of calls of [`Reporter::descend`] that are in progress.
    nesting: usize,
}

/// A state of [`Diagnostics`] that can be restored.
pub(crate) struct Snapshot {
    recorded: usize,
    pub error_count: usize,
    unknown_names: FxHashSet<String>,
    work: usize,
}

impl Diagnostics {
    /// Records a diagnostic, unless one of the same severity has the same place. So text that is lowered more
    /// than once, as in each instance of a program, is reported once.
    pub fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.error_count += usize::from(diagnostic.severity == Severity::Error);
        let repeats = |old: &Diagnostic| match (old.labels.first(), diagnostic.labels.first()) {
            (Some((one, _)), Some((other, _))) => one == other && old.severity == diagnostic.severity,
            _ => *old == diagnostic,
        };
        if !self.is_at_message_limit() && !self.recorded.iter().any(repeats) {
            self.recorded.push(diagnostic);
        }
        Reported
    }

    /// Adds a second place to the latest diagnostic, if that is about `main`.
    pub fn add_label(&mut self, main: Span, span: Span, words: String) {
        if let Some(latest) = self.recorded.last_mut()
            && latest.labels.first().is_some_and(|(first, _)| *first == main)
            && latest.labels.iter().all(|(other, _)| *other != span)
        {
            latest.labels.push((span, words));
        }
    }

    /// Adds advice to the latest diagnostic, if that is an error with advice of a code.
    pub fn add_help(&mut self, beside: AdviceCode, advice: &str) {
        if let Some(latest) = self.recorded.last_mut()
            && latest.help.last().is_some_and(|help| help.code == Some(beside))
        {
            latest.help.push(advice.into());
        }
    }

    pub fn is_at_message_limit(&self) -> bool {
        let errors = self.recorded.iter().filter(|notes_given| notes_given.severity == Severity::Error);
        errors.count() >= limits::MESSAGES
    }

    pub fn fail<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        Err(self.report(diagnostic))
    }

    /// Reports an error after which nothing more is lowered, since that could take as long again.
    pub fn abandon<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        self.work = limits::EXPANSION + 1;
        self.fail(diagnostic)
    }

    pub fn is_abandoned(&self) -> bool {
        self.work > limits::EXPANSION
    }

    pub fn error_count(&self) -> usize {
        self.error_count
    }

    /// Counts a use of an undeclared name as an error, and says whether it still needs a diagnostic.
    pub fn count_unknown_name(&mut self, name: &str) -> bool {
        self.error_count += 1;
        !self.is_at_message_limit() && self.unknown_names.insert(name.to_owned())
    }

    pub fn has_reported_unknown(&self, name: &str) -> bool {
        self.unknown_names.contains(name)
    }

    pub fn snapshot(&self) -> Snapshot {
        Snapshot {
            recorded: self.recorded.len(),
            error_count: self.error_count,
            unknown_names: self.unknown_names.clone(),
            work: self.work,
        }
    }

    /// Discards all that was recorded and counted since the snapshot.
    pub fn restore(&mut self, snapshot: Snapshot) {
        self.recorded.truncate(snapshot.recorded);
        self.error_count = snapshot.error_count;
        self.unknown_names = snapshot.unknown_names;
        self.work = snapshot.work;
    }

    /// Returns the result with its warnings, or else the diagnostics, in the order of the text. Leaves `self` empty.
    pub fn conclude<T>(&mut self, outcome: Outcome<T>) -> Result<(T, Vec<Diagnostic>), Vec<Diagnostic>> {
        let Diagnostics { mut recorded, error_count, .. } = std::mem::take(self);
        recorded.sort_by_key(|diagnostic| diagnostic.labels.first().map(|(span, _)| *span));
        match (outcome, error_count) {
            (Ok(result), 0) => Ok((result, recorded)),
            (_, 0) => Err(vec![Diagnostic::error("this depends on something that has no value")]),
            _ => Err(recorded),
        }
    }
}

/// A phase of lowering that has access to the [`Diagnostics`].
pub(crate) trait Reporter: Sized {
    fn diagnostics(&mut self) -> &mut Diagnostics;

    fn report(&mut self, diagnostic: Diagnostic) -> Reported {
        self.diagnostics().report(diagnostic)
    }

    fn report_all(&mut self, diagnostics: impl IntoIterator<Item = Diagnostic>) -> Reported {
        for diagnostic in diagnostics {
            self.report(diagnostic);
        }
        Reported
    }

    fn fail<T>(&mut self, diagnostic: Diagnostic) -> Outcome<T> {
        self.diagnostics().fail(diagnostic)
    }

    fn error<T>(&mut self, span: Span, message: impl Into<String>) -> Outcome<T> {
        self.fail(Diagnostic::error(message).at(span))
    }

    /// Runs `step` one level deeper, within the limits on work and on depth, and with enough stack.
    fn descend<T>(&mut self, span: Span, step: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        self.count_work(1, span)?;
        if self.diagnostics().nesting == limits::DEPENDENCE {
            return self.diagnostics().abandon(past_limit(limits::DEPENDENCE, "levels of dependence", span));
        }
        self.diagnostics().nesting += 1;
        let result = with_large_stack(|| step(self));
        self.diagnostics().nesting -= 1;
        result
    }

    /// Adds to the work done, and fails once that is past [`limits::EXPANSION`].
    fn count_work(&mut self, work: usize, span: Span) -> Outcome<()> {
        if self.diagnostics().is_abandoned() {
            return Err(Reported);
        }
        self.diagnostics().work += work;
        if self.diagnostics().is_abandoned() {
            let limit = limits::EXPANSION;
            return self.error(span, format!("the program expands past the limit of {limit} expressions"));
        }
        Ok(())
    }

    /// Lowers every item, even after one fails, so that all their errors are reported.
    fn each<I, T>(
        &mut self,
        items: impl IntoIterator<Item = I>,
        mut lower: impl FnMut(&mut Self, I) -> Outcome<T>,
    ) -> Outcome<Vec<T>> {
        let results: Vec<_> = items.into_iter().map(|item| lower(self, item)).collect();
        results.into_iter().collect()
    }

    /// Reports each name that is given a second time.
    fn check_distinct<'n>(&mut self, names: impl IntoIterator<Item = &'n tree::Name>) -> Outcome<()> {
        let mut seen = FxHashMap::default();
        let checked = self.each(names, |this, name| match seen.insert(&name.text, name.span) {
            None => Ok(()),
            Some(first) => this.fail(
                Diagnostic::error(format!("the name `{}` is given twice", name.text))
                    .label(name.span, "again here")
                    .label(first, "first here"),
            ),
        });
        checked.map(drop)
    }
}
