//! Which origins speak HTTP/2, so that parallel requests share a connection where they can.
//!
//! `CURLOPT_PIPEWAIT` has a transfer wait for a connection that may turn out to be shared. But libcurl
//! learns that one is not only from a response, which may be slow to come. So it is set only for an origin
//! that is known to speak HTTP/2. To an unknown one, a first request goes ahead as a scout, and the others
//! follow once its TLS handshake has settled the protocol.

use std::cell::RefCell;
use std::collections::HashMap;
use std::rc::{Rc, Weak};

use super::handle::Handle;
use super::url::Origin;

/// Beyond this, all are forgotten.
const MOST: usize = 10_000;

#[derive(Clone)]
pub enum Known {
    Scouting(Weak<Handle>),
    Http1,
    Http2,
}

#[derive(Default)]
pub struct Origins(RefCell<HashMap<Origin, Known>>);

impl Origins {
    pub fn get(&self, origin: &Origin) -> Option<Known> {
        let is_current = |known: &&Known| match known {
            Known::Scouting(scout) => scout.upgrade().is_some_and(|scout| scout.is_running_for(origin)),
            _ => true,
        };
        self.0.borrow().get(origin).filter(is_current).cloned()
    }

    pub fn send_scout(&self, origin: &Origin, handle: &Rc<Handle>) {
        self.set(origin, Known::Scouting(Rc::downgrade(handle)));
    }

    pub fn set(&self, origin: &Origin, known: Known) {
        let mut origins = self.0.borrow_mut();
        if origins.len() >= MOST {
            origins.clear();
        }
        origins.insert(origin.clone(), known);
    }
}
