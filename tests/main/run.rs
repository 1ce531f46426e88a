//! The flags, JSON and exit status of `unity run`.

use serde_json::json;

use crate::support::{TempProgram, unity};

/// The order of its steps stays in `log`.
const RACE: &str = "program race
  declare log : sequence of 1..3
  initially log = empty
  assign <[] i : 1 <= i <= 3 :: log := append(log, i) if len(log) < 60>
end";

#[test]
fn json_has_a_form_for_every_type() {
    let program = TempProgram::new(
        "program kinds
           type pair = record left : integer; right : boolean end
           declare b : boolean; n : integer; x, up, down : real; e : (busy, idle); p : pair
                   grid : array [0..1, 1..2] of 0..9; q : sequence of real; s : set of integer
           initially b, n, x, up, down, e = true, -9007199254740993, 2, infinity, -infinity, idle
                  [] p = pair(1, false) [] grid = [[1, 2], [3, 4]] [] q = [0.5] [] s = [3, -1, 2]
         end",
    );
    let state = json!({
        "b": true, "n": -9007199254740993i64, "x": 2.0, "up": "infinity", "down": "-infinity", "e": "idle",
        "p": {"left": 1, "right": false}, "grid": [[1, 2], [3, 4]], "q": [0.5], "s": [-1, 2, 3]
    });
    assert_eq!(
        program.run(&["--json", "--seed", "7"]).exits(0).json(),
        json!({"schema": 1, "program": "kinds", "outcome": "fixed-point", "steps": 0, "seed": 7, "state": state})
    );
}

#[test]
fn a_fresh_seed_is_printed_and_repeats_the_run() {
    let program = TempProgram::new(RACE);
    let [first, second] = [(); 2].map(|()| program.run(&["--json"]).exits(0).json());
    assert_ne!(first["state"], second["state"]);
    assert!(first["seed"].as_u64().unwrap() < 1 << 53);
    assert_eq!(program.run(&["--json", "--seed", &first["seed"].to_string()]).json(), first);

    let text = program.run(&[]).stdout;
    let flags: Vec<_> = text.split_once("Repeat this run with").unwrap().1.split_whitespace().collect();
    assert_eq!(program.run(&flags).stdout, text);
}

#[test]
fn round_robin_takes_the_statements_in_order() {
    let run =
        TempProgram::new(RACE).run(&["--schedule", "round-robin", "--steps", "5", "--json"]).exits(0).json();
    assert_eq!((&run["outcome"], &run["state"]), (&json!("step-limit"), &json!({"log": [1, 2, 3, 1, 2]})));
}

#[test]
fn show_takes_variables_definitions_and_expressions() {
    let program = TempProgram::new(
        "const N = 2
         program p declare x, hidden : integer; A : array [1..2, 1..2] of integer
           always twice = 2 * x
           initially x, hidden, A = N, 0, [[1, 2], [3, 4]]
         end",
    );
    let run = program.run(&["-D", "N=3+4", "--show", "twice, x,A[2, 1]", "--show", "x", "--json"]).exits(0);
    assert!(run.stdout.contains(r#""state":{"twice":14,"x":7,"A[2, 1]":3}"#), "{}", run.stdout);
}

#[test]
fn a_shown_definition_without_a_value_is_a_run_time_error() {
    let program =
        TempProgram::new("program p declare q : sequence of 0..1 always h = head(q) initially q = empty end");
    let run = program.run(&["--show", "q,h", "--json"]).exits(1).json();
    assert_eq!((&run["outcome"], &run["state"]), (&json!("error"), &json!({"q": []})));
}

#[test]
fn a_run_time_error_comes_with_its_statement_and_steps() {
    let program = TempProgram::new("program p declare x : 0..1 initially x = 0\nassign up: x := x + 1 end");
    let error = &program.run(&["--json"]).exits(1).json()["error"];
    assert_eq!(
        (&error["statement"], &error["line"], &error["column"]),
        (&json!("up"), &json!(2), &json!(12))
    );
    let steps = json!([{"statement": null, "state": {"x": 0}}, {"statement": "up", "state": {"x": 1}}]);
    assert_eq!(error["steps"], steps);
}

#[test]
fn long_values_are_abridged_in_text_only() {
    let program = TempProgram::new("program p declare A[50000] : integer initially <|| i :: A[i] = i> end");
    let text = program.run(&[]).exits(0).stdout_has("49999, 50000]").stdout_has("--json has them in full");
    assert!(text.stdout.len() < 3000);
    assert_eq!(program.run(&["--json"]).json()["state"]["A"], json!(Vec::from_iter(1..=50000)));
}

#[test]
fn until_is_tested_in_the_initial_state() {
    let run = unity(&["run", "edges/unbounded.unity", "--until", "n = 0", "--json"]).exits(0).json();
    assert_eq!((&run["outcome"], &run["steps"]), (&json!("until"), &json!(0)));
}

#[test]
fn a_set_is_a_priority_queue() {
    let program = TempProgram::new(
        "program drain
           type event = record time : real; who : integer end
           declare due : set of event; small : set of 2..9; order : sequence of integer
           initially due, small = [event(2.5, 1), event(-1, 7), event(2.5, 0)], [8, 3, 5]
                  [] order = [last(due).who]
           assign due, small := minus(due, [head(due)]), minus(small, [last(small)])
               || order := order ++ [head(due).who, last(small), head([9] ∪ small)]
         end",
    );
    for engine in ["native", "interpreter"] {
        let stopped = program.run(&["--json", "--engine", engine, "--until", "due = empty"]).exits(0);
        assert_eq!(stopped.json()["state"]["order"], json!([1, 7, 8, 3, 0, 5, 3, 1, 3, 3]));
        let failed = program.run(&["--json", "--engine", engine]).exits(1);
        assert!(failed.json()["error"]["message"].as_str().unwrap().contains("of an empty set"));
    }
}

#[test]
#[ignore = "slow"]
fn the_threaded_schedules_give_one_result_on_any_threads_and_engine() {
    let run = |name: &str, flags: &str| {
        let file = crate::support::project_path(&format!("unity-programs/gg1/{name}.unity"));
        let flags = format!("-D N=9000 --seed 4 --json --show S,j {flags}");
        let arguments = ["run", file.to_str().unwrap()].into_iter().chain(flags.split_whitespace());
        unity(&Vec::from_iter(arguments)).exits(0).json()
    };
    for (name, schedule) in [("glm4", "sync"), ("tandem", "async")] {
        let [one, others @ ..] = ["--threads 1", "--threads 3", "--engine interpreter"]
            .map(|flags| run(name, &format!("--schedule {schedule} {flags}")));
        assert!(others.iter().all(|other| *other == one), "{one} {others:?}");
        assert_eq!(one["state"], run(name, "")["state"]);
    }
    // 2^13 < 9000 <= 2^14
    assert_eq!(run("glm4", "--schedule sync")["state"]["j"], 14);
}

#[test]
fn a_shown_value_and_its_error_can_need_large_variables() {
    let program = TempProgram::new(
        "program p declare A[9000], B[9000] : integer; n : integer
           initially <|| i :: A[i], B[i] = i, 0> [] n = 1 assign B[n] := 7 end",
    );
    let state = |shown: &str| program.run(&["--json", "--show", shown]).exits(0).json()["state"].take();
    assert_eq!(state("A[9000],n"), json!({"A[9000]": 9000, "n": 1}));
    assert_eq!(state("FP"), json!({"FP": true}));
    let error = program.run(&["--json", "--show", "A[n - 1]"]).exits(1).json();
    assert_eq!(error["error"]["steps"][0]["state"]["B"][0], 7);
}
