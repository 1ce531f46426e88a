//! `unity run --monitor`.

use serde_json::{Value, json};

use crate::support::{TempProgram, known_cases, unity};

/// The report of a run in strict turns, which must be the same on both engines.
fn monitor(text: &str, flags: &str) -> Value {
    let program = TempProgram::new(text);
    let [native, interpreter] = ["native", "interpreter"].map(|engine| {
        let flags = format!("--monitor --schedule round-robin --seed 1 --json --engine {engine} {flags}");
        let output = program.run(&flags.split_whitespace().collect::<Vec<_>>());
        let report = output.json();
        output.exits(i32::from(report["outcome"] == "violation" || report["outcome"] == "error"));
        report
    });
    assert_eq!(native, interpreter);
    native
}

fn clock(properties: &str) -> String {
    format!(
        "program clock declare n : integer initially n = 0 assign tick: n := n + 1 if n < 3000
         properties {properties} end"
    )
}

#[test]
fn a_run_stops_at_the_first_violation() {
    for (claim, steps, reason, instance) in [
        ("invariant n > 0", 0, "state", json!({})),
        (
            "invariant n >= 0 and (n > 9 => <forall i : 1 <= i <= 99 :: n != 2400 + i>)",
            2401,
            "state",
            json!({}),
        ),
        ("<forall k : 5 <= k <= 900 :: invariant n != 2 * k>", 10, "state", json!({"k": 5})),
        ("n = 4 co n = 5", 4, "state", json!({})),
        ("n = 4 co n = 4", 5, "step", json!({})),
        ("stable n < 7", 7, "step", json!({})),
        ("constant n div 10", 10, "step", json!({})),
        ("<forall k :: n mod 6 = k unless n mod 6 > k>", 6, "step", json!({"k": 5})),
        ("<forall k : 7 <= k <= 200000000 :: n = k unless n < k>", 8, "step", json!({"k": 7})),
        (
            "<forall j, k : 0 <= j <= 1 and 50 <= k <= 99 :: stable n > 0 and 600 div n = k and n > 6 + j>",
            8,
            "step",
            json!({"j": 0, "k": 85}),
        ),
        ("<forall k : 0 <= k < 200000000 :: k = n leads-to n = k + 3>", 3000, "never", json!({"k": 2998})),
        ("n = 2 until n = 4", 3, "step", json!({})),
        ("n = 2 detects n > 2", 2, "state", json!({})),
        ("invariant not FP", 3000, "state", json!({})),
        ("n = 5 leads-to n < 5", 3000, "never", json!({})),
        ("<forall k :: n = k leads-to n > k + 2>", 3000, "never", json!({"k": 2998})),
        ("<forall k : 298 <= k <= 302 :: n = k leads-to n = 10 * k>", 3000, "never", json!({"k": 301})),
        ("<forall k :: n = k and k < 3000 detects n > k - 1>", 3000, "never", json!({"k": 0})),
        ("n > 10 ensures n < 0", 3000, "no-helpful-statement", json!({})),
        ("transient n > 10", 3000, "no-helpful-statement", json!({})),
    ] {
        let report = monitor(&clock(&format!("fine: stable n > 1; wrong: {claim}")), "");
        assert_eq!([&report["outcome"], &report["violated"]], ["violation", "wrong"], "{claim}");
        assert_eq!([&report["steps"], &report["state"]["n"]], [steps, steps], "{claim}");
        let [fine, wrong] = [0, 1].map(|position| &report["properties"][position]);
        assert_eq!(
            [&fine["verdict"], &wrong["verdict"], &wrong["reason"]],
            ["bounded", "fails", reason],
            "{claim}"
        );
        assert_eq!(wrong["instance"], instance, "{claim}");
        let shown = wrong["counterexample"]["steps"].as_array().unwrap();
        assert_eq!(shown[0]["state"]["n"], wrong["steps_left_out"], "{claim}");
        assert_eq!(shown.last().unwrap()["state"]["n"], steps, "{claim}");
    }
}

#[test]
fn progress_is_judged_only_at_a_fixed_point() {
    let text = clock("late: n = 5 leads-to n < 5; comes: <forall k :: n = k and k < 9 leads-to n = k + 7>");
    assert_eq!(monitor(&text, "--steps 2999")["outcome"], "step-limit");
    assert_eq!(monitor(&text, "--steps 3000")["properties"][0]["since"], 5);
    let chosen = monitor(&text, "--property comes");
    assert_eq!((&chosen["outcome"], &chosen["violated"]), (&json!("fixed-point"), &Value::Null));
}

#[test]
fn an_expected_failure_does_not_stop_the_run() {
    let report = monitor(&clock("known expect fails: invariant n < 5; never: reachable n < 0"), "");
    assert_eq!((&report["outcome"], &report["steps"]), (&json!("fixed-point"), &json!(3000)));
    assert_eq!(report["properties"][0]["counterexample"]["steps"][5]["state"]["n"], 5);
}

#[test]
fn a_part_answers_for_its_own_steps() {
    let outcome = |property: &str| {
        let text = format!(
            "program left declare x : 0..3 initially x = 0 assign x := x + 1 if x < 3 end
             program right declare y : 0..2 initially y = 0 assign y := y + 1 if y < 2 and x = 3 end
             program both = left [] right
             spec both properties p {property} end"
        );
        monitor(&text, "")["outcome"].clone()
    };
    assert_eq!(outcome("in left: constant y"), "fixed-point");
    assert_eq!(outcome("in right: constant y"), "violation");
    assert_eq!(outcome("in right: x = 2 leads-to false"), "fixed-point");
    assert_eq!(outcome("in right: x = 3 and y = 0 leads-to false"), "violation");
}

#[test]
fn a_step_is_tested_against_the_instances_that_read_what_it_changed() {
    let text = "program fill const N = 20000 declare i : integer; A : array [1..N] of integer
        initially i = 1 [] <|| j :: A[j] = 0>
        assign put: i, A[i] := i + 1, min(i, 19999) if i <= N
        properties
          ascends: invariant <forall j : 1 <= j < N :: A[j + 1] = 0 or A[j] + 1 = A[j + 1]>
          kept: <forall j : 1 <= j <= N :: stable A[j] > 0>
        end";
    let report = monitor(text, "--show i");
    assert_eq!((&report["violated"], &report["steps"]), (&json!("ascends"), &json!(20000)));
    let report = monitor(&text.replace("N = 20000", "N = 300").replace("min(i, 19999)", "i"), "");
    assert_eq!(report["outcome"], "fixed-point");
}

#[test]
fn an_error_in_a_property_names_it() {
    let report = monitor(&clock("wrong: invariant 6 div (3 - n) > 0"), "");
    assert_eq!((&report["error"]["property"], &report["steps"]), (&json!("wrong"), &json!(3)));
}

#[test]
fn the_text_names_the_property_and_shows_the_last_steps() {
    let program = TempProgram::new(clock("late: <forall k : 4 <= k <= 5 :: n = k leads-to n < 5>"));
    let run = program
        .run(&["--monitor"])
        .exits(1)
        .stdout_has("late fails")
        .stdout_has("for k = 5")
        .stdout_has("n := 3000");
    run.stdout_has("At step 5, `n = k` was true").stdout_has("violated a property after 3,000 steps");
    program.run(&[]).exits(0);
    program.run(&["--monitor", "--property", "lat"]).exits(2).stderr_has("did you mean `late`?");
    program.run(&["--property", "late"]).exits(2).stderr_has("--monitor");
}

#[test]
fn no_run_violates_what_the_known_cases_say_is_true() {
    let cases = known_cases();
    let mut violations = 0;
    for case in cases.iter().filter(|case| case["output"]["complete"] == true) {
        let arguments =
            case["args"].as_array().unwrap()[1..].iter().map(|argument| argument.as_str().unwrap());
        let flags = ["--monitor", "--steps", "500", "--seed", "1", "--json"];
        let report = unity(&["run"].into_iter().chain(arguments).chain(flags).collect::<Vec<_>>()).json();
        for property in report["properties"].as_array().unwrap().iter().filter(|p| p["verdict"] == "fails") {
            assert_eq!(case["output"]["verdicts"][property["name"].as_str().unwrap()], "fails", "{case}");
            violations += 1;
        }
    }
    assert!(violations > 0);
}
