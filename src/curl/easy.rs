//! libcurl's easy handle, and all that libcurl points at through it.

use std::cell::{Cell, OnceCell, RefCell, UnsafeCell};
use std::ffi::CStr;
use std::ptr;
use std::rc::{Rc, Weak};
use std::sync::Arc;

use super::info::LastConnection;
use super::lookup::Lookup;
use super::provider::Provider;
use super::sys::{self, CURLoption};
use super::{
    activity, gate, heap, library, tls, Callback, Callbacks, Error, Fault, List, Mime, Result, Share,
    Sockets, Url,
};
use crate::os::{Process, Stream};

const ERROR_SIZE: usize = sys::CURL_ERROR_SIZE as usize;

/// Always in an `Rc`, since libcurl's callbacks are given its address.
pub struct Handle {
    /// Null once it is closed. libcurl refuses a null handle.
    raw: Cell<*mut sys::CURL>,
    process: Cell<Process>,
    errbuf: UnsafeCell<[u8; ERROR_SIZE]>,
    pub(super) callbacks: OnceCell<Weak<dyn Callbacks>>,
    pub(super) owned: RefCell<Owned>,
    pub(super) old_lists: RefCell<OldLists>,
    pub(super) share: RefCell<Option<Arc<Share>>>,
    pub(super) log: OnceCell<Stream>,
    /// Keeps the handle alive while it is in a multi handle.
    pub(super) in_multi: RefCell<Option<Rc<Self>>>,
    /// Those of the pool of connections that it used last.
    pub(super) sockets: RefCell<Weak<Sockets>>,
    pub(super) last_connection: RefCell<LastConnection>,
    pub(super) lookup: Cell<Option<Lookup>>,
    pub(super) provider: Provider,
}

/// What the options point at. None of it ever changes, so a copy of the handle shares it.
#[derive(Clone, Default)]
pub(super) struct Owned {
    pub lists: Vec<(CURLoption, Rc<List>)>,
    pub body: Option<Rc<Vec<u8>>>,
    /// A NUL follows the body, in its vector's spare room.
    pub body_has_nul: bool,
    /// `CURLOPT_POSTFIELDSIZE` as it was given. libcurl is told no more than the body has.
    pub body_size: Option<i64>,
    pub mime: Option<Rc<Mime>>,
    pub url: Option<Rc<Url>>,
    pub hsts_files: Vec<Rc<CStr>>,
    pub cached_ca_file: Option<Rc<CStr>>,
    pub checks_handshakes: bool,
    pub uses_doh: bool,
}

/// Lists that are no option's any more, but that libcurl may still read. A copy of the handle does not point at them.
#[derive(Default)]
pub(super) struct OldLists {
    /// During the transfer under way.
    pub replaced: Vec<Rc<List>>,
    /// Those that libcurl has kept from a mail.
    pub mailed: Vec<Rc<List>>,
}

impl Handle {
    pub fn new() -> Result<Rc<Self>> {
        library::init()?;
        // SAFETY: takes nothing, and returns a handle of ours or null.
        let handle = Self::around(unsafe { sys::curl_easy_init() }, Owned::default())?;
        handle.set_defaults();
        Ok(handle)
    }

    fn around(raw: *mut sys::CURL, owned: Owned) -> Result<Rc<Self>> {
        if raw.is_null() {
            return Err(Error("libcurl cannot make a handle".into()));
        }
        Ok(Rc::new(Self {
            raw: Cell::new(raw),
            process: Cell::new(Process::current()),
            errbuf: UnsafeCell::new([0; ERROR_SIZE]),
            callbacks: OnceCell::new(),
            owned: RefCell::new(owned),
            old_lists: RefCell::default(),
            share: RefCell::default(),
            log: OnceCell::new(),
            in_multi: RefCell::default(),
            sockets: RefCell::default(),
            last_connection: RefCell::default(),
            lookup: Cell::default(),
            provider: Provider::default(),
        }))
    }

    fn set_defaults(&self) {
        self.point_at_errbuf();
        self.install_resolver_start();
        Callback::ALWAYS_INSTALLED.into_iter().for_each(|callback| _ = self.install(callback, true));
        tls::set_defaults(self);
        // It saves libcurl's system calls around each step. The host guards its own writes.
        if library::needs_no_signals() {
            self.set_number(sys::CURLOPT_NOSIGNAL, 1);
        }
    }

    fn point_at_errbuf(&self) {
        // SAFETY: the buffer has libcurl's size, and is part of this handle.
        unsafe { self.set_pointer(sys::CURLOPT_ERRORBUFFER, self.errbuf.get()) };
    }

    pub fn set_callbacks(&self, callbacks: Weak<dyn Callbacks>) {
        self.callbacks.get_or_init(|| callbacks);
    }

    pub(super) fn raw(&self) -> *mut sys::CURL {
        self.raw.get()
    }

    /// What `MultiHandle::next_finished` knows it by.
    pub fn id(&self) -> usize {
        self.raw() as usize
    }

    pub fn is_inherited(&self) -> bool {
        self.process.get().is_inherited()
    }

    pub(super) fn is_in_multi(&self) -> bool {
        self.in_multi.borrow().is_some()
    }

    pub fn share(&self) -> Option<Arc<Share>> {
        self.share.borrow().clone()
    }

    pub fn shared_pool(&self) -> Option<Rc<Sockets>> {
        self.share.borrow().as_ref()?.sockets()
    }

    pub fn sockets(&self) -> Option<Rc<Sockets>> {
        self.sockets.borrow().upgrade()
    }

    pub(super) fn gate(&self) -> Option<usize> {
        self.share.borrow().as_ref()?.gate_for_use()
    }

    /// For a call into libcurl that may touch shared data.
    #[inline]
    pub(super) fn gated<T>(&self, libcurl_call: impl FnOnce() -> T) -> T {
        gate::hold(self.gate().as_slice(), libcurl_call)
    }

    pub fn errbuf(&self) -> Vec<u8> {
        // SAFETY: libcurl writes the buffer only during a call, on this thread.
        unsafe { &*self.errbuf.get() }.iter().copied().take_while(|&byte| byte != 0).collect()
    }

    pub fn set_errbuf(&self, message: &[u8]) {
        // SAFETY: as in `errbuf`, and no other reference outlives a call.
        let buffer = unsafe { &mut *self.errbuf.get() };
        let length = message.len().min(ERROR_SIZE - 1);
        buffer[..length].copy_from_slice(&message[..length]);
        buffer[length] = 0;
    }

    /// The copy has the options and the installed callbacks, but no connection, cookie, log or Share.
    pub fn duplicate(&self) -> Result<Rc<Self>> {
        self.share().filter(|share| share.has_hsts()).map_or(Ok(()), |share| share.check_whole())?;
        let copy = self.without_uncopyable_hsts_files(|| {
            // SAFETY: the copy shares `owned`, and every other pointer is replaced below.
            let copy = || unsafe { sys::curl_easy_duphandle(self.raw()) };
            let is_faulty = Fault::FreesOriginalsData.is_present();
            let raw = self.gated(|| if is_faulty { heap::freeing_only_its_own(copy) } else { copy() });
            Self::around(raw, self.owned.borrow().clone())
        })?;
        copy.provider.copy_from(&self.provider);
        copy.point_here();
        copy.set_log(false);
        Ok(copy)
    }

    /// A copy of libcurl's handle points at whatever the original did.
    fn point_here(&self) {
        self.point_at_errbuf();
        self.point_resolver_start_here();
        tls::point_at_handle(self);
        Callback::all().for_each(|callback| self.point_callback_here(callback));
    }

    /// Carries on with a copy of libcurl's handle, which has the options and the cookies, but no log or Share.
    pub fn renew(&self) -> Result<()> {
        assert!(self.is_inherited() || !self.is_in_multi());
        let copy = self.duplicate()?;
        if !self.share().is_some_and(|share| share.has(sys::CURL_LOCK_DATA_COOKIE)) {
            copy.add_cookies(self.cookies()?);
        }
        self.clean_up(copy.raw.replace(ptr::null_mut()));
        self.point_here();
        self.last_connection.take();
        Ok(())
    }

    /// Makes an inherited handle this process's own. Its parent's connections are left untouched.
    pub fn adopt(&self) -> Result<()> {
        // It cannot leave the parent's multi handle without closing the connection there.
        if self.is_in_multi() {
            self.renew()?;
        }
        self.process.set(Process::current());
        self.sockets.take();
        Ok(())
    }

    /// Options go back to their defaults. Connections, cookies and the Share stay, as in libcurl.
    pub fn reset(&self) {
        assert!(!self.is_in_multi());
        // An older libcurl keeps this list through a reset.
        self.clear_pointer(sys::CURLOPT_RESOLVE);
        self.forget_hsts_files();
        // SAFETY: the handle is valid and idle.
        self.gated(|| unsafe { sys::curl_easy_reset(self.raw()) });
        self.owned.take();
        self.old_lists.take();
        self.last_connection.borrow_mut().entry_path = None;
        self.set_errbuf(b"");
        self.set_defaults();
    }

    /// As dropping it, but while its callbacks can still be reached.
    pub fn close(&self) {
        if self.provider.is_in_use() && !self.is_inherited() {
            // A `ProviderLoan` drops it later. Another handle may have written the jar by then.
            self.set_text(sys::CURLOPT_COOKIELIST, Some(c"FLUSH"));
            self.set_text(sys::CURLOPT_COOKIEJAR, None);
            // A Share of connections would have the loan, and so be kept by it for ever.
            (!self.is_in_multi()).then(|| self.set_share(None));
        } else if self.is_inherited() || !self.is_in_multi() {
            self.clean_up(ptr::null_mut());
            self.owned.take();
        }
    }

    fn clean_up(&self, next: *mut sys::CURL) {
        // Cleaning up would write the parent's cookie jar, and shut down its connections. Or it would
        // unload a provider that is in use.
        if self.is_inherited() || self.provider.is_in_use() {
            // So libcurl's handle never lets go of its Share.
            std::mem::forget(self.share.take());
        } else {
            // SAFETY: it is in no multi handle, and is replaced below. Its callbacks only take notes.
            activity::during(|| self.gated(|| unsafe { sys::curl_easy_cleanup(self.raw()) }));
        }
        self.raw.set(next);
        self.old_lists.take();
        self.share.take();
        self.in_multi.take();
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.close();
    }
}
