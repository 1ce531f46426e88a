//! Processes that work on one command together, over timely dataflow.
//!
//! Every process runs the same code on its own share of the work, and they communicate by collective operations, as in
//! MPI. So each must call [`Communicator::exchange`], and what is built on it, in the same order, and none may leave
//! early alone.

mod handshake;
mod link;
mod socket;

use std::net::TcpListener;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use serde::Serialize;
use serde::de::DeserializeOwned;

use link::Link;

/// What processes, or a checkpoint and a check, must have in common: each name with its value.
pub(crate) type Terms = Vec<(String, String)>;

/// A process has gone. [`Communicator::loss`] says which.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Lost;

/// Tells any thread whether a process of the cluster has gone.
#[derive(Debug, Default)]
pub(crate) struct LossSignal(Option<Arc<socket::LinkStatus>>);

impl LossSignal {
    /// Which process has gone, if any has.
    pub fn loss(&self) -> Option<&str> {
        self.0.as_ref()?.loss.get().map(String::as_str)
    }
}

/// Why processes cannot work together.
#[derive(Debug)]
pub(crate) enum HandshakeError {
    /// They differ in their version, their hosts or their input.
    Mismatch(String),
    /// One of them cannot be reached.
    Absence(String),
}

/// This process's connection to all the processes of its cluster.
#[derive(Debug)]
pub(crate) struct Communicator {
    /// The rank of this process, from 0.
    pub index: usize,
    /// The number of processes.
    pub size: usize,
    /// How many of the processes run on this machine, this one included.
    pub on_this_machine: usize,
    /// `None` if this is the only process.
    link: Option<Link>,
    /// Whether [`Communicator::confirm`] has been called. If not, dropping this tells the others, which would wait for
    /// it.
    confirmed: AtomicBool,
}

/// The communicator of a process that works by itself.
pub(crate) static ALONE: Communicator =
    Communicator { index: 0, size: 1, on_this_machine: 1, link: None, confirmed: AtomicBool::new(true) };

impl Communicator {
    /// Connects to the hosts before `index`, and waits on a listener for those after it.
    pub fn join(
        listener: TcpListener,
        hosts: &[String],
        index: usize,
        timeout: Duration,
    ) -> Result<Communicator, HandshakeError> {
        let sockets = handshake::connect(&listener, hosts, index, timeout)?;
        let on_this_machine =
            1 + sockets.iter().flatten().filter(|socket| handshake::is_local(socket)).count();
        let link = (hosts.len() > 1).then(|| Link::new(sockets, hosts, index)).transpose();
        let link =
            link.map_err(|error| HandshakeError::Absence(format!("cannot start the links: {error}")))?;
        Ok(Communicator {
            index,
            size: hosts.len(),
            on_this_machine,
            link,
            confirmed: AtomicBool::new(false),
        })
    }

    pub fn is_alone(&self) -> bool {
        self.link.is_none()
    }

    /// Whether any process has gone.
    pub fn is_broken(&self) -> bool {
        self.link.as_ref().is_some_and(|link| link.loss().is_some())
    }

    /// A way to ask [`Communicator::is_broken`] that does not borrow the communicator.
    pub fn loss_signal(&self) -> LossSignal {
        LossSignal(self.link.as_ref().map(|link| Arc::clone(&link.status)))
    }

    pub fn loss(&self) -> String {
        self.link.as_ref().and_then(Link::loss).unwrap_or("the processes are out of step").into()
    }

    /// The bytes that this process has sent to others.
    pub fn sent(&self) -> u64 {
        self.link.as_ref().map_or(0, |link| link.status.sent.load(Relaxed))
    }

    /// All-to-all: sends one message to each process, and returns the one from each.
    pub fn exchange(&self, messages: Vec<Vec<u8>>) -> Result<Vec<Vec<u8>>, Lost> {
        match &self.link {
            Some(link) => link.exchange(messages),
            None => Ok(messages),
        }
    }

    /// All-gather: gives every process the value of each, in order of rank.
    pub fn gather<T: Serialize + DeserializeOwned>(&self, own: T) -> Result<Vec<T>, Lost> {
        if self.is_alone() {
            return Ok(vec![own]);
        }
        let message = postcard::to_allocvec(&own).map_err(|_| Lost)?;
        let messages = self.exchange(vec![message; self.size])?;
        messages.iter().map(|message| postcard::from_bytes(message).map_err(|_| Lost)).collect()
    }

    /// The value of the first process, in order of rank, that has one.
    pub fn first<T: Serialize + DeserializeOwned>(&self, own: Option<T>) -> Result<Option<T>, Lost> {
        Ok(self.gather(own)?.into_iter().flatten().next())
    }

    /// Checks that all were given the same work.
    pub fn confirm(&self, terms: Terms) -> Result<(), HandshakeError> {
        self.confirmed.store(true, Relaxed);
        let all = self.gather(Some(terms)).map_err(|Lost| HandshakeError::Absence(self.loss()))?;
        let refused = |index| HandshakeError::Mismatch(format!("process {index} refused its input"));
        let all = all.into_iter().enumerate().map(|(index, terms)| terms.ok_or_else(|| refused(index)));
        let all = all.collect::<Result<Vec<_>, _>>()?;
        for (index, terms) in all.iter().enumerate() {
            if let Some((name, first, other)) = difference(&all[0], terms) {
                let values = format!("{first} in process 0, {other} in process {index}");
                return Err(HandshakeError::Mismatch(format!("the processes differ in {name}: {values}")));
            }
        }
        Ok(())
    }
}

impl Drop for Communicator {
    fn drop(&mut self) {
        if !*self.confirmed.get_mut() {
            let _ = self.gather(None::<Terms>);
        }
    }
}

/// The first name whose values differ, and those values.
pub(crate) fn difference<'t>(one: &'t Terms, other: &'t Terms) -> Option<(&'t str, &'t str, &'t str)> {
    let value =
        |terms: &'t Terms, name| terms.iter().find(|term| term.0 == name).map_or("absent", |term| &*term.1);
    let names = one.iter().chain(other).map(|(name, _)| &**name);
    names.map(|name| (name, value(one, name), value(other, name))).find(|(_, a, b)| a != b)
}
