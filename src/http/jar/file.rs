//! The Netscape cookie file, as curl, Python, browsers' extensions and editors save it.

const HEADING: &[u8] = b"# Netscape HTTP Cookie File\n";
const HTTP_ONLY: &[u8] = b"#HttpOnly_";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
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

/// The error is the number of the first line that is neither a cookie nor a comment.
pub fn read(bytes: &[u8]) -> Result<Vec<Line>, usize> {
    let text = from_utf16(bytes).ok_or(1usize)?;
    let lines = text.split(|&byte| byte == b'\n').flat_map(|line| {
        let end = line.iter().rposition(|&byte| byte != b'\r').map_or(0, |last| last + 1);
        line[..end].split(|&byte| byte == b'\r')
    });
    let mut found = Vec::new();
    for (index, line) in lines.enumerate() {
        // Files that were joined have a byte order mark each.
        let line = line.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(line).trim_ascii_start();
        found.push(match line {
            _ if line.contains(&0) => return Err(index + 1),
            [] | [b'#', ..] if !line.starts_with(HTTP_ONLY) => continue,
            _ if line.get(..11).is_some_and(|it| it.eq_ignore_ascii_case(b"Set-Cookie:")) => {
                Line::Header(line.into())
            }
            _ => Line::Cookie(Cookie::parse(line).ok_or(index + 1)?),
        });
    }
    Ok(found)
}

pub fn write<'a>(cookies: impl IntoIterator<Item = &'a Cookie>) -> Vec<u8> {
    let lines = cookies.into_iter().flat_map(|cookie| cookie.line().into_iter().chain([b'\n']));
    HEADING.iter().copied().chain(lines).collect()
}

/// Any other text is left as it is. `None` if it starts as UTF-16 does, but is not.
fn from_utf16(bytes: &[u8]) -> Option<Vec<u8>> {
    let unit = match bytes {
        [0xFF, 0xFE, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] => u16::from_be_bytes,
        _ => return Some(bytes.into()),
    };
    let units: Option<Vec<_>> = bytes[2..].chunks(2).map(|pair| pair.try_into().ok().map(unit)).collect();
    String::from_utf16(&units?).ok().map(String::into_bytes)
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
    pub fn parse(line: &[u8]) -> Option<Self> {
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
        Some(Self {
            domain: Some(domain.to_ascii_lowercase()).filter(|it| !it.starts_with(b"set-cookie:"))?,
            includes_subdomains: flag(fields[1])?,
            path: Some(fields[2].trim_ascii()).filter(|it| !it.is_empty()).unwrap_or(b"/").into(),
            is_secure: flag(fields[3])?,
            is_http_only,
            expires: expiry(fields[4])?,
            name: fields[5].trim_ascii().into(),
            value: value.into(),
        })
    }

    /// With a dot before it if it includes subdomains.
    pub fn dotted_domain(&self) -> Vec<u8> {
        [if self.includes_subdomains { &b"."[..] } else { b"" }, &self.domain].concat()
    }

    pub fn line(&self) -> Vec<u8> {
        let flag = |is_set| if is_set { &b"TRUE"[..] } else { b"FALSE" };
        let domain = [if self.is_http_only { HTTP_ONLY } else { b"" }, &self.dotted_domain()].concat();
        let (subdomains, secure, expires) =
            (flag(self.includes_subdomains), flag(self.is_secure), self.expires.to_string());
        [&domain, subdomains, &self.path, secure, expires.as_bytes(), &self.name, &self.value].join(&b'\t')
    }

    /// A cookie replaces another with the same key.
    pub fn key(&self) -> (&[u8], bool, &[u8], &[u8]) {
        (&self.domain, self.includes_subdomains, &self.path, &self.name)
    }
}
