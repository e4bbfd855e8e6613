//! WebSocket frames, on a libcurl whose headers have them.

use std::ptr;

use super::socket::buffer;
use super::Easy;
use crate::error::Result;
use crate::library;
use crate::options::Hook;
use crate::sys::{self, CURLcode};
use crate::value::Value;

fn describe(frame: Option<&sys::curl_ws_frame>) -> Value<'static> {
    let fields = |frame: &sys::curl_ws_frame| {
        Value::pairs([
            ("flags", frame.flags.into()),
            ("offset", frame.offset.into()),
            ("bytesleft", frame.bytesleft.into()),
        ])
    };
    frame.map(fields).into()
}

impl Easy {
    /// Without `CONNECT_ONLY`, frames arrive in the write callback, and may be sent from it.
    fn is_receiving_frame(&self) -> bool {
        self.hooks.calling() == Some(Hook::Write) && !self.born.get().is_inherited() && self.is_websocket()
    }

    fn is_websocket(&self) -> bool {
        self.raw().has_scheme(&["ws"])
    }

    fn on_websocket(&self, libcurl_call: impl FnOnce() -> CURLcode) -> Result<CURLcode> {
        if !library::has_protocol(b"ws") {
            return Ok(sys::CURLE_NOT_BUILT_IN);
        }
        self.on_connection(
            || if self.is_websocket() { libcurl_call() } else { sys::CURLE_UNSUPPORTED_PROTOCOL },
        )
    }

    pub fn ws_send(&self, bytes: &[u8], flags: Option<u32>, frame_size: i64) -> Result<(CURLcode, usize)> {
        let (raw, flags, mut sent) = (self.raw().as_ptr(), flags.unwrap_or(sys::CURLWS_TEXT), 0);
        // SAFETY: libcurl reads that many bytes.
        let mut send = || unsafe {
            sys::curl_ws_send(raw, bytes.as_ptr().cast(), bytes.len(), &mut sent, frame_size, flags)
        };
        let code = if self.is_receiving_frame() { self.gated(&mut send) } else { self.on_websocket(send)? };
        Ok((code, sent))
    }

    pub fn ws_recv(&self, most: i64) -> Result<(CURLcode, Vec<u8>, Value<'static>)> {
        let (mut bytes, mut count, mut frame) = (buffer(most)?, 0, Value::Undef);
        let code = self.on_websocket(|| {
            let mut record = ptr::null::<sys::curl_ws_frame>();
            // SAFETY: libcurl writes no more than that many bytes, and its record is read at once.
            unsafe {
                let (raw, start) = (self.raw().as_ptr(), bytes.as_mut_ptr().cast());
                let code = sys::curl_ws_recv(raw, start, bytes.len(), &mut count, (&raw mut record).cast());
                frame = describe(record.as_ref().filter(|_| code == sys::CURLE_OK));
                code
            }
        })?;
        bytes.truncate(count);
        Ok((code, bytes, frame))
    }

    pub fn ws_meta(&self) -> Value<'static> {
        // SAFETY: within the write callback, libcurl gives null or a record of the handle's.
        describe(
            self.is_receiving_frame()
                .then(|| unsafe { sys::curl_ws_meta(self.raw().as_ptr()).as_ref() })
                .flatten(),
        )
    }
}
