//! Large steps and large initial states on threads, against the interpreter.

use super::*;

const THREADS: [usize; 3] = [1, 2, 5];

fn large(declarations: &str, equations: &str, statements: &str) -> Model {
    model_of(&format!(
        "program p const N = 50000 type pair = record a : integer; b : real end
         declare j : 0..9; {declarations} initially j = 0 [] {equations} assign {statements} end"
    ))
}

/// The end of a synchronous run, which is the same for the interpreter and for native code on any threads.
fn agreed(model: &Model) -> RunResult {
    let end = |ran: RunResult| {
        (ran.outcome, ran.steps, ran.state, ran.warnings, ran.error.map(|error| error.fault))
    };
    let options = Options { schedule: Schedule::Sync, seed: 3, ..Options::default() };
    let expected = ran(model, &options);
    for threads in THREADS {
        let options = Options { threads, ..options.clone() };
        let got = run(model, &JitEngine::new().unwrap(), &options, &Control::default(), None).unwrap();
        assert!(end(got) == end(expected.clone()), "on {threads} threads");
    }
    expected
}

#[test]
fn every_component_reads_the_old_state() {
    let model = large(
        "A[N] : integer",
        "<|| i :: A[i] = 1>",
        "<|| i : 8 ^ j < i <= N :: A[i] := A[i] + A[i - 8 ^ j]> || j := j + 1 if j < 6",
    );
    // Each of 1, 8, 64, ... is subtracted once or not at all, so this counts the sums of them below i.
    let sums =
        |i: i64| (0..64).filter(|set| (0..6).map(|k| (set >> k & 1) << (3 * k)).sum::<i64>() < i).count();
    assert!(agreed(&model).state[1] == Value::tuple((1..=50000).map(|i| Value::Int(sums(i) as i64))));
}

#[test]
fn large_steps_of_every_form_agree_with_the_interpreter() {
    let two = ("A[N], B[N] : real", "<|| i :: A[i], B[i] = uniform(i), A[N + 1 - i] / 3>");
    let grid = ("G : array [1..250, 1..200] of pair", "<|| i, k :: G[i, k] = pair(i - k, i / k)>");
    let cases = [
        (
            two,
            "<|| i : 1 <= i <= N and j < 2 :: A[i], B[i] := B[i] / 7, A[i mod N + 1]> || j := min(j + 1, 2)",
        ),
        (
            two,
            "<[] k : 0 <= k < 2 :: <|| i : 1 <= i <= N div 2 :: A[2 * i - k] := max(A[2 * i - k], B[i] + k)>>",
        ),
        (two, "<|| i : 1 <= i <= N :: A[i mod 100 + 1], j := 0.5, 7 if B[i] > 0.1> || A[3] := 0.5"),
        (
            grid,
            "<|| i, k : 1 < i <= 250 and 1 <= k <= 200 and j = 0 :: G[i, k].a := G[i - 1, 201 - k].a> || j := 1",
        ),
        (
            ("Q[N] : sequence of integer", "<|| i :: Q[i] = [i]>"),
            "<|| i : 1 <= i <= N and j = 0 :: Q[i] := append(Q[i], head(Q[N + 1 - i]))> || j := 1",
        ),
    ];
    for ((declarations, equations), statements) in cases {
        let ran = agreed(&large(declarations, equations, statements));
        assert!(ran.outcome == Outcome::FixedPoint && ran.steps > 0, "{statements}");
    }
}

#[test]
fn an_error_in_a_large_step_is_the_same_on_any_threads() {
    let cases = [
        ("<|| i : 1 <= i <= N :: A[i mod (N - 1) + 1] := i>", "two different values are written to `A[2]`"),
        ("<|| i : 1 <= i <= N :: A[i] := 1> || A[N div 2] := 2", "are written to `A[25000]`"),
        ("<|| i : 1 <= i <= N :: A[i], j := 1, i div N>", "are written to `j`"),
        ("<|| i : 1 <= i <= N :: A[i] := 1 div (i mod 20000)>", "division by zero"),
    ];
    for (statements, message) in cases {
        let ran = agreed(&large("A[N] : integer", "<|| i :: A[i] = 0>", statements));
        assert!(ran.error.unwrap().fault.diagnostic.message.contains(message), "{statements}");
        assert!(ran.state[1].children().all(|item| *item == Value::Int(0)));
    }
}

#[test]
fn a_large_initial_state_is_that_of_the_solver() {
    let cases = [
        ("<|| i :: A[i] = i mod 5 + j> [] <|| i :: B[i] = A[i] + 1>", 2),
        ("A[1] = 4 [] <|| i : 1 <= i <= N :: A[i] = 4> [] B = A", 2),
        // Some elements are free, and some start at zero with a warning.
        ("<|| i : 3 < i <= N :: A[i], B[i] = 1, 2>", 2),
        ("A[1] = 0 [] <|| i : 1 < i <= N :: A[i] = (A[i - 1] + 1) mod 7> [] <|| i :: B[i] = A[i]>", 1),
        ("<|| i :: A[i] = free> [] <|| i :: B[i] = 0>", 0),
    ];
    for (equations, left_out) in cases {
        let model = large("free : 0..9; A[N] : 0..9; B[N] : integer", equations, "j := j");
        assert_eq!(initial::outline(&model, 0).map_or(0, |outline| outline.initializers.len()), left_out);
        agreed(&model);
    }
    for equations in ["<|| i :: A[i] = i>", "A[7] = 1 [] <|| i :: A[i] = 0>"] {
        let model = large("A[N] : 0..9", equations, "j := j");
        let got = run(&model, &JitEngine::new().unwrap(), &Options::default(), &Control::default(), None);
        assert_eq!(got.unwrap_err(), initial::draw(&model, 0).unwrap_err());
    }
}

#[test]
fn an_observer_is_told_each_cell_that_a_large_step_changes() {
    struct Changes(Vec<Cell>);

    impl Observer for Changes {
        fn start(&mut self, _: &mut dyn Machine) -> ControlFlow<()> {
            ControlFlow::Continue(())
        }

        fn step(
            &mut self,
            _: crate::model::interpret::Action,
            changed: &[Cell],
            _: &mut dyn Machine,
        ) -> ControlFlow<()> {
            self.0.extend(changed);
            ControlFlow::Continue(())
        }
    }

    let model = large("A[N] : integer", "<|| i :: A[i] = 0>", "<|| i :: A[i] := (i - 1) mod 3>");
    let (mut changes, options) =
        (Changes(Vec::new()), Options { schedule: Schedule::Sync, threads: 3, ..Options::default() });
    run(&model, &JitEngine::new().unwrap(), &options, &Control::default(), Some(&mut changes)).unwrap();
    assert!(changes.0.into_iter().eq((0..50000).filter(|cell| cell % 3 != 0).map(Cell)));
}
