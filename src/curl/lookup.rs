//! Counts the name lookups that are under way.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::Fault;

/// For the whole process, since a thread's handles may be freed by the one that joins it.
static UNDER_WAY: AtomicUsize = AtomicUsize::new(0);

/// Lasts from when libcurl begins to look a name up until it opens a socket, or the transfer ends.
pub struct Lookup(());

impl Lookup {
    pub fn new() -> Self {
        UNDER_WAY.fetch_add(1, Relaxed);
        Self(())
    }

    #[inline]
    pub fn may_start_thread() -> bool {
        UNDER_WAY.load(Relaxed) > 0 && Fault::StartsThreadsLate.is_present()
    }
}

impl Drop for Lookup {
    fn drop(&mut self) {
        UNDER_WAY.fetch_sub(1, Relaxed);
    }
}
