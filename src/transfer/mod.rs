//! One transfer: its settings, callbacks, target, source, form and trust.

mod address;
mod body;
mod call;
mod callbacks;
mod delegate;
pub mod form;
mod headers;
mod lifecycle;
mod marked;
mod overrides;
mod quirks;
mod settings;
mod shares;
mod slots;
mod source;
mod state;
mod target;
#[cfg(test)]
pub mod tests;
mod trust;

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::rc::{Rc, Weak};

pub use delegate::{Delegate, Redirects};
pub use form::Form;
pub use lifecycle::{Context, Needs};
pub use settings::Setting;
pub use state::{Failure, PendingActions};

use crate::curl::sys::{self, CURLINFO};
use crate::curl::{Callback, Handle};
use crate::host::{misuse, Result, Value};

/// A handle with its settings, which runs one transfer after another.
pub struct Transfer {
    me: Weak<Self>,
    handle: Rc<Handle>,
    settings: RefCell<settings::Settings>,
    shares: RefCell<shares::Shares>,
    slots: slots::Slots,
    delegation: delegate::Delegation,
    state: RefCell<Option<state::TransferState>>,
    target: target::TargetState,
    upload: source::Source,
    head: headers::Head,
    /// After an exception or a cancellation, the host hears no more of the transfer.
    is_muted: Cell<bool>,
    calling: Cell<Option<Callback>>,
    calls: Cell<u32>,
    /// The `CURLPAUSE_` bits in force.
    paused: Cell<c_int>,
    /// libcurl cannot start the upload again once its trailers have begun.
    has_fragile_trailers: Cell<bool>,
    has_upload_ended: Cell<bool>,
    overrides: overrides::Overrides,
    last_upload_buffer: Cell<Option<i64>>,
    /// libcurl has kept a buffer that may be smaller than it thinks.
    has_short_buffer: Cell<bool>,
    /// The last transfer may have ended as libcurl was about to send its body again.
    may_have_reader: Cell<bool>,
    /// The progress callback is on only to look for signals.
    is_watching: Cell<bool>,
    has_run: Cell<bool>,
    /// The last transfer never reached libcurl, whose infos are still those of the one before.
    was_refused: Cell<bool>,
}

impl Transfer {
    pub fn new() -> Result<Rc<Self>> {
        Ok(Self::around(Handle::new()?, None))
    }

    fn around(handle: Rc<Handle>, like: Option<&Self>) -> Rc<Self> {
        Rc::new_cyclic(|me: &Weak<Self>| {
            handle.set_callbacks(me.clone());
            Self {
                me: me.clone(),
                handle,
                settings: like.map(|other| other.settings.clone()).unwrap_or_default(),
                shares: RefCell::default(),
                slots: like.map(|other| other.slots.clone()).unwrap_or_default(),
                delegation: like.map(|other| other.delegation.for_copy()).unwrap_or_default(),
                state: RefCell::default(),
                target: Default::default(),
                upload: Default::default(),
                head: Default::default(),
                is_muted: Cell::default(),
                calling: Cell::default(),
                calls: Cell::default(),
                paused: Cell::default(),
                has_fragile_trailers: Cell::default(),
                has_upload_ended: Cell::default(),
                overrides: Default::default(),
                last_upload_buffer: Cell::default(),
                has_short_buffer: Cell::default(),
                may_have_reader: Cell::default(),
                is_watching: like.map(|other| other.is_watching.clone()).unwrap_or_default(),
                has_run: Cell::default(),
                was_refused: Cell::default(),
            }
        })
    }

    pub fn handle(&self) -> &Rc<Handle> {
        &self.handle
    }

    /// As in libcurl, the copy has the options but no connection, cookie or Share.
    pub fn duplicate(&self) -> Result<Rc<Self>> {
        if self.has_run.get() && self.handle.has_uncopyable_hsts_files() {
            return Err(misuse!(
                "this libcurl cannot duplicate a handle that has been used with CURLOPT_HSTS"
            ));
        }
        let copy = Self::around(self.handle.duplicate()?, Some(self));
        self.overrides.undo_on(&copy.handle);
        copy.watch_for_signals(false);
        copy.install_all();
        Ok(copy)
    }

    /// Options go back to their defaults. It must not be started.
    pub fn reset(&self) {
        self.handle.reset();
        let settings::Settings { marked, mode, .. } = self.settings.take();
        self.settings.borrow_mut().marked = marked.after_reset();
        self.slots.take();
        self.delegation.clear();
        if mode.has_buffer_size {
            self.drop_kept_buffer();
        }
    }

    /// Makes an inherited handle this process's own, and forgets any transfer of the parent's.
    pub fn adopt(&self) -> Result<()> {
        self.handle.adopt()?;
        self.forget_state(false);
        self.install_all();
        // If this fails, so does its next transfer.
        _ = self.attach_share(false);
        Ok(())
    }

    /// Undef for an info that this libcurl does not know.
    pub fn info(&self, info: CURLINFO) -> Result<Value<'static>> {
        Ok(match info {
            sys::CURLINFO_PRIVATE => self.private(),
            _ if self.was_refused.get() && info != sys::CURLINFO_COOKIELIST => {
                Handle::new()?.info(info)?.into()
            }
            _ => self.delegation.with_redirects(info, self.handle.info(info)?).into(),
        })
    }
}
