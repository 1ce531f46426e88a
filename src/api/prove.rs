//! Proving properties for all values of some constants. It exists for the `unity` command, and is no part of the stable API.

use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::check::{ReportTemplate, positions_of};
use super::program::load_error;
use super::settings::Settings;
use super::{CheckReport, Conclusion, Error, Loader, Message, Program, Subject};
use crate::base::control::Control;
use crate::base::source::composed;
use crate::front::lower::{self, Files, Lowered, Request};
use crate::prove::{self, Clock, Options, Outcome, Results};

/// A proof that is ready to start.
pub struct Prove {
    files: Files,
    request: Request,
    lowered: Lowered,
    warnings: Vec<Message>,
}

/// The result of a [`Prove`]. It displays as `unity prove` prints it.
pub struct ProofReport {
    /// The program with its constants open.
    pub(crate) subject: Arc<Subject>,
    pub(crate) results: Results,
    /// For each refutation, its instance and the report of its check.
    pub(crate) checks: Vec<(Program, CheckReport)>,
    /// Whether the properties were asked for by name.
    pub(crate) by_name: bool,
    warnings: Vec<Message>,
}

impl Loader {
    /// Reads a file and those that it imports, and leaves the constants with some names open.
    #[doc(hidden)]
    pub fn load_for_proof(&self, path: impl AsRef<Path>, open: Vec<String>) -> Result<Prove, Error> {
        let (files, request) = self.read(path.as_ref())?;
        if files.specification().is_some() {
            return Err(Error::usage(
                "`prove` takes a UNITY program; `unity show` prints a Condition Specification as one",
            ));
        }
        let request = Request { left_open: Some(open.into_iter().map(composed).collect()), ..request };
        let mut lowered = lower::lower(&files, &request).map_err(load_error)?;
        let mut warnings = std::mem::take(&mut lowered.warnings);
        warnings.extend(lowered.properties_elsewhere());
        Ok(Prove {
            warnings: Message::list(&Arc::new(lowered.sources.clone()), warnings),
            files,
            request,
            lowered,
        })
    }
}

impl Prove {
    /// What is legal in the program but may not be meant.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// The program's name.
    pub fn name(&self) -> &str {
        &self.lowered.model.name
    }

    /// Decides the properties with some names, or all if none is given.
    pub fn start(
        self,
        names: &[String],
        timeout: Option<Duration>,
        control: &Control,
    ) -> Result<ProofReport, Error> {
        let Prove { files, request, lowered, .. } = self;
        let subject = Arc::new(Subject {
            model: lowered.model.clone(),
            sources: Arc::new(lowered.sources.clone()),
            shown: Vec::new(),
        });
        let properties = positions_of(&subject, &Vec::from_iter(names.iter().map(composed)))?;
        let engine = Settings::new(request.seed).engine(&mut Vec::new());
        let options = Options { properties, engine: &*engine, searches: true };
        let clock =
            Clock { control, deadline: timeout.and_then(|timeout| Instant::now().checked_add(timeout)) };
        let mut results = prove::prove(&files, &request, lowered, &options, clock).map_err(load_error)?;
        let mut checks = Vec::new();
        for refutation in &results.refutations {
            let program = Program::lower(&files, request.instance(&refutation.defines))?;
            let report = ReportTemplate::of_search(&program, !names.is_empty())
                .fill_with_failures(refutation.checked.clone())?;
            checks.push((program, report));
        }
        let warnings = Message::list(&subject.sources, std::mem::take(&mut results.warnings));
        Ok(ProofReport { subject, results, checks, by_name: !names.is_empty(), warnings })
    }
}

impl ProofReport {
    /// What it comes to as a whole.
    pub fn conclusion(&self) -> Conclusion {
        let properties = || self.results.properties.iter();
        if self.results.error.is_some()
            || properties().any(|(position, outcome)| self.is_unexpected(*position, outcome))
        {
            Conclusion::Failed
        } else if matches!(self.results.freedom_from_errors, Some(Ok(_)))
            && !properties().any(|it| matches!(it.1, Outcome::Unknown(_)))
        {
            Conclusion::Passed
        } else {
            Conclusion::Unknown
        }
    }

    /// Whether a property is decided, and not as its author expects.
    pub(crate) fn is_unexpected(&self, position: usize, outcome: &Outcome) -> bool {
        match outcome {
            Outcome::Proved(_) => self.subject.model.properties[position].expect_fails,
            Outcome::Fails(_) => !self.subject.model.properties[position].expect_fails,
            Outcome::Unknown(_) => false,
        }
    }

    /// Warnings beyond those of [`Prove::warnings`].
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// Each instance in which something has been found wrong, with the report of its check.
    pub fn refutations(&self) -> impl Iterator<Item = (&Program, &CheckReport)> {
        self.checks.iter().map(|(program, report)| (program, report))
    }

    /// The name of each property that a solver has proved, and the SMT-LIB text of each of its obligations. Freedom from run-time
    /// errors comes first.
    pub fn certificates(&self) -> impl Iterator<Item = (&str, Vec<String>)> {
        self.proofs()
            .map(|(name, proof)| (name, proof.certificates.iter().map(prove::Certificate::file).collect()))
    }

    pub(crate) fn proofs(&self) -> impl Iterator<Item = (&str, &prove::Proof)> {
        let of_errors =
            self.results.freedom_from_errors.iter().flatten().map(|proof| ("no-run-time-error", proof));
        let of_properties = self.results.properties.iter().filter_map(|(position, outcome)| match outcome {
            Outcome::Proved(proof) => Some((position, proof)),
            _ => None,
        });
        let used = self.results.supporting.iter().map(|(position, proof)| (position, proof));
        of_errors.chain(
            of_properties
                .chain(used)
                .map(|(&position, proof)| (&*self.subject.model.properties[position].name, proof)),
        )
    }
}
