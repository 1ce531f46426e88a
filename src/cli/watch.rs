//! Watching work from outside: Ctrl-C, progress, and giving up on work that does not stop when told to.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use unity_mc::{Control, Phase, Progress};

use super::progress::ProgressLine;
use super::{Exit, output};

const TICK: Duration = Duration::from_millis(100);
/// How long work may go on after an interrupt or a time-out. One step can take for ever.
const GRACE: Duration = Duration::from_secs(3);

#[derive(Default)]
pub struct Watch {
    pub control: Control,
    /// Whether there is work that has something to report, and has not yet been interrupted.
    is_working: AtomicBool,
}

/// Prints what can be said of work that is abandoned, given its last figures and whether it was interrupted.
pub type LastWords<'a> = &'a (dyn Fn(Progress, bool) + Sync);

impl Watch {
    /// Takes over Ctrl-C. The first one during work interrupts that; any other ends the process.
    pub fn install() -> Arc<Watch> {
        let watch = Arc::new(Watch::default());
        let shared = Arc::clone(&watch);
        // If this fails, Ctrl-C keeps its usual meaning.
        let _ = ctrlc::set_handler(move || match shared.is_working.swap(false, SeqCst) {
            true => shared.control.interrupt(),
            false => give_up("interrupted"),
        });
        watch
    }

    /// Does the work, while another thread watches it.
    pub fn over<T>(&self, timeout: Option<Duration>, last_words: LastWords, work: impl FnOnce() -> T) -> T {
        std::thread::scope(|scope| {
            self.is_working.store(true, SeqCst);
            let (working, done) = mpsc::channel();
            // If no thread can be had, the work goes unwatched.
            let _ = std::thread::Builder::new()
                .name("watch".into())
                .spawn_scoped(scope, move || self.until(&done, timeout, last_words));
            let result = work();
            self.is_working.store(false, SeqCst);
            drop(working);
            result
        })
    }

    fn until(&self, done: &Receiver<()>, timeout: Option<Duration>, last_words: LastWords) {
        let (start, mut line, mut told_at) = (Instant::now(), ProgressLine::default(), None);
        while done.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
            let (elapsed, progress) = (start.elapsed(), self.control.progress());
            let is_interrupted = self.control.is_interrupted();
            line.show(progress, elapsed, is_interrupted);
            if !is_interrupted && timeout.is_none_or(|timeout| elapsed < timeout) {
                continue;
            }
            let told_at = *told_at.get_or_insert(elapsed);
            // Building the counterexamples already found can take as long as the search did.
            let grace = if progress.phase == Phase::Judging { GRACE + told_at } else { GRACE };
            if elapsed - told_at > grace {
                drop(line);
                last_words(progress, is_interrupted);
                let cause = if is_interrupted { "interrupted" } else { "stopped by --timeout" };
                give_up(&format!("{cause} in the middle of a long computation"));
            }
        }
    }
}

fn give_up(why: &str) -> ! {
    output::aside(&format!("\nNo answer: {why}."));
    std::process::exit(Exit::NoAnswer as i32)
}
