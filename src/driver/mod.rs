//! Runs transfers: those of a Multi or of the request engine, or the one of a blocking `perform`.
//!
//! While libcurl runs, the driver is busy. What a callback asks of it then is noted, and done by
//! `settle` as soon as libcurl returns.

mod pending;
mod schedule;
mod shards;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_long;
use std::rc::Rc;
use std::time::Instant;

use crate::curl::sys::{self, CURLMoption, CURLcode};
use crate::curl::{activity, Sockets};
use crate::host::Flag;
use crate::os::poller::Poller;
use crate::os::Process;
use crate::transfer::{Context, Failure, Needs, PendingActions, Transfer};
use shards::Shard;

/// A transfer, and whoever is to hear of its end. The driver keeps it alive until then.
pub trait Job {
    fn transfer(&self) -> &Transfer;
    /// The driver is busy during this call.
    fn finished(&self, code: CURLcode);
}

pub struct Driver {
    process: Process,
    is_blocking: bool,
    is_busy: Cell<bool>,
    /// By `Handle::id`.
    jobs: RefCell<BTreeMap<usize, Running>>,
    shards: RefCell<Vec<Rc<Shard>>>,
    sockets: Rc<Sockets>,
    poller: Rc<Poller>,
    options: RefCell<BTreeMap<CURLMoption, c_long>>,
    pending: Rc<PendingActions>,
    /// One transfer at a time gets a large buffer, so that many small ones do not pay for it.
    is_large_buffer_taken: Cell<bool>,
    deadlines: RefCell<BTreeSet<(Instant, usize)>>,
    /// When every transfer is next run, ready or not. `None` from when there are none until a `step`.
    next_tick: Cell<Option<Instant>>,
}

#[derive(Clone)]
struct Running {
    job: Rc<dyn Job>,
    shard: Rc<Shard>,
    needs: Needs,
}

impl Driver {
    pub fn new(is_blocking: bool) -> Rc<Self> {
        Rc::new(Self {
            process: Process::current(),
            is_blocking,
            is_busy: Cell::new(false),
            jobs: RefCell::default(),
            shards: RefCell::default(),
            sockets: Rc::default(),
            poller: Rc::default(),
            options: RefCell::default(),
            pending: Rc::default(),
            is_large_buffer_taken: Cell::new(false),
            deadlines: RefCell::default(),
            next_tick: Cell::new(None),
        })
    }

    /// What takes this driver's place in a child process.
    pub fn replacement(&self) -> Rc<Self> {
        let replacement = Self::new(self.is_blocking);
        replacement.options.swap(&self.options);
        replacement.pending.exceptions.swap(&self.pending.exceptions);
        replacement
    }

    pub fn is_inherited(&self) -> bool {
        self.process.is_inherited()
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy.get()
    }

    pub fn has_connections(&self) -> bool {
        !self.sockets.is_empty()
    }

    /// Does `work` as the only one to call libcurl for these transfers. `None` if that cannot be.
    fn exclusive<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let _busy = Flag::raise(&self.is_busy).filter(|_| !self.is_inherited())?;
        let result = work();
        self.settle();
        Some(result)
    }

    /// Within `exclusive`: one call into libcurl. `None` in a child that a callback has forked.
    fn call<T>(&self, shard: &Shard, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let result = (!self.is_inherited()).then(|| activity::during(libcurl_call));
        shard.update_deadline();
        result
    }

    /// One call into libcurl for a transfer that is here. `None` if libcurl is running.
    pub fn call_for<T>(&self, transfer: &Transfer, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let running = self.running(transfer.handle().id())?;
        self.exclusive(|| self.call(&running.shard, libcurl_call))?
    }

    /// `curl_easy_upkeep` for an idle handle, with this driver's connections in its reach.
    pub fn upkeep(&self, transfer: &Transfer) -> Option<CURLcode> {
        let (shard, handle) = (self.shard(0)?, transfer.handle());
        let visit = || {
            // libcurl takes this for a new transfer, and clears the message.
            let message = handle.errbuf();
            shard.multi.add(handle);
            let code = handle.upkeep();
            shard.multi.remove(handle);
            handle.set_errbuf(&message);
            code
        };
        self.exclusive(|| self.call(&shard, visit))?
    }

    fn running(&self, id: usize) -> Option<Running> {
        self.jobs.borrow().get(&id).cloned()
    }

    /// Starts a transfer that no driver has, unless this one is busy. Its end, however soon, goes to the job.
    pub fn start(&self, job: Rc<dyn Job>) {
        self.exclusive(|| {
            let (transfer, offers_large_buffer) = (job.transfer(), !self.is_large_buffer_taken.get());
            let no_room = || Failure::new(sys::CURLE_OUT_OF_MEMORY, "libcurl cannot take another transfer");
            let begun = transfer.begin(Context {
                pending: &self.pending,
                is_blocking: self.is_blocking,
                offers_large_buffer,
            });
            match begun.and_then(|needs| Ok((needs, self.shard_with_room(needs).ok_or_else(no_room)?))) {
                Ok((needs, shard)) => {
                    let id = transfer.handle().id();
                    self.is_large_buffer_taken.set(needs.large_buffer || !offers_large_buffer);
                    needs.deadline.map(|deadline| self.deadlines.borrow_mut().insert((deadline, id)));
                    (shard.add(transfer.handle(), needs) != sys::CURLM_OK).then(|| transfer.fail(no_room()));
                    self.jobs.borrow_mut().insert(id, Running { job, shard, needs });
                }
                Err(failure) => {
                    transfer.fail(failure);
                    transfer.end(sys::CURLE_FAILED_INIT, false).inspect(|&code| job.finished(code));
                }
            }
        });
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.warn_of_the_rest();
    }
}

#[cfg(test)]
mod tests;
