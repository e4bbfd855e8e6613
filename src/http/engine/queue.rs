//! Which job starts next: in the order given, within the limits, and not before its time.
//!
//! It holds ids, which rise, in trees, which need no large allocation. One that has been cancelled while
//! it waits for its host stays until its turn, and is then passed over.

use std::collections::{BTreeSet, HashMap, VecDeque};
use std::time::Instant;

use crate::http::url::Origin;

#[derive(Default)]
struct Host {
    running: usize,
    /// Jobs whose turn came while it was full.
    waiting: BTreeSet<i64>,
}

pub struct Queue {
    pub parallel: usize,
    per_host: usize,
    running: usize,
    fresh: BTreeSet<i64>,
    retries: BTreeSet<(Instant, i64)>,
    hosts: HashMap<Origin, Host>,
    /// Hosts that have jobs waiting, and may now have room.
    freed: VecDeque<Origin>,
}

impl Queue {
    pub fn new(parallel: usize, per_host: usize) -> Self {
        let (fresh, retries, hosts, freed) = Default::default();
        Self { parallel, per_host, running: 0, fresh, retries, hosts, freed }
    }

    pub fn clear(&mut self) {
        *self = Self::new(self.parallel, self.per_host);
    }

    /// A `per_host` of 0 is no limit.
    pub fn set_limits(&mut self, parallel: usize, per_host: usize) {
        (self.parallel, self.per_host) = (parallel, per_host);
        self.freed =
            self.hosts.iter().filter(|host| !host.1.waiting.is_empty()).map(|host| host.0.clone()).collect();
    }

    pub fn push(&mut self, id: i64) {
        self.fresh.insert(id);
    }

    pub fn push_retry(&mut self, id: i64, due: Instant) {
        self.retries.insert((due, id));
    }

    pub fn push_for_host(&mut self, id: i64, origin: &Origin) {
        self.hosts.entry(origin.clone()).or_default().waiting.insert(id);
    }

    /// Forgets a job if that can be done at once.
    pub fn withdraw(&mut self, id: i64, due: Option<Instant>) {
        due.map(|due| self.retries.remove(&(due, id)));
        self.fresh.remove(&id);
    }

    fn is_full(&self, host: &Host) -> bool {
        self.per_host > 0 && host.running >= self.per_host
    }

    pub fn has_room_for(&self, origin: &Origin) -> bool {
        self.per_host == 0 || !self.hosts.get(origin).is_some_and(|host| self.is_full(host))
    }

    pub fn occupy(&mut self, origin: &Origin) {
        self.running += 1;
        self.hosts.entry(origin.clone()).or_default().running += 1;
    }

    pub fn release(&mut self, origin: &Origin) {
        let Some(host) = self.hosts.get_mut(origin) else { return };
        self.running -= 1;
        host.running -= 1;
        if !host.waiting.is_empty() {
            self.freed.push_back(origin.clone());
        } else if host.running == 0 {
            self.hosts.remove(origin);
        }
    }

    /// The next job to try, unless all places are taken. `held` more are taken by finished jobs.
    pub fn pop(&mut self, held: usize) -> Option<i64> {
        if self.running + held >= self.parallel {
            return None;
        }
        if self.retries.first().is_some_and(|retry| retry.0 <= Instant::now()) {
            return self.retries.pop_first().map(|retry| retry.1);
        }
        while let Some(origin) = self.freed.front() {
            let has_room = self.has_room_for(origin);
            match self
                .hosts
                .get_mut(origin)
                .filter(|_| has_room)
                .map(|host| (host.waiting.pop_first(), host.running))
            {
                Some((Some(id), _)) => return Some(id),
                Some((None, 0)) => _ = self.hosts.remove(origin),
                _ => {}
            }
            self.freed.pop_front();
        }
        self.fresh.pop_first()
    }

    /// When `pop` may next have something to give, unless a running job ends first.
    pub fn next_due(&self) -> Option<Instant> {
        match self.fresh.is_empty() && self.freed.is_empty() {
            _ if self.running >= self.parallel => None,
            true => self.retries.first().map(|retry| retry.0),
            false => Some(Instant::now()),
        }
    }
}
