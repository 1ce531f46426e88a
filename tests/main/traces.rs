//! `unity check --traces`.

use serde_json::{Value, json};

use crate::support::{TempProgram, known_cases, unity};

fn check_json(program: &TempProgram, flags: &str, exit: i32) -> Value {
    let flags: Vec<_> = flags.split(' ').chain(["--seed", "1", "--json"]).collect();
    program.check(&flags).exits(exit).json()
}

fn property<'a>(report: &'a Value, name: &str) -> &'a Value {
    report["properties"].as_array().unwrap().iter().find(|property| property["name"] == name).unwrap()
}

fn verdicts(report: &Value) -> String {
    let properties = report["properties"].as_array().unwrap().iter();
    properties.map(|property| property["verdict"].as_str().unwrap()).collect::<Vec<_>>().join(" ")
}

fn statements(steps: &Value) -> Vec<&str> {
    steps["steps"].as_array().unwrap()[1..].iter().map(|step| step["statement"].as_str().unwrap()).collect()
}

/// The cases are small, so traces should find every failure, apart from those of `reachable`.
#[test]
#[ignore = "slow"]
fn traces_refute_just_what_the_known_cases_say_is_false() {
    let cases = known_cases();
    let mut refuted = 0;
    for case in cases.iter().filter(|case| case["output"]["complete"] == true) {
        let arguments = case["args"].as_array().unwrap().iter().map(|argument| argument.as_str().unwrap());
        let arguments: Vec<_> =
            arguments.chain(["--traces", "200", "--steps", "60", "--seed", "1", "--json"]).collect();
        let report = unity(&arguments).json();
        assert_eq!(report["complete"], false);
        for (name, known) in case["output"]["verdicts"].as_object().into_iter().flatten() {
            let found = property(&report, name);
            match (known.as_str().unwrap(), found["verdict"].as_str().unwrap()) {
                ("fails", "fails") => refuted += 1,
                ("holds", "bounded" | "holds") => {}
                ("fails", "bounded") => {
                    let search = unity(&[&arguments[..arguments.len() - 7], &["--json"]].concat()).json();
                    assert_eq!(property(&search, name)["reason"], "unreachable", "{name} in {arguments:?}");
                }
                pair => panic!("{name} in {arguments:?}: {pair:?}"),
            }
        }
    }
    assert!(refuted > 20, "{refuted}");
}

#[test]
fn the_report_depends_on_the_seed_alone() {
    for file in ["terminator_printed.unity", "edges/fairness.unity", "edges/one_helper.unity", "tandem.unity"]
    {
        let report = |flags: &[&str]| {
            let common = ["check", file, "--traces", "40", "--steps", "50", "--coverage", "--json"];
            unity(&[&common, flags].concat()).json()
        };
        let first = report(&["--seed", "3", "--threads", "1"]);
        assert_eq!(first, report(&["--seed", "3", "--threads", "5"]), "{file}");
        assert_eq!(first, report(&["--seed", "3", "--engine", "interpreter"]), "{file}");
        let steps =
            first["coverage"].as_array().unwrap().iter().map(|entry| entry["steps"].as_u64().unwrap());
        assert_eq!(first["transitions"], steps.sum::<u64>());
    }
}

const CLOCK: &str = "program clock declare n : integer initially n = 0 assign tick: n := n + 1 if n < 10
    properties
      early: invariant n < 10
      late: n = 0 leads-to n = 11
      kept: stable n <= 9
      seen: reachable n = 10
      all: <forall k : 0 <= k <= 10 :: reachable n = k>
      beyond: <forall k : 0 <= k <= 11 :: reachable n = k>
      true_one: invariant n >= 0
    end";

#[test]
fn the_last_state_of_a_trace_is_tested_and_not_expanded() {
    let clock = TempProgram::new(CLOCK);
    let nothing = "bounded bounded bounded bounded bounded bounded bounded";
    for bound in ["--steps 9", "--depth 9", "--within n<9"] {
        assert_eq!(verdicts(&check_json(&clock, &format!("--traces 3 {bound}"), 0)), nothing, "{bound}");
    }
    for bound in ["--steps 10", "--depth 10", "--within n<10"] {
        let report = check_json(&clock, &format!("--traces 3 {bound}"), 1);
        assert_eq!(verdicts(&report), "fails bounded fails holds holds bounded bounded", "{bound}");
        assert_eq!([&report["states"], &report["transitions"], &report["depth"]], [33, 30, 10]);
    }
    let report = check_json(&clock, "--traces 3 --steps 11", 1);
    assert_eq!(verdicts(&report), "fails fails fails holds holds bounded bounded");
    assert_eq!(property(&report, "late")["counterexample"]["loop_start"], 10);
}

#[test]
fn only_a_fair_loop_refutes_progress() {
    let program = TempProgram::new(
        "program p declare x, sure, shy, luck : boolean initially x, sure, shy, luck = false, false, false, false
         assign flip: x := not x [] always_on: sure := true [] on_and_off: shy := true if x
           [] unfair maybe: luck := true
         properties a: true leads-to sure; b: true leads-to shy; c: true leads-to luck end",
    );
    let report = check_json(&program, "--traces 300 --steps 100", 1);
    assert_eq!(verdicts(&report), "bounded fails fails");
    let lasso = &property(&report, "b")["counterexample"];
    assert_eq!((statements(lasso), &lasso["loop_start"]), (vec!["always_on", "flip", "flip"], &json!(1)));
}

#[test]
fn a_part_is_judged_by_its_own_statements() {
    let program = TempProgram::new(
        "program spin declare x : boolean initially x = false assign flip: x := not x end
         program count declare n : 0..3 initially n = 0 assign up: n := n + 1 if n < 3 end
         program both = spin [] count
         spec both properties
           whole: true leads-to n = 3
           spins in spin: true leads-to n = 3
           counts in count: true leads-to n = 3
           still in spin: constant n
           moves in count: constant n
           stuck in count: not x leads-to x
         end",
    );
    assert_eq!(
        verdicts(&check_json(&program, "--traces 100 --steps 50", 1)),
        "bounded fails bounded bounded fails fails"
    );
}

#[test]
fn a_wide_program_gets_a_short_counterexample() {
    let program = TempProgram::new(
        "program wide const N = 1000 declare c : array [1..N] of integer initially <|| i :: c[i] = 0>
         assign <[] i : 1 <= i <= N :: up: c[i] := c[i] + 1>
         properties
           low: <forall i : 1 <= i <= N :: invariant c[i] < 3>
           grows: <forall i : 1 <= i <= N :: stable c[i] > 0>
           comes: <forall i : 1 <= i <= N :: c[i] = 0 ensures c[i] = 1>
           last: stable c[N] = 0
         end",
    );
    let report = check_json(&program, "--traces 5 --steps 20 --max-memory 4M", 1);
    assert_eq!(verdicts(&report), "fails bounded bounded fails");
    let low = property(&report, "low");
    assert_eq!(statements(&low["counterexample"]), [&format!("up[{}]", low["instance"]["i"]); 3]);
    assert_eq!(statements(&property(&report, "last")["counterexample"]), ["up[1000]"]);
    let refused = program.check(&["--traces", "1", "--max-memory", "10K"]).exits(3);
    refused.stderr_has("the steps from one state need");
}

#[test]
fn an_error_in_a_step_that_is_not_taken_ends_the_check() {
    for (width, wrong) in [(1, "A[n + 1] := 1"), (20, "A[n + 1] := 1"), (20, "A[1], A[n div 20] := 1, 2")] {
        let program = TempProgram::new(format!(
            "program p declare n : integer; x : boolean; A : array [1..{width}] of integer
             initially n, x = 0, false [] <|| i :: A[i] = 0>
             assign up: n := n + 1 [] flip: x := not x [] unfair wrong: {wrong} if n = 20 end"
        ));
        let report = check_json(&program, "--traces 20", 1);
        assert_eq!((&report["ending"], &report["error"]["statement"]), (&json!("error"), &json!("wrong")));
        assert_eq!(statements(&report["error"]), ["up"; 20]);
    }
}

#[test]
fn an_error_in_a_property_names_it() {
    for claim in
        ["invariant 6 div (3 - n) > 0", "stable 6 div (3 - n) > 0", "n = 0 leads-to 6 div (3 - n) > 9"]
    {
        let program = TempProgram::new(format!(
            "program p declare n : integer initially n = 0 assign up: n := n + 1
             properties wrong: {claim}; other: stable n >= 0 end"
        ));
        let report = check_json(&program, "--traces 2", 1);
        assert_eq!(
            (&report["error"]["property"], statements(&report["error"])),
            (&json!("wrong"), vec!["up"; 3])
        );
    }
}

#[test]
fn a_long_range_is_not_tried_value_by_value() {
    let program = TempProgram::new(
        "program p declare n : integer initially n = 0 assign up: n := n + 1 if n < 50
         properties
           a: <forall k : 7 <= k <= 200000000 :: n = k unless n < k>
           b: <forall k : 0 <= k < 50 :: n = k ensures n = k + 1>
           c: <forall k : 0 <= k <= 200000000 :: n = k leads-to n = k + 3>
         end",
    );
    let report = check_json(&program, "--traces 1 --steps 60 --property b --property c --property a", 1);
    assert_eq!(verdicts(&report), "fails bounded fails");
    assert_eq!([&property(&report, "a")["instance"]["k"], &property(&report, "c")["instance"]["k"]], [7, 48]);
}

#[test]
fn each_trace_draws_its_own_initial_state() {
    let program = TempProgram::new(
        "program p declare n : 1..8 properties a: <forall k : 1 <= k <= 8 :: reachable n = k> end",
    );
    assert_eq!(check_json(&program, "--traces 500", 0)["ending"], "decided");
}

#[test]
fn sequences_are_dropped_between_traces() {
    let program = TempProgram::new(
        "program p declare s : sequence of boolean initially s = empty
         assign s := append(s, true) [] s := append(s, false)
         properties grows: <forall t :: s = t unless prefix(t, s)> end",
    );
    let report = check_json(&program, "--traces 150 --steps 40 --max-memory 2M --threads 2", 0);
    assert_eq!(report["transitions"], 150 * 40);
    assert_eq!(check_json(&program, "--traces 1 --steps 1e9 --max-memory 2M", 3)["ending"], "memory");
}

#[test]
fn time_runs_out() {
    let program = TempProgram::new("program p declare n : integer initially n = 0 assign n := n + 1 end");
    assert_eq!(check_json(&program, "--traces 1e12 --timeout 0.2", 3)["ending"], "timeout");
}
