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

/// What each step changes in the one execution of a program, whose `n` counts the steps up to `last`.
fn changes(declarations: &str, start: &str, components: &[&str]) -> Vec<String> {
    let statement = |(n, it): (usize, &&str)| format!("s{n}: n := {n} + 1 if n = {n} || {it} if n = {n}");
    let statements = Vec::from_iter(components.iter().enumerate().map(statement)).join(" [] ");
    let text = format!(
        "program p declare n : integer; {declarations} initially n = 0; {start} assign {statements}
         properties early: invariant n < {} end",
        components.len()
    );
    let output = TempProgram::new(text).check(&[]).exits(1).stdout;
    let change = |line: &str| Some(line.split_once("n := ")?.1.split_once(", ")?.1.to_owned());
    output.lines().filter_map(change).collect()
}

#[test]
fn a_set_shows_what_it_gains_and_loses() {
    let steps = [
        ("s := union(s, [15])", "s gains 15"),
        ("s := minus(s, [10, 30])", "s loses {10, 30}"),
        ("s := union(minus(s, [20]), [1, 2])", "s loses 20, s gains {1, 2}"),
        ("s := [40]", "s loses {1, 2, 15, 50, 60, 70, 80}"),
        ("s := [4, 40]", "s gains 4"),
        ("s := [5]", "s := [5]"),
        ("pairs := [(1, 2)]", "pairs gains (1, 2)"),
        ("pairs := [(3, 4)]", "pairs loses (1, 2), pairs gains (3, 4)"),
        ("pairs := empty", "pairs loses (3, 4)"),
        ("s := empty", "s := []"),
        ("a[2].seen := union(a[2].seen, [9])", "a[2].seen gains 9"),
    ];
    let declarations = "s : set of integer; pairs : set of integer * integer; a : array [1..2] of record seen : set of 0..9 end";
    let start = "s = [10, 20, 30, 40, 50, 60, 70, 80]; pairs = empty; <|| i :: a[i].seen = [1, 2, 3]>";
    assert_eq!(changes(declarations, start, &steps.map(|it| it.0)), steps.map(|it| it.1));
}

#[test]
fn a_sequence_shows_where_it_gains_and_loses() {
    let steps = [
        ("q := append(q, 1)", "q gains 1 at the end"),
        ("q := tail(q)", "q loses 7000 at the front"),
        ("q := append(tail(q), 2)", "q loses 7000 at the front, q gains 2 at the end"),
        ("q := front(front(q))", "q loses {1, 2} at the end"),
        ("q := [3] ++ q", "q gains 3 at the front"),
        ("q := <sequence i : 1 <= i <= len(q) and i != 3 :: q[i]>", "q loses 1002 at position 3"),
        ("q[2], q[4] := 5, 6", "q[2] := 5, q[4] := 6"),
        ("q := prefix(q, 2)", "q := [3, 5]"),
    ];
    let start = "q = [7000, 7000] ++ <sequence i : 1 <= i <= 9 :: 1000 + i>";
    assert_eq!(changes("q : sequence of integer", start, &steps.map(|it| it.0)), steps.map(|it| it.1));
}

#[test]
fn long_values_are_broken_between_elements_and_long_labels_keep_the_column() {
    let program = TempProgram::new(
        "type letter = record sender, receiver : integer end
program post
  declare box : set of letter; n : 0..2
  initially n, box = 0, <set i : 1 <= i <= 9 :: letter(i, 10 * i)>
  assign a_statement_with_a_label_too_long_for_a_column: n := 1 if n = 0
      [] write: n, box := 2, union(box, <set i : 1 <= i <= 5 :: letter(0, i)>) if n = 1
  properties room: invariant len(box) < 10
end",
    );
    assert_snapshot!(program.check(&[]).exits(1).stdout);
}
