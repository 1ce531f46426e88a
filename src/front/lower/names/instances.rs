//! The instances that a composed program consists of, and their statements.
//!
//! A statement stays syntax here, together with the transforms that apply to it. It is typed later, once for
//! each use.

use std::hash::{Hash, Hasher};
use std::ops::Deref;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::env::Env;
use super::{InstanceId, ScopeId, WrittenStatementId};
use crate::base::source::Span;
use crate::front::lower::load::files::Files;
use crate::model::*;
use crate::syntax::tree;

/// The programs of the files, and the instances and statements that have been made of them.
pub(crate) struct InstanceTable<'t> {
    programs: FxHashMap<&'t str, Vec<&'t tree::Program>>,
    /// The program that is being lowered comes first.
    pub instances: Vec<Instance<'t>>,
    /// The statements as they are written, once for each instance.
    pub written: Vec<WrittenStatement<'t>>,
}

impl<'t> InstanceTable<'t> {
    pub fn new(files: &'t Files) -> Self {
        let mut programs: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for program in files.program_trees() {
            programs.entry(program.name.text.as_str()).or_default().push(program);
        }
        InstanceTable { programs, instances: Vec::new(), written: Vec::new() }
    }

    /// The environment of the text of an instance.
    pub fn env_of(&self, instance: InstanceId) -> Env {
        Env::new(self.instances[instance].scope, Some(instance))
    }

    /// The programs that a name may mean. One in the same file hides those of others.
    pub fn programs_called(&self, name: &tree::Name) -> Vec<&'t tree::Program> {
        let all = self.programs.get(name.text.as_str()).cloned().unwrap_or_default();
        let near: Vec<_> =
            all.iter().copied().filter(|program| program.name.span.file == name.span.file).collect();
        if near.is_empty() { all } else { near }
    }

    /// An instance's members, their members, and so on, each once.
    pub fn descendants(&self, instance: InstanceId) -> Vec<InstanceId> {
        let mut found = vec![instance];
        let mut seen = FxHashSet::default();
        let mut next = 0;
        while let Some(&outer) = found.get(next) {
            found.extend(self.instances[outer].members.iter().filter(|&&member| seen.insert(member)));
            next += 1;
        }
        found.split_off(1)
    }
}

/// One use of a program with parameters, or every use of one without.
pub(crate) struct Instance<'t> {
    pub program: &'t tree::Program,
    pub scope: ScopeId,
    /// The instances that it is composed of, or superposes.
    pub members: Vec<InstanceId>,
    /// The statements of its members, before its own transforms, and then its own statements.
    pub received: Arc<LabelIndex<'t>>,
    /// Its statements after its transforms, which a composition that includes it receives.
    pub statements: Arc<LabelIndex<'t>>,
}

/// A statement as it is written in one instance.
#[derive(Clone)]
pub(crate) struct WrittenStatement<'t> {
    pub instance: InstanceId,
    /// The `<[] ...>` around it, each with all that it holds.
    pub quantifiers: Vec<(&'t tree::Binder, &'t [tree::Statement])>,
    pub label: Option<&'t tree::Name>,
    /// Its position among the statements of its program, counted from 1.
    pub position: usize,
    pub fairness: tree::Fairness,
    pub components: &'t [tree::Component],
    pub span: Span,
}

/// A written statement and the transforms that superpositions have applied to it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct ComposedStatement<'t> {
    pub written: WrittenStatementId,
    /// The transforms, innermost superposition first.
    pub transforms: Vec<AppliedTransform<'t>>,
}

/// One transform, as it applies to one statement. Two are equal if they are the same text in the same instance.
#[derive(Clone)]
pub(crate) struct AppliedTransform<'t> {
    /// The instance that has the transform.
    pub instance: InstanceId,
    pub transform: &'t tree::Transform,
    pub selection: Selection<'t>,
}

impl PartialEq for AppliedTransform<'_> {
    fn eq(&self, other: &Self) -> bool {
        (self.instance, self.transform.span) == (other.instance, other.transform.span)
    }
}

impl Eq for AppliedTransform<'_> {}

impl Hash for AppliedTransform<'_> {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.instance, self.transform.span).hash(hasher);
    }
}

/// How a reference such as `station[p].serve[i]` picks out a statement.
#[derive(Clone, Default)]
pub(crate) struct Selection<'e> {
    /// The conditions on the subscripts of the instance.
    pub conditions: Vec<SubscriptCondition<'e>>,
    /// The subscripts of the statement: none, or one for each quantified name around it.
    pub subscripts: Vec<&'e tree::Expr>,
}

/// A condition under which a path such as `station[p]` means one instance: its subscript has a certain value.
#[derive(Clone)]
pub(crate) struct SubscriptCondition<'e> {
    pub subscript: &'e tree::Expr,
    pub ty: Type,
    pub value: i64,
}

/// A list of statements that can also be looked up by label.
#[derive(Default)]
pub(crate) struct LabelIndex<'t> {
    statements: Vec<ComposedStatement<'t>>,
    labelled: FxHashMap<&'t str, Vec<usize>>,
}

impl<'t> LabelIndex<'t> {
    pub fn new(statements: Vec<ComposedStatement<'t>>, table: &InstanceTable<'t>) -> Self {
        let mut labelled = FxHashMap::<_, Vec<_>>::default();
        for (position, statement) in statements.iter().enumerate() {
            if let Some(label) = table.written[statement.written].label {
                labelled.entry(label.text.as_str()).or_default().push(position);
            }
        }
        LabelIndex { statements, labelled }
    }

    /// The positions of the statements that have a label, if any has it.
    pub fn labelled(&self, label: &str) -> Option<&[usize]> {
        self.labelled.get(label).map(Vec::as_slice)
    }
}

impl<'t> Deref for LabelIndex<'t> {
    type Target = [ComposedStatement<'t>];

    fn deref(&self) -> &[ComposedStatement<'t>] {
        &self.statements
    }
}
