//! The composed program as text, under a comment that describes it.

use super::text::words::{abridged, counted};
use crate::api::{self, Program};
use crate::engine::layout::{Layout, Packing};
use crate::front::print;
use crate::model::Model;

impl Program {
    /// The text of one program with the same states, statements and properties, under a comment that gives
    /// the size of a state. It imports nothing, and has the values of the constants filled in.
    ///
    /// ```
    /// let program = unity_mc::Program::from_text(
    ///     "program clock declare t : 0..3 initially t = 0 assign tick: t := (t + 1) mod 4 end
    ///      program slow superposes clock declare go : boolean transform tick if go end",
    /// )?;
    /// assert!(program.composed().contains("tick: t := (t + 1) mod 4 if go"));
    /// # Ok::<(), unity_mc::Error>(())
    /// ```
    pub fn composed(&self) -> String {
        let model = &self.subject.model;
        let printed = print::program(model);
        format!("{}\n{}", heading(model, &printed.renamed), printed.text)
    }
}

/// A comment with the size of a state, the values of the constants, and the `names` that had to change.
fn heading(model: &Model, names: &[(&str, String)]) -> String {
    let layout = Layout::new(model, Packing::Tight);
    let bits = counted(layout.variables.iter().map(|field| field.shape.bits).sum(), "bit");
    let bytes = counted(8 * layout.words as u64, "byte");
    let mut sentences = vec![format!(
        "{} and {}.",
        counted(model.variables.len() as u64, "variable"),
        counted(model.statement_count() as u64, "statement"),
    )];
    if layout.boxes() == 0 {
        sentences[0] += &format!(" A state has {bits} and takes {bytes}.");
    } else {
        sentences.push(format!(
            "A state takes {bytes}, and its large or unbounded sequences and sets can take far more."
        ));
        sentences.push("A large check packs the values that occur, and reports `bytes_per_state`.".into());
    }
    let constants = model.constants.iter().filter(|constant| constant.ty.is_scalar());
    let constants =
        constants.map(|c| format!("{} = {}", c.name, abridged(api::Value::new(&c.ty, &c.value), 60)));
    let renamed = names.iter().filter(|(old, new)| old != new).map(|(old, new)| format!("{old} as {new}"));
    for (lead, items) in [("Filled in", Vec::from_iter(constants)), ("Renamed", renamed.collect())] {
        if !items.is_empty() {
            sentences.push(format!("{lead}: {}.", print::commas(items)));
        }
    }
    sentences.iter().map(|sentence| print::comment(sentence)).collect()
}
