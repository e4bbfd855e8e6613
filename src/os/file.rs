//! Names of files, and files that several processes may want at once.

use std::ffi::{CStr, CString};
use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read};
use std::os::fd::{AsRawFd, IntoRawFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::rc::Rc;

use super::{check, try_reserve, Process};

/// The system refuses a name of `PATH_MAX` bytes as it does a longer one, so the rest is not copied.
pub fn keep_name(name: &CStr) -> Rc<CStr> {
    let length = name.count_bytes().min(libc::PATH_MAX as usize);
    CString::new(&name.to_bytes()[..length]).unwrap_or_default().into()
}

/// As `keep_name`, for a variable of the environment. `std` would copy all of it.
pub fn name_in(variable: &CStr) -> Option<Rc<CStr>> {
    // SAFETY: null or a C string, which is copied at once. libcurl reads the environment in the same way.
    unsafe {
        let value = libc::getenv(variable.as_ptr());
        (!value.is_null()).then(|| keep_name(CStr::from_ptr(value)))
    }
}

/// `None` if it has more than `most` bytes, as a file of /proc may, whatever size it claims.
pub fn read_at_most(path: &Path, most: u64) -> io::Result<Option<Vec<u8>>> {
    let (file, mut content) = (File::open(path)?, Vec::new());
    try_reserve(&mut content, file.metadata()?.len().min(most) as usize)?;
    Ok((file.take(most + 1).read_to_end(&mut content)? as u64 <= most).then_some(content))
}

/// An open file that no other `Locked` has, in any process.
pub struct Locked {
    pub file: File,
    process: Process,
}

impl Locked {
    /// `None` if another has the file. It never waits.
    pub fn open(path: &Path, options: &OpenOptions) -> io::Result<Option<Self>> {
        // A file system that renumbers its files would never pass the last test.
        for _ in 0..1000 {
            let file = options.open(path)?;
            // SAFETY: the descriptor is open.
            match check(unsafe { libc::flock(file.as_raw_fd(), libc::LOCK_EX | libc::LOCK_NB) }) {
                Err(error) if error.kind() == ErrorKind::WouldBlock => return Ok(None),
                // A file system without locks is used without them.
                _ => {}
            }
            // The last holder may have renamed this file, or put another in its place.
            let ours = file.metadata()?;
            if fs::metadata(path).is_ok_and(|named| (named.dev(), named.ino()) == (ours.dev(), ours.ino())) {
                return Ok(Some(Self { file, process: Process::current() }));
            }
        }
        Err(io::Error::other("it keeps being replaced"))
    }
}

impl Drop for Locked {
    fn drop(&mut self) {
        // Closing would not do, while a child has the descriptor too.
        if !self.process.is_inherited() {
            // SAFETY: the descriptor is open.
            unsafe { libc::flock(self.file.as_raw_fd(), libc::LOCK_UN) };
        }
    }
}

/// Reports the write errors that a network file system holds back until a descriptor is closed.
pub fn check_writes(file: &File) -> io::Result<()> {
    let copy = file.try_clone()?.into_raw_fd();
    // SAFETY: the copy is ours, and is not used again.
    check(unsafe { libc::close(copy) }).map(drop)
}
