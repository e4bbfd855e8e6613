//! What stands in for `linux.rs` on other systems, and on Linux under the feature `portable`.

use std::io;
use std::os::fd::RawFd;

pub const IS_LINUX: bool = false;

pub enum EventQueue {}

impl EventQueue {
    pub fn new() -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn fileno(&self) -> RawFd {
        match *self {}
    }

    pub fn watch(&self, _: RawFd, _: i16, _: bool) -> io::Result<()> {
        match *self {}
    }

    pub fn ready(&self, _: usize) -> Vec<libc::pollfd> {
        match *self {}
    }
}

/// POSIX has no C stream that writes to a function.
pub enum Stream {}

impl Stream {
    pub fn open(_: impl Fn(&[u8])) -> Option<Self> {
        None
    }

    pub fn as_ptr(&self) -> *mut libc::FILE {
        match *self {}
    }
}

pub fn fault_in(_: usize, _: usize) {}
