//! From a specification to the tree of a UNITY program.
//!
//! That is done twice. The *outline* has each cluster as written, with nothing added. Lowering it finds the
//! mistakes, and the types and sizes that the *whole* program needs. It is also what a diagnosis looks at.

use super::alarms::Companions;
use super::build::{self, assign, for_all, quote, update};
use super::clusters::Made;
use super::measures::{Gatherer, Output};
use super::outline::Survey;
use super::rewrite::{Rewriter, Stream};
use super::table::{Attribute, CLOCK, Holder, Table, Taken};
use crate::model;
use crate::source::{Diagnostic, Sources, Span};
use crate::syntax::condition::tree::{Nature, Specification};
use crate::syntax::tree::*;

/// The names of what the translation adds.
#[derive(Default)]
pub(super) struct Own {
    pub stopped: String,
    pub stopping: String,
    pub settled: String,
    pub next_alarm: String,
    /// Functions that put a time in its place in a sequence, and that leave a position out of one.
    pub queued: String,
    pub without: String,
    pub start: Option<Expr>,
    /// For each attribute.
    pub companions: Vec<Companions>,
    /// For each object whose instances are used again, a record of first values.
    pub blanks: Vec<Option<String>>,
    /// Variables of the outline: one that every cluster assigns, and one that none does.
    pub changing: String,
    pub unknown: String,
}

pub(super) struct Translator<'s> {
    pub specification: &'s Specification,
    pub sources: &'s Sources,
    pub table: &'s Table,
    /// The outline is made without one.
    pub survey: Option<&'s Survey>,
    pub seed: u64,
    pub text: Rewriter<'s>,
    pub taken: Taken,
    pub own: Own,
    pub sections: Sections,
    /// What each statement is, by its label.
    pub made: Vec<(String, Made)>,
    pub gatherers: Vec<Gatherer>,
    /// The attributes whose values are samples.
    pub tallied: Vec<usize>,
    pub outputs: Vec<Output>,
    /// The cluster at hand.
    pub cluster: usize,
    pub is_initializing: bool,
    /// Whether the initialization has come to a `SET ALARM`.
    pub has_set_alarm: bool,
}

impl<'s> Translator<'s> {
    pub fn translate(
        (specification, sources): (&'s Specification, &'s Sources),
        table: &'s Table,
        survey: Option<&'s Survey>,
        seed: u64,
    ) -> Self {
        let mut taken = table.taken.clone();
        let [stopped, stopping, settled, next_alarm, queued, without, changing, unknown] =
            ["stopped", "stopping", "settled", "next_alarm", "queued", "without", "changing'", "unknown'"]
                .map(|it| taken.fresh(it));
        let mut this = Translator {
            specification,
            sources,
            table,
            survey,
            seed,
            text: Rewriter::new(table),
            taken,
            own: Own {
                stopped,
                stopping,
                settled,
                next_alarm,
                queued,
                without,
                changing,
                unknown,
                ..Own::default()
            },
            sections: Sections::default(),
            made: Vec::new(),
            gatherers: Vec::new(),
            tallied: Vec::new(),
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
            let claim = this.text.claim(&property.claim);
            this.sections.properties.push(Property { claim, ..property.clone() });
        }
        this
    }

    pub fn span(&self) -> Span {
        self.specification.clusters[0].span
    }

    pub fn clock(&self, span: Span) -> Expr {
        let clock = self
            .table
            .called(CLOCK)
            .map(|id| &self.table.attributes[id])
            .find(|it| it.holder == Holder::Variable);
        build::named(clock.map_or(CLOCK, |clock| &clock.held_as), span)
    }

    pub fn clock_in(&self, model: &model::Model) -> model::VariableId {
        super::variable(model, &self.clock(self.span()).as_name().expect("the clock is a name").text)
    }

    fn declare(&mut self, name: &str, ty: Type) {
        self.sections.variables.push(Declaration { names: vec![build::name(name, ty.span)], ty });
    }

    /// Declares a variable under a name like the one wanted.
    pub fn variable(&mut self, wanted: &str, indices: &[Type], kind: TypeKind, span: Span) -> Expr {
        let name = self.taken.fresh(wanted);
        self.declare(&name, self.ty(&build::array(indices, Type { kind, span })));
        build::named(&name, span)
    }

    pub fn define(&mut self, target: Expr, value: Expr) {
        self.sections.definitions.push(assign(&target, value));
    }

    /// A type in which an object stands for its subscript.
    fn ty(&self, ty: &Type) -> Type {
        let inner = |inner: &Type| Box::new(stacker::maybe_grow(64 << 10, 1 << 20, || self.ty(inner)));
        let is_object = |name: &Name| {
            self.table.class(&name.text).is_some_and(|it| self.table.classes[it].object.indices.len() == 1)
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

    fn declarations(&mut self) {
        let (table, span) = (self.table, self.span());
        self.sections.constants = self.specification.constants.clone();
        for TypeDefinition { name, ty } in &self.specification.types {
            let kind = if let TypeKind::Set(element) = &ty.kind {
                build::sequence((**element).clone())
            } else {
                ty.kind.clone()
            };
            self.sections
                .types
                .push(TypeDefinition { name: name.clone(), ty: self.ty(&Type { kind, span: ty.span }) });
        }
        for attribute in &table.attributes {
            let (name, ty) = (attribute.name.clone(), self.type_of(attribute));
            if let (Holder::Variable, Some(ty)) = (attribute.holder, ty.clone()) {
                self.sections
                    .variables
                    .push(Declaration { names: vec![build::name(&attribute.held_as, name.span)], ty });
            }
            if attribute.is_input {
                self.sections.constants.push(Constant { name, ty, value: attribute.value.clone() });
            }
        }
        for (id, class) in table.classes.iter().enumerate() {
            let (name, indices) = (&class.object.name, &class.object.indices);
            let own =
                table.attributes.iter().filter(|it| it.object == Some(id) && it.holder == Holder::Field);
            let field = |it: &Attribute| {
                Some(Declaration {
                    names: vec![build::name(&it.held_as, it.name.span)],
                    ty: self.type_of(it)?,
                })
            };
            let (fields, mut blank): (Vec<_>, _) = (own.filter_map(field).collect(), None);
            if !fields.is_empty() {
                let record = Type { kind: TypeKind::Record(fields), span: name.span };
                self.declare(&name.text, build::array(indices, record.clone()));
                blank = class.is_destroyed.then(|| self.taken.fresh(&format!("new_{}", name.text)));
                blank.iter().for_each(|blank| self.declare(blank, record.clone()));
            }
            self.own.blanks.push(blank);
            if let Some(flags) = &class.exists {
                self.declare(flags, build::array(indices, Type { kind: TypeKind::Boolean, span: name.span }));
            }
        }
        let Own { stopped, changing, unknown, .. } = &self.own;
        let hidden =
            [(stopped, TypeKind::Boolean), (changing, TypeKind::Integer), (unknown, TypeKind::Integer)];
        for (name, kind) in hidden
            .map(|(name, kind)| (name.clone(), kind))
            .into_iter()
            .take(if self.survey.is_some() { 1 } else { 3 })
        {
            self.declare(&name, Type { kind, span });
        }
        for attribute in &table.attributes {
            let (mut later, span) = (String::new(), attribute.name.span);
            if attribute.is_signal() && self.survey.is_some() {
                later = self.taken.fresh(&format!("{}_later", table.label(attribute)));
                let times = Type { kind: build::sequence(Type { kind: TypeKind::Real, span }), span };
                self.declare(&later, build::array(&table.indices(attribute), times));
            }
            self.own.companions.push(Companions { later, rungs: Vec::new() });
        }
    }

    fn functions(&mut self) {
        for (function, (_, draws)) in self.specification.functions.iter().zip(&self.table.functions) {
            let (mut parameters, span) = (build::names(&function.parameters), function.name.span);
            self.text.scope = function.parameters.iter().map(|name| (name.clone(), false)).collect();
            self.text.stream = draws.then(|| Stream {
                seed: build::integer(0, span),
                turn: build::named("key'", span),
                is_used: false,
            });
            let body = self.text.expr(&function.body);
            parameters.extend(self.text.stream.take().map(|stream| stream.turn));
            let name = &function.name.text;
            self.define(
                if parameters.is_empty() {
                    build::named(name, span)
                } else {
                    build::call(name, parameters, span)
                },
                body,
            );
        }
        self.text.scope.clear();
        let span = self.span();
        let such = |test: &str| format!("<sequence k : 1 <= k <= len(s) and {test} :: s[k]>");
        let queued = format!("{} ++ [x] ++ {}", such("s[k] <= x"), such("s[k] > x"));
        for (name, body) in [(self.own.queued.clone(), queued), (self.own.without.clone(), such("k != x"))] {
            self.define(
                build::call(&name, vec![build::named("s", span), build::named("x", span)], span),
                quote(&body, span, &[]),
            );
        }
    }

    /// What comes before the actions of the initialization: inputs, first values, and alarms that are not set.
    pub fn first_values(&mut self) -> Vec<Component> {
        let (table, mut components) = (self.table, Vec::new());
        for attribute in &table.attributes {
            let span = attribute.name.span;
            let value = match &attribute.value {
                _ if attribute.is_input => {
                    components.extend(self.read_input(attribute));
                    continue;
                }
                _ if attribute.is_signal() && self.survey.is_some() => quote("∞", span, &[]),
                Some(value) if attribute.holder != Holder::Measure => self.text.expr(value),
                _ => continue,
            };
            let is_whole = matches!(value.kind, ExprKind::List(_) | ExprKind::Quantified(Fold::Sequence, ..))
                && !attribute.is_set();
            let own = if is_whole { 0 } else { attribute.indices.len() };
            let (binder, subscripts) =
                build::every(table.indices(attribute).len() - attribute.indices.len() + own, span);
            components.extend(for_all(
                binder.as_ref(),
                vec![assign(&table.expr(attribute, &subscripts, span), value.clone())],
            ));
            if let Some(blank) = attribute.object.and_then(|object| self.own.blanks[object].as_ref()) {
                let field =
                    ExprKind::Field(build::named(blank, span).into(), build::name(&attribute.held_as, span));
                let (binder, subscripts) = build::every(own, span);
                components.extend(for_all(
                    binder.as_ref(),
                    vec![assign(&build::indexed(Expr::new(field, span), &subscripts), value)],
                ));
            }
        }
        for class in table.classes.iter().filter(|class| !class.is_created) {
            let Some(flags) = &class.exists else { continue };
            let span = class.object.name.span;
            let (binder, subscripts) = build::every(class.object.indices.len(), span);
            components.extend(for_all(
                binder.as_ref(),
                vec![update(&build::indexed(build::named(flags, span), &subscripts), "true", &[])],
            ));
        }
        components
    }

    fn read_input(&mut self, input: &Attribute) -> Vec<Component> {
        let (Name { text, span }, mut components) = (&input.name, Vec::new());
        let (constant, variable) = (build::named(text, *span), build::named(&input.held_as, *span));
        if input.holder == Holder::Variable {
            components.push(assign(
                &variable,
                if self.survey.is_some() { constant.clone() } else { variable.clone() },
            ));
        }
        let (template, word) = match input.nature {
            Nature::PositiveReal if self.survey.is_some() => ("_0 > 0", "positive"),
            Nature::NonnegativeReal if self.survey.is_some() => ("_0 >= 0", "nonnegative"),
            _ => return components,
        };
        let (binder, subscripts) = build::every(input.indices.len(), *span);
        let test = build::folded(
            Fold::Forall,
            binder.as_ref(),
            quote(template, *span, &[&build::indexed(constant, &subscripts)]),
        );
        let complaint = Diagnostic::error(format!("the input `{text}` must be {word}")).at(*span);
        let passes = self.text.provided(&quote("false", *span, &[]), &test, complaint);
        components.push(assign(&build::named(&self.own.stopped, *span), passes));
        components
    }
}
