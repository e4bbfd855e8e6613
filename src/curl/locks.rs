//! libcurl's lock and unlock callbacks, with one lock for each kind of data.

use std::cell::{Cell, UnsafeCell};
use std::ffi::c_void;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering::Relaxed, Ordering::SeqCst};

use super::{activity, sys};
use crate::os::Process;

/// A mutex that is locked in one call and unlocked in another, which `std`'s cannot be.
struct Lock {
    mutex: UnsafeCell<libc::pthread_mutex_t>,
    /// The `Process::number` of the thread that holds it, or 0.
    holder: AtomicU32,
    was_taken_over: AtomicBool,
}

impl Lock {
    fn new() -> Self {
        let mutex = UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER);
        Self { mutex, holder: AtomicU32::new(0), was_taken_over: AtomicBool::new(false) }
    }

    /// A fork does not wait for ever for a thread that holds it, which the child then lacks.
    fn is_orphaned(&self) -> bool {
        Process::is_ancestor(self.holder.load(SeqCst))
    }

    fn lock(&self) {
        let here = Process::current().number();
        // A child takes an orphaned lock over, though only to detach its handles.
        if self.is_orphaned() {
            self.was_taken_over.store(true, SeqCst);
            if self.holder.fetch_update(SeqCst, SeqCst, |it| Process::is_ancestor(it).then_some(here)).is_ok()
            {
                return;
            }
        }
        // SAFETY: the mutex is initialised, and never moves.
        unsafe { libc::pthread_mutex_lock(self.mutex.get()) };
        self.holder.store(here, Relaxed);
    }

    fn unlock(&self) {
        self.holder.store(0, Relaxed);
        // SAFETY: as in `lock`. A mutex of the default kind has no owner.
        unsafe { libc::pthread_mutex_unlock(self.mutex.get()) };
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
        self.0.iter().any(|lock| lock.is_orphaned() || lock.was_taken_over.load(SeqCst))
    }

    /// # Safety
    /// `share` is valid, and is cleaned up before the result is dropped.
    pub unsafe fn install(share: *mut sys::CURLSH) -> Self {
        let locks = Self((0..KINDS).map(|_| Lock::new()).collect());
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
