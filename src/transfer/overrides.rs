//! Options that libcurl is given another value for, until the transfer ends.

use std::cell::RefCell;

use crate::curl::sys::CURLoption;
use crate::curl::Handle;

/// Each overridden option, with the host's value for it.
#[derive(Default)]
pub struct Overrides(RefCell<Vec<(CURLoption, i64)>>);

impl Overrides {
    pub fn set(&self, handle: &Handle, option: CURLoption, value: i64, original: i64) {
        if !self.has(option) {
            self.0.borrow_mut().push((option, original));
        }
        handle.set_number(option, value);
    }

    pub fn has(&self, option: CURLoption) -> bool {
        self.0.borrow().iter().any(|it| it.0 == option)
    }

    /// Gives the host's values to a handle, or to a copy that was made of it during the transfer.
    pub fn undo_on(&self, handle: &Handle) {
        self.0.borrow().iter().for_each(|&(option, original)| _ = handle.set_number(option, original));
    }

    pub fn end(&self, handle: &Handle) {
        self.undo_on(handle);
        self.0.borrow_mut().clear();
    }
}
