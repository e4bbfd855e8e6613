//! Direct use of a handle's connection.

use std::ffi::c_int;

use super::sys::{self, CURLcode};
use super::Handle;
use crate::os::signal_mask::around_writes;
use crate::os::try_zeroed;

impl Handle {
    pub fn pause(&self, mask: c_int) -> CURLcode {
        // SAFETY: the handle is valid, and libcurl checks that it has a connection.
        self.gated(|| around_writes(|| unsafe { sys::curl_easy_pause(self.raw(), mask) }))
    }

    pub fn upkeep(&self) -> CURLcode {
        // SAFETY: the handle is valid.
        self.gated(|| around_writes(|| unsafe { sys::curl_easy_upkeep(self.raw()) }))
    }

    /// Also returns how many bytes were sent.
    pub fn send(&self, bytes: &[u8]) -> (CURLcode, usize) {
        // librtmp overruns bytes that end within a tag's header.
        if self.has_scheme(&["rtmp"]) {
            return (sys::CURLE_NOT_BUILT_IN, 0);
        }
        let (start, mut sent) = (bytes.as_ptr().cast(), 0);
        // SAFETY: libcurl reads that many bytes.
        (around_writes(|| unsafe { sys::curl_easy_send(self.raw(), start, bytes.len(), &mut sent) }), sent)
    }

    pub fn recv(&self, most: usize) -> (CURLcode, Vec<u8>) {
        // libcurl would look for the results of a search that it has not begun.
        if self.has_scheme(&["ldap"]) {
            return (sys::CURLE_UNSUPPORTED_PROTOCOL, Vec::new());
        }
        let Ok(mut bytes) = try_zeroed(most) else { return (sys::CURLE_OUT_OF_MEMORY, Vec::new()) };
        let (start, mut count) = (bytes.as_mut_ptr().cast(), 0);
        // SAFETY: libcurl writes no more than that many bytes.
        let code = around_writes(|| unsafe { sys::curl_easy_recv(self.raw(), start, most, &mut count) });
        bytes.truncate(count);
        (code, bytes)
    }
}
