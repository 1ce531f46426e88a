//! `--show`, which adds columns to traces.

use serde_json::{Value, json};

use crate::support::TempProgram;

/// Its one execution puts 1, 2 and 3 into `q`, and then hits a run-time error.
const QUEUE: &str = "const SCALE = 10
program p
  declare n : 0..3; q : sequence of integer
  initially n, q = 0, empty
  assign put: n, q := n + 1, append(q, n + 1)
  properties
    short: invariant n < 2
    one: reachable n = 1
    any_length: invariant n < 9
end";

const SHOW: [&str; 2] = ["--show", "SCALE * n, head(q)"];

fn shown(steps: &Value) -> Vec<Value> {
    steps.as_array().unwrap().iter().map(|step| step["shown"].clone()).collect()
}

fn expected(steps: usize) -> Vec<Value> {
    (0..=steps).map(|n| json!({"SCALE * n": 10 * n, "head(q)": (n > 0).then_some(1)})).collect()
}

#[test]
fn each_trace_of_a_check_has_the_columns() {
    let program = TempProgram::new(QUEUE);
    let check = program.check(&[&SHOW[..], &["--json", "--report", "r.html"]].concat()).exits(1).json();
    assert_eq!(shown(&check["properties"][0]["counterexample"]["steps"]), expected(2));
    assert_eq!(shown(&check["properties"][1]["witness"]["steps"]), expected(1));
    assert_eq!(shown(&check["error"]["steps"]), expected(3));
    let page = program.read("r.html");
    assert_eq!([">head(q)<", ">(no value)<", "\"cell\">20<"].map(|it| page.matches(it).count()), [3, 3, 2]);
    program.check(&SHOW).exits(1).stdout_has(
        "
                                     | SCALE * n  | head(q)
  0  initially  n = 0, q = []        | 0          | (no value)
  1  put        n := 1, q := [1]     | 10         | 1
  2  put        n := 2, q := [1, 2]  | 20         | 1
",
    );
}

#[test]
fn a_monitored_run_has_them_too() {
    let run = TempProgram::new(QUEUE).run(&[&SHOW[..], &["--monitor", "--json"]].concat()).exits(1).json();
    assert_eq!(shown(&run["properties"][0]["counterexample"]["steps"]), expected(2));
}

#[test]
fn they_change_neither_a_verdict_nor_the_identity_of_a_checkpoint() {
    let program = TempProgram::new(QUEUE.replace("n + 1)", "n + 1) if n < 3"));
    let flags = ["--property", "any_length", "--json", "--checkpoint", "saved"];
    program.check(&[&flags[..], &["--max-states", "2"]].concat()).exits(3);
    let resumed = program.check(&[&flags[..], &SHOW, &["--resume"]].concat()).exits(0).json();
    assert_eq!((&resumed["states"], &resumed["properties"][0]["verdict"]), (&json!(4), &json!("holds")));
}

#[test]
fn a_mistake_in_an_expression_is_bad_input() {
    TempProgram::new(QUEUE)
        .check(&["--show", "n,m"])
        .exits(2)
        .stderr_has("`m` is not declared")
        .stderr_has("--show");
}
