//! The items of `assign` and `transform`.

use nom::Parser;
use nom::combinator::opt;
use nom::multi::many0;
use nom::sequence::preceded;

use super::assignment::{Role, assignment, group_guard, in_scope, open_group};
use super::binder::quantifier;
use super::bracket::{self, Operator};
use super::expression::{expression, selection};
use super::input::{Failure, Input, Parsed, Place, keyword, symbol};
use super::items::{List, Separator};
use super::local_definitions::{enter_scope, statement_definitions};
use super::mistakes::expected_with;
use super::token::Kind;
use super::tree::{Component, Fairness, Name, Statement, Target, Transform};
use super::words::{fairness_word, is_name, is_used_as_variable, name};
use crate::base::source::{Diagnostic, Span};

/// The items of an `assign` section, or of a bracket in one.
pub(super) fn statements(input: Input, bracketed: bool) -> Parsed<Vec<Statement>> {
    let (rest, items) = List { separator: Separator::Box, bracketed }.parse(input, statement)?;
    Ok((rest, items.into_iter().flatten().collect()))
}

/// One statement, or as many as a pair of parentheses holds.
fn statement(input: Input) -> Parsed<Vec<Statement>> {
    let fairness = fairness_word(input);
    let labelled = if fairness.is_some() { input.next() } else { input };
    if fairness.is_some() && fairness_word(labelled).is_some() {
        return Err(labelled.fail(two_kinds_of_fairness(input.span().to(labelled.span()))));
    }
    let (body, label) = label(labelled)?;
    let (rest, mut statements) = guarded(body, Operator::Box)?;
    let (rest, more) = additions(rest)?;
    let (rest, definitions) = statement_definitions(rest)?;
    let span = input.span_until(rest);
    if !more.is_empty() || definitions.is_some() {
        if more.is_empty() && !matches!(statements[..], [] | [Statement::Single { label: None, .. }]) {
            return Err(rest.fail(not_one_statement("`where`", span)));
        }
        let mut components = into_components(rest, statements)?.1;
        components.extend(more);
        statements = vec![single(in_scope(components, definitions, span), span)];
    }
    if let [Statement::Single { span: whole, .. }] = &mut statements[..] {
        *whole = span;
    }
    if let Some(fairness) = fairness {
        set_fairness(&mut statements, fairness).map_err(|problem| rest.fail(problem))?;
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
    let (rest, statements) = guarded(input, Operator::Parallel)?;
    into_components(rest, statements)
}

/// Whether `... if p || x = 1` is more likely than a component that starts with the name here.
fn reads_as_condition(input: Input) -> bool {
    let is_compared = input.next().is(Kind::Equal) || !is_used_as_variable(input);
    is_compared && !input.next().is(Kind::OpenSquare)
}

/// An assignment, or a bracket with any guard that follows it.
fn guarded(input: Input, implied: Operator) -> Parsed<Vec<Statement>> {
    let (rest, statements) = assignment_or_bracket(input, implied)?;
    if !(bracket::is_opener(input) && rest.is_word("if")) {
        return Ok((rest, statements));
    }
    if !matches!(statements[..], [] | [Statement::Single { .. }]) {
        return Err(rest.fail(not_one_statement("a guard", rest.span())));
    }
    let (rest, body) = into_components(rest, statements)?;
    let (rest, group) = group_guard(input, rest, body)?;
    Ok((rest, vec![single(group, input.span_until(rest))]))
}

/// The error for something that can only follow the components of one statement.
fn not_one_statement(what: &str, span: Span) -> Diagnostic {
    Diagnostic::error(format!("{what} belongs to one statement"))
        .at(span)
        .help("put it inside the bracket, after each statement that needs it")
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
            Diagnostic::error("statements are quantified with `[]`, `||` or `any`")
                .at(head.names.previous().span())
                .help("`<[] i ...>` makes a statement for each i; `<|| i ...>` does them all in one step")
                .help("`<any i ...>` lets each step choose one i"),
        );
    }
    let (rest, (binder, body)) = quantifier(head, Place::Item, inside)?;
    let span = input.span_until(rest);
    let operator = if head.operator == Operator::Absent { implied } else { head.operator };
    if operator == Operator::Any {
        if !matches!(body[..], [] | [Statement::Single { .. }]) {
            let problem =
                Diagnostic::error("`<any ...>` is a part of one statement, so it cannot hold `[]`").at(span);
            return Err(rest.fail(
                problem.help("give each statement its own `<any ...>`, or join the assignments with `||`"),
            ));
        }
        let (rest, body) = into_components(rest, body)?;
        return Ok((rest, vec![single(vec![Component::Any { binder, body, span }], span)]));
    }
    if operator != Operator::Parallel {
        return Ok((rest, vec![Statement::Quantified { binder, body, span }]));
    }
    let (rest, body) = into_components(rest, body)?;
    Ok((rest, vec![single(vec![Component::Quantified { binder, body, span }], span)]))
}

fn single(components: Vec<Component>, span: Span) -> Statement {
    Statement::Single { fairness: Fairness::Weak, label: None, components, span }
}

/// Takes what was read as statements as a part of one statement.
fn into_components(input: Input, statements: Vec<Statement>) -> Parsed<Vec<Component>> {
    let mut statements = statements.into_iter();
    match (statements.next(), statements.next()) {
        // Only a mistake that has been reported leaves none.
        (None, _) => Ok((input, Vec::new())),
        (Some(Statement::Single { fairness: Fairness::Weak, label: None, components, .. }), None) => {
            Ok((input, components))
        }
        (Some(Statement::Single { span, .. }), None) => Err(input.fail(
            Diagnostic::error("a part of a statement cannot have a label or be `unfair` or `strong`")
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

/// Gives a fairness to every statement, under any quantifiers.
fn set_fairness(statements: &mut [Statement], wanted: Fairness) -> Result<(), Diagnostic> {
    let mut pending = vec![statements];
    while let Some(statements) = pending.pop() {
        for statement in statements {
            match statement {
                Statement::Single { fairness, span, .. } if ![Fairness::Weak, wanted].contains(fairness) => {
                    return Err(two_kinds_of_fairness(*span));
                }
                Statement::Single { fairness, .. } => *fairness = wanted,
                Statement::Quantified { body, .. } => pending.push(body),
            }
        }
    }
    Ok(())
}

fn two_kinds_of_fairness(span: Span) -> Diagnostic {
    Diagnostic::error("a statement has one kind of fairness")
        .at(span)
        .help("write either `strong` or `unfair`, once")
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
    let (rest, (mut guard, mut additions)) =
        (opt(preceded(keyword("if"), expression)), additions).parse(rest)?;
    if guard.is_none() && additions.is_empty() {
        let problem = Diagnostic::error("expected `||` or `if` after this label").at(input.span_until(rest));
        return Err(rest.fail(problem.help(FORMS)));
    }
    let (rest, definitions) = statement_definitions(rest)?;
    let span = input.span_until(rest);
    if let (Some(guard), Some(definitions)) = (&mut guard, &definitions) {
        enter_scope(guard, definitions);
    }
    if !additions.is_empty() {
        additions = in_scope(additions, definitions, span);
    }
    Ok((rest, Transform { target, guard, additions, span }))
}
