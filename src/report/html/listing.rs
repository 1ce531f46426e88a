//! The source files, coloured, with pieces that the page can point at.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::{escaped, note};
use crate::base::source::{FileId, Sources, Span};
use crate::syntax;

/// The most bytes shown of one file.
const LONG_FILE: usize = 256 << 10;

/// The source files of a page, and the spans in them that have been given a number.
pub(super) struct Listing<'a> {
    pub sources: &'a Sources,
    marks: BTreeMap<Span, usize>,
}

impl<'a> Listing<'a> {
    pub fn new(sources: &'a Sources) -> Self {
        Listing { sources, marks: BTreeMap::new() }
    }

    /// The number that a piece of the source has in its `data-mark`.
    pub fn mark(&mut self, span: Span) -> usize {
        let next = self.marks.len();
        *self.marks.entry(span).or_insert(next)
    }

    /// The markup of the files. The text of a flag is among them only if it has a mark.
    pub fn markup(&self) -> String {
        let mut markup = String::new();
        for (id, file) in (0..).map(FileId).zip(self.sources.files()) {
            let marks: Vec<_> = self.marks.iter().filter(|(span, _)| span.file == id).collect();
            if id.0 > 0 && file.name.starts_with('-') && marks.is_empty() {
                continue;
            }
            let text = file.text[..file.text.floor_char_boundary(LONG_FILE)].trim_end();
            let marks = marks.iter().map(|(span, number)| (span.start as usize..span.end as usize, **number));
            markup += &format!(
                "<h3>{}</h3><pre class=\"source\">{}</pre>\n",
                escaped(&file.name),
                lines(text, marks)
            );
            if file.text.len() > LONG_FILE {
                markup += &note("The rest of this file is left out.");
            }
        }
        markup
    }
}

/// The markup of a text, in pieces that end wherever a line, a colour or a mark starts or ends.
fn lines(text: &str, marks: impl Iterator<Item = (Range<usize>, usize)>) -> String {
    let colours = colours(text);
    // At each cut, the marks that start or end there.
    let mut cuts: BTreeMap<usize, Vec<usize>> = BTreeMap::from([(text.len(), Vec::new())]);
    let line_ends = text.match_indices('\n').flat_map(|(at, _)| [at, at + 1]);
    let colour_ends = colours.iter().flat_map(|(range, _)| [range.start, range.end]);
    cuts.extend(colour_ends.chain(line_ends).map(|at| (at, Vec::new())));
    for (range, number) in marks {
        for at in [range.start, range.end] {
            cuts.entry(text.floor_char_boundary(at)).or_default().push(number);
        }
    }
    let mut markup = String::from("<span class=\"line\">");
    let mut open = BTreeSet::<usize>::new();
    let mut start = 0;
    for (end, toggled) in cuts {
        let colour = colours.get(colours.partition_point(|(range, _)| range.end <= start));
        let class =
            colour.filter(|(range, _)| range.start <= start).map(|(_, class)| format!(" class=\"{class}\""));
        let numbers: Vec<_> = open.iter().map(usize::to_string).collect();
        let mark = (!open.is_empty()).then(|| format!(" data-mark=\"{}\"", numbers.join(" ")));
        markup += &match (&text[start..end], class.into_iter().chain(mark).collect::<String>()) {
            ("\n", _) => "\n</span><span class=\"line\">".into(),
            (piece, attributes) if piece.is_empty() || attributes.is_empty() => escaped(piece),
            (piece, attributes) => format!("<span{attributes}>{}</span>", escaped(piece)),
        };
        for number in toggled {
            if !open.remove(&number) {
                open.insert(number);
            }
        }
        start = end;
    }
    markup + "</span>"
}

/// The comments, keywords and numbers, in order.
fn colours(text: &str) -> Vec<(Range<usize>, &'static str)> {
    let mut colours = Vec::new();
    let mut end = 0;
    for token in syntax::tokens(text) {
        if text.get(end..token.start).is_some_and(|between| !between.trim().is_empty()) {
            colours.push((end..token.start, "comment"));
        }
        let word = &text[token.clone()];
        end = token.end;
        if syntax::is_keyword(word) {
            colours.push((token, "keyword"));
        } else if word.starts_with(|c: char| c.is_ascii_digit()) {
            colours.push((token, "number"));
        }
    }
    colours
}
