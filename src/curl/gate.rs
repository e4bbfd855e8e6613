//! Lets libcurl run for one thread at a time on data that its own locks do not fully cover, and
//! keeps a fork from copying a lock that another thread holds.
//!
//! There is one gate for all Shares, so there is no order to get wrong. It is lifted while host
//! code runs and while a transfer waits, and is not used until a Share has reached a second thread.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::locks;

static THREADED: AtomicBool = AtomicBool::new(false);
static GATE: Mutex<()> = Mutex::new(());
static FORK: RwLock<()> = RwLock::new(());

/// A guard kept between calls. It has no destructor, so it can be reached while a thread ends.
struct Kept<T>(Cell<Option<ManuallyDrop<T>>>);

impl<T> Kept<T> {
    const fn new() -> Self {
        Self(Cell::new(None))
    }

    fn put(&self, guard: T) {
        self.0.set(Some(ManuallyDrop::new(guard)));
    }

    fn release(&self) {
        self.0.take().map(ManuallyDrop::into_inner);
    }
}

type ForkGuards = (MutexGuard<'static, ()>, RwLockWriteGuard<'static, ()>);

thread_local! {
    static WANTED: Cell<bool> = const { Cell::new(false) };
    static INSIDE: Kept<MutexGuard<'static, ()>> = const { Kept::new() };
    static LOCKING: Kept<RwLockReadGuard<'static, ()>> = const { Kept::new() };
    static FORKING: Kept<ForkGuards> = const { Kept::new() };
}

pub fn expect_threads() {
    THREADED.store(true, SeqCst);
}

fn lock_gate() -> MutexGuard<'static, ()> {
    GATE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Returns the state before.
fn switch(wanted: bool) -> bool {
    let before = WANTED.replace(wanted);
    if before && !wanted {
        INSIDE.with(Kept::release);
    } else if wanted && !before && THREADED.load(SeqCst) {
        INSIDE.with(|kept| kept.put(lock_gate()));
    }
    before
}

fn switched<T>(wanted: bool, work: impl FnOnce() -> T) -> T {
    struct Restore(bool);
    impl Drop for Restore {
        fn drop(&mut self) {
            switch(self.0);
        }
    }
    let _restore = Restore(switch(wanted));
    work()
}

#[inline]
pub fn hold<T>(needed: bool, libcurl_call: impl FnOnce() -> T) -> T {
    if needed {
        return switched(true, libcurl_call);
    }
    libcurl_call()
}

pub fn lift<T>(host_code: impl FnOnce() -> T) -> T {
    switched(false, host_code)
}

pub(super) fn delay_forks() {
    if THREADED.load(SeqCst) {
        LOCKING.with(|kept| kept.put(FORK.read().unwrap_or_else(PoisonError::into_inner)));
    }
}

pub(super) fn allow_forks() {
    LOCKING.with(Kept::release);
}

pub fn close_for_fork() {
    // A fork from within is libcurl's own, to run a helper, and would wait for itself.
    if THREADED.load(SeqCst) && !WANTED.get() && !locks::any_held() {
        FORKING.with(|kept| kept.put((lock_gate(), FORK.write().unwrap_or_else(PoisonError::into_inner))));
    }
}

pub fn open_after_fork() {
    FORKING.with(Kept::release);
}
