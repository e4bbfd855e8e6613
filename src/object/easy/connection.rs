//! The methods that use a handle's connection: pausing, `CONNECT_ONLY`, WebSocket and upkeep.

use std::ffi::c_int;

use super::Easy;
use crate::curl::sys::{self, CURLcode};
use crate::curl::{Callback, Data, Fault, Handle};
use crate::host::{misuse, Result};

/// One call reads no more than this, whatever is asked for.
const MOST_RECEIVED: i64 = 1 << 20;

fn size_to_receive(most: i64) -> Result<usize> {
    let size = (most > 0).then_some(most.min(MOST_RECEIVED) as usize);
    size.ok_or_else(|| misuse!("the size to receive must be at least 1, not {most}"))
}

impl Easy {
    pub fn pause(&self, mask: i64) -> Result<CURLcode> {
        self.adopt()?;
        let (transfer, mask) = (&self.transfer, mask as c_int & sys::CURLPAUSE_ALL as c_int);
        let Some(driver) = self.driver().filter(|_| transfer.is_running()) else {
            return Ok(sys::CURLE_BAD_FUNCTION_ARGUMENT);
        };
        Ok(driver
            .call_for(transfer, || transfer.pause_now(mask))
            .unwrap_or_else(|| transfer.pause_soon(mask)))
    }

    /// One call into libcurl on the connection that a `CONNECT_ONLY` transfer left.
    fn on_connection<T: Default>(
        &self,
        call: impl FnOnce(&Handle) -> (CURLcode, T),
    ) -> Result<(CURLcode, T)> {
        self.adopt()?;
        let handle = self.transfer.handle();
        let Some(driver) = self.driver().filter(|_| !self.transfer.is_running()) else {
            handle.set_errbuf(b"there is no connection: perform with CURLOPT_CONNECT_ONLY first");
            return Ok((sys::CURLE_UNSUPPORTED_PROTOCOL, T::default()));
        };
        handle.set_errbuf(b"");
        Ok(driver
            .call_for(&self.transfer, || call(handle))
            .unwrap_or((sys::CURLE_RECURSIVE_API_CALL, T::default())))
    }

    pub fn send(&self, bytes: &[u8]) -> Result<(CURLcode, usize)> {
        self.on_connection(|handle| handle.send(bytes))
    }

    pub fn recv(&self, most: i64) -> Result<(CURLcode, Vec<u8>)> {
        size_to_receive(most).and_then(|most| self.on_connection(|handle| handle.recv(most)))
    }

    pub fn upkeep(&self) -> Result<CURLcode> {
        self.adopt()?;
        let (transfer, handle, own_driver) =
            (&self.transfer, self.transfer.handle(), self.own_driver.borrow().clone());
        Ok(match self.driver() {
            // HTTP/2 is the one protocol that has any upkeep.
            _ if Fault::UpkeepMissesMulti.is_present() => {
                match handle.long_info(sys::CURLINFO_HTTP_VERSION) {
                    Some(version) if version >= sys::CURL_HTTP_VERSION_2_0.into() => sys::CURLE_NOT_BUILT_IN,
                    _ => sys::CURLE_OK,
                }
            }
            Some(driver) => {
                driver.call_for(transfer, || handle.upkeep()).unwrap_or(sys::CURLE_RECURSIVE_API_CALL)
            }
            None => own_driver.and_then(|driver| driver.upkeep(transfer)).unwrap_or(sys::CURLE_OK),
        })
    }

    /// Without `CONNECT_ONLY`, frames arrive in the write callback, and may be sent from it.
    fn is_receiving_frame(&self) -> bool {
        let handle = self.transfer.handle();
        self.transfer.calling() == Some(Callback::Write)
            && !handle.is_inherited()
            && handle.has_scheme(&["ws"])
    }

    fn on_websocket<T: Default>(&self, call: impl FnOnce(&Handle) -> (CURLcode, T)) -> Result<(CURLcode, T)> {
        if !Handle::has_websocket() {
            return Ok((sys::CURLE_NOT_BUILT_IN, T::default()));
        }
        self.on_connection(|it| {
            if it.has_scheme(&["ws"]) {
                call(it)
            } else {
                (sys::CURLE_UNSUPPORTED_PROTOCOL, T::default())
            }
        })
    }

    pub fn ws_send(&self, bytes: &[u8], flags: Option<u32>, frame_size: i64) -> Result<(CURLcode, usize)> {
        let send = |handle: &Handle| handle.ws_send(bytes, flags, frame_size);
        match self.is_receiving_frame() {
            true => Ok(send(self.transfer.handle())),
            false => self.on_websocket(send),
        }
    }

    pub fn ws_recv(&self, most: i64) -> Result<(CURLcode, (Vec<u8>, Data))> {
        size_to_receive(most).and_then(|most| self.on_websocket(|handle| handle.ws_recv(most)))
    }

    pub fn ws_meta(&self) -> Option<Data> {
        self.is_receiving_frame().then(|| self.transfer.handle().ws_meta())
    }
}
