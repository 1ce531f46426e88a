use std::collections::BTreeSet;

use proptest::prelude::*;

use super::*;
use crate::front::testing::model_of;
use crate::model::interpret::Evaluator;

fn program(sections: &str) -> Model {
    model_of(&format!("program p {sections} end"))
}

fn show(model: &Model, state: &[Value]) -> String {
    let values = model.variables.iter().zip(state).map(|(variable, value)| variable.ty.show(value));
    values.collect::<Vec<_>>().join(" ")
}

fn all(model: &Model) -> Vec<State> {
    let mut states = Vec::new();
    let collect = &mut |state: &[Value]| {
        states.push(state.to_vec());
        true
    };
    every(model, collect).unwrap();
    states
}

/// Every initial state as text, in the order of their values.
fn states(sections: &str) -> Vec<String> {
    let model = program(sections);
    let mut states = all(&model);
    states.sort();
    states.iter().map(|state| show(&model, state)).collect()
}

fn error(sections: &str) -> Diagnostic {
    every(&program(sections), &mut |_| true).unwrap_err().remove(0)
}

#[test]
fn equations_are_solved_in_order_of_dependence() {
    let cases = [
        ("declare x, y, z : integer initially x = y + 1 [] y, z = z * 2, 3", "7 6 3"),
        (
            "declare A[4] : integer initially <|| i : 1 < i <= 4 :: A[i] = A[i-1] + 1> [] A[1] = 5",
            "[5, 6, 7, 8]",
        ),
        (
            "declare A[4] : integer initially <|| i : 1 <= i < 4 :: A[i] = A[i+1] * 2> [] A[4] = 1",
            "[8, 4, 2, 1]",
        ),
        (
            "declare A[3] : integer always later(k) = <+ j : k < j <= 3 :: A[j]>
             initially <|| i :: A[i] = later(i) + 1>",
            "[4, 2, 1]",
        ),
        (
            "declare A[2] : integer; k : integer initially A[k] = A[3 - k] + 1 [] A[1] = 4 [] k = 2",
            "[4, 5] 2",
        ),
        ("declare x, y : integer initially x = y [] y = x [] x = 1", "1 1"),
        (
            "declare s : sequence of integer; n : integer initially n = len(s) + s[2] [] s = [4, 5]",
            "[4, 5] 7",
        ),
        ("declare s : sequence of integer initially s[2] = 5 [] s = [4, 5]", "[4, 5]"),
        ("declare A[2] : integer initially A[2] = 5 [] A = [4, 5]", "[4, 5]"),
    ];
    for (sections, state) in cases {
        assert_eq!(states(sections), [state], "{sections}");
    }
}

#[test]
fn what_no_equation_sets_takes_every_value() {
    assert_eq!(states("declare b : boolean; e : (p1, p2)"), ["false p1", "false p2", "true p1", "true p2"]);
    assert_eq!(
        states("declare r : record a, b : 1..2 end initially r.a = 3 - r.b"),
        ["(a: 1, b: 2)", "(a: 2, b: 1)"]
    );
    assert_eq!(
        states("declare b : boolean; x : 0..1 initially x = 1 if b"),
        ["false 0", "false 1", "true 1"]
    );
    assert_eq!(
        states("declare k : 1..2; A[2] : 0..1 initially A[k] = 1"),
        ["1 [1, 0]", "1 [1, 1]", "2 [0, 1]", "2 [1, 1]"]
    );
    assert_eq!(
        states("declare k : 0..2; A[2] : integer initially <|| i : 1 <= i <= k :: A[i] = 7>"),
        ["0 [0, 0]", "1 [7, 0]", "2 [7, 7]"]
    );
    assert_eq!(states("declare b : boolean; x : integer initially x = 7 if not b"), ["false 7", "true 0"]);
}

#[test]
fn other_types_start_at_zero_with_a_warning() {
    let model = program(
        "declare x : real; A[4], B[2] : integer; s : set of integer initially A[2] = 1 [] B[1] = A[1]",
    );
    let (state, warnings) = draw(&model, 0).unwrap();
    assert_eq!(show(&model, &state), "0.0 [0, 1, 0, 0] [0, 0] []");
    let expected = [
        "`x` has no initial equation, so it starts at zero",
        "`A[1]` and 2 more of `A` have no initial equation, so they start at zero",
        "`B[2]` has no initial equation, so it starts at zero",
        "`s` has no initial equation, so it starts empty",
    ];
    assert_eq!(Vec::from_iter(warnings.iter().map(|warning| &warning.message)), expected);
}

#[test]
fn bad_equations_are_named_with_their_places() {
    let cases = [
        ("declare A[2] : integer initially A = [1, 2] [] A[2] = 3", "disagree about `A[2]`: 2 and 3", 2),
        (
            "declare s : sequence of integer initially s = [1] [] s[1] = 3",
            "disagree about `s[1]`: 1 and 3",
            2,
        ),
        ("declare x, y : 0..1 initially x = 0 [] x = y", "disagree about `x`: 0 and 1", 2),
        (
            "declare x, y, z : integer initially z = y [] x = y + 1 [] y = x",
            "`x` needs `y`, which needs `x`",
            2,
        ),
        ("declare x : 0..3 initially x = 1 if x > 0", "circular: `x` needs `x`", 1),
        (
            "declare A[9] : integer initially <|| i : 1 <= i <= 9 :: A[i] = A[i mod 9 + 1]>",
            "a chain of 3 more",
            1,
        ),
        ("declare x : 0..3; y : integer initially y = 6 div x", "division by zero", 1),
        ("declare x : 0..3; y : 0..3 initially y = x + 1", "4 is outside 0..3", 1),
        ("declare x : 0..3 assume 6 div x > 0", "division by zero", 1),
        ("declare x : 0..3 assume x > 3", "no initial state", 1),
        ("declare x : 0..3 assume x > 1; x < 2", "no initial state", 2),
    ];
    for (sections, words, places) in cases {
        let error = error(sections);
        assert!(error.message.contains(words), "{sections}: {}", error.message);
        assert_eq!(error.labels.len(), places, "{sections}");
    }
}

#[test]
fn an_assumption_guards_against_an_error() {
    assert_eq!(states("declare x : 0..2; y : integer initially y = 6 div x assume x != 0"), ["1 6", "2 3"]);
    assert_eq!(states("declare x, y : 0..1 initially x = 0 [] x = y assume y < 1"), ["0 0"]);
    let hidden = "declare x : 0..2; y : integer initially y = 6 div x assume y > 0";
    assert!(error(hidden).message.contains("division by zero"));
}

#[test]
fn assumptions_prune_long_before_the_last_value() {
    let cases = [
        ("<forall i :: not b[i]> and <forall i :: a[i] = b[i]>", 1),
        ("a = b and <forall i : 1 <= i < 40 :: b[i] => b[i + 1]>", 41),
        ("<count i :: a[i]> = 40 and <+ i : 1 <= i <= 40 and b[i] :: i> < 4", 5),
        ("<count i :: a[i]> > 0 and a = b and <count i :: b[i]> <= 1", 40),
        ("<exists i :: a[i] and <forall j : 1 <= j <= 40 and j != i :: not a[j]>> and a = b", 40),
        ("not <exists i :: a[i] or b[i]> or <forall i :: a[i] and b[i]>", 2),
    ];
    for (assumption, count) in cases {
        assert_eq!(
            all(&program(&format!("declare a[40], b[40] : boolean assume {assumption}"))).len(),
            count
        );
    }
    let wide = "declare x, y : 0..4000000000000000000 assume x div 2 = 500000000000 and y = x + 1";
    assert_eq!(states(wide), ["1000000000000 1000000000001", "1000000000001 1000000000002"]);
}

#[test]
fn endless_work_is_an_error() {
    for sections in [
        "declare a[60] : boolean assume <count i :: a[i]> mod 2 = <count i :: not a[i]> mod 2 + 1",
        "declare x : integer; b : boolean initially <|| i : 0 <= i < 10^8 :: x = 1 if b>",
    ] {
        let model = program(sections);
        let errors =
            InitialStates::within(&model, 100_000).and_then(|mut starts| starts.draw(0)).unwrap_err();
        assert!(errors[0].message.contains("past the limit"), "{sections}");
    }
}

#[test]
fn long_arrays_get_the_values_of_their_equations() {
    let model = program(
        "const N = 5000 type pair = record a : integer; b : real end
         declare up[N], down[N], square[N] : integer; half[N] : real; pairs[N] : pair; free[N] : boolean
                 total : integer
         always twice(x) = x + x
         initially <|| i : 1 < i <= N :: up[i] = up[i - 1] + 1> [] up[1] = 1
                [] <|| i : 1 <= i < N :: down[i] = down[i + 1] + 1> [] down[N] = 1
                [] <|| i : 1 <= i <= N :: square[i], half[i] = abs(-up[i]) * i, i / 2>
                [] <|| i : 1 <= i <= N :: pairs[i] = pair(twice(down[i]), half[i] - 1)>
                [] total = <count i :: free[i]>",
    );
    let (state, _) = draw(&model, 3).unwrap();
    let array = |element: &dyn Fn(i64) -> Value| Value::tuple((1..=5000).map(element));
    assert_eq!(state[1], array(&|i| Value::Int(5001 - i)));
    assert_eq!(state[2], array(&|i| Value::Int(i * i)));
    assert_eq!(
        state[4],
        array(&|i| Value::tuple([Value::Int(2 * (5001 - i)), Value::real(i as f64 / 2.0 - 1.0)]))
    );
    assert_eq!(state[6].as_int(), state[5].children().map(Value::as_int).sum::<i64>());
    // The standard deviation is 35.
    assert!((2300..2700).contains(&state[6].as_int()));

    let long = |equations| error(&format!("declare A[5000] : 0..3000 initially {equations}")).message;
    assert_eq!(long("<|| i :: A[i] = i>"), "cannot assign `A[3001]`: 3001 is outside 0..3000");
    let unsorted = "declare A[5000] : integer initially <|| i :: A[i] = i mod 2000>
                    assume <forall i : 1 < i <= 5000 :: A[i - 1] < A[i]>";
    assert!(error(unsorted).message.contains("no initial state"));
    assert!(long("A[2000] = 1 [] <|| i :: A[i] = 0>").contains("disagree about `A[2000]`"));
    assert!(long("<|| i :: A[i] = 0 * (1 div (i - 1500))>").contains("division by zero"));
}

#[test]
fn draws_reach_every_state_and_depend_on_the_seed_alone() {
    let model =
        program("declare x, y : 0..20; b : boolean; z : integer initially z = x * y assume x + y = 3");
    let mut starts = InitialStates::new(&model).unwrap();
    let drawn: Vec<_> = (0..200).map(|seed| starts.draw(seed).unwrap()).collect();
    assert_eq!(drawn[77], draw(&model, 77).unwrap().0);
    assert_eq!(BTreeSet::from_iter(drawn), BTreeSet::from_iter(all(&model)));
}

fn predicate() -> impl Strategy<Value = String> {
    let atoms =
        prop::sample::select(&["x", "y", "A[1]", "A[2]", "A[k]", "k", "z", "2", "(-3)", "<+ i :: A[i]>"][..]);
    let number = atoms.prop_map(String::from).prop_recursive(2, 6, 2, |number| {
        let forms = [
            "(@ + $)",
            "(@ - $)",
            "(@ * $)",
            "min(@, $)",
            "abs(@ - $)",
            "(@ div (abs($) + 1))",
            "((@ - $) mod 3)",
            "(@ if x > y ~ $ otherwise)",
            "<count j : 1 <= j <= 2 and A[j] < y :: @ < $>",
        ];
        (prop::sample::select(forms.to_vec()), number.clone(), number)
            .prop_map(|(form, a, b)| form.replace('@', &a).replace('$', &b))
    });
    let comparisons = prop::sample::select(&["=", "!=", "<", "<=", ">=", ">"][..]);
    let comparison =
        (number.clone(), comparisons, number).prop_map(|(a, sign, b)| format!("({a} {sign} {b})"));
    comparison.prop_recursive(2, 4, 2, |truth| {
        (truth.clone(), prop::sample::select(&["and", "or", "=>", "<=>", "and not"][..]), truth)
            .prop_map(|(a, connective, b)| format!("({a} {connective} {b})"))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 150,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn pruning_keeps_exactly_the_states_that_satisfy_the_assumption(predicate in predicate()) {
        let mut model = program(&format!(
            "declare x : -5..6; y : 0..2; k : 1..2; A[2] : -1..1; z : integer
             initially z = x - y assume {predicate}"
        ));
        let mut found = Vec::new();
        let outcome = every(&model, &mut |state| {
            found.push(state.to_vec());
            true
        });
        let assumptions = std::mem::take(&mut model.assumptions);
        let mut expected = all(&model);
        prop_assert_eq!(expected.len(), 12 * 3 * 2 * 9);
        expected.retain(|state| assumptions.iter().all(|e| Evaluator::new(&model, state).test(e).unwrap()));
        prop_assert_eq!(outcome.is_err(), expected.is_empty());
        found.sort();
        expected.sort();
        prop_assert_eq!(found, expected);
    }
}
