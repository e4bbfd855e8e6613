//! The sockets of one pool of connections.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::fs::File;
use std::os::fd::RawFd;

use crate::os::descriptor;

/// Closes a socket in place of a plain `close`.
pub type Closer = Box<dyn FnOnce()>;

#[derive(Default)]
pub struct Sockets {
    open: RefCell<BTreeMap<RawFd, Option<Closer>>>,
    is_severed: Cell<bool>,
    /// For a Share's pool: how many handles each multi handle has at work on it.
    users: RefCell<BTreeMap<usize, usize>>,
    was_contended: Cell<bool>,
}

impl Sockets {
    pub(super) fn opened(&self, socket: RawFd, closer: Option<Closer>) {
        self.open.borrow_mut().insert(socket, closer);
    }

    pub(super) fn close(&self, socket: RawFd) {
        let closer = self.open.borrow_mut().remove(&socket).flatten();
        closer.map_or_else(|| descriptor::close(socket), |closer| closer());
    }

    pub(super) fn join(&self, multi: usize) {
        self.was_contended.set(self.was_contended.get() || self.has_user_besides(multi));
        *self.users.borrow_mut().entry(multi).or_default() += 1;
    }

    pub(super) fn leave(&self, multi: usize) {
        self.users.borrow_mut().retain(|&user, count| {
            *count -= usize::from(user == multi);
            *count > 0
        });
    }

    pub(super) fn has_user_besides(&self, multi: usize) -> bool {
        self.users.borrow().keys().any(|&user| user != multi)
    }

    /// Whether two multi handles have ever used it at once.
    pub(super) fn was_contended(&self) -> bool {
        self.was_contended.get()
    }

    pub fn has(&self, socket: RawFd) -> bool {
        self.open.borrow().contains_key(&socket)
    }

    pub fn is_empty(&self) -> bool {
        self.open.borrow().is_empty()
    }

    /// In a child process: whatever libcurl goes on to do, the parent's connections hear nothing.
    pub fn sever(&self) {
        if self.is_severed.replace(true) {
            return;
        }
        let nowhere = File::open("/dev/null");
        for &socket in self.open.borrow().keys() {
            // Each stays open if it can, for libcurl to close.
            nowhere
                .as_ref()
                .map_or_else(|_| descriptor::close(socket), |file| descriptor::redirect(socket, file));
        }
    }
}
