//! The state of the transfer under way: its driver, and why it must end.

use std::ffi::CStr;
use std::rc::{Rc, Weak};

use super::Hooks;
use crate::driver::{Driver, Sockets};
use crate::fork::Birth;
use crate::options::Hook;
use crate::sys::{self, CURLcode};

/// Exists while the handle is in one of libcurl's multi handles.
pub struct Link {
    pub driver: Weak<Driver>,
    pub born: Birth,
    pub sockets: Rc<Sockets>,
    pub ca_file: Option<Rc<CStr>>,
    /// What to add to the length that libcurl announces, to get the length of the upload.
    pub upload_offset: Option<i64>,
    pub is_blocking: bool,
    /// The transfer is over, and the handle stays only to keep its `CONNECT_ONLY` connection.
    pub is_parked: bool,
}

/// Why a transfer must end, where libcurl does not know.
pub struct Failure {
    pub code: CURLcode,
    pub message: String,
}

impl Failure {
    pub fn new(code: CURLcode, message: impl Into<String>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn forked() -> Self {
        Self::new(sys::CURLE_ABORTED_BY_CALLBACK, "the transfer belongs to the parent process")
    }
}

impl Hooks {
    pub(super) fn with_link<T>(&self, look: impl FnOnce(&Link) -> T) -> Option<T> {
        self.link.borrow().as_ref().map(look)
    }

    pub fn is_linked(&self) -> bool {
        self.link.borrow().is_some()
    }

    pub fn is_running(&self) -> bool {
        self.with_link(|link| !link.is_parked) == Some(true)
    }

    pub fn driver(&self) -> Option<Rc<Driver>> {
        self.with_link(|link| link.driver.upgrade())?
    }

    pub fn ca_file(&self) -> Option<Rc<CStr>> {
        self.with_link(|link| link.ca_file.clone())?
    }

    /// The callback of this handle that is running now.
    pub fn calling(&self) -> Option<Hook> {
        self.calling.get()
    }

    /// Whether the host has been given, or asked for, any of this transfer's data.
    pub fn has_moved_data(&self) -> bool {
        self.sink.is_used() || self.upload.is_used()
    }

    pub fn link(&self, link: Link) {
        // SAFETY: the link keeps the sockets alive, and so does whatever keeps their connections.
        unsafe { self.raw().set_pointer(sys::CURLOPT_CLOSESOCKETDATA, Rc::as_ptr(&link.sockets)) };
        self.link.replace(Some(link));
        self.set_errbuf("");
    }

    /// Forgets the transfer. A parked handle stays linked.
    pub fn unlink(&self, park: bool) {
        self.link
            .replace_with(|link| link.take().filter(|_| park).map(|link| Link { is_parked: true, ..link }));
        self.watch_for_signals(false);
        self.failure.take();
        self.is_muted.set(false);
        self.paused.set(0);
        self.next_pause.set(None);
        self.sink.clear();
        self.upload.clear();
    }

    pub fn failure_code(&self) -> Option<CURLcode> {
        self.failure.borrow().as_ref().map(|failure| failure.code)
    }

    /// The transfer's result, given libcurl's. Leaves its message in the error buffer.
    pub fn verdict(&self, code: CURLcode) -> CURLcode {
        let failure = self.failure.borrow();
        failure.iter().for_each(|failure| self.set_errbuf(&failure.message));
        failure.as_ref().map_or(code, |failure| failure.code)
    }

    /// Has the driver end the transfer, as soon as libcurl is not running.
    pub fn fail(&self, failure: Failure) {
        if self.is_linked() {
            self.failure.borrow_mut().get_or_insert(failure);
            self.driver().inspect(|driver| driver.attend(self.raw()));
        }
    }

    pub fn cancel(&self) {
        self.is_muted.set(self.is_linked());
        self.fail(Failure::new(sys::CURLE_ABORTED_BY_CALLBACK, ""));
    }
}
