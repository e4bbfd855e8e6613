//! Where received data goes: a callback, a scalar or a file handle.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::rc::Rc;

use super::{Failure, Hooks};
use crate::error::Result;
use crate::host::{self, Action, Held, Shape};
use crate::options::Hook;
use crate::value::Value;
use crate::{outbox, sys};

/// Chunks from this size on are gathered, up to the other, into one write to a handle.
const WORTH_GATHERING: usize = 4 << 10;
const MOST_GATHERED: usize = 512 << 10;

/// A body under this size is left to the host's own growth of scalars.
const LARGE_BODY: usize = 128 << 10;

/// How far ahead of a large body its pages are faulted in, in one system call.
const FAULT_AHEAD: usize = 1 << 20;

#[derive(Default)]
pub struct Sink {
    is_used: Cell<bool>,
    received: Cell<usize>,
    /// How much of the body's scalar has room, and how much has pages.
    reserved: Cell<usize>,
    faulted: Cell<usize>,
    gathered: RefCell<Vec<u8>>,
    /// A full disk shows only when these are flushed.
    unflushed: RefCell<Vec<Held>>,
    standard_output: RefCell<Option<Held>>,
}

impl Sink {
    pub fn is_used(&self) -> bool {
        self.is_used.get()
    }

    pub fn clear(&self) {
        self.is_used.set(false);
        for count in [&self.received, &self.reserved, &self.faulted] {
            count.set(0);
        }
        self.gathered.take();
        self.unflushed.take();
        self.standard_output.take();
    }
}

impl Hooks {
    /// Returns what libcurl expects of a write function.
    pub(super) fn receive(&self, hook: Hook, data: &[u8]) -> usize {
        self.sink.is_used.set(true);
        // The debug callback hears of the data first, and may choose another target.
        if outbox::has_notes() && self.function(Hook::Debug).is_some() {
            outbox::deliver();
        }
        if let Some(taken) = self.call_for_number(hook, &[data.into()]) {
            if taken == i64::from(sys::CURL_WRITEFUNC_PAUSE) {
                self.paused.set(self.paused.get() | sys::CURLPAUSE_RECV as c_int);
            }
            return taken as usize;
        }
        let target = match (self.data(hook), hook) {
            (Some(target), _) => target,
            (None, Hook::Write) => self
                .sink
                .standard_output
                .borrow_mut()
                .get_or_insert_with(|| host::get().standard_output())
                .clone(),
            (None, _) => return data.len(),
        };
        let gathered = self.sink.gathered.borrow().len();
        let is_handle = matches!(target.shape(), Shape::Handle | Shape::Plain);
        let is_worth_it = gathered > 0 || (data.len() >= WORTH_GATHERING && !target.is_in_memory());
        if hook == Hook::Write && is_handle && is_worth_it {
            self.gather(target, data);
        } else if !data.is_empty() {
            self.write(hook, &target, data);
        }
        data.len()
    }

    /// The outbox writes what has gathered before any host code can look at the target.
    fn gather(&self, target: Held, data: &[u8]) {
        let mut gathered = self.sink.gathered.borrow_mut();
        if gathered.is_empty() {
            self.later(move |hooks| {
                let mut bytes = hooks.sink.gathered.take();
                hooks.write(Hook::Write, &target, &bytes);
                bytes.clear();
                if hooks.is_running() && hooks.sink.gathered.borrow().is_empty() {
                    hooks.sink.gathered.replace(bytes);
                }
            });
        }
        gathered.extend_from_slice(data);
        let is_full = gathered.len() >= MOST_GATHERED;
        drop(gathered);
        if is_full {
            outbox::deliver();
        }
    }

    pub(super) fn write(&self, hook: Hook, target: &Held, data: &[u8]) {
        outbox::deliver();
        if self.is_muted.get() {
            return;
        }
        if let Some(length) = target.measure() {
            return self.append(hook, target, length, data);
        }
        if matches!(target.shape(), Shape::Array | Shape::Hash | Shape::Code) {
            let taker = format!("without a callback, CURLOPT_{}", hook.data_name());
            return self.written(Err(
                Value::from(target.clone()).unfit(taker, "a scalar reference or a file handle")
            ));
        }
        self.written(host::ask(target, Action::Write(data)));
        let mut unflushed = self.sink.unflushed.borrow_mut();
        if hook != Hook::Debug && !unflushed.iter().any(|other| Rc::ptr_eq(other, target)) {
            unflushed.push(target.clone());
        }
    }

    fn written(&self, reply: Result<Value>) {
        if let Some(Value::Integer(0)) = self.check(reply, sys::CURLE_WRITE_ERROR) {
            let cause = std::io::Error::last_os_error();
            self.fail(Failure::new(sys::CURLE_WRITE_ERROR, format!("cannot write to the target: {cause}")));
        }
    }

    /// Room and pages grow with what has arrived, so a false Content-Length costs nothing.
    fn append(&self, hook: Hook, target: &Held, length: usize, data: &[u8]) {
        let (sink, needed) = (&self.sink, length + data.len());
        let received = if hook == Hook::Write { sink.received.get() + data.len() } else { 0 };
        sink.received.set(sink.received.get().max(received));
        if received < LARGE_BODY {
            target.append(data, needed);
            return;
        }
        let is_same_scalar = (needed..=needed + received).contains(&sink.reserved.get());
        if !is_same_scalar {
            let announced = self.raw().large_info(sys::CURLINFO_CONTENT_LENGTH_DOWNLOAD_T);
            let to_come = announced.and_then(|total| usize::try_from(total).ok()?.checked_sub(received));
            // The host may have emptied the scalar, and then wants no more room than it holds.
            sink.reserved.set(needed + to_come.unwrap_or(received / 4).min(received).min(needed));
            sink.faulted.set(0);
        }
        let buffer = target.append(data, sink.reserved.get());
        if sink.faulted.get() <= needed {
            let end = sink.reserved.get().min(needed + FAULT_AHEAD.min(received / 16));
            fault_in(buffer as usize + needed, buffer as usize + end);
            sink.faulted.set(end);
        }
    }

    /// Flushes a target that is being replaced, so that it is neither kept open nor left unchecked.
    pub(super) fn let_go(&self, target: &Held) {
        let place = self.sink.unflushed.borrow().iter().position(|other| Rc::ptr_eq(other, target));
        if let Some(place) = place {
            let target = self.sink.unflushed.borrow_mut().swap_remove(place);
            self.later(move |hooks| hooks.flush(&target));
        }
    }

    pub fn flush_targets(&self) {
        outbox::deliver();
        self.sink.unflushed.take().iter().for_each(|target| self.flush(target));
    }

    fn flush(&self, target: &Held) {
        if !self.is_muted.get() && target.shape() != Shape::Scalar {
            self.written(host::ask(target, Action::Flush));
        }
    }
}

#[cfg(target_os = "linux")]
fn fault_in(start: usize, end: usize) {
    // SAFETY: sysconf only reads.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let (start, end) = (start.next_multiple_of(page), end / page * page);
    if start < end {
        // SAFETY: this changes no byte of the range, and a kernel that lacks it just says so.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_POPULATE_WRITE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn fault_in(_: usize, _: usize) {}
