//! What a run of a Condition Specification adds to its report.

use crate::model::{Model, Type, Value};
use crate::run::{Algorithm, SimulationCounts};

/// What a run of a Condition Specification reports beyond what a UNITY program does.
#[derive(Clone)]
pub(crate) struct SimulationSummary {
    /// The algorithm that ran it, and how much work that did. Absent if a UNITY schedule ran it.
    pub algorithm_counts: Option<(Algorithm, SimulationCounts)>,
    /// The simulated time at the end.
    pub time: f64,
    /// The names of the values that are results.
    pub results: Vec<String>,
    pub log: Vec<OutputEntry>,
}

/// One execution of an `OUTPUT`.
#[derive(Clone)]
pub(crate) struct OutputEntry {
    pub time: f64,
    pub cluster: String,
    pub values: Vec<(String, Type, Value)>,
}

/// All that has been output, by time and then in the order written.
pub(crate) fn output_log(model: &Model, state: &[Value]) -> Vec<OutputEntry> {
    let Some(simulation) = &model.simulation else { return Vec::new() };
    let mut entries = Vec::new();
    for (position, log) in simulation.logs.iter().enumerate() {
        let ty = model.variables[log.variable].ty.child(0);
        for record in state[log.variable].children() {
            let fields: Vec<_> =
                record.children().enumerate().map(|(field, value)| (ty.child(field), value)).collect();
            // A record holds the time, the turn, the arguments of the cluster, and then the values output.
            let (before, values) = fields.split_at(fields.len() - log.labels.len());
            let arguments: Vec<_> =
                before[before.len() - log.arguments..].iter().map(|(ty, value)| ty.show(value)).collect();
            let subscripts =
                if arguments.is_empty() { String::new() } else { format!("[{}]", arguments.join(",")) };
            let labelled = log.labels.iter().zip(values);
            let values = labelled.map(|(label, &(ty, value))| (label.clone(), ty.clone(), value.clone()));
            let entry = OutputEntry {
                time: fields[0].1.as_real(),
                cluster: log.cluster.clone() + &subscripts,
                values: values.collect(),
            };
            // The entries of one cluster at one time go turn by turn.
            let first = simulation.logs.iter().position(|other| other.cluster == log.cluster);
            entries.push(((fields[0].1.clone(), first, fields[1].1.as_int(), position), entry));
        }
    }
    entries.sort_by(|a, b| a.0.cmp(&b.0));
    entries.into_iter().map(|(_, entry)| entry).collect()
}
