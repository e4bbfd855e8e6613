//! Files that several processes may want at once.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use super::{check, Process};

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
