//! Long arrays of words.

/// Words that cost nothing until they are touched, on huge pages where the system has them.
pub(crate) fn zeroed(count: usize) -> Vec<u64> {
    let mut words = vec![0; count];
    ask_for_huge_pages(&mut words);
    words
}

#[cfg(target_os = "linux")]
fn ask_for_huge_pages(words: &mut [u64]) {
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
fn ask_for_huge_pages(_: &mut [u64]) {}
