//! Details of the report of a check.

use super::{Program, StopCause, Supervisor};
use crate::base::control::Control;

#[test]
fn the_json_of_an_abandoned_check_has_the_seed_although_nothing_was_drawn() {
    let text = "program p declare n : integer initially n = 0 assign n := n + 1 end";
    let program = super::Loader::new().seed(7).load_text("p.unity", text).unwrap();
    let supervisor = Supervisor::default();
    let control = Control::default();
    let reports = std::thread::scope(|scope| {
        let check =
            scope.spawn(|| program.check().threads(1).control(&control).supervisor(&supervisor).start());
        let abandoned = loop {
            assert!(!check.is_finished());
            if let Some(report) = supervisor.report(StopCause::Timeout) {
                break report;
            }
            std::thread::yield_now();
        };
        control.interrupt();
        [abandoned, check.join().unwrap().unwrap()]
    });
    let seeds = reports.map(|report| {
        let mut json = Vec::new();
        report.write_json(&mut json).unwrap();
        serde_json::from_slice::<serde_json::Value>(&json).unwrap()["seed"].as_u64()
    });
    assert_eq!(seeds, [Some(7), None]);
}

#[test]
fn a_vacuous_invariant_blames_a_range_only_if_that_is_empty() {
    for (invariant, label) in [
        ("<forall k : 2 <= k <= x :: k = 0>", "its range is empty"),
        ("<forall k : 0 <= k < 30 :: x = k> => x = 1", "this is true in no reachable state"),
    ] {
        let text = format!(
            "program p declare x : 0..3 initially x = 0 assign x := 1 - x properties v: invariant {invariant} end"
        );
        let report = Program::from_text(&text).unwrap().check().start().unwrap();
        assert!(report.warnings()[0].to_string().contains(label), "{invariant}");
    }
}
