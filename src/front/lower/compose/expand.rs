//! Expansion of unions and superpositions into instances.
//!
//! The expansion is depth first. A program without parameters has one instance, in the global scope, however
//! often it is named. Each use of a program with parameters is a new instance with a scope of its own.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::superpose::apply_transforms;
use crate::base::limits;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::{Suggest, counted, listed};
use crate::front::lower::load::files::sections_of;
use crate::front::lower::names::declare::Declarer;
use crate::front::lower::names::env::Env;
use crate::front::lower::names::instances::{ComposedStatement, Instance, LabelIndex, WrittenStatement};
use crate::front::lower::names::symbols::{Label, Scope};
use crate::front::lower::names::{GLOBAL, InstanceId, ScopeId, WrittenStatementId};
use crate::front::lower::shared::diagnostics::{Diagnostics, Outcome, Reporter, past_limit};
use crate::front::lower::shared::scan::Fragment;
use crate::front::lower::typing::TypeChecker;
use crate::front::lower::typing::ranges::Quantifier;
use crate::model::Value;
use crate::model::build::{discrete_value, literal, literal_value};
use crate::syntax::tree::{self, Composition};

/// The state of one expansion.
pub(crate) struct Expander<'c, 't> {
    pub checker: &'c mut TypeChecker<'t>,
    /// The instances whose expansion has begun. One that stands only under an empty range is never among them.
    pub expanded: BTreeSet<InstanceId>,
    /// The instance of each program without parameters, by the span of the program's name.
    shared: FxHashMap<Span, InstanceId>,
    /// The programs being expanded, outermost first.
    expanding: Vec<&'t tree::Name>,
}

impl Reporter for Expander<'_, '_> {
    fn diagnostics(&mut self) -> &mut Diagnostics {
        &mut self.checker.diagnostics
    }
}

impl<'c, 't> Expander<'c, 't> {
    pub fn new(checker: &'c mut TypeChecker<'t>) -> Self {
        Expander { checker, expanded: BTreeSet::new(), shared: FxHashMap::default(), expanding: Vec::new() }
    }

    /// Declares the names of every shared program that this one is sure to use, so that the ranges and
    /// arguments of a composition can use them wherever they stand.
    pub fn declare_shared(&mut self, root: &'t tree::Program) {
        self.shared_instance(root);
        let mut seen = FxHashSet::from_iter([root.name.span]);
        let mut pending: Vec<_> = composition_of(root).into_iter().collect();
        while let Some(next) = pending.pop() {
            match next {
                Composition::Union(parts) => pending.extend(parts.iter().rev()),
                Composition::Quantified { .. } => {}
                Composition::Instance { program, .. } => {
                    if let [program] = self.checker.composed.programs_called(program)[..]
                        && seen.insert(program.name.span)
                    {
                        if program.parameters.is_empty() {
                            self.shared_instance(program);
                        }
                        pending.extend(composition_of(program));
                    }
                }
            }
        }
    }

    /// The one instance of a program without parameters, which is made if it is new.
    fn shared_instance(&mut self, program: &'t tree::Program) -> InstanceId {
        if let Some(&id) = self.shared.get(&program.name.span) {
            return id;
        }
        let id = self.new_instance(program, GLOBAL);
        self.shared.insert(program.name.span, id);
        id
    }

    /// Adds an instance and declares its names in `scope`.
    fn new_instance(&mut self, program: &'t tree::Program, scope: ScopeId) -> InstanceId {
        let id = InstanceId(self.checker.composed.instances.len());
        self.checker.composed.instances.push(Instance {
            program,
            scope,
            members: Vec::new(),
            received: Arc::default(),
            statements: Arc::default(),
        });
        if let Some(sections) = sections_of(program) {
            declare(self.checker, &self.checker.composed.env_of(id), sections);
        }
        id
    }

    /// Expands the members of an instance and collects its statements, unless that has been done.
    pub fn expand(&mut self, id: InstanceId) -> Outcome<()> {
        let program = self.checker.composed.instances[id].program;
        if !self.expanded.insert(id) {
            return Ok(());
        }
        self.expanding.push(&program.name);
        let members = composition_of(program)
            .map_or(Ok(()), |text| self.compose(&self.checker.composed.env_of(id), id, text));
        self.expanding.pop();
        members?;

        // A union is a set of statements: one that is reached twice counts once.
        let mut seen = FxHashSet::default();
        let instances = &self.checker.composed.instances;
        let inherited = instances[id].members.iter().flat_map(|&member| instances[member].statements.iter());
        let mut received: Vec<_> = inherited.filter(|statement| seen.insert(*statement)).cloned().collect();
        let work = received.iter().map(|statement| 1 + statement.transforms.len()).sum();
        self.count_work(work, program.name.span)?;
        let mut statements = received.clone();
        if let Some(sections) = sections_of(program) {
            apply_transforms(self.checker, id, &sections.transforms, &mut statements);
            let first = self.checker.composed.written.len();
            self.add_written_statements(id, &sections.statements, &[], first);
            let labels: Vec<_> =
                self.checker.composed.written[first..].iter().filter_map(|written| written.label).collect();
            let _ = self.check_distinct(labels);
            self.count_work(self.checker.composed.written.len() - first, program.name.span)?;
            let own = (first..self.checker.composed.written.len()).map(|written| ComposedStatement {
                written: WrittenStatementId(written),
                transforms: Vec::new(),
            });
            received.extend(own.clone());
            statements.extend(own);
        }
        let composed = &mut self.checker.composed;
        composed.instances[id].received = Arc::new(LabelIndex::new(received, composed));
        composed.instances[id].statements = Arc::new(LabelIndex::new(statements, composed));
        Ok(())
    }

    /// Records statements that stand under the quantifiers `around`. The instance's statements start at
    /// `first`.
    fn add_written_statements(
        &mut self,
        instance: InstanceId,
        statements: &'t [tree::Statement],
        around: &[(&'t tree::Binder, &'t [tree::Statement])],
        first: usize,
    ) {
        for statement in statements {
            match statement {
                tree::Statement::Quantified { binder, body, .. } => {
                    let around = [around, &[(binder, body.as_slice())]].concat();
                    self.add_written_statements(instance, body, &around, first);
                }
                tree::Statement::Single { fairness, label, components, span } => {
                    self.checker.composed.written.push(WrittenStatement {
                        instance,
                        quantifiers: around.to_vec(),
                        label: label.as_ref(),
                        position: self.checker.composed.written.len() - first + 1,
                        fairness: *fairness,
                        components,
                        span: *span,
                    })
                }
            }
        }
    }

    /// Adds members to `owner`. The locals of `env` are the values of the quantified names around.
    fn compose(&mut self, env: &Env, owner: InstanceId, composition: &'t Composition) -> Outcome<()> {
        match composition {
            Composition::Union(parts) => {
                self.each(parts, |this, part| this.compose(env, owner, part)).map(drop)
            }
            Composition::Quantified { binder, body, span } => {
                let mut arguments = Vec::new();
                collect_arguments(body, &mut arguments);
                let quantifier = Quantifier::new(binder, Fragment::Exprs(&arguments));
                let (domain, inner) =
                    self.checker.domain(env, Quantifier { is_constant: true, ..quantifier })?;
                let names = self.checker.parameters_of(&inner, &binder.names)?;
                let rows = self.checker.rows(&domain, names.len(), limits::INSTANCES, "instances", *span)?;
                for row in rows.chunks(names.len()) {
                    let values = names
                        .iter()
                        .zip(row)
                        .map(|((name, ty), &n)| (name.clone(), literal(Value::Int(n), ty.clone(), *span)));
                    let env =
                        Env { locals: env.locals.iter().cloned().chain(values).collect(), ..env.clone() };
                    self.descend(*span, |this| this.compose(&env, owner, body))?;
                }
                Ok(())
            }
            Composition::Instance { label, program, arguments, span } => {
                let member = self.instantiate(env, label.as_ref(), program, arguments, *span)?;
                self.checker.composed.instances[owner].members.push(member);
                self.descend(*span, |this| this.expand(member))
            }
        }
    }

    /// The instance for one use of a program in a composition.
    fn instantiate(
        &mut self,
        env: &Env,
        label: Option<&tree::Name>,
        name: &tree::Name,
        arguments: &'t [tree::Expr],
        span: Span,
    ) -> Outcome<InstanceId> {
        self.count_work(1, span)?;
        let program = find_program(self.checker, name)?;
        self.check_use(program, arguments.len(), span)?;
        if program.parameters.is_empty() {
            let id = self.shared_instance(program);
            return label.map_or(Ok(id), |label| self.enter_label(env, label, true, id).map(|_| id));
        }
        self.check_distinct(&program.parameters)?;
        let next = InstanceId(self.checker.composed.instances.len());
        let path = self.enter_label(env, label.unwrap_or(name), label.is_some(), next)?;
        let scope = ScopeId(self.checker.table.scopes.len());
        let prefix = format!("{}{path}.", self.checker.table.scopes[env.scope].prefix);
        self.checker.table.scopes.push(Scope { prefix, parent: Some(env.scope), ..Scope::default() });
        for (parameter, argument) in program.parameters.iter().zip(arguments) {
            self.checker.table.enter_value(scope, parameter).argument = Some((argument, env.clone()));
        }
        let symbols = self.checker.table.symbols.len();
        let id = self.new_instance(program, scope);
        self.count_work(self.checker.table.symbols.len() - symbols, span).map(|()| id)
    }

    /// Refuses a use of a program that is circular, has the wrong number of arguments, or is past a limit.
    fn check_use(&mut self, program: &tree::Program, arguments: usize, span: Span) -> Outcome<()> {
        let name = &program.name;
        let expanding = &self.expanding;
        let error = if let Some(start) = expanding.iter().position(|outer| outer.span == name.span) {
            let circle: Vec<_> =
                expanding[start..].iter().chain([&name]).map(|name| name.text.as_str()).collect();
            Diagnostic::error(format!("`{}` is composed of itself: {}", name.text, circle.join(" uses ")))
                .at(span)
        } else if arguments != program.parameters.len() {
            let wanted = counted(program.parameters.len(), "argument");
            let error = Diagnostic::error(format!("`{}` takes {wanted}, but has {arguments}", name.text));
            error.at(span).label(name.span, "it is defined here")
        } else if expanding.len() == limits::COMPOSITION_DEPTH {
            past_limit(limits::COMPOSITION_DEPTH, "programs inside one another", span)
        } else if self.checker.composed.instances.len() > limits::INSTANCES {
            return self.checker.diagnostics.abandon(past_limit(limits::INSTANCES, "instances", span));
        } else {
            return Ok(());
        };
        self.fail(error)
    }

    /// Enters the label of an instance, and returns its path, such as `station[2]`. A second `server` without a
    /// label is `server_2`.
    fn enter_label(
        &mut self,
        env: &Env,
        label: &tree::Name,
        is_written: bool,
        id: InstanceId,
    ) -> Outcome<String> {
        let Scope { labels, label_uses, .. } = &mut self.checker.table.scopes[env.scope];
        let uses = label_uses.entry(label.text.clone()).or_default();
        let next = uses.len() + 1;
        let name = match *uses.entry(label.span).or_insert(next) {
            number if number > 1 && !is_written => format!("{}_{number}", label.text),
            _ => label.text.clone(),
        };
        if let Some(other) = labels.get(&name).map(|other| other.span).filter(|&other| other != label.span) {
            let error = Diagnostic::error(format!("two instances are called `{name}`"));
            return self.fail(error.label(label.span, "this one").label(other, "and this one"));
        }
        let indices = || env.locals.iter().map(|(_, value)| value);
        let entry = labels.entry(name.clone()).or_insert_with(|| Label {
            span: label.span,
            index_types: indices().map(|index| index.ty.clone()).collect(),
            instances: Default::default(),
        });
        entry.instances.insert(indices().filter_map(discrete_value).collect(), id);
        let shown: Vec<_> =
            indices().filter_map(|index| Some(index.ty.show(literal_value(index)?))).collect();
        Ok(if shown.is_empty() { name } else { format!("{name}[{}]", shown.join(",")) })
    }
}

/// What a program is composed of, or superposes.
pub(crate) fn composition_of(program: &tree::Program) -> Option<&Composition> {
    match &program.body {
        tree::Body::Sections { superposes, .. } => superposes.as_ref(),
        tree::Body::Composition(composition) => Some(composition),
    }
}

/// The arguments that are passed directly under a quantifier.
fn collect_arguments<'t>(composition: &'t Composition, found: &mut Vec<&'t tree::Expr>) {
    match composition {
        Composition::Instance { arguments, .. } => found.extend(arguments),
        Composition::Union(parts) => parts.iter().for_each(|part| collect_arguments(part, found)),
        Composition::Quantified { .. } => {}
    }
}

/// Enters the names of a program's or a spec's sections in the checker's symbol table.
pub(crate) fn declare<'t>(checker: &mut TypeChecker<'t>, env: &Env, sections: &'t tree::Sections) {
    let TypeChecker { table, sources, diagnostics, .. } = checker;
    Declarer { table, sources, diagnostics }.declare(env, sections);
}

/// The one program that a name means.
pub(crate) fn find_program<'t>(
    checker: &mut TypeChecker<'t>,
    name: &tree::Name,
) -> Outcome<&'t tree::Program> {
    let error = match checker.composed.programs_called(name)[..] {
        [only] => return Ok(only),
        [] => {
            let error = format!("there is no program called `{}`", name.text);
            let known = checker.files.programs();
            let error = Diagnostic::error(error).suggest(&name.text, known.iter().copied());
            let error = if name.span == Span::default() { error } else { error.at(name.span) };
            if known.is_empty() { error } else { error.help(format!("the programs are {}", listed(known))) }
        }
        [first, second, ..] => Diagnostic::error(format!("two programs are called `{}`", name.text))
            .label(second.name.span, "this one")
            .label(first.name.span, "and this one"),
    };
    checker.fail(error)
}
