//! The sockets that libcurl wants watched: a list for poll(2) while they are few, and then epoll.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::ffi::c_int;
use std::io;
use std::os::fd::RawFd;

use libc::{pollfd, POLLIN, POLLOUT};

use super::epoll::Epoll;
use crate::sys;

/// Up to this many sockets, looking at them all costs less than telling epoll of each change.
const FEW: usize = 64;

/// How many ready sockets one step takes on.
const BATCH: usize = 1024;

#[derive(Default)]
pub struct Poller {
    watches: RefCell<BTreeMap<RawFd, Watch>>,
    epoll: OnceCell<Epoll>,
    /// epoll refused a socket, so only the list is whole.
    is_incomplete: Cell<bool>,
    /// What a wait has just found, which saves `ready` a system call.
    found: Cell<Vec<pollfd>>,
}

#[derive(Clone, Copy)]
struct Watch {
    events: i16,
    shard: usize,
}

pub struct Ready {
    pub socket: RawFd,
    pub shard: usize,
    /// `CURL_CSELECT_` bits.
    pub mask: c_int,
}

pub fn entry(fd: RawFd, events: i16) -> pollfd {
    pollfd { fd, events, revents: 0 }
}

impl Poller {
    /// `what` is a `CURL_POLL_` value.
    pub fn update(&self, socket: RawFd, what: u32, shard: usize) {
        let events = match what {
            sys::CURL_POLL_IN => POLLIN,
            sys::CURL_POLL_OUT => POLLOUT,
            sys::CURL_POLL_INOUT => POLLIN | POLLOUT,
            _ => 0,
        };
        self.found.take();
        let mut watches = self.watches.borrow_mut();
        let before = match events {
            0 => watches.remove(&socket),
            _ => watches.insert(socket, Watch { events, shard }),
        };
        let is_many = watches.len() > FEW;
        drop(watches);
        match self.epoll.get() {
            Some(epoll) => self.register(epoll, socket, events, before.is_some()),
            // If there is no descriptor to be had, the list still serves.
            None if is_many => drop(self.fileno()),
            None => {}
        }
    }

    fn register(&self, epoll: &Epoll, socket: RawFd, events: i16, is_known: bool) {
        if epoll.watch(socket, events, is_known).is_err() {
            self.is_incomplete.set(true);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.watches.borrow().is_empty()
    }

    pub fn wants_to_write(&self) -> bool {
        self.watches.borrow().values().any(|watch| watch.events & POLLOUT != 0)
    }

    /// One descriptor that is readable while any socket is ready.
    pub fn fileno(&self) -> io::Result<RawFd> {
        if let Some(epoll) = self.epoll.get() {
            return Ok(epoll.fileno());
        }
        let epoll = Epoll::new()?;
        for (&socket, watch) in self.watches.borrow().iter() {
            self.register(&epoll, socket, watch.events, false);
        }
        Ok(self.epoll.get_or_init(|| epoll).fileno())
    }

    fn usable_epoll(&self) -> Option<&Epoll> {
        self.epoll.get().filter(|_| !self.is_incomplete.get())
    }

    /// What to wait on: the sockets themselves, or epoll's descriptor in place of many.
    pub fn descriptors(&self) -> Vec<pollfd> {
        let watches = self.watches.borrow();
        match self.usable_epoll() {
            Some(epoll) if watches.len() > FEW => vec![entry(epoll.fileno(), POLLIN)],
            _ => watches.iter().map(|(&socket, watch)| entry(socket, watch.events)).collect(),
        }
    }

    /// Takes the `descriptors` after a wait on them.
    pub fn note(&self, descriptors: Vec<pollfd>) {
        self.found.set(descriptors);
    }

    /// Never waits.
    pub fn ready(&self) -> Vec<Ready> {
        let (count, mut list) = (self.watches.borrow().len(), self.found.take());
        let events = match self.usable_epoll() {
            _ if count == 0 => Vec::new(),
            Some(epoll) => epoll.ready(count.min(BATCH)),
            None => {
                if list.iter().all(|entry| entry.revents == 0) {
                    list = self.descriptors();
                    // SAFETY: the list has that many entries.
                    unsafe { libc::poll(list.as_mut_ptr(), list.len() as libc::nfds_t, 0) };
                }
                list.iter()
                    .filter(|entry| entry.revents != 0)
                    .map(|entry| (entry.fd, entry.revents))
                    .collect()
            }
        };
        let watches = self.watches.borrow();
        let ready =
            |(socket, events)| Some(Ready { socket, shard: watches.get(&socket)?.shard, mask: mask(events) });
        events.into_iter().filter_map(ready).collect()
    }
}

/// On an error the mask is empty, so that libcurl looks for itself and reports what it always would.
fn mask(events: i16) -> c_int {
    let bit = |event, bit| if events & event != 0 { bit as c_int } else { 0 };
    match events & !(POLLIN | POLLOUT) {
        0 => bit(POLLIN, sys::CURL_CSELECT_IN) | bit(POLLOUT, sys::CURL_CSELECT_OUT),
        _ => 0,
    }
}
