//! A transfer with an identity: the host's object for it, its owner, and its process.

mod connection;
mod perform;
mod setopt;

use std::cell::{Cell, RefCell};
use std::ptr;
use std::rc::{Rc, Weak};

use crate::curl::options::Opt;
use crate::curl::sys::{self, CURLcode};
use crate::driver::{Driver, Job};
use crate::host::{self, misuse, Held, Peer, Result, Value};
use crate::os::try_collect;
use crate::transfer::{Setting, Transfer};

/// What an Easy has been added to, such as a Multi, which knows it by a ticket.
pub trait Owner {
    /// A transfer has ended, or been cancelled. Its driver is busy during this call.
    fn finished(&self, ticket: u64, code: CURLcode);
    /// The host has freed its object for the Easy.
    fn forget(&self, ticket: u64);
    /// The Easy is about to be used in a child process.
    fn adopt(&self) -> Result<()>;
}

pub struct Easy {
    transfer: Rc<Transfer>,
    /// Null while the host has no object for it.
    peer: Cell<Peer>,
    /// Where the host's object goes when the host lets go of it, instead of being freed.
    lender: Cell<Weak<RefCell<Option<Held>>>>,
    owner: RefCell<Option<(Weak<dyn Owner>, u64)>>,
    /// Settings that wait for the transfer to end.
    postponed: RefCell<Vec<(&'static Opt, Setting)>>,
    revision: Cell<usize>,
    /// The revision at which `finish` wrote the cookie jar.
    finished_at: Cell<Option<usize>>,
    last_driver: RefCell<Weak<Driver>>,
    /// For blocking transfers. It is kept only while something would be lost with it.
    own_driver: RefCell<Option<Rc<Driver>>>,
    is_performing: Cell<bool>,
    result: Cell<Option<CURLcode>>,
}

impl Easy {
    /// `peer` may be null.
    pub fn new(peer: Peer) -> Result<Rc<Self>> {
        Ok(Self::around(Transfer::new()?, peer))
    }

    fn around(transfer: Rc<Transfer>, peer: Peer) -> Rc<Self> {
        Rc::new(Self {
            transfer,
            peer: Cell::new(peer),
            lender: Cell::default(),
            owner: RefCell::default(),
            postponed: RefCell::default(),
            revision: Cell::default(),
            finished_at: Cell::default(),
            last_driver: RefCell::default(),
            own_driver: RefCell::default(),
            is_performing: Cell::default(),
            result: Cell::default(),
        })
    }

    pub fn duplicate(&self, peer: Peer) -> Result<Rc<Self>> {
        let copy = Self::around(self.transfer.duplicate()?, peer);
        self.revise();
        copy.postponed.replace(try_collect(self.postponed.borrow().iter().cloned())?);
        copy.apply_postponed();
        Ok(copy)
    }

    pub fn peer(&self) -> Peer {
        self.peer.get()
    }

    pub fn set_peer(&self, peer: Peer) {
        self.peer.set(peer);
    }

    pub fn begin_loan(&self, lender: Weak<RefCell<Option<Held>>>) {
        self.lender.set(lender);
    }

    /// The host has let go of its object.
    pub fn end_loan(&self) {
        self.lender.take().upgrade().map(|lender| lender.replace(Some(host::get().object(self.peer()))));
    }

    /// Counts the times that the handle has been changed, copied or put to work.
    pub fn revision(&self) -> usize {
        self.revision.get()
    }

    pub fn revise(&self) {
        self.revision.set(self.revision.get().wrapping_add(1));
    }

    pub fn owner(&self) -> Option<(Rc<dyn Owner>, u64)> {
        self.owner.borrow().as_ref().and_then(|(owner, ticket)| Some((owner.upgrade()?, *ticket)))
    }

    pub fn set_owner(&self, owner: Option<(Weak<dyn Owner>, u64)>) {
        self.owner.replace(owner);
    }

    /// The one that has it now, running or parked.
    pub fn driver(&self) -> Option<Rc<Driver>> {
        self.last_driver.borrow().upgrade().filter(|_| self.transfer.is_started())
    }

    pub fn is_performing(&self) -> bool {
        self.is_performing.get()
    }

    pub fn errbuf(&self) -> Vec<u8> {
        self.transfer.handle().errbuf()
    }

    pub fn getinfo(&self, id: i64) -> Result<Value<'static>> {
        id.try_into().map_or(Ok(Value::Undef), |info| self.transfer.info(info))
    }

    /// For a handle that no driver has, and a driver that is not busy. The owner hears of the end.
    pub fn start(self: &Rc<Self>, driver: &Rc<Driver>) {
        self.last_driver.replace(Rc::downgrade(driver));
        driver.start(self.clone());
    }

    /// Ends the transfer, or closes the parked connection: now, or as soon as libcurl returns.
    pub fn cancel(&self) {
        self.transfer.cancel();
        self.driver().inspect(|driver| driver.catch_up());
    }

    pub fn unpark(&self) {
        if self.transfer.is_started() && !self.transfer.is_running() {
            self.cancel();
        }
    }

    /// Options go back to their defaults. Connections, cookies and the Share stay, as in libcurl.
    pub fn reset(&self) -> Result<()> {
        self.revise();
        self.adopt()?;
        self.unpark();
        if self.transfer.is_started() || self.is_performing() {
            return Err(misuse!("a handle cannot be reset during its transfer"));
        }
        self.transfer.reset();
        Ok(())
    }

    /// Does now what others would see of its being freed. It can still be used.
    pub fn finish(&self) {
        let handle = self.transfer.handle();
        if handle.is_inherited() || self.is_performing() {
            return;
        }
        self.owner().inspect(|(owner, ticket)| owner.forget(*ticket));
        self.cancel();
        // Cancelling ran host code, which may have forked. Or this is a callback of the transfer.
        if !handle.is_inherited() && !self.transfer.is_started() {
            handle.set_text(sys::CURLOPT_COOKIELIST, Some(c"FLUSH"));
            self.finished_at.set(Some(self.revision()));
            self.own_driver.take();
        }
    }

    /// The host's object is gone. That cancels a transfer in a Multi; a blocking one runs to its end.
    pub fn disown(&self) {
        self.set_peer(ptr::null_mut());
        self.owner().inspect(|(owner, ticket)| owner.forget(*ticket));
        if !self.is_performing() {
            self.cancel();
        }
    }

    /// Makes an inherited handle, and its owner, this process's own.
    #[inline]
    pub fn adopt(&self) -> Result<()> {
        if self.transfer.handle().is_inherited() {
            self.owner().map(|(owner, _)| owner.adopt()).transpose()?;
            self.adopt_alone()?;
        }
        Ok(())
    }

    pub fn adopt_alone(&self) -> Result<()> {
        // In a child that a callback has forked, libcurl must return first.
        let is_inside = || self.is_performing() || self.driver().is_some_and(|driver| driver.is_busy());
        if self.transfer.handle().is_inherited() && !is_inside() {
            let driver = self.driver();
            self.transfer.adopt()?;
            driver.inspect(|driver| driver.catch_up());
            self.own_driver.take();
            self.apply_postponed();
        }
        Ok(())
    }
}

impl Job for Easy {
    fn transfer(&self) -> &Transfer {
        &self.transfer
    }

    fn finished(&self, code: CURLcode) {
        self.apply_postponed();
        if code != sys::CURLE_OK || self.peer().is_null() {
            self.unpark();
        }
        match self.owner() {
            _ if self.is_performing() => self.result.set(Some(code)),
            Some((owner, ticket)) => owner.finished(ticket, code),
            None => {}
        }
    }
}

impl Drop for Easy {
    fn drop(&mut self) {
        self.own_driver.take();
        // Another handle may have written the jar since.
        if self.finished_at.get() == Some(self.revision()) && !self.transfer.handle().is_inherited() {
            self.transfer.handle().set_text(sys::CURLOPT_COOKIEJAR, None);
        }
        self.transfer.handle().close();
    }
}
