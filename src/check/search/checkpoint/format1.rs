//! Checkpoint format 1, as version 0.1.0 wrote it. It is only read.
//!
//! Format 1 does not describe itself: its reader is expected to pack states and digest texts just as its writer did.
//! This file is a frozen copy of those rules, and so shares no code with `layout` or with Rust's own hashers. Do not bring
//! it in line with them. The checkpoints in `tests/released` hold it to what was written.

use std::cmp::Reverse;
use std::hash::Hasher;

use serde::Deserialize;
use siphasher::sip::SipHasher13;

use super::encoding::{Elements, Encoding, ShapeIndex, StoredField, StoredShape, StoredVariable};
use super::identity::{ComparedSpan, Fingerprint, Identity};
use super::manifest::{Manifest, Segment, Snapshot, StepCount};
use crate::model::{Component, Expr, ExprKind, Model, Type, Value};

/// The body of a manifest, in postcard's wire format.
#[derive(Deserialize)]
struct StoredManifest {
    terms: Vec<(String, String)>,
    finished: bool,
    snapshots: Vec<StoredSnapshot>,
}

/// One save. Its notes are a [`StoredTally`] and then the findings, which a migration works out again.
#[derive(Deserialize)]
struct StoredSnapshot {
    levels: usize,
    bytes: u64,
    checksum: u32,
    notes: Vec<u8>,
}

/// How far the search had come.
#[derive(Deserialize)]
struct StoredTally {
    _tested: u64,
    _expanded: u64,
    _depth: u64,
    _helpless_at: Vec<Option<u64>>,
    left_unexpanded: bool,
    transitions: u64,
}

/// Reads the body of a manifest, and adds what it leaves unsaid about the states of a model.
pub(super) fn parse_manifest(body: &[u8], model: &Model) -> Option<Manifest> {
    let stored: StoredManifest = postcard::from_bytes(body).ok()?;
    let mut snapshots = Vec::new();
    for StoredSnapshot { levels, bytes, checksum, notes } in stored.snapshots {
        let (StoredTally { left_unexpanded, transitions, .. }, _) = postcard::take_from_bytes(&notes).ok()?;
        let steps = StepCount { transitions, left_unexpanded };
        snapshots.push(Snapshot { levels, bytes, checksum, steps, notes: Vec::new() });
    }
    Some(Manifest {
        format: 1,
        version: "0.1.0".into(),
        check: parse_terms(stored.terms)?,
        finished: stored.finished,
        segments: vec![Segment { first_level: 0, encoding: encoding(model) }],
        profile: None,
        reduction: None,
        snapshots,
    })
}

fn parse_terms(terms: Vec<(String, String)>) -> Option<Fingerprint> {
    let mut check = Fingerprint {
        program: String::new(),
        text: String::new(),
        constants: [].into(),
        settings: [].into(),
    };
    for (name, value) in terms {
        if name == "the program" {
            check.program = value.strip_prefix('`')?.strip_suffix('`')?.into();
        } else if name == "the text of the program" {
            check.text = value;
        } else if let Some(constant) = name.strip_prefix("the constant `") {
            check.constants.insert(constant.strip_suffix('`')?.into(), value);
        } else if name != "their version" {
            check.settings.insert(name, value);
        }
    }
    Some(check)
}

/// The fingerprint that format 1 has for a check. Its digest is SipHash-1-3 with a key of zeros.
pub(super) fn fingerprint(identity: &Identity) -> Fingerprint {
    const SAME_RESULTS: &str = "every order of simultaneous clusters gives the same results";
    const CASCADES_END: &str = "every cascade ends";
    // The wording of the two properties that compare orders counted as text of the program.
    let claims = match identity.comparison {
        None => Vec::new(),
        Some(ComparedSpan::ToTheEnd) => vec![SAME_RESULTS.into(), CASCADES_END.into()],
        Some(ComparedSpan::UpToTime(time)) => {
            vec![format!("{SAME_RESULTS} up to time {time}"), CASCADES_END.into()]
        }
    };
    let mut hasher = SipHasher13::new_with_keys(0, 0);
    hasher.write(&((identity.texts.len() + claims.len()) as u64).to_le_bytes());
    for text in identity.texts.iter().chain(&claims) {
        hasher.write(text.as_bytes());
        hasher.write(&[0xff]);
    }
    identity.fingerprint_with(checksum(&hasher), |value| {
        let mut hasher = SipHasher13::new_with_keys(0, 0);
        hash_value(value, &mut hasher);
        checksum(&hasher)
    })
}

fn checksum(hasher: &SipHasher13) -> String {
    format!("checksum {:016x}", hasher.finish())
}

fn hash_value(value: &Value, hasher: &mut SipHasher13) {
    match value {
        Value::Int(n) => hasher.write(&n.to_le_bytes()),
        Value::Real(x) => hasher.write(&x.to_le_bytes()),
        _ => {
            hasher.write(&(value.length() as u64).to_le_bytes());
            value.children().for_each(|child| hash_value(child, hasher));
        }
    }
}

/// The bits of the handle that stood for a boxed value.
const HANDLE_BITS: u64 = 32;
/// A bounded sequence lay in the words if it had no more elements and no more bits than these.
const MOST_INLINE_ELEMENTS: usize = 2048;
const MOST_INLINE_BITS: u64 = 32 * 64;

/// A type as format 1 packed it.
#[derive(Clone, Copy)]
struct Packed {
    shape: ShapeIndex,
    bits: u64,
    has_boxes: bool,
}

impl Packed {
    fn as_elements(self) -> Elements {
        Elements { shape: self.shape, bits: self.bits }
    }

    /// The bits up to the end of the last of so many elements.
    fn bits_of(self, count: usize) -> u64 {
        self.as_elements().offset_of(count - 1) + self.bits
    }
}

/// How format 1 packed the states of a model, with or without `--compress`.
fn encoding(model: &Model) -> Encoding {
    let mut encoding = Encoding::default();
    let mut packed = Vec::new();
    for (variable, boxes_sequences) in model.variables.iter().zip(variables_with_boxed_sequences(model)) {
        packed.push(pack(&variable.ty, boxes_sequences, &mut encoding));
    }
    let (fields, bits) = arrange(&packed);
    encoding.words = bits.div_ceil(64) as usize;
    for (variable, field) in model.variables.iter().zip(fields) {
        encoding.variables.push(StoredVariable { name: variable.name.clone(), field });
    }
    encoding
}

/// Adds the shape of a type to an encoding.
fn pack(ty: &Type, boxes_sequences: bool, encoding: &mut Encoding) -> Packed {
    let boxed = (StoredShape::Boxed, HANDLE_BITS, true);
    let (shape, bits, has_boxes) = match ty {
        Type::OpenRange(_) => unreachable!("only a proof leaves constants open"),
        Type::Real => (StoredShape::Real, 64, false),
        Type::Boolean | Type::Integer | Type::Range(..) | Type::Enumeration(_) => {
            let (low, high) = ty.bounds().unwrap_or((i64::MIN, i64::MAX));
            let bits = bits_for(high.abs_diff(low));
            let fits_unbiased = bits == 64 || low >= 0 && bits_for(high as u64) == bits;
            (StoredShape::Integer { bits, bias: if fits_unbiased { 0 } else { low } }, bits, false)
        }
        Type::Array(array) => {
            let element = pack(&array.element, boxes_sequences, encoding);
            let shape = StoredShape::Array { length: array.length(), elements: element.as_elements() };
            (shape, element.bits_of(array.length()), element.has_boxes)
        }
        Type::Record(record) => {
            let packed: Vec<_> =
                record.fields.iter().map(|(_, ty)| pack(ty, boxes_sequences, encoding)).collect();
            let (fields, bits) = arrange(&packed);
            (StoredShape::Record { fields }, bits, packed.iter().any(|field| field.has_boxes))
        }
        Type::Sequence(element, Some(capacity @ 1..=MOST_INLINE_ELEMENTS)) if !boxes_sequences => {
            let element = pack(element, false, encoding);
            let length = pack(&Type::Range(0, *capacity as i64), false, encoding);
            let end = element.bits_of(*capacity);
            let at = if end % 64 + length.bits <= 64 { end } else { end.next_multiple_of(64) };
            let bits = at + length.bits;
            if element.has_boxes || bits > MOST_INLINE_BITS {
                boxed
            } else {
                let length = StoredField { at, shape: length.shape };
                (StoredShape::Sequence { length, elements: element.as_elements() }, bits, false)
            }
        }
        Type::Sequence(..) => boxed,
        Type::Set(element) => match element.bounds() {
            Some((low, high)) if high.abs_diff(low) < 64 => {
                let bits = high.abs_diff(low) + 1;
                (StoredShape::BitSet { bits, low }, bits, false)
            }
            _ => boxed,
        },
    };
    Packed { shape: encoding.add(shape), bits, has_boxes }
}

fn bits_for(greatest: u64) -> u64 {
    u64::from(64 - greatest.leading_zeros()).max(1)
}

/// Places fields side by side, and also returns the bits used. The widest goes first, or the earliest of equals. Each
/// takes the smallest gap at the end of a word that holds it, or the latest of equals, and otherwise starts a new word.
fn arrange(packed: &[Packed]) -> (Vec<StoredField>, u64) {
    let mut fields: Vec<_> = packed.iter().map(|field| StoredField { at: 0, shape: field.shape }).collect();
    let mut order: Vec<_> = (0..packed.len()).collect();
    order.sort_by_key(|&field| Reverse(packed[field].bits));
    // Indexed by size: where the gaps of that size start.
    let mut gaps = vec![Vec::new(); 64];
    let mut used = 0u64;
    for field in order {
        let bits = packed[field].bits;
        let gap = gaps.iter_mut().skip(bits.min(64) as usize).find_map(Vec::pop);
        fields[field].at = gap.unwrap_or(used.next_multiple_of(64));
        let end = fields[field].at + bits;
        if !end.is_multiple_of(64) {
            gaps[64 - (end % 64) as usize].push(end);
        }
        used = used.max(end);
    }
    (fields, used.max(1))
}

/// For each variable, whether all its sequences were boxed. They were if one family of statements assigns both to a place
/// inside a sequence of the variable, and to a place in the variable whose type holds a sequence.
fn variables_with_boxed_sequences(model: &Model) -> Vec<bool> {
    fn is_inside_sequence(target: &Expr) -> bool {
        match &target.kind {
            ExprKind::Index(base, _) => matches!(base.ty, Type::Sequence(..)) || is_inside_sequence(base),
            ExprKind::Field(base, _) => is_inside_sequence(base),
            _ => false,
        }
    }
    fn holds_sequence(ty: &Type) -> bool {
        match ty {
            Type::Record(record) => record.fields.iter().any(|(_, ty)| holds_sequence(ty)),
            Type::Array(array) => holds_sequence(&array.element),
            _ => matches!(ty, Type::Sequence(..)),
        }
    }
    let mut is_boxed = vec![false; model.variables.len()];
    for family in &model.families {
        let targets: Vec<_> = family.components.iter().flat_map(Component::targets).collect();
        for variable in targets.iter().filter(|t| is_inside_sequence(t)).filter_map(|t| t.root_variable()) {
            let mut in_variable = targets.iter().filter(|target| target.root_variable() == Some(variable));
            is_boxed[variable] |= in_variable.any(|target| holds_sequence(&target.ty));
        }
    }
    is_boxed
}
