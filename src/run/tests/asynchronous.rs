//! Runs on threads are interleavings: the interpreter replays them, and the checker knows their ends.

use parking_lot::Mutex;

use super::*;
use crate::engine::Started;
use crate::engine::access::Footprint;
use crate::model::interpret::apply;
use crate::run::partition::Partition;
use crate::{Program, Verdict};

/// Native code that notes the steps as they end, on whichever thread.
#[derive(Default)]
struct Recording {
    order: Mutex<Vec<StatementId>>,
    waves_on_threads: AtomicU64,
}

/// A machine, owned or borrowed, whose steps go into a [`Recording`].
struct Recorded<M>(M, &'static Recording);

impl Engine for &'static Recording {
    fn space<'a>(&self, _: &'a StatePacker<'a>, _: &'a [Query]) -> Box<dyn Space + 'a> {
        unreachable!("it only runs")
    }

    fn machine<'a>(&self, _: &'a Model, _: &'a [Expr], _: State) -> Box<dyn Machine + 'a> {
        unreachable!("a run draws its state")
    }

    fn start<'a>(
        &self,
        model: &'a Model,
        conditions: &'a [Expr],
        seed: u64,
        threads: Threads,
    ) -> Started<'a> {
        let (machine, warnings) = JitEngine::new().unwrap().start(model, conditions, seed, threads)?;
        Ok((Box::new(Recorded(machine, self)), warnings))
    }
}

impl<M: std::ops::DerefMut<Target: Machine> + Send> Machine for Recorded<M> {
    fn step(&mut self, statement: StatementId, changed: &mut Vec<Cell>) -> Result<bool, Faulted> {
        let assigned = self.0.step(statement, changed)?;
        self.1.order.lock().extend((!changed.is_empty()).then_some(statement));
        Ok(assigned)
    }

    fn choose(
        &mut self,
        statement: StatementId,
        draw: crate::engine::Draw,
        changed: &mut Vec<Cell>,
    ) -> Result<Option<u32>, Faulted> {
        self.0.choose(statement, draw, changed)
    }

    fn test(&mut self, condition: usize) -> Result<bool, Faulted> {
        self.0.test(condition)
    }

    fn state(&self) -> State {
        self.0.state()
    }

    unsafe fn execute_in_parallel(
        &mut self,
        shares: &[&Footprint],
        work: &(dyn Fn(usize, &mut dyn Machine) + Sync),
    ) -> bool {
        let recording = self.1;
        // SAFETY: the same shares, and the same steps.
        let done = unsafe {
            self.0.execute_in_parallel(shares, &|i, machine| work(i, &mut Recorded(machine, recording)))
        };
        recording.waves_on_threads.fetch_add(done.into(), Relaxed);
        done
    }
}

/// Options under which every wave uses threads if it can, however short it is.
fn asynchronous(seed: u64, threads: usize) -> Options {
    Options {
        schedule: Schedule::Async,
        seed,
        threads,
        min_time_saved_by_threads: Duration::ZERO,
        ..Options::default()
    }
}

/// Six stations in a row, through long arrays, and six more through queues.
const LINES: &str = "program lines
  const N = 500
  declare z : array [0..8, 1..N] of integer; j : array [0..6] of 0..N; q : array [0..6] of sequence of integer
          sent : 0..N; total : integer
  initially <|| p, k :: z[p, k] = k * k> [] <|| p :: j[p] = N if p = 0 ~ 0 otherwise> [] <|| p :: q[p] = empty>
         [] sent, total = 0, 0
  assign <[] p : 1 <= p <= 6 :: z[p, j[p] + 1], j[p] := z[p - 1, j[p] + 1] + j[p - 1], j[p] + 1 if j[p] < j[p - 1]>
      [] q[0], sent := append(q[0], sent), sent + 1 if sent < N
      [] <[] p : 1 <= p <= 6 :: q[p - 1], q[p] := tail(q[p - 1]), append(q[p], head(q[p - 1]) + len(q[p])) if q[p - 1] != empty>
      [] total := <+ k :: z[6, k]>
end";

#[test]
fn the_order_of_steps_on_threads_replays_in_the_interpreter() {
    let mut waves_on_threads = 0;
    for (seed, model) in (0..).zip(programs().into_iter().chain([model_of(LINES)])) {
        let recording: &Recording = Box::leak(Box::default());
        let ran = run(&model, &recording, &asynchronous(seed, 3), &Control::default(), None).unwrap();
        let (mut state, order) = (initial::draw(&model, seed).unwrap().0, recording.order.lock());
        for &statement in order.iter() {
            let writes =
                Evaluator::new(&model, &state).steps(statement).unwrap().pop().unwrap_or_default().writes;
            assert!(!writes.is_empty());
            apply(&mut state, &writes);
        }
        assert_eq!((ran.outcome, ran.steps), (Outcome::FixedPoint, order.len() as u64));
        assert!(ran.state == state && Evaluator::new(&model, &state).is_fixed_point(WHOLE));
        waves_on_threads += recording.waves_on_threads.load(Relaxed);
    }
    assert!(waves_on_threads > 100, "{waves_on_threads}");
}

#[test]
fn every_ending_is_the_same_on_any_threads_and_engine() {
    let cases = [
        (None, None, Outcome::FixedPoint),
        (Some(2777), None, Outcome::StepLimit),
        (None, Some("j[3] + len(q[6]) = 456"), Outcome::Until),
        (None, Some("FP"), Outcome::Until),
        (None, Some("1 div (j[2] - 333) = 7"), Outcome::Error),
    ];
    let broken = LINES.replace("+ j[p - 1],", "+ 1 div (j[p] + p - 470),");
    let cases = cases.map(|case| (LINES, case)).into_iter().chain([(&*broken, (None, None, Outcome::Error))]);
    for (text, (steps, until, outcome)) in cases {
        let mut lowered = lowered(text);
        let until = until.map(|until| lowered.expression("--until", until, Some(&Type::Boolean)).unwrap());
        let end = |engine: &dyn Engine, threads| {
            let options = Options { steps, until: until.clone(), ..asynchronous(1, threads) };
            let ran = run(&lowered.model, engine, &options, &Control::default(), None).unwrap();
            (ran.outcome, ran.steps, ran.state, ran.error.map(|error| (error.fault, error.left_out)))
        };
        let expected = end(&Interpreter, 2);
        assert_eq!((expected.0, expected.1), (outcome, steps.unwrap_or(expected.1)));
        assert!(
            [1, 2, 4].iter().all(|&threads| end(&JitEngine::new().unwrap(), threads) == expected),
            "{outcome:?}"
        );
    }
}

#[test]
fn the_final_states_are_fixed_points_that_the_checker_finds() {
    // Neighbours race for the token between them.
    let text = |properties: &str| {
        format!(
            "program race declare token : array [0..4] of boolean; won : array [0..4] of 0..2
             initially <|| i :: token[i], won[i] = true, 0>
             assign <[] i, k : 0 <= i <= 4 and 0 <= k <= 1 ::
                      token[(i + k) mod 5], won[i] := false, won[i] + 1 if token[(i + k) mod 5]>
             properties {properties} end"
        )
    };
    let model = model_of(&text(""));
    let end = |seed| {
        let ran = run(&model, &JitEngine::new().unwrap(), &asynchronous(seed, 3), &Control::default(), None)
            .unwrap();
        assert_eq!(ran.outcome, Outcome::FixedPoint);
        let values = model.variables.iter().zip(&ran.state);
        let values: Vec<_> = values
            .map(|(variable, value)| format!("{} = {}", variable.name, variable.ty.show(value)))
            .collect();
        format!("reachable FP and {}\n", values.join(" and "))
    };
    let ends: BTreeSet<_> = (0..24).map(end).collect();
    assert!(ends.len() > 8, "{ends:?}");
    let impossible = "reachable FP and won = [2, 2, 1, 0, 0]";
    let program = Program::from_text(&text(&(String::from_iter(ends.clone()) + impossible))).unwrap();
    let verdicts: Vec<_> =
        program.check().start().unwrap().properties().map(|found| found.verdict()).collect();
    assert_eq!(verdicts, [vec![Verdict::Holds; ends.len()], vec![Verdict::Fails]].concat());
}

#[test]
fn a_long_chain_is_cut_into_blocks_with_two_neighbours() {
    let model = model_of(
        "program p const N = 100000 declare d : array [0..N] of integer
         assign <[] i : 1 <= i <= N :: d[i] := d[i - 1] + 1> end",
    );
    let partition = Partition::new(&model, &Default::default());
    assert!(partition.len() == 64 && (0..64).all(|group| partition.neighbours(group).count() <= 2));
    let sizes = (0..64).flat_map(|group| &partition.group(group).statements).map(|run| run.len());
    assert_eq!(sizes.sum::<usize>(), 100_000);
}
