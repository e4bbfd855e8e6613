//! Allocations whose size a user or a server chooses. Rust's own would abort the process.

use std::hint::black_box;

use super::reserve;

/// The reserve covers this much.
const SMALL: usize = 64 << 10;

/// The copy has room for a closing NUL.
pub fn try_copy(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut copy = reserve::system_vec(bytes.len() + 1)?;
    copy.extend_from_slice(bytes);
    Some(copy)
}

/// Room to read into.
pub fn try_zeroed(size: usize) -> Option<Vec<u8>> {
    has_room(size).then(|| vec![0; size])
}

/// Makes room for `more` items. `Vec`'s own method would go on succeeding from the reserve, until that was empty.
#[inline]
#[allow(clippy::disallowed_methods)]
pub fn try_reserve<T>(list: &mut Vec<T>, more: usize) -> Option<()> {
    let needed = list.len().saturating_add(more);
    let size = if needed > list.capacity() {
        needed.max(2 * list.capacity()).saturating_mul(size_of::<T>())
    } else {
        0
    };
    has_room(size).then(|| list.try_reserve(more).ok())?
}

/// For a list to which the host may add any number of items.
pub fn try_push<T>(list: &mut Vec<T>, item: T) -> Option<()> {
    try_reserve(list, 1).map(|()| list.push(item))
}

/// For work that allocates in many places: whether so many bytes can be had now, beyond what is owed to the
/// reserve. A small amount needs no trial until something is, so a loop must ask in each round.
#[inline]
pub fn has_room(size: usize) -> bool {
    let owed = reserve::used();
    // The compiler may drop an allocation that nothing sees.
    (size < SMALL && owed == 0)
        || black_box(reserve::system_vec(size.max(SMALL).saturating_add(owed))).is_some()
}
