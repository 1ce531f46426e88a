//! Long arrays of integers.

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
