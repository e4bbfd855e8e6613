//! What only Linux has. `portable.rs` has the same names for other systems.

use std::ffi::{c_char, c_int, c_void};
use std::io;
use std::os::fd::RawFd;
use std::ptr;

use super::stream::{write, Writer};
use super::{check, descriptor, Process};

pub const IS_LINUX: bool = true;

/// For a signal that is blocked.
pub fn discard_pending(signal: &libc::sigset_t) {
    // SAFETY: a zeroed time is valid, and no record of the signal is asked for.
    unsafe { libc::sigtimedwait(signal, ptr::null_mut(), &std::mem::zeroed()) };
}

/// A level-triggered epoll set, which libcurl needs since it may leave data unread. The poller
/// crates are edge-triggered, or hold three descriptors and make three system calls for each wait.
pub struct EventQueue(RawFd, Process);

impl EventQueue {
    pub fn new() -> io::Result<Self> {
        // SAFETY: takes only a flag.
        Ok(Self(check(unsafe { libc::epoll_create1(libc::EPOLL_CLOEXEC) })?, Process::current()))
    }

    pub fn fileno(&self) -> RawFd {
        self.0
    }

    /// `events` are poll(2)'s, which are also epoll's. With none, the socket is removed.
    pub fn watch(&self, socket: RawFd, events: i16, is_known: bool) -> io::Result<()> {
        let control = |operation| {
            let mut event = libc::epoll_event { events: events as u32, u64: socket as u64 };
            // SAFETY: the kernel copies the event.
            check(unsafe { libc::epoll_ctl(self.0, operation, socket, &mut event) }).map(drop)
        };
        match (events, is_known) {
            // A child's set is still its parent's.
            _ if self.1.is_inherited() => Ok(()),
            // Closing a socket has removed it already.
            (0, _) => control(libc::EPOLL_CTL_DEL).or(Ok(())),
            (_, true) => control(libc::EPOLL_CTL_MOD).or_else(|_| control(libc::EPOLL_CTL_ADD)),
            (_, false) => control(libc::EPOLL_CTL_ADD).or_else(|_| control(libc::EPOLL_CTL_MOD)),
        }
    }

    /// Up to `most` sockets that are ready now.
    pub fn ready(&self, most: usize) -> Vec<libc::pollfd> {
        let mut events = Vec::<libc::epoll_event>::with_capacity(most);
        // SAFETY: the kernel fills as many events as it reports, and has room for `most`.
        unsafe {
            let count = libc::epoll_wait(self.0, events.as_mut_ptr(), most as c_int, 0);
            events.set_len(count.max(0) as usize);
        }
        events
            .iter()
            .map(|it| libc::pollfd { fd: it.u64 as RawFd, events: 0, revents: it.events as i16 })
            .collect()
    }
}

impl Drop for EventQueue {
    fn drop(&mut self) {
        // A child may have closed everything it inherited, and reused the number.
        if !self.1.is_inherited() {
            descriptor::close(self.0);
        }
    }
}

/// # Safety
/// The writer outlives the stream.
pub unsafe fn open_stream(writer: *const Writer) -> *mut libc::FILE {
    #[repr(C)]
    struct Functions([*const c_void; 4]);
    extern "C" {
        fn fopencookie(cookie: *const c_void, mode: *const c_char, with: Functions) -> *mut libc::FILE;
    }
    let only_write = Functions([ptr::null(), write::<usize> as _, ptr::null(), ptr::null()]);
    // SAFETY: the caller's promise, and `write` has the signature asked for.
    unsafe { fopencookie(writer.cast(), c"w".as_ptr(), only_write) }
}

/// Gives a range of memory its pages in one system call.
pub fn fault_in(start: usize, end: usize) {
    // SAFETY: sysconf only reads.
    let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
    let (start, end) = (start.next_multiple_of(page), end / page * page);
    if start < end {
        // SAFETY: this changes no byte of the range, and a kernel that lacks it just says so.
        unsafe { libc::madvise(start as *mut _, end - start, libc::MADV_POPULATE_WRITE) };
    }
}
