//! The initialization takes its actions one by one, and any other cluster is made one step. The two must agree.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use unity_mc::{Engine, Loader, Outcome};

const DECLARATIONS: &str = "types\n  pair = record l, r : integer end
    object O\n  go : signal\n  x, y : integer = 1\n  a[0..2], b[0..2] : integer = 2\n  p : pair\n  q : set of integer = [4, 5]
    object C[0..2]\n  v : integer\n  w[0..2] : integer
    function total() = <+ k :: a[k]> + x\n";

/// In these, `#` is a number, `@` a subscript, and `?` a condition.
const NUMBERS: &[&str] = &[
    "1",
    "2",
    "x",
    "y",
    "p.l",
    "a[@]",
    "b[@]",
    "C[@].v",
    "C[@].w[@]",
    "SIZE(q)",
    "total()",
    "(# + #)",
    "q[1]",
];
const ACTIONS: &[&str] = &[
    "x := #",
    "y := y + #",
    "x, y := #, #",
    "a[@] := #",
    "b := a",
    "a := C[@].w",
    "p.l := #",
    "p := pair(p.r, #)",
    "C[@].v := #",
    "C[@].w[@] := #",
    "C[@] := C[@]",
    "INSERT(#, q)",
    "q[SIZE(q)] := #",
    "IF SIZE(q) > 1 THEN x := REMOVE(q)",
    "IF ? THEN ! END",
    "IF ? THEN ! ELSE y := y + 1; ! END",
    "FOR i := 0 TO 2 DO a[i] := a[(i + 1) mod 3] + #; y := y + i END",
];

fn expand(template: &str, random: &mut ChaCha8Rng, depth: u32) -> String {
    let piece = |c: char| {
        let choices: &[&str] = match c {
            '#' if depth > 3 => &NUMBERS[..5],
            '#' => NUMBERS,
            '@' => &["0", "1", "2", "# mod 3"],
            '?' => &["even(#)", "# < #", "a = b", "MEMBER(#, q)"],
            '!' if depth > 1 => &ACTIONS[..13],
            '!' => ACTIONS,
            _ => return c.to_string(),
        };
        expand(choices.choose(random).unwrap(), random, depth + 1)
    };
    template.chars().map(piece).collect()
}

/// Runs random actions both as one cluster and as the initialization, and compares the results.
fn compare_random_clusters(cases: u32) {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    for case in 0..cases {
        let actions = expand(&"  !\n".repeat(random.random_range(2..7)), &mut random, 0);
        let values = |clusters: String, engine| {
            let program = Loader::new().load_text("m.cspec", &format!("{DECLARATIONS}{clusters}  STOP"));
            let run = program
                .unwrap_or_else(|error| panic!("{error}\n{actions}"))
                .run()
                .engine(engine)
                .start()
                .unwrap();
            assert_eq!(run.outcome(), Outcome::FixedPoint, "{actions}");
            Vec::from_iter(run.values().map(|(name, value)| format!("{name} = {value}")))
        };
        let engine = if case % 10 == 0 { Engine::Native } else { Engine::Interpreter };
        let in_one_step =
            values(format!("initialization:\n  SET ALARM(go, 0)\nWHEN ALARM(go):\n{actions}"), engine);
        assert_eq!(
            in_one_step,
            values(format!("initialization:\n{actions}"), Engine::Interpreter),
            "{actions}"
        );
    }
}

#[test]
fn a_cluster_does_what_its_actions_do_in_turn() {
    compare_random_clusters(20);
}

#[test]
#[ignore = "slow"]
fn many_clusters_do_what_their_actions_do_in_turn() {
    compare_random_clusters(120);
}
