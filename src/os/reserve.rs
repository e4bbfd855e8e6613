//! The core's allocator: the C library's, with a reserve for when that has nothing left.
//!
//! Rust aborts if a `Box` cannot be had, or if a queue cannot grow. With the reserve, the call under way
//! gets to its next `has_room`, which then reports the shortage.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed, Ordering::SeqCst};

/// Blocks take whole units, 16 MiB in all.
const UNIT: usize = 256;
const UNITS: usize = u16::MAX as usize;

#[repr(C, align(256))]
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

pub fn has(block: *const u8) -> bool {
    RESERVE.has(block)
}

fn used(state: u32) -> usize {
    state as u16 as usize
}

impl Reserve {
    const fn new() -> Self {
        Self { bytes: UnsafeCell::new([0; UNITS * UNIT]), state: AtomicU32::new(0) }
    }

    fn has(&self, block: *const u8) -> bool {
        (block as usize).wrapping_sub(self.bytes.get() as usize) < UNITS * UNIT
    }

    fn at(&self, unit: usize) -> *mut u8 {
        self.bytes.get().cast::<u8>().wrapping_add(unit * UNIT)
    }

    /// No block gets more than half of what is left.
    #[cold]
    fn take(&self, layout: Layout) -> *mut u8 {
        let units = layout.size().div_ceil(UNIT);
        let fits = |state| layout.align() <= UNIT && units <= (UNITS - used(state)) / 2;
        let next = |state| fits(state).then(|| state + (1 << 16) + units as u32);
        self.state.fetch_update(SeqCst, SeqCst, next).map_or(ptr::null_mut(), |state| self.at(used(state)))
    }

    /// Only the newest block's units come back at once. The rest do when no block is left.
    #[cold]
    fn give_back(&self, block: *mut u8, layout: Layout) {
        let units = layout.size().div_ceil(UNIT);
        let next = |state: u32| match state >> 16 {
            1 => Some(0),
            _ if self.at(used(state) - units) == block => Some(state - (1 << 16) - units as u32),
            _ => Some(state - (1 << 16)),
        };
        _ = self.state.fetch_update(SeqCst, SeqCst, next);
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
            return self.give_back(block, layout);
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
    fn serves_blocks_until_it_is_empty_and_again_once_all_are_freed() {
        static OWN: Reserve = Reserve::new();
        assert!(OWN.take(bytes(UNITS * UNIT / 2)).is_null());
        for _ in 0..2 {
            let blocks: Vec<_> = (0..).map(|_| OWN.take(bytes(300))).take_while(|it| !it.is_null()).collect();
            assert_eq!(blocks.len(), UNITS / 2 - 1);
            assert!(blocks.iter().all(|&it| OWN.has(it.wrapping_add(299)) && it as usize % UNIT == 0));
            assert!(blocks.windows(2).all(|pair| pair[1] as usize - pair[0] as usize >= 300));
            // SAFETY: each came from it with that layout.
            blocks.into_iter().for_each(|block| unsafe { OWN.dealloc(block, bytes(300)) });
        }
    }

    #[test]
    fn a_trial_costs_nothing_while_an_older_block_lives() {
        static OWN: Reserve = Reserve::new();
        let (older, trial) = (OWN.take(bytes(1)), OWN.take(bytes(1 << 20)));
        OWN.give_back(trial, bytes(1 << 20));
        assert!(trial > older && OWN.take(bytes(1)) == trial);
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
