//! Working together with other processes.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::net::TcpListener;
use std::time::Duration;

use super::{Error, Subject};
use crate::cluster::{Discord, Lost, Team, Terms};

/// This process's place among several that make one check together, on one machine or on many.
///
/// Each must be given the same program and settings. The links have no authentication, so a cluster belongs on a
/// trusted network.
#[derive(Debug)]
pub struct Cluster {
    pub(super) team: Team,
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
        Ok(Cluster { team: Team::join(listener, hosts, process, patience)? })
    }

    /// The seed that process 0 offers, so that all can use one fresh seed. If any process calls this, all must.
    pub fn share_seed(&self, seed: u64) -> Result<u64, Error> {
        Ok(self.team.gather(seed).map_err(|Lost| Discord::Absence(self.team.loss()))?[0])
    }
}

impl From<Discord> for Error {
    fn from(discord: Discord) -> Error {
        match discord {
            Discord::Mismatch(message) => Error::usage(message),
            Discord::Absence(message) => Error::lost(message),
        }
    }
}

pub(super) fn digest(thing: impl Hash) -> String {
    let mut hasher = DefaultHasher::new();
    thing.hash(&mut hasher);
    format!("{:016x}", hasher.finish())
}

/// What says that two processes, or two days' checks, have the same program. File names do not matter.
pub(super) fn program_terms(subject: &Subject) -> Terms {
    let Subject { model, sources } = subject;
    let mut terms = vec![
        ("their version".into(), env!("CARGO_PKG_VERSION").into()),
        ("the program".into(), format!("`{}`", model.name)),
    ];
    // The texts of flags are among the files, and what they say is compared under other names.
    let texts = sources.files().iter().filter(|file| !file.is_flag).map(|file| &file.text);
    terms.push(("the text of the program".into(), format!("checksum {}", digest(texts.collect::<Vec<_>>()))));
    for constant in &model.constants {
        let shown = match constant.ty.is_scalar() {
            true => constant.ty.show(&constant.value),
            false => format!("checksum {}", digest(&constant.value)),
        };
        terms.push((format!("the constant `{}`", constant.name), shown));
    }
    terms
}
