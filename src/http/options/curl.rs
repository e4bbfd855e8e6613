//! Options in libcurl's own terms. Most go to the handle as they are. Those that bear on the method, the
//! body, the redirects or the timeouts are carried out by the engine, which must know of them.

use std::ffi::{CStr, CString};
use std::os::unix::ffi::OsStrExt;
use std::ptr;
use std::rc::Rc;
use std::time::Duration;

use super::body::FORM;
use super::{line, Body, Decoding, Given, Options, Reader, Seen};
use crate::curl::options::{self, Kind, Opt};
use crate::curl::sys::{self, CURLoption};
use crate::curl::{constants, library};
use crate::host::{misuse, Error, Result, Shape, Value, Want};
use crate::http::arguments::Argument;
use crate::object::untidy::{self, Manner, Verdict};
use crate::object::{parse, Easy};
use crate::os::{try_collect, try_copy, try_map, try_push};
use crate::transfer::Setting;

/// An option with its value.
pub type Choice = (&'static Opt, Setting);

/// These go only to the origin of the first URL.
const LOGIN: &[&str] =
    &["USERPWD", "USERNAME", "PASSWORD", "XOAUTH2_BEARER", "LOGIN_OPTIONS", "PORT", "COOKIE"];

#[rustfmt::skip]
const TAKEN: &[&str] = &[
    "ACCEPT_ENCODING", "AUTOREFERER", "CONNECTTIMEOUT", "CONNECTTIMEOUT_MS", "COPYPOSTFIELDS", "CURLU",
    "CUSTOMREQUEST", "FOLLOWLOCATION", "HTTPGET", "HTTPPOST", "HTTP_CONTENT_DECODING", "HTTP_VERSION", "INFILESIZE",
    "INFILESIZE_LARGE", "MAXREDIRS", "MIMEPOST", "NOBODY", "POST", "POSTFIELDS", "POSTFIELDSIZE",
    "POSTFIELDSIZE_LARGE", "POSTREDIR", "PUT", "REDIR_PROTOCOLS", "REDIR_PROTOCOLS_STR", "TIMEOUT", "TIMEOUT_MS",
    "UNRESTRICTED_AUTH", "UPLOAD", "URL", "USERAGENT",
];

#[derive(Default)]
pub struct CurlOptions {
    pub plain: Vec<Choice>,
    pub login: Vec<Choice>,
    taken: Vec<Choice>,
}

/// What the `curl_options` make of a request.
#[derive(Default)]
pub struct Overrides {
    pub url: Option<Vec<u8>>,
    /// `CURLOPT_CUSTOMREQUEST`.
    pub method: Option<Vec<u8>>,
    /// What libcurl would choose, given the other options.
    pub implied_method: Option<&'static str>,
    pub body: Option<Body>,
    pub size: Option<u64>,
}

/// One that every supported libcurl has.
pub fn option(id: CURLoption) -> &'static Opt {
    options::by_id(id.into()).expect("libcurl lacks a basic option")
}

fn is_set(setting: &Setting) -> bool {
    !matches!(setting, Setting::Number(0) | Setting::Text(None) | Setting::Held(None) | Setting::Share(None))
}

impl CurlOptions {
    fn try_clone(&self) -> Result<Self> {
        let copy = |choices: &[Choice]| try_collect(choices.iter().cloned());
        Ok(Self { plain: copy(&self.plain)?, login: copy(&self.login)?, taken: copy(&self.taken)? })
    }

    /// The last value of any of those options, unless it clears them.
    pub fn get(&self, names: &[&str]) -> Option<&Setting> {
        let last = self.plain.iter().chain(&self.taken).rfind(|(option, _)| names.contains(&option.name));
        last.map(|(_, setting)| setting).filter(|setting| is_set(setting))
    }

    /// Whether a redirect may go to that scheme. `None` if they do not say.
    pub fn allows_redirect(&self, scheme: &[u8]) -> Option<bool> {
        let last = self.taken.iter().rfind(|(option, _)| option.name.starts_with("REDIR_PROTOCOLS"))?;
        match &last.1 {
            Setting::Number(bits) => {
                let mut protocols = constants::family("CURLPROTO_");
                Some(
                    protocols
                        .any(|(name, bit)| name.as_bytes().eq_ignore_ascii_case(scheme) && bit & bits != 0),
                )
            }
            Setting::Text(Some(list)) => {
                let mut names = list.as_bytes().split(|&byte| byte == b',');
                Some(names.any(|name| name.eq_ignore_ascii_case(scheme) || name.eq_ignore_ascii_case(b"all")))
            }
            _ => None,
        }
    }

    pub fn overrides(&self) -> Result<Overrides> {
        let mut all = Overrides::default();
        let copy = |text: Option<Rc<CString>>| text.map(|text| try_copy(text.as_bytes())).transpose();
        for (option, setting) in &self.taken {
            match (option.name, setting.clone()) {
                ("URL", Setting::Text(url)) => all.url = copy(url)?,
                (_, Setting::Url(Some(url))) => all.url = url.get(b"url", 0)?,
                ("CUSTOMREQUEST", Setting::Text(method)) => all.method = copy(method)?,
                (_, Setting::Bytes(Some(bytes))) => {
                    (all.implied_method, all.body) = (Some("POST"), Some(Body::posted(bytes)))
                }
                (_, Setting::Form(Some(form))) => {
                    (all.implied_method, all.body) = (Some("POST"), Some(Body::multipart(form)))
                }
                (name, Setting::Number(size)) if name.contains("SIZE") => all.size = size.try_into().ok(),
                (_, Setting::Number(0)) => {}
                ("POST", _) => all.implied_method = Some("POST"),
                ("UPLOAD" | "PUT", _) => all.implied_method = Some("PUT"),
                ("NOBODY", _) => (all.implied_method, all.body) = (Some("HEAD"), None),
                ("HTTPGET", _) => (all.implied_method, all.body) = (Some("GET"), None),
                _ => {}
            }
        }
        if let (Some(Body { given: Given::Bytes(bytes, _), .. }), Some(size)) = (&mut all.body, all.size) {
            let whole = bytes.len();
            let start = bytes.get(..size.try_into().unwrap_or(usize::MAX));
            let why = || misuse!("CURLOPT_POSTFIELDSIZE is {size}, but CURLOPT_POSTFIELDS has {whole} bytes");
            *bytes = try_copy(start.ok_or_else(why)?)?.into();
        }
        Ok(all)
    }

    pub fn has_range(&self) -> bool {
        self.get(&["RANGE", "RESUME_FROM", "RESUME_FROM_LARGE"]).is_some()
    }

    /// The source that they name for an upload.
    pub fn reader(&self) -> Option<Body> {
        let held = |name| if let Setting::Held(held) = self.get(&[name])? { held.clone() } else { None };
        let given = match (held("READFUNCTION"), held("READDATA")) {
            (None, None) => return None,
            (None, Some(data)) if data.shape() == Shape::Handle => Given::File(data),
            (None, Some(data)) if data.shape() == Shape::Scalar => Given::Reader(Reader::Scalar),
            _ => Given::Reader(
                held("SEEKFUNCTION").map_or(Reader::Once, |seek| Reader::Seekable(seek, held("SEEKDATA"))),
            ),
        };
        Some(Body { given, media_type: self.get(&["POST"]).map(|_| FORM), has_fixed_type: false })
    }
}

/// A new option is tried on a blank handle. Without one, it has been set on an Easy before, by that class's rules.
fn choice(mut name: Vec<u8>, value: Value<'static>, trial: Option<&Easy>) -> Result<Option<Choice>> {
    name.make_ascii_uppercase();
    let id = parse::constant("CURLOPT_", &name.into(), "it")?;
    let option = options::by_id(id).ok_or_else(|| misuse!("this libcurl has no option {id}"))?;
    let value = Argument { name: option, value }.convert(parse::want(option))?.value;
    let manner = if trial.is_some() { Manner::Strictly } else { Manner::ByNumber };
    let Verdict::Set(setting) = untidy::setting(option, value, false, manner)? else { return Ok(None) };
    match (&setting, trial) {
        (Setting::Refused(why), _) => Err(misuse!("{option} was refused: its value {why}")),
        // That one is a command.
        (_, Some(trial)) if option.id != sys::CURLOPT_COOKIELIST => {
            match trial.set(option, setting.clone())? {
                sys::CURLE_OK => Ok(Some((option, setting))),
                code => Err(misuse!("{option} was refused: {}", library::easy_strerror(code.into()))),
            }
        }
        _ => Ok(Some((option, setting))),
    }
}

impl Options {
    pub(super) fn add_curl_options(&mut self, value: Argument, is_new: bool, seen: &mut Seen) -> Result<()> {
        let trial = is_new.then(|| Easy::new(ptr::null_mut())).transpose()?;
        let pairs = value.pairs(Want::HeldItems)?;
        let choices = try_map(pairs, |(name, value)| choice(name.into_stored(), value, trial.as_deref()));
        // Otherwise it would write a cookie jar as it goes.
        trial.map(|trial| trial.reset()).transpose()?;
        let choices = choices.map_err(|error| match error {
            Error::Misuse(why) => misuse!("curl_options: {why}"),
            other => other,
        })?;

        let mut curl = self.curl.try_clone()?;
        for (option, setting) in choices.into_iter().flatten() {
            let choices = match (option.name, &setting) {
                ("HTTPHEADER", Setting::List { list, .. }) => {
                    list.lines().iter().try_for_each(|line| seen.lines.add_parts(&[line.as_bytes()]))?;
                    continue;
                }
                ("REFERER", Setting::Text(Some(url))) if !url.is_empty() => {
                    if !seen.headers.names("Referer") {
                        seen.lines.remove(&["Referer"]);
                        seen.lines.add_parts(&[b"Referer: ", url.as_bytes()])?;
                    }
                    // For `CURLINFO_REFERER`.
                    &mut curl.plain
                }
                ("ACCEPT_ENCODING", Setting::Text(Some(names))) if needs_libcurl(names) => {
                    try_push(&mut curl.plain, (option, setting.clone()))?;
                    &mut curl.taken
                }
                (name, _) if LOGIN.contains(&name) => &mut curl.login,
                (name, _) if TAKEN.contains(&name) => &mut curl.taken,
                _ => &mut curl.plain,
            };
            try_push(choices, (option, setting))?;
        }
        self.curl = curl.into();
        Ok(())
    }

    /// They win over the other options, wherever those were given.
    pub(super) fn obey_curl_options(&mut self) {
        let time = |milliseconds: i64| {
            Some(Duration::from_millis(milliseconds.unsigned_abs())).filter(|it| !it.is_zero())
        };
        let mut may_decode = true;
        for (option, setting) in &self.curl.taken {
            match (option.name, setting) {
                ("TIMEOUT", &Setting::Number(seconds)) => self.timeout = time(seconds.saturating_mul(1000)),
                ("TIMEOUT_MS", &Setting::Number(count)) => self.timeout = time(count),
                ("CONNECTTIMEOUT", &Setting::Number(seconds)) => {
                    self.connect_timeout = time(seconds.saturating_mul(1000))
                }
                ("CONNECTTIMEOUT_MS", &Setting::Number(count)) => self.connect_timeout = time(count),
                ("FOLLOWLOCATION", _) => self.redirects.are_followed = is_set(setting),
                ("MAXREDIRS", &Setting::Number(limit)) => self.redirects.limit = limit.try_into().ok(),
                ("UNRESTRICTED_AUTH", _) => self.redirects.keep_credentials = is_set(setting),
                ("AUTOREFERER", _) => self.redirects.set_referer = is_set(setting),
                ("POSTREDIR", &Setting::Number(bits)) => self.redirects.keep_post = bits,
                ("HTTP_VERSION", &Setting::Number(version)) => self.http_version = version,
                ("USERAGENT", Setting::Text(text)) => self.user_agent = text.clone(),
                ("HTTP_CONTENT_DECODING", _) => may_decode = is_set(setting),
                ("ACCEPT_ENCODING", Setting::Text(names)) => {
                    self.decoding = match names {
                        None => Decoding::Off,
                        Some(names) if needs_libcurl(names) => Decoding::ByLibcurl,
                        Some(names) => Decoding::On((!names.is_empty()).then(|| names.clone())),
                    }
                }
                _ => {}
            }
        }
        self.keeps_encoding = !may_decode;
    }

    pub(super) fn set_connection(&mut self, name: &str, value: Argument) -> Result<()> {
        let ids: &[CURLoption] = match name {
            "proxy" => &[sys::CURLOPT_PROXY],
            // Otherwise the system's folder of certificates would be trusted as well.
            "ca_file" => &[sys::CURLOPT_CAINFO, sys::CURLOPT_CAPATH],
            "verify" => &[sys::CURLOPT_SSL_VERIFYPEER, sys::CURLOPT_SSL_VERIFYHOST],
            "client_cert" => &[sys::CURLOPT_SSLCERT],
            "client_key" => &[sys::CURLOPT_SSLKEY],
            _ => &[sys::CURLOPT_UNIX_SOCKET_PATH],
        };
        let text = |text| vec![Setting::text(text), Setting::Text(None)];
        let settings = match option(ids[0]).kind {
            _ if value.is_undef() => Vec::new(),
            Kind::Long => vec![Setting::Number(0); if value.flag()? { 0 } else { 2 }],
            Kind::Text(rule) if name == "proxy" => {
                text(Some(rule.apply(line(value)?.into_bytes()).map_err(|why| misuse!("{name} {why}"))?))
            }
            // The name of a socket has little room, so it stays relative.
            _ if name == "unix_socket" => text(Some(line(value)?)),
            _ => text(CString::new(value.path()?.as_os_str().as_bytes()).ok()),
        };
        let connection = Rc::make_mut(&mut self.connection);
        connection.retain(|(option, _)| !ids.contains(&option.id));
        connection.extend(ids.iter().map(|&id| option(id)).zip(settings));
        Ok(())
    }
}

fn needs_libcurl(encodings: &CStr) -> bool {
    memchr::memmem::find(encodings.to_bytes(), b"zstd").is_some()
}
