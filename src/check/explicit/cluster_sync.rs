//! Keeping the processes of a cluster in agreement about findings and errors.
//!
//! A packed state or key may hold handles of boxed values, which mean nothing to another process. So states are sent as
//! the bytes of `StateCodec`, and keys as values.

use serde::{Deserialize, Serialize};

use super::context::{Context, SearchError};
use super::findings::Findings;
use crate::check::CheckError;
use crate::check::property::query::{EngineFault, Key};
use crate::check::search::Stop;
use crate::cluster::{Communicator, Lost};
use crate::engine::QueryId;
use crate::model::Value;

/// Findings that mean the same in every process.
pub(super) type PortableFindings = Findings<Vec<Value>, Vec<u8>>;

/// A [`SearchError`] in a form that can be sent to other processes.
#[derive(Serialize, Deserialize)]
enum SharedError {
    Fault { state: Vec<u8>, query: Option<(QueryId, Vec<Value>)> },
    Unconfirmed(String),
    Stop(Stop),
}

impl Context<'_> {
    pub fn cluster(&self) -> &Communicator {
        self.budget.cluster
    }

    /// Packs the values of an instance.
    pub fn key_of(&self, values: &[Value]) -> Key {
        values.iter().map(|value| self.packer.interner.to_word(value)).collect()
    }

    /// The values that a key of a query stands for.
    pub fn values(&self, query: QueryId, key: &[u64]) -> Vec<Value> {
        self.plan.values(query, key, &self.packer.interner)
    }

    pub fn export(&self, findings: Vec<Findings>) -> Vec<PortableFindings> {
        let location = |(depth, state): (u64, Vec<u64>)| (depth, self.codec.export(&state));
        let all = findings.into_iter().zip(&self.plan.properties);
        all.map(|(findings, compiled)| findings.map(|key| self.instance(compiled, &key), location)).collect()
    }

    pub fn import(&self, findings: Vec<PortableFindings>) -> Vec<Findings> {
        let location = |(depth, bytes): (u64, Vec<u8>)| (depth, self.codec.import(&bytes));
        findings.into_iter().map(|findings| findings.map(|values| self.key_of(&values), location)).collect()
    }

    /// Returns the outcome of this process's own work, unless any process had an error: then all return the same error.
    /// A fault of the program or of the tool takes precedence over running out of time or memory.
    pub fn agree_on_error<T>(&self, outcome: Result<T, SearchError>) -> Result<T, SearchError> {
        if self.cluster().is_alone() {
            return outcome;
        }
        let own = match &outcome {
            // Bad input is the same for all.
            Ok(_) | Err(SearchError::CheckError(CheckError::Input(_))) => None,
            Err(SearchError::CheckError(CheckError::Unconfirmed(what))) => {
                Some(SharedError::Unconfirmed(what.clone()))
            }
            Err(SearchError::CheckError(CheckError::Lost) | SearchError::Stop(Stop::Lost)) => {
                return Err(Lost.into());
            }
            Err(SearchError::Stop(stop)) => Some(SharedError::Stop(*stop)),
            Err(SearchError::Fault(fault)) => Some(SharedError::Fault {
                state: self.codec.export(&fault.state),
                query: fault.query.as_ref().map(|(query, words)| (*query, self.values(*query, words))),
            }),
        };
        let problems = self.cluster().gather(own)?.into_iter().flatten();
        Err(match problems.min_by_key(|problem| matches!(problem, SharedError::Stop(_))) {
            None => return outcome,
            Some(SharedError::Stop(stop)) => stop.into(),
            Some(SharedError::Unconfirmed(what)) => CheckError::Unconfirmed(what).into(),
            Some(SharedError::Fault { state, query }) => {
                let query = query.map(|(query, values)| (query, self.key_of(&values)));
                Box::new(EngineFault { state: self.codec.import(&state), query }).into()
            }
        })
    }
}
