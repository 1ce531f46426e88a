//! The symbol table: the attributes, objects and functions of a specification, and the UNITY names that hold
//! them.

use std::ops::Index;

use rustc_hash::FxHashSet;

use super::build;
use super::infer;
use super::variates;
use crate::base::source::{Diagnostic, Span};
use crate::front::lower::Request;
use crate::syntax::cspec::tree::*;
use crate::syntax::tree::{Expr, ExprKind, Name, Type, TypeKind};

/// The name of the attribute that holds the simulation time.
pub(super) const CLOCK: &str = "system_time";

/// A position in [`SymbolTable::attributes`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct AttributeId(pub usize);

/// An attribute of an object, an input, an output or a measure.
#[derive(Clone, Debug)]
pub(super) struct Attribute {
    pub name: Name,
    pub object: Option<ObjectId>,
    /// The attribute's own index types, which follow those of its object.
    pub indices: Vec<Type>,
    /// The type of one element. A constant and a measure need none.
    pub ty: Option<Type>,
    pub refinement: Refinement,
    /// Its first value, or the default of an input.
    pub value: Option<Expr>,
    pub is_input: bool,
    pub is_output: bool,
    pub representation: Representation,
    /// The name of its variable, field, constant or definition.
    pub unity_name: String,
}

/// What holds an attribute in the UNITY program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Representation {
    Variable,
    /// A field of a record, since an object with indices is an array of records.
    Field,
    /// A constant, for an input that no action assigns.
    Constant,
    /// A definition, for an item of the report.
    Measure,
}

/// An object, which has an instance for each value of its indices.
#[derive(Clone, Debug)]
pub(super) struct ObjectClass {
    pub object: Object,
    /// The variable that says which instances exist, if that can change.
    pub exists: Option<String>,
    /// Whether some action creates an instance.
    pub is_created: bool,
    /// Whether some action destroys an instance.
    pub is_destroyed: bool,
}

/// A function that the specification defines.
#[derive(Clone, Debug)]
pub(super) struct FunctionSymbol {
    pub name: String,
    /// Whether it draws variates, itself or through another function.
    pub draws: bool,
}

/// What the names of a specification stand for.
#[derive(Clone, Debug, Default)]
pub(super) struct SymbolTable {
    pub attributes: Vec<Attribute>,
    /// Indexed by [`ObjectId`].
    pub classes: Vec<ObjectClass>,
    /// In the order of the specification's functions.
    pub functions: Vec<FunctionSymbol>,
    /// The names of the declared types.
    pub types: Vec<String>,
    pub used_names: UsedNames,
}

impl Index<AttributeId> for SymbolTable {
    type Output = Attribute;

    fn index(&self, id: AttributeId) -> &Attribute {
        &self.attributes[id.0]
    }
}

impl Index<ObjectId> for SymbolTable {
    type Output = ObjectClass;

    fn index(&self, id: ObjectId) -> &ObjectClass {
        &self.classes[id.0]
    }
}

/// The names in use in the UNITY program.
#[derive(Clone, Debug, Default)]
pub(super) struct UsedNames(FxHashSet<String>);

impl ObjectClass {
    pub fn new(object: Object) -> ObjectClass {
        ObjectClass { object, exists: None, is_created: false, is_destroyed: false }
    }
}

impl UsedNames {
    /// Reserves a name that is like `wanted` and not yet in use.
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
            unity_name: name.text.clone(),
            name,
            object: None,
            indices: Vec::new(),
            ty: None,
            refinement: Refinement::Plain,
            value: None,
            is_input: false,
            is_output: false,
            representation: Representation::Variable,
        }
    }

    pub fn is_signal(&self) -> bool {
        self.refinement == Refinement::Signal
    }

    /// Whether its type is a set of the model, which UNITY holds as a sequence.
    pub fn is_set(&self) -> bool {
        matches!(self.ty, Some(Type { kind: TypeKind::Sequence { .. }, .. }))
    }

    /// Adds what a declaration says to what is known of the attribute.
    fn merge(&mut self, declaration: &Declaration) {
        if let Some(AttributeType { base, refinement }) = &declaration.ty {
            let mut ty = base;
            let mut indices = declaration.indices.clone();
            while let TypeKind::Array { indices: more, element } = &ty.kind {
                indices.extend_from_slice(more);
                ty = element;
            }
            self.ty = Some(ty.clone());
            self.indices = indices;
            self.refinement = *refinement;
        }
        self.value = declaration.value.clone().or(self.value.take());
        self.is_input |= declaration.site == DeclarationSite::Input;
        self.is_output |= declaration.site == DeclarationSite::Output;
    }
}

/// The expression that a chain of subscripts starts from.
pub(super) fn without_subscripts(mut expr: &Expr) -> &Expr {
    while let ExprKind::Index(base, _) = &expr.kind {
        expr = base;
    }
    expr
}

/// The name that a chain of subscripts starts from.
pub(super) fn head(expr: &Expr) -> Option<&Name> {
    without_subscripts(expr).as_name()
}

/// The arguments of an expression, if it is a call of `function`, whose name is given normalized.
pub(super) fn call_of<'e>(expr: &'e Expr, function: &str) -> Option<&'e [Expr]> {
    match &expr.kind {
        ExprKind::Call(name, arguments) if normalize_word(&name.text) == function => Some(arguments),
        _ => None,
    }
}

impl SymbolTable {
    /// Collects and checks the declarations. With `inputs_are_variables` no input becomes a constant, so that
    /// an analysis concludes nothing from its value.
    pub fn new(
        specification: &Specification,
        request: &Request,
        inputs_are_variables: bool,
    ) -> Result<SymbolTable, Vec<Diagnostic>> {
        let mut table = SymbolTable {
            classes: specification.objects.iter().cloned().map(ObjectClass::new).collect(),
            ..SymbolTable::default()
        };
        let mut problems = Vec::new();
        let (interface, owned): (Vec<_>, Vec<_>) = specification
            .declarations
            .iter()
            .partition(|it| matches!(it.site, DeclarationSite::Input | DeclarationSite::Output));
        for declaration in &owned {
            problems.extend(table.declare(declaration).err());
        }
        for declaration in &interface {
            problems.extend(table.declare_in_interface(declaration).err());
        }
        for name in specification.inputs() {
            table.entry(name).is_input = true;
        }
        for measure in &specification.measures {
            let attribute = table.entry(&measure.name);
            if attribute.representation == Representation::Measure || attribute.is_input {
                problems.push(declared_twice(&measure.name, attribute.name.span));
            }
            attribute.representation = Representation::Measure;
        }
        let span = specification.clusters.first().map_or(Span::default(), |first| first.span);
        table.entry(&build::name(CLOCK, span)).ty = Some(Type { kind: TypeKind::Real, span });
        infer::types(&mut table, specification, request, owned.is_empty());
        table.note_creation_and_destruction(specification);
        table.functions = variates::functions(&specification.functions);
        table.types = specification.types.iter().map(|it| it.name.text.clone()).collect();
        table.choose_representations(specification, inputs_are_variables);
        problems.extend(table.attributes.iter().filter_map(Attribute::problem));
        problems.extend(table.attributes.iter().filter_map(|attribute| table.object_as_type(attribute)));
        problems.extend(table.name_clashes(specification));
        if problems.is_empty() { Ok(table) } else { Err(problems) }
    }

    /// Adds an attribute that is declared outside the interface.
    fn declare(&mut self, declaration: &Declaration) -> Result<(), Diagnostic> {
        let mut attribute = Attribute::new(declaration.name.clone());
        attribute.merge(declaration);
        if let DeclarationSite::Object(object) = declaration.site {
            attribute.object = Some(object);
            if !self[object].object.indices.is_empty() {
                attribute.representation = Representation::Field;
            }
        }
        // An alarm can share its name with another attribute, as in the paper's interfering events.
        let is_clash =
            |old: &&Attribute| old.object == attribute.object && old.is_signal() == attribute.is_signal();
        if let Some(old) = self.called(&attribute.name.text).map(|id| &self[id]).find(is_clash) {
            return Err(declared_twice(&attribute.name, old.name.span));
        }
        self.attributes.push(attribute);
        Ok(())
    }

    /// Declares an input or an output, which may also be an attribute of an object.
    fn declare_in_interface(&mut self, declaration: &Declaration) -> Result<(), Diagnostic> {
        let class = self.class(&declaration.name.text);
        let is_meant =
            |it: &Attribute| it.name.text == declaration.name.text || class.is_some() && it.object == class;
        if declaration.site == DeclarationSite::Output
            && self.attributes.iter().any(|it| is_meant(it) && it.representation == Representation::Field)
        {
            for attribute in self.attributes.iter_mut().filter(|it| is_meant(it)) {
                attribute.is_output = true;
            }
            return Ok(());
        }
        let attribute = self.entry(&declaration.name);
        let old = attribute.ty.clone();
        attribute.merge(declaration);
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
            |&id: &AttributeId| self[id].representation != Representation::Field && !self[id].is_signal();
        let found = self.called(&name.text).find(is_plain);
        let id = found.unwrap_or(AttributeId(self.attributes.len()));
        if found.is_none() {
            self.attributes.push(Attribute::new(name.clone()));
        }
        &mut self.attributes[id.0]
    }

    pub fn attribute_ids(&self) -> impl Iterator<Item = AttributeId> + use<> {
        (0..self.attributes.len()).map(AttributeId)
    }

    /// The attributes that have a name. Several objects can each have one.
    pub fn called(&self, name: &str) -> impl Iterator<Item = AttributeId> {
        self.attribute_ids().filter(move |&id| self[id].name.text == name)
    }

    /// The object that has a name.
    pub fn class(&self, name: &str) -> Option<ObjectId> {
        self.classes.iter().position(|class| class.object.name.text == name).map(ObjectId)
    }

    /// Whether a name is also that of an object, or of a value of an enumeration.
    pub fn has_other_meaning(&self, name: &str) -> bool {
        let has_it = |ty: &Type| matches!(&ty.kind, TypeKind::Enumeration(values) if values.iter().any(|it| it.text == name));
        self.class(name).is_some() || self.attributes.iter().filter_map(|it| it.ty.as_ref()).any(has_it)
    }

    /// All the index types of an attribute: those of its object, and then its own.
    pub fn indices(&self, attribute: &Attribute) -> Vec<Type> {
        let outer = attribute.object.iter().flat_map(|&object| &self[object].object.indices);
        outer.chain(&attribute.indices).cloned().collect()
    }

    /// What reports call an attribute.
    pub fn label(&self, attribute: &Attribute) -> String {
        let name = &attribute.name.text;
        let is_shared = self.called(name).any(|other| self[other].object != attribute.object);
        let shares_name_in_object =
            self.called(name).any(|other| self[other].object == attribute.object && !self[other].is_signal());
        let name = if attribute.is_signal() && shares_name_in_object { &attribute.unity_name } else { name };
        match attribute.object.filter(|_| is_shared || attribute.representation == Representation::Field) {
            Some(object) => format!("{}.{name}", self[object].object.name.text),
            None => name.clone(),
        }
    }

    /// An attribute in UNITY, under as many of its subscripts as are given.
    pub fn expr(&self, attribute: &Attribute, subscripts: &[Expr], span: Span) -> Expr {
        let Some(object) = attribute.object.filter(|_| attribute.representation == Representation::Field)
        else {
            return build::element(&attribute.unity_name, subscripts, span);
        };
        let Object { name, indices } = &self[object].object;
        let (outer, own) = subscripts.split_at(indices.len());
        let instance = build::element(&name.text, outer, span);
        let field = ExprKind::Field(instance.into(), build::name(&attribute.unity_name, span));
        build::indexed(Expr::new(field, span), own)
    }

    fn note_creation_and_destruction(&mut self, specification: &Specification) {
        for action in specification.actions() {
            let created = match &action.kind {
                ActionKind::Assign(_, values) => call_of(&values[0], "create"),
                _ => action.arguments(Primitive::Create),
            };
            for (arguments, is_created) in [(created, true), (action.arguments(Primitive::Destroy), false)] {
                for name in arguments.into_iter().flatten().filter_map(head) {
                    let Some(class) = self.class(&name.text) else { continue };
                    let class = &mut self.classes[class.0];
                    class.is_created |= is_created;
                    class.is_destroyed |= !is_created;
                }
            }
        }
    }

    /// Chooses what holds each attribute, under which name.
    fn choose_representations(&mut self, specification: &Specification, inputs_are_variables: bool) {
        let enumerations = (self.attributes.iter().filter_map(|it| it.ty.as_ref()))
            .chain(specification.types.iter().map(|definition| &definition.ty))
            .flat_map(|ty| if let TypeKind::Enumeration(values) = &ty.kind { &values[..] } else { &[] });
        let names = (self.attributes.iter().map(|it| &it.name).chain(enumerations))
            .chain(self.classes.iter().map(|class| &class.object.name))
            .chain(specification.constants.iter().map(|it| &it.name))
            .chain(specification.types.iter().map(|it| &it.name))
            .chain(specification.functions.iter().map(|it| &it.name));
        self.used_names = UsedNames(names.map(|name| name.text.clone()).collect());
        let targets = specification.actions().flat_map(|action| match &action.kind {
            ActionKind::Assign(targets, values) => {
                targets.iter().chain(values.iter().filter_map(|it| call_of(it, "remove")).flatten()).collect()
            }
            ActionKind::Primitive(Primitive::Insert | Primitive::Remove, arguments) => {
                Vec::from_iter(arguments.last())
            }
            _ => Vec::new(),
        });
        let assigned = targets.filter_map(|target| match &without_subscripts(target).kind {
            ExprKind::Name(name) | ExprKind::Field(_, name) => Some(&*name.text),
            _ => None,
        });
        let assigned: FxHashSet<_> = assigned.collect();
        for id in self.attribute_ids() {
            let attribute = &self[id];
            let name = &attribute.name.text;
            let label = self.label(attribute);
            let is_clash = |other: AttributeId| other != id && self[other].object == attribute.object;
            let varies =
                assigned.contains(&**name) || inputs_are_variables && attribute.ty.is_some() || name == CLOCK;
            let wanted = match attribute.representation {
                _ if attribute.is_signal() && self.called(name).any(is_clash) => format!("{name}_alarm"),
                Representation::Variable if attribute.is_input && !varies => {
                    self.attributes[id.0].representation = Representation::Constant;
                    continue;
                }
                Representation::Variable if attribute.is_input => format!("{name}_now"),
                Representation::Variable if label != *name => label,
                _ => continue,
            };
            self.attributes[id.0].unity_name = self.used_names.fresh(&wanted);
        }
        for class in &mut self.classes {
            if class.is_destroyed || class.is_created && !class.object.indices.is_empty() {
                class.exists = Some(self.used_names.fresh(&format!("{}_exists", class.object.name.text)));
            }
        }
    }

    /// The error for an attribute whose type is an object that does not have exactly one index.
    fn object_as_type(&self, attribute: &Attribute) -> Option<Diagnostic> {
        let ty = attribute.ty.as_ref()?;
        let ty = if let TypeKind::Sequence { element, .. } = &ty.kind { element } else { ty };
        let TypeKind::Named(Name { text, span }) = &ty.kind else { return None };
        (self[self.class(text)?].object.indices.len() != 1 && !self.types.contains(text)).then(|| {
            let error = Diagnostic::error(format!("`{text}` has no subscript to stand for it")).at(*span);
            error.help(format!(
                "declare `object {text}[1..100]`, and write `c := CREATE({text})`; or use a record type"
            ))
        })
    }

    /// The errors for attributes, constants, functions and objects that share a name.
    fn name_clashes(&self, specification: &Specification) -> Vec<Diagnostic> {
        let plain =
            self.attributes.iter().filter(|it| it.representation != Representation::Field).map(|it| &it.name);
        let indexed = specification.objects.iter().filter(|object| !object.indices.is_empty());
        let others: Vec<_> = (specification.constants.iter().map(|it| &it.name))
            .chain(specification.functions.iter().map(|it| &it.name))
            .chain(indexed.map(|object| &object.name))
            .collect();
        let repeats = |names: Vec<&Name>, count: usize| {
            let earlier = |at: usize| names[..at].iter().find(|old| old.text == names[at].text);
            Vec::from_iter(
                (names.len() - count..names.len())
                    .filter_map(|at| Some(declared_twice(names[at], earlier(at)?.span))),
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
    /// The error for an attribute with no type, or for a signal with a first value.
    fn problem(&self) -> Option<Diagnostic> {
        let Name { text, span } = &self.name;
        if self.ty.is_none() && self.representation == Representation::Variable {
            let error =
                Diagnostic::error(format!("`{text}` is neither an attribute with a type nor a measure"));
            return Some(
                error.at(*span).help(format!("write `{text} : real`, or `{text} = ...` under `report`")),
            );
        }
        let value = self.value.as_ref().filter(|_| self.is_signal())?;
        let error = Diagnostic::error("a signal has no first value").at(value.span);
        Some(error.help("use `SET ALARM` in the initialization"))
    }
}

fn declared_twice(name: &Name, first: Span) -> Diagnostic {
    Diagnostic::error(format!("`{}` is declared twice", name.text))
        .at(name.span)
        .label(first, "it is also here")
}
