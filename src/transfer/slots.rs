//! The host's callbacks and their data, and which of libcurl's callbacks they need.

use std::cell::RefCell;

use super::Transfer;
use crate::curl::options::Kind;
use crate::curl::sys::{self, CURLcode};
use crate::curl::Callback;
use crate::host::Held;

/// The host's values, by the kind of their option, and whether each is in use.
pub type Slots = RefCell<Vec<(Kind, Held, bool)>>;

/// A callback's data for the callback, and the other way round.
fn partner(kind: Kind) -> Option<Kind> {
    match kind {
        Kind::Function(callback) => Some(Kind::Data(callback.data_owner())),
        // Of the two that share this data, it is the one that 4.17 had.
        Kind::Data(Callback::Xferinfo) => Some(Kind::Function(Callback::Progress)),
        Kind::Data(callback) => Some(Kind::Function(callback)),
        _ => None,
    }
}

impl Transfer {
    #[inline]
    pub(super) fn slot(&self, kind: Kind) -> Option<Held> {
        self.slots.borrow().iter().find(|slot| slot.0 == kind && slot.2).map(|slot| slot.1.clone())
    }

    pub(super) fn function(&self, callback: Callback) -> Option<Held> {
        self.slot(Kind::Function(callback))
    }

    pub(super) fn data(&self, callback: Callback) -> Option<Held> {
        self.slot(Kind::Data(callback.data_owner()))
    }

    pub(super) fn set_slot(&self, kind: Kind, value: Option<Held>) {
        self.slot(kind).inspect(|old| self.let_go(old));
        if kind == Kind::Data(Callback::Read) {
            self.upload.note_new_origin();
        }
        let mut slots = self.slots.borrow_mut();
        slots.retain(|slot| slot.0 != kind);
        slots.iter_mut().for_each(|slot| slot.2 |= value.is_some() && Some(slot.0) == partner(kind));
        slots.extend(value.map(|value| (kind, value, true)));
    }

    pub(super) fn silence(&self, kind: Kind) {
        self.set_slot(kind, None);
        partner(kind).and_then(|other| self.slot(other)).inspect(|unused| self.let_go(unused));
        self.slots.borrow_mut().iter_mut().for_each(|slot| slot.2 &= Some(slot.0) != partner(kind));
    }

    pub(super) fn needs(&self, callback: Callback) -> bool {
        let has_function = |callback| self.function(callback).is_some();
        match callback {
            _ if self.delegation.needs(callback) => true,
            Callback::Debug => has_function(callback) || self.data(callback).is_some(),
            Callback::Progress | Callback::Xferinfo => {
                self.is_watching.get() || has_function(Callback::Progress) || has_function(Callback::Xferinfo)
            }
            _ => Callback::ALWAYS_INSTALLED.contains(&callback) || has_function(callback),
        }
    }

    /// Sets or clears libcurl's side of a callback, to match the host's.
    pub(super) fn install(&self, callback: Callback) -> CURLcode {
        self.handle.install(callback, self.needs(callback))
    }

    pub(super) fn install_log(&self) -> CURLcode {
        self.handle.set_log(self.slot(Kind::Log).is_some())
    }

    pub(super) fn install_all(&self) {
        Callback::all().for_each(|callback| _ = self.install(callback));
        self.install_log();
    }

    /// In FTP and some other protocols, libcurl waits by itself and calls only the progress function.
    pub(super) fn watch_for_signals(&self, is_wanted: bool) {
        if self.is_watching.replace(is_wanted) != is_wanted {
            self.handle.set_number(sys::CURLOPT_NOPROGRESS, (!is_wanted).into());
            self.install(Callback::Xferinfo);
        }
    }
}
