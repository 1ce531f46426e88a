//! From clusters to statements. Each has a guard that says when it is its turn, and inside that its own.

use super::alarms::{Wait, needs_alarm};
use super::build::{self, assign, folded, quote, update, walk, when};
use super::rewrite::{Reference, Stream};
use super::translate::{Own, Translator};
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::{Cluster, Statistic};
use crate::syntax::tree::*;

/// What a statement stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Made {
    /// A cluster of the outline, by its position.
    Written(usize),
    /// What a measure reads, in the outline.
    Probe,
    Initialization,
    Determined,
    Contingent {
        stops: bool,
    },
    Stalled,
}

/// The pieces of the definitions that say whose turn it is.
#[derive(Default)]
struct Turns {
    enabled: Vec<Expr>,
    stopping: Vec<Expr>,
    alarms: Vec<Expr>,
    /// For each attribute, what follows when it goes off in a statement of its own.
    marks: Vec<Vec<Component>>,
}

impl Translator<'_> {
    /// Brings the names of a cluster into scope, and gives its quantifier.
    pub fn enter(&mut self, cluster: usize) -> Option<Binder> {
        self.text.scope.clear();
        let mut binder = self.text.enter(self.specification.clusters[cluster].binder.as_ref()?, true);
        // Bounds that come from subscripts must not depend on where the quantifier stands.
        let indices = self
            .survey
            .and_then(|survey| survey.clusters[cluster].as_ref())
            .map_or(&[][..], |it| &it.indices);
        let bounds = build::names(&binder.names).into_iter().zip(indices).filter_map(|(name, index)| {
            let crate::model::Type::Range(low, high) = index else { return None };
            Some(quote(
                "_1 <= _0 <= _2",
                name.span,
                &[&name, &build::integer(*low, name.span), &build::integer(*high, name.span)],
            ))
        });
        let conjuncts: Vec<_> = bounds.chain(binder.range.as_deref().cloned()).collect();
        binder.range = build::joined("_0 and _1", &conjuncts).map(Box::new);
        Some(binder)
    }

    fn statement(
        &mut self,
        (label, span): (&str, Span),
        made: Made,
        binder: Option<&Binder>,
        components: Vec<Component>,
    ) {
        let numbered = (2..).map(|number| format!("{label} {number}"));
        let is_free = |label: &String| self.made.iter().all(|(other, _)| other != label);
        let label =
            [label.to_owned()].into_iter().chain(numbered).find(is_free).expect("the numbers never run out");
        let single =
            Statement::Single { unfair: false, label: Some(build::name(&label, span)), components, span };
        self.made.push((label, made));
        self.sections.statements.push(match binder {
            Some(binder) => Statement::Quantified { binder: binder.clone(), body: vec![single], span },
            None => single,
        });
    }

    pub fn probe_apart(&mut self, binder: Option<&Binder>, value: &Expr) {
        self.statement(("{}", value.span), Made::Probe, binder, vec![self.probe(value)]);
    }

    pub fn clusters(&mut self) {
        let clusters = &self.specification.clusters;
        let waits = (0..clusters.len()).map(|cluster| {
            self.enter(cluster);
            self.waits(&clusters[cluster])
        });
        let waits: Vec<_> = waits.collect();
        let Some(survey) = self.survey else { return self.outline(&waits) };
        for (cluster, found) in survey.clusters.iter().enumerate() {
            let Some(found) = found else { continue };
            let indices: Vec<_> =
                found.indices.iter().map(|it| build::written(it, clusters[cluster].span)).collect();
            self.declare_rungs(cluster, &waits[cluster], &indices);
        }
        let mut turns = Turns { marks: vec![Vec::new(); self.table.attributes.len()], ..Turns::default() };
        for (cluster, own) in waits.iter().enumerate() {
            let listeners = |wait: &Wait| {
                waits.iter().flatten().filter(|it| it.alarm.attribute == wait.alarm.attribute).count()
            };
            let is_direct = Self::is_plain(&clusters[cluster], own) && listeners(&own[0]) == 1;
            self.whole_cluster(cluster, own, is_direct, &mut turns);
        }
        self.text.scope.clear();
        for (attribute, marks) in std::mem::take(&mut turns.marks).into_iter().enumerate() {
            let (binder, alarm) = self.any_instance(attribute);
            let actions = [self.update_rungs(&alarm, "_0 + 1"), marks].concat();
            if !actions.is_empty() {
                let label = format!("Alarm {}", self.table.label(&self.table.attributes[attribute]));
                self.determined((&label, alarm.span), binder.as_ref(), &alarm, actions, &mut turns);
            }
        }
        self.schedule(turns);
    }

    fn any_instance(&self, attribute: usize) -> (Option<Binder>, Reference) {
        let (signal, span) = (&self.table.attributes[attribute], self.table.attributes[attribute].name.span);
        let (binder, subscripts) = build::every(self.table.indices(signal).len(), span);
        (binder, Reference { attribute, subscripts, span })
    }

    fn outline(&mut self, waits: &[Vec<Wait>]) {
        let (specification, span) = (self.specification, self.span());
        let (changing, unknown) =
            (build::named(&self.own.changing, span), build::named(&self.own.unknown, span));
        for (position, (cluster, waits)) in specification.clusters.iter().zip(waits).enumerate() {
            let binder = self.enter(position);
            let is_due = |this: &Self, wait: &Wait| {
                quote("_0 <= _1", wait.span, &[&this.text.place(&wait.alarm), &unknown])
            };
            let condition =
                cluster.condition.as_ref().map(|condition| self.living(cluster, condition, waits, &is_due));
            let (mut actions, _) = self.own_actions(position, unknown.clone());
            actions.push(update(&changing, "_0 + 1", &[]));
            let guarded = when(condition.unwrap_or_else(|| quote("true", cluster.span, &[])), actions);
            self.statement(
                (&cluster.name.text, cluster.span),
                Made::Written(position),
                binder.as_ref(),
                vec![guarded],
            );
        }
        self.text.scope.clear();
        for measure in specification.measures.iter().filter(|measure| measure.statistic == Statistic::Count) {
            self.cluster_at(measure);
            self.define(build::named(&measure.name.text, measure.name.span), changing.clone());
        }
        let stand_ins = [(self.own.settled.clone(), "_0 = 0"), (self.own.next_alarm.clone(), "_0 / 1")];
        for (name, template) in stand_ins {
            self.define(build::named(&name, span), quote(template, span, &[&changing]));
        }
    }

    /// The condition of a cluster. Under `FOR ALL` it holds only for the instances of an object that exist.
    fn living(
        &mut self,
        cluster: &Cluster,
        condition: &Expr,
        waits: &[Wait],
        truth: &dyn Fn(&Self, &Wait) -> Expr,
    ) -> Expr {
        let is_own = |it: &Expr| {
            it.as_name()
                .is_some_and(|name| cluster.binder.iter().flat_map(|b| &b.names).any(|n| n.text == name.text))
        };
        let (mut seen, mut conjuncts) = (Vec::new(), Vec::new());
        for expr in walk(condition) {
            let ExprKind::Field(owner, _) = &expr.kind else { continue };
            let (ExprKind::Index(_, written), text) = (&owner.kind, self.sources.text(owner.span)) else {
                continue;
            };
            if written.iter().all(is_own)
                && !seen.contains(&text)
                && let Some((class, subscripts)) = self.text.object(owner)
                && let Some(flags) = &self.table.classes[class].exists
            {
                seen.push(text);
                conjuncts.push(build::indexed(build::named(flags, owner.span), &subscripts));
            }
        }
        conjuncts.push(self.condition(condition, waits, truth));
        build::joined("_0 and _1", &conjuncts).expect("there is a condition")
    }

    /// The actions as written, and whether they need to know their `turn`.
    fn own_actions(&mut self, position: usize, turn: Expr) -> (Vec<Component>, bool) {
        let cluster = &self.specification.clusters[position];
        (self.cluster, self.is_initializing) = (position, cluster.condition.is_none());
        self.text.stream =
            Some(Stream { seed: build::integer(self.seed as i64, cluster.span), turn, is_used: false });
        let mut actions = if self.is_initializing { self.first_values() } else { Vec::new() };
        actions.extend(self.actions(&cluster.actions));
        actions.extend(self.samples_at(position));
        (actions, self.text.stream.take().is_some_and(|stream| stream.is_used))
    }

    fn whole_cluster(&mut self, position: usize, waits: &[Wait], is_direct: bool, turns: &mut Turns) {
        let (cluster, survey) =
            (&self.specification.clusters[position], self.survey.expect("the whole has a survey"));
        let (label, span, binder) = ((&*cluster.name.text, cluster.span), cluster.span, self.enter(position));
        let counts = self.specification.measures.iter().filter(|it| it.statistic == Statistic::Count);
        let counts: Vec<_> = counts.filter(|measure| self.cluster_at(measure) == Some(position)).collect();
        let count_as = |this: &mut Self, value: Expr| {
            counts.iter().for_each(|measure| {
                this.define(build::named(&measure.name.text, measure.name.span), value.clone())
            });
        };
        let Some(found) = &survey.clusters[position] else { return count_as(self, build::integer(0, span)) };
        let Some(condition) = &cluster.condition else {
            let (mut actions, _) = self.own_actions(position, build::integer(0, span));
            actions.extend(self.own.start.as_ref().map(|start| assign(start, self.clock(span))));
            count_as(self, build::integer(1, span));
            return self.statement(label, Made::Initialization, None, actions);
        };
        let indices: Vec<_> = found.indices.iter().map(|index| build::written(index, span)).collect();
        let subscripts = binder.as_ref().map_or(Vec::new(), |binder| build::names(&binder.names));
        let own = |this: &mut Self, what: &str, kind| {
            build::indexed(
                this.variable(&format!("{}_{what}", label.0.to_lowercase()), &indices, kind, span),
                &subscripts,
            )
        };
        let (count, declared) = (own(self, "count", TypeKind::Integer), self.sections.variables.len() - 1);
        let (mut actions, needs_turn) = self.own_actions(position, count.clone());
        if needs_turn || !counts.is_empty() {
            actions.push(update(&count, "_0 + 1", &[]));
            count_as(self, folded(Fold::Sum, binder.as_ref(), count));
        } else {
            self.sections.variables.remove(declared);
            // A cluster whose actions change nothing must not pass for one whose condition is false.
            if !(found.ends_itself || cluster.stops() || needs_alarm(condition)) {
                actions.push(update(&own(self, "parity", TypeKind::Boolean), "not _0", &[]));
            }
        }
        if is_direct {
            let exists = self
                .living(cluster, condition, waits, &|_, wait| Expr::new(ExprKind::Boolean(true), wait.span));
            if !matches!(exists.kind, ExprKind::Boolean(true)) {
                actions = vec![when(exists, actions)];
            }
            return self.determined(label, binder.as_ref(), &waits[0].alarm, actions, turns);
        }
        let ringing = |this: &mut Self, ringing: Option<Span>| {
            this.living(cluster, condition, waits, &|this, wait| match this.rung(wait, position, &subscripts)
            {
                Some(rung) => quote("_0 > 0", wait.span, &[&rung]),
                None => Expr::new(ExprKind::Boolean(Some(wait.span) == ringing), wait.span),
            })
        };
        let mut enabled = ringing(self, None);
        let is_only_then = needs_alarm(condition) && waits.iter().all(|wait| !wait.is_after);
        let used = waits.iter().filter_map(|wait| self.rung(wait, position, &subscripts));
        let mut answers: Vec<_> = used.map(|rung| update(&rung, "max(_0 - 1, 0)", &[])).collect();
        if waits.iter().any(|wait| !wait.is_after) {
            let heard = own(self, "due", TypeKind::Boolean);
            for wait in waits.iter().filter(|wait| !wait.is_after) {
                let (alarm, condition) =
                    (self.any_instance(wait.alarm.attribute).1, ringing(self, Some(wait.span)));
                turns.marks[alarm.attribute].extend(Self::mark(
                    binder.as_ref(),
                    wait,
                    &alarm,
                    condition,
                    &heard,
                ));
            }
            enabled = if is_only_then { heard.clone() } else { quote("_0 or _1", span, &[&heard, &enabled]) };
            answers.push(update(&heard, "false", &[]));
        }
        // To its writer, a cluster that only an alarm sets off is determined, so its `STOP` jumps no queue.
        let (stops, somewhere) =
            (cluster.stops() && !is_only_then, folded(Fold::Exists, binder.as_ref(), enabled.clone()));
        if stops { &mut turns.stopping } else { &mut turns.enabled }.push(somewhere);
        let [stopped, stopping] =
            [&self.own.stopped, &self.own.stopping].map(|name| build::named(name, span));
        let turn = quote(if stops { "not _0" } else { "not _0 and not _1" }, span, &[&stopped, &stopping]);
        let guarded = when(turn, vec![when(enabled, [answers, actions].concat())]);
        self.statement(label, Made::Contingent { stops }, binder.as_ref(), vec![guarded]);
    }

    fn determined(
        &mut self,
        label: (&str, Span),
        binder: Option<&Binder>,
        alarm: &Reference,
        actions: Vec<Component>,
        turns: &mut Turns,
    ) {
        let (time, span) = (self.text.place(alarm), label.1);
        let [stopped, settled, next] =
            [&self.own.stopped, &self.own.settled, &self.own.next_alarm].map(|name| build::named(name, span));
        let turn = quote("not _0 and _1 = _2 and _3", span, &[&stopped, &time, &next, &settled]);
        let guarded =
            when(turn, vec![when(quote("_0 < ∞", span, &[&time]), [self.go_off(alarm), actions].concat())]);
        self.statement(label, Made::Determined, binder, vec![guarded]);
        turns.alarms.push(folded(Fold::Min, binder, time));
    }

    /// Defines whose turn it is, and adds the statement that fails when it is nobody's.
    fn schedule(&mut self, Turns { enabled, stopping, alarms, .. }: Turns) {
        let clusters = &self.specification.clusters;
        let enders: Vec<_> = clusters.iter().filter(|cluster| cluster.may_stop()).collect();
        let span = enders.first().map_or(self.span(), |first| first.span);
        let Own { stopped, stopping: is_stopping, settled, next_alarm, .. } = &self.own;
        let [stopped, is_stopping, settled, next] =
            [stopped, is_stopping, settled, next_alarm].map(|name| build::named(name, span));
        let any =
            |items: &[Expr]| build::joined("_0 or _1", items).unwrap_or_else(|| quote("false", span, &[]));
        self.define(is_stopping.clone(), any(&stopping));
        self.define(settled.clone(), quote("not (_0 or _1)", span, &[&is_stopping, &any(&enabled)]));
        self.define(
            next.clone(),
            build::joined("min(_0, _1)", &alarms).unwrap_or_else(|| quote("∞", span, &[])),
        );

        let names =
            |clusters: &[&Cluster]| crate::lower::listed(clusters.iter().map(|cluster| &*cluster.name.text));
        let waiting: Vec<_> =
            clusters.iter().filter(|it| it.condition.as_ref().is_some_and(needs_alarm)).collect();
        let mut message = String::from("no alarm is left before termination: ");
        if !waiting.is_empty() {
            message += &format!("nothing more is set for {}, and ", names(&waiting));
        }
        message += &if enders.is_empty() {
            "no cluster has a `STOP`".into()
        } else {
            format!("{} has not stopped the model", names(&enders))
        };
        let first = Diagnostic::error(message)
            .label(span, if enders.is_empty() { "" } else { "the model has not stopped here" });
        let complaint = waiting
            .iter()
            .take(4)
            .filter(|it| it.span != span)
            .fold(first, |error, it| error.label(it.span, "this is not set"));
        let fails = self.text.provided(&stopped, &stopped, complaint);
        let turn = quote("not _0 and _1 = ∞ and _2", span, &[&stopped, &next, &settled]);
        self.statement(
            ("No Alarm Left", span),
            Made::Stalled,
            None,
            vec![when(turn, vec![assign(&stopped, fails)])],
        );
    }
}
