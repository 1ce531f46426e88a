//! Choice, fairness, guards on brackets, families whose range depends on the state, and `refines`.

use super::mistakes::refused;
use super::*;
use crate::model::{Claim, Fairness};

fn statements_of(sections: &str) -> Vec<String> {
    let types = "type id = 1..2; message = (Stop, Ask(src, dst : id))";
    let state = "declare net : set of message; q : sequence [3] of id; x : 0..2; S : set of integer; K : integer initially K = 2";
    Run::new(&format!(
        "{types} program p {state} assign {sections} [] x, net, q, S := 0, empty, empty, empty end"
    ))
    .statements()
    .split_last()
    .unwrap()
    .1
    .to_vec()
}

#[test]
fn a_family_has_a_statement_for_each_value_that_its_names_can_have() {
    for (range, expected) in [
        ("m in net", "s[Stop] s[Ask(1, 1)] s[Ask(1, 2)] s[Ask(2, 1)] s[Ask(2, 2)]"),
        (
            "i, m : i in id and m in net and m is Ask and m.dst = i and m.src != i",
            "s[1,Ask(2, 1)] s[2,Ask(1, 2)]",
        ),
        ("i in 1..len(q)", "s[1] s[2] s[3]"),
        ("i : x <= i <= x + K", "s[0] s[1] s[2] s[3] s[4]"),
        ("i in 1..K", "s[1] s[2]"),
        ("i : i in S and -1 <= i < 2", "s[-1] s[0] s[1]"),
        ("i in <set j in q :: j + 5>", "s[6] s[7]"),
        // A value that is computed need not lie within the ranges of its type.
        ("m : m = Ask(x, 2) and m is Ask and m.dst = 2", "s[Ask(0, 2)] s[Ask(1, 2)] s[Ask(2, 2)]"),
        ("Q in subsets(id, 1)", "s[[1]] s[[2]]"),
        ("(u, v) in [(1, 2), (2, 1)]", "s[1,2] s[2,1]"),
    ] {
        assert_eq!(statements_of(&format!("<[] {range} :: s: x := 1>")).join(" "), expected, "{range}");
    }
}

#[test]
fn a_statement_of_such_a_family_acts_while_its_value_is_in_the_range() {
    let mut run = Run::new(
        "type message = (Stop, Ask(n : 1..2))
         program p declare net : set of message; total : integer initially net, total = [Stop, Ask(2)], 0
           assign <[] m : m in net and m is Ask :: take: net, total := minus(net, [m]), total + m.n> end
         program q superposes p declare taken : set of message initially taken = empty
           transform take[m] || taken := union(taken, [m]) end",
    );
    run.expect(&[("[enabled(take), enabled(take[Ask(1)]), enabled(take[Ask(2)])]", "[true, false, true]")]);
    run.take(&["take[Ask(1)]", "take[Ask(2)]", "take[Ask(2)]"]);
    run.expect(&[("net", "[Stop]"), ("total", "2"), ("taken", "[Ask(2)]"), ("enabled(take)", "false")]);
}

#[test]
fn a_guard_on_a_bracket_and_a_where_cover_all_their_components() {
    let mut run = Run::new(
        "program p declare q : sequence of 0..9; x, y : 0..9 initially q, x, y = [4], 0, 0
           assign s: (q := tail(q) || x := first) if q != empty || y := y + 1 where first = head(q) end",
    );
    run.take(&["s", "s"]).expect(&[("(q, x, y)", "([], 4, 2)")]);
}

#[test]
fn the_new_words_are_still_names() {
    let text = "program p declare any, strong, where, with, is, refines, eventually, subsets : 0..3
        initially any = 0
          strong = any
          where = 1
          with = where
          is = 2
          refines, subsets = is, with
        assign strong := any [] strong any := is if <exists any : 0 <= any < 2 :: any > where> [] <any : 0 <= any < 1 :: is := any>
        properties refines: invariant refines >= 0
          is in p: refines = 1 unless with = 2
          a: invariant 0 <= eventually
        always twice = 2 * eventually
      end";
    let mut run = Run::new(text);
    run.expect(&[("[strong, with, refines, subsets, twice - 2 * eventually]", "[0, 1, 2, 1, 0]")]);
    let fairness: Vec<_> = run.lowered.model.families.iter().map(|family| family.fairness).collect();
    assert_eq!(fairness, [Fairness::Weak, Fairness::Strong, Fairness::Weak]);
}

#[test]
fn warnings_about_statements() {
    for (text, expected) in [
        ("program p declare x : 0..1 assign strong: x := 1 end", "the colon makes `strong` a label"),
        ("program p declare x : 0..1 always f = k where k = 1, g = 2 end", "nothing uses this `g`"),
        (
            "program p declare x : 0..1 assign strong s: x := 1 if x = 0 end program q superposes p declare n : boolean transform s || n := not n end",
            "this is assigned even when `s` has no true guard",
        ),
    ] {
        let warnings = Run::new(text).lowered.warnings;
        assert!(warnings.len() == 1 && warnings[0].message.starts_with(expected), "{warnings:?}");
    }
}

/// The values of the refinement mapping in the first state, and the constants of the refined program.
fn mapped(claim: &str, defines: &[(&str, &str)]) -> String {
    let text = format!(
"program cell(k) declare n : 0..9 initially n = k end
         program head const N = 2; M = N + 1; Only = 5 declare a : array [1..N] of integer; s : (idle, busy) assume M > 0 and Only > 0 end
         program whole = head [] <[] i in 1..2 :: unit: cell(i)>
         program own = <[] i in 1..2 :: unit: cell(i + 5)>
         program p superposes own const N = 3 always a(i) = i * i properties it: {claim} end"
);
    let Run { lowered, state } = Run::with(&text, &defining(defines));
    assert_eq!(lowered.warnings.iter().filter(|it| it.message.contains("no effect")).count(), 0);
    let Claim::Refines(refinement) = &lowered.model.properties[0].claim else { panic!("it is a refinement") };
    let value = |expr: &Expr| expr.ty.show(&Evaluator::new(&lowered.model, &state).evaluate(expr).unwrap());
    let constants =
        refinement.abstraction.constants.iter().map(|it| format!("{}={}", it.name, it.ty.show(&it.value)));
    refinement.mapping.iter().map(value).chain(constants).collect::<Vec<_>>().join(" ")
}

#[test]
fn a_refinement_maps_each_variable_and_passes_on_constants() {
    assert_eq!(mapped("refines whole with (s: busy)", &[]), "[1, 4, 9] busy 6 7 N=3 M=4 Only=5");
    assert_eq!(
        mapped("refines whole with (s: idle if true ~ busy otherwise, N: 1, unit[2].n: 0)", &[("Only", "8")]),
        "[1] idle 6 0 N=1 M=2 Only=8"
    );
    assert_eq!(
        mapped("refines head with (s: idle, a: <sequence i in 1..N :: -i>)", &[("N", "2")]),
        "[-1, -2] idle N=2 M=3 Only=5"
    );
}

#[test]
fn mistakes_with_statements_and_claims() {
    for (sections, expected) in [
        (
            "initially <any v in 0..1 :: x = v>",
            "only a statement can choose with `any` @any | leave the variable without an equation",
        ),
        ("assign <any v in 0..1 :: s: x := v>", "a part of a statement cannot have a label"),
        ("assign <any v in 0..1 :: x := v [] x := 0>", "`<any ...>` is a part of one statement"),
        (
            "assign <any v, w : v in 1..2000 and w in 1..2000 :: x := 0>",
            "this is past the limit of 1048576 values to choose among",
        ),
        ("assign <any v in big :: x := 0>", "this is past the limit of 1048576 values to choose among"),
        ("assign <[] v in big :: x := 0>", "this is past the limit of 1048576 statements"),
        (
            "assign <[] v in 1..n :: n := 0>",
            "`<[] ...>` makes a statement for each value that `v` can have, but nothing bounds those",
        ),
        ("assign strong unfair x := 0", "a statement has one kind of fairness"),
        ("assign strong <[] i in 0..1 :: unfair x := i>", "a statement has one kind of fairness"),
        ("assign (x := 0 [] x := 1) if n > 0", "a guard belongs to one statement"),
        (
            "properties <forall k :: eventually always x = k>",
            "nothing says which values `k` takes @k | give it a range",
        ),
        ("properties live: <>[](x = 1)", "this is temporal logic"),
        (
            "assign <any v in integer :: n := v>",
            "`integer` is not declared @integer | a range or a set needs bounds",
        ),
        (
            "properties <forall k in 0..n :: stable n > k>",
            "this must be constant, but `n` is a variable @n | give it a value: `const n = ...` | a variable serves as a constant only if `initially` sets it to one and nothing assigns it | a condition on the state belongs in the claim",
        ),
        ("properties refines b", "there is no program called `b`"),
        ("properties refines t", "`t` has parameters, so it cannot be refined"),
        (
            "properties refines a",
            "nothing says what `y` of `a` stands for @a @y | write `refines a with (y: ...)`",
        ),
        ("properties refines a with (y: x, z: x)", "`a` has no variable or constant called `z`"),
        ("properties refines a with (y: x, y: x)", "the name `y` is given twice"),
        ("properties refines a with (y: x > 0)", "`y` of `a` is an integer, but this is a boolean"),
    ] {
        let others = "type big = set of 1..40 program a declare y : 0..1 end program t(k) end";
        refused(&format!("{others} program p declare x : 0..1; n : integer {sections} end"), expected);
    }
}
