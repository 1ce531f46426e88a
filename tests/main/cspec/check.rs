//! Every order of simultaneous clusters.

use serde_json::json;

use super::run::{PING_PONG, RINGING, STALLING};
use super::{bundled, on};
use crate::support::unity_at_root;

#[test]
fn interfering_events_give_two_orders_and_no_third() {
    let path = "unity-programs/condition/ambiguous.cspec";
    let check = unity_at_root(&["check", path, "--json"]).exits(1).json();
    let [one, other] = &check["orders"].as_array().unwrap()[..] else { panic!("{check}") };
    assert_eq!((&check["ambiguous"], &check["complete"]), (&json!(true), &json!(true)));
    assert_eq!(
        (&one["outputs"], &one["clusters"]),
        (&json!({"first": "w", "second": "z"}), &json!(["AC1", "AC3", "AC4", "AC5", "Termination"]))
    );
    assert_eq!(
        (&other["outputs"], &other["clusters"]),
        (&json!({"first": "x", "second": "y"}), &json!(["AC4", "AC6", "AC1", "AC2", "Termination"]))
    );
    unity_at_root(&["check", path])
        .exits(1)
        .stdout_has("They part at time 1, where `AC1` and `AC4` can both go first.");
    let text = std::fs::read_to_string(crate::support::project_path(path)).unwrap();
    let apart = format!("{text}properties\n  apart: invariant not (first = x and second = z)");
    on(&apart, "check", &["--property", "apart"]).exits(0).stdout_has("1 property holds");
}

#[test]
#[ignore = "slow"]
fn the_other_models_are_unambiguous_as_far_as_they_are_explored() {
    let verdicts = |check: &serde_json::Value| {
        Vec::from_iter(check["properties"].as_array().unwrap().iter().map(|it| it["verdict"].clone()))
    };
    let whole = bundled("check", "machine_repair", "-D max_repairs=100 --seed 1");
    assert_eq!((verdicts(&whole), &whole["ambiguous"]), (vec![json!("holds"); 3], &json!(false)));
    assert_eq!(verdicts(&bundled("check", "cpus", "-D max_jobs=50 --seed 1")), ["holds"]);
    let part = bundled("check", "mm1", "--depth 100 --seed 1");
    assert_eq!((verdicts(&part), &part["ambiguous"]), (vec![json!("bounded")], &json!(false)));
}

/// At each tick two contingent clusters act on `x`.
fn racing(one: &str, other: &str, ticks: u64) -> String {
    format!(
        "object O\n  tick : signal\n  a, b : boolean\n  n : integer\n  x : real\noutputs\n  x
         initialization:\n  SET ALARM(tick, 1)\n{{Tick}}\nWHEN ALARM(tick):\n  a, b, n := true, true, n + 1\n  SET ALARM(tick, 1)
         {{One}}\na:\n  a := false\n  {one}\n{{Other}}\nb:\n  b := false\n  {other}\n{{End}}\nn > {ticks}:\n  STOP\n"
    )
}

#[test]
fn only_an_order_that_changes_a_result_counts() {
    let ambiguous = |text: String, exit| {
        on(&text, "check", &["--json", "--seed", "1"]).exits(exit).json()["ambiguous"].take()
    };
    assert_eq!(ambiguous(racing("x := x + 1", "x := x * 2", 2), 1), true);
    assert_eq!(ambiguous(racing("x := x + 0.1", "x := x + negexp(1)", 6), 0), false);
    assert_eq!(ambiguous(racing("x := x + 1", "OUTPUT(x)", 1), 1), true);
    // Its states are too many to reach the bound.
    assert_eq!(ambiguous(racing("x := x + random()", "x := x / 2", 1_000_000), 1), true);
    // One order in a million has another result.
    assert_eq!(
        ambiguous(
            racing("x := x + (1 if not b ~ 0 otherwise)", "x := x", 20)
                .replace("  STOP", "  x := floor(x / 20)\n  STOP"),
            1
        ),
        true
    );
}

#[test]
fn a_property_is_judged_in_every_order() {
    let text = racing("x := 1", "x := 1", 3)
        + "properties\n  in_order: invariant a => b\n  ends: true leads-to stopped";
    let check = on(&text, "check", &["--json"]).exits(1).json();
    let [in_order, ends, _] = &check["properties"].as_array().unwrap()[..] else { panic!("{check}") };
    assert_eq!(
        (&in_order["counterexample"]["steps"][2]["statement"], &ends["verdict"]),
        (&json!("Other"), &json!("holds"))
    );
}

#[test]
fn a_check_finds_stalls_and_endless_cascades() {
    on(STALLING, "check", &[]).exits(1).stdout_has("no alarm is left before termination");
    on(PING_PONG, "check", &[]).exits(1).stdout_has("`Ping`, `Pong` keep acting");
    on(RINGING, "check", &[]).exits(1).stdout_has("`Ring` keeps acting");
}
