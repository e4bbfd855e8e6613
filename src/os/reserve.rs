//! The core's allocator: the C library's, with a reserve for when that has nothing left.
//!
//! Rust aborts if a `Box` or a short `String` cannot be had. With the reserve, the call under way gets
//! to its next `has_room`, which then reports the shortage.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed, Ordering::SeqCst};

/// The reserve serves only blocks that are smaller than this.
pub const SMALL: usize = 64 << 10;

/// Blocks take whole units, which are aligned as `malloc`'s blocks are.
const UNIT: usize = 16;
const UNITS: usize = u16::MAX as usize;

#[repr(align(16))]
struct Reserve {
    /// Its pages cost nothing until they are written.
    bytes: UnsafeCell<[u8; UNITS * UNIT]>,
    /// The number of live blocks in the upper half, and of units given out in the lower.
    state: AtomicU32,
}

// SAFETY: `state` gives each part of `bytes` to one owner at a time.
unsafe impl Sync for Reserve {}

#[global_allocator]
static RESERVE: Reserve = Reserve::new();

pub fn is_in_use() -> bool {
    RESERVE.state.load(Relaxed) != 0
}

impl Reserve {
    const fn new() -> Self {
        Self { bytes: UnsafeCell::new([0; UNITS * UNIT]), state: AtomicU32::new(0) }
    }

    fn has(&self, block: *mut u8) -> bool {
        (block as usize).wrapping_sub(self.bytes.get() as usize) < UNITS * UNIT
    }

    #[cold]
    fn take(&self, layout: Layout) -> *mut u8 {
        let (units, used) = (layout.size().div_ceil(UNIT), |state| state as u16 as usize);
        let fits = |state| layout.size() < SMALL && layout.align() <= UNIT && used(state) + units <= UNITS;
        let next = |state| fits(state).then(|| state + (1 << 16) + units as u32);
        let before = self.state.fetch_update(SeqCst, SeqCst, next);
        before.map_or(ptr::null_mut(), |state| self.bytes.get().cast::<u8>().wrapping_add(used(state) * UNIT))
    }

    /// The units come back all at once, with the last block.
    #[cold]
    fn give_back(&self) {
        _ = self
            .state
            .fetch_update(SeqCst, SeqCst, |state| Some(if state >> 16 == 1 { 0 } else { state - (1 << 16) }));
    }
}

// SAFETY: a block is either the system's, or a part of `bytes` that nothing else has until it is freed.
unsafe impl GlobalAlloc for Reserve {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        let block = unsafe { System.alloc(layout) };
        if block.is_null() {
            return self.take(layout);
        }
        block
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise, and a block that is not null has that size.
        unsafe {
            let mut block = System.alloc_zeroed(layout);
            if block.is_null() {
                block = self.take(layout);
                (!block.is_null()).then(|| block.write_bytes(0, layout.size()));
            }
            block
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if self.has(block) {
            return self.give_back();
        }
        // SAFETY: the caller's promise, and the block is the system's.
        unsafe { System.dealloc(block, layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise. The system leaves a block alone if it cannot resize it.
        unsafe {
            let mut moved =
                if self.has(block) { ptr::null_mut() } else { System.realloc(block, layout, size) };
            if moved.is_null() {
                moved = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
                if !moved.is_null() {
                    moved.copy_from_nonoverlapping(block, size.min(layout.size()));
                    self.dealloc(block, layout);
                }
            }
            moved
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(size: usize) -> Layout {
        Layout::array::<u8>(size).unwrap()
    }

    #[test]
    fn serves_small_blocks_until_it_is_empty_and_again_once_all_are_freed() {
        static OWN: Reserve = Reserve::new();
        assert!(OWN.take(bytes(SMALL)).is_null());
        for _ in 0..2 {
            let blocks: Vec<_> = (0..).map(|_| OWN.take(bytes(100))).take_while(|it| !it.is_null()).collect();
            assert_eq!(blocks.len(), UNITS / 7);
            assert!(blocks
                .iter()
                .all(|&it| OWN.has(it) && OWN.has(it.wrapping_add(99)) && it as usize % UNIT == 0));
            assert!(blocks.windows(2).all(|pair| pair[1] as usize - pair[0] as usize >= 100));
            // SAFETY: each came from it with that layout.
            blocks.into_iter().for_each(|block| unsafe { OWN.dealloc(block, bytes(100)) });
        }
    }

    #[test]
    fn a_block_that_grows_moves_to_the_system() {
        static OWN: Reserve = Reserve::new();
        let block = OWN.take(bytes(3));
        // SAFETY: each block is used within its size, and freed once.
        unsafe {
            block.copy_from(b"abc".as_ptr(), 3);
            let moved = OWN.realloc(block, bytes(3), 40);
            assert_eq!((OWN.has(moved), moved.cast::<[u8; 3]>().read()), (false, *b"abc"));
            OWN.dealloc(moved, bytes(40));
        }
        assert_eq!(OWN.state.load(SeqCst), 0);
    }
}
