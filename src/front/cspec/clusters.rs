//! Translates clusters to statements, and defines which of them may act.
//!
//! Each statement has two guards. The outer one is the scheduler's, and the inner one is the cluster's own
//! condition. The scheduler's rule is that a contingent cluster that stops the model goes first, then the
//! other contingent clusters, and only when none is enabled does the earliest alarm fire. Ties are left open.

use super::alarms::{AlarmWait, needs_alarm};
use super::build::{self, assign, folded, quote, update, when};
use super::rewrite::{RandomStream, Reference};
use super::symbols::AttributeId;
use super::translate::{GeneratedNames, Translator};
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::listed;
use crate::syntax::cspec::tree::{Cluster, Statistic};
use crate::syntax::tree::*;

/// What a statement of the translation stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    /// In the first pass, the cluster at this position.
    Written(usize),
    /// In the first pass, a statement that only holds an expression that a measure samples.
    TypeProbe,
    Initialization,
    /// A statement that fires an alarm.
    Determined,
    /// A cluster that acts when the state enables it. With `stops`, it ends the run and goes before the
    /// others.
    Contingent {
        stops: bool,
    },
    /// The statement that fails when no cluster can act and the model has not stopped.
    Stalled,
}

/// What the clusters contribute to the scheduler's definitions.
#[derive(Default)]
struct SchedulerTerms {
    /// For each contingent cluster without priority, whether an instance is enabled.
    enabled: Vec<Expr>,
    /// The same for each contingent cluster that stops the model.
    stopping: Vec<Expr>,
    /// For each statement that fires alarms, the earliest of them.
    alarms: Vec<Expr>,
    /// Indexed by attribute: the components that set due flags when a signal fires in a statement of its own.
    on_firing: Vec<Vec<Component>>,
}

/// A cluster other than the initialization, while its statement is being made.
struct ClusterScope<'a> {
    /// Its position in the specification.
    position: usize,
    cluster: &'a Cluster,
    condition: &'a Expr,
    waits: &'a [AlarmWait],
    binder: Option<Binder>,
    /// The types of its `FOR ALL` names.
    indices: Vec<Type>,
    /// Those names, as expressions.
    subscripts: Vec<Expr>,
}

impl Translator<'_> {
    /// Brings the names of a cluster into scope, and gives its quantifier.
    pub fn enter(&mut self, cluster: usize) -> Option<Binder> {
        self.rewriter.scope.clear();
        let mut binder = self.rewriter.enter(self.specification.clusters[cluster].binder.as_ref()?, true);
        // Bounds that come from subscripts must not depend on where the quantifier stands.
        let indices = self
            .first_pass
            .and_then(|first_pass| first_pass.clusters[cluster].as_ref())
            .map_or(&[][..], |it| &it.indices);
        let bounds = build::names(&binder.names).into_iter().zip(indices).filter_map(|(name, index)| {
            let crate::model::Type::Range(low, high) = index else { return None };
            let [low, high] = [low, high].map(|&bound| build::integer(bound, name.span));
            Some(quote("_1 <= _0 <= _2", name.span, &[&name, &low, &high]))
        });
        let conjuncts: Vec<_> = bounds.chain(binder.range.as_deref().cloned()).collect();
        binder.range = build::joined("_0 and _1", &conjuncts).map(Box::new);
        Some(binder)
    }

    /// Adds a statement, or a family if there is a binder. A label that is in use gets a number.
    fn add_statement(
        &mut self,
        wanted: Name,
        origin: Origin,
        binder: Option<&Binder>,
        components: Vec<Component>,
    ) {
        let span = wanted.span;
        let mut label = wanted.text.clone();
        let mut number = 1;
        while self.origins.iter().any(|(other, _)| *other == label) {
            number += 1;
            label = format!("{} {number}", wanted.text);
        }
        let single = Statement::Single {
            fairness: Fairness::Weak,
            label: Some(build::name(&label, span)),
            components,
            span,
        };
        self.origins.push((label, origin));
        self.sections.statements.push(match binder {
            Some(binder) => Statement::Quantified { binder: binder.clone(), body: vec![single], span },
            None => single,
        });
    }

    /// Adds a statement to the first pass from which the type of an expression can be read.
    pub fn add_type_probe(&mut self, binder: Option<&Binder>, value: &Expr) {
        let probe = self.type_probe(value);
        self.add_statement(build::name("{}", value.span), Origin::TypeProbe, binder, vec![probe]);
    }

    /// Adds the statements of all the clusters, and in the second pass those that fire alarms and the
    /// scheduler's definitions.
    pub fn clusters(&mut self) {
        let clusters = &self.specification.clusters;
        let mut waits = Vec::new();
        for (position, cluster) in clusters.iter().enumerate() {
            self.enter(position);
            waits.push(self.waits(cluster));
        }
        let Some(first_pass) = self.first_pass else { return self.add_clusters_as_written(&waits) };
        for (cluster, facts) in first_pass.clusters.iter().enumerate() {
            let Some(facts) = facts else { continue };
            let indices: Vec<_> =
                facts.indices.iter().map(|it| build::written(it, clusters[cluster].span)).collect();
            self.declare_counters(cluster, &waits[cluster], &indices);
        }
        let mut terms = SchedulerTerms {
            on_firing: vec![Vec::new(); self.table.attributes.len()],
            ..SchedulerTerms::default()
        };
        for (cluster, own) in waits.iter().enumerate() {
            let waiters = |wait: &AlarmWait| {
                waits.iter().flatten().filter(|it| it.alarm.attribute == wait.alarm.attribute).count()
            };
            let fires_alarm = Self::awaits_only_own_alarm(&clusters[cluster], own) && waiters(&own[0]) == 1;
            self.add_cluster(cluster, own, fires_alarm, &mut terms);
        }
        self.rewriter.scope.clear();
        for (attribute, on_firing) in self.table.attribute_ids().zip(std::mem::take(&mut terms.on_firing)) {
            let (binder, alarm) = self.any_instance(attribute);
            let actions = [self.update_counters(&alarm, "_0 + 1"), on_firing].concat();
            if !actions.is_empty() {
                let label = format!("Alarm {}", self.table.label(&self.table[attribute]));
                let label = build::name(&label, alarm.span);
                self.add_determined(label, binder.as_ref(), &alarm, actions, &mut terms);
            }
        }
        self.schedule(terms);
    }

    /// A reference to a signal under new names for all its subscripts, and the binder of those.
    fn any_instance(&self, attribute: AttributeId) -> (Option<Binder>, Reference) {
        let signal = &self.table[attribute];
        let span = self.table[attribute].name.span;
        let (binder, subscripts) = build::every(self.table.indices(signal).len(), span);
        (binder, Reference { attribute, subscripts, span })
    }

    /// Adds the statements of the first pass, with placeholders for the counts and the scheduler's
    /// definitions.
    fn add_clusters_as_written(&mut self, waits: &[Vec<AlarmWait>]) {
        let specification = self.specification;
        let span = self.span();
        let changing = build::named(&self.generated.changing, span);
        let unknown = build::named(&self.generated.unknown, span);
        for (position, (cluster, waits)) in specification.clusters.iter().zip(waits).enumerate() {
            let binder = self.enter(position);
            let is_due = |this: &Self, wait: &AlarmWait| {
                quote("_0 <= _1", wait.span, &[&this.rewriter.place(&wait.alarm), &unknown])
            };
            let condition = cluster
                .condition
                .as_ref()
                .map(|condition| self.condition_of_existing(cluster, condition, waits, &is_due));
            let (mut actions, _) = self.own_actions(position, unknown.clone());
            actions.push(update(&changing, "_0 + 1", &[]));
            let guarded = when(condition.unwrap_or_else(|| quote("true", cluster.span, &[])), actions);
            let label = build::name(&cluster.name.text, cluster.span);
            self.add_statement(label, Origin::Written(position), binder.as_ref(), vec![guarded]);
        }
        self.rewriter.scope.clear();
        for measure in specification.measures.iter().filter(|measure| measure.statistic == Statistic::Count) {
            self.cluster_at(measure);
            self.define(build::named(&measure.name.text, measure.name.span), changing.clone());
        }
        let placeholders =
            [(self.generated.settled.clone(), "_0 = 0"), (self.generated.next_alarm.clone(), "_0 / 1")];
        for (name, template) in placeholders {
            self.define(build::named(&name, span), quote(template, span, &[&changing]));
        }
    }

    /// The condition of a cluster, with `truth` giving the expression for each wait. Under `FOR ALL` it holds
    /// only for the instances of an object that exist.
    fn condition_of_existing(
        &mut self,
        cluster: &Cluster,
        condition: &Expr,
        waits: &[AlarmWait],
        truth: &dyn Fn(&Self, &AlarmWait) -> Expr,
    ) -> Expr {
        let is_own = |it: &Expr| {
            it.as_name()
                .is_some_and(|name| cluster.binder.iter().flat_map(|b| &b.names).any(|n| n.text == name.text))
        };
        let mut seen = Vec::new();
        let mut conjuncts = Vec::new();
        for expr in condition.walk() {
            let ExprKind::Field(owner, _) = &expr.kind else { continue };
            let ExprKind::Index(_, written) = &owner.kind else { continue };
            let text = self.sources.text(owner.span);
            if written.iter().all(is_own)
                && !seen.contains(&text)
                && let Some((class, subscripts)) = self.rewriter.object(owner)
                && let Some(flags) = &self.table[class].exists
            {
                seen.push(text);
                conjuncts.push(build::element(flags, &subscripts, owner.span));
            }
        }
        conjuncts.push(self.condition(condition, waits, truth));
        build::joined("_0 and _1", &conjuncts).expect("there is a condition")
    }

    /// The translated actions of a cluster with the samples after them, and whether they use
    /// `execution_count`.
    fn own_actions(&mut self, position: usize, execution_count: Expr) -> (Vec<Component>, bool) {
        let cluster = &self.specification.clusters[position];
        self.cluster = position;
        self.is_initializing = cluster.condition.is_none();
        self.rewriter.stream = Some(RandomStream {
            seed: build::integer(self.seed as i64, cluster.span),
            execution_count,
            is_used: false,
        });
        let mut actions = if self.is_initializing { self.first_values() } else { Vec::new() };
        actions.extend(self.actions(&cluster.actions));
        actions.extend(self.samples_at(position));
        (actions, self.rewriter.stream.take().is_some_and(|stream| stream.is_used))
    }

    /// Adds the statement of one cluster in the second pass. With `fires_alarm`, it fires the alarm that it awaits.
    fn add_cluster(
        &mut self,
        position: usize,
        waits: &[AlarmWait],
        fires_alarm: bool,
        terms: &mut SchedulerTerms,
    ) {
        let cluster = &self.specification.clusters[position];
        let span = cluster.span;
        let label = build::name(&cluster.name.text, span);
        let binder = self.enter(position);
        let counts = self.specification.measures.iter().filter(|it| it.statistic == Statistic::Count);
        let counts: Vec<_> = counts.filter(|measure| self.cluster_at(measure) == Some(position)).collect();
        let define_counts = |this: &mut Self, value: Expr| {
            for measure in &counts {
                this.define(build::named(&measure.name.text, measure.name.span), value.clone());
            }
        };
        let Some(facts) = &self.first_pass.expect("this is the second pass").clusters[position] else {
            return define_counts(self, build::integer(0, span));
        };
        let Some(condition) = &cluster.condition else {
            let (mut actions, _) = self.own_actions(position, build::integer(0, span));
            if let Some(start) = &self.generated.start {
                actions.push(assign(start, self.clock(span)));
            }
            define_counts(self, build::integer(1, span));
            return self.add_statement(label, Origin::Initialization, None, actions);
        };
        let scope = ClusterScope {
            position,
            cluster,
            condition,
            waits,
            indices: facts.indices.iter().map(|index| build::written(index, span)).collect(),
            subscripts: binder.as_ref().map_or(Vec::new(), |binder| build::names(&binder.names)),
            binder,
        };

        // The count of executions is declared first, and taken away again if nothing needs it.
        let count = self.instance_variable(&scope, "count", TypeKind::Integer);
        let count_declaration = self.sections.variables.len() - 1;
        let (mut actions, needs_count) = self.own_actions(position, count.clone());
        if needs_count || !counts.is_empty() {
            actions.push(update(&count, "_0 + 1", &[]));
            define_counts(self, folded(Fold::Sum, scope.binder.as_ref(), count));
        } else {
            self.sections.variables.remove(count_declaration);
            // A cluster whose actions change nothing must not pass for one whose condition is false.
            if !(facts.falsifies_own_condition || cluster.stops() || needs_alarm(condition)) {
                let parity = self.instance_variable(&scope, "parity", TypeKind::Boolean);
                actions.push(update(&parity, "not _0", &[]));
            }
        }
        if !fires_alarm {
            return self.add_contingent(label, &scope, actions, terms);
        }
        let is_true = |_: &Self, wait: &AlarmWait| Expr::new(ExprKind::Boolean(true), wait.span);
        let exists = self.condition_of_existing(cluster, condition, waits, &is_true);
        if !matches!(exists.kind, ExprKind::Boolean(true)) {
            actions = vec![when(exists, actions)];
        }
        self.add_determined(label, scope.binder.as_ref(), &waits[0].alarm, actions, terms);
    }

    /// Declares a variable with an element for each instance of a cluster, and returns that of the current one.
    fn instance_variable(&mut self, scope: &ClusterScope, suffix: &str, kind: TypeKind) -> Expr {
        let name = format!("{}_{suffix}", scope.cluster.name.text.to_lowercase());
        build::indexed(self.variable(&name, &scope.indices, kind, scope.cluster.span), &scope.subscripts)
    }

    /// A cluster's condition while the `WHEN ALARM` at `firing` is true, and the others are false.
    fn condition_while(&mut self, scope: &ClusterScope, firing: Option<Span>) -> Expr {
        let truth =
            |this: &Self, wait: &AlarmWait| match this.counter(wait, scope.position, &scope.subscripts) {
                Some(counter) => quote("_0 > 0", wait.span, &[&counter]),
                None => Expr::new(ExprKind::Boolean(Some(wait.span) == firing), wait.span),
            };
        self.condition_of_existing(scope.cluster, scope.condition, scope.waits, &truth)
    }

    /// Adds the statement of a cluster that fires no alarm itself. Its waits become tests of counters and of a flag.
    fn add_contingent(
        &mut self,
        label: Name,
        scope: &ClusterScope,
        actions: Vec<Component>,
        terms: &mut SchedulerTerms,
    ) {
        let ClusterScope { cluster, waits, .. } = *scope;
        let binder = scope.binder.as_ref();
        let span = cluster.span;
        let mut enabled = self.condition_while(scope, None);
        let needs_firing = needs_alarm(scope.condition) && waits.iter().all(|wait| !wait.is_after);
        let counters = waits.iter().filter_map(|wait| self.counter(wait, scope.position, &scope.subscripts));
        let mut resets: Vec<_> = counters.map(|counter| update(&counter, "max(_0 - 1, 0)", &[])).collect();
        if waits.iter().any(|wait| !wait.is_after) {
            let due = self.instance_variable(scope, "due", TypeKind::Boolean);
            for wait in waits.iter().filter(|wait| !wait.is_after) {
                let (_, alarm) = self.any_instance(wait.alarm.attribute);
                let condition = self.condition_while(scope, Some(wait.span));
                terms.on_firing[alarm.attribute.0]
                    .extend(Self::set_due_flags(binder, wait, &alarm, condition, &due));
            }
            enabled = if needs_firing { due.clone() } else { quote("_0 or _1", span, &[&due, &enabled]) };
            resets.push(update(&due, "false", &[]));
        }
        // To its author, a cluster that only a firing alarm enables is determined, so its `STOP` gets no priority.
        let stops = cluster.stops() && !needs_firing;
        let is_any_enabled = folded(Fold::Exists, binder, enabled.clone());
        let stopped = build::named(&self.generated.stopped, span);
        let may_act = if stops {
            terms.stopping.push(is_any_enabled);
            quote("not _0", span, &[&stopped])
        } else {
            terms.enabled.push(is_any_enabled);
            quote("not _0 and not _1", span, &[&stopped, &build::named(&self.generated.stopping, span)])
        };
        let guarded = when(may_act, vec![when(enabled, [resets, actions].concat())]);
        self.add_statement(label, Origin::Contingent { stops }, binder, vec![guarded]);
    }

    /// Adds a statement that fires an alarm when that is the earliest and nothing else is enabled, and then
    /// takes some actions.
    fn add_determined(
        &mut self,
        label: Name,
        binder: Option<&Binder>,
        alarm: &Reference,
        actions: Vec<Component>,
        terms: &mut SchedulerTerms,
    ) {
        let time = self.rewriter.place(alarm);
        let span = label.span;
        let [stopped, settled, next] =
            [&self.generated.stopped, &self.generated.settled, &self.generated.next_alarm]
                .map(|name| build::named(name, span));
        let may_act = quote("not _0 and _1 = _2 and _3", span, &[&stopped, &time, &next, &settled]);
        let guarded =
            when(may_act, vec![when(quote("_0 < ∞", span, &[&time]), [self.fire(alarm), actions].concat())]);
        self.add_statement(label, Origin::Determined, binder, vec![guarded]);
        terms.alarms.push(folded(Fold::Min, binder, time));
    }

    /// Adds the scheduler's definitions, and the statement that fails when no cluster can act.
    fn schedule(&mut self, SchedulerTerms { enabled, stopping, alarms, .. }: SchedulerTerms) {
        let clusters = &self.specification.clusters;
        let stoppers: Vec<_> = clusters.iter().filter(|cluster| cluster.may_stop()).collect();
        let span = stoppers.first().map_or(self.span(), |first| first.span);
        let GeneratedNames { stopped, stopping: is_stopping, settled, next_alarm, .. } = &self.generated;
        let [stopped, is_stopping, settled, next] =
            [stopped, is_stopping, settled, next_alarm].map(|name| build::named(name, span));
        let any =
            |items: &[Expr]| build::joined("_0 or _1", items).unwrap_or_else(|| quote("false", span, &[]));
        self.define(is_stopping.clone(), any(&stopping));
        self.define(settled.clone(), quote("not (_0 or _1)", span, &[&is_stopping, &any(&enabled)]));
        let earliest = build::joined("min(_0, _1)", &alarms).unwrap_or_else(|| quote("∞", span, &[]));
        self.define(next.clone(), earliest);

        let names = |clusters: &[&Cluster]| listed(clusters.iter().map(|cluster| &*cluster.name.text));
        let waiting: Vec<_> =
            clusters.iter().filter(|it| it.condition.as_ref().is_some_and(needs_alarm)).collect();
        let mut message = String::from("no alarm is left before termination: ");
        if !waiting.is_empty() {
            message += &format!("nothing more is set for {}, and ", names(&waiting));
        }
        message += &if stoppers.is_empty() {
            "no cluster has a `STOP`".into()
        } else {
            format!("{} has not stopped the model", names(&stoppers))
        };
        let first = Diagnostic::error(message)
            .label(span, if stoppers.is_empty() { "" } else { "the model has not stopped here" });
        let runtime_error = waiting
            .iter()
            .take(4)
            .filter(|it| it.span != span)
            .fold(first, |error, it| error.label(it.span, "this is not set"));
        let fails = self.rewriter.with_runtime_check(&stopped, &stopped, runtime_error);
        let may_act = quote("not _0 and _1 = ∞ and _2", span, &[&stopped, &next, &settled]);
        let guarded = when(may_act, vec![assign(&stopped, fails)]);
        self.add_statement(build::name("No Alarm Left", span), Origin::Stalled, None, vec![guarded]);
    }
}
