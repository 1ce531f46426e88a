//! Zeroed memory straight from the system, on huge pages where it has them.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU8, AtomicU64, Ordering::Relaxed};

use memmap2::{MmapOptions, MmapRaw};

use super::{Reservation, Stop};

const HUGE_PAGE: usize = 2 << 20;

/// Words that cost nothing until they are touched. The first is aligned to a page. A clone shares the same words.
#[derive(Clone)]
pub(super) struct Pages {
    map: Arc<MmapRaw>,
    start: *mut u64,
    words: usize,
}

// SAFETY: `start` points into `map`, which is `Send` and `Sync`, and safe code reaches the words only as atomics.
unsafe impl Send for Pages {}
// SAFETY: as for `Send`.
unsafe impl Sync for Pages {}

impl Pages {
    pub fn new(words: usize) -> Option<Pages> {
        let bytes = words.checked_mul(8)?;
        let slack = if bytes >= HUGE_PAGE { HUGE_PAGE } else { 0 };
        let map = MmapOptions::new().len(bytes.checked_add(slack)?).no_reserve_swap().map_anon().ok()?;
        let map = MmapRaw::from(map);
        let skipped = if slack == 0 { 0 } else { map.as_ptr().align_offset(HUGE_PAGE) };
        #[cfg(target_os = "linux")]
        if slack != 0 {
            // Without huge pages a search is only slower.
            let _ = map.advise(memmap2::Advice::HugePage);
        }
        Some(Pages { start: map.as_mut_ptr().wrapping_add(skipped).cast(), map: Arc::new(map), words })
    }

    #[inline]
    pub fn start(&self) -> *mut u64 {
        self.start
    }

    /// Gives the system the huge pages that end within some bytes, and returns how much it took. No word of those pages
    /// may be needed again.
    #[cfg(target_os = "linux")]
    fn release(&mut self, bytes: Range<usize>) -> u64 {
        let [start, end] = [bytes.start, bytes.end].map(|at| at - at % HUGE_PAGE);
        let offset = self.start.addr() - self.map.as_ptr().addr() + start;
        let advice = memmap2::UncheckedAdvice::DontNeed;
        // SAFETY: the words become zero, as if they had been written to, and `self` is borrowed exclusively.
        let is_released =
            start < end && unsafe { self.map.unchecked_advise_range(advice, offset, end - start) }.is_ok();
        if is_released { (end - start) as u64 } else { 0 }
    }

    #[cfg(not(target_os = "linux"))]
    fn release(&mut self, _: Range<usize>) -> u64 {
        0
    }

    #[inline]
    pub fn words(&self) -> &[AtomicU64] {
        // SAFETY: the map holds this many aligned, initialised words for as long as `self` lives.
        unsafe { std::slice::from_raw_parts(self.start().cast(), self.words) }
    }
}

/// A list of equal-sized items that many threads extend at once, and that never moves.
pub(super) struct Arena<'a> {
    pub pages: Pages,
    /// A byte for each item, if they were asked for.
    annotations: Option<Pages>,
    item_words: usize,
    reservation: Reservation<'a>,
    length: CachePadded<AtomicU64>,
    /// The items whose memory has been reserved. Reserving in large steps keeps threads off the budget's counter.
    reserved_items: AtomicU64,
}

/// A value on cache lines of its own, so that threads that write to its neighbours do not slow its users.
#[repr(align(128))]
pub(super) struct CachePadded<T>(pub T);

impl<'a> Arena<'a> {
    pub fn new(item_words: usize, reservation: Reservation<'a>) -> Result<Self, Stop> {
        Arena::reserve(item_words, false, 1, reservation)
    }

    /// A list with a byte beside each item. If its items are released as it grows, it can hold `multiple` times as many
    /// in all as the budget allows at once.
    pub fn annotated(item_words: usize, multiple: usize, reservation: Reservation<'a>) -> Result<Self, Stop> {
        Arena::reserve(item_words, true, multiple, reservation)
    }

    /// Reserves addresses for all that the budget allows. It takes at most half of what the system would grant.
    fn reserve(
        item_words: usize,
        is_annotated: bool,
        multiple: usize,
        reservation: Reservation<'a>,
    ) -> Result<Self, Stop> {
        let most = (reservation.budget.limit().clamp(1 << 30, 1 << 42) / 8) as usize * multiple + item_words;
        let words = (0..32).map(|halvings| most >> halvings).find(|&words| Pages::new(2 * words).is_some());
        let refused = || reservation.budget.refuse_for_system();
        let words = words.ok_or_else(refused)?;
        let pages = Pages::new(words).ok_or_else(refused)?;
        let annotations = is_annotated
            .then(|| Pages::new((words / item_words).div_ceil(8)).ok_or_else(refused))
            .transpose()?;
        let length = CachePadded(AtomicU64::new(0));
        let reserved_items = AtomicU64::new(0);
        Ok(Arena { pages, annotations, item_words, reservation, length, reserved_items })
    }

    #[inline]
    pub fn annotations(&self) -> &[AtomicU8] {
        // SAFETY: the map holds this many initialised bytes for as long as `self` lives, and is used in no other way.
        let bytes = |annotations: &Pages| unsafe {
            std::slice::from_raw_parts(annotations.start().cast(), 8 * annotations.words)
        };
        self.annotations.as_ref().map_or(&[], bytes)
    }

    pub fn len(&self) -> u64 {
        self.length.0.load(Relaxed)
    }

    /// The items for which there are addresses.
    pub fn capacity(&self) -> u64 {
        (self.pages.words / self.item_words) as u64
    }

    /// Frees the memory of some items, as far as the system allows. All those before them must have been released.
    pub fn release(&mut self, items: Range<u64>) {
        let bytes = |size: usize| items.start as usize * size..items.end as usize * size;
        self.reservation.reduce(self.pages.release(bytes(8 * self.item_words)));
        if let Some(annotations) = &mut self.annotations {
            self.reservation.reduce(annotations.release(bytes(1)));
        }
    }

    /// Adds zeroed items, and returns the position of the first.
    pub fn extend(&self, count: u64) -> Result<u64, Stop> {
        loop {
            let reserved_items = self.reserved_items.load(Relaxed);
            let within = |length: u64| Some(length + count).filter(|&end| end <= reserved_items);
            if let Ok(first) = self.length.0.fetch_update(Relaxed, Relaxed, within) {
                return Ok(first);
            }
            let more = count.max(reserved_items / 64).max(512 / self.item_words as u64);
            // A thread that loses this race has reserved too much, which errs on the safe side.
            self.reservation
                .extend(more * (8 * self.item_words as u64 + u64::from(self.annotations.is_some())))?;
            if reserved_items + more > self.capacity() {
                return Err(self.reservation.budget.refuse_for_system());
            }
            let _ =
                self.reserved_items.compare_exchange(reserved_items, reserved_items + more, Relaxed, Relaxed);
        }
    }
}

/// The unit in which a processor reads memory.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct CacheLine(pub [u8; 64]);

pub(super) const PAGE_LINES: usize = 64;
pub(super) type Page = [CacheLine; PAGE_LINES];

/// Small pages that one owner has taken from an arena of them. Many such lists share the arena's huge pages, and each
/// grows without moving.
pub(super) struct PageList {
    /// The words of the arena.
    memory: Pages,
    /// The position in the arena of each page.
    positions: Vec<u32>,
}

impl PageList {
    /// An arena for lists of pages. Its words must be used in no other way.
    pub fn arena(reservation: Reservation) -> Result<Arena, Stop> {
        Arena::new(size_of::<Page>() / 8, reservation)
    }

    pub fn new(arena: &Arena) -> PageList {
        PageList { memory: arena.pages.clone(), positions: Vec::new() }
    }

    /// Appends zeroed pages from the arena that the list was made with.
    pub fn extend(&mut self, arena: &Arena, count: u64) -> Result<(), Stop> {
        assert!(arena.pages.start == self.memory.start && 8 * arena.item_words == size_of::<Page>());
        let first = arena.extend(count)?;
        self.positions
            .extend((first..first + count).map(|at| u32::try_from(at).expect("an arena is at most 4 TiB")));
        Ok(())
    }

    #[inline(always)]
    pub fn page(&mut self, index: usize) -> &mut Page {
        // SAFETY: the arena gave this page to this list alone, `memory` keeps it mapped, and any bytes are a page.
        unsafe { &mut *self.memory.start.cast::<Page>().add(self.positions[index] as usize) }
    }
}

/// Starts to fetch a cache line. The address need not be valid.
#[inline(always)]
pub(crate) fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint, and never faults.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: a prefetch is a hint, and never faults.
    unsafe {
        std::arch::asm!("prfm pldl1keep, [{}]", in(reg) address, options(nostack, readonly, preserves_flags));
    }
    let _ = address;
}
