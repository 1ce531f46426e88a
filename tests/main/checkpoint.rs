//! `--checkpoint` and `--resume` on one machine.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use crate::cluster::comparable_fields;
use crate::support::TempProgram;

/// (N + 1)^2 places, in 2N + 1 levels, with a box in the state and findings of each kind before the end.
pub const GRID: &str = "
program grid
  const N = 40
  declare x, y : 0..N; trail : sequence of integer
  initially x, y, trail = 0, 0, empty
  assign right: x, trail := x + 1, [x mod 3] if x < N [] up: y := y + 1 if y < N
  properties
    inside: invariant x + y <= 2 * N
    near: invariant x + y < 7
    columns: <forall k : 0 <= k <= N :: reachable x = k>
    moves: <forall t :: trail = t and x < N ensures trail != t>
    ends: true leads-to x = N and y = N
end";

fn file(program: &TempProgram, process: usize, kind: &str) -> PathBuf {
    program.directory.path().join(format!("saved/process-{process}.{kind}"))
}

/// Waits until a process has written more than so many bytes of states.
pub fn wait_for_states(program: &TempProgram, process: usize, bytes: u64) {
    let is_there = || fs::metadata(file(program, process, "states")).is_ok_and(|file| file.len() > bytes);
    let waited = (0..60_000).inspect(|_| std::thread::sleep(Duration::from_millis(2))).any(|_| is_there());
    assert!(waited, "no states were saved");
}

const SAVE: [&str; 4] = ["--json", "--coverage", "--checkpoint", "saved"];

fn with<'a>(flags: &[&'a str]) -> Vec<&'a str> {
    [&SAVE, flags].concat()
}

/// A check that was stopped part of the way.
fn stopped() -> TempProgram {
    let program = TempProgram::new(GRID);
    assert_eq!(program.check(&with(&["--max-states", "300"])).json()["ending"], "max-states");
    program
}

#[test]
fn a_check_that_is_stopped_again_and_again_ends_as_an_unbroken_one() {
    let program = stopped();
    let unbroken = program.check(&SAVE[..2]).exits(1).json();
    assert_eq!(
        [&unbroken["states"], &unbroken["transitions"], &unbroken["depth"]],
        [41 * 41, 2 * 40 * 41, 80]
    );
    for flags in
        [&["--max-states", "301"][..], &["--max-states", "900", "--compress"], &["--timeout", "0.000001"]]
    {
        assert_eq!(program.check(&with(&[flags, &["--resume"]].concat())).json()["complete"], false);
    }
    let resumed = program.check(&with(&["--resume", "--engine", "interpreter"])).exits(1).json();
    assert_eq!(comparable_fields(&resumed), comparable_fields(&unbroken));
}

#[test]
fn a_resumed_check_does_not_start_again() {
    let program = stopped();
    // The first 23 diagonals hold 276 places, and the next would have passed 300.
    let resumed = program.check(&with(&["--resume", "--max-states", "277"])).json();
    assert_eq!(resumed["transitions"], 2 * 300);
}

#[test]
fn a_check_that_is_killed_ends_as_an_unbroken_one() {
    let program = TempProgram::new(GRID);
    let flags = with(&["-D", "N=300", "--property", "inside,near"]);
    let unbroken = program.check(&[&SAVE[..2], &flags[4..]].concat()).exits(1).json();
    let mut child = program
        .command("check", &flags)
        .args(["--engine", "interpreter"])
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    // The file grows only while a save is under way, so this is often in the middle of one.
    wait_for_states(&program, 0, 100);
    child.kill().and_then(|()| child.wait()).unwrap();
    let resumed = program.check(&[&flags[..], &["--resume"]].concat()).exits(1).json();
    assert_eq!(comparable_fields(&resumed), comparable_fields(&unbroken));
}

#[test]
fn a_save_that_was_cut_off_at_any_point_is_passed_over() {
    let program = stopped();
    let unbroken = comparable_fields(&program.check(&SAVE[..2]).json());
    let read = |kind| fs::read(file(&program, 0, kind)).unwrap();
    let earlier = read("manifest");
    let length = read("states").len();
    program.check(&with(&["--resume", "--max-states", "900"]));
    let later = read("manifest");
    let states = read("states");
    for (kept, draft) in
        [(length + 1, 0), (length.midpoint(states.len()), 0), (states.len(), 40), (states.len(), later.len())]
    {
        fs::write(file(&program, 0, "manifest"), &earlier).unwrap();
        fs::write(file(&program, 0, "states"), &states[..kept]).unwrap();
        fs::write(file(&program, 0, "draft"), &later[..draft]).unwrap();
        assert_eq!(comparable_fields(&program.check(&with(&["--resume"])).exits(1).json()), unbroken);
    }
}

#[test]
fn a_damaged_checkpoint_is_refused() {
    let program = stopped();
    for kind in ["states", "manifest"] {
        let path = file(&program, 0, kind);
        let good = fs::read(file(&program, 0, kind)).unwrap();
        let flipped = |at: usize| [&good[..at], &[good[at] ^ 4], &good[at + 1..]].concat();
        for bad in [
            flipped(0),
            flipped(7),
            flipped(good.len() / 2),
            flipped(good.len() - 1),
            good[..good.len() - 1].to_vec(),
            vec![],
        ] {
            fs::write(&path, bad).unwrap();
            program.check(&with(&["--resume"])).exits(2).stderr_has("it is damaged");
        }
        fs::write(&path, good).unwrap();
    }
    fs::remove_file(file(&program, 0, "manifest")).unwrap();
    program.check(&with(&["--resume"])).exits(2).stderr_has("its manifest is missing");
}

#[test]
fn the_checkpoint_of_another_check_is_refused_and_kept() {
    let program = stopped();
    program
        .check(&with(&["--resume", "-D", "N=41"]))
        .exits(2)
        .stderr_has("the constant `N`: 40 then, 41 now");
    program.check(&with(&["--resume", "--property", "near"])).exits(2).stderr_has("`--property`");
    program.check(&with(&["--resume", "--depth", "9"])).exits(2).stderr_has("`--depth`");
    program.check(&SAVE).exits(2).stderr_has("an unfinished check");
    program.check(&["--checkpoint", "elsewhere", "--resume"]).exits(2).stderr_has("nothing for process 0");
    program.check(&["--checkpoint", "p.unity"]).exits(2).stderr_has("cannot use the checkpoint");
    program.check(&with(&["--resume"])).exits(1);
    // One that has given its answer may be replaced.
    program.check(&with(&["-D", "N=3"])).exits(0);
}

#[test]
fn a_change_in_an_imported_file_is_seen_whatever_its_name() {
    let program = TempProgram::new("import \"-grid.unity\" program top = grid").with("-grid.unity", GRID);
    program.check(&with(&["--max-states", "9"])).exits(3);
    let program = program.with("-grid.unity", GRID.replace("y + 1", "y + 2"));
    program.check(&with(&["--resume"])).exits(2).stderr_has("the text of the program");
}

#[test]
fn a_changed_constant_that_only_the_bound_uses_is_refused() {
    let program = TempProgram::new(
        "program p const LIMIT = 5, TWICE = 2 * LIMIT, SPARE = 1
           declare x : 0..1000 always is_low = x < LIMIT + 1 initially x = 0
           assign up: x := x + 1 if x < 1000
           properties small: invariant x <= 500
         end",
    );
    for (directory, bound) in [("direct", "x < LIMIT"), ("constant", "x < TWICE"), ("definition", "is_low")] {
        let check = |flags: &[&str]| {
            program.check(&[&["--checkpoint", directory, "--within", bound], flags].concat())
        };
        check(&["-D", "LIMIT=2000", "--max-states", "400"]).exits(3);
        check(&["--resume", "-D", "LIMIT=2"]).exits(2).stderr_has("the constant `LIMIT`: 2000 then, 2 now");
        check(&["--resume"]).exits(2).stderr_has("the constant `LIMIT`: 2000 then, 5 now");
        check(&["--resume", "-D", "LIMIT=1000 + 1000", "-D", "SPARE=2"]).exits(1);
    }
}

#[test]
fn a_check_that_is_stopped_in_the_search_for_cycles_has_saved_every_level() {
    let program = TempProgram::new(
        "program p declare x : 0..500 initially x = 0 assign up: x := x + 1 if x < 500
           properties top: <forall k : 0 <= k < 9000 :: x = 0 or x = 64 leads-to x + k >= 65 + k>
         end",
    );
    let stopped = program.check(&with(&["--max-memory", "600K", "--threads", "1"])).exits(3).json();
    assert_eq!((&stopped["ending"], &stopped["complete"]), (&"memory".into(), &true.into()));
    let saved = fs::read(file(&program, 0, "states")).unwrap();
    // Each of the 501 levels is a block of one word and an empty block. The level after them is empty.
    assert_eq!(saved.len(), 501 * (12 + 8 + 12) + 12);
    let resumed = program.check(&with(&["--resume"])).exits(0).json();
    assert_eq!(comparable_fields(&resumed), comparable_fields(&program.check(&SAVE[..2]).json()));
}

#[test]
fn states_that_are_larger_than_what_is_read_at_once_are_resumed() {
    let program = TempProgram::new(
        "program p declare n : 0..3; s : sequence of integer initially n, s = 0, empty
           assign n, s := n + 1, <sequence i : 1 <= i <= 30000 :: 10^6 * n + i> if n < 3
           properties last: invariant n = 3 => s[30000] = 2030000
         end",
    );
    program.check(&with(&["--max-states", "3"])).exits(3);
    assert_eq!(program.check(&with(&["--resume"])).exits(0).json()["states"], 4);
}
