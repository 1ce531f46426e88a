//! Choice, strong fairness and refinement under each schedule, and with monitors, random traces and checkpoints.
//! `cases` has searches of them on both engines and on clusters.

use std::collections::BTreeSet;

use serde_json::json;

use crate::cluster::comparable_fields;
use crate::support::{TempProgram, names_with_verdict, project_path};

const SCHEDULES: [&str; 4] = ["random", "round-robin", "sync", "async"];

/// It takes the numbers from 1 to 4 out of a set, in any of the 24 orders.
const SHUFFLE: &str = "program shuffle
  declare left : set of 1..4; order : sequence of 1..4
  initially left, order = 1..4, empty
  assign take: <any k in left :: left, order := minus(left, [k]), append(order, k)>
  properties
    ends: true leads-to left = empty
    rising: invariant <forall i : 1 <= i < len(order) :: order[i] < order[i + 1]>
end";

#[test]
fn a_seed_decides_the_choices_under_every_schedule_and_on_both_engines() {
    let program = TempProgram::new(SHUFFLE);
    for schedule in SCHEDULES {
        let mut orders = BTreeSet::new();
        for seed in ["1", "2", "3", "4"] {
            let [native, interpreted] = ["native", "interpreter"].map(|engine| {
                let flags = ["--json", "--schedule", schedule, "--seed", seed, "--engine", engine];
                program.run(&flags).exits(0).json()["state"].clone()
            });
            assert_eq!(native, interpreted, "{schedule}");
            let order: Vec<i64> = serde_json::from_value(native["order"].clone()).unwrap();
            assert_eq!(BTreeSet::from_iter(order.clone()), BTreeSet::from([1, 2, 3, 4]));
            orders.insert(order);
        }
        assert!(orders.len() > 1, "{schedule} always makes the same choices");
    }
}

#[test]
fn monitors_and_random_traces_follow_choices() {
    let program = TempProgram::new(SHUFFLE);
    let check = program.check(&["--json", "--traces", "20", "--seed", "1"]).exits(1).json();
    assert_eq!(names_with_verdict(&check, "fails"), ["rising"]);
    // Only one order of the 24 is rising, so not all of these seeds give it.
    let exits = ["1", "2", "3"].map(|seed| program.run(&["--monitor", "--seed", seed]).exit);
    assert!(exits.contains(&1) && exits.iter().all(|&exit| exit <= 1), "{exits:?}");
}

#[test]
fn every_schedule_takes_a_strongly_fair_statement() {
    // In the order written, `catch` is tried only where `lit` is false.
    let program = TempProgram::new(
        "program lamp declare lit, caught : boolean initially lit, caught = false, false
           assign strong catch: caught := true if lit [] on: lit := true if not caught [] off: lit := false end",
    );
    for schedule in SCHEDULES {
        let run = program.run(&["--json", "--schedule", schedule, "--seed", "1", "--steps", "100000"]);
        assert_eq!(run.exits(0).json()["state"], json!({"lit": false, "caught": true}), "{schedule}");
    }
}

#[test]
fn an_error_names_its_choice() {
    let program =
        TempProgram::new("program p declare x : 0..2 initially x = 0 assign <any v in 1..3 :: x := v> end");
    for engine in ["native", "interpreter"] {
        program.check(&["--engine", engine]).exits(1).stdout_has("under the choice (v = 3)");
    }
}

#[test]
#[ignore = "slow"]
fn too_many_choices_are_refused() {
    let program = TempProgram::new(
        "program p declare x, n : integer initially x, n = 0, 10^12 assign <any v in 1..n :: x := 1 if v = n> end",
    );
    for engine in ["native", "interpreter"] {
        program.check(&["--engine", engine]).exits(1).stdout_has("past the limit of 1048576 choices");
    }
}

#[test]
fn too_many_combinations_are_refused_before_they_are_made() {
    let program = TempProgram::new(
        "program p declare n : 0..40; a : array [1..40] of 0..1 initially n = 40 [] <|| k :: a[k] = 0>
           assign <|| k in 1..n :: <any v in 0..1 :: a[k] := v if n > 0>> end",
    );
    program.check(&[]).exits(1).stdout_has("past the limit of 1048576 choices");
}

#[test]
fn compressed_states_are_mapped_as_they_are() {
    let program = TempProgram::new(
        "program rising declare z : integer initially z = 0 assign unfair z := z + 1 end
         program p declare w, x : integer initially w, x = 0, 0 assign x := 1 - x
           properties falls: refines rising with (z: x) [] stays: refines rising with (z: w) end",
    );
    let check = program.check(&["--json", "--compress"]).exits(1).json();
    assert_eq!(
        [names_with_verdict(&check, "fails"), names_with_verdict(&check, "holds")],
        [["falls"], ["stays"]]
    );
}

#[test]
fn a_resumed_check_decides_strong_fairness_and_refinement() {
    for (file, flags, stop) in [
        ("alternating_bit.unity", &[][..], "100"),
        ("refinement.unity", &["--program", "dawdles"], "4"),
        ("refinement.unity", &["--program", "bits"], "4"),
    ] {
        let program =
            TempProgram::new(std::fs::read(project_path("tests/cases/fairness").join(file)).unwrap());
        let check = |more: &[&str]| program.check(&[flags, &["--json"], more].concat()).json();
        assert_eq!(check(&["--checkpoint", "saved", "--max-states", stop])["complete"], false);
        let resumed = check(&["--checkpoint", "saved", "--resume"]);
        assert_eq!(comparable_fields(&resumed), comparable_fields(&check(&[])), "{file}");
    }
}
