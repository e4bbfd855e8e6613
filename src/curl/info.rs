//! What libcurl knows of the last transfer.

use std::ffi::c_char;
use std::os::fd::RawFd;
use std::ptr;

use super::Easy;
use crate::error::{misuse, Result};
use crate::sys::{self, CURLINFO};
use crate::value::Value;
use crate::{constants, library, slist};

/// An older libcurl points into a connection for this, which may be freed at any time. So it is
/// read only when a transfer has just changed it.
#[derive(Default)]
pub struct EntryPath {
    address: Option<*const c_char>,
    pub text: Option<Vec<u8>>,
}

impl Easy {
    /// Undef for an info that this libcurl does not know.
    pub fn getinfo(&self, id: i64) -> Result<Value<'static>> {
        let Ok(info) = CURLINFO::try_from(id) else { return Ok(Value::Undef) };
        let raw = self.raw();
        self.gated(|| {
            Ok(match (info, info & sys::CURLINFO_TYPEMASK) {
                (sys::CURLINFO_PRIVATE, _) => self.private().into(),
                (sys::CURLINFO_FTP_ENTRY_PATH, _) => self.entry_path.borrow().text.clone().into(),
                (sys::CURLINFO_ACTIVESOCKET | sys::CURLINFO_LASTSOCKET, _) => self.active_socket().into(),
                (sys::CURLINFO_COOKIELIST | sys::CURLINFO_SSL_ENGINES, _) => {
                    // SAFETY: both give a list for the caller to free.
                    let lines = unsafe { raw.list_info(info) }.unwrap_or_default();
                    lines.into_iter().map(|line| line.into_bytes()).collect()
                }
                (sys::CURLINFO_CERTINFO, _) => self.certificates(),
                (_, sys::CURLINFO_STRING) => raw.text_info(info).into(),
                (_, sys::CURLINFO_LONG) => raw.long_info(info).into(),
                (_, sys::CURLINFO_OFF_T) => raw.large_info(info).into(),
                (_, kind @ sys::CURLINFO_DOUBLE) => {
                    // SAFETY: the type for this kind.
                    unsafe { raw.info(info, kind, 0.0) }.map(Value::Real).into()
                }
                (_, sys::CURLINFO_PTR) => {
                    return Err(misuse!(
                        "{} is not supported: it has no meaning in Perl",
                        constants::name_of("CURLINFO_", id)
                    ))
                }
                _ => Value::Undef,
            })
        })
    }

    /// -1 if the last connection has gone.
    fn active_socket(&self) -> RawFd {
        match self.hooks.is_linked() {
            _ if self.born.get().is_inherited() => -1,
            true => self.ask_for_socket(),
            false => Some(self.last_socket.get()).filter(|&socket| self.may_reuse(socket)).unwrap_or(-1),
        }
    }

    fn may_reuse(&self, socket: RawFd) -> bool {
        let shared = self.shares.borrow().attached.as_ref().and_then(|share| share.sockets());
        let sockets = shared.or_else(|| Some(self.own_driver.borrow().as_ref()?.sockets().clone()));
        sockets.is_some_and(|sockets| sockets.has(socket))
    }

    fn ask_for_socket(&self) -> RawFd {
        // SAFETY: the type for this kind.
        unsafe { self.raw().info(sys::CURLINFO_ACTIVESOCKET, sys::CURLINFO_SOCKET, -1) }.unwrap_or(-1)
    }

    /// libcurl finds the last connection only while the handle is in its multi handle.
    pub fn note_socket(&self) {
        self.last_socket.set(if self.is_performing() { self.ask_for_socket() } else { -1 });
    }

    /// For a handle that is still in its multi handle.
    pub fn note_entry_path(&self) {
        let address = self.raw().text_address(sys::CURLINFO_FTP_ENTRY_PATH);
        let is_libcurls_own = library::is_at_least(8, 22);
        if address != self.entry_path.borrow().address || (address.is_some() && is_libcurls_own) {
            // Another transfer may have closed the connection, unknown to this handle.
            let is_valid = is_libcurls_own || self.gated(|| self.ask_for_socket()) != -1;
            let text = is_valid.then(|| self.raw().text_info(sys::CURLINFO_FTP_ENTRY_PATH)).flatten();
            self.entry_path.replace(EntryPath { address, text });
        }
    }

    fn certificates(&self) -> Value<'static> {
        // SAFETY: this info gives a record of the handle's, with a list for each certificate.
        let chain = unsafe {
            let record =
                self.raw().info(sys::CURLINFO_CERTINFO, sys::CURLINFO_PTR, ptr::null::<sys::curl_certinfo>());
            let record =
                record.and_then(|record| record.as_ref()).filter(|record| !record.certinfo.is_null());
            let read = |it: &sys::curl_certinfo| {
                (0..it.num_of_certs as usize).map(|at| slist::read(*it.certinfo.add(at))).collect()
            };
            record.map_or(Vec::new(), read)
        };
        let field = |line: std::ffi::CString| {
            let mut halves = line.as_bytes().splitn(2, |&byte| byte == b':').map(<[u8]>::to_vec);
            [halves.next().into(), halves.next().into()]
        };
        chain.into_iter().map(|lines| Value::Pairs(lines.into_iter().flat_map(field).collect())).collect()
    }

    /// The names and values of the last response, in order, trailers included.
    #[cfg(has_header)]
    pub fn headers(&self) -> Result<Vec<[Vec<u8>; 2]>> {
        let (mut headers, mut last) = (Vec::new(), ptr::null_mut());
        loop {
            // SAFETY: libcurl takes null or its last answer, and gives null or a pair of C strings.
            let header = unsafe {
                last = sys::curl_easy_nextheader(
                    self.raw().as_ptr(),
                    sys::CURLH_HEADER | sys::CURLH_TRAILER,
                    -1,
                    last,
                );
                last.as_ref().map(|header| {
                    [header.name, header.value].map(|text| std::ffi::CStr::from_ptr(text).to_bytes())
                })
            };
            let Some(header) = header else { return Ok(headers) };
            // An older libcurl leaves the line end in an empty value.
            headers.push(header.map(|text| text.trim_ascii_end().to_vec()));
        }
    }

    #[cfg(not(has_header))]
    pub fn headers(&self) -> Result<Vec<[Vec<u8>; 2]>> {
        Err(misuse!("header and headers need libcurl 7.84"))
    }
}
