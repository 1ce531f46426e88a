//! Translates alarms: `SET ALARM`, `CANCEL`, `WHEN ALARM` and `AFTER ALARM`.
//!
//! A signal's variable holds the earliest time for which it is set, or infinity, and a sorted sequence holds
//! the later times. An alarm *fires* when the clock moves to that time.
//!
//! If a cluster is the only one that awaits a signal, and awaits nothing else, its statement fires the alarm.
//! Any other signal gets a statement of its own that fires it, and that sets a flag or raises a counter for
//! each waiting cluster. Those clusters then become contingent on the flag or counter.

use super::build::{self, assign, for_all, quote, update, when, with_children};
use super::rewrite::Reference;
use super::symbols::call_of;
use super::translate::Translator;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::Suggest;
use crate::syntax::cspec::tree::Cluster;
use crate::syntax::tree::{BinaryOp, Binder, Component, Expr, ExprKind, Type, TypeKind};

/// A `WHEN ALARM` or an `AFTER ALARM` in a condition.
#[derive(Clone)]
pub(super) struct AlarmWait {
    pub alarm: Reference,
    /// True for `AFTER ALARM`, which stays true until the cluster acts. `WHEN ALARM` is true only as the
    /// alarm fires.
    pub is_after: bool,
    pub span: Span,
}

/// The variables that the translation adds for a signal.
#[derive(Clone, Default)]
pub(super) struct SignalVariables {
    /// The name of the sorted sequence of its alarm times after the earliest.
    pub later: String,
    pub counters: Vec<AlarmCounter>,
}

/// A variable that counts how often a signal has fired without one `AFTER ALARM` cluster acting on it.
#[derive(Clone)]
pub(super) struct AlarmCounter {
    cluster: usize,
    name: String,
    /// How many of the cluster's subscripts follow the signal's. Instances of the cluster that can await the
    /// same signal each need their own count.
    own_indices: usize,
}

/// The arguments of a `WHEN ALARM` or an `AFTER ALARM`, and whether it is the latter.
fn as_wait(expr: &Expr) -> Option<(&[Expr], bool)> {
    call_of(expr, "whenalarm").map(|it| (it, false)).or(call_of(expr, "afteralarm").map(|it| (it, true)))
}

/// Whether a condition cannot be true without an alarm.
pub(super) fn needs_alarm(condition: &Expr) -> bool {
    match &condition.kind {
        ExprKind::Binary(BinaryOp::And, a, b) => needs_alarm(a) || needs_alarm(b),
        ExprKind::Binary(BinaryOp::Or, a, b) => needs_alarm(a) && needs_alarm(b),
        _ => as_wait(condition).is_some(),
    }
}

impl Translator<'_> {
    /// The one signal that some text names. Anything else is reported.
    pub fn alarm(&mut self, text: &Expr) -> Option<Reference> {
        let problems = self.rewriter.problems.len();
        let written = self.sources.text(text.span);
        let found = self.rewriter.reference(text, true);
        let error = |message: String| Diagnostic::error(message).at(text.span);
        let problem = match found.as_ref().map(|it| (&self.table[it.attribute], it.subscripts.len())) {
            _ if self.rewriter.problems.len() > problems => return None,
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
        self.rewriter.report(problem);
        None
    }

    /// The sequence of a signal's alarm times after the earliest.
    fn later(&self, alarm: &Reference) -> Expr {
        build::element(
            &self.generated.signal_variables[alarm.attribute.0].later,
            &alarm.subscripts,
            alarm.span,
        )
    }

    /// Declares the counters for the `AFTER ALARM`s of a cluster, whose `FOR ALL` names have the types
    /// `indices`.
    pub fn declare_counters(&mut self, cluster: usize, waits: &[AlarmWait], indices: &[Type]) {
        let names: Vec<_> =
            self.specification.clusters[cluster].binder.iter().flat_map(|it| &it.names).collect();
        let is_private = |wait: &AlarmWait| {
            let subscripts = || wait.alarm.subscripts.iter().filter_map(Expr::as_name);
            names.iter().all(|name| subscripts().any(|it| it.text == name.text))
        };
        let after: Vec<_> = waits.iter().filter(|wait| wait.is_after).collect();
        for AlarmWait { alarm, .. } in &after {
            let counters = &self.generated.signal_variables[alarm.attribute.0].counters;
            if counters.iter().any(|counter| counter.cluster == cluster) {
                continue;
            }
            let same: Vec<_> = after.iter().filter(|wait| wait.alarm.attribute == alarm.attribute).collect();
            let own = if matches!(same[..], [only] if is_private(only)) { &[] } else { indices };
            let attribute = &self.table[alarm.attribute];
            let name = format!("{}_rung", self.table.label(attribute));
            let all = [&self.table.indices(attribute), own].concat();
            let counts = self.variable(&name, &all, TypeKind::Integer, attribute.name.span);
            let name = counts.as_name().expect("it is a name").text.clone();
            let counter = AlarmCounter { cluster, name, own_indices: own.len() };
            self.generated.signal_variables[alarm.attribute.0].counters.push(counter);
        }
    }

    /// The counter for a wait in the instance of a cluster that has some subscripts. `None` for a `WHEN
    /// ALARM`.
    pub fn counter(&self, wait: &AlarmWait, cluster: usize, subscripts: &[Expr]) -> Option<Expr> {
        let counters = &self.generated.signal_variables[wait.alarm.attribute.0].counters;
        let counter = counters.iter().find(|counter| wait.is_after && counter.cluster == cluster)?;
        let all = [&wait.alarm.subscripts, &subscripts[..counter.own_indices]].concat();
        Some(build::element(&counter.name, &all, wait.alarm.span))
    }

    /// Updates every counter of a signal, by a template in which `_0` is the counter.
    pub fn update_counters(&self, alarm: &Reference, template: &str) -> Vec<Component> {
        let each = |counter: &AlarmCounter| {
            let (binder, all) = build::every_after(&alarm.subscripts, counter.own_indices, alarm.span);
            let count = build::element(&counter.name, &all, alarm.span);
            for_all(binder.as_ref(), vec![update(&count, template, &[])])
        };
        self.generated.signal_variables[alarm.attribute.0].counters.iter().flat_map(each).collect()
    }

    /// Translates `SET ALARM`: the earlier of the new time and the signal's stays in the signal, and the
    /// other is queued.
    pub fn set(&mut self, alarm: &Reference, delay: Expr) -> Vec<Component> {
        let first = self.rewriter.place(alarm);
        let span = alarm.span;
        if self.is_first_pass() {
            return vec![assign(&first, delay)];
        }
        let time = quote("_0 + _1", delay.span, &[&self.clock(span), &delay]);
        let later = self.later(alarm);
        let latest = quote("max(_0, _1)", span, &[&first, &time]);
        let queued = build::call(&self.generated.queued, vec![later.clone(), latest], span);
        vec![
            when(quote("_0 < ∞", span, &[&first]), vec![assign(&later, queued)]),
            update(&first, "min(_0, _1)", &[&time]),
        ]
    }

    /// Translates `CANCEL`, which drops all the alarms of a signal.
    pub fn cancel(&mut self, alarm: &Reference) -> Vec<Component> {
        let mut components = vec![update(&self.rewriter.place(alarm), "∞", &[])];
        if !self.is_first_pass() {
            let later = self.later(alarm);
            components
                .push(when(quote("len(_0) > 0", alarm.span, &[&later]), vec![update(&later, "∅", &[])]));
            components.extend(self.update_counters(alarm, "0"));
        }
        components
    }

    /// Moves the clock to a signal's earliest alarm, and replaces that by the next.
    pub fn fire(&mut self, alarm: &Reference) -> Vec<Component> {
        let first = self.rewriter.place(alarm);
        let later = self.later(alarm);
        let mut components = self.time_passes(&first);
        components.extend([
            assign(&self.clock(alarm.span), first.clone()),
            update(&first, "head(_1) if len(_1) > 0 ~ ∞ otherwise", &[&later]),
            when(quote("len(_0) > 0", alarm.span, &[&later]), vec![update(&later, "tail(_0)", &[])]),
        ]);
        components
    }

    /// The alarms that a cluster awaits. Its names must be in scope.
    pub fn waits(&mut self, cluster: &Cluster) -> Vec<AlarmWait> {
        let quantified = cluster
            .condition
            .iter()
            .flat_map(Expr::walk)
            .filter(|it| matches!(it.kind, ExprKind::Quantified(..)));
        for inner in quantified.flat_map(Expr::walk).filter(|inner| as_wait(inner).is_some()) {
            let error = Diagnostic::error("an alarm cannot be awaited inside a quantifier").at(inner.span);
            self.rewriter.report(error.help("put `FOR ALL` before the condition"));
        }
        if let Some(name) = cluster.condition.as_ref().and_then(Expr::as_name)
            && self.table.attributes.iter().any(|it| it.is_signal() && it.name.text == name.text)
        {
            let error = Diagnostic::error("a signal is not a condition").at(name.span);
            self.rewriter.report(error.help(format!("write `WHEN ALARM({})`", name.text)));
        }
        let wait = |expr: &Expr| match as_wait(expr)? {
            ([alarm] | [alarm, _], is_after) => {
                Some(AlarmWait { alarm: self.alarm(alarm)?, is_after, span: expr.span })
            }
            _ => {
                self.rewriter.report(Diagnostic::error("this needs one signal").at(expr.span));
                None
            }
        };
        cluster.condition.iter().flat_map(Expr::walk).filter_map(wait).collect()
    }

    /// Rewrites a condition, with `truth` giving the expression for each of its waits.
    pub fn condition(
        &mut self,
        condition: &Expr,
        waits: &[AlarmWait],
        truth: &dyn Fn(&Self, &AlarmWait) -> Expr,
    ) -> Expr {
        if !condition.walk().any(|it| as_wait(it).is_some()) {
            return self.rewriter.expr(condition);
        }
        let Some((arguments, _)) = as_wait(condition) else {
            let kind = with_children(&condition.kind, &mut |inner| self.condition(inner, waits, truth));
            return Expr::new(kind, condition.span);
        };
        let Some(wait) = waits.iter().find(|wait| wait.span == condition.span) else {
            return condition.clone();
        };
        match arguments {
            [_, also] => quote("_0 and _1", condition.span, &[&truth(self, wait), &self.rewriter.expr(also)]),
            _ => truth(self, wait),
        }
    }

    /// Whether a cluster's condition is just `WHEN ALARM` of a signal whose subscripts are exactly the
    /// cluster's names.
    pub fn awaits_only_own_alarm(cluster: &Cluster, waits: &[AlarmWait]) -> bool {
        let [wait] = waits else { return false };
        if !matches!(cluster.condition.as_ref().and_then(as_wait), Some(([_], false))) {
            return false;
        }
        let mut subscripts: Vec<_> =
            wait.alarm.subscripts.iter().map(|it| it.as_name().map(|name| &name.text)).collect();
        let mut names: Vec<_> =
            cluster.binder.iter().flat_map(|it| &it.names).map(|name| Some(&name.text)).collect();
        subscripts.sort_unstable();
        names.sort_unstable();
        subscripts == names
    }

    /// Components that set `due_flag` for each instance of a cluster that awaits the `alarm` that is firing,
    /// if the rest of its `condition` is true.
    pub fn set_due_flags(
        binder: Option<&Binder>,
        wait: &AlarmWait,
        alarm: &Reference,
        condition: Expr,
        due_flag: &Expr,
    ) -> Vec<Component> {
        let is_named = |it: &Expr| {
            it.as_name().zip(binder).is_some_and(|(name, all)| all.names.iter().any(|n| n.text == name.text))
        };
        // An equation for one of the cluster's own names goes in the range, where it fixes that name.
        let mut range = Vec::new();
        let mut tests = Vec::new();
        for (awaited, fired) in wait.alarm.subscripts.iter().zip(&alarm.subscripts) {
            let equation = quote("_0 = _1", awaited.span, &[awaited, fired]);
            if is_named(awaited) {
                range.push(equation);
            } else {
                tests.push(equation);
            }
        }
        let binder = binder.map(|binder| {
            range.extend(binder.range.as_deref().cloned());
            Binder { range: build::joined("_0 and _1", &range).map(Box::new), ..binder.clone() }
        });
        tests.push(condition);
        let test = build::joined("_0 and _1", &tests).expect("there is a test");
        for_all(binder.as_ref(), vec![when(test, vec![update(due_flag, "true", &[])])])
    }
}
