//! Saving runs and counterexamples.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::{CheckReport, Error, Program, Subject, Trace};
use crate::api::saved::{self, Origin, SaveError, WrittenOrigin};
use crate::base::source::Diagnostic;
use crate::front::data::json::Typed;
use crate::model::StatementId;

/// An execution that a check found to go wrong, ready to be written to a file.
#[derive(Clone, Copy)]
pub struct Counterexample<'a> {
    pub(crate) subject: &'a Subject,
    pub(crate) name: &'a str,
    pub(crate) trace: Trace<'a>,
    /// The statement that hits a run-time error in the last state, if the trace leads to one.
    pub(super) faulty: Option<StatementId>,
}

impl CheckReport {
    /// That of each property that has one, and then the way to the run-time error if there is one.
    pub fn counterexamples(&self) -> impl Iterator<Item = Counterexample<'_>> {
        let of = |name, trace, faulty| Counterexample { subject: &self.subject, name, trace, faulty };
        let failures = self.properties().filter_map(move |p| Some(of(p.name(), p.counterexample()?, None)));
        failures.chain(self.error().map(|error| of("run-time-error", error.trace(), error.fault.statement)))
    }
}

impl<'a> Counterexample<'a> {
    /// The name of its property, or `run-time-error`.
    pub fn name(self) -> &'a str {
        self.name
    }

    /// Writes it as a trace for [`Loader::replay`](crate::Loader::replay). `program` is the one checked.
    pub fn write_trace(self, program: &Program, out: impl Write) -> io::Result<()> {
        saved::write_counterexample(out, &program.origin(), self)
    }
}

impl std::fmt::Debug for Counterexample<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_tuple("Counterexample").field(&self.name).field(&self.trace).finish()
    }
}

impl Program {
    /// What a trace records so that the program can be loaded again. Of a data file it has only the values that were
    /// used.
    pub(super) fn origin(&self) -> WrittenOrigin<'_> {
        let Subject { model, sources, .. } = &*self.subject;
        let request = &self.request;
        let defines: BTreeMap<_, _> = request.defines.iter().cloned().collect();
        let given =
            request.data.iter().flat_map(|file| file.constants()).filter(|name| !defines.contains_key(*name));
        let used = given.filter_map(|name| {
            let constant = model.constants.iter().find(|c| c.name.rsplit('.').next() == Some(name))?;
            Some((&**name, Typed(&constant.ty, &constant.value)))
        });
        let data = Some(used.collect::<BTreeMap<_, _>>()).filter(|data| !data.is_empty());
        let file = sources.files().first().map(|file| file.name.clone());
        Origin { file, program: Some(model.name.clone()), defines, seed: request.seed, data }
    }
}

pub(super) fn save_error(why: SaveError) -> Error {
    match why {
        SaveError::Io(error) => Error::usage(format!("cannot write the trace to {error}")),
        SaveError::Unconfirmed => Error::internal(
            Diagnostic::error("no answer: the interpreter does not confirm the steps of the run")
                .help("this is a fault in unity, not in the program; try `--engine interpreter`"),
        ),
    }
}
