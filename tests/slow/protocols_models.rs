//! The protocol library on models other than the thesis's. Each algorithm must give the answer of the event list,
//! or an error that names the rule that the model breaks.

use serde_json::Value;

use crate::protocols::{EXHAUSTIVE, INTERVAL, SCHEDULES};
use crate::protocols_reference as reference;
use crate::support::{Output, TempProgram, project_path, unity};

const AIRPORTS: &str = "airports.unity";
const DEPOTS: &str = "protocols/depots.unity";
const COUNTERS: &str = "protocols/counters.unity";

/// `tau` and `output_measure`, or nothing if the run ends with `terminate` false.
type Answer = Option<(f64, f64)>;

/// Runs a model with flags that are separated by spaces. The interpreter is the quicker engine for runs as short as these.
fn run(file: &str, program: &str, flags: &str) -> Output {
    let line = format!(
        "run {file} --program {program} --seed 1 --steps 200000 --threads 1 --engine interpreter \
         --show terminate,tau,output_measure {flags}"
    );
    unity(&line.split_whitespace().collect::<Vec<_>>())
}

fn answer_of(run: &Value) -> Answer {
    assert_eq!(run["outcome"], "fixed-point", "{run}");
    let state = &run["state"];
    if state["terminate"] == false {
        return None;
    }
    Some((state["tau"].as_f64().unwrap(), state["output_measure"].as_f64().unwrap()))
}

/// The answer of each run of a sweep.
fn answers(file: &str, program: &str, flags: &str) -> Vec<Answer> {
    let sweep = run(file, program, &format!("{flags} --json")).exits(0).json();
    sweep["runs"].as_array().unwrap().iter().map(answer_of).collect()
}

/// Asserts that each algorithm gives the expected answers. The algorithms take the schedules in turn.
#[track_caller]
fn assert_answers(file: &str, programs: &[&str], flags: &str, expected: &[Answer]) {
    for (program, schedule) in programs.iter().zip(SCHEDULES.iter().cycle()) {
        let flags = format!("{flags} --schedule {schedule}");
        assert_eq!(answers(file, program, &flags), expected, "{program} {flags}");
    }
}

/// The ring is one-way, and its events run out before the last target.
fn the_airports_agree_with_a_plain_simulation() {
    for has_whole_times in [false, true] {
        let history = reference::airports(has_whole_times);
        let expected = [0, 8, 50, 500].map(|target| history.get(target).copied());
        assert!(expected[2].is_some() && expected[3].is_none());
        assert_eq!(history[8].0 == history[9].0, has_whole_times);
        let flags = format!("-D LAST=100 -D WHOLE={has_whole_times} --sweep TARGET=0,8,50,500");
        assert_answers(AIRPORTS, &["sequential"], &flags, &expected);
        assert_answers(AIRPORTS, &EXHAUSTIVE, &flags, &expected);
    }
}

fn an_interval_algorithm_finds_an_unstable_condition_if_the_events_run_out() {
    let history = reference::airports(false);
    let expected = [Some(history[0]), Some(history[50]), None];
    assert_answers(AIRPORTS, &INTERVAL, "-D LAST=100 --sweep TARGET=0,50,500", &expected);
}

fn simultaneous_and_instant_events_keep_the_order_of_the_event_list() {
    let flags = "-D HOPS=4 -D TARGET=17 --sweep LAYOUT=ring,star,apart --sweep M=1,4";
    let expected = answers(DEPOTS, "sequential", flags);
    assert!(expected.iter().all(Option::is_some));
    assert_answers(DEPOTS, &EXHAUSTIVE, flags, &expected);
}

fn time_warp_keeps_that_order_for_instant_events_between_lps() {
    let flags = "-D HOPS=4 -D TARGET=17 -D LEAST_TICKS=0 --sweep SEED=1..4";
    assert_answers(DEPOTS, &["ES", "EP", "ES_FIFO"], flags, &answers(DEPOTS, "sequential", flags));
}

/// With STABLE the total counts the events, so a sweep of the target lists the state after each.
fn an_interval_algorithm_reports_the_state_after_all_events_of_its_time() {
    let history = answers(DEPOTS, "sequential", "-D STABLE=true --sweep TARGET=9..45");
    let history: Vec<_> = history.into_iter().flatten().collect();
    for program in INTERVAL {
        let (tau, measure) = answers(DEPOTS, program, "-D STABLE=true --sweep TARGET=9")[0].unwrap();
        let executed = history.partition_point(|&(time, _)| time <= tau);
        assert!(0 < executed && executed < history.len(), "{program}: {tau}");
        assert_eq!(measure, history[executed - 1].1, "{program}");
    }
}

/// Sums of tenths are rounded, so an event can come a little sooner than the lookahead allows.
fn bounded_lag_allows_for_rounding() {
    let flags = "-D HOPS=8 -D TARGET=37 -D TICK=0.1 -D LOOKAHEAD=0.1+1e-16 --sweep SEED=1..4";
    assert_answers(DEPOTS, &["DS23", "DS23R"], flags, &answers(DEPOTS, "sequential", flags));
}

/// LP 1 goes on for ever, and makes its last change at time 9. The other LPs have stopped long before.
fn every_algorithm_stops_though_no_lp_goes_on_changing() {
    let flags = "-D COUNTED=9 --sweep TARGET=10";
    assert_answers(COUNTERS, &EXHAUSTIVE, flags, &[Some((9.0, 10.0))]);
    for program in INTERVAL {
        let (tau, measure) = answers(COUNTERS, program, flags)[0].unwrap();
        assert!(tau >= 9.0 && measure == 10.0, "{program}: {tau}, {measure}");
    }
}

/// LP 1 goes on changing, and LP 3 never has anything to report.
fn a_silent_lp_does_not_hold_up_the_fifo_detector() {
    assert_answers(COUNTERS, &["ES_FIFO"], "-D BATCH=2 --sweep TARGET=10", &[Some((9.0, 10.0))]);
}

fn a_broken_rule_is_a_run_time_error_that_names_it() {
    let every_protocol = ["sequential", "DS23", "ES"].as_slice();
    for (programs, flags, rule) in [
        (every_protocol, "-D FAULT=no_such_lp", "must be one of the LPs 1..M"),
        (every_protocol, "-D FAULT=earlier", "must not be earlier than its cause"),
        (every_protocol, "-D FAULT=twice", "must not be equal"),
        (every_protocol, "-D FAULT=already_scheduled", "must not be equal"),
        (&["IS23"], "-D FAULT=no_neighbour", "must be for one of the sender's neighbours"),
        (&["IS23"], "-D FAULT=too_soon", "must be at least LOOKAHEAD after its cause"),
        (&["IS23"], "-D LOOKAHEAD=1e-20", "large enough to advance the time"),
        // The detector's total goes from 4 to 8. It passes over 6, and is 8 when the true total is 9.
        (&["IS", "IP"], "-D EXACTLY=true -D TARGET=6", "MONOTONE is true"),
        (&["IS", "IP"], "-D EXACTLY=true -D TARGET=8", "MONOTONE is true"),
    ] {
        for program in programs {
            let output = run(COUNTERS, program, &format!("{flags} --json"));
            let message = output.exits(1).json()["error"]["message"].to_string();
            assert!(message.contains(rule), "{program} {flags}: {message}");
        }
    }
}

fn a_model_that_breaks_a_rule_from_the_start_is_refused() {
    for (program, constant, rule) in [
        ("sequential", "FAULT=first_for_no_such_lp", "must be one of the LPs 1..M"),
        ("ES", "FAULT=first_for_no_such_lp", "must be one of the LPs 1..M"),
        ("DS23", "FAULT=first_before_0", "must not be earlier than time 0"),
        ("sequential", "FAULT=first_twice", "must not be equal"),
        ("DS23", "FAULT=no_such_neighbour", "a neighbour must be one of the LPs"),
        ("DS23", "LOOKAHEAD=0", "needs a positive LOOKAHEAD"),
        ("DS23", "B=1", "at most twice the LOOKAHEAD"),
        ("ES", "WINDOW=0", "needs a positive and finite WINDOW"),
    ] {
        run(COUNTERS, program, &format!("-D {constant}")).exits(2).stderr_has(rule);
    }
}

/// An interval algorithm then reports every change, as an exhaustive one does.
fn a_period_of_zero_is_a_period_of_one() {
    assert_answers(COUNTERS, &["IS", "IP"], "--sweep PERIOD=0,1", &[Some((9.0, 10.0)); 2]);
}

fn time_warp_needs_neither_neighbours_nor_lookahead() {
    assert_answers(COUNTERS, &["ES"], "--sweep FAULT=no_neighbour,too_soon", &[Some((9.0, 10.0)); 2]);
}

/// Over every schedule: an event breaks a rule only when it is executed out of order, and that does happen.
fn work_that_is_rolled_back_breaks_no_rule() {
    let spec = TempProgram::new(format!(
        "import {:?}
         program checked = ES
         spec checked
           const FAULT = only_out_of_order; TARGET = 4; WINDOW = 3.5
           properties
             it_happens: reachable <exists m : m in pending[1] :: m.kind = LIB_BROKEN_RULE>
             it_stops: true leads-to FP
             answer: invariant FP => terminate and tau = 3 and output_measure = 4
         end",
        project_path("tests/cases").join(COUNTERS)
    ));
    spec.check(&[]).exits(0).stdout_has("3 properties hold");
}

/// A termination algorithm of a user's own builds messages and process states from these fields alone.
fn the_constructors_of_the_detector_need_none_of_the_librarys_own_fields() {
    let program = TempProgram::new(format!(
        "import {:?}
         program shown
           always
             m = message(2, POLL, NO_ACTION, 1, TD, NO_NEWS)
             right = m.to = 1 and m.from = TD and process_state(first_state(1), first_notes(1), true).stopped
         end
         program both = ES [] shown",
        project_path("tests/cases").join(COUNTERS)
    ));
    let run = program.run(&["--json", "--show", "right", "--engine", "interpreter"]).exits(0).json();
    assert_eq!(run["state"]["right"], true);
}

tests!(
    the_airports_agree_with_a_plain_simulation,
    an_interval_algorithm_finds_an_unstable_condition_if_the_events_run_out,
    simultaneous_and_instant_events_keep_the_order_of_the_event_list,
    time_warp_keeps_that_order_for_instant_events_between_lps,
    an_interval_algorithm_reports_the_state_after_all_events_of_its_time,
    bounded_lag_allows_for_rounding,
    every_algorithm_stops_though_no_lp_goes_on_changing,
    a_silent_lp_does_not_hold_up_the_fifo_detector,
    a_broken_rule_is_a_run_time_error_that_names_it,
    a_model_that_breaks_a_rule_from_the_start_is_refused,
    a_period_of_zero_is_a_period_of_one,
    time_warp_needs_neither_neighbours_nor_lookahead,
    work_that_is_rolled_back_breaks_no_rule,
    the_constructors_of_the_detector_need_none_of_the_librarys_own_fields
);
