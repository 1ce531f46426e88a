//! Which constant a header or a key names.

use rustc_hash::FxHashMap;

use super::Problem;

pub(super) struct Names<'a> {
    all: &'a [&'a str],
    by_plain_form: FxHashMap<String, Vec<&'a str>>,
}

/// What some headers name.
#[derive(Default)]
pub(super) struct Matched {
    /// The position of each header that names a constant, and that constant.
    pub positions: Vec<usize>,
    pub constants: Vec<String>,
    pub ignored: Vec<String>,
}

/// ` Mean gap` and `MEAN_GAP` have the same. NumPy starts a header with `#`.
fn plain_form(header: &str) -> String {
    let words = header.trim_matches([' ', '#', '"']).split([' ', '\t', '\n', '_']);
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}

impl<'a> Names<'a> {
    pub fn new(all: &'a [&'a str]) -> Self {
        let mut by_plain_form = FxHashMap::<_, Vec<_>>::default();
        for name in all {
            by_plain_form.entry(plain_form(name)).or_default().push(*name);
        }
        Names { all, by_plain_form }
    }

    /// The constant spelt just so, or else all that differ only in case and spacing.
    pub fn candidates(&self, header: &str) -> &[&'a str] {
        let alike = self.by_plain_form.get(&plain_form(header)).map_or(&[][..], Vec::as_slice);
        alike.iter().find(|name| **name == header.trim()).map_or(alike, std::slice::from_ref)
    }

    /// The error is the position of a header, and what is wrong with it.
    pub fn assign<'h>(&self, headers: impl Iterator<Item = &'h str>) -> Result<Matched, (usize, String)> {
        let mut matched = Matched::default();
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

    pub fn none_named(&self, text: &str, noun: &str) -> Problem {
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
