//! The head of a response, read from the lines that libcurl gives its header callback.
//!
//! The parser crates refuse much that libcurl accepts: HTTP/2's status line, trailers after the
//! empty line, odd bytes in a name, and the heads of other protocols.

use std::ops::Range;

use crate::os::{try_collect, try_copy, try_extend, try_push, NoMemory};

#[derive(Default)]
pub struct Head {
    /// The parts of the status line, and then each name in lower case, followed by its value.
    text: Vec<u8>,
    /// The protocol, the code and the message.
    status: Option<[Range<usize>; 3]>,
    /// Where the name starts, where the value starts, and where it ends.
    fields: Vec<[usize; 3]>,
    /// The names as they were sent, each followed by a space.
    names: Vec<u8>,
    /// The status line has come, and the empty line has not.
    is_open: bool,
    is_in_field: bool,
}

impl Head {
    /// The last head of several, as after redirects and interim responses.
    pub fn parse(text: &[u8]) -> Result<Self, NoMemory> {
        let mut head = Self::default();
        text.split_inclusive(|&byte| byte == b'\n').try_for_each(|line| head.push(line).map(drop))?;
        Ok(head)
    }

    pub fn try_clone(&self) -> Result<Self, NoMemory> {
        let (text, names, status) = (try_copy(&self.text)?, try_copy(&self.names)?, self.status.clone());
        Ok(Self { text, names, status, fields: try_collect(self.fields.iter().copied())?, ..*self })
    }

    /// Takes one line. A status line starts the head afresh. Returns whether the line ended the head.
    pub fn push(&mut self, line: &[u8]) -> Result<bool, NoMemory> {
        let line = line.strip_suffix(b"\n").unwrap_or(line);
        if line.first().is_some_and(is_blank) {
            return self.unfold(trim(line)).map(|()| false);
        }
        let field = field(line);
        self.is_in_field = field.is_some();
        match field {
            Some((name, value)) => self.add(name, value)?,
            None if matches!(line, b"" | b"\r") => return Ok(std::mem::take(&mut self.is_open)),
            None if !self.is_open && line.starts_with(b"HTTP/") => self.begin(line)?,
            None => {}
        }
        Ok(false)
    }

    fn begin(&mut self, line: &[u8]) -> Result<(), NoMemory> {
        *self = Self {
            text: Vec::with_capacity(512),
            fields: Vec::with_capacity(16),
            names: Vec::with_capacity(256),
            is_open: true,
            ..Self::default()
        };
        if let Some(parts) = status(line) {
            try_extend(&mut self.text, &parts)?;
            let mut end = 0;
            self.status = Some(parts.map(|part| {
                end += part.len();
                end - part.len()..end
            }));
        }
        Ok(())
    }

    fn unfold(&mut self, more: &[u8]) -> Result<(), NoMemory> {
        if let Some([_, start, end]) = self.fields.last_mut().filter(|_| self.is_in_field && !more.is_empty())
        {
            try_extend(&mut self.text, &[if start < end { b" " } else { b"" }, more])?;
            *end = self.text.len();
        }
        Ok(())
    }

    pub fn add(&mut self, name: &[u8], value: &[u8]) -> Result<(), NoMemory> {
        let key = self.text.len()..self.text.len() + name.len();
        try_extend(&mut self.text, &[name, value])?;
        self.text[key.clone()].make_ascii_lowercase();
        try_extend(&mut self.names, &[name, b" "])?;
        try_push(&mut self.fields, [key.start, key.end, self.text.len()])
    }

    /// Takes a name in lower case, as do `values` and `get`.
    pub fn remove(&mut self, key: &str) {
        self.fields.retain(|&[name, value, _]| &self.text[name..value] != key.as_bytes());
        retain_pieces(&mut self.names, b' ', |name| !name.eq_ignore_ascii_case(key.as_bytes()));
        self.is_in_field = false;
    }

    pub fn is_open(&self) -> bool {
        self.is_open
    }

    /// The protocol, the code and the message.
    pub fn status_line(&self) -> Option<[&[u8]; 3]> {
        self.status.clone().map(|parts| parts.map(|part| &self.text[part]))
    }

    pub fn status(&self) -> Option<u16> {
        let [_, digits, _] = self.status_line()?;
        Some(
            digits
                .iter()
                .fold(0u16, |code, digit| code.saturating_mul(10).saturating_add((digit - b'0').into())),
        )
    }

    /// A protocol without a status line has no way to say otherwise.
    pub fn is_success(&self) -> bool {
        self.status().is_none_or(|status| (200..300).contains(&status))
    }

    pub fn names(&self) -> &[u8] {
        self.names.trim_ascii_end()
    }

    /// Each name, in lower case, with its value.
    pub fn fields(&self) -> impl Iterator<Item = (&[u8], &[u8])> {
        self.fields.iter().map(|&[name, value, end]| (&self.text[name..value], &self.text[value..end]))
    }

    pub fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a [u8]> {
        let named = self.fields.iter().filter(move |&&[name, value, _]| {
            value - name == key.len() && &self.text[name..value] == key.as_bytes()
        });
        named.map(|&[_, value, end]| &self.text[value..end])
    }

    pub fn get<'a>(&'a self, key: &'a str) -> Option<&'a [u8]> {
        self.values(key).next()
    }

    /// The length of the body on the wire, if the head tells it.
    pub fn content_length(&self) -> Option<u64> {
        number(self.get("content-length").filter(|_| self.get("transfer-encoding").is_none())?)
    }
}

/// A header's value that is all digits.
pub fn number(text: &[u8]) -> Option<u64> {
    std::str::from_utf8(text).ok().filter(|text| !text.starts_with('+'))?.parse().ok()
}

/// For a text of pieces that each end in `end`. It works in place, and so needs no memory.
pub fn retain_pieces(text: &mut Vec<u8>, end: u8, is_kept: impl Fn(&[u8]) -> bool) {
    let (mut from, mut to) = (0, 0);
    while let Some(length) = memchr::memchr(end, &text[from..]) {
        if is_kept(&text[from..from + length]) {
            (from != to).then(|| text.copy_within(from..=from + length, to));
            to += length + 1;
        }
        from += length + 1;
    }
    text.truncate(to);
}

fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// The longest start of `text` whose bytes all fit, and the rest.
fn span(text: &[u8], fits: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|byte| !fits(byte)).unwrap_or(text.len()))
}

fn trim(text: &[u8]) -> &[u8] {
    let text = span(text, is_blank).1;
    &text[..text.iter().rposition(|byte| !is_blank(byte) && *byte != b'\r').map_or(0, |last| last + 1)]
}

fn status(line: &[u8]) -> Option<[&[u8]; 3]> {
    let (protocol, rest) = span(line, |byte| !byte.is_ascii_whitespace());
    let (code, rest) = span(span(rest, is_blank).1, u8::is_ascii_digit);
    let message = span(span(rest, is_blank).1, |&byte| byte != b'\r').0;
    (!code.is_empty()).then_some([protocol, code, message])
}

fn field(line: &[u8]) -> Option<(&[u8], &[u8])> {
    let (name, rest) = span(line, |&byte| byte > b' ' && byte != b':');
    let value = span(rest, is_blank).1.strip_prefix(b":").filter(|_| !name.is_empty())?;
    Some((name, trim(value)))
}
