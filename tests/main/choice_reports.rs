//! How choice, strong fairness and `eventually always` appear in text, JSON, ITF, saved traces and graphs.

use serde_json::{Value, json};

use crate::support::{Output, TempProgram};

/// Only the choice of 2, twice, makes `x` 4 in two steps. Both choices flip `odd`.
const PICK: &str = "program p
  declare x : integer; odd : boolean
  initially x, odd = 0, false
  assign pick: <any v in 1..2 :: x, odd := x + v, not odd if x < 4>
  properties low: invariant x != 4
end";

#[test]
fn every_format_has_the_choice() {
    let program = TempProgram::new(PICK);
    let flags = ["--save", ".", "--itf", ".", "--report", "r.html"];
    program.check(&flags).exits(1).stdout_has("  2  pick(v = 2)  x := 4, odd := false\n");
    assert_eq!(program.read("r.html").matches("<b>pick(v = 2)</b>").count(), 2);

    let check = program.check(&["--json"]).json();
    let steps = &check["properties"][0]["counterexample"]["steps"];
    assert_eq!(steps[0], json!({"statement": null, "state": {"x": 0, "odd": false}}));
    assert_eq!(steps[1], json!({"statement": "pick", "choice": {"v": 2}, "state": {"x": 2, "odd": true}}));

    let itf = itf::trace_from_str::<itf::Value>(&program.read("low.itf.json")).unwrap();
    assert_eq!(itf.states[1].meta.other["choice"], "v = 2");

    let line: Value = serde_json::from_str(program.read("low.trace.jsonl").lines().nth(2).unwrap()).unwrap();
    assert_eq!(
        line,
        json!({"step": 1, "statement": "pick", "choice": {"v": 2}, "changes": {"x": 2, "odd": true}})
    );

    let graph = Output::of(&mut program.command("graph", &["--depth", "1"])).exits(0);
    graph.stdout_has(r#"0 -> 1 [label="pick(v = 1)"]"#).stdout_has(r#"0 -> 2 [label="pick(v = 2)"]"#);
}

#[test]
fn replay_makes_the_saved_choice() {
    let program = TempProgram::new(PICK);
    program.check(&["--save", "."]).exits(1);
    let saved = program.read("low.trace.jsonl");
    let replay = |choice: &str| {
        let edited = TempProgram::new(PICK).with("t.jsonl", saved.replace(r#"{"v":2}"#, choice));
        Output::of(&mut edited.command("replay", &["t.jsonl"]))
    };
    replay(r#"{"v":2}"#).exits(0);
    replay(r#"{"v":1}"#).exits(1).stdout_has("`x` is 1 in the program, but 2 in the trace");
    replay(r#"{"v":3}"#).exits(1).stdout_has("cannot make the choice");
}

/// Its one fair loop goes through n = 0, 1, 2. `catch` can act only where n = 1, and no `never[i]` ever can.
const WHEEL: &str = "program wheel
  declare n : 0..2; caught : boolean
  initially n, caught = 0, false
  assign strong turn: n := (n + 1) mod 3 if not caught
      [] catch: caught := true if n = 1
      [] <[] i : 1 <= i <= 30 :: strong never: caught := false if n > 2 * i>
      [] strong last: caught := false if n > 2
  properties settles: eventually always n != 2
end";

#[test]
fn a_lasso_excuses_every_strongly_fair_statement() {
    let program = TempProgram::new(WHEEL);
    program.check(&[]).exits(1).stdout_has(
        "  The loop gives every fair statement its turn:
    `turn` is strongly fair, and is taken at step 3
    30 statements from `never[1]` to `never[30]` are strongly fair, but are idle in every state of the loop
    `last` is strongly fair, but is idle in every state of the loop
    `catch` is idle in the state of step 2
  `catch` could act after step 4, but the loop never takes it: marking it `strong` would rule this loop out.
",
    );
    let property = &program.check(&["--json"]).json()["properties"][0];
    assert_eq!(property["reason"], "recurs");
    let false_at = property["false_at"].as_u64().unwrap();
    assert!(false_at >= property["counterexample"]["loop_start"].as_u64().unwrap());
    assert_eq!(property["counterexample"]["steps"][false_at as usize]["state"]["n"], 2);
}

#[test]
fn the_hint_about_strong_is_given_only_where_it_is_true() {
    TempProgram::new(WHEEL.replace("[] catch", "[] strong catch")).check(&[]).exits(0);
    let output = TempProgram::new(WHEEL.replace("if n = 1", "if n > 2")).check(&[]).exits(1);
    assert!(output.stdout.contains("`catch` is idle") && !output.stdout.contains("rule this loop out"));
}
