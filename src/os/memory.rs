//! Allocations whose size a user or a server chooses. Rust's own would abort the process.

use std::ffi::CString;
use std::hint::black_box;
use std::io;

use super::reserve;

/// The reserve covers this much.
const SMALL: usize = 64 << 10;

#[derive(Debug, PartialEq)]
pub struct NoMemory;

impl NoMemory {
    pub const MESSAGE: &str = "WWW::Curl ran out of memory";
}

impl From<NoMemory> for io::Error {
    fn from(_: NoMemory) -> Self {
        io::ErrorKind::OutOfMemory.into()
    }
}

type Result<T, E = NoMemory> = std::result::Result<T, E>;

/// The copy has room for a closing NUL.
pub fn try_copy(bytes: &[u8]) -> Result<Vec<u8>> {
    try_concat(&[bytes])
}

/// As `try_copy`.
#[inline]
pub fn try_concat(pieces: &[&[u8]]) -> Result<Vec<u8>> {
    let mut whole = reserve::system_vec(length_of(pieces).saturating_add(1)).ok_or(NoMemory)?;
    pieces.iter().for_each(|piece| whole.extend_from_slice(piece));
    Ok(whole)
}

#[inline(always)]
pub fn try_extend(text: &mut Vec<u8>, pieces: &[&[u8]]) -> Result<()> {
    try_reserve(text, length_of(pieces))?;
    pieces.iter().for_each(|piece| text.extend_from_slice(piece));
    Ok(())
}

#[inline]
fn length_of(pieces: &[&[u8]]) -> usize {
    pieces.iter().fold(0, |length, piece| length.saturating_add(piece.len()))
}

/// `None` if the text has a NUL.
#[inline]
pub fn try_c_string(text: Vec<u8>) -> Result<Option<CString>> {
    Ok(CString::new(if text.len() < text.capacity() { text } else { try_copy(&text)? }).ok())
}

/// For pieces that are known to have no NUL.
pub fn try_c_line(pieces: &[&[u8]]) -> Result<CString> {
    Ok(CString::new(try_concat(pieces)?).unwrap_or_default())
}

/// Room to read into.
pub fn try_zeroed(size: usize) -> Result<Vec<u8>> {
    reserve::system_zeros(size).ok_or(NoMemory)
}

/// Makes room for `more` items. `Vec`'s own method would go on succeeding from the reserve, until that was empty.
#[inline(always)]
pub fn try_reserve<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    if more <= list.capacity() - list.len() {
        return check_room(0);
    }
    grow(list, more)
}

#[inline(never)]
#[allow(clippy::disallowed_methods)]
fn grow<T>(list: &mut Vec<T>, more: usize) -> Result<()> {
    check_room(list.len().saturating_add(more).max(2 * list.capacity()).saturating_mul(size_of::<T>()))?;
    list.try_reserve(more).map_err(|_| NoMemory)
}

/// It also fails once small allocations have drawn on the reserve, such as those that made the item.
#[inline]
pub fn try_push<T>(list: &mut Vec<T>, item: T) -> Result<()> {
    try_reserve(list, 1).map(|()| list.push(item))
}

#[inline]
pub fn try_collect<T>(items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
    try_map(items, Ok)
}

/// Stops at the first failure.
#[inline]
pub fn try_map<T, U, E: From<NoMemory>>(
    items: impl IntoIterator<Item = T>,
    mut convert: impl FnMut(T) -> Result<U, E>,
) -> Result<Vec<U>, E> {
    let (items, mut results) = (items.into_iter(), Vec::new());
    try_reserve(&mut results, items.size_hint().0)?;
    for item in items {
        try_push(&mut results, convert(item)?)?;
    }
    Ok(results)
}

/// Whether so many bytes can be had now, beyond what is owed to the reserve. Another thread may take them
/// next, so this is no guard for a large allocation. A small amount needs no trial until something is owed.
#[inline]
pub fn check_room(size: usize) -> Result<()> {
    match reserve::used() {
        0 if size < SMALL => Ok(()),
        owed => make_trial(size.max(SMALL).saturating_add(owed)),
    }
}

#[cold]
fn make_trial(size: usize) -> Result<()> {
    // The compiler may drop an allocation that nothing sees.
    black_box(reserve::system_vec(size)).map(drop).ok_or(NoMemory)
}
