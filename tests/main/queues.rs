//! The G/G/1 programs, against Lindley's recursion and the closed form for M/M/1.

use serde_json::{Value, json};

use crate::support::{expected_failures, unity_at_root};

pub const SINGLE_QUEUES: [&str; 5] = ["glm1", "glm2", "glm3", "glm4", "cs2"];

fn fixed_point(program: &str, defines: &[&str], show: &str) -> Value {
    let file = format!("unity-programs/gg1/{program}.unity");
    let mut arguments = vec!["run", &file, "--json", "--show", show];
    arguments.extend(defines.iter().flat_map(|define| ["-D", define]));
    let run = unity_at_root(&arguments).exits(0).json();
    assert_eq!(run["outcome"], "fixed-point");
    run["state"].clone()
}

fn reals(list: &Value) -> Vec<f64> {
    serde_json::from_value(list.clone()).unwrap()
}

/// The mean sojourn time by Lindley's recursion. It works with waiting times, and the programs with departure times.
pub fn lindley(arrivals: &[f64], service: &[f64]) -> f64 {
    let mut wait = 0.0;
    let mut total = service[0];
    for k in 1..arrivals.len() {
        wait = f64::max(0.0, wait + service[k - 1] - (arrivals[k] - arrivals[k - 1]));
        total += wait + service[k];
    }
    total / arrivals.len() as f64
}

#[test]
fn the_single_queues_give_exactly_lindleys_mean_for_one_stream() {
    let defines = ["N=777", "SEED=5"];
    let jobs = fixed_point("jobs", &defines, "A,service");
    let expected = lindley(&reals(&jobs["A"]), &reals(&jobs["service"]));
    for program in SINGLE_QUEUES {
        assert_eq!(fixed_point(program, &defines, "S")["S"], expected, "{program}");
    }
    assert_eq!(fixed_point("tandem", &["N=777", "SEED=5", "P=1"], "S")["S"], expected);
    assert_ne!(fixed_point("glm2", &["N=777", "SEED=6"], "S")["S"], expected);
}

#[test]
fn a_log_of_any_length_replaces_the_stream() {
    let logs = [
        (json!([7]), json!([3])),
        (json!([0, 0, 2, 2, 3, 9]), json!([2, 0, 1, 0, 4, 1])),
        (json!([0.1, 0.7, 0.8, 5.3]), json!([1, 2, 1, 3])),
    ];
    for (arrivals, service) in logs {
        let expected = lindley(&reals(&arrivals), &reals(&service));
        let a = format!("A={arrivals}");
        let s = format!("service={service}");
        for program in SINGLE_QUEUES.into_iter().chain(["tandem"]) {
            let defines: &[&str] = if program == "tandem" { &[&a, &s, "P=1"] } else { &[&a, &s] };
            let mean = fixed_point(program, defines, "S")["S"].as_f64().unwrap();
            assert!((mean - expected).abs() < 1e-12, "{program} on {a}: {mean}, not {expected}");
        }
        assert_eq!(fixed_point("cs1", &[&a, &s], "NS")["NS"], reals(&arrivals).len());
    }
}

#[test]
fn a_log_that_makes_no_sense_is_refused() {
    for (arrivals, service) in
        [("[3, 1]", "[1, 1]"), ("[-1, 1]", "[1, 1]"), ("[1, 3]", "[1, -1]"), ("[1, 3]", "[1]")]
    {
        let a = format!("A={arrivals}");
        let s = format!("service={service}");
        unity_at_root(&["run", "unity-programs/gg1/cs2.unity", "-D", &a, "-D", &s])
            .exits(2)
            .stderr_has("jobs.unity");
    }
}

/// An M/M/1 queue has a mean sojourn of 1 / (μ - λ), and by Burke's theorem so has each in a row of them.
#[test]
fn long_runs_approach_the_closed_form() {
    for (program, define, expected) in
        [("cs2", "MEAN_GAP=2", 2.0), ("glm4", "MEAN_GAP=5", 1.25), ("tandem", "P=4", 8.0)]
    {
        let mean = fixed_point(program, &["N=50000", define], "S")["S"].as_f64().unwrap();
        assert!((mean / expected - 1.0).abs() < 0.05, "{program}: {mean}, not near {expected}");
    }
}

#[test]
fn glm4_doubles_log_n_times() {
    for (jobs, doublings) in [(1, 0), (2, 1), (1024, 10), (1025, 11)] {
        assert_eq!(fixed_point("glm4", &[&format!("N={jobs}")], "j")["j"], doublings);
    }
}

#[test]
fn the_printed_programs_go_wrong() {
    let file = "unity-programs/gg1/printed.unity";
    for (program, property) in
        [("GLM2", "in_order"), ("GLM4_order", "eq1"), ("GLM4_counter", "eq4"), ("tandem", "causal")]
    {
        assert_eq!(expected_failures(&[file, "--program", program]), [property]);
    }
    unity_at_root(&["check", file, "--program", "CS2"]).exits(1).stdout_has("wake");
}

/// The case study gives the reason for each verdict.
#[test]
fn only_glm2_refines_its_predecessor_with_the_same_variables() {
    let refuted = |spec: &str| expected_failures(&[&format!("specs/refinement/{spec}.unity")]);
    assert!(refuted("glm2").is_empty());
    assert_eq!(refuted("glm3"), ["same_variables", "d_as_V"]);
    assert_eq!(refuted("glm3-figure-3"), ["same_variables", "d_as_V_and_final_S"]);
    assert_eq!(refuted("glm4"), ["same_variables"]);
    assert_eq!(refuted("cs2"), ["same_queue"]);
    assert!(expected_failures(&["specs/refinement/cs2-with-start.unity", "-D", "N=2"]).is_empty());
}
