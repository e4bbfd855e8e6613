//! Data that several handles use together, in one thread or in many.

#[path = "gate.rs"]
pub mod gate;
#[path = "locks.rs"]
pub mod locks;

use std::cell::RefCell;
use std::ffi::c_int;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::Arc;

use once_cell::sync::Lazy;

use crate::driver::Sockets;
use crate::easy::Raw;
use crate::error::{misuse, Result};
use crate::fork::Birth;
use crate::sys::{self, CURLSHcode};
use crate::value::Value;
use crate::{constants, library};
use locks::Locks;

const CONNECTIONS: u32 = 1 << sys::CURL_LOCK_DATA_CONNECT;

/// The kinds that libcurl's own locking makes safe between threads.
const CONCURRENT: u32 = 1 << sys::CURL_LOCK_DATA_DNS | 1 << sys::CURL_LOCK_DATA_SSL_SESSION;

pub struct Share {
    raw: NonNull<sys::CURLSH>,
    born: Birth,
    /// A bit for each `curl_lock_data`.
    kinds: AtomicU32,
    /// How many threads have an object for it.
    holders: AtomicU32,
    /// Set once it shares connections, which ties it to one thread for good.
    pool: once_cell::sync::OnceCell<Pool>,
    _locks: Option<Locks>,
}

struct Pool {
    sockets: Rc<Sockets>,
    /// What takes this Share's place in a child process.
    heir: RefCell<Option<Arc<Share>>>,
}

// SAFETY: libcurl's side is guarded by the locks and the gate. `pool` is set only while one thread
// has the Share, and `for_thread` then gives it to no other.
unsafe impl Send for Share {}
// SAFETY: as above.
unsafe impl Sync for Share {}

impl Share {
    pub fn new() -> Result<Arc<Self>> {
        Self::create(true)
    }

    /// What a lone handle remembers between blocking transfers, so that it need keep no multi
    /// handle, and with it descriptors, for that.
    pub fn private() -> Result<Arc<Self>> {
        let share = Self::create(false)?;
        share.change(sys::CURLSHOPT_SHARE, sys::CURL_LOCK_DATA_DNS)?;
        // Before that version, TLS sessions live in the easy handle.
        if library::is_at_least(8, 12) {
            share.change(sys::CURLSHOPT_SHARE, sys::CURL_LOCK_DATA_SSL_SESSION)?;
        }
        Ok(share)
    }

    fn create(locked: bool) -> Result<Arc<Self>> {
        library::init()?;
        // SAFETY: takes nothing, and returns a handle of ours or null.
        let raw = NonNull::new(unsafe { sys::curl_share_init() });
        let raw = raw.ok_or_else(|| misuse!("libcurl is out of memory"))?;
        Ok(Arc::new(Self {
            raw,
            born: Birth::now(),
            kinds: AtomicU32::new(0),
            holders: AtomicU32::new(1),
            pool: Default::default(),
            // SAFETY: `drop` cleans the handle up before the fields go.
            _locks: locked.then(|| unsafe { Locks::install(raw.as_ptr()) }),
        }))
    }

    pub fn as_ptr(&self) -> *mut sys::CURLSH {
        self.raw.as_ptr()
    }

    pub fn setopt(self: &Arc<Self>, option: i64, value: &Value) -> Result<CURLSHcode> {
        match option.try_into() {
            Ok(option @ (sys::CURLSHOPT_SHARE | sys::CURLSHOPT_UNSHARE)) => {
                let kind = constants::resolve("CURL_LOCK_DATA_", value, "a Share's setopt")?;
                let Ok(kind @ ..locks::KINDS) = kind.try_into() else { return Ok(sys::CURLSHE_BAD_OPTION) };
                let share = self.current()?;
                gate::hold(true, || share.change(option, kind))
            }
            // The locks are ours, and always on.
            Ok(sys::CURLSHOPT_LOCKFUNC | sys::CURLSHOPT_UNLOCKFUNC | sys::CURLSHOPT_USERDATA) => {
                Ok(sys::CURLSHE_OK)
            }
            _ => Ok(sys::CURLSHE_BAD_OPTION),
        }
    }

    fn change(&self, option: sys::CURLSHoption, kind: u32) -> Result<CURLSHcode> {
        let (bit, adding) = (1 << kind, option == sys::CURLSHOPT_SHARE);
        if adding && bit == CONNECTIONS {
            if self.holders.load(SeqCst) > 1 {
                return Err(misuse!("a Share of connections cannot be used in a second thread"));
            }
            // An older libcurl would forget the connections that it has.
            if self.has(kind) {
                return Ok(sys::CURLSHE_OK);
            }
        }
        // libcurl would never close them.
        if !adding && bit == CONNECTIONS && self.sockets().is_some_and(|sockets| sockets.highest().is_some())
        {
            return Ok(sys::CURLSHE_IN_USE);
        }
        // SAFETY: the handle is valid, and both options take an int.
        let code = unsafe { sys::curl_share_setopt(self.as_ptr(), option, kind as c_int) };
        match code {
            sys::CURLSHE_OK if adding => self.kinds.fetch_or(bit, SeqCst),
            sys::CURLSHE_OK => self.kinds.fetch_and(!bit, SeqCst),
            _ => return Ok(code),
        };
        if adding && bit == CONNECTIONS {
            self.pool.get_or_init(|| Pool { sockets: Rc::default(), heir: RefCell::default() });
        }
        Ok(code)
    }

    pub fn has(&self, kind: sys::curl_lock_data) -> bool {
        self.kinds.load(SeqCst) & 1 << kind != 0
    }

    pub fn has_hsts(&self) -> bool {
        static KIND: Lazy<Option<i64>> =
            Lazy::new(|| constants::find(b"CURL_LOCK_DATA_HSTS").map(|it| it.number()));
        KIND.is_some_and(|kind| self.has(kind as _))
    }

    pub fn needs_gate(&self) -> bool {
        self.kinds.load(SeqCst) & !(CONCURRENT | CONNECTIONS) != 0
    }

    /// The sockets of its connections, if it shares them.
    pub fn sockets(&self) -> Option<Rc<Sockets>> {
        self.pool.get().filter(|_| self.has(sys::CURL_LOCK_DATA_CONNECT)).map(|pool| pool.sockets.clone())
    }

    /// This Share, or, where its connections are the parent's, one like it with the same cookies.
    pub fn current(self: &Arc<Self>) -> Result<Arc<Self>> {
        let Some(pool) = self.pool.get().filter(|_| self.born.is_inherited()) else {
            return Ok(self.clone());
        };
        if let Some(heir) = pool.heir.borrow().clone() {
            return heir.current();
        }
        let heir = Self::new()?;
        for kind in (0..locks::KINDS).filter(|&kind| self.has(kind)) {
            heir.change(sys::CURLSHOPT_SHARE, kind)?;
        }
        let (from, to) = (Raw::new()?, Raw::new()?);
        // SAFETY: both handles are cleaned up below, while both Shares live.
        unsafe {
            from.set_pointer(sys::CURLOPT_SHARE, self.as_ptr());
            to.set_pointer(sys::CURLOPT_SHARE, heir.as_ptr());
            to.copy_cookies(from);
            from.cleanup();
            to.cleanup();
        }
        pool.heir.replace(Some(heir.clone()));
        Ok(heir)
    }

    /// The Share for a new thread, unless it shares connections.
    pub fn for_thread(self: &Arc<Self>) -> Option<Arc<Self>> {
        if self.pool.get().is_some() {
            return None;
        }
        gate::expect_threads();
        self.holders.fetch_add(1, SeqCst);
        Some(self.clone())
    }

    /// A thread's object for it is gone.
    pub fn disown(&self) {
        self.holders.fetch_sub(1, SeqCst);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        // Cleaning up would shut down the parent's connections.
        if !(self.born.is_inherited() && self.pool.get().is_some()) {
            // SAFETY: each Easy that uses the handle keeps this Share alive.
            unsafe { sys::curl_share_cleanup(self.as_ptr()) };
        }
    }
}
