//! Every integer constant in the headers of the linked libcurl, from the table that build.rs makes.

use std::ffi::{c_char, c_ulonglong, CStr};

#[repr(C)]
pub struct Constant {
    name: *const c_char,
    bits: c_ulonglong,
    negative: bool,
}

extern "C" {
    static www_curl_constants: [Constant; 0];
    static www_curl_constant_count: usize;
}

impl Constant {
    pub fn name(&self) -> &'static CStr {
        // SAFETY: the table's names are string literals.
        unsafe { CStr::from_ptr(self.name) }
    }

    pub fn number(&self) -> i64 {
        self.bits as i64
    }

    /// The value, if it is too large for `number`.
    pub fn as_unsigned(&self) -> Option<u64> {
        (!self.negative && self.number() < 0).then_some(self.bits)
    }
}

/// Sorted by name.
pub fn all() -> &'static [Constant] {
    // SAFETY: build.rs defines the table with this layout and this many entries, all constant.
    unsafe { std::slice::from_raw_parts((&raw const www_curl_constants).cast(), www_curl_constant_count) }
}

pub fn find(name: &[u8]) -> Option<&'static Constant> {
    all().binary_search_by(|constant| constant.name().to_bytes().cmp(name)).ok().map(|index| &all()[index])
}

/// The constants that start with `prefix`, under the rest of their names.
pub fn family(prefix: &str) -> impl Iterator<Item = (&'static str, i64)> + '_ {
    all().iter().filter_map(move |it| Some((it.name().to_str().ok()?.strip_prefix(prefix)?, it.number())))
}

/// What to call `number` in a message.
pub fn name_of(prefix: &str, number: i64) -> String {
    let name = family(prefix).find(|&(_, candidate)| candidate == number);
    name.map_or_else(|| number.to_string(), |(name, _)| format!("{prefix}{name}"))
}
