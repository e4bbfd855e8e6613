//! Which Share a handle has: the one that the host chose, or a private one.

use std::rc::Rc;
use std::sync::Arc;

use super::{Failure, Transfer};
use crate::curl::sys::{self, CURLcode};
use crate::curl::{Share, ShareInThread};

#[derive(Default)]
pub struct Shares {
    chosen: Option<Rc<ShareInThread>>,
    /// Keeps names and TLS sessions between blocking transfers, so that an idle handle need keep no
    /// multi handle, and with it two descriptors, for that.
    private: Option<Arc<Share>>,
}

impl Transfer {
    pub(super) fn set_share(&self, share: Option<Rc<ShareInThread>>) -> CURLcode {
        self.shares.borrow_mut().chosen = share;
        // A parked connection may be in the old Share's pool.
        if self.is_started() {
            return sys::CURLE_OK;
        }
        self.attach_share(false).map_or_else(|failure| failure.code, |()| sys::CURLE_OK)
    }

    /// Gives libcurl the Share that the host chose or, if `or_private`, else the private one.
    pub(super) fn attach_share(&self, or_private: bool) -> Result<(), Failure> {
        let wanted = match &mut *self.shares.borrow_mut() {
            Shares { chosen: Some(chosen), .. } => chosen.current().map(Some),
            _ if !or_private => Ok(None),
            Shares { private: Some(private), .. } => Ok(Some(private.clone())),
            Shares { private, .. } => Share::private().map(|share| Some(private.insert(share).clone())),
        };
        let code = self.handle.set_share(wanted.as_ref().ok().cloned().flatten());
        match (wanted, code) {
            (Err(error), _) => Err(Failure::new(sys::CURLE_FAILED_INIT, error.0)),
            (_, sys::CURLE_OK) => Ok(()),
            (_, code) => Err(Failure::new(code, "libcurl cannot use CURLOPT_SHARE")),
        }
    }
}
