//! Messages with underlined excerpts of the source.

use std::ops::Range;

use annotate_snippets::{Annotation, AnnotationKind, Element, Group, Level, Origin, Renderer, Snippet};

use super::text::words::{elide_middle, sanitized};
use crate::api::{Error, Message};
use crate::base::source::{Severity, Sources, Span};

/// Of a line with more bytes, only a window round the mark is shown.
const LONG_LINE: usize = 140;
/// The bytes of that window on each side of the start of the mark.
const WINDOW: usize = 60;
/// The most characters of a message, label or advice.
const LONG_WORDS: usize = 600;

impl Message {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        let Message { sources, diagnostic } = self;
        let level = match diagnostic.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
            Severity::Note => Level::NOTE,
        };
        let mut group = Group::with_title(level.primary_title(elide_middle(&diagnostic.message, LONG_WORDS)));
        let marks = diagnostic.labels.iter().enumerate().map(|(position, (span, words))| Mark {
            span: *span,
            words,
            kind: if position == 0 { AnnotationKind::Primary } else { AnnotationKind::Context },
        });
        for marks in marks.collect::<Vec<_>>().chunk_by(|a, b| a.span.file == b.span.file) {
            group = group.elements(excerpts(sources, marks));
        }
        if let (Severity::Error, [], [file, ..]) = (diagnostic.severity, &*diagnostic.labels, sources.files())
        {
            group = group.element(Origin::path(sanitized(&file.name)));
        }
        let help = diagnostic.help.iter().map(|advice| Level::HELP.message(elide_middle(advice, LONG_WORDS)));
        let drawn = Renderer::styled().term_width(2 * LONG_LINE).render(&[group.elements(help)]);
        // A window has its place on a line of its own, and the renderer adds an empty one after that.
        let is_empty_place = |line: &str| anstream::adapter::strip_str(line).to_string().trim() == ":::";
        drawn.lines().filter(|line| !is_empty_place(line)).collect::<Vec<_>>().join("\n")
    }
}

impl Error {
    /// What it displays as, with the escape codes that colour a terminal.
    pub fn styled(&self) -> String {
        self.messages().iter().map(Message::styled).collect::<Vec<_>>().join("\n\n")
    }
}

impl std::error::Error for Error {}

/// A piece of source to underline, and the words beside it.
struct Mark<'a> {
    span: Span,
    words: &'a str,
    kind: AnnotationKind,
}

impl Mark<'_> {
    /// What it underlines, made to lie in the text. The end of a file is shown after its last words.
    fn range(&self, text: &str) -> Range<usize> {
        let fit = |offset: u32| text.floor_char_boundary((offset as usize).min(text.trim_end().len()));
        fit(self.span.start)..fit(self.span.end.max(self.span.start))
    }

    /// The mark as an annotation of a range in an excerpt.
    fn at(&self, range: Range<usize>) -> Annotation<'static> {
        let label = if self.words.is_empty() { None } else { Some(elide_middle(self.words, LONG_WORDS)) };
        self.kind.span(range).label(label)
    }
}

/// The excerpts for some marks in one file: one for all, unless long lines need a window each.
fn excerpts(sources: &Sources, marks: &[Mark]) -> Vec<Element<'static>> {
    let file = sources.file(marks[0].span.file);
    let name = sanitized(&file.name);
    let text = &*file.text;
    let place = |offset: usize| sources.line_and_column(Span { start: offset as u32, ..marks[0].span });
    let ranges: Vec<_> = marks.iter().map(|mark| mark.range(text)).collect();
    let is_short = |range: &Range<usize>| text[lines_of(text, range)].lines().all(|l| l.len() <= LONG_LINE);
    if ranges.iter().all(is_short) {
        let all = ranges.iter().fold(ranges[0].clone(), |a, b| a.start.min(b.start)..a.end.max(b.end));
        let Range { start, end } = lines_of(text, &all);
        let marks = marks.iter().zip(&ranges).map(|(mark, r)| mark.at(r.start - start..r.end - start));
        let snippet = Snippet::source(sanitized_to_same_length(&text[start..end])).line_start(place(start).0);
        return vec![snippet.path(name).annotations(marks).into()];
    }
    let windows = marks.iter().zip(ranges).flat_map(|(mark, range)| {
        let (line, column) = place(range.start);
        let (source, range) = window(text, range);
        let origin = Origin::path(name.clone()).line(line).char_column(column);
        [origin.into(), Snippet::source(source).line_start(line).annotation(mark.at(range)).into()]
    });
    windows.collect()
}

/// The whole lines that a range touches.
fn lines_of(text: &str, range: &Range<usize>) -> Range<usize> {
    let start = text[..range.start].rfind('\n').map_or(0, |newline| newline + 1);
    start..text[range.end..].find('\n').map_or(text.len(), |newline| range.end + newline)
}

/// The piece of a line round the start of a range, and where the range lies in that.
fn window(text: &str, range: Range<usize>) -> (String, Range<usize>) {
    let line = lines_of(text, &(range.start..range.start));
    let start = text.floor_char_boundary(range.start.saturating_sub(WINDOW).max(line.start));
    let end = text.floor_char_boundary((range.start + WINDOW).min(line.end));
    let dots = |cut: bool| if cut { "..." } else { "" };
    let before = dots(start > line.start);
    let after = dots(end < line.end);
    let shift = |offset: usize| offset.min(end) - start + before.len();
    (
        format!("{before}{}{after}", sanitized_to_same_length(&text[start..end])),
        shift(range.start)..shift(range.end),
    )
}

/// Replaces control characters of two bytes, and keeps every offset. The renderer itself draws those of ASCII as
/// pictures.
fn sanitized_to_same_length(text: &str) -> String {
    text.replace(|c: char| c.is_control() && !c.is_ascii(), "¿")
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::base::source::Diagnostic;

    fn draw(text: &str, marks: &[(u32, u32)]) -> String {
        let mut sources = Sources::default();
        let file = sources.add("a.unity", text);
        let label = |d: Diagnostic, &(start, end): &(u32, u32)| d.label(Span { file, start, end }, "here");
        Message::new(&Arc::new(sources), marks.iter().fold(Diagnostic::error("wrong"), label)).to_string()
    }

    #[test]
    fn a_long_line_is_cut_and_keeps_its_column() {
        let text = format!("first\n{}bad{}", "é".repeat(100_000), " y".repeat(100_000));
        let drawn = draw(&text, &[(200_006, 200_009)]);
        assert!(drawn.contains("a.unity:2:100001") && !drawn.contains(":::") && drawn.len() < 600, "{drawn}");
        let column_of = |piece| drawn.lines().find_map(|l| Some(l[..l.find(piece)?].chars().count()));
        assert_eq!(column_of("bad").unwrap(), column_of("^^^").unwrap());
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn any_marks_in_any_text_are_drawn_without_control_characters(
            text in "([a é∀界\t\r\u{0}\u{1b}\u{9b}\u{301}\u{202e}]{0,120}\n?){0,5}",
            marks in prop::collection::vec((0..400u32, 0..400u32), 1..4),
        ) {
            let drawn = draw(&text, &marks);
            prop_assert!(drawn.contains("a.unity:") && drawn.contains("here"), "{drawn}");
            prop_assert!(!drawn.contains(|c: char| c.is_control() && c != '\n'), "{drawn:?}");
        }
    }
}
