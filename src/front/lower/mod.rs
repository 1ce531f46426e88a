//! From syntax trees to one flat, typed [`Model`].
//!
//! Each module below uses only those before it. [`lower_program`] runs the phases, from `compose` on.
//!
//! - [`shared`]: diagnostics, constant evaluation, and functions on syntax, types and expressions.
//! - [`load`]: the files, the data file and the request.
//! - [`names`]: the tables of scopes, symbols and instances.
//! - [`typing`]: the type checker, which works on demand and which every phase borrows.
//! - [`compose`]: chooses the program and expands its unions and superpositions.
//! - [`variables`], [`initially`], [`statements`] and [`properties`]: each fills in its part of the model.
//! - [`checks`]: what only the finished model shows.
//!
//! For a `refines`, `properties` runs the other phases again, on the program that is refined.

mod checks;
mod compose;
mod initially;
mod load;
mod names;
mod properties;
mod shared;
mod statements;
mod typing;
mod variables;

#[cfg(test)]
mod tests;

use std::mem::{swap, take};
use std::sync::Arc;

pub(crate) use load::data_file::DataFile;
pub(crate) use load::files::Files;
pub(crate) use load::{Rejected, Request};
pub(crate) use shared::conversion::is_same_kind;
pub(crate) use shared::cost::CostChecker;
pub(crate) use typing::references::is_built_in;

use crate::base::source::{Diagnostic, FileId, Sources};
use crate::base::stack::with_large_stack;
use crate::model::{Expr, Model, Slot, Type};
use crate::syntax::{self, tree};
use shared::diagnostics::Outcome;
use typing::TypeChecker;

/// Runs the phases. Once the program is composed, a phase runs even if an earlier one has failed, so that all
/// errors are reported together.
fn lower_program(checker: &mut TypeChecker, request: &Request) -> Outcome<()> {
    let composed = compose::compose_program(checker, request)?;
    let variables = variables::lower_variables(checker);
    let initially = initially::lower_initial_sections(checker, &composed.instances);
    let statements = statements::lower_statements(checker, &composed.instances);
    let properties = properties::lower_properties(checker, &composed, statements.as_deref().unwrap_or(&[]));
    compose::replacements::check_replacements(checker, request);
    let checks = checks::check_whole_program(checker, &composed);
    checker.model.properties = properties?;
    variables.and(initially).and(statements).and(checks)
}

/// A model, and what is needed to type further expressions in its names.
pub(crate) struct Lowered {
    pub model: Model,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    /// Whether `rand()` was used, so that the model depends on the seed.
    pub draws: bool,
    /// Parses the expressions that are given to [`Lowered::expression`].
    pub reader: Reader,
    checker_cell: OwnedChecker,
}

/// A quantified name that an expression from outside the files may use.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct LocalName {
    pub name: String,
    pub slot: Slot,
    pub ty: Type,
}

/// Parses an expression in the notation that a model was written in.
type Reader = Arc<dyn Fn(&str, FileId) -> Result<tree::Expr, Vec<Diagnostic>> + Send + Sync>;

self_cell::self_cell!(
    /// The type checker, together with the syntax trees that it borrows.
    struct OwnedChecker {
        owner: Files,
        #[covariant]
        dependent: TypeChecker,
    }
);

/// Lowers the program that `request` names. If that fails with a data file, tries again with
/// [`Request::is_lenient`].
pub(crate) fn lower(files: &Files, request: &Request) -> Result<Lowered, Rejected> {
    let files = &files.with_undeclared_constants(&request.defines);
    lower_once(files, request).or_else(|first| {
        let Some(data) = &request.data else { return Err(first) };
        let blames_data = |rejected: &Rejected| data.among(&rejected.sources).is_some();
        lower_once(files, &Request { is_lenient: true, ..request.clone() })
            .map_err(|second| if blames_data(&second) { second } else { first })
    })
}

fn lower_once(files: &Files, request: &Request) -> Result<Lowered, Rejected> {
    with_large_stack(|| {
        let mut checker_cell = OwnedChecker::new(files.clone(), |files| TypeChecker::new(files, request));
        let (outcome, model, sources) = checker_cell.with_dependent_mut(|_, checker| {
            let outcome = lower_program(checker, request);
            (checker.diagnostics.conclude(outcome), take(&mut checker.model), take(&mut checker.sources))
        });
        let draws = checker_cell.borrow_dependent().has_drawn();
        match outcome {
            Ok(((), warnings)) => {
                let reader = Arc::new(syntax::parse_expression);
                Ok(Lowered { model, sources, warnings, draws, reader, checker_cell })
            }
            Err(diagnostics) => Err(Rejected { sources, diagnostics }),
        }
    })
}

impl Lowered {
    /// A warning for a check of a program that has no properties, if some may have been expected of it.
    pub fn properties_elsewhere(&self) -> Option<Diagnostic> {
        if !self.model.properties.is_empty() {
            return None;
        }
        checks::properties_elsewhere(self.checker_cell.borrow_dependent())
    }

    /// An expression in the names of the whole program, such as the value of `--until`. Its text joins
    /// `sources` under `label`, and the model may gain definitions.
    pub fn expression(
        &mut self,
        label: &str,
        text: &str,
        expected: Option<&Type>,
    ) -> Result<Expr, Vec<Diagnostic>> {
        self.expression_with(&[], label, text, expected)
    }

    /// Like [`Self::expression`], under some quantified names.
    pub fn expression_with(
        &mut self,
        names: &[LocalName],
        label: &str,
        text: &str,
        expected: Option<&Type>,
    ) -> Result<Expr, Vec<Diagnostic>> {
        with_large_stack(|| {
            let text = crate::base::source::composed(text);
            let tree = (self.reader)(&text, self.sources.add_flag(label, &*text))?;
            self.tree_with(names, &tree, expected)
        })
    }

    /// Like [`Self::expression`], for an expression that has been parsed.
    pub fn tree(&mut self, tree: &tree::Expr, expected: Option<&Type>) -> Result<Expr, Vec<Diagnostic>> {
        self.tree_with(&[], tree, expected)
    }

    fn tree_with(
        &mut self,
        names: &[LocalName],
        tree: &tree::Expr,
        expected: Option<&Type>,
    ) -> Result<Expr, Vec<Diagnostic>> {
        with_large_stack(|| {
            self.checker_cell.with_dependent_mut(|_, checker| {
                swap(&mut checker.model, &mut self.model);
                swap(&mut checker.sources, &mut self.sources);
                let outcome = checker.standalone_expression(tree, names, expected);
                swap(&mut checker.model, &mut self.model);
                swap(&mut checker.sources, &mut self.sources);
                checker.diagnostics.conclude(outcome).map(|(expr, _)| expr)
            })
        })
    }
}

impl std::fmt::Debug for Lowered {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Lowered").field("model", &self.model).finish_non_exhaustive()
    }
}
