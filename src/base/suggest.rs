//! Pieces of messages: the name that the user probably meant, counts with their nouns, and lists of names.

use unicode_normalization::UnicodeNormalization;

use crate::base::source::Diagnostic;

/// Adds a "did you mean" to a diagnostic.
pub(crate) trait Suggest {
    /// Adds the nearest of the candidates as advice, if one is near enough.
    fn suggest<'a>(self, written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self;
}

impl Suggest for Diagnostic {
    fn suggest<'a>(self, written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Self {
        match nearest(written, candidates) {
            Some(name) if name.to_lowercase() == written.to_lowercase() => {
                self.help(format!("did you mean `{name}`? Letter case matters in names"))
            }
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }
}

/// The longest name that is compared, since a comparison takes the product of the two lengths.
const MAX_NAME_BYTES: usize = 200;

/// The candidate at the least edit distance, if that is at most a third of the length of `written`.
fn nearest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A formula pasted from a paper has letters such as `𝑁`.
    let lowered = written.nfkc().collect::<String>().to_lowercase();
    let tolerance = written.chars().count() / 3;
    (candidates.into_iter())
        .filter(|name| *name != written && name.len().max(written.len()) <= MAX_NAME_BYTES)
        .map(|name| (strsim::osa_distance(&lowered, &name.to_lowercase()), name))
        .filter(|&(distance, _)| distance <= tolerance)
        .min()
        .map(|(_, name)| name)
}

/// `1 subscript`, `2 subscripts`.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Names in backquotes, with a long list cut short.
pub(crate) fn listed<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let shown: Vec<_> = names.by_ref().take(12).map(|name| format!("`{name}`")).collect();
    shown.join(", ") + if names.next().is_some() { ", ..." } else { "" }
}
