//! Sockets as timely sees them. It panics on any error, so none reaches it.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

/// A process that sends nothing for this long is lost. Each sends something every second.
pub(super) const SILENCE: Duration = Duration::from_secs(20);

#[derive(Debug, Default)]
pub(super) struct Health {
    /// The first sign that a process has gone.
    pub loss: OnceLock<String>,
    pub sent: AtomicU64,
    /// Set once timely's worker is no more.
    pub stopped: OnceLock<()>,
    /// The work is done, so that sockets may close.
    pub leaving: AtomicBool,
}

pub(super) struct Wire {
    pub socket: TcpStream,
    /// The process at the other end.
    pub peer: String,
    pub health: Arc<Health>,
}

impl Wire {
    fn note(&self, error: &io::Error) {
        let what = match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                format!("has been silent for {} s", SILENCE.as_secs())
            }
            _ => "has gone".into(),
        };
        self.health.loss.get_or_init(|| format!("{} {what}", self.peer));
    }
}

impl Read for Wire {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let error = loop {
            match self.socket.read(buffer) {
                Ok(0) => break ErrorKind::UnexpectedEof.into(),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => break error,
                read => return read,
            }
        };
        self.note(&error);
        // Unwinding like this ends timely's thread without a message. It would upset a worker, so that goes first.
        self.health.stopped.wait();
        std::panic::resume_unwind(Box::new(()))
    }
}

impl Write for Wire {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.socket.write_all(bytes) {
            self.note(&error);
        }
        self.health.sent.fetch_add(bytes.len() as u64, Relaxed);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for Wire {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(Wire { socket: self.socket.try_clone()?, peer: self.peer.clone(), health: self.health.clone() })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        let _ = self.socket.shutdown(how);
        Ok(())
    }
}
