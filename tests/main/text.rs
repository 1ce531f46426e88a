//! The text that people read. Each program has one shortest counterexample, or few enough to follow by eye.

use insta::assert_snapshot;

use crate::support::{TempProgram, unity};

#[test]
fn an_invariant_is_explained_through_quantifiers_and_definitions() {
    let program = TempProgram::new(
        "const N = 3
program tokens
  declare held : array [1..N] of 0..9; turn : 1..N
  always modest(i) = held[i] <= N or turn = i
  initially held, turn = [1, 2, 1], 1
  assign <[] i : 1 <= i < N :: pass: held[i], held[i + 1], turn := 0, held[i] + held[i + 1], i + 1
                                       if turn = i>
      [] finish: turn := 1 if turn = N and held[N] > 0
  properties
    fair_shares: invariant turn >= 1 and <forall i : 1 <= i <= N :: modest(i)>
    rests: invariant turn = N => FP
    grows: <forall k :: held[2] = k unless held[2] > k>
    conserved: constant <+ i : 1 <= i <= N :: held[i]>
    same: constant held[1] + held[3]
end",
    );
    assert_snapshot!(program.check(&["--threads", "1"]).exits(1).stdout);
}

#[test]
fn a_lasso_shows_each_fair_statement_having_its_turn() {
    let program = TempProgram::new(
        "program flicker
  declare on, caught : boolean
  initially on, caught = false, false
  assign flip: on := not on if not caught [] catch: caught := true if on [] unfair free: caught := false
  properties
    at_last: true leads-to caught
    freed: caught leads-to not caught
end",
    );
    assert_snapshot!(program.check(&["--threads", "1"]).exits(1).stdout);
}

#[test]
fn a_missing_helper_shows_the_closest_candidates() {
    assert_snapshot!(unity(&["check", "edges/one_helper.unity", "--threads", "1"]).exits(1).stdout);
}

#[test]
fn a_run_time_error_is_underlined_and_followed_by_its_steps() {
    let program =
        TempProgram::new("program p\n  declare x : 0..2\n  initially x = 0\n  assign up: x := x + 1\nend");
    assert_snapshot!(program.run(&["--seed", "1"]).exits(1).stdout);
}

#[test]
fn coverage_and_vacuity() {
    let program = TempProgram::new(
        "program p
  declare x : 0..5
  initially x = 0
  assign up: x := x + 1 if x < 2 [] dead: x := 0 if x = 5
  properties
    idle: x = 4 leads-to x = 0
    known expect fails: reachable x = 3
end",
    );
    let output = program.check(&["--coverage"]).exits(0);
    assert_snapshot!(output.stderr + &output.stdout);
}

#[test]
fn a_long_trace_is_abridged_in_text_only() {
    let program = TempProgram::new(
        "program p declare n : integer initially n = 0 assign tick: n := n + 1 if n < 5000
         properties low: invariant n < 5000 end",
    );
    assert_snapshot!(program.check(&[]).exits(1).stdout);
    let json = program.check(&["--json"]).json();
    assert_eq!(json["properties"][0]["counterexample"]["steps"].as_array().unwrap().len(), 5001);
}
