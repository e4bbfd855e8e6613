//! Direct use of a connection: `CONNECT_ONLY`, and keeping idle ones alive.

use super::Easy;
use crate::error::{misuse, Result};
use crate::library;
use crate::sys::{self, CURLcode};

/// One call reads no more than this, whatever is asked for.
const MOST_RECEIVED: i64 = 1 << 20;

pub(super) fn buffer(most: i64) -> Result<Vec<u8>> {
    if most < 1 {
        return Err(misuse!("the size to receive must be at least 1, not {most}"));
    }
    Ok(vec![0; most.min(MOST_RECEIVED) as usize])
}

impl Easy {
    /// One call into libcurl on the connection that a `CONNECT_ONLY` transfer left.
    pub(super) fn on_connection(&self, libcurl_call: impl FnOnce() -> CURLcode) -> Result<CURLcode> {
        self.adopt()?;
        let Some(driver) = self.hooks.driver().filter(|_| !self.hooks.is_running()) else {
            self.hooks.set_errbuf("there is no connection: perform with CURLOPT_CONNECT_ONLY first");
            return Ok(sys::CURLE_UNSUPPORTED_PROTOCOL);
        };
        self.hooks.set_errbuf("");
        Ok(driver.call_for(self.raw(), libcurl_call).unwrap_or(sys::CURLE_RECURSIVE_API_CALL))
    }

    /// One call into libcurl for an idle handle, with the connections of its blocking transfers.
    fn visit_connections<T>(&self, libcurl_call: impl FnOnce() -> T) -> Option<T> {
        let driver = self.own_driver.borrow().clone()?;
        // libcurl takes the visit for a new transfer, and clears the message.
        let message = self.hooks.errbuf();
        let result = driver.visit(self.raw(), libcurl_call);
        self.hooks.set_errbuf(&String::from_utf8_lossy(&message));
        result
    }

    pub fn send(&self, bytes: &[u8]) -> Result<(CURLcode, usize)> {
        let mut sent = 0;
        // SAFETY: libcurl reads that many bytes.
        let send = || unsafe {
            sys::curl_easy_send(self.raw().as_ptr(), bytes.as_ptr().cast(), bytes.len(), &mut sent)
        };
        Ok((self.on_connection(send)?, sent))
    }

    pub fn recv(&self, most: i64) -> Result<(CURLcode, Vec<u8>)> {
        let (mut bytes, mut count) = (buffer(most)?, 0);
        // SAFETY: libcurl writes no more than that many bytes.
        let recv = || unsafe {
            sys::curl_easy_recv(self.raw().as_ptr(), bytes.as_mut_ptr().cast(), bytes.len(), &mut count)
        };
        let code = self.on_connection(recv)?;
        bytes.truncate(count);
        Ok((code, bytes))
    }

    pub fn upkeep(&self) -> Result<CURLcode> {
        self.adopt()?;
        // Before that version, libcurl reaches only the connections of its own `curl_easy_perform`.
        // HTTP/2 is the one protocol that has any upkeep.
        if !library::is_at_least(8, 10) {
            let version = self.raw().long_info(sys::CURLINFO_HTTP_VERSION).unwrap_or(0);
            return Ok(if version < sys::CURL_HTTP_VERSION_2_0.into() {
                sys::CURLE_OK
            } else {
                sys::CURLE_NOT_BUILT_IN
            });
        }
        // SAFETY: the handle is valid, and libcurl is not running.
        let upkeep = || self.gated(|| unsafe { sys::curl_easy_upkeep(self.raw().as_ptr()) });
        Ok(match self.hooks.driver() {
            Some(driver) => driver.call_for(self.raw(), upkeep).unwrap_or(sys::CURLE_RECURSIVE_API_CALL),
            None => self.visit_connections(upkeep).unwrap_or(sys::CURLE_OK),
        })
    }
}

#[cfg(not(has_websocket))]
impl Easy {
    pub fn ws_send(&self, _: &[u8], _: Option<u32>, _: i64) -> Result<(CURLcode, usize)> {
        Ok((sys::CURLE_NOT_BUILT_IN, 0))
    }

    pub fn ws_recv(&self, _: i64) -> Result<(CURLcode, Vec<u8>, crate::value::Value<'static>)> {
        Ok((sys::CURLE_NOT_BUILT_IN, Vec::new(), Default::default()))
    }

    pub fn ws_meta(&self) -> crate::value::Value<'static> {
        Default::default()
    }
}
