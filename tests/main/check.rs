//! The flags, JSON and exit status of `unity check`.

use serde_json::json;

use crate::support::{TempProgram, names_with_verdict, unity};

const UNBOUNDED: &str = "edges/unbounded.unity";

/// Counts from 0 to 2.
fn counter(properties: &str) -> TempProgram {
    TempProgram::new(format!(
        "program counter declare x : 0..5 initially x = 0
           assign up: x := x + 1 if x < 2 [] dead: x := 0 if x = 5
           properties {properties}
         end"
    ))
}

#[test]
fn a_counterexample_gives_every_state_and_the_instance() {
    let check = counter("still: <forall k : 1 <= k <= 2 :: stable x = k>").check(&["--json"]).exits(1).json();
    let steps = json!([
        {"statement": null, "state": {"x": 0}},
        {"statement": "up", "state": {"x": 1}},
        {"statement": "up", "state": {"x": 2}}
    ]);
    let property = json!({
        "name": "still", "verdict": "fails", "vacuous": false, "expect_fails": false,
        "counterexample": {"steps": steps, "loop_start": null}, "instance": {"k": 1}, "reason": "step"
    });
    assert_eq!(check["properties"], json!([property]));
}

#[test]
fn a_lasso_that_stutters_loops_at_its_last_step() {
    let check = counter("p: x = 1 leads-to x = 3").check(&["--json"]).exits(1).json();
    let property = &check["properties"][0];
    assert_eq!((&property["counterexample"]["loop_start"], &property["since"]), (&json!(2), &json!(1)));
}

#[test]
fn ensures_without_a_helper_lists_the_candidates() {
    let check =
        unity(&["check", "edges/one_helper.unity", "--property", "one_step", "--json"]).exits(1).json();
    let property = &check["properties"][0];
    assert_eq!(property["leads_to"], "holds");
    let candidates = property["candidates"].as_array().unwrap();
    let scores: Vec<_> = candidates.iter().map(|c| json!([c["helps"], c["of"]])).collect();
    assert_eq!(scores, [json!([1, 2]), json!([1, 2])]);
}

#[test]
fn an_expected_failure_gives_exit_1_only_if_it_holds() {
    counter("p expect fails: invariant x < 2").check(&[]).exits(0).stdout_has("fails (as expected)");
    counter("p expect fails: invariant x < 3").check(&[]).exits(1).stdout_has("holds (expected to fail)");
    counter("p expect fails: invariant x < 2").check(&["--depth", "1"]).exits(0).stdout_has("bounded");
}

#[test]
fn only_a_complete_search_calls_a_property_vacuous() {
    let program = counter("p: x = 4 unless x = 5");
    let complete = program.check(&["--json"]).exits(0).stderr_has("`p` is vacuous");
    assert_eq!(complete.json()["properties"][0]["vacuous"], true);
    let partial = program.check(&["--json", "--depth", "1"]).exits(0);
    assert_eq!((&partial.json()["properties"][0]["vacuous"], &*partial.stderr), (&json!(false), ""));
}

#[test]
fn properties_can_be_chosen() {
    let program = counter("a: invariant x < 3 [] b: invariant x < 1 [] c: reachable x = 2");
    let check =
        program.check(&["--property", "c", "--property", "a", "--property", "c", "--json"]).exits(0).json();
    let names: Vec<_> = check["properties"].as_array().unwrap().iter().map(|p| &p["name"]).collect();
    assert_eq!(names, ["a", "c"]);
    assert_eq!(check["properties"][1]["witness"]["steps"][2]["state"], json!({"x": 2}));
}

#[test]
fn coverage_counts_the_steps_of_each_statement() {
    let check = counter("").check(&["--coverage", "--json"]).exits(0).json();
    assert_eq!(
        check["coverage"],
        json!([{"statement": "up", "steps": 2}, {"statement": "dead", "steps": 0}])
    );
}

#[test]
fn each_limit_gives_no_answer_and_says_what_grows() {
    for (flag, value) in [("--max-states", "1e3"), ("--max-memory", "8M"), ("--timeout", "0.5")] {
        let output =
            unity(&["check", UNBOUNDED, "--property", "never_rests", flag, value, "--json"]).exits(3);
        let check = output.json();
        assert_eq!(
            (&check["complete"], &check["properties"][0]["verdict"]),
            (&json!(false), &json!("bounded"))
        );
        assert!(flag.ends_with(check["ending"].as_str().unwrap()));
        if flag == "--max-states" {
            output.stderr_has("`n` keeps growing");
        }
    }
}

/// The first `--within` that some advice suggests.
fn advised_bound(advice: &str) -> &str {
    advice.split_once("--within '").unwrap().1.split('\'').next().unwrap()
}

#[test]
fn the_advice_on_growth_can_be_followed() {
    let program = TempProgram::new(
        "program p declare ready : integer; queues : array [1..2] of sequence of boolean
           initially ready, queues = 0, [empty, empty]
           assign ready := 7 [] queues[2] := append(queues[2], true)
         end",
    );
    let advice = program.check(&["--max-states", "200"]).exits(3).stderr_has("`queues` keeps growing").stderr;
    assert!(!advice.contains("`ready`"), "{advice}");
    program.check(&["--within", advised_bound(&advice), "--max-states", "1000"]).exits(0);
}

#[test]
fn a_value_of_a_finite_type_is_not_said_to_keep_growing() {
    let pairs = "<[] a, b : a in 0..3 and b in 0..3 :: v := union(v, [pair(a, b)])>";
    for (ty, first, statement, advice) in [
        ("set of pair", "empty", pairs, "finitely many"),
        (
            "set of sequence [1] of 0..99",
            "empty",
            "v := union(v, [[len(v)]]) if len(v) < 100",
            "finitely many",
        ),
        ("0..99999", "0", "v := v + 1", "sets a limit"),
        ("sequence [5000] of boolean", "empty", "v := append(v, true)", "sets a limit"),
    ] {
        let program = TempProgram::new(format!(
            "program p type pair = record a, b : 0..3 end declare v : {ty} initially v = {first}
               assign {statement} end"
        ));
        let most = if statement == pairs { "1000" } else { "50" };
        let said = program.check(&["--max-states", most]).exits(3).stderr_has(advice).stderr;
        assert!(!said.contains("growing") && !said.contains("never run out"), "{said}");
    }
}

#[test]
fn a_property_is_not_said_to_be_never_applied_after_an_error() {
    let program = counter("odd: 1 div x = 7 leads-to x = 2");
    let said = program.check(&["--report", "p.html"]).exits(1).stdout_has("bounded").stdout;
    assert!(!said.contains("never applied") && !program.read("p.html").contains("never applied"), "{said}");
    counter("late: x = 2 leads-to x = 3")
        .check(&["--depth", "1"])
        .exits(0)
        .stdout_has("bounded (never applied)");
}

#[test]
fn a_failure_outranks_a_limit() {
    unity(&["check", UNBOUNDED, "--max-states", "100"]).exits(1);
}

#[test]
fn a_time_out_too_long_for_the_clock_is_none() {
    counter("").check(&["--timeout", "1e300"]).exits(0);
}

#[test]
fn compressing_changes_no_result() {
    let arguments = ["check", "terminator_repaired.unity", "--threads", "1"];
    assert_eq!(unity(&[&arguments[..], &["--compress"]].concat()).exits(0).stdout, unity(&arguments).stdout);
}

#[test]
fn traces_have_1000_steps_and_print_their_seed() {
    let check =
        unity(&["check", UNBOUNDED, "--property", "never_rests", "--traces", "3", "--seed", "5"]).exits(0);
    check.stdout_has("3,000 steps").stdout_has("Repeat this check with --traces 3 --steps 1000 --seed 5");
}

#[test]
fn a_check_says_that_it_sees_one_draw() {
    let program = TempProgram::new("program p declare x : integer initially x = rand() end");
    let output = program.check(&["--json"]).exits(0).stderr_has("one draw");
    let seed = output.json()["seed"].as_u64().unwrap();
    output.stderr_has(&format!("--seed {seed}"));
}

#[test]
fn an_error_in_a_property_names_it() {
    let check = counter("ratio: invariant 6 div (2 - x) > 0").check(&["--json"]).exits(1).json();
    assert_eq!((&check["error"]["statement"], &check["error"]["property"]), (&json!(null), &json!("ratio")));
    assert_eq!(check["error"]["steps"].as_array().unwrap().len(), 3);
}

#[test]
fn a_pinned_name_takes_every_value_whatever_stands_before_its_pin() {
    let program = TempProgram::new(
        "program pins
           declare n : 0..2; b : boolean; A : array [0..1] of integer; q : sequence of integer
           always m = n
           initially n, b, A, q = 0, false, [0, 1], empty
           assign go: n, b, q := 1, true, [5] if n = 0 [] off: n := 2 if n = 1
           properties
             plain: <forall k :: b and n = k detects n = k>
             indexed: <forall k :: n = 1 and A[n] = k detects n < 2 and A[n] = k>
             defined: <forall k :: b and m = k detects m = k>
             never: <forall k :: reachable n = 1 and A[n] = k>
             guarded: <forall k :: reachable n < 2 and A[n] = k>
             first: <forall k :: q != empty and head(q) = k detects k in q>
         end",
    );
    let check = program.check(&["--json"]).exits(1).json();
    assert_eq!(check["error"], json!(null));
    assert_eq!(names_with_verdict(&check, "holds"), ["guarded", "first"]);
    assert_eq!(names_with_verdict(&check, "fails"), ["plain", "indexed", "defined", "never"]);
}

#[test]
fn instances_with_a_pending_goal_stay_within_the_memory_and_keep_earlier_results() {
    let program = TempProgram::new(
        "program climb declare x : 0..4000 initially x = 0 assign up: x := x + 1 if x < 4000
           properties low: invariant x < 5
                      top: <forall k : 0 <= k < 50000 :: x < 4000 leads-to x + k >= 4000 + k>
         end",
    );
    let check = program.check(&["--json", "--max-memory", "4M", "--threads", "1"]).exits(1).json();
    assert_eq!(check["ending"], "memory");
    assert_eq!(
        [names_with_verdict(&check, "fails"), names_with_verdict(&check, "bounded")],
        [["low"], ["top"]]
    );
}

#[test]
fn properties_without_names_can_share_a_line() {
    let program = counter("invariant x < 9; line_3_2: invariant x < 8; invariant x < 1");
    let check = program.check(&["--json"]).exits(1).json();
    assert_eq!(names_with_verdict(&check, "holds"), ["line_3", "line_3_2"]);
    assert_eq!(names_with_verdict(&check, "fails"), ["line_3_3"]);
}

#[test]
fn an_invariant_is_vacuous_if_its_premise_is_never_true_under_its_quantifier() {
    let program = counter(
        "arrow: invariant <forall k : 3 <= k <= 4 :: x = k => x > 9>
         range: invariant <forall k : 3 <= k <= x :: k = 0>
         once: invariant <forall k : 2 <= k <= 4 :: x = k => x < 3>
         plain: invariant <forall k : 3 <= k <= 4 :: x < k>",
    );
    let output =
        program.check(&["--json"]).exits(0).stderr_has("its range is empty in every reachable state");
    let check = output.json();
    let vacuous: Vec<_> = check["properties"].as_array().unwrap().iter().map(|it| &it["vacuous"]).collect();
    assert_eq!(vacuous, [true, true, false, false]);
}

#[test]
fn the_advice_on_a_growing_array_bounds_all_of_it() {
    let program = TempProgram::new(
        "program p type row = record at : array [1..2] of integer end
           declare t : array [1..2] of row; q : sequence of boolean
           initially <|| i, j :: t[i].at[j] = 0> [] q = empty
           assign <[] i, j :: t[i].at[j] := t[i].at[j] + 1>
             [] q := append(q, true) if len(q) < 2 [] q := tail(q) if q != empty
         end",
    );
    let advice = program.check(&["--max-states", "2000"]).exits(3).stderr_has("`t` keeps growing").stderr;
    assert!(!advice.contains("`q`"), "{advice}");
    program.check(&["--within", advised_bound(&advice), "--max-states", "100000"]).exits(0);
}

#[test]
fn an_accent_in_a_flag_need_not_be_composed() {
    let program = TempProgram::new(
        "program thé const Né = 1 declare é : 0..9 initially é = 0 assign é := Né properties bé: invariant é < 3 end",
    );
    let flags = ["--program", "the\u{301}", "-D", "Ne\u{301}=5"];
    program.check(&[&flags[..], &["--property", "be\u{301}"]].concat()).exits(1);
    program.run(&[&flags[..], &["--show", "e\u{301}"]].concat()).exits(0).stdout_has(" = 5");
}

#[test]
fn a_failure_gives_the_variables_behind_a_definition() {
    let program = TempProgram::new(
        "program p declare a : array [1..2] of 0..3 always total = <+ i :: a[i]>
           initially a = [1, 2] properties low: invariant total < 2 end",
    );
    program.check(&[]).exits(1).stdout_has("total = 3, a = [1, 2]");
}
