//! The sockets of one pool of connections.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};

/// Closes a socket in place of a plain `close`.
type Closer = Box<dyn FnOnce()>;

#[derive(Default)]
pub struct Sockets {
    open: RefCell<BTreeMap<RawFd, Option<Closer>>>,
    is_severed: Cell<bool>,
}

impl Sockets {
    pub fn opened(&self, socket: RawFd, closer: Option<Closer>) {
        self.open.borrow_mut().insert(socket, closer);
    }

    pub fn closed(&self, socket: RawFd) -> Option<Closer> {
        self.open.borrow_mut().remove(&socket)?
    }

    pub fn has(&self, socket: RawFd) -> bool {
        self.open.borrow().contains_key(&socket)
    }

    pub fn highest(&self) -> Option<RawFd> {
        self.open.borrow().keys().next_back().copied()
    }

    /// In a child process: whatever libcurl goes on to do, the parent's connections hear nothing.
    pub fn sever(&self) {
        if self.is_severed.replace(true) {
            return;
        }
        let nowhere = File::open("/dev/null");
        for &socket in self.open.borrow().keys() {
            // SAFETY: the descriptors are libcurl's. They stay open if they can, for it to close.
            unsafe {
                nowhere
                    .as_ref()
                    .map_or_else(|_| libc::close(socket), |file| libc::dup2(file.as_raw_fd(), socket))
            };
        }
    }
}
