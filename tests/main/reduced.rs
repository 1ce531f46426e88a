//! `--method reduced`: the counts of classes that are known from combinatorics, programs that would mislead a careless
//! reduction, and the method together with the other flags.

use serde_json::{Value, json};

use crate::support::{Output, TempProgram, classic, project_path, unity_at_root};

const REDUCED: [&str; 3] = ["--json", "--method", "reduced"];

fn reduced(program: &TempProgram, flags: &[&str]) -> Output {
    program.check(&[&REDUCED, flags].concat())
}

fn of_each_property<'c>(check: &'c Value, field: &str) -> Vec<&'c Value> {
    check["properties"].as_array().unwrap().iter().map(|property| &property[field]).collect()
}

fn binomial(n: u64, k: u64) -> u64 {
    (1..=k).fold(1, |product, i| product * (n + 1 - i) / i)
}

/// A class of states of twophase is a multiset of the local states that go with one state of the coordinator.
fn twophase_classes(n: u64) -> u64 {
    binomial(n + 5, 5) + binomial(n + 3, 3) + n + 1
}

#[test]
fn twophase_has_one_state_for_each_class() {
    for n in [2, 3, 7] {
        let check = reduced(&classic("twophase"), &["-D", &format!("N={n}")]).exits(0).json();
        assert_eq!([&check["method"], &check["states"]], [&json!("reduced"), &json!(twophase_classes(n))]);
        assert_eq!(of_each_property(&check, "reductions"), [&json!(["symmetry"])]);
    }
}

#[test]
#[ignore = "slow"]
fn large_instances_have_the_known_numbers_of_classes() {
    assert_eq!(
        reduced(&classic("twophase"), &["-D", "N=30"]).exits(0).json()["states"],
        twophase_classes(30)
    );
    // Rumur counts the same with a scalarset.
    assert_eq!(reduced(&classic("cache"), &["-D", "N=6"]).exits(0).json()["states"], 549_915);
    let paxos = ["check", "benches/models/natural/paxos_any.unity", "-D", "V=3", "-D", "B=2"];
    for flags in [&[][..], &["--processes", "2"], &["--compress"]] {
        assert_eq!(unity_at_root(&[&paxos[..], &REDUCED, flags].concat()).exits(0).json()["states"], 17_559);
    }
}

/// Each program builds every structure of some kind on N points. The counts are of those structures up to isomorphism, from
/// the On-Line Encyclopedia of Integer Sequences: graphs (A000088), directed graphs (A000273), functions (A001372), and
/// families of sets (A003180). A matching is determined by its number of pairs.
const STRUCTURES: [(&str, &str, u64, u64); 8] = [
    (
        "x : array [id, id] of boolean initially <|| i, j :: x[i, j] = false>",
        "x[i, j], x[j, i] := true, true if i != j",
        5,
        34,
    ),
    ("x : set of set of id initially x = empty", "x := union(x, [[i, j]]) if i != j", 5, 34),
    ("x : set of id * id initially x = empty", "x := union(x, [(i, j)]) if i != j", 4, 218),
    (
        "x : array [id] of set of id initially <|| i :: x[i] = empty>",
        "x[i] := union(x[i], [j]) if i != j",
        4,
        218,
    ),
    (
        "x : array [id * id] of boolean initially <|| p in id * id :: x[p] = false>",
        "x[(i, j)] := true if i != j",
        3,
        16,
    ),
    ("x : array [id] of id initially <|| i :: x[i] = i>", "x[i] := j", 5, 47),
    ("x : set of set of id initially x = empty", "<any S in subsets(id) :: x := union(x, [S])>", 3, 80),
    (
        "x : array [id] of 0..N initially <|| i :: x[i] = 0>",
        "x[i], x[j] := j, i if i != j and x[i] = 0 and x[j] = 0",
        12,
        7,
    ),
];

fn count_structures(declaration: &str, statement: &str, points: u64) -> Value {
    let text = format!(
        "const N = {points} type id = 1..N
         program p declare {declaration} assign <[] i, j : i in id and j in id :: {statement}> end"
    );
    // With `--coverage` every order of steps is taken.
    reduced(&TempProgram::new(text), &["--coverage"]).exits(0).json()["states"].clone()
}

#[test]
fn structures_are_counted_up_to_isomorphism() {
    for (declaration, statement, points, classes) in STRUCTURES {
        assert_eq!(count_structures(declaration, statement, points), classes, "{declaration}");
    }
}

/// These pass the size at which a search narrows its layout, and include graphs that refinement cannot tell apart.
#[test]
#[ignore = "slow"]
fn larger_structures_are_counted_up_to_isomorphism() {
    let larger =
        [(0, 8, 12_346), (1, 7, 1044), (2, 5, 9608), (3, 5, 9608), (5, 10, 7318), (6, 4, 3984), (7, 24, 13)];
    for (structure, points, classes) in larger {
        let (declaration, statement, ..) = STRUCTURES[structure];
        assert_eq!(count_structures(declaration, statement, points), classes, "{declaration}");
    }
}

#[test]
fn an_election_takes_few_orders_of_its_steps() {
    let check = reduced(&classic("election"), &["-D", "N=12"]).exits(0).json();
    assert_eq!(of_each_property(&check, "verdict"), ["holds", "holds"]);
    assert_eq!(of_each_property(&check, "reductions"), [&json!(["partial-order"]); 2]);
    // One order has five steps for each node.
    assert!(check["states"].as_u64().unwrap() < 2 * 5 * 12, "{check}");
}

/// Checks that both methods give a program's one property a verdict, or end in an error, and that a reduction was used.
#[track_caller]
fn assert_outcome(text: &str, outcome: &str, reduction: &str) {
    let program = TempProgram::new(format!("const N = 3 type id = 1..N program p {text} end"));
    let [exact, reduced] = [program.check(&["--json"]).json(), reduced(&program, &[]).json()];
    for check in [&exact, &reduced] {
        let found =
            if check["ending"] == "error" { &check["ending"] } else { &check["properties"][0]["verdict"] };
        assert_eq!(found, outcome, "{check}");
    }
    let used = reduced["properties"][0]["reductions"].as_array().unwrap();
    assert!(
        if reduction.is_empty() { used.is_empty() } else { used.contains(&json!(reduction)) },
        "{reduced}"
    );
}

#[test]
fn fairness_to_each_process_survives_symmetry() {
    let token = |fairness: &str, claim: &str| {
        format!(
            "declare holder : id; done : boolean initially done = false
             assign <[] i in id :: take: holder := i [] {fairness} finish: done := true if holder = i>
             properties {claim}"
        )
    };
    // In the quotient the holder never changes, so its `finish` seems to be enabled for ever.
    assert_outcome(&token("", "true leads-to done"), "fails", "symmetry");
    assert_outcome(&token("strong", "true leads-to done"), "holds", "symmetry");
    // Some `finish` helps in each stored state, but no one of them helps in all states.
    assert_outcome(&token("", "true ensures done"), "fails", "symmetry");
    assert_outcome(
        &token("", "<forall i in id :: holder = i and not done ensures done or holder != i>"),
        "holds",
        "symmetry",
    );

    // In the quotient the processes that are served seem to take turns.
    let lock = |fairness: &str| {
        format!(
            "declare inside : array [id] of boolean initially <|| i :: inside[i] = false>
             assign <[] i in id :: {fairness} enter: inside[i] := true if <forall j :: not inside[j]> [] leave: inside[i] := false>
             properties <forall i in id :: true leads-to inside[i]>"
        )
    };
    assert_outcome(&lock(""), "fails", "symmetry");
    assert_outcome(&lock("strong"), "holds", "symmetry");
}

#[test]
fn one_use_of_an_order_breaks_a_symmetry() {
    // The property fails only if the last process is ever marked, which each of these guards allows for no other.
    for guard in [
        "i > 2",
        "i = N",
        "<forall j in id :: j <= i>",
        "i = last(<set j in id :: j if not x[j] ~ 0 otherwise>) and i != 2",
    ] {
        let text = format!(
            "const N = 3 type id = 1..N
             program p declare x : array [id] of boolean initially <|| i :: x[i] = false>
               assign <[] i in id :: x[i] := true if {guard}>
               properties last: invariant not x[3]; first: invariant not x[1] end"
        );
        let check = reduced(&TempProgram::new(text), &[]).exits(1).json();
        assert_eq!(of_each_property(&check, "verdict"), ["fails", "holds"], "{guard}");
    }
}

#[test]
fn an_error_that_depends_on_the_order_of_a_quantifier_is_found() {
    // The term of the holder has an error, and is evaluated only if the holder comes first.
    for holder in ["holder = j", "holder != j and other != j", "other = j"] {
        let program = TempProgram::new(format!(
            "program p declare holder, other : 1..3; done : boolean initially done = false assume holder != other
               assign done := true if <exists j in 1..3 :: 1 div (0 if {holder} ~ 1 otherwise) = 1> end"
        ));
        assert_eq!(reduced(&program, &[]).exits(1).json()["ending"], "error", "{holder}");
    }
    // Here no order meets the error, since the first term is always true.
    let harmless = "declare x : array [id] of 1..2
        properties invariant <exists i, j : i in id and j in id :: 1 div (1 if i = j ~ 0 otherwise) = 1 and x[i] > 0>";
    assert_outcome(harmless, "holds", "");
}

/// Four independent steps, so that stubborn sets are worth using.
const BYSTANDERS: &str = "declare idle : array [0..3] of boolean initially <|| k :: idle[k] = false> assign <[] k in 0..3 :: idle[k] := k + 1 > 0>";

#[test]
fn stubborn_sets_hide_nothing() {
    let cases = [
        // A cycle of invisible steps must not put off the step that breaks the invariant. Nor must an endless count.
        ("declare a, bad : boolean initially a, bad = false, false assign a := not a [] bad := true properties invariant not bad", "fails"),
        ("declare n : integer; bad : boolean initially n, bad = 0, false assign n := n + 1 [] bad := true properties invariant not bad", "fails"),
        // The channel overflows only if the receiver is late.
        (
            "declare q : sequence [1] of 0..0; sent : 0..2 initially q, sent = empty, 0
             assign q := tail(q) if q != empty [] q, sent := append(q, 0), sent + 1 if sent < 2 properties invariant true",
            "error",
        ),
        // The second message can be chosen only if its sender is early.
        (
            "declare S : set of 1..2; got : 0..2; bad : boolean initially S, got, bad = [1], 0, false
             assign <any m in S :: got := m if got = 0> [] S := union(S, [2]) [] bad := got = 2
             properties invariant not bad",
            "fails",
        ),
        // If `a` falls before `b` rises, and `b` falls before `a` rises, the observer is never enabled for long.
        (
            "declare a, b : 0..2; seen : boolean initially a, b, seen = 0, 0, false
             assign a := 1 if a = 0 [] a := 2 if a = 1 [] a := 0 if a = 2 [] b := 1 if b = 0 [] b := 2 if b = 1 [] b := 0 if b = 2
               [] strong seen := true if a = 1 and b = 1 or a = 2 and b = 0
             properties true leads-to seen",
            "fails",
        ),
        // An unfair step need not be taken, so it cannot go first.
        (
            "declare a, seen : boolean initially a, seen = false, false assign unfair a := true [] seen := a
             properties true leads-to seen",
            "fails",
        ),
        ("declare x, y : 0..1 initially x, y = 0, 0 assign x := 1 if y = 0 [] y := 1 if x = 0 properties invariant FP => x = 1", "fails"),
        ("declare x : 0..3 initially x = 0 assign x := x + 1 if x < 3 properties true leads-to FP and x = 3", "holds"),
    ];
    for (text, outcome) in cases {
        assert_outcome(&format!("{BYSTANDERS} {text}"), outcome, "partial-order");
    }
}

/// Three properties that need three searches: under all permutations, under those that fix one process, and under none.
const THREE_SEARCHES: &str = "program p
  declare x : array [1..4] of 0..3
  initially <|| i :: x[i] = 0>
  assign <[] i in 1..4 :: up: x[i] := (x[i] + 1) mod 4>
  properties
    low: invariant <+ i in 1..4 :: x[i]> <= 12
    each: <forall i in 1..4 :: x[i] = 1 leads-to x[i] = 3>
    sorted expect fails: true leads-to <forall i in 1..3 :: x[i] < x[i + 1]>
end";

fn assert_three_searches(check: &Value) {
    assert_eq!(of_each_property(check, "verdict"), ["holds", "holds", "fails"], "{check}");
    assert_eq!(of_each_property(check, "reductions")[2], &json!([]));
    assert_eq!([&check["complete"], &check["states"]], [&json!(true), &json!(256)]);
}

#[test]
fn the_text_names_each_symmetry_and_what_breaks_one() {
    let output = TempProgram::new(THREE_SEARCHES).check(&["--method", "reduced"]).exits(0);
    insta::assert_snapshot!(output.stdout);
}

#[test]
fn the_other_flags_change_no_verdict() {
    let program = TempProgram::new(THREE_SEARCHES);
    for flags in
        [&["--threads", "3"][..], &["--compress"], &["--engine", "interpreter"], &["--processes", "2"]]
    {
        assert_three_searches(&reduced(&program, flags).exits(0).json());
    }
    let bounded = reduced(&program, &["--depth", "2", "--property", "low"]).exits(0).json();
    // No step, one step, two steps of one process, and one step of two.
    assert_eq!([&bounded["ending"], &bounded["states"]], [&json!("bounds"), &json!(4)]);
    reduced(&program, &["--traces", "1"]).exits(2).stderr_has("does not go with `--traces`");
}

#[test]
fn a_checkpoint_is_resumed_in_each_search() {
    for processes in ["1", "2"] {
        let program = TempProgram::new(THREE_SEARCHES);
        let check = |flags: &[&str]| {
            reduced(&program, &[&["--checkpoint", "saved", "--processes", processes], flags].concat())
        };
        check(&["--max-states", "10"]).exits(3);
        for most in ["50", "100"] {
            let stopped = check(&["--resume", "--max-states", most]).exits(3).json();
            assert_eq!(of_each_property(&stopped, "verdict")[0], "holds");
        }
        let resumed = check(&["--resume"]).exits(0);
        assert_eq!(resumed.stderr, "");
        assert_three_searches(&resumed.json());
        let exact = ["--checkpoint", "saved", "--resume", "--processes", processes];
        program.check(&exact).exits(2).stderr_has("`--method`");
    }
}

#[test]
fn a_statement_counts_as_covered_if_one_of_its_class_is() {
    let program = TempProgram::new(
        "program p declare owner : 0..3 initially owner = 0
           assign <[] i in 1..3 :: take: owner := i if owner = 0 [] free: owner := 0 if owner = i> end",
    );
    let check = reduced(&program, &["--coverage"]).exits(0).json();
    assert!(check["coverage"].as_array().unwrap().iter().all(|entry| entry["steps"] != 0), "{check}");
}

/// The note comes between two levels, and those of hanoi are all short.
#[test]
#[ignore = "slow"]
fn a_long_exact_search_says_once_that_another_method_applies() {
    let flags = ["-D", "N=24", "--timeout", "10", "--engine", "interpreter", "--threads", "1"];
    assert_eq!(classic("hanoi").check(&flags).exits(3).notes.len(), 1);
}

/// Every shipped spec is small enough for the exact search, so the two can be compared on real programs.
#[test]
#[ignore = "slow"]
fn the_specs_get_the_same_verdicts() {
    for file in crate::support::files_under(&project_path("specs")) {
        let path = format!("specs/{}", file.display());
        // A spec marks the properties that fail, so it passes only with the right verdicts.
        let check = unity_at_root(&[&["check", &path][..], &REDUCED].concat()).exits(0).json();
        assert!(!of_each_property(&check, "verdict").contains(&&json!("bounded")), "{path}");
    }
}

/// Evaluating every term of these quantifiers, or each term twice, would take 2^30 and 3^20 calls.
#[test]
fn a_quantifier_in_a_recursion_is_evaluated_as_written() {
    let sum = "program p
         declare next : array [1..3] of 1..3
         always walks(i, k) = 1 if k = 0 ~ <+ j : 1 <= j <= 3 and next[i] = j :: walks(j, k - 1)> otherwise
         assign <[] i : 1 <= i <= 3 :: next[i] := i>
         properties one: invariant <forall i : 1 <= i <= 3 :: walks(i, 30) = 1>
        end";
    let exists = "program p
         declare up : array [1..4] of boolean
         always route(i, k) = up[i] and (k = 0 or <exists j : 1 <= j <= 4 and j != i :: route(j, k - 1)>)
         initially <|| i :: up[i] = true>
         assign <[] i : 1 <= i <= 4 :: up[i] := false if <count j :: up[j]> > 2>
         properties one: invariant <forall i : 1 <= i <= 4 :: up[i] => route(i, 20)>
        end";
    for text in [sum, exists] {
        let output = TempProgram::new(text).check(&["--method", "reduced"]).exits(0);
        assert!(output.stdout.contains("calls itself for each of them"), "{}", output.stdout);
    }
}

/// Where `z` is true, no statement moves. Only the terms after the first of the `exists` have an error.
#[test]
fn a_fixed_point_at_a_bound_is_seen() {
    let text = "program p
         declare q : array [0..2] of 0..1; z : boolean
         initially z = false [] <|| i :: q[i] = 0>
         assign z := true if not z and <forall i :: q[i] = 0> [] z := false if z and not <exists i :: i = 0 or 1 div q[i] = 1>
         properties r: invariant not FP
        end";
    reduced(&TempProgram::new(text), &["--within", "not z"]).exits(1);
}

#[test]
fn a_search_that_is_given_up_leaves_no_unfinished_checkpoint() {
    let program = TempProgram::new(
        "program p
         declare q : array [0..2] of 0..1; z : boolean
         assign z := not z if <exists i :: i = 0 or 1 div q[i] = 1>
         properties r: invariant z or not z
        end",
    );
    for _ in 0..2 {
        reduced(&program, &["--checkpoint", "saved"]).exits(0);
    }
}

#[test]
fn a_full_search_takes_the_properties_with_little_symmetry() {
    let text = "program p
        declare c : array [1..3] of 0..2
        initially <|| i :: c[i] = 0>
        assign <[] i : 1 <= i <= 3 :: c[i] := (c[i] + 1) mod 3 if <exists j : 1 <= j <= 3 :: c[j] != 2> >
        properties a: invariant c[1] < 3; b: invariant c[2] < 3; all: invariant c[1] + 2 * c[2] + 3 * c[3] < 13
        end";
    let check = reduced(&TempProgram::new(text), &[]).exits(0).json();
    assert_eq!(of_each_property(&check, "reductions"), [&json!([]); 3]);
}

#[test]
fn a_range_of_ordered_pairs_is_named_for_its_order() {
    let text = "program p
         declare crit : array [0..3] of boolean
         initially <|| i :: crit[i] = false>
         assign <[] i :: crit[i] := <forall j :: not crit[j]>>
         properties mutex: invariant <forall i, j : 0 <= i < j < 4 :: not (crit[i] and crit[j])>
        end";
    let output = TempProgram::new(text).check(&["--method", "reduced"]).exits(0);
    assert!(output.stdout.contains("depends on their order"), "{}", output.stdout);
}
