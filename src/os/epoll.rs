//! A level-triggered epoll set, which libcurl needs since it may leave data unread. The poller
//! crates are edge-triggered, or hold three descriptors and make three system calls for each wait.

use std::io;
use std::os::fd::RawFd;

pub struct Epoll {
    descriptor: RawFd,
    born: crate::fork::Birth,
}

impl Epoll {
    pub fn fileno(&self) -> RawFd {
        self.descriptor
    }
}

#[cfg(target_os = "linux")]
impl Epoll {
    pub fn new() -> io::Result<Self> {
        // SAFETY: takes only a flag.
        let descriptor = check(unsafe { libc::epoll_create1(libc::EPOLL_CLOEXEC) })?;
        Ok(Self { descriptor, born: crate::fork::Birth::now() })
    }

    /// `events` are poll(2)'s, which are also epoll's. With none, the socket is removed.
    pub fn watch(&self, socket: RawFd, events: i16, is_known: bool) -> io::Result<()> {
        // A child's set is still its parent's.
        if self.born.is_inherited() {
            return Ok(());
        }
        let control = |operation| {
            let mut event = libc::epoll_event { events: events as u32, u64: socket as u64 };
            // SAFETY: the kernel copies the event.
            check(unsafe { libc::epoll_ctl(self.descriptor, operation, socket, &mut event) }).map(drop)
        };
        match (events, is_known) {
            // Closing a socket has removed it already.
            (0, _) => control(libc::EPOLL_CTL_DEL).or(Ok(())),
            (_, true) => control(libc::EPOLL_CTL_MOD).or_else(|_| control(libc::EPOLL_CTL_ADD)),
            (_, false) => control(libc::EPOLL_CTL_ADD).or_else(|_| control(libc::EPOLL_CTL_MOD)),
        }
    }

    /// Up to `most` sockets that are ready now, with their events.
    pub fn ready(&self, most: usize) -> Vec<(RawFd, i16)> {
        let mut events = Vec::<libc::epoll_event>::with_capacity(most);
        // SAFETY: the kernel fills as many events as it reports, and has room for `most`.
        unsafe {
            let count = libc::epoll_wait(self.descriptor, events.as_mut_ptr(), most as libc::c_int, 0);
            events.set_len(count.max(0) as usize);
        }
        events.iter().map(|event| (event.u64 as RawFd, event.events as i16)).collect()
    }
}

#[cfg(target_os = "linux")]
fn check(result: libc::c_int) -> io::Result<libc::c_int> {
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(result)
}

#[cfg(not(target_os = "linux"))]
impl Epoll {
    pub fn new() -> io::Result<Self> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn watch(&self, _: RawFd, _: i16, _: bool) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn ready(&self, _: usize) -> Vec<(RawFd, i16)> {
        Vec::new()
    }
}

impl Drop for Epoll {
    fn drop(&mut self) {
        // A child may have closed everything it inherited, and reused the number.
        if !self.born.is_inherited() {
            // SAFETY: the descriptor is ours.
            unsafe { libc::close(self.descriptor) };
        }
    }
}
