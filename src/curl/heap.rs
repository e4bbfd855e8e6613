//! The allocator that libcurl is given: the C library's, with a guard for `Fault::FreesOriginalsData`.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ffi::{c_char, c_void};
use std::mem::ManuallyDrop;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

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
fn with_own<T>(work: impl FnOnce(&mut BTreeSet<usize>) -> T) -> Option<T> {
    OWN.with(|own| own.borrow_mut().as_mut().map(work))
}

#[inline(always)]
fn allocate<T>(allocator: impl FnOnce() -> *mut T) -> *mut T {
    #[cold]
    #[inline(never)]
    fn guarded<T>(allocator: impl FnOnce() -> *mut T) -> *mut T {
        let block = allocator();
        with_own(|own| own.insert(block as usize));
        block
    }
    if GUARDS.load(Relaxed) == 0 {
        return allocator();
    }
    guarded(allocator)
}

pub(super) unsafe extern "C" fn malloc(size: usize) -> *mut c_void {
    // SAFETY: any size will do.
    allocate(move || unsafe { libc::malloc(size) })
}

pub(super) unsafe extern "C" fn realloc(block: *mut c_void, size: usize) -> *mut c_void {
    // SAFETY: libcurl passes null or a block from here.
    allocate(move || unsafe { libc::realloc(block, size) })
}

pub(super) unsafe extern "C" fn strdup(text: *const c_char) -> *mut c_char {
    // SAFETY: libcurl passes a C string.
    allocate(move || unsafe { libc::strdup(text) })
}

/// glibc's `calloc` goes past the thread's cache of small blocks, of which a request takes dozens.
pub(super) unsafe extern "C" fn calloc(count: usize, size: usize) -> *mut c_void {
    // SAFETY: a block that is not null has that many bytes.
    allocate(move || unsafe {
        let Some(size @ ..=1024) = count.checked_mul(size) else { return libc::calloc(count, size) };
        // The compiler would turn these two back into `calloc`.
        let block = std::hint::black_box(libc::malloc(size));
        (!block.is_null()).then(|| block.write_bytes(0, size));
        block
    })
}

pub(super) unsafe extern "C" fn free(block: *mut c_void) {
    #[cold]
    #[inline(never)]
    fn is_protected(block: *mut c_void) -> bool {
        with_own(|own| !own.remove(&(block as usize))) == Some(true)
    }
    // libcurl frees far more null pointers than blocks.
    if !block.is_null() && (GUARDS.load(Relaxed) == 0 || !is_protected(block)) {
        // SAFETY: libcurl passes a block from here.
        unsafe { libc::free(block) }
    }
}
