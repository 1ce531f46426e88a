//! Colours, pipes and interrupts.

use std::process::Stdio;

use crate::support::{Output, TempProgram};

const FAILING: &str = "program p declare x : 0..1 properties zero: invariant x = 0 end";

#[test]
fn colours_appear_only_where_wanted() {
    let program = TempProgram::new(FAILING);
    let is_coloured = |variables: &[&str]| {
        let mut command = program.command("check", &[]);
        Output::of(command.envs(variables.iter().map(|name| (name, "1")))).stdout.contains('\u{1b}')
    };
    assert!(!is_coloured(&[]));
    assert!(is_coloured(&["CLICOLOR_FORCE"]));
    assert!(!is_coloured(&["CLICOLOR_FORCE", "NO_COLOR"]));
}

#[test]
fn a_closed_pipe_leaves_the_exit_status_as_it_is() {
    let program = TempProgram::new(FAILING);
    for (flags, exit) in [(&[][..], 1), (&["--json"], 1), (&["--property", "none"], 2)] {
        let (_, closed) = std::io::pipe().unwrap();
        let mut command = program.command("check", flags);
        Output::of(command.stdout(closed.try_clone().unwrap()).stderr(closed)).exits(exit);
    }
}

#[test]
fn a_step_that_does_not_end_is_abandoned_after_the_time_out() {
    let program = TempProgram::new(
        "program p declare x : integer initially x = 1
           assign x := <count i : 0 <= i < x * 10^18 :: i mod 7 = x>
         end",
    );
    let check = program.check(&["--timeout", "0.1", "--json"]).exits(3).json();
    assert!(check["complete"] == false && check["ending"] == "timeout", "{check}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_reported() {
    let full = std::fs::File::options().write(true).open("/dev/full").unwrap();
    let program = TempProgram::new(FAILING);
    Output::of(program.command("run", &["--json"]).stdout(full)).exits(2).stderr_has("cannot write");
}

#[cfg(target_os = "linux")]
#[test]
fn an_interrupt_reports_what_is_known() {
    let program = TempProgram::new("program p declare n : integer initially n = 0 assign n := n + 1 end");
    for (name, field) in [("run", "outcome"), ("check", "ending")] {
        let mut command = program.command(name, &["--json"]);
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        // By then a search has enough levels to see that `n` grows.
        crate::stopping::wait_for_processor_time(&mut child, 30);
        crate::stopping::send("INT", &child);
        let output = Output::from(child.wait_with_output().unwrap()).exits(3);
        assert_eq!(output.json()[field], "interrupted");
        if name == "run" {
            assert_eq!(output.stderr, "");
        } else {
            output.stderr_has("`n` keeps growing");
        }
    }
}
