//! Which Share a handle has: the one that the host chose, or a private one.

use std::ptr;
use std::sync::Arc;

use super::Easy;
use crate::share::{gate, Share};
use crate::sys::{self, CURLcode};

#[derive(Default)]
pub struct Shares {
    chosen: Option<Arc<Share>>,
    private: Option<Arc<Share>>,
    /// The one that libcurl has now.
    pub attached: Option<Arc<Share>>,
}

impl Easy {
    pub(super) fn set_share(&self, share: Option<Arc<Share>>) -> CURLcode {
        self.shares.borrow_mut().chosen = share;
        // A parked connection may be in the old Share's pool.
        if self.hooks.is_linked() {
            return sys::CURLE_OK;
        }
        self.attach_share(false)
    }

    /// Gives libcurl the Share that the host chose or, if `or_private`, else the private one.
    pub(super) fn attach_share(&self, or_private: bool) -> CURLcode {
        let (chosen, private) = (self.shares.borrow().chosen.clone(), self.shares.borrow().private.clone());
        let wanted = match (chosen, private) {
            (Some(chosen), _) => chosen.current().map(Some),
            (None, _) if !or_private => Ok(None),
            (None, Some(private)) => Ok(Some(private)),
            (None, None) => {
                Share::private().map(|share| Some(self.shares.borrow_mut().private.insert(share).clone()))
            }
        };
        let Ok(wanted) = wanted else { return sys::CURLE_OUT_OF_MEMORY };
        let address =
            |share: &Option<Arc<Share>>| share.as_ref().map_or(ptr::null_mut(), |share| share.as_ptr());
        if address(&wanted) == address(&self.shares.borrow().attached) {
            return sys::CURLE_OK;
        }
        // Another thread may be choosing what the Share holds. The private one has no other.
        let is_private = or_private && self.shares.borrow().chosen.is_none();
        // SAFETY: `attached` keeps the Share alive for as long as libcurl has it.
        let attach = || unsafe { self.raw().set_pointer(sys::CURLOPT_SHARE, address(&wanted)) };
        let code = gate::hold(!is_private, || self.gated(attach));
        if code == sys::CURLE_OK {
            let old = std::mem::replace(&mut self.shares.borrow_mut().attached, wanted);
            drop(old);
        }
        code
    }

    /// For a call into libcurl outside a transfer, which may touch shared data.
    pub(super) fn gated<T>(&self, libcurl_call: impl FnOnce() -> T) -> T {
        let is_needed = self.shares.borrow().attached.as_ref().is_some_and(|share| share.needs_gate());
        gate::hold(is_needed, libcurl_call)
    }
}
