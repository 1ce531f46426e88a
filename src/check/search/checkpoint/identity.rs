//! What a check must have in common with the one that it resumes, and with the other processes of its cluster.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::check::search::value_bytes;
use crate::cluster::{Terms, difference};
use crate::model::{Constant, Type, Value};

/// All that decides the states of a search and its verdicts. Each format makes its own [`Fingerprint`] of it.
#[derive(Clone, Debug)]
pub(crate) struct Identity {
    pub program: String,
    /// The decoded text of each file: the one that the user named, and then its imports, breadth first.
    pub texts: Vec<String>,
    pub constants: Vec<Constant>,
    /// Flags and their values. Checkpoints store the names, so those never change.
    pub settings: Terms,
    /// Present if the check compares the orders of a specification's clusters.
    pub comparison: Option<ComparedSpan>,
}

/// The extent of a comparison of the orders of simultaneous clusters.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ComparedSpan {
    ToTheEnd,
    UpToTime(f64),
}

/// An [`Identity`] as a manifest holds it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Fingerprint {
    pub(super) program: String,
    /// A digest of the program's files.
    pub(super) text: String,
    /// The value of each scalar constant, and a digest of each other.
    pub(super) constants: BTreeMap<String, String>,
    pub(super) settings: BTreeMap<String, String>,
}

/// The SHA-256 digest of some pieces, each after its length in 8 little-endian bytes.
pub(crate) fn digest<B: AsRef<[u8]>>(pieces: impl IntoIterator<Item = B>) -> String {
    let mut hasher = Sha256::new();
    for piece in pieces {
        hasher.update((piece.as_ref().len() as u64).to_le_bytes());
        hasher.update(piece);
    }
    let digits: String = hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    format!("sha256:{digits}")
}

impl Identity {
    /// Its fingerprint in format 2.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint_with(digest(&self.texts), |value| {
            let mut bytes = Vec::new();
            value_bytes::write(value, &mut bytes);
            digest([bytes])
        })
    }

    /// Its fingerprint, given a format's digest of the texts and its way to digest a value.
    pub(super) fn fingerprint_with(&self, text: String, digest: impl Fn(&Value) -> String) -> Fingerprint {
        let entry = |Constant { name, ty, value }: &Constant| {
            let stored = match (ty, value) {
                (Type::Boolean, &Value::Int(n)) => (n != 0).to_string(),
                (Type::Enumeration(names), &Value::Int(n)) if (n as usize) < names.len() => {
                    names[n as usize].clone()
                }
                (_, Value::Int(n)) => n.to_string(),
                (_, Value::Real(x)) => format!("{x:?}"),
                _ => digest(value),
            };
            (name.clone(), stored)
        };
        Fingerprint {
            program: self.program.clone(),
            text,
            constants: self.constants.iter().map(entry).collect(),
            settings: self.settings.iter().cloned().collect(),
        }
    }
}

impl Fingerprint {
    /// Each part, under the name that messages give it.
    pub fn terms(&self) -> Terms {
        let mut terms = vec![
            ("the program".into(), format!("`{}`", self.program)),
            ("the text of the program".into(), self.text.clone()),
        ];
        terms.extend(
            self.constants.iter().map(|(name, value)| (format!("the constant `{name}`"), value.clone())),
        );
        terms.extend(self.settings.clone());
        terms
    }

    /// Says how the check that saved this fingerprint differs from the present one, if it does.
    pub(super) fn difference_from(&self, present: &Fingerprint) -> Option<String> {
        // Versions differ in which constants of one text they list, so only those that both list are compared.
        let mut then = self.clone();
        let mut now = present.clone();
        then.constants
            .retain(|name, old| present.constants.get(name).is_some_and(|new| !is_same_value(old, new)));
        now.constants.retain(|name, _| then.constants.contains_key(name));
        let then = then.terms();
        let now = now.terms();
        difference(&then, &now).map(|(name, then, now)| format!("{name}: {then} then, {now} now"))
    }
}

/// Reals are compared as numbers, since one has many spellings. Integers are compared as they are written.
fn is_same_value(one: &str, other: &str) -> bool {
    let real = |text: &str| text.parse::<f64>().ok().filter(|_| text.parse::<i64>().is_err());
    one == other || real(one).is_some_and(|x| Some(x) == real(other))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_digest_is_sha_256_of_each_piece_after_its_length() {
        // printf '\2\0\0\0\0\0\0\0ab\1\0\0\0\0\0\0\0c' | sha256sum
        assert_eq!(
            digest(["ab", "c"]),
            "sha256:43ee655579de01ca739b3f95c1c2d3f46d353b2c0df818064ea594506cdb2617"
        );
    }

    #[test]
    fn constants_are_compared_exactly_however_a_real_is_spelt() {
        assert!(is_same_value("infinity", "inf") && is_same_value("1e21", "1000000000000000000000.0"));
        assert!(!is_same_value("9007199254740992", "9007199254740993") && !is_same_value("0.1", "0.2"));
    }
}
