//! The inputs of lowering: parsed files, a data file, and the request that says what to make of them.

pub(super) mod data_file;
pub(super) mod files;

use std::sync::Arc;

use crate::base::source::{Diagnostic, Sources};
use data_file::DataFile;

/// Which program to lower, and with which constants.
#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// By default, the one that the file names last.
    pub program: Option<String>,
    /// Constants and the expressions that replace their values. These win over `data`.
    pub defines: Vec<(String, String)>,
    pub data: Option<Arc<DataFile>>,
    /// For constants with no declared type, whether the data may have reals where the default has integers,
    /// and a lone cell is a list of one. Lowering tries this by itself.
    pub is_lenient: bool,
    /// What `rand()` draws from.
    pub seed: u64,
    /// The most threads for a long constant. By default, one for each core.
    pub threads: Option<usize>,
    /// For a proof, the names of the constants to leave open. Its families then have a range and no list of instances.
    pub left_open: Option<Vec<String>>,
}

impl Request {
    /// The request for an instance of a program that is lowered for a proof, with some values for its open constants.
    pub fn instance(&self, defines: &[(String, String)]) -> Request {
        let constant = |head: &str| head.split('(').next().map(str::to_owned);
        let is_kept = |(head, _): &&(String, String)| {
            defines.iter().all(|(other, _)| constant(other) != constant(head))
        };
        let defines = self.defines.iter().filter(is_kept).chain(defines).cloned().collect();
        Request { defines, left_open: None, ..self.clone() }
    }
}

/// Bad input: at least one error, and the texts that the diagnostics point into.
#[derive(Clone, Debug)]
pub(crate) struct Rejected {
    pub sources: Sources,
    pub diagnostics: Vec<Diagnostic>,
}

impl Rejected {
    /// The error for a file that cannot be read as text.
    fn unreadable(path: &std::path::Path, why: impl std::fmt::Display) -> Rejected {
        let error = Diagnostic::error(format!("cannot read `{}`: {why}", path.display()));
        Rejected { sources: Sources::default(), diagnostics: vec![error] }
    }
}
