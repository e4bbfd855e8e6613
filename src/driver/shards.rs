//! Which multi handle a transfer goes to, and the options that they all have.
//!
//! libcurl walks its connections to find one for a request, and again when the request ends. So a
//! driver spreads many transfers over several multi handles, which bounds those walks.

use std::cell::Cell;
use std::ffi::c_long;
use std::rc::Rc;
use std::time::Instant;

use super::Driver;
use crate::curl::sys::{self, CURLMcode, CURLMoption};
use crate::curl::{Handle, MultiHandle};
use crate::transfer::Needs;

const SHARD_SIZE: usize = 256;

/// libcurl 7's own default.
const CONNECTIONS_PER_HANDLE: usize = 4;

/// Limits that hold for one multi handle, and so must have all transfers in one.
const POOL_LIMITS: [CURLMoption; 3] =
    [sys::CURLMOPT_MAXCONNECTS, sys::CURLMOPT_MAX_HOST_CONNECTIONS, sys::CURLMOPT_MAX_TOTAL_CONNECTIONS];

pub struct Shard {
    pub multi: Rc<MultiHandle>,
    pool_size: Cell<usize>,
    /// When libcurl next wants to run, whatever its sockets do.
    pub deadline: Cell<Option<Instant>>,
    /// A deadline that has passed, without a look at the clock.
    created: Instant,
}

impl Shard {
    pub fn add(&self, handle: &Rc<Handle>, needs: Needs) -> CURLMcode {
        // It could not use another multi handle's connection, but libcurl 7 would wait for that past any timeout.
        if needs.waits_to_multiplex {
            handle.set_number(sys::CURLOPT_PIPEWAIT, (!self.multi.has_rival_for(handle)).into());
        }
        self.deadline.set(Some(self.created));
        self.multi.add(handle)
    }

    pub fn update_deadline(&self) {
        self.deadline.set(self.multi.timeout().and_then(|wait| Instant::now().checked_add(wait)));
    }
}

impl Driver {
    pub fn set_number(&self, option: CURLMoption, value: c_long) -> CURLMcode {
        // Some other options are actions, which may be asked for again.
        if POOL_LIMITS.contains(&option) && self.options.borrow().get(&option) == Some(&value) {
            return sys::CURLM_OK;
        }
        if self.is_busy() {
            return sys::CURLM_RECURSIVE_API_CALL;
        }
        let Some(first) = self.shard(0) else { return sys::CURLM_OUT_OF_MEMORY };
        let code = first.multi.set_number(option, value);
        if code == sys::CURLM_OK {
            self.options.borrow_mut().insert(option, value);
            for shard in self.shards.borrow().clone().iter().skip(1) {
                shard.multi.set_number(option, value);
            }
        }
        code
    }

    /// libcurl sizes its pool by the handles that it has, and here each leaves as it finishes. So
    /// that the last of a batch do not close the connections of the first, they count for a whole
    /// step, and so do those whose results are `unread`.
    pub fn size_pools(&self, unread: usize) {
        if self.options.borrow().contains_key(&sys::CURLMOPT_MAXCONNECTS) {
            return;
        }
        self.each_shard(|shard| {
            let wanted = CONNECTIONS_PER_HANDLE * (shard.multi.handle_count() + unread);
            if wanted > 0 && shard.pool_size.replace(wanted) != wanted {
                shard.multi.set_number(sys::CURLMOPT_MAXCONNECTS, wanted as c_long);
            }
        });
    }

    /// A libcurl whose multi handle owns the resolver's threads would wait for them when that is freed.
    /// An older one does not know the option.
    pub fn leave_lookups_behind(&self) {
        if !self.is_inherited() {
            self.each_shard(|shard| _ = shard.multi.set_number(sys::CURLMOPT_QUICK_EXIT, 1));
        }
    }

    pub(super) fn each_shard(&self, mut work: impl FnMut(&Shard)) {
        (0..).map_while(|index| self.shards.borrow().get(index).cloned()).for_each(|shard| work(&shard));
    }

    /// Makes the shard if it is the next.
    pub(super) fn shard(&self, index: usize) -> Option<Rc<Shard>> {
        if let Some(shard) = self.shards.borrow().get(index) {
            return Some(shard.clone());
        }
        let multi = MultiHandle::new(&self.poller, index, &self.sockets)?;
        let shard = Rc::new(Shard {
            multi,
            pool_size: Cell::new(0),
            deadline: Cell::new(None),
            created: Instant::now(),
        });
        for (option, value) in self.options.borrow().clone() {
            shard.multi.set_number(option, value);
        }
        self.shards.borrow_mut().push(shard.clone());
        Some(shard)
    }

    pub(super) fn shard_with_room(&self, needs: Needs) -> Option<Rc<Shard>> {
        // A transfer that waits for a connection is woken only by one in the same multi handle.
        let is_limited = needs.shared_pool.is_some()
            || POOL_LIMITS.iter().any(|limit| self.options.borrow().get(limit).is_some_and(|&it| it > 0));
        let full = self
            .shards
            .borrow()
            .iter()
            .take_while(|it| !is_limited && it.multi.handle_count() >= SHARD_SIZE)
            .count();
        self.shard(full)
    }
}
