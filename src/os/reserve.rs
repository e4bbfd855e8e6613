//! The core's allocator: the C library's, with a reserve for when that has nothing left.
//!
//! Rust aborts if a `Box` cannot be had, or if a queue cannot grow. With the reserve, the call under way
//! gets to its next `check_room`, which then reports the shortage.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::UnsafeCell;
use std::ops::Range;
use std::ptr::{self, NonNull};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed, Ordering::SeqCst};

/// Blocks take whole units, 16 MiB in all.
const UNIT: usize = 256;
const UNITS: usize = 1 << 16;
const LARGEST_LOAN: usize = 16 << 10;

/// It has no lock, which a fork could copy.
#[repr(C, align(256))]
struct Reserve {
    /// Its pages cost nothing until they are written.
    bytes: UnsafeCell<[u8; UNITS * UNIT]>,
    is_taken: [AtomicBool; UNITS],
    used: AtomicUsize,
}

// SAFETY: `is_taken` gives each unit of `bytes` to one owner at a time.
unsafe impl Sync for Reserve {}

#[global_allocator]
static RESERVE: Reserve = Reserve::new();

/// In bytes.
#[inline]
pub fn used() -> usize {
    RESERVE.used.load(Relaxed)
}

/// An empty vector with that capacity, if it can be had without the reserve.
#[inline]
pub fn system_vec(capacity: usize) -> Option<Vec<u8>> {
    let layout = Layout::array::<u8>(capacity.max(1)).ok()?;
    // SAFETY: the size is not zero, and the global allocator frees and resizes the system's blocks.
    unsafe {
        let block = System.alloc(layout);
        (!block.is_null()).then(|| Vec::from_raw_parts(block, 0, layout.size()))
    }
}

/// As `system_vec`, but it is full of zeros, which cost no memory until they are written.
pub fn system_zeros(length: usize) -> Option<Vec<u8>> {
    let layout = Layout::array::<u8>(length.max(1)).ok()?;
    // SAFETY: as above, and the bytes are initialised.
    unsafe {
        let block = System.alloc_zeroed(layout);
        (!block.is_null()).then(|| Vec::from_raw_parts(block, length, layout.size()))
    }
}

/// Before a loan stands its size, which C does not give when it frees. This keeps `malloc`'s alignment.
const HEADER: usize = 16;

/// A small block for C code, or null. Half of the reserve is kept for the core, which cannot take a refusal.
#[cold]
pub fn lend(size: usize) -> *mut u8 {
    let layout = Layout::array::<u8>(size.saturating_add(HEADER)).ok();
    let layout = layout.filter(|_| size <= LARGEST_LOAN && used() < UNITS * UNIT / 2);
    let Some(start) = layout.and_then(|layout| NonNull::new(RESERVE.take(layout))) else {
        return ptr::null_mut();
    };
    // SAFETY: the block is aligned to a unit, and has room for the header.
    unsafe {
        start.cast().write(size);
        start.add(HEADER).as_ptr()
    }
}

/// `None` for a block that `lend` has not given.
///
/// # Safety
/// The block is null, or is from `malloc` or `lend`, and has not been freed.
#[inline]
pub unsafe fn size_of_loan(block: *const u8) -> Option<usize> {
    // SAFETY: `lend` wrote it. The end of an empty loan is still within its unit.
    RESERVE.has(block).then(|| unsafe { block.sub(HEADER).cast::<usize>().read() })
}

/// # Safety
/// `lend` gave the block for that size, and it is not used again.
pub unsafe fn end_loan(block: *mut u8, size: usize) {
    RESERVE.give_back(block.wrapping_sub(HEADER), size + HEADER);
}

impl Reserve {
    const fn new() -> Self {
        let is_taken = [const { AtomicBool::new(false) }; UNITS];
        Self { bytes: UnsafeCell::new([0; UNITS * UNIT]), is_taken, used: AtomicUsize::new(0) }
    }

    fn offset_of(&self, block: *const u8) -> usize {
        (block as usize).wrapping_sub(self.bytes.get() as usize)
    }

    fn has(&self, block: *const u8) -> bool {
        self.offset_of(block) < UNITS * UNIT
    }

    fn free(&self, units: Range<usize>) {
        self.is_taken[units].iter().for_each(|unit| unit.store(false, SeqCst));
    }

    /// Where the first run of so many free units starts.
    fn find(&self, length: usize) -> Option<usize> {
        let mut start = 0;
        (0..UNITS).find_map(|at| {
            start = if self.is_taken[at].load(Relaxed) { at + 1 } else { start };
            (at + 1 - start == length).then_some(start)
        })
    }

    /// No block gets more than three quarters.
    #[cold]
    fn take(&self, layout: Layout) -> *mut u8 {
        let length = layout.size().div_ceil(UNIT);
        let is_served = layout.align() <= UNIT && length <= UNITS / 4 * 3;
        while let Some(start) = is_served.then(|| self.find(length)).flatten() {
            // Another thread may get there first.
            match (start..start + length).find(|&at| self.is_taken[at].swap(true, SeqCst)) {
                Some(lost) => self.free(start..lost),
                None => {
                    self.used.fetch_add(length * UNIT, Relaxed);
                    return self.bytes.get().cast::<u8>().wrapping_add(start * UNIT);
                }
            }
        }
        ptr::null_mut()
    }

    #[cold]
    fn give_back(&self, block: *mut u8, size: usize) {
        let (start, length) = (self.offset_of(block) / UNIT, size.div_ceil(UNIT));
        self.used.fetch_sub(length * UNIT, Relaxed);
        self.free(start..start + length);
    }

    /// The system frees a block without being told its size.
    #[cold]
    fn shrink_in_place(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        let kept = size.next_multiple_of(UNIT);
        if self.has(block) && kept < layout.size() {
            self.give_back(block.wrapping_add(kept), layout.size() - kept);
        }
        block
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
            return self.give_back(block, layout.size());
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
                } else if size <= layout.size() {
                    moved = self.shrink_in_place(block, layout, size);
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
    fn serves_blocks_until_it_is_empty_and_reuses_each_that_is_freed() {
        static OWN: Reserve = Reserve::new();
        const SIZE: usize = 99 * UNIT + 1;
        assert!(OWN.take(bytes(UNITS * UNIT)).is_null());
        let blocks: Vec<_> = (0..).map(|_| OWN.take(bytes(SIZE))).take_while(|it| !it.is_null()).collect();
        assert_eq!(blocks.len(), UNITS / 100);
        assert!(blocks.iter().all(|&it| OWN.has(it.wrapping_add(SIZE - 1)) && it as usize % UNIT == 0));
        assert!(blocks.windows(2).all(|pair| pair[1] as usize - pair[0] as usize >= SIZE));
        [1, 3, 4].into_iter().for_each(|at| OWN.give_back(blocks[at], SIZE));
        assert_eq!([OWN.take(bytes(SIZE + UNIT)), OWN.take(bytes(SIZE))], [blocks[3], blocks[1]]);
    }

    #[test]
    fn a_block_that_shrinks_in_place_gives_back_its_end() {
        static OWN: Reserve = Reserve::new();
        let block = OWN.shrink_in_place(OWN.take(bytes(3 * UNIT + 1)), bytes(3 * UNIT + 1), UNIT + 1);
        assert_eq!((OWN.used.load(SeqCst), OWN.take(bytes(1))), (2 * UNIT, block.wrapping_add(2 * UNIT)));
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
        assert_eq!(OWN.used.load(SeqCst), 0);
    }
}
