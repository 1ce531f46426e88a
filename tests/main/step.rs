//! `unity step`, from a pipe.

use std::fs::File;

use crate::support::{LOCK, Output, TempProgram};

fn step(text: &str, flags: &[&str], commands: impl AsRef<[u8]>) -> Output {
    let saved = TempProgram::new(text);
    let script = saved.directory.path().join("commands");
    std::fs::write(&script, commands).unwrap();
    Output::of(saved.command("step", flags).args(["--seed", "1"]).stdin(File::open(script).unwrap()))
}

#[test]
fn a_session_finds_the_fault_in_a_lock() {
    let commands = "1\nlook[ 2 ]\nleave[1]\nenter[1]\n1\n<count i :: at[i] = inside>\nundo 2\nstate\ntrace\nrestart\nundo\nquit\n1";
    let output = step(LOCK, &[], commands).exits(0);
    assert_eq!(output.stderr, "");
    insta::assert_snapshot!(output.stdout);
}

#[test]
fn mistakes_are_explained_and_the_session_goes_on() {
    let output =
        step(LOCK, &[], b"9\r\nat[3]\nta[1]\n\xff\nrandom 1e9\n6 * 7\n").exits(2).stdout_has("\n42\n");
    let output = output.stderr_has("has the number 9").stderr_has("subscript 3 is outside 1..2");
    output.stderr_has("`ta` is not declared").stderr_has("takes up to");
    step(LOCK, &[], "x".repeat(1 << 21)).exits(2).stderr_has("past the limit of 1 MiB");
}

#[test]
fn a_run_time_error_leaves_the_state_alone() {
    let text = "program p declare state : 0..1 initially state = 0 assign up: state := state + 1 end";
    let output = step(text, &[], "up\nup\n? state\nstate + 5\n").exits(1).stderr_has("2 is outside 0..1");
    output.stdout_has("1) up  error: cannot assign").stdout_has("> ? state\n1\n> state + 5\n6\n");
}

#[test]
fn random_steps_reach_the_fixed_point_of_a_chosen_start() {
    let text = "program euclid declare x, y : 1..99 assign x := x - y if x > y [] y := y - x if y > x end";
    let output = step(text, &["--from", "x = 84 and y = 36"], "random 50\nx\nFP\n").exits(0);
    output
        .stdout_has("x = 84, y = 36")
        .stdout_has("This is a fixed point")
        .stdout_has("> x\n12\n> FP\ntrue\n");
    step(text, &["--from", "x > 99"], "").exits(2).stderr_has("--from");
    step(text, &["--from", "FP"], "").exits(2).stderr_has("`FP` cannot be used");
}

#[test]
fn a_choice_is_named_with_its_values() {
    let text = "program p declare x : 0..3 initially x = 0 assign pick: <any v in 1..3 :: x := v> end";
    let output = step(text, &[], "pick\npick(v=2)\npick(v = 2)\nx\n").exits(1);
    let output = output.stdout_has("   3) pick(v = 3)  x := 3\n").stdout_has("> x\n2\n");
    output.stderr_has("`pick` has several steps").stderr_has("`pick(v = 2)` is no step from this state");
}
