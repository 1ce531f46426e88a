//! From syntax trees to one flat, typed [`Model`].
//!
//! The composition is expanded first, which enters every name into a scope. What a name stands for is then
//! worked out when it is first needed, so sections and parts may come in any order.

mod ambiguities;
mod bounds;
mod builtins;
mod coerce;
mod compose;
mod constants;
mod context;
mod data;
mod definedness;
mod definitions;
mod domain;
mod effort;
mod enabled;
mod equations;
mod expression;
mod files;
mod footprint;
mod inferred_ranges;
mod instances;
mod names;
mod operators;
mod pins;
mod program;
mod properties;
mod restricted;
mod roster;
mod rules;
mod scan;
mod scope;
mod simplify;
mod statements;
mod suggest;
mod superpose;
mod types;
mod unknown;
mod usage;

#[cfg(test)]
mod tests;

use std::mem::swap;
use std::sync::Arc;

pub(crate) use coerce::{is_same_kind, loosened};
pub(crate) use context::with_stack;
pub(crate) use data::DataFile;
pub(crate) use effort::Effort;
pub(crate) use files::Files;
pub(crate) use names::is_built_in;
pub(crate) use simplify::balanced;
pub(crate) use suggest::{Suggest, counted, listed};

use crate::model::{Expr, Model, Type};
use crate::source::{Diagnostic, FileId, Sources};
use crate::syntax::{self, tree};
use context::Lowerer;

/// Which program to lower, and with which constants.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// By default, the one that the file names last.
    pub program: Option<String>,
    /// Constants and the expressions that replace their values. These win over `data`.
    pub defines: Vec<(String, String)>,
    pub data: Option<Arc<DataFile>>,
    /// For constants with no declared type, whether the data may have reals where the default has integers,
    /// and a lone cell is a list of one. [`lower`] tries this by itself.
    pub is_lenient: bool,
    /// What `rand()` draws from.
    pub seed: u64,
    /// The most threads for a long constant. By default, one for each core.
    pub threads: Option<usize>,
}

/// Bad input: at least one error, and the texts that the diagnostics point into.
#[derive(Clone, Debug)]
pub(crate) struct Rejected {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
}

pub(crate) struct Lowered {
    pub model: Model,
    pub sources: Sources,
    pub warnings: Vec<Diagnostic>,
    /// Whether `rand()` was used, so that the model depends on the seed.
    pub draws: bool,
    pub reader: Reader,
    names: Names,
}

/// Parses an expression in the notation that a model was written in.
type Reader = Arc<dyn Fn(&str, FileId) -> Result<tree::Expr, Vec<Diagnostic>> + Send + Sync>;

self_cell::self_cell!(
    /// What the names of a model stand for, together with the trees that this points into.
    struct Names {
        owner: Files,
        #[covariant]
        dependent: Lowerer,
    }
);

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
    with_stack(|| {
        let mut names = Names::new(files.clone(), |files| Lowerer::new(files, request));
        let (outcome, model, sources, draws) = names.with_dependent_mut(|_, lowerer| {
            let outcome = lowerer.program(request);
            let outcome = lowerer.conclude(outcome);
            let (model, sources) = (std::mem::take(&mut lowerer.model), std::mem::take(&mut lowerer.sources));
            (outcome, model, sources, !lowerer.draws.is_empty())
        });
        match outcome {
            Ok(((), warnings)) => Ok(Lowered {
                model,
                sources,
                warnings,
                draws,
                reader: Arc::new(syntax::parse_expression),
                names,
            }),
            Err(diagnostics) => Err(Rejected { sources, diagnostics }),
        }
    })
}

impl Lowered {
    /// A warning for a check of a program that has no properties, if some may have been expected of it.
    pub fn properties_elsewhere(&self) -> Option<Diagnostic> {
        self.model.properties.is_empty().then(|| self.names.borrow_dependent().properties_elsewhere())?
    }

    /// An expression in the names of the whole program, such as the value of `--until`. Its text joins
    /// `sources` under `label`, and the model may gain definitions.
    pub fn expression(
        &mut self,
        label: &str,
        text: &str,
        expected: Option<&Type>,
    ) -> Result<Expr, Vec<Diagnostic>> {
        with_stack(|| {
            let text = crate::source::composed(text);
            let tree = (self.reader)(&text, self.sources.add_flag(label, &*text))?;
            self.tree(&tree, expected)
        })
    }

    /// The same, for one that has been parsed.
    pub fn tree(&mut self, tree: &tree::Expr, expected: Option<&Type>) -> Result<Expr, Vec<Diagnostic>> {
        with_stack(|| {
            self.names.with_dependent_mut(|_, lowerer| {
                swap(&mut lowerer.model, &mut self.model);
                swap(&mut lowerer.sources, &mut self.sources);
                let outcome = lowerer.lone_expression(tree, expected);
                swap(&mut lowerer.model, &mut self.model);
                swap(&mut lowerer.sources, &mut self.sources);
                lowerer.conclude(outcome).map(|(expr, _)| expr)
            })
        })
    }
}

impl std::fmt::Debug for Lowered {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Lowered").field("model", &self.model).finish_non_exhaustive()
    }
}
