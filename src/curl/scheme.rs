//! What the core must know of a URL's text before libcurl has parsed it.

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Scheme {
    Http,
    Https,
    File,
    Rtsp,
    /// `CURLOPT_DEFAULT_PROTOCOL` decides, or else libcurl guesses from the host.
    #[default]
    Unnamed,
    Other,
}

impl Scheme {
    pub fn named(name: &[u8]) -> Self {
        let known = [
            ("http", Self::Http),
            ("https", Self::Https),
            ("file", Self::File),
            ("rtsp", Self::Rtsp),
            ("", Self::Unnamed),
        ];
        known.iter().find(|it| name.eq_ignore_ascii_case(it.0.as_bytes())).map_or(Self::Other, |it| it.1)
    }

    pub fn of(url: &[u8]) -> Self {
        match url {
            [b'h', b't', b't', b'p', b':', b'/', ..] => Self::Http,
            [b'h', b't', b't', b'p', b's', b':', b'/', ..] => Self::Https,
            _ => Self::named(split_scheme(url).0),
        }
    }
}

/// As in libcurl, a colon without a slash begins a port.
fn split_scheme(url: &[u8]) -> (&[u8], &[u8]) {
    let length = url.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count();
    match url.split_at(length) {
        (name, [b':', b'/', rest @ ..]) => (name, rest),
        _ => (b"", url),
    }
}

/// The user name, password and options, if there are any.
pub fn login(url: &[u8]) -> Option<&[u8]> {
    let mut pieces = split_scheme(url).1.split(|byte| b"/?#".contains(byte));
    let authority = pieces.find(|piece| !piece.is_empty())?;
    Some(&authority[..authority.iter().rposition(|&byte| byte == b'@')?])
}
