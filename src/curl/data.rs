//! Copies of what libcurl reports: infos, and the arguments of callbacks.

use std::ffi::{c_char, CStr};

use crate::os::try_copy;

#[derive(Default)]
pub enum Data {
    #[default]
    Missing,
    Integer(i64),
    Real(f64),
    Bytes(Vec<u8>),
    List(Vec<Data>),
    Record(Vec<(Vec<u8>, Data)>),
    /// Stands for bytes that there was no memory to copy.
    TooLarge,
}

impl Data {
    pub fn record<'a>(fields: impl IntoIterator<Item = (&'a str, Data)>) -> Self {
        Self::Record(fields.into_iter().map(|(name, value)| (name.into(), value)).collect())
    }

    pub fn number(number: impl Into<i64>) -> Self {
        Self::Integer(number.into())
    }

    pub fn copy(bytes: &[u8]) -> Self {
        try_copy(bytes).map_or(Self::TooLarge, Self::Bytes)
    }

    pub fn texts<T: Into<Vec<u8>>>(texts: impl IntoIterator<Item = T>) -> Self {
        Self::List(texts.into_iter().map(|text| Self::Bytes(text.into())).collect())
    }

    /// # Safety
    /// `text` is null or a C string.
    pub(super) unsafe fn text(text: *const c_char) -> Self {
        // SAFETY: the caller's promise.
        unsafe { c_text(text) }.map_or(Self::Missing, |text| Self::copy(text.to_bytes()))
    }
}

/// # Safety
/// `text` is null, or a C string that outlives the result.
pub(super) unsafe fn c_text<'a>(text: *const c_char) -> Option<&'a CStr> {
    // SAFETY: the caller's promise.
    (!text.is_null()).then(|| unsafe { CStr::from_ptr(text) })
}

/// # Safety
/// `data` points to `length` bytes that outlive the result, or `length` is 0.
pub(super) unsafe fn bytes<'a>(data: *const c_char, length: usize) -> &'a [u8] {
    // SAFETY: the caller's promise.
    unsafe { std::slice::from_raw_parts(if length == 0 { c"".as_ptr() } else { data }.cast(), length) }
}
