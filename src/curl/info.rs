//! `curl_easy_getinfo`, with a safe function for each type of value.

use std::ffi::{c_char, c_long, CString};
use std::os::fd::RawFd;
use std::ptr;

use errno::{errno, set_errno, Errno};

use super::data::c_text;
use super::sys::{self, CURLINFO};
use super::{constants, list, Data, Error, Fault, Handle, Result};
use crate::os::{try_collect, try_copy, NoMemory};

/// What libcurl can say of a connection only while the handle is in its multi handle.
#[derive(Default)]
pub(super) struct LastConnection {
    socket: Option<RawFd>,
    /// libcurl's pointer, which is followed only when a transfer has just changed it.
    entry_path_address: Option<*const c_char>,
    pub entry_path: Option<Vec<u8>>,
}

impl Handle {
    /// `None` for an info that libcurl does not know.
    ///
    /// # Safety
    /// `T` is what libcurl stores for infos of type `kind`.
    pub(super) unsafe fn read_info<T>(&self, info: CURLINFO, kind: u32, mut value: T) -> Option<T> {
        // SAFETY: libcurl stores by the type in the info's number, which is checked first.
        let is_known = info & sys::CURLINFO_TYPEMASK == kind
            && unsafe { sys::curl_easy_getinfo(self.raw(), info, &raw mut value) } == sys::CURLE_OK;
        is_known.then_some(value)
    }

    /// `Missing` for an info that this libcurl does not know.
    pub fn info(&self, info: CURLINFO) -> Result<Data> {
        let data = match (info, info & sys::CURLINFO_TYPEMASK) {
            (sys::CURLINFO_FTP_ENTRY_PATH, _) => {
                self.last_connection.borrow().entry_path.clone().map(Data::Bytes)
            }
            (sys::CURLINFO_ACTIVESOCKET | sys::CURLINFO_LASTSOCKET, _) => {
                Some(Data::number(self.active_socket().unwrap_or(-1)))
            }
            (sys::CURLINFO_COOKIELIST | sys::CURLINFO_SSL_ENGINES, _) => {
                let lines = self.list_info(info)?.into_iter();
                Some(Data::List(try_collect(lines.map(|line| Data::Bytes(line.into())))?))
            }
            (sys::CURLINFO_CERTINFO, _) => Some(self.certificates()),
            (_, sys::CURLINFO_STRING) => self.text_info(info)?.map(Data::Bytes),
            (_, sys::CURLINFO_LONG) => self.long_info(info).map(Data::Integer),
            (_, sys::CURLINFO_OFF_T) => self.large_info(info).map(Data::Integer),
            // SAFETY: the type for this kind.
            (_, kind @ sys::CURLINFO_DOUBLE) => unsafe { self.read_info(info, kind, 0.0) }.map(Data::Real),
            (_, sys::CURLINFO_PTR) => {
                let name = constants::name_of("CURLINFO_", info.into());
                return Err(Error(format!("{name} is not supported: it has no meaning in Perl")));
            }
            _ => None,
        };
        Ok(data.unwrap_or_default())
    }

    pub fn long_info(&self, info: CURLINFO) -> Option<i64> {
        // SAFETY: the type for this kind.
        unsafe { self.read_info::<c_long>(info, sys::CURLINFO_LONG, 0) }.map(|value| value as _)
    }

    pub fn large_info(&self, info: CURLINFO) -> Option<i64> {
        // SAFETY: the type for this kind.
        unsafe { self.read_info::<sys::curl_off_t>(info, sys::CURLINFO_OFF_T, 0) }
    }

    fn text_address(&self, info: CURLINFO) -> Option<*const c_char> {
        // SAFETY: the type for this kind.
        unsafe { self.read_info(info, sys::CURLINFO_STRING, ptr::null::<c_char>()) }
            .filter(|text| !text.is_null())
    }

    fn text_info(&self, info: CURLINFO) -> Result<Option<Vec<u8>>> {
        // SAFETY: a C string of the handle's, copied before libcurl runs again.
        let text = self.text_address(info).and_then(|text| unsafe { c_text(text) });
        Ok(text.map(|text| try_copy(text.to_bytes())).transpose()?)
    }

    /// Whether the last transfer's scheme starts with one of these, as `https` does with `http`.
    pub fn has_scheme(&self, families: &[&str]) -> bool {
        self.info_starts_with(sys::CURLINFO_SCHEME, families)
    }

    /// Whether the present URL's protocol writes only through libcurl's own `send`, which raises no SIGPIPE.
    pub(super) fn is_written_by_libcurl(&self) -> bool {
        self.url_starts_with(&["http", "ws", "ftp", "smtp", "imap", "pop3", "rtsp"])
    }

    /// As `has_scheme`, but it also works before there is a connection.
    pub(super) fn url_starts_with(&self, families: &[&str]) -> bool {
        self.info_starts_with(sys::CURLINFO_EFFECTIVE_URL, families)
    }

    fn info_starts_with(&self, info: CURLINFO, families: &[&str]) -> bool {
        // SAFETY: a C string of the handle's, read before libcurl runs again.
        let text = self.text_address(info).and_then(|text| unsafe { c_text(text) });
        let start = |length| text?.to_bytes().get(..length);
        families
            .iter()
            .any(|it| start(it.len()).is_some_and(|start| start.eq_ignore_ascii_case(it.as_bytes())))
    }

    /// Whether the last request could be made again without repeating anything.
    pub fn is_repeatable(&self) -> bool {
        let method = self.text_info(sys::CURLINFO_EFFECTIVE_METHOD).ok().flatten().unwrap_or_default();
        self.long_info(sys::CURLINFO_REQUEST_SIZE) == Some(0) || matches!(&method[..], b"GET" | b"HEAD")
    }

    pub fn cookies(&self) -> Result<Vec<CString>> {
        self.list_info(sys::CURLINFO_COOKIELIST)
    }

    fn list_info(&self, info: CURLINFO) -> Result<Vec<CString>> {
        assert!(matches!(info, sys::CURLINFO_COOKIELIST | sys::CURLINFO_SSL_ENGINES));
        self.share().map_or(Ok(()), |share| share.check_whole())?;
        // SAFETY: both give a list for the caller to free.
        self.gated(|| unsafe {
            set_errno(Errno(0));
            let none = ptr::null_mut::<sys::curl_slist>();
            let head = self.read_info(info, sys::CURLINFO_SLIST, none).unwrap_or(none);
            // Nothing else tells a list that it could not make from an empty one.
            let lines =
                if head.is_null() && errno().0 == libc::ENOMEM { Err(NoMemory) } else { list::read(head) };
            sys::curl_slist_free_all(head);
            lines.map_err(|_| Error("there is no memory to copy the cookies".into()))
        })
    }

    pub fn active_socket(&self) -> Option<RawFd> {
        match self.is_in_multi() {
            _ if self.is_inherited() => None,
            // SAFETY: the type for this kind.
            true => unsafe { self.read_info(sys::CURLINFO_ACTIVESOCKET, sys::CURLINFO_SOCKET, -1) }
                .filter(|&it| it >= 0),
            false => self
                .last_connection
                .borrow()
                .socket
                .filter(|&it| self.sockets().is_some_and(|all| all.has(it))),
        }
    }

    /// For a transfer that has just ended, before the handle leaves its multi handle.
    pub fn note_last_connection(&self, with_socket: bool, had_one_connection: bool) {
        let has_path = self.text_address(sys::CURLINFO_FTP_ENTRY_PATH).is_some();
        let socket = (with_socket || has_path).then(|| self.active_socket()).flatten();
        self.last_connection.borrow_mut().socket = socket.filter(|_| with_socket);
        // Another transfer may have closed the connection, unknown to this handle.
        self.note_entry_path(had_one_connection && socket.is_some() && self.is_in_multi());
    }

    /// `is_connected` is whether the connection on which the transfer last logged in is still open.
    pub fn note_entry_path(&self, is_connected: bool) {
        let (address, may_dangle) =
            (self.text_address(sys::CURLINFO_FTP_ENTRY_PATH), Fault::EntryPathDangles.is_present());
        let mut last = self.last_connection.borrow_mut();
        if address != last.entry_path_address || (address.is_some() && !may_dangle) {
            let is_valid = is_connected || !may_dangle;
            last.entry_path =
                is_valid.then(|| self.text_info(sys::CURLINFO_FTP_ENTRY_PATH).ok().flatten()).flatten();
            last.entry_path_address = address;
        }
    }

    fn certificates(&self) -> Data {
        // SAFETY: this info gives a record of the handle's, with a list for each certificate.
        let chain: Vec<_> = unsafe {
            let record =
                self.read_info(sys::CURLINFO_CERTINFO, sys::CURLINFO_PTR, ptr::null::<sys::curl_certinfo>());
            let record =
                record.and_then(|record| record.as_ref()).filter(|record| !record.certinfo.is_null());
            record
                .iter()
                .flat_map(|it| (0..it.num_of_certs as usize).flat_map(|at| list::read(*it.certinfo.add(at))))
                .collect()
        };
        let field = |line: CString| {
            let mut halves = line.as_bytes().splitn(2, |&byte| byte == b':').map(<[u8]>::to_vec);
            (halves.next().unwrap_or_default(), halves.next().map_or(Data::Missing, Data::Bytes))
        };
        Data::List(
            chain.into_iter().map(|lines| Data::Record(lines.into_iter().map(field).collect())).collect(),
        )
    }
}
