//! Allocations whose size a user or a server chooses. Rust's own would abort the process.

use super::reserve;

/// The reserve covers this much.
const SMALL: usize = 64 << 10;

/// Never from the reserve.
fn try_with_capacity(size: usize) -> Option<Vec<u8>> {
    let mut room = Vec::new();
    room.try_reserve_exact(size).ok()?;
    Some(room).filter(|room| !reserve::has(room.as_ptr()))
}

/// The copy has room for a closing NUL.
pub fn try_copy(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut copy = try_with_capacity(bytes.len() + 1)?;
    copy.extend_from_slice(bytes);
    Some(copy)
}

/// Room to read into.
pub fn try_zeroed(size: usize) -> Option<Vec<u8>> {
    has_room(size).then(|| vec![0; size])
}

/// For a list to which the host may add any number of items.
pub fn try_push<T>(list: &mut Vec<T>, item: T) -> Option<()> {
    let growth = if list.len() == list.capacity() { 2 * size_of_val(&list[..]) } else { 0 };
    has_room(growth).then(|| list.push(item))
}

/// For work that allocates in many places: whether so many bytes can be had now. A small amount
/// needs no trial until the reserve is drawn on, so a loop must ask in each round.
#[inline]
pub fn has_room(size: usize) -> bool {
    // The compiler may drop an allocation that nothing sees.
    (size < SMALL && !reserve::is_in_use())
        || std::hint::black_box(try_with_capacity(size.max(SMALL))).is_some()
}
