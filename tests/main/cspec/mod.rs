//! Condition Specifications.

mod analyze;
mod check;
mod notation;
mod run;
mod sequence;
mod sharing;

use serde_json::Value;

use crate::support::{Output, TempProgram, unity_at_root, unity_in};

/// Runs a command on a specification.
fn on(text: &str, command: &str, flags: &[&str]) -> Output {
    let saved = TempProgram::new("").with("m.cspec", text);
    Output::of(unity_in(&saved.directory).args([command, "m.cspec"]).args(flags))
}

/// The JSON of a command on a model that is shipped. The flags are separated by spaces.
#[track_caller]
fn bundled(command: &str, model: &str, flags: &str) -> Value {
    let path = format!("unity-programs/condition/{model}.cspec");
    let arguments = [command, &path, "--json"].into_iter().chain(flags.split_whitespace());
    unity_at_root(&Vec::from_iter(arguments)).exits(0).json()
}

/// The run of a specification, once the algorithms, the engines and the UNITY program that it stands for agree.
#[track_caller]
fn run_in_every_way(text: &str) -> Value {
    let run = |flags: &[&str]| on(text, "run", &[&["--json", "--seed", "1"], flags].concat()).exits(0).json();
    let first = run(&[]);
    assert_eq!(first["outcome"], "fixed-point");
    for flags in [
        ["--algorithm", "scan"],
        ["--algorithm", "parallel"],
        ["--engine", "interpreter"],
        ["--schedule", "random"],
    ] {
        let other = run(&flags);
        assert_eq!((&other["state"], &other["log"]), (&first["state"], &first["log"]), "{flags:?}");
    }
    let shown = on(text, "show", &["--seed", "1"]).exits(0).stdout;
    let again = TempProgram::new(&shown).run(&["--json"]).exits(0).json();
    let common =
        again["state"].as_object().unwrap().iter().filter(|(name, _)| first["state"].get(name).is_some());
    assert!(
        common
            .inspect(|(name, value)| assert_eq!(&first["state"][name], *value, "{name} in\n{shown}"))
            .count()
            > 0
    );
    first
}

#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    assert!((value.as_f64().unwrap() - expected).abs() <= tolerance, "{value} is not near {expected}");
}
