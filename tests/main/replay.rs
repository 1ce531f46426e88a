//! `run --trace`, `check --save` and `unity replay`.

use serde_json::json;

use crate::support::{Output, TempProgram, project_path, unity, unity_in};

const COUNTER: &str = "const D = 1 program p declare n : 0..9; on : boolean initially n = 0
    assign up: n := n + D if n < 4 [] flip: on := not on if n = 2
    properties small: invariant n < 3; rests: true leads-to n = 9 end";
const VERSION_1: &str = include_str!("../cases/saved/version-1.jsonl");
const EVERY_KIND: &str = include_str!("../cases/saved/every_kind.unity");

impl TempProgram {
    fn unity(&self, arguments: &str) -> Output {
        Output::of(unity_in(&self.directory).args(arguments.split(' ')))
    }
}

/// The fixture must never be edited: every later release has to open it.
#[test]
fn version_1_is_read_and_written() {
    unity(&["replay", "saved/version-1.jsonl"]).exits(0).stdout_has("agrees with every_kind: 3 steps");
    let saved =
        TempProgram::new("").with("every_kind.unity", EVERY_KIND).with("d.csv", "sizes,who\n0.5,Al\n2,Bo\n");
    saved
        .unity("run every_kind.unity -D N=2 --data d.csv --seed 7 --schedule round-robin --trace t")
        .exits(0);
    assert_eq!(saved.read("t"), VERSION_1);
}

#[test]
fn a_run_under_any_schedule_replays_with_no_other_file_than_its_program() {
    for schedule in ["random", "round-robin", "sync", "async"] {
        for program in ["tandem", "glm4", "glm1"] {
            let saved = TempProgram::new("").with("jobs.csv", "A,service\n0.1,2\n0.7,1.3\n0.8,0.2\n9,1\n");
            let mut command = unity_in(&saved.directory);
            command.arg("run").arg(project_path(&format!("unity-programs/gg1/{program}.unity")));
            command.args([
                "--data",
                "jobs.csv",
                "--schedule",
                schedule,
                "--threads",
                "2",
                "--trace",
                "t",
                "--json",
            ]);
            let run = Output::of(&mut command).exits(0).json();
            let replay = saved.with("jobs.csv", "").unity("replay t --json").exits(0).json();
            assert_eq!(
                replay["traces"],
                json!([{"property": null, "steps": run["steps"], "difference": null}])
            );
        }
    }
}

#[test]
fn every_ending_is_saved() {
    let drawn = "program p declare n : integer initially n = rand() assign n := n + 1 end";
    for (text, flags, exit, end) in [
        (drawn, "--steps 2", 0, r#"{"end":"step-limit","steps":2}"#),
        (COUNTER, "--until n=1", 0, r#"{"end":"until","steps":1}"#),
        (COUNTER, "-D D=3 --monitor", 1, r#"{"end":"violation","steps":1}"#),
        (COUNTER, "-D D=10", 1, r#"{"end":"error","steps":0,"statement":"up"}"#),
    ] {
        let saved = TempProgram::new(text);
        saved.unity(&format!("run p.unity {flags} --trace t")).exits(exit);
        assert_eq!(saved.read("t").lines().last(), Some(end));
        saved.unity("replay t").exits(0);
    }
}

#[test]
fn the_first_step_that_differs_is_named() {
    let saved = TempProgram::new(COUNTER);
    saved.unity("run p.unity --schedule round-robin --trace t").exits(0);
    for (old, new, step, words) in [
        ("n + D if", "n + D + n if", 2, "`n` is 3 in the program, but 2 in the trace"),
        ("n < 4", "n < 3", 5, "`n` changes in the trace, but not in the program"),
        ("on := not on", "on, n := not on, 0", 3, "`n` is 0 in the program, but 2 in the trace"),
        ("n < 4", "n < 5", 5, "the program goes on with `up`"),
        ("flip:", "turn:", 3, "no statement `flip`"),
        ("0..9", "0..3", 5, "run-time error"),
        ("n = 0", "n = 1", 0, "`n` starts as 1 in the program, but 0 in the trace"),
        ("n = 0", "n = 0 assume n > 0", 0, "assumptions rule out"),
        ("on : boolean", "on, off : boolean", 0, "the trace has no variable `off`"),
    ] {
        let saved = TempProgram::new(COUNTER.replace(old, new)).with("t", saved.read("t"));
        saved.unity("replay p.unity t").exits(1).stdout_has(&format!("at step {step}")).stdout_has(words);
        assert_eq!(saved.unity("replay t p.unity --json").json()["traces"][0]["difference"]["step"], step);
    }
    saved.unity("replay t -D D=2").exits(1).stdout_has("at step 1, up:");
}

#[test]
fn counterexamples_replay_from_json_and_from_traces() {
    let saved = TempProgram::new(COUNTER);
    let check = saved.unity("check p.unity -D D=2 --json --save out").exits(1);
    let spread = serde_json::to_string_pretty(&check.json()).unwrap();
    let utf16: Vec<_> = format!("\u{feff}{spread}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let lone = check.json()["properties"][0]["counterexample"].to_string();
    let saved = saved.with("a.json", &check.stdout).with("b.json", utf16).with("c.json", lone);
    for file in ["a.json", "b.json"] {
        saved
            .unity(&format!("replay p.unity {file} -D D=2"))
            .exits(0)
            .stdout_has("small agrees")
            .stdout_has("rests agrees");
    }
    saved.unity("replay p.unity c.json -D D=2").exits(0).stdout_has("2 steps");
    saved
        .unity("replay p.unity a.json --property small")
        .exits(1)
        .stdout_has("at step 1, up")
        .stdout_has("does not record -D");
    saved.unity("replay p.unity a.json --property big").exits(2).stderr_has("no counterexample to `big`");
    saved.unity("replay a.json").exits(2).stderr_has("give the program's file");
    saved.unity("replay out/small.trace.jsonl").exits(0).stdout_has("small agrees with p: 2 steps");
    saved.unity("replay out/rests.trace.jsonl").exits(0);

    let open = saved.read("out/small.trace.jsonl").replace(r#""name""#, r#""loop_start":0,"name""#);
    let saved = saved.with("open", open);
    saved.unity("replay open").exits(1).stdout_has("the loop does not come back");
    saved.unity("check p.unity -D D=10 --save out").exits(1);
    saved.unity("replay out/run-time-error.trace.jsonl").exits(0);
    saved
        .unity("replay out/run-time-error.trace.jsonl -D D=1")
        .exits(1)
        .stdout_has("which the program does not hit");
}

#[test]
fn a_damaged_trace_is_refused() {
    let lines: Vec<_> = VERSION_1.split_inclusive('\n').collect();
    for (text, complaint) in [
        (lines[..4].concat(), "cut short after line 4; up to step 2 it agrees"),
        (lines[..1].concat(), "cut short after line 1"),
        (VERSION_1[..VERSION_1.len() - 50].into(), "cut short in line 5"),
        (VERSION_1.replace(lines[3], ""), "line 4 is damaged: expected step 2"),
        (VERSION_1.replace(lines[4], ""), "line 5 is damaged: expected step 3"),
        (VERSION_1.replace("\"close\"", "close"), "line 5, column 23 is damaged"),
        (VERSION_1.repeat(2), "line 7 is damaged: it comes after the end"),
        (VERSION_1.replace("\"version\":1", "\"version\":2"), "needs a newer `unity`"),
        (VERSION_1.replace("every_kind.unity", "gone.unity"), "`gone.unity` is not here"),
        (r#"{"schema": 1, "steps": 5, "state": {}}"#.into(), "use `--trace FILE`"),
        ("A,service\n".into(), "neither a trace"),
        (String::new(), "it is empty"),
    ] {
        let saved = TempProgram::new("").with("every_kind.unity", EVERY_KIND).with("t", text);
        assert_eq!(saved.unity("replay t").exits(2).stderr_has(complaint).stdout, "");
    }
}

#[test]
fn only_an_earlier_trace_is_replaced_and_only_by_a_run_that_starts() {
    let saved = TempProgram::new(COUNTER).with("d.json", r#"{"D": 1}"#);
    for file in ["p.unity", "./d.json"] {
        let before = saved.read(file);
        saved.unity(&format!("run p.unity --data d.json --trace {file}")).exits(2).stderr_has("not a trace");
        assert_eq!(saved.read(file), before);
    }
    saved.unity("run p.unity --trace none/t").exits(2).stderr_has("cannot write the trace");
    let saved = saved.with("t", VERSION_1).with("q.unity", "program q assume false end");
    saved.unity("run q.unity --trace t").exits(2).stderr_has("no initial state");
    assert_eq!(saved.read("t"), VERSION_1);
    saved.unity("run p.unity --trace t --steps 0").exits(0);
    assert_eq!(saved.read("t").lines().count(), 3);
}
