//! libcurl's debug data and its `stderr`. It logs from anywhere, so both go by the outbox.

use std::ffi::{c_char, c_int};
use std::ptr::NonNull;
use std::rc::Rc;

use super::{bytes, Answer, Hooks};
use crate::host::{self, Action, Want};
use crate::options::Hook;
use crate::sys;

pub unsafe extern "C" fn debug(
    _: *mut sys::CURL,
    kind: sys::curl_infotype,
    data: *const c_char,
    length: usize,
    hooks: &Hooks,
) -> c_int {
    // SAFETY: libcurl passes that many bytes.
    let data = unsafe { bytes(data, length) }.to_vec();
    hooks.shielded((), |hooks| {
        hooks.later(move |hooks| {
            if let Answer::NoCallback =
                hooks.call(Hook::Debug, &[data[..].into(), kind.into()], Want::Nothing)
            {
                hooks.data(Hook::Debug).inspect(|target| hooks.write(Hook::Debug, target, &data));
            }
        })
    });
    0
}

/// A C stream that writes to the host's `CURLOPT_STDERR`.
pub struct Log {
    file: NonNull<libc::FILE>,
    _hooks: Rc<Hooks>,
}

impl Log {
    #[cfg(target_os = "linux")]
    pub fn open(hooks: &Rc<Hooks>) -> Option<Self> {
        use std::ptr;

        #[repr(C)]
        struct Functions([*const libc::c_void; 4]);
        extern "C" {
            fn fopencookie(
                cookie: *const libc::c_void,
                mode: *const c_char,
                with: Functions,
            ) -> *mut libc::FILE;
        }
        let only_write = Functions([ptr::null(), write as _, ptr::null(), ptr::null()]);
        // SAFETY: the stream keeps the hooks alive, and `write` has the signature asked for.
        let file = NonNull::new(unsafe { fopencookie(Rc::as_ptr(hooks).cast(), c"w".as_ptr(), only_write) })?;
        // SAFETY: a new stream, which gets no buffer.
        unsafe { libc::setvbuf(file.as_ptr(), ptr::null_mut(), libc::_IONBF, 0) };
        Some(Self { file, _hooks: hooks.clone() })
    }

    #[cfg(not(target_os = "linux"))]
    pub fn open(_: &Rc<Hooks>) -> Option<Self> {
        None
    }

    pub fn as_ptr(&self) -> *mut libc::FILE {
        self.file.as_ptr()
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        // SAFETY: the stream is ours, and its Easy drops it only when libcurl is done with it.
        unsafe { libc::fclose(self.as_ptr()) };
    }
}

#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
unsafe extern "C" fn write(hooks: &Hooks, data: *const c_char, length: usize) -> isize {
    // SAFETY: stdio passes that many bytes.
    let text = unsafe { bytes(data, length) }.to_vec();
    hooks.shielded((), |hooks| {
        hooks.later(move |hooks| {
            let Some(target) = hooks.slot(sys::CURLOPT_STDERR) else { return };
            // As in libcurl, a log that cannot be written does not fail the transfer.
            hooks.check(host::ask(&target, Action::Write(&text)), sys::CURLE_ABORTED_BY_CALLBACK);
            hooks.check(host::ask(&target, Action::Flush), sys::CURLE_ABORTED_BY_CALLBACK);
        })
    });
    length as isize
}
