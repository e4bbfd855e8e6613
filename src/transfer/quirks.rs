//! Keeps a transfer clear of libcurl's faults, which would otherwise crash, hang or lose data.

use std::time::{Duration, Instant};

use super::settings::{Mode, Settings};
use super::{Failure, Transfer};
use crate::curl::scheme::Scheme;
use crate::curl::sys::{self, CURLcode};
use crate::curl::{Callback, Fault};

const DEFAULT_UPLOAD_BUFFER: i64 = 64 << 10;

impl Transfer {
    /// Replaces a handle of libcurl's that has kept something unsafe from its earlier transfers.
    pub(super) fn renew_if_unsafe(&self) -> Result<(), Failure> {
        let has_unsafe_buffer = self.has_fragile_trailers.get() || self.has_short_buffer.get();
        if has_unsafe_buffer || self.handle.has_many_mails() || self.would_use_kept_reader() {
            self.handle
                .renew()
                .map_err(|_| Failure::new(sys::CURLE_OUT_OF_MEMORY, "cannot renew the handle"))?;
            self.has_fragile_trailers.set(false);
            self.has_short_buffer.set(false);
            self.install_all();
        }
        Ok(())
    }

    /// HTTP and RTSP make a reader for each request.
    fn would_use_kept_reader(&self) -> bool {
        let Settings { body, address, .. } = &*self.settings.borrow();
        self.may_have_reader.get()
            && body.is_uploaded
            && !matches!(address.scheme(), Scheme::Http | Scheme::Https | Scheme::Rtsp)
    }

    /// For a transfer that has ended with `code`.
    pub(super) fn note_kept_reader(&self, code: CURLcode) {
        self.may_have_reader.set(code != sys::CURLE_OK && Fault::KeepsBodyReader.is_present());
    }

    /// For the start of a transfer.
    pub(super) fn note_upload_buffer(&self) {
        let size = self.mode().upload_buffer.unwrap_or(DEFAULT_UPLOAD_BUFFER);
        let has_grown = self.last_upload_buffer.replace(Some(size)).is_some_and(|last| last < size);
        if has_grown && Fault::KeepsScratchBuffer.is_present() {
            self.has_short_buffer.set(true);
        }
    }

    /// libcurl 7 keeps the buffer of a transfer that failed before it had a connection, and a reset
    /// then forgets how small that is. It takes no new size while it has one.
    pub(super) fn drop_kept_buffer(&self) {
        if self.handle.set_number(sys::CURLOPT_BUFFERSIZE, sys::CURL_MAX_WRITE_SIZE.into()) != sys::CURLE_OK {
            self.has_short_buffer.set(true);
            // If this fails, the next transfer tries again.
            _ = self.renew_if_unsafe();
            _ = self.attach_share(false);
        }
    }

    /// Only freeing libcurl's handle ends them. Until then they point at its multi handle and its Share.
    pub(super) fn drop_doh_requests(&self, code: CURLcode) {
        if self.handle.may_have_left_doh_requests(code) && self.handle.renew().is_ok() {
            self.install_all();
            _ = self.attach_share(false);
        }
    }

    pub(super) fn prepare_trailers(&self) -> Result<(), Failure> {
        if self.needs(Callback::Trailer) && Fault::FragileTrailers.is_present() {
            if self.settings.borrow().body.may_be_chunked_by_libcurl(&self.handle) {
                let why = "this libcurl cannot send trailers after a form or CURLOPT_POSTFIELDS";
                return Err(Failure::new(sys::CURLE_NOT_BUILT_IN, why));
            }
            self.has_fragile_trailers.set(true);
            self.has_upload_ended.set(false);
        }
        Ok(())
    }

    /// Fails the transfer if libcurl wants an upload again that it cannot safely send again.
    pub(super) fn is_upload_spent(&self) -> bool {
        let is_spent = self.has_fragile_trailers.get() && self.has_upload_ended.get();
        if is_spent {
            let why = "this libcurl cannot send an upload with trailers twice";
            self.fail(Failure::new(sys::CURLE_SEND_FAIL_REWIND, why));
        }
        is_spent
    }

    /// Fails an upload that librtmp would get, since that overruns any piece that ends within a tag's header.
    pub(super) fn is_upload_refused(&self) -> bool {
        let is_refused = self.handle.has_scheme(&["rtmp"]);
        if is_refused {
            self.fail(Failure::new(sys::CURLE_NOT_BUILT_IN, "nothing can be uploaded in RTMP"));
        }
        is_refused
    }

    /// Whether a guard of the running transfer rests on the option's present value.
    pub(super) fn relies_on(&self, option: sys::CURLoption) -> bool {
        self.overrides.has(option) || (option == sys::CURLOPT_HTTPHEADER && self.has_fragile_trailers.get())
    }

    /// The length that an HTTP server has been promised, where libcurl does not hold to it.
    pub(super) fn promised_upload(&self) -> Option<i64> {
        let is_ours = Fault::SendsPastUploadSize.is_present() && self.handle.has_scheme(&["http"]);
        let length =
            self.handle.large_info(sys::CURLINFO_CONTENT_LENGTH_UPLOAD_T).filter(|&it| it >= 0 && is_ours)?;
        length.checked_add(self.settings.borrow().body.upload_offset(&self.handle)?)
    }

    /// Until the transfer ends.
    pub(super) fn forbid_reuse(&self) {
        self.overrides.set(&self.handle, sys::CURLOPT_FORBID_REUSE, 1, self.mode().forbids_reuse.into());
    }

    /// For the start of a transfer.
    pub(super) fn override_unsafe_options(&self) {
        let (settings, handle) = (self.settings.borrow(), &self.handle);
        let (mode, scheme) = (settings.mode, || settings.address.scheme());
        let set = |option, value, original| self.overrides.set(handle, option, value, original);
        if mode.connects_only {
            // In HTTP/2, `send` and `recv` would not be raw, and libcurl 7 keeps a pointer to the last buffer.
            if mode.http_version != sys::CURL_HTTP_VERSION_1_0.into() {
                set(sys::CURLOPT_HTTP_VERSION, sys::CURL_HTTP_VERSION_1_1.into(), mode.http_version);
            }
            // libcurl 7 would pool the file's "connection", clean it up with another transfer's state,
            // and so close descriptor 0.
            (scheme() == Scheme::File).then(|| self.forbid_reuse());
            // libcurl would connect again and again, for a listing that it never asks for.
            mode.matches_wildcards.then(|| set(sys::CURLOPT_WILDCARDMATCH, 0, 1));
        }
        if mode.transfers_text && Fault::GrowsTextBody.is_present() && settings.body.has_bytes(handle) {
            // FTP needs its text mode, though a proxy may turn it into HTTP. With `CURLOPT_CRLF`,
            // libcurl converts the same newlines, and leaves the size alone.
            match scheme() {
                Scheme::Other => set(sys::CURLOPT_CRLF, 1, mode.converts_newlines.into()),
                _ => set(sys::CURLOPT_TRANSFERTEXT, 0, 1),
            }
        }
    }

    /// libcurl 7 forgets the chunk callbacks' data whenever the handle leaves a multi handle. And it
    /// writes a listing to a parser of its own, which stays in place if the transfer ends there.
    pub(super) fn reinstall_for_wildcards(&self, callback: Callback) {
        if self.mode().matches_wildcards {
            self.install(callback);
        }
    }

    /// A timeout that libcurl will not keep.
    pub(super) fn unwatched_deadline(&self) -> Option<Instant> {
        let Mode { connects_only, timeout, .. } = self.mode();
        let is_ignored = connects_only && !timeout.is_zero() && Fault::IgnoresConnectOnlyTimeout.is_present();
        is_ignored.then(|| Instant::now().checked_add(timeout))?
    }

    /// libcurl 7 keeps no timeout while a transfer waits for a connection, and the Multi that has that
    /// connection may never run again. A wildcard's timeout is for each of its files.
    pub fn check_timeout(&self, elapsed: Duration) {
        let Mode { timeout, matches_wildcards, .. } = self.mode();
        if self.is_running() && !timeout.is_zero() && timeout < elapsed && !matches_wildcards {
            self.fail(Failure::timed_out());
        }
    }

    pub(super) fn check_for_dropped_data(&self, code: CURLcode) {
        let ended_paused = code == sys::CURLE_OK && self.paused.get() as u32 & sys::CURLPAUSE_RECV != 0;
        if ended_paused && Fault::DropsPausedData.is_present() && !self.handle.has_scheme(&["http"]) {
            self.fail(Failure::new(sys::CURLE_WRITE_ERROR, "this libcurl cannot pause in this protocol"));
        }
    }
}
