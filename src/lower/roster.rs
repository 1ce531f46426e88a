//! Statements that can be looked up by label.

use std::ops::Deref;

use rustc_hash::FxHashMap;

use super::compose::{Draft, Site};

#[derive(Default)]
pub(super) struct Roster<'t> {
    drafts: Vec<Draft<'t>>,
    labelled: FxHashMap<&'t str, Vec<usize>>,
}

impl<'t> Roster<'t> {
    pub fn new(drafts: Vec<Draft<'t>>, sites: &[Site<'t>]) -> Self {
        let mut labelled = FxHashMap::<_, Vec<_>>::default();
        for (position, draft) in drafts.iter().enumerate() {
            if let Some(label) = sites[draft.site].label {
                labelled.entry(label.text.as_str()).or_default().push(position);
            }
        }
        Roster { drafts, labelled }
    }

    /// The positions of the statements that have a label, if any has it.
    pub fn labelled(&self, label: &str) -> Option<&[usize]> {
        self.labelled.get(label).map(Vec::as_slice)
    }
}

impl<'t> Deref for Roster<'t> {
    type Target = [Draft<'t>];

    fn deref(&self) -> &[Draft<'t>] {
        &self.drafts
    }
}
