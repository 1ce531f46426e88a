//! `--method symbolic` and `--method auto`: counts that are known from closed forms or from other tools, the values that the
//! diagrams have to find out for themselves, and the limits.

use num_bigint::BigUint;
use serde_json::{Value, json};

use crate::support::{Output, TempProgram, classic, names_with_verdict, unity_at_root};

const SYMBOLIC: [&str; 3] = ["--json", "--method", "symbolic"];

fn symbolic(program: &TempProgram, flags: &[&str]) -> Output {
    program.check(&[&SYMBOLIC, flags].concat())
}

/// The number of states of a program all of whose properties are as expected.
fn states(program: &TempProgram, flags: &[&str]) -> BigUint {
    let check = symbolic(program, flags).exits(0).json();
    assert_eq!((&check["ending"], names_with_verdict(&check, "bounded")), (&json!("complete"), vec![]));
    check["states_exact"].as_str().unwrap().parse().unwrap()
}

fn power(base: u32, exponent: u32) -> BigUint {
    BigUint::from(base).pow(exponent)
}

/// The counts of kanban are those of the Model Checking Contest, and that of the philosophers is MEDDLY's.
#[test]
fn the_classics_have_their_known_numbers_of_states() {
    assert_eq!(states(&classic("twophase"), &["-D", "N=200"]), power(6, 200) + power(4, 200) + power(2, 200));
    assert_eq!(states(&classic("hanoi"), &["-D", "N=12"]), power(3, 12));
    assert_eq!(states(&classic("philosophers"), &["-D", "N=50"]).to_string(), "3559094733528937516887128622");
    assert_eq!(states(&classic("kanban"), &["-D", "N=5"]).to_string(), "2546432");
    assert_eq!(states(&classic("kanban"), &["-D", "N=50"]).to_string(), "10425941194901336");
}

#[test]
#[ignore = "slow"]
fn larger_instances_have_their_known_numbers_of_states() {
    assert_eq!(states(&classic("hanoi"), &["-D", "N=40"]), power(3, 40));
    assert_eq!(states(&classic("kanban"), &["-D", "N=200"]).to_string(), "31731714717364931267341");
    let paxos = ["check", "benches/models/natural/paxos_any.unity", "-D", "V=3", "-D", "B=2"];
    assert_eq!(unity_at_root(&[&paxos[..], &SYMBOLIC].concat()).exits(0).json()["states"], 362_361);
    let composite = ["check", "specs/exhaustive.unity"];
    assert_eq!(unity_at_root(&[&composite[..], &SYMBOLIC].concat()).exits(0).json()["states"], 433);
}

#[test]
fn a_count_past_the_integers_of_json_is_given_in_digits() {
    let fields = ["method", "states", "states_exact", "transitions", "depth"];
    let of_size = |size| {
        let check = symbolic(&classic("twophase"), &["-D", size]).exits(0).json();
        assert!(check["nodes"].as_u64().unwrap() > 0);
        Value::from_iter(fields.map(|field| check[field].clone()))
    };
    assert_eq!(of_size("N=3"), json!(["symbolic", 288, "288", null, null]));
    assert_eq!(of_size("N=21"), json!(["symbolic", null, "21941348688986112", null, null]));
    classic("twophase")
        .check(&["--method", "symbolic", "-D", "N=200"])
        .exits(0)
        .stdout_has("about 4.27 × 10^155 states");
}

/// Dijkstra's ring of K-state machines, which stabilizes from any state if K is at least the number of machines.
const STABILIZING: &str = "program ring
    const N = 6; K = 6
    declare x : array [0..N-1] of 0..K-1
    always privileges = <count i : 0 <= i < N :: (x[i] = x[(i + N - 1) mod N]) = (i = 0)>
    assign first: x[0] := (x[0] + 1) mod K if x[0] = x[N - 1] [] <[] i : 0 < i < N :: copy: x[i] := x[i - 1]>
    properties settles: eventually always privileges = 1
    end";

#[test]
fn initial_states_need_not_be_listed() {
    assert_eq!(states(&TempProgram::new(STABILIZING), &[]), power(6, 6));
    let check = symbolic(&TempProgram::new(STABILIZING), &["-D", "K=3"]).exits(1).json();
    assert_eq!(check["properties"][0]["reason"], "recurs");
    // The binary strings of length 90 without two neighbouring ones are counted by the Fibonacci number F(92).
    let text = "program p
        declare on : array [1..90] of boolean; copy : array [1..90] of integer; log : sequence of integer
        initially <|| i :: copy[i] = 7 if on[i] ~ 0 otherwise>; log = [1] if on[1] ~ empty otherwise
        assume <forall i : 1 <= i < 90 :: not (on[i] and on[i + 1])>
        assign on[1] := on[1]
        end";
    assert_eq!(states(&TempProgram::new(text), &[]).to_string(), "7540113804746346429");
}

#[test]
fn domains_are_widened_until_every_step_fits() {
    let counts = [
        // Each `x` stops at its own height, far past any random walk.
        (
            "x, y : integer initially x, y = 0, 0 assign x := x + 1 if x < 3000 [] y := y - 3 if x = 3000 and y > -30",
            3011u32,
        ),
        // The sequence ascends until its last element.
        (
            "s : sequence of integer initially s = empty assign s := append(s, len(s) mod 20) if len(s) < 22",
            23,
        ),
        (
            "s : set of integer initially s = empty assign <any n : 0 <= n < 12 :: s := union(s, [n * n])>",
            4096,
        ),
        ("x : real initially x = 1 assign x := x / 2 if x > 0.001", 11),
    ];
    for (text, count) in counts {
        assert_eq!(
            states(&TempProgram::new(format!("program p declare {text} end")), &[]),
            count.into(),
            "{text}"
        );
    }
}

#[test]
fn only_an_error_in_a_reachable_state_counts() {
    let text = "program p
        const START = 2
        declare x : 0..9; next : array [0..3] of 0..3
        always steps(i) = 0 if i = 0 ~ 1 + steps(next[i]) otherwise; down(n) = 0 if n = 0 ~ down(n - 1) otherwise
        initially x = START; next = [0, 0, 1, 2]
        assign x := (x + 2 + 0 * (10 div (x - 5)) + 0 * steps(3) + down(100 * x)) mod 10
        end";
    assert_eq!(states(&TempProgram::new(text), &[]), 5u32.into());
    let check = symbolic(&TempProgram::new(text), &["-D", "START=1"]).exits(1).json();
    assert!(check["error"]["message"].as_str().unwrap().contains("division by zero"), "{check}");
}

const GROWING: &str =
    "program p declare s : sequence of boolean initially s = empty assign s := append(s, true)
    properties short: invariant len(s) < 5; any_length: invariant len(s) >= 0 end";

#[test]
fn a_program_with_infinitely_many_states_can_only_be_refuted() {
    let program = TempProgram::new(GROWING);
    assert_eq!(symbolic(&program, &["--property", "short"]).exits(1).json()["ending"], "decided");
    assert_eq!(
        symbolic(&program, &["--property", "any_length", "--depth", "9"]).exits(0).json()["states"],
        10
    );
    assert_eq!(symbolic(&program, &[]).exits(1).json()["ending"], "method-limit");
    let refused = program.check(&["--method", "symbolic", "--property", "any_length"]).exits(2);
    refused.stderr_has("does not take more than 128 elements in `s`").stderr_has("p.unity:1:19");
}

#[test]
fn limits_on_time_and_memory_give_no_answer() {
    for (flags, ending) in [(["--timeout", "0.3"], "timeout"), (["--max-memory", "2M"], "memory")] {
        for method in ["symbolic", "auto"] {
            let check =
                classic("filter").check(&[&["--json", "--method", method, "-D", "N=9"], &flags[..]].concat());
            let check = check.exits(3).json();
            assert_eq!((&check["ending"], names_with_verdict(&check, "bounded").len()), (&json!(ending), 2));
        }
    }
}

#[test]
fn the_flags_of_an_explicit_search_are_refused_or_choose_it() {
    for flags in
        [&["--max-states", "100000"][..], &["--compress"], &["--coverage"], &["--checkpoint", "saved"]]
    {
        classic("twophase").check(&[&["--method", "symbolic"], flags].concat()).exits(2).stderr_has(flags[0]);
        let check =
            classic("twophase").check(&[&["--json", "--method", "auto"], flags].concat()).exits(0).json();
        assert_eq!(check["method"], "reduced");
    }
}

#[test]
fn auto_answers_with_the_method_that_can() {
    classic("kanban")
        .check(&["--method", "auto", "-D", "N=40"])
        .exits(0)
        .stdout_has("the answer of --method symbolic");
    let long = "program p declare s : sequence of 0..0 initially s = empty assign s := append(s, 0) if len(s) < 200 end";
    let check = TempProgram::new(long).check(&["--json", "--method", "auto"]).exits(0).json();
    assert_eq!([&check["method"], &check["states"]], [&json!("reduced"), &json!(201)]);
}

/// No search could come to this deadlock by its depth, since 3^60 states lie before it.
#[test]
fn a_deep_counterexample_is_found() {
    let text = "program p
        declare x : array [1..60] of 0..2
        initially <|| i :: x[i] = 0>
        assign <[] i :: up: x[i] := x[i] + 1 if x[i] < 2>
        properties moves: invariant not FP
        end";
    let program = TempProgram::new(text);
    let check = symbolic(&program, &["--report", "page.html"]).exits(1).json();
    assert_eq!(check["properties"][0]["counterexample"]["steps"].as_array().unwrap().len(), 121);
    assert!(program.read("page.html").contains("about 4.24 × 10^28 states"));
}

/// The equations are circular only where `b` is true, which it is in none of the first 512 initial states.
#[test]
fn circular_equations_are_refused() {
    let text = "program p declare b : boolean; A : array [1..9] of boolean; x, y : boolean
        initially x = (not y) if b ~ false otherwise [] y = x
        properties a: invariant not b end";
    for method in ["exact", "symbolic"] {
        TempProgram::new(text).check(&["--method", method]).exits(2);
    }
}

#[test]
fn a_witness_does_not_hide_an_error_in_its_property() {
    let text = "program p declare x : 0..2 initially x = 0 assign x := x + 1 if x < 2
        properties a: reachable 2 div x = 1; b: invariant x < 3 end";
    assert_eq!(symbolic(&TempProgram::new(text), &[]).exits(1).json()["ending"], "error");
}

#[test]
fn errors_at_a_bound_are_those_of_the_exact_search() {
    let cases = [
        ("x : 0..2; y : 0..1", "1 div (1 - y) = 1 ensures x = 2", "0", "error"),
        ("x : 0..2", "x = 0 leads-to 1 div (1 - x) = 5", "1", "bounds"),
    ];
    for (variables, claim, depth, ending) in cases {
        let program = TempProgram::new(format!(
            "program p declare {variables} initially x = 0 assign x := 1 properties a: {claim} end"
        ));
        for method in ["exact", "symbolic"] {
            assert_eq!(
                program.check(&["--json", "--method", method, "--depth", depth]).json()["ending"],
                ending,
                "{claim}"
            );
        }
    }
}

#[test]
fn a_limit_counts_only_in_the_states_that_are_searched() {
    let four_states = "program p declare x : 0..20; n : integer initially x, n = 0, 0 assign x, n := x + 1, len(subsets(1..x)) if x < 3
        properties a: invariant <+ i : 0 <= i < 2^x :: 1> = 2^x; b: invariant <exists i : 0 <= i < 1000000000 :: i * i = x * x> end";
    assert_eq!(states(&TempProgram::new(four_states), &["--max-memory", "100M"]), 4u32.into());
    let refining = "program A declare v, w : -1..3 always g(n) = 0 if n = 0 ~ 1 + g(n - 1) otherwise
        initially v = 0 [] w = g(v) assign v := -1 end
        program p declare v, w : -1..3 initially v, w = 0, 0 assign v := -1 properties a: refines A end";
    assert_eq!(states(&TempProgram::new(refining), &["--program", "p"]), 2u32.into());
    let growing = "program p declare q : sequence of integer; n : integer initially q, n = empty, 0
        assign q := append(q, 0) if n = 0 [] n := 1 if n = 0 and len(q) < 3 [] n := 0 if n = 1 end";
    assert_eq!(symbolic(&TempProgram::new(growing), &["--depth", "100"]).exits(0).json()["states"], 104);
}

#[test]
fn a_limit_in_a_property_does_not_hide_an_error_of_the_program() {
    let text = "program p declare x : 0..20; y : 0..1 initially x, y = 0, 0 assign x := 20 [] y := y + 1
        properties a: invariant <+ i : 0 <= i < 2^x :: 1> = 2^x end";
    assert_eq!(symbolic(&TempProgram::new(text), &[]).exits(1).json()["ending"], "error");
}

#[test]
fn the_limit_on_recursion_names_the_definition_that_passes_it() {
    let text = "program p declare x : integer always f(n) = 0 if n = 0 ~ f(n - 1) otherwise
        g(n) = 0 if n = 0 ~ 1 + g(n - 1) otherwise
        initially x = 0 assign x := 5000 properties a: invariant f(1) = 0 and g(x) = x end";
    TempProgram::new(text).check(&["--method", "symbolic"]).exits(2).stderr_has("p.unity:2:");
}
