//! Keeping the processes of a cluster in step: what one has found or suffered, all come to know.

use serde::{Deserialize, Serialize};

use super::CheckError;
use super::context::{Context, Key, Suspect, Trouble};
use super::findings::Findings;
use crate::check::search::Stop;
use crate::cluster::{Communicator, Lost};
use crate::engine::{Query, QueryId};
use crate::model::Value;

/// Findings that mean the same in every process.
pub(super) type Exported = Findings<Vec<Value>, Vec<u8>>;

#[derive(Serialize, Deserialize)]
enum Complaint {
    Fault { state: Vec<u8>, query: Option<(QueryId, Vec<Value>)> },
    Unconfirmed(String),
    Stop(Stop),
}

impl Context<'_> {
    pub fn team(&self) -> &Communicator {
        self.budget.team
    }

    pub fn key_of(&self, values: &[Value]) -> Key {
        values.iter().map(|value| self.packer.interner.to_word(value)).collect()
    }

    /// The values that a query was given.
    pub fn inputs(&self, query: QueryId, words: &[u64]) -> Vec<Value> {
        let Query::Test { inputs, .. } = &self.plan.queries[query] else { return Vec::new() };
        inputs.iter().zip(words).map(|((_, ty), &word)| self.packer.interner.of_word(word, ty)).collect()
    }

    pub fn export(&self, findings: Vec<Findings>) -> Vec<Exported> {
        let spot = |(depth, state): (u64, Vec<u64>)| (depth, self.portable.export(&state));
        let all = findings.into_iter().zip(&self.plan.duties);
        all.map(|(findings, duties)| findings.map(|key| self.instance(duties, &key), spot)).collect()
    }

    pub fn import(&self, findings: Vec<Exported>) -> Vec<Findings> {
        let spot = |(depth, bytes): (u64, Vec<u8>)| (depth, self.portable.import(&bytes));
        findings.into_iter().map(|findings| findings.map(|values| self.key_of(&values), spot)).collect()
    }

    /// An outcome of this process's own work, unless any process had trouble: then all have that trouble.
    pub fn agree<T>(&self, outcome: Result<T, Trouble>) -> Result<T, Trouble> {
        if self.team().is_alone() {
            return outcome;
        }
        let own = match &outcome {
            // Bad input is the same for all.
            Ok(_) | Err(Trouble::CheckError(CheckError::Input(_))) => None,
            Err(Trouble::CheckError(CheckError::Unconfirmed(what))) => {
                Some(Complaint::Unconfirmed(what.clone()))
            }
            Err(Trouble::CheckError(CheckError::Lost) | Trouble::Stop(Stop::Lost)) => return Err(Lost.into()),
            Err(Trouble::Stop(stop)) => Some(Complaint::Stop(*stop)),
            Err(Trouble::Fault(suspect)) => Some(Complaint::Fault {
                state: self.portable.export(&suspect.state),
                query: suspect.query.as_ref().map(|(query, words)| (*query, self.inputs(*query, words))),
            }),
        };
        let complaints = self.team().gather(own)?.into_iter().flatten();
        Err(match complaints.min_by_key(|complaint| matches!(complaint, Complaint::Stop(_))) {
            None => return outcome,
            Some(Complaint::Stop(stop)) => stop.into(),
            Some(Complaint::Unconfirmed(what)) => CheckError::Unconfirmed(what).into(),
            Some(Complaint::Fault { state, query }) => {
                let query = query.map(|(query, values)| (query, self.key_of(&values)));
                Box::new(Suspect { state: self.portable.import(&state), query }).into()
            }
        })
    }
}
