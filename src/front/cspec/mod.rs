//! Translates a Condition Specification (Page and Nance) from the tree of a `.cspec` file to a [`Model`].
//!
//! A specification becomes the tree of a UNITY program with the same spans, so that `lower` can check it and
//! point at the user's text. That is done in two passes, which `translate` describes. The initialization is
//! then executed to give the initial state, and the actions of each other cluster are composed into one
//! statement.
//!
//! Invariant: each statement has a guard that says when its cluster may act, and the executions of the
//! program are exactly the orders of clusters that the notation leaves open.

mod actions;
mod alarms;
mod build;
mod chart;
mod clusters;
mod first_pass;
mod infer;
mod initialize;
mod measures;
mod rewrite;
mod symbols;
#[cfg(test)]
mod tests;
mod translate;
mod variates;

use std::sync::Arc;

use crate::base::source::{AdviceCode, Diagnostic, Severity, Span};
use crate::base::stack::with_large_stack;
use crate::front::diagnose::chart::Chart;
use crate::front::lower::{self, Files, Lowered, Rejected, Request};
use crate::model::symbolic;
use crate::model::*;
use crate::syntax::cspec::tree::Specification;
use crate::syntax::{self, tree};
use clusters::Origin;
use first_pass::FirstPassResults;
use rewrite::Rewriter;
use symbols::{Representation, SymbolTable};
use translate::Translator;

/// What to say in place of advice that speaks of UNITY's sections.
fn advice_for_specification(code: AdviceCode) -> &'static str {
    match code {
        AdviceCode::DeclareName => "declare it in an `object`, as in `x : integer`, or under `inputs`",
        AdviceCode::MakeConstantVariable => "to change it, make it an attribute of an object",
        AdviceCode::VariableAsConstant => {
            "a size, and the range of a `FOR ALL` cluster, can use only constants and inputs"
        }
        AdviceCode::NoConstants => "the model has no inputs",
        AdviceCode::DeclareResultType => "give one of its alternatives a value that does not call it",
    }
}

/// The model of the `specification` that `files` hold.
pub(super) fn lower(
    files: &Files,
    specification: &Specification,
    request: &Request,
) -> Result<Lowered, Rejected> {
    with_large_stack(|| {
        let loaded = Loaded { files, specification, request };
        let table = loaded.table(false)?;
        loaded.require_inputs(&table)?;
        let mut first = loaded.translate(&table, None);
        let model = loaded.lower(&mut first)?.model;
        let changing = variable(&model, &first.generated.changing);
        let results = FirstPassResults::new(&model, &first.origins, specification.clusters.len(), changing);
        let mut second = loaded.translate(&table, Some(&results));
        let mut lowered = loaded.lower(&mut second)?;
        complete(&mut lowered, &second)
            .map_err(|diagnostics| Rejected { sources: lowered.sources.clone(), diagnostics })?;
        lowered.warnings.extend(chart::unassigned_outputs(&model, &first));
        lowered.draws = second.rewriter.draw_sites > 0;
        let table = table.clone();
        lowered.reader = Arc::new(move |text, file| {
            let mut rewriter = Rewriter::new(&table);
            let expr = rewriter.expr(&syntax::cspec::parse_expression(text, file)?);
            if rewriter.problems.is_empty() { Ok(expr) } else { Err(rewriter.problems) }
        });
        Ok(lowered)
    })
}

/// The clusters and attributes of the `specification` that `files` hold, and the model that they refer to.
pub(super) fn chart(
    files: &Files,
    specification: &Specification,
    request: &Request,
) -> Result<(Lowered, Chart), Rejected> {
    let loaded = Loaded { files, specification, request };
    let table = loaded.table(true)?;
    let mut first = loaded.translate(&table, None);
    let lowered = loaded.lower(&mut first)?;
    let chart = chart::chart(&lowered.model, &first);
    Ok((lowered, chart))
}

/// A parsed specification, with its files and the options for loading it.
struct Loaded<'s> {
    files: &'s Files,
    specification: &'s Specification,
    request: &'s Request,
}

impl<'s> Loaded<'s> {
    fn rejected(&self, diagnostics: Vec<Diagnostic>) -> Rejected {
        Rejected { sources: self.files.sources().clone(), diagnostics }
    }

    /// Builds the symbol table, after checking that there is exactly one initialization.
    fn table(&self, inputs_are_variables: bool) -> Result<SymbolTable, Rejected> {
        let mut starts = self.specification.clusters.iter().filter(|cluster| cluster.condition.is_none());
        let problem = match (starts.next(), starts.next()) {
            (Some(_), None) => {
                return SymbolTable::new(self.specification, self.request, inputs_are_variables)
                    .map_err(|all| self.rejected(all));
            }
            (Some(first), Some(second)) => Diagnostic::error("a model has one initialization")
                .at(second.span)
                .label(first.span, "the first is here"),
            (None, _) => Diagnostic::error("this model has no initialization")
                .at(self.specification.clusters.first().map_or(Span::default(), |first| first.span))
                .help("add a cluster whose condition is `initialization:`, and set an alarm in it"),
        };
        Err(self.rejected(vec![problem]))
    }

    /// Fails if an input has no value from the specification, from `-D` or from a data file.
    fn require_inputs(&self, table: &SymbolTable) -> Result<(), Rejected> {
        let Request { defines, data, .. } = self.request;
        let given =
            || defines.iter().map(|(name, _)| name).chain(data.iter().flat_map(|file| file.constants()));
        let open = table.attributes.iter().filter(|it| it.is_input && it.value.is_none());
        let missing = open.map(|input| &input.name).filter(|name| given().all(|other| *other != name.text));
        let error = |tree::Name { text, span }: &tree::Name| {
            let error = Diagnostic::error(format!("the input `{text}` has no value")).at(*span);
            error.help(format!("give it one with `-D {text}=...` or `--data FILE`"))
        };
        let problems: Vec<_> = missing.map(error).collect();
        if problems.is_empty() { Ok(()) } else { Err(self.rejected(problems)) }
    }

    /// Makes the first pass, or the second if the results of the first are given.
    fn translate(&self, table: &'s SymbolTable, first_pass: Option<&'s FirstPassResults>) -> Translator<'s> {
        Translator::translate(self.specification, self.files.sources(), table, first_pass, self.request.seed)
    }

    /// Lowers the UNITY tree that a pass has made, unless the pass found errors.
    fn lower(&self, translated: &mut Translator) -> Result<Lowered, Rejected> {
        let mut problems = translated.rewriter.problems.clone();
        problems.sort_by_key(|problem| problem.labels[0].0);
        if problems.iter().any(|problem| problem.severity == Severity::Error) {
            return Err(self.rejected(problems));
        }
        let stem =
            std::path::Path::new(&self.files.sources().files()[0].name).file_stem().unwrap_or_default();
        let name = self
            .specification
            .name
            .clone()
            .unwrap_or_else(|| build::name(&stem.to_string_lossy(), translated.span()));
        let sections = std::mem::take(&mut translated.sections).into();
        let body = tree::Body::Sections { superposes: None, sections };
        let units = vec![tree::Unit::Program(tree::Program { name, parameters: Vec::new(), body })];
        let files =
            Files::of_tree(self.files.sources().clone(), tree::File { units, ..tree::File::default() });
        let mut lowered = lower::lower(&files, self.request).map_err(|mut rejected| {
            for advice in rejected.diagnostics.iter_mut().flat_map(|diagnostic| &mut diagnostic.help) {
                if let Some(code) = advice.code {
                    *advice = advice_for_specification(code).into();
                }
            }
            rejected
        })?;
        lowered.warnings.extend(problems);
        Ok(lowered)
    }
}

/// The variable that the translation declared under a name.
fn variable(model: &Model, name: &str) -> VariableId {
    model.variable_ids().find(|&id| model.variables[id].name == name).expect("the translation declares it")
}

/// Finishes the model of the second pass: executes the initialization, composes the actions of each cluster
/// into one step, and attaches the [`Simulation`] that tells a run what each statement stands for.
fn complete(lowered: &mut Lowered, second: &Translator) -> Result<(), Vec<Diagnostic>> {
    let span = second.span();
    let shown = shown(lowered, second)?;
    let [settled, next_alarm] = [&second.generated.settled, &second.generated.next_alarm]
        .map(|name| lowered.tree(&build::named(name, span), None));
    let model = &mut lowered.model;
    let log = |output: &measures::Output| Log {
        variable: variable(model, &output.variable),
        cluster: second.specification.clusters[output.cluster].name.text.clone(),
        arguments: output.arguments,
        labels: output.labels.clone(),
    };
    let mut simulation = Simulation {
        roles: Vec::new(),
        clock: second.clock_in(model),
        stopped: variable(model, &second.generated.stopped),
        settled: settled?,
        next_alarm: next_alarm?,
        shown,
        logs: second.outputs.iter().map(log).collect(),
        complaints: second.rewriter.runtime_errors.clone(),
    };
    model.simulation = Some(Arc::new(simulation.clone()));
    let mut families = Vec::new();
    let mut equations = Vec::new();
    let mut first = 0;
    for (family, origin) in first_pass::families(model, &second.origins) {
        if origin == Origin::Initialization {
            equations =
                initialize::equations(model, &family.components).map_err(|fault| vec![*fault.diagnostic])?;
            continue;
        }
        let mut family = family.clone();
        let role = match origin {
            Origin::Stalled => Role::Stalled,
            _ => compose_cluster(model, &mut family, origin).map_err(|error| vec![error])?,
        };
        if let Role::Determined { alarm } = &role {
            initialize::locate_all(model, &family, alarm).map_err(|fault| vec![*fault.diagnostic])?;
        }
        simulation.roles.push(role);
        family.first = first;
        first = family.statements().end;
        families.push(family);
    }
    for part in &mut model.parts {
        part.families = vec![true; families.len()];
    }
    model.families = families;
    model.equations = equations;
    model.simulation = Some(Arc::new(simulation));
    Ok(())
}

/// Replaces the actions of a cluster, inside its two guards, by simultaneous assignments. Returns its role in
/// a run.
fn compose_cluster(model: &Model, family: &mut Family, origin: Origin) -> Result<Role, Diagnostic> {
    let (may_act, inner) = guarded(&family.components, family.span);
    let (condition, actions) = guarded(inner, family.span);
    let under = |test: &Expr, inner| {
        vec![Component::Each(Domain { clauses: vec![Clause::Require(test.clone())] }, inner)]
    };
    family.components =
        under(&may_act, under(&condition, symbolic::compose_in_turn(model, family, actions)?));
    Ok(match (origin, condition.kind) {
        (Origin::Determined, ExprKind::Compare(_, alarm, _)) => Role::Determined { alarm: *alarm },
        (origin, kind) => Role::Contingent {
            condition: Expr { kind, ..condition },
            stops: origin == Origin::Contingent { stops: true },
        },
    })
}

/// The values that a run can show, and which of them are its results. With no outputs and no report, every
/// attribute is a result.
fn shown(lowered: &mut Lowered, second: &Translator) -> Result<Vec<Shown>, Vec<Diagnostic>> {
    let table = second.table;
    let mut shown = Vec::<Shown>::new();
    let is_published = |it: &symbols::Attribute| it.is_output || it.representation == Representation::Measure;
    let has_results = table.attributes.iter().any(is_published) || !second.outputs.is_empty();
    let (measures, others): (Vec<_>, Vec<_>) =
        table.attributes.iter().partition(|it| it.representation == Representation::Measure);
    for attribute in others.into_iter().chain(measures) {
        let span = attribute.name.span;
        let is_result =
            if has_results { is_published(attribute) } else { !attribute.is_input && !attribute.is_signal() };
        if let Some(object) = attribute.object.filter(|_| attribute.representation == Representation::Field) {
            let tree::Name { text, .. } = &table[object].object.name;
            if shown.iter().all(|other| other.name != *text) {
                let expr = lowered.tree(&build::named(text, span), None)?;
                shown.push(Shown { name: text.clone(), expr, is_result: false });
            }
            if is_result {
                let (binder, subscripts) = build::every(table[object].object.indices.len(), span);
                let element = table.expr(attribute, &subscripts, span);
                let expr =
                    lowered.tree(&build::folded(tree::Fold::Sequence, binder.as_ref(), element), None)?;
                shown.push(Shown { name: table.label(attribute), expr, is_result });
            }
        } else {
            let expr = lowered.tree(&table.expr(attribute, &[], span), None)?;
            shown.push(Shown { name: table.label(attribute), expr, is_result });
        }
    }
    Ok(shown)
}
