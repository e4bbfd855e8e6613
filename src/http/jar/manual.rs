//! Cookies that no transfer brings or takes: those that a program lists and sets, and those of a mock.

use super::file::Cookie;
use super::{command, from_header, list, Jar, NO_DOMAIN};
use crate::curl;
use crate::host::{misuse, Result, Value};
use crate::http::arguments::{Argument, Arguments};
use crate::http::url::Url;
use crate::os::{try_copy, try_extend, try_map};

/// What libcurl keeps of a name and a value together.
const LARGEST: usize = 4095;

fn field(value: Argument, forbidden: &[u8]) -> Result<Vec<u8>> {
    let (name, text) = (value.name, value.text()?.into_printed());
    match text.iter().find(|byte| byte.is_ascii_control() || forbidden.contains(byte)) {
        Some(byte) => Err(misuse!("the {name} of a cookie cannot have '{}' in it", byte.escape_ascii())),
        None => Ok(text),
    }
}

fn is_for_host(cookie: &Cookie, host: &[u8]) -> bool {
    let (subdomain, rest) = host.split_at(host.len().saturating_sub(cookie.domain.len()));
    rest.eq_ignore_ascii_case(&cookie.domain)
        && (subdomain.is_empty() || (cookie.includes_subdomains && subdomain.ends_with(b".")))
}

impl Jar {
    /// A hash for each cookie.
    pub fn describe(&self) -> Result<Vec<Value<'static>>> {
        try_map(self.cookies()?, |cookie| {
            let fields = [
                ("domain", cookie.dotted_domain()?.into()),
                ("name", cookie.name.into()),
                ("value", cookie.value.into()),
                ("path", cookie.path.into()),
                ("expires", (cookie.expires as i64).into()),
                ("secure", i32::from(cookie.is_secure).into()),
                ("http_only", i32::from(cookie.is_http_only).into()),
            ];
            Ok(Value::Pairs(
                fields.into_iter().flat_map(|(name, value): (_, Value)| [name.into(), value]).collect(),
            ))
        })
    }

    /// Takes the fields that `describe` gives.
    pub fn set(&self, fields: Arguments) -> Result<()> {
        let (mut name, mut value, mut domain, mut path) = (None, None, None, None);
        let (mut expires, mut is_secure, mut is_http_only) = (None, false, false);
        fields.each_pair(|key, given| {
            match key {
                "name" => name = given.optional(|it| field(it, b";= "))?,
                "value" => value = given.optional(|it| field(it, b";"))?,
                "domain" => domain = given.optional(|it| field(it, b"; /#"))?,
                "path" => path = given.optional(|it| field(it, b";"))?,
                "expires" => {
                    let seconds =
                        |text: &str| text.parse().ok().filter(|&it: &f64| it >= 0.0).map(|it| it as i64);
                    expires =
                        given.optional(|it| it.parsed("a number of seconds since the epoch", seconds))?
                }
                "secure" => is_secure = given.flag()?,
                "http_only" => is_http_only = given.flag()?,
                _ => return Err(misuse!("a cookie has no field {key}")),
            }
            Ok(())
        })?;
        let missing = |what| move || misuse!("set_cookie needs a {what}");
        let name = name.filter(|it| !it.is_empty()).ok_or_else(missing("name"))?;
        let value = value.ok_or_else(missing("value"))?;
        let mut domain =
            domain.filter(|it| it.iter().any(|&byte| byte != b'.')).ok_or_else(missing("domain"))?;
        if let Some(path) = path.as_ref().filter(|it| it.first().is_some_and(|&first| first != b'/')) {
            return Err(misuse!(
                "the path of a cookie starts with a slash, and '{}' does not",
                path.escape_ascii()
            ));
        }
        if name.len() + value.len() > LARGEST {
            return Err(misuse!(
                "a cookie's name and value may have {LARGEST} bytes, not {}",
                name.len() + value.len()
            ));
        }
        domain.make_ascii_lowercase();
        let cookie = Cookie {
            includes_subdomains: domain[0] == b'.',
            domain: try_copy(domain.strip_prefix(b".").unwrap_or(&domain))?,
            path: path.filter(|it| !it.is_empty()).unwrap_or_else(|| b"/".into()),
            is_secure,
            is_http_only,
            expires: 0,
            name,
            value,
        };
        // libcurl has rules of its own, as for names that start with __Secure-, and refuses without a word.
        let trial = curl::Handle::new()?;
        command(&trial, cookie.line()?)?;
        if list(&trial)?.is_empty() {
            return Err(misuse!("libcurl does not accept the cookie {}", cookie.name.escape_ascii()));
        }
        self.add(&Cookie { expires: expires.unwrap_or_default() as u64, ..cookie })
    }

    /// The value of the `Cookie` header that libcurl would send to that URL.
    pub fn header_for(&self, url: &Url) -> Result<Vec<u8>> {
        let is_for_path = |path: &[u8]| {
            url.path()
                .strip_prefix(path)
                .is_some_and(|rest| path.ends_with(b"/") || matches!(rest, [] | [b'/', ..]))
        };
        let cookies = self.cookies()?.into_iter();
        let sent = cookies.filter(|it| {
            is_for_host(it, url.host()) && is_for_path(&it.path) && (url.is_https() || !it.is_secure)
        });
        let mut header = Vec::new();
        for (index, cookie) in sent.enumerate() {
            try_extend(
                &mut header,
                &[if index == 0 { b"" } else { b"; " }, &cookie.name, b"=", &cookie.value],
            )?;
        }
        Ok(header)
    }

    /// Takes the value of a `Set-Cookie` header, as if it had come from that URL.
    pub fn receive(&self, url: &Url, value: &[u8]) -> Result<()> {
        let folder = &url.path()[..memchr::memrchr(b'/', url.path()).unwrap_or(0).max(1)];
        let Some(mut cookie) = from_header(value, folder)? else { return Ok(()) };
        if cookie.domain == NO_DOMAIN {
            cookie.domain = try_copy(url.host())?;
            cookie.domain.make_ascii_lowercase();
        }
        if is_for_host(&cookie, url.host()) {
            self.add(&cookie)?;
        }
        Ok(())
    }
}
