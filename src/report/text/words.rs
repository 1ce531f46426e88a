//! Numbers, values and pieces of source, made fit to print.

use num_bigint::BigUint;

use super::wrap::separators;
use crate::api::Value;
use crate::base::source::{Sources, Span};

/// The characters that a value in a trace or an explanation may take.
pub(in crate::report) const SHORT_VALUE: usize = 600;

/// A text with U+FFFD in place of the control characters and direction marks that a terminal would obey.
pub(in crate::report) fn sanitized(text: &str) -> String {
    let reorders = |c| matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || reorders(c), "\u{fffd}")
}

fn on_one_line(text: &str) -> String {
    sanitized(&text.split_ascii_whitespace().collect::<Vec<_>>().join(" "))
}

/// A sanitized text on one line. If it has more than `most` characters, its end is left out.
pub(in crate::report) fn elide_end(text: &str, most: usize) -> String {
    let text = on_one_line(text);
    if text.chars().count() <= most {
        return text;
    }
    let kept: String = text.chars().take(most.saturating_sub(3)).collect();
    format!("{} ...", kept.rsplit_once(' ').map_or(&*kept, |(words, _)| words))
}

/// A sanitized text on one line. If it has more than `most` characters, its middle is left out.
pub(in crate::report) fn elide_middle(text: &str, most: usize) -> String {
    let text = on_one_line(text);
    let length = text.chars().count();
    if length <= most {
        return text;
    }
    let offset = |characters| text.char_indices().nth(characters).map_or(text.len(), |(offset, _)| offset);
    format!(
        "{} ... {}",
        text[..offset(most * 2 / 3)].trim_end(),
        text[offset(length - most / 4)..].trim_start()
    )
}

/// A piece of source short enough to stand in a sentence.
pub(super) fn quote(sources: &Sources, span: Span) -> String {
    elide_middle(sources.text(span), 90)
}

/// Where a span starts: `file:line:column`.
pub(super) fn place(sources: &Sources, span: Span) -> String {
    let (line, column) = sources.line_and_column(span);
    format!("{}:{line}:{column}", sanitized(&sources.file(span.file).name))
}

/// A value in about `most` characters.
pub(in crate::report) fn abridged(Value { ty, value }: Value, most: usize) -> String {
    let mut elements = most / 3;
    loop {
        let text = ty.show_up_to(value, elements);
        if text.len() <= most || elements <= 4 {
            return elide_elements(&text, most);
        }
        elements = (elements / 2).max(4);
    }
}

/// Like [`elide_middle`] for the text of a value, but it cuts at commas in as few brackets as it can find.
fn elide_elements(text: &str, most: usize) -> String {
    if text.chars().count() > most {
        let commas = separators(text, ',');
        let early = commas.iter().rev().filter(|comma| (most / 3..most * 2 / 3).contains(&comma.offset));
        let late = commas.iter().filter(|comma| text.len() - comma.offset <= most / 4);
        if let Some(first) = early.min_by_key(|comma| comma.depth)
            && let Some(last) = late.min_by_key(|comma| comma.depth)
        {
            return format!("{}, ... {}", &text[..first.offset], &text[last.offset + 2..]);
        }
    }
    elide_middle(text, most)
}

/// A name and its value: `x = 3`.
pub(in crate::report) fn equation((name, value): (&str, Value)) -> String {
    format!("{name} = {}", abridged(value, SHORT_VALUE))
}

/// A number in groups of three digits: `1,234,567`.
pub(in crate::report) fn with_commas(number: u64) -> String {
    indicatif::HumanCount(number).to_string()
}

/// A count of any size: with commas if it fits 64 bits, and otherwise rounded, as in `about 4.06 × 10^551`.
pub(in crate::report) fn large_number(number: &BigUint) -> String {
    u64::try_from(number).map(with_commas).unwrap_or_else(|_| {
        let half = BigUint::from(10u32).pow(number.to_string().len() as u32 - 4) * 5u32;
        let digits = (number + half).to_string();
        format!("about {}.{} × 10^{}", &digits[..1], &digits[1..3], digits.len() - 1)
    })
}

/// Like [`counted`], for a count of any size.
pub(in crate::report) fn counted_large(number: &BigUint, noun: &str) -> String {
    u64::try_from(number)
        .map_or_else(|_| format!("{} {noun}s", large_number(number)), |number| counted(number, noun))
}

/// A number and a noun that agrees with it: `1 step`, `2 steps`.
pub(in crate::report) fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", with_commas(number), if number == 1 { "" } else { "s" })
}

/// The first `most` items, and then how many more there are.
pub(in crate::report) fn at_most(most: usize, mut items: impl Iterator<Item = String>) -> Vec<String> {
    let mut shown: Vec<_> = items.by_ref().take(most).collect();
    match items.count() {
        0 => {}
        more => shown.push(format!("and {} more", with_commas(more as u64))),
    }
    shown
}

/// The width of a column of names. A very long name sticks out instead of widening it.
pub(super) fn column_width<S: AsRef<str>>(names: impl Iterator<Item = S>) -> usize {
    names.map(|name| name.as_ref().chars().count()).filter(|&width| width <= 32).max().unwrap_or(0)
}
