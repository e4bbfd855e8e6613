//! Allocations whose size a user or a server chooses. Rust's own would abort the process.

use super::reserve::{self, SMALL};

/// The copy has room for a closing NUL.
pub fn try_copy(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut copy = Vec::new();
    has_room(0).then(|| copy.try_reserve_exact(bytes.len() + 1).ok())??;
    copy.extend_from_slice(bytes);
    Some(copy)
}

/// Room to read into.
pub fn try_zeroed(size: usize) -> Option<Vec<u8>> {
    has_room(size).then(|| vec![0; size])
}

/// For work that allocates in many places: whether so many bytes can be had now. A small amount
/// needs no trial until the reserve is drawn on, so a loop must ask in each round.
#[inline]
pub fn has_room(size: usize) -> bool {
    (size < SMALL && !reserve::is_in_use()) || can_allocate(size.max(SMALL))
}

fn can_allocate(size: usize) -> bool {
    let mut room = Vec::<u8>::new();
    let is_there = room.try_reserve_exact(size).is_ok();
    // The compiler may drop an allocation that nothing sees.
    std::hint::black_box(&room);
    is_there
}
