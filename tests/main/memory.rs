//! The peak memory of the command, as Linux reports it, and what happens when the system refuses memory.

use std::process::{Command, Stdio};
use std::time::Duration;

use crate::support::{Output, TempProgram, names_with_verdict};

const MIB: u64 = 1 << 20;

/// Each state holds a new long value.
const LONG_VALUES: &str = "
program p
  declare n : integer; log : sequence of array [1..2000] of integer
  initially n, log = 0, empty
  assign next: n, log := n + 1, [<sequence i : 1 <= i <= 2000 :: n + i>]
end";

/// Each state holds new collections inside a collection.
const NESTED_VALUES: &str = "
program p
  declare n : integer; bags : set of sequence of integer
  initially n, bags = 0, empty
  assign next: n, bags := n + 1, <set i : 1 <= i <= 50 :: [n, i, n, i]>
end";

/// Runs a command, and returns its output and the most memory that it held, leaving out files such as its own code.
fn peak_of(program: &TempProgram, name: &str, flags: &str) -> (Output, u64) {
    let file = |name| std::fs::File::create(program.directory.path().join(name)).unwrap();
    let mut command = program.command(name, &flags.split_whitespace().collect::<Vec<_>>());
    let mut child = command.stdout(file("stdout")).stderr(file("stderr")).spawn().unwrap();
    let mut peak = 0;
    loop {
        let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap_or_default();
        let kibibytes =
            status.lines().find_map(|line| line.strip_prefix("RssAnon:")?.split_whitespace().next());
        peak = peak.max(kibibytes.map_or(0, |number| number.parse::<u64>().unwrap() << 10));
        if peak > 1024 * MIB {
            child.kill().unwrap();
        }
        if let Some(status) = child.try_wait().unwrap() {
            let exit = status.code().unwrap_or_else(|| panic!("{status} at {} MiB", peak / MIB));
            return (
                Output {
                    exit,
                    stdout: program.read("stdout"),
                    stderr: program.read("stderr"),
                    notes: Vec::new(),
                },
                peak,
            );
        }
        std::thread::sleep(Duration::from_millis(2));
    }
}

#[test]
fn what_boxed_values_hold_counts_towards_the_limit() {
    let cases = [
        (LONG_VALUES, "check", "--engine interpreter"),
        (LONG_VALUES, "check", "--compress --threads 3"),
        (LONG_VALUES, "check", "--traces 2 --steps 1e6"),
        (LONG_VALUES, "graph", "--max-states 1e6"),
        (NESTED_VALUES, "check", "--checkpoint saved"),
    ];
    for (text, name, flags) in cases {
        let (output, peak) = peak_of(&TempProgram::new(text), name, &format!("{flags} --max-memory 16M"));
        // It stops by itself, and not before it has used most of what it may.
        assert!(!output.exits(3).stderr.contains("a single computation"), "{flags}");
        assert!((12 * MIB..36 * MIB).contains(&peak), "{name} {flags}: {} MiB", peak / MIB);
    }
}

#[test]
fn values_that_share_their_memory_are_not_counted_in_full() {
    // Unshared, the 1,500 sequences of up to 1,500 elements would take 18 MB for their elements alone.
    let program = TempProgram::new(
        "program p declare s : sequence of integer initially s = empty assign s := append(s, 1) if len(s) < 1500 end",
    );
    assert_eq!(program.check(&["--json", "--max-memory", "12M"]).exits(0).json()["states"], 1501);
}

#[test]
fn one_step_that_goes_far_past_the_limit_is_abandoned_with_the_failures_so_far() {
    let program = TempProgram::new(
        "program p declare x : integer; rows : sequence of array [1..1000] of integer initially x, rows = 0, empty
           assign up: x := x + 1 if x < 3
               [] fill: rows := <sequence i : 1 <= i <= 20000 * x :: <sequence j : 1 <= j <= 1000 :: i + j>> if x = 3
           properties low: invariant x < 2; positive: invariant x >= 0
         end",
    );
    let (output, peak) = peak_of(&program, "check", "--json --max-memory 8M");
    let check = output.exits(1).stderr_has("past the limit on memory").json();
    assert_eq!((&check["ending"], names_with_verdict(&check, "fails")), (&"memory".into(), vec!["low"]));
    assert!(peak < 100 * MIB, "{} MiB", peak / MIB);
}

#[test]
#[ignore = "slow"]
fn a_resumed_check_of_sets_of_records_takes_no_more_memory_than_an_unbroken_one() {
    // Every subset of 12 letters, beside 30 that are always there.
    let program = TempProgram::new(
        "program p type letter = record sender, number : integer end
           declare box : set of letter initially box = <set i : 1 <= i <= 30 :: letter(0, i)>
           assign <[] i : 1 <= i <= 12 :: box := union(box, [letter(i, i)])>
         end",
    );
    let (output, unbroken) = peak_of(&program, "check", "--threads 1 --checkpoint saved --max-states 4095");
    output.exits(3);
    let (output, resumed) = peak_of(&program, "check", "--threads 1 --checkpoint saved --resume --json");
    assert_eq!(output.exits(0).json()["states"], 4096);
    assert!(resumed < unbroken + 3 * MIB, "{resumed} against {unbroken}");
}

/// Runs a check with so many MiB of addresses beyond the size of the command's file.
fn check_with_addresses(program: &TempProgram, mebibytes: u64, flags: &str) -> Output {
    let unity = env!("CARGO_BIN_EXE_unity");
    let kibibytes = (std::fs::metadata(unity).unwrap().len().min(64 * MIB) + mebibytes * MIB) >> 10;
    let script = format!("ulimit -v {kibibytes} && exec \"$0\" check p.unity {flags}");
    Output::of(
        Command::new("sh").args(["-c", &script, unity]).current_dir(&program.directory).stdin(Stdio::null()),
    )
}

#[test]
#[ignore = "slow"]
fn memory_or_threads_that_the_system_refuses_give_a_message_and_no_answer() {
    let wide = TempProgram::new(
        "program p declare a : array [1..512] of integer initially <|| i :: a[i] = i>
           assign <|| i :: a[i] := a[i] + 1000>
         end",
    );
    let long = TempProgram::new(LONG_VALUES);
    let cases = [
        (&wide, 80, "--threads 1 --compress"),
        (&wide, 80, "--threads 1"),
        (&wide, 80, "--threads 64"),
        (&long, 60, "--threads 1"),
        (&long, 60, "--threads 1 --traces 1 --steps 1e6"),
    ];
    for (program, mebibytes, flags) in cases {
        let output =
            check_with_addresses(program, mebibytes, flags).exits(3).stderr_has("the system refused");
        assert!(!output.stderr.contains("panic"), "{flags}: {}", output.stderr);
    }
}
