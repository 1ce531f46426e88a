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

/// What a data file holds. Its places are in the text that it was made from.
#[derive(Debug)]
pub(crate) struct Data {
    /// The constant that each entry is for.
    pub constants: Vec<String>,
    /// The headers or keys that name no constant.
    pub ignored: Vec<String>,
    /// What else was passed over.
    pub notes: Vec<String>,
    content: Content,
}

#[derive(Debug)]
enum Content {
    Table(Table),
    Document(Document),
}

/// Why a file, or a piece of one, cannot be read.
#[derive(Debug)]
pub(crate) struct Problem {
    pub message: String,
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
    pub fn parse(text: &str, constants: &[&str]) -> Result<Data, Problem> {
        let names = header::Names::new(constants);
        if text.trim_start().is_empty() {
            Err(Problem::new("the data file is empty", 0..0))
        } else if document::is_json(text) {
            // A table's title may start with a bracket too.
            document::parse(text, &names).or_else(|problem| table::parse(text, &names).or(Err(problem)))
        } else {
            table::parse(text, &names)
        }
    }

    /// What its headers or keys are called.
    pub fn noun(&self) -> &'static str {
        match self.content {
            Content::Table(_) => "column",
            Content::Document(_) => "key",
        }
    }

    /// The type that an entry looks like. `lists` says whether a lone cell is a list of one.
    pub fn guess(&self, entry: usize, enumerations: &[&Type], lists: bool) -> Type {
        match &self.content {
            Content::Table(table) => table.guess(entry, enumerations, lists),
            Content::Document(document) => document.guess(entry, enumerations, lists),
        }
    }

    pub fn value(&self, text: &str, entry: usize, ty: &Type) -> Result<Value, Problem> {
        let name = &self.constants[entry];
        match &self.content {
            Content::Table(table) => table.value(text, entry, name, ty),
            Content::Document(document) => document.value(text, entry, name, ty),
        }
    }
}
