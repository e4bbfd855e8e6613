//! A request's URL: its origin, how another is resolved against it, and how text is added to it.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;

use oxiri::IriRef;
use percent_encoding::{percent_encode, AsciiSet, CONTROLS, NON_ALPHANUMERIC};

/// These would end the request line. Bytes that are not ASCII are always encoded.
const UNSENDABLE: &AsciiSet = &CONTROLS.add(b' ');

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');

/// The scheme, the host and the port, in a form that compares equal for the same server.
pub type Origin = Rc<[u8]>;

#[derive(Clone)]
pub struct Url {
    text: Vec<u8>,
    /// The length of the scheme, without its colon.
    scheme: usize,
    /// As libcurl finds it: after any number of slashes, or first if there is no scheme.
    authority: Range<usize>,
}

impl Url {
    /// As a browser does, this trims the text, and encodes what cannot be sent.
    pub fn new(text: &[u8]) -> Self {
        let mut url = Self::parse(text.trim_ascii().to_vec());
        if url.rest().iter().any(|byte| !byte.is_ascii_graphic()) {
            let rest = url.text.split_off(url.authority.end);
            url.text.extend(percent_encode(&rest, UNSENDABLE).flat_map(str::bytes));
        }
        url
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

    pub fn origin(&self) -> Origin {
        let server = self.login_and_server().1;
        let usual_port: &[u8] = if self.is_https() { b":443" } else { b":80" };
        let server = server.strip_suffix(usual_port).filter(|_| self.is_http()).unwrap_or(server);
        let scheme = if self.scheme == 0 { b"http" } else { self.scheme() };
        scheme.iter().chain(b" ").chain(server).map(u8::to_ascii_lowercase).collect()
    }

    pub fn without_login(&self) -> Vec<u8> {
        [&self.text[..self.authority.start], self.login_and_server().1, self.rest()].concat()
    }

    /// Takes the other's user name and password, unless it has its own.
    pub fn inherit_login(self, other: &Self) -> Self {
        if !self.login_and_server().0.is_empty() {
            return self;
        }
        let (before, after) = self.text.split_at(self.authority.start);
        Self::parse([before, other.login_and_server().0, after].concat())
    }

    pub fn join(&self, reference: &[u8]) -> Self {
        let base = match self.scheme {
            0 => Cow::from([b"http://", &self.text[..]].concat()),
            _ => Cow::from(&self.text),
        };
        let (base, reference) = (as_string(&base), as_string(reference.trim_ascii()));
        let joined = IriRef::parse_unchecked(&*base).resolve_unchecked(&IriRef::parse_unchecked(&*reference));
        Self::new(joined.as_str().as_bytes())
    }

    /// Takes pairs that `add_pair` has encoded.
    pub fn add_query(&mut self, query: &[u8]) {
        let end = memchr::memchr(b'#', &self.text).unwrap_or(self.text.len());
        let separator = match &self.text[..end] {
            _ if query.is_empty() => None,
            before if !before.contains(&b'?') => Some(b'?'),
            [.., b'&'] => None,
            [before @ .., b'?'] if !before.contains(&b'?') => None,
            _ => Some(b'&'),
        };
        self.text.splice(end..end, separator.iter().chain(query).copied());
    }
}

/// Bytes that are not UTF-8 are percent-encoded, as they would be in the end.
fn as_string(text: &[u8]) -> Cow<'_, str> {
    std::str::from_utf8(text).map_or_else(|_| percent_encode(text, CONTROLS).into(), Cow::from)
}

/// Adds to a query or a form. A name without a value has no `=`.
pub fn add_pair(query: &mut Vec<u8>, name: &[u8], value: Option<&[u8]>, space: &str) {
    let separators = [(!query.is_empty()).then_some(b'&'), value.map(|_| b'=')];
    for (separator, text) in separators.into_iter().zip([name, value.unwrap_or_default()]) {
        query.extend(separator);
        for piece in percent_encode(text, RESERVED) {
            query.extend_from_slice(if piece == "%20" { space } else { piece }.as_bytes());
        }
    }
}
