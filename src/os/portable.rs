//! What stands in for `linux.rs` on other systems, and on Linux under the feature `portable`.

use std::ffi::{c_int, c_void};
use std::mem::{self, ManuallyDrop};
use std::os::fd::{AsRawFd, BorrowedFd, RawFd};
use std::time::Duration;
use std::{io, ptr};

use libc::{POLLIN, POLLOUT};
use polling::{Event, Events, PollMode::Level, Poller};

use super::stream::{write, Writer};
use super::Process;

pub const IS_LINUX: bool = false;

/// Nothing is blocked for the sake of SIGPIPE here, since libcurl is left to ignore it.
pub fn discard_pending(_: &libc::sigset_t) {}

/// A kqueue on macOS and the BSDs. It is level-triggered, since libcurl may leave data unread.
pub struct EventQueue(ManuallyDrop<Poller>, Process);

impl EventQueue {
    pub fn new() -> io::Result<Self> {
        Ok(Self(ManuallyDrop::new(Poller::new()?), Process::current()))
    }

    pub fn fileno(&self) -> RawFd {
        self.0.as_raw_fd()
    }

    /// `events` are poll(2)'s. With none, the socket is removed.
    pub fn watch(&self, socket: RawFd, events: i16, _is_known: bool) -> io::Result<()> {
        let event = Event::new(socket as usize, events & POLLIN != 0, events & POLLOUT != 0);
        // SAFETY: the number goes only to the kernel, which refuses one that is closed.
        let source = unsafe { BorrowedFd::borrow_raw(socket) };
        match events {
            // A child has no queue, or still has its parent's.
            _ if self.1.is_inherited() => Ok(()),
            // Closing a socket has removed it already.
            0 => self.0.delete(source).or(Ok(())),
            // SAFETY: as above, and an event gives back nothing but that number.
            _ => unsafe { self.0.add_with_mode(socket, event, Level) }
                .or_else(|_| self.0.modify_with_mode(source, event, Level)),
        }
    }

    /// The sockets that are ready now, up to `most` events.
    pub fn ready(&self, most: usize) -> Vec<libc::pollfd> {
        // The poller has two events of its own.
        let mut events = Events::with_capacity(std::num::NonZero::<usize>::MIN.saturating_add(most + 1));
        let _ = self.0.wait(&mut events, Some(Duration::ZERO));
        let revents = |it: Event| i16::from(it.readable) * POLLIN + i16::from(it.writable) * POLLOUT;
        events
            .iter()
            .map(|it| libc::pollfd { fd: it.key as RawFd, events: 0, revents: revents(it) })
            .collect()
    }
}

impl Drop for EventQueue {
    fn drop(&mut self) {
        // In a child, the number may stand for something else by now.
        if !self.1.is_inherited() {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut self.0) };
        }
    }
}

/// Through `funopen`, which macOS and the BSDs have, and Linux has in libbsd. Null without it.
///
/// # Safety
/// The writer outlives the stream.
pub unsafe fn open_stream(writer: *const Writer) -> *mut libc::FILE {
    type Pointer = *const c_void;
    type Funopen = unsafe extern "C" fn(Pointer, Pointer, Pointer, Pointer, Pointer) -> *mut libc::FILE;
    let none = ptr::null();
    let library = if cfg!(target_os = "linux") { c"libbsd.so.0".as_ptr() } else { ptr::null() };
    // SAFETY: the caller's promise. `funopen` takes the data, and functions to read, write, seek and close.
    unsafe {
        let address = libc::dlsym(libc::dlopen(library, libc::RTLD_LAZY), c"funopen".as_ptr());
        let funopen = mem::transmute::<Pointer, Option<Funopen>>(address);
        funopen.map_or(ptr::null_mut(), |it| it(writer.cast(), none, write::<c_int> as _, none, none))
    }
}

pub fn fault_in(_: usize, _: usize) {}
