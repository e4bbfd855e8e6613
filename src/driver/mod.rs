//! Runs transfers: those of a Multi, or the one of a blocking `perform`.
//!
//! While libcurl runs, the driver is busy. What a callback asks of it then is noted, and done by
//! `settle` as soon as libcurl returns.

#[path = "pending.rs"]
mod agenda;
#[path = "../os/epoll.rs"]
mod epoll;
#[path = "../os/poller.rs"]
mod poller;
mod schedule;
#[path = "../curl/multi.rs"]
mod shard;
#[path = "../curl/sockets.rs"]
mod sockets;
#[path = "shards.rs"]
mod spread;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::ffi::c_long;
use std::rc::Rc;
use std::time::Instant;

pub use sockets::Sockets;

use crate::easy::{Easy, Needs, Raw};
use crate::error::Error;
use crate::flag::Flag;
use crate::fork::Birth;
use crate::hooks::Failure;
use crate::share::gate;
use crate::sigpipe;
use crate::sys::{self, CURLMoption, CURLcode};
use poller::Poller;
use shard::Shard;

type Key = *mut sys::CURL;

pub struct Driver {
    born: Birth,
    is_blocking: bool,
    is_busy: Cell<bool>,
    /// Runs libcurl without its socket interface, whose table takes 29 KiB of each multi handle.
    is_direct: Cell<bool>,
    transfers: RefCell<BTreeMap<Key, Transfer>>,
    /// Before `sockets`, which libcurl uses as it closes their connections.
    shards: RefCell<Vec<Rc<Shard>>>,
    sockets: Rc<Sockets>,
    /// Those of Shares. A connection that is shutting down moves from its Share to a multi handle.
    others_sockets: RefCell<Vec<Rc<Sockets>>>,
    poller: Rc<Poller>,
    options: RefCell<BTreeMap<CURLMoption, c_long>>,
    /// Transfers that libcurl has finished, or, without a code, that have asked for something.
    agenda: RefCell<VecDeque<(Key, Option<CURLcode>)>>,
    thrown: RefCell<VecDeque<Error>>,
    /// How many transfers have each of the `Needs`.
    gated: Cell<usize>,
    ticking: Cell<usize>,
    large_buffers: Cell<usize>,
    deadlines: RefCell<BTreeSet<(Instant, Key)>>,
    last_sweep: Cell<Instant>,
}

#[derive(Clone)]
struct Transfer {
    easy: Rc<Easy>,
    shard: Rc<Shard>,
    needs: Needs,
}

impl Driver {
    pub fn new(is_blocking: bool) -> Rc<Self> {
        Rc::new(Self {
            born: Birth::now(),
            is_blocking,
            is_busy: Cell::new(false),
            is_direct: Cell::new(is_blocking),
            transfers: RefCell::default(),
            shards: RefCell::default(),
            sockets: Rc::default(),
            others_sockets: RefCell::default(),
            poller: Rc::default(),
            options: RefCell::default(),
            agenda: RefCell::default(),
            thrown: RefCell::default(),
            gated: Cell::new(0),
            ticking: Cell::new(0),
            large_buffers: Cell::new(0),
            deadlines: RefCell::default(),
            last_sweep: Cell::new(Instant::now()),
        })
    }

    /// What takes this driver's place in a child process.
    pub fn heir(&self) -> Rc<Self> {
        let heir = Self::new(self.is_blocking);
        heir.options.replace(self.options.take());
        heir.thrown.replace(self.thrown.take());
        heir
    }

    pub fn born(&self) -> Birth {
        self.born
    }

    pub fn is_blocking(&self) -> bool {
        self.is_blocking
    }

    pub fn is_busy(&self) -> bool {
        self.is_busy.get()
    }

    pub fn sockets(&self) -> &Rc<Sockets> {
        &self.sockets
    }

    pub fn keep(&self, sockets: &Rc<Sockets>) -> Rc<Sockets> {
        let mut kept = self.others_sockets.borrow_mut();
        kept.retain(|other| {
            !Rc::ptr_eq(other, sockets) && (Rc::strong_count(other) > 1 || other.highest().is_some())
        });
        kept.push(sockets.clone());
        sockets.clone()
    }

    /// One transfer at a time gets a large buffer, so that many small ones do not pay for it.
    pub fn has_large_buffer_free(&self) -> bool {
        self.large_buffers.get() == 0
    }

    /// Does `work` as the only one to call libcurl for these transfers. `None` if that cannot be.
    pub fn exclusive<T>(&self, work: impl FnOnce() -> T) -> Option<T> {
        let _busy = Flag::raise(&self.is_busy).filter(|_| !self.born.is_inherited())?;
        let _sigpipe = sigpipe::Scope::enter();
        let result = work();
        self.settle();
        Some(result)
    }

    /// Within `exclusive`: one call into libcurl. `None` in a child that a callback has forked.
    fn call<T>(&self, shard: &Shard, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let call = || gate::hold(self.gated.get() > 0, libcurl_call);
        let result = (!self.born.is_inherited()).then(call);
        shard.update_deadline();
        result
    }

    /// One call into libcurl for a handle that is here. `None` if libcurl is running.
    pub fn call_for<T>(&self, easy: Raw, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let transfer = self.transfer(easy.as_ptr())?;
        self.exclusive(|| self.call(&transfer.shard, libcurl_call))?
    }

    /// One call into libcurl for an idle handle, with this driver's connections in its reach.
    pub fn visit<T>(&self, easy: Raw, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let shard = self.shard(0)?;
        let visit = || {
            // SAFETY: the handle is removed again before anything runs it.
            unsafe { shard.add(easy) };
            let result = libcurl_call();
            shard.remove(easy);
            result
        };
        self.exclusive(|| self.call(&shard, visit))?
    }

    fn transfer(&self, key: Key) -> Option<Transfer> {
        self.transfers.borrow().get(&key).cloned()
    }

    /// Starts the transfer of an unlinked handle. Its end, however soon, goes to `Easy::report`.
    pub fn start(self: &Rc<Self>, easy: &Rc<Easy>) {
        self.exclusive(|| {
            let out_of_memory =
                || Failure::new(sys::CURLE_OUT_OF_MEMORY, "libcurl cannot take another transfer");
            let added = easy.begin(self).and_then(|needs| {
                let shard = self.shard_with_room(needs).ok_or_else(out_of_memory)?;
                self.count(needs, 1);
                if let Some(deadline) = needs.deadline {
                    self.deadlines.borrow_mut().insert((deadline, easy.raw().as_ptr()));
                }
                self.transfers.borrow_mut().insert(
                    easy.raw().as_ptr(),
                    Transfer { easy: easy.clone(), shard: shard.clone(), needs },
                );
                // SAFETY: `transfers` keeps the Easy alive, and it holds back changes while it runs.
                let code = gate::hold(needs.gate, || unsafe { shard.add(easy.raw()) });
                (code == sys::CURLM_OK).then_some(()).ok_or_else(out_of_memory)
            });
            if let Err(failure) = added {
                easy.hooks().fail(failure);
                if self.transfer(easy.raw().as_ptr()).is_none() {
                    easy.end(sys::CURLE_FAILED_INIT, false);
                }
            }
        });
    }

    fn count(&self, needs: Needs, change: isize) {
        for (counter, applies) in [
            (&self.gated, needs.gate),
            (&self.ticking, needs.ticks),
            (&self.large_buffers, needs.large_buffer),
        ] {
            counter.set(counter.get().wrapping_add_signed(change * isize::from(applies)));
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.warn_of_the_rest();
    }
}
