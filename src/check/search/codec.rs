//! States as bytes that mean the same in every process. Handles do not, so boxed values go in full.
//!
//! Checkpoints hold these bytes, and `checkpoint::Encoding::of` must describe them.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::hashing::{hash, scramble};
use super::{TreeCompression, value_bytes};
use crate::engine::StatePacker;
use crate::engine::layout::{Boxes, Interner, Shape, ShapeKind, mask};
use crate::model::{Model, Type, Value};

/// Converts between stored states and bytes, and assigns each state to a process.
pub(crate) struct StateCodec<'a> {
    packer: &'a StatePacker<'a>,
    trees: Option<&'a TreeCompression<'a>>,
    /// Where each handle lies, in bits, and the type of its value.
    boxes: Vec<(u64, Type)>,
    /// Whether states have no boxed values and are not compressed, so that their bytes are just their words.
    is_plain: bool,
    /// The size of a state in the store.
    pub words: usize,
}

fn find_boxes(shape: &Shape, at: u64, boxes: &mut Vec<(u64, Type)>) {
    if let ShapeKind::Boxed(ty) = &shape.kind {
        boxes.push((at, ty.clone()));
    } else if shape.has_boxes() {
        (0..)
            .map_while(|position| shape.child(position))
            .for_each(|child| find_boxes(&child.shape, at + child.at, boxes));
    }
}

/// Boxes for values that were decoded from bytes.
struct DecodedBoxes<'a>(&'a Interner);

impl Boxes for DecodedBoxes<'_> {
    fn keep(&mut self, value: &Value) -> u64 {
        self.0.intern_decoded(value)
    }

    fn fetch(&self, handle: u64) -> &Value {
        self.0.value(handle)
    }
}

impl<'a> StateCodec<'a> {
    pub fn new(packer: &'a StatePacker<'a>, trees: Option<&'a TreeCompression<'a>>) -> Self {
        let mut boxes = Vec::new();
        packer.layout.variables.iter().for_each(|field| find_boxes(&field.shape, field.at, &mut boxes));
        let words = if trees.is_some() { 1 } else { packer.layout.words };
        StateCodec { packer, trees, is_plain: boxes.is_empty() && trees.is_none(), boxes, words }
    }

    pub fn model(&self) -> &'a Model {
        self.packer.model
    }

    pub fn has_boxes(&self) -> bool {
        !self.boxes.is_empty()
    }

    /// Appends the bytes of a stored state.
    #[inline]
    pub fn write(&self, state: &[u64], into: &mut Vec<u8>) {
        if self.is_plain {
            return state.iter().for_each(|word| into.extend_from_slice(&word.to_le_bytes()));
        }
        let mut words = self.trees.map_or_else(|| state.to_vec(), |trees| trees.unfold(state[0]));
        let take = |&(at, _): &(u64, Type)| {
            let word = &mut words[at as usize / 64];
            let handle = *word >> (at % 64) & mask(32);
            *word ^= handle << (at % 64);
            self.packer.interner.value(handle)
        };
        let values: Vec<_> = self.boxes.iter().map(take).collect();
        into.extend(words.iter().flat_map(|word| word.to_le_bytes()));
        for value in values {
            value_bytes::write(value, into);
        }
    }

    /// Appends all the states in some bytes, unless they are not such states.
    pub fn read(&self, bytes: &[u8], into: &mut Vec<u64>) -> Option<()> {
        (self.read_whole_states(bytes, into) == bytes.len()).then_some(())
    }

    /// Appends the whole states at the front of some bytes, and returns how many bytes they take.
    pub(super) fn read_whole_states(&self, bytes: &[u8], into: &mut Vec<u64>) -> usize {
        if self.is_plain {
            let used = bytes.len() - bytes.len() % (8 * self.words);
            into.extend(bytes[..used].as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)));
            return used;
        }
        let mut rest = bytes;
        let mut used = 0;
        while let Some(state) = self.read_state(&mut rest) {
            self.append(&state, into);
            used = bytes.len() - rest.len();
        }
        used
    }

    /// Takes the uncompressed words of one state from the front of some bytes.
    fn read_state(&self, bytes: &mut &[u8]) -> Option<Vec<u64>> {
        let words = bytes.split_off(..8 * self.packer.layout.words)?.as_chunks().0;
        let mut state: Vec<_> = words.iter().map(|word| u64::from_le_bytes(*word)).collect();
        for (at, ty) in &self.boxes {
            let handle = self.packer.interner.intern_decoded(&value_bytes::read(bytes, ty)?);
            state[*at as usize / 64] |= handle << (at % 64);
        }
        Some(state)
    }

    /// Appends a state that was decoded from another packing, unless one of its values does not fit this one.
    pub(super) fn pack_decoded(&self, state: &[Value], into: &mut Vec<u64>) -> Option<()> {
        let mut words = vec![0; self.packer.layout.words];
        self.packer.layout.try_encode(state, &mut words, &mut DecodedBoxes(&self.packer.interner))?;
        self.append(&words, into);
        Some(())
    }

    /// Appends a state as the store holds it, given its uncompressed words.
    fn append(&self, words: &[u64], into: &mut Vec<u64>) {
        match self.trees {
            Some(trees) => into.push(trees.fold(words)),
            None => into.extend(words),
        }
    }

    pub fn export(&self, state: &[u64]) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(state, &mut bytes);
        bytes
    }

    /// The reverse of [`StateCodec::export`].
    pub fn import(&self, bytes: &[u8]) -> Vec<u64> {
        let mut state = Vec::new();
        self.read(bytes, &mut state).expect("the bytes are from the same program and version");
        state
    }

    /// Which of so many processes a state belongs to. Checkpoints do not depend on it.
    #[inline]
    pub fn owner(&self, state: &[u64], processes: usize) -> usize {
        let hash = match (state, self.trees) {
            ([word], _) if self.is_plain => *word,
            _ if self.is_plain => hash(state),
            (_, Some(trees)) if self.boxes.is_empty() => hash(&trees.unfold(state[0])),
            _ => {
                let mut hasher = FxHasher::default();
                hasher.write(&self.export(state));
                hasher.finish()
            }
        };
        // The owner's tables must find no pattern in its states, so this is not the hash that they use.
        (((scramble(!hash) >> 32) * processes as u64) >> 32) as usize
    }
}
