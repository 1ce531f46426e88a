//! Names that can be written. `unit[2].n` is a path into a composition, so one program calls it `unit_2_n`.

use rustc_hash::FxHashSet;

/// Hands out legal names that all differ.
pub(super) struct NameAllocator {
    taken: FxHashSet<String>,
    /// Whether a word can be one of them.
    is_legal: fn(&str) -> bool,
}

impl NameAllocator {
    pub fn new(is_legal: fn(&str) -> bool) -> NameAllocator {
        NameAllocator { taken: FxHashSet::default(), is_legal }
    }

    pub fn is_taken(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    /// A name for each that is wanted. Those that are legal are served first, so that they stay as they are.
    pub fn take_all<'a>(&mut self, wanted: impl IntoIterator<Item = &'a str>) -> Vec<String> {
        let keeps = |name: &'a str| (name, (self.is_legal)(name) && self.taken.insert(name.into()));
        let kept: Vec<_> = wanted.into_iter().map(keeps).collect();
        let name = |(name, is_kept): (&str, _)| if is_kept { name.into() } else { self.take(name, |_| true) };
        kept.into_iter().map(name).collect()
    }

    /// Reserves the free name that is nearest to the one wanted.
    pub fn take(&mut self, wanted: &str, is_acceptable: impl Fn(&str) -> bool) -> String {
        let name = self.nearest(wanted, is_acceptable);
        self.taken.insert(name.clone());
        name
    }

    /// The free name nearest to the one wanted.
    pub fn nearest(&self, wanted: &str, is_acceptable: impl Fn(&str) -> bool) -> String {
        let words: Vec<_> =
            wanted.split(['.', '[', ']', ',', ' ', '(', ')']).filter(|s| !s.is_empty()).collect();
        let mut stem = words.join("_").replace('-', "m");
        if !(self.is_legal)(&format!("{stem}_")) {
            stem = format!("_{}", stem.replace(|c: char| !c.is_alphanumeric(), "_"));
        }
        let numbered = (2..).map(|number| format!("{stem}_{number}"));
        let is_free = |name: &String| !self.is_taken(name) && is_acceptable(name) && (self.is_legal)(name);
        [stem.clone()].into_iter().chain(numbered).find(is_free).expect("the numbers never run out")
    }

    /// A built-in name in a letter case that none of these hides.
    pub fn unhidden(&self, word: &str) -> String {
        let flipped = |mask: usize| -> String {
            let flip =
                |c: char| if c.is_lowercase() { c.to_ascii_uppercase() } else { c.to_ascii_lowercase() };
            word.chars().enumerate().map(|(i, c)| if mask >> i & 1 == 1 { flip(c) } else { c }).collect()
        };
        (0..1 << word.len()).map(flipped).find(|name| !self.is_taken(name)).unwrap_or(word.into())
    }
}
