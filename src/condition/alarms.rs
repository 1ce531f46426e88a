//! Alarms. A signal holds the earliest time for which it is set, or infinity, and a sequence holds the rest.
//!
//! A cluster that is alone in awaiting a signal, and awaits nothing else, is taken when the alarm goes off. For
//! any other signal a statement of its own goes off, and leaves a mark that makes its clusters contingent.

use super::build::{self, assign, for_all, quote, update, walk, when, with_children};
use super::rewrite::Reference;
use super::table::call_of;
use super::translate::Translator;
use crate::lower::Suggest;
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::Cluster;
use crate::syntax::tree::{BinaryOp, Binder, Component, Expr, ExprKind, Type, TypeKind};

/// A `WHEN ALARM` or an `AFTER ALARM` in a condition.
#[derive(Clone)]
pub(super) struct Wait {
    pub alarm: Reference,
    pub is_after: bool,
    pub span: Span,
}

/// The variables that go with a signal.
#[derive(Clone, Default)]
pub(super) struct Companions {
    pub later: String,
    pub rungs: Vec<Rung>,
}

/// How often a signal has gone off without one `AFTER ALARM` cluster following.
#[derive(Clone)]
pub(super) struct Rung {
    cluster: usize,
    name: String,
    /// Instances of the cluster that can await the same signal each have a count, under this many more subscripts.
    own_indices: usize,
}

fn wait_in(expr: &Expr) -> Option<(&[Expr], bool)> {
    call_of(expr, "whenalarm").map(|it| (it, false)).or(call_of(expr, "afteralarm").map(|it| (it, true)))
}

/// Whether a condition cannot be true without an alarm.
pub(super) fn needs_alarm(condition: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Binary(BinaryOp::And, a, b) => needs_alarm(a) || needs_alarm(b),
        ExprKind::Binary(BinaryOp::Or, a, b) => needs_alarm(a) && needs_alarm(b),
        _ => wait_in(condition).is_some(),
    }
}

impl Translator<'_> {
    pub fn alarm(&mut self, text: &Expr) -> Option<Reference> {
        let (problems, written) = (self.text.problems.len(), self.sources.text(text.span));
        let found = self.text.reference(text, true);
        let error = |message: String| Diagnostic::error(message).at(text.span);
        let problem =
            match found.as_ref().map(|it| (&self.table.attributes[it.attribute], it.subscripts.len())) {
                _ if self.text.problems.len() > problems => return None,
                Some((attribute, _)) if !attribute.is_signal() => {
                    error(format!("`{written}` is not a time-based signal"))
                        .label(attribute.name.span, "it is declared here")
                }
                Some((attribute, given)) if given != self.table.indices(attribute).len() => {
                    error(format!("`{written}` is not one signal"))
                        .label(attribute.name.span, "it needs a subscript for each index")
                }
                Some(_) => return found,
                None => {
                    let signals =
                        self.table.attributes.iter().filter(|it| it.is_signal()).map(|it| &*it.name.text);
                    match error(format!("there is no signal called `{written}`")).suggest(written, signals) {
                        error if error.help.is_empty() => {
                            error.help("declare it in an object, as a `time-based signal`")
                        }
                        error => error,
                    }
                }
            };
        self.text.refuse(problem);
        None
    }

    fn companion(&self, alarm: &Reference, name: &str) -> Expr {
        build::indexed(build::named(name, alarm.span), &alarm.subscripts)
    }

    fn later(&self, alarm: &Reference) -> Expr {
        self.companion(alarm, &self.own.companions[alarm.attribute].later)
    }

    /// Declares the counts for the `AFTER ALARM`s of a cluster.
    pub fn declare_rungs(&mut self, cluster: usize, waits: &[Wait], indices: &[Type]) {
        let names: Vec<_> =
            self.specification.clusters[cluster].binder.iter().flat_map(|it| &it.names).collect();
        let is_private = |wait: &Wait| {
            let subscripts = || wait.alarm.subscripts.iter().filter_map(Expr::as_name);
            names.iter().all(|name| subscripts().any(|it| it.text == name.text))
        };
        let after: Vec<_> = waits.iter().filter(|wait| wait.is_after).collect();
        for Wait { alarm, .. } in &after {
            if self.own.companions[alarm.attribute].rungs.iter().any(|rung| rung.cluster == cluster) {
                continue;
            }
            let same: Vec<_> = after.iter().filter(|wait| wait.alarm.attribute == alarm.attribute).collect();
            let own = if matches!(same[..], [only] if is_private(only)) { &[] } else { indices };
            let attribute = &self.table.attributes[alarm.attribute];
            let (name, all) = (
                format!("{}_rung", self.table.label(attribute)),
                [&self.table.indices(attribute), own].concat(),
            );
            let counts = self.variable(&name, &all, TypeKind::Integer, attribute.name.span);
            let name = counts.as_name().expect("it is a name").text.clone();
            self.own.companions[alarm.attribute].rungs.push(Rung { cluster, name, own_indices: own.len() });
        }
    }

    /// The count of the instance of a cluster that has some subscripts, if the wait is an `AFTER ALARM`.
    pub fn rung(&self, wait: &Wait, cluster: usize, subscripts: &[Expr]) -> Option<Expr> {
        let rungs = &self.own.companions[wait.alarm.attribute].rungs;
        let rung = rungs.iter().find(|rung| wait.is_after && rung.cluster == cluster)?;
        let all = [&wait.alarm.subscripts, &subscripts[..rung.own_indices]].concat();
        Some(build::indexed(build::named(&rung.name, wait.alarm.span), &all))
    }

    /// Changes every count of a signal.
    pub fn update_rungs(&self, alarm: &Reference, template: &str) -> Vec<Component> {
        let each = |rung: &Rung| {
            let (binder, all) = build::every_after(&alarm.subscripts, rung.own_indices, alarm.span);
            let count = build::indexed(build::named(&rung.name, alarm.span), &all);
            for_all(binder.as_ref(), vec![update(&count, template, &[])])
        };
        self.own.companions[alarm.attribute].rungs.iter().flat_map(each).collect()
    }

    pub fn set(&mut self, alarm: &Reference, delay: Expr) -> Vec<Component> {
        let (first, span) = (self.text.place(alarm), alarm.span);
        if self.survey.is_none() {
            return vec![assign(&first, delay)];
        }
        let (time, later) = (quote("_0 + _1", delay.span, &[&self.clock(span), &delay]), self.later(alarm));
        let queued = build::call(
            &self.own.queued,
            vec![later.clone(), quote("max(_0, _1)", span, &[&first, &time])],
            span,
        );
        vec![
            when(quote("_0 < ∞", span, &[&first]), vec![assign(&later, queued)]),
            update(&first, "min(_0, _1)", &[&time]),
        ]
    }

    pub fn cancel(&mut self, alarm: &Reference) -> Vec<Component> {
        let mut components = vec![update(&self.text.place(alarm), "∞", &[])];
        if self.survey.is_some() {
            let later = self.later(alarm);
            components
                .push(when(quote("len(_0) > 0", alarm.span, &[&later]), vec![update(&later, "∅", &[])]));
            components.extend(self.update_rungs(alarm, "0"));
        }
        components
    }

    /// Moves the clock on to an alarm, and takes that off the list.
    pub fn go_off(&mut self, alarm: &Reference) -> Vec<Component> {
        let (first, later) = (self.text.place(alarm), self.later(alarm));
        let mut components = self.time_passes(&first);
        components.extend([
            assign(&self.clock(alarm.span), first.clone()),
            update(&first, "head(_1) if len(_1) > 0 ~ ∞ otherwise", &[&later]),
            when(quote("len(_0) > 0", alarm.span, &[&later]), vec![update(&later, "tail(_0)", &[])]),
        ]);
        components
    }

    /// The alarms that a cluster awaits. Its names must be in scope.
    pub fn waits(&mut self, cluster: &Cluster) -> Vec<Wait> {
        let quantified =
            cluster.condition.iter().flat_map(walk).filter(|it| matches!(it.kind, ExprKind::Quantified(..)));
        for inner in quantified.flat_map(walk).filter(|inner| wait_in(inner).is_some()) {
            let error = Diagnostic::error("an alarm cannot be awaited inside a quantifier").at(inner.span);
            self.text.refuse(error.help("put `FOR ALL` before the condition"));
        }
        if let Some(name) = cluster.condition.as_ref().and_then(Expr::as_name)
            && self.table.attributes.iter().any(|it| it.is_signal() && it.name.text == name.text)
        {
            let error = Diagnostic::error("a signal is not a condition").at(name.span);
            self.text.refuse(error.help(format!("write `WHEN ALARM({})`", name.text)));
        }
        let wait = |expr: &Expr| match wait_in(expr)? {
            ([alarm] | [alarm, _], is_after) => {
                Some(Wait { alarm: self.alarm(alarm)?, is_after, span: expr.span })
            }
            _ => {
                self.text.refuse(Diagnostic::error("this needs one signal").at(expr.span));
                None
            }
        };
        cluster.condition.iter().flat_map(walk).filter_map(wait).collect()
    }

    /// A condition in which `truth` says what stands for each wait.
    pub fn condition(
        &mut self,
        condition: &Expr,
        waits: &[Wait],
        truth: &dyn Fn(&Self, &Wait) -> Expr,
    ) -> Expr {
        if !condition.contains(|kind| matches!(kind, ExprKind::Call(..)))
            || !walk(condition).any(|it| wait_in(it).is_some())
        {
            return self.text.expr(condition);
        }
        let Some((arguments, _)) = wait_in(condition) else {
            return Expr::new(
                with_children(&condition.kind, &mut |inner| self.condition(inner, waits, truth)),
                condition.span,
            );
        };
        let Some(wait) = waits.iter().find(|wait| wait.span == condition.span) else {
            return condition.clone();
        };
        match arguments {
            [_, also] => quote("_0 and _1", condition.span, &[&truth(self, wait), &self.text.expr(also)]),
            _ => truth(self, wait),
        }
    }

    /// Whether a cluster is `WHEN ALARM` of a signal under exactly its own names.
    pub fn is_plain(cluster: &Cluster, waits: &[Wait]) -> bool {
        let ([wait], Some(([_], false))) = (waits, cluster.condition.as_ref().and_then(wait_in)) else {
            return false;
        };
        let mut subscripts: Vec<_> =
            wait.alarm.subscripts.iter().map(|it| it.as_name().map(|name| &name.text)).collect();
        let mut names: Vec<_> =
            cluster.binder.iter().flat_map(|it| &it.names).map(|name| Some(&name.text)).collect();
        subscripts.sort_unstable();
        names.sort_unstable();
        subscripts == names
    }

    /// Marks the instances of a cluster whose wait an alarm ends, if the rest of their `condition` is true.
    pub fn mark(
        binder: Option<&Binder>,
        wait: &Wait,
        alarm: &Reference,
        condition: Expr,
        heard: &Expr,
    ) -> Vec<Component> {
        let is_named = |it: &Expr| {
            it.as_name().zip(binder).is_some_and(|(name, all)| all.names.iter().any(|n| n.text == name.text))
        };
        let (mut pinned, mut tests) = (Vec::new(), Vec::new());
        for (own, rung) in wait.alarm.subscripts.iter().zip(&alarm.subscripts) {
            if is_named(own) { &mut pinned } else { &mut tests }.push(quote(
                "_0 = _1",
                own.span,
                &[own, rung],
            ));
        }
        let binder = binder.map(|binder| {
            pinned.extend(binder.range.as_deref().cloned());
            Binder { range: build::joined("_0 and _1", &pinned).map(Box::new), ..binder.clone() }
        });
        tests.push(condition);
        let test = build::joined("_0 and _1", &tests).expect("there is a test");
        for_all(binder.as_ref(), vec![when(test, vec![update(heard, "true", &[])])])
    }
}
