//! The headers of the last HTTP response. libcurl keeps them too, but walks them all for each one
//! that it is asked for, so a server could make that take minutes.

use std::cell::RefCell;

use super::Transfer;
use crate::curl::sys;
use crate::host::Result;
use crate::os::{try_copy, try_extend, try_map, try_push, try_reserve};

/// The lines from a status line on, as they came.
pub type Head = RefCell<Vec<u8>>;

const USUAL_HEAD: usize = 512;

impl Transfer {
    pub(super) fn record_header(&self, lines: &[u8]) {
        let (mut head, is_status) = (self.head.borrow_mut(), lines.starts_with(b"HTTP/"));
        if is_status && (head.ends_with(b"\n\r\n") || head.ends_with(b"\n\n")) && !is_field(lines) {
            head.clear();
        } else if head.is_empty() && !is_status {
            return;
        }
        let room = lines.len().max(if is_status { USUAL_HEAD } else { 0 });
        match try_reserve(&mut head, room) {
            Ok(()) => head.extend_from_slice(lines),
            Err(shortage) => self.fail(shortage.into()),
        }
    }

    /// The names and values, in order, trailers included.
    pub fn headers(&self) -> Result<Vec<[Vec<u8>; 2]>> {
        // What is left otherwise is a proxy's reply to CONNECT.
        let is_response = self.handle.has_scheme(&["http", "ws"])
            && self.handle.long_info(sys::CURLINFO_RESPONSE_CODE) > Some(0);
        let (mut headers, mut is_in_head) = (Vec::<[Vec<u8>; 2]>::new(), false);
        for line in self.head.borrow().split(|&byte| byte == b'\n').filter(|_| is_response) {
            match (line, headers.last_mut(), line.iter().position(|&byte| byte == b':')) {
                (b"" | b"\r", ..) => is_in_head = false,
                _ if !is_in_head && line.starts_with(b"HTTP/") && !is_field(line) => {
                    (headers, is_in_head) = (vec![], true)
                }
                ([b' ' | b'\t', ..], Some([_, value]), _) => try_extend(value, &[b" ", line.trim_ascii()])?,
                (.., Some(colon)) => try_push(
                    &mut headers,
                    [try_copy(&line[..colon])?, try_copy(line[colon + 1..].trim_ascii())?],
                )?,
                _ => {}
            }
        }
        try_map(headers, |[name, value]| Ok([name, try_copy(value.trim_ascii())?]))
    }
}

/// A trailer may start as a status line does.
fn is_field(line: &[u8]) -> bool {
    line.iter().find(|byte| matches!(byte, b':' | b' ')) == Some(&b':')
}
