//! When libcurl runs, and what is waited on in between.

use std::io;
use std::os::fd::RawFd;
use std::time::{Duration, Instant};

use super::shard::{Run, Shard};
use super::Driver;
use crate::error::Result;
use crate::hooks::Failure;
use crate::{host, sys};

/// How often idle transfers are run all the same, so that their progress callbacks are. It also
/// bounds a wait, in case a signal comes just before it.
const TICK: Duration = Duration::from_secs(1);

/// Up to this many transfers, the tick costs too little to ask who needs it.
const ALWAYS_TICKED: usize = 64;

/// How often one step follows libcurl's requests to run again at once.
const ROUNDS: usize = 8;

impl Driver {
    /// Does all that can be done without waiting.
    pub fn step(&self) {
        self.exclusive(|| {
            self.expire();
            if self.is_direct.get() {
                return self.each_shard(|shard| self.run(shard, Run::All));
            }
            let had_sockets = !self.poller.is_empty();
            self.run_timers();
            // libcurl has just looked for the reply to a lone transfer that has begun, unless that is connecting.
            let is_news = had_sockets || self.transfers.borrow().len() > 1 || self.poller.wants_to_write();
            for ready in if is_news { self.poller.ready() } else { Vec::new() } {
                self.shard(ready.shard)
                    .inspect(|shard| self.run(shard, Run::Socket(ready.socket, ready.mask)));
            }
            let wants_tick = self.ticking.get() > 0 || self.transfers.borrow().len() <= ALWAYS_TICKED;
            if wants_tick && self.last_sweep.get().elapsed() >= TICK {
                self.sweep();
            }
            (0..ROUNDS).find(|_| !self.run_timers());
        });
    }

    /// Fails the transfers that are past their `Needs::deadline`.
    fn expire(&self) {
        let deadlines = self.deadlines.borrow();
        let overdue = deadlines.iter().take_while(|(deadline, _)| *deadline <= Instant::now());
        for transfer in overdue.filter_map(|&(_, key)| self.transfer(key)) {
            transfer.easy.hooks().fail(Failure::new(sys::CURLE_OPERATION_TIMEDOUT, "Operation timed out"));
        }
    }

    /// Returns whether any was due.
    fn run_timers(&self) -> bool {
        let (now, mut ran) = (Instant::now(), false);
        self.each_shard(|shard| {
            if shard.deadline.get().is_some_and(|deadline| deadline <= now) {
                self.run(shard, Run::Timers);
                ran = true;
            }
        });
        ran
    }

    fn sweep(&self) {
        self.last_sweep.set(Instant::now());
        self.each_shard(|shard| self.run(shard, Run::AllSockets));
    }

    fn run(&self, shard: &Shard, what: Run) {
        if self.call(shard, || shard.run(what)).is_some_and(|code| code > sys::CURLM_OK) {
            // The multi handle itself has failed, and would leave its transfers hanging.
            for transfer in self.transfers.borrow().values().filter(|it| std::ptr::eq(&*it.shard, shard)) {
                transfer
                    .easy
                    .hooks()
                    .fail(Failure::new(sys::CURLE_FAILED_INIT, "libcurl's multi handle failed"));
            }
        }
        while let Some((key, code)) = shard.next_finished() {
            self.agenda.borrow_mut().push_back((key, Some(code)));
        }
        self.settle();
    }

    /// How long until `step` is due even if no socket is ready.
    pub fn timeout(&self) -> Option<Duration> {
        let tick = (self.ticking.get() > 0 && !self.is_direct.get()).then(|| self.last_sweep.get() + TICK);
        let own = self.deadlines.borrow().first().map(|&(deadline, _)| deadline);
        let deadline = self
            .shards
            .borrow()
            .iter()
            .filter_map(|shard| shard.deadline.get())
            .chain(tick)
            .chain(own)
            .min()?;
        Some(deadline.saturating_duration_since(Instant::now()))
    }

    pub fn descriptors(&self) -> Vec<libc::pollfd> {
        if self.is_direct.get() {
            let listed = self.shard(0).map(|shard| shard.low_descriptors()).unwrap_or_default();
            // The margin is for what libcurl opens unseen: a resolver's pipe, an accepted socket.
            let is_whole = self.sockets.highest().unwrap_or(0) < libc::FD_SETSIZE as RawFd - 8;
            if (is_whole && !listed.is_empty()) || self.timeout() == Some(Duration::ZERO) {
                return listed;
            }
            self.is_direct.set(false);
            self.exclusive(|| self.sweep());
        }
        self.poller.descriptors()
    }

    pub fn fileno(&self) -> io::Result<RawFd> {
        self.poller.fileno()
    }

    /// Waits until a socket is ready, `step` is due, a signal has been handled, or `most` or a tick
    /// has passed. Returns how many descriptors are ready.
    pub fn wait(&self, most: Duration) -> Result<usize> {
        let mut descriptors = self.descriptors();
        let is_over =
            self.is_blocking && self.transfers.borrow().values().all(|it| !it.easy.hooks().is_running());
        let most = if is_over { Duration::ZERO } else { most.min(TICK) };
        let limit = self.timeout().map_or(most, |timeout| timeout.min(most));
        host::get().wait(&mut descriptors, limit.as_micros().div_ceil(1000) as _)?;
        let ready = descriptors.iter().filter(|entry| entry.revents != 0).count();
        self.poller.note(descriptors);
        Ok(ready)
    }
}
