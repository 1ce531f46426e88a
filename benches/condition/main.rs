//! `cargo bench --bench condition [-- SECTION...]` times `unity run` on Condition Specifications.
//!
//! The sections are `simpy` (which needs SimPy) and `cpus`.

#[path = "../common/mod.rs"]
mod common;

use std::process::Command;

use common::{Measured, heading, is_wanted, median, project, unity};

const JOBS: u64 = 400_000;

fn run(runs: usize, model: &str, flags: &str) -> Measured {
    median(runs, &mut unity(&format!("run unity-programs/condition/{model}.cspec --seed 1 {flags}")))
}

fn simpy() {
    heading(&[
        "`mm1`, 400,000 jobs, whole process",
        "time",
        "memory",
        "times as fast as SimPy",
        "utilization",
    ]);
    let is_installed =
        Command::new("python3").args(["-c", "import simpy"]).output().is_ok_and(|it| it.status.success());
    let peer = is_installed.then(|| {
        median(1, Command::new("python3").arg(project("benches/condition/mm1.py")).arg(JOBS.to_string()))
    });
    let row = |name: &str, Measured { seconds, mebibytes, .. }: &Measured, utilization: f64| {
        assert!((utilization - 0.75).abs() < 0.01, "{name} gives a utilization of {utilization}");
        let ratio = peer.as_ref().map_or("no SimPy".into(), |peer| format!("{:.1}", peer.seconds / seconds));
        println!("| {name} | {seconds:.3} s | {mebibytes:.0} MiB | {ratio} | {utilization:.4} |");
    };
    for algorithm in ["minimal", "scan", "parallel"] {
        let ours = run(5, "mm1", &format!("-D max_served={JOBS} --algorithm {algorithm}"));
        row(&format!("`{algorithm}`"), &ours, ours.json()["outputs"]["server_utilization"].as_f64().unwrap());
    }
    peer.iter().for_each(|peer| row("SimPy", peer, peer.output.trim().parse().unwrap()));
}

/// Nanoseconds and conditions for each event, without the time to load and compile.
fn per_event(cpus: u64, algorithm: &str, jobs: u64) -> String {
    let [short, long] = [jobs / 10, jobs]
        .map(|jobs| run(5, "cpus", &format!("-D N={cpus} -D max_jobs={jobs} --algorithm {algorithm}")));
    let more = |field: &str| long.json()[field].as_f64().unwrap() - short.json()[field].as_f64().unwrap();
    let (time, conditions) = (1e9 * (long.seconds - short.seconds), more("conditions_evaluated"));
    format!("{:.0} ns | {:.2}", time / more("events"), conditions / more("events"))
}

fn cpus() {
    heading(&[
        "CPUs",
        "`minimal`, time an event",
        "conditions an event",
        "`scan`, time an event",
        "conditions an event",
    ]);
    for cpus in [10, 100, 1000] {
        println!(
            "| {cpus} | {} | {} |",
            per_event(cpus, "minimal", 2_000_000),
            per_event(cpus, "scan", 10_000_000 / cpus)
        );
    }
}

fn main() {
    for (name, section) in [("simpy", simpy as fn()), ("cpus", cpus as fn())] {
        if is_wanted(name, true) {
            section();
        }
    }
}
