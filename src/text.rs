//! Keeps text from becoming protocol: no NUL cuts it short, and no line break starts a new line.

use std::ffi::CString;

/// Why a text is refused, to follow the name of what it was given for.
pub type Objection = &'static str;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Rule {
    /// Never sent, such as a file name, so a line break is a character like any other.
    Local,
    Line,
    /// A line that may come folded.
    Header,
}

impl Rule {
    #[inline]
    pub fn apply(self, mut text: Vec<u8>) -> Result<CString, Objection> {
        // One pass with no branch clears nearly every text.
        if text.iter().fold(u8::MAX, |lowest, &byte| lowest.min(byte)) > b'\r' {
            // SAFETY: it has no NUL.
            return Ok(unsafe { CString::from_vec_unchecked(text) });
        }
        if self != Self::Local {
            while text.last().is_some_and(is_break) {
                text.pop();
            }
            if text.iter().any(is_break) {
                let unfolded = if self == Self::Header { unfold(&text) } else { None };
                text = unfolded.ok_or("has a line break in it")?;
            }
        }
        CString::new(text).map_err(|_| "has a NUL byte in it")
    }
}

fn is_break(byte: &u8) -> bool {
    matches!(byte, b'\r' | b'\n')
}

/// Joins continuation lines with a space. Fails if there is any other line.
fn unfold(text: &[u8]) -> Option<Vec<u8>> {
    let mut lines = text.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    let mut joined = lines.next().filter(|first| !first.is_empty())?.to_vec();
    for line in lines {
        let indent = line.iter().take_while(|byte| matches!(byte, b' ' | b'\t')).count();
        if indent == 0 {
            return None;
        }
        joined.push(b' ');
        joined.extend(&line[indent..]);
    }
    (!joined.contains(&b'\r')).then_some(joined)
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
