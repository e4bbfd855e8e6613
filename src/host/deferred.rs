//! Work for the host that waits until host code may run.
//!
//! libcurl logs, closes sockets and saves state while it holds locks and pointers of its own. What
//! needs no answer is queued here, and done before any other host code and before the core returns.

use std::cell::{Cell, RefCell};

use crate::share::locks;

type Note = Box<dyn FnOnce()>;

thread_local! {
    static NOTES: RefCell<Vec<Note>> = const { RefCell::new(Vec::new()) };
    /// Cheaper to ask than `NOTES`, which has a destructor.
    static HAS_NOTES: Cell<bool> = const { Cell::new(false) };
}

pub fn post(note: impl FnOnce() + 'static) {
    // Only a thread that is ending has no outbox, and then there is no host to tell.
    HAS_NOTES.set(NOTES.try_with(|notes| notes.borrow_mut().push(Box::new(note))).is_ok());
}

#[inline]
pub fn has_notes() -> bool {
    HAS_NOTES.get()
}

#[inline]
pub fn deliver() {
    if has_notes() {
        deliver_notes();
    }
}

#[cold]
fn deliver_notes() {
    while !locks::any_held() && HAS_NOTES.replace(false) {
        NOTES.take().into_iter().for_each(|note| note());
    }
}
