//! Sharing a range of work among threads, and the states that it yields among processes.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;
use serde_bytes::Bytes;

use super::{Budget, Origin, Portable, Stop};

/// Less work than this stays on one thread, which also makes small searches repeatable.
const WIDE: u64 = 256;
/// The most that a thread takes at once. Long runs of neighbouring states share the most successors.
const RUN: u64 = 8192;
/// How much is done between looks at the budget.
const GLANCE: u64 = 128;
/// The successors of one state can box any amount, and nothing refuses that until the budget is asked. So with boxed values
/// the budget is asked after every state, and up to this much less often while they grow by less than so many bytes.
const BOXED_GLANCE: u64 = 16;
const BOXED_GLANCE_BYTES: u64 = 1 << 18;
/// A round ends when each thread has this many bytes for other processes, which bounds every buffer.
const ROUND_BYTES: usize = 1 << 20;
/// The same for states with boxed values, which take many times their bytes once they are decoded.
const BOXED_ROUND_BYTES: usize = 1 << 17;

/// One thread's states for other processes.
#[derive(Default)]
pub(crate) struct Post<'a> {
    /// `None` where every state stays here.
    portable: Option<&'a Portable<'a>>,
    own: usize,
    parcels: Vec<Parcel>,
}

#[derive(Clone, Default)]
struct Parcel {
    states: Vec<u8>,
    origins: Vec<Origin>,
}

impl<'a> Post<'a> {
    pub(super) fn new(portable: Option<&'a Portable<'a>>, budget: &Budget) -> Self {
        let parcels = if portable.is_some() { vec![Parcel::default(); budget.team.size] } else { Vec::new() };
        Post { portable, own: budget.team.index, parcels }
    }

    pub fn is_open(&self) -> bool {
        self.portable.is_some()
    }

    /// Whether a state belongs to this process. If not, it is on its way to its owner.
    #[inline]
    pub fn keeps(&mut self, state: &[u64], origin: Origin) -> bool {
        let Some(portable) = self.portable else { return true };
        let owner = portable.owner(state, self.parcels.len());
        let stays = self.keeps_for(owner, state);
        if !stays {
            self.parcels[owner].origins.push(origin);
        }
        stays
    }

    /// The same, for a chosen owner and with no origin.
    #[inline]
    pub fn keeps_for(&mut self, owner: usize, state: &[u64]) -> bool {
        let portable = self.portable.filter(|_| owner != self.own);
        portable.map(|portable| portable.write(state, &mut self.parcels[owner].states)).is_none()
    }

    pub(super) fn discard(&mut self) {
        self.parcels.fill(Parcel::default());
    }

    fn is_full(&self) -> bool {
        let most =
            if self.portable.is_some_and(Portable::has_boxes) { BOXED_ROUND_BYTES } else { ROUND_BYTES };
        self.parcels.iter().map(|parcel| parcel.states.len()).sum::<usize>() >= most
    }
}

/// One thread's part in [`share`].
pub(crate) trait Worker: Send {
    fn work(&mut self, range: Range<u64>, post: &mut Post);

    /// Takes states that another process has sent.
    fn receive(&mut self, states: &[u64], origins: &[Origin]);

    /// Finishes whatever it has put off.
    fn finish(&mut self) {}
}

/// Works through a range. With `portable` the whole team does so at once, each process with its own range, and
/// one that must stop stops them all. They may still differ in how the last round went.
pub(crate) fn share<W: Worker>(
    workers: &mut [W],
    range: Range<u64>,
    portable: Option<&Portable>,
    budget: &Budget,
) -> Result<(), Stop> {
    let threads = if range.end - range.start < WIDE { 1 } else { workers.len() };
    let (workers, cursor) = (&mut workers[..threads], AtomicU64::new(range.start));
    let round = |(worker, left_over): (&mut W, &mut Range<u64>)| {
        let mut post = Post::new(portable, budget);
        let mut glance = if budget.has_boxed_values() { 1 } else { GLANCE };
        let outcome = loop {
            if left_over.is_empty() {
                // Shares shrink towards the end, so that the threads finish together.
                let size =
                    (range.end.saturating_sub(cursor.load(Relaxed)) / (2 * threads as u64)).clamp(32, RUN);
                let start = cursor.fetch_add(size, Relaxed);
                *left_over = start..range.end.min(start + size);
            }
            if left_over.is_empty() || post.is_full() {
                break Ok(());
            }
            let boxed_before = budget.value_bound();
            let end = left_over.end.min(left_over.start + glance);
            worker.work(std::mem::replace(&mut left_over.start, end)..end, &mut post);
            if let Err(stop) = budget.check() {
                break Err(stop);
            }
            if budget.has_boxed_values() {
                let grows_fast = budget.value_bound().saturating_sub(boxed_before) > BOXED_GLANCE_BYTES;
                glance = if grows_fast { 1 } else { BOXED_GLANCE.min(2 * glance) };
            }
        };
        worker.finish();
        (outcome, post.parcels)
    };
    let Some(portable) = portable else {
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
        let parcel = |to: usize| {
            let pieces: Vec<_> = done
                .iter()
                .map(|(_, parcels)| &parcels[to])
                .map(|parcel| [&parcel.states, &parcel.origins].map(|bytes| Bytes::new(bytes)))
                .collect();
            postcard::to_allocvec(&(stop, has_more, pieces)).expect("bytes can be written")
        };
        let parcels = budget.team.exchange((0..budget.team.size).map(parcel).collect())?;
        let opened = parcels
            .iter()
            .map(|parcel| postcard::from_bytes::<(Option<Stop>, bool, Vec<[&[u8]; 2]>)>(parcel));
        let opened = opened.collect::<Result<Vec<_>, _>>().map_err(|_| Stop::Lost)?;
        if let Some(stop) = opened.iter().find_map(|(stop, ..)| *stop) {
            return Err(stop);
        }
        let pieces: Vec<_> =
            opened.iter().flat_map(|(.., pieces)| pieces).filter(|[states, _]| !states.is_empty()).collect();
        workers.par_iter_mut().enumerate().with_max_len(1).try_for_each(|(thread, worker)| {
            for [piece, origins] in pieces.iter().skip(thread).step_by(threads) {
                let mut states = Vec::new();
                portable.read(piece, &mut states).ok_or(Stop::Lost)?;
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
