//! The Netscape cookie file, as curl, Python, browsers' extensions and editors save it.

use std::borrow::Cow;

use crate::os::{try_concat, try_copy, try_extend, try_push, NoMemory};

const HEADING: &[u8] = b"# Netscape HTTP Cookie File\n";
const HTTP_ONLY: &[u8] = b"#HttpOnly_";

#[derive(Debug, PartialEq, Eq, Hash)]
pub struct Cookie {
    /// In lower case, and without a dot before it.
    pub domain: Vec<u8>,
    pub includes_subdomains: bool,
    pub path: Vec<u8>,
    pub is_secure: bool,
    pub is_http_only: bool,
    /// In seconds since the epoch. 0 for a session's.
    pub expires: u64,
    pub name: Vec<u8>,
    pub value: Vec<u8>,
}

#[derive(Debug, PartialEq)]
pub enum Line {
    Cookie(Cookie),
    /// A `Set-Cookie` header, which libcurl also reads from such a file.
    Header(Vec<u8>),
}

#[derive(Debug, PartialEq)]
pub enum Unreadable {
    /// The first that is neither a cookie nor a comment.
    AtLine(usize),
    NoMemory,
}

impl From<NoMemory> for Unreadable {
    fn from(_: NoMemory) -> Self {
        Self::NoMemory
    }
}

pub fn read(bytes: &[u8]) -> Result<Vec<Line>, Unreadable> {
    let text = from_utf16(bytes)?;
    let lines = text.split(|&byte| byte == b'\n').flat_map(|line| {
        let end = line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1);
        line[..end].split(|&byte| byte == b'\r')
    });
    let mut found = Vec::new();
    for (index, line) in lines.enumerate() {
        // Files that were joined have a byte order mark each.
        let line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line).trim_ascii_start();
        let line = match line {
            _ if line.contains(&0) => return Err(Unreadable::AtLine(index + 1)),
            [] | [b'#', ..] if !line.starts_with(HTTP_ONLY) => continue,
            _ if is_header(line) => Line::Header(try_copy(line)?),
            _ => Line::Cookie(Cookie::parse(line).ok_or(Unreadable::AtLine(index + 1))??),
        };
        try_push(&mut found, line)?;
    }
    Ok(found)
}

fn is_header(line: &[u8]) -> bool {
    line.get(..11).is_some_and(|it| it.eq_ignore_ascii_case(b"Set-Cookie:"))
}

pub fn write<'a>(cookies: impl IntoIterator<Item = &'a Cookie>) -> Result<Vec<u8>, NoMemory> {
    let mut text = HEADING.to_vec();
    cookies.into_iter().try_for_each(|cookie| try_extend(&mut text, &[&cookie.line()?, b"\n"]))?;
    Ok(text)
}

/// A text that does not start as UTF-16 does is left as it is.
fn from_utf16(bytes: &[u8]) -> Result<Cow<'_, [u8]>, Unreadable> {
    let unit = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return Ok(bytes.into()),
    };
    // An odd byte at the end stands for a lone surrogate.
    let (units, mut text) =
        (bytes[2..].chunks(2).map(|pair| pair.try_into().map_or(0xD800, unit)), Vec::new());
    for character in char::decode_utf16(units) {
        let character = character.map_err(|_| Unreadable::AtLine(1))?;
        try_extend(&mut text, &[character.encode_utf8(&mut [0; 4]).as_bytes()])?;
    }
    Ok(text.into())
}

fn flag(field: &[u8]) -> Option<bool> {
    let names = [&b"FALSE"[..], b"TRUE"];
    names.iter().position(|name| field.trim_ascii().eq_ignore_ascii_case(name)).map(|place| place == 1)
}

/// Python leaves a session's empty, others write -1, and browsers' extensions add a fraction.
fn expiry(field: &[u8]) -> Option<u64> {
    match std::str::from_utf8(field).ok()?.trim() {
        "" => Some(0),
        text => text
            .parse()
            .ok()
            .or_else(|| text.parse().ok().filter(|it: &f64| it.is_finite()).map(|it| it as u64)),
    }
    .map(|seconds| seconds.min(i64::MAX as u64))
}

impl Cookie {
    /// `None` if the line is no cookie.
    pub fn parse(line: &[u8]) -> Option<Result<Self, NoMemory>> {
        let (is_http_only, line) = line.strip_prefix(HTTP_ONLY).map_or((false, line), |rest| (true, rest));
        // An editor may have turned the tabs into spaces. A value with a space in it is then beyond telling.
        let fields: Vec<_> = match line.contains(&b'\t') {
            true => line.splitn(7, |&byte| byte == b'\t').collect(),
            false => line.split(|&byte| byte == b' ').filter(|field| !field.is_empty()).take(8).collect(),
        };
        let value = match fields.len() {
            6 if line.contains(&b'\t') => &b""[..],
            // A spreadsheet adds empty columns. No server's name or value begins or ends with a blank.
            7 => fields[6].trim_ascii(),
            _ => return None,
        };
        let domain = fields[0].trim_ascii();
        let domain = &domain[domain.iter().position(|&byte| byte != b'.')?..];
        domain
            .first()
            .filter(|&&first| first != b'#' && first > b' ' && !domain.starts_with(b"\xEF\xBB\xBF"))?;
        (!is_header(domain)).then_some(())?;
        let (includes_subdomains, is_secure, expires) =
            (flag(fields[1])?, flag(fields[3])?, expiry(fields[4])?);
        let path = Some(fields[2].trim_ascii()).filter(|it| !it.is_empty()).unwrap_or(b"/");
        Some(try_copy(domain).and_then(|mut domain| {
            domain.make_ascii_lowercase();
            let (path, name, value) = (try_copy(path)?, try_copy(fields[5].trim_ascii())?, try_copy(value)?);
            Ok(Self { domain, includes_subdomains, path, is_secure, is_http_only, expires, name, value })
        }))
    }

    /// With a dot before it if it includes subdomains.
    pub fn dotted_domain(&self) -> Result<Vec<u8>, NoMemory> {
        try_concat(&[if self.includes_subdomains { b"." } else { b"" }, &self.domain])
    }

    pub fn line(&self) -> Result<Vec<u8>, NoMemory> {
        let flag = |is_set| if is_set { &b"\tTRUE\t"[..] } else { b"\tFALSE\t" };
        try_concat(&[
            if self.is_http_only { HTTP_ONLY } else { b"" },
            &self.dotted_domain()?,
            flag(self.includes_subdomains),
            &self.path,
            flag(self.is_secure),
            format!("{}\t", self.expires).as_bytes(),
            &self.name,
            b"\t",
            &self.value,
        ])
    }

    /// A cookie replaces another with the same key.
    pub fn key(&self) -> (&[u8], bool, &[u8], &[u8]) {
        (&self.domain, self.includes_subdomains, &self.path, &self.name)
    }
}
