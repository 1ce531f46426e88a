//! Which process takes a step. UNITY has no processes, so they are inferred from how the statements are written.
//!
//! Statements are put into *groups*, by union-find. A group is one process, or one for each value of an index. Only
//! *local* variables join statements: those that are assigned and are no sets or sequences, since any of those may be a
//! channel. The first rule that applies to a statement decides:
//!
//! | The statement | Is grouped with | Its index |
//! | --- | --- | --- |
//! | belongs to an instance of a template | that instance | none |
//! | assigns elements of an array that has an element for each process | those that do too, and those under the same `[]` | the subscript |
//! | uses local variables, but no such array | those of the same program that share one | none |
//! | belongs to a family | those under the same `[]`, and those that assign an array that it reads | its first argument |
//! | is any other | no other | none |
//!
//! An array has an element for each process unless a statement outside any family uses it without assigning an element of
//! any array, as a coordinator does that counts its answers.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::footprint::{Footprint, Index, first_subscript};
use crate::base::source::{FileId, Sources, Span};
use crate::model::*;
use crate::syntax;

/// A process, which a chart draws as a lifeline.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(in crate::report) struct Process {
    /// The position of the first family of its group.
    group: usize,
    index: Option<Index>,
    /// `i = 2`, `unit[2]` or `sender`, if it has an index or is an instance or a whole program.
    pub name: Option<String>,
    /// The labels of its statements.
    pub labels: Vec<String>,
}

/// The groups of a program's statements.
pub(super) struct Processes<'a> {
    model: &'a Model,
    /// Indexed like [`Model::families`].
    families: Vec<Usage<'a>>,
    /// Indexed likewise: the position of the first family of the same group.
    groups: Vec<usize>,
    /// The arrays that have an element for each process.
    arrays: BTreeSet<VariableId>,
}

/// How one family uses the variables, and where it is written.
struct Usage<'a> {
    assigned: BTreeSet<VariableId>,
    /// The local variables that it reads or assigns.
    locals: BTreeSet<VariableId>,
    /// The name of the program in whose text it stands.
    program: &'a str,
    /// The instance of a template that it belongs to.
    instance: Option<&'a str>,
}

/// Something that puts the families that have it into one group.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Shared<'a> {
    Instance(&'a str),
    Array(VariableId),
    /// A `[]`, by the place of its range.
    Quantifier(Span),
    /// A local variable, as one program uses it.
    Variable(&'a str, VariableId),
}

impl<'a> Processes<'a> {
    pub fn new(model: &'a Model, sources: &'a Sources) -> Self {
        let families = usages(model, sources);
        let is_array = |variable: &VariableId| matches!(model.variables[*variable].ty, Type::Array(_));
        let locals = families.iter().flat_map(|usage| &usage.locals).copied();
        let mut arrays: BTreeSet<_> = locals.filter(is_array).collect();
        for (family, usage) in model.families.iter().zip(&families) {
            let assigns_array = usage.assigned.intersection(&usage.locals).any(is_array);
            if family.parameters.is_empty() && !family.has_choice() && !assigns_array {
                arrays.retain(|array| !usage.locals.contains(array));
            }
        }
        let mut processes = Processes { model, families, groups: Vec::new(), arrays };
        let count = model.families.len();
        let mut groups = UnionFind::<usize>::new(count);
        let mut first_with = BTreeMap::new();
        for family in 0..count {
            for shared in processes.shared_by(family) {
                groups.union(family, *first_with.entry(shared).or_insert(family));
            }
        }
        let mut first_of = BTreeMap::new();
        processes.groups =
            (0..count).map(|family| *first_of.entry(groups.find(family)).or_insert(family)).collect();
        processes
    }

    /// Whether the group of a family has a process for each value of an index.
    fn is_indexed(&self, family: usize) -> bool {
        let Usage { assigned, locals, instance, .. } = &self.families[family];
        let is_family = !self.model.families[family].parameters.is_empty();
        instance.is_none()
            && (!assigned.is_disjoint(&self.arrays)
                || is_family && (locals.is_empty() || !locals.is_disjoint(&self.arrays)))
    }

    fn shared_by(&self, family: usize) -> Vec<Shared<'a>> {
        let Usage { assigned, locals, program, instance } = &self.families[family];
        if let Some(instance) = instance {
            return vec![Shared::Instance(instance)];
        }
        if !self.is_indexed(family) {
            return locals.iter().map(|&variable| Shared::Variable(program, variable)).collect();
        }
        let mut shared: Vec<_> = assigned.intersection(&self.arrays).copied().map(Shared::Array).collect();
        if shared.is_empty() {
            shared.extend(locals.intersection(&self.arrays).next().copied().map(Shared::Array));
        }
        let range = self.model.families[family].domain.expressions().next();
        shared.extend(range.map(|range| Shared::Quantifier(range.span)));
        shared
    }

    fn members(&self, group: usize) -> impl Iterator<Item = usize> {
        (0..self.groups.len()).filter(move |&family| self.groups[family] == group)
    }

    /// The process that takes a step. There is none for a loss: a step of an unfair statement that uses no local variable,
    /// and only removes elements.
    pub fn of_step(
        &self,
        statement: StatementId,
        footprint: &Footprint,
        only_removes: bool,
    ) -> Option<Process> {
        let family = self.model.family_index(statement);
        if only_removes && self.only_loses(family) {
            return None;
        }
        let group = self.groups[family];
        let index = if self.is_indexed(family) { self.index(footprint) } else { None };
        let name = match &index {
            Some(index) => Some(self.indexed_name(group, index)),
            None => self.families[family].instance.or_else(|| self.whole_program(group)).map(str::to_owned),
        };
        let label = |family: usize| {
            let label = &self.model.families[family].label;
            label.rsplit_once('.').map_or(&**label, |(_, own)| own).to_owned()
        };
        Some(Process { group, index, name, labels: self.members(group).map(label).collect() })
    }

    fn only_loses(&self, family: usize) -> bool {
        let Usage { assigned, locals, .. } = &self.families[family];
        !self.model.families[family].is_fair() && locals.is_empty() && assigned.len() == 1
    }

    /// Whether a statement outside the group of a process assigns a variable.
    pub fn others_assign(&self, process: &Process, variable: VariableId) -> bool {
        let mut others = (0..self.groups.len()).filter(|&family| self.groups[family] != process.group);
        others.any(|family| self.families[family].assigned.contains(&variable))
    }

    /// The subscript that most targets have, with the first of several, or else the first argument.
    fn index(&self, footprint: &Footprint) -> Option<Index> {
        let own = footprint.subscripts.iter().filter(|(array, _)| self.arrays.contains(array));
        let mut counts = BTreeMap::<&Index, usize>::new();
        for (_, index) in own.clone() {
            *counts.entry(index).or_default() += 1;
        }
        // Targets with several subscripts do not tell which is the statement's own, but its argument may.
        let rank = |index: &&Index| (counts[index], Some(*index) == footprint.argument.as_ref());
        own.rev().map(|(_, index)| index).max_by_key(rank).or(footprint.argument.as_ref()).cloned()
    }

    /// `i = 2`, after a parameter that is the index of a group, or else `term[2]`, after the first array that it assigns.
    fn indexed_name(&self, group: usize, index: &Index) -> String {
        let families = || self.members(group).map(|family| &self.model.families[family]);
        let targets = |family: &'a Family| {
            let all = family.components.iter().flat_map(Component::targets);
            all.filter(|target| target.root_variable().is_some_and(|array| self.arrays.contains(&array)))
        };
        let subscript_parameter = |family: &'a Family| {
            targets(family).filter_map(first_subscript).find_map(|subscript| match subscript.kind {
                ExprKind::Local(slot) => family.parameters.get(slot.0),
                _ => None,
            })
        };
        let array = families().flat_map(targets).find_map(Expr::root_variable);
        let first_parameter =
            families().find_map(|family| family.parameters.first()).filter(|_| array.is_none());
        match (families().find_map(subscript_parameter).or(first_parameter), array) {
            (Some((name, _)), _) => format!("{name} = {}", index.text),
            (None, Some(array)) => format!("{}[{}]", self.model.variables[array].name, index.text),
            (None, None) => index.text.clone(),
        }
    }

    /// The name of the program that has the statements of a group and no others.
    fn whole_program(&self, group: usize) -> Option<&'a str> {
        let program = self.families[group].program;
        let mut families = self.families.iter().zip(&self.groups);
        let is_whole = families.all(|(usage, &other)| (usage.program == program) == (other == group));
        if is_whole { Some(program) } else { None }
    }
}

fn usages<'a>(model: &'a Model, sources: &'a Sources) -> Vec<Usage<'a>> {
    let assigned_by = |family: &Family| -> BTreeSet<_> {
        family.components.iter().flat_map(Component::targets).filter_map(Expr::root_variable).collect()
    };
    let assigned = model.families.iter().flat_map(assigned_by);
    let locals: BTreeSet<_> =
        assigned.filter(|&variable| !is_collections(&model.variables[variable].ty)).collect();
    let owners: BTreeSet<_> =
        model.variables.iter().filter_map(|it| Some(it.name.rsplit_once('.')?.0)).collect();
    let mut headings = BTreeMap::<FileId, Vec<(usize, &str)>>::new();
    let mut usages = Vec::new();
    for family in &model.families {
        let Span { file, start, .. } = family.span;
        let headings = headings.entry(file).or_insert_with(|| program_headings(&sources.file(file).text));
        let program =
            headings.iter().rfind(|(offset, _)| *offset <= start as usize).map_or("", |(_, name)| name);
        // A label also has its program's name before it if another program uses the same label.
        let prefix = family.label.rsplit_once('.').map(|(prefix, _)| prefix);
        let instance = prefix.filter(|prefix| *prefix != program || owners.contains(prefix));
        let used = model.variables_in(family.components.iter().flat_map(Component::expressions));
        usages.push(Usage { assigned: assigned_by(family), locals: &used & &locals, program, instance });
    }
    usages
}

/// Whether a type is a set or a sequence, or an array or a record of nothing else.
fn is_collections(ty: &Type) -> bool {
    match ty {
        Type::Set(_) | Type::Sequence(..) => true,
        Type::Array(array) => is_collections(&array.element),
        Type::Record(record) => record.fields.iter().all(|(_, ty)| is_collections(ty)),
        _ => false,
    }
}

/// Where each program of a text starts, and its name.
fn program_headings(text: &str) -> Vec<(usize, &str)> {
    let tokens: Vec<_> = syntax::tokens(text).collect();
    let headings = tokens.windows(2).filter(|pair| text[pair[0].clone()].eq_ignore_ascii_case("program"));
    headings.map(|pair| (pair[0].start, &text[pair[1].clone()])).collect()
}
