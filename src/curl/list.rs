//! libcurl's lists of strings.

use std::ffi::{CStr, CString};
use std::{iter, ptr};

use super::sys::{self, curl_slist};
use crate::os::{try_c_line, try_collect, try_map, NoMemory};

/// A list for libcurl to read. It is linked in one pass, where `curl_slist_append` takes one each.
#[derive(Default)]
pub struct List {
    lines: Vec<CString>,
    nodes: Vec<curl_slist>,
}

impl List {
    pub fn new(lines: Vec<CString>) -> Result<Self, NoMemory> {
        let node = |line: &CString| curl_slist { data: line.as_ptr().cast_mut(), next: ptr::null_mut() };
        let mut nodes = try_collect(lines.iter().map(node))?;
        let first = nodes.as_mut_ptr();
        for index in 1..nodes.len() {
            // SAFETY: both nodes are in the vector, which never grows.
            unsafe { (*first.add(index - 1)).next = first.add(index) };
        }
        Ok(Self { lines, nodes })
    }

    pub fn joined(&self, more: &Self) -> Result<Self, NoMemory> {
        Self::new(try_map(self.lines().iter().chain(more.lines()), |line| try_c_line(&[line.as_bytes()]))?)
    }

    pub fn lines(&self) -> &[CString] {
        &self.lines
    }

    pub(super) fn as_ptr(&self) -> *mut curl_slist {
        if self.nodes.is_empty() {
            return ptr::null_mut();
        }
        self.nodes.as_ptr().cast_mut()
    }
}

/// # Safety
/// `list` is null or a valid list.
pub(super) unsafe fn read(list: *const curl_slist) -> Result<Vec<CString>, NoMemory> {
    // SAFETY: each node of a valid list holds a C string, and the next node or null.
    let lines =
        unsafe { iter::successors(list.as_ref(), |it| it.next.as_ref()).map(|it| CStr::from_ptr(it.data)) };
    try_map(lines, |line| try_c_line(&[line.to_bytes()]))
}

/// A list that libcurl will free, or `None` if there is no memory for it.
pub(super) fn for_libcurl(lines: &[CString]) -> Option<*mut curl_slist> {
    lines.iter().try_fold(ptr::null_mut(), |list, line| {
        // SAFETY: `list` is null or libcurl's own, and the line is copied.
        let longer = unsafe { sys::curl_slist_append(list, line.as_ptr()) };
        if longer.is_null() {
            // SAFETY: libcurl has left the list as it was, and nothing else has it.
            unsafe { sys::curl_slist_free_all(list) };
        }
        (!longer.is_null()).then_some(longer)
    })
}
