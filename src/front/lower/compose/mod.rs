//! The phase that chooses a program and expands it into instances, which enters every name into its scope.
//!
//! It borrows the type checker because the range of a quantified union is a constant expression.

pub(super) mod expand;
pub(super) mod replacements;
mod superpose;

use rustc_hash::FxHashSet;

use super::load::Request;
use super::names::env::Env;
use super::names::{GLOBAL, InstanceId, ROOT, SymbolId};
use super::shared::diagnostics::{Outcome, Reporter};
use super::typing::TypeChecker;
use crate::base::source::{Diagnostic, Span};
use crate::syntax::tree;
use expand::{Expander, declare, find_program};
use replacements::{declare_supplied_constants, read_replacements};

/// What the later phases need to know about the chosen program, besides the checker's tables.
pub(super) struct ComposedProgram<'t> {
    pub program: &'t tree::Program,
    /// The sections of the specs that are written for it.
    pub specs: Vec<&'t tree::Sections>,
    /// The constants that no file declares and that `-D` supplies.
    pub supplied_constants: Vec<SymbolId>,
    /// Its instances, in the order in which they were made.
    pub instances: Vec<InstanceId>,
}

/// Fills in the checker's tables of symbols and instances for the program that `request` names.
pub(super) fn compose_program<'t>(
    checker: &mut TypeChecker<'t>,
    request: &Request,
) -> Outcome<ComposedProgram<'t>> {
    let program = choose(checker, request.program.as_deref())?;
    read_replacements(checker, request)?;
    compose(checker, program, true)
}

/// Fills in the tables for a program that another refines. Its specs are no part of it.
pub(super) fn compose_abstraction<'t>(
    checker: &mut TypeChecker<'t>,
    program: &'t tree::Program,
) -> Outcome<ComposedProgram<'t>> {
    compose(checker, program, false)
}

fn compose<'t>(
    checker: &mut TypeChecker<'t>,
    program: &'t tree::Program,
    with_specs: bool,
) -> Outcome<ComposedProgram<'t>> {
    checker.model.name = program.name.text.clone();
    checker.model.span = program.name.span;
    for file in checker.files.trees().iter().rev() {
        checker.table.declare_constants(GLOBAL, &file.constants);
        checker.table.declare_types(GLOBAL, &file.types);
    }
    let mut expander = Expander::new(checker);
    expander.declare_shared(program);
    let specs = if with_specs { declare_specs(expander.checker, program) } else { Vec::new() };
    let supplied_constants = declare_supplied_constants(expander.checker);
    expander.report_all(expander.checker.files.warnings().to_vec());
    expander.expand(ROOT)?;
    let instances = expander.expanded.into_iter().collect();
    apply_spec_constants(checker, &specs);

    Ok(ComposedProgram { program, specs, supplied_constants, instances })
}

/// The program that is `asked` for, or else the one that the main file names last.
fn choose<'t>(checker: &mut TypeChecker<'t>, asked: Option<&str>) -> Outcome<&'t tree::Program> {
    let program = match (asked, checker.files.trees()[0].units.last()) {
        (Some(name), _) => find_program(checker, &tree::Name { text: name.into(), span: Span::default() })?,
        (None, Some(tree::Unit::Program(program))) => find_program(checker, &program.name)?,
        (None, Some(tree::Unit::Spec(spec))) => find_program(checker, &spec.program)?,
        (None, None) => {
            let error = Diagnostic::error("this file has no program").at(Span::default());
            return checker.fail(error.help("a program is written `program NAME ... end`"));
        }
    };
    if program.parameters.is_empty() {
        return Ok(program);
    }
    let name = &program.name.text;
    let error =
        Diagnostic::error(format!("`{name}` has parameters, so it cannot stand alone")).at(program.name.span);
    checker.fail(error.help(format!("give it arguments in another program: `program main = {name}(...)`")))
}

/// Enters the names of the specs that are written for `program`, and returns their sections.
fn declare_specs<'t>(checker: &mut TypeChecker<'t>, program: &tree::Program) -> Vec<&'t tree::Sections> {
    let mut specs = Vec::new();
    for unit in checker.files.trees().iter().rev().flat_map(|file| &file.units) {
        let tree::Unit::Spec(spec) = unit else { continue };
        match checker.composed.programs_called(&spec.program)[..] {
            // A misspelt name would otherwise leave its properties unchecked without a word.
            [] if spec.program.span.file == Span::default().file => _ = find_program(checker, &spec.program),
            ref meant if meant.iter().any(|other| other.name.span == program.name.span) => {
                declare(checker, &Env::outside(), &spec.sections);
                specs.push(&*spec.sections);
            }
            _ => {}
        }
    }
    apply_spec_constants(checker, &specs);
    specs
}

/// A spec's value for a constant replaces the program's, so that a spec can pick a small instance.
fn apply_spec_constants(checker: &mut TypeChecker, specs: &[&tree::Sections]) {
    let given = || specs.iter().flat_map(|spec| &spec.constants).filter(|constant| constant.value.is_some());
    let spans: FxHashSet<_> = given().map(|constant| constant.name.span).collect();
    for constant in given() {
        let symbol = checker.table.scopes[GLOBAL].values[constant.name.text.as_str()];
        checker.table.symbols[symbol].constants.retain(|other| spans.contains(&other.name.span));
    }
}
