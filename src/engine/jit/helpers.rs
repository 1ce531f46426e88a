//! What generated code calls. Each takes the runtime and then words, and returns a word.
//!
//! A helper that can hit a run-time error returns null or 0 for it. Those that are `unsafe` trust the generator
//! for the addresses and lengths that it passes, and for nothing else.

use std::hash::BuildHasher;
use std::ops::Bound;
use std::ptr::null;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::journal::{Edit, handle_at};
use super::program::Entry;
use super::runtime::{Keeper, Runtime, SpliceKey};
use super::splice::Splice;
use super::stack;
use super::stage::{FEWEST_PIECES, Loop};
use crate::engine::layout::{Boxes, Shape};
use crate::model::interpret::{arithmetic, builtin};
use crate::model::{Builtin, Operator, PartId, StatementId, Type, Value};

const RECENT_SPLICES: usize = 1 << 13;
/// The elements of a set that a loop fetches at a time, so that one which ends early does not pay for all.
pub(super) const BATCH: usize = 16;

fn hold(runtime: &mut Runtime, result: Result<Value, String>) -> *const Value {
    result.map_or(null(), |value| runtime.temporaries.hold(value))
}

pub(super) extern "C" fn box_integer(runtime: &mut Runtime, n: i64) -> *const Value {
    runtime.temporaries.hold(Value::Int(n))
}

pub(super) extern "C" fn box_real(runtime: &mut Runtime, bits: u64) -> *const Value {
    runtime.temporaries.hold(Value::real(f64::from_bits(bits)))
}

pub(super) extern "C" fn scalar_bits(_: &mut Runtime, value: &Value) -> u64 {
    value.bits()
}

pub(super) extern "C" fn length(_: &mut Runtime, value: &Value) -> usize {
    value.length()
}

pub(super) extern "C" fn box_length(runtime: &mut Runtime, handle: u64) -> usize {
    runtime.boxes.fetch(handle).length()
}

pub(super) extern "C" fn child(_: &mut Runtime, value: &Value, position: usize) -> *const Value {
    value.child(position).map_or(null(), std::ptr::from_ref)
}

/// Fills a batch with the addresses of a set's next elements, and counts them. `previous` is the count of the batch
/// before, which is still there, or 0 at the start.
pub(super) unsafe extern "C" fn next_elements(
    _: &mut Runtime,
    set: &Value,
    batch: &mut [*const Value; BATCH],
    previous: usize,
) -> usize {
    let start = match previous {
        0 => Bound::Unbounded,
        // SAFETY: this is the address of an element of the set, which has not changed.
        BATCH => Bound::Excluded(unsafe { &*batch[BATCH - 1] }),
        _ => return 0,
    };
    let mut count = 0;
    for (address, element) in batch.iter_mut().zip(set.as_set().range::<_, Value>((start, Bound::Unbounded)))
    {
        *address = element;
        count += 1;
    }
    count
}

pub(super) extern "C" fn equal(_: &mut Runtime, left: &Value, right: &Value) -> u64 {
    (left == right).into()
}

pub(super) extern "C" fn fetch(runtime: &mut Runtime, handle: u64) -> *const Value {
    runtime.boxes.fetch(handle)
}

pub(super) extern "C" fn convert(runtime: &mut Runtime, value: &Value, to: &Type) -> *const Value {
    hold(runtime, builtin::convert(value, to))
}

pub(super) unsafe extern "C" fn call_builtin(
    runtime: &mut Runtime,
    function: &Builtin,
    arguments: *const &Value,
    count: usize,
) -> *const Value {
    // SAFETY: see above.
    let result = builtin::call(*function, unsafe { from_raw_parts(arguments, count) }, &mut runtime.variates);
    hold(runtime, result)
}

pub(super) extern "C" fn gathered_so_far(runtime: &mut Runtime) -> usize {
    runtime.gathered.len()
}

pub(super) extern "C" fn gather(runtime: &mut Runtime, item: &Value, start: usize) -> u64 {
    runtime.gathered.push(item.clone());
    builtin::check_length(runtime.gathered.len() - start).is_ok().into()
}

pub(super) extern "C" fn make_gathered(runtime: &mut Runtime, ty: &Type, start: usize) -> *const Value {
    let value = builtin::make(ty, runtime.gathered.drain(start..));
    runtime.temporaries.hold(value)
}

pub(super) unsafe extern "C" fn decode(
    runtime: &mut Runtime,
    words: *const u64,
    shape: &Shape,
) -> *const Value {
    // SAFETY: see above.
    let value = shape.decode(unsafe { from_raw_parts(words, shape.words()) }, 0, &runtime.boxes);
    runtime.temporaries.hold(value)
}

/// Like [`decode`], for words that stay as they are until the engine's call returns. A loop or a recursion that
/// passes on a large variable thus makes one copy of it.
pub(super) unsafe extern "C" fn decode_once(
    runtime: &mut Runtime,
    words: *const u64,
    shape: &Shape,
) -> *const Value {
    // SAFETY: see above.
    let all = unsafe { from_raw_parts(words, shape.words()) };
    let decoded = runtime.temporaries.decoded.entry((words.addr(), std::ptr::from_ref(shape).addr()));
    let value = decoded.or_insert_with(|| shape.decode(all, 0, &runtime.boxes)).clone();
    runtime.temporaries.hold(value)
}

pub(super) unsafe extern "C" fn encode(
    runtime: &mut Runtime,
    value: &Value,
    shape: &Shape,
    words: *mut u64,
) -> u64 {
    // SAFETY: see above.
    let words = unsafe { from_raw_parts_mut(words, shape.words()) };
    words.fill(0);
    shape.encode(value, words, 0, &mut runtime.boxes).is_some().into()
}

pub(super) extern "C" fn intern(runtime: &mut Runtime, value: &Value) -> u64 {
    runtime.boxes.keep(value)
}

/// One more than the handle of a spliced sequence that fits a type. A search makes the same few again and again.
pub(super) extern "C" fn intern_splice(
    runtime: &mut Runtime,
    handle: u64,
    splice: Splice,
    item: Option<&Value>,
    ty: &Type,
) -> u64 {
    let key = SpliceKey { handle, splice, item: item.cloned(), ty: std::ptr::from_ref(ty).addr() };
    let hash = FxBuildHasher.hash_one((handle, splice, item.map(Value::fingerprint), key.ty));
    runtime.recent.resize_with(RECENT_SPLICES, || None);
    let recent = &mut runtime.recent[hash as usize % RECENT_SPLICES];
    if let Some((_, result)) = recent.as_ref().filter(|(known, _)| *known == key) {
        return *result;
    }
    let value = splice.applied_to(runtime.boxes.fetch(handle), item).filter(|value| ty.admit(value).is_ok());
    recent.insert((key, value.map_or(0, |value| runtime.boxes.keep(&value) + 1))).1
}

pub(super) extern "C" fn spliced(
    runtime: &mut Runtime,
    sequence: &Value,
    splice: Splice,
    item: Option<&Value>,
) -> *const Value {
    splice.applied_to(sequence, item).map_or(null(), |value| runtime.temporaries.hold(value))
}

/// Leaves the result in the first word.
pub(super) extern "C" fn integer_power(_: &mut Runtime, words: &mut [i64; 2]) -> u64 {
    arithmetic::on_integers(Operator::Power, words[0], words[1]).map(|power| words[0] = power).is_ok().into()
}

/// A NaN stands for an error.
pub(super) extern "C" fn real_power(_: &mut Runtime, base: u64, exponent: u64) -> u64 {
    let power = arithmetic::on_reals(Operator::Power, f64::from_bits(base) + 0.0, f64::from_bits(exponent));
    power.unwrap_or(f64::NAN).to_bits()
}

pub(super) extern "C" fn real_function(_: &mut Runtime, function: &Builtin, bits: u64) -> u64 {
    builtin::real_function(*function, f64::from_bits(bits)).to_bits()
}

/// Leaves the result in the first word, of which there is always one.
pub(super) unsafe extern "C" fn variate(
    runtime: &mut Runtime,
    function: &Builtin,
    words: *mut i64,
    count: usize,
) -> u64 {
    // SAFETY: see above.
    let words = unsafe { from_raw_parts_mut(words, count.max(1)) };
    runtime.variates.draw(*function, &words[..count]).map(|bits| words[0] = bits as i64).is_some().into()
}

/// Calls a routine where the stack has room for a frame of so many bytes, and for more calls.
pub(super) unsafe extern "C" fn call_with_stack(
    runtime: &mut Runtime,
    entry: Entry,
    state: *const u64,
    words: *mut u64,
    frame_bytes: usize,
) -> i64 {
    // SAFETY: see above.
    stack::with_room(frame_bytes, || unsafe { entry(runtime, state, words) })
}

pub(super) unsafe extern "C" fn is_fixed_point(runtime: &mut Runtime, state: *const u64, part: usize) -> u64 {
    // SAFETY: see above.
    unsafe { runtime.is_fixed_point(state, PartId(part)) }.into()
}

pub(super) extern "C" fn select(runtime: &mut Runtime, word: u64) -> u64 {
    runtime.selected.push(word);
    0
}

pub(super) extern "C" fn grow_journal(runtime: &mut Runtime) -> u64 {
    runtime.journal.grow();
    0
}

/// Runs a loop of a step in pieces of so many turns, on the stage if it is long. Its first words are its bounds.
pub(super) unsafe extern "C" fn spread(
    runtime: &mut Runtime,
    entry: Entry,
    state: *const u64,
    words: *mut u64,
    count: usize,
    piece: u64,
) -> u64 {
    // SAFETY: see above; and only a run that has its state to itself has a stage.
    unsafe {
        let given = from_raw_parts(words, count);
        match (Loop::pieces(given, piece), &mut runtime.stage, &runtime.boxes) {
            (0, ..) => true,
            (FEWEST_PIECES.., Some(stage), Keeper::Run(cells)) => {
                stage.add(&runtime.program, *cells, Loop { entry, words: given.to_vec(), piece }).is_ok()
            }
            _ => entry(runtime, state, words) >= 0,
        }
        .into()
    }
}

/// Writes a value, of a type, to a piece of the box at a position in bits.
pub(super) unsafe extern "C" fn edit(
    runtime: &mut Runtime,
    at: u64,
    value: &Value,
    ty: &Type,
    path: *const usize,
    length: usize,
) -> u64 {
    // SAFETY: see above.
    let path = SmallVec::from_slice(unsafe { from_raw_parts(path, length) });
    runtime.journal.edit(at, Edit::Set(path, value.clone()));
    ty.admit(value).is_ok().into()
}

/// Writes a spliced sequence to a box, in place if that is where the sequence came from.
pub(super) unsafe extern "C" fn edit_by_splice(
    runtime: &mut Runtime,
    state: *const u64,
    at: u64,
    sequence: &Value,
    splice: Splice,
    item: Option<&Value>,
    ty: &Type,
) -> u64 {
    // SAFETY: see above.
    let handle = handle_at(&[unsafe { *state.add(at as usize / 64) }], at % 64);
    let edit = match (std::ptr::eq(runtime.boxes.fetch(handle), sequence), item, ty) {
        (true, None, _) => Some(Edit::Splice(splice, None)),
        (true, Some(item), Type::Sequence(element, room)) => {
            let fits = sequence.length() < room.unwrap_or(usize::MAX) && element.admit(item).is_ok();
            fits.then(|| Edit::Splice(splice, Some(item.clone())))
        }
        _ => splice
            .applied_to(sequence, item)
            .filter(|new| ty.admit(new).is_ok())
            .map(|new| Edit::Set(SmallVec::new(), new)),
    };
    edit.map(|edit| runtime.journal.edit(at, edit)).is_some().into()
}

/// Whether the statement in the journal changes the state or has a conflict.
pub(super) unsafe extern "C" fn journal_moves(runtime: &mut Runtime, state: *const u64) -> u64 {
    // SAFETY: see above.
    let state = unsafe { from_raw_parts(state, runtime.program.layout.words) };
    let moves = runtime.journal.moves(state, &runtime.boxes);
    runtime.journal.clear();
    moves.into()
}

/// Adds the successor in the journal after so many others. Returns the new count, or -1 for a conflict.
pub(super) unsafe extern "C" fn journal_successor(
    runtime: &mut Runtime,
    state: *const u64,
    statement: u64,
    count: usize,
) -> i64 {
    // SAFETY: see above; and `successors` is valid or null for the whole of an expansion.
    let (state, into) =
        unsafe { (from_raw_parts(state, runtime.program.layout.words), runtime.successors.as_mut()) };
    let Some(into) = into else {
        if runtime.journal.moves(state, &runtime.boxes) {
            if runtime.journal.check(state, &runtime.boxes).is_err() {
                return -1;
            }
            runtime.movers.push(statement as StatementId);
        }
        runtime.journal.clear();
        return 0;
    };
    into.count = count;
    if runtime.journal.moves(state, &runtime.boxes) {
        into.make_room(1);
        let next = &mut into.states[count * state.len()..][..state.len()];
        if runtime.journal.build(state, next, &mut runtime.boxes).is_err() {
            return -1;
        }
        into.statements[count] = statement as StatementId;
        into.count += 1;
    }
    runtime.journal.clear();
    into.count as i64
}
