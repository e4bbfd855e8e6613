//! Work for the host that waits until host code may run.
//!
//! libcurl logs, closes sockets and saves state while it holds locks and pointers of its own. What
//! needs no answer is queued here, and done before any other host code and before the core returns.

use std::cell::RefCell;

use crate::share::locks;

type Note = Box<dyn FnOnce()>;

thread_local! {
    static NOTES: RefCell<Vec<Note>> = const { RefCell::new(Vec::new()) };
}

pub fn post(note: impl FnOnce() + 'static) {
    // Only a thread that is ending has no outbox, and then there is no host to tell.
    let _ = NOTES.try_with(|notes| notes.borrow_mut().push(Box::new(note)));
}

#[inline]
pub fn deliver() {
    while NOTES.try_with(|notes| !notes.borrow().is_empty()) == Ok(true) && !locks::any_held() {
        NOTES.take().into_iter().for_each(|note| note());
    }
}
