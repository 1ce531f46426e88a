//! The cases of `tests/cases/expected.json`. Their answers come from a separate interpreter that decides
//! each property from its definition.

use serde_json::Value;

use crate::support::{project, unity};

fn differences(case: &Value, arguments: &[&str]) -> Vec<String> {
    let output = unity(arguments);
    if case["exit"] != output.exit {
        return vec![format!("exit {}, not {}: {}", output.exit, case["exit"], output.stderr)];
    }
    if output.exit == 2 {
        let file = arguments[1].rsplit('/').next().unwrap();
        return Vec::from_iter((!output.stderr.contains(file)).then(|| "the file is not named".into()));
    }
    let mut got = output.json();
    let properties = got["properties"].as_array().into_iter().flatten();
    got["verdicts"] = Value::Object(
        properties.map(|p| (p["name"].as_str().unwrap().into(), p["verdict"].clone())).collect(),
    );
    got["error"] = got["error"].is_object().into();
    let wrong = case["output"].as_object().unwrap().iter().filter(|(key, value)| got[key] != **value);
    wrong.map(|(key, value)| format!("{key} is {}, not {value}", got[key])).collect()
}

fn every_case_passes(flags: &[&str]) {
    cases_pass(flags, |_| true);
}

fn every_search_passes(flags: &[&str]) {
    cases_pass(flags, |arguments| arguments[0] == "check" && !arguments.contains(&"--traces"));
}

fn cases_pass(flags: &[&str], is_wanted: impl Fn(&[&str]) -> bool) {
    let cases = std::fs::read_to_string(project("tests/cases/expected.json")).unwrap();
    let cases: Vec<Value> = serde_json::from_str(&cases).unwrap();
    assert!(!cases.is_empty());
    let mut failures = Vec::new();
    for case in &cases {
        let mut arguments: Vec<_> =
            case["args"].as_array().unwrap().iter().map(|a| a.as_str().unwrap()).collect();
        if !is_wanted(&arguments) {
            continue;
        }
        arguments.push("--json");
        arguments.extend(flags);
        let wrong = differences(case, &arguments);
        failures.extend(wrong.iter().map(|wrong| format!("unity {}: {wrong}", arguments.join(" "))));
    }
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn by_default() {
    every_case_passes(&[]);
}

#[test]
fn on_one_thread() {
    every_case_passes(&["--threads", "1"]);
}

#[test]
fn in_the_interpreter() {
    every_case_passes(&["--engine", "interpreter"]);
}

#[test]
fn compressed() {
    every_search_passes(&["--compress"]);
}

#[test]
fn on_two_three_and_four_processes() {
    for (processes, threads) in [("2", "2"), ("3", "1"), ("4", "1")] {
        every_search_passes(&["--processes", processes, "--threads", threads]);
    }
}
