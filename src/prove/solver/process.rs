//! A child process that answers lines of text. It can never block us, and it does not outlive us.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

/// The longest line that is read at once, and the most lines that wait to be taken.
const LINE_BYTES: u64 = 1 << 20;
const WAITING_LINES: usize = 256;

/// A running process. Threads of its own write to it and read from it.
pub(super) struct Process {
    child: Child,
    input: Sender<String>,
    output: Receiver<String>,
}

impl Process {
    /// On Linux the process is killed when the calling thread ends, even by a signal that cannot be caught.
    pub fn start(program: &Path, arguments: &[&str]) -> std::io::Result<Process> {
        let mut command = Command::new(program);
        command.args(arguments).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null());
        isolate(&mut command);
        let mut child = command.spawn()?;
        let mut to_child = child.stdin.take().expect("it is piped");
        let mut from_child = BufReader::new(child.stdout.take().expect("it is piped"));
        let (input, texts) = mpsc::channel::<String>();
        let (lines, output) = mpsc::sync_channel(WAITING_LINES);
        let process = Process { child, input, output };
        std::thread::Builder::new()
            .spawn(move || texts.iter().try_for_each(|text| to_child.write_all(text.as_bytes())))?;
        std::thread::Builder::new().spawn(move || {
            let mut line = Vec::new();
            while matches!(from_child.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line), Ok(1..))
                && lines.send(String::from_utf8_lossy(&line).trim().to_owned()).is_ok()
            {
                line.clear();
            }
        })?;
        Ok(process)
    }

    pub fn send(&self, text: String) {
        // If the process has ended, that shows in its answer.
        let _ = self.input.send(text);
    }

    pub fn next_line(&self, timeout: Duration) -> Result<String, RecvTimeoutError> {
        self.output.recv_timeout(timeout)
    }
}

/// Gives the process a group of its own, so that a script which starts the solver can be killed along with it.
#[cfg(unix)]
fn isolate(command: &mut Command) {
    use std::os::unix::process::CommandExt;
    command.process_group(0);
    #[cfg(target_os = "linux")]
    // SAFETY: `prctl` only makes a system call, which is allowed between `fork` and `exec`.
    unsafe {
        command.pre_exec(|| {
            libc::prctl(libc::PR_SET_PDEATHSIG, libc::SIGKILL);
            Ok(())
        });
    }
}

#[cfg(not(unix))]
fn isolate(_: &mut Command) {}

impl Drop for Process {
    fn drop(&mut self) {
        #[cfg(unix)]
        // SAFETY: the child has not been waited for, so its number still belongs to it and to its group.
        unsafe {
            libc::kill(-(self.child.id() as libc::pid_t), libc::SIGKILL);
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
