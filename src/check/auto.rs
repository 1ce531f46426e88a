//! `--method auto`: a reduced check and a symbolic one run side by side, and the first to decide gives the answer.
//!
//! The reduced check stands for the exact one too, since it is hardly slower where nothing can be reduced. It has all the
//! threads, and the symbolic check one more, so that no core is idle if that gives up. The one that loses is told to stop, and
//! is not waited for: it may be in the middle of work that cannot be interrupted, such as compiling.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, mpsc};
use std::time::Duration;

use super::search::Budget;
use super::{CheckError, Checked, Ending, Method, Options, STACK_BYTES, Verdict, check};
use crate::base::control::Control;
use crate::cluster::ALONE;
use crate::engine::Engine;
use crate::model::Model;

/// How often an interrupt is passed on, and progress is passed back.
const POLL: Duration = Duration::from_millis(5);

type Outcome = Result<Checked, CheckError>;

/// Whether a method has come to an answer that the other cannot better.
fn is_answer(outcome: &Outcome) -> bool {
    outcome.as_ref().is_ok_and(|checked| {
        matches!(checked.ending, Ending::Complete | Ending::Decided | Ending::Bounds | Ending::Error)
    })
}

/// The result of the method that decides first or, if neither does, of the one that has a failure, or else more verdicts.
pub(crate) fn check_by_first(
    model: &Model,
    engine: Arc<dyn Engine>,
    options: &Options,
    control: &Control,
) -> Outcome {
    let model = Arc::new(model.clone());
    let half = Some(options.max_memory.unwrap_or_else(Budget::default_limit).div_ceil(2));
    // A supervised search counts the memory of the whole process, and so that of the diagrams too.
    let max_memory = if options.supervised.is_some() { options.max_memory } else { half };
    let contestants = [
        Options { method: Method::Reduced, max_memory, ..options.clone() },
        Options { method: Method::Symbolic, max_memory: half, supervised: None, ..options.clone() },
    ];
    let (sender, receiver) = mpsc::channel();
    let controls = contestants.map(|options| {
        let own = Arc::new(Control::default());
        let (model, engine, sender, control) = (model.clone(), engine.clone(), sender.clone(), own.clone());
        let work = move || {
            let outcome =
                catch_unwind(AssertUnwindSafe(|| check(&ALONE, &model, &*engine, &options, &control)));
            // Nobody listens once the other has answered.
            let _ = sender.send((options.method, outcome));
        };
        // If the system refuses the thread, the other method goes on alone.
        let _ = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
        own
    });
    drop(sender);
    let mut undecided = Vec::new();
    let answer = loop {
        if control.is_interrupted() {
            controls.iter().for_each(|own| own.interrupt());
        }
        let has_search_ended = undecided.iter().any(|(method, _)| *method == Method::Reduced);
        let [reduced, symbolic] = &controls;
        let progress = if has_search_ended { symbolic } else { reduced }.progress();
        control.enter(progress.phase);
        for (figure, value) in [
            (&control.count, progress.count),
            (&control.depth, progress.depth),
            (&control.memory, progress.memory),
        ] {
            figure.store(value, Relaxed);
        }
        match receiver.recv_timeout(POLL) {
            Ok((method, Ok(outcome))) if !is_answer(&outcome) => undecided.push((method, outcome)),
            Ok((_, answer_or_panic)) => break Some(answer_or_panic),
            Err(mpsc::RecvTimeoutError::Timeout) => {}
            Err(mpsc::RecvTimeoutError::Disconnected) => break None,
        }
    };
    controls.iter().for_each(|own| own.interrupt());
    if let Some(answer) = answer {
        return answer.unwrap_or_else(|panic| resume_unwind(panic));
    }
    let verdicts =
        |checked: &Checked| checked.properties.iter().filter(|it| it.verdict != Verdict::Bounded).count();
    let refutes = |checked: &Checked| checked.properties.iter().any(|it| it.is_unexpected_failure(&model));
    let merit = |(method, outcome): &(Method, Outcome)| {
        (
            outcome.as_ref().ok().map(|checked| (refutes(checked), verdicts(checked))),
            *method == Method::Reduced,
        )
    };
    let best = undecided.into_iter().max_by_key(merit);
    best.map_or_else(
        || check(&ALONE, &model, &*engine, &Options { method: Method::Reduced, ..options.clone() }, control),
        |(_, outcome)| outcome,
    )
}
