//! Enumerations with fields, tuples and families over sets, through the command: on both engines, and in every format.

use serde_json::{Value, json};

use crate::support::{Output, TempProgram, names_with_verdict};

const ENGINES: [&str; 2] = ["native", "interpreter"];

/// Each of four requests is unsent, in the network or answered, and `latest` names any that has been answered.
const REQUESTS: &str = "
type id = 1..2; message = (Idle, Ask(src, dst : id))
program requests
  declare net : set of message; latest : message; done : array [id * id] of boolean
  initially net, latest = empty, Idle [] <|| u, v :: done[(u, v)] = false>
  assign
       <[] (u, v) in id * id :: send: net := union(net, [Ask(u, v)]) if not done[(u, v)]>
    [] <[] m : m in net and m is Ask :: answer: net, latest, done[e] := minus(net, [m]), m, true where e = (m.src, m.dst)>
  properties
    ranged: <forall m in message :: m in net leads-to m not in net>
    pinned: <forall m :: m in net leads-to latest = m>
    exact: <forall m in message : m is Ask :: reachable latest = m>
    ends: eventually always <forall e :: done[e]>
    never expect fails: invariant latest != Ask(2, 1)
end";

#[test]
fn a_family_over_a_set_of_messages_has_the_states_that_counting_gives() {
    // With k requests answered there are 2^(4 - k) states of the others, and k values of `latest`, or one if k is 0.
    let states = 16 + 4 * 8 + 6 * 4 * 2 + 4 * 2 * 3 + 4;
    let program = TempProgram::new(REQUESTS);
    let shown = Output::of(&mut program.command("show", &[])).exits(0);
    for program in [&program, &TempProgram::new(&shown.stdout)] {
        for engine in ENGINES {
            let check = program.check(&["--json", "--engine", engine]).exits(0).json();
            assert_eq!(check["states"], states);
            assert_eq!(names_with_verdict(&check, "holds"), ["ranged", "pinned", "exact", "ends"]);
        }
    }
}

#[test]
fn values_are_shown_and_saved_as_they_are_written() {
    let program = TempProgram::new(REQUESTS);
    program
        .check(&["--property", "never", "--itf", "itf"])
        .stdout_has("answer[Ask(2, 1)]")
        .stdout_has("latest := Ask(2, 1)")
        .stdout_has("done[(2, 1)] := true");
    let itf: Value = serde_json::from_str(&program.read("itf/never.itf.json")).unwrap();
    let (one, two) = (json!({"#bigint": "1"}), json!({"#bigint": "2"}));
    assert_eq!(itf["states"][0]["latest"], json!({"tag": "Idle", "value": {"#tup": []}}));
    assert_eq!(itf["states"][2]["latest"], json!({"tag": "Ask", "value": {"src": two, "dst": one}}));
    assert_eq!(itf["states"][2]["done"]["#map"][2], json!([{"#tup": [two, one]}, true]));

    program.run(&["--trace", "run.jsonl"]).exits(0);
    let first: Value = serde_json::from_str(program.read("run.jsonl").lines().nth(1).unwrap()).unwrap();
    let done = json!({"(1, 1)": false, "(1, 2)": false, "(2, 1)": false, "(2, 2)": false});
    assert_eq!(first["state"], json!({"net": [], "latest": "Idle", "done": done}));
    Output::of(&mut program.command("replay", &["run.jsonl"])).exits(0);
}

#[test]
fn data_files_and_flags_give_variants_and_tuples() {
    let program = TempProgram::new(
        "type message = (Idle, Ask(src, dst : 1..3))
         program p const M : sequence of message; E : sequence of integer * boolean end",
    )
    .with(
        "d.json",
        r#"{"M": ["Idle", {"tag": "Ask", "value": {"dst": 3, "src": 1}}], "E": [[1, true], [2, false]]}"#,
    )
    .with("d.csv", "M,E\nIdle,\"(1, true)\"\n\"Ask(1, 3)\",\"(2, false)\"\n")
    .with("wide.json", r#"{"M": [{"tag": "Ask", "value": {"dst": 4, "src": 1}}], "E": []}"#)
    .with("short.csv", "M,E\nAsk(1),\"(1, true)\"\n");
    let expected =
        json!({"M": ["Idle", {"tag": "Ask", "value": {"src": 1, "dst": 3}}], "E": [[1, true], [2, false]]});
    for flags in [
        &["--data", "d.json"][..],
        &["--data", "d.csv"],
        &["-D", "M=[Idle, Ask(1, 3)]", "-D", "E=[(1, true), (2, false)]"],
    ] {
        let run = program.run(&[flags, &["--json", "--show", "M", "--show", "E"]].concat()).exits(0).json();
        assert_eq!(run["state"], expected, "{flags:?}");
    }
    program.run(&["--data", "wide.json"]).exits(2).stderr_has("4 is outside 1..3");
    program.run(&["--data", "short.csv"]).exits(2).stderr_has("`Ask(1)` is not one of `message`");
}

#[test]
fn a_missing_field_a_wrong_subscript_and_too_many_subsets_are_run_time_errors() {
    for (assignment, message) in [
        ("n := m.n", "Idle has no field `n`"),
        ("m := m with (n: 1)", "Idle has no field `n`"),
        ("n := a[Ask(n + 5)]", "subscript Ask(5) is outside message"),
        ("m := Ask(n + 5)", "cannot assign `m`: 5 is outside 0..1"),
        ("n := len(subsets(n..30))", "the subsets of a set of 31 are past the limit"),
    ] {
        let program = TempProgram::new(format!(
"program p type message = (Idle, Ask(n : 0..1)) declare m : message; n : integer; a : array [message] of 0..1
               initially m, n, a = Idle, 0, [0, 0, 0] assign {assignment} end"
));
        for engine in ENGINES {
            program.check(&["--engine", engine]).exits(1).stdout_has(message);
        }
    }
}

#[test]
fn a_shown_refinement_keeps_its_verdicts() {
    let program = TempProgram::new(
"program buffer type slot = (vacant, full(v : 1..2)) declare s : array [1..1] of slot initially s = [vacant]
           assign put: <any v in 1..2 :: s[1] := full(v) if s[1] = vacant> [] strong get: s[1] := vacant end
         program queue declare q : sequence [1] of 1..2 initially q = empty
           assign put: <any v in 1..2 :: q := [v] if q = empty> [] get: q := empty
           properties
             right: refines buffer with (s: [vacant if q = empty ~ full(head(q)) otherwise])
             wrong expect fails: refines buffer with (s: [vacant])
             itself: <forall k in 0..1 :: refines queue with (q: <sequence v in q :: v if k = 0 ~ 3 - v otherwise>)>
         end",
);
    let shown = Output::of(&mut program.command("show", &[])).exits(0);
    for program in [&program, &TempProgram::new(&shown.stdout)] {
        assert_eq!(
            names_with_verdict(&program.check(&["--json"]).exits(0).json(), "holds"),
            ["right", "itself"]
        );
    }
}

/// Checks a program as it is written and as `show` prints it. Exactly the properties that are named must hold, and
/// the others must be expected to fail.
#[track_caller]
fn holds_as_written_and_shown(text: &str, names: &[&str]) {
    let program = TempProgram::new(text);
    let shown = Output::of(&mut program.command("show", &[])).exits(0);
    for program in [&program, &TempProgram::new(&shown.stdout)] {
        for engine in ENGINES {
            let check = program.check(&["--json", "--engine", engine]).exits(0).json();
            assert_eq!(names_with_verdict(&check, "holds"), names, "{}", shown.stdout);
        }
    }
}

#[test]
fn a_group_guard_counts_for_enabled_and_can_be_shown() {
    holds_as_written_and_shown(
        "program p declare x, y : 0..2
           assign s: (x := 1 || y := 2) if y > 0
               [] t: <any v in 0..1 :: ((x := v if x = 2) if y = v) if y < 2>
           properties
             outer: invariant enabled(s) <=> y > 0
             inner: invariant enabled(t) <=> x = 2 and y < 2
         end",
        &["outer", "inner"],
    );
}

#[test]
fn reachable_tries_every_value_of_a_finite_type() {
    holds_as_written_and_shown(
        "type m = (N, A(k : 0..1)); bit = 0..1
         program p declare v, w : m; t : bit * bit; S : set of bit; a : array [1..2] of bit
           initially v, w, t, S, a = N, N, (0, 0), empty, [0, 0]
           assign <any e : e != v :: v := e> [] w := A(0) [] <any i in bit, j in bit :: t, S := (i, j), [i]>
           properties
             variant: <forall e :: reachable v = e>
             tuple: <forall e :: reachable t = e>
             some: <forall e : e != A(1) :: reachable w = e>
             lacks_variant expect fails: <forall e :: reachable w = e>
             lacks_set expect fails: <forall e :: reachable S = e>
             lacks_array expect fails: <forall e :: reachable a = e>
             never_detected expect fails: <forall e :: w = e detects e is A or w = e>
         end",
        &["variant", "tuple", "some"],
    );
}

#[test]
fn a_pattern_pins_the_names_of_a_property() {
    holds_as_written_and_shown(
        "type m = (N, A(k : 0..1), B(k : 0..1; j : boolean))
         program p declare S : set of m; q : sequence [1] of m; E : set of (0..1) * (0..1)
           initially S, q, E = m, empty, [(0, 1)]
           assign <[] A(k) in S :: S, q := minus(S, [A(k)]), [A(k)]>
           properties
             leaves: <forall k :: A(k) in S leads-to A(k) not in S>
             stays: <forall k, j :: stable B(k, j) in S>
             stuck expect fails: <forall k, j :: B(k, j) in S leads-to k = 0 or not j>
             taken: <forall k :: invariant q != empty and head(q) = A(k) => A(k) not in S>
             only_zero expect fails: <forall k :: invariant q != empty and head(q) = A(k) => k = 0>
             chained: <forall e, k :: e in S and e = A(k) leads-to e not in S>
             ordered: <forall u, v :: invariant (u, v) in E => (u, v) < (v, u)>
             undetected expect fails: <forall k :: q != empty and head(q) = A(k) detects true>
         end",
        &["leaves", "stays", "taken", "chained", "ordered"],
    );
}

#[test]
fn tuples_are_ordered_as_the_numbers_that_have_them_as_digits() {
    let claims = ["<", "<=", ">", ">="].map(|is| {
        format!(
            "((a, (b, c)) {is} t <=> 4 * a + 2 * b + c {is} 4 * t[1] + 2 * t[2][1] + t[2][2])
               and ((a, 0.5) {is} t[2] <=> 2 * a + 0.5 {is} 2 * t[2][1] + t[2][2])"
        )
    });
    let text = format!(
        "type bit = 0..1 program p declare a, b, c : bit; t : bit * (bit * bit) properties digits: invariant {} end",
        claims.join(" and ")
    );
    holds_as_written_and_shown(&text, &["digits"]);
}
