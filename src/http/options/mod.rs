//! The options of a client, and of a request over them. Each is checked once, as it is given.
//!
//! `WWW::Curl::Client` documents the names. Those with an underscore are for the other faces.

mod body;
mod curl;

use std::ffi::CString;
use std::path::Path;
use std::rc::Rc;
use std::time::Duration;

use base64::prelude::{Engine, BASE64_STANDARD};

use super::arguments::{Argument, Arguments};
use super::headers::Headers;
use super::url::{Origin, Url};
use crate::curl::sys;
use crate::curl::text::Rule;
use crate::host::{misuse, Held, Result, Want};
use crate::object::Easy;
use crate::os::{try_c_string, try_concat, try_zeroed};
pub use body::{Body, Given, Reader};
pub use curl::{option, Choice, CurlOptions};

#[derive(Clone, Default)]
pub struct Options {
    pub base_url: Option<Rc<Url>>,
    /// The origin of the client's `base_url`, to which alone its credentials go.
    pub home: Option<Origin>,
    pub client_headers: Rc<Headers>,
    pub headers: Rc<Headers>,
    pub user_agent: Option<Rc<CString>>,
    /// `_target`: what stands in the request line, in place of the URL's path.
    pub target: Option<Rc<CString>>,
    pub query: Option<Rc<Vec<u8>>>,
    pub body: Option<Body>,
    pub credentials: Option<Rc<Credentials>>,
    /// Whether the request has given them itself.
    pub has_own_credentials: bool,
    /// How many of `curl.login` are the client's. The request's follow them.
    pub client_logins: usize,

    pub connect_timeout: Option<Duration>,
    pub idle_timeout: Option<Duration>,
    pub timeout: Option<Duration>,
    pub redirects: Redirects,
    pub retries: u64,
    pub retry_on: Option<Held>,
    /// `Some(0)` is no limit.
    pub max_size: Option<u64>,
    pub decoding: Decoding,
    /// Compression is asked for, but not undone.
    pub keeps_encoding: bool,
    pub http_version: i64,
    pub keeps_cookies: bool,
    pub cookie_jar: Option<Rc<Path>>,

    pub save_to: Option<Rc<Path>>,
    pub resumes: bool,
    pub mirrors: bool,
    pub on_data: Option<Held>,
    pub on_progress: Option<Held>,
    pub shows_progress: bool,
    pub mock: Option<Held>,

    /// What `proxy`, `ca_file` and their kin mean to libcurl.
    pub connection: Rc<Vec<Choice>>,
    pub curl: Rc<CurlOptions>,
    /// The handle to run on, if it is free.
    pub easy: Option<Rc<Easy>>,
    pub face: FaceOptions,
}

pub struct Credentials {
    option: &'static str,
    pub kind: Authentication,
}

pub enum Authentication {
    /// The value of `Authorization`.
    Header(Vec<u8>),
    Digest([Rc<CString>; 2]),
}

#[derive(Clone, Copy, Default)]
pub struct Redirects {
    pub are_followed: bool,
    /// Without one, only a loop is stopped.
    pub limit: Option<u64>,
    pub keep_credentials: bool,
    pub set_referer: bool,
    /// The `CURL_REDIR_POST_` bits.
    pub keep_post: i64,
}

#[derive(Clone, Default)]
pub enum Decoding {
    #[default]
    Off,
    /// With the value of `Accept-Encoding`, if it is not the engine's own.
    On(Option<Rc<CString>>),
    /// For an encoding that only libcurl knows.
    ByLibcurl,
}

/// Where the other faces differ from Client.
#[derive(Clone, Copy, Default)]
pub struct FaceOptions {
    /// `_any_protocol`: the first URL may have any scheme, or none.
    pub takes_any_protocol: bool,
    /// `_times_each_attempt`: a retry has the whole of `timeout` again.
    pub times_each_attempt: bool,
    /// `_is_brief`: a reply has no timings or earlier responses, and no request unless that has changed.
    pub is_brief: bool,
    /// `_lends_handle`: the handle can be asked for after the reply.
    pub lends_handle: bool,
    /// `_saves_ranges`: `save_to` may make a new file of a range that was asked for.
    pub saves_ranges: bool,
    /// `_is_pulled`: `wait_for` returns the body in pieces, as it comes.
    pub is_pulled: bool,
    /// `_closes`: the connection is not kept.
    pub closes: bool,
    /// `_lines` are all of the request's headers, with its framing. The reply describes the peer.
    pub is_verbatim: bool,
    /// `_checks_handshakes`: see `curl::Handle::check_handshakes`.
    pub checks_handshakes: bool,
}

/// What one list of options has had so far.
#[derive(Default)]
struct Seen {
    body: Option<&'static str>,
    credentials: Option<&'static str>,
    download: Option<&'static str>,
    headers: Headers,
    /// The lines of `CURLOPT_HTTPHEADER`.
    lines: Headers,
}

/// Refuses the second of two options that rule each other out.
fn only_one(seen: &mut Option<&'static str>, name: &'static str) -> Result<()> {
    match seen.replace(name) {
        Some(other) if other != name => Err(misuse!("{other} and {name} cannot be given together")),
        _ => Ok(()),
    }
}

impl Options {
    pub fn new(arguments: Arguments) -> Result<Self> {
        let mut options = Self {
            connect_timeout: Some(Duration::from_secs(10)),
            idle_timeout: Some(Duration::from_secs(60)),
            redirects: Redirects { are_followed: true, limit: Some(30), ..Redirects::default() },
            decoding: Decoding::On(None),
            keeps_cookies: true,
            ..Self::default()
        };
        options.read(arguments)?;
        options.home = options.base_url.as_ref().map(|url| url.origin()).transpose()?;
        options.client_headers = std::mem::take(&mut options.headers);
        (options.has_own_credentials, options.client_logins) = (false, options.curl.login.len());
        Ok(options)
    }

    pub fn for_request(self: Rc<Self>, arguments: Arguments) -> Result<Rc<Self>> {
        if arguments.is_empty() {
            return Ok(self);
        }
        let mut options = Self::clone(&self);
        match options.read(arguments)? {
            Some(name) if options.save_to.is_none() => Err(misuse!("{name} needs save_to")),
            _ => Ok(options.into()),
        }
    }

    /// Returns the last option that only a download can have.
    fn read(&mut self, arguments: Arguments) -> Result<Option<&'static str>> {
        let mut seen = Seen::default();
        arguments.each_pair(|name, value| self.set(name, value, &mut seen))?;
        seen.headers.append(&seen.lines)?;
        if !seen.headers.as_bytes().is_empty() {
            self.headers = seen.headers.into();
        }
        self.obey_curl_options();
        Ok(seen.download)
    }

    fn set(&mut self, name: &str, value: Argument, seen: &mut Seen) -> Result<()> {
        match name {
            "base_url" => self.base_url = value.optional(base_url)?,
            "headers" => _ = value.optional(|it| seen.headers.merge(&headers(it)?))?,
            "query" => self.query = value.optional(|it| body::encode_pairs(it, "%20"))?.map(Rc::from),
            "json" | "form" | "multipart" | "content" | "_content" | "_form_content" => {
                self.set_body(name, value, seen)?
            }
            "auth" => self.set_credentials("auth", value.optional(auth)?, seen)?,
            "bearer" => self.set_credentials("bearer", value.optional(bearer)?, seen)?,

            "connect_timeout" | "idle_timeout" | "timeout" | "max_redirects" | "retries"
                if value.is_undef() => {}
            "connect_timeout" => self.connect_timeout = value.seconds()?,
            "idle_timeout" => self.idle_timeout = value.seconds()?,
            "timeout" => self.timeout = value.seconds()?,
            "max_redirects" => {
                self.redirects.limit = Some(value.count()?);
                self.redirects.are_followed = self.redirects.limit != Some(0);
            }
            "retries" => self.retries = value.count()?,
            "retry_on" => self.retry_on = value.optional(Argument::code)?,
            "max_size" => self.max_size = value.optional(Argument::count)?.or(self.max_size),
            "compressed" => self.decoding = if value.flag()? { Decoding::On(None) } else { Decoding::Off },
            "cookies" => self.keeps_cookies = value.flag()?,
            "cookie_jar" => self.cookie_jar = value.optional(Argument::path)?,
            "http_version" => self.http_version = value.optional(http_version)?.unwrap_or_default(),
            "proxy" | "ca_file" | "verify" | "client_cert" | "client_key" | "unix_socket" => {
                self.set_connection(name, value)?
            }
            "curl_options" | "_easy_options" if value.is_undef() => {}
            "curl_options" => self.add_curl_options(value, true, seen)?,

            "save_to" => self.save_to = value.optional(Argument::path)?,
            "resume" | "mirror" => {
                let (name, flag) = if name == "resume" {
                    ("resume", &mut self.resumes)
                } else {
                    ("mirror", &mut self.mirrors)
                };
                *flag = value.flag()?;
                seen.download = flag.then_some(name).or(seen.download);
            }
            "on_data" => self.on_data = value.optional(Argument::code)?,
            "on_progress" => self.on_progress = value.optional(Argument::code)?,
            "progress" => self.shows_progress = value.flag()?,
            "mock" => self.mock = value.optional(Argument::code)?,

            "parallel" | "max_per_host" | "loop" => return Err(misuse!("{name} is an option of new only")),
            "on_done" => return Err(misuse!("on_done is an option of start only")),

            "_user_agent" => self.user_agent = value.optional(line)?.map(Rc::new),
            "_follows" => self.redirects.are_followed = value.flag()?,
            "_most_redirects" => self.redirects.limit = value.optional(Argument::count)?,
            "_easy" => self.easy = Some(value.value.into_object(name, "a WWW::Curl::Easy")?),
            "_easy_options" => self.add_curl_options(value, false, seen)?,
            "_any_protocol" => self.face.takes_any_protocol = value.flag()?,
            "_times_each_attempt" => self.face.times_each_attempt = value.flag()?,
            "_is_brief" => self.face.is_brief = value.flag()?,
            "_lends_handle" => self.face.lends_handle = value.flag()?,
            "_saves_ranges" => self.face.saves_ranges = value.flag()?,
            "_is_pulled" => self.face.is_pulled = value.flag()?,
            "_checks_handshakes" => self.face.checks_handshakes = value.flag()?,
            "_target" => self.target = value.optional(line)?.map(Rc::new),
            "_lines" => (seen.headers, self.face.is_verbatim) = (Headers::from_lines(value.bytes()?)?, true),
            "_closes" => self.face.closes = value.flag()?,
            _ if name.starts_with("CURLOPT_") => {
                return Err(misuse!("unknown option {name}: it goes in curl_options"))
            }
            _ if name.starts_with(char::is_uppercase) => {
                return Err(misuse!("unknown option {name}: a header goes in headers"))
            }
            _ => return Err(misuse!("unknown option {name}")),
        }
        Ok(())
    }

    fn set_credentials(
        &mut self,
        option: &'static str,
        kind: Option<Authentication>,
        seen: &mut Seen,
    ) -> Result<()> {
        let Some(kind) = kind else {
            self.credentials.take_if(|credentials| credentials.option == option);
            return Ok(());
        };
        (self.credentials, self.has_own_credentials) = (Some(Rc::new(Credentials { option, kind })), true);
        only_one(&mut seen.credentials, option)
    }
}

/// A text that is to be sent, with no line break in it.
fn line(value: Argument) -> Result<CString> {
    let name = value.name;
    Rule::Line.apply(value.text()?.into_printed()).map_err(|why| misuse!("{name} {why}"))
}

fn base_url(value: Argument) -> Result<Rc<Url>> {
    let url = Url::new(&value.text()?.into_stored())?;
    if url.scheme().is_empty() {
        let given = url.without_login()?;
        return Err(misuse!("base_url takes a URL with a scheme, not '{}'", given.escape_ascii()));
    }
    Ok(url.into())
}

fn headers(value: Argument) -> Result<Headers> {
    let mut headers = Headers::with_capacity(256);
    for (name, value) in value.pairs(Want::Arguments)? {
        let name = name.into_stored();
        Argument { name: &format_args!("the header {}", name.escape_ascii()), value }.each(|value| {
            let value = value.optional(|it| Ok(it.text()?.into_printed()))?;
            headers.add(&name, value.as_deref())
        })?;
    }
    Ok(headers)
}

fn auth(value: Argument) -> Result<Authentication> {
    let mut items = value.items("an array reference of user and password")?;
    let mut part = |name: &str| {
        let text = items.take(&name).text()?.into_utf8()?;
        let is_clean = !text.iter().any(|byte| b"\r\n".contains(byte));
        try_c_string(text)?
            .filter(|_| is_clean)
            .ok_or_else(|| misuse!("{name} has a line break or a NUL in it"))
    };
    let [user, password] = [part("the user of auth")?, part("the password of auth")?];
    let scheme = |text: &str| ["basic", "digest"].into_iter().find(|name| text.eq_ignore_ascii_case(name));
    let scheme =
        items.take(&"the third item of auth").optional(|it| it.parsed("'basic' or 'digest'", scheme))?;
    match scheme {
        _ if !items.is_empty() => Err(misuse!("auth takes a user, a password and at most one more item")),
        Some("digest") => Ok(Authentication::Digest([user, password].map(Rc::new))),
        _ if user.as_bytes().contains(&b':') => Err(misuse!("the user of auth cannot have a colon in it")),
        _ => {
            let login = try_concat(&[user.as_bytes(), b":", password.as_bytes()])?;
            let mut encoded = try_zeroed(login.len().div_ceil(3) * 4)?;
            BASE64_STANDARD.encode_slice(login, &mut encoded).expect("it has just that length");
            Ok(Authentication::Header(try_concat(&[b"Basic ", &encoded])?))
        }
    }
}

fn bearer(value: Argument) -> Result<Authentication> {
    Ok(Authentication::Header(try_concat(&[b"Bearer ", line(value)?.as_bytes()])?))
}

fn http_version(value: Argument) -> Result<i64> {
    value.parsed("1.0, 1.1, 2 or 3", |text| {
        let version = match text.strip_prefix("HTTP/").unwrap_or(text) {
            "1" | "1.0" => sys::CURL_HTTP_VERSION_1_0,
            "1.1" => sys::CURL_HTTP_VERSION_1_1,
            "2" | "2.0" => sys::CURL_HTTP_VERSION_2_0,
            "3" | "3.0" => sys::CURL_HTTP_VERSION_3,
            _ => return None,
        };
        Some(version.into())
    })
}
