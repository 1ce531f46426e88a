//! Symbolic execution, compared with the interpreter and with what follows from arithmetic.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{Order, Postcondition, compose_in_turn};
use crate::front::testing::model_of;
use crate::model::initial;
use crate::model::interpret::{Evaluator, apply};
use crate::model::*;

/// None of these can fail, and the iterations of the loop are independent.
const ACTIONS: &[&str] = &[
    "x := x + y",
    "x := x - 1 if b",
    "x, y := y, x",
    "y := A[k] + r.f",
    "y := 1 if x > 2 ~ 2 if x < 0 ~ total otherwise",
    "k := x mod 3 + 1",
    "b := x < y",
    "A[k] := x",
    "A[1] := A[2] + 1",
    "A[A[k] mod 3 + 1] := y",
    "A := B",
    "B := A",
    "<|| i : 1 <= i <= 3 and A[i] < x :: A[i] := A[i] + i>",
    "r.f := r.g + x",
    "r := pair(y, r.f)",
    "q := r",
    "s := append(s, x)",
    "s := tail(s) if len(s) > 0",
    "s[1] := y if len(s) > 0",
    "x := <+ i : 1 <= i <= len(s) :: s[i]>",
];

const TESTS: &[&str] = &["b", "x < y", "A[k] > 0", "len(s) > 1"];

/// A program with a statement for each action, and then a statement `b := test` for each test.
fn program(actions: &[&str], tests: &[&str]) -> Model {
    let mut statements: Vec<_> = actions.iter().map(|action| action.to_string()).collect();
    statements.extend(tests.iter().map(|test| format!("b := ({test})")));
    model_of(&format!(
        "program p type pair = record f, g : integer end
         declare x, y, A[3], B[3] : integer; k : 1..3; b : boolean; r, q : pair; s : sequence of integer
         always total = x + <+ i :: A[i]>
         initially x, y, A, B, r, q, s = k, 2, [1, 0, 4], [7, 8, 9], pair(3, 5), pair(0, 0), [6]
         assign {} end",
        statements.join(" [] ")
    ))
}

/// The right side of a statement `b := test`.
fn test_in(family: &Family) -> &Expr {
    let [Component::Assign { alternatives, .. }] = &family.components[..] else {
        panic!("not an assignment")
    };
    &alternatives[0].values[0]
}

/// Random actions, some of them nested under tests.
fn random_actions(model: &Model, rng: &mut ChaCha8Rng, count: usize, depth: usize) -> Vec<Component> {
    let mut actions = Vec::new();
    for _ in 0..count {
        let choice = rng.next_u32() as usize % (ACTIONS.len() + if depth > 0 { TESTS.len() } else { 0 });
        let family = &model.families[choice];
        if choice < ACTIONS.len() {
            actions.extend(family.components.iter().cloned());
        } else {
            let domain = Domain { clauses: vec![Clause::Require(test_in(family).clone())] };
            actions.push(Component::Each(domain, random_actions(model, rng, 2, depth - 1)));
        }
    }
    actions
}

fn run_at_once(model: &Model, state: &mut State, components: &[Component]) {
    let mut writes = Vec::new();
    Evaluator::new(model, state).collect_writes(components, &mut writes).unwrap();
    apply(state, &writes);
}

fn run_in_turn(model: &Model, state: &mut State, actions: &[Component]) {
    for action in actions {
        match action {
            Component::Each(domain, body) if domain.binders().next().is_none() => {
                if domain.expressions().all(|test| Evaluator::new(model, state).test(test).unwrap()) {
                    run_in_turn(model, state, body);
                }
            }
            _ => run_at_once(model, state, std::slice::from_ref(action)),
        }
    }
}

#[test]
fn the_composed_statement_agrees_with_the_interpreter_taking_the_actions_in_turn() {
    let model = program(ACTIONS, TESTS);
    assert_eq!(model.families.len(), ACTIONS.len() + TESTS.len());
    for seed in 0..400 {
        let mut rng = ChaCha8Rng::seed_from_u64(seed);
        let actions = random_actions(&model, &mut rng, 5, 2);
        let composed = compose_in_turn(&model, &model.families[0], &actions).unwrap();
        let mut state = initial::draw(&model, seed).unwrap().0;
        for _ in 0..4 {
            let mut expected = state.clone();
            run_in_turn(&model, &mut expected, &actions);
            run_at_once(&model, &mut state, &composed);
            assert_eq!(state, expected, "seed {seed}");
            run_in_turn(&model, &mut state, &random_actions(&model, &mut rng, 3, 0));
        }
    }
}

#[test]
fn a_condition_is_falsified_only_if_no_state_leaves_it_true() {
    let cases = [
        ("x > 0", "x := 0", true),
        ("x > 0", "x := x - 1", false),
        ("x = 1", "x := x - 1", true),
        ("x > 0 and x < 3", "x := x + 2", true),
        ("x > 0 and x < 3", "x := x + 1", false),
        ("x < y", "x := y", true),
        ("A[k] > 0", "A[k] := 0", true),
        ("A[k] > 0", "A[1] := 0", false),
        ("len(s) = 0", "s := append(s, x)", true),
        ("x > 0", "x := 0 if b", false),
    ];
    for (condition, action, is_falsified) in cases {
        let model = program(&[action], &[condition]);
        let family = &model.families[0];
        let test = test_in(&model.families[1]);
        let mut after =
            Postcondition::new(&model, (family, None), (&family.components, Order::InTurn), Some(test));
        assert_eq!(after.falsifies(test), is_falsified, "{condition}: {action}");
    }
}
