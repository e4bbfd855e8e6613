//! Which multi handle a transfer goes to, and the options that they all have.
//!
//! libcurl walks its connections to find one for a request, and again when the request ends. So a
//! driver spreads many transfers over several multi handles, which bounds those walks.

use std::ffi::c_long;
use std::rc::Rc;

use super::shard::Shard;
use super::Driver;
use crate::easy::Needs;
use crate::sys::{self, CURLMcode, CURLMoption};

const SHARD_SIZE: usize = 256;

/// Limits that hold for one multi handle, and so must have all transfers in one.
const POOL_LIMITS: [CURLMoption; 3] =
    [sys::CURLMOPT_MAXCONNECTS, sys::CURLMOPT_MAX_HOST_CONNECTIONS, sys::CURLMOPT_MAX_TOTAL_CONNECTIONS];

impl Driver {
    pub fn set_long(&self, option: CURLMoption, value: c_long) -> CURLMcode {
        if self.options.borrow().get(&option) == Some(&value) {
            return sys::CURLM_OK;
        }
        if self.is_busy() {
            return sys::CURLM_RECURSIVE_API_CALL;
        }
        let Some(first) = self.shard(0) else { return sys::CURLM_OUT_OF_MEMORY };
        let code = first.set_long(option, value);
        if code == sys::CURLM_OK {
            self.options.borrow_mut().insert(option, value);
            for shard in self.shards.borrow().clone().iter().skip(1) {
                shard.set_long(option, value);
            }
        }
        code
    }

    /// Makes the shard if it is the next.
    pub(super) fn shard(&self, index: usize) -> Option<Rc<Shard>> {
        if let Some(shard) = self.shards.borrow().get(index) {
            return Some(shard.clone());
        }
        let shard = Shard::new(index, &self.poller)?;
        for (option, value) in self.options.borrow().clone() {
            shard.set_long(option, value);
        }
        self.shards.borrow_mut().push(shard.clone());
        Some(shard)
    }

    pub(super) fn shard_with_room(&self, needs: Needs) -> Option<Rc<Shard>> {
        // A transfer that waits for a connection is woken only by one in the same multi handle.
        let is_limited = needs.shared_pool
            || POOL_LIMITS.iter().any(|limit| self.options.borrow().get(limit).is_some_and(|&it| it > 0));
        let full = self
            .shards
            .borrow()
            .iter()
            .take_while(|it| !is_limited && it.handles.get() >= SHARD_SIZE)
            .count();
        self.shard(full)
    }
}
