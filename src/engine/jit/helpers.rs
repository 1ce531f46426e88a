//! The runtime library: Rust functions that generated code calls.
//!
//! Each helper takes the [`Runtime`] and then words, and returns a word. A `*const Value` that it makes is held in
//! the runtime's temporaries. A helper that can hit a run-time error returns null or 0 for it, unless it says
//! otherwise.
//!
//! # Safety
//! The `unsafe` helpers trust the code generator for the addresses and lengths that it passes, and for nothing
//! else. A `state` argument is always the address of a whole state in the layout of the runtime's program.

use std::hash::BuildHasher;
use std::ops::Bound;
use std::ptr::null;
use std::slice::{from_raw_parts, from_raw_parts_mut};

use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use super::journal::{Edit, handle_at};
use super::program::Entry;
use super::runtime::{BoxStore, InternedWords, Runtime, SpliceKey};
use super::shadow::{MIN_CHUNKS, ParallelLoop};
use super::space::Expansion;
use super::splice::Splice;
use super::stack;
use crate::engine::layout::{Boxes, Shape, Universe};
use crate::model::interpret::{arithmetic, builtin};
use crate::model::{Builtin, Operator, PartId, StatementId, Type, Value};

/// The number of entries in the direct-mapped caches of [`intern_splice`] and [`intern_packed`].
const CACHE_ENTRIES: usize = 1 << 13;
/// How many elements of a set a loop fetches at a time, so that one which ends early does not pay for all.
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

/// A copy of an array, a record or a sequence with a new value at a position that exists.
pub(super) extern "C" fn replaced(
    runtime: &mut Runtime,
    whole: &Value,
    position: usize,
    new: &Value,
) -> *const Value {
    let mut copy = whole.clone();
    copy.replace_at(&[position], new.clone());
    runtime.temporaries.hold(copy)
}

pub(super) extern "C" fn admits(_: &mut Runtime, value: &Value, ty: &Type) -> u64 {
    ty.admit(value).is_ok().into()
}

/// The rank of a value in a type, or -1 if it is outside.
pub(super) extern "C" fn rank(_: &mut Runtime, value: &Value, ty: &Type) -> i64 {
    ty.rank(value).map_or(-1, |rank| rank as i64)
}

pub(super) extern "C" fn value_at(runtime: &mut Runtime, rank: u64, ty: &Type) -> *const Value {
    runtime.temporaries.hold(ty.value_at(rank))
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
    // SAFETY: generated code passes `count` consecutive addresses of live values.
    let result = builtin::call(*function, unsafe { from_raw_parts(arguments, count) }, &mut runtime.variates);
    hold(runtime, result)
}

/// The index in `gathered` at which the elements of a new aggregate will start.
pub(super) extern "C" fn gathered_so_far(runtime: &mut Runtime) -> usize {
    runtime.gathered.len()
}

/// Adds an element to the aggregate that starts at `start`. Fails if that makes it too long.
pub(super) extern "C" fn gather(runtime: &mut Runtime, item: &Value, start: usize) -> u64 {
    runtime.gathered.push(item.clone());
    builtin::check_length(runtime.gathered.len() - start).is_ok().into()
}

/// Makes a value of the elements from `start` on, and removes them.
pub(super) extern "C" fn make_gathered(runtime: &mut Runtime, ty: &Type, start: usize) -> *const Value {
    let value = builtin::make(ty, runtime.gathered.drain(start..));
    runtime.temporaries.hold(value)
}

/// Decodes a packed value.
pub(super) unsafe extern "C" fn decode(
    runtime: &mut Runtime,
    words: *const u64,
    shape: &Shape,
) -> *const Value {
    // SAFETY: generated code passes the address of a packed value of this shape.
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
    // SAFETY: generated code passes the address of a packed value of this shape.
    let all = unsafe { from_raw_parts(words, shape.words()) };
    let decoded = runtime.temporaries.decoded.entry((words.addr(), std::ptr::from_ref(shape).addr()));
    let value = decoded.or_insert_with(|| shape.decode(all, 0, &runtime.boxes)).clone();
    runtime.temporaries.hold(value)
}

/// Packs a value. Fails if it does not fit the shape.
pub(super) unsafe extern "C" fn encode(
    runtime: &mut Runtime,
    value: &Value,
    shape: &Shape,
    words: *mut u64,
) -> u64 {
    // SAFETY: generated code passes a stack slot with room for a value of this shape.
    let words = unsafe { from_raw_parts_mut(words, shape.words()) };
    words.fill(0);
    shape.encode(value, words, 0, &mut runtime.boxes).is_some().into()
}

/// The position of a value in a universe, or -1.
pub(super) extern "C" fn position_in(_: &mut Runtime, value: &Value, universe: &Universe) -> i64 {
    universe.position(value).map_or(-1, |position| position as i64)
}

/// The position in a universe of the value that is packed in some words, or -1.
pub(super) unsafe extern "C" fn position_of_row(
    _: &mut Runtime,
    row: *const u64,
    universe: &Universe,
) -> i64 {
    // SAFETY: generated code passes the address of a value in the shape of the universe's elements.
    let row = unsafe { from_raw_parts(row, universe.element.words()) };
    universe.position_of_row(row).map_or(-1, |position| position as i64)
}

/// Packs the elements of a set that are in a universe, and says whether it has any others.
pub(super) unsafe extern "C" fn restrict(
    _: &mut Runtime,
    set: &Value,
    universe: &Universe,
    words: *mut u64,
) -> u64 {
    // SAFETY: generated code passes a stack slot with a bit for each value of the universe.
    let words = unsafe { from_raw_parts_mut(words, universe.values.len().div_ceil(64)) };
    words.fill(0);
    let mut has_others = false;
    for element in set.children() {
        match universe.position(element) {
            Some(position) => words[position / 64] |= 1 << (position % 64),
            None => has_others = true,
        }
    }
    has_others.into()
}

pub(super) extern "C" fn intern(runtime: &mut Runtime, value: &Value) -> u64 {
    runtime.boxes.keep(value)
}

/// Interns a packed value. Results are cached, so that it is seldom decoded.
pub(super) unsafe extern "C" fn intern_packed(
    runtime: &mut Runtime,
    words: *const u64,
    shape: &Shape,
) -> u64 {
    // SAFETY: generated code passes the address of a packed value of this shape.
    let words = unsafe { from_raw_parts(words, shape.words()) };
    let address = std::ptr::from_ref(shape).addr();
    let hash = FxBuildHasher.hash_one((address, words));
    runtime.packed_cache.resize_with(CACHE_ENTRIES, InternedWords::default);
    let entry = &mut runtime.packed_cache[hash as usize % CACHE_ENTRIES];
    if entry.shape != address || *entry.words != *words {
        let handle = runtime.boxes.keep(&shape.decode(words, 0, &runtime.boxes));
        *entry = InternedWords { shape: address, words: words.into(), handle };
    }
    entry.handle
}

/// Splices an interned sequence, and returns the handle of the result plus one. Fails if the result does not fit
/// `ty`. Results are cached, since a search makes the same few again and again.
pub(super) extern "C" fn intern_splice(
    runtime: &mut Runtime,
    handle: u64,
    splice: Splice,
    item: Option<&Value>,
    ty: &Type,
) -> u64 {
    let key = SpliceKey { handle, splice, item: item.cloned(), ty: std::ptr::from_ref(ty).addr() };
    let hash = FxBuildHasher.hash_one((handle, splice, item.map(Value::fingerprint), key.ty));
    runtime.splice_cache.resize_with(CACHE_ENTRIES, || None);
    let splice_cache = &mut runtime.splice_cache[hash as usize % CACHE_ENTRIES];
    if let Some((_, result)) = splice_cache.as_ref().filter(|(known, _)| *known == key) {
        return *result;
    }
    let value = splice.applied_to(runtime.boxes.fetch(handle), item).filter(|value| ty.admit(value).is_ok());
    splice_cache.insert((key, value.map_or(0, |value| runtime.boxes.keep(&value) + 1))).1
}

/// A spliced copy of a sequence.
pub(super) extern "C" fn spliced(
    runtime: &mut Runtime,
    sequence: &Value,
    splice: Splice,
    item: Option<&Value>,
) -> *const Value {
    splice.applied_to(sequence, item).map_or(null(), |value| runtime.temporaries.hold(value))
}

/// Raises the first word to the power of the second, and leaves the result in the first.
pub(super) extern "C" fn integer_power(_: &mut Runtime, words: &mut [i64; 2]) -> u64 {
    let Ok(power) = arithmetic::on_integers(Operator::Power, words[0], words[1]) else { return 0 };
    words[0] = power;
    1
}

/// Takes and returns the bits of reals. A NaN stands for an error.
pub(super) extern "C" fn real_power(_: &mut Runtime, base: u64, exponent: u64) -> u64 {
    let power = arithmetic::on_reals(Operator::Power, f64::from_bits(base) + 0.0, f64::from_bits(exponent));
    power.unwrap_or(f64::NAN).to_bits()
}

pub(super) extern "C" fn real_function(_: &mut Runtime, function: &Builtin, bits: u64) -> u64 {
    builtin::real_function(*function, f64::from_bits(bits)).to_bits()
}

/// Calls a random function on `count` words, and leaves the result in the first word.
pub(super) unsafe extern "C" fn variate(
    runtime: &mut Runtime,
    function: &Builtin,
    words: *mut i64,
    count: usize,
) -> u64 {
    // SAFETY: generated code passes a stack slot of `count` words, and of at least one.
    let words = unsafe { from_raw_parts_mut(words, count.max(1)) };
    let Some(bits) = runtime.variates.draw(*function, &words[..count]) else { return 0 };
    words[0] = bits as i64;
    1
}

/// Calls a routine on a stack that has room for a frame of `frame_bytes`, and for more calls.
pub(super) unsafe extern "C" fn call_with_stack(
    runtime: &mut Runtime,
    entry: Entry,
    state: *const u64,
    words: *mut u64,
    frame_bytes: usize,
) -> i64 {
    // SAFETY: generated code passes a routine of this program, with the state and the words that it would have
    // given it directly.
    stack::with_stack_room(frame_bytes, || unsafe { entry(runtime, state, words) })
}

pub(super) unsafe extern "C" fn is_fixed_point(runtime: &mut Runtime, state: *const u64, part: usize) -> u64 {
    // SAFETY: generated code passes a valid state of the runtime's program.
    unsafe { runtime.is_fixed_point(state, PartId(part)) }.into()
}

/// Appends a word to the answer of a `Query::Select`.
pub(super) extern "C" fn select(runtime: &mut Runtime, word: u64) -> u64 {
    runtime.selected.push(word);
    0
}

pub(super) extern "C" fn grow_journal(runtime: &mut Runtime) -> u64 {
    runtime.journal.grow();
    0
}

/// Executes a parallel loop in chunks of `chunk_size` iterations. `words` holds the `count` arguments of the routine,
/// which start with the bounds. A long loop writes to the shadow state, if there is one, and any other to the
/// journal.
pub(super) unsafe extern "C" fn parallel_loop(
    runtime: &mut Runtime,
    entry: Entry,
    state: *const u64,
    words: *mut u64,
    count: usize,
    chunk_size: u64,
) -> u64 {
    // SAFETY: generated code passes a routine of this program, a valid state, and the routine's `count` arguments.
    // Only a run that is the sole user of its cells has a shadow state.
    unsafe {
        let given = from_raw_parts(words, count);
        match (ParallelLoop::chunk_count(given, chunk_size), &mut runtime.shadow, &runtime.boxes) {
            (0, ..) => true,
            (MIN_CHUNKS.., Some(shadow), BoxStore::Run(cells)) => shadow
                .add(&runtime.program, *cells, ParallelLoop { entry, words: given.to_vec(), chunk_size })
                .is_ok(),
            _ => entry(runtime, state, words) >= 0,
        }
        .into()
    }
}

/// Adds to the journal a write of `value` at `path` within the boxed value whose handle is at bit `at`. Fails if
/// the value does not fit `ty`.
pub(super) unsafe extern "C" fn edit(
    runtime: &mut Runtime,
    at: u64,
    value: &Value,
    ty: &Type,
    path: *const usize,
    length: usize,
) -> u64 {
    // SAFETY: generated code passes a stack slot of `length` positions.
    let path = SmallVec::from_slice(unsafe { from_raw_parts(path, length) });
    runtime.journal.edit(at, Edit::Set(path, value.clone()));
    ty.admit(value).is_ok().into()
}

/// Adds to the journal a write of a spliced sequence to the boxed value whose handle is at bit `at`. If that is the
/// sequence being spliced, it will be changed in place.
pub(super) unsafe extern "C" fn edit_by_splice(
    runtime: &mut Runtime,
    state: *const u64,
    at: u64,
    sequence: &Value,
    splice: Splice,
    item: Option<&Value>,
    ty: &Type,
) -> u64 {
    // SAFETY: generated code passes a whole state, and `at` is the position of a handle within it.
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
    let Some(edit) = edit else { return 0 };
    runtime.journal.edit(at, edit);
    1
}

/// Whether the statement in the journal changes the state or has a conflict.
pub(super) unsafe extern "C" fn journal_moves(runtime: &mut Runtime, state: *const u64) -> u64 {
    // SAFETY: generated code passes a whole state, which has `layout.words` words.
    let state = unsafe { from_raw_parts(state, runtime.program.layout.words) };
    let moves = runtime.journal.moves(state, &runtime.boxes);
    runtime.journal.clear();
    moves.into()
}

/// In a run, offers the step in the journal to the selection if it changes the state, and clears the journal. Returns 0 for
/// a conflict.
pub(super) unsafe extern "C" fn offer_step(runtime: &mut Runtime) -> u64 {
    let BoxStore::Run(cells) = runtime.boxes else { unreachable!("a search takes every step") };
    // SAFETY: the journal holds the writes of a statement of the machine that owns this runtime.
    let changes = unsafe { runtime.journal.would_change(cells) };
    if changes == Ok(true) {
        runtime.selection.offer(&mut runtime.journal);
    }
    runtime.journal.clear();
    changes.is_ok().into()
}

/// Restores the room that an expansion keeps after `count` successors.
pub(super) unsafe extern "C" fn grow_successors(
    runtime: &mut Runtime,
    expansion: &mut Expansion,
    count: usize,
) -> u64 {
    // SAFETY: in a model with a choice, the stepper always sets `successors` to a buffer that it borrows for the whole
    // expansion.
    let into = unsafe { &mut *runtime.successors };
    into.count = count;
    *expansion = Expansion::new(into, expansion.room);
    0
}

/// Appends the successor that the journal describes after `count` others, and clears the journal. Returns the new
/// count, or -1 for a conflict. If the runtime has no buffer for successors, only the statement is recorded.
pub(super) unsafe extern "C" fn journal_successor(
    runtime: &mut Runtime,
    state: *const u64,
    statement: u64,
    count: usize,
) -> i64 {
    // SAFETY: generated code passes a whole state, which has `layout.words` words.
    let state = unsafe { from_raw_parts(state, runtime.program.layout.words) };
    // SAFETY: the stepper sets `successors` to null, or to a buffer that it borrows for the whole expansion.
    let into = unsafe { runtime.successors.as_mut() };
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
