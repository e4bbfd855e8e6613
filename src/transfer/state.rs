//! The state of the transfer under way: whether it is paused, and why it must end.

use std::borrow::Cow;
use std::cell::RefCell;
use std::collections::VecDeque;
use std::ffi::c_int;
use std::rc::{Rc, Weak};

use super::Transfer;
use crate::curl::sys::{self, CURLcode};
use crate::curl::Callback;
use crate::host::Error;
use crate::os::NoMemory;

/// What must wait until libcurl has returned to the driver.
#[derive(Default)]
pub struct PendingActions {
    /// By `Handle::id`: transfers that libcurl has finished, or, without a code, that have asked for something.
    pub transfers: RefCell<VecDeque<(usize, Option<CURLcode>)>>,
    pub exceptions: RefCell<VecDeque<Error>>,
}

impl PendingActions {
    pub fn throw(&self, error: Error) {
        self.exceptions.borrow_mut().extend((!matches!(error, Error::Exit)).then_some(error));
    }
}

/// Exists from the start of a transfer until the handle leaves its driver.
pub struct TransferState {
    pub pending: Weak<PendingActions>,
    pub is_blocking: bool,
    /// The transfer is over, and the handle stays only to keep its `CONNECT_ONLY` connection.
    pub is_parked: bool,
    pub failure: Option<Failure>,
    /// The `CURLPAUSE_` bits to set once libcurl returns.
    pub next_pause: Option<c_int>,
}

/// Why a transfer must end, where libcurl does not know.
pub struct Failure {
    pub code: CURLcode,
    /// It needs no memory in the failures that come to many transfers at once.
    pub message: Cow<'static, str>,
}

impl Failure {
    pub fn new(code: CURLcode, message: impl Into<Cow<'static, str>>) -> Self {
        Self { code, message: message.into() }
    }

    pub fn refused(message: String) -> Self {
        Self::new(sys::CURLE_BAD_FUNCTION_ARGUMENT, message)
    }

    pub fn timed_out() -> Self {
        Self::new(sys::CURLE_OPERATION_TIMEDOUT, "Operation timed out")
    }

    pub fn forked() -> Self {
        Self::new(sys::CURLE_ABORTED_BY_CALLBACK, "the transfer belongs to the parent process")
    }
}

impl From<NoMemory> for Failure {
    fn from(_: NoMemory) -> Self {
        Self::new(sys::CURLE_OUT_OF_MEMORY, NoMemory::MESSAGE)
    }
}

impl Transfer {
    #[inline]
    pub(super) fn with_state<T>(&self, work: impl FnOnce(&mut TransferState) -> T) -> Option<T> {
        self.state.borrow_mut().as_mut().map(work)
    }

    /// Whether a driver has it, running or parked.
    pub fn is_started(&self) -> bool {
        self.state.borrow().is_some()
    }

    pub fn is_running(&self) -> bool {
        self.with_state(|state| !state.is_parked) == Some(true)
    }

    pub(super) fn pending(&self) -> Option<Rc<PendingActions>> {
        self.with_state(|state| state.pending.upgrade())?
    }

    /// The callback of this handle that is running now.
    pub fn calling(&self) -> Option<Callback> {
        self.calling.get()
    }

    /// Whether a transfer that the parent began can begin again without repeating anything.
    pub fn can_restart(&self) -> bool {
        !self.target.is_used()
            && !self.upload.is_used()
            && self.handle.is_repeatable()
            && self.failure_code().is_none()
    }

    pub(super) fn forget_state(&self, park: bool) {
        let parked = |state| TransferState { is_parked: true, failure: None, next_pause: None, ..state };
        self.state.replace_with(|state| state.take().filter(|_| park).map(parked));
        self.overrides.end(&self.handle);
        self.watch_for_signals(false);
        self.is_muted.set(false);
        self.paused.set(0);
        self.target.clear();
        self.upload.clear();
    }

    pub fn failure_code(&self) -> Option<CURLcode> {
        self.with_state(|state| state.failure.as_ref().map(|failure| failure.code))?
    }

    /// The transfer's result, given libcurl's. Leaves its message in the error buffer.
    pub fn result(&self, code: CURLcode) -> CURLcode {
        self.with_state(|state| {
            _ = state.failure.as_ref().inspect(|it| self.handle.set_errbuf(it.message.as_bytes()))
        });
        self.failure_code().unwrap_or(code)
    }

    fn ask_for_attention(&self) {
        self.pending().inspect(|pending| pending.transfers.borrow_mut().push_back((self.handle.id(), None)));
    }

    /// Has the driver end the transfer, as soon as libcurl is not running.
    pub fn fail(&self, failure: Failure) {
        if self.failure_code().is_none() {
            self.with_state(|state| state.failure = Some(failure));
            self.ask_for_attention();
        }
    }

    pub fn cancel(&self) {
        self.is_muted.set(self.is_started());
        self.fail(Failure::new(sys::CURLE_ABORTED_BY_CALLBACK, ""));
    }

    /// For when libcurl is not running.
    pub fn pause_now(&self, mask: c_int) -> CURLcode {
        let before = self.paused.replace(mask);
        // libcurl would run the transfer again all the same, and a progress callback that resumes would spin.
        let code = if before == mask { sys::CURLE_OK } else { self.handle.pause(mask) };
        match code {
            sys::CURLE_OK => {}
            // It has no connection yet.
            sys::CURLE_BAD_FUNCTION_ARGUMENT => self.paused.set(before),
            // An older libcurl drops the data that a callback refused, and carries on.
            _ => self.fail(Failure::new(code, "a callback failed as the transfer was resumed")),
        }
        code
    }

    /// For a callback. Resuming would run other callbacks within it, so only pausing is done now.
    pub fn pause_soon(&self, mask: c_int) -> CURLcode {
        use Callback::{Header, Progress, Read, Write, Xferinfo};
        if let Some(None) = self.with_state(|state| state.next_pause.replace(mask)) {
            self.ask_for_attention();
        }
        let is_allowed = matches!(self.calling(), Some(Write | Header | Read | Progress | Xferinfo));
        match is_allowed && !self.handle.is_inherited() {
            true => self.pause_now(mask | self.paused.get()),
            false => sys::CURLE_OK,
        }
    }

    pub fn take_next_pause(&self) -> Option<c_int> {
        self.with_state(|state| state.next_pause.take())?
    }
}
