//! A file as the content of a part. libcurl's own reader would send past the size that it has
//! announced if the file grew, and would take a signal for the end of a pipe.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, CStr, CString, OsStr};
use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek, SeekFrom};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use crate::curl::sys;
use crate::host;
use crate::os::file::read_at_most;
use crate::os::{descriptor, Buffer};
use crate::transfer::source::{CANNOT_SEEK, READ_ABORT, SEEK_OK};
use crate::transfer::{Failure, Transfer};

/// The files of /proc and /sys claim to have this size or none, whatever they hold.
const PAGE: u64 = 4096;

/// One that holds more is sent as a pipe would be.
const MOST_READ_AHEAD: u64 = 16 << 20;

pub enum Found {
    /// All of a small file.
    Bytes(Vec<u8>),
    Reader(FileReader),
}

pub struct FileReader {
    path: CString,
    /// `None` for a pipe or a device.
    pub size: Option<i64>,
    position: Cell<i64>,
    /// Open only while it is being sent, as a form may have any number of files.
    file: RefCell<Option<File>>,
}

/// `std` copies a path of any length before the system can refuse it.
pub fn as_path(path: &CStr) -> io::Result<&Path> {
    match path.to_bytes() {
        name if name.len() < libc::PATH_MAX as usize => Ok(Path::new(OsStr::from_bytes(name))),
        _ => Err(io::Error::from_raw_os_error(libc::ENAMETOOLONG)),
    }
}

pub fn find(path: &CStr) -> Result<Found, Failure> {
    let look = || {
        let name = as_path(path)?;
        let size = match fs::metadata(name)? {
            it if it.is_dir() => return Err(ErrorKind::IsADirectory.into()),
            it if !it.is_file() => None,
            it if it.len() <= PAGE => match read_at_most(name, MOST_READ_AHEAD)? {
                Some(content) => return Ok(Found::Bytes(content)),
                None => None,
            },
            _ => Some(File::open(name)?.metadata()?.len() as i64),
        };
        Ok(Found::Reader(FileReader {
            path: path.into(),
            size,
            position: Cell::new(0),
            file: RefCell::default(),
        }))
    };
    look().map_err(|cause| failure(path, &cause))
}

pub fn failure(path: &CStr, cause: &io::Error) -> Failure {
    let path = Path::new(OsStr::from_bytes(path.to_bytes())).display();
    let why = host::message(format_args!("cannot read the form's file {path}: {cause}"));
    Failure::new(sys::CURLE_READ_ERROR, why)
}

/// The type that libcurl would give a file under the first of these names that it knows.
pub fn media_type<'a>(names: impl IntoIterator<Item = &'a CString>) -> &'static CStr {
    let of = |name: &CString| {
        let dot = name.as_bytes().iter().rposition(|&byte| byte == b'.')?;
        let extension = Some(&name.as_bytes()[dot + 1..]).filter(|extension| extension.len() <= 4)?;
        Some(match &*extension.to_ascii_lowercase() {
            b"gif" => c"image/gif",
            b"htm" | b"html" => c"text/html",
            b"jpeg" | b"jpg" => c"image/jpeg",
            b"pdf" => c"application/pdf",
            b"png" => c"image/png",
            b"svg" => c"image/svg+xml",
            b"txt" => c"text/plain",
            b"xml" => c"application/xml",
            _ => return None,
        })
    };
    names.into_iter().find_map(of).unwrap_or(c"application/octet-stream")
}

impl FileReader {
    /// Returns what libcurl expects of a read function.
    pub fn read(&self, transfer: &Transfer, buffer: &mut Buffer) -> usize {
        loop {
            match self.try_read(buffer) {
                Ok(count) => return count,
                Err(cause) if cause.kind() == ErrorKind::Interrupted => {
                    transfer.check(host::run_signal_handlers(), sys::CURLE_ABORTED_BY_CALLBACK);
                }
                Err(cause) => transfer.fail(failure(&self.path, &cause)),
            }
            if !transfer.may_go_on() {
                return READ_ABORT;
            }
        }
    }

    fn try_read(&self, buffer: &mut Buffer) -> io::Result<usize> {
        let position = self.position.get();
        let left = self.size.and_then(|size| (size - position).max(0).try_into().ok()).unwrap_or(usize::MAX);
        let most = buffer.len().min(left);
        if most == 0 {
            return Ok(0);
        }
        let mut file = self.file.take().map_or_else(|| descriptor::open(&self.path), Ok)?;
        if self.size.is_some() {
            file.seek(SeekFrom::Start(position as u64))?;
        }
        let count = descriptor::read(self.file.borrow_mut().insert(file), &mut buffer[..most])?;
        self.position.set(position + count as i64);
        if count == 0 || count == left {
            self.close();
        }
        match self.size {
            Some(size) if count == 0 => {
                Err(io::Error::other(format!("it ended after {position} of {size} bytes")))
            }
            _ => Ok(count),
        }
    }

    pub fn seek(&self, offset: i64) -> c_int {
        if self.size.is_none() && offset != self.position.get() {
            return CANNOT_SEEK;
        }
        self.position.set(offset);
        SEEK_OK
    }

    pub fn close(&self) {
        self.file.take();
    }
}
