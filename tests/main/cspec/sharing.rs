//! Clusters that await one alarm, and actions that measures and types must also see.

use serde_json::json;

use super::{on, run_in_every_way};

/// `a` goes off at times 1 and 2, and the model stops at 3.
fn twice(declarations: &str, clusters: &str) -> String {
    format!(
        "object S\n  a, fin : signal\n  n, m : integer\n  {declarations}
{{Init}}\ninitialization:\n  SET ALARM(a, 1); SET ALARM(a, 2); SET ALARM(fin, 3)\n{clusters}
{{End}}\nWHEN ALARM(fin):\n  STOP\n"
    )
}

#[test]
fn a_stop_on_a_shared_alarm_takes_its_turn() {
    let model = twice("\noutputs\n  n", "{Tally}\nWHEN ALARM(fin):\n  n := n + 1");
    assert_eq!(on(&model, "run", &["--json"]).exits(0).json()["outputs"]["n"], 1);
    assert_eq!(on(&model, "check", &["--json"]).exits(1).json()["ambiguous"], true);
}

#[test]
fn every_cluster_and_instance_follows_each_alarm() {
    let clusters = "{P}\nAFTER ALARM(a) AND n >= 0:\n  n := n + 1
{Q}\nFOR ALL i : 1 <= i <= 3 :: AFTER ALARM(a) AND m >= 0:\n  m := m + i";
    let state = &run_in_every_way(&twice("", clusters))["state"];
    assert_eq!([&state["n"], &state["m"]], [2, 2 * (1 + 2 + 3)]);
}

#[test]
fn a_member_that_is_removed_into_an_attribute_is_a_sample_and_is_checked() {
    let model = |first| {
        let actions =
            format!("  INSERT({first}, q); INSERT(4, q)\n{{Take}}\nWHEN ALARM(a):\n  w := REMOVE(q)");
        twice("q : set of real\n  w : nonnegative real\nreport\n  middle = mean of w", &actions)
    };
    assert_eq!(run_in_every_way(&model(2))["outputs"]["middle"], 3.0);
    on(&model(-2), "run", &[]).exits(1).stdout_has("the value is negative");
}

#[test]
fn the_clock_cannot_be_set_after_an_alarm() {
    on(&twice("", "  system_time := 10"), "run", &[]).exits(2).stderr_has("before the first `SET ALARM`");
}

#[test]
fn a_report_is_printed_by_a_cluster_that_only_may_stop() {
    let clusters = "{Tick}\nWHEN ALARM(a):\n  PRINT REPORT\n  IF n > 0 THEN STOP";
    let run = run_in_every_way(&twice("\nreport\n  now = 2 * system_time", clusters));
    let values: Vec<_> = run["log"].as_array().unwrap().iter().map(|entry| &entry["values"]).collect();
    assert_eq!(values, [&json!({"now": 2.0}), &json!({"now": 4.0})]);
}

#[test]
fn the_alarm_of_an_object_that_does_not_exist_sets_off_nothing() {
    let clusters = "  CREATE(Job[1]); SET ALARM(Job[1].t, 1); SET ALARM(Job[2].t, 1)
{Work}\nFOR ALL i IN Job :: WHEN ALARM(Job[i].t):\n  n := n + i";
    assert_eq!(run_in_every_way(&twice("\nobject Job[1..2]\n  t : signal", clusters))["state"]["n"], 1);
}

#[test]
fn the_critical_path_waits_for_the_slowest_predecessor() {
    let model = "object S\n  a, b : signal\n  x : integer\n  counted, heard : boolean
{Init}\ninitialization:\n  SET ALARM(a, 1); SET ALARM(b, 1)
{A}\nWHEN ALARM(a):\n  x := 5
{Count}\nx > 0:\n  x := x - 1\n  IF x = 0 THEN counted := true
{B}\nWHEN ALARM(b):\n  heard := true
{End}\ncounted AND heard:\n  STOP\n";
    let run = on(model, "run", &["--json", "--critical-path"]).exits(0).json();
    // Init, A, Count five times and End lie in a chain, and only B is beside it.
    assert_eq!([&run["critical_path"], &run["sequential_cost"]], [8, 9]);
}
