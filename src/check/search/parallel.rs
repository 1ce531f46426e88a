//! Sharing a range of work among threads, and sending the states that it yields to the processes that own them.
//!
//! Threads take chunks of the range from a shared counter. In a cluster the work goes in rounds: each thread works
//! until its outbox is full, all processes exchange their messages, and each takes in what it has received.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use serde_bytes::Bytes;

use super::{Budget, Origin, StateCodec, Stop};

/// Less work than this stays on one thread, which also makes small searches repeatable.
const MIN_PARALLEL_ITEMS: u64 = 256;
/// Once a range starts past this many items, shorter ones are shared too. In a long run of narrow levels the other
/// threads then stay awake, and waking one takes as long as expanding hundreds of states.
const LARGE_SEARCH_ITEMS: u64 = 1 << 20;
const MIN_PARALLEL_ITEMS_IF_LARGE: u64 = 64;
/// The most items that a thread takes at once. Long runs of neighbouring states share the most successors.
const MAX_CHUNK: u64 = 8192;
/// The number of items between checks of the budget.
const POLL_INTERVAL: u64 = 128;
/// The successors of one state can box any amount, and nothing refuses that until the budget is asked. So with boxed values
/// the budget is asked after every state, and up to this much less often while they grow by less than so many bytes.
const BOXED_POLL_INTERVAL: u64 = 16;
const BOXED_POLL_BYTES: u64 = 1 << 18;
/// A round ends when each thread has this many bytes for other processes, which bounds every buffer.
const ROUND_BYTES: usize = 1 << 20;
/// The same for states with boxed values, which take many times their bytes once they are decoded.
const BOXED_ROUND_BYTES: usize = 1 << 17;

/// The states that one thread has found for other processes.
#[derive(Default)]
pub(crate) struct Outbox<'a> {
    /// `None` where every state stays here.
    codec: Option<&'a StateCodec<'a>>,
    /// The index of this process.
    own: usize,
    /// Indexed by process.
    messages: Vec<Message>,
}

/// Encoded states for one process, with the origin of each.
#[derive(Clone, Default)]
struct Message {
    states: Vec<u8>,
    origins: Vec<Origin>,
}

impl<'a> Outbox<'a> {
    pub(super) fn new(codec: Option<&'a StateCodec<'a>>, budget: &Budget) -> Self {
        let messages =
            if codec.is_some() { vec![Message::default(); budget.cluster.size] } else { Vec::new() };
        Outbox { codec, own: budget.cluster.index, messages }
    }

    pub fn is_distributed(&self) -> bool {
        self.codec.is_some()
    }

    /// Whether a state belongs to this process. If not, it is queued for its owner.
    #[inline]
    pub fn keeps(&mut self, state: &[u64], origin: Origin) -> bool {
        let Some(codec) = self.codec else { return true };
        let owner = codec.owner(state, self.messages.len());
        let stays = self.keeps_for(owner, state);
        if !stays {
            self.messages[owner].origins.push(origin);
        }
        stays
    }

    /// Whether `owner` is this process. If not, the state is queued for it, without an origin.
    #[inline]
    pub fn keeps_for(&mut self, owner: usize, state: &[u64]) -> bool {
        match self.codec {
            Some(codec) if owner != self.own => {
                codec.write(state, &mut self.messages[owner].states);
                false
            }
            _ => true,
        }
    }

    pub(super) fn discard(&mut self) {
        self.messages.fill(Message::default());
    }

    fn is_full(&self) -> bool {
        let most =
            if self.codec.is_some_and(StateCodec::has_boxes) { BOXED_ROUND_BYTES } else { ROUND_BYTES };
        self.messages.iter().map(|message| message.states.len()).sum::<usize>() >= most
    }
}

/// One thread's part in [`share`].
pub(crate) trait Worker: Send {
    fn work(&mut self, range: Range<u64>, outbox: &mut Outbox);

    /// Takes states that another process has sent.
    fn receive(&mut self, states: &[u64], origins: &[Origin]);

    /// Finishes whatever it has put off.
    fn finish(&mut self) {}
}

/// Works through a range with one worker for each thread. With a codec, all processes do so at once, each with its own
/// range, and one that must stop stops them all. They may still differ in how the last round went.
pub(crate) fn run_in_parallel<W: Worker>(
    workers: &mut [W],
    range: Range<u64>,
    codec: Option<&StateCodec>,
    budget: &Budget,
) -> Result<(), Stop> {
    let least =
        if range.start > LARGE_SEARCH_ITEMS { MIN_PARALLEL_ITEMS_IF_LARGE } else { MIN_PARALLEL_ITEMS };
    let threads = if range.end - range.start < least { 1 } else { workers.len() };
    let workers = &mut workers[..threads];
    let cursor = AtomicU64::new(range.start);
    let round = |(worker, left_over): (&mut W, &mut Range<u64>)| {
        let mut outbox = Outbox::new(codec, budget);
        let mut poll_interval = if budget.has_boxed_values() { 1 } else { POLL_INTERVAL };
        let outcome = loop {
            if left_over.is_empty() {
                // Shares shrink towards the end, so that the threads finish together.
                let size = (range.end.saturating_sub(cursor.load(Relaxed)) / (2 * threads as u64))
                    .clamp(32, MAX_CHUNK);
                let start = cursor.fetch_add(size, Relaxed);
                *left_over = start..range.end.min(start + size);
            }
            if left_over.is_empty() || outbox.is_full() {
                break Ok(());
            }
            let boxed_before = budget.value_bound();
            let end = left_over.end.min(left_over.start + poll_interval);
            worker.work(std::mem::replace(&mut left_over.start, end)..end, &mut outbox);
            if let Err(stop) = budget.check() {
                break Err(stop);
            }
            if budget.has_boxed_values() {
                let grows_fast = budget.value_bound().saturating_sub(boxed_before) > BOXED_POLL_BYTES;
                poll_interval = if grows_fast { 1 } else { BOXED_POLL_INTERVAL.min(2 * poll_interval) };
            }
        };
        worker.finish();
        (outcome, outbox.messages)
    };
    let Some(codec) = codec else {
        return match workers {
            [only] => round((only, &mut (0..0))).0,
            _ => workers.par_iter_mut().with_max_len(1).try_for_each(|worker| round((worker, &mut (0..0))).0),
        };
    };
    let mut left_over = vec![0..0; threads];
    loop {
        let done: Vec<_> = workers.par_iter_mut().zip(&mut left_over).with_max_len(1).map(round).collect();
        let stop = done.iter().find_map(|(outcome, _)| outcome.err());
        let has_more = left_over.iter().any(|range| !range.is_empty());
        let message = |to: usize| {
            let pieces: Vec<_> = done
                .iter()
                .map(|(_, messages)| &messages[to])
                .map(|message| [&message.states, &message.origins].map(|bytes| Bytes::new(bytes)))
                .collect();
            postcard::to_allocvec(&(stop, has_more, pieces)).expect("bytes can be written")
        };
        let messages = budget.cluster.exchange((0..budget.cluster.size).map(message).collect())?;
        let opened = messages
            .iter()
            .map(|message| postcard::from_bytes::<(Option<Stop>, bool, Vec<[&[u8]; 2]>)>(message));
        let opened = opened.collect::<Result<Vec<_>, _>>().map_err(|_| Stop::Lost)?;
        if let Some(stop) = opened.iter().find_map(|(stop, ..)| *stop) {
            return Err(stop);
        }
        let pieces: Vec<_> =
            opened.iter().flat_map(|(.., pieces)| pieces).filter(|[states, _]| !states.is_empty()).collect();
        workers.par_iter_mut().enumerate().with_max_len(1).try_for_each(|(thread, worker)| {
            for [piece, origins] in pieces.iter().skip(thread).step_by(threads) {
                let mut states = Vec::new();
                codec.read(piece, &mut states).ok_or(Stop::Lost)?;
                worker.receive(&states, origins);
            }
            worker.finish();
            Ok::<_, Stop>(())
        })?;
        if !opened.iter().any(|(_, has_more, _)| *has_more) {
            return Ok(());
        }
    }
}
