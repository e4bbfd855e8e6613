//! What libcurl's callbacks see of an Easy: the host's callbacks and targets, and the state of the
//! transfer. It is a separate allocation, since libcurl calls back while the Easy is being dropped.

mod connection;
#[cfg(has_hsts)]
mod hsts;
mod install;
mod log;
mod protocol;
mod sink;
mod source;
mod transfer;

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ffi::{c_char, c_int, CStr};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::rc::{Rc, Weak};

pub use log::Log;
pub use source::{Origin, Source, READ_ABORT, SEEK_FAIL};

use crate::driver::{Driver, Sockets};
use crate::easy::Raw;
use crate::error::{Error, Result};
use crate::fork::Birth;
use crate::host::{self, Action, Held, Reply, Want};
use crate::options::Hook;
use crate::outbox;
use crate::share::locks;
use crate::sys::{self, CURLcode, CURLoption};
use crate::value::Value;
use sink::Sink;

const ERROR_SIZE: usize = sys::CURL_ERROR_SIZE as usize;

/// How many callbacks pass between looks for a signal, in a transfer that never has to wait.
const SIGNAL_INTERVAL: u32 = 256;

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

enum Answer {
    NoCallback,
    Failed,
    Given(Value<'static>),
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

    fn with_link<T>(&self, look: impl FnOnce(&Link) -> T) -> Option<T> {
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

    /// Passes on what host code gave. If it threw, the transfer ends with `code`, and the exception
    /// waits for the driver's caller.
    pub fn check<T>(&self, result: Result<T>, code: CURLcode) -> Option<T> {
        let error = match result {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        match self.driver().filter(|_| self.is_running()) {
            Some(driver) => {
                self.is_muted.set(true);
                self.fail(Failure::new(code, "the transfer was ended by an exception"));
                driver.throw(error);
            }
            None => host::warn(error),
        }
        None
    }

    /// Wraps each function that libcurl calls: a panic must not unwind into C.
    pub fn shielded<T>(&self, fallback: T, body: impl FnOnce(&Self) -> T) -> T {
        let result = catch_unwind(AssertUnwindSafe(|| body(self)));
        let result = result.map_err(|panic| Error::from_panic(&*panic));
        self.check(result, sys::CURLE_ABORTED_BY_CALLBACK).unwrap_or(fallback)
    }

    /// Wraps each one that may run host code. It gives `fallback` once the transfer has failed.
    pub fn guard<T: Copy>(&self, fallback: T, body: impl FnOnce(&Self) -> T) -> T {
        self.shielded(fallback, |_| {
            let is_due =
                self.calls.replace(self.calls.get().wrapping_add(1)) % SIGNAL_INTERVAL == SIGNAL_INTERVAL - 1;
            if is_due && self.may_go_on() && self.with_link(|link| link.is_blocking) == Some(true) {
                self.check(host::run_signal_handlers(), sys::CURLE_ABORTED_BY_CALLBACK);
            }
            let result = self.may_go_on().then(|| body(self));
            result.filter(|_| self.may_go_on()).unwrap_or(fallback)
        })
    }

    fn may_go_on(&self) -> bool {
        // A callback forked, and libcurl is about to say goodbye on the parent's connections.
        if let Some(Some(sockets)) =
            self.with_link(|link| link.born.is_inherited().then(|| link.sockets.clone()))
        {
            sockets.sever();
            self.fail(Failure::forked());
        }
        self.failure.borrow().is_none() && !locks::any_held()
    }

    /// Calls the host's callback with `arguments` and then its data.
    fn call(&self, hook: Hook, arguments: &[Value], want: Want) -> Answer {
        let mut answer = Answer::Failed;
        self.call_and(hook, arguments, want, &mut |value| answer = Answer::Given(value)).unwrap_or(answer)
    }

    /// As `call`, for a reply that is good only while the host still holds it. `None` if it came.
    fn call_and(&self, hook: Hook, arguments: &[Value], want: Want, reply: Reply) -> Option<Answer> {
        // Notes go first, and their callbacks may remove this one or end the transfer.
        if outbox::has_notes() && self.function(hook).is_some() {
            outbox::deliver();
        }
        let Some(function) = self.function(hook) else { return Some(Answer::NoCallback) };
        if self.is_muted.get() {
            return Some(Answer::Failed);
        }

        // Where 4.17 has it.
        let place = match hook {
            Hook::Progress | Hook::Xferinfo => 0,
            Hook::Debug => 1,
            _ => arguments.len(),
        };
        let data = Value::from(self.data(hook));
        let mut all = [&data; host::MAX_ARGUMENTS];
        for (index, argument) in arguments.iter().enumerate() {
            all[index + usize::from(index >= place)] = argument;
        }

        let outer = self.calling.replace(Some(hook));
        let result = host::act(&function, Action::Call(&all[..=arguments.len()], want), reply);
        self.calling.set(outer);
        let is_write = matches!(hook, Hook::Write | Hook::Header | Hook::Interleave);
        let code = if is_write { sys::CURLE_WRITE_ERROR } else { sys::CURLE_ABORTED_BY_CALLBACK };
        self.check(result, code).is_none().then_some(Answer::Failed)
    }

    /// For a callback that returns a number. `None` if there is no callback.
    fn call_for_number(&self, hook: Hook, arguments: &[Value]) -> Option<i64> {
        match self.call(hook, arguments, Want::Integer) {
            Answer::NoCallback => None,
            Answer::Given(Value::Integer(number)) => Some(number),
            Answer::Given(Value::Undef) | Answer::Failed => Some(0),
            // 4.17 took a reference for its address, which is never the number that goes on.
            Answer::Given(_) => Some(1 << 30),
        }
    }

    /// Does `work` once host code may run, unless the transfer has been muted by then.
    fn later(&self, work: impl FnOnce(&Self) + 'static) {
        let Some(hooks) = self.me.upgrade() else { return };
        outbox::post(move || {
            if !hooks.is_muted.get() {
                work(&hooks);
            }
        });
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
