//! Loading a program.

use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::{Check, Error, Message, Run, Subject};
use crate::base::source::composed;
use crate::front;
use crate::front::lower::{DataFile, Files, Lowered, Rejected, Request};
use crate::model::{Expr, Type};

/// Chooses a program from a file and gives its constants.
///
/// ```
/// let text = "const N = 3  program count declare n : 0..N initially n = 0 assign n := min(n + 1, N) end";
/// let program = unity_mc::Loader::new().define("N", "2 * 5").load_text("count.unity", text)?;
/// assert_eq!(program.check().start()?.states(), 11);
/// # Ok::<(), unity_mc::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Loader {
    pub(super) request: Request,
    data: Option<PathBuf>,
}

impl Loader {
    /// Loads the program that the last `program` or `spec` names, with its constants as written.
    pub fn new() -> Loader {
        Loader::default()
    }

    /// Loads the program of this name instead.
    pub fn program(mut self, name: impl Into<String>) -> Loader {
        self.request.program = Some(composed(name));
        self
    }

    /// Replaces the value of a constant by a constant expression, as `-D` does.
    pub fn define(mut self, name: impl Into<String>, value: impl ToString) -> Loader {
        self.request.defines.push((composed(name), composed(value.to_string())));
        self
    }

    /// Takes the values of constants from a CSV, TSV or JSON file, as `--data` does.
    /// [`define`](Self::define) wins over it.
    pub fn data(mut self, path: impl Into<PathBuf>) -> Loader {
        self.data = Some(path.into());
        self
    }

    /// The seed of `rand()`, and of runs and traces that are given no other. It is 0 by default.
    pub fn seed(mut self, seed: u64) -> Loader {
        self.request.seed = seed;
        self
    }

    /// The most threads that work out a long constant. By default, one for each core.
    pub fn threads(mut self, threads: usize) -> Loader {
        self.request.threads = Some(threads);
        self
    }

    /// Reads a file and those that it imports.
    pub fn load_file(&self, path: impl AsRef<Path>) -> Result<Program, Error> {
        let (files, request) = self.read(path.as_ref())?;
        Program::lower(&files, request)
    }

    /// Reads a text. Messages call it by `name`.
    pub fn load_text(&self, name: &str, text: &str) -> Result<Program, Error> {
        let files = Files::from_text(name, text).map_err(load_error)?;
        Program::lower(&files, self.request_for(&files)?)
    }

    /// Reads all the files, to be lowered any number of times.
    pub(super) fn read(&self, path: &Path) -> Result<(Files, Request), Error> {
        let files = Files::read(path).map_err(load_error)?;
        self.request_for(&files).map(|request| (files, request))
    }

    /// The request, with the contents of the data file if there is one.
    fn request_for(&self, files: &Files) -> Result<Request, Error> {
        let data =
            self.data.as_ref().map(|path| DataFile::read(path, files)).transpose().map_err(load_error)?;
        Ok(Request { data: data.map(Arc::new), ..self.request.clone() })
    }
}

pub(super) fn load_error(Rejected { sources, diagnostics }: Rejected) -> Error {
    Error::input(&Arc::new(sources), diagnostics)
}

/// A composed and type-checked program with its properties. It can be run and checked any number of times.
pub struct Program {
    pub(crate) subject: Arc<Subject>,
    pub(super) seed: u64,
    /// The files and the request that it was loaded from, kept to load it again with another seed.
    pub(super) files: Files,
    pub(super) request: Request,
    /// Whether `rand()` was used.
    pub(super) uses_rand: bool,
    warnings: Vec<Message>,
    /// The state of lowering, kept to read the expressions of flags. That adds to its model and sources, so runs and
    /// checks work on copies of those.
    pub(super) lowered: Mutex<Lowered>,
}

impl Program {
    /// Loads a program from files that have been read.
    pub(super) fn lower(files: &Files, request: Request) -> Result<Program, Error> {
        let mut lowered = front::load(files, &request).map_err(load_error)?;
        let subject = snapshot(&lowered);
        Ok(Program {
            warnings: Message::list(&subject.sources, std::mem::take(&mut lowered.warnings)),
            subject,
            seed: request.seed,
            files: files.clone(),
            request,
            uses_rand: lowered.draws,
            lowered: Mutex::new(lowered),
        })
    }

    /// Reads a file and those that it imports. A [`Loader`] offers choices.
    pub fn from_file(path: impl AsRef<Path>) -> Result<Program, Error> {
        Loader::new().load_file(path)
    }

    /// Reads a text. A [`Loader`] offers choices.
    pub fn from_text(text: &str) -> Result<Program, Error> {
        Loader::new().load_text("<text>", text)
    }

    /// The program's name.
    pub fn name(&self) -> &str {
        &self.subject.model.name
    }

    /// The names of its properties, in the order written.
    pub fn properties(&self) -> impl ExactSizeIterator<Item = &str> {
        self.subject.model.properties.iter().map(|property| &*property.name)
    }

    /// What is legal in it but may not be meant.
    pub fn warnings(&self) -> &[Message] {
        &self.warnings
    }

    /// Prepares one execution.
    pub fn run(&self) -> Run<'_> {
        Run::new(self)
    }

    /// Prepares to decide its properties.
    pub fn check(&self) -> Check<'_> {
        Check::new(self)
    }

    /// Reads the expressions of `--show`, and the predicate of the flag that is named.
    pub(super) fn with_flags(
        &self,
        show: &[String],
        flag: &'static str,
        predicate: Option<&str>,
    ) -> Result<FlagExpressions, Error> {
        let shown = show.iter().map(|text| ExpressionText { flag: "--show", text, ty: None });
        let predicate = predicate.map(|text| ExpressionText { flag, text, ty: Some(Type::Boolean) });
        let (mut subject, mut shown) = self.with_expressions(&Vec::from_iter(shown.chain(predicate)))?;
        let predicate = shown.split_off(show.len()).pop();
        if !shown.is_empty() {
            Arc::make_mut(&mut subject).shown = show.iter().cloned().zip(shown).collect();
        }
        Ok(FlagExpressions { subject, predicate })
    }

    /// Reads expressions over the program's state, and gives a subject in which they have meaning.
    pub(super) fn with_expressions(
        &self,
        texts: &[ExpressionText],
    ) -> Result<(Arc<Subject>, Vec<Expr>), Error> {
        if texts.is_empty() {
            return Ok((Arc::clone(&self.subject), Vec::new()));
        }
        let mut lowered = self.lowered.lock();
        let mut expressions = Vec::new();
        let mut problems = Vec::new();
        for ExpressionText { flag, text, ty } in texts {
            match lowered.expression(flag, text, ty.as_ref()) {
                Ok(expression) => expressions.push(expression),
                Err(diagnostics) => problems.extend(diagnostics),
            }
        }
        let subject = snapshot(&lowered);
        if problems.is_empty() {
            Ok((subject, expressions))
        } else {
            Err(Error::input(&subject.sources, problems))
        }
    }
}

/// An expression that comes from outside the program's files.
pub(super) struct ExpressionText<'a> {
    /// The name that messages use in place of a file name.
    pub flag: &'static str,
    pub text: &'a str,
    /// The type that it must have, if any.
    pub ty: Option<Type>,
}

/// The predicate that a flag gives, and a subject in which it has meaning and which has the expressions of `--show`.
pub(super) struct FlagExpressions {
    pub subject: Arc<Subject>,
    pub predicate: Option<Expr>,
}

/// A copy of the model and the sources as they are now.
fn snapshot(lowered: &Lowered) -> Arc<Subject> {
    let sources = Arc::new(lowered.sources.clone());
    Arc::new(Subject { model: lowered.model.clone(), sources, shown: Vec::new() })
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Program").field("name", &self.name()).finish_non_exhaustive()
    }
}
