//! The callbacks that move a transfer's data.
//!
//! Here and in the files beside it, libcurl passes the hooks that `install` gave it, and arguments
//! that are valid for the call. That is all that makes each function unsafe.

use std::ffi::{c_char, c_int};

use super::source::CANNOT_SEEK;
use super::{buffer, bytes, Answer, Failure, Hooks, Origin, READ_ABORT, SEEK_FAIL};
use crate::host::{self, Want};
use crate::options::Hook;
use crate::sys::{self, curl_off_t};
use crate::text::Rule;
use crate::value::Value;
use crate::{library, slist};

/// No chunk has this length, not even an empty one.
const WRITE_FAIL: usize = u32::MAX as usize;

unsafe fn receive(hook: Hook, data: *const c_char, length: usize, hooks: &Hooks) -> usize {
    // SAFETY: libcurl passes that many bytes.
    let data = unsafe { bytes(data, length) };
    hooks.guard(WRITE_FAIL, |hooks| hooks.receive(hook, data))
}

pub unsafe extern "C" fn write(data: *const c_char, size: usize, count: usize, hooks: &Hooks) -> usize {
    // SAFETY: libcurl's arguments.
    unsafe { receive(Hook::Write, data, size * count, hooks) }
}

pub unsafe extern "C" fn header(data: *const c_char, size: usize, count: usize, hooks: &Hooks) -> usize {
    // SAFETY: libcurl's arguments.
    unsafe { receive(Hook::Header, data, size * count, hooks) }
}

pub unsafe extern "C" fn interleave(data: *const c_char, size: usize, count: usize, hooks: &Hooks) -> usize {
    // SAFETY: libcurl's arguments.
    unsafe { receive(Hook::Interleave, data, size * count, hooks) }
}

impl Hooks {
    fn upload_origin(&self) -> Origin {
        match self.function(Hook::Read) {
            Some(_) => Origin::Callback,
            None => Origin::Stream(self.data(Hook::Read).unwrap_or_else(|| host::get().standard_input())),
        }
    }

    /// The length that an HTTP server has been promised. Since 8.8, libcurl holds to it by itself.
    fn promised_upload(&self) -> Option<i64> {
        let length =
            self.raw().large_info(sys::CURLINFO_CONTENT_LENGTH_UPLOAD_T).filter(|&length| length >= 0)?;
        length
            .checked_add(self.with_link(|link| link.upload_offset)??)
            .filter(|_| !library::is_at_least(8, 8) && self.raw().has_scheme(&["http"]))
    }
}

pub unsafe extern "C" fn read(data: *mut c_char, size: usize, count: usize, hooks: &Hooks) -> usize {
    // SAFETY: libcurl passes a buffer of that size.
    let data = unsafe { buffer(data, size * count) };
    hooks.guard(READ_ABORT, |hooks| {
        hooks.upload.read(hooks, &hooks.upload_origin(), data, hooks.promised_upload())
    })
}

pub extern "C" fn seek(hooks: &Hooks, offset: curl_off_t, whence: c_int) -> c_int {
    hooks.guard(SEEK_FAIL, |hooks| {
        match hooks.call(Hook::Seek, &[offset.into(), whence.into()], Want::Integer) {
            _ if hooks.upload.is_spent(hooks) => SEEK_FAIL,
            Answer::NoCallback => hooks.upload.seek(hooks, &hooks.upload_origin(), offset),
            Answer::Given(Value::Integer(0)) => hooks.upload.moved_to(offset),
            Answer::Given(Value::Integer(code)) if code == SEEK_FAIL.into() => SEEK_FAIL,
            _ => CANNOT_SEEK,
        }
    })
}

pub extern "C" fn progress(hooks: &Hooks, dl_total: i64, dl_now: i64, ul_total: i64, ul_now: i64) -> c_int {
    let counts = [dl_total, dl_now, ul_total, ul_now].map(Value::from);
    hooks.guard(1, |hooks| {
        if hooks.is_watching.get() {
            hooks.check(host::run_signal_handlers(), sys::CURLE_ABORTED_BY_CALLBACK);
            return 0;
        }
        let code = hooks.call_for_number(Hook::Xferinfo, &counts);
        code.or_else(|| hooks.call_for_number(Hook::Progress, &counts)).unwrap_or(0) as c_int
    })
}

pub extern "C" fn trailer(list: &mut *mut sys::curl_slist, hooks: &Hooks) -> c_int {
    const ABORT: c_int = sys::CURL_TRAILERFUNC_ABORT as c_int;
    const TAKER: &str = "the result of CURLOPT_TRAILERFUNCTION";
    hooks.guard(ABORT, |hooks| {
        if let Answer::Given(lines) = hooks.call(Hook::Trailer, &[], Want::List) {
            match hooks.check(slist::parse(lines, Rule::Header, TAKER), sys::CURLE_ABORTED_BY_CALLBACK) {
                Some(Ok(lines)) if hooks.may_go_on() => *list = slist::for_libcurl(&lines),
                Some(Err(why)) => {
                    hooks.fail(Failure::new(sys::CURLE_BAD_FUNCTION_ARGUMENT, format!("{TAKER} {why}")))
                }
                _ => {}
            }
        }
        sys::CURL_TRAILERFUNC_OK as c_int
    })
}
