//! Lets libcurl run for one thread at a time on a Share whose data its own locks do not fully cover.
//!
//! Each such Share has a gate, which is known by the Share's address. A thread takes all the gates
//! that it needs at once, so there is no order to get wrong. It gives them up while host code runs
//! and while a transfer waits. None is used until a Share has reached a second thread.

use std::cell::Cell;
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::activity;

static THREADED: AtomicBool = AtomicBool::new(false);
static TAKEN: Mutex<Vec<usize>> = Mutex::new(Vec::new());
static CHANGED: Condvar = Condvar::new();

/// A value kept between calls. It has no destructor, so it can be reached while a thread ends.
struct Kept<T>(Cell<Option<ManuallyDrop<T>>>);

impl<T> Kept<T> {
    fn replace(&self, value: Option<T>) -> Option<T> {
        self.0.replace(value.map(ManuallyDrop::new)).map(ManuallyDrop::into_inner)
    }
}

thread_local! {
    /// The gates that this thread needs now, and whether it has had to take them.
    static NEEDED: Kept<(Vec<usize>, bool)> = const { Kept(Cell::new(None)) };
    static FORKING: Kept<MutexGuard<'static, Vec<usize>>> = const { Kept(Cell::new(None)) };
}

pub(super) fn expect_threads() {
    THREADED.store(true, SeqCst);
}

fn taken() -> MutexGuard<'static, Vec<usize>> {
    TAKEN.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Gives up this thread's gates, takes those `wanted`, and returns those that it gave up.
fn switch(wanted: Vec<usize>) -> Vec<usize> {
    let (before, were_taken) = NEEDED.with(|kept| kept.replace(None)).unwrap_or_default();
    if were_taken {
        taken().retain(|gate| !before.contains(gate));
        CHANGED.notify_all();
    }
    if !wanted.is_empty() {
        let is_threaded = THREADED.load(SeqCst);
        if is_threaded {
            let must_wait = |taken: &mut Vec<usize>| wanted.iter().any(|it| taken.contains(it));
            CHANGED.wait_while(taken(), must_wait).unwrap_or_else(PoisonError::into_inner).extend(&wanted);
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
    // A tuple's fields are dropped in their order, so the gates go first.
    let _restore = (!gates.is_empty()).then(activity::enter).map(|active| (add(gates), active));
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

pub(super) extern "C" fn before_fork() {
    activity::before_fork();
    FORKING.with(|kept| kept.replace(THREADED.load(SeqCst).then(taken)));
}

pub(super) extern "C" fn in_parent() {
    FORKING.with(|kept| kept.replace(None));
    activity::release();
}

/// The threads that held a gate are gone.
pub(super) extern "C" fn in_child() {
    if let Some(mut taken) = FORKING.with(|kept| kept.replace(None)) {
        taken.clear();
    }
    activity::in_child();
}
