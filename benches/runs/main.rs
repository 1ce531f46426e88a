//! `cargo bench --bench runs [-- SECTION...]` times `unity run` on the queues, and prints the tables of
//! `docs/performance.md`.
//!
//! The sections are `growth`, `peers` (with SimPy, if it is installed), `threads` and `memory`.

#[path = "../common/mod.rs"]
mod common;

use std::hint::black_box;
use std::process::Command;
use std::time::Instant;

use common::{Measured, heading, is_wanted, median, median_pair, project, unity};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const RUNS: usize = 5;
const MILLION: u64 = 1_000_000;
/// The mean time in an M/M/1 queue is 1 / (μ − λ), here with μ = 1 and λ = 1/2.
const MEAN_STAY: f64 = 2.0;

/// The whole process of a run to its fixed point.
fn queue(name: &str, jobs: u64, flags: &str) -> Measured {
    queue_in(RUNS, name, jobs, flags)
}

fn queue_in(runs: usize, name: &str, jobs: u64, flags: &str) -> Measured {
    let arguments = format!("run unity-programs/gg1/{name}.unity -D N={jobs} --seed 1 --show S {flags}");
    let measured = median(runs, &mut unity(&arguments));
    assert_eq!(measured.json()["outcome"], "fixed-point");
    measured
}

fn stay(measured: &Measured) -> f64 {
    measured.json()["state"]["S"].as_f64().unwrap()
}

/// At a million jobs the standard error is about 0.006.
fn near_theory(stay: f64) -> String {
    assert!((stay - MEAN_STAY).abs() < 0.03, "S = {stay}");
    format!("{stay:.4}")
}

fn growth() {
    heading(&["program", "100,000 jobs", "1,000,000 jobs", "times as long", "steps", "`S`", "memory"]);
    for name in ["glm1", "glm2", "glm4", "cs2"] {
        let [small, large] = [MILLION / 10, MILLION].map(|jobs| queue(name, jobs, ""));
        println!(
            "| {name} | {:.3} s | {:.3} s | {:.1} | {} | {} | {:.0} MiB |",
            small.seconds,
            large.seconds,
            large.seconds / small.seconds,
            large.json()["steps"],
            near_theory(stay(&large)),
            large.mebibytes
        );
    }
}

/// Draws the jobs, and follows the recurrence for their departures. Returns the seconds and the mean stay.
fn plain_loop(jobs: u64) -> (f64, f64) {
    let (start, mut generator) = (Instant::now(), ChaCha8Rng::seed_from_u64(1));
    let mut exponential = |mean: f64| -mean * (1.0 - generator.random::<f64>()).ln();
    let (mut arrival, mut departure, mut total) = (0.0, 0.0f64, 0.0);
    for _ in 0..black_box(jobs) {
        arrival += exponential(2.0);
        departure = departure.max(arrival) + exponential(1.0);
        total += departure - arrival;
    }
    let stay = black_box(total) / jobs as f64;
    (start.elapsed().as_secs_f64(), stay)
}

fn simpy(jobs: u64) -> Option<(f64, f64)> {
    Command::new("python3")
        .args(["-c", "import simpy"])
        .output()
        .ok()
        .filter(|found| found.status.success())?;
    let measured =
        median(1, Command::new("python3").arg(project("benches/runs/mm1.py")).arg(jobs.to_string()));
    Some((measured.seconds, measured.output.trim().parse().unwrap()))
}

fn peers() {
    heading(&["a million jobs", "time", "jobs a second", "times as long as cs2", "`S`"]);
    let ours = ["", "--threads 1"].map(|flags| queue("cs2", MILLION, flags));
    let mut loops: Vec<_> = (0..RUNS).map(|_| plain_loop(MILLION)).collect();
    loops.sort_by(|a, b| a.0.total_cmp(&b.0));
    let rows = [
        ("cs2, whole process", Some((ours[0].seconds, stay(&ours[0])))),
        ("cs2 with `--threads 1`", Some((ours[1].seconds, stay(&ours[1])))),
        ("SimPy, whole process", simpy(MILLION)),
        ("a plain Rust loop, alone", Some(loops[RUNS / 2])),
    ];
    for (name, row) in rows {
        let Some((seconds, stay)) = row else {
            println!("| {name} | not installed | | | |");
            continue;
        };
        let (rate, ratio) = (MILLION as f64 / seconds, seconds / ours[0].seconds);
        println!("| {name} | {seconds:.3} s | {rate:.0} | {ratio:.2} | {} |", near_theory(stay));
    }
}

fn threads() {
    heading(&["program", "schedule", "1 thread", "2 threads", "times as fast", "steps", "memory"]);
    for (name, jobs, more, schedule) in
        [("glm4", 4 * MILLION, "--show j", "sync"), ("tandem", MILLION, "-D P=8", "async")]
    {
        let on =
            |threads| queue_in(1, name, jobs, &format!("{more} --schedule {schedule} --threads {threads}"));
        let [one, two] = median_pair(|| [1, 2].map(on));
        assert_eq!(one.output, two.output);
        let (json, (size, count)) = (two.json(), (format!("N={jobs}"), two.json()["steps"].to_string()));
        let (size, count) = match json["state"]["j"].as_u64() {
            Some(doublings) => {
                assert_eq!(doublings, u64::from(jobs.next_power_of_two().ilog2()));
                (size, format!("{count}, of which {doublings} double"))
            }
            None => (size + " P=8", count),
        };
        println!(
            "| {name} {size} | {schedule} | {:.2} s | {:.2} s | {:.2} | {count} | {:.0} MiB |",
            one.seconds,
            two.seconds,
            one.seconds / two.seconds,
            two.mebibytes
        );
    }
}

/// A program that never stops.
fn memory() {
    heading(&["philosophers N=13", "memory after 10^5 steps", "after 10^7", "steps a second"]);
    for schedule in ["random", "round-robin", "sync", "async"] {
        let file = "unity-programs/classics/philosophers.unity";
        let [short, long] = [MILLION / 10, 10 * MILLION].map(|steps| {
            let measured = median(
                1,
                &mut unity(&format!("run {file} -D N=13 --seed 1 --schedule {schedule} --steps {steps}")),
            );
            assert_eq!(measured.json()["steps"], steps);
            measured
        });
        let rate = (10 * MILLION) as f64 / long.seconds;
        println!("| {schedule} | {:.1} MiB | {:.1} MiB | {rate:.0} |", short.mebibytes, long.mebibytes);
    }
}

fn main() {
    let sections: [(&str, fn()); 4] =
        [("growth", growth), ("peers", peers), ("threads", threads), ("memory", memory)];
    sections.into_iter().filter(|(name, _)| is_wanted(name, true)).for_each(|(_, section)| section());
}
