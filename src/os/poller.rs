//! Sockets to watch: a list for poll(2) while they are few, and then the kernel's event queue.

use std::cell::{Cell, OnceCell, RefCell};
use std::collections::BTreeMap;
use std::io;
use std::os::fd::RawFd;

use libc::pollfd;

use super::system::EventQueue;

/// Up to this many sockets, looking at them all costs less than telling the kernel of each change.
const FEW: usize = 64;

/// How many ready sockets are reported at a time.
const BATCH: usize = 1024;

#[derive(Default)]
pub struct Poller {
    /// Each socket's events, and the tag that it was given.
    watches: RefCell<BTreeMap<RawFd, (i16, usize)>>,
    queue: OnceCell<EventQueue>,
    /// The queue refused a socket, so only the list is whole.
    is_incomplete: Cell<bool>,
    /// What a wait has just found, which saves `ready` a system call.
    found: RefCell<Vec<pollfd>>,
}

pub fn poll(descriptors: &mut [pollfd], milliseconds: libc::c_int) {
    // SAFETY: the slice has that many entries.
    unsafe { libc::poll(descriptors.as_mut_ptr(), descriptors.len() as libc::nfds_t, milliseconds) };
}

impl Poller {
    /// `events` are poll(2)'s. With none, the socket is no longer watched.
    pub fn watch(&self, socket: RawFd, events: i16, tag: usize) {
        self.found.borrow_mut().retain(|entry| entry.fd != socket);
        let mut watches = self.watches.borrow_mut();
        let before =
            if events == 0 { watches.remove(&socket) } else { watches.insert(socket, (events, tag)) };
        let is_many = watches.len() > FEW;
        drop(watches);
        match self.queue.get() {
            Some(queue) => self.register(queue, socket, events, before.is_some()),
            // If there is no descriptor to be had, the list still serves.
            None if is_many => drop(self.fileno()),
            None => {}
        }
    }

    fn register(&self, queue: &EventQueue, socket: RawFd, events: i16, is_known: bool) {
        if queue.watch(socket, events, is_known).is_err() {
            self.is_incomplete.set(true);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.watches.borrow().is_empty()
    }

    pub fn wants_to_write(&self) -> bool {
        self.watches.borrow().values().any(|(events, _)| events & libc::POLLOUT != 0)
    }

    /// One descriptor that is readable while any socket is ready.
    pub fn fileno(&self) -> io::Result<RawFd> {
        if let Some(queue) = self.queue.get() {
            return Ok(queue.fileno());
        }
        let queue = EventQueue::new()?;
        for (&socket, &(events, _)) in self.watches.borrow().iter() {
            self.register(&queue, socket, events, false);
        }
        Ok(self.queue.get_or_init(|| queue).fileno())
    }

    fn whole_queue(&self) -> Option<&EventQueue> {
        self.queue.get().filter(|_| !self.is_incomplete.get())
    }

    /// What to wait on: the sockets themselves, or the queue's descriptor in place of many.
    pub fn descriptors(&self) -> Vec<pollfd> {
        let (watches, entry) = (self.watches.borrow(), |fd, events| pollfd { fd, events, revents: 0 });
        match self.whole_queue() {
            Some(queue) if watches.len() > FEW => vec![entry(queue.fileno(), libc::POLLIN)],
            _ => watches.iter().map(|(&socket, &(events, _))| entry(socket, events)).collect(),
        }
    }

    /// Takes the `descriptors` after a wait on them, and returns how many are ready.
    pub fn note(&self, mut descriptors: Vec<pollfd>) -> usize {
        descriptors.retain(|entry| entry.revents != 0);
        let count = descriptors.len();
        descriptors.retain(|entry| self.queue.get().is_none_or(|queue| queue.fileno() != entry.fd));
        self.found.replace(descriptors);
        count
    }

    /// The sockets that are ready now, each with its tag. One that is no longer watched when its
    /// turn comes is left out.
    pub fn ready(&self) -> impl Iterator<Item = (pollfd, usize)> + '_ {
        let (count, mut list) = (self.watches.borrow().len(), self.found.take());
        match self.whole_queue() {
            _ if count == 0 || !list.is_empty() => {}
            Some(queue) => list = queue.ready(count.min(BATCH)),
            None => {
                list = self.descriptors();
                poll(&mut list, 0);
            }
        }
        let ready = list.into_iter().filter(|entry| entry.revents != 0);
        ready.filter_map(|entry| Some((entry, self.watches.borrow().get(&entry.fd)?.1)))
    }
}
