//! `check --itf`, read back by the `itf` crate.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::TempProgram;

#[derive(Debug, Deserialize, PartialEq)]
struct Job {
    size: i64,
    done: bool,
}

#[derive(Debug, Deserialize, PartialEq)]
struct State {
    n: i64,
    light: String,
    seen: BTreeSet<i64>,
    log: Vec<i64>,
    jobs: BTreeMap<i64, Job>,
}

#[test]
fn counterexamples_are_read_by_the_itf_crate() {
    let program = TempProgram::new(
        "type job = record size : integer; done : boolean end
         program p
           declare n : 0..2; light : (red, green); seen : set of 0..2; log : sequence [2] of integer
                   jobs : array [3..3] of job
           initially n, light, seen, log, jobs[3] = 0, red, empty, [5], job(-2^62, false)
           assign next: n, light, seen := 1 + n mod 2, green, [2, 0]
           properties low': invariant n < 1; home: n = 1 leads-to n = 0; fine: invariant n < 3
         end",
    );
    let check = program.check(&["--itf", "out/deep", "--json"]).exits(1).json();
    assert_eq!(std::fs::read_dir(program.directory.path().join("out/deep")).unwrap().count(), 2);

    let low = itf::trace_from_str::<State>(&program.read("out/deep/low_.itf.json")).unwrap();
    assert_eq!(
        (&low.vars, low.loop_index),
        (&["n", "light", "seen", "log", "jobs"].map(String::from).into(), None)
    );
    assert_eq!((&*low.meta.other["property"], &*low.states[1].meta.other["statement"]), ("low'", "next"));
    let jobs = [(3, Job { size: -1 << 62, done: false })].into();
    assert_eq!(
        low.states[1].value,
        State { n: 1, light: "green".into(), seen: [0, 2].into(), log: vec![5], jobs }
    );

    let home = itf::trace_from_str::<State>(&program.read("out/deep/home.itf.json")).unwrap();
    let start = home.loop_index.unwrap();
    assert_eq!(check["properties"][1]["counterexample"]["loop_start"], start);
    assert_eq!(home.states[start as usize].value, home.states.last().unwrap().value);
}

#[test]
fn values_have_the_forms_of_the_format() {
    let program = TempProgram::new(
        "program p declare r : array [(a, b)] of real; s : set of 0..9 initially r, s = [1.5, infinity], [5]
         properties no: invariant false end",
    );
    program.check(&["--itf", "."]).exits(1);
    let trace: Value = serde_json::from_str(&program.read("no.itf.json")).unwrap();
    let reals = json!([["a", {"#unserializable": "1.5"}], ["b", {"#unserializable": "infinity"}]]);
    let state = json!({"#meta": {"step": "0"}, "r": {"#map": reals}, "s": {"#set": [{"#bigint": "5"}]}});
    assert_eq!(trace["states"], json!([state]));
    assert!(trace["#meta"].as_object().unwrap().values().all(Value::is_string), "{trace}");
    assert_eq!(serde_json::from_value::<itf::Trace<itf::Value>>(trace).unwrap().states.len(), 1);
    program.check(&["--itf", "p.unity"]).exits(2).stderr_has("cannot write");
}
