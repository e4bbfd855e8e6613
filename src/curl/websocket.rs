//! WebSocket frames.

use super::sys::{self, CURLcode};
use super::{Data, Handle};

#[cfg(has_websocket)]
impl Handle {
    pub fn has_websocket() -> bool {
        super::library::has_protocol(b"ws")
    }

    /// Without flags, it is a text frame.
    pub fn ws_send(&self, bytes: &[u8], flags: Option<u32>, frame_size: i64) -> (CURLcode, usize) {
        let (start, flags, mut sent) = (bytes.as_ptr().cast(), flags.unwrap_or(sys::CURLWS_TEXT), 0);
        // SAFETY: libcurl reads that many bytes.
        (
            self.gated(|| unsafe {
                sys::curl_ws_send(self.raw(), start, bytes.len(), &mut sent, frame_size, flags)
            }),
            sent,
        )
    }

    pub fn ws_recv(&self, most: usize) -> (CURLcode, (Vec<u8>, Data)) {
        let Ok(mut bytes) = crate::os::try_zeroed(most) else {
            return (sys::CURLE_OUT_OF_MEMORY, Default::default());
        };
        let (mut count, mut frame) = (0, std::ptr::null::<sys::curl_ws_frame>());
        // SAFETY: libcurl writes no more than that many bytes, and its record is read at once.
        unsafe {
            let code = sys::curl_ws_recv(
                self.raw(),
                bytes.as_mut_ptr().cast(),
                most,
                &mut count,
                (&raw mut frame).cast(),
            );
            bytes.truncate(count);
            (code, (bytes, describe(frame.as_ref().filter(|_| code == sys::CURLE_OK))))
        }
    }

    /// For the write callback of a WebSocket transfer.
    pub fn ws_meta(&self) -> Data {
        // SAFETY: libcurl gives null or a record of the handle's.
        describe(unsafe { sys::curl_ws_meta(self.raw()).as_ref() })
    }
}

#[cfg(has_websocket)]
fn describe(frame: Option<&sys::curl_ws_frame>) -> Data {
    let Some(frame) = frame else { return Data::Missing };
    let fields = [("flags", frame.flags.into()), ("offset", frame.offset), ("bytesleft", frame.bytesleft)];
    Data::record(fields.map(|(name, number)| (name, Data::Integer(number))))
}

#[cfg(not(has_websocket))]
impl Handle {
    pub fn has_websocket() -> bool {
        false
    }

    pub fn ws_send(&self, _: &[u8], _: Option<u32>, _: i64) -> (CURLcode, usize) {
        (sys::CURLE_NOT_BUILT_IN, 0)
    }

    pub fn ws_recv(&self, _: usize) -> (CURLcode, (Vec<u8>, Data)) {
        (sys::CURLE_NOT_BUILT_IN, Default::default())
    }

    pub fn ws_meta(&self) -> Data {
        Data::Missing
    }
}
