//! Sockets for timely. It panics on any error, so errors are recorded here and never reach it.

use std::io::{self, ErrorKind, Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use timely::communication::allocator::zero_copy::stream::Stream;

/// A process that sends nothing for this long is lost. Each sends something every second.
pub(super) const SILENCE_TIMEOUT: Duration = Duration::from_secs(20);

/// The state of this process's connections, shared by all the threads that use them.
#[derive(Debug, Default)]
pub(super) struct LinkStatus {
    /// The message about the first process that was lost.
    pub loss: OnceLock<String>,
    /// The number of bytes sent.
    pub sent: AtomicU64,
    /// Set once timely's worker has ended.
    pub stopped: OnceLock<()>,
    /// The work is done, so that sockets may close.
    pub leaving: AtomicBool,
}

/// The socket to one other process.
pub(super) struct PeerSocket {
    pub socket: TcpStream,
    /// The process at the other end.
    pub peer: String,
    pub status: Arc<LinkStatus>,
}

impl PeerSocket {
    /// Records an error as the loss of the peer, unless a loss is known already.
    fn record_loss(&self, error: &io::Error) {
        let what = match error.kind() {
            ErrorKind::WouldBlock | ErrorKind::TimedOut => {
                format!("has been silent for {} s", SILENCE_TIMEOUT.as_secs())
            }
            _ => "has gone".into(),
        };
        self.status.loss.get_or_init(|| format!("{} {what}", self.peer));
    }
}

impl Read for PeerSocket {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let error = loop {
            match self.socket.read(buffer) {
                Ok(0) => break ErrorKind::UnexpectedEof.into(),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => break error,
                read => return read,
            }
        };
        self.record_loss(&error);
        // Unwinding like this ends timely's thread without a message. It would upset a worker, so that goes first.
        self.status.stopped.wait();
        std::panic::resume_unwind(Box::new(()))
    }
}

impl Write for PeerSocket {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if let Err(error) = self.socket.write_all(bytes) {
            self.record_loss(&error);
        }
        self.status.sent.fetch_add(bytes.len() as u64, Relaxed);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Stream for PeerSocket {
    fn try_clone(&self) -> io::Result<Self> {
        Ok(PeerSocket {
            socket: self.socket.try_clone()?,
            peer: self.peer.clone(),
            status: self.status.clone(),
        })
    }

    fn set_nonblocking(&self, nonblocking: bool) -> io::Result<()> {
        self.socket.set_nonblocking(nonblocking)
    }

    fn shutdown(&self, how: Shutdown) -> io::Result<()> {
        let _ = self.socket.shutdown(how);
        Ok(())
    }
}
