//! The faults of particular libcurl versions, and the ways around those that would corrupt memory.

use std::ffi::CStr;
use std::mem::{forget, take};
use std::rc::Rc;

use super::lazy::Lazy;
use super::library::is_at_least;
use super::sys::{self, CURLoption};
use super::{options, Handle, Result};
use crate::os::{check_room, file, try_reserve};

#[derive(Clone, Copy)]
pub enum Fault {
    /// A copy of a handle is given the original's list of HSTS files, and frees it too.
    SharesHstsFiles,
    /// A copy that fails half way frees the original's blobs and its list of cookie files.
    FreesOriginalsData,
    /// A handle that has begun its trailers writes outside its buffer on any later chunked upload.
    FragileTrailers,
    /// The buffer for `CURLOPT_CRLF` and for a mail's dots is made once, and overflows if the upload's grows.
    KeepsScratchBuffer,
    /// `CURLOPT_TRANSFERTEXT` adds to the size of `CURLOPT_POSTFIELDS`, which a second request then reads past.
    GrowsTextBody,
    /// What is over the promised size of an upload is sent as the start of the next request.
    SendsPastUploadSize,
    /// In some protocols, a paused transfer finishes and drops what it had held back.
    DropsPausedData,
    /// A `CONNECT_ONLY` transfer has no timeout, even during a WebSocket's handshake.
    IgnoresConnectOnlyTimeout,
    /// `curl_easy_upkeep` reaches only the connections of `curl_easy_perform`.
    UpkeepMissesMulti,
    /// `CURLINFO_FTP_ENTRY_PATH` points into a connection, which may be freed at any time.
    EntryPathDangles,
    /// In HTTP/2, a transfer may wait for ever if the response comes before a large upload has gone.
    StallsOnEarlyResponse,
    /// After a GOAWAY, a stream that the server has read and reset may end like one that it has refused.
    HidesStreamReset,
    /// A kept connection that was checked in the last second is used without a look at whether it has closed.
    MissesRecentClose,
    /// Once a 303 has ended an upload, RTSP reads `CURLOPT_POSTFIELDS` to the size of that upload.
    KeepsUploadSize,
    /// A handle that leaves during a DoH lookup keeps its requests in the multi handle, and on its Share.
    /// If it is then freed, reset or run within a callback of that multi handle, they are freed and stay there.
    LeavesDohRequests,
    /// The resolver may start a thread for a lookup in a later call, and gives no word of that.
    StartsThreadsLate,
    /// An LDAP connection with TLS goes on pointing at the handle that made it.
    LdapKeepsHandle,
    /// A connection may outlive the handle whose OpenSSL provider it points at.
    OutlivesProvider,
    /// A transfer that ends as it is about to send its body again leaves the body's reader behind.
    /// An upload in a protocol such as FTP then reads from that.
    KeepsBodyReader,
}

impl Fault {
    pub fn is_present(self) -> bool {
        match self {
            Self::SharesHstsFiles => is_at_least(7, 88) && !is_at_least(8, 6),
            Self::FragileTrailers | Self::SendsPastUploadSize | Self::DropsPausedData => !is_at_least(8, 8),
            Self::IgnoresConnectOnlyTimeout => is_at_least(8, 0),
            Self::UpkeepMissesMulti => !is_at_least(8, 10),
            Self::StallsOnEarlyResponse => is_at_least(7, 88) && !is_at_least(8, 0),
            Self::HidesStreamReset | Self::LdapKeepsHandle | Self::FreesOriginalsData => !is_at_least(8, 5),
            Self::MissesRecentClose => is_at_least(8, 0),
            Self::KeepsUploadSize | Self::KeepsScratchBuffer | Self::GrowsTextBody => !is_at_least(8, 8),
            Self::LeavesDohRequests => is_at_least(7, 83) && !is_at_least(8, 10),
            Self::KeepsBodyReader => is_at_least(8, 7),
            Self::StartsThreadsLate => is_at_least(8, 11),
            Self::OutlivesProvider => is_at_least(8, 12),
            Self::EntryPathDangles => !is_at_least(8, 22),
        }
    }
}

/// The ids of `CURLOPT_HSTS` and `CURLOPT_HSTS_CTRL`, or 0.
static HSTS: Lazy<[CURLoption; 2]> =
    Lazy::new(|| ["HSTS", "HSTS_CTRL"].map(|it| options::id_of(it).unwrap_or(0)));

impl Handle {
    pub(super) fn note_hsts_file(&self, name: Option<&CStr>) {
        let files = &mut self.owned.borrow_mut().hsts_files;
        files.retain(|_| name.is_some());
        files.extend(name.map(file::keep_name));
    }

    pub fn has_uncopyable_hsts_files(&self) -> bool {
        !self.owned.borrow().hsts_files.is_empty() && Fault::SharesHstsFiles.is_present()
    }

    pub(super) fn without_uncopyable_hsts_files(
        &self,
        copy: impl FnOnce() -> Result<Rc<Self>>,
    ) -> Result<Rc<Self>> {
        // The names are given again below, to both handles, after the copy has taken its own room.
        check_room(self.owned.borrow().hsts_files.iter().map(|file| 6 * file.count_bytes() + 64).sum())?;
        let files = if self.has_uncopyable_hsts_files() { self.forget_hsts_files() } else { Vec::new() };
        let copy = copy();
        for handle in copy.iter().map(|copy| &**copy).chain([self]) {
            files.iter().for_each(|file| _ = handle.set_text(HSTS[0], Some(file)));
        }
        copy
    }

    pub(super) fn forget_hsts_files(&self) -> Vec<Rc<CStr>> {
        let files = take(&mut self.owned.borrow_mut().hsts_files);
        if !files.is_empty() {
            self.set_text(HSTS[0], None);
        }
        files
    }

    /// libcurl reads its HSTS files into a cache without looking whether it still has one. So the
    /// files go before the cache does, and a Share's cache does not go at all.
    #[inline]
    pub(super) fn may_set_number(&self, option: CURLoption, value: i64) -> bool {
        value & 1 != 0 || option != HSTS[1] || {
            self.forget_hsts_files();
            !self.share().is_some_and(|share| share.has_hsts())
        }
    }

    /// Whether the connection that it is making must not outlive it.
    pub fn is_needed_by_its_connection(&self) -> bool {
        self.url_starts_with(&["ldap"]) && Fault::LdapKeepsHandle.is_present()
    }

    /// For a transfer that has ended with `code`.
    pub fn may_have_left_doh_requests(&self, code: sys::CURLcode) -> bool {
        self.lookup.take().is_some()
            && !matches!(code, sys::CURLE_OK | sys::CURLE_COULDNT_RESOLVE_HOST)
            && self.owned.borrow().uses_doh
            && Fault::LeavesDohRequests.is_present()
    }

    pub(super) fn before_joining_multi(&self) {
        // Leaving a Share takes the cache away too.
        if !self.owned.borrow().hsts_files.is_empty() {
            self.set_number(HSTS[1], 1);
        }
    }

    pub(super) fn after_leaving_multi(&self) {
        let replaced = take(&mut self.old_lists.borrow_mut().replaced);
        let Some(mime) = self.owned.borrow().mime.clone() else { return };
        mime.close_readers();
        // A mail with a form leaves libcurl pointing at its headers until the next, and a copy reads them.
        if self.has_scheme(&["smtp", "imap"]) {
            let (mailed, headers) =
                (&mut self.old_lists.borrow_mut().mailed, self.list(sys::CURLOPT_HTTPHEADER));
            mailed.retain(|old| !replaced.iter().chain(&headers).any(|new| Rc::ptr_eq(old, new)));
            match try_reserve(mailed, replaced.len() + 1) {
                Ok(()) => mailed.extend(replaced.into_iter().chain(headers)),
                Err(_) => forget((replaced, headers)),
            }
        }
    }

    /// Nothing tells which list libcurl points at, so all are kept until the handle is renewed.
    pub fn has_many_mails(&self) -> bool {
        self.old_lists.borrow().mailed.len() > 64
    }
}
