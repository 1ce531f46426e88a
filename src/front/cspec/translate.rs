//! Translates a specification to the tree of a UNITY program, in two passes.
//!
//! The first pass has each cluster as written, with no scheduling added. Lowering it finds the user's
//! mistakes, and the types and sizes that the second pass needs. It is also what `unity analyze` looks at.
//! The second pass makes the program that runs, with the alarms, the measures and the guards that say which
//! cluster may act.

use super::alarms::SignalVariables;
use super::build::{self, assign, for_all, quote, update};
use super::clusters::Origin;
use super::first_pass::FirstPassResults;
use super::measures::{Accumulator, Output};
use super::rewrite::{BoundName, RandomStream, Rewriter};
use super::symbols::{Attribute, AttributeId, CLOCK, Representation, SymbolTable, UsedNames};
use crate::base::source::{Diagnostic, Sources, Span};
use crate::base::stack::grow_stack;
use crate::model;
use crate::syntax::cspec::tree::{ObjectId, Refinement, Specification};
use crate::syntax::tree::*;

/// The names of the variables and definitions that the translation adds.
#[derive(Default)]
pub(super) struct GeneratedNames {
    /// A variable: whether a `STOP` has run.
    pub stopped: String,
    /// A definition: whether a contingent cluster that stops the model is enabled.
    pub stopping: String,
    /// A definition: whether no contingent cluster is enabled, so that time can pass.
    pub settled: String,
    /// A definition: the earliest time for which any alarm is set.
    pub next_alarm: String,
    /// A function that inserts a time into a sorted sequence.
    pub queued: String,
    /// A function that removes the element at a position from a sequence.
    pub without: String,
    /// A variable for the clock after the initialization, if a time-weighted mean needs it.
    pub start: Option<Expr>,
    /// Indexed by attribute. The entry is empty unless that is a signal.
    pub signal_variables: Vec<SignalVariables>,
    /// Indexed by object: a record of first values, if its instances can be destroyed and created again.
    pub default_instances: Vec<Option<String>>,
    /// A variable of the first pass that every cluster assigns. Measures are defined by it there, so that
    /// lowering does not take them for constants.
    pub changing: String,
    /// A variable of the first pass that no cluster assigns. It stands for a value that only the second pass
    /// has.
    pub unknown: String,
}

/// One pass of the translation, and the UNITY program that it has made so far.
pub(super) struct Translator<'s> {
    pub specification: &'s Specification,
    pub sources: &'s Sources,
    pub table: &'s SymbolTable,
    /// The results of the first pass. `None` during that pass.
    pub first_pass: Option<&'s FirstPassResults>,
    pub seed: u64,
    pub rewriter: Rewriter<'s>,
    pub used_names: UsedNames,
    pub generated: GeneratedNames,
    /// The UNITY program.
    pub sections: Sections,
    /// The label of each statement, with what it stands for.
    pub origins: Vec<(String, Origin)>,
    pub accumulators: Vec<Accumulator>,
    /// The attributes that a measure samples at each assignment. Only the first pass records them.
    pub sampled_attributes: Vec<AttributeId>,
    pub outputs: Vec<Output>,
    /// The position of the cluster whose actions are being translated.
    pub cluster: usize,
    /// Whether that cluster is the initialization.
    pub is_initializing: bool,
    /// Whether the initialization has come to a `SET ALARM`.
    pub has_set_alarm: bool,
}

impl<'s> Translator<'s> {
    /// Makes one pass over a specification. Any errors are in the rewriter's `problems`.
    pub fn translate(
        specification: &'s Specification,
        sources: &'s Sources,
        table: &'s SymbolTable,
        first_pass: Option<&'s FirstPassResults>,
        seed: u64,
    ) -> Self {
        let mut used_names = table.used_names.clone();
        let generated = GeneratedNames {
            stopped: used_names.fresh("stopped"),
            stopping: used_names.fresh("stopping"),
            settled: used_names.fresh("settled"),
            next_alarm: used_names.fresh("next_alarm"),
            queued: used_names.fresh("queued"),
            without: used_names.fresh("without"),
            changing: used_names.fresh("changing'"),
            unknown: used_names.fresh("unknown'"),
            ..GeneratedNames::default()
        };
        let mut this = Translator {
            specification,
            sources,
            table,
            first_pass,
            seed,
            rewriter: Rewriter::new(table),
            used_names,
            generated,
            sections: Sections::default(),
            origins: Vec::new(),
            accumulators: Vec::new(),
            sampled_attributes: Vec::new(),
            outputs: Vec::new(),
            cluster: 0,
            is_initializing: false,
            has_set_alarm: false,
        };
        this.declarations();
        this.functions();
        for (measure, of) in specification.measures.iter().filter_map(|it| Some((it, it.of.as_ref()?))) {
            this.measure(measure, of);
        }
        this.clusters();
        for property in &specification.properties {
            let claim = this.rewriter.claim(&property.claim);
            this.sections.properties.push(Property { claim, ..property.clone() });
        }
        this
    }

    pub fn is_first_pass(&self) -> bool {
        self.first_pass.is_none()
    }

    /// A span for generated text that belongs nowhere in particular: that of the first cluster.
    pub fn span(&self) -> Span {
        self.specification.clusters[0].span
    }

    /// The expression that reads the clock.
    pub fn clock(&self, span: Span) -> Expr {
        let clock = self
            .table
            .called(CLOCK)
            .map(|id| &self.table[id])
            .find(|it| it.representation == Representation::Variable);
        build::named(clock.map_or(CLOCK, |clock| &clock.unity_name), span)
    }

    /// The clock's variable in the lowered model of this pass.
    pub fn clock_in(&self, model: &model::Model) -> model::VariableId {
        super::variable(model, &self.clock(self.span()).as_name().expect("the clock is a name").text)
    }

    fn declare(&mut self, name: &str, ty: Type) {
        self.sections.variables.push(build::declaration(name, ty.span, ty));
    }

    /// Declares a variable under a name like the one wanted.
    pub fn variable(&mut self, wanted: &str, indices: &[Type], kind: TypeKind, span: Span) -> Expr {
        let name = self.used_names.fresh(wanted);
        self.declare(&name, self.ty(&build::array(indices, Type { kind, span })));
        build::named(&name, span)
    }

    /// Adds `target = value` to the `always` section.
    pub fn define(&mut self, target: Expr, value: Expr) {
        self.sections.definitions.push(assign(&target, value));
    }

    /// A type with each object's name replaced by `integer`, since an instance is represented by its
    /// subscript.
    fn ty(&self, ty: &Type) -> Type {
        let inner = |inner: &Type| Box::new(grow_stack(|| self.ty(inner)));
        let is_object = |name: &Name| {
            self.table.class(&name.text).is_some_and(|it| self.table[it].object.indices.len() == 1)
        };
        let kind = match &ty.kind {
            TypeKind::Named(name) if is_object(name) && !self.table.types.contains(&name.text) => {
                TypeKind::Integer
            }
            TypeKind::Array { indices, element } => {
                TypeKind::Array { indices: indices.clone(), element: inner(element) }
            }
            TypeKind::Sequence { capacity, element } => {
                TypeKind::Sequence { capacity: capacity.clone(), element: inner(element) }
            }
            TypeKind::Record(fields) => TypeKind::Record(
                fields.iter().map(|it| Declaration { names: it.names.clone(), ty: *inner(&it.ty) }).collect(),
            ),
            kind => kind.clone(),
        };
        Type { kind, span: ty.span }
    }

    fn type_of(&self, attribute: &Attribute) -> Option<Type> {
        Some(self.ty(&build::array(&attribute.indices, attribute.ty.clone()?)))
    }

    /// Declares the constants, types and variables that hold the attributes, objects and signals.
    fn declarations(&mut self) {
        let table = self.table;
        let span = self.span();
        self.sections.constants = self.specification.constants.clone();
        for TypeDefinition { name, ty } in &self.specification.types {
            let mut ty = ty.clone();
            if let TypeKind::Set(element) = ty.kind {
                ty.kind = build::sequence(*element);
            }
            self.sections.types.push(TypeDefinition { name: name.clone(), ty: self.ty(&ty) });
        }
        for attribute in &table.attributes {
            let name = attribute.name.clone();
            let ty = self.type_of(attribute);
            if let (Representation::Variable, Some(ty)) = (attribute.representation, ty.clone()) {
                self.sections.variables.push(build::declaration(&attribute.unity_name, name.span, ty));
            }
            if attribute.is_input {
                self.sections.constants.push(Constant::plain(name, ty, attribute.value.clone()));
            }
        }
        for (id, class) in table.classes.iter().enumerate() {
            let name = &class.object.name;
            let indices = &class.object.indices;
            let own = table
                .attributes
                .iter()
                .filter(|it| it.object == Some(ObjectId(id)) && it.representation == Representation::Field);
            let field =
                |it: &Attribute| Some(build::declaration(&it.unity_name, it.name.span, self.type_of(it)?));
            let fields: Vec<_> = own.filter_map(field).collect();
            let mut default_instance = None;
            if !fields.is_empty() {
                let record = Type { kind: TypeKind::Record(fields), span: name.span };
                self.declare(&name.text, build::array(indices, record.clone()));
                if class.is_destroyed {
                    let variable = self.used_names.fresh(&format!("new_{}", name.text));
                    self.declare(&variable, record);
                    default_instance = Some(variable);
                }
            }
            self.generated.default_instances.push(default_instance);
            if let Some(flags) = &class.exists {
                self.declare(flags, build::array(indices, Type { kind: TypeKind::Boolean, span: name.span }));
            }
        }
        self.declare(&self.generated.stopped.clone(), Type { kind: TypeKind::Boolean, span });
        if self.is_first_pass() {
            self.declare(&self.generated.changing.clone(), Type { kind: TypeKind::Integer, span });
            self.declare(&self.generated.unknown.clone(), Type { kind: TypeKind::Integer, span });
        }
        for attribute in &table.attributes {
            let mut later = String::new();
            let span = attribute.name.span;
            if attribute.is_signal() && !self.is_first_pass() {
                later = self.used_names.fresh(&format!("{}_later", table.label(attribute)));
                let times = Type { kind: build::sequence(Type { kind: TypeKind::Real, span }), span };
                self.declare(&later, build::array(&table.indices(attribute), times));
            }
            self.generated.signal_variables.push(SignalVariables { later, counters: Vec::new() });
        }
    }

    /// Defines the user's functions, and the two that the translation needs. A function that draws gets one
    /// more parameter, its key.
    fn functions(&mut self) {
        for (function, symbol) in self.specification.functions.iter().zip(&self.table.functions) {
            let mut parameters = build::names(&function.parameters);
            let span = function.name.span;
            let bound = |name: &Name| BoundName { name: name.clone(), is_key: false };
            self.rewriter.scope = function.parameters.iter().map(bound).collect();
            self.rewriter.stream = symbol.draws.then(|| RandomStream {
                seed: build::integer(0, span),
                execution_count: build::named("key'", span),
                is_used: false,
            });
            let body = self.rewriter.expr(&function.body);
            parameters.extend(self.rewriter.stream.take().map(|stream| stream.execution_count));
            let name = &function.name.text;
            if parameters.is_empty() {
                self.define(build::named(name, span), body);
            } else {
                self.define(build::call(name, parameters, span), body);
            }
        }
        self.rewriter.scope.clear();
        let span = self.span();
        let elements_where = |test: &str| format!("<sequence k : 1 <= k <= len(s) and {test} :: s[k]>");
        let queued = format!("{} ++ [x] ++ {}", elements_where("s[k] <= x"), elements_where("s[k] > x"));
        for (name, body) in [
            (self.generated.queued.clone(), queued),
            (self.generated.without.clone(), elements_where("k != x")),
        ] {
            let head = build::call(&name, vec![build::named("s", span), build::named("x", span)], span);
            self.define(head, quote(&body, span, &[]));
        }
    }

    /// The components that precede the initialization's own actions. They read the inputs, give attributes
    /// their declared first values, and leave every alarm unset.
    pub fn first_values(&mut self) -> Vec<Component> {
        let table = self.table;
        let mut components = Vec::new();
        for attribute in &table.attributes {
            let span = attribute.name.span;
            let value = match &attribute.value {
                _ if attribute.is_input => {
                    components.extend(self.read_input(attribute));
                    continue;
                }
                _ if attribute.is_signal() && !self.is_first_pass() => quote("∞", span, &[]),
                Some(value) if attribute.representation != Representation::Measure => {
                    self.rewriter.expr(value)
                }
                _ => continue,
            };
            let is_whole = matches!(value.kind, ExprKind::List(_) | ExprKind::Quantified(Fold::Sequence, ..))
                && !attribute.is_set();
            let own = if is_whole { 0 } else { attribute.indices.len() };
            let (binder, subscripts) =
                build::every(table.indices(attribute).len() - attribute.indices.len() + own, span);
            let place = table.expr(attribute, &subscripts, span);
            components.extend(for_all(binder.as_ref(), vec![assign(&place, value.clone())]));
            if let Some(default_instance) =
                attribute.object.and_then(|object| self.generated.default_instances[object.0].as_ref())
            {
                let record = build::named(default_instance, span);
                let field = ExprKind::Field(record.into(), build::name(&attribute.unity_name, span));
                let (binder, subscripts) = build::every(own, span);
                let place = build::indexed(Expr::new(field, span), &subscripts);
                components.extend(for_all(binder.as_ref(), vec![assign(&place, value)]));
            }
        }
        for class in table.classes.iter().filter(|class| !class.is_created) {
            let Some(flags) = &class.exists else { continue };
            let span = class.object.name.span;
            let (binder, subscripts) = build::every(class.object.indices.len(), span);
            let flag = build::element(flags, &subscripts, span);
            components.extend(for_all(binder.as_ref(), vec![update(&flag, "true", &[])]));
        }
        components
    }

    /// Copies an input to its variable if it has one, and checks its sign if its type asks for that.
    fn read_input(&mut self, input: &Attribute) -> Vec<Component> {
        let Name { text, span } = &input.name;
        let mut components = Vec::new();
        let constant = build::named(text, *span);
        let variable = build::named(&input.unity_name, *span);
        if input.representation == Representation::Variable {
            let value = if self.is_first_pass() { &variable } else { &constant };
            components.push(assign(&variable, value.clone()));
        }
        let (template, word) = match input.refinement {
            Refinement::PositiveReal if !self.is_first_pass() => ("_0 > 0", "positive"),
            Refinement::NonnegativeReal if !self.is_first_pass() => ("_0 >= 0", "nonnegative"),
            _ => return components,
        };
        let (binder, subscripts) = build::every(input.indices.len(), *span);
        let has_sign = quote(template, *span, &[&build::indexed(constant, &subscripts)]);
        let test = build::folded(Fold::Forall, binder.as_ref(), has_sign);
        let runtime_error = Diagnostic::error(format!("the input `{text}` must be {word}")).at(*span);
        let passes = self.rewriter.with_runtime_check(&quote("false", *span, &[]), &test, runtime_error);
        components.push(assign(&build::named(&self.generated.stopped, *span), passes));
        components
    }
}
