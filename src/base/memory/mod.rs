//! What the system says about memory, and long arrays of integers.

mod available;

pub(crate) use available::available;

/// The bytes of this process that are in memory, leaving out files such as its own code. `None` if the system does not tell.
#[cfg(target_os = "linux")]
pub(crate) fn resident() -> Option<u64> {
    let statistics = std::fs::read_to_string("/proc/self/statm").ok()?;
    let mut pages = statistics.split_whitespace().skip(1).map(|number| number.parse::<u64>().ok());
    let all = pages.next()??;
    let of_files = pages.next()??;
    Some(all.saturating_sub(of_files) * page_bytes()?)
}

/// The bytes of this process that are in memory. `None` if the system does not tell.
#[cfg(not(target_os = "linux"))]
pub(crate) fn resident() -> Option<u64> {
    memory_stats::memory_stats().map(|statistics| statistics.physical_mem as u64)
}

#[cfg(unix)]
fn page_bytes() -> Option<u64> {
    // SAFETY: `sysconf` only reads settings.
    u64::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).ok()
}

/// Zeros that cost nothing until they are touched, on huge pages where the system has them.
pub(crate) fn zeroed<T: Clone + From<u8>>(count: usize) -> Vec<T> {
    let mut words = vec![T::from(0); count];
    ask_for_huge_pages(&mut words);
    words
}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(words: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let skipped = words.as_ptr().align_offset(HUGE_PAGE).min(words.len());
    let aligned = &mut words[skipped..];
    let bytes = size_of_val(aligned) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the pages lie inside `words`, and this advice changes no byte. Failure only costs time.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), bytes, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn ask_for_huge_pages<T>(_: &mut [T]) {}
