//! The name that the user probably meant.

use unicode_normalization::UnicodeNormalization;

use crate::source::Diagnostic;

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

/// Comparing two names takes the product of their lengths.
const LONGEST: usize = 200;

fn nearest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // A formula pasted from a paper has letters such as `𝑁`.
    let (lowered, tolerance) =
        (written.nfkc().collect::<String>().to_lowercase(), written.chars().count() / 3);
    (candidates.into_iter())
        .filter(|name| *name != written && name.len().max(written.len()) <= LONGEST)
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
