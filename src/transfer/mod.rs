//! What libcurl's callbacks see of an Easy: the host's callbacks and targets, and the state of the
//! transfer. It is a separate allocation, since libcurl calls back while the Easy is being dropped.

#[path = "call.rs"]
mod call;
#[path = "sockets.rs"]
mod connection;
#[cfg(has_hsts)]
#[path = "../curl/hsts.rs"]
mod hsts;
#[path = "slots.rs"]
mod install;
#[path = "state.rs"]
mod link;
#[path = "../os/stream.rs"]
mod log;
#[path = "../curl/trampolines.rs"]
mod protocol;
#[path = "target.rs"]
mod sink;
#[path = "source.rs"]
mod source;
#[path = "callbacks.rs"]
mod transfer;

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::{c_char, c_int};
use std::rc::{Rc, Weak};

pub use link::{Failure, Link};
pub use log::Log;
pub use source::{Origin, Source, CANNOT_SEEK, READ_ABORT, SEEK_FAIL, SEEK_OK};

use crate::easy::Raw;
use crate::host::Held;
use crate::options::Hook;
use crate::sys::{self, CURLoption};
use call::Answer;
use sink::Sink;

const ERROR_SIZE: usize = sys::CURL_ERROR_SIZE as usize;

pub struct Hooks {
    me: Weak<Self>,
    raw: Cell<Raw>,
    /// The host's values, by option.
    slots: RefCell<Vec<(CURLoption, Held)>>,
    errbuf: UnsafeCell<[u8; ERROR_SIZE]>,
    link: RefCell<Option<Link>>,
    failure: RefCell<Option<Failure>>,
    /// After an exception or a cancellation, the host hears no more of the transfer.
    is_muted: Cell<bool>,
    calling: Cell<Option<Hook>>,
    calls: Cell<u32>,
    sink: Sink,
    upload: Source,
    /// The `CURLPAUSE_` bits in force, and those to set once libcurl returns.
    pub paused: Cell<c_int>,
    pub next_pause: Cell<Option<c_int>>,
    /// libcurl cannot start the upload again once its trailers have begun.
    pub has_fragile_trailers: Cell<bool>,
    /// The progress callback is on only to look for signals.
    is_watching: Cell<bool>,
}

impl Hooks {
    pub fn new(raw: Raw, like: Option<&Self>) -> Rc<Self> {
        Rc::new_cyclic(|me| Self {
            me: me.clone(),
            raw: Cell::new(raw),
            slots: like.map(|other| other.slots.clone()).unwrap_or_default(),
            errbuf: UnsafeCell::new([0; ERROR_SIZE]),
            link: RefCell::default(),
            failure: RefCell::default(),
            is_muted: Cell::default(),
            calling: Cell::default(),
            calls: Cell::default(),
            sink: Sink::default(),
            upload: Source::default(),
            paused: Cell::default(),
            next_pause: Cell::default(),
            has_fragile_trailers: Cell::default(),
            is_watching: Cell::default(),
        })
    }

    pub fn raw(&self) -> Raw {
        self.raw.get()
    }

    pub fn replace_raw(&self, raw: Raw) {
        self.raw.set(raw);
    }

    pub fn slot(&self, option: CURLoption) -> Option<Held> {
        self.slots.borrow().iter().find(|slot| slot.0 == option).map(|slot| slot.1.clone())
    }

    pub fn set_slot(&self, option: CURLoption, value: Option<Held>) {
        if let Some(old) = self.slot(option) {
            self.let_go(&old);
        }
        if option == sys::CURLOPT_READDATA {
            self.upload.note_new_origin();
        }
        let mut slots = self.slots.borrow_mut();
        slots.retain(|slot| slot.0 != option);
        slots.extend(value.map(|value| (option, value)));
    }

    pub fn clear_slots(&self) {
        self.slots.take();
    }

    fn function(&self, hook: Hook) -> Option<Held> {
        self.slot(hook.ids().0)
    }

    fn data(&self, hook: Hook) -> Option<Held> {
        self.slot(hook.ids().1)
    }

    pub fn errbuf(&self) -> Vec<u8> {
        // SAFETY: libcurl writes the buffer only during a call, on this thread.
        unsafe { &*self.errbuf.get() }.iter().copied().take_while(|&byte| byte != 0).collect()
    }

    pub fn set_errbuf(&self, message: &str) {
        // SAFETY: as in `errbuf`, and no other reference outlives a call.
        let buffer = unsafe { &mut *self.errbuf.get() };
        let length = message.len().min(ERROR_SIZE - 1);
        buffer[..length].copy_from_slice(&message.as_bytes()[..length]);
        buffer[length] = 0;
    }
}

/// # Safety
/// `data` points to `length` bytes that outlive the result, or `length` is 0.
unsafe fn bytes<'a>(data: *const c_char, length: usize) -> &'a [u8] {
    if length == 0 {
        return &[];
    }
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(data.cast(), length) }
}

/// # Safety
/// `data` points to `length` bytes that only the result uses.
pub unsafe fn buffer<'a>(data: *mut c_char, length: usize) -> &'a mut [std::mem::MaybeUninit<u8>] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts_mut(data.cast(), length) }
}
