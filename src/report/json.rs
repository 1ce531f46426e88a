//! The JSON of runs and checks, as `docs/command-line.md` describes it. States are written as they are walked, with
//! no tree in between.

use std::io::{self, BufWriter, Write};

use num_bigint::BigUint;
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::json;

use super::columns::shown_value;
use super::{applicable, verdict_name};
use crate::api::{
    CheckReport, OutputEntry, PropertyReport, RunReport, RuntimeError, SimulationSummary, Step, Trace, Value,
    output_log,
};
use crate::check::inspect::orders::{ComparedOrders, Order};
use crate::check::{Candidate, DiagramSummary, Ending, Method, Reason};
use crate::front::data::json::Typed;
use crate::model::{self, Model, Type};

/// The version of the format. Adding a field needs no new one.
pub(super) const SCHEMA: u32 = 1;

impl RunReport {
    /// Writes the line that `unity run --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        write_line(out, &Json(self))
    }
}

impl CheckReport {
    /// Writes the line that `unity check --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        write_line(out, &Json(self))
    }
}

pub(super) fn write_line(out: impl Write, json: &impl Serialize) -> io::Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, json)?;
    out.write_all(b"\n")?;
    out.flush()
}

/// Serializes its contents as `--json` does. The wrapper keeps `Serialize` off the public types.
pub(super) struct Json<T>(pub T);

/// The items that a function yields, as a list.
pub(super) struct List<F>(pub F);

/// The names and values that a function yields, as an object.
struct Object<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for List<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

impl<'a, F: Fn() -> I, I: Iterator<Item = (&'a str, Value<'a>)>> Serialize for Object<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0().map(|(name, value)| (name, Typed(value.ty, value.value))))
    }
}

/// One step of a trace, with the state after it.
struct TraceStep<'a> {
    trace: Trace<'a>,
    step: Step<'a>,
    state: &'a [model::Value],
}

impl Serialize for TraceStep<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let TraceStep { trace, step, state } = self;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("statement", &step.statement())?;
        if step.choice().next().is_some() {
            map.serialize_entry("choice", &Object(|| step.choice()))?;
        }
        map.serialize_entry("state", &Object(|| step.values()))?;
        if !trace.shown.is_empty() {
            map.serialize_entry("shown", &Shown { trace: *trace, state })?;
        }
        map.end()
    }
}

/// The expressions of `--show` in one state, as an object. One that has no value is `null`.
struct Shown<'a> {
    trace: Trace<'a>,
    state: &'a [model::Value],
}

impl Serialize for Shown<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for (text, expr) in self.trace.shown {
            let value = shown_value(self.trace.model, expr, self.state);
            map.serialize_entry(text, &value.as_ref().map(|value| Typed(&expr.ty, value)))?;
        }
        map.end()
    }
}

fn steps(trace: Trace<'_>) -> impl Serialize {
    let states = move || trace.trace.steps.iter().map(|step| &step.state);
    List(move || trace.steps().zip(states()).map(move |(step, state)| TraceStep { trace, step, state }))
}

impl Serialize for Json<Trace<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("steps", &steps(self.0))?;
        map.serialize_entry("loop_start", &self.0.loop_start())?;
        map.end()
    }
}

impl Serialize for Json<RuntimeError<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let error = self.0;
        let message = self.0.message();
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("message", message.text())?;
        map.serialize_entry("statement", &error.statement())?;
        if let Some(property) = error.property {
            map.serialize_entry("property", property)?;
        }
        if let Some((file, line, column)) = message.place() {
            map.serialize_entry("file", file)?;
            map.serialize_entry("line", &line)?;
            map.serialize_entry("column", &column)?;
        }
        map.serialize_entry("steps_left_out", &error.left_out)?;
        map.serialize_entry("steps", &steps(error.trace()))?;
        map.end()
    }
}

fn named(values: &[(String, Type, model::Value)]) -> impl Serialize {
    Object(|| values.iter().map(|(name, ty, value)| (&**name, Value::new(ty, value))))
}

impl Serialize for Json<(&Model, &Order)> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (model, order) = self.0;
        let mut map = serializer.serialize_map(None)?;
        let clusters = || order.statements.iter().map(|&statement| model.statement_name(statement));
        map.serialize_entry("clusters", &List(clusters))?;
        map.serialize_entry("shared_steps", &order.shared_steps)?;
        map.serialize_entry("outputs", &named(&order.results))?;
        let log = output_log(model, &order.last_state);
        map.serialize_entry("log", &List(|| log.iter().map(Json)))?;
        map.end()
    }
}

impl Serialize for Json<&OutputEntry> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let OutputEntry { time, cluster, values } = self.0;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("time", time)?;
        map.serialize_entry("cluster", cluster)?;
        map.serialize_entry("values", &named(values))?;
        map.end()
    }
}

impl Serialize for Json<&RunReport> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let report = self.0;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("schema", &SCHEMA)?;
        map.serialize_entry("program", &report.subject.model.name)?;
        map.serialize_entry("outcome", report.outcome.name())?;
        map.serialize_entry("steps", &report.steps)?;
        map.serialize_entry("seed", &report.seed)?;
        map.serialize_entry("state", &Object(|| report.values()))?;
        if let Some(SimulationSummary { algorithm_counts, time, log, .. }) = &report.simulated {
            map.serialize_entry("outputs", &Object(|| report.results()))?;
            map.serialize_entry("log", &List(|| log.iter().map(Json)))?;
            map.serialize_entry("time", time)?;
            if let Some((algorithm, counts)) = algorithm_counts {
                map.serialize_entry("algorithm", algorithm.name())?;
                map.serialize_entry("events", &counts.events)?;
                map.serialize_entry("conditions_evaluated", &counts.conditions)?;
                map.serialize_entry("rounds_on_threads", &counts.shared_rounds)?;
            }
        }
        if let Some(path) = report.critical_path {
            map.serialize_entry("sequential_cost", &path.sequential_cost)?;
            map.serialize_entry("critical_path", &path.length)?;
            map.serialize_entry("speedup", &path.speedup())?;
        }
        if report.monitored.is_some() {
            map.serialize_entry("violated", &report.violation().map(PropertyReport::name))?;
            map.serialize_entry("properties", &List(|| report.properties().map(Json)))?;
        }
        if let Some(error) = report.error() {
            map.serialize_entry("error", &Json(error))?;
        }
        map.end()
    }
}

impl Serialize for Json<&CheckReport> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let report = self.0;
        let checked = &self.0.checked;
        let ending = match checked.ending {
            Ending::Complete => "complete",
            Ending::Decided => "decided",
            Ending::Bounds => "bounds",
            Ending::MaxStates => "max-states",
            Ending::MethodLimit => "method-limit",
            Ending::Memory => "memory",
            Ending::Timeout => "timeout",
            Ending::Interrupted => "interrupted",
            Ending::Lost => "lost-peer",
            Ending::Error => "error",
        };
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("schema", &SCHEMA)?;
        map.serialize_entry("program", &report.subject.model.name)?;
        if report.traces.is_none() {
            map.serialize_entry("method", report.method().name())?;
        }
        map.serialize_entry("complete", &checked.complete)?;
        map.serialize_entry("ending", ending)?;
        let if_explicit = |figure: u64| checked.diagram.is_none().then_some(figure);
        if let Some(DiagramSummary { states, nodes, .. }) = &checked.diagram {
            map.serialize_entry("states", &exact_number(states))?;
            map.serialize_entry("states_exact", &report.states_exact())?;
            map.serialize_entry("nodes", nodes)?;
        } else {
            map.serialize_entry("states", &checked.states)?;
        }
        map.serialize_entry("transitions", &if_explicit(checked.transitions))?;
        map.serialize_entry("depth", &if_explicit(checked.depth))?;
        map.serialize_entry("state_bytes", &if_explicit(checked.state_bytes))?;
        if let Some(bytes) = checked.bytes_per_state {
            map.serialize_entry("bytes_per_state", &bytes)?;
        }
        if let Some(sent) = checked.sent {
            map.serialize_entry("bytes_sent", &sent)?;
        }
        if report.is_random || report.is_abandoned {
            map.serialize_entry("seed", &report.seed)?;
        }
        let with_reductions =
            |property| CheckedProperty { property, reductions: reductions(report, property) };
        map.serialize_entry("properties", &List(|| report.properties().map(with_reductions)))?;
        if let Some(ComparedOrders { horizon, orders, .. }) = &report.compared {
            let is_known = !orders.is_empty() || matches!(checked.ending, Ending::Complete | Ending::Bounds);
            map.serialize_entry("ambiguous", &if is_known { Some(!orders.is_empty()) } else { None })?;
            map.serialize_entry("horizon", horizon)?;
            let entries = || orders.iter().map(|order| Json((&report.subject.model, order)));
            map.serialize_entry("orders", &List(entries))?;
        }
        if checked.coverage.is_some() {
            let entries = || {
                report.coverage().map(|(statement, steps)| json!({"statement": statement, "steps": steps}))
            };
            map.serialize_entry("coverage", &List(entries))?;
        }
        if let Some(error) = report.error() {
            map.serialize_entry("error", &Json(error))?;
        }
        map.end()
    }
}

/// A count, unless it is past the integers that every reader of JSON holds exactly.
fn exact_number(count: &BigUint) -> Option<u64> {
    u64::try_from(count).ok().filter(|&count| count <= 1 << 53)
}

/// A property, with the reductions under which it was checked if the method has any.
struct CheckedProperty<'a> {
    property: PropertyReport<'a>,
    reductions: Option<Vec<&'static str>>,
}

fn reductions(report: &CheckReport, property: PropertyReport) -> Option<Vec<&'static str>> {
    let search = report.checked.searches.iter().find(|it| it.properties.contains(&property.result.property));
    let used =
        search.map(|it| applicable([(it.has_symmetry, "symmetry"), (it.has_partial_order, "partial-order")]));
    (report.method() == Method::Reduced).then(|| used.unwrap_or_default())
}

impl Serialize for Json<PropertyReport<'_>> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        CheckedProperty { property: self.0, reductions: None }.serialize(serializer)
    }
}

impl Serialize for CheckedProperty<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let property = self.property;
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("name", property.name())?;
        map.serialize_entry("verdict", verdict_name(property.verdict()))?;
        map.serialize_entry("vacuous", &property.is_vacuous())?;
        map.serialize_entry("expect_fails", &property.expects_failure())?;
        if let Some(reductions) = &self.reductions {
            map.serialize_entry("reductions", reductions)?;
        }
        map.serialize_entry("counterexample", &property.counterexample().map(Json))?;
        if let Some(witness) = property.witness() {
            map.serialize_entry("witness", &Json(witness))?;
        }
        let Some(failure) = &property.result.failure else { return map.end() };
        if let Some(left_out) = property.left_out {
            map.serialize_entry("steps_left_out", &left_out)?;
        }
        map.serialize_entry("instance", &Object(|| property.instance()))?;
        if let Some(abstraction) = property.abstraction() {
            let images = property.images();
            let variables = || abstraction.variables.iter();
            let object = |image| {
                Object(move || {
                    variables()
                        .zip::<&model::State>(image)
                        .map(|(v, value)| (&*v.name, Value::new(&v.ty, value)))
                })
            };
            map.serialize_entry(
                "mapped_states",
                &List(|| images.iter().map(|image| image.as_ref().map(object))),
            )?;
        }
        let reason = match &failure.reason {
            Reason::State => "state",
            Reason::Step => "step",
            Reason::Never { since } => {
                map.serialize_entry("since", since)?;
                "never"
            }
            Reason::Recurs { at } => {
                map.serialize_entry("false_at", at)?;
                "recurs"
            }
            Reason::Starves { statement } => {
                let starved = property.abstraction().map(|model| model.statement_name(*statement));
                map.serialize_entry("abstract_statement", &starved)?;
                "starves"
            }
            Reason::NoHelper { candidates, leads_to } => {
                let entries = || candidates.iter().map(|candidate| Json((property, candidate)));
                map.serialize_entry("candidates", &List(entries))?;
                map.serialize_entry("leads_to", verdict_name(*leads_to))?;
                "no-helpful-statement"
            }
            Reason::Unreachable => "unreachable",
        };
        map.serialize_entry("reason", reason)?;
        map.end()
    }
}

impl<'a> Serialize for Json<(PropertyReport<'a>, &'a Candidate)> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (property, candidate) = self.0;
        let trace = property.trace(&candidate.trace);
        let mut map = serializer.serialize_map(None)?;
        map.serialize_entry("statement", &trace.model.statement_name(candidate.statement))?;
        map.serialize_entry("helps", &exact_number(&candidate.helps))?;
        map.serialize_entry("of", &exact_number(&candidate.of))?;
        map.serialize_entry("steps", &steps(trace))?;
        map.end()
    }
}
