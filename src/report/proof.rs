//! The JSON of a proof, as `docs/proving.md` describes it. It has the shape of a check's.

use std::io::{self, Write};

use serde_json::{Map, Value, json};

use super::json::{Json, SCHEMA, write_line};
use super::text::proof::{broken_conjunct, named_values};
use crate::api::{Conclusion, ProofReport};
use crate::check::search::Stop;
use crate::front::data::json::Typed;
use crate::model::State;
use crate::prove::{Outcome, Proof, Unproved};

fn constants(defines: &[(String, String)]) -> Value {
    let value = |text: &String| serde_json::from_str(text).unwrap_or_else(|_| json!(text));
    Value::Object(defines.iter().map(|(name, text)| (name.clone(), value(text))).collect())
}

fn unproved(position: Option<usize>, Unproved { obligation, snapshot, advice }: &Unproved) -> Value {
    let mut object = json!({"text": obligation, "advice": advice});
    if let Some(snapshot) = snapshot {
        let state = |state: &State| {
            let values = snapshot.model.variables.iter().zip(state);
            Map::from_iter(
                values.map(|(variable, value)| (variable.name.clone(), json!(Typed(&variable.ty, value)))),
            )
        };
        object["constants"] = constants(&snapshot.defines);
        object["instance"] = Map::from_iter(
            named_values(snapshot, position).map(|(name, it)| (name.into(), json!(Typed(it.ty, it.value)))),
        )
        .into();
        object["state"] = state(&snapshot.states[0]).into();
        object["statement"] = json!(snapshot.statement);
        object["next_state"] = json!(snapshot.after.as_ref().map(state));
        object["conjunct"] = json!(broken_conjunct(snapshot, position));
    }
    object
}

impl ProofReport {
    /// Writes the line that `unity prove --json` prints.
    pub fn write_json(&self, out: impl Write) -> io::Result<()> {
        let (model, results) = (&self.subject.model, &self.results);
        let ending = match results.stop {
            _ if results.error.is_some() => "error",
            Some(Stop::Timeout) => "timeout",
            Some(_) => "interrupted",
            None => "complete",
        };
        let property = |(position, outcome): &(usize, Outcome)| {
            let property = &model.properties[*position];
            let plain = |verdict: &str| json!({"name": property.name, "verdict": verdict, "vacuous": false, "expect_fails": property.expect_fails, "counterexample": null});
            let (mut object, key, evidence) = match outcome {
                Outcome::Proved(proof) => (plain("proved"), "proof", self.proof_json(proof)),
                Outcome::Unknown(gap) => (plain("unknown"), "obligation", unproved(Some(*position), gap)),
                Outcome::Fails(at) => (
                    json!(Json(self.failure(*position, *at))),
                    "constants",
                    constants(&results.refutations[*at].defines),
                ),
            };
            object[key] = evidence;
            object
        };
        let mut object = json!({
            "schema": SCHEMA,
            "program": model.name,
            "method": "proof",
            "complete": results.stop.is_none() && self.conclusion() != Conclusion::Unknown && results.error.is_none(),
            "ending": ending,
            "forall": Vec::from_iter(model.open.constants.iter().map(|constant| &constant.name)),
            "solvers": results.solvers,
            "properties": Vec::from_iter(results.properties.iter().map(property)),
        });
        match (results.error, &results.freedom_from_errors) {
            (Some(at), _) => {
                object["error"] = json!(self.checks[at].1.error().map(Json));
                object["error"]["constants"] = constants(&results.refutations[at].defines);
            }
            (None, Some(Ok(proof))) => {
                object["no_error"] = json!({"verdict": "proved", "proof": self.proof_json(proof)})
            }
            (None, Some(Err(gap))) => {
                object["no_error"] = json!({"verdict": "unknown", "obligation": unproved(None, gap)})
            }
            (None, None) => object["no_error"] = json!({"verdict": "unknown"}),
        }
        write_line(out, &object)
    }

    fn proof_json(&self, proof: &Proof) -> Value {
        json!({
            "inductive": proof.is_inductive,
            "lemmas": proof.lemmas,
            "uses": Vec::from_iter(proof.uses.iter().map(|&used| &self.subject.model.properties[used].name)),
            "remarks": proof.remarks,
            "obligations": proof.certificates.len(),
            "searched_states": proof.searched_states,
        })
    }
}
