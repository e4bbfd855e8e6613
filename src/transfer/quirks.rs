//! Faults of particular libcurl versions that would otherwise crash, hang or lose data.

use std::ffi::{c_int, CString};
use std::time::Instant;

use super::Easy;
use crate::address::Scheme;
use crate::hooks::Failure;
use crate::library;
use crate::options::{self, Hook};
use crate::sys::{self, CURLcode};

impl Easy {
    /// libcurl 7.88 to 8.5 gives a copy the original's list of these, and frees it twice.
    pub(super) fn uncopyable_hsts_files(&self) -> Vec<CString> {
        let is_affected = library::is_at_least(7, 88) && !library::is_at_least(8, 6);
        self.config.borrow().hsts_files.iter().filter(|_| is_affected).cloned().collect()
    }

    /// libcurl reads its HSTS files into a cache without looking whether it still has one. So the
    /// files go before the cache does, and a Share's cache does not go at all.
    pub(super) fn may_drop_hsts(&self) -> bool {
        self.forget_hsts_files();
        !self.shares.borrow().attached.as_ref().is_some_and(|share| share.has_hsts())
    }

    pub(super) fn forget_hsts_files(&self) {
        let files = std::mem::take(&mut self.config.borrow_mut().hsts_files);
        if let Some(hsts) = (!files.is_empty()).then(|| options::id_of("HSTS")).flatten() {
            self.gated(|| self.raw().set_text(hsts, None));
        }
    }

    /// Leaving a Share takes the cache away too.
    pub(super) fn ensure_hsts_cache(&self) {
        if !self.config.borrow().hsts_files.is_empty() {
            options::id_of("HSTS_CTRL").map(|control| self.raw().set_long(control, 1));
        }
    }

    /// Before 8.8, a handle that has begun its trailers writes outside its buffer on any later
    /// chunked upload. So it is replaced between transfers, and `Source` stops one within.
    pub(super) fn recover_from_trailers(&self) -> Result<(), Failure> {
        if self.hooks.has_fragile_trailers.get() {
            let old = self
                .replace_raw()
                .map_err(|_| Failure::new(sys::CURLE_OUT_OF_MEMORY, "cannot renew the handle"))?;
            // SAFETY: it is in no multi handle, and nothing refers to it any more.
            self.gated(|| unsafe { old.cleanup() });
            self.shares.borrow_mut().attached.take();
            self.hooks.has_fragile_trailers.set(false);
            self.hooks.install(Hook::Trailer);
        }
        Ok(())
    }

    pub(super) fn prepare_trailers(&self) -> Result<(), Failure> {
        if self.hooks.needs(Hook::Trailer) && !library::is_at_least(8, 8) {
            let config = self.config.borrow();
            // libcurl reads these by itself, where `Source` cannot stop it.
            if config.form.is_some()
                || (config.posts_body && config.body.is_some() && config.upload_offset().is_none())
            {
                let why = "this libcurl cannot send trailers after a form or CURLOPT_POSTFIELDS";
                return Err(Failure::new(sys::CURLE_NOT_BUILT_IN, why));
            }
            self.hooks.has_fragile_trailers.set(true);
        }
        Ok(())
    }

    /// A mail with a form leaves libcurl pointing at its headers until the next, and a copy reads them.
    pub(super) fn keep_mail_headers(&self) {
        if self.config.borrow().form.is_some() && self.raw().has_scheme(&["smtp", "imap"]) {
            let was_sent = self.raw().large_info(sys::CURLINFO_SIZE_UPLOAD_T) > Some(0);
            let mut config = self.config.borrow_mut();
            let used =
                [config.retired.clone(), config.list(sys::CURLOPT_HTTPHEADER).into_iter().collect()].concat();
            config.mailed.retain(|_| !was_sent);
            config.mailed.extend(used);
        }
    }

    /// Overrides two options while a `CONNECT_ONLY` transfer runs, and puts them back.
    pub(super) fn guard_connect_only(&self, is_running: bool) {
        let config = self.config.borrow();
        // libcurl 7 would pool the file's "connection", clean it up with another transfer's state,
        // and so close descriptor 0.
        if config.connects_only && config.scheme() == Scheme::File {
            self.raw().set_long(sys::CURLOPT_FORBID_REUSE, (is_running || config.forbids_reuse).into());
        }
        // libcurl would connect again and again, for a listing that it never asks for.
        if config.connects_only && config.matches_wildcards {
            self.raw().set_long(sys::CURLOPT_WILDCARDMATCH, (!is_running).into());
        }
    }

    /// libcurl 8 ignores the timeout of a `CONNECT_ONLY` transfer, even during a WebSocket's handshake.
    pub(super) fn unwatched_deadline(&self) -> Option<Instant> {
        let config = self.config.borrow();
        let is_ignored = config.connects_only && !config.timeout.is_zero() && library::is_at_least(8, 0);
        is_ignored.then(|| Instant::now().checked_add(config.timeout))?
    }

    /// libcurl 7 forgets the chunk callbacks' data whenever the handle leaves a multi handle.
    pub(super) fn prepare_wildcard(&self) {
        if self.config.borrow().matches_wildcards {
            self.hooks.install(Hook::ChunkBegin);
        }
    }

    /// libcurl writes a wildcard's listing to a parser of its own, and leaves that in place if the
    /// transfer ends there. The next one would call it with its state gone.
    pub(super) fn recover_from_wildcard(&self) {
        if self.config.borrow().matches_wildcards {
            self.hooks.install(Hook::Write);
        }
    }

    /// In some protocols, libcurl 7 finishes a paused transfer and drops what it had held back.
    pub(super) fn check_for_held_data(&self, code: CURLcode) {
        let is_paused = self.hooks.paused.get() & sys::CURLPAUSE_RECV as c_int != 0;
        if is_paused
            && code == sys::CURLE_OK
            && !library::is_at_least(8, 8)
            && !self.raw().has_scheme(&["http"])
        {
            self.hooks
                .fail(Failure::new(sys::CURLE_WRITE_ERROR, "this libcurl cannot pause in this protocol"));
        }
    }
}
