//! Translates actions to UNITY components. These are still meant to run one after another, until `effect`
//! composes them.

use super::build::{self, assign, assign_all, for_all, quote, update, when};
use super::rewrite::Reference;
use super::symbols::{CLOCK, Representation, call_of};
use super::translate::Translator;
use crate::base::source::{Diagnostic, Span};
use crate::base::stack::grow_stack;
use crate::base::suggest::Suggest;
use crate::syntax::cspec::tree::{Action, ActionKind, ObjectId, Primitive, Refinement};
use crate::syntax::tree::{Binder, Component, Expr, ExprKind};

impl Translator<'_> {
    pub fn actions(&mut self, actions: &[Action]) -> Vec<Component> {
        grow_stack(|| actions.iter().flat_map(|action| self.action(action)).collect())
    }

    fn action(&mut self, Action { kind, span }: &Action) -> Vec<Component> {
        match kind {
            ActionKind::Assign(targets, values) => self.assignment(targets, values, *span),
            ActionKind::Primitive(primitive, arguments) => {
                self.primitive(*primitive, arguments, *span).unwrap_or_else(|| {
                    let error = Diagnostic::error("these are the wrong arguments").at(*span);
                    self.rewriter.report(error.help(format!("write {}", usage(*primitive))));
                    Vec::new()
                })
            }
            ActionKind::If(test, yes, no) => {
                let test = self.rewriter.expr(test);
                let yes = self.actions(yes);
                let no = self.actions(no);
                if no.is_empty() {
                    return vec![when(test, yes)];
                }
                // The first branch may change what the test reads, so its result gets a name.
                let name = build::name("test'", test.span);
                let span = test.span;
                let passed = build::named(&name.text, span);
                let range = quote("test' = (_0)", span, &[&test]);
                let branches = vec![when(passed.clone(), yes), when(quote("not _0", span, &[&passed]), no)];
                for_all(
                    Some(&Binder { names: vec![name], range: Some(range.into()), memberships: None, span }),
                    branches,
                )
            }
            ActionKind::ForAll(binder, body) => {
                let binder = self.rewriter.enter(binder, false);
                let body = self.actions(body);
                self.rewriter.leave(&binder);
                for_all(Some(&binder), body)
            }
        }
    }

    /// Translates `targets := values`, in which the right side may also be `REMOVE(S)` or `CREATE(object)`.
    fn assignment(&mut self, targets: &[Expr], values: &[Expr], span: Span) -> Vec<Component> {
        if let ([target], [value]) = (targets, values) {
            if let Some([set]) = call_of(value, "remove") {
                let set = self.target(set).0;
                let [first, rest] =
                    ["head(_0)", "tail(_0)"].map(|template| quote(template, value.span, &[&set]));
                let (place, first, samples) = self.checked_assignment(target, first, span);
                return [vec![assign_all(vec![place, set], vec![first, rest], span)], samples].concat();
            } else if let Some([object]) = call_of(value, "create") {
                return self.create_any(object, target, span);
            }
        }
        let mut places = Vec::new();
        let mut checked = Vec::new();
        let mut samples = Vec::new();
        for (target, value) in targets.iter().zip(values) {
            let value = self.rewriter.expr(value);
            let (place, value, own_samples) = self.checked_assignment(target, value, span);
            places.push(place);
            checked.push(value);
            samples.extend(own_samples);
        }
        [vec![assign_all(places, checked, span)], samples].concat()
    }

    /// Prepares `target := value`. Returns the UNITY place, the value with any run-time check that the
    /// attribute's type needs, and the components that sample the attribute afterwards.
    fn checked_assignment(
        &mut self,
        target: &Expr,
        mut value: Expr,
        span: Span,
    ) -> (Expr, Expr, Vec<Component>) {
        let (place, reference) = self.target(target);
        let is_whole =
            |it: &Reference| self.table.indices(&self.table[it.attribute]).len() == it.subscripts.len();
        let Some(Reference { attribute: id, .. }) = reference.filter(is_whole) else {
            return (place, value, Vec::new());
        };
        let attribute = &self.table[id];
        if attribute.refinement != Refinement::Plain {
            let message = format!("cannot assign `{}`: the value is negative", self.table.label(attribute));
            value = self.not_negative(value, Diagnostic::error(message).at(target.span.to(span)));
        }
        if attribute.name.text == CLOCK && self.has_set_alarm && !self.is_first_pass() {
            let error = Diagnostic::error("the clock cannot be moved once an alarm is set").at(span);
            let advice = "a delay counts from the clock, so set that before the first `SET ALARM`";
            let is_unmoved = quote("_0 = _1", span, &[&value, &place]);
            value = self.rewriter.with_runtime_check(&value, &is_unmoved, error.help(advice));
        }
        let samples = self.samples_after_assignment(id, &place);
        (place, value, samples)
    }

    /// A value with a run-time check that it is not negative, unless that is plain from its form.
    fn not_negative(&mut self, value: Expr, runtime_error: Diagnostic) -> Expr {
        let is_sure = matches!(value.kind, ExprKind::Integer(0..) | ExprKind::Real(_))
            || call_of(&value, "exponential").is_some();
        if is_sure || self.is_first_pass() {
            return value;
        }
        self.rewriter.with_runtime_check(&value, &quote("_0 >= 0", value.span, &[&value]), runtime_error)
    }

    /// The UNITY place that an action assigns, and its attribute. Reports a target that cannot be assigned.
    fn target(&mut self, target: &Expr) -> (Expr, Option<Reference>) {
        let Some(reference) = self.rewriter.reference(target, false) else {
            return (self.rewriter.expr(target), None);
        };
        let attribute = &self.table[reference.attribute];
        let reason = match attribute.representation {
            _ if attribute.is_signal() => Some(("a signal", "use `SET ALARM` or `CANCEL`")),
            Representation::Measure => {
                Some(("a measure of the report", "take it out of `report` to compute it in a cluster"))
            }
            _ if attribute.name.text == CLOCK && !self.is_initializing => {
                Some(("the clock", "only the initialization sets it, and alarms move it on"))
            }
            _ => None,
        };
        if let Some((what, advice)) = reason {
            let error =
                Diagnostic::error(format!("cannot assign `{}`, which is {what}", attribute.name.text));
            self.rewriter.report(error.at(target.span).help(advice));
        }
        (self.rewriter.place(&reference), Some(reference))
    }

    /// Translates a primitive action. `None` if it has the wrong arguments.
    fn primitive(&mut self, primitive: Primitive, arguments: &[Expr], span: Span) -> Option<Vec<Component>> {
        let mut each = |one: fn(&mut Self, &Expr, Span) -> Vec<Component>| {
            (!arguments.is_empty())
                .then(|| arguments.iter().flat_map(|argument| one(self, argument, span)).collect())
        };
        match (primitive, arguments) {
            (Primitive::Cancel, _) => {
                each(|this, alarm, _| this.alarm(alarm).map_or(Vec::new(), |alarm| this.cancel(&alarm)))
            }
            (Primitive::Destroy, _) => each(Self::destroy),
            (Primitive::Input, _) if arguments.iter().all(|it| it.as_name().is_some()) => each(Self::input),
            (Primitive::Create, [object, target])
                if self.rewriter.object(target).is_none() && self.is_indexed(object) =>
            {
                Some(self.create_any(object, target, span))
            }
            (Primitive::Create, [_, ..]) => {
                Some(arguments.iter().flat_map(|object| self.create(object, span)).collect())
            }
            (Primitive::SetAlarm, [alarm, delay]) => {
                let alarm = self.alarm(alarm);
                self.has_set_alarm |= self.is_initializing;
                self.rewriter.in_delay = true;
                let delay = self.rewriter.expr(delay);
                self.rewriter.in_delay = false;
                let delay = self
                    .not_negative(delay, Diagnostic::error("the delay of this alarm is negative").at(span));
                Some(alarm.map_or(Vec::new(), |alarm| self.set(&alarm, delay)))
            }
            (Primitive::Output, [_, ..]) => {
                let labels = arguments.iter().map(|it| self.sources.text(it.span).to_owned()).collect();
                let values = self.rewriter.exprs(arguments);
                Some(self.output(labels, values, span))
            }
            (Primitive::PrintReport, []) => Some(self.print_report(span)),
            (Primitive::Stop, []) => {
                Some(vec![update(&build::named(&self.generated.stopped, span), "true", &[])])
            }
            (Primitive::Insert | Primitive::Remove, _)
                if let Some((member, set)) = self.rewriter.member_and_set(arguments) =>
            {
                let member = self.rewriter.expr(member);
                let set = self.target(set).0;
                Some(vec![if primitive == Primitive::Insert {
                    update(&set, "append(_0, _1)", &[&member])
                } else {
                    self.remove(&member, &set, span)
                }])
            }
            (Primitive::Remove, [set]) => Some(vec![update(&self.target(set).0, "tail(_0)", &[])]),
            _ => None,
        }
    }

    /// Removes the first occurrence of a member from a set, which must have it.
    fn remove(&mut self, member: &Expr, set: &Expr, span: Span) -> Component {
        let position = quote("<min k' : 1 <= k' <= len(_0) and _0[k'] = _1 :: k'>", set.span, &[set, member]);
        let others = build::call(&self.generated.without, vec![set.clone(), position], set.span);
        let rest = quote("tail(_0) if head(_0) = _1 ~ _2 otherwise", set.span, &[set, member, &others]);
        let is_there = quote("len(_0) > 0 and (head(_0) = _1 or _1 in _0)", set.span, &[set, member]);
        let error = Diagnostic::error("what is to be removed is not in the set").at(span);
        let error = error.help("`x := REMOVE(S)` takes out the first member");
        assign(set, self.rewriter.with_runtime_check(&rest, &is_there, error))
    }

    /// Checks where an `INPUT` stands. An input has its value from the start, so the action does nothing.
    fn input(&mut self, _: &Expr, span: Span) -> Vec<Component> {
        if !self.is_initializing {
            let error = Diagnostic::error("only the initialization can read an input").at(span);
            self.rewriter.report(
                error.help("for a series of values, make the input a `sequence of real` and subscript it"),
            );
        }
        Vec::new()
    }

    /// Whether some text is the name of an object that has indices.
    fn is_indexed(&self, object: &Expr) -> bool {
        let class = object.as_name().and_then(|name| self.table.class(&name.text));
        class.is_some_and(|class| !self.table[class].object.indices.is_empty())
    }

    /// The object that some text names, and the subscripts of the instance. If the text gives none it means
    /// every instance, and a binder for the subscripts is returned too.
    fn instances(&mut self, text: &Expr) -> Option<(ObjectId, Option<Binder>, Vec<Expr>)> {
        let error =
            Diagnostic::error(format!("there is no object called `{}`", self.sources.text(text.span)))
                .at(text.span);
        let Some((class, subscripts)) = self.rewriter.object(text) else {
            let known = self.table.classes.iter().map(|class| &*class.object.name.text);
            self.rewriter.report(error.suggest(self.sources.text(text.span), known));
            return None;
        };
        let wanted = self.table[class].object.indices.len();
        if subscripts.is_empty() {
            let (binder, subscripts) = build::every(wanted, text.span);
            return Some((class, binder, subscripts));
        } else if subscripts.len() != wanted {
            self.rewriter.report(error.help(format!("the number of subscripts must be {wanted}")));
            return None;
        }
        Some((class, None, subscripts))
    }

    fn create(&mut self, object: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, subscripts)) = self.instances(object) else { return Vec::new() };
        for_all(binder.as_ref(), self.create_instance(class, &subscripts, span))
    }

    /// Marks an instance as existing, and gives its attributes their first values if it may have existed
    /// before.
    fn create_instance(&mut self, class: ObjectId, subscripts: &[Expr], span: Span) -> Vec<Component> {
        let object = &self.table[class];
        let truth = quote("true", span, &[]);
        let Some(flags) = &object.exists else { return Vec::new() };
        let flag = build::element(flags, subscripts, span);
        let name = &object.object.name.text;
        if subscripts.is_empty() {
            return vec![assign(&flag, truth)];
        }
        let error = Diagnostic::error(format!("this `{name}` exists already")).at(span);
        let is_free = quote("not _0", span, &[&flag]);
        let truth = self.rewriter.with_runtime_check(&truth, &is_free, error.help("`DESTROY` it first"));
        let instance = build::element(name, subscripts, span);
        let reset = self.generated.default_instances[class.0]
            .as_ref()
            .map(|default_instance| assign(&instance, build::named(default_instance, span)));
        [assign(&flag, truth)].into_iter().chain(reset).collect()
    }

    /// `target := CREATE(object)`, which takes the first subscript that is free.
    fn create_any(&mut self, object: &Expr, target: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, _)) = self.instances(object) else { return Vec::new() };
        let flags = &self.table[class].exists;
        let name = &self.table[class].object.name.text;
        let Some(flags) = flags.as_ref().filter(|_| binder.is_some_and(|binder| binder.names.len() == 1))
        else {
            let error = Diagnostic::error("only an object with one subscript can be created like this")
                .at(object.span);
            self.rewriter.report(error.help("declare `object Job[1..100]`, and write `j := CREATE(Job)`"));
            return Vec::new();
        };
        let flags = build::named(flags, object.span);
        let [first, any] = ["<min k' : not _0[k'] :: k'>", "<exists k' :: not _0[k']>"]
            .map(|it| quote(it, object.span, &[&flags]));
        let error = Diagnostic::error(format!("every `{name}` exists already")).at(object.span);
        let free =
            self.rewriter.with_runtime_check(&first, &any, error.help("give the object a larger range"));
        let (target, free, samples) = self.checked_assignment(target, free, span);
        [vec![assign(&target, free)], samples, self.create_instance(class, &[target], span)].concat()
    }

    /// Marks an instance as not existing, and cancels its alarms.
    fn destroy(&mut self, object: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, subscripts)) = self.instances(object) else { return Vec::new() };
        let table = self.table;
        let mut cleared = quote("false", span, &[]);
        let flags = table[class].exists.as_ref().expect("what is destroyed has flags");
        let flag = build::element(flags, &subscripts, span);
        if binder.is_none() && !subscripts.is_empty() {
            let message = format!("this `{}` does not exist", table[class].object.name.text);
            cleared = self.rewriter.with_runtime_check(&cleared, &flag, Diagnostic::error(message).at(span));
        }
        let mut components = vec![assign(&flag, cleared)];
        for attribute in table.attribute_ids() {
            let signal = &table[attribute];
            if signal.object != Some(class) || !signal.is_signal() {
                continue;
            }
            let (inner, subscripts) = build::every_after(&subscripts, signal.indices.len(), span);
            components
                .extend(for_all(inner.as_ref(), self.cancel(&Reference { attribute, subscripts, span })));
        }
        for_all(binder.as_ref(), components)
    }
}

/// How a primitive is written, for help.
fn usage(primitive: Primitive) -> &'static str {
    match primitive {
        Primitive::SetAlarm => "`SET ALARM(signal, delay)`",
        Primitive::Cancel => "`CANCEL(signal)`",
        Primitive::Create => "`CREATE(object)`",
        Primitive::Destroy => "`DESTROY(object)`",
        Primitive::Input => "`INPUT(name, ...)`",
        Primitive::Output => "`OUTPUT(value, ...)`",
        Primitive::Insert => "`INSERT(x, S)`",
        Primitive::Remove => "`REMOVE(x, S)`, or `REMOVE(S)` for the first member",
        Primitive::Stop => "`STOP` alone",
        Primitive::PrintReport => "`PRINT REPORT` alone",
    }
}
