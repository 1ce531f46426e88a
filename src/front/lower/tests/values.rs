//! Enumerations with fields, tuples, `with`, `where`, and the sets that are not listed.

use super::mistakes::refused;
use super::*;

const TYPES: &str = "type id = 1..3; point = record x, y : 0..9 end; edge = id * id
    message = (Stop, Ask(term : 1..2; src : id), Tell(src : id; term : 1..2; at : point))
    option = (none, some(n : id)); other = (none, some(n : boolean)); colour = (red, green)";

fn run() -> Run {
    Run::new(&format!(
"{TYPES} program p declare m : message; E : set of edge; S : set of id; p : point; q : sequence of point
           seen : array [edge] of 0..9; o : other; g : array [id, id] of 0..9
         initially m, E, S, p, q, o = Tell(3, 2, point(4, 5)), [(1, 2), (2, 3), (1, 3)], [1, 3], point(1, 2), [p], none
           <|| e :: seen[e] = 3 * e[1] + e[2] - 3> [] <|| i, j :: g[i, j] = 0> end"
))
}

#[test]
fn enumerations_with_fields() {
    run().expect(&[
        ("m", "Tell(3, 2, (x: 4, y: 5))"),
        ("[m is Tell, m is not Tell, m is Stop, red is red]", "[true, false, false, true]"),
        ("[m.src, m.term, m.at.y, Ask(src: 3, term: 1).src]", "[3, 2, 5, 3]"),
        ("Stop.term", "error"),
        ("Ask(1, 1).at", "error"),
        ("m with (term: 1, at.x: 0)", "Tell(3, 1, (x: 0, y: 5))"),
        ("Ask(1, 2) with (at: p)", "error"),
        (
            "<set k in [Tell(2, 1, p), Tell(1, 2, p), Ask(2, 1), Ask(1, 2), Stop] :: k>",
            "[Stop, Ask(1, 2), Ask(2, 1), Tell(1, 2, (x: 1, y: 2)), Tell(2, 1, (x: 1, y: 2))]",
        ),
        ("len(message)", "607"),
        ("<count k in message :: k is Ask>", "6"),
        ("[Ask(2, 3) in message, Ask(3, 3) in message]", "[true, false]"),
        ("[o = none, none = o, o = some(true), some(true).n]", "[true, true, false, true]"),
        ("<+ t, i : Ask(t, i) in [Ask(1, 2), Stop, Ask(2, 3)] :: t * i>", "8"),
        ("<sequence t, i : Ask(t, i) in [Ask(2, 1), Stop, Ask(1, 3)] :: 10 * t + i>", "[13, 21]"),
        ("<sequence i, t : Ask(t, i) in [Ask(2, 1), Stop, Ask(1, 3)] :: 10 * t + i>", "[21, 13]"),
        ("<sequence i in 1..3 :: <+ t : Ask(t, i) in [Ask(2, 1), Ask(1, 1), Ask(1, 3)] :: t> >", "[3, 0, 1]"),
    ]);
}

#[test]
fn tuples_and_patterns() {
    run().expect(&[
        ("E", "[(1, 2), (1, 3), (2, 3)]"),
        ("[(1, 3) in E, (3, 1) in E, (3, 4) in edge, (3, 3) in id * id]", "[true, false, false, true]"),
        ("<sequence (u, v) in E :: 10 * u + v>", "[12, 13, 23]"),
        ("<sequence v, u : (u, v) in E :: 10 * v + u>", "[21, 31, 32]"),
        ("<set v : (1, v) in E :: v>", "[2, 3]"),
        ("<count u, v, w : (u, v) in E and (v, w) in E :: true>", "1"),
        ("<+ (a, (b, c)) in S * E :: a * b * c>", "44"),
        ("<count (u, v) in edge : u < v :: true>", "3"),
        ("len(S * id * boolean)", "12"),
        ("[seen[(1, 1)], seen[(3, 2)], <+ e :: seen[e]>]", "[1, 8, 45]"),
        ("seen[(p.x, 4)]", "error"),
        ("<count u, v :: seen[(u + 1, v)] > 3>", "6"),
    ]);
}

#[test]
fn copies_and_local_definitions() {
    run().expect(&[
        ("point(y: 1, x: 2)", "(x: 2, y: 1)"),
        ("p with (x: p.y, y: p.x)", "(x: 2, y: 1)"),
        ("q with ([1].y: 7)", "[(x: 1, y: 7)]"),
        ("q with ([2]: p)", "error"),
        ("(g with ([2, 3]: 5, [1]: [7, 8, 9]))", "[[7, 8, 9], [0, 0, 5], [0, 0, 0]]"),
        ("(seen with ([(1, 2)]: 0))[(1, 2)]", "0"),
        ("(a + b where a = 2 * b, b = p.y)", "6"),
        ("(0 if true ~ bad otherwise where bad = q[9].x)", "0"),
        ("<+ i in id :: k * k where k = <+ j : 1 <= j <= i :: j * p.x> >", "46"),
        ("(<+ p in S :: p + k> where k = p.y)", "8"),
    ]);
}

#[test]
fn a_chain_of_local_definitions_does_not_double() {
    let chain: Vec<_> = (1..=200).map(|i| format!("a{i} = a{0} + a{0}", i - 1)).collect();
    let text = format!(
        "program p declare x : integer initially x = 0 assign x := a20 if x > 0 and a200 > 0 where a0 = x, {} end",
        chain.join(", ")
    );
    let Err(rejected) = try_lower(&text, &Request::default()) else {
        panic!("2^200 calls are past the limit on work")
    };
    assert!(complaints(&rejected)[0].starts_with("evaluating this once"), "{:?}", complaints(&rejected));
    let model = try_lower(&text.replace("a200 > 0", "true"), &Request::default()).unwrap().model;
    assert!(model.reach(model.families[0].components[0].expressions()).count() < 200);
}

#[test]
fn sets_that_are_not_listed() {
    run().expect(&[
        ("minus(id, S)", "[2]"),
        ("[len(id), len(2..p.y + 3), len(boolean), len(5..1)]", "[3, 4, 2, 0]"),
        ("union(S, 7..8) = [1, 3, 7, 8]", "true"),
        ("p.x in (0..9223372036854775807)", "true"),
        ("subsets(S)", "[[], [1], [1, 3], [3]]"),
        (
            "[len(subsets(1..10)), len(subsets(1..10, 3)), len(subsets(S, 3)), len(subsets(S, -1))]",
            "[1024, 120, 0, 0]",
        ),
        ("permutations(id)", "[[1, 2, 3], [1, 3, 2], [2, 1, 3], [2, 3, 1], [3, 1, 2], [3, 2, 1]]"),
        ("len(subsets(1..40 * p.x))", "error"),
        ("[S in subsets(1..100), S in subsets(id, 1), S in subsets(2..3)]", "[true, false, false]"),
        (
            "[S <= id, S < S, S <= S, id > S, S >= id, [1] ⊆ S, S ⊂ S, S ⊇ empty]",
            "[true, false, true, true, false, true, false, true]",
        ),
        ("<count T : T <= S :: true>", "4"),
        ("<union (u, v) in E :: [u, v]>", "[1, 2, 3]"),
        ("<∩ i in S :: i..5>", "[3, 4, 5]"),
        ("<intersect i in S : i > 5 :: S>", "error"),
    ]);
}

#[test]
fn an_unset_variant_starts_with_each_of_its_values_once() {
    let starts = |sections: &str| {
        let model =
            try_lower(&format!("{TYPES} program p {sections} end"), &Request::default()).unwrap().model;
        let mut states = Vec::new();
        initial::every(&model, &mut |state| {
            states.push(state.to_vec());
            true
        })
        .unwrap();
        assert_eq!(states.iter().collect::<std::collections::BTreeSet<_>>().len(), states.len());
        states.len()
    };
    assert_eq!(starts("declare a : array [1..2] of option"), 16);
    assert_eq!(starts("declare m : message assume m is Ask and m.src != 2"), 4);
    assert_eq!(starts("declare a, b : option; c : boolean initially c = (a = b) assume a != none and c"), 3);
}

#[test]
fn rand_draws_again_for_each_subscript_of_any_type() {
    let text = format!(
        "{TYPES} program p declare a : array [set of id] of integer; b : array [option] of integer
        initially <|| S :: a[S] = rand()> [] <|| o :: b[o] = rand()> end"
    );
    Run::new(&text).expect(&[("len(union(a, b))", "12")]);
}

#[test]
fn mistakes_with_values() {
    for (sections, expected) in [
        ("assign n := m.trem", "`message` has no field `trem` @trem | did you mean `term`?"),
        ("assign n := c.term", "expected a record with a field `term`, but this is one of `(red, green)`"),
        ("assign m := Ask(1)", "`Ask` has 2 fields, but is given 1 value @Ask(1) | write `Ask(term, src)`"),
        ("assign m := Ask", "`Ask` needs its fields @Ask | write `Ask(term, src)`"),
        ("assign m := Stop(1)", "`Stop` has no fields"),
        ("assign m := Ask(term: 1)", "this gives the field `src` no value"),
        ("assign m := Ask(term: 1, src: 1, at: 1)", "`Ask` has no field `at`"),
        (
            "assign m.term := 1",
            "a field of an enumeration's value cannot be assigned @m.term | assign the whole value: `m := m with",
        ),
        ("assign n := 1 if m is Asc", "`message` has no name `Asc` @Asc | did you mean `Ask`?"),
        ("assign n := 1 if n is Ask", "expected a value of an enumeration"),
        ("assign n := (1, 2)[n]", "the subscript of this tuple must be a constant from 1 to 2"),
        ("assign n := k where k = k + 1", "`k` is defined in terms of itself"),
        ("assign k := 1 where k = n", "cannot assign `k`, which a `where` defines"),
        ("assign n := k where k = 1 if n > 0", "a guard cannot follow `where`"),
        ("assign n := id", "`id` is a type, not a value"),
        ("assign n := len([1..3])", "a range has no brackets"),
        ("assign n := len(subsets(1..40))", "the subsets of a set of 40 are past the limit"),
        ("assign n := len(SUBSET id)", "expected `)`, found `id` @id @( | write `subsets(S)`"),
        (
            "assign n := 1 if <any i in id :: i > 0>",
            "expected an expression, found `<` @< | `<any ...>` holds assignments",
        ),
        ("type t = (A(x : id), B(x : boolean))", "the field `x` is declared with two different types"),
        ("type list = (nil, cons(rest : list))", "`list` is defined in terms of itself"),
        ("type t = (A, B(integer))", "each field needs a name and a type"),
        ("declare a : array [set of integer] of id", "an array cannot be indexed by `set of integer`"),
    ] {
        refused(
            &format!("{TYPES} program p declare m : message; n : integer; c : colour {sections} end"),
            expected,
        );
    }
}
