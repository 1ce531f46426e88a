//! What the symbolic method does not take, and how its work is ended from deep inside a recursion.
//!
//! Almost every function here can make nodes, and so can run out of time or memory. They unwind instead of returning that.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use super::diagram::Level;
use crate::base::source::{Diagnostic, Span};
use crate::check::search::Stop;

/// Values of one cell, and possible elements of one set.
pub(super) const VALUES: usize = 1 << 16;
/// Cells of one state.
pub(super) const CELLS: usize = 1 << 16;
/// Elements of a sequence whose type has no bound.
pub(super) const LENGTH: usize = 1 << 7;
/// Terms of a quantifier other than `exists` and `forall`, and assignments of one statement.
pub(super) const TERMS: usize = 1 << 22;
/// Choices of one statement, in all states together.
pub(super) const CHOICES: usize = 1 << 16;
/// Initial states that have to be listed one by one.
pub(super) const LISTED_STATES: usize = 1 << 16;
/// Calls of recursive definitions inside one another: at first, and at most.
pub(super) const FIRST_RECURSION: usize = 1 << 6;
pub(super) const RECURSION: usize = 1 << 12;

/// The stack that an operation on diagrams may need for each level, in a build without optimization.
const STACK_BYTES_PER_LEVEL: usize = 2 << 10;

/// Why some work was ended.
pub(super) enum Abort {
    /// Another order of the cells is to have a turn.
    TurnIsOver,
    Stop(Stop),
    /// The program is past a limit of this method.
    Refused(Diagnostic),
}

impl Abort {
    pub fn unwind(self) -> ! {
        resume_unwind(Box::new(self))
    }

    /// The result of some work, unless it is ended.
    pub fn catch<T>(work: impl FnOnce() -> T) -> Result<T, Abort> {
        catch_unwind(AssertUnwindSafe(work))
            .map_err(|panic| *panic.downcast().unwrap_or_else(|other| resume_unwind(other)))
    }
}

/// Ends the check if the text at `span` has more of something than this method takes.
pub(super) fn require_at_most(count: usize, most: usize, what: &str, span: Span) {
    if count > most {
        let error =
            Diagnostic::error(format!("`--method symbolic` does not take more than {most} {what}")).at(span);
        Abort::Refused(error.help("use `--method reduced`, or bound the check with `--depth` or `--within`"))
            .unwind();
    }
}

/// Runs some work with enough stack for any operation on diagrams of so many levels.
#[inline]
pub(super) fn with_stack<T>(levels: Level, work: impl FnOnce() -> T) -> T {
    let needed = (512 << 10) + STACK_BYTES_PER_LEVEL * levels as usize;
    stacker::maybe_grow(needed, needed + (8 << 20), work)
}
