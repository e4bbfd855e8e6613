//! A request's URL: its origin, how another is resolved against it, and how text is added to it.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;

use oxiri::IriRef;
use percent_encoding::{percent_encode, AsciiSet, CONTROLS, NON_ALPHANUMERIC};

use crate::os::{try_collect, try_concat, try_copy, try_extend, try_reserve, NoMemory};

/// These would end the request line. Bytes that are not ASCII are always encoded.
const UNSENDABLE: &AsciiSet = &CONTROLS.add(b' ');

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The scheme, the host and the port, in a form that compares equal for the same server.
pub type Origin = Rc<Vec<u8>>;

pub struct Url {
    text: Vec<u8>,
    /// The length of the scheme, without its colon.
    scheme: usize,
    /// As libcurl finds it: after any number of slashes, or first if there is no scheme.
    authority: Range<usize>,
}

impl Url {
    /// As a browser does, this trims the text, and encodes what cannot be sent.
    pub fn new(text: &[u8]) -> Result<Self, NoMemory> {
        let mut url = Self::parse(try_copy(text.trim_ascii())?);
        if url.rest().iter().any(|byte| !byte.is_ascii_graphic()) {
            url.text.truncate(url.authority.end);
            percent_encode(&text.trim_ascii()[url.authority.end..], UNSENDABLE)
                .try_for_each(|piece| try_extend(&mut url.text, &[piece.as_bytes()]))?;
        }
        Ok(url)
    }

    pub fn try_clone(&self) -> Result<Self, NoMemory> {
        Ok(Self { text: try_copy(&self.text)?, scheme: self.scheme, authority: self.authority.clone() })
    }

    fn parse(text: Vec<u8>) -> Self {
        let length =
            text.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
        let is_scheme = length > 0 && text[0].is_ascii_alphabetic() && text[length..].starts_with(b":/");
        let (scheme, start) = match &text[length..] {
            _ if !is_scheme => (0, 0),
            _ if text[..length].eq_ignore_ascii_case(b"file") => (length, length + 1),
            rest => (length, length + 1 + rest[1..].iter().take_while(|&&byte| byte == b'/').count()),
        };
        let end = memchr::memchr3(b'/', b'?', b'#', &text[start..]).map_or(text.len(), |at| start + at);
        Self { text, scheme, authority: start..end }
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.text
    }

    /// Empty if libcurl is to guess.
    pub fn scheme(&self) -> &[u8] {
        &self.text[..self.scheme]
    }

    /// That of a URL such as `mailto:ann@example.com`, which libcurl would take for a user's name.
    pub fn opaque_scheme(&self) -> Option<&[u8]> {
        let (name, rest) = self.text.split_at(self.text.iter().position(|byte| !byte.is_ascii_alphabetic())?);
        matches!(rest, [b':', next, ..] if !next.is_ascii_digit()).then_some(name)
    }

    pub fn is_https(&self) -> bool {
        self.scheme().eq_ignore_ascii_case(b"https")
    }

    pub fn is_http(&self) -> bool {
        self.scheme == 0 || self.scheme().eq_ignore_ascii_case(b"http") || self.is_https()
    }

    /// The login with its `@`, and the host with its port.
    fn login_and_server(&self) -> (&[u8], &[u8]) {
        let authority = &self.text[self.authority.clone()];
        authority.split_at(memchr::memrchr(b'@', authority).map_or(0, |at| at + 1))
    }

    pub fn host(&self) -> &[u8] {
        let server = self.login_and_server().1;
        let port = server.iter().rposition(|byte| !byte.is_ascii_digit()).filter(|&at| server[at] == b':');
        &server[..port.unwrap_or(server.len())]
    }

    fn rest(&self) -> &[u8] {
        &self.text[self.authority.end..]
    }

    pub fn path(&self) -> &[u8] {
        let path = self.rest().split(|byte| b"?#".contains(byte)).next();
        path.filter(|path| !path.is_empty()).unwrap_or(b"/")
    }

    pub fn origin(&self) -> Result<Origin, NoMemory> {
        let server = self.login_and_server().1;
        let usual_port: &[u8] = if self.is_https() { b":443" } else { b":80" };
        let server = server.strip_suffix(usual_port).filter(|_| self.is_http()).unwrap_or(server);
        let scheme = if self.scheme == 0 { b"http" } else { self.scheme() };
        let mut origin = try_concat(&[scheme, b" ", server])?;
        origin.make_ascii_lowercase();
        Ok(origin.into())
    }

    pub fn without_login(&self) -> Result<Vec<u8>, NoMemory> {
        try_concat(&[&self.text[..self.authority.start], self.login_and_server().1, self.rest()])
    }

    /// Takes the other's user name and password, unless it has its own.
    pub fn inherit_login(self, other: &Self) -> Result<Self, NoMemory> {
        if !self.login_and_server().0.is_empty() {
            return Ok(self);
        }
        let (before, after) = self.text.split_at(self.authority.start);
        try_concat(&[before, other.login_and_server().0, after]).map(Self::parse)
    }

    pub fn join(&self, reference: &[u8]) -> Result<Self, NoMemory> {
        let base = match self.scheme {
            0 => Cow::from(try_concat(&[b"http://", &self.text])?),
            _ => Cow::from(&self.text),
        };
        let (base, reference, mut room) = (as_string(&base)?, as_string(reference.trim_ascii())?, Vec::new());
        // Resolving adds no more than a slash and a dot.
        try_reserve(&mut room, base.len() + reference.len() + 2)?;
        let mut joined = String::from_utf8(room).unwrap_or_default();
        IriRef::parse_unchecked(&*base)
            .resolve_into_unchecked(&IriRef::parse_unchecked(&*reference), &mut joined);
        Self::new(joined.as_bytes())
    }

    /// Takes pairs that `add_pair` has encoded.
    pub fn add_query(&mut self, query: &[u8]) -> Result<(), NoMemory> {
        let (before, fragment) =
            self.text.split_at(memchr::memchr(b'#', &self.text).unwrap_or(self.text.len()));
        let separator = match before {
            _ if query.is_empty() => "",
            before if !before.contains(&b'?') => "?",
            [.., b'&'] => "",
            [before @ .., b'?'] if !before.contains(&b'?') => "",
            _ => "&",
        };
        self.text = try_concat(&[before, separator.as_bytes(), query, fragment])?;
        Ok(())
    }
}

/// Bytes that are not UTF-8 are percent-encoded, as they would be in the end.
fn as_string(text: &[u8]) -> Result<Cow<'_, str>, NoMemory> {
    std::str::from_utf8(text).map(Cow::from).or_else(|_| {
        let encoded = try_collect(percent_encode(text, CONTROLS).flat_map(str::bytes))?;
        Ok(String::from_utf8(encoded).unwrap_or_default().into())
    })
}

/// Adds to a query or a form. A name without a value has no `=`.
pub fn add_pair(query: &mut Vec<u8>, name: &[u8], value: Option<&[u8]>, space: &str) -> Result<(), NoMemory> {
    let separators = [(!query.is_empty()).then_some(b'&'), value.map(|_| b'=')];
    for (separator, text) in separators.into_iter().zip([name, value.unwrap_or_default()]) {
        try_extend(query, &[separator.as_slice()])?;
        for piece in percent_encode(text, RESERVED) {
            try_extend(query, &[if piece == "%20" { space } else { piece }.as_bytes()])?;
        }
    }
    Ok(())
}
