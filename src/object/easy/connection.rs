//! Pausing and resuming a transfer, from outside libcurl or from a callback.

use std::ffi::c_int;

use super::Easy;
use crate::error::Result;
use crate::hooks::Failure;
use crate::options::Hook;
use crate::sys::{self, CURLcode};

const PAUSE_BITS: c_int = sys::CURLPAUSE_ALL as c_int;

impl Easy {
    pub fn pause(&self, mask: i64) -> Result<CURLcode> {
        self.adopt()?;
        let mask = mask as c_int & PAUSE_BITS;
        let Some(driver) = self.hooks.driver().filter(|_| self.hooks.is_running()) else {
            return Ok(sys::CURLE_BAD_FUNCTION_ARGUMENT);
        };
        if let Some(code) = driver.call_for(self.raw(), || self.pause_now(mask)) {
            return Ok(code);
        }
        // Inside libcurl. Resuming would run callbacks within this one, so only pausing is done now.
        self.hooks.next_pause.set(Some(mask));
        driver.attend(self.raw());
        let (paused, calling) = (self.hooks.paused.get(), self.hooks.calling());
        let is_allowed = matches!(
            calling,
            Some(Hook::Write | Hook::Header | Hook::Read | Hook::Progress | Hook::Xferinfo)
        );
        if is_allowed && mask & !paused != 0 && !driver.born().is_inherited() {
            return Ok(self.gated(|| self.pause_now(mask | paused)));
        }
        Ok(sys::CURLE_OK)
    }

    pub fn pause_now(&self, mask: c_int) -> CURLcode {
        let before = self.hooks.paused.replace(mask);
        // libcurl would run the transfer again all the same, and a progress callback that resumes would spin.
        if before == mask {
            return sys::CURLE_OK;
        }
        // SAFETY: the handle is valid, and libcurl checks that it has a connection.
        let code = unsafe { sys::curl_easy_pause(self.raw().as_ptr(), mask) };
        match code {
            sys::CURLE_OK => {}
            // It has no connection yet.
            sys::CURLE_BAD_FUNCTION_ARGUMENT => self.hooks.paused.set(before),
            // An older libcurl drops the data that a callback refused, and carries on.
            _ => self.hooks.fail(Failure::new(code, "a callback failed as the transfer was resumed")),
        }
        code
    }
}
