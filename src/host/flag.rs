//! A guard against re-entry.

use std::cell::Cell;

/// Sets a flag for as long as it lives, so that a panic cannot leave it set.
pub struct Flag<'a>(&'a Cell<bool>);

impl<'a> Flag<'a> {
    pub fn raise(cell: &'a Cell<bool>) -> Option<Self> {
        (!cell.replace(true)).then(|| Self(cell))
    }
}

impl Drop for Flag<'_> {
    fn drop(&mut self) {
        self.0.set(false);
    }
}
