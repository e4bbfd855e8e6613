//! libcurl's share handle: data that several handles use together, in one thread or in many.

use std::cell::RefCell;
use std::ffi::c_int;
use std::ptr::NonNull;
use std::rc::Rc;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};
use std::sync::Arc;

use once_cell::sync::OnceCell;

use super::lazy::Lazy;
use super::locks::{Locks, KINDS};
use super::sys::{self, CURLSHcode};
use super::{activity, allocated, constants, gate, library, Error, Handle, Result, Sockets};
use crate::os::{signal_mask, Process};

const CONNECTIONS: u32 = 1 << sys::CURL_LOCK_DATA_CONNECT;

/// The kinds that libcurl's own locking makes safe between threads.
const CONCURRENT: u32 = 1 << sys::CURL_LOCK_DATA_DNS | 1 << sys::CURL_LOCK_DATA_SSL_SESSION;

pub struct Share {
    raw: NonNull<sys::CURLSH>,
    process: Process,
    /// A bit for each `curl_lock_data`.
    kinds: AtomicU32,
    threads: AtomicU32,
    /// Set once it shares connections, which ties it to one thread for good.
    pool: OnceCell<Pool>,
    locks: Option<Locks>,
}

#[derive(Default)]
struct Pool {
    sockets: Rc<Sockets>,
    /// What takes this Share's place in a child process.
    replacement: RefCell<Option<Arc<Share>>>,
}

// SAFETY: libcurl's side is guarded by the locks and the gate. `pool` is set only while one thread
// has the Share, and `for_new_thread` then gives it to no other.
unsafe impl Send for Share {}
// SAFETY: as above.
unsafe impl Sync for Share {}

/// What a handle with no Share would lose along with its multi handle, connections aside.
fn kinds_in_multi() -> impl Iterator<Item = u32> {
    let sessions = library::is_at_least(8, 12).then_some(sys::CURL_LOCK_DATA_SSL_SESSION);
    sessions.into_iter().chain([sys::CURL_LOCK_DATA_DNS])
}

impl Share {
    pub fn new() -> Result<Arc<Self>> {
        Self::create(true)
    }

    /// One for a lone handle, which needs no locks and `outlasts_multi`.
    pub fn private() -> Result<Arc<Self>> {
        let share = Self::create(false)?;
        kinds_in_multi().try_for_each(|kind| share.set(kind, true).map(drop))?;
        Ok(share)
    }

    fn create(has_locks: bool) -> Result<Arc<Self>> {
        library::init()?;
        // SAFETY: takes nothing, and returns a handle of ours or null.
        let raw = allocated(unsafe { sys::curl_share_init() })?;
        // SAFETY: `drop` cleans the handle up before the fields go.
        let locks = has_locks.then(|| unsafe { Locks::install(raw.as_ptr()) });
        let (kinds, threads, pool) = (0.into(), 0.into(), OnceCell::new());
        Ok(Arc::new(Self { raw, process: Process::current(), kinds, threads, pool, locks }))
    }

    pub(super) fn as_ptr(&self) -> *mut sys::CURLSH {
        self.raw.as_ptr()
    }

    /// Its data cannot be used in this process.
    fn is_torn(&self) -> bool {
        self.process.is_inherited() && self.locks.as_ref().is_some_and(Locks::are_torn)
    }

    pub fn check_whole(&self) -> Result<()> {
        let why = "another thread was using the Share when this process was forked";
        (!self.is_torn()).then_some(()).ok_or_else(|| Error(why.into()))
    }

    /// Starts or stops sharing one `curl_lock_data`.
    pub fn set(&self, kind: u32, is_shared: bool) -> Result<CURLSHcode> {
        self.check_whole()?;
        // libcurl 7 would turn the Share's own lock off before it refused a lower kind.
        let is_known = (sys::CURL_LOCK_DATA_COOKIE..KINDS).contains(&kind);
        let Some(bit) = is_known.then(|| 1 << kind) else { return Ok(sys::CURLSHE_BAD_OPTION) };
        match (bit, is_shared) {
            (CONNECTIONS, true) if self.threads.load(SeqCst) > 1 => {
                return Err(Error("a Share of connections cannot be used in a second thread".into()))
            }
            // An older libcurl would forget the connections that it has.
            (CONNECTIONS, true) if self.has(kind) => return Ok(sys::CURLSHE_OK),
            // libcurl would never close them.
            (CONNECTIONS, false) if self.sockets().is_some_and(|it| !it.is_empty()) => {
                return Ok(sys::CURLSHE_IN_USE)
            }
            _ => {}
        }
        let option = if is_shared { sys::CURLSHOPT_SHARE } else { sys::CURLSHOPT_UNSHARE };
        gate::hold(self.gate().as_slice(), || {
            // SAFETY: the handle is valid, and both options take an int.
            let code = unsafe { sys::curl_share_setopt(self.as_ptr(), option, kind as c_int) };
            match code {
                sys::CURLSHE_OK if is_shared => self.kinds.fetch_or(bit, SeqCst),
                sys::CURLSHE_OK => self.kinds.fetch_and(!bit, SeqCst),
                _ => return Ok(code),
            };
            if is_shared && bit == CONNECTIONS {
                self.pool.get_or_init(Pool::default);
            }
            Ok(code)
        })
    }

    pub(super) fn has(&self, kind: sys::curl_lock_data) -> bool {
        self.kinds.load(SeqCst) & 1 << kind != 0
    }

    pub(super) fn has_hsts(&self) -> bool {
        static KIND: Lazy<Option<i64>> =
            Lazy::new(|| constants::find(b"CURL_LOCK_DATA_HSTS").map(|it| it.number()));
        KIND.is_some_and(|kind| self.has(kind as _))
    }

    /// Whether its handles lose nothing but connections when their multi handle goes.
    pub fn outlasts_multi(&self) -> bool {
        kinds_in_multi().all(|kind| self.has(kind))
    }

    /// To hold while choosing what it shares, or attaching a handle.
    pub(super) fn gate(&self) -> Option<usize> {
        self.locks.as_ref().map(|_| self.as_ptr() as usize)
    }

    /// To hold while libcurl runs for an attached handle.
    pub(super) fn gate_for_use(&self) -> Option<usize> {
        self.gate().filter(|_| self.kinds.load(SeqCst) & !(CONCURRENT | CONNECTIONS) != 0)
    }

    /// The sockets of its connections, if it shares them.
    pub fn sockets(&self) -> Option<Rc<Sockets>> {
        self.pool.get().filter(|_| self.has(sys::CURL_LOCK_DATA_CONNECT)).map(|pool| pool.sockets.clone())
    }

    /// This Share, or, where its connections are the parent's, one like it with the same cookies.
    fn current(self: &Arc<Self>) -> Result<Arc<Self>> {
        self.check_whole()?;
        let Some(pool) = self.pool.get().filter(|_| self.process.is_inherited()) else {
            return Ok(self.clone());
        };
        if let Some(replacement) = pool.replacement.borrow().clone() {
            return replacement.current();
        }
        let (replacement, from, to) = (Self::new()?, Handle::new()?, Handle::new()?);
        (0..KINDS)
            .filter(|&kind| self.has(kind))
            .try_for_each(|kind| replacement.set(kind, true).map(drop))?;
        from.set_share(Some(self.clone()));
        to.set_share(Some(replacement.clone()));
        to.add_cookies(from.cookies()?);
        Ok(pool.replacement.borrow_mut().insert(replacement).clone())
    }
}

/// One thread's hold on a Share. Whatever may yet attach a handle to the Share keeps this.
pub struct ShareInThread(Arc<Share>);

impl ShareInThread {
    pub fn new(share: Arc<Share>) -> Rc<Self> {
        share.threads.fetch_add(1, SeqCst);
        Rc::new(Self(share))
    }

    /// `None` if it shares connections.
    pub fn for_new_thread(&self) -> Option<Rc<Self>> {
        self.0.pool.get().is_none().then(|| {
            gate::expect_threads();
            Self::new(self.0.clone())
        })
    }

    /// As `Share::current`.
    pub fn current(&self) -> Result<Arc<Share>> {
        self.0.current()
    }
}

impl Drop for ShareInThread {
    fn drop(&mut self) {
        self.0.threads.fetch_sub(1, SeqCst);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        // Cleaning up would shut down the parent's connections, or follow pointers that are half changed.
        if !(self.process.is_inherited() && self.pool.get().is_some() || self.is_torn()) {
            // SAFETY: each `Handle` that uses it keeps this Share alive.
            let clean_up = || unsafe { sys::curl_share_cleanup(self.as_ptr()) };
            if activity::during(|| signal_mask::around_writes(clean_up)) != sys::CURLSHE_OK {
                // A handle of libcurl's own still has it.
                std::mem::forget((self.locks.take(), self.pool.take()));
            }
        }
    }
}
