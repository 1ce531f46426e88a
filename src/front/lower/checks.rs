//! The last phase: checks that need the whole program to have been lowered.

use super::compose::ComposedProgram;
use super::compose::replacements::no_such_constant;
use super::load::files::sections_of;
use super::names::symbols::Role;
use super::names::{GLOBAL, ROOT, SymbolId};
use super::shared::cost::CostChecker;
use super::shared::diagnostics::{Outcome, Reporter};
use super::shared::footprint::targets;
use super::typing::TypeChecker;
use crate::base::source::Diagnostic;
use crate::base::suggest::Suggest;
use crate::syntax::tree;

/// Reports what only the finished model shows.
pub(super) fn check_whole_program(checker: &mut TypeChecker, composed: &ComposedProgram) -> Outcome<()> {
    let outcome = check_abstraction(checker, composed);
    check_supplied_constants_are_used(checker, &composed.supplied_constants);
    outcome
}

/// The checks that apply to a program that is refined too. A supplied constant need not be one of its own.
pub(super) fn check_abstraction(checker: &mut TypeChecker, composed: &ComposedProgram) -> Outcome<()> {
    let fixed = checker.each(checker.model.variable_ids(), TypeChecker::check_not_assigned);
    if checker.diagnostics.error_count() == 0 {
        warn_of_skipped_elements(checker);

        warn_of_unused_spec_constants(checker, &composed.specs);
    }
    checker.check_unused(&composed.supplied_constants);
    if checker.diagnostics.error_count() == 0 {
        checker.warn_of_unused_local_definitions();
    }
    checker.report_all(CostChecker::new(&checker.model).of_program());
    fixed.map(drop)
}

/// Warns of the skipped elements that no other statement assigns, or that no other initial equation sets.
fn warn_of_skipped_elements(checker: &mut TypeChecker) {
    if checker.skipped_elements.is_empty() {
        return;
    }
    let model = &checker.model;
    let of_statements: Vec<_> =
        model.families.iter().flat_map(|it| targets(&it.domain.clauses, &it.components)).collect();
    let mut warnings = Vec::new();
    for (all, verb) in [(of_statements, "assigns"), (targets(&[], &model.equations), "sets")] {
        for skipped in &checker.skipped_elements {
            warnings.extend(skipped.warning(model, &all, verb));
        }
    }
    checker.report_all(warnings);
}

/// Warns of a spec's constant that replaces none and that nothing uses, if another has nearly the same name.
fn warn_of_unused_spec_constants(checker: &mut TypeChecker, specs: &[&tree::Sections]) {
    for tree::Constant { name, .. } in specs.iter().flat_map(|spec| &spec.constants) {
        let symbol = checker.table.scopes[GLOBAL].values[name.text.as_str()];
        if checker.table.symbols[symbol].span != name.span || checker.is_value_used(symbol) {
            continue;
        }
        let symbols = &checker.table.symbols;
        let others =
            || symbols.iter().filter(|other| other.role() == Role::Constant && other.span != name.span);
        let warning =
            Diagnostic::warning(format!("this `{}` replaces no constant, and nothing uses it", name.text))
                .at(name.span);
        let warning = match others().find(|other| other.name == name.text) {
            Some(private) => warning
                .label(private.span, "each instance of this program has its own")
                .help("move that one to the top of the file, or replace it with `-D`"),
            None => warning.suggest(&name.text, others().map(|other| other.name)),
        };
        if !warning.help.is_empty() {
            checker.report(warning);
        }
    }
}

/// Refuses a supplied constant whose name the text has only in other roles, such as that of a field.
fn check_supplied_constants_are_used(checker: &mut TypeChecker, supplied: &[SymbolId]) {
    for &symbol in supplied {
        let is_used = checker.is_value_used(symbol)
            || checker.abstract_constants.contains(checker.table.symbols[symbol].name);
        if checker.diagnostics.error_count() == 0 && !is_used {
            checker.report(no_such_constant(checker, checker.table.symbols[symbol].name));
        }
    }
}

/// A warning for a program without properties, if its parts or the other programs of its file have some.
pub(super) fn properties_elsewhere(checker: &TypeChecker) -> Option<Diagnostic> {
    let parts = checker.composed.instances.iter().map(|it| (&it.program.name.text, sections_of(it.program)));
    let neighbours = checker.files.trees()[0].units.iter().map(|unit| match unit {
        tree::Unit::Program(program) => (&program.name.text, sections_of(program)),
        tree::Unit::Spec(spec) => (&spec.program.text, Some(&*spec.sections)),
    });
    let (name, first) =
        parts.chain(neighbours).find_map(|(name, sections)| Some((name, sections?.properties.first()?)))?;
    let own = &checker.composed.instances[ROOT].program.name.text;
    let warning =
        Diagnostic::warning(format!("`{own}` has no properties, and those of `{name}` are not checked"));
    let advice = format!("state them of the whole in `spec {own} ... end`, or pass `--program {name}`");
    Some(warning.at(first.span).help(advice))
}
