//! Tells what this process made from what it inherited, without a system call.

use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::share::gate;

static FORKS: AtomicU32 = AtomicU32::new(0);

/// The process in which something was made.
#[derive(Clone, Copy)]
pub struct Birth(u32);

impl Birth {
    pub fn now() -> Self {
        Self(FORKS.load(Relaxed))
    }

    pub fn is_inherited(self) -> bool {
        self.0 != FORKS.load(Relaxed)
    }
}

pub fn watch() {
    extern "C" fn before() {
        gate::close_for_fork();
    }
    extern "C" fn in_parent() {
        gate::open_after_fork();
    }
    extern "C" fn in_child() {
        FORKS.fetch_add(1, Relaxed);
        gate::open_after_fork();
    }
    // SAFETY: the handlers are plain functions, which libc forgets if this library is unloaded.
    unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
}
