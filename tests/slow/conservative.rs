//! Chandy and Misra's protocols, against the paper's tables and a sequential simulation.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::specs;
use crate::support::unity_at_root;

const PROTOCOLS: [&str; 2] = ["null_messages", "deadlock_recovery"];

fn delivered(network: &str, program: &str, defines: &[String]) -> Vec<u32> {
    let file = format!("unity-programs/conservative/{network}.unity");
    let mut arguments = vec!["run", &file, "--program", program, "--json", "--seed", "1"];
    arguments.extend(defines.iter().flat_map(|define| ["-D", define]));
    let run = unity_at_root(&arguments).exits(0).json();
    assert_eq!(run["outcome"], "fixed-point");
    serde_json::from_value(run["state"]["delivered"].clone()).unwrap()
}

fn refuted_by(spec: &str) -> Vec<&'static str> {
    specs::refuted_by(&format!("conservative-{spec}"))
}

fn the_examples_deliver_the_times_in_the_paper() {
    assert_eq!(delivered("example1", "plain", &[]), [33, 53]);
    assert_eq!(delivered("example3", "plain", &[]), [44]);
    for protocol in PROTOCOLS {
        assert_eq!(delivered("example2", protocol, &[]), [13, 21, 29, 37, 45]);
        assert_eq!(delivered("example3", protocol, &[]), [44, 90, 110, 130, 180, 224, 250, 270]);
    }
}

fn the_checker_shows_how_example_3_deadlocks() {
    let check = unity_at_root(&["check", "unity-programs/conservative/example3.unity", "--program", "plain"]);
    check.exits(1).stdout_has("finishes fails").stdout_has("stays in this state for ever");
    assert_eq!(refuted_by("plain"), ["finishes"]);
}

fn null_messages_meet_their_specs() {
    assert!(refuted_by("null-messages").is_empty());
    assert!(refuted_by("feedback-null-messages").is_empty());
}

fn detection_and_recovery_meet_their_specs() {
    assert!(refuted_by("detection").is_empty());
    assert_eq!(refuted_by("recovery"), ["example_6_W_in_printed"]);
    assert!(refuted_by("feedback-recovery").is_empty());
}

fn table_1_and_figure_4_need_different_clocks() {
    assert!(refuted_by("table1").is_empty());
    unity_at_root(&["check", "specs/conservative-table1.unity", "-D", "EAGER=false"])
        .exits(1)
        .stdout_has("row_1 fails");
    unity_at_root(&["check", "specs/conservative-plain.unity", "-D", "EAGER=true"])
        .exits(1)
        .stdout_has("figure_4 fails");
}

fn each_broken_protocol_is_caught() {
    assert_eq!(refuted_by("broken-plain"), ["no_job_is_late"]);
    assert_eq!(refuted_by("broken-null-messages"), ["finishes"]);
    assert_eq!(refuted_by("broken-detection"), ["detection"]);
    assert_eq!(refuted_by("broken-recovery"), ["W_is_a_lower_bound", "theorem_1", "no_job_is_late"]);
}

fn served(arrivals: &[u32], cost: u32) -> Vec<u32> {
    let departures = arrivals.iter().scan(0, |free_at, &arrival| {
        *free_at = arrival.max(*free_at) + cost;
        Some(*free_at)
    });
    departures.collect()
}

fn example3_in_sequence(arrivals: &[u32], turns: &[u32]) -> Vec<u32> {
    let at_branch = served(&served(arrivals, 10), 10);
    let way = |side: bool, cost| {
        let jobs = (1..).zip(&at_branch).filter(|(job, _)| turns.contains(job) == side);
        served(&served(&jobs.map(|(_, &time)| time).collect::<Vec<_>>(), cost), cost)
    };
    let mut merged = [way(false, 10), way(true, 7)].concat();
    merged.sort_unstable();
    served(&merged, 10)
}

fn feedback_in_sequence(arrivals: &[u32], turns: &[u32]) -> Vec<u32> {
    let mut events: BinaryHeap<_> = arrivals.iter().copied().map(Reverse).collect();
    let mut free_at = 0;
    let mut visits = 0;
    let mut left = Vec::new();
    while let Some(Reverse(arrival)) = events.pop() {
        (free_at, visits) = (arrival.max(free_at) + 5, visits + 1);
        if turns.contains(&visits) { events.push(Reverse(free_at)) } else { left.push(free_at) }
    }
    left
}

fn random_jobs_leave_when_a_sequential_simulation_says() {
    let mut random = ChaCha8Rng::seed_from_u64(1981);
    for (eager, buffer, spread) in [(false, 0, 100), (false, 2, 900), (true, 0, 500)] {
        let mut arrivals: Vec<_> = (0..40).map(|_| random.next_u32() % spread).collect();
        arrivals.sort_unstable();
        let turns: Vec<_> = (1..60).filter(|_| random.next_u32() % 3 == 0).collect();
        let defines = [
            format!("ARRIVALS={arrivals:?}"),
            format!("TURNS={turns:?}"),
            format!("EAGER={eager}"),
            format!("BUFFER={buffer}"),
            "NEVER=2000".into(),
        ];
        for protocol in PROTOCOLS {
            assert_eq!(delivered("example3", protocol, &defines), example3_in_sequence(&arrivals, &turns));
            assert_eq!(delivered("feedback", protocol, &defines), feedback_in_sequence(&arrivals, &turns));
        }
    }
}

tests!(
    the_examples_deliver_the_times_in_the_paper,
    the_checker_shows_how_example_3_deadlocks,
    null_messages_meet_their_specs,
    detection_and_recovery_meet_their_specs,
    table_1_and_figure_4_need_different_clocks,
    each_broken_protocol_is_caught,
    random_jobs_leave_when_a_sequential_simulation_says
);
