//! Values for constants that come from outside the files: `-D` and `--data`.

use std::sync::Arc;

use crate::base::limits;
use crate::base::source::{AdviceCode, Diagnostic, Severity};
use crate::base::suggest::{Suggest, listed};
use crate::front::data::Data;
use crate::front::lower::load::Request;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::symbols::{Role, Symbol};
use crate::front::lower::names::{GLOBAL, SymbolId};
use crate::front::lower::shared::diagnostics::{Outcome, Reporter};
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::constants::Replacement;
use crate::front::lower::typing::data::Entry;
use crate::syntax;

/// Records the values that the data file and the `-D` flags give. A flag wins over the file.
pub(crate) fn read_replacements(checker: &mut TypeChecker, request: &Request) -> Outcome<()> {
    for (name, entry) in data_entries(checker, request) {
        checker.replacements.insert(name, Replacement::Data(entry));
    }
    let defines = checker.each(&request.defines, |checker, (name, text)| {
        let file = checker.sources.add_flag(format!("-D {name}"), text.as_str());
        let expr = syntax::parse_expression(text, file).map_err(|errors| checker.report_all(errors))?;
        checker.report_all(syntax::ambiguities(text, file));
        let (constant, parameters) = split_head(name);
        let replacement = match parameters {
            Some(parameters) => Replacement::Function(parameters, Arc::new(expr)),
            None => Replacement::Define(Arc::new(expr)),
        };
        if checker.files.is_function_constant(constant) {
            checker.model.defined_functions.push(format!("{name} = {text}"));
        }
        checker.replacements.insert(constant.to_owned(), replacement);
        Ok(())
    });
    defines.map(drop)
}

/// The name before the `=` of a `-D`, and the names in any parentheses after it.
fn split_head(head: &str) -> (&str, Option<Vec<String>>) {
    match head.strip_suffix(')').and_then(|open| open.split_once('(')) {
        Some((name, parameters)) => {
            (name.trim(), Some(parameters.split(',').map(|it| it.trim().to_owned()).collect()))
        }
        None => (head, None),
    }
}

/// The entries of a request's data file with the names of their constants. Reports a note for what is ignored.
fn data_entries(checker: &mut TypeChecker, request: &Request) -> Vec<(String, Entry)> {
    let Some(file) = &request.data else { return Vec::new() };
    let note = |what: String| Diagnostic::new(Severity::Note, format!("{}: {what}", file.name));
    let Data { constants, ignored, notes, .. } = &file.data;
    let mut notes_given: Vec<_> = notes.iter().cloned().map(note).collect();
    if !ignored.is_empty() {
        let noun = file.data.noun();
        let names = listed(ignored.iter().map(String::as_str));
        let plural = if ignored.len() > 1 { "s" } else { "" };
        let all = checker.files.constants();
        let open = || all.iter().map(|(name, _)| *name).filter(|name| !constants.iter().any(|c| c == name));
        let ignoring = note(format!("ignoring the {noun}{plural} {names}: no constant is called that"));
        notes_given.push(ignored.iter().take(limits::MESSAGES).fold(ignoring, |note, header| {
            match open().find(|name| header.split([' ', '(', '[']).next() == Some(name)) {
                Some(name) => note.help(format!("to use `{header}`, call it `{name}`")),
                None => note.suggest(header, open()),
            }
        }));
    }
    for (name, _) in request.defines.iter().filter(|(name, _)| constants.contains(name)) {
        notes_given
            .push(note(format!("its `{name}` is ignored, since the command gives that another value")));
    }
    checker.report_all(notes_given);
    let entry = |position| Entry { file: Arc::clone(file), position, is_lenient: request.is_lenient };
    constants.iter().enumerate().map(|(position, name)| (name.clone(), entry(position))).collect()
}

/// Declares each constant that only the command supplies, unless its name stands for something else.
pub(crate) fn declare_supplied_constants(checker: &mut TypeChecker) -> Vec<SymbolId> {
    let mut supplied = Vec::new();
    for constant in checker.files.undeclared_constants() {
        if !checker.is_known(&Env::outside(), &constant.name.text) {
            supplied.push(SymbolId(checker.table.symbols.len()));
            checker.table.declare_constants(GLOBAL, std::slice::from_ref(constant));
        }
    }
    supplied
}

/// Reports the replacements that no constant of the composed program takes.
pub(crate) fn check_replacements(checker: &mut TypeChecker, request: &Request) {
    let known = checker.files.constants();
    let defined = request.defines.iter().map(|(head, _)| split_head(head).0);
    let others =
        request.data.iter().flat_map(|file| file.constants()).chain(request.left_open.iter().flatten());
    for name in defined.chain(others.map(String::as_str)) {
        if symbol_called(checker, name, Role::Constant).is_some() || checker.abstract_constants.contains(name)
        {
            continue;
        }
        let program = &checker.model.name;
        checker.report(match known.iter().any(|(other, _)| *other == name) {
            true => Diagnostic::warning(format!(
                "the constant `{name}` is no part of `{program}`, so it has no effect"
            )),
            false => no_such_constant(checker, name),
        });
    }
}

/// The first symbol of any scope that has this name and role.
fn symbol_called<'c>(checker: &'c TypeChecker, name: &str, role: Role) -> Option<&'c Symbol<'c>> {
    checker.table.symbols.iter().find(|symbol| symbol.name == name && symbol.role() == role)
}

pub(crate) fn no_such_constant(checker: &TypeChecker, name: &str) -> Diagnostic {
    let known: Vec<_> = checker.files.constants().into_iter().map(|(name, _)| name).collect();
    let error = Diagnostic::error(format!("there is no constant called `{name}`"));
    match symbol_called(checker, name, Role::Variable).or(symbol_called(checker, name, Role::Definition)) {
        Some(symbol) => error.label(symbol.span, "only names in a `const` section can be replaced"),
        None if known.is_empty() => {
            error.coded_help(AdviceCode::NoConstants, "the program has no `const` section")
        }
        None => (error.suggest(name, known.iter().copied()))
            .help(format!("the constants are {}", listed(known.iter().copied()))),
    }
}
