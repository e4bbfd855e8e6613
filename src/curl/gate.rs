//! Lets libcurl run for one thread at a time on a Share whose data its own locks do not fully cover,
//! and keeps a fork from copying a lock that another thread holds.
//!
//! Each such Share has a gate, which is known by the Share's address. A thread takes all the gates
//! that it needs at once, so there is no order to get wrong. It gives them up while host code runs
//! and while a transfer waits. None is used until a Share has reached a second thread.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};
use std::time::Duration;

use super::{activity, locks};

/// A thread that stays in libcurl for longer than this is waiting for I/O, and a fork goes ahead.
const FORK_PATIENCE: Duration = Duration::from_millis(100);

struct Gates {
    taken: Vec<usize>,
    waiting_forks: usize,
}

static THREADED: AtomicBool = AtomicBool::new(false);
static GATES: Mutex<Gates> = Mutex::new(Gates { taken: Vec::new(), waiting_forks: 0 });
static CHANGED: Condvar = Condvar::new();
static FORK: RwLock<()> = RwLock::new(());

/// A value kept between calls. It has no destructor, so it can be reached while a thread ends.
struct Kept<T>(Cell<Option<ManuallyDrop<T>>>);

impl<T> Kept<T> {
    fn replace(&self, value: Option<T>) -> Option<T> {
        self.0.replace(value.map(ManuallyDrop::new)).map(ManuallyDrop::into_inner)
    }
}

type ForkGuards = (MutexGuard<'static, Gates>, RwLockWriteGuard<'static, ()>);

thread_local! {
    /// The gates that this thread needs now, and whether it has had to take them.
    static NEEDED: Kept<(Vec<usize>, bool)> = const { Kept(Cell::new(None)) };
    static LOCKING: Kept<RwLockReadGuard<'static, ()>> = const { Kept(Cell::new(None)) };
    static FORKING: Kept<ForkGuards> = const { Kept(Cell::new(None)) };
}

pub(super) fn expect_threads() {
    THREADED.store(true, SeqCst);
}

fn gates() -> MutexGuard<'static, Gates> {
    GATES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives up this thread's gates, takes those `wanted`, and returns those that it gave up.
fn switch(wanted: Vec<usize>) -> Vec<usize> {
    let (before, were_taken) = NEEDED.with(|kept| kept.replace(None)).unwrap_or_default();
    if were_taken {
        gates().taken.retain(|gate| !before.contains(gate));
        CHANGED.notify_all();
    }
    if !wanted.is_empty() {
        let is_threaded = THREADED.load(SeqCst);
        if is_threaded {
            let must_wait =
                |all: &mut Gates| all.waiting_forks > 0 || wanted.iter().any(|it| all.taken.contains(it));
            CHANGED
                .wait_while(gates(), must_wait)
                .unwrap_or_else(PoisonError::into_inner)
                .taken
                .extend(&wanted);
        }
        NEEDED.with(|kept| kept.replace(Some((wanted, is_threaded))));
    }
    before
}

fn needed<T>(look: impl FnOnce(&[usize]) -> T) -> T {
    let needed = NEEDED.with(|kept| kept.replace(None));
    let result = look(needed.as_ref().map_or(&[], |(gates, _)| gates));
    NEEDED.with(|kept| kept.replace(needed));
    result
}

/// Goes back to these gates when it is dropped.
struct Restore(Vec<usize>);

impl Drop for Restore {
    fn drop(&mut self) {
        switch(std::mem::take(&mut self.0));
    }
}

#[inline]
pub(super) fn hold<T>(gates: &[usize], libcurl_call: impl FnOnce() -> T) -> T {
    let _restore = if gates.is_empty() { None } else { add(gates) };
    libcurl_call()
}

fn add(gates: &[usize]) -> Option<Restore> {
    let all = needed(|now| gates.iter().any(|it| !now.contains(it)).then(|| [now, gates].concat()));
    all.map(|all| Restore(switch(all)))
}

#[inline]
pub fn lift<T>(host_code: impl FnOnce() -> T) -> T {
    let _restore = (!needed(<[usize]>::is_empty)).then(|| Restore(switch(Vec::new())));
    host_code()
}

pub(super) fn delay_forks() {
    if THREADED.load(SeqCst) {
        LOCKING.with(|kept| kept.replace(Some(FORK.read().unwrap_or_else(PoisonError::into_inner))));
    }
}

pub(super) fn allow_forks() {
    LOCKING.with(|kept| kept.replace(None));
}

pub(super) extern "C" fn before_fork() {
    activity::hold(FORK_PATIENCE);
    // A fork from within is libcurl's own, to run a helper, and would wait for itself.
    if THREADED.load(SeqCst) && needed(<[usize]>::is_empty) && !locks::any_held() {
        gates().waiting_forks += 1;
        let waited = CHANGED.wait_timeout_while(gates(), FORK_PATIENCE, |all| !all.taken.is_empty());
        let mut all = waited.unwrap_or_else(PoisonError::into_inner).0;
        all.waiting_forks -= 1;
        FORKING.with(|kept| kept.replace(Some((all, FORK.write().unwrap_or_else(PoisonError::into_inner)))));
    }
}

pub(super) extern "C" fn in_parent() {
    activity::release();
    FORKING.with(|kept| kept.replace(None)).inspect(|_| CHANGED.notify_all());
}

/// The threads that held a gate, or were about to fork, are gone.
pub(super) extern "C" fn in_child() {
    activity::in_child();
    if let Some((mut all, _)) = FORKING.with(|kept| kept.replace(None)) {
        *all = Gates { taken: Vec::new(), waiting_forks: 0 };
    }
}
