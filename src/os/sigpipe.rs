//! Turns SIGPIPE into a write error while a transfer writes to a handle of the host's.
//!
//! libcurl ignores the signal around every step, which costs system calls and races between
//! threads. This blocks it in one thread, and only in a step that writes.

use std::cell::Cell;
use std::mem::MaybeUninit;
use std::ptr;

#[derive(Clone, Copy, PartialEq)]
enum State {
    Outside,
    Open,
    Blocked,
    BlockedByHost,
}

thread_local! {
    static STATE: Cell<State> = const { Cell::new(State::Outside) };
}

/// Within its life, [`block`] takes effect.
pub struct Scope {
    outermost: bool,
}

impl Scope {
    pub fn enter() -> Self {
        let outermost = STATE.get() == State::Outside;
        if outermost {
            STATE.set(State::Open);
        }
        Self { outermost }
    }
}

impl Drop for Scope {
    fn drop(&mut self) {
        if self.outermost && STATE.replace(State::Outside) == State::Blocked {
            discard_pending();
            mask(libc::SIG_UNBLOCK);
        }
    }
}

pub fn block() {
    if STATE.get() == State::Open {
        STATE.set(if mask(libc::SIG_BLOCK) { State::BlockedByHost } else { State::Blocked });
    }
}

fn only_sigpipe() -> libc::sigset_t {
    let mut set = MaybeUninit::zeroed();
    // SAFETY: `sigemptyset` initialises the set before anything reads it.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        libc::sigaddset(set.as_mut_ptr(), libc::SIGPIPE);
        set.assume_init()
    }
}

/// Returns whether the signal was blocked before.
fn mask(how: libc::c_int) -> bool {
    let set = only_sigpipe();
    let mut before = set;
    // SAFETY: both sets are initialised locals.
    unsafe {
        libc::pthread_sigmask(how, &set, &mut before);
        libc::sigismember(&before, libc::SIGPIPE) == 1
    }
}

#[cfg(target_os = "linux")]
fn discard_pending() {
    // SAFETY: a zeroed timespec means no wait, and the details of the signal may be null.
    unsafe { libc::sigtimedwait(&only_sigpipe(), ptr::null_mut(), &std::mem::zeroed()) };
}

#[cfg(not(target_os = "linux"))]
fn discard_pending() {
    // SAFETY: ignoring a signal discards it, and the action put back is the one just read.
    unsafe {
        let mut before = MaybeUninit::zeroed();
        libc::sigaction(libc::SIGPIPE, ptr::null(), before.as_mut_ptr());
        libc::signal(libc::SIGPIPE, libc::SIG_IGN);
        libc::sigaction(libc::SIGPIPE, before.as_ptr(), ptr::null_mut());
    }
}
