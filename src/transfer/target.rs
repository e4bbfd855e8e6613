//! Where received data goes: a callback, a scalar or a file handle.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::rc::Rc;

use super::{Failure, Transfer};
use crate::curl::{sys, Callback};
use crate::host::{self, deferred, Action, Held, Result, Shape, Value};
use crate::os::fault_in;

/// Chunks from this size on are gathered, up to the other, into one write to a handle.
const WORTH_GATHERING: usize = 4 << 10;
const MOST_GATHERED: usize = 512 << 10;

/// A body under this size is left to the host's own growth of scalars.
const LARGE_BODY: usize = 128 << 10;

/// How far ahead of a large body its pages are faulted in, in one system call.
const FAULT_AHEAD: usize = 1 << 20;

#[derive(Default)]
pub struct TargetState {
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

impl TargetState {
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

impl Transfer {
    /// Returns what libcurl expects of a write function.
    pub(super) fn deliver(&self, callback: Callback, data: &[u8]) -> usize {
        self.target.is_used.set(true);
        // The debug callback hears of the data first, and may choose another target.
        if deferred::has_calls() && self.function(Callback::Debug).is_some() {
            deferred::run();
        }
        if let Some(taken) = self.call_for_number(callback, &[data.into()]) {
            if taken == i64::from(sys::CURL_WRITEFUNC_PAUSE) {
                self.paused.set(self.paused.get() | sys::CURLPAUSE_RECV as c_int);
            }
            return taken as usize;
        }
        let target = match (self.data(callback), callback) {
            (Some(target), _) => target,
            (None, Callback::Write) => self
                .target
                .standard_output
                .borrow_mut()
                .get_or_insert_with(|| host::get().standard_output())
                .clone(),
            (None, _) => return data.len(),
        };
        let gathered = self.target.gathered.borrow().len();
        let is_handle = matches!(target.shape(), Shape::Handle | Shape::Plain);
        let is_worth_it = gathered > 0 || (data.len() >= WORTH_GATHERING && !target.is_in_memory());
        if callback == Callback::Write && is_handle && is_worth_it {
            self.gather(target, data);
        } else if !data.is_empty() {
            self.write(callback, &target, data);
        }
        data.len()
    }

    /// A deferred call writes what has gathered before any host code can look at the target.
    fn gather(&self, target: Held, data: &[u8]) {
        let mut gathered = self.target.gathered.borrow_mut();
        if gathered.is_empty() {
            self.later(move |transfer| {
                let mut bytes = transfer.target.gathered.take();
                transfer.write(Callback::Write, &target, &bytes);
                bytes.clear();
                if transfer.is_running() && transfer.target.gathered.borrow().is_empty() {
                    transfer.target.gathered.replace(bytes);
                }
            });
        }
        gathered.extend_from_slice(data);
        let is_full = gathered.len() >= MOST_GATHERED;
        drop(gathered);
        if is_full {
            deferred::run();
        }
    }

    pub(super) fn write(&self, callback: Callback, target: &Held, data: &[u8]) {
        deferred::run();
        if self.is_muted.get() {
            return;
        }
        if let Some(length) = target.measure() {
            return self.append(callback, target, length, data);
        }
        if matches!(target.shape(), Shape::Array | Shape::Hash | Shape::Code) {
            let taker = format!("without a callback, CURLOPT_{}", callback.data_name());
            return self.written(Err(
                Value::from(target.clone()).unfit(taker, "a scalar reference or a file handle")
            ));
        }
        self.written(host::ask(target, Action::Write(data)));
        let mut unflushed = self.target.unflushed.borrow_mut();
        if callback != Callback::Debug && !unflushed.iter().any(|other| Rc::ptr_eq(other, target)) {
            unflushed.push(target.clone());
        }
    }

    fn written(&self, reply: Result<Value>) {
        if let Some(Value::Integer(0)) = self.check(reply, sys::CURLE_WRITE_ERROR) {
            let cause = std::io::Error::last_os_error();
            self.fail(Failure::new(sys::CURLE_WRITE_ERROR, format!("cannot write to the target: {cause}")));
        }
    }

    fn append(&self, callback: Callback, target: &Held, length: usize, data: &[u8]) {
        let (state, needed) = (&self.target, length + data.len());
        let received = if callback == Callback::Write { state.received.get() + data.len() } else { 0 };
        state.received.set(state.received.get().max(received));
        let is_appended = (received >= LARGE_BODY && self.append_with_room(target, needed, data))
            || !target.append(data, needed).is_null();
        if !is_appended {
            let why = format!("no memory to make the target {needed} bytes long");
            self.fail(Failure::new(sys::CURLE_OUT_OF_MEMORY, why));
        }
    }

    /// Room and pages grow with what has arrived, so a false Content-Length costs nothing.
    fn append_with_room(&self, target: &Held, needed: usize, data: &[u8]) -> bool {
        let (state, received) = (&self.target, self.target.received.get());
        let is_same_scalar = (needed..=needed + received).contains(&state.reserved.get());
        if !is_same_scalar {
            let announced = self.handle.large_info(sys::CURLINFO_CONTENT_LENGTH_DOWNLOAD_T);
            let to_come = announced.and_then(|total| usize::try_from(total).ok()?.checked_sub(received));
            // The host may have emptied the scalar, and then wants no more room than it holds.
            state.reserved.set(needed + to_come.unwrap_or(received / 4).min(received).min(needed));
            state.faulted.set(0);
        }
        let buffer = target.append(data, state.reserved.get());
        if state.faulted.get() <= needed && !buffer.is_null() {
            let end = state.reserved.get().min(needed + FAULT_AHEAD.min(received / 16));
            fault_in(buffer as usize + needed, buffer as usize + end);
            state.faulted.set(end);
        }
        !buffer.is_null()
    }

    /// Flushes a target that is being replaced, so that it is neither kept open nor left unchecked.
    pub(super) fn let_go(&self, target: &Held) {
        let place = self.target.unflushed.borrow().iter().position(|other| Rc::ptr_eq(other, target));
        if let Some(place) = place {
            let target = self.target.unflushed.borrow_mut().swap_remove(place);
            self.later(move |transfer| transfer.flush(&target));
        }
    }

    pub(super) fn flush_targets(&self) {
        deferred::run();
        self.target.unflushed.take().iter().for_each(|target| self.flush(target));
    }

    fn flush(&self, target: &Held) {
        if !self.is_muted.get() && target.shape() != Shape::Scalar {
            self.written(host::ask(target, Action::Flush));
        }
    }
}
