//! From actions to components, which are still to be taken in turn.

use super::build::{self, assign, assign_all, for_all, quote, update, when};
use super::rewrite::Reference;
use super::table::{CLOCK, Holder, call_of};
use super::translate::Translator;
use crate::lower::Suggest;
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::{Action, ActionKind, Nature, Verb};
use crate::syntax::tree::{Binder, Component, Expr, ExprKind};

impl Translator<'_> {
    pub fn actions(&mut self, actions: &[Action]) -> Vec<Component> {
        stacker::maybe_grow(256 << 10, 4 << 20, || {
            actions.iter().flat_map(|action| self.action(action)).collect()
        })
    }

    fn action(&mut self, Action { kind, span }: &Action) -> Vec<Component> {
        match kind {
            ActionKind::Assign(targets, values) => self.assignment(targets, values, *span),
            ActionKind::Primitive(verb, arguments) => {
                self.primitive(*verb, arguments, *span).unwrap_or_else(|| {
                    let error = Diagnostic::error("these are the wrong arguments").at(*span);
                    self.text.refuse(error.help(format!("write {}", usage(*verb))));
                    Vec::new()
                })
            }
            ActionKind::If(test, yes, no) => {
                let (test, yes, no) = (self.text.expr(test), self.actions(yes), self.actions(no));
                if no.is_empty() {
                    return vec![when(test, yes)];
                }
                // The first branch may change what the test reads, so its result gets a name.
                let (name, span) = (build::name("test'", test.span), test.span);
                let (passed, range) = (build::named(&name.text, span), quote("test' = (_0)", span, &[&test]));
                let branches = vec![when(passed.clone(), yes), when(quote("not _0", span, &[&passed]), no)];
                for_all(Some(&Binder { names: vec![name], range: Some(range.into()), span }), branches)
            }
            ActionKind::ForAll(binder, body) => {
                let binder = self.text.enter(binder, false);
                let body = self.actions(body);
                self.text.leave(&binder);
                for_all(Some(&binder), body)
            }
        }
    }

    fn assignment(&mut self, targets: &[Expr], values: &[Expr], span: Span) -> Vec<Component> {
        if let ([target], [value]) = (targets, values) {
            if let Some([set]) = call_of(value, "remove") {
                let set = self.target(set).0;
                let [first, rest] =
                    ["head(_0)", "tail(_0)"].map(|template| quote(template, value.span, &[&set]));
                let (place, first, samples) = self.storing(target, first, span);
                return [vec![assign_all(vec![place, set], vec![first, rest], span)], samples].concat();
            } else if let Some([object]) = call_of(value, "create") {
                return self.create_any(object, target, span);
            }
        }
        let (mut places, mut checked, mut samples) = (Vec::new(), Vec::new(), Vec::new());
        for (target, value) in targets.iter().zip(values) {
            let value = self.text.expr(value);
            let (place, value, taken) = self.storing(target, value, span);
            places.push(place);
            checked.push(value);
            samples.extend(taken);
        }
        [vec![assign_all(places, checked, span)], samples].concat()
    }

    /// The place of a target, the value with the check that its type needs, and the samples to take afterwards.
    fn storing(&mut self, target: &Expr, mut value: Expr, span: Span) -> (Expr, Expr, Vec<Component>) {
        let (place, reference) = self.target(target);
        let is_whole = |it: &Reference| {
            self.table.indices(&self.table.attributes[it.attribute]).len() == it.subscripts.len()
        };
        let Some(Reference { attribute: id, .. }) = reference.filter(is_whole) else {
            return (place, value, Vec::new());
        };
        let attribute = &self.table.attributes[id];
        if attribute.nature != Nature::Plain {
            let message = format!("cannot assign `{}`: the value is negative", self.table.label(attribute));
            value = self.not_negative(value, Diagnostic::error(message).at(target.span.to(span)));
        }
        if attribute.name.text == CLOCK && self.has_set_alarm && self.survey.is_some() {
            let error = Diagnostic::error("the clock cannot be moved once an alarm is set").at(span);
            let advice = "a delay counts from the clock, so set that before the first `SET ALARM`";
            value =
                self.text.provided(&value, &quote("_0 = _1", span, &[&value, &place]), error.help(advice));
        }
        let samples = self.tally(id, &place);
        (place, value, samples)
    }

    fn not_negative(&mut self, value: Expr, complaint: Diagnostic) -> Expr {
        let is_sure = matches!(value.kind, ExprKind::Integer(0..) | ExprKind::Real(_))
            || call_of(&value, "exponential").is_some();
        if is_sure || self.survey.is_none() {
            return value;
        }
        self.text.provided(&value, &quote("_0 >= 0", value.span, &[&value]), complaint)
    }

    /// A place that an action assigns, and the attribute that it is.
    fn target(&mut self, target: &Expr) -> (Expr, Option<Reference>) {
        let Some(reference) = self.text.reference(target, false) else {
            return (self.text.expr(target), None);
        };
        let attribute = &self.table.attributes[reference.attribute];
        let reason = match attribute.holder {
            _ if attribute.is_signal() => Some(("a signal", "use `SET ALARM` or `CANCEL`")),
            Holder::Measure => {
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
            self.text.refuse(error.at(target.span).help(advice));
        }
        (self.text.place(&reference), Some(reference))
    }

    /// `None` if the arguments do not fit.
    fn primitive(&mut self, verb: Verb, arguments: &[Expr], span: Span) -> Option<Vec<Component>> {
        let mut each = |one: fn(&mut Self, &Expr, Span) -> Vec<Component>| {
            (!arguments.is_empty())
                .then(|| arguments.iter().flat_map(|argument| one(self, argument, span)).collect())
        };
        match (verb, arguments) {
            (Verb::Cancel, _) => {
                each(|this, alarm, _| this.alarm(alarm).map_or(Vec::new(), |alarm| this.cancel(&alarm)))
            }
            (Verb::Destroy, _) => each(Self::destroy),
            (Verb::Input, _) => {
                arguments.iter().all(|it| it.as_name().is_some()).then(|| each(Self::input))?
            }
            (Verb::Create, [object, target])
                if self.text.object(target).is_none() && self.is_indexed(object) =>
            {
                Some(self.create_any(object, target, span))
            }
            (Verb::Create, [_, ..]) => {
                Some(arguments.iter().flat_map(|object| self.create(object, span)).collect())
            }
            (Verb::SetAlarm, [alarm, delay]) => {
                let alarm = self.alarm(alarm);
                self.has_set_alarm |= self.is_initializing;
                self.text.in_delay = true;
                let delay = self.text.expr(delay);
                self.text.in_delay = false;
                let delay = self
                    .not_negative(delay, Diagnostic::error("the delay of this alarm is negative").at(span));
                Some(alarm.map_or(Vec::new(), |alarm| self.set(&alarm, delay)))
            }
            (Verb::Output, [_, ..]) => {
                let labels = arguments.iter().map(|it| self.sources.text(it.span).to_owned()).collect();
                let values = self.text.all(arguments);
                Some(self.output(labels, values, span))
            }
            (Verb::PrintReport, []) => Some(self.print_report(span)),
            (Verb::Stop, []) => Some(vec![update(&build::named(&self.own.stopped, span), "true", &[])]),
            (Verb::Insert | Verb::Remove, _)
                if let Some((member, set)) = self.text.member_and_set(arguments) =>
            {
                let (member, set) = (self.text.expr(member), self.target(set).0);
                Some(vec![if verb == Verb::Insert {
                    update(&set, "append(_0, _1)", &[&member])
                } else {
                    self.remove(&member, &set, span)
                }])
            }
            (Verb::Remove, [set]) => Some(vec![update(&self.target(set).0, "tail(_0)", &[])]),
            _ => None,
        }
    }

    fn remove(&mut self, member: &Expr, set: &Expr, span: Span) -> Component {
        let position = quote("<min k' : 1 <= k' <= len(_0) and _0[k'] = _1 :: k'>", set.span, &[set, member]);
        let others = build::call(&self.own.without, vec![set.clone(), position], set.span);
        let rest = quote("tail(_0) if head(_0) = _1 ~ _2 otherwise", set.span, &[set, member, &others]);
        let is_there = quote("len(_0) > 0 and (head(_0) = _1 or _1 in _0)", set.span, &[set, member]);
        let error = Diagnostic::error("what is to be removed is not in the set").at(span);
        assign(
            set,
            self.text.provided(&rest, &is_there, error.help("`x := REMOVE(S)` takes out the first member")),
        )
    }

    /// An input has its value from the start, so there is nothing to do.
    fn input(&mut self, _: &Expr, span: Span) -> Vec<Component> {
        if !self.is_initializing {
            let error = Diagnostic::error("only the initialization can read an input").at(span);
            self.text.refuse(
                error.help("for a series of values, make the input a `sequence of real` and subscript it"),
            );
        }
        Vec::new()
    }

    fn is_indexed(&self, object: &Expr) -> bool {
        let class = object.as_name().and_then(|name| self.table.class(&name.text));
        class.is_some_and(|class| !self.table.classes[class].object.indices.is_empty())
    }

    /// The instance that some text names. With no subscripts, it is every one.
    fn instances(&mut self, text: &Expr) -> Option<(usize, Option<Binder>, Vec<Expr>)> {
        let error =
            Diagnostic::error(format!("there is no object called `{}`", self.sources.text(text.span)))
                .at(text.span);
        let Some((class, subscripts)) = self.text.object(text) else {
            let known = self.table.classes.iter().map(|class| &*class.object.name.text);
            self.text.refuse(error.suggest(self.sources.text(text.span), known));
            return None;
        };
        let wanted = self.table.classes[class].object.indices.len();
        if subscripts.is_empty() {
            let (binder, subscripts) = build::every(wanted, text.span);
            return Some((class, binder, subscripts));
        } else if subscripts.len() != wanted {
            self.text.refuse(error.help(format!("the number of subscripts must be {wanted}")));
            return None;
        }
        Some((class, None, subscripts))
    }

    fn create(&mut self, object: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, subscripts)) = self.instances(object) else { return Vec::new() };
        for_all(binder.as_ref(), self.bring_about(class, &subscripts, span))
    }

    fn bring_about(&mut self, class: usize, subscripts: &[Expr], span: Span) -> Vec<Component> {
        let (object, truth) = (&self.table.classes[class], quote("true", span, &[]));
        let Some(flags) = &object.exists else { return Vec::new() };
        let (flag, name) = (build::indexed(build::named(flags, span), subscripts), &object.object.name.text);
        if subscripts.is_empty() {
            return vec![assign(&flag, truth)];
        }
        let error = Diagnostic::error(format!("this `{name}` exists already")).at(span);
        let truth =
            self.text.provided(&truth, &quote("not _0", span, &[&flag]), error.help("`DESTROY` it first"));
        let instance = build::indexed(build::named(name, span), subscripts);
        let reset = self.own.blanks[class].as_ref().map(|blank| assign(&instance, build::named(blank, span)));
        [assign(&flag, truth)].into_iter().chain(reset).collect()
    }

    /// `target := CREATE(object)`, which takes the first subscript that is free.
    fn create_any(&mut self, object: &Expr, target: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, _)) = self.instances(object) else { return Vec::new() };
        let (flags, name) = (&self.table.classes[class].exists, &self.table.classes[class].object.name.text);
        let Some(flags) = flags.as_ref().filter(|_| binder.is_some_and(|binder| binder.names.len() == 1))
        else {
            let error = Diagnostic::error("only an object with one subscript can be created like this")
                .at(object.span);
            self.text.refuse(error.help("declare `object Job[1..100]`, and write `j := CREATE(Job)`"));
            return Vec::new();
        };
        let flags = build::named(flags, object.span);
        let [first, any] = ["<min k' : not _0[k'] :: k'>", "<exists k' :: not _0[k']>"]
            .map(|it| quote(it, object.span, &[&flags]));
        let error = Diagnostic::error(format!("every `{name}` exists already")).at(object.span);
        let free = self.text.provided(&first, &any, error.help("give the object a larger range"));
        let (target, free, samples) = self.storing(target, free, span);
        [vec![assign(&target, free)], samples, self.bring_about(class, &[target], span)].concat()
    }

    fn destroy(&mut self, object: &Expr, span: Span) -> Vec<Component> {
        let Some((class, binder, subscripts)) = self.instances(object) else { return Vec::new() };
        let (table, mut gone) = (self.table, quote("false", span, &[]));
        let flags = table.classes[class].exists.as_ref().expect("what is destroyed has flags");
        let flag = build::indexed(build::named(flags, span), &subscripts);
        if binder.is_none() && !subscripts.is_empty() {
            let message = format!("this `{}` does not exist", table.classes[class].object.name.text);
            gone = self.text.provided(&gone, &flag, Diagnostic::error(message).at(span));
        }
        let mut components = vec![assign(&flag, gone)];
        for (attribute, signal) in
            table.attributes.iter().enumerate().filter(|(_, it)| it.object == Some(class) && it.is_signal())
        {
            let (inner, subscripts) = build::every_after(&subscripts, signal.indices.len(), span);
            components
                .extend(for_all(inner.as_ref(), self.cancel(&Reference { attribute, subscripts, span })));
        }
        for_all(binder.as_ref(), components)
    }
}

fn usage(verb: Verb) -> &'static str {
    match verb {
        Verb::SetAlarm => "`SET ALARM(signal, delay)`",
        Verb::Cancel => "`CANCEL(signal)`",
        Verb::Create => "`CREATE(object)`",
        Verb::Destroy => "`DESTROY(object)`",
        Verb::Input => "`INPUT(name, ...)`",
        Verb::Output => "`OUTPUT(value, ...)`",
        Verb::Insert => "`INSERT(x, S)`",
        Verb::Remove => "`REMOVE(x, S)`, or `REMOVE(S)` for the first member",
        Verb::Stop => "`STOP` alone",
        Verb::PrintReport => "`PRINT REPORT` alone",
    }
}
