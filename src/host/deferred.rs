//! Calls to the host that wait until host code may run.
//!
//! libcurl logs, closes sockets and saves state while it holds locks and pointers of its own. What
//! needs no answer is queued here, and done before any other host code and before the core returns.

use std::cell::{Cell, RefCell};
use std::collections::LinkedList;
use std::mem::ManuallyDrop;

use crate::curl::locks;
use crate::os::check_room;

type Call = Box<dyn FnOnce()>;

thread_local! {
    /// A list, so that no call needs a large allocation. It has no destructor, since glibc aborts if it
    /// has no memory to register one. The queue is empty whenever the core has returned.
    static CALLS: ManuallyDrop<RefCell<LinkedList<Call>>> =
        const { ManuallyDrop::new(RefCell::new(LinkedList::new())) };
    /// How many bytes have been queued since memory was last tried.
    static UNCHECKED: Cell<usize> = const { Cell::new(0) };
    static IS_FULL: Cell<bool> = const { Cell::new(false) };
}

/// For a call that carries `size` bytes, and of which any number may come. Once it gives `false`, it
/// does so until the queue has run.
pub fn has_room_for(size: usize) -> bool {
    const CALL_SIZE: usize = 256;
    /// The host needs some memory to take the calls.
    const SPARE: usize = 256 << 10;
    let unchecked = UNCHECKED.get() + size + CALL_SIZE;
    let is_due = unchecked > SPARE / 8;
    UNCHECKED.set(if is_due { 0 } else { unchecked });
    if !is_full() && check_room(if is_due { size + SPARE } else { size }).is_err() {
        IS_FULL.set(true);
        push(|| IS_FULL.set(false));
    }
    !is_full()
}

pub fn is_full() -> bool {
    IS_FULL.get()
}

pub fn push(call: impl FnOnce() + 'static) {
    CALLS.with(|calls| calls.borrow_mut().push_back(Box::new(call)));
}

#[inline]
pub fn has_calls() -> bool {
    CALLS.with(|calls| !calls.borrow().is_empty())
}

#[inline]
pub fn run() {
    if has_calls() {
        run_calls();
    }
}

#[cold]
fn run_calls() {
    while !locks::any_held() && has_calls() {
        CALLS.with(|calls| calls.take()).into_iter().for_each(|call| call());
    }
}
