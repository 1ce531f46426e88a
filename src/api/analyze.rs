//! Diagnosing a model without running it.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use super::program::load_error;
use super::{Error, Loader, Message};
use crate::base::source::{Diagnostic, Sources};
use crate::base::stack::with_large_stack;
use crate::front;
use crate::front::diagnose::Diagnosis;

/// The graphs of a model and what they show. It displays as `unity analyze` prints it.
pub struct AnalysisReport {
    pub(crate) name: String,
    pub(crate) sources: Arc<Sources>,
    pub(crate) diagnosis: Diagnosis,
    warnings: Vec<Message>,
}

/// One of the graphs of an [`AnalysisReport`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GraphKind {
    /// Which clusters write each attribute, and which read it.
    Attribute,
    /// Which clusters write what the condition of another reads.
    Incidence,
    /// The same, without the arcs from a cluster that is sure to leave the other's condition false.
    Simplified,
    /// The simplified graph, with a node for each instance of a cluster.
    Expanded,
}

impl Loader {
    /// Diagnoses a Condition Specification or a UNITY program. An input needs a value only if it gives a size.
    ///
    /// ```
    /// let report = unity_mc::Loader::new().analyze("unity-programs/condition/mm1.cspec")?;
    /// assert!(report.faults().is_empty());
    /// # Ok::<(), unity_mc::Error>(())
    /// ```
    pub fn analyze(&self, path: impl AsRef<Path>) -> Result<AnalysisReport, Error> {
        let (files, request) = self.read(path.as_ref())?;
        with_large_stack(|| {
            let (lowered, chart) = front::chart(&files, &request).map_err(load_error)?;
            let sources = Arc::new(lowered.sources);
            let diagnosis = Diagnosis::new(&lowered.model, chart)
                .map_err(|problem| Error::input(&sources, vec![problem]))?;
            Ok(AnalysisReport {
                name: lowered.model.name,
                warnings: Message::list(&sources, lowered.warnings),
                sources,
                diagnosis,
            })
        })
    }
}

impl AnalysisReport {
    /// What the analytical diagnoses find.
    pub fn faults(&self) -> Vec<Message> {
        let all = self.diagnosis.faults.iter().flat_map(|(_, faults)| faults);
        all.map(|fault| Message::new(&self.sources, Diagnostic::warning(&fault.message).at(fault.span)))
            .collect()
    }

    /// The warnings from reading the model.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }
}

impl fmt::Debug for AnalysisReport {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("AnalysisReport").field("faults", &self.faults()).finish_non_exhaustive()
    }
}
