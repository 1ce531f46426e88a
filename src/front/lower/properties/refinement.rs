//! `refines A with (...)`: the model of A, the values of its constants, and the refinement mapping.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::{Suggest, listed};
use crate::front::lower::compose::compose_abstraction;
use crate::front::lower::compose::expand::{composition_of, find_program};
use crate::front::lower::load::files::sections_of;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::Role;
use crate::front::lower::names::{GLOBAL, ROOT, SymbolId};
use crate::front::lower::shared::conversion::{described, fits};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::shared::scan::mentions;
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::constants::Replacement;
use crate::front::lower::{checks, initially, statements, variables};
use crate::model::build::{literal, literal_value};
use crate::model::*;
use crate::syntax::tree::{self, Composition};

/// Where the value that a variable of the refined program stands for comes from.
#[derive(Clone, Copy)]
enum Origin {
    /// An item of the `with`.
    Given,
    /// What has the same name in the refining program. The value has the span of its declaration.
    Namesake,
}

/// Lowers `refines name with (items)`, which stands in `env`.
pub(super) fn lower(
    checker: &mut TypeChecker,
    env: &Env,
    name: &tree::Name,
    items: &[tree::Replacement],
) -> Outcome<Refinement> {
    let program = find_program(checker, name)?;
    if !program.parameters.is_empty() {
        let error = Diagnostic::error(format!("`{}` has parameters, so it cannot be refined", name.text))
            .at(name.span);
        return checker.fail(
            error.help(format!("give it arguments, and refine that: `program whole = {}(...)`", name.text)),
        );
    }
    let names: Vec<_> = items.iter().map(|item| path_name(checker, item)).collect();
    checker.check_distinct(&names)?;
    let declared = declared_constants(checker, program);
    let mut replacements = checker.replacements.clone();
    let mut given = Vec::new();
    for (name, item) in names.iter().zip(items) {
        if declared.iter().any(|constant| constant.name.text == name.text) {
            replacements.insert(name.text.clone(), given_constant(checker, env, &item.value)?);
        } else {
            given.push((name, &item.value));
        }
    }
    let is_given = |constant: &str| names.iter().any(|name| name.text == constant);
    replacements.extend(inherited_constants(checker, &declared, is_given)?);
    let abstraction = checker.abstraction(replacements, |checker| {
        let composed = compose_abstraction(checker, program)?;
        let variables = variables::lower_variables(checker);
        let initially = initially::lower_initial_sections(checker, &composed.instances);
        let statements = statements::lower_statements(checker, &composed.instances);
        let checks = checks::check_abstraction(checker, &composed);
        variables.and(initially).and(statements).and(checks)
    })?;
    // Checkpoints and saved traces record the constants that a model lists.
    for constant in &abstraction.constants {
        let is_listed = |other: &Constant| other.name == constant.name && other.value == constant.value;
        if !checker.model.constants.iter().any(is_listed) {
            checker
                .model
                .constants
                .push(Constant { name: format!("{}.{}", name.text, constant.name), ..constant.clone() });
        }
    }
    checker.each(&given, |checker, (given, _)| {
        let variables = || abstraction.variables.iter().map(|variable| variable.name.as_str());
        if variables().any(|variable| variable == given.text) {
            return Ok(());
        }
        let error =
            Diagnostic::error(format!("`{}` has no variable or constant called `{}`", name.text, given.text));
        let error = error.at(given.span).suggest(&given.text, variables());
        checker.fail(
            error.help(format!(
                "a mapping gives whole variables, and its variables are {}",
                listed(variables())
            )),
        )
    })?;
    let mapping = checker.each(&abstraction.variables, |checker, variable| {
        match given.iter().find(|(given, _)| given.text == variable.name) {
            Some((_, text)) => {
                let value = given_value(checker, env, text, variable)?;
                conform(checker, value, variable, name, Origin::Given)
            }
            None => {
                let value = namesake(checker, env, variable, name)?;
                conform(checker, value, variable, name, Origin::Namesake)
            }
        }
    })?;
    Ok(Refinement { abstraction, mapping })
}

/// The left side of an item as the model would name it: `n`, or `unit[2].n`.
fn path_name(checker: &mut TypeChecker, item: &tree::Replacement) -> tree::Name {
    let mut text = String::new();
    for step in &item.path {
        text = match step {
            tree::Selector::Field(name) if text.is_empty() => name.text.clone(),
            tree::Selector::Field(name) => format!("{text}.{}", name.text),
            tree::Selector::Subscript(subscript) => {
                // A value of an enumeration that only the refined program has stands for itself.
                let typed = checker.speculate(|checker| checker.expression(&Env::outside(), subscript, None));
                let shown = typed.as_ref().and_then(|expr| Some(expr.ty.show(literal_value(expr)?)));
                let shown = shown.unwrap_or_else(|| checker.sources.text(subscript.span).to_owned());
                match text.strip_suffix(']') {
                    Some(open) => format!("{open},{shown}]"),
                    None => format!("{text}[{shown}]"),
                }
            }
        };
    }
    tree::Name { text, span: item.span }
}

/// The constants of the files, and of a program and all that it is composed of.
fn declared_constants<'t>(checker: &TypeChecker<'t>, program: &'t tree::Program) -> Vec<&'t tree::Constant> {
    let mut constants: Vec<_> = checker.files.trees().iter().flat_map(|file| &file.constants).collect();
    constants.extend(checker.files.undeclared_constants());
    let mut seen = FxHashSet::default();
    let mut programs = vec![program];
    while let Some(program) = programs.pop() {
        if !seen.insert(program.name.span) {
            continue;
        }
        constants.extend(sections_of(program).into_iter().flat_map(|sections| &sections.constants));
        let mut pending = Vec::from_iter(composition_of(program));
        while let Some(composition) = pending.pop() {
            match composition {
                Composition::Union(parts) => pending.extend(parts),
                Composition::Quantified { body, .. } => pending.push(body),
                Composition::Instance { program, .. } => {
                    programs.extend(checker.composed.programs_called(program))
                }
            }
        }
    }
    constants
}

/// The value that a `with` gives a constant. Text that means nothing in the refining program is read in the refined one.
fn given_constant(checker: &mut TypeChecker, env: &Env, text: &tree::Expr) -> Outcome<Replacement> {
    if mentions(text, &env.locals.iter().map(|(name, _)| name.as_str()).collect::<Vec<_>>()) {
        let error = Diagnostic::error("a constant of the refined program cannot depend on a quantified name")
            .at(text.span);
        return checker.fail(error.help("state one `refines` for each value"));
    }
    let Some(expr) = checker.speculate(|checker| checker.expression(env, text, None)) else {
        return Ok(Replacement::Define(text.clone().into()));
    };
    if checker.model.is_open(&expr)
        && !checker.reads_state(&expr)
        && !expr.walk().any(|it| matches!(it.kind, ExprKind::Fold(..)))
    {
        return Ok(Replacement::Given(expr));
    }
    Ok(Replacement::Given(literal(checker.evaluate(&expr)?, expr.ty, text.span)))
}

/// The values of the refining program for the `declared` constants that it has too. Where the two programs share the
/// declaration, the refined one works the value out itself, since it may depend on a constant that is given.
fn inherited_constants(
    checker: &mut TypeChecker,
    declared: &[&tree::Constant],
    is_given: impl Fn(&str) -> bool,
) -> Outcome<Vec<(String, Replacement)>> {
    let mut places = FxHashMap::<&str, FxHashSet<Span>>::default();
    for tree::Constant { name, .. } in declared {
        places.entry(&name.text).or_default().insert(name.span);
    }
    let mut inherited = Vec::new();
    for symbol in checker.table.symbol_ids() {
        let own = &checker.table.symbols[symbol];
        let Some(places) = places.get(own.name) else { continue };
        let own_places: FxHashSet<_> = own.constants.iter().map(|constant| constant.name.span).collect();
        let is_function = own.constants.iter().any(|constant| !constant.parameters.is_empty());
        if own.scope == GLOBAL
            && own.role() == Role::Constant
            && !is_function
            && !is_given(own.name)
            && own_places != *places
        {
            let (name, span) = (own.name.to_owned(), own.constants[0].name.span);
            let value = checker.symbol(&Env::outside(), symbol, &[], None, span)?;
            inherited.push((name, Replacement::Inherited(value)));
        }
    }
    Ok(inherited)
}

/// The value of the text that a `with` gives a variable.
fn given_value(
    checker: &mut TypeChecker,
    env: &Env,
    text: &tree::Expr,
    variable: &Variable,
) -> Outcome<Expr> {
    let named = text
        .as_name()
        .filter(|name| !env.binds(&name.text))
        .and_then(|name| checker.table.value(env.scope, &name.text));
    match named.map(|symbol| as_array(checker, env, symbol, &variable.ty, text.span)).transpose()?.flatten() {
        Some(array) => Ok(array),
        None => checker.expression(env, text, Some(&variable.ty)),
    }
}

/// The value of what has the name of a variable of `program` in the refining program.
fn namesake(
    checker: &mut TypeChecker,
    env: &Env,
    variable: &Variable,
    program: &tree::Name,
) -> Outcome<Expr> {
    let table = &checker.table;
    let Variable { name, ty, .. } = variable;
    let private =
        || table.symbol_ids().find(|&symbol| !table.is_type(symbol) && table.full_name(symbol) == *name);
    let of_a_part =
        || Some(checker.private_symbols(ROOT, name)).filter(|all| all.len() == 1).map(|all| all[0]);
    let Some(symbol) = table.value(GLOBAL, name).or_else(private).or_else(of_a_part) else {
        let example = if let Type::Array(_) = ty { "<sequence i : ... :: ...>" } else { "..." };
        let error = Diagnostic::error(format!("nothing says what `{name}` of `{}` stands for", program.text));
        let error = error.at(program.span).label(variable.span, "it is declared here");
        return checker.fail(error.help(format!(
            "write `refines {} with ({name}: {example})`, or define `{name}` under `always`",
            program.text
        )));
    };
    let span = table.symbols[symbol].span;
    let array = as_array(checker, env, symbol, ty, span).transpose();
    array.unwrap_or_else(|| checker.symbol(env, symbol, &[], Some(ty), span)).inspect_err(|_| {
        checker.diagnostics.add_label(span, program.span, format!("it stands for `{name}` of this program"));
    })
}

/// The array of the values of a definition, if it has parameters and `ty` has an index for each.
fn as_array(
    checker: &mut TypeChecker,
    env: &Env,
    symbol: SymbolId,
    ty: &Type,
    span: Span,
) -> Outcome<Option<Expr>> {
    let Some(definition) = checker.as_definition(symbol) else { return Ok(None) };
    let arity = checker.arity(definition);
    let levels = std::iter::successors(Some(ty), |ty| ty.element());
    let indices =
        levels.map_while(|ty| if let Type::Array(array) = ty { Some(array.index.clone()) } else { None });
    let indices: Vec<_> = indices.take(arity).collect();
    if arity == 0 || indices.len() < arity {
        return Ok(None);
    }
    checker.whole_table(env, definition, Vec::new(), &indices, span).map(Some)
}

/// Converts the value that a variable of `program` stands for to the variable's type.
fn conform(
    checker: &mut TypeChecker,
    value: Expr,
    variable: &Variable,
    program: &tree::Name,
    origin: Origin,
) -> Outcome<Expr> {
    if fits(&value, &variable.ty) {
        return checker.coerce(value, &variable.ty);
    }
    let Variable { name, ty, .. } = variable;
    let wanted = format!("`{name}` of `{}` is {}", program.text, described(ty));
    let found = described(&value.ty);
    let error = match origin {
        Origin::Given => Diagnostic::error(format!("{wanted}, but this is {found}")).at(value.span),
        Origin::Namesake => Diagnostic::error(format!("{wanted}, but what it stands for is {found}"))
            .at(program.span)
            .label(value.span, "it stands for this, which has its name"),
    };
    let advice = match ty {
        Type::Array(_) => format!("list its elements in order: `with ({name}: <sequence i : ... :: ...>)`"),
        _ => format!("give it a value of its own type: `with ({name}: ...)`"),
    };
    checker.fail(error.label(variable.span, "it is declared here").help(advice))
}
