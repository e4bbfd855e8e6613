//! System calls on descriptors. Those that take a bare number are for sockets that libcurl owns.

use std::ffi::{c_int, CStr};
use std::fs::File;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, RawFd};
use std::ptr::NonNull;

use super::{check, Buffer};

/// -1 on failure.
pub fn socket(family: c_int, kind: c_int, protocol: c_int) -> RawFd {
    // SAFETY: takes only numbers.
    unsafe { libc::socket(family, kind, protocol) }
}

pub fn close(socket: RawFd) {
    // SAFETY: takes only numbers.
    unsafe { libc::close(socket) };
}

pub fn shut_down(socket: RawFd) {
    // SAFETY: takes only numbers.
    unsafe { libc::shutdown(socket, libc::SHUT_RDWR) };
}

/// Whether the peer has closed, even with bytes still unread. Only Linux tells of a close that is one-sided so far.
pub fn has_hung_up(socket: RawFd) -> bool {
    #[cfg(target_os = "linux")]
    let events = libc::POLLRDHUP;
    #[cfg(not(target_os = "linux"))]
    let events = libc::POLLHUP;
    // SAFETY: one record, which outlives the call.
    unsafe { libc::poll(&mut libc::pollfd { fd: socket, events, revents: 0 }, 1, 0) > 0 }
}

/// Makes the number stand for `file` instead.
pub fn redirect(socket: RawFd, file: &File) {
    // SAFETY: takes only numbers.
    unsafe { libc::dup2(file.as_raw_fd(), socket) };
}

/// `None` for anything but an open socket.
pub fn identity(socket: RawFd) -> Option<libc::ino_t> {
    // SAFETY: a zeroed record is valid, whether or not fstat fills it.
    let status = unsafe {
        let mut status: libc::stat = std::mem::zeroed();
        libc::fstat(socket, &mut status);
        status
    };
    (status.st_mode & libc::S_IFMT == libc::S_IFSOCK).then_some(status.st_ino)
}

pub fn duplicate_socket(socket: RawFd) -> Option<RawFd> {
    // SAFETY: takes only numbers.
    identity(socket).map(|_| unsafe { libc::fcntl(socket, libc::F_DUPFD_CLOEXEC, 0) })
}

/// Unlike `File::open`, this lets a signal through while a pipe waits for its writer.
pub fn open(path: &CStr) -> io::Result<File> {
    let flags = libc::O_RDONLY | libc::O_CLOEXEC;
    // Without this, a 32-bit Linux opens no file of 2 GiB.
    #[cfg(target_os = "linux")]
    let flags = flags | libc::O_LARGEFILE;
    // SAFETY: the path is a C string, and the descriptor is new, and so ours.
    unsafe { check(libc::open(path.as_ptr(), flags)).map(|it| File::from_raw_fd(it)) }
}

pub fn read(file: &File, buffer: &mut Buffer) -> io::Result<usize> {
    // SAFETY: the buffer has room for that many bytes.
    check(unsafe { libc::read(file.as_raw_fd(), buffer.as_mut_ptr().cast(), buffer.len()) })
        .map(|it| it as usize)
}

/// An empty file that no folder lists.
pub fn unnamed_file() -> io::Result<File> {
    // SAFETY: the stream is ours, and its descriptor is only borrowed while it is open.
    unsafe {
        let stream = NonNull::new(libc::tmpfile()).ok_or_else(io::Error::last_os_error)?.as_ptr();
        let copy = BorrowedFd::borrow_raw(libc::fileno(stream)).try_clone_to_owned();
        libc::fclose(stream);
        copy.map(File::from)
    }
}

/// Makes the descriptor of `old` stand for `new`.
pub fn replace(old: &mut File, new: &File) -> io::Result<()> {
    // SAFETY: both descriptors are open, and the one that changes is not shared.
    check(unsafe { libc::dup2(new.as_raw_fd(), old.as_raw_fd()) })?;
    // SAFETY: as above.
    check(unsafe { libc::fcntl(old.as_raw_fd(), libc::F_SETFD, libc::FD_CLOEXEC) }).map(drop)
}
