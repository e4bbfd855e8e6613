//! Has a fork wait while other threads are in libcurl. One of them may hold a lock of OpenSSL's, which
//! would stay locked in the child for ever.

use std::cell::Cell;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::thread::sleep;
use std::time::{Duration, Instant};

use super::gate::FORK_PATIENCE;
use super::locks;

/// Both sides poll, since a lock of ours would have the same trouble as OpenSSL's.
const PAUSE: Duration = Duration::from_micros(200);

static ACTIVE_THREADS: AtomicUsize = AtomicUsize::new(0);
static WAITING_FORKS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    static IS_ACTIVE: Cell<bool> = const { Cell::new(false) };
}

/// Returns what it was before.
#[inline]
fn set_active(is_active: bool) -> bool {
    let was_active = IS_ACTIVE.replace(is_active);
    if is_active && !was_active {
        ACTIVE_THREADS.fetch_add(1, SeqCst);
        if WAITING_FORKS.load(SeqCst) > 0 {
            let_forks_pass();
        }
    } else if was_active && !is_active {
        ACTIVE_THREADS.fetch_sub(1, SeqCst);
    }
    was_active
}

#[cold]
fn let_forks_pass() {
    // A fork also waits for the locks of Shares.
    while WAITING_FORKS.load(SeqCst) > 0 && !locks::any_held() {
        ACTIVE_THREADS.fetch_sub(1, SeqCst);
        sleep(PAUSE);
        ACTIVE_THREADS.fetch_add(1, SeqCst);
    }
}

struct Restore(bool);

impl Drop for Restore {
    #[inline]
    fn drop(&mut self) {
        set_active(self.0);
    }
}

/// For a call into libcurl that may use TLS. It goes outside any gate.
#[inline]
pub fn during<T>(libcurl_call: impl FnOnce() -> T) -> T {
    let _restore = Restore(set_active(true));
    libcurl_call()
}

#[inline]
pub fn suspend<T>(host_code: impl FnOnce() -> T) -> T {
    let _restore = Restore(set_active(false));
    host_code()
}

pub(super) fn before_fork() {
    WAITING_FORKS.fetch_add(1, SeqCst);
    // A fork from within is libcurl's own, to run a helper.
    let (start, own) = (Instant::now(), IS_ACTIVE.get());
    while !own && ACTIVE_THREADS.load(SeqCst) > 0 && start.elapsed() < FORK_PATIENCE {
        sleep(PAUSE);
    }
}

pub(super) fn in_parent() {
    WAITING_FORKS.fetch_sub(1, SeqCst);
}

pub(super) fn in_child() {
    WAITING_FORKS.store(0, SeqCst);
    ACTIVE_THREADS.store(IS_ACTIVE.get().into(), SeqCst);
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::AtomicBool;
    use std::sync::Barrier;
    use std::thread::scope;

    use super::*;

    #[test]
    fn a_fork_and_a_call_into_libcurl_wait_for_each_other() {
        let (is_inside, has_entered) = (AtomicBool::new(false), Barrier::new(2));
        let call = || {
            is_inside.store(true, SeqCst);
            has_entered.wait();
            sleep(FORK_PATIENCE / 10);
            is_inside.store(false, SeqCst);
        };
        scope(|threads| {
            threads.spawn(|| during(call));
            has_entered.wait();
            let start = Instant::now();
            before_fork();
            let has_waited = !is_inside.load(SeqCst) || start.elapsed() >= FORK_PATIENCE;
            let late = threads.spawn(|| during(|| ()));
            sleep(FORK_PATIENCE / 10);
            let is_kept_out = !late.is_finished();
            in_parent();
            assert!(has_waited && is_kept_out);
        });
    }
}
