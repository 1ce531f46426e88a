//! Programs that are too large or too deep for the generated tests. The command would interpret most of them, since
//! they end so soon, so these tests choose the engine themselves.

use std::time::Duration;

use super::JitEngine;
use crate::base::control::Control;
use crate::check::{self, Ending, Traces, Verdict};
use crate::cluster::ALONE;
use crate::engine::{Engine, Interpreter};
use crate::front::testing::model_of;
use crate::model::{Model, Value};
use crate::run::{self, Outcome, Schedule};

fn jit_after(delay: Duration) -> JitEngine {
    JitEngine::new().unwrap().with_delay(delay)
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// How a run ends, after how many steps, and in which state.
fn run(model: &Model, engine: &dyn Engine, schedule: Schedule) -> (Outcome, u64, Vec<Value>) {
    let options = run::Options {
        schedule,
        seed: 7,
        threads: 2,
        min_time_saved_by_threads: std::time::Duration::ZERO,
        ..Default::default()
    };
    let ran = run::run(model, engine, &options, &Control::default(), None).unwrap();
    (ran.outcome, ran.steps, ran.state)
}

/// How a check ends, with its states, transitions and verdicts.
fn check(model: &Model, engine: &dyn Engine, traces: Option<Traces>) -> (Ending, u64, u64, Vec<Verdict>) {
    let properties = (0..model.properties.len()).collect();
    let options = check::Options { properties, threads: 2, traces, ..Default::default() };
    let checked =
        check::check(&ALONE, model, engine, &options, &Control::default()).expect("it has an answer");
    let verdicts = checked.properties.iter().map(|property| property.verdict).collect();
    (checked.ending, checked.states, checked.transitions, verdicts)
}

/// The value of `x` at the fixed point, or `None` after a run-time error. The JIT must agree with the
/// interpreter, in a run and in a check.
fn final_x(text: &str) -> Option<i64> {
    let model = model_of(text);
    let jit = jit_after(Duration::ZERO);
    let ran = run(&model, &jit, Schedule::RoundRobin);
    assert_eq!(ran, run(&model, &Interpreter, Schedule::RoundRobin));
    assert_eq!(check(&model, &jit, None), check(&model, &Interpreter, None));
    let x = model.variables.iter().position(|variable| variable.name == "x").unwrap();
    (ran.0 == Outcome::FixedPoint).then(|| ran.2[x].as_int())
}

#[test]
fn a_long_conditional_takes_the_case_that_applies_or_finds_the_error() {
    let cases = joined(300, " ~ ", |n| format!("{} if x = {n}", n + 10));
    for (last, as_expression, as_assignment) in [
        ("~ 999 otherwise", Some(999), Some(999)),
        ("~ 20 if x = 10 ~ x if x = 300", Some(300), Some(300)),
        ("~ 21 if x = 10 ~ x if x = 300", None, None),
        ("", None, Some(300)),
    ] {
        let program = |value| format!("program p declare x : 0..999 initially x = 0 assign x := {value} end");
        assert_eq!(final_x(&program(format!("({cases} {last}) + 0"))), as_expression, "{last}");
        assert_eq!(final_x(&program(format!("{cases} {last}"))), as_assignment, "{last}");
    }
}

#[test]
fn the_parts_of_a_long_conditional_see_every_kind_of_local() {
    let sum = "n + floor(r) + p.b + a[2] + last(s) + <+ k : 1 <= k <= 2 :: k * i>";
    let cases = joined(140, " ~ ", |n| match n {
        135 => format!("pair({sum}, 0) if n = {n}"),
        _ => format!("pair(0, n) if n = {n}"),
    });
    let text = format!(
        "program p type pair = record a, b : integer end
         declare x, y : integer; z : array [1..2] of 0..9; q : sequence of integer
         initially x, y, z, q = 0, 135, [3, 4], [5]
         always f(n, r, p, a, s, i) = ({cases})
         assign <[] i : 10 <= i <= 10 :: x := f(y, y / 2, pair(1, 2), z, q ++ [6], i).a>
         end"
    );
    assert_eq!(final_x(&text), Some(135 + 67 + 2 + 4 + 6 + 30));
}

#[test]
fn a_long_chain_of_comparisons_stops_at_the_first_that_is_false() {
    let chain = joined(600, " <= ", |i| format!("a[{i}] + y"));
    let program = |dip: usize| {
        format!(
            "program p declare x, y : integer; a : array [0..599] of integer
             initially x, y = 0, 0 [] <|| i : 0 <= i < 600 :: a[i] = (-9 if i = {dip} ~ i otherwise)>
             assign x := 1 if {chain} <= 600 div y end"
        )
    };
    assert_eq!(final_x(&program(590)), Some(0));
    assert_eq!(final_x(&program(0)), None);
}

#[test]
fn a_recursion_over_a_large_record_does_not_overflow_the_stack() {
    let fields = joined(9000, ", ", |i| format!("f{i}"));
    let program = |depth: usize| {
        format!(
            "program p type large = record {fields} : 7..7 end
             declare r : large; x : integer initially x = 0
             always same(b, n) = (b if n = 0 ~ same(r, n - 1) otherwise)
               count(b, n) = (same(b, 500).f8999 if n = 0 ~ count(b, n - 1) + 1 otherwise)
             assign x := count(r, {depth}) end"
        )
    };
    assert_eq!(final_x(&program(5000)), Some(5007));
    let endless = model_of(&program(100_000));
    assert_eq!(run(&endless, &jit_after(Duration::ZERO), Schedule::RoundRobin).0, Outcome::Error);
}

#[test]
fn a_recursion_with_a_large_frame_does_not_overflow_the_stack() {
    let names = joined(60, ", ", |i| format!("p{i}"));
    let text = format!(
        "program p type wide = record {} : 3..3 end
         declare r : wide; x : integer initially x = 0
         always f(n, {names}) = (p59.f99 if n = 0 ~ f(n - 1, {names}) + 1 otherwise)
         assign x := f(400, {}) end",
        joined(100, ", ", |i| format!("f{i}")),
        joined(60, ", ", |_| "r".into()),
    );
    assert_eq!(final_x(&text), Some(403));
}

#[test]
fn a_recursion_through_many_quantified_names_does_not_overflow_the_stack() {
    let names = joined(60, ", ", |i| format!("i{i}"));
    let text = format!(
        "program p declare x, depth : integer initially x, depth = 0, 500
         always f(n) = (0 if n = 0 ~ <+ {names} : 1 <= {names} <= 1 :: f(n - 1)> + 1 otherwise)
         assign x := f(depth) end"
    );
    assert_eq!(final_x(&text), Some(500));
}

#[test]
fn many_changes_to_the_ends_of_a_sequence_are_made_in_order() {
    let mut value = "s".to_string();
    for i in 1..=12 {
        value = format!("front([{i}] ++ tail([0] ++ {value}) ++ [0])");
    }
    for bound in ["", "[14]"] {
        let text = format!(
            "program p declare s : sequence {bound} of 0..12; x : integer initially s, x = [0], 0
             assign s := {value} if len(s) = 1 [] x := <+ i : 1 <= i <= len(s) :: i * s[i]> end"
        );
        assert_eq!(final_x(&text), Some((1..=12).map(|i| i * (13 - i)).sum()));
    }
}

#[test]
fn an_element_can_be_put_before_a_sequence_of_any_layout() {
    // Of 1, 3, 7, 33 and 64 bits in a search.
    for element in ["0..1", "0..7", "0..100", "0..5000000000", "integer"] {
        for bound in ["", "[9]", "[22]"] {
            let program = |count: usize| {
                format!(
                    "program p declare s : sequence {bound} of {element}; x : integer initially s, x = empty, 0
                     assign s := [1 - len(s) mod 3 mod 2] ++ s if len(s) < {count} and x = 0
                         [] x, s := 2 * x + last(s), front(s) if len(s) = {count} or x > 0 and s != empty
                     end"
                )
            };
            let count = if bound == "[9]" { 9 } else { 22 };
            let bits = joined(count, "", |i| (1 - i % 3 % 2).to_string());
            assert_eq!(final_x(&program(count)), i64::from_str_radix(&bits, 2).ok(), "{bound} {element}");
            if bound == "[9]" {
                assert_eq!(final_x(&program(10)), None);
            }
        }
    }
}

#[test]
fn a_quantifier_visits_each_element_of_a_large_set_once() {
    // The sum of the first n odd numbers is n^2.
    for n in [0, 1, 15, 16, 17, 32, 300] {
        let text = format!(
            "program p declare odds : set of integer; x : integer
             initially x, odds = -1, <set i : 0 <= i < {n} :: 2 * i + 1>
             assign x := <+ k in odds :: k> end"
        );
        assert_eq!(final_x(&text), Some(n * n));
    }
}

#[test]
fn no_result_depends_on_when_compiled_code_takes_over() {
    let model = model_of(
        "program p declare w : array [1..3] of 0..7; log : sequence of 1..3
         initially w, log = [0, 0, 0], empty
         always busy = <+ k : 1 <= k <= 70 :: k> > 0
         assign <[] i : 1 <= i <= 3 :: w[i], log := w[i] + 1, [i] ++ prefix(log, min(1, len(log))) if w[i] < 7 and busy>
         properties rises: <forall k :: w[1] = k unless w[1] > k>
           ends: true leads-to FP
           apart: invariant w[1] + w[2] + w[3] < 21
         end",
    );
    let traces = Some(Traces { count: 4, steps: 30, seed: 3 });
    let results = |engine: &dyn Engine| {
        let runs = [Schedule::Random, Schedule::Async].map(|schedule| run(&model, engine, schedule));
        (runs, check(&model, engine, None), check(&model, engine, traces))
    };
    let expected = results(&Interpreter);
    assert_eq!(expected.1.3, [Verdict::Holds, Verdict::Holds, Verdict::Fails]);
    for microseconds in [1, 100, 300, 1000, 3000, 30_000] {
        assert_eq!(results(&jit_after(Duration::from_micros(microseconds))), expected);
    }
}
