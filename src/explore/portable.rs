//! States as bytes that mean the same in every process. Handles do not, so boxed values go in full.

use std::hash::Hasher;

use rustc_hash::FxHasher;

use super::Trees;
use super::store::{hash, scramble};
use crate::engine::Packer;
use crate::layout::{Shape, ShapeKind, mask};
use crate::model::Value;

pub(crate) struct Portable<'a> {
    packer: &'a Packer<'a>,
    trees: Option<&'a Trees<'a>>,
    /// Where each handle lies, in bits.
    boxes: Vec<u64>,
    /// Whether a state's own words will do.
    is_plain: bool,
    /// The size of a state in the store.
    pub words: usize,
}

fn find_boxes(shape: &Shape, at: u64, boxes: &mut Vec<u64>) {
    if let ShapeKind::Boxed(_) = shape.kind {
        boxes.push(at);
    } else if shape.has_boxes() {
        (0..)
            .map_while(|position| shape.child(position))
            .for_each(|child| find_boxes(&child.shape, at + child.at, boxes));
    }
}

impl<'a> Portable<'a> {
    pub fn new(packer: &'a Packer<'a>, trees: Option<&'a Trees<'a>>) -> Self {
        let mut boxes = Vec::new();
        packer.layout.variables.iter().for_each(|field| find_boxes(&field.shape, field.at, &mut boxes));
        let words = if trees.is_some() { 1 } else { packer.layout.words };
        Portable { packer, trees, is_plain: boxes.is_empty() && trees.is_none(), boxes, words }
    }

    #[inline]
    pub fn write(&self, state: &[u64], into: &mut Vec<u8>) {
        if self.is_plain {
            return state.iter().for_each(|word| into.extend_from_slice(&word.to_le_bytes()));
        }
        let mut words = self.trees.map_or_else(|| state.to_vec(), |trees| trees.unfold(state[0]));
        let take = |&at: &u64| {
            let word = &mut words[at as usize / 64];
            let handle = *word >> (at % 64) & mask(32);
            *word ^= handle << (at % 64);
            self.packer.interner.value(handle)
        };
        let values: Vec<_> = self.boxes.iter().map(take).collect();
        into.extend(words.iter().flat_map(|word| word.to_le_bytes()));
        for value in values {
            *into = postcard::to_extend(value, std::mem::take(into)).expect("any value can be written");
        }
    }

    /// Appends all the states in some bytes, unless they are not such states.
    pub fn read(&self, mut bytes: &[u8], into: &mut Vec<u64>) -> Option<()> {
        let size = 8 * self.packer.layout.words;
        let words = |bytes: &[u8]| {
            bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)).collect::<Vec<_>>()
        };
        if self.is_plain {
            into.extend(bytes.as_chunks().0.iter().map(|word| u64::from_le_bytes(*word)));
            return bytes.len().is_multiple_of(size).then_some(());
        }
        while !bytes.is_empty() {
            let mut state = words(bytes.split_off(..size)?);
            for &at in &self.boxes {
                let value: Value;
                (value, bytes) = postcard::take_from_bytes(bytes).ok()?;
                state[at as usize / 64] |= self.packer.interner.intern(&value) << (at % 64);
            }
            into.extend(self.trees.map(|trees| vec![trees.fold(&state)]).unwrap_or(state));
        }
        Some(())
    }

    pub fn export(&self, state: &[u64]) -> Vec<u8> {
        let mut bytes = Vec::new();
        self.write(state, &mut bytes);
        bytes
    }

    /// The reverse of [`Portable::export`].
    pub fn import(&self, bytes: &[u8]) -> Vec<u64> {
        let mut state = Vec::new();
        self.read(bytes, &mut state).expect("the bytes are from the same program and version");
        state
    }

    /// Which of so many processes a state belongs to. It is the same with and without compression, as checkpoints are.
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
