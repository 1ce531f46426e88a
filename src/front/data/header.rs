//! Which constant a header or a key names.

use rustc_hash::FxHashMap;

use super::Problem;

/// The names of a program's constants, indexed so that a header can differ in case and spacing.
pub(super) struct ConstantNames<'a> {
    all: &'a [&'a str],
    by_normalized_name: FxHashMap<String, Vec<&'a str>>,
}

/// The headers of a file, sorted into those that name a constant and the others.
#[derive(Default)]
pub(super) struct MatchedHeaders {
    /// The position of each header that names a constant.
    pub positions: Vec<usize>,
    /// The constant that each of those names.
    pub constants: Vec<String>,
    pub ignored: Vec<String>,
}

/// The form in which names are compared: ` Mean gap` and `MEAN_GAP` both become `mean_gap`. A `#` is dropped,
/// since NumPy starts a header with one.
fn normalized(header: &str) -> String {
    let words = header.trim_matches([' ', '#', '"']).split([' ', '\t', '\n', '_']);
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

impl<'a> ConstantNames<'a> {
    pub fn new(all: &'a [&'a str]) -> Self {
        let mut by_normalized_name = FxHashMap::<_, Vec<_>>::default();
        for name in all {
            by_normalized_name.entry(normalized(name)).or_default().push(*name);
        }
        ConstantNames { all, by_normalized_name }
    }

    /// The constant spelt just so, or else all that differ only in case and spacing.
    pub fn candidates(&self, header: &str) -> &[&'a str] {
        let alike = self.by_normalized_name.get(&normalized(header)).map_or(&[][..], Vec::as_slice);
        alike.iter().find(|name| **name == header.trim()).map_or(alike, std::slice::from_ref)
    }

    /// Finds the constant for each header. The error is the position of a header, and what is wrong with it.
    pub fn match_headers<'h>(
        &self,
        headers: impl Iterator<Item = &'h str>,
    ) -> Result<MatchedHeaders, (usize, String)> {
        let mut matched = MatchedHeaders::default();
        for (position, header) in headers.map(str::trim).enumerate() {
            match self.candidates(header) {
                [] if header.is_empty() => {}
                [] => matched.ignored.push(header.into()),
                [name] if matched.constants.iter().any(|earlier| earlier == name) => {
                    return Err((position, format!("the constant `{name}` is named a second time")));
                }
                [name] => {
                    matched.positions.push(position);
                    matched.constants.push(name.to_string());
                }
                [one, other, ..] => {
                    return Err((position, format!("`{header}` could be `{one}` or `{other}`")));
                }
            }
        }
        Ok(matched)
    }

    /// The error for a file in which no header names a constant.
    pub fn no_constant_named(&self, text: &str, noun: &str) -> Problem {
        let start = text.len() - text.trim_start().len();
        let first_line = start..start + text[start..].lines().next().map_or(0, str::len);
        let problem =
            Problem::new(format!("no {noun} of the data file is named after a constant"), first_line);
        match self.all {
            [] => problem.help("the program has no `const` section"),
            all => problem.help(format!("the constants are `{}`", all.join("`, `"))),
        }
    }
}
