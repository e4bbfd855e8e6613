//! Has a fork, or the end of the process, wait while other threads are in libcurl. A lock that one holds
//! in a Share or in the TLS library would stay locked in the child for ever, or be freed while it is in use.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::{Duration, Instant};

/// Both sides poll, since a lock of ours would have the same trouble as OpenSSL's.
const PAUSE: Duration = Duration::from_micros(200);

/// A thread that stays in libcurl for longer than this may be waiting for I/O, and a fork goes ahead.
const FORK_PATIENCE: Duration = Duration::from_millis(100);

/// An exit waits for so long. If it then takes twice as long, it must be waiting for a thread, which goes on.
const EXIT_PATIENCE: Duration = Duration::from_secs(1);

static IS_EXITING: AtomicBool = AtomicBool::new(false);
static ACTIVE_THREADS: AtomicUsize = AtomicUsize::new(0);
/// How many forks and exits keep threads out.
static HOLDS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_ACTIVE: Cell<bool> = const { Cell::new(false) };
}

/// Returns what it was before.
#[inline]
pub(super) fn set_active(is_active: bool) -> bool {
    let was_active = IS_ACTIVE.replace(is_active);
    if is_active && !was_active {
        ACTIVE_THREADS.fetch_add(1, SeqCst);
        if HOLDS.load(SeqCst) > 0 {
            wait_outside();
        }
    } else if was_active && !is_active {
        ACTIVE_THREADS.fetch_sub(1, SeqCst);
    }
    was_active
}

#[cold]
fn wait_outside() {
    let start = Instant::now();
    while HOLDS.load(SeqCst) > 0 {
        ACTIVE_THREADS.fetch_sub(1, SeqCst);
        sleep(PAUSE);
        ACTIVE_THREADS.fetch_add(1, SeqCst);
        if start.elapsed() > 3 * EXIT_PATIENCE && IS_EXITING.swap(false, SeqCst) {
            release();
        }
    }
}

pub(super) struct Restore(bool);

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        set_active(self.0);
    }
}

#[inline]
pub(super) fn enter() -> Restore {
    Restore(set_active(true))
}

/// For a call into libcurl that may use TLS. It goes outside any gate.
#[inline]
pub fn during<T>(libcurl_call: impl FnOnce() -> T) -> T {
    let _restore = enter();
    libcurl_call()
}

#[inline]
pub fn suspend<T>(host_code: impl FnOnce() -> T) -> T {
    let _restore = Restore(set_active(false));
    host_code()
}

/// Keeps threads out until `release`, and waits for so long for the others to leave.
fn hold(patience: Duration) {
    HOLDS.fetch_add(1, SeqCst);
    // A fork from within is libcurl's own, to run a helper.
    let (start, own) = (Instant::now(), IS_ACTIVE.get());
    while !own && ACTIVE_THREADS.load(SeqCst) > 0 && start.elapsed() < patience {
        sleep(PAUSE);
    }
}

pub(super) fn before_fork() {
    hold(FORK_PATIENCE);
}

pub(super) fn release() {
    HOLDS.fetch_sub(1, SeqCst);
}

pub(super) extern "C" fn before_exit() {
    hold(EXIT_PATIENCE);
    IS_EXITING.store(true, SeqCst);
}

pub(super) fn in_child() {
    IS_EXITING.store(false, SeqCst);
    HOLDS.store(0, SeqCst);
    ACTIVE_THREADS.store(IS_ACTIVE.get().into(), SeqCst);
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;
    use std::sync::Barrier;
    use std::thread::scope;

    use super::*;

    #[test]
    fn a_hold_and_a_call_into_libcurl_wait_for_each_other() {
        let (is_inside, has_entered) = (AtomicBool::new(false), Barrier::new(2));
        let call = || {
            is_inside.store(true, SeqCst);
            has_entered.wait();
            sleep(50 * PAUSE);
            is_inside.store(false, SeqCst);
        };
        scope(|threads| {
            threads.spawn(|| during(call));
            has_entered.wait();
            let start = Instant::now();
            hold(EXIT_PATIENCE);
            let has_waited = !is_inside.load(SeqCst) || start.elapsed() >= EXIT_PATIENCE;
            let late = threads.spawn(|| during(|| ()));
            sleep(50 * PAUSE);
            let is_kept_out = !late.is_finished();
            release();
            assert!(has_waited && is_kept_out);
        });
    }
}
