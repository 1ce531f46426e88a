//! Working together with other processes.

use std::net::TcpListener;
use std::time::Duration;

use super::Error;
use crate::check::search;
use crate::cluster::{Communicator, HandshakeError, Lost, Terms};

/// This process's place among several that make one check together, on one machine or on many.
///
/// Each must be given the same program and settings. The links have no authentication, so a cluster belongs on a
/// trusted network.
#[derive(Debug)]
pub struct Cluster {
    pub(super) communicator: Communicator,
}

impl Cluster {
    /// Meets the others. `hosts` has a `host:port` for each process, and `process` is this one's position there.
    /// It calls those before it, and waits on `listener` for those after it, for no longer than `patience`.
    pub fn join(
        listener: TcpListener,
        hosts: &[String],
        process: usize,
        patience: Duration,
    ) -> Result<Cluster, Error> {
        if process >= hosts.len() {
            return Err(Error::usage(format!(
                "there is no process {process} among {} hosts, which count from 0",
                hosts.len()
            )));
        }
        Ok(Cluster { communicator: Communicator::join(listener, hosts, process, patience)? })
    }

    /// The seed that process 0 offers, so that all can use one fresh seed. If any process calls this, all must.
    pub fn share_seed(&self, seed: u64) -> Result<u64, Error> {
        let seeds = self.communicator.gather(seed);
        Ok(seeds.map_err(|Lost| HandshakeError::Absence(self.communicator.loss()))?[0])
    }
}

impl From<HandshakeError> for Error {
    fn from(error: HandshakeError) -> Error {
        match error {
            HandshakeError::Mismatch(message) => Error::usage(message),
            HandshakeError::Absence(message) => Error::lost(message),
        }
    }
}

/// The named settings that have a value.
pub(super) fn given_settings<const N: usize>(settings: [(&str, Option<String>); N]) -> Terms {
    settings.into_iter().filter_map(|(name, value)| Some((name.into(), value?))).collect()
}

/// A digest of the swept constants and their values.
pub(super) fn digest(axes: &[(String, Vec<String>)]) -> String {
    search::digest(axes.iter().map(|(name, values)| search::digest([name].into_iter().chain(values))))
}
