//! The file that says what a checkpoint is of, how its states are packed, and how many of them are good.
//!
//! Format 2 stores these types as JSON, so the names of their fields are part of it.

use std::io;

use serde::{Deserialize, Serialize};

use super::encoding::{Encoding, from_hexadecimal, to_hexadecimal};
use super::identity::{Fingerprint, Identity};
use super::{damaged, format1};
use crate::engine::layout::Profile;
use crate::model::Model;

const MAGIC: &[u8] = b"unity checkpoint\n";
/// The format that is written. Every format up to it must be read for ever.
const FORMAT: u32 = 2;
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// The description of one process's checkpoint.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Manifest {
    /// The format that it was read from, which stands before the JSON.
    #[serde(skip)]
    pub(super) format: u32,
    /// The version of `unity` that wrote it.
    pub(super) version: String,
    pub(super) check: Fingerprint,
    /// Whether the check went on to give its answer.
    pub finished: bool,
    /// In the order of their levels. The last is the one that is being written.
    pub(super) segments: Vec<Segment>,
    /// The last two saves, since the processes of a cluster can be stopped one save apart.
    pub snapshots: Vec<Snapshot>,
    /// What the layout of the last segment was made for, unless it is the declared one. It is in a form that only the
    /// version that wrote it reads, in hexadecimal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) profile: Option<String>,
    /// For a search of a reduced check, a digest of its properties and reductions.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reduction: Option<String>,
}

/// The levels from one on whose states are packed alike. A version that packs them differently starts a new segment, so
/// saved states are never rewritten.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Segment {
    pub first_level: usize,
    pub encoding: Encoding,
}

/// One save: a prefix of the file of states, and what the search knew then.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Snapshot {
    /// All but the last of these levels had been tested.
    pub levels: usize,
    /// The length of the prefix.
    pub(super) bytes: u64,
    /// The CRC-32 of the checksums of its blocks.
    pub(super) checksum: u32,
    #[serde(flatten)]
    pub steps: StepCount,
    /// The findings, in a form that only the version that wrote them reads. They follow the JSON.
    #[serde(skip)]
    pub notes: Vec<u8>,
}

/// What expanding the tested levels came to. A version that expands them again must come to the same.
#[derive(Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct StepCount {
    /// The steps that change a state. In a cluster only the sum over the processes has meaning.
    pub transitions: u64,
    /// Whether a bound kept any process from expanding a state.
    pub left_unexpanded: bool,
}

impl Manifest {
    /// The manifest of a check that has saved nothing yet.
    pub fn new(identity: &Identity, encoding: Encoding) -> Manifest {
        Manifest {
            format: FORMAT,
            version: VERSION.into(),
            check: identity.fingerprint(),
            finished: false,
            segments: vec![Segment { first_level: 0, encoding }],
            snapshots: Vec::new(),
            profile: None,
            reduction: None,
        }
    }

    pub fn with_profile(self, profile: Option<&Profile>) -> Manifest {
        let bytes =
            profile.map(|profile| postcard::to_allocvec(profile).expect("any profile can be written"));
        Manifest { profile: bytes.as_deref().map(to_hexadecimal), ..self }
    }

    /// The profile, if there is one and this version wrote it.
    pub(super) fn profile(&self) -> Option<Profile> {
        let text = self.profile.as_ref().filter(|_| self.version == VERSION)?;
        postcard::from_bytes(&from_hexadecimal(text)?).ok()
    }

    /// The manifest with which a check goes on from one of the snapshots of this one.
    pub fn resumed(&self, snapshot: Snapshot, identity: &Identity, encoding: Encoding) -> Manifest {
        let mut segments = self.segments.clone();
        segments.retain(|segment| segment.first_level < snapshot.levels);
        if segments.last().is_none_or(|last| last.encoding != encoding) {
            segments.push(Segment { first_level: snapshot.levels, encoding: encoding.clone() });
        }
        Manifest { segments, snapshots: vec![snapshot], ..Manifest::new(identity, encoding) }
    }

    /// Says how the saved check differs from the present one, if it does.
    pub fn difference_from(&self, identity: &Identity) -> Option<String> {
        let present = if self.format == 1 { format1::fingerprint(identity) } else { identity.fingerprint() };
        self.check.difference_from(&present)
    }

    /// Whether this version wrote it, with states packed as they are now. Only then can its notes be read.
    pub fn is_current(&self, encoding: &Encoding) -> bool {
        self.format == FORMAT
            && self.version == VERSION
            && self.segments.last().is_some_and(|last| last.encoding == *encoding)
    }

    pub(super) fn to_bytes(&self) -> io::Result<Vec<u8>> {
        let mut bytes = [MAGIC, &FORMAT.to_le_bytes()].concat();
        serde_json::to_writer(&mut bytes, self)?;
        bytes.push(b'\n');
        for snapshot in &self.snapshots {
            bytes.extend((snapshot.notes.len() as u64).to_le_bytes());
            bytes.extend(&snapshot.notes);
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Reads a manifest of any format. Format 1 needs the model to say how its states are packed.
    pub(super) fn parse(bytes: &[u8], model: &Model) -> io::Result<Manifest> {
        let (contents, checksum) =
            bytes.split_last_chunk().ok_or_else(|| damaged("its manifest is cut short"))?;
        if crc32fast::hash(contents).to_le_bytes() != *checksum {
            return Err(damaged("its manifest has a wrong checksum"));
        }
        let unreadable = || damaged("its manifest cannot be read");
        let (format, body) =
            contents.strip_prefix(MAGIC).and_then(<[u8]>::split_first_chunk).ok_or_else(unreadable)?;
        match u32::from_le_bytes(*format) {
            1 => format1::parse_manifest(body, model).ok_or_else(unreadable),
            2 => Manifest::parse_format_2(body).ok_or_else(unreadable),
            format => Err(io::Error::other(format!(
                "it is in format {format}, and this version reads formats 1 to {FORMAT}"
            ))),
        }
    }

    fn parse_format_2(mut body: &[u8]) -> Option<Manifest> {
        let line = body.split_off(..=body.iter().position(|&byte| byte == b'\n')?)?;
        let mut manifest = Manifest { format: 2, ..serde_json::from_slice(line).ok()? };
        for snapshot in &mut manifest.snapshots {
            let length = u64::from_le_bytes(body.split_off(..8)?.try_into().ok()?);
            snapshot.notes = body.split_off(..usize::try_from(length).ok()?)?.to_vec();
        }
        Some(manifest)
    }
}
