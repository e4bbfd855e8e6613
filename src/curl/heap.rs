//! The allocator that libcurl is given: the C library's, with two guards against its faults.
//!
//! libcurl does not survive the failure of every small allocation: 7.88 divides by zero after one in its table
//! of sockets. So those fall back on the reserve, and the transfer ends at the core's next check.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::{c_char, c_void};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::os::reserve;

/// How many threads are in `freeing_only_its_own`. The others need not look at `OWN`.
static GUARDS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The blocks that the guarded call has allocated. It has no destructor, as with `deferred`'s queue.
    static OWN: ManuallyDrop<RefCell<Option<BTreeSet<usize>>>> = const { ManuallyDrop::new(RefCell::new(None)) };
}

/// During the call, libcurl cannot free a block that it had before.
pub(super) fn freeing_only_its_own<T>(libcurl_call: impl FnOnce() -> T) -> T {
    OWN.with(|own| own.replace(Some(BTreeSet::new())));
    GUARDS.fetch_add(1, Relaxed);
    let result = libcurl_call();
    GUARDS.fetch_sub(1, Relaxed);
    OWN.with(|own| own.take());
    result
}

/// `None` if this thread has no guard.
#[cold]
#[inline(never)]
fn with_own<T>(work: impl FnOnce(&mut BTreeSet<usize>) -> T) -> Option<T> {
    OWN.with(|own| own.borrow_mut().as_mut().map(work))
}

/// Takes what the C library gave for that size.
#[inline(always)]
fn hand_over(block: *mut c_void, size: usize) -> *mut c_void {
    let block = if block.is_null() { reserve::lend(size).cast() } else { block };
    note(block)
}

#[inline(always)]
fn note(block: *mut c_void) -> *mut c_void {
    if GUARDS.load(Relaxed) > 0 {
        with_own(|own| own.insert(block as usize));
    }
    block
}

pub(super) extern "C" fn malloc(size: usize) -> *mut c_void {
    // SAFETY: any size will do.
    hand_over(unsafe { libc::malloc(size) }, size)
}

pub(super) unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: libcurl passes null or a block from here, and no more is copied than both blocks have.
    unsafe {
        match reserve::size_of_loan(block.cast()) {
            None if block.is_null() => malloc(size),
            None => note(libc::realloc(block, size)),
            Some(old_size) => {
                let moved = malloc(size);
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(old_size));
                    free(block);
                }
                moved
            }
        }
    }
}

pub(super) unsafe extern "C" fn strdup(text: *const c_char) -> *mut c_char {
    // SAFETY: libcurl passes a C string, and a block that is not null has room for it.
    unsafe {
        let size = libc::strlen(text) + 1;
        let copy = malloc(size).cast::<c_char>();
        (!copy.is_null()).then(|| copy.copy_from_nonoverlapping(text, size));
        copy
    }
}

/// glibc's `calloc` goes past the thread's cache of small blocks, of which a request takes dozens.
pub(super) extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    let size = count.saturating_mul(size);
    // SAFETY: a block that is not null has that many bytes.
    unsafe {
        match if size > 1024 { libc::calloc(1, size) } else { std::ptr::null_mut() } {
            block if !block.is_null() => note(block),
            _ => {
                // The compiler would turn these two back into `calloc`.
                let block = std::hint::black_box(malloc(size));
                (!block.is_null()).then(|| block.write_bytes(0, size));
                block
            }
        }
    }
}

pub(super) unsafe extern "C" fn free(block: *mut c_void) {
    let is_protected = || with_own(|own| !own.remove(&(block as usize))) == Some(true);
    // libcurl frees far more null pointers than blocks.
    if block.is_null() || (GUARDS.load(Relaxed) > 0 && is_protected()) {
        return;
    }
    // SAFETY: libcurl passes a block from here, and has done with it.
    unsafe {
        match reserve::size_of_loan(block.cast()) {
            Some(size) => reserve::end_loan(block.cast(), size),
            None => libc::free(block),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_loan_keeps_its_bytes_as_it_moves_to_the_system() {
        let loan = hand_over(std::ptr::null_mut(), 3);
        // SAFETY: each block is used within its size, and freed once.
        unsafe {
            assert_eq!(reserve::size_of_loan(loan.cast()), Some(3));
            loan.cast::<[u8; 3]>().write(*b"abc");
            let moved = realloc(loan, 40);
            assert_eq!(
                (reserve::size_of_loan(moved.cast()), moved.cast::<[u8; 3]>().read()),
                (None, *b"abc")
            );
            free(moved);
        }
    }
}
