//! Values for constants, from a table or from JSON.
//!
//! A file is first cut into entries, one for each constant that it names. An entry becomes a value only when
//! the constant's type is known, since one cell may be a number, a list of one, or a real written as `2`.

mod document;
mod header;
pub(crate) mod json;
mod scalar;
mod table;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::model::{Type, Value};
use document::Document;
use table::Table;

/// The entries of a data file. Their places are offsets into the text that was parsed.
#[derive(Debug)]
pub(crate) struct Data {
    /// The constant that each entry is for.
    pub constants: Vec<String>,
    /// The headers or keys that name no constant.
    pub ignored: Vec<String>,
    /// Notes for the user on other parts of the file that were skipped.
    pub notes: Vec<String>,
    content: Content,
}

/// The entries, in the form in which the file gives them.
#[derive(Debug)]
enum Content {
    Table(Table),
    Document(Document),
}

/// Why a file, or a piece of one, cannot be read.
#[derive(Debug)]
pub(crate) struct Problem {
    pub message: String,
    /// The bytes of the text that are at fault.
    pub at: Range<usize>,
    pub help: Option<String>,
}

impl Problem {
    fn new(message: impl Into<String>, at: Range<usize>) -> Problem {
        Problem { message: message.into(), at, help: None }
    }

    fn help(self, advice: impl Into<String>) -> Problem {
        Problem { help: Some(advice.into()), ..self }
    }
}

impl Data {
    /// Reads a table or JSON, whichever the text is, and finds the entries for some constants.
    pub fn parse(text: &str, constants: &[&str]) -> Result<Data, Problem> {
        let names = header::ConstantNames::new(constants);
        if text.trim_start().is_empty() {
            Err(Problem::new("the data file is empty", 0..0))
        } else if document::is_json(text) {
            // A table's title may start with a bracket too.
            document::parse(text, &names).or_else(|problem| table::parse(text, &names).or(Err(problem)))
        } else {
            table::parse(text, &names)
        }
    }

    /// The word for a header in messages: "column" or "key".
    pub fn noun(&self) -> &'static str {
        match self.content {
            Content::Table(_) => "column",
            Content::Document(_) => "key",
        }
    }

    /// The type that an entry looks like. With `prefer_sequence`, a lone cell is a sequence of one.
    pub fn guess(&self, entry: usize, enumerations: &[&Type], prefer_sequence: bool) -> Type {
        match &self.content {
            Content::Table(table) => table.guess(entry, enumerations, prefer_sequence),
            Content::Document(document) => document.guess(entry, enumerations, prefer_sequence),
        }
    }

    /// The value of an entry at a type. `text` is the text that was parsed.
    pub fn value(&self, text: &str, entry: usize, ty: &Type) -> Result<Value, Problem> {
        let name = &self.constants[entry];
        match &self.content {
            Content::Table(table) => table.value(text, entry, name, ty),
            Content::Document(document) => document.value(text, entry, name, ty),
        }
    }
}
