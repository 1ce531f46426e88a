//! The cases of `tests/cases/expected.json`. Their answers come from a separate interpreter that decides each property
//! from its definition. Those of `faults/` are small enough to have the answer in their first comment.

use serde_json::Value;

use crate::support::{known_cases, unity};

/// How the output of a command differs from what a case expects.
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
    got["warns"] = output.stderr.contains("warning").into();
    let wrong = case["output"].as_object().unwrap().iter().filter(|(key, value)| got[key] != **value);
    wrong.map(|(key, value)| format!("{key} is {}, not {value}", got[key])).collect()
}

fn every_case_passes(flags: &[&str]) {
    cases_pass(flags, |_| true);
}

fn every_search_passes(flags: &[&str]) {
    cases_pass(flags, |arguments| arguments[0] == "check" && !arguments.contains(&"--traces"));
}

/// Runs the wanted cases with further flags. There must be some.
fn cases_pass(flags: &[&str], is_wanted: impl Fn(&[&str]) -> bool) {
    let mut tried = 0;
    let mut failures = Vec::new();
    for case in &known_cases() {
        let mut arguments: Vec<_> =
            case["args"].as_array().unwrap().iter().map(|a| a.as_str().unwrap()).collect();
        if !is_wanted(&arguments) {
            continue;
        }
        tried += 1;
        arguments.push("--json");
        arguments.extend(flags);
        let wrong = differences(case, &arguments);
        failures.extend(wrong.iter().map(|wrong| format!("unity {}: {wrong}", arguments.join(" "))));
    }
    assert!(tried > 0, "no case is wanted");
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn by_default() {
    every_case_passes(&[]);
}

#[test]
#[ignore = "slow"]
fn on_one_thread() {
    every_case_passes(&["--threads", "1"]);
}

#[test]
#[ignore = "slow"]
fn in_the_interpreter() {
    every_case_passes(&["--engine", "interpreter"]);
}

#[test]
#[ignore = "slow"]
fn compressed() {
    every_search_passes(&["--compress"]);
}

#[test]
#[ignore = "slow"]
fn on_two_processes() {
    every_search_passes(&["--processes", "2", "--threads", "2"]);
}

#[test]
#[ignore = "slow"]
fn on_three_processes() {
    every_search_passes(&["--processes", "3", "--threads", "1"]);
}

#[test]
#[ignore = "slow"]
fn on_four_processes() {
    every_search_passes(&["--processes", "4", "--threads", "1"]);
}
