//! Sanjeevan's termination algorithms for Bounded Lag and Time Warp: their specs, and their answers.

use serde_json::Value;

use crate::protocols_reference::{self as reference, Moment};
use crate::specs::{checked, refuted_by};
use crate::support::{names_with_verdict, unity_at_root};

pub const INTERVAL: [&str; 5] = ["IS23", "IS12", "IP12", "IS", "IP"];
pub const EXHAUSTIVE: [&str; 8] = ["DS23", "DS12", "DS23R", "DP23", "DP23R", "ES", "EP", "ES_FIFO"];
pub const SCHEDULES: [&str; 4] = ["random", "round-robin", "sync", "async"];

/// The JSON of a run. The constants are separated by spaces.
fn run(file: &str, program: &str, constants: &str, flags: &[&str]) -> Value {
    let file = format!("unity-programs/{file}.unity");
    let mut arguments = vec!["run", &file, "--program", program, "--json", "--seed", "1"];
    arguments.extend(constants.split(' ').flat_map(|constant| ["-D", constant]));
    unity_at_root(&[&arguments, flags].concat()).exits(0).json()
}

/// The values of `tau` and `output_measure` at the fixed point.
fn answer(file: &str, program: &str, constants: &str, schedule: &str) -> (f64, f64) {
    let run = run(file, program, constants, &["--schedule", schedule, "--steps", "1000000"]);
    assert_eq!(run["outcome"], "fixed-point", "{program} with {constants}");
    (run["state"]["tau"].as_f64().unwrap(), run["state"]["output_measure"].as_f64().unwrap())
}

fn first_true(history: &[Moment]) -> (f64, f64) {
    let moment = history.iter().find(|moment| moment.condition).unwrap();
    (moment.time, moment.measure)
}

#[track_caller]
fn assert_may_stop_at(history: &[Moment], (tau, measure): (f64, f64), tolerance: f64) {
    let moment = history[history.partition_point(|moment| moment.time <= tau + tolerance) - 1];
    assert!(tau < history[history.len() - 1].time && moment.condition, "{tau}: {moment:?}");
    assert!((moment.measure - measure).abs() <= tolerance, "{measure}: {moment:?}");
}

/// Compares every algorithm with a plain simulation of a torus. It has few jobs, so that servers fall idle. `turn`
/// rotates the schedules, so that over all the tests each algorithm runs under each.
fn torus_agrees(turn: usize, side: usize, condition: &str, target: u32) {
    let history = reference::torus(side, 2, turn as u32, condition, target);
    let constants = format!("N={side} JOBS=2 SEED={turn} CONDITION={condition} TARGET={target}");
    let schedules = || SCHEDULES.into_iter().cycle().skip(turn);
    for (program, schedule) in ["sequential"].into_iter().chain(EXHAUSTIVE).zip(schedules()) {
        assert_eq!(answer("torus", program, &constants, schedule), first_true(&history), "{program}");
    }
    for (program, schedule) in
        INTERVAL.into_iter().zip(schedules()).filter(|_| ["T0", "T2"].contains(&condition))
    {
        assert_may_stop_at(&history, answer("torus", program, &constants, schedule), 0.0);
    }
}

fn every_algorithm_agrees_with_a_plain_simulation_under_t0() {
    torus_agrees(0, 5, "T0", 400);
}

fn every_algorithm_agrees_with_a_plain_simulation_under_t1() {
    torus_agrees(1, 4, "T1", 500);
}

fn every_algorithm_agrees_with_a_plain_simulation_under_t2() {
    torus_agrees(2, 6, "T2", 3000);
}

fn every_algorithm_agrees_with_a_plain_simulation_under_t3() {
    torus_agrees(3, 3, "T3", 8000);
}

fn a_condition_can_be_true_from_the_start() {
    torus_agrees(4, 3, "T1", 0);
}

/// A server is then its own neighbour, or has the same one on two sides.
fn the_smallest_tori_are_simulated_too() {
    torus_agrees(5, 1, "T0", 30);
    torus_agrees(6, 2, "T2", 0);
}

fn an_interval_algorithm_misses_an_unstable_condition_rather_than_stop_wrongly() {
    // The TD's stale total passes through every even number, and the true total is then further on.
    let constants = "N=5 PERIOD=2 CONDITION=T1 TARGET=100";
    for program in ["IS", "IS23"] {
        assert_eq!(run("torus", program, constants, &["--steps", "20000"])["outcome"], "step-limit");
    }
}

/// Rounding errors grow with each collision, so the two simulations agree only closely and for a while.
fn the_pucks_agree_with_a_plain_simulation() {
    let cases = [(18, 3, 5, "P0"), (32, 4, 5, "P1"), (8, 2, 3, "P2"), (2, 2, 1, "P2")];
    for ((count, side, seed, condition), schedule) in cases.into_iter().zip(SCHEDULES) {
        let history = reference::pucks(count, side, seed, condition, 12);
        let constants = format!("K={count} SEED={seed} CONDITION={condition} TARGET=12 PERIOD=2");
        let sequential = answer("pucks", "sequential", &constants, schedule);
        assert!(sequential.0 > 0.0 && (sequential.0 - first_true(&history).0).abs() < 1e-6);
        assert_may_stop_at(&history, sequential, 1e-6);
        assert_eq!(answer("pucks", "ES", &constants, schedule), sequential);
        if condition == "P0" {
            assert_may_stop_at(&history, answer("pucks", "IS", &constants, schedule), 1e-6);
        }
    }
}

fn the_state_does_not_grow_with_the_length_of_the_run() {
    for program in ["DS12", "DS23R", "ES", "ES_FIFO"] {
        let size = |steps| {
            run("torus", program, "N=4 TARGET=1000000", &["--steps", steps])["state"].to_string().len()
        };
        assert!(size("30000") < 4 * size("3000"), "{program}");
    }
}

fn an_update_is_counted_for_each_change_or_period_or_batch() {
    // One server cannot roll back until it is stopped, and the window keeps it within a job of the end.
    for (program, evaluations, messages) in [("ES", 101, 100), ("IS", 21, 20), ("ES_FIFO", 100, 5)] {
        let constants = "N=1 WINDOW=50 PERIOD=5 CONDITION=T0 TARGET=99";
        let state = &run("optimistic/costs", &format!("counted_{program}"), constants, &[])["state"];
        assert_eq!([&state["evaluations"], &state["messages"]], [evaluations, messages], "{program}");
    }
}

fn each_algorithm_meets_the_claims_of_its_protocol() {
    let bounded_lag = "committed_in_order no_event_in_the_past floor_advances";
    let time_warp = "committed_in_order no_rollback_below_gvt gvt_advances a_straggler a_cascade";
    for algorithm in INTERVAL.into_iter().chain(EXHAUSTIVE).chain(["IS-unstable", "pucks-IS", "pucks-ES"]) {
        let (directory, claims) =
            if algorithm.contains('2') { ("synchronous", bounded_lag) } else { ("optimistic", time_warp) };
        let holding = names_with_verdict(checked(&format!("{directory}/{algorithm}")), "holds");
        for claim in claims.split(' ').chain(["theorem_1a", "theorem_1b", "theorem_1c", "first_time"]) {
            assert!(holding.contains(&claim), "{algorithm}: {claim}");
        }
    }
}

fn the_printed_and_the_broken_algorithms_are_refuted() {
    for (spec, refuted) in [
        ("synchronous/IS23-printed", &["theorem_1b", "right_at_some_time"][..]),
        ("synchronous/DS23-printed", &["theorem_1b", "theorem_1c"]),
        ("synchronous/DS23R-printed", &["theorem_1b"]),
        ("synchronous/broken", &["committed_in_order", "no_event_in_the_past"]),
        ("optimistic/broken", &["no_rollback_below_gvt", "nothing_left_below_gvt"]),
    ] {
        assert_eq!(refuted_by(spec), refuted, "{spec}");
    }
}

tests!(
    every_algorithm_agrees_with_a_plain_simulation_under_t0,
    every_algorithm_agrees_with_a_plain_simulation_under_t1,
    every_algorithm_agrees_with_a_plain_simulation_under_t2,
    every_algorithm_agrees_with_a_plain_simulation_under_t3,
    a_condition_can_be_true_from_the_start,
    the_smallest_tori_are_simulated_too,
    an_interval_algorithm_misses_an_unstable_condition_rather_than_stop_wrongly,
    the_pucks_agree_with_a_plain_simulation,
    the_state_does_not_grow_with_the_length_of_the_run,
    an_update_is_counted_for_each_change_or_period_or_batch,
    each_algorithm_meets_the_claims_of_its_protocol,
    the_printed_and_the_broken_algorithms_are_refuted
);
