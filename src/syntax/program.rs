//! Files: imports, programs, compositions and specs.

use nom::Parser;
use nom::combinator::{cond, opt};
use nom::multi::separated_list1;
use nom::sequence::{preceded, terminated};

use super::binder::quantifier;
use super::bracket::{self, Operator};
use super::expression::{arguments, enclosed, enclosed_list};
use super::input::{Input, Parsed, Place, keyword, symbol};
use super::mistakes::{expected, expected_with, resembles};
use super::section::{correct_spelling, section, sections, skip_until};
use super::token::Kind;
use super::tree::{Body, Composition, File, Import, Name, Program, Sections, Spec, Unit};
use super::words::{self, Section, is_name, name};
use crate::base::source::Diagnostic;

/// A whole file. After an error it goes on at the next program, spec or import.
pub(super) fn file(mut input: Input) -> Parsed<File> {
    let mut file = File::default();
    let mut shared = Sections::default();
    let mut follows_mistake = false;
    loop {
        input = input.past(Kind::Semicolon);
        if input.is(Kind::End) || input.is_abandoned() {
            return Ok((input, File { constants: shared.constants, types: shared.types, ..file }));
        }
        let problems = input.problem_count();
        input = match top_item(input, &mut file, &mut shared, follows_mistake) {
            Ok((rest, ())) => rest,
            Err(_) => skip_until(input, words::starts_unit),
        };
        follows_mistake = input.problem_count() > problems;
    }
}

/// Reads one import, program, spec or section. The sections outside any program go into `shared`.
fn top_item<'a>(
    input: Input<'a>,
    file: &mut File,
    shared: &mut Sections,
    follows_mistake: bool,
) -> Parsed<'a, ()> {
    if input.is_word("import") {
        return import.map(|import| file.imports.push(import)).parse(input);
    }
    if input.is_word("spec") {
        return spec.map(|spec| file.units.push(Unit::Spec(spec))).parse(input);
    }
    if resembles(input, "program") {
        let problem = Diagnostic::error(format!("expected `program`, found `{}`", input.text()));
        input.report(problem.at(input.span()).help("did you mean `program`?"));
    }
    if input.is_word("program") || resembles(input, "program") {
        return program.map(|program| file.units.push(Unit::Program(program))).parse(input);
    }
    let outside = "only `import`, `const` and `type` stand outside `program NAME ... end`";
    match words::section(input).or_else(|| correct_spelling(input, None)) {
        Some(kind @ (Section::Const | Section::Type)) => section(input, kind, shared),
        // A mistake may have made the program before this seem to end early.
        _ if follows_mistake => Err(input.fail_quietly()),
        Some(Section::Properties) => {
            let help = "move the section before the program's `end`, or into `spec NAME ... end`";
            Err(input
                .fail(Diagnostic::error("these properties belong to no program").at(input.span()).help(help)))
        }
        None if is_name(input) && input.next().is(Kind::Equal) => {
            Err(expected_with(input, "`program`", "write `program H = F [] G` for a union, or `const N = 4`"))
        }
        _ => Err(expected_with(input, "`program`", outside)),
    }
}

fn import(input: Input) -> Parsed<Import> {
    let path = input.next();
    if !path.is(Kind::Quoted) {
        return Err(expected_with(path, "a path in quotes", "write `import \"jobs.unity\"`"));
    }
    Ok((path.next(), Import { path: path.text().trim_matches('"').to_owned(), span: path.span() }))
}

fn program(input: Input) -> Parsed<Program> {
    let (rest, name) = unit_name(input.next())?;
    let parameters = |input| enclosed_list(input, words::name);
    let (rest, parameters) = cond(rest.is(Kind::OpenParen), parameters).parse(rest)?;
    let parameters = parameters.unwrap_or_default();
    if rest.is(Kind::Equal) {
        let (rest, composition) = terminated(composition, opt(keyword("end"))).parse(rest.next())?;
        return Ok((rest, Program { name, parameters, body: Body::Composition(composition) }));
    }
    if resembles(rest, "superposes") {
        return Err(expected_with(rest, "a section", "did you mean `superposes`?"));
    }
    let (rest, superposes) = opt(preceded(keyword("superposes"), composition)).parse(rest)?;
    let (rest, sections) = body(rest, &name, false)?;
    Ok((rest, Program { name, parameters, body: Body::Sections { superposes, sections } }))
}

fn spec(input: Input) -> Parsed<Spec> {
    let (rest, program) = unit_name(input.next())?;
    let (rest, sections) = body(rest, &program, true)?;
    Ok((rest, Spec { program, sections }))
}

fn unit_name(input: Input) -> Parsed<Name> {
    if !is_name(input) || input.starts_line() && words::ends_section(input) {
        return Err(expected(input, "the name of the program"));
    }
    if input.next().is_attached(Kind::Minus) {
        return Err(expected_with(input.next(), "a section", "a name cannot hold `-`: write `_`"));
    }
    name(input)
}

/// The sections of the program or spec `name`, and its `end`.
fn body<'a>(input: Input<'a>, name: &Name, in_spec: bool) -> Parsed<'a, Box<Sections>> {
    let problems = input.problem_count();
    let (rest, sections) = sections(input.past(Kind::Colon).past(Kind::Semicolon), in_spec)?;
    if words::is_end(rest) {
        let rest = rest.next();
        let repeats_name = rest.text() == name.text && !rest.starts_line();
        return Ok((rest.skip(usize::from(repeats_name)).past(Kind::Dot), sections.into()));
    }
    let may_be_skipped = rest.problem_count() > problems && rest.previous().is_word("end");
    if !may_be_skipped {
        rest.report(
            Diagnostic::error(format!("`{}` has no `end`", name.text))
                .label(rest.previous().span(), "expected `end` after this")
                .label(name.span, "it begins here")
                .help("finish every program and spec with `end`"),
        );
    }
    Ok((rest, sections.into()))
}

/// `F [] G [] ...`
fn composition(input: Input) -> Parsed<Composition> {
    let (rest, mut parts) = separated_list1(symbol(Kind::Box), part).parse(input.past(Kind::Box))?;
    if matches!(rest.kind(), Kind::Parallel | Kind::Comma | Kind::Plus) {
        return Err(expected_with(rest, "`[]`", "programs are joined by union: `F [] G`"));
    }
    Ok((rest, if parts.len() == 1 { parts.remove(0) } else { Composition::Union(parts) }))
}

/// One operand of a union: an instance, a quantified union, or a composition in parentheses.
fn part(input: Input) -> Parsed<Composition> {
    // `(label: G)` is no quantifier, though it starts like one that names no operator.
    let head =
        bracket::head(input).filter(|head| head.operator != Operator::Absent || !input.is(Kind::OpenParen));
    if let Some(head) = head {
        if !matches!(head.operator, Operator::Box | Operator::Absent) {
            let help = "programs are joined by union: `<[] p : range :: G(p)>`";
            return Err(expected_with(head.names.previous(), "`[]`", help));
        }
        let (rest, (binder, body)) = quantifier(head, Place::Inner, composition)?;
        let span = input.span_until(rest);
        return Ok((rest, Composition::Quantified { binder, body: body.into(), span }));
    }
    if input.is(Kind::OpenParen) {
        return enclosed(input, composition);
    }
    let is_labelled =
        input.next().is(Kind::Colon) && is_name(input.skip(2)) && !words::ends_section(input.skip(2));
    let label = cond(is_labelled, terminated(name, symbol(Kind::Colon)));
    let (rest, (label, program)) = (label, unit_name).parse(input)?;
    let (rest, arguments) = cond(rest.is(Kind::OpenParen), arguments).parse(rest)?;
    let arguments = arguments.unwrap_or_default();
    Ok((rest, Composition::Instance { label, program, arguments, span: input.span_until(rest) }))
}
