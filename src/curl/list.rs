//! libcurl's lists of strings.

use std::ffi::{CStr, CString};
use std::fmt::Display;
use std::ptr;

use crate::error::Result;
use crate::sys::{self, curl_slist};
use crate::text::{Objection, Rule};
use crate::value::Value;

/// A list for libcurl to read. It is linked in one pass, where `curl_slist_append` takes one each.
pub struct Slist {
    lines: Vec<CString>,
    nodes: Vec<curl_slist>,
}

impl Slist {
    pub fn new(lines: Vec<CString>) -> Self {
        let node = |line: &CString| curl_slist { data: line.as_ptr().cast_mut(), next: ptr::null_mut() };
        let mut nodes: Vec<_> = lines.iter().map(node).collect();
        let first = nodes.as_mut_ptr();
        for index in 1..nodes.len() {
            // SAFETY: both nodes are in the vector, which never grows.
            unsafe { (*first.add(index - 1)).next = first.add(index) };
        }
        Self { lines, nodes }
    }

    pub fn lines(&self) -> &[CString] {
        &self.lines
    }

    pub fn as_ptr(&self) -> *mut curl_slist {
        if self.nodes.is_empty() {
            return ptr::null_mut();
        }
        self.nodes.as_ptr().cast_mut()
    }
}

/// The lines of a host's list, less the empty ones. Misuse is the outer error, a refusal the inner.
pub fn parse(
    list: Value,
    rule: Rule,
    taker: impl Display,
) -> Result<std::result::Result<Vec<CString>, Objection>> {
    let items = match list {
        Value::Undef => Vec::new(),
        Value::List(items) => items,
        other => return Err(other.unfit(taker, "an array reference")),
    };
    let mut lines = Vec::with_capacity(items.len());
    for item in items {
        lines.extend(item.into_optional_bytes(format_args!("an entry of {taker}"))?);
    }
    let lines = lines.into_iter().map(|line| rule.apply(line));
    Ok(lines.filter(|line| !line.as_ref().is_ok_and(|line| line.is_empty())).collect())
}

/// # Safety
/// `list` is null or a valid list.
pub unsafe fn read(mut list: *const curl_slist) -> Vec<CString> {
    let mut lines = Vec::new();
    // SAFETY: each node of a valid list holds a C string, and the next node or null.
    while let Some(node) = unsafe { list.as_ref() } {
        // SAFETY: as above.
        lines.push(unsafe { CStr::from_ptr(node.data) }.to_owned());
        list = node.next;
    }
    lines
}

/// A list that libcurl will free.
pub fn for_libcurl(lines: &[CString]) -> *mut curl_slist {
    lines.iter().fold(ptr::null_mut(), |list, line| {
        // SAFETY: `list` is null or libcurl's own, and the line is copied.
        let longer = unsafe { sys::curl_slist_append(list, line.as_ptr()) };
        assert!(!longer.is_null(), "libcurl is out of memory");
        longer
    })
}
