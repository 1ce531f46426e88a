//! A thread that watches the work: it handles signals, shows progress, and abandons work that does not stop.
//!
//! Work notices an interrupt or a time-out only between steps, and one step can take any time or memory. So once the
//! work has to stop, the watchdog waits for a grace period, prints what is known so far, and ends the process.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use unity_mc::{Control, Phase, Progress, StopCause, Supervisor};

use super::progress::ProgressLine;
use super::termination::Termination;
use super::{Exit, allocator, output};

/// The time between looks at the work. It is short because one step can fill memory quickly.
const TICK: Duration = Duration::from_millis(5);
/// How long work may go on in one phase once it has to stop. One step can take for ever.
const GRACE_PERIOD: Duration = Duration::from_secs(3);

/// What the work, the signal handlers and the watchdog thread share.
pub struct Watchdog {
    pub control: Control,
    /// Gives access to what a check has found so far.
    pub supervisor: Supervisor,
    termination: Termination,
    /// Whether there is work that has something to report.
    is_working: AtomicBool,
    /// How often Ctrl-C has been pressed.
    interrupts: AtomicU32,
}

/// Prints what can be said of work that is abandoned, given its last figures, and returns the exit status.
pub type OnAbandon<'a> = &'a (dyn Fn(Progress, StopCause) -> Exit + Sync);

impl Watchdog {
    /// Takes over the signals. During work the first Ctrl-C interrupts it, and the second abandons it. Any other ends the
    /// process at once.
    pub fn install() -> Arc<Watchdog> {
        let watchdog = Arc::new(Watchdog {
            control: Control::default(),
            supervisor: Supervisor::default(),
            termination: Termination::install(),
            is_working: AtomicBool::new(false),
            interrupts: AtomicU32::new(0),
        });
        let shared = Arc::clone(&watchdog);
        // If this fails, Ctrl-C keeps its usual meaning.
        let _ = ctrlc::set_handler(move || {
            let earlier = shared.interrupts.fetch_add(1, SeqCst);
            if earlier >= 2 || !shared.is_working.load(SeqCst) {
                give_up("interrupted", Exit::NoAnswer);
            }
            shared.control.interrupt();
        });
        watchdog
    }

    /// Does the work, while another thread watches it.
    pub fn run<T>(&self, timeout: Option<Duration>, on_abandon: OnAbandon, work: impl FnOnce() -> T) -> T {
        std::thread::scope(|scope| {
            self.is_working.store(true, SeqCst);
            self.termination.defer();
            let (working, done) = mpsc::channel();
            let watcher = std::thread::Builder::new()
                .name("watch".into())
                .spawn_scoped(scope, move || self.watch_until(&done, timeout, on_abandon));
            if watcher.is_err() {
                // The work goes unwatched, so nothing would act on a deferred signal.
                self.termination.stop_deferring();
            }
            let result = work();
            self.is_working.store(false, SeqCst);
            self.termination.stop_deferring();
            drop(working);
            result
        })
    }

    /// Watches until `done` is closed, or else abandons the work and ends the process.
    fn watch_until(&self, done: &Receiver<()>, timeout: Option<Duration>, on_abandon: OnAbandon) {
        let mut reporter = allocator::Reporter::new();
        let mut line = ProgressLine::default();
        let start = Instant::now();
        // Once the work has to stop: the phase that it is in, and when it was first seen in that phase.
        let mut stopping: Option<(Phase, Duration)> = None;
        let (cause, why) = loop {
            if done.recv_timeout(TICK) != Err(RecvTimeoutError::Timeout) {
                return;
            }
            if allocator::is_exhausted() {
                break (StopCause::Memory, "the system refused to give more memory");
            }
            if self.termination.is_requested() {
                self.control.interrupt();
            }
            if let Some(advice) = self.supervisor.take_advice() {
                // A new line of progress starts below the note.
                line = ProgressLine::default();
                output::to_stderr(&format!("note: {advice}"));
            }
            let elapsed = start.elapsed();
            let progress = self.control.progress();
            line.show(progress, elapsed, self.control.is_interrupted());
            let (cause, why) = match self.supervisor.stop_cause() {
                Some(StopCause::Memory) if progress.phase == Phase::Judging => {
                    break (StopCause::Memory, "building a counterexample went past the limit on memory");
                }
                // A checkpoint is written to its end, whatever that takes.
                Some(StopCause::Memory) if progress.phase != Phase::Saving => {
                    break (StopCause::Memory, "a single computation went past the limit on memory");
                }
                _ if self.interrupts.load(SeqCst) >= 2 => break (StopCause::Interrupted, "interrupted"),
                _ if self.control.is_interrupted() => {
                    (StopCause::Interrupted, "interrupted in the middle of a long computation")
                }
                _ if timeout.is_some_and(|timeout| elapsed >= timeout) => {
                    (StopCause::Timeout, "stopped by --timeout in the middle of a long computation")
                }
                Some(StopCause::LostProcess) => {
                    (StopCause::LostProcess, "a process was lost in the middle of a long computation")
                }
                _ => continue,
            };
            let since = match stopping {
                Some((phase, since)) if phase == progress.phase => since,
                _ => stopping.insert((progress.phase, elapsed)).1,
            };
            let grace = match progress.phase {
                Phase::Saving => Duration::MAX,
                // Building the counterexamples already found can take as long as the search did.
                Phase::Judging => GRACE_PERIOD + since,
                _ => GRACE_PERIOD,
            };
            if elapsed - since > grace {
                break (cause, why);
            }
        };
        self.control.interrupt();
        reporter.release_reserve();
        drop(line);
        give_up(why, on_abandon(self.control.progress(), cause));
    }
}

/// Says why the work is abandoned, and ends the process.
fn give_up(why: &str, exit: Exit) -> ! {
    let headline = if exit == Exit::NoAnswer { "No answer" } else { "The work was abandoned" };
    output::to_stderr(&format!("\n{headline}: {why}."));
    std::process::exit(exit as i32)
}
