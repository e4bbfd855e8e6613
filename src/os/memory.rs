//! Allocations whose size a user or a server chooses. Rust's own would abort the process.

/// The copy has room for a closing NUL.
pub fn try_copy(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut copy = Vec::new();
    copy.try_reserve_exact(bytes.len() + 1).ok()?;
    copy.extend_from_slice(bytes);
    Some(copy)
}

/// Room to read into.
pub fn try_zeroed(size: usize) -> Option<Vec<u8>> {
    has_room(size).then(|| vec![0; size])
}

/// For work that allocates in many places: whether so many bytes can be had now.
pub fn has_room(size: usize) -> bool {
    let mut room = Vec::<u8>::new();
    let is_there = size < 64 << 10 || room.try_reserve_exact(size).is_ok();
    // The compiler may drop an allocation that nothing sees.
    std::hint::black_box(&room);
    is_there
}
