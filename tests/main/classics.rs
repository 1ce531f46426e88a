//! The sorts, shortest paths and mutual exclusion.

use serde_json::{Value, json};

use crate::support::{expected_failures, unity_at_root};

fn path(program: &str) -> String {
    format!("unity-programs/classics/{program}.unity")
}

fn run(program: &str, flags: &[&str]) -> Value {
    unity_at_root(&[&["run", &path(program), "--json", "--seed", "3"], flags].concat()).exits(0).json()["state"]
        .clone()
}

#[test]
fn every_property_holds() {
    for program in ["sort", "sort2", "shortest_paths", "mutual_exclusion"] {
        assert!(expected_failures(&[&path(program)]).is_empty(), "{program}");
    }
}

#[test]
fn the_sorts_put_their_first_state_in_order() {
    for program in ["sort", "sort2"] {
        let array = |flags| serde_json::from_value::<Vec<i64>>(run(program, flags)["A"].clone()).unwrap();
        let mut first = array(&["-D", "N=200", "--steps", "0"]);
        assert!(!first.is_sorted());
        first.sort_unstable();
        assert_eq!(array(&["-D", "N=200"]), first);
    }
}

#[test]
fn shortest_paths_take_detours_and_leave_the_unreachable_infinite() {
    let edges = "W=[[0, 1, 9, 9], [∞, 0, 2, 9], [4, ∞, 0, 3], [∞, ∞, ∞, 0]]";
    let never = "infinity";
    let distances =
        json!([[0.0, 1.0, 3.0, 6.0], [6.0, 0.0, 2.0, 5.0], [4.0, 5.0, 0.0, 3.0], [never, never, never, 0.0]]);
    assert_eq!(run("shortest_paths", &["-D", edges])["d"], distances);
}

#[test]
fn exclusion_needs_the_turn_to_be_given_away() {
    let file = path("mutual_exclusion");
    unity_at_root(&["check", &file, "-D", "POLITE=false", "--property", "exclusion"])
        .exits(1)
        .stdout_has("exclusion fails");
}
