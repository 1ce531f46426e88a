//! Searches and statements that are large enough for the engine's short cuts, with counts from closed forms.

use serde_json::json;

use crate::support::TempProgram;

/// The states, transitions and depth of a check.
fn search_size(program: &TempProgram, flags: &[&str], exit: i32) -> serde_json::Value {
    let check = program.check(&[&["--json"], flags].concat()).exits(exit).json();
    json!([check["states"], check["transitions"], check["depth"]])
}

#[test]
#[ignore = "slow"]
fn steps_that_commute_lose_no_state_and_no_depth() {
    // Three wheels of 30 places. The second form has more statements than the commutativity filter can tell apart.
    for statements in [
        "<[] i : 1 <= i <= 3 :: w[i] := (w[i] + 1) mod 30>",
        "<[] i, k, spare : 1 <= i <= 3 and 0 <= k < 30 and 0 <= spare < 4 ::
           w[i] := (k + 1) mod 30 if w[i] = k and spare = k mod 4>",
    ] {
        let program = TempProgram::new(format!(
            "program wheels declare w : array [1..3] of 0..29 initially w = [0, 0, 0] assign {statements}
               properties small: invariant w[1] < 30 end"
        ));
        for flags in [&["--threads", "1"], &["--threads", "5"], &["--processes", "3"]] {
            assert_eq!(search_size(&program, flags, 0), json!([27_000, 81_000, 87]), "{flags:?}");
        }
    }
}

#[test]
fn a_bound_can_block_one_way_round_two_steps_that_commute() {
    // Only w[1] >= w[2] is expanded, and one step from there leads to w[2] = w[1] + 1.
    for within in ["w[1] >= w[2]", "w[2] >= w[1]"] {
        let program = TempProgram::new(
            "program climb declare w : array [1..3] of 0..29 initially w = [0, 0, 0]
               assign <[] i : 1 <= i <= 3 :: w[i] := w[i] + 1 if w[i] < 29>
               properties small: invariant w[1] < 30 end",
        );
        assert_eq!(search_size(&program, &["--within", within], 0)[0], (30 * 31 / 2 + 29) * 30, "{within}");
    }
}

#[test]
fn a_conditional_of_many_cases_finds_the_one_that_applies_or_the_error() {
    let cases: Vec<_> = (0..40).map(|n| format!("{} if x = {n}", n + 1)).collect();
    let with = |last: &str| {
        let value = cases.join(" ~ ");
        TempProgram::new(format!(
            "program p declare x : 0..40 initially x = 0 assign x := ({value} {last}) end"
        ))
    };
    assert_eq!(search_size(&with("~ 0 otherwise"), &[], 0), json!([41, 41, 40]));
    assert_eq!(search_size(&with("~ 3 if x = 2 ~ x if x = 40"), &[], 0), json!([41, 40, 40]));
    for (last, steps) in [("", 41), ("~ 0 if x = 2", 3)] {
        let check = with(last).check(&["--json"]).exits(1).json();
        assert_eq!(check["error"]["steps"].as_array().map(Vec::len), Some(steps), "{check}");
        with(last).run(&[]).exits(1);
    }
}

#[test]
fn a_goal_can_ask_for_the_fixed_point_through_a_recursive_definition() {
    let program = TempProgram::new(
        "program climb declare w : array [1..3] of 0..19 initially w = [0, 0, 0]
           always done(n) = (FP if n = 0 ~ done(n - 1) otherwise)
           assign <[] i : 1 <= i <= 3 :: w[i] := w[i] + 1 if w[i] < 19>
           properties rests: true leads-to done(1) end",
    );
    assert_eq!(search_size(&program, &[], 0), json!([8000, 3 * 19 * 400, 57]));
}

#[cfg(target_os = "linux")]
#[test]
fn a_limit_on_addresses_leaves_room_for_a_small_search() {
    let program =
        TempProgram::new("program p declare x : 0..3 assign x := 3 properties ends: true leads-to x = 3 end");
    for megabytes in (800..1700).step_by(50) {
        let script = format!("ulimit -v {megabytes}000 && exec \"$0\" check p.unity --threads 1");
        let mut shell = std::process::Command::new("sh");
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_unity")]).current_dir(&program.directory);
        crate::support::Output::of(&mut shell).exits(0);
    }
}

#[test]
fn a_long_sequence_can_grow_at_its_front() {
    let program = TempProgram::new(
        "program p declare s : sequence of 0..99999; n : integer initially s, n = empty, 0
           assign s, n := [n] ++ s, n + 1 if n < 50000 end",
    );
    for engine in ["native", "interpreter"] {
        let run =
            program.run(&["--engine", engine, "--show", "s[1],s[20000],last(s)", "--json"]).exits(0).json();
        assert_eq!(run["state"], json!({"s[1]": 49999, "s[20000]": 30000, "last(s)": 0}));
    }
}

#[test]
fn a_program_of_many_instances_has_the_same_run_under_both_engines() {
    let program = TempProgram::new(
        "program counter(total) declare n : 0..2 initially n = 0
           assign n, total := n + 1, total + 1 if n < 2 end
         program sums declare sum : array [0..99] of integer initially <|| i :: sum[i] = 0> end
         program bank = sums [] <[] p : 1 <= p <= 1000 :: unit: counter(sum[p mod 100])>",
    );
    let run = |engine| {
        program.run(&["--engine", engine, "--seed", "4", "--steps", "1500", "--json"]).exits(0).json()
    };
    let native = run("native");
    let sums = native["state"]["sum"].as_array().unwrap();
    assert_eq!(sums.iter().map(|sum| sum.as_i64().unwrap()).sum::<i64>(), 1500);
    assert_eq!(native, run("interpreter"));
}
