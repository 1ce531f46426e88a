//! Translates the report and `OUTPUT`: the variables that accumulate them, and the components that update
//! those.

use super::build::{self, assign, quote, update};
use super::symbols::{AttributeId, Representation};
use super::translate::Translator;
use crate::base::source::{Diagnostic, Span};
use crate::base::suggest::Suggest;
use crate::model;
use crate::syntax::cspec::tree::{Measure, Statistic, normalize_word};
use crate::syntax::tree::*;

/// The variables of a measure that takes samples.
#[derive(Clone)]
pub(super) struct Accumulator {
    statistic: Statistic,
    sampling: Sampling,
    /// The expression that is sampled, as a number.
    of: Expr,
    /// The sum, or the maximum or minimum, of the samples so far.
    total: Expr,
    /// The number of samples. For a maximum or minimum it only says whether there is one, and for a
    /// time-weighted mean it is the start time.
    count: Expr,
}

/// When a measure takes its samples.
#[derive(Clone, Copy, PartialEq)]
enum Sampling {
    /// At the end of a cluster.
    Cluster(usize),
    /// After each assignment to an attribute.
    Attribute(AttributeId),
    /// Whenever an alarm goes off.
    Time,
}

/// One `OUTPUT` action.
pub(super) struct Output {
    /// The name of the variable that holds the set of its entries.
    pub variable: String,
    pub cluster: usize,
    /// How many `FOR ALL` names its cluster has.
    pub arguments: usize,
    /// The text of each value that it writes.
    pub labels: Vec<String>,
}

impl Translator<'_> {
    /// The cluster that a measure names.
    pub fn cluster_at(&mut self, measure: &Measure) -> Option<usize> {
        let name = measure.at.as_ref()?;
        let clusters = &self.specification.clusters;
        let found = clusters
            .iter()
            .position(|cluster| normalize_word(&cluster.name.text) == normalize_word(&name.text));
        if found.is_none() {
            let error =
                Diagnostic::error(format!("there is no cluster called `{}`", name.text)).at(name.span);
            let error = error.suggest(&name.text, clusters.iter().map(|cluster| &*cluster.name.text));
            self.rewriter.report(error.help("a cluster is named by the `{...}` line above its condition"));
        }
        found
    }

    /// Defines a measure other than a count.
    pub fn measure(&mut self, measure: &Measure, of: &Expr) {
        let Measure { name, statistic, .. } = measure;
        let span = measure.name.span;
        if *statistic == Statistic::Value {
            let value = self.rewriter.expr(of);
            return self.define(build::named(&name.text, span), value);
        }
        let Some(sampling) = self.sampling(measure, of) else { return };
        let cluster = if let Sampling::Cluster(cluster) = sampling { Some(cluster) } else { None };
        let binder = cluster.and_then(|cluster| self.enter(cluster));
        let of = if let Sampling::Attribute(_) = sampling { of.clone() } else { self.rewriter.expr(of) };
        self.rewriter.scope.clear();
        if self.is_first_pass() {
            match sampling {
                Sampling::Attribute(attribute) => self.sampled_attributes.push(attribute),
                _ => self.add_type_probe(binder.as_ref(), &of),
            }
            let changing = quote("_0 / 1", span, &[&build::named(&self.generated.changing, span)]);
            return self.define(build::named(&name.text, span), changing);
        }
        let total = self.variable(&format!("{}_total", name.text), &[], TypeKind::Real, span);
        let count = match statistic {
            Statistic::TimeMean => self.start(span),
            Statistic::Sum => total.clone(),
            _ => self.variable(&format!("{}_samples", name.text), &[], TypeKind::Integer, span),
        };
        let accumulator =
            Accumulator { statistic: *statistic, sampling, of: self.as_number(of), total, count };
        let template = match (statistic, sampling) {
            (Statistic::TimeMean, _) => "_0 / (_3 - _1) if _3 > _1 ~ 0.0 otherwise",
            (Statistic::Mean, _) => "_0 / _1 if _1 > 0 ~ 0.0 otherwise",
            (Statistic::Max | Statistic::Min, Sampling::Time) => accumulator.template(),
            _ => "_0",
        };
        let Accumulator { total, count, of, .. } = &accumulator;
        let value = quote(template, span, &[total, count, of, &self.clock(span)]);
        self.define(build::named(&name.text, span), value);
        self.accumulators.push(accumulator);
    }

    /// When a measure takes its samples. Reports a measure for which nothing says so.
    fn sampling(&mut self, measure: &Measure, of: &Expr) -> Option<Sampling> {
        if measure.at.is_some() {
            return self.cluster_at(measure).map(Sampling::Cluster);
        } else if !matches!(measure.statistic, Statistic::Mean | Statistic::Sum) {
            return Some(Sampling::Time);
        }
        let table = self.table;
        let written = self.sources.text(of.span).trim_matches(['(', ')']);
        let is_meant =
            |&id: &AttributeId| table[id].name.text == written || table.label(&table[id]) == written;
        let is_assigned = |&id: &AttributeId| {
            matches!(table[id].representation, Representation::Variable | Representation::Field)
        };
        let found = table.attribute_ids().filter(is_assigned).find(is_meant);
        if found.is_none() {
            let error = Diagnostic::error("nothing says when to take a sample of this").at(of.span);
            let error = error.suggest(written, table.attributes.iter().map(|it| &*it.name.text));
            self.rewriter
                .report(error.help("add `at CLUSTER`, name one attribute, or write `time-weighted mean of`"));
        }
        found.map(Sampling::Attribute)
    }

    /// The variable for the time at which the initialization leaves the clock. The first call declares it.
    fn start(&mut self, span: Span) -> Expr {
        if self.generated.start.is_none() {
            self.generated.start = Some(self.variable("start_time", &[], TypeKind::Real, span));
        }
        self.generated.start.clone().expect("it has been declared")
    }

    /// A value, or 1 or 0 in place of a boolean.
    fn as_number(&self, value: Expr) -> Expr {
        match self.first_pass.and_then(|first_pass| first_pass.types.get(&value.span)) {
            Some(model::Type::Boolean) => quote("1 if _0 ~ 0 otherwise", value.span, &[&value]),
            _ => value,
        }
    }

    fn accumulators(&self, sampling: Sampling) -> impl Iterator<Item = &Accumulator> {
        self.accumulators.iter().filter(move |accumulator| accumulator.sampling == sampling)
    }

    /// The components that take samples at the end of a cluster.
    pub fn samples_at(&self, cluster: usize) -> Vec<Component> {
        self.accumulators(Sampling::Cluster(cluster))
            .flat_map(|accumulator| accumulator.sample(&accumulator.of))
            .collect()
    }

    /// The components that sample an attribute after an assignment to it. The initialization takes no
    /// samples.
    pub fn samples_after_assignment(&self, attribute: AttributeId, place: &Expr) -> Vec<Component> {
        let is_boolean = matches!(self.table[attribute].ty, Some(Type { kind: TypeKind::Boolean, .. }));
        let value = quote(if is_boolean { "1 if _0 ~ 0 otherwise" } else { "_0" }, place.span, &[place]);
        let accumulators =
            self.accumulators(Sampling::Attribute(attribute)).filter(|_| !self.is_initializing);
        accumulators.flat_map(|accumulator| accumulator.sample(&value)).collect()
    }

    /// The components that update the measures over time, before the clock moves to `time`.
    pub fn time_passes(&self, time: &Expr) -> Vec<Component> {
        let clock = self.clock(time.span);
        let pass = |accumulator: &Accumulator| match accumulator.statistic {
            Statistic::TimeMean => {
                vec![update(&accumulator.total, "_0 + _1 * (_2 - _3)", &[&accumulator.of, time, &clock])]
            }
            _ => {
                let moves = quote("_0 > _1", time.span, &[time, &clock]);
                vec![build::when(moves, accumulator.sample(&accumulator.of))]
            }
        };
        self.accumulators(Sampling::Time).flat_map(pass).collect()
    }

    /// Translates `PRINT REPORT` as an output of every measure. A run always ends with the report, so in a
    /// cluster that stops the model it does nothing.
    pub fn print_report(&mut self, span: Span) -> Vec<Component> {
        let names: Vec<_> = self.specification.measures.iter().map(|measure| measure.name.clone()).collect();
        if names.is_empty() || self.specification.clusters[self.cluster].stops() {
            return Vec::new();
        }
        self.output(names.iter().map(|name| name.text.clone()).collect(), build::names(&names), span)
    }

    /// Translates `OUTPUT`, which adds a record to a log. The log is a set, so that the order of simultaneous
    /// clusters leaves no trace in it.
    pub fn output(&mut self, labels: Vec<String>, values: Vec<Expr>, span: Span) -> Vec<Component> {
        let names: Vec<_> = self.rewriter.scope.iter().map(|bound| bound.name.clone()).collect();
        let arguments =
            self.specification.clusters[self.cluster].binder.as_ref().map_or(0, |it| it.names.len());
        let (own, looped) = names.split_at(arguments);
        let fields = [build::names(looped), build::names(own), values].concat();
        let Some(first_pass) = self.first_pass else {
            return fields.iter().map(|field| self.type_probe(field)).collect();
        };
        let stream = self.rewriter.stream.as_mut().expect("an action has a stream");
        stream.is_used = true;
        let execution_count = stream.execution_count.clone();
        let number = self.outputs.len() + 1;
        let types =
            fields.iter().map(|field| first_pass.types.get(&field.span).unwrap_or(&model::Type::Integer));
        let types = [&model::Type::Real, &model::Type::Integer].into_iter().chain(types);
        let field = |(position, ty)| {
            let text = ["time", "turn"]
                .get(position)
                .map_or_else(|| format!("v{}", position - 1), |it: &&str| (*it).into());
            build::declaration(&text, span, build::written(ty, span))
        };
        let ty = Type { kind: TypeKind::Record(types.enumerate().map(field).collect()), span };
        let entry = build::name(&self.used_names.fresh(&format!("entry_{number}")), span);
        self.sections.types.push(TypeDefinition { name: entry.clone(), ty });
        let written =
            build::call(&entry.text, [vec![self.clock(span), execution_count], fields].concat(), span);
        let set = TypeKind::Set(Type { kind: TypeKind::Named(entry), span }.into());
        let log = self.variable(&format!("output_{number}"), &[], set, span);
        let variable = log.as_name().expect("it is a name").text.clone();
        self.outputs.push(Output { variable, cluster: self.cluster, arguments, labels });
        vec![update(&log, "union(_0, [_1])", &[&written])]
    }

    /// A component of the first pass that contains an expression, so that its type can be read off the
    /// lowered model.
    pub fn type_probe(&self, value: &Expr) -> Component {
        let changing = build::named(&self.generated.changing, value.span);
        let unknown = build::named(&self.generated.unknown, value.span);
        assign(&changing, quote("len([[_0][_1]])", value.span, &[value, &unknown]))
    }
}

impl Accumulator {
    /// A template for the total `_0` of `_1` samples after one more, `_2`.
    fn template(&self) -> &'static str {
        match self.statistic {
            Statistic::Max => "max(_0, _2) if _1 > 0 ~ _2 / 1 otherwise",
            Statistic::Min => "min(_0, _2) if _1 > 0 ~ _2 / 1 otherwise",
            _ => "_0 + _2",
        }
    }

    /// The components that add one sample.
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
