//! The report and `OUTPUT`: the variables that gather them, and the components that feed those.

use super::build::{self, assign, quote, update};
use super::table::Holder;
use super::translate::Translator;
use crate::lower::Suggest;
use crate::model;
use crate::source::{Diagnostic, Span};
use crate::syntax::condition::tree::{Measure, Statistic, plainly};
use crate::syntax::tree::*;

/// A measure that takes samples.
#[derive(Clone)]
pub(super) struct Gatherer {
    statistic: Statistic,
    source: Source,
    of: Expr,
    total: Expr,
    count: Expr,
}

#[derive(Clone, Copy, PartialEq)]
enum Source {
    /// At the end of a cluster.
    Cluster(usize),
    /// After each assignment to an attribute.
    Attribute(usize),
    /// Whenever an alarm goes off.
    Time,
}

/// An `OUTPUT`, with the name of its variable.
pub(super) struct Output {
    pub variable: String,
    pub cluster: usize,
    pub arguments: usize,
    pub labels: Vec<String>,
}

impl Translator<'_> {
    /// The cluster that a measure names.
    pub fn cluster_at(&mut self, measure: &Measure) -> Option<usize> {
        let (name, clusters) = (measure.at.as_ref()?, &self.specification.clusters);
        let found = clusters.iter().position(|cluster| plainly(&cluster.name.text) == plainly(&name.text));
        if found.is_none() {
            let error =
                Diagnostic::error(format!("there is no cluster called `{}`", name.text)).at(name.span);
            let error = error.suggest(&name.text, clusters.iter().map(|cluster| &*cluster.name.text));
            self.text.refuse(error.help("a cluster is named by the `{...}` line above its condition"));
        }
        found
    }

    /// Defines a measure other than a count.
    pub fn measure(&mut self, measure: &Measure, of: &Expr) {
        let (Measure { name, statistic, .. }, span) = (measure, measure.name.span);
        if *statistic == Statistic::Value {
            let value = self.text.expr(of);
            return self.define(build::named(&name.text, span), value);
        }
        let Some(source) = self.source(measure, of) else { return };
        let cluster = if let Source::Cluster(cluster) = source { Some(cluster) } else { None };
        let binder = cluster.and_then(|cluster| self.enter(cluster));
        let of = if let Source::Attribute(_) = source { of.clone() } else { self.text.expr(of) };
        self.text.scope.clear();
        if self.survey.is_none() {
            match source {
                Source::Attribute(attribute) => self.tallied.push(attribute),
                _ => self.probe_apart(binder.as_ref(), &of),
            }
            let changing = quote("_0 / 1", span, &[&build::named(&self.own.changing, span)]);
            return self.define(build::named(&name.text, span), changing);
        }
        let total = self.variable(&format!("{}_total", name.text), &[], TypeKind::Real, span);
        let count = match statistic {
            Statistic::TimeMean => self.start(span),
            Statistic::Sum => total.clone(),
            _ => self.variable(&format!("{}_samples", name.text), &[], TypeKind::Integer, span),
        };
        let gatherer = Gatherer { statistic: *statistic, source, of: self.as_number(of), total, count };
        let template = match (statistic, source) {
            (Statistic::TimeMean, _) => "_0 / (_3 - _1) if _3 > _1 ~ 0.0 otherwise",
            (Statistic::Mean, _) => "_0 / _1 if _1 > 0 ~ 0.0 otherwise",
            (Statistic::Max | Statistic::Min, Source::Time) => gatherer.template(),
            _ => "_0",
        };
        let value =
            quote(template, span, &[&gatherer.total, &gatherer.count, &gatherer.of, &self.clock(span)]);
        self.define(build::named(&name.text, span), value);
        self.gatherers.push(gatherer);
    }

    fn source(&mut self, measure: &Measure, of: &Expr) -> Option<Source> {
        if measure.at.is_some() {
            return self.cluster_at(measure).map(Source::Cluster);
        } else if !matches!(measure.statistic, Statistic::Mean | Statistic::Sum) {
            return Some(Source::Time);
        }
        let (table, written) = (self.table, self.sources.text(of.span).trim_matches(['(', ')']));
        let is_meant = |&id: &usize| {
            table.attributes[id].name.text == written || table.label(&table.attributes[id]) == written
        };
        let is_assigned =
            |&id: &usize| matches!(table.attributes[id].holder, Holder::Variable | Holder::Field);
        let found = (0..table.attributes.len()).filter(is_assigned).find(is_meant);
        if found.is_none() {
            let error = Diagnostic::error("nothing says when to take a sample of this").at(of.span);
            let error = error.suggest(written, table.attributes.iter().map(|it| &*it.name.text));
            self.text
                .refuse(error.help("add `at CLUSTER`, name one attribute, or write `time-weighted mean of`"));
        }
        found.map(Source::Attribute)
    }

    /// The time at which the initialization leaves the clock.
    fn start(&mut self, span: Span) -> Expr {
        if self.own.start.is_none() {
            self.own.start = Some(self.variable("start_time", &[], TypeKind::Real, span));
        }
        self.own.start.clone().expect("it has been declared")
    }

    fn as_number(&self, value: Expr) -> Expr {
        match self.survey.and_then(|survey| survey.types.get(&value.span)) {
            Some(model::Type::Boolean) => quote("1 if _0 ~ 0 otherwise", value.span, &[&value]),
            _ => value,
        }
    }

    fn gatherers(&self, source: Source) -> impl Iterator<Item = &Gatherer> {
        self.gatherers.iter().filter(move |gatherer| gatherer.source == source)
    }

    pub fn samples_at(&self, cluster: usize) -> Vec<Component> {
        self.gatherers(Source::Cluster(cluster)).flat_map(|gatherer| gatherer.sample(&gatherer.of)).collect()
    }

    /// What follows an assignment to an attribute. A first value is no sample.
    pub fn tally(&self, attribute: usize, place: &Expr) -> Vec<Component> {
        let is_boolean =
            matches!(self.table.attributes[attribute].ty, Some(Type { kind: TypeKind::Boolean, .. }));
        let value = quote(if is_boolean { "1 if _0 ~ 0 otherwise" } else { "_0" }, place.span, &[place]);
        let gatherers = self.gatherers(Source::Attribute(attribute)).filter(|_| !self.is_initializing);
        gatherers.flat_map(|gatherer| gatherer.sample(&value)).collect()
    }

    /// What precedes the move of the clock to a time.
    pub fn time_passes(&self, time: &Expr) -> Vec<Component> {
        let clock = self.clock(time.span);
        let pass = |gatherer: &Gatherer| match gatherer.statistic {
            Statistic::TimeMean => {
                vec![update(&gatherer.total, "_0 + _1 * (_2 - _3)", &[&gatherer.of, time, &clock])]
            }
            _ => {
                vec![build::when(quote("_0 > _1", time.span, &[time, &clock]), gatherer.sample(&gatherer.of))]
            }
        };
        self.gatherers(Source::Time).flat_map(pass).collect()
    }

    /// A run always ends with the report, so this counts only in a cluster that may go on.
    pub fn print_report(&mut self, span: Span) -> Vec<Component> {
        let names: Vec<_> = self.specification.measures.iter().map(|measure| measure.name.clone()).collect();
        if names.is_empty() || self.specification.clusters[self.cluster].stops() {
            return Vec::new();
        }
        self.output(names.iter().map(|name| name.text.clone()).collect(), build::names(&names), span)
    }

    /// Entries are kept in a set, so the order of simultaneous clusters leaves no trace in it.
    pub fn output(&mut self, labels: Vec<String>, values: Vec<Expr>, span: Span) -> Vec<Component> {
        let names: Vec<_> = self.text.scope.iter().map(|(name, _)| name.clone()).collect();
        let arguments =
            self.specification.clusters[self.cluster].binder.as_ref().map_or(0, |it| it.names.len());
        let (own, looped) = names.split_at(arguments);
        let fields = [build::names(looped), build::names(own), values].concat();
        let Some(survey) = self.survey else { return fields.iter().map(|field| self.probe(field)).collect() };
        let stream = self.text.stream.as_mut().expect("an action has a stream");
        stream.is_used = true;
        let (turn, number) = (stream.turn.clone(), self.outputs.len() + 1);
        let types = fields.iter().map(|field| survey.types.get(&field.span).unwrap_or(&model::Type::Integer));
        let types = [&model::Type::Real, &model::Type::Integer].into_iter().chain(types);
        let field = |(position, ty)| {
            let text = ["time", "turn"]
                .get(position)
                .map_or_else(|| format!("v{}", position - 1), |it: &&str| (*it).into());
            Declaration { names: vec![build::name(&text, span)], ty: build::written(ty, span) }
        };
        let ty = Type { kind: TypeKind::Record(types.enumerate().map(field).collect()), span };
        let entry = build::name(&self.taken.fresh(&format!("entry_{number}")), span);
        self.sections.types.push(TypeDefinition { name: entry.clone(), ty });
        let written = build::call(&entry.text, [vec![self.clock(span), turn], fields].concat(), span);
        let set = TypeKind::Set(Type { kind: TypeKind::Named(entry), span }.into());
        let log = self.variable(&format!("output_{number}"), &[], set, span);
        let variable = log.as_name().expect("it is a name").text.clone();
        self.outputs.push(Output { variable, cluster: self.cluster, arguments, labels });
        vec![update(&log, "union(_0, [_1])", &[&written])]
    }

    /// A component from which the first lowering tells the type of an expression.
    pub fn probe(&self, value: &Expr) -> Component {
        let changing = build::named(&self.own.changing, value.span);
        assign(
            &changing,
            quote("len([[_0][_1]])", value.span, &[value, &build::named(&self.own.unknown, value.span)]),
        )
    }
}

impl Gatherer {
    /// The total `_0` of `_1` samples, with one more, `_2`.
    fn template(&self) -> &'static str {
        match self.statistic {
            Statistic::Max => "max(_0, _2) if _1 > 0 ~ _2 / 1 otherwise",
            Statistic::Min => "min(_0, _2) if _1 > 0 ~ _2 / 1 otherwise",
            _ => "_0 + _2",
        }
    }

    fn sample(&self, value: &Expr) -> Vec<Component> {
        let counting = match self.statistic {
            Statistic::Sum => None,
            Statistic::Mean => Some("_0 + 1"),
            _ => Some("1"),
        };
        let total = update(&self.total, self.template(), &[&self.count, value]);
        [total].into_iter().chain(counting.map(|template| update(&self.count, template, &[]))).collect()
    }
}
