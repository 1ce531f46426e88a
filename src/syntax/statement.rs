//! The items of `assign` and `transform`.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::many0;
use nom::sequence::preceded;

use super::assignment::{Role, assignment, open_group};
use super::binder::quantifier;
use super::bracket::{self, Operator};
use super::expression::{expression, selection};
use super::input::{Failure, Input, Parsed, Place, keyword, symbol, token_if};
use super::items::{List, Separator};
use super::mistakes::expected_with;
use super::token::Kind;
use super::tree::{Component, Name, Statement, Target, Transform};
use super::words::{is_name, is_used_as_variable, name};
use crate::base::source::{Diagnostic, Span};

/// The items of an `assign` section, or of a bracket in one.
pub(super) fn statements(input: Input, bracketed: bool) -> Parsed<Vec<Statement>> {
    let (rest, items) = List { separator: Separator::Box, bracketed }.parse(input, statement)?;
    Ok((rest, items.into_iter().flatten().collect()))
}

/// One statement, or as many as a pair of parentheses holds.
fn statement(input: Input) -> Parsed<Vec<Statement>> {
    let unfair = token_if(|i| i.is_word("unfair") && (is_name(i.next()) || bracket::is_opener(i.next())));
    let (body, (unfair, label)) = (opt(unfair).map(|word| word.is_some()), label).parse(input)?;
    let (rest, mut statements) = assignment_or_bracket(body, Operator::Box)?;
    let (rest, more) = additions(rest)?;
    let span = input.span_until(rest);
    if !more.is_empty() {
        let mut components = into_components(rest, statements)?.1;
        components.extend(more);
        statements = vec![single(components, span)];
    }
    if let [Statement::Single { span: whole, .. }] = &mut statements[..] {
        *whole = span;
    }
    if unfair {
        make_unfair(&mut statements);
    }
    if let Some(label) = label {
        attach(label, &mut statements).map_err(|problem| rest.fail(problem))?;
    }
    Ok((rest, statements))
}

/// `label:`, or `label[i, j]:`, whose names add nothing since every instance is indexed anyway.
fn label(input: Input) -> Parsed<Option<Name>> {
    let mut after = input.next();
    if after.is(Kind::OpenSquare) {
        let close = bracket::after_names(after.next()).filter(|close| close.is(Kind::CloseSquare));
        after = close.map_or(after, Input::next);
    }
    if is_name(input) && after.is(Kind::Colon) && !after.next().is(Kind::Equal) {
        return name(input).map(|(_, label)| (after.next(), Some(label)));
    }
    Ok((input, None))
}

/// Any number of `|| component`.
fn additions(input: Input) -> Parsed<Vec<Component>> {
    let (rest, components) = many0(preceded(symbol(Kind::Parallel), component)).parse(input)?;
    Ok((rest, components.into_iter().flatten().collect()))
}

fn component(input: Input) -> Parsed<Vec<Component>> {
    if !bracket::is_opener(input) && !is_name(input) || is_name(input) && reads_as_condition(input) {
        let help = "`||` joins assignments; between conditions write `or`";
        return Err(expected_with(input, "an assignment after `||`", help));
    }
    let (rest, statements) = assignment_or_bracket(input, Operator::Parallel)?;
    into_components(rest, statements)
}

/// Whether `... if p || x = 1` is more likely than a component that starts with the name here.
fn reads_as_condition(input: Input) -> bool {
    let is_compared = input.next().is(Kind::Equal) || !is_used_as_variable(input);
    is_compared && !input.next().is(Kind::OpenSquare)
}

/// An assignment or a bracket. A quantifier that names no operator has the `implied` one.
fn assignment_or_bracket(input: Input, implied: Operator) -> Parsed<Vec<Statement>> {
    if !bracket::is_opener(input) {
        let (rest, components) = assignment(input, Role::Statement)?;
        return Ok((rest, vec![single(components, input.span_until(rest))]));
    }
    let inside = |input| {
        let problems = Input::problem_count(input);
        let (rest, statements) = statements(input, true)?;
        match statements.is_empty() && rest.problem_count() == problems {
            true => Err(expected_with(rest, "a statement", "a statement reads `x := e if p`")),
            false => Ok((rest, statements)),
        }
    };
    let Some(head) = bracket::head(input) else {
        let (rest, bracket) = open_group(input)?;
        return bracket.enclose(rest, Place::Item, inside);
    };
    if let Operator::Fold(_) = head.operator {
        input.report(
            Diagnostic::error("statements are quantified with `[]` or `||`")
                .at(head.names.previous().span())
                .help("`<[] i ...>` makes a statement for each i; `<|| i ...>` does them all in one step"),
        );
    }
    let (rest, (binder, body)) = quantifier(head, Place::Item, inside)?;
    let span = input.span_until(rest);
    let operator = if head.operator == Operator::Absent { implied } else { head.operator };
    if operator != Operator::Parallel {
        return Ok((rest, vec![Statement::Quantified { binder, body, span }]));
    }
    let (rest, body) = into_components(rest, body)?;
    Ok((rest, vec![single(vec![Component::Quantified { binder, body, span }], span)]))
}

fn single(components: Vec<Component>, span: Span) -> Statement {
    Statement::Single { unfair: false, label: None, components, span }
}

/// Takes what was read as statements as a part of one statement.
fn into_components(input: Input, statements: Vec<Statement>) -> Parsed<Vec<Component>> {
    let mut statements = statements.into_iter();
    match (statements.next(), statements.next()) {
        // Only a mistake that has been reported leaves none.
        (None, _) => Ok((input, Vec::new())),
        (Some(Statement::Single { unfair: false, label: None, components, .. }), None) => {
            Ok((input, components))
        }
        (Some(Statement::Single { span, .. }), None) => Err(input.fail(
            Diagnostic::error("a part of a statement cannot have a label or be `unfair`")
                .at(span)
                .help("put that before the whole statement"),
        )),
        (Some(Statement::Quantified { span, .. }), None) => Err(not_one_step(input, span)),
        (_, Some(Statement::Single { span, .. } | Statement::Quantified { span, .. })) => {
            Err(not_one_step(input, span))
        }
    }
}

fn not_one_step(input: Input, span: Span) -> Failure {
    input.fail(
        Diagnostic::error("`[]` makes separate statements, which `||` cannot join into one")
            .at(span)
            .help("use `||` throughout for one step, or put the `[]` outside"),
    )
}

fn make_unfair(statements: &mut [Statement]) {
    let mut pending = vec![statements];
    while let Some(statements) = pending.pop() {
        for statement in statements {
            match statement {
                Statement::Single { unfair, .. } => *unfair = true,
                Statement::Quantified { body, .. } => pending.push(body),
            }
        }
    }
}

/// Gives `name` to the one statement that stands, under any quantifiers, in `statements`.
fn attach(name: Name, mut statements: &mut [Statement]) -> Result<(), Diagnostic> {
    loop {
        match statements {
            [Statement::Quantified { body, .. }] => statements = body,
            [Statement::Single { label: label @ None, .. }] => {
                *label = Some(name);
                return Ok(());
            }
            [] => return Ok(()),
            _ => {
                return Err(Diagnostic::error("a label names one statement, and a statement has one label")
                    .at(name.span)
                    .help("label each statement inside the bracket instead"));
            }
        }
    }
}

pub(super) fn transform(input: Input) -> Parsed<Transform> {
    const FORMS: &str = "write `label || assignment` or `label if guard`; `all` stands for every statement, \
                         and `label[i]` for each instance of one";
    if !is_name(input) {
        return Err(expected_with(input, "the label of a statement", FORMS));
    }
    let (rest, label) = selection(input)?;
    let is_all = input.is_word("all") && label.as_name().is_some();
    let target = if is_all { Target::All(label.span) } else { Target::Label(label) };
    let (rest, (guard, additions)) = (opt(preceded(keyword("if"), expression)), additions).parse(rest)?;
    if guard.is_none() && additions.is_empty() {
        let problem = Diagnostic::error("expected `||` or `if` after this label").at(input.span_until(rest));
        return Err(rest.fail(problem.help(FORMS)));
    }
    Ok((rest, Transform { target, guard, additions, span: input.span_until(rest) }))
}
