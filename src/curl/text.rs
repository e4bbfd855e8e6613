//! Keeps text from becoming protocol: no NUL cuts it short, and no line break starts a new line.

use std::ffi::{CStr, CString};
use std::mem::MaybeUninit;

use super::scheme;
use crate::os::try_c_string;

/// Why a text is refused, to follow the name of what it was given for.
pub type Objection = &'static str;

/// libcurl's own limit for the text of an option.
pub const LONGEST_TEXT: usize = 8_000_000;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Rule {
    /// Never sent, such as a file name, so a line break is a character like any other.
    Local,
    Line,
    /// A line that may come folded.
    Header,
    /// A line that starts with a percent-encoded user name, which Digest sends decoded.
    Login,
    /// A line that may have a login before its host.
    Url,
}

pub const NO_MEMORY: Objection = "is too large: there is no memory for it";

impl Rule {
    pub fn apply(self, mut text: Vec<u8>) -> Result<CString, Objection> {
        if self != Self::Local {
            while text.last().is_some_and(is_break) {
                text.pop();
            }
            if text.iter().any(is_break) && !(self == Self::Header && unfold(&mut text)) {
                return Err("has a line break in it");
            }
        }
        if self.hides_break(&text) {
            return Err("has an encoded line break in its user name");
        }
        try_c_string(text).map_err(|_| NO_MEMORY)?.ok_or("has a NUL byte in it")
    }

    #[inline(always)]
    pub fn hides_break(self, text: &[u8]) -> bool {
        match self {
            Self::Login => has_encoded_break(text),
            Self::Url => text.contains(&b'@') && scheme::login(text).is_some_and(has_encoded_break),
            _ => false,
        }
    }
}

/// Lends a short text that has no NUL and no line break, as a C string on the stack.
#[inline(always)]
pub fn if_clean<T>(text: &[u8], borrower: impl FnOnce(&CStr) -> T) -> Option<T> {
    let mut buffer = [MaybeUninit::<u8>::uninit(); 512];
    let lowest = |lowest: u8, &byte: &u8| lowest.min(byte);
    if text.len() >= buffer.len() || text.iter().fold(u8::MAX, lowest) <= b'\r' {
        return None;
    }
    let start = buffer.as_mut_ptr().cast::<u8>();
    // SAFETY: the text and its terminator fit, and it has no other NUL.
    Some(borrower(unsafe {
        start.copy_from_nonoverlapping(text.as_ptr(), text.len());
        start.add(text.len()).write(0);
        CStr::from_bytes_with_nul_unchecked(std::slice::from_raw_parts(start, text.len() + 1))
    }))
}

fn has_encoded_break(login: &[u8]) -> bool {
    let user = login.split(|&byte| byte == b':').next().unwrap_or_default();
    user.windows(3).any(|code| matches!(code, [b'%', b'0', b'a' | b'A' | b'd' | b'D']))
}

fn is_break(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Joins continuation lines with a space. Returns whether there is no other line.
fn unfold(text: &mut Vec<u8>) -> bool {
    let (mut from, mut to) = (0, 0);
    while let Some(&byte) = text.get(from) {
        from += 1;
        if is_break(&byte) {
            from += usize::from(byte == b'\r' && text.get(from) == Some(&b'\n'));
            let indent = text[from..].iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
            if to == 0 || indent == 0 || text[from - 1] != b'\n' {
                return false;
            }
            from += indent;
        }
        text[to] = if is_break(&byte) { b' ' } else { byte };
        to += 1;
    }
    text.truncate(to);
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    fn apply(rule: Rule, text: &str) -> Option<String> {
        rule.apply(text.into()).ok().map(|text| text.into_string().unwrap())
    }

    #[test]
    fn a_line_end_is_trimmed_except_from_a_file_name() {
        assert_eq!(apply(Rule::Line, "a\r\n\n").unwrap(), "a");
        assert_eq!(apply(Rule::Local, "a\nb\n").unwrap(), "a\nb\n");
    }

    #[test]
    fn only_a_header_is_unfolded() {
        assert_eq!(apply(Rule::Header, "A: 1\r\n\t 2\n 3\n").unwrap(), "A: 1 2 3");
        assert_eq!(apply(Rule::Line, "A\r\n B"), None);
    }

    #[test]
    fn every_other_break_is_refused() {
        for text in ["A: 1\nB: 2", "A: 1\rB: 2", "A: 1\r 2", "A: 1\r\n\r\n x", "\n A: 1", "A\0"] {
            assert_eq!(apply(Rule::Header, text), None, "{text:?}");
        }
    }
}
