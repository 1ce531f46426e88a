//! SIGTERM and SIGHUP. During work they ask it to stop, so that it saves and reports. At other times they end the process.
//!
//! Unlike a second Ctrl-C, a repeat changes nothing: `timeout`, systemd and a closing terminal each send two.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

/// The handling of SIGTERM and SIGHUP, as flags that the signal handlers share.
pub struct Termination {
    is_requested: Arc<AtomicBool>,
    /// Whether the signals have their usual effect.
    is_fatal: Arc<AtomicBool>,
}

impl Termination {
    pub fn install() -> Termination {
        let termination = Termination { is_requested: Arc::default(), is_fatal: Arc::new(true.into()) };
        #[cfg(unix)]
        for signal in [libc::SIGTERM, libc::SIGHUP] {
            // If either step fails, the signal keeps its usual meaning.
            if !is_ignored(signal) {
                let _ = signal_hook::flag::register_conditional_default(signal, termination.is_fatal.clone())
                    .and_then(|_| signal_hook::flag::register(signal, termination.is_requested.clone()));
            }
        }
        termination
    }

    /// From now on the signals are only noted, for [`Termination::is_requested`].
    pub fn defer(&self) {
        self.is_fatal.store(false, SeqCst);
    }

    /// Gives the signals their usual effect again, unless one has come and the process is already ending.
    pub fn stop_deferring(&self) {
        self.is_fatal.store(!self.is_requested(), SeqCst);
    }

    pub fn is_requested(&self) -> bool {
        self.is_requested.load(SeqCst)
    }
}

/// Whether the process was started with a signal ignored, as `nohup` does with SIGHUP.
#[cfg(unix)]
fn is_ignored(signal: libc::c_int) -> bool {
    // SAFETY: zeros are a valid `sigaction`, and with no new action the call only fills in the present one.
    unsafe {
        let mut action: libc::sigaction = std::mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &mut action) == 0 && action.sa_sigaction == libc::SIG_IGN
    }
}
