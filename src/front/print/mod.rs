//! Printing a model as one UNITY program, which can be read again to an equivalent model.

mod builtins;
mod expressions;
mod items;
mod names;
mod printer;
mod records;
mod wrap;

use crate::model::*;
use crate::syntax;
use expressions::{Level, is_true};
use names::NameAllocator;
use printer::Printer;
pub(crate) use wrap::commas;

/// Constants that take more lines come after the program.
const LONG_TABLES: usize = 20;

/// The text of a program.
pub(crate) struct PrintedProgram<'m> {
    pub text: String,
    /// The name in the model and the name in the text, of each variable, labelled statement and property.
    pub renamed: Vec<(&'m str, String)>,
}

/// A sentence as `//` comment lines.
pub(crate) fn comment(sentence: &str) -> String {
    wrap::lines("// ", sentence).replace("\n   ", "\n// ") + "\n"
}

/// A program that the printed one refines.
struct PrintedAbstraction {
    name: String,
    /// The name of each variable.
    variables: Vec<String>,
    text: String,
}

/// One UNITY program with the same states, statements and properties as the model, after those that it refines.
pub(crate) fn program(model: &Model) -> PrintedProgram<'_> {
    print(model, &mut NameAllocator::new(syntax::is_plain_name), true).0
}

/// Prints a model under a name that `programs` hands out. Returns that name and the printer too. The constants of a
/// program that is `alone` in its file may stand outside it.
fn print<'m>(
    model: &'m Model,
    programs: &mut NameAllocator,
    is_alone: bool,
) -> (PrintedProgram<'m>, String, Printer<'m>) {
    let (definitions, exprs) = needed(model);
    let mut printer = Printer::new(model, exprs.into_iter());
    let split = ProgramSplit::new(model, programs);
    let mut abstractions = Vec::new();
    for property in &model.properties {
        if let Claim::Refines(refinement) = &property.claim {
            let (printed, name, other) = print(&refinement.abstraction, programs, false);
            printer.avoided.extend(other.constant_names().cloned());
            abstractions.push(PrintedAbstraction {
                name,
                variables: other.variables,
                text: printed.text + "\n\n",
            });
        }
    }
    let declarations = declarations(&mut printer);
    let definitions = printer.define(&definitions);
    let equations = printer.components(&model.equations, "=", &[]);
    let assumptions = model.assumptions.iter().filter(|e| !is_true(e));
    let assumptions: Vec<_> = assumptions.map(|e| printer.text(e, Level::Equivalence)).collect();
    let labels =
        NameAllocator::new(syntax::is_label).take_all(model.families.iter().map(|family| &*family.label));
    let mut renamed: Vec<_> =
        model.variables.iter().map(|v| &*v.name).zip(printer.variables.clone()).collect();
    let mut assigns = Vec::new();
    for (name, families) in &split.runs {
        let statement = |(position, &index): (usize, &usize)| {
            let family = &model.families[index];
            let label = (family.label != format!("{name}.{}", position + 1)).then(|| &*labels[index]);
            renamed.extend(label.map(|label| (&*family.label, label.to_owned())));
            printer.family(family, label)
        };
        assigns.push(section("assign", families.iter().enumerate().map(statement).collect()));
    }
    let names = NameAllocator::new(syntax::is_label).take_all(model.properties.iter().map(|p| &*p.name));
    let mut refined = abstractions.iter();
    let properties = model.properties.iter().zip(names.clone()).map(|(property, name)| {
        let part = split.parts[property.part].as_ref().map_or(String::new(), |part| format!(" in {part}"));
        let expectation = if property.expect_fails { " expect fails" } else { "" };
        renamed.push((&property.name, name.clone()));
        let claim = match &property.claim {
            Claim::Refines(refinement) => {
                let PrintedAbstraction { name, variables, .. } =
                    refined.next().expect("each has been printed");
                printer.refinement(&property.domain, &refinement.mapping, name, variables)
            }
            _ => printer.property(property, &names),
        };
        format!("{name}{part}{expectation}: {claim}")
    });
    let properties = section("properties", properties.collect());

    let conversions = printer.conversions.iter();
    let results = definitions.iter().filter_map(|equation| Some((&equation.name, equation.result.as_ref()?)));
    let results = results.chain(conversions.clone().map(|(name, ty)| (name, ty)));
    let always = definitions.iter().map(|equation| equation.text.clone());
    let mut constants = section("const", printer.constants.clone());
    let mut tables = String::new();
    if is_alone && abstractions.is_empty() && constants.lines().count() > LONG_TABLES {
        tables = format!("\n\n{}", std::mem::take(&mut constants).trim());
    }
    let results = results.map(|(name, ty)| format!("{name} : {ty}  // the result of a definition"));
    let state = [
        section("type", printer.types.clone()),
        constants,
        section("declare", declarations.into_iter().chain(results).collect()),
        section("always", always.chain(conversions.map(|(name, _)| format!("{name}(x) = x"))).collect()),
        section("initially", equations),
        section("assume", assumptions),
    ];
    let before: String = abstractions.into_iter().map(|it| it.text).collect();
    let text = before + &split.join(&state.concat(), &assigns, &properties) + &tables;
    (PrintedProgram { text, renamed }, split.whole, printer)
}

/// The definitions to print, and every expression that is printed.
fn needed(model: &Model) -> (Vec<DefinitionId>, Vec<&Expr>) {
    let components = model.equations.iter().chain(model.families.iter().flat_map(|f| &f.components));
    let domains = model.families.iter().map(|f| &f.domain).chain(model.properties.iter().map(|p| &p.domain));
    let mut exprs: Vec<_> = components.flat_map(Component::expressions).chain(&model.assumptions).collect();
    exprs.extend(domains.flat_map(Domain::expressions));
    exprs.extend(
        model
            .properties
            .iter()
            .flat_map(|property| property.claim.expressions().into_iter().chain(&property.metric)),
    );
    // A definition that nothing uses can still be asked for by `--show`.
    let is_output = |&id: &DefinitionId| {
        let Definition { parameters, body, .. } = &model.definitions[id];
        parameters.is_empty() && !matches!(body.kind, ExprKind::Literal(_))
    };
    let outputs: Vec<_> = model.definition_ids().filter(is_output).collect();
    let bodies = |ids: &[DefinitionId]| Vec::from_iter(ids.iter().map(|&id| &model.definitions[id].body));
    let calls = model.reach([exprs.clone(), bodies(&outputs)].concat()).filter_map(|expr| match expr.kind {
        ExprKind::Call(id, _) => Some(id),
        _ => None,
    });
    let mut ids: Vec<_> = calls.chain(outputs.iter().copied()).collect();
    ids.sort_unstable_by_key(|&id| (model.definitions[id].body.span, id));
    ids.dedup();
    exprs.extend(bodies(&ids));
    (ids, exprs)
}

/// The items of `declare`. Neighbouring variables of one type share a line.
fn declarations(printer: &mut Printer) -> Vec<String> {
    let named: Vec<_> = printer.model.variables.iter().zip(printer.variables.clone()).collect();
    let line = |alike: &[(&Variable, String)]| {
        let names = commas(alike.iter().map(|(_, name)| name.clone()));
        format!("{names} : {}", printer.type_text(&alike[0].0.ty))
    };
    named.chunk_by(|a, b| a.0.ty == b.0.ty).map(line).collect()
}

/// A section with its items, or nothing if it has none.
fn section(keyword: &str, items: Vec<String>) -> String {
    let lead = |position| match (keyword, position) {
        ("assign", 0) if items.len() > 1 => "       ",
        ("assign", 1..) => "    [] ",
        _ => "    ",
    };
    let lines = items.iter().enumerate().map(|(position, item)| wrap::lines(lead(position), item) + "\n");
    if items.is_empty() { String::new() } else { format!("  {keyword}\n{}", lines.collect::<String>()) }
}

/// How the model is split into programs. Where a property is judged in a part, the text stays a union, since
/// only a program can be a part.
struct ProgramSplit {
    /// The name of the whole program.
    whole: String,
    /// The program that holds the state, if that is not the whole.
    state: Option<String>,
    /// Programs of neighbouring families that belong to the same parts.
    runs: Vec<(String, Vec<usize>)>,
    /// The name of each of the model's parts, unless it has every statement.
    parts: Vec<Option<String>>,
    /// The parts that are not one run, each with its runs.
    unions: Vec<(String, Vec<String>)>,
}

impl ProgramSplit {
    fn new(model: &Model, names: &mut NameAllocator) -> ProgramSplit {
        let whole = names.take(&model.name, |_| true);
        let is_proper = |part: &Part| part.families.contains(&false);
        let name_of = |part: &Part| is_proper(part).then(|| names.take(&part.name, |_| true));
        let parts: Vec<_> = model.parts.iter().map(name_of).collect();
        let all: Vec<_> = (0..model.families.len()).collect();
        if parts.iter().all(Option::is_none) {
            let runs = vec![(whole.clone(), all)];
            return ProgramSplit { whole, state: None, runs, parts, unions: Vec::new() };
        }
        let alike =
            |&a: &usize, &b: &usize| model.parts.iter().all(|part| part.families[a] == part.families[b]);
        let mut runs: Vec<_> = all.chunk_by(alike).map(|run| (String::new(), run.to_vec())).collect();
        let mut unions = Vec::new();
        for (part, name) in
            model.parts.iter().zip(&parts).filter_map(|(part, name)| Some((part, name.clone()?)))
        {
            let members: Vec<_> = (0..runs.len()).filter(|&run| part.families[runs[run].1[0]]).collect();
            match members[..] {
                [only] if runs[only].0.is_empty() => runs[only].0 = name,
                _ => unions.push((name, members)),
            }
        }
        for (name, _) in runs.iter_mut().filter(|(name, _)| name.is_empty()) {
            *name = names.take(&format!("{whole}_steps"), |_| true);
        }
        let named = |(name, members): (_, Vec<usize>)| {
            (name, members.iter().map(|&run| runs[run].0.clone()).collect())
        };
        let unions = unions.into_iter().map(named).collect();
        let state = names.take(&format!("{whole}_state"), |_| true);
        ProgramSplit { whole, state: Some(state), runs, parts, unions }
    }

    /// The programs and their union. `assigns` has the `assign` section of each run.
    fn join(&self, state_sections: &str, assigns: &[String], properties: &str) -> String {
        let ProgramSplit { whole, state, runs, unions, .. } = self;
        let Some(state) = state else {
            return format!("program {whole}\n{state_sections}{}{properties}end", assigns.concat());
        };
        let union = |name: &str, members: &[String]| match members {
            [] => format!("program {name} end\n\n"),
            _ => wrap::lines("", &format!("program {name} = {}", wrap::chain(members, "[]"))) + "\n\n",
        };
        let mut text = format!("program {state}\n{state_sections}end\n\n");
        text.extend(
            runs.iter().zip(assigns).map(|((name, _), assign)| format!("program {name}\n{assign}end\n\n")),
        );
        text.extend(unions.iter().map(|(name, members)| union(name, members)));
        let members = runs.iter().map(|(name, _)| name).chain(unions.iter().map(|(name, _)| name));
        let members: Vec<_> = [state].into_iter().chain(members).cloned().collect();
        format!("{text}{}spec {whole}\n{properties}end", union(whole, &members))
    }
}
