//! Ending with a message and exit 3 when the system refuses memory, where Rust would abort or a library would panic.
//!
//! The thread that was refused cannot go on, so it waits for the watchdog thread to print what the work has found and to
//! end the process. If there is no such thread, or it takes too long, the refused thread ends the process itself.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::Duration;

use super::Exit;

/// How long the watchdog thread has to end the process.
const REPORT_TIME: Duration = Duration::from_secs(5);
/// The memory that is kept back for the watchdog thread's report.
const RESERVE_BYTES: usize = 4 << 20;
/// A panic is put down to lack of memory if the system refuses this much, which is more than any stack needs.
const PROBE_BYTES: usize = 64 << 20;

static IS_EXHAUSTED: AtomicBool = AtomicBool::new(false);
static IS_WATCHED: AtomicBool = AtomicBool::new(false);
static IS_ENDING: AtomicBool = AtomicBool::new(false);

thread_local! {
    static IS_WATCHDOG_THREAD: Cell<bool> = const { Cell::new(false) };
}

/// The system's allocator, except that it never returns a failure.
struct ExitOnFailure;

#[global_allocator]
static ALLOCATOR: ExitOnFailure = ExitOnFailure;

// SAFETY: each method passes its arguments to the system's allocator, and returns that one's result or does not return.
unsafe impl GlobalAlloc for ExitOnFailure {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        exit_if_null(unsafe { System.alloc(layout) })
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        exit_if_null(unsafe { System.alloc_zeroed(layout) })
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller keeps the same contract.
        exit_if_null(unsafe { System.realloc(block, layout, size) })
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller keeps the same contract.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn exit_if_null(block: *mut u8) -> *mut u8 {
    if block.is_null() {
        out_of_memory();
    }
    block
}

/// Whether a thread has been refused memory, and waits for the process to end.
pub fn is_exhausted() -> bool {
    IS_EXHAUSTED.load(SeqCst)
}

/// Treats a panic as lack of memory if memory is short. Stacks and machine code are mapped without the allocator, by
/// libraries that panic if they are refused.
pub fn catch_panics_for_lack_of_memory() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if Block::new(PROBE_BYTES).is_none() {
            out_of_memory();
        }
        usual(panic);
    }));
}

/// Ends the process for lack of memory. It allocates nothing, and takes no lock that a waiting thread could hold.
#[cold]
fn out_of_memory() -> ! {
    const MESSAGE: &str = "\nNo answer: the system refused to give more memory.\n";
    IS_EXHAUSTED.store(true, SeqCst);
    if IS_WATCHED.load(SeqCst) && !IS_WATCHDOG_THREAD.get() {
        std::thread::sleep(REPORT_TIME);
    }
    while IS_ENDING.swap(true, SeqCst) {
        std::thread::sleep(REPORT_TIME);
    }
    // SAFETY: `write` reads just the bytes of the message, and `_exit` may be called at any time.
    unsafe {
        libc::write(2, MESSAGE.as_ptr().cast(), MESSAGE.len() as _);
        libc::_exit(Exit::NoAnswer as i32)
    }
}

/// Marks the thread that holds it as the one that reports if memory runs out.
pub struct Reporter {
    reserve: Option<Block>,
}

impl Reporter {
    pub fn new() -> Reporter {
        IS_WATCHDOG_THREAD.set(true);
        IS_WATCHED.store(true, SeqCst);
        Reporter { reserve: Block::new(RESERVE_BYTES) }
    }

    /// Frees the memory that was kept back for the report.
    pub fn release_reserve(&mut self) {
        self.reserve = None;
    }
}

impl Drop for Reporter {
    fn drop(&mut self) {
        IS_WATCHED.store(false, SeqCst);
    }
}

/// Memory that is held and never touched.
struct Block {
    start: *mut u8,
    layout: Layout,
}

impl Block {
    /// `None` if the system refuses.
    fn new(bytes: usize) -> Option<Block> {
        let layout = Layout::array::<u8>(bytes.max(1)).ok()?;
        // SAFETY: the size is not zero. Without `black_box`, the compiler may leave out an allocation that nothing uses.
        let start = std::hint::black_box(unsafe { System.alloc(layout) });
        if start.is_null() { None } else { Some(Block { start, layout }) }
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: the system's allocator gave this block for this layout.
        unsafe { System.dealloc(self.start, self.layout) }
    }
}
