//! Condition Specifications (Page and Nance): from the tree of a `.cspec` file to a [`Model`].
//!
//! A specification becomes a UNITY tree with the same spans, which `lower` checks. Each cluster is then made one
//! statement, with a guard that lets the clusters act in every order that the notation leaves open.

mod actions;
mod alarms;
mod build;
mod chart;
mod clusters;
mod infer;
mod initialize;
mod measures;
mod outline;
mod rewrite;
mod table;
mod translate;
mod variates;

use std::sync::Arc;

pub(crate) use outline::guarded;

use crate::diagnose::chart::Chart;
use crate::effect;
use crate::lower::{self, Files, Lowered, Rejected, Request, with_stack};
use crate::model::*;
use crate::source::{Diagnostic, Severity, Span};
use crate::syntax::condition::tree::Specification;
use crate::syntax::{self, tree};
use clusters::Made;
use outline::Survey;
use rewrite::Rewriter;
use table::{Holder, Table};
use translate::Translator;

/// Advice that speaks of UNITY's sections, by some of its words, and what to say in its place.
const ADVICE: &[(&str, &str)] = &[
    ("needs a type under `declare`", "declare it in an `object`, as in `x : integer`, or under `inputs`"),
    ("make it a variable under `declare`", "to change it, make it an attribute of an object"),
    (
        "serves as a constant only if",
        "a size, and the range of a `FOR ALL` cluster, can use only constants and inputs",
    ),
    ("has no `const` section", "the model has no inputs"),
    ("give the type of its result", "give one of its alternatives a value that does not call it"),
];

/// Lowers a UNITY program, or a specification.
pub(crate) fn lower(files: &Files, request: &Request) -> Result<Lowered, Rejected> {
    let Some(specification) = files.specification() else { return lower::lower(files, request) };
    with_stack(|| {
        let source = Source { files, specification, request };
        let table = source.table(false)?;
        source.require_inputs(&table)?;
        let mut outline = source.translate(&table, None);
        let model = source.lower(&mut outline)?.model;
        let changing = variable(&model, &outline.own.changing);
        let survey = Survey::new(&model, &outline.made, specification.clusters.len(), changing);
        let mut whole = source.translate(&table, Some(&survey));
        let mut lowered = source.lower(&mut whole)?;
        complete(&mut lowered, &whole)
            .map_err(|diagnostics| Rejected { sources: lowered.sources.clone(), diagnostics })?;
        lowered.warnings.extend(chart::unassigned_outputs(&model, &outline, &whole.outputs));
        lowered.draws = whole.text.sites > 0;
        let table = table.clone();
        lowered.reader = Arc::new(move |text, file| {
            let mut rewriter = Rewriter::new(&table);
            let expr = rewriter.expr(&syntax::condition::parse_expression(text, file)?);
            if rewriter.problems.is_empty() { Ok(expr) } else { Err(rewriter.problems) }
        });
        Ok(lowered)
    })
}

/// The clusters and attributes of a specification or a UNITY program, and the model that they refer to.
pub(crate) fn chart(files: &Files, request: &Request) -> Result<(Lowered, Chart), Rejected> {
    let Some(specification) = files.specification() else {
        let lowered = lower::lower(files, request)?;
        let chart = Chart::of_program(&lowered.model);
        return Ok((lowered, chart));
    };
    let source = Source { files, specification, request };
    let table = source.table(true)?;
    let mut outline = source.translate(&table, None);
    let lowered = source.lower(&mut outline)?;
    let chart = chart::chart(&lowered.model, &outline);
    Ok((lowered, chart))
}

struct Source<'s> {
    files: &'s Files,
    specification: &'s Specification,
    request: &'s Request,
}

impl<'s> Source<'s> {
    fn rejected(&self, diagnostics: Vec<Diagnostic>) -> Rejected {
        Rejected { sources: self.files.sources().clone(), diagnostics }
    }

    fn table(&self, hides_inputs: bool) -> Result<Table, Rejected> {
        let mut starts = self.specification.clusters.iter().filter(|cluster| cluster.condition.is_none());
        let problem = match (starts.next(), starts.next()) {
            (Some(_), None) => {
                return Table::new(self.specification, self.request, hides_inputs)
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

    fn require_inputs(&self, table: &Table) -> Result<(), Rejected> {
        let Request { defines, data, .. } = self.request;
        let given =
            || defines.iter().map(|(name, _)| name).chain(data.iter().flat_map(|file| file.constants()));
        let open = table.attributes.iter().filter(|it| it.is_input && it.value.is_none());
        let missing = open.map(|input| &input.name).filter(|name| given().all(|other| *other != name.text));
        let complain = |tree::Name { text, span }: &tree::Name| {
            let error = Diagnostic::error(format!("the input `{text}` has no value")).at(*span);
            error.help(format!("give it one with `-D {text}=...` or `--data FILE`"))
        };
        let problems: Vec<_> = missing.map(complain).collect();
        if problems.is_empty() { Ok(()) } else { Err(self.rejected(problems)) }
    }

    fn translate(&self, table: &'s Table, survey: Option<&'s Survey>) -> Translator<'s> {
        Translator::translate((self.specification, self.files.sources()), table, survey, self.request.seed)
    }

    fn lower(&self, translated: &mut Translator) -> Result<Lowered, Rejected> {
        let mut problems = translated.text.problems.clone();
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
                if let Some((_, better)) = ADVICE.iter().find(|(words, _)| advice.contains(words)) {
                    *advice = (*better).into();
                }
            }
            rejected
        })?;
        lowered.warnings.extend(problems);
        Ok(lowered)
    }
}

fn variable(model: &Model, name: &str) -> VariableId {
    model.variables.iter().position(|variable| variable.name == name).expect("the translation declares it")
}

/// Carries out the initialization, makes each cluster one step, and says what everything stands for.
fn complete(lowered: &mut Lowered, whole: &Translator) -> Result<(), Vec<Diagnostic>> {
    let (span, shown) = (whole.span(), shown(lowered, whole)?);
    let [settled, next_alarm] =
        [&whole.own.settled, &whole.own.next_alarm].map(|name| lowered.tree(&build::named(name, span), None));
    let model = &mut lowered.model;
    let log = |output: &measures::Output| Log {
        variable: variable(model, &output.variable),
        cluster: whole.specification.clusters[output.cluster].name.text.clone(),
        arguments: output.arguments,
        labels: output.labels.clone(),
    };
    let mut simulation = Simulation {
        roles: Vec::new(),
        clock: whole.clock_in(model),
        stopped: variable(model, &whole.own.stopped),
        settled: settled?,
        next_alarm: next_alarm?,
        shown,
        logs: whole.outputs.iter().map(log).collect(),
        complaints: whole.text.complaints.clone(),
    };
    model.simulation = Some(Arc::new(simulation.clone()));
    let (mut families, mut equations, mut first) = (Vec::new(), Vec::new(), 0);
    for (family, made) in outline::families(model, &whole.made) {
        if made == Made::Initialization {
            equations =
                initialize::equations(model, &family.components).map_err(|fault| vec![*fault.diagnostic])?;
            continue;
        }
        let mut family = family.clone();
        simulation.roles.push(if made == Made::Stalled {
            Role::Stalled
        } else {
            in_one_step(model, &mut family, made).map_err(|it| vec![it])?
        });
        if let Some(Role::Determined { alarm }) = simulation.roles.last() {
            initialize::locate_all(model, &family, alarm).map_err(|fault| vec![*fault.diagnostic])?;
        }
        family.first = first;
        first = family.statements().end;
        families.push(family);
    }
    model.parts.iter_mut().for_each(|part| part.families = vec![true; families.len()]);
    (model.families, model.equations, model.simulation) = (families, equations, Some(Arc::new(simulation)));
    Ok(())
}

fn in_one_step(model: &Model, family: &mut Family, made: Made) -> Result<Role, Diagnostic> {
    let (turn, inner) = guarded(&family.components, family.span);
    let (condition, actions) = guarded(inner, family.span);
    let under = |test: &Expr, inner| {
        vec![Component::Each(Domain { clauses: vec![Clause::Require(test.clone())] }, inner)]
    };
    family.components = under(&turn, under(&condition, effect::in_one_step(model, family, actions)?));
    Ok(match (made, condition.kind) {
        (Made::Determined, ExprKind::Compare(_, alarm, _)) => Role::Determined { alarm: *alarm },
        (made, kind) => Role::Contingent {
            condition: Expr { kind, ..condition },
            stops: made == Made::Contingent { stops: true },
        },
    })
}

/// With no outputs and no report, every attribute is a result.
fn shown(lowered: &mut Lowered, whole: &Translator) -> Result<Vec<Shown>, Vec<Diagnostic>> {
    let (table, mut shown) = (whole.table, Vec::<Shown>::new());
    let is_published = |it: &table::Attribute| it.is_output || it.holder == Holder::Measure;
    let has_results = table.attributes.iter().any(is_published) || !whole.outputs.is_empty();
    let (measures, others): (Vec<_>, Vec<_>) =
        table.attributes.iter().partition(|it| it.holder == Holder::Measure);
    for attribute in others.into_iter().chain(measures) {
        let span = attribute.name.span;
        let is_result =
            if has_results { is_published(attribute) } else { !attribute.is_input && !attribute.is_signal() };
        if let Some(object) = attribute.object.filter(|_| attribute.holder == Holder::Field) {
            let tree::Name { text, .. } = &table.classes[object].object.name;
            if shown.iter().all(|other| other.name != *text) {
                shown.push(Shown {
                    name: text.clone(),
                    expr: lowered.tree(&build::named(text, span), None)?,
                    is_result: false,
                });
            }
            if is_result {
                let (binder, subscripts) = build::every(table.classes[object].object.indices.len(), span);
                let all = build::folded(
                    tree::Fold::Sequence,
                    binder.as_ref(),
                    table.expr(attribute, &subscripts, span),
                );
                shown.push(Shown {
                    name: table.label(attribute),
                    expr: lowered.tree(&all, None)?,
                    is_result,
                });
            }
        } else {
            shown.push(Shown {
                name: table.label(attribute),
                expr: lowered.tree(&table.expr(attribute, &[], span), None)?,
                is_result,
            });
        }
    }
    Ok(shown)
}
