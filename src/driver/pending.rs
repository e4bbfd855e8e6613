//! What waits for libcurl to return: finished transfers, callbacks' requests, and exceptions.

use super::{Driver, Transfer};
use crate::easy::Raw;
use crate::error::Error;
use crate::sys::{self, CURLcode};
use crate::{host, outbox};

impl Driver {
    /// Asks for a look at a handle that has failed, or wants to be paused.
    pub fn attend(&self, easy: Raw) {
        self.agenda.borrow_mut().push_back((easy.as_ptr(), None));
    }

    /// Acts on `attend` now, unless libcurl is running: then whoever called it will.
    pub fn catch_up(&self) {
        if self.exclusive(|| ()).is_none() && self.born.is_inherited() && !self.is_busy() {
            // A child can only let go. Each handle is copied if it is used again.
            self.transfers.take();
            self.agenda.take();
        }
    }

    /// Ends every transfer, parked ones too.
    pub fn cancel_all(&self) {
        let transfers: Vec<_> = self.transfers.borrow().values().cloned().collect();
        transfers.iter().for_each(|transfer| transfer.easy.hooks().cancel());
        self.catch_up();
    }

    pub(super) fn settle(&self) {
        loop {
            outbox::deliver();
            let next = self.agenda.borrow_mut().pop_front().filter(|_| !self.born.is_inherited());
            let Some((key, code)) = next else { return };
            let Some(transfer) = self.transfer(key) else { continue };
            let hooks = transfer.easy.hooks();
            if let Some(code) = hooks.failure_code().or(code) {
                self.finish(&transfer, code);
            } else if let Some(mask) = hooks.next_pause.take() {
                self.call(&transfer.shard, || transfer.easy.pause_now(mask));
            }
        }
    }

    fn finish(&self, Transfer { easy, shard, needs }: &Transfer, code: CURLcode) {
        // libcurl closes a CONNECT_ONLY connection when its handle leaves.
        let park = needs.connect_only && code == sys::CURLE_OK;
        easy.note_entry_path();
        if let Some(deadline) = needs.deadline {
            self.deadlines.borrow_mut().remove(&(deadline, easy.raw().as_ptr()));
        }
        if !park {
            self.call(shard, || {
                easy.note_socket();
                shard.remove(easy.raw());
            });
            if self.born.is_inherited() {
                return;
            }
            self.transfers.borrow_mut().remove(&easy.raw().as_ptr());
            self.count(*needs, -1);
        }
        easy.end(code, park);
    }

    pub fn throw(&self, error: Error) {
        if !matches!(error, Error::Exit) {
            self.thrown.borrow_mut().push_back(error);
        }
    }

    pub fn has_thrown(&self) -> bool {
        !self.thrown.borrow().is_empty()
    }

    /// The oldest exception that has not been raised.
    pub fn raise(&self) -> Result<(), Error> {
        self.thrown.borrow_mut().pop_front().map_or(Ok(()), Err)
    }

    /// For exceptions that no later call may raise.
    pub fn warn_of_the_rest(&self) {
        for error in self.thrown.take() {
            outbox::post(move || host::warn(error));
        }
    }
}
