//! When libcurl runs, and what is waited on in between.

use std::io;
use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use super::{Driver, Running, Shard};
use crate::curl::{sys, Run};
use crate::host::{self, deferred, Result};
use crate::transfer::Failure;

/// How often every transfer is run, ready or not, as `curl_easy_perform` runs its one. libcurl sets
/// no timer for a progress callback or for a timeout given late, and loses one that is due within
/// 1 ms of another. It also bounds a wait, in case a signal comes just before it.
const TICK: Duration = Duration::from_secs(1);

/// How often one step follows libcurl's requests to run again at once.
const ROUNDS: usize = 8;

impl Driver {
    /// Does all that can be done without waiting.
    pub fn step(&self) {
        self.step_until(|| false);
    }

    /// The same, but it leaves further rounds to the next step once the caller `has_enough`.
    pub fn step_until(&self, has_enough: impl Fn() -> bool) {
        self.exclusive(|| {
            let (now, had_sockets) = (Instant::now(), !self.poller.is_empty());
            self.expire(now);
            self.tick(now);
            self.run_timers(Some(now));
            // libcurl has just looked for the reply to a lone transfer that has begun, unless that is connecting.
            if had_sockets || self.jobs.borrow().len() > 1 || self.poller.wants_to_write() {
                for (socket, tag) in self.poller.ready() {
                    self.shard(tag).inspect(|shard| self.run(shard, Run::Socket(socket.fd, socket.revents)));
                }
            }
            (0..ROUNDS).find(|_| has_enough() || !self.run_timers(None));
        });
    }

    /// Fails the transfers that are past their `Needs::deadline`.
    fn expire(&self, now: Instant) {
        let deadlines = self.deadlines.borrow();
        for running in deadlines.iter().take_while(|it| it.0 <= now).filter_map(|it| self.running(it.1)) {
            running.job.transfer().fail(Failure::timed_out());
        }
    }

    fn tick(&self, now: Instant) {
        let due = self.next_tick.get();
        if due.is_none_or(|due| due <= now) {
            let is_needed = self.jobs.borrow().values().any(|running| running.job.transfer().is_running());
            self.next_tick.set(is_needed.then(|| now + TICK));
            if due.is_some() {
                self.each_shard(|shard| {
                    self.call(shard, || shard.multi.wake_waiting());
                    self.run(shard, Run::All);
                });
                for Running { job, needs, .. } in self.jobs.borrow().values() {
                    needs.shared_pool.inspect(|&since| job.transfer().check_timeout(now - since));
                }
            }
        }
    }

    /// Returns whether any was due.
    fn run_timers(&self, mut now: Option<Instant>) -> bool {
        let mut ran = false;
        self.each_shard(|shard| {
            if shard.deadline.get().is_some_and(|deadline| deadline <= *now.get_or_insert_with(Instant::now))
            {
                self.run(shard, Run::Timers);
                ran = true;
            }
        });
        ran
    }

    fn run(&self, shard: &Shard, what: Run) {
        if self.call(shard, || shard.multi.run(what)).is_some_and(|code| code > sys::CURLM_OK) {
            // The multi handle itself has failed, and would leave its transfers hanging.
            for running in self.jobs.borrow().values().filter(|it| std::ptr::eq(&*it.shard, shard)) {
                running
                    .job
                    .transfer()
                    .fail(Failure::new(sys::CURLE_FAILED_INIT, "libcurl's multi handle failed"));
            }
        }
        while let Some((id, code)) = shard.multi.next_finished() {
            self.pending.transfers.borrow_mut().push_back((id, Some(code)));
        }
        self.settle();
    }

    /// How long until `step` is due even if no socket is ready.
    pub fn timeout(&self) -> Option<Duration> {
        if !self.pending.transfers.borrow().is_empty() {
            return Some(Duration::ZERO);
        }
        let (shards, own) = (self.shards.borrow(), self.deadlines.borrow().first().map(|it| it.0));
        let deadlines =
            shards.iter().filter_map(|shard| shard.deadline.get()).chain(self.next_tick.get()).chain(own);
        Some(deadlines.min()?.saturating_duration_since(Instant::now()))
    }

    pub fn descriptors(&self) -> Vec<libc::pollfd> {
        self.poller.descriptors()
    }

    pub fn fileno(&self) -> io::Result<RawFd> {
        self.poller.fileno()
    }

    /// Waits until a socket is ready, `step` is due, a signal has been handled, or `most` or a tick
    /// has passed. Returns how many descriptors are ready.
    pub fn wait(&self, most: Duration) -> Result<usize> {
        // These may change what there is to wait for, so the caller gets to look again.
        let most = if deferred::has_calls() { Duration::ZERO } else { most };
        deferred::run();
        let (mut descriptors, limit) =
            (self.descriptors(), self.timeout().unwrap_or(TICK).min(most).min(TICK));
        host::wait(&mut descriptors, limit.as_micros().div_ceil(1000) as _)?;
        Ok(self.poller.note(descriptors))
    }
}
