//! Assignments, and the equations of `initially` and `always` that are written like them.

use super::binder::quantifier;
use super::bracket::{self, Operator};
use super::expression::{expression, selection};
use super::input::{Failure, Input, Parsed, Place, commas};
use super::items::{List, Separator};
use super::local_definitions::{enter_scope, local_definitions};
use super::mistakes::{expected, expected_with, fail_with};
use super::operator::starts_operand;
use super::token::Kind;
use super::tree::{Alternative, Assignment, Binder, Component, Expr, ExprKind, LocalDefinitions};
use super::words::{ends_section, is_name};
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::counted;

/// The section that an assignment stands in: `assign` or `transform`, `initially`, or `always`.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Statement,
    Initial,
    Definition,
}

/// The items of an `initially` or `always` section, or of a bracket in one.
pub(super) fn equations(input: Input, role: Role, bracketed: bool) -> Parsed<Vec<Component>> {
    let (rest, items) =
        List { separator: Separator::Any, bracketed }.parse(input, |input| equation(input, role))?;
    Ok((rest, items.into_iter().flatten().collect()))
}

/// One equation or bracket, with any guard and `where` that follow it.
fn equation(input: Input, role: Role) -> Parsed<Vec<Component>> {
    let (mut rest, mut components) = equation_or_bracket(input, role)?;
    if bracket::is_opener(input) && rest.is_word("if") {
        (rest, components) = group_guard(input, rest, components)?;
    }
    let (rest, definitions) = local_definitions(rest)?;
    let span = input.span_until(rest);
    let (Role::Definition, Some(definitions)) = (role, &definitions) else {
        return Ok((rest, in_scope(components, definitions, span)));
    };
    for component in &mut components {
        let Component::Assignment(definition) = component else {
            let problem = Diagnostic::error("under `always`, `where` belongs to one definition").at(span);
            return Err(rest.fail(problem.help("put it inside the bracket")));
        };
        definition.span = span;
        for Alternative { values, guard, .. } in &mut definition.alternatives {
            values.iter_mut().chain(guard).for_each(|expr| enter_scope(expr, definitions));
        }
    }
    Ok((rest, components))
}

/// Components in the scope of some definitions, if there are any.
pub(super) fn in_scope(
    body: Vec<Component>,
    definitions: Option<LocalDefinitions>,
    span: Span,
) -> Vec<Component> {
    match definitions {
        Some(definitions) => vec![Component::Where { body, definitions, span }],
        None => body,
    }
}

/// Reads the `if g` at `input`, which guards the components in the bracket that opens at `start`.
pub(super) fn group_guard<'a>(
    start: Input<'a>,
    input: Input<'a>,
    body: Vec<Component>,
) -> Parsed<'a, Vec<Component>> {
    let (rest, guard) = expression(input.next())?;
    if rest.is(Kind::Tilde) {
        let problem = Diagnostic::error("a bracket has one guard, and no alternatives").at(rest.span());
        return Err(rest.fail(problem.help("write `(...) if p || (...) if not p`")));
    }
    let binder = Binder { names: Vec::new(), span: guard.span, range: Some(guard.into()), memberships: None };
    Ok((rest, vec![Component::Quantified { binder, body, span: start.span_until(rest) }]))
}

fn equation_or_bracket(input: Input, role: Role) -> Parsed<Vec<Component>> {
    if !bracket::is_opener(input) {
        return assignment(input, role);
    }
    let inside = |input| equations(input, role, true);
    let Some(head) = bracket::head(input) else {
        let (rest, bracket) = open_group(input)?;
        return bracket.enclose(rest, Place::Item, inside);
    };
    if head.operator == Operator::Any {
        let problem =
            Diagnostic::error("only a statement can choose with `any`").at(head.names.previous().span());
        input.report(problem.help(in_place_of_any(role)));
    }
    if let Operator::Fold(_) = head.operator {
        let problem =
            Diagnostic::error("equations are quantified with `||`").at(head.names.previous().span());
        let help = "write `<|| i : range :: a[i] = 0>`; a condition on the first state belongs in `assume`";
        input.report(problem.help(help));
    }
    let (rest, (binder, body)) = quantifier(head, Place::Item, inside)?;
    Ok((rest, vec![Component::Quantified { binder, body, span: input.span_until(rest) }]))
}

/// Opens a bracket that only groups statements or equations.
pub(super) fn open_group(input: Input) -> Parsed<bracket::Bracket> {
    let (inside, bracket) = bracket::open(input);
    if !matches!(inside.kind(), Kind::Box | Kind::Parallel) {
        return Ok((inside, bracket));
    }
    let problem = Diagnostic::error("expected names and `:` at the start of this quantifier")
        .at(bracket.span.to(inside.span()))
        .help(format!("write `<{} i : 0 <= i < N :: ...>`", inside.text()));
    Err(inside.next().fail(problem))
}

/// One assignment, or one for each target of `i := j := 1`.
pub(super) fn assignment(input: Input, role: Role) -> Parsed<Vec<Component>> {
    let (rest, mut targets) = commas(|input| target(input, role))(input)?;
    let is_cut_short =
        rest.starts_line() || ends_section(rest) || matches!(rest.kind(), Kind::Box | Kind::Parallel);
    if role != Role::Statement
        && input.previous().is(Kind::Parallel)
        && is_cut_short
        && !is_assignment_sign(rest)
    {
        let problem = Diagnostic::error("`||` separates two equations here").at(input.previous().span());
        return Err(rest.fail(problem.help("between conditions write `or`")));
    }
    let has_equals_sign = rest.is(Kind::Equal);
    let (rest, ()) = sign(rest, role)?;
    let count = targets.len();
    let (mut rest, mut first) = values(rest, count, role)?;
    let mut earlier = Vec::new();
    while rest.is(Kind::Becomes) && first.iter().all(|value| is_place(value, role)) {
        if earlier.len() + 1 == limits::SHARING_NAMES {
            let message = format!("this chain is longer than the limit of {} targets", limits::SHARING_NAMES);
            return Err(rest.fail(Diagnostic::error(message).at(rest.span())));
        }
        earlier.push(std::mem::replace(&mut targets, first));
        (rest, first) = values(rest.next(), count, role)?;
    }
    let (rest, alternatives) = alternatives(rest, first, |input| values(input, count, role))?;
    let last = Assignment {
        targets,
        alternatives,
        span: input.span_until(rest),
        has_equals_sign: has_equals_sign && earlier.is_empty(),
    };
    let mut all: Vec<_> = earlier.into_iter().map(|targets| chained(targets, &last, role)).collect();
    all.push(last);
    Ok((rest, all.into_iter().map(Component::Assignment).collect()))
}

/// The assignment that gives `targets` the values of `last`.
fn chained(targets: Vec<Expr>, last: &Assignment, role: Role) -> Assignment {
    let draws =
        |kind: &ExprKind| matches!(kind, ExprKind::Call(name, _) if name.text.eq_ignore_ascii_case("rand"));
    let mut alternatives = last.alternatives.clone();
    for alternative in &mut alternatives {
        // A copy of `rand()` would draw again.
        if role == Role::Initial && alternative.values.iter().any(|value| value.contains(draws)) {
            alternative.values.clone_from(&last.targets);
        }
    }
    Assignment { targets, alternatives, ..*last }
}

/// The initial equation that gives `targets` the values of `last`, as in `a = b = 0`.
pub(crate) fn initial_sharer(targets: Vec<Expr>, last: &Assignment) -> Assignment {
    Assignment { span: targets[0].span.to(last.span), ..chained(targets, last, Role::Initial) }
}

fn target(input: Input, role: Role) -> Parsed<Expr> {
    if !is_name(input) {
        return Err(match role {
            Role::Statement if input.is_word("if") => expected_with(
                input,
                "a variable to assign",
                "the guard comes last: `x := e if p ~ f otherwise`",
            ),
            Role::Statement => expected(input, "a variable to assign"),
            Role::Initial if matches!(input.kind(), Kind::Tilde | Kind::Not) => {
                let problem = Diagnostic::error("a negation is no equation").at(input.span());
                input.fail(problem.help("write `p = false`, or `not p` under `assume`"))
            }
            Role::Initial => expected_with(input, "a variable to set", INITIAL_CONDITION),
            Role::Definition => expected(input, "a name to define"),
        });
    }
    let (rest, target) = selection(input)?;
    if is_place(&target, role) {
        return Ok((rest, target));
    }
    let problem = match role {
        Role::Definition => Diagnostic::error("the parameters of a definition must be names")
            .help("tell cases apart on the right: `f(i) = 1 if i = 0 ~ i * f(i - 1) otherwise`"),
        _ => Diagnostic::error("only a variable can be assigned")
            .help("subscripts go in square brackets: `a[i]`"),
    };
    Err(rest.fail(problem.at(target.span)))
}

fn is_place(mut expression: &Expr, role: Role) -> bool {
    while let ExprKind::Index(base, _) | ExprKind::Field(base, _) = &expression.kind {
        expression = base;
    }
    match &expression.kind {
        ExprKind::Call(_, arguments) => {
            role == Role::Definition && arguments.iter().all(|a| a.as_name().is_some())
        }
        kind => matches!(kind, ExprKind::Name(_)),
    }
}

const INITIAL_CONDITION: &str =
    "`initially` holds equations such as `x = 0`; other conditions belong in `assume`";

fn is_assignment_sign(input: Input) -> bool {
    matches!(input.kind(), Kind::Becomes | Kind::Equal | Kind::Equivalent)
}

fn starts_type(input: Input) -> bool {
    input.is_any_word(&["boolean", "integer", "real", "array", "record", "sequence", "set"])
        || input.next().is(Kind::DoubleDot)
}

/// Reads the `:=` or `=` between the targets and the values.
fn sign(input: Input, role: Role) -> Parsed<()> {
    match (input.kind(), role) {
        (Kind::Becomes, _) => {}
        (_, Role::Initial | Role::Definition) if is_assignment_sign(input) => {}
        (Kind::Colon, _) if input.next().is(Kind::Equal) => {
            return Err(expected_with(input, "`:=`", "write `:=` with no space inside"));
        }
        (Kind::Equal, Role::Statement) => input.report(
            Diagnostic::error("an assignment needs `:=`")
                .label(input.span(), "this compares")
                .help("write `:=` in place of `=`"),
        ),
        (Kind::DoublePlus, Role::Statement) => {
            return Err(expected_with(input, "`:=`", "write `x := x + 1`"));
        }
        (_, Role::Statement) if input.previous().is_word("skip") => {
            let help = "there is no `skip`: a statement with no true guard idles";
            return Err(expected_with(input, "`:=`", help));
        }
        (_, Role::Statement) => return Err(expected_with(input, "`:=`", "a statement reads `x := e if p`")),
        (Kind::Colon, _) if starts_type(input.next()) => {
            return Err(expected_with(input, "`=`", "types are given in `declare`"));
        }
        (Kind::Colon, _) => {
            let help = "a value follows `=`, as in `x = 4`, and an equation has no label";
            return Err(expected_with(input, "`=`", help));
        }
        (_, Role::Initial) => return Err(expected_with(input, "`=`", INITIAL_CONDITION)),
        (_, Role::Definition) => return Err(expected_with(input, "`=`", "a definition reads `y = 2 * x`")),
    }
    Ok((input.next(), ()))
}

/// Exactly `count` values. Among equations, a comma after the last one separates items.
fn values(input: Input, count: usize, role: Role) -> Parsed<Vec<Expr>> {
    let (mut rest, first) = value(input, role)?;
    let mut values = vec![first];
    while rest.is(Kind::Comma) {
        let next = rest.next();
        let may_start_item = is_name(next) || bracket::is_opener(next) || ends_section(next);
        if values.len() >= count && role != Role::Statement && may_start_item {
            break;
        }
        let (after, value) = value(next, role)?;
        if after.is(Kind::Becomes) && values.len() >= count {
            return Err(after.fail(
                Diagnostic::error("a comma cannot join two assignments")
                    .at(rest.span())
                    .help("write `||` to make them one step, or `[]` to make them two statements"),
            ));
        }
        values.push(value);
        rest = after;
    }
    if values.len() != count {
        return Err(miscount(rest, input.span_until(rest), count, values.len()));
    }
    Ok((rest, values))
}

/// One value. `any S` is none, and gets advice on how to choose.
fn value(input: Input, role: Role) -> Parsed<Expr> {
    let (next, value) = expression(input)?;
    let is_any = input.is_word("any") && value.as_name().is_some();
    if !is_any || next.starts_line() || !starts_operand(next) || ends_section(next) {
        return Ok((next, value));
    }
    let (rest, set) = expression(next)?;
    let set = if let ExprKind::Compare(..) = set.kind { "S" } else { next.text_until(rest) };
    let problem = Diagnostic::error("`any` is not a value").at(input.span_until(rest));
    Err(rest.fail(match role {
        Role::Statement => {
            problem.help(format!("put the assignment inside it: `<any v in {set} :: x := v>`"))
        }
        _ => problem.help(in_place_of_any(role)),
    }))
}

/// What to write in place of an `any` among equations.
fn in_place_of_any(role: Role) -> &'static str {
    match role {
        Role::Initial => {
            "leave the variable without an equation, and say under `assume` which values it may start with"
        }
        _ => "a definition has one value: write `head(S)` for the least element of a set",
    }
}

/// Fails over a number of values that differs from the number of names.
pub(super) fn miscount(input: Input, values: Span, wanted: usize, found: usize) -> Failure {
    let message =
        format!("{} on the left, but {} on the right", counted(wanted, "name"), counted(found, "value"));
    fail_with(input, Diagnostic::error(message).at(values).help("give each its own value: `x, y := e, f`"))
}

/// What follows the `first` values: `[if p] [~ values if q]... [~ values otherwise]`.
pub(super) fn alternatives<'a>(
    mut input: Input<'a>,
    first: Vec<Expr>,
    mut values: impl FnMut(Input<'a>) -> Parsed<'a, Vec<Expr>>,
) -> Parsed<'a, Vec<Alternative>> {
    let mut alternatives = Vec::new();
    let mut current = first;
    loop {
        let (rest, guard) = if input.is_word("if") {
            expression(input.next()).map(|(rest, guard)| (rest, Some(guard)))?
        } else if input.is_word("otherwise") && !alternatives.is_empty() {
            (input.next(), None)
        } else if alternatives.is_empty() && !input.is(Kind::Tilde) {
            (input, None)
        } else if input.is(Kind::Becomes) {
            let problem = Diagnostic::error("an alternative has values only").at(input.span());
            let help =
                "write `x := a if p ~ b if q`; put `[]` or `||` before an assignment to another variable";
            return Err(input.fail(problem.help(help)));
        } else if !alternatives.is_empty() && ends_alternatives(input) {
            let problem = Diagnostic::error("this alternative does not say when it applies")
                .at(current[0].span.to(input.previous().span()));
            return Err(input.fail(problem.help("write `otherwise` after it, or `if` and a guard")));
        } else {
            let help = "each alternative ends with `if` and its guard; the last may end with `otherwise`";
            return Err(expected_with(input, "`if`", help));
        };
        if guard.is_none() && rest.is(Kind::Tilde) {
            let problem = Diagnostic::error("no alternative can follow `otherwise`").at(rest.span());
            return Err(rest.fail(problem.help("move the `otherwise` alternative to the end")));
        }
        let span = current[0].span.to(rest.previous().span());
        alternatives.push(Alternative { values: current, guard, span });
        if !rest.is(Kind::Tilde) {
            return Ok((rest, alternatives));
        }
        (input, current) = values(rest.next())?;
    }
}

fn ends_alternatives(input: Input) -> bool {
    use Kind::*;
    matches!(input.kind(), Box | Parallel | Semicolon | Comma | CloseSquare)
        || bracket::is_closer(input)
        || ends_section(input)
        || input.starts_line() && !input.is(Tilde) && !input.is_word("else")
}
