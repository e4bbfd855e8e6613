//! libcurl's lists of strings.

use std::ffi::{CStr, CString};
use std::{iter, ptr};

use super::sys::{self, curl_slist};
use crate::os::{has_room, try_copy, try_reserve};

/// A list for libcurl to read. It is linked in one pass, where `curl_slist_append` takes one each.
pub struct List {
    lines: Vec<CString>,
    nodes: Vec<curl_slist>,
}

impl List {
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

    /// `None` if there is no memory for it.
    pub fn joined(&self, more: &Self) -> Option<Self> {
        copy_lines(self.lines().iter().chain(more.lines()).map(CString::as_c_str)).map(Self::new)
    }

    pub fn lines(&self) -> &[CString] {
        &self.lines
    }

    /// Roughly the memory that it takes.
    pub fn size(&self) -> usize {
        self.lines.iter().map(|line| line.count_bytes() + 64).sum()
    }

    pub(super) fn as_ptr(&self) -> *mut curl_slist {
        if self.nodes.is_empty() {
            return ptr::null_mut();
        }
        self.nodes.as_ptr().cast_mut()
    }
}

/// A copy, or `None` if there is no memory for it and for those that the host makes of it.
///
/// # Safety
/// `list` is null or a valid list.
pub(super) unsafe fn read(list: *const curl_slist) -> Option<Vec<CString>> {
    // SAFETY: each node of a valid list holds a C string, and the next node or null.
    let lines =
        unsafe { iter::successors(list.as_ref(), |it| it.next.as_ref()).map(|it| CStr::from_ptr(it.data)) };
    copy_lines(lines)
}

/// It asks again for each line, since another thread may take the memory meanwhile.
fn copy_lines<'a>(lines: impl Iterator<Item = &'a CStr> + Clone) -> Option<Vec<CString>> {
    let size = lines.clone().fold(0, |size: usize, line| size.saturating_add(3 * line.count_bytes() + 256));
    let mut copies = Vec::new();
    has_room(size).then(|| try_reserve(&mut copies, lines.clone().count()))??;
    for line in lines {
        copies.push(CString::new(try_copy(line.to_bytes())?).ok()?);
    }
    Some(copies)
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
