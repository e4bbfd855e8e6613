//! A request's headers, as lines in libcurl's form: `Name: value`, `Name;` for an empty value, and
//! `Name:` to keep libcurl from adding its own.

use super::head::retain_pieces;
use crate::curl::text::Rule;
use crate::curl::List;
use crate::host::{misuse, Result};
use crate::os::{try_c_line, try_copy, try_extend, try_map, try_push};

/// What may go only to the origin that it was meant for.
pub const CREDENTIALS: [&str; 2] = ["Authorization", "Cookie"];

/// Each line ends in a line feed, and has no other line break and no NUL.
#[derive(Default, PartialEq)]
pub struct Headers(Vec<u8>);

/// Checks a method or a header's name.
pub fn check_token(what: &str, text: &[u8]) -> Result<()> {
    let fits = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-' || b"!#$%&'*+.^_`|~".contains(byte);
    match text {
        [_, ..] if text.iter().all(fits) => Ok(()),
        _ if text.iter().any(|byte| b"\r\n".contains(byte)) => {
            Err(misuse!("the {what} has a line break in it"))
        }
        _ => Err(misuse!("the {what} '{}' is not an HTTP token", text.escape_ascii())),
    }
}

fn name_of(line: &[u8]) -> &[u8] {
    &line[..line.iter().position(|byte| matches!(byte, b':' | b';')).unwrap_or(line.len())]
}

#[inline]
fn is_named(line: &[u8], name: &[u8]) -> bool {
    matches!(line.get(name.len()), Some(b':' | b';')) && line[..name.len()].eq_ignore_ascii_case(name)
}

impl Headers {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(Vec::with_capacity(bytes))
    }

    /// Takes lines that are in libcurl's form already.
    pub fn from_lines(lines: Vec<u8>) -> Result<Self> {
        let is_sound = lines.ends_with(b"\n") && memchr::memchr2(b'\r', 0, &lines).is_none();
        is_sound.then_some(Self(lines)).ok_or_else(|| misuse!("the header lines are malformed"))
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self(try_copy(&self.0)?))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let mut start = 0;
        memchr::memchr_iter(b'\n', &self.0)
            .map(move |end| &self.0[std::mem::replace(&mut start, end + 1)..end])
    }

    /// Takes a user's text. Without a value, the header is one to leave out.
    pub fn add(&mut self, name: &[u8], value: Option<&[u8]>) -> Result<()> {
        check_token("header name", name)?;
        match value.map(<[u8]>::trim_ascii) {
            None => self.add_parts(&[name, b":"]),
            Some(b"") => self.add_parts(&[name, b";"]),
            Some(value) if memchr::memchr3(b'\r', b'\n', 0, value).is_none() => {
                self.add_parts(&[name, b": ", value])
            }
            Some(value) => {
                let unfolded = Rule::Header.apply(try_copy(value)?);
                let unfolded = unfolded.map_err(|why| misuse!("the header {} {why}", name.escape_ascii()))?;
                self.add_parts(&[name, b": ", unfolded.as_bytes()])
            }
        }
    }

    /// Takes the parts of a line that is known to be sound.
    pub fn add_parts(&mut self, parts: &[&[u8]]) -> Result<()> {
        try_extend(&mut self.0, parts)?;
        Ok(try_push(&mut self.0, b'\n')?)
    }

    pub fn add_unless_named(&mut self, name: &str, rest: &[&[u8]]) -> Result<()> {
        if self.names(name) {
            return Ok(());
        }
        try_extend(&mut self.0, &[name.as_bytes()])?;
        self.add_parts(rest)
    }

    /// Whether it has that header, or says to leave it out.
    pub fn names(&self, name: &str) -> bool {
        self.lines().any(|line| is_named(line, name.as_bytes()))
    }

    /// The values that are not empty.
    pub fn values<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a [u8]> {
        let lines = self.lines().filter(|line| is_named(line, name.as_bytes()));
        lines.map(|line| line[name.len() + 1..].trim_ascii()).filter(|value| !value.is_empty())
    }

    pub fn get<'a>(&'a self, name: &'a str) -> Option<&'a [u8]> {
        self.values(name).next()
    }

    fn retain(&mut self, is_kept: impl Fn(&[u8]) -> bool) {
        retain_pieces(&mut self.0, b'\n', is_kept);
    }

    pub fn remove(&mut self, names: &[&str]) {
        self.retain(|line| !names.iter().any(|name| is_named(line, name.as_bytes())));
    }

    /// Removes all that describes a body.
    pub fn remove_content(&mut self) {
        self.retain(|line| !line.get(..8).is_some_and(|start| start.eq_ignore_ascii_case(b"Content-")));
        self.remove(&["Expect", "Transfer-Encoding"]);
    }

    /// Adds the other's lines, in place of any with the same names.
    pub fn merge(&mut self, other: &Self) -> Result<()> {
        if other.0.is_empty() {
            return Ok(());
        }
        self.retain(|line| {
            let name = name_of(line);
            !other.lines().any(|theirs| is_named(theirs, name))
        });
        self.append(other)
    }

    pub fn append(&mut self, other: &Self) -> Result<()> {
        Ok(try_extend(&mut self.0, &[&other.0])?)
    }

    pub fn to_list(&self) -> Result<List> {
        Ok(List::new(try_map(self.lines(), |line| try_c_line(&[line]))?)?)
    }
}
