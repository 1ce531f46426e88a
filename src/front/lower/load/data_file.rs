//! Reading a data file, which gives values for constants.

use std::io::Read;
use std::path::Path;

use super::Rejected;
use super::files::Files;
use crate::base::limits;
use crate::base::source::{self, Diagnostic, FileId, Sources, Span};
use crate::front::data::{Data, Problem};

/// A data file. Its text joins the sources only when a message points into it, since those are often copied.
#[derive(Debug)]
pub(crate) struct DataFile {
    pub name: String,
    pub text: String,
    pub data: Data,
}

impl DataFile {
    /// Reads the values that a file has for the constants of some programs.
    pub fn read(path: &Path, files: &Files) -> Result<DataFile, Rejected> {
        let text = read_text(path).map_err(|why| Rejected::unreadable(path, why))?;
        DataFile::parse(path.display().to_string(), text, files)
    }

    pub fn parse(name: String, text: String, files: &Files) -> Result<DataFile, Rejected> {
        let constants: Vec<_> = files.constants().into_iter().map(|(name, _)| name).collect();
        match Data::parse(&text, &constants) {
            Ok(data) => Ok(DataFile { name, text, data }),
            Err(problem) => {
                let mut sources = Sources::default();
                let diagnostics = vec![diagnostic_in(problem, sources.add(name, text))];
                Err(Rejected { sources, diagnostics })
            }
        }
    }

    /// The names of the constants that the file gives values for.
    pub fn constants(&self) -> &[String] {
        &self.data.constants
    }

    /// The id of this file in `sources`, which has it only if a message points into it.
    pub fn among(&self, sources: &Sources) -> Option<FileId> {
        sources.files().iter().position(|file| file.name == self.name).map(|id| FileId(id as u32))
    }
}

fn read_text(path: &Path) -> Result<String, String> {
    let mut bytes = Vec::new();
    let limit = limits::DATA_BYTES;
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

/// A problem with a data file as a diagnostic that points into `file`.
pub(crate) fn diagnostic_in(Problem { message, at, help }: Problem, file: FileId) -> Diagnostic {
    let error = Diagnostic::error(message).at(Span { file, start: at.start as u32, end: at.end as u32 });
    help.into_iter().fold(error, Diagnostic::help)
}
