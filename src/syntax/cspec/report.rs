//! The items of `functions` and `report`.

use super::actions::value;
use super::attributes::{attribute_type, parameter};
use super::ends_line;
use super::tree::{Function, Measure, Statistic, normalize_word};
use crate::base::source::{Diagnostic, Span};
use crate::syntax::expression::enclosed_list;
use crate::syntax::input::{Input, Parsed};
use crate::syntax::mistakes::expected_with;
use crate::syntax::operator::starts_operand;
use crate::syntax::token::Kind;
use crate::syntax::tree::Name;
use crate::syntax::words::name;

/// Help that lists the forms of a measure.
const MEASURES: &str = "write `name = count of CLUSTER`, `name = mean of e at CLUSTER`, \
                        `name = time-weighted mean of e` or `name = e`";

/// The spellings of each statistic, with their words joined.
const STATISTICS: &[(&str, Statistic)] = &[
    ("count", Statistic::Count),
    ("number", Statistic::Count),
    ("sum", Statistic::Sum),
    ("total", Statistic::Sum),
    ("mean", Statistic::Mean),
    ("average", Statistic::Mean),
    ("timemean", Statistic::TimeMean),
    ("timeaverage", Statistic::TimeMean),
    ("timeweightedmean", Statistic::TimeMean),
    ("timeweightedaverage", Statistic::TimeMean),
    ("max", Statistic::Max),
    ("maximum", Statistic::Max),
    ("min", Statistic::Min),
    ("minimum", Statistic::Min),
];

/// `name(parameters) = value`
pub(super) fn function(input: Input) -> Parsed<Function> {
    let (mut rest, name) = name(input)?;
    let mut parameters = Vec::new();
    if rest.is(Kind::OpenParen) {
        (rest, parameters) = enclosed_list(rest, parameter)?;
    }
    if rest.is(Kind::Colon) {
        rest = rest.next();
        if !ends_line(rest) && !rest.is_word("return") {
            rest = attribute_type(rest)?.0;
        }
    }
    if !matches!(rest.kind(), Kind::Equal | Kind::Becomes) && !rest.is_word("return") {
        return Err(expected_with(rest, "`=`", "a function is one expression: `function twice(x) = 2 * x`"));
    }
    let (rest, body) = value(rest.next())?;
    Ok((rest, Function { name, parameters, body }))
}

/// `name = statistic of e at Cluster`
pub(super) fn measure(input: Input) -> Parsed<Measure> {
    let (rest, name) = name(input)?;
    if !matches!(rest.kind(), Kind::Equal | Kind::Becomes | Kind::Colon) {
        return Err(expected_with(rest, "`=`", MEASURES));
    }
    let (rest, statistic) = statistic(rest.next()).unwrap_or((rest.next(), Statistic::Value));
    if statistic == Statistic::Count {
        let (rest, at) = cluster_name(rest)?;
        return Ok((rest, Measure { name, statistic, of: None, at: Some(at) }));
    }
    let (rest, of) = value(rest)?;
    if rest.is_word("of") {
        return Err(expected_with(rest, "an operator", MEASURES));
    }
    if !rest.is_any_word(&["at", "on", "after"]) || rest.starts_line() {
        return Ok((rest, Measure { name, statistic, of: Some(of), at: None }));
    }
    if matches!(statistic, Statistic::Value | Statistic::TimeMean) {
        let error = Diagnostic::error("this measure takes no samples at a cluster").at(rest.span());
        return Err(rest.fail(error.help(MEASURES)));
    }
    let (rest, at) = cluster_name(rest.next())?;
    Ok((rest, Measure { name, statistic, of: Some(of), at: Some(at) }))
}

/// The statistic whose words start here, and the input after them and any `of`.
fn statistic(mut input: Input) -> Option<(Input, Statistic)> {
    let mut words = String::new();
    while input.is(Kind::Word) && words.len() < 20 {
        words += &normalize_word(input.text());
        input = input.next();
        let Some(&(_, statistic)) = STATISTICS.iter().find(|(word, _)| *word == words) else {
            input = input.past(Kind::Minus);
            continue;
        };
        if input.is_word("of") && !input.starts_line() {
            return Some((input.next(), statistic));
        }
        // `max(a, b)` is the function.
        let needs_of = matches!(statistic, Statistic::Max | Statistic::Min);
        let has_operand = !ends_line(input) && starts_operand(input) && !input.is(Kind::Minus);
        return (has_operand && !needs_of).then_some((input, statistic));
    }
    None
}

/// The name of a cluster: the rest of the line, with or without brackets around it.
fn cluster_name(input: Input) -> Parsed<Name> {
    let mut rest = input;
    while !ends_line(rest) && !rest.is(Kind::Semicolon) {
        rest = rest.next();
    }
    if rest.is_after(input) {
        let words: Vec<_> = input.until(rest).map(Input::text).collect();
        let text = words.join(" ").trim_matches(['(', ')', '"', ' ']).to_owned();
        return Ok((rest, Name { text, span: input.span_until(rest) }));
    }
    let (gap, span) = input.gap();
    let braced = gap.trim_start_matches(' ').strip_prefix('{').and_then(|inside| inside.split_once('}'));
    let Some((text, after)) = braced else {
        let error = Diagnostic::error("the name of a cluster must follow").at(input.previous().span());
        return Err(input.fail(error.help(MEASURES)));
    };
    let span = Span { end: span.end - after.len() as u32, ..span };
    Ok((rest, Name { text: text.trim().to_owned(), span }))
}
