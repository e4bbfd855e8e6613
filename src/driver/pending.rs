//! What waits for libcurl to return: finished transfers, callbacks' requests, and exceptions.

use super::{Driver, Running};
use crate::curl::sys::{self, CURLcode};
use crate::host::{self, deferred, Error};

/// In one `settle`, beyond one for each transfer.
const MOST_RESUMES: usize = 64;

impl Driver {
    /// Acts on failures and cancellations now, unless libcurl is running: then whoever called it will.
    pub fn catch_up(&self) {
        if self.exclusive(|| ()).is_none() && self.is_inherited() && !self.is_busy() {
            // A child can only let go. Each handle is copied if it is used again.
            self.jobs.take();
            self.pending.transfers.take();
        }
    }

    /// Ends every transfer, parked ones too.
    pub fn cancel_all(&self) {
        self.jobs.borrow().values().for_each(|running| running.job.transfer().cancel());
        self.catch_up();
    }

    #[inline]
    pub(super) fn settle(&self) {
        if deferred::has_calls() || !self.pending.transfers.borrow().is_empty() {
            self.do_pending();
        }
    }

    fn do_pending(&self) {
        // A callback may ask to be resumed each time that it pauses. Timeouts and other transfers must have their turn.
        let (mut resumes_left, mut put_off) = (self.jobs.borrow().len() + MOST_RESUMES, Vec::new());
        loop {
            deferred::run();
            let next = self.pending.transfers.borrow_mut().pop_front().filter(|_| !self.is_inherited());
            let Some((id, code)) = next else { return self.pending.transfers.borrow_mut().extend(put_off) };
            let Some(running) = self.running(id) else { continue };
            let transfer = running.job.transfer();
            if let Some(code) = transfer.failure_code().or(code) {
                self.finish(&running, code);
            } else if resumes_left == 0 {
                put_off.push((id, None));
            } else if let Some(mask) = transfer.take_next_pause() {
                resumes_left -= 1;
                self.call(&running.shard, || transfer.pause_now(mask));
            }
        }
    }

    fn finish(&self, Running { job, shard, needs }: &Running, code: CURLcode) {
        // libcurl closes a CONNECT_ONLY connection when its handle leaves.
        let (handle, park) = (job.transfer().handle(), needs.connect_only && code == sys::CURLE_OK);
        let had_one_connection = !job.transfer().mode().matches_wildcards;
        handle.note_last_connection(self.is_blocking && job.transfer().is_running(), had_one_connection);
        needs.deadline.map(|deadline| self.deadlines.borrow_mut().remove(&(deadline, handle.id())));
        if !park {
            self.call(shard, || shard.multi.remove(handle));
            if self.is_inherited() {
                return;
            }
            self.jobs.borrow_mut().remove(&handle.id());
            self.is_large_buffer_taken.set(self.is_large_buffer_taken.get() && !needs.large_buffer);
        }
        // A parked handle needs no tick.
        if self.jobs.borrow().len() == usize::from(park) {
            self.next_tick.set(None);
        }
        job.transfer().end(code, park).inspect(|&code| job.finished(code));
    }

    pub fn throw(&self, error: Error) {
        self.pending.throw(error);
    }

    pub fn has_thrown(&self) -> bool {
        !self.pending.exceptions.borrow().is_empty()
    }

    /// The oldest exception that has not been raised.
    pub fn raise(&self) -> Result<(), Error> {
        self.pending.exceptions.borrow_mut().pop_front().map_or(Ok(()), Err)
    }

    /// For exceptions that no later call may raise.
    pub fn warn_of_the_rest(&self) {
        while let Err(error) = self.raise() {
            deferred::push(move || host::warn(error));
        }
    }
}
