//! How a counterexample to `refines` appears. Each program has one execution.

use insta::assert_snapshot;
use serde_json::json;

use crate::browser::Browser;
use crate::support::TempProgram;

/// A program that takes two steps for each of a counter's, with `k` in place of `n`.
fn halves(first: &str, next: &str) -> TempProgram {
    TempProgram::new(format!(
        "program counter declare n : 0..3 initially n = 0 assign tick: n := (n + 1) mod 4 end
program halves
  declare k : 0..3; armed : boolean
  initially k, armed = {first}, false
  assign arm: armed := true [] fire: k, armed := {next}, false if armed
  properties counts: refines counter with (n: k)
end"
    ))
}

#[test]
fn a_step_that_the_abstract_program_lacks() {
    let program = halves("0", "(2 * k + 1) mod 4");
    assert_snapshot!(program.check(&["--show", "2 * k", "--threads", "1"]).exits(1).stdout);
    let property = &program.check(&["--json"]).json()["properties"][0];
    assert_eq!(property["reason"], "step");
    assert_eq!(property["mapped_states"], json!([0, 0, 1, 1, 3].map(|n| json!({"n": n}))));
}

#[test]
fn an_initial_state_that_the_abstract_program_lacks() {
    let output = halves("1", "(k + 1) mod 4").check(&[]).exits(1);
    output.stdout_has("k = 1, armed = false  | n = 1\n").stdout_has("`n` starts as 0 in counter");
}

#[test]
fn an_abstract_statement_that_never_has_its_turn() {
    let program = halves("0", "min(k + 1, 1)");
    program
        .check(&[])
        .exits(1)
        .stdout_has("`tick` of counter is fair, and could act in every state of the loop");
    for flags in [&["--json"][..], &["--json", "--traces", "3", "--seed", "1"]] {
        let property = &program.check(flags).exits(1).json()["properties"][0];
        assert_eq!(
            (&property["reason"], &property["abstract_statement"]),
            (&json!("starves"), &json!("tick"))
        );
    }
}

#[test]
#[ignore = "needs Chromium"]
fn the_page_steps_through_both_states() {
    let program = halves("0", "(2 * k + 1) mod 4");
    program.check(&["--report", "r.html"]).exits(1);
    let mut browser = Browser::open(&program.directory.path().join("r.html"));
    assert_eq!(browser.texts(".state caption"), ["halves", "counter"]);
    let mut next = |_| {
        browser.press("ArrowRight");
        [browser.texts(".state td"), browser.texts("[aria-selected=true] .cell")].concat().join("; ")
    };
    let expected = [
        "0; true; 0; (no change)",
        "1; false; 1; tick: n := 1",
        "1; true; 1; (no change)",
        "3; false; 3; no statement does this: n := 3",
    ];
    assert_eq!(Vec::from_iter((0..4).map(&mut next)), expected);
    browser.is_quiet();
}

#[test]
fn a_change_of_a_set_that_the_abstract_program_lacks() {
    let program = TempProgram::new(
        "program a declare s : set of 1..2 initially s = [1] end
         program c declare s : set of 1..2 initially s = [1] assign s := [1, 2] properties r: refines a end",
    );
    program.check(&[]).exits(1).stdout_has("| no statement does this: s gains 2");
}
