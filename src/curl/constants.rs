//! Every integer constant in the headers of the linked libcurl, from the table that build.rs makes.

use std::ffi::{c_char, c_ulonglong, CStr};
use std::fmt::Display;

use crate::error::{misuse, Result};
use crate::value::Value;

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

    pub fn value(&self) -> Value<'static> {
        match i64::try_from(self.bits) {
            Err(_) if !self.negative => Value::Unsigned(self.bits),
            _ => Value::Integer(self.number()),
        }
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

/// A constant of one family, given by its number or by its name, with or without the prefix.
pub fn resolve(prefix: &str, given: &Value, taker: impl Display) -> Result<i64> {
    let Value::Bytes(name) = given else { return given.integer_or(0, taker) };
    let text = String::from_utf8_lossy(name);
    if let Ok(number) = text.trim().parse() {
        return Ok(number);
    }
    let full = format!("{prefix}{}", text.strip_prefix(prefix).unwrap_or(&text));
    let found = find(full.as_bytes()).map(Constant::number);
    found.ok_or_else(|| misuse!("{taker} takes a {prefix} constant of this libcurl, not '{text}'"))
}
