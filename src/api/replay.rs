//! Replaying saved executions.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::program::load_error;
use super::{Conclusion, Error, Loader, Message, Program};
use crate::api::saved::{Execution, Origin, Replayed, Replayer, SavedFile};
use crate::base::control::{Control, Phase};
use crate::base::source::composed;
use crate::front::lower::DataFile;

/// The replay of a saved run or of counterexamples, not yet started.
///
/// ```
/// use unity_mc::{Conclusion, Loader, Program};
///
/// let directory = tempfile::tempdir()?;
/// let (file, trace) = (directory.path().join("p.unity"), directory.path().join("run.jsonl"));
/// std::fs::write(&file, "const D = 1 program p declare n : 0..9 initially n = 0 assign n := n + D end")?;
/// Program::from_file(&file)?.run().steps(3).trace(&trace).start()?;
///
/// assert_eq!(Loader::new().replay(&trace).start()?.conclusion(), Conclusion::Passed);
/// assert_eq!(Loader::new().define("D", 2).replay(&trace).start()?.first_difference(), Some(1));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug)]
#[must_use = "nothing happens until `start` is called"]
pub struct Replay<'a> {
    loader: Loader,
    trace: PathBuf,
    file: Option<PathBuf>,
    properties: Vec<String>,
    control: Option<&'a Control>,
}

/// What a [`Replay`] found. It displays as `unity replay` prints it.
#[derive(Clone, Debug)]
pub struct ReplayReport {
    pub(crate) program: String,
    pub(crate) replayed: Vec<Replayed>,
    /// Whether the file says what the constants were.
    pub(crate) has_constants: bool,
    warnings: Vec<Message>,
}

impl Loader {
    /// Prepares to replay a trace, or the counterexamples in the JSON of a report. The program, constants and
    /// data given to this loader win over those that the trace records. The seed is always the trace's.
    pub fn replay<'a>(self, trace: impl Into<PathBuf>) -> Replay<'a> {
        Replay { loader: self, trace: trace.into(), file: None, properties: Vec::new(), control: None }
    }
}

impl<'a> Replay<'a> {
    /// Reads the program from this file, not the one that the trace names.
    pub fn file(mut self, path: impl Into<PathBuf>) -> Self {
        self.file = Some(path.into());
        self
    }

    /// Replays the counterexample to this property, in place of all. Each call adds one.
    pub fn property(mut self, name: impl Into<String>) -> Self {
        self.properties.push(composed(name));
        self
    }

    /// Lets another thread watch and interrupt the replay.
    pub fn control(mut self, control: &'a Control) -> Self {
        self.control = Some(control);
        self
    }

    /// Takes the steps in the interpreter. A file that is damaged or cut short is an error.
    pub fn start(self) -> Result<ReplayReport, Error> {
        let SavedFile { origin, mut executions } =
            SavedFile::open(&self.trace).map_err(|why| self.unusable(&why))?;
        let is_for = |execution: &Execution, name: &String| execution.name.as_ref() == Some(name);
        if let Some(name) = self.properties.iter().find(|name| !executions.iter().any(|e| is_for(e, name))) {
            return Err(self.unusable(&format!("it holds no counterexample to `{name}`")));
        }
        executions
            .retain(|e| self.properties.is_empty() || self.properties.iter().any(|name| is_for(e, name)));
        let has_constants = origin.file.is_some();
        let program = self.load(origin)?;

        let default_control = Control::default();
        let control = self.control.unwrap_or(&default_control);
        control.enter(Phase::Running);
        let mut replayer = Replayer::new(&program.subject.model, control);
        let replayed = executions.into_iter().map(|execution| replayer.replay(execution));
        let replayed = replayed.collect::<Result<_, _>>().map_err(|why| self.unusable(&why))?;
        Ok(ReplayReport {
            program: program.name().into(),
            replayed,
            has_constants,
            warnings: program.warnings().into(),
        })
    }

    /// Loads the program that the trace was made with, except for what the loader replaces.
    fn load(&self, origin: Origin<serde_json::Value>) -> Result<Program, Error> {
        let file = match &self.file {
            Some(file) => file.clone(),
            None => self.find(origin.file.as_deref())?,
        };
        let (files, mut request) = self.loader.read(&file)?;
        let recorded = origin.program.filter(|name| files.programs().contains(&name.as_str()));
        request.program = request.program.or(recorded);
        request.seed = origin.seed;
        request.defines.splice(0..0, origin.defines);
        if let (None, Some(data)) = (&request.data, origin.data) {
            let name = format!("the data in {}", self.trace.display());
            request.data =
                Some(Arc::new(DataFile::parse(name, data.to_string(), &files).map_err(load_error)?));
        }
        Program::lower(&files, request)
    }

    /// The file that the trace names, from here or from the trace's directory.
    fn find(&self, named: Option<&str>) -> Result<PathBuf, Error> {
        let advice = "so give the program's file before it";
        let named = named.ok_or_else(|| self.unusable(&format!("it names no file, {advice}")))?;
        let places = [named.into(), self.trace.parent().unwrap_or(Path::new("")).join(named)];
        let found = places.into_iter().find(|place: &PathBuf| place.is_file());
        found.ok_or_else(|| self.unusable(&format!("its program `{named}` is not here, {advice}")))
    }

    /// The error that the trace cannot be replayed.
    fn unusable(&self, why: &str) -> Error {
        Error::usage(format!("cannot replay `{}`: {why}", self.trace.display()))
    }
}

impl ReplayReport {
    /// It has passed if the program takes every step as saved. Properties are not judged again.
    pub fn conclusion(&self) -> Conclusion {
        match self.first_difference() {
            Some(_) => Conclusion::Failed,
            None if self.replayed.iter().any(|replayed| replayed.is_interrupted) => Conclusion::Unknown,
            None => Conclusion::Passed,
        }
    }

    /// The step that differs, in the first execution that has one. The first state is step 0.
    pub fn first_difference(&self) -> Option<u64> {
        self.replayed.iter().find(|replayed| replayed.difference.is_some()).map(|replayed| replayed.step)
    }

    /// The warnings about the program.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }
}
