//! Blocks every signal while libcurl starts a thread, which inherits the mask. A handler of the
//! host's would crash in a thread that has no interpreter.

use std::cell::Cell;
use std::{mem, ptr};

thread_local! {
    static IS_BLOCKED: Cell<bool> = const { Cell::new(false) };
    static IS_KEPT: Cell<bool> = const { Cell::new(false) };
    static BEFORE: Cell<Option<libc::sigset_t>> = const { Cell::new(None) };
}

pub fn block_all() {
    if !IS_BLOCKED.replace(true) {
        // SAFETY: a zeroed set is valid, and both are locals.
        BEFORE.set(Some(unsafe {
            let (mut all, mut before) = mem::zeroed();
            libc::sigfillset(&mut all);
            libc::pthread_sigmask(libc::SIG_BLOCK, &all, &mut before);
            before
        }));
    }
}

/// As `block_all`, for a thread that libcurl starts unannounced, so the mask must return after each callback.
#[cold]
pub fn keep_blocked() {
    block_all();
    IS_KEPT.set(true);
}

/// Undoes either, if it is in force. Returns whether that was `keep_blocked`.
#[inline]
pub fn restore() -> bool {
    let Some(before) = IS_BLOCKED.replace(false).then(|| BEFORE.take()).flatten() else { return false };
    // SAFETY: the set is initialised, and the old mask is not asked for.
    unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut()) };
    IS_KEPT.replace(false)
}
