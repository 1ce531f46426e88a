//! The grammar of a Condition Specification. It has one item on each line, and UNITY's expressions.

mod actions;
mod attributes;
mod clusters;
mod report;
pub(crate) mod tree;

use super::declaration::{constants, type_definition};
use super::input::{Context, Input, Parsed, Place};
use super::lexer::{self, Lexed};
use super::mistakes::{expected_with, resembles};
use super::property::property;
use super::token::{Kind, Token};
use super::tree::Expr;
use super::words::name;
use super::{lone_expression, parse_tokens};
use crate::source::{Diagnostic, FileId};
use tree::{Home, Specification, plainly};

pub(crate) fn parse_file(text: &str, file: FileId) -> Result<Specification, Vec<Diagnostic>> {
    parse_tokens(text, lex(text, file), |input| {
        input.nested(Context { in_angles: false, place: Place::Item }, specification)
    })
}

/// Parses one expression over the attributes of a model, such as the value of `--until`.
pub(crate) fn parse_expression(text: &str, file: FileId) -> Result<Expr, Vec<Diagnostic>> {
    parse_tokens(text, lex(text, file), lone_expression)
}

/// Names can hold `$`. `WHEN ALARM` and `AFTER ALARM` become one word, so that each reads as a call.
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

#[derive(Clone, Copy, PartialEq)]
enum Section {
    Model,
    Constants,
    Types,
    Objects,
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

const SECTION_ADVICE: &str = "the sections are `object NAME`, `inputs`, `outputs`, `functions`, `report`, `transitions` and `properties`";

/// Advice on a line that is an expression and nothing more.
fn advice_on_lone(expr: &Expr) -> &'static str {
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
    let (mut section, mut rest) = (keyword.look_up(SECTIONS)?, keyword.next());
    if !ends_line(rest) && rest.is_any_word(&["specification", "section", "attribute", "attributes"]) {
        rest = rest.next();
        section = if section == Section::Object { Section::Objects } else { section };
    }
    let (has_colon, rest) = (rest.is(Kind::Colon), rest.past(Kind::Colon));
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
    let (mut specification, mut section, mut home) = (Specification::default(), None, Home::Loose);
    while !input.is(Kind::End) && !input.is_abandoned() {
        let start = input;
        let parsed = if let Some((rest, next)) = heading(input) {
            (section, home) = (Some(next), Home::Loose);
            enter(rest, next, &mut specification, &mut home)
        } else if section.is_none_or(|s| matches!(s, Section::Model | Section::Transitions))
            || clusters::surely_starts(input)
        {
            section = Some(Section::Transitions);
            clusters::cluster(input, &mut specification.clusters)
        } else {
            let section = section.expect("there has been a heading");
            item(input, section, &mut specification, &mut home).and_then(|(rest, ())| end_of_item(rest))
        };
        input = parsed.map_or_else(|failure| next_line(start, failure), |(rest, ())| rest);
    }
    Ok((input, specification))
}

/// Reads what belongs to a heading.
fn enter<'a>(
    input: Input<'a>,
    section: Section,
    specification: &mut Specification,
    home: &mut Home,
) -> Parsed<'a, ()> {
    match section {
        Section::Model => {
            let (rest, name) = name(input)?;
            specification.name = Some(name);
            end_of_item(rest.past(Kind::Colon))
        }
        Section::Object if !ends_line(input) => attributes::object(input, specification, home),
        Section::End if !ends_line(input) => end_of_item(input.next()),
        _ => Ok((input, ())),
    }
}

fn item<'a>(
    input: Input<'a>,
    section: Section,
    specification: &mut Specification,
    home: &mut Home,
) -> Parsed<'a, ()> {
    let is_alone = input.is(Kind::Word) && ends_line(input.next().past(Kind::Colon));
    let is_titled = input.next().is(Kind::Word) && !ends_line(input.next()) && ends_line(input.skip(2));
    let meant = match SECTIONS.iter().rev().find(|(word, _)| is_alone && is_slip_for(input, word)) {
        Some((keyword, _)) => Some(*keyword),
        None => (is_titled && input.token().column == 0 && resembles(input, "object")).then_some("object"),
    };
    if let Some(keyword) = meant {
        let error = Diagnostic::error(format!("there is no `{}` section", input.text())).at(input.span());
        return Err(input.abandon(error.help(format!("did you mean `{keyword}`?"))));
    }
    let Specification { declarations, .. } = specification;
    match section {
        Section::Constants => constants(input).map(|(rest, all)| (rest, specification.constants.extend(all))),
        Section::Types => type_definition(input).map(|(rest, one)| (rest, specification.types.push(one))),
        Section::Objects | Section::Object if attributes::starts_object(input) => {
            attributes::object(input, specification, home)
        }
        Section::Objects | Section::Object | Section::Attributes => {
            attributes::declaration(input, *home, declarations)
        }
        Section::Inputs => attributes::declaration(input, Home::Input, declarations),
        Section::Outputs => attributes::declaration(input, Home::Output, declarations),
        Section::Functions => {
            report::function(input).map(|(rest, one)| (rest, specification.functions.push(one)))
        }
        Section::Report => report::measure(input).map(|(rest, one)| (rest, specification.measures.push(one))),
        Section::Properties => property(input).map(|(rest, one)| (rest, specification.properties.push(one))),
        _ => Err(expected_with(input, "a section", SECTION_ADVICE)),
    }
}

/// Only long keywords count, since a name such as `Node` is a slip away from a short one.
fn is_slip_for(input: Input, keyword: &str) -> bool {
    keyword.len() > 8 && resembles(input, keyword) && input.token().column == 0
}

fn end_of_item(input: Input) -> Parsed<()> {
    match input.kind() {
        Kind::Semicolon | Kind::Comma => Ok((input.next(), ())),
        _ if ends_line(input) => Ok((input, ())),
        _ => Err(expected_with(input, "the end of the line", "put each item on a line of its own")),
    }
}

/// Where to go on after the item at `start` went wrong.
fn next_line<'a>(start: Input<'a>, failure: super::input::Failure<'a>) -> Input<'a> {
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
    let is_joined = input.is(Kind::Word) && plainly(input.text()) == plainly(keyword);
    (if second.is_empty() { input.is_word(first) } else { is_joined }).then(|| input.next())
}
