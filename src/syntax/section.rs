//! The sections of a program, a spec or a file.

use super::assignment::{Role, equations};
use super::declaration::{constants, declarations, type_definition};
use super::expression::expression;
use super::input::{Context, Input, Parsed, Place};
use super::items::{List, Separator};
use super::mistakes::{expected_with, misspelt_section};
use super::property::property;
use super::statement::{statements, transform};
use super::token::Kind;
use super::tree::Sections;
use super::words::{self, Section};
use crate::base::source::Diagnostic;

/// Reads sections up to an `end`, or to where that is missing.
pub(super) fn sections(mut input: Input, in_spec: bool) -> Parsed<Sections> {
    let mut sections = Sections::default();
    let mut previous = None;
    while !(input.is(Kind::End) || words::is_end(input) || words::starts_unit(input) || input.is_abandoned())
    {
        let Some(kind) = words::section(input).or_else(|| correct_spelling(input, previous)) else {
            let help = "the sections are `const`, `type`, `declare`, `always`, `initially`, `assume`, `assign` (or `add`), \
                        `transform` and `properties`";
            expected_with(input, "a section", help);
            input = skip_until(input, words::ends_section);
            continue;
        };
        if in_spec && !matches!(kind, Section::Const | Section::Always | Section::Properties) {
            input.report(
                Diagnostic::error(format!("a spec has no `{}` section", input.text())).at(input.span()).help(
                    "a spec holds `const`, `always` and `properties`; `program G superposes F` can add more",
                ),
            );
        }
        (input, ()) = section(input, kind, &mut sections)?;
        previous = Some(kind);
    }
    Ok((input, sections))
}

/// Reports a misspelt keyword, and tells which section to read all the same. It follows the section `previous`.
pub(super) fn correct_spelling(input: Input, previous: Option<Section>) -> Option<Section> {
    let (keyword, kind) = misspelt_section(input)?;
    let word = input.text();
    let (message, help) = match previous {
        Some(Section::Declare) if input.is_word("var") => (
            format!("a declaration needs no `{word}`"),
            "delete it: under `declare`, write `x, y : integer`".to_owned(),
        ),
        _ if input.is_word("var") => (
            format!("there is no `{word}` section"),
            "a program lists its variables after one `declare`: `program P declare x, y : integer ... end`"
                .to_owned(),
        ),
        _ => (format!("there is no `{word}` section"), format!("did you mean `{keyword}`?")),
    };
    input.report(Diagnostic::error(message).at(input.span()).help(help));
    Some(kind)
}

/// Adds the items of the section whose keyword stands here.
pub(super) fn section<'a>(input: Input<'a>, kind: Section, sections: &mut Sections) -> Parsed<'a, ()> {
    let place = if kind == Section::Assume { Place::Assumption } else { Place::Item };
    let lines = List { separator: Separator::Any, bracketed: false };
    let boxes = List { separator: Separator::Box, bracketed: false };
    input.next().past(Kind::Colon).nested(Context { in_angles: false, place }, |input| match kind {
        Section::Const => {
            let (rest, items) = lines.parse(input, constants)?;
            sections.constants.extend(items.into_iter().flatten());
            Ok((rest, ()))
        }
        Section::Type => add(&mut sections.types, lines.parse(input, type_definition)),
        Section::Declare => add(&mut sections.variables, declarations(input)),
        Section::Always => add(&mut sections.definitions, equations(input, Role::Definition, false)),
        Section::Initially => add(&mut sections.equations, equations(input, Role::Initial, false)),
        Section::Assume => {
            let assumption = |input| {
                let (rest, condition) = expression(input)?;
                let is_hash = rest.text() == "#" && !rest.starts_line() && condition.root_name().is_some();
                if rest.is(Kind::Parallel) || is_hash {
                    sections.doubtful_separators.push(rest.span());
                }
                Ok((rest, condition))
            };
            add(&mut sections.assumptions, lines.parse(input, assumption))
        }
        Section::Assign => add(&mut sections.statements, statements(input, false)),
        Section::Transform => add(&mut sections.transforms, boxes.parse(input, transform)),
        Section::Properties => add(&mut sections.properties, lines.parse(input, property)),
    })
}

fn add<'a, T>(all: &mut Vec<T>, parsed: Parsed<'a, Vec<T>>) -> Parsed<'a, ()> {
    parsed.map(|(rest, items)| (rest, all.extend(items)))
}

/// The next position, after this one, that passes `test` or ends the text.
pub(super) fn skip_until<'a>(mut input: Input<'a>, test: impl Fn(Input<'a>) -> bool) -> Input<'a> {
    loop {
        input = input.next();
        if input.is(Kind::End) || test(input) {
            return input;
        }
    }
}
