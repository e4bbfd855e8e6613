//! An easy handle, and all that libcurl points at through it.

#[path = "../../transfer/settings.rs"]
mod apply;
#[path = "../../transfer/body.rs"]
mod config;
#[path = "copy.rs"]
mod copy;
#[path = "../../curl/info.rs"]
mod info;
#[path = "connection.rs"]
mod pause;
#[path = "../../transfer/quirks.rs"]
mod quirks;
#[path = "../../curl/easy.rs"]
mod raw;
#[path = "setopt.rs"]
mod setopt;
#[path = "../parse.rs"]
mod setting;
#[path = "../../transfer/shares.rs"]
mod share;
#[path = "../../curl/connection.rs"]
mod socket;
#[path = "../../transfer/lifecycle.rs"]
mod transfer;
#[cfg(has_websocket)]
#[path = "../../curl/websocket.rs"]
mod websocket;

use std::cell::{Cell, RefCell};
use std::os::fd::RawFd;
use std::ptr;
use std::rc::{Rc, Weak};

pub use raw::Raw;
pub use transfer::Needs;

use crate::driver::Driver;
use crate::error::{misuse, Result};
use crate::fork::Birth;
use crate::form::Mime;
use crate::hooks::{Hooks, Log};
use crate::host::Peer;
use crate::multi::Multi;
use crate::options::Opt;
use crate::sys::{self, CURLcode};
use crate::{library, trust};
use config::Config;
use setting::Setting;

pub struct Easy {
    hooks: Rc<Hooks>,
    born: Cell<Birth>,
    /// Null once the host's object is gone.
    peer: Cell<Peer>,
    config: RefCell<Config>,
    /// Settings that wait for the transfer to end.
    postponed: RefCell<Vec<(&'static Opt, Setting)>>,
    shares: RefCell<share::Shares>,
    mime: RefCell<Option<Mime>>,
    log: RefCell<Option<Log>>,
    entry_path: RefCell<info::EntryPath>,
    last_socket: Cell<RawFd>,
    has_run: Cell<bool>,
    revision: Cell<usize>,
    /// The Multi that it has been added to, and its number there.
    membership: RefCell<Option<(Weak<Multi>, u64)>>,
    /// For blocking transfers. It is kept only while it has a connection.
    own_driver: RefCell<Option<Rc<Driver>>>,
    is_performing: Cell<bool>,
    result: Cell<Option<CURLcode>>,
}

impl Easy {
    pub fn new(peer: Peer) -> Result<Rc<Self>> {
        let easy = Self::around(Hooks::new(Raw::new()?, None), Config::default(), peer);
        easy.set_defaults();
        Ok(easy)
    }

    fn around(hooks: Rc<Hooks>, config: Config, peer: Peer) -> Rc<Self> {
        Rc::new(Self {
            hooks,
            born: Cell::new(Birth::now()),
            peer: Cell::new(peer),
            config: RefCell::new(config),
            postponed: RefCell::default(),
            shares: RefCell::default(),
            mime: RefCell::default(),
            log: RefCell::default(),
            entry_path: RefCell::default(),
            last_socket: Cell::new(-1),
            has_run: Cell::default(),
            revision: Cell::default(),
            membership: RefCell::default(),
            own_driver: RefCell::default(),
            is_performing: Cell::default(),
            result: Cell::default(),
        })
    }

    fn set_defaults(&self) {
        self.hooks.install_all();
        trust::set_defaults(self.raw());
        // It saves libcurl's system calls around each step. `sigpipe` covers the host's writes.
        if library::needs_no_signals() {
            self.raw().set_long(sys::CURLOPT_NOSIGNAL, 1);
        }
    }

    pub fn raw(&self) -> Raw {
        self.hooks.raw()
    }

    pub fn hooks(&self) -> &Hooks {
        &self.hooks
    }

    pub fn peer(&self) -> Peer {
        self.peer.get()
    }

    /// Counts the times that the handle has been changed, copied or put to work.
    pub fn revision(&self) -> usize {
        self.revision.get()
    }

    pub fn revise(&self) {
        self.revision.set(self.revision.get().wrapping_add(1));
    }

    pub fn private(&self) -> Option<Vec<u8>> {
        self.config.borrow().private.clone()
    }

    pub fn membership(&self) -> Option<(Rc<Multi>, u64)> {
        self.membership.borrow().as_ref().and_then(|(multi, ticket)| Some((multi.upgrade()?, *ticket)))
    }

    pub fn set_membership(&self, membership: Option<(Weak<Multi>, u64)>) {
        self.membership.replace(membership);
    }

    pub fn is_performing(&self) -> bool {
        self.is_performing.get()
    }

    /// Options go back to their defaults. Connections, cookies and the Share stay, as in libcurl.
    pub fn reset(&self) -> Result<()> {
        self.revise();
        self.adopt()?;
        self.unpark();
        if self.hooks.is_linked() || self.is_performing() {
            return Err(misuse!("a handle cannot be reset during its transfer"));
        }
        // An older libcurl keeps this list through a reset.
        self.raw().clear_pointer(sys::CURLOPT_RESOLVE);
        self.forget_hsts_files();
        // SAFETY: the handle is valid and idle.
        self.gated(|| unsafe { sys::curl_easy_reset(self.raw().as_ptr()) });
        self.mime.take();
        self.config.take();
        self.entry_path.borrow_mut().text = None;
        self.hooks.clear_slots();
        self.hooks.set_errbuf("");
        self.set_defaults();
        Ok(())
    }

    /// The host's object is gone. That cancels a transfer in a Multi; a blocking one runs to its end.
    pub fn disown(&self) {
        self.peer.set(ptr::null_mut());
        if let Some((multi, ticket)) = self.membership() {
            multi.forget(ticket);
        }
        if !self.is_performing() {
            self.cancel();
        }
    }
}

impl Drop for Easy {
    fn drop(&mut self) {
        self.own_driver.take();
        // Cleaning up would write the parent's cookie jar, and shut down its connections.
        if !self.born.get().is_inherited() {
            // SAFETY: a driver keeps alive any Easy that it has, and the fields go after this.
            self.gated(|| unsafe { self.raw().cleanup() });
        }
    }
}
