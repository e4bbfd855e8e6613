//! A driver with the exchanges that it runs.
//!
//! libcurl cannot be entered from its own callbacks, so a request that a callback makes takes another lane.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, VecDeque};
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use crate::curl::sys::CURLcode;
use crate::driver::Driver;
use crate::host::{Flag, Result};
use crate::http::exchange::Exchange;
use crate::http::handle::Handle;
use crate::object::Owner;

/// Behind a scout that takes longer, the others connect by themselves.
const LONGEST_FOLLOWING: Duration = Duration::from_secs(1);

/// A job that waits for another's connection.
struct Follower {
    id: i64,
    scout: Weak<Handle>,
    until: Instant,
}

pub struct Lane {
    pub driver: Rc<Driver>,
    /// Jobs are being moved on, which may run their callbacks.
    is_working: Cell<bool>,
    running: RefCell<BTreeMap<i64, Rc<Exchange>>>,
    ended: RefCell<VecDeque<(i64, CURLcode)>>,
    followers: RefCell<Vec<Follower>>,
    /// When the followers are next looked at, and the running exchanges for a stall.
    followers_due: Cell<Option<Instant>>,
    stalls_due: Cell<Option<Instant>>,
}

fn earlier(due: &Cell<Option<Instant>>, other: Instant) {
    due.set(Some(due.get().map_or(other, |due| due.min(other))));
}

impl Lane {
    pub fn new() -> Rc<Self> {
        Rc::new(Self {
            driver: Driver::new(false),
            is_working: Cell::default(),
            running: RefCell::default(),
            ended: RefCell::default(),
            followers: RefCell::default(),
            followers_due: Cell::default(),
            stalls_due: Cell::default(),
        })
    }

    pub fn is_busy(&self) -> bool {
        self.is_working.get() || self.driver.is_busy()
    }

    /// A pulled response is read only as fast as it is asked for, so nothing else may run its lane.
    pub fn is_free(&self) -> bool {
        let is_pulled = |exchange: &Rc<Exchange>| exchange.options().face.is_pulled;
        !self.is_busy() && !self.running.borrow().values().next().is_some_and(is_pulled)
    }

    /// `None` if it is busy.
    pub fn work(&self) -> Option<Flag<'_>> {
        Flag::raise(&self.is_working).filter(|_| !self.driver.is_busy())
    }

    pub fn exchange(&self, id: i64) -> Option<Rc<Exchange>> {
        self.running.borrow().get(&id).cloned()
    }

    pub fn start(self: &Rc<Self>, id: i64, exchange: Rc<Exchange>) {
        if self.running.borrow().is_empty() {
            self.stalls_due.take();
        }
        exchange.stall_interval().inspect(|&interval| earlier(&self.stalls_due, Instant::now() + interval));
        let handle = exchange.handle.clone();
        self.running.borrow_mut().insert(id, exchange);
        handle.join(Rc::<Self>::downgrade(self), id as u64);
        handle.easy.start(&self.driver);
    }

    pub fn follow(&self, id: i64, scout: Weak<Handle>, timeout: Option<Duration>) {
        let now = Instant::now();
        let until = now + timeout.map_or(LONGEST_FOLLOWING, |timeout| timeout.min(LONGEST_FOLLOWING));
        self.followers.borrow_mut().push(Follower { id, scout, until });
        earlier(&self.followers_due, now);
    }

    pub fn cancel(&self, id: i64) {
        let exchange = self.running.borrow_mut().remove(&id);
        exchange.inspect(|exchange| exchange.handle.abandon());
    }

    /// Lets libcurl do all that it can without waiting. Returns the followers that may now connect.
    pub fn step(&self, parallel: usize) -> Vec<i64> {
        self.driver.size_pools(parallel.clamp(5, 256));
        self.driver.step_until(|| self.running.borrow().values().next().is_some_and(|it| it.has_backlog()));
        if self.running.borrow().len() > self.ended.borrow().len() {
            self.check_for_stalls();
        }
        if self.followers_due.take().is_none() {
            return Vec::new();
        }
        let (now, mut ready) = (Instant::now(), Vec::new());
        self.followers.borrow_mut().retain(|Follower { id, scout, until }| {
            let must_wait = now < *until && scout.upgrade().is_some_and(|scout| scout.is_connecting());
            if must_wait {
                earlier(&self.followers_due, *until)
            } else {
                ready.push(*id)
            }
            must_wait
        });
        ready
    }

    fn check_for_stalls(&self) {
        let Some(now) = self.stalls_due.get().and_then(|due| Some(Instant::now()).filter(|&now| due <= now))
        else {
            return;
        };
        self.stalls_due.take();
        for exchange in self.running.borrow().values().filter(|it| it.handle.transfer().is_running()) {
            exchange.check_for_stall(now);
            exchange.stall_interval().inspect(|&interval| earlier(&self.stalls_due, now + interval));
        }
        self.driver.catch_up();
    }

    pub fn next_ended(&self) -> Option<(i64, Rc<Exchange>, CURLcode)> {
        loop {
            let (id, code) = self.ended.borrow_mut().pop_front()?;
            if let Some(exchange) = self.running.borrow_mut().remove(&id) {
                return Some((id, exchange, code));
            }
        }
    }

    /// When `step` is due, apart from what the driver wants.
    pub fn next_due(&self) -> Option<Instant> {
        if !self.ended.borrow().is_empty() || self.driver.has_thrown() {
            return Some(Instant::now());
        }
        let stalls_due = self.stalls_due.get().filter(|_| !self.running.borrow().is_empty());
        self.followers_due.get().into_iter().chain(stalls_due).min()
    }

    pub fn extend_connect_timeouts(&self, more: Duration) {
        let handles = self.running.borrow();
        handles
            .values()
            .filter(|it| it.handle.is_connecting())
            .for_each(|it| it.handle.extend_connect_timeout(more));
    }
}

impl Owner for Lane {
    fn finished(&self, ticket: u64, code: CURLcode) {
        self.ended.borrow_mut().push_back((ticket as i64, code));
    }

    /// The transfer is cancelled, and its job fails.
    fn forget(&self, _: u64) {}

    /// The engine sees to that at its next call.
    fn adopt(&self) -> Result<()> {
        Ok(())
    }
}

impl Drop for Lane {
    fn drop(&mut self) {
        self.driver.cancel_all();
        self.driver.leave_lookups_behind();
    }
}
