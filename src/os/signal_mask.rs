//! Blocks signals while libcurl runs, and never while host code does.
//!
//! A thread that libcurl starts inherits the mask, and a handler of the host's would crash in a thread
//! that has no interpreter. And some libraries beneath libcurl raise SIGPIPE when they write.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::{mem, ptr};

use super::system;

#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Signals {
    #[default]
    None,
    Sigpipe,
    All,
}

thread_local! {
    static IS_BLOCKED: Cell<bool> = const { Cell::new(false) };
    static BEFORE: Cell<Option<libc::sigset_t>> = const { Cell::new(None) };
    static KEPT: Cell<Signals> = const { Cell::new(Signals::None) };
}

static EXPECTS_SIGPIPE: AtomicBool = AtomicBool::new(false);

fn set_of(signals: Signals) -> libc::sigset_t {
    // SAFETY: the set is a local, and either call initialises it.
    unsafe {
        let mut set = mem::zeroed();
        if signals == Signals::All {
            libc::sigfillset(&mut set);
        } else {
            libc::sigemptyset(&mut set);
            libc::sigaddset(&mut set, libc::SIGPIPE);
        }
        set
    }
}

#[cold]
fn block(signals: Signals) {
    let mut before = set_of(signals);
    // SAFETY: both sets are locals.
    unsafe { libc::pthread_sigmask(libc::SIG_BLOCK, &set_of(signals), &mut before) };
    if !IS_BLOCKED.replace(true) {
        BEFORE.set(Some(before));
    }
}

/// For a thread that libcurl is about to start.
pub fn block_all() {
    block(Signals::All);
}

/// Blocks them so that the mask returns after each callback.
#[inline]
pub fn keep_blocked(signals: Signals) {
    if signals > KEPT.get() {
        block(signals);
        KEPT.set(signals);
    }
}

/// For a connection whose writes may raise SIGPIPE. Any later call may close it, and so write.
pub fn expect_sigpipe() {
    EXPECTS_SIGPIPE.store(system::IS_LINUX, Relaxed);
}

/// Begins a call into libcurl that may write to a connection or close one. `restore` ends it.
#[inline]
pub fn guard_writes() {
    EXPECTS_SIGPIPE.load(Relaxed).then(|| keep_blocked(Signals::Sigpipe));
}

pub fn around_writes<T>(libcurl_call: impl FnOnce() -> T) -> T {
    guard_writes();
    let result = libcurl_call();
    restore();
    result
}

/// Undoes all of those. Returns what was being kept blocked.
#[inline]
pub fn restore() -> Signals {
    let Some(before) = IS_BLOCKED.replace(false).then(|| BEFORE.take()).flatten() else {
        return Signals::None;
    };
    // SAFETY: the set is initialised, and the old mask is not asked for.
    unsafe {
        if EXPECTS_SIGPIPE.load(Relaxed) && libc::sigismember(&before, libc::SIGPIPE) == 0 {
            system::discard_pending(&set_of(Signals::Sigpipe));
        }
        libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
    }
    KEPT.take()
}
