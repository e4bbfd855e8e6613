//! Tells what this process made from what it inherited, without a system call.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process in which something was made.
#[derive(Clone, Copy)]
pub struct Process(u32);

impl Process {
    pub fn current() -> Self {
        Self(FORKS.load(Relaxed))
    }

    /// Above 0, and higher in a child than in its parent.
    pub fn number(self) -> u32 {
        self.0 + 1
    }

    /// For a `number`, or 0 for none.
    pub fn is_ancestor(number: u32) -> bool {
        number != 0 && number != Self::current().number()
    }

    pub fn is_inherited(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

/// Starts counting forks, and has the three functions called around each.
pub fn watch(before: extern "C" fn(), in_parent: extern "C" fn(), in_child: extern "C" fn()) {
    extern "C" fn count() {
        FORKS.fetch_add(1, Relaxed);
    }
    // SAFETY: the handlers are plain functions, which libc forgets if this library is unloaded.
    unsafe {
        libc::pthread_atfork(None, None, Some(count));
        libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child));
    }
}
