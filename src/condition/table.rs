//! The attributes and objects of a specification, and the UNITY names that hold them.

use rustc_hash::FxHashSet;

use super::build::{self, walk};
use super::infer;
use super::variates;
use crate::lower::Request;
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::*;
use crate::syntax::tree::{Expr, ExprKind, Name, Type, TypeKind};

pub(super) const CLOCK: &str = "system_time";

#[derive(Clone, Debug)]
pub(super) struct Attribute {
    pub name: Name,
    pub object: Option<usize>,
    /// Its own, which follow those of its object.
    pub indices: Vec<Type>,
    /// Of one element. A constant and a measure can do without.
    pub ty: Option<Type>,
    pub nature: Nature,
    pub value: Option<Expr>,
    pub is_input: bool,
    pub is_output: bool,
    pub holder: Holder,
    /// The name of its variable, field, constant or definition.
    pub held_as: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Holder {
    Variable,
    /// An object with indices is an array of records.
    Field,
    Constant,
    Measure,
}

#[derive(Clone, Debug)]
pub(super) struct Class {
    pub object: Object,
    /// The variable that says which instances exist, if that can change.
    pub exists: Option<String>,
    pub is_created: bool,
    pub is_destroyed: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Table {
    pub attributes: Vec<Attribute>,
    pub classes: Vec<Class>,
    /// Each function, and whether it draws variates.
    pub functions: Vec<(String, bool)>,
    pub types: Vec<String>,
    pub taken: Taken,
}

/// The names in use.
#[derive(Clone, Debug, Default)]
pub(super) struct Taken(FxHashSet<String>);

impl Taken {
    pub fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.replace(|c: char| !c.is_alphanumeric() && c != '$', "_");
        while !self.0.insert(name.clone()) {
            name.push('_');
        }
        name
    }
}

impl Attribute {
    pub fn new(name: Name) -> Attribute {
        Attribute {
            held_as: name.text.clone(),
            name,
            object: None,
            indices: Vec::new(),
            ty: None,
            nature: Nature::Plain,
            value: None,
            is_input: false,
            is_output: false,
            holder: Holder::Variable,
        }
    }

    pub fn is_signal(&self) -> bool {
        self.nature == Nature::Signal
    }

    pub fn is_set(&self) -> bool {
        matches!(self.ty, Some(Type { kind: TypeKind::Sequence { .. }, .. }))
    }

    fn take_from(&mut self, declaration: &Declaration) {
        if let Some(AttributeType { base, nature }) = &declaration.ty {
            let (mut ty, mut indices) = (base, declaration.indices.clone());
            while let TypeKind::Array { indices: more, element } = &ty.kind {
                indices.extend_from_slice(more);
                ty = element;
            }
            (self.ty, self.indices, self.nature) = (Some(ty.clone()), indices, *nature);
        }
        self.value = declaration.value.clone().or(self.value.take());
        self.is_input |= declaration.home == Home::Input;
        self.is_output |= declaration.home == Home::Output;
    }
}

/// The name that a chain of subscripts starts from.
pub(super) fn head(mut expr: &Expr) -> Option<&Name> {
    while let ExprKind::Index(base, _) = &expr.kind {
        expr = base;
    }
    expr.as_name()
}

/// The arguments of a call of a built-in function.
pub(super) fn call_of<'e>(expr: &'e Expr, function: &str) -> Option<&'e [Expr]> {
    match &expr.kind {
        ExprKind::Call(name, arguments) if plainly(&name.text) == function => Some(arguments),
        _ => None,
    }
}

impl Table {
    /// With `hides_inputs` each input is a variable, so that nothing is concluded from its value.
    pub fn new(
        specification: &Specification,
        request: &Request,
        hides_inputs: bool,
    ) -> Result<Table, Vec<Diagnostic>> {
        let class = |object: &Object| Class {
            object: object.clone(),
            exists: None,
            is_created: false,
            is_destroyed: false,
        };
        let mut table =
            Table { classes: specification.objects.iter().map(class).collect(), ..Table::default() };
        let mut problems = Vec::new();
        let (interface, owned): (Vec<_>, Vec<_>) =
            specification.declarations.iter().partition(|it| matches!(it.home, Home::Input | Home::Output));
        problems.extend(owned.iter().filter_map(|declaration| table.declare(declaration).err()));
        problems.extend(interface.iter().filter_map(|declaration| table.publish(declaration).err()));
        for name in specification.inputs() {
            table.entry(name).is_input = true;
        }
        for measure in &specification.measures {
            let attribute = table.entry(&measure.name);
            if std::mem::replace(&mut attribute.holder, Holder::Measure) == Holder::Measure
                || attribute.is_input
            {
                problems.push(twice(&measure.name, attribute.name.span));
            }
        }
        let span = specification.clusters.first().map_or(Span::default(), |first| first.span);
        table.entry(&build::name(CLOCK, span)).ty = Some(Type { kind: TypeKind::Real, span });
        infer::types(&mut table, specification, request, owned.is_empty());
        table.note_lives(specification);
        table.functions = variates::functions(&specification.functions);
        table.types = specification.types.iter().map(|it| it.name.text.clone()).collect();
        table.place(specification, hides_inputs);
        problems.extend(table.attributes.iter().filter_map(Attribute::problem));
        problems.extend(table.attributes.iter().filter_map(|attribute| table.object_as_type(attribute)));
        problems.extend(table.clashes(specification));
        if problems.is_empty() { Ok(table) } else { Err(problems) }
    }

    fn declare(&mut self, declaration: &Declaration) -> Result<(), Diagnostic> {
        let mut attribute = Attribute::new(declaration.name.clone());
        attribute.take_from(declaration);
        if let Home::Object(object) = declaration.home {
            attribute.object = Some(object);
            attribute.holder =
                if self.classes[object].object.indices.is_empty() { Holder::Variable } else { Holder::Field };
        }
        // An alarm can share its name with another attribute, as in the paper's interfering events.
        let is_rival =
            |old: &&Attribute| old.object == attribute.object && old.is_signal() == attribute.is_signal();
        if let Some(old) = self.called(&attribute.name.text).map(|id| &self.attributes[id]).find(is_rival) {
            return Err(twice(&attribute.name, old.name.span));
        }
        self.attributes.push(attribute);
        Ok(())
    }

    /// An input or an output, which may also be an attribute of an object.
    fn publish(&mut self, declaration: &Declaration) -> Result<(), Diagnostic> {
        let class = self.class(&declaration.name.text);
        let is_meant =
            |it: &Attribute| it.name.text == declaration.name.text || class.is_some() && it.object == class;
        if declaration.home == Home::Output
            && self.attributes.iter().any(|it| is_meant(it) && it.holder == Holder::Field)
        {
            self.attributes.iter_mut().filter(|it| is_meant(it)).for_each(|it| it.is_output = true);
            return Ok(());
        }
        let attribute = self.entry(&declaration.name);
        let old = attribute.ty.clone();
        attribute.take_from(declaration);
        let kind = |ty: &Type| match ty.kind {
            TypeKind::Range(..) => std::mem::discriminant(&TypeKind::Integer),
            ref kind => std::mem::discriminant(kind),
        };
        match old.zip(attribute.ty.as_ref()) {
            Some((old, new)) if kind(&old) != kind(new) => {
                let message = format!("`{}` is declared with two different types", declaration.name.text);
                Err(Diagnostic::error(message).at(new.span).label(old.span, "the other is here"))
            }
            _ => Ok(()),
        }
    }

    /// The attribute that a name alone stands for. It is added if there is none.
    pub fn entry(&mut self, name: &Name) -> &mut Attribute {
        let is_plain =
            |&id: &usize| self.attributes[id].holder != Holder::Field && !self.attributes[id].is_signal();
        let id = self.called(&name.text).find(is_plain).unwrap_or(self.attributes.len());
        if id == self.attributes.len() {
            self.attributes.push(Attribute::new(name.clone()));
        }
        &mut self.attributes[id]
    }

    pub fn called(&self, name: &str) -> impl Iterator<Item = usize> {
        (0..self.attributes.len()).filter(move |&id| self.attributes[id].name.text == name)
    }

    pub fn class(&self, name: &str) -> Option<usize> {
        self.classes.iter().position(|class| class.object.name.text == name)
    }

    /// Whether a name is also that of an object, or of a value of an enumeration.
    pub fn has_other_meaning(&self, name: &str) -> bool {
        let has_it = |ty: &Type| matches!(&ty.kind, TypeKind::Enumeration(values) if values.iter().any(|it| it.text == name));
        self.class(name).is_some() || self.attributes.iter().filter_map(|it| it.ty.as_ref()).any(has_it)
    }

    /// Those of its object, and then its own.
    pub fn indices(&self, attribute: &Attribute) -> Vec<Type> {
        let outer = attribute.object.iter().flat_map(|&object| &self.classes[object].object.indices);
        outer.chain(&attribute.indices).cloned().collect()
    }

    /// What reports call an attribute.
    pub fn label(&self, attribute: &Attribute) -> String {
        let name = &attribute.name.text;
        let is_shared = self.called(name).any(|other| self.attributes[other].object != attribute.object);
        let has_twin = self.called(name).any(|other| {
            self.attributes[other].object == attribute.object && !self.attributes[other].is_signal()
        });
        let name = if attribute.is_signal() && has_twin { &attribute.held_as } else { name };
        match attribute.object.filter(|_| is_shared || attribute.holder == Holder::Field) {
            Some(object) => format!("{}.{name}", self.classes[object].object.name.text),
            None => name.clone(),
        }
    }

    /// An attribute in UNITY, under as many of its subscripts as are given.
    pub fn expr(&self, attribute: &Attribute, subscripts: &[Expr], span: Span) -> Expr {
        let Some(object) = attribute.object.filter(|_| attribute.holder == Holder::Field) else {
            return build::indexed(build::named(&attribute.held_as, span), subscripts);
        };
        let Object { name, indices } = &self.classes[object].object;
        let (outer, own) = subscripts.split_at(indices.len());
        let instance = build::indexed(build::named(&name.text, span), outer);
        build::indexed(
            Expr::new(ExprKind::Field(instance.into(), build::name(&attribute.held_as, span)), span),
            own,
        )
    }

    fn note_lives(&mut self, specification: &Specification) {
        for action in specification.actions() {
            let created = match &action.kind {
                ActionKind::Assign(_, values) => call_of(&values[0], "create"),
                _ => action.arguments(Verb::Create),
            };
            for (arguments, is_created) in [(created, true), (action.arguments(Verb::Destroy), false)] {
                for name in arguments.into_iter().flatten().filter_map(head) {
                    let Some(class) = self.class(&name.text) else { continue };
                    let class = &mut self.classes[class];
                    *if is_created { &mut class.is_created } else { &mut class.is_destroyed } = true;
                }
            }
        }
    }

    /// Chooses what holds each attribute, under which name.
    fn place(&mut self, specification: &Specification, hides_inputs: bool) {
        let enumerations = (self.attributes.iter().filter_map(|it| it.ty.as_ref()))
            .chain(specification.types.iter().map(|definition| &definition.ty))
            .flat_map(|ty| if let TypeKind::Enumeration(values) = &ty.kind { &values[..] } else { &[] });
        let names = (self.attributes.iter().map(|it| &it.name).chain(enumerations))
            .chain(self.classes.iter().map(|class| &class.object.name))
            .chain(specification.constants.iter().map(|it| &it.name))
            .chain(specification.types.iter().map(|it| &it.name))
            .chain(specification.functions.iter().map(|it| &it.name));
        self.taken = Taken(names.map(|name| name.text.clone()).collect());
        let targets = specification.actions().flat_map(|action| match &action.kind {
            ActionKind::Assign(targets, values) => {
                targets.iter().chain(values.iter().filter_map(|it| call_of(it, "remove")).flatten()).collect()
            }
            ActionKind::Primitive(Verb::Insert | Verb::Remove, arguments) => Vec::from_iter(arguments.last()),
            _ => Vec::new(),
        });
        let assigned = targets.filter_map(|target| {
            match &walk(target).find(|it| !matches!(it.kind, ExprKind::Index(..)))?.kind {
                ExprKind::Name(name) | ExprKind::Field(_, name) => Some(&*name.text),
                _ => None,
            }
        });
        let assigned: FxHashSet<_> = assigned.collect();
        for id in 0..self.attributes.len() {
            let attribute = &self.attributes[id];
            let (name, label) = (&attribute.name.text, self.label(attribute));
            let is_rival = |other: usize| other != id && self.attributes[other].object == attribute.object;
            let varies =
                assigned.contains(&**name) || hides_inputs && attribute.ty.is_some() || name == CLOCK;
            let wanted = match attribute.holder {
                _ if attribute.is_signal() && self.called(name).any(is_rival) => format!("{name}_alarm"),
                Holder::Variable if attribute.is_input && !varies => {
                    self.attributes[id].holder = Holder::Constant;
                    continue;
                }
                Holder::Variable if attribute.is_input => format!("{name}_now"),
                Holder::Variable if label != *name => label,
                _ => continue,
            };
            self.attributes[id].held_as = self.taken.fresh(&wanted);
        }
        for class in &mut self.classes {
            if class.is_destroyed || class.is_created && !class.object.indices.is_empty() {
                class.exists = Some(self.taken.fresh(&format!("{}_exists", class.object.name.text)));
            }
        }
    }

    /// Only an object with one index is a type.
    fn object_as_type(&self, attribute: &Attribute) -> Option<Diagnostic> {
        let ty = attribute.ty.as_ref()?;
        let ty = if let TypeKind::Sequence { element, .. } = &ty.kind { element } else { ty };
        let TypeKind::Named(Name { text, span }) = &ty.kind else { return None };
        (self.classes[self.class(text)?].object.indices.len() != 1 && !self.types.contains(text)).then(|| {
            let error = Diagnostic::error(format!("`{text}` has no subscript to stand for it")).at(*span);
            error.help(format!(
                "declare `object {text}[1..100]`, and write `c := CREATE({text})`; or use a record type"
            ))
        })
    }

    fn clashes(&self, specification: &Specification) -> Vec<Diagnostic> {
        let plain = self.attributes.iter().filter(|it| it.holder != Holder::Field).map(|it| &it.name);
        let indexed = specification.objects.iter().filter(|object| !object.indices.is_empty());
        let others: Vec<_> = (specification.constants.iter().map(|it| &it.name))
            .chain(specification.functions.iter().map(|it| &it.name))
            .chain(indexed.map(|object| &object.name))
            .collect();
        let repeats = |names: Vec<&Name>, count: usize| {
            let earlier = |at: usize| names[..at].iter().find(|old| old.text == names[at].text);
            Vec::from_iter(
                (names.len() - count..names.len()).filter_map(|at| Some(twice(names[at], earlier(at)?.span))),
            )
        };
        let objects: Vec<_> = specification.objects.iter().map(|object| &object.name).collect();
        let mut problems = repeats(plain.chain(others.iter().copied()).collect(), others.len());
        problems.extend(repeats(objects, specification.objects.len()));
        problems.dedup();
        problems
    }
}

impl Attribute {
    fn problem(&self) -> Option<Diagnostic> {
        let Name { text, span } = &self.name;
        if self.ty.is_none() && self.holder == Holder::Variable {
            let error =
                Diagnostic::error(format!("`{text}` is neither an attribute with a type nor a measure"));
            return Some(
                error.at(*span).help(format!("write `{text} : real`, or `{text} = ...` under `report`")),
            );
        }
        let value = self.value.as_ref().filter(|_| self.is_signal())?;
        Some(
            Diagnostic::error("a signal has no first value")
                .at(value.span)
                .help("use `SET ALARM` in the initialization"),
        )
    }
}

fn twice(name: &Name, first: Span) -> Diagnostic {
    Diagnostic::error(format!("`{}` is declared twice", name.text))
        .at(name.span)
        .label(first, "it is also here")
}
