//! Work that is stopped from outside keeps what it has found: signals, and time-outs in a step that never ends.

use std::process::{Child, Command, Stdio};
use std::time::Duration;

use serde_json::Value;

use crate::checkpoint::wait_for_states;
use crate::cluster::ENDLESS;
use crate::support::{Output, TempProgram, names_with_verdict};

/// The step from x = 3 does not end. `low` and `jumps` fail before that.
const STUCK: &str = "
program stuck
  declare x : integer
  initially x = 0
  assign up: x := x + 1 if x < 3 [] slow: x := <count i : 0 <= i < x * 10^17 :: i mod 7 = x> if x = 3
  properties
    low: invariant x < 2
    jumps: transient x < 2
    positive: invariant x >= 0
end";

fn start(program: &TempProgram, flags: &str) -> Child {
    let mut command = program.command("check", &flags.split_whitespace().collect::<Vec<_>>());
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn finish(child: Child) -> Output {
    child.wait_with_output().unwrap().into()
}

pub fn send(signal: &str, child: &Child) {
    Output::of(Command::new("sh").args(["-c", &format!("kill -{signal} {}", child.id())])).exits(0);
}

/// Waits until a process has computed for so many hundredths of a second, however loaded the machine is.
pub fn wait_for_processor_time(child: &mut Child, hundredths: u64) {
    loop {
        let statistics = std::fs::read_to_string(format!("/proc/{}/stat", child.id())).unwrap();
        if statistics.split_whitespace().nth(13).unwrap().parse::<u64>().unwrap() >= hundredths {
            return;
        }
        assert!(child.try_wait().unwrap().is_none(), "it ended by itself");
        std::thread::sleep(Duration::from_millis(5));
    }
}

/// Presses Ctrl-C until the check ends, which spares the wait for its step.
fn abandon(program: &TempProgram, flags: &str) -> Output {
    let mut child = start(program, flags);
    wait_for_processor_time(&mut child, 50);
    send("INT", &child);
    std::thread::sleep(Duration::from_millis(200));
    send("INT", &child);
    finish(child)
}

fn steps_to(check: &Value, property: usize) -> usize {
    check["properties"][property]["counterexample"]["steps"].as_array().unwrap().len() - 1
}

#[test]
fn a_step_that_outlasts_the_time_out_keeps_the_failures_before_it() {
    let program = TempProgram::new(STUCK);
    let flag_sets = ["--json --save found", "--json --processes 2", ""];
    let [alone, spread, text] =
        flag_sets.map(|flags| start(&program, &format!("--timeout 2 {flags}"))).map(finish);
    for output in [alone, spread] {
        let check = output.exits(1).json();
        assert_eq!(
            [names_with_verdict(&check, "fails"), names_with_verdict(&check, "bounded")],
            [&["low", "jumps"][..], &["positive"]]
        );
        assert!(
            check["ending"] == "timeout" && check["transitions"] == 3 && steps_to(&check, 0) == 2,
            "{check}"
        );
    }
    text.exits(1).stdout_has("x := 2").stdout_has("stopped by --timeout").stdout_has("2 properties fail");
    Output::of(&mut program.command("replay", &["found/low.trace.jsonl"])).exits(0);
}

#[test]
#[ignore = "slow"]
fn an_interrupt_in_a_step_keeps_the_failures_before_it() {
    let check = abandon(&TempProgram::new(STUCK), "--json").exits(1).json();
    assert_eq!(
        (&check["ending"], names_with_verdict(&check, "fails")),
        (&"interrupted".into(), vec!["low", "jumps"])
    );
    let check =
        abandon(&TempProgram::new(STUCK), "--json --traces 1 --property low,positive").exits(1).json();
    assert_eq!((names_with_verdict(&check, "fails"), steps_to(&check, 0)), (vec!["low"], 2));
    abandon(&TempProgram::new(STUCK), "--property positive").exits(3).stdout_has("No answer");
}

#[test]
#[ignore = "slow"]
fn a_failure_or_an_error_is_kept_from_the_very_level_that_does_not_end() {
    // Both states are initial. One of the two orders meets the quick one first, and so knows its result.
    for (quick_step, wanted) in [("0", "interrupted"), ("1 div x", "error")] {
        let outputs = ["first", "not first"].map(|is_quick| {
            let program = TempProgram::new(format!(
                "program p declare first : boolean; x : integer initially x = 0
                   assign x := {quick_step} if {is_quick}
                       [] x := <count i : 0 <= i < (x + 1) * 10^17 :: i mod 7 = x> if not ({is_quick})
                   properties slow: invariant not ({is_quick})
                 end"
            ));
            abandon(&program, "--json")
        });
        let check = outputs.iter().find(|output| output.exit == 1).expect("a failure is kept").json();
        assert_eq!((&check["ending"], names_with_verdict(&check, "fails")), (&wanted.into(), vec!["slow"]));
    }
}

#[test]
fn sigterm_and_sighup_save_the_last_level_even_if_sent_twice() {
    for (signal, flags) in [("TERM", ""), ("HUP", ""), ("TERM", "--processes 2")] {
        let program = TempProgram::new(ENDLESS);
        let flags = format!("--json --checkpoint saved {flags}");
        let child = start(&program, &flags);
        wait_for_states(&program, 0, 1000);
        send(signal, &child);
        send(signal, &child);
        let stopped = finish(child).exits(3).json();
        assert_eq!(stopped["ending"], "interrupted");
        // A resumed check that may store no more only finishes the level that was under way.
        let resumed = finish(start(&program, &format!("{flags} --resume --max-states 1"))).exits(3).json();
        assert!(
            resumed["transitions"].as_u64() >= stopped["transitions"].as_u64(),
            "{resumed} after {stopped}"
        );
    }
}

#[test]
fn a_hangup_that_was_ignored_at_the_start_stays_ignored() {
    let program = TempProgram::new(ENDLESS);
    let script = "trap '' HUP; exec \"$0\" check p.unity --json --checkpoint saved --timeout 1.5";
    let mut command = Command::new("sh");
    command.args(["-c", script, env!("CARGO_BIN_EXE_unity")]).current_dir(&program.directory);
    let child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    wait_for_states(&program, 0, 0);
    send("HUP", &child);
    assert_eq!(finish(child).exits(3).json()["ending"], "timeout");
}
