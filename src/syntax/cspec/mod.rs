//! The parser of Condition Specifications.
//!
//! A file has one item on each line, under section headings, and its expressions are UNITY's. The paper gives
//! examples but no grammar, so most keywords are accepted in several spellings. After a mistake the parser
//! goes on at the next line, so that one run reports many.

mod actions;
mod attributes;
mod clusters;
mod report;
pub(crate) mod tree;

use super::declaration::{constants, type_definition};
use super::input::{Context, Failure, Input, Parsed, Place};
use super::lexer::{self, Lexed};
use super::mistakes::{expected_with, resembles};
use super::property::property;
use super::token::{Kind, Token};
use super::tree::Expr;
use super::words::name;
use super::{lone_expression, parse_tokens};
use crate::base::source::{Diagnostic, FileId};
use tree::{DeclarationSite, Specification, normalize_word};

/// Parses the text of a `.cspec` file.
pub(crate) fn parse_file(text: &str, file: FileId) -> Result<Specification, Vec<Diagnostic>> {
    parse_tokens(text, lex(text, file), |input| {
        input.nested(Context { in_angles: false, place: Place::Item }, specification)
    })
}

/// Parses one expression over the attributes of a model, such as the value of `--until`.
pub(crate) fn parse_expression(text: &str, file: FileId) -> Result<Expr, Vec<Diagnostic>> {
    parse_tokens(text, lex(text, file), lone_expression)
}

/// Splits text into tokens. Names can hold `$`. `WHEN ALARM` and `AFTER ALARM` become one word, so that each
/// reads as a call.
fn lex(text: &str, file: FileId) -> Lexed {
    let mut lexed = lexer::lex_with(text, file, "$");
    let is = |token: &Token, word: &str| {
        text[token.span.start as usize..token.span.end as usize].eq_ignore_ascii_case(word)
    };
    lexed.tokens.dedup_by(|next, first| {
        let joins = is(next, "alarm") && !next.starts_line && (is(first, "when") || is(first, "after"));
        if joins {
            first.span = first.span.to(next.span);
        }
        joins
    });
    lexed
}

/// The kinds of section heading.
#[derive(Clone, Copy, PartialEq)]
enum Section {
    Model,
    Constants,
    Types,
    /// `objects`, under which a name alone on a line begins an object.
    Objects,
    /// `object NAME`
    Object,
    Attributes,
    Interface,
    Inputs,
    Outputs,
    Functions,
    Report,
    Transitions,
    Properties,
    End,
}

/// The keywords of the headings.
const SECTIONS: &[(&str, Section)] = &[
    ("model", Section::Model),
    ("const", Section::Constants),
    ("constant", Section::Constants),
    ("constants", Section::Constants),
    ("type", Section::Types),
    ("types", Section::Types),
    ("objects", Section::Objects),
    ("object", Section::Object),
    ("attributes", Section::Attributes),
    ("interface", Section::Interface),
    ("input", Section::Inputs),
    ("inputs", Section::Inputs),
    ("output", Section::Outputs),
    ("outputs", Section::Outputs),
    ("function", Section::Functions),
    ("functions", Section::Functions),
    ("report", Section::Report),
    ("transition", Section::Transitions),
    ("transitions", Section::Transitions),
    ("properties", Section::Properties),
    ("end", Section::End),
];

/// Help that lists the sections.
const SECTION_ADVICE: &str = "the sections are `object NAME`, `inputs`, `outputs`, `functions`, `report`, `transitions` and `properties`";

/// Advice on a line that is an expression and nothing more.
fn advice_on_lone_expression(expr: &Expr) -> &'static str {
    if expr.as_name().is_some() {
        SECTION_ADVICE
    } else {
        "if it is the condition of a cluster, add a `:` at its end"
    }
}

/// Whether the line ends before this token.
fn ends_line(input: Input) -> bool {
    input.starts_line() || input.is(Kind::End)
}

/// The section whose heading starts here, and what follows the heading.
fn heading(input: Input) -> Option<(Input, Section)> {
    let is_titled = input.is_word("system") && input.next().is_word("interface");
    let keyword = input.skip(usize::from(is_titled));
    let mut section = keyword.look_up(SECTIONS)?;
    let mut rest = keyword.next();
    if !ends_line(rest) && rest.is_any_word(&["specification", "section", "attribute", "attributes"]) {
        rest = rest.next();
        section = if section == Section::Object { Section::Objects } else { section };
    }
    let has_colon = rest.is(Kind::Colon);
    let rest = rest.past(Kind::Colon);
    let starts_declaration =
        matches!(rest.next().kind(), Kind::Colon | Kind::Comma | Kind::Minus | Kind::Equal);
    let is_heading = match section {
        _ if ends_line(rest) => true,
        _ if !rest.is(Kind::Word) => false,
        Section::Constants if input.is_word("constant") => starts_declaration,
        _ => !has_colon || starts_declaration && !attributes::starts_type(rest),
    };
    is_heading.then_some((rest, section))
}

fn specification(mut input: Input) -> Parsed<Specification> {
    let mut specification = Specification::default();
    let mut section = None;
    let mut site = DeclarationSite::NoObject;
    while !input.is(Kind::End) && !input.is_abandoned() {
        let start = input;
        let parsed = if let Some((rest, next)) = heading(input) {
            section = Some(next);
            site = DeclarationSite::NoObject;
            rest_of_heading(rest, next, &mut specification, &mut site)
        } else if section.is_none_or(|s| matches!(s, Section::Model | Section::Transitions))
            || clusters::surely_starts(input)
        {
            section = Some(Section::Transitions);
            clusters::cluster(input, &mut specification.clusters)
        } else {
            let section = section.expect("there has been a heading");
            item(input, section, &mut specification, &mut site).and_then(|(rest, ())| end_of_item(rest))
        };
        input = parsed.map_or_else(|failure| next_line(start, failure), |(rest, ())| rest);
    }
    Ok((input, specification))
}

/// Parses what follows the keyword on the line of a heading, such as the name of a model or an object.
fn rest_of_heading<'a>(
    input: Input<'a>,
    section: Section,
    specification: &mut Specification,
    site: &mut DeclarationSite,
) -> Parsed<'a, ()> {
    match section {
        Section::Model => {
            let (rest, name) = name(input)?;
            specification.name = Some(name);
            end_of_item(rest.past(Kind::Colon))
        }
        Section::Object if !ends_line(input) => attributes::object(input, specification, site),
        Section::End if !ends_line(input) => end_of_item(input.next()),
        _ => Ok((input, ())),
    }
}

/// Parses one item of a section into the specification. `site` is the object that is being declared, if any.
fn item<'a>(
    input: Input<'a>,
    section: Section,
    specification: &mut Specification,
    site: &mut DeclarationSite,
) -> Parsed<'a, ()> {
    let is_alone = input.is(Kind::Word) && ends_line(input.next().past(Kind::Colon));
    let is_titled = input.next().is(Kind::Word) && !ends_line(input.next()) && ends_line(input.skip(2));
    let meant = match SECTIONS.iter().rev().find(|(word, _)| is_alone && is_misspelling_of(input, word)) {
        Some((keyword, _)) => Some(*keyword),
        None => (is_titled && input.token().column == 0 && resembles(input, "object")).then_some("object"),
    };
    if let Some(keyword) = meant {
        let error = Diagnostic::error(format!("there is no `{}` section", input.text())).at(input.span());
        return Err(input.abandon(error.help(format!("did you mean `{keyword}`?"))));
    }
    let rest = match section {
        Section::Constants => {
            let (rest, constants) = constants(input)?;
            specification.constants.extend(constants);
            rest
        }
        Section::Types => push_into(&mut specification.types, type_definition(input))?,
        Section::Objects | Section::Object if attributes::starts_object(input) => {
            attributes::object(input, specification, site)?.0
        }
        Section::Objects | Section::Object | Section::Attributes => {
            attributes::declaration(input, *site, &mut specification.declarations)?.0
        }
        Section::Inputs => {
            attributes::declaration(input, DeclarationSite::Input, &mut specification.declarations)?.0
        }
        Section::Outputs => {
            attributes::declaration(input, DeclarationSite::Output, &mut specification.declarations)?.0
        }
        Section::Functions => push_into(&mut specification.functions, report::function(input))?,
        Section::Report => push_into(&mut specification.measures, report::measure(input))?,
        Section::Properties => push_into(&mut specification.properties, property(input))?,
        _ => return Err(expected_with(input, "a section", SECTION_ADVICE)),
    };
    Ok((rest, ()))
}

/// Adds what was parsed to a list, and returns the input after it.
fn push_into<'a, T>(list: &mut Vec<T>, parsed: Parsed<'a, T>) -> Result<Input<'a>, Failure<'a>> {
    let (rest, item) = parsed?;
    list.push(item);
    Ok(rest)
}

/// Whether an unindented word looks like a mistyped keyword. Only long keywords count, since a name such as
/// `Node` is one letter away from a short one.
fn is_misspelling_of(input: Input, keyword: &str) -> bool {
    keyword.len() > 8 && resembles(input, keyword) && input.token().column == 0
}

/// Steps over the `;` or `,` after an item, or checks that the line ends.
fn end_of_item(input: Input) -> Parsed<()> {
    match input.kind() {
        Kind::Semicolon | Kind::Comma => Ok((input.next(), ())),
        _ if ends_line(input) => Ok((input, ())),
        _ => Err(expected_with(input, "the end of the line", "put each item on a line of its own")),
    }
}

/// Where to go on after the item at `start` went wrong.
fn next_line<'a>(start: Input<'a>, failure: Failure<'a>) -> Input<'a> {
    let mut input = match failure {
        nom::Err::Error(stop) | nom::Err::Failure(stop) if stop.input.is_after(start) => {
            start.moved_to(stop.input)
        }
        _ => start.next(),
    };
    while !(ends_line(input) && matches!(input.kind(), Kind::Word | Kind::Not | Kind::End)) {
        input = input.next();
    }
    input
}

/// Steps over a keyword of one or two words, which may be joined.
fn after_keyword<'a>(input: Input<'a>, keyword: &str) -> Option<Input<'a>> {
    let (first, second) = keyword.split_once(' ').unwrap_or((keyword, ""));
    if input.is_word(first) && input.next().is_word(second) && !input.next().starts_line() {
        return Some(input.skip(2));
    }
    let is_joined = input.is(Kind::Word) && normalize_word(input.text()) == normalize_word(keyword);
    (if second.is_empty() { input.is_word(first) } else { is_joined }).then(|| input.next())
}
