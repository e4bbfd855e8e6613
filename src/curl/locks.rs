//! libcurl's lock and unlock callbacks, with one lock for each kind of data.

use std::cell::{Cell, UnsafeCell};
use std::ffi::c_void;

use super::{gate, sys};

/// A mutex that is locked in one call and unlocked in another, which `std`'s cannot be.
struct Lock(UnsafeCell<libc::pthread_mutex_t>);

pub(super) struct Locks(Box<[Lock]>);

thread_local! {
    static HELD: Cell<u32> = const { Cell::new(0) };
}

/// Host code must not run while this is so: it could ask for the same lock.
pub fn any_held() -> bool {
    HELD.get() > 0
}

/// More than any libcurl has, so that one newer than its headers is served too.
pub const KINDS: u32 = 16;

impl Locks {
    /// # Safety
    /// `share` is valid, and is cleaned up before the result is dropped.
    pub unsafe fn install(share: *mut sys::CURLSH) -> Self {
        let locks =
            Self((0..KINDS).map(|_| Lock(UnsafeCell::new(libc::PTHREAD_MUTEX_INITIALIZER))).collect());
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
        gate::delay_forks();
    }
    // SAFETY: `locks` is the array of `KINDS` from `install`.
    unsafe { libc::pthread_mutex_lock((*locks.add((kind % KINDS) as usize)).0.get()) };
}

unsafe extern "C" fn unlock(_: *mut sys::CURL, kind: sys::curl_lock_data, locks: *const Lock) {
    // SAFETY: as in `lock`, and libcurl unlocks in the thread that locked.
    unsafe { libc::pthread_mutex_unlock((*locks.add((kind % KINDS) as usize)).0.get()) };
    if HELD.replace(HELD.get().saturating_sub(1)) == 1 {
        gate::allow_forks();
    }
}
