//! Expanding the chosen program into instances of programs, and drafts of their statements.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Files;
use super::context::{Env, Lowerer, Outcome};
use super::domain::Quantifier;
use super::files::sections_of;
use super::roster::Roster;
use super::scan::Text;
use super::scope::{GLOBAL, Label, Scope, ScopeId};
use super::simplify::{discrete_value, literal, literal_value};
use super::suggest::{Suggest, counted, listed};
use super::superpose::Layer;
use crate::limits;
use crate::model::Value;
use crate::source::{Diagnostic, Span};
use crate::syntax::tree::{self, Composition};

pub(super) type InstanceId = usize;
pub(super) type SiteId = usize;

/// One use of a program with parameters, or every use of one without.
pub(super) struct Instance<'t> {
    pub program: &'t tree::Program,
    pub scope: ScopeId,
    /// What it is composed of, or superposes.
    pub members: Vec<InstanceId>,
    /// The statements of its members, before its own transforms, and then its own statements.
    pub received: Arc<Roster<'t>>,
    /// The statements that it hands on.
    pub drafts: Arc<Roster<'t>>,
    progress: Progress,
}

#[derive(PartialEq, Eq)]
enum Progress {
    Declared,
    Expanding,
    Expanded,
}

/// A statement as it is written in one instance.
#[derive(Clone)]
pub(super) struct Site<'t> {
    pub instance: InstanceId,
    /// The `<[] ...>` around it, each with all that it holds.
    pub quantifiers: Vec<(&'t tree::Binder, &'t [tree::Statement])>,
    pub label: Option<&'t tree::Name>,
    /// Among the statements of its program, from 1.
    pub position: usize,
    pub fair: bool,
    pub components: &'t [tree::Component],
    pub span: Span,
}

/// A statement and the transforms that it has been through.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct Draft<'t> {
    pub site: SiteId,
    pub layers: Vec<Layer<'t>>,
}

pub(super) struct Composed<'t> {
    programs: FxHashMap<&'t str, Vec<&'t tree::Program>>,
    /// The chosen program comes first.
    pub instances: Vec<Instance<'t>>,
    /// The instances of the programs without parameters, by where those are named.
    shared: FxHashMap<Span, InstanceId>,
    pub sites: Vec<Site<'t>>,
    /// The programs being expanded, outermost first.
    expanding: Vec<&'t tree::Name>,
    /// The statements whose guards are being lowered for `enabled`.
    pub testing: Vec<Draft<'t>>,
}

pub(super) const ROOT: InstanceId = 0;

impl<'t> Composed<'t> {
    pub fn new(files: &'t Files) -> Self {
        let mut programs: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for unit in files.units() {
            if let tree::Unit::Program(program) = unit {
                programs.entry(program.name.text.as_str()).or_default().push(program);
            }
        }
        let (instances, sites, expanding, testing) = Default::default();
        Composed { programs, instances, shared: FxHashMap::default(), sites, expanding, testing }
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
        let (mut found, mut seen, mut next) = (vec![instance], FxHashSet::default(), 0);
        while let Some(&outer) = found.get(next) {
            found.extend(self.instances[outer].members.iter().filter(|&&member| seen.insert(member)));
            next += 1;
        }
        found.split_off(1)
    }

    /// The instances that the program has, which leaves out those only under an empty range.
    pub fn expanded(&self) -> Vec<InstanceId> {
        (0..self.instances.len()).filter(|&id| self.instances[id].progress == Progress::Expanded).collect()
    }
}

fn composition_of(program: &tree::Program) -> Option<&Composition> {
    match &program.body {
        tree::Body::Sections { superposes, .. } => superposes.as_ref(),
        tree::Body::Composition(composition) => Some(composition),
    }
}

impl<'t> Lowerer<'t> {
    pub fn find_program(&mut self, name: &tree::Name) -> Outcome<&'t tree::Program> {
        let error = match self.composed.programs_called(name)[..] {
            [only] => return Ok(only),
            [] => {
                let (error, known) =
                    (format!("there is no program called `{}`", name.text), self.files.programs());
                let error = Diagnostic::error(error).suggest(&name.text, known.iter().copied());
                let error = if name.span == Span::default() { error } else { error.at(name.span) };
                if known.is_empty() {
                    error
                } else {
                    error.help(format!("the programs are {}", listed(known)))
                }
            }
            [first, second, ..] => Diagnostic::error(format!("two programs are called `{}`", name.text))
                .label(second.name.span, "this one")
                .label(first.name.span, "and this one"),
        };
        self.fail(error)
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
                    if let [program] = self.composed.programs_called(program)[..]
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

    fn shared_instance(&mut self, program: &'t tree::Program) -> InstanceId {
        if let Some(&id) = self.composed.shared.get(&program.name.span) {
            return id;
        }
        let id = self.new_instance(program, GLOBAL);
        self.composed.shared.insert(program.name.span, id);
        id
    }

    fn new_instance(&mut self, program: &'t tree::Program, scope: ScopeId) -> InstanceId {
        let (id, (members, received, drafts)) = (self.composed.instances.len(), Default::default());
        self.composed.instances.push(Instance {
            program,
            scope,
            members,
            received,
            drafts,
            progress: Progress::Declared,
        });
        if let Some(sections) = sections_of(program) {
            self.declare(&self.env_of(id), sections);
        }
        id
    }

    pub fn env_of(&self, instance: InstanceId) -> Env {
        Env::new(self.composed.instances[instance].scope, Some(instance))
    }

    pub fn expand(&mut self, id: InstanceId) -> Outcome<()> {
        let program = self.composed.instances[id].program;
        if self.composed.instances[id].progress != Progress::Declared {
            return Ok(());
        }
        self.composed.instances[id].progress = Progress::Expanding;
        self.composed.expanding.push(&program.name);
        let members = composition_of(program).map_or(Ok(()), |text| self.compose(&self.env_of(id), id, text));
        self.composed.expanding.pop();
        self.composed.instances[id].progress = Progress::Expanded;
        members?;

        // A union is a set of statements: one that is reached twice counts once.
        let (mut seen, instances) = (FxHashSet::default(), &self.composed.instances);
        let inherited = instances[id].members.iter().flat_map(|&member| instances[member].drafts.iter());
        let mut received: Vec<_> = inherited.filter(|draft| seen.insert(*draft)).cloned().collect();
        self.spend(received.iter().map(|draft| 1 + draft.layers.len()).sum(), program.name.span)?;
        let mut drafts = received.clone();
        if let Some(sections) = sections_of(program) {
            self.transform(id, &sections.transforms, &mut drafts);
            let first = self.composed.sites.len();
            self.add_sites(id, &sections.statements, &[], first);
            let labels: Vec<_> = self.composed.sites[first..].iter().filter_map(|site| site.label).collect();
            let _ = self.check_distinct(labels);
            self.spend(self.composed.sites.len() - first, program.name.span)?;
            let own = (first..self.composed.sites.len()).map(|site| Draft { site, layers: Vec::new() });
            received.extend(own.clone());
            drafts.extend(own);
        }
        let [received, drafts] =
            [received, drafts].map(|all| Arc::new(Roster::new(all, &self.composed.sites)));
        (self.composed.instances[id].received, self.composed.instances[id].drafts) = (received, drafts);
        Ok(())
    }

    fn add_sites(
        &mut self,
        instance: InstanceId,
        statements: &'t [tree::Statement],
        around: &[(&'t tree::Binder, &'t [tree::Statement])],
        first: SiteId,
    ) {
        for statement in statements {
            match statement {
                tree::Statement::Quantified { binder, body, .. } => {
                    self.add_sites(instance, body, &[around, &[(binder, body.as_slice())]].concat(), first);
                }
                tree::Statement::Single { unfair, label, components, span } => {
                    self.composed.sites.push(Site {
                        instance,
                        quantifiers: around.to_vec(),
                        label: label.as_ref(),
                        position: self.composed.sites.len() - first + 1,
                        fair: !unfair,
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
                let quantifier = Quantifier::new(binder, Text::Exprs(&arguments));
                let (domain, inner) = self.domain(env, Quantifier { is_constant: true, ..quantifier })?;
                let names = self.parameters_of(&inner, &binder.names)?;
                for row in self
                    .rows(&domain, names.len(), limits::INSTANCES, "instances", *span)?
                    .chunks(names.len())
                {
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
                self.composed.instances[owner].members.push(member);
                self.descend(*span, |this| this.expand(member))
            }
        }
    }

    fn instantiate(
        &mut self,
        env: &Env,
        label: Option<&tree::Name>,
        name: &tree::Name,
        arguments: &'t [tree::Expr],
        span: Span,
    ) -> Outcome<InstanceId> {
        self.spend(1, span)?;
        let program = self.find_program(name)?;
        self.check_use(program, arguments.len(), span)?;
        if program.parameters.is_empty() {
            let id = self.shared_instance(program);
            return label.map_or(Ok(id), |label| self.enter_label(env, label, true, id).map(|_| id));
        }
        self.check_distinct(&program.parameters)?;
        let path =
            self.enter_label(env, label.unwrap_or(name), label.is_some(), self.composed.instances.len())?;
        let (scope, prefix) =
            (self.table.scopes.len(), format!("{}{path}.", self.table.scopes[env.scope].prefix));
        self.table.scopes.push(Scope { prefix, parent: Some(env.scope), ..Scope::default() });
        for (parameter, argument) in program.parameters.iter().zip(arguments) {
            self.table.enter_value(scope, parameter).argument = Some((argument, env.clone()));
        }
        let symbols = self.table.symbols.len();
        let id = self.new_instance(program, scope);
        self.spend(self.table.symbols.len() - symbols, span).map(|()| id)
    }

    fn check_use(&mut self, program: &tree::Program, arguments: usize, span: Span) -> Outcome<()> {
        let (name, expanding) = (&program.name, &self.composed.expanding);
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
            let limit = limits::COMPOSITION_DEPTH;
            Diagnostic::error(format!("this is past the limit of {limit} programs inside one another"))
                .at(span)
        } else if self.composed.instances.len() > limits::INSTANCES {
            let limit = limits::INSTANCES;
            return self
                .abandon(Diagnostic::error(format!("this is past the limit of {limit} instances")).at(span));
        } else {
            return Ok(());
        };
        self.fail(error)
    }

    /// Names an instance, and says how: `station[2]`. A second `server` without a label is `server_2`.
    fn enter_label(
        &mut self,
        env: &Env,
        label: &tree::Name,
        is_written: bool,
        id: InstanceId,
    ) -> Outcome<String> {
        let Scope { labels, label_uses, .. } = &mut self.table.scopes[env.scope];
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

/// The arguments that are passed directly under a quantifier.
fn collect_arguments<'t>(composition: &'t Composition, found: &mut Vec<&'t tree::Expr>) {
    match composition {
        Composition::Instance { arguments, .. } => found.extend(arguments),
        Composition::Union(parts) => parts.iter().for_each(|part| collect_arguments(part, found)),
        Composition::Quantified { .. } => {}
    }
}
