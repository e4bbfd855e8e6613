//! libcurl's lock and unlock callbacks, with one lock for each kind of data.

use std::cell::Cell;
use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Release, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use super::{activity, sys};
use crate::os::Process;

/// A lock is mostly held for a lookup in a cache. A thread that has waited longer than that sleeps between tries.
const QUICK_TRIES: usize = 100;
const PAUSE: Duration = Duration::from_micros(100);

/// It is one word, so that no fork can come between taking it and noting who has.
#[derive(Default)]
struct Lock {
    /// The `Process::number` of the thread that holds it, or 0.
    holder: AtomicU32,
    was_taken_over: AtomicBool,
}

impl Lock {
    /// A fork does not wait for ever for a thread that holds it, which the child then lacks.
    fn is_torn(&self) -> bool {
        Process::is_ancestor(self.holder.load(SeqCst)) || self.was_taken_over.load(SeqCst)
    }

    fn lock(&self) {
        let take = |holder| {
            // A child takes such a lock over, though only to detach its handles.
            let is_orphaned = Process::is_ancestor(holder);
            is_orphaned.then(|| self.was_taken_over.store(true, SeqCst));
            (holder == 0 || is_orphaned).then(|| Process::current().number())
        };
        let mut tries = 0;
        while self.holder.fetch_update(SeqCst, SeqCst, take).is_err() {
            tries += 1;
            if tries < QUICK_TRIES {
                thread::yield_now()
            } else {
                thread::sleep(PAUSE)
            }
        }
    }

    fn unlock(&self) {
        self.holder.store(0, Release);
    }
}

pub(super) struct Locks(Box<[Lock]>);

thread_local! {
    static HELD: Cell<u32> = const { Cell::new(0) };
    /// Whether the thread was active before it took its first lock.
    static WAS_ACTIVE: Cell<bool> = const { Cell::new(false) };
}

/// Host code must not run while this is so: it could ask for the same lock.
pub fn any_held() -> bool {
    HELD.get() > 0
}

/// More than any libcurl has, so that one newer than its headers is served too.
pub const KINDS: u32 = 16;

impl Locks {
    /// Whether a thread of the parent's held one at a fork, and so may have left the data half changed.
    pub fn are_torn(&self) -> bool {
        self.0.iter().any(Lock::is_torn)
    }

    /// # Safety
    /// `share` is valid, and is cleaned up before the result is dropped.
    pub unsafe fn install(share: *mut sys::CURLSH) -> Self {
        let locks = Self((0..KINDS).map(|_| Lock::default()).collect());
        // SAFETY: the functions have libcurl's signatures, and the boxed locks never move.
        unsafe {
            sys::curl_share_setopt(share, sys::CURLSHOPT_USERDATA, locks.0.as_ptr());
            sys::curl_share_setopt(share, sys::CURLSHOPT_LOCKFUNC, lock as *const c_void);
            sys::curl_share_setopt(share, sys::CURLSHOPT_UNLOCKFUNC, unlock as *const c_void);
        }
        locks
    }
}

unsafe extern "C" fn lock(
    _: *mut sys::CURL,
    kind: sys::curl_lock_data,
    _: sys::curl_lock_access,
    locks: *const Lock,
) {
    if HELD.replace(HELD.get() + 1) == 0 {
        WAS_ACTIVE.set(activity::set_active(true));
    }
    // SAFETY: `locks` is the array of `KINDS` from `install`.
    unsafe { &*locks.add((kind % KINDS) as usize) }.lock();
}

unsafe extern "C" fn unlock(_: *mut sys::CURL, kind: sys::curl_lock_data, locks: *const Lock) {
    // SAFETY: as in `lock`, and libcurl unlocks in the thread that locked.
    unsafe { &*locks.add((kind % KINDS) as usize) }.unlock();
    if HELD.replace(HELD.get().saturating_sub(1)) == 1 {
        activity::set_active(WAS_ACTIVE.get());
    }
}
