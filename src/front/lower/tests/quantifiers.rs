//! Domains, families and the names of properties.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;
use crate::model::{Clause, Instances, Values};

fn sample() -> Run {
    Run::new(
        "type colour = (red, green, blue)
         program p
           declare a : array [0..3] of integer; b : array [2..9] of integer; s, none : sequence of integer
                   S : set of integer; n, zero : integer; c : array [colour] of boolean; m : array [1..2, 0..2] of 0..0
           initially a, s, none, S, n, zero, c = [4, 0, 2, 1], [7, 5, 7], empty, [9, 3], 3, 0, [true, false, true]
         end",
    )
}

#[test]
fn bounds_come_from_the_range() {
    sample().expect(&[
        ("<sequence i, j : 0 <= i < j < n :: 10 * i + j>", "[1, 2, 12]"),
        ("<sequence i, j : n > i > j >= 0 :: 10 * i + j>", "[10, 20, 21]"),
        ("<sequence i, j : 0 <= j < n and i = a[j] :: 10 * i + j>", "[1, 22, 40]"),
        ("<sequence i : i in S :: i>", "[3, 9]"),
        ("<sequence i : i in s :: i>", "[5, 7]"),
        ("<sequence i : i = n or i = 1 :: i>", "[1, 3]"),
        ("<sequence i : 0 < i + 1 <= n - 1 :: i>", "[0, 1]"),
        ("<sequence i : -0.5 < i < n / 2 :: i>", "[0, 1]"),
        ("<sequence i : 0 <= i < 10^15 and i < n :: i>", "[0, 1, 2]"),
        ("<sequence k : k in colour and k != green :: k>", "[red, blue]"),
        ("<sequence k : red < k <= blue :: k>", "[green, blue]"),
        ("<sequence k : k != true :: k>", "[false]"),
        ("<+ i : 0 <= i < n :: <+ i : 0 <= i < 2 :: i> + i>", "6"),
    ]);
}

#[test]
fn a_name_without_a_range_keeps_its_subscripts_inside() {
    sample().expect(&[
        ("<sequence i :: a[i + 1] - a[i]>", "[-4, 2, -1]"),
        ("<sequence i :: a[i] + b[i]>", "[2, 1]"),
        ("<sequence i :: a[n - i]>", "[1, 2, 0, 4]"),
        ("<sequence i :: s[i]>", "[7, 5, 7]"),
        ("<sequence i : a[i] > 1 :: i>", "[0, 2]"),
        ("<sequence k : c[k] :: k>", "[red, blue]"),
        ("<count i, j :: m[i][j] = 0>", "6"),
        ("<count i :: <forall j :: m[j, i] = 0>>", "3"),
    ]);
}

#[test]
fn earlier_conjuncts_guard_later_ones() {
    sample().expect(&[
        ("<count i : none != empty and 0 <= i < head(none) :: true>", "0"),
        ("<count i : 0 <= i and none != empty and i < head(none) :: true>", "0"),
        ("<count i : 0 <= i < zero and 1 div zero = 1 :: true>", "0"),
        ("<count i : 0 <= i < len(none) and i = head(none) :: true>", "0"),
        ("<count i, j : 0 <= i < 9 and i < n + 1 and 0 <= j < a[i] :: true>", "7"),
        ("<count i : 0 <= i <= 3 and a[i] != 0 and 4 mod a[i] = 0 :: true>", "3"),
        ("<count i : 0 <= i <= 3 and 4 mod a[i] = 0 and n = 0 :: true>", "error"),
    ]);
}

#[test]
fn a_test_moves_out_of_the_loops_that_it_does_not_need() {
    let text = "<count i, j : 0 <= i < n and 0 <= j < n and i != 1 :: true>";
    let expr = sample().lowered.expression("", text, None).unwrap();
    let crate::model::ExprKind::Fold(_, domain, _) = expr.kind else { panic!("it depends on the state") };
    assert!(matches!(domain.clauses[..], [Clause::Bind(_), Clause::Require(_), Clause::Bind(_)]));
}

/// A name or a number, plus a number.
type Term = (usize, i64);

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 400, ..ProptestConfig::default() })]

    /// Every name is bounded directly or through another, amid comparisons of any kind in any order.
    #[test]
    fn a_domain_yields_what_trying_every_value_does(
        range in (prop::collection::vec(((0..4usize, -2..3i64), 0..6usize, (0..4usize, -2..3i64)), 0..4), Just(vec![0, 1, 2]).prop_shuffle(), any::<[bool; 2]>())
            .prop_flat_map(|(mut range, order, direct)| {
                let (x, y, z) = ((order[0], 0), (order[1], 0), (order[2], 0));
                let (low, high) = ((3, -2), (3, 3));
                range.extend([(low, 1, x), (x, 1, if direct[0] { high } else { y }), (low, 1, y), (y, 1, high)]);
                range.extend([(if direct[1] { low } else { x }, 0, z), (z, 1, high)]);
                Just(range).prop_shuffle()
            })
    ) {
        let written = |(name, offset): Term| match offset {
            0 => ["i", "j", "k", "zero"][name].to_owned(),
            _ => format!("{} + ({offset})", ["i", "j", "k", "zero"][name]),
        };
        let conjuncts: Vec<_> = range.iter().map(|&(a, op, b)| format!("({} {} {})", written(a), ["<", "<=", "=", "!=", ">=", ">"][op], written(b))).collect();
        let mut expected = Vec::new();
        for values in (0..1000).map(|n| [n / 100 - 5, n / 10 % 10 - 5, n % 10 - 5, 0]) {
            let holds = |&(a, op, b): &(Term, usize, Term)| {
                let (a, b) = (values[a.0] + a.1, values[b.0] + b.1);
                [a < b, a <= b, a == b, a != b, a >= b, a > b][op]
            };
            expected.extend(range.iter().all(holds).then(|| values[..3].to_vec()));
        }
        let range = conjuncts.join(" and ");
        let mut run = Run::new("program p declare zero : integer initially zero = 0 end");
        prop_assert_eq!(run.show(&format!("<sequence i, j, k : {range} :: [i, j, k]>")), format!("{expected:?}"));
        let run = Run::new(&format!("program p const zero = 0 declare x : boolean assign <[] i, j, k : {range} :: s: x := true> end"));
        let names: Vec<_> = expected.iter().map(|row| format!("s{row:?}").replace(' ', "")).collect();
        prop_assert_eq!(run.statements(), names);
    }
}

#[test]
fn a_rectangular_family_is_a_grid_of_any_size() {
    let text = "program p declare x : integer
        assign <[] i : 1 <= i <= 5000 :: <[] j : 0 <= j < 5000 :: x := i + j>> [] <[] i : 1 <= i <= 0 :: x := 0> [] x := 1 end";
    let model = try_lower(text, &Request::default()).unwrap().model;
    assert!(
        matches!(&model.families[0].instances, Instances::Grid(sides) if sides == &[(1, 5000), (0, 4999)])
    );
    assert_eq!([model.statement_name(5001), model.statement_name(25_000_000)], ["p.1[2,1]", "p.3"]);
}

#[test]
fn a_property_binds_ranged_names_and_then_pinned_ones() {
    let shape = |claim: &str| {
        let text = format!(
            "program p declare x, n : integer; s : sequence of integer; a : array [1..2] of integer
             always top = n initially n = 2 properties it: {claim} end"
        );
        let model = try_lower(&text, &Request::default()).unwrap().model;
        let clause = |clause: &Clause| match clause {
            Clause::Require(_) => "test".to_owned(),
            Clause::Bind(binder) if matches!(binder.values, Values::Only(_)) => {
                format!("pin {}", binder.name)
            }
            Clause::Bind(binder) => {
                assert!(
                    clause.expressions().iter().all(|end| end.walk().all(|e| e.root_variable().is_none()))
                );
                binder.name.clone()
            }
        };
        model.properties[0].domain.clauses.iter().map(clause).collect::<Vec<_>>().join(", ")
    };
    assert_eq!(shape("<forall k :: s != empty and head(s) = k and x > 0 unless false>"), "test, pin k");
    assert_eq!(shape("<forall k, i : 1 <= i <= top :: stable k > 0 and a[i] = k>"), "i, pin k");
    assert_eq!(shape("<forall i, k :: invariant k = a[i] => k > 0>"), "i, pin k");
    assert_eq!(shape("<forall k : k > 0 :: x = k leads-to x > k>"), "pin k, test");
    assert_eq!(shape("<forall j, k : 0 <= j < k :: x = k co x != j>"), "pin k, j");
    assert_eq!(shape("<forall k :: n > 5 and x = k detects x > k>"), "pin k");
}
