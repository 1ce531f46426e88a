//! Constants that a data file gives.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::coerce::loosened;
use super::context::{Env, Lowerer, Outcome};
use super::simplify::literal;
use super::suggest::{Suggest, listed};
use super::{Files, Rejected, Request};
use crate::data::{Data, Problem};
use crate::limits;
use crate::model::{Expr, RecordType, Type};
use crate::source::{self, Diagnostic, FileId, Severity, Sources, Span};
use crate::syntax::tree;

/// A data file. Its text joins the sources only when a message points into it, since those are often copied.
#[derive(Debug)]
pub(crate) struct DataFile {
    pub name: String,
    text: String,
    data: Data,
}

/// One entry of a data file.
#[derive(Clone)]
pub(super) struct Entry {
    file: Arc<DataFile>,
    position: usize,
    is_lenient: bool,
}

impl DataFile {
    /// Reads the values that a file has for the constants of some programs.
    pub fn read(path: &Path, files: &Files) -> Result<DataFile, Rejected> {
        let name = path.display().to_string();
        let text = read_text(path).map_err(|why| Rejected {
            sources: Sources::default(),
            diagnostics: vec![Diagnostic::error(format!("cannot read `{name}`: {why}"))],
        })?;
        DataFile::parse(name, text, files)
    }

    pub fn parse(name: String, text: String, files: &Files) -> Result<DataFile, Rejected> {
        let constants: Vec<_> = files.constants().into_iter().map(|(name, _)| name).collect();
        match Data::parse(&text, &constants) {
            Ok(data) => Ok(DataFile { name, text, data }),
            Err(problem) => {
                let mut sources = Sources::default();
                let diagnostics = vec![placed(problem, sources.add(name, text))];
                Err(Rejected { sources, diagnostics })
            }
        }
    }

    pub fn constants(&self) -> &[String] {
        &self.data.constants
    }

    /// Its place among some sources, if a message has pointed into it.
    pub(super) fn among(&self, sources: &Sources) -> Option<FileId> {
        sources.files().iter().position(|file| file.name == self.name).map(|id| FileId(id as u32))
    }
}

fn read_text(path: &Path) -> Result<String, String> {
    let (mut bytes, limit) = (Vec::new(), limits::DATA_BYTES);
    let read = std::fs::File::open(path).and_then(|file| file.take(limit as u64 + 1).read_to_end(&mut bytes));
    if read.map_err(|error| error.to_string())? > limit {
        return Err(format!("it is past the limit of {} MiB on the size of a data file", limit >> 20));
    }
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("it is a workbook or an archive: save the sheet as CSV".into());
    }
    let text = source::decode(&bytes)?;
    // A block copied from Markdown keeps the numbers of its lines.
    let fenced = text.strip_prefix("```").and_then(|rest| rest.trim_end().strip_suffix("\n```"));
    Ok(fenced.and_then(|block| Some(block[block.find('\n')?..].to_owned())).unwrap_or(text))
}

fn placed(Problem { message, at, help }: Problem, file: FileId) -> Diagnostic {
    let error = Diagnostic::error(message).at(Span { file, start: at.start as u32, end: at.end as u32 });
    help.into_iter().fold(error, Diagnostic::help)
}

impl Lowerer<'_> {
    /// The entries of a request's data file by their constants. Notes what is passed over.
    pub fn data_entries(&mut self, request: &Request) -> Vec<(String, Entry)> {
        let Some(file) = &request.data else { return Vec::new() };
        let note = |what: String| Diagnostic::new(Severity::Note, format!("{}: {what}", file.name));
        let Data { constants, ignored, notes, .. } = &file.data;
        let mut said: Vec<_> = notes.iter().cloned().map(note).collect();
        if !ignored.is_empty() {
            let (noun, names) = (file.data.noun(), listed(ignored.iter().map(String::as_str)));
            let plural = if ignored.len() > 1 { "s" } else { "" };
            let all = self.files.constants();
            let open =
                || all.iter().map(|(name, _)| *name).filter(|name| !constants.iter().any(|c| c == name));
            let ignoring = note(format!("ignoring the {noun}{plural} {names}: no constant is called that"));
            said.push(ignored.iter().take(limits::MESSAGES).fold(ignoring, |note, header| {
                match open().find(|name| header.split([' ', '(', '[']).next() == Some(name)) {
                    Some(name) => note.help(format!("to use `{header}`, call it `{name}`")),
                    None => note.suggest(header, open()),
                }
            }));
        }
        for (name, _) in request.defines.iter().filter(|(name, _)| constants.contains(name)) {
            said.push(note(format!("its `{name}` is ignored, since the command gives that another value")));
        }
        said.into_iter().for_each(|note| _ = self.report(note));
        let entry = |position| Entry { file: Arc::clone(file), position, is_lenient: request.is_lenient };
        constants.iter().enumerate().map(|(position, name)| (name.clone(), entry(position))).collect()
    }

    /// An entry as a literal of the declared type, or else of the default's, or else of the type it looks like.
    pub fn data_value(
        &mut self,
        Entry { file, position, is_lenient }: &Entry,
        declared: Option<&Type>,
        default: Option<(&Env, &tree::Expr)>,
        span: Span,
    ) -> Outcome<Expr> {
        let of_default = |this: &mut Self| {
            let (env, text) = default?;
            let expr =
                this.quietly(|this| this.without_recursion(span, |this| this.expression(env, text, None)));
            Some(loosened(&expr?.ty))
        };
        let ty = declared.cloned().or_else(|| of_default(self)).unwrap_or_else(|| {
            let distinct: FxHashSet<_> = self.table.enumerations.values().flatten().collect();
            let mut enumerations = Vec::from_iter(distinct);
            enumerations.sort_by_cached_key(|ty| ty.to_string());
            file.data.guess(*position, &enumerations, *is_lenient)
        });
        self.check_size(&ty, span)?;
        let read = |ty: &Type| Ok(literal(file.data.value(&file.text, *position, ty)?, loosened(ty), span));
        let expr = match read(&ty) {
            Err(_) if *is_lenient && declared.is_none() => read(&widened(&ty)),
            expr => expr,
        };
        expr.map_err(|problem| {
            let id = file.among(&self.sources).unwrap_or_else(|| self.sources.add(&*file.name, &*file.text));
            self.report(placed(problem, id))
        })
    }
}

/// With reals for integers.
fn widened(ty: &Type) -> Type {
    match ty {
        Type::Integer => Type::Real,
        Type::Array(array) => Type::array(array.index.clone(), widened(&array.element)),
        Type::Sequence(element, room) => Type::Sequence(Arc::new(widened(element)), *room),
        Type::Set(element) => Type::Set(Arc::new(widened(element))),
        Type::Record(record) if record.name.is_none() => {
            let fields = record.fields.iter().map(|(name, ty)| (name.clone(), widened(ty))).collect();
            Type::Record(Arc::new(RecordType { name: None, fields }))
        }
        _ => ty.clone(),
    }
}
