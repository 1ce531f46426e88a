//! Quantified claims and rules whose text could be read more weakly than it is meant.

use serde_json::json;

use crate::support::{TempProgram, names_with_verdict};

const ENGINES: [&str; 2] = ["native", "interpreter"];

/// `sent` counts up to `top`, and `seen` follows it as far as `limit`.
fn detector(types: &str, (top, limit): (u32, u32), claim: &str) -> TempProgram {
    TempProgram::new(format!(
        "program p declare {types}; done : boolean
           initially sent, seen, done = 0, 0, false
           assign send: sent := {top} [] see: seen, done := min(sent, {limit}), true if sent = {top}
           properties it: {claim}
         end"
    ))
}

#[test]
fn a_detector_is_judged_for_values_that_it_never_has() {
    let ranges = "sent, seen : 0..3";
    let integers = "sent, seen : integer";
    for (types, ends, claim, verdict) in [
        (ranges, (1, 0), "<forall k :: seen = k detects sent >= k>", "fails"),
        (ranges, (2, 2), "<forall k :: done and seen = k detects sent > 0 and sent <= k <= sent>", "holds"),
        ("sent : 0..9; seen : 0..1", (9, 1), "<forall k : k > 1 :: seen = k detects sent >= k>", "fails"),
        (integers, (7, 0), "<forall k :: seen > 0 and seen = k detects sent > 0 and sent = k>", "fails"),
        (integers, (7, 7), "<forall k :: seen > 0 and seen = k detects sent > 0 and sent = k>", "holds"),
        (integers, (7, 0), "<forall k :: seen > 0 and seen = k detects k in minus([sent], [0])>", "fails"),
        (integers, (7, 7), "<forall k :: seen = k detects sent = k + 1>", "fails"),
        (ranges, (0, 0), "<forall k :: done = k detects done = k>", "holds"),
        (ranges, (1, 1), "<forall k :: seen = k detects k > 0 and [sent > 0, false][k]>", "fails"),
        (ranges, (3, 3), "<forall k :: reachable seen = k>", "fails"),
        (ranges, (3, 3), "<forall k :: reachable done = k>", "holds"),
        ("sent, seen : 0..1", (1, 1), "<forall k :: reachable seen = k>", "holds"),
    ] {
        for engine in ENGINES {
            let check = detector(types, ends, claim).check(&["--json", "--engine", engine]).json();
            assert_eq!(names_with_verdict(&check, verdict), ["it"], "{claim}");
        }
    }
}

#[test]
fn a_claim_whose_instances_cannot_all_be_tried_never_holds() {
    for claim in ["<forall k :: seen = k detects sent >= k>", "<forall k :: reachable seen = k>"] {
        let program = detector("sent, seen : integer", (1, 0), claim);
        program.check(&[]).exits(2).stderr_has("`k` takes only the values that `seen` has");
        program.run(&[]).exits(0);
        let beside_a_failure =
            detector("sent, seen : integer", (1, 0), &format!("{claim}; quiet: invariant sent = 0"));
        let check = beside_a_failure.check(&["--json"]).exits(1).stderr_has("give it a range").json();
        assert_eq!(
            (names_with_verdict(&check, "bounded"), names_with_verdict(&check, "fails")),
            (vec!["it"], vec!["quiet"])
        );
    }
}

#[test]
fn a_false_assertion_is_a_run_time_error_with_its_message_and_values() {
    let program = TempProgram::new(
        r#"program p declare n : integer initially n = 2
           assign take: n := n - 1 if assert(n > 0, "the store is empty", n, [n, 5]) end"#,
    );
    let message = "the store is empty (n = 0, [n, 5] = [0, 5])";
    for engine in ENGINES {
        let run = program.run(&["--json", "--engine", engine]).exits(1).json();
        assert_eq!((&run["error"]["message"], &run["steps"]), (&json!(message), &json!(2)));
        let check = program.check(&["--json", "--engine", engine]).exits(1).json();
        assert_eq!(check["error"]["message"], message);
    }
}

#[test]
fn a_result_of_a_specification_that_nothing_sets_gets_a_warning() {
    let warnings = |declarations: &str, action: &str| {
        let text = format!(
            "object Clock\n tick : signal\n n, wait : integer\n{declarations}\ntransitions\n\
             initialization:\n SET ALARM(tick, 1)\nWHEN ALARM(tick):\n n := n + 1\n {action}\n STOP\n"
        );
        let directory = TempProgram::new("").with("m.cspec", text).directory;
        crate::support::Output::of(crate::support::unity_in(&directory).args(["run", "m.cspec"]))
            .exits(0)
            .stderr
    };
    assert!(warnings("outputs\n n, wait", "").contains("nothing sets `wait`"));
    assert!(warnings("report\n longest = max of wait", "").contains("nothing sets `wait`"));
    assert!(warnings("", "OUTPUT(Clock.wait + 1)").contains("nothing sets `wait`"));
    assert!(
        warnings("outputs\n totl : real\nreport\n total = max of n", "").contains("did you mean `total`?")
    );
    assert_eq!(warnings("outputs\n n, wait", "wait := 2"), "");
    assert_eq!(warnings("outputs\n fixed : integer = 3\n total : real\nreport\n total = max of n", ""), "");
}
