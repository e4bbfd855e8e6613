//! What an Easy keeps of its options: what libcurl points at, and what the core must know.

use std::ffi::{CStr, CString};
use std::rc::Rc;
use std::time::Duration;

use crate::address::Scheme;
use crate::form::Form;
use crate::hooks::Failure;
use crate::options::Opt;
use crate::slist::Slist;
use crate::sys::{self, CURLoption};
use crate::text::Objection;
use crate::trust::Trust;
use crate::url::Url;

const RTSP_WITH_BODY: [u32; 3] = [
    sys::CURL_RTSPREQ_ANNOUNCE as _,
    sys::CURL_RTSPREQ_GET_PARAMETER as _,
    sys::CURL_RTSPREQ_SET_PARAMETER as _,
];

/// A copy shares what is pointed at, none of which ever changes.
#[derive(Clone, Default)]
pub struct Config {
    pub lists: Vec<(CURLoption, Rc<Slist>)>,
    /// Lists replaced during the transfer, which libcurl may still be reading.
    pub retired: Vec<Rc<Slist>>,
    /// Lists that libcurl has kept from a mail.
    pub mailed: Vec<Rc<Slist>>,
    pub body: Option<Rc<Vec<u8>>>,
    pub body_size: Option<i64>,
    upload_size: Option<i64>,
    /// Whether the options that choose the method have left it at POST with `body`.
    pub posts_body: bool,
    pub form: Option<(&'static Opt, Rc<Form>)>,
    /// Those options, as set since the form was. Giving libcurl the form again undoes them.
    pub since_form: Vec<(CURLoption, i64)>,
    pub url: Option<Rc<Url>>,
    /// What libcurl has of `url`, which the host may change at any time.
    pub url_copy: Option<Rc<Url>>,
    pub private: Option<Vec<u8>>,
    pub refusals: Vec<(&'static Opt, Objection)>,
    pub trust: Trust,
    pub hsts_files: Vec<CString>,
    pub max_connections: Option<i64>,
    pub timeout: Duration,
    pub has_buffer_size: bool,
    pub is_rate_limited: bool,
    pub shows_progress: bool,
    pub connects_only: bool,
    pub matches_wildcards: bool,
    pub forbids_reuse: bool,
    follows_redirects: bool,
    /// `CURLOPT_URL`, which libcurl loses to `url`.
    pub url_text: Vec<u8>,
    default_scheme: Scheme,
    pub resume_from: i64,
    pub has_rtsp_body: bool,
}

impl Config {
    /// Takes note of a number that libcurl has accepted.
    pub fn note_number(&mut self, option: &'static Opt, value: i64) {
        match option.id {
            sys::CURLOPT_POSTFIELDSIZE | sys::CURLOPT_POSTFIELDSIZE_LARGE => {
                self.body_size = (value >= 0).then_some(value)
            }
            sys::CURLOPT_INFILESIZE | sys::CURLOPT_INFILESIZE_LARGE => self.upload_size = Some(value),
            sys::CURLOPT_POST
            | sys::CURLOPT_HTTPGET
            | sys::CURLOPT_NOBODY
            | sys::CURLOPT_UPLOAD
            | sys::CURLOPT_PUT => self.note_method(option.id, value),
            sys::CURLOPT_RESUME_FROM | sys::CURLOPT_RESUME_FROM_LARGE => self.resume_from = value.max(0),
            sys::CURLOPT_RTSP_REQUEST => {
                self.has_rtsp_body = RTSP_WITH_BODY.iter().any(|&request| value == request.into())
            }
            sys::CURLOPT_MAXCONNECTS => self.max_connections = Some(value),
            sys::CURLOPT_TIMEOUT => self.timeout = Duration::from_secs(value.unsigned_abs()),
            sys::CURLOPT_TIMEOUT_MS => self.timeout = Duration::from_millis(value.unsigned_abs()),
            sys::CURLOPT_BUFFERSIZE => self.has_buffer_size = true,
            sys::CURLOPT_MAX_RECV_SPEED_LARGE => self.is_rate_limited = value != 0,
            sys::CURLOPT_NOPROGRESS => self.shows_progress = value == 0,
            sys::CURLOPT_CONNECT_ONLY => self.connects_only = value != 0,
            sys::CURLOPT_WILDCARDMATCH => self.matches_wildcards = value != 0,
            sys::CURLOPT_FORBID_REUSE => self.forbids_reuse = value != 0,
            sys::CURLOPT_FOLLOWLOCATION => self.follows_redirects = value != 0,
            _ => self.trust.note_number(option.name, value),
        }
    }

    /// Takes note of a text that libcurl has now.
    pub fn note_text(&mut self, option: &'static Opt, text: Option<&CStr>) {
        match text {
            _ if option.id == sys::CURLOPT_URL => {
                text.unwrap_or_default().to_bytes().clone_into(&mut self.url_text)
            }
            _ if option.name == "DEFAULT_PROTOCOL" => {
                self.default_scheme = Scheme::named(text.unwrap_or_default().to_bytes())
            }
            Some(file) if option.name == "HSTS" => self.hsts_files.push(file.into()),
            None if option.name == "HSTS" => self.hsts_files.clear(),
            _ => self.trust.note_text(option.name, text),
        }
    }

    pub fn note_method(&mut self, option: CURLoption, value: i64) {
        let leaves_method = value == 0 && matches!(option, sys::CURLOPT_HTTPGET | sys::CURLOPT_NOBODY);
        if !leaves_method {
            self.posts_body = option == sys::CURLOPT_POST && value != 0;
        }
        if self.form.is_some() {
            self.since_form.retain(|&(other, was)| (other, was != 0) != (option, value != 0));
            self.since_form.push((option, value));
        }
    }

    pub fn scheme(&self) -> Scheme {
        let of_object = |url: &Rc<Url>| Scheme::of(&url.get(b"url", 0).ok().flatten().unwrap_or_default());
        match self.url.as_ref().map_or_else(|| Scheme::of(&self.url_text), of_object) {
            Scheme::Unnamed => self.default_scheme,
            named => named,
        }
    }

    pub fn expects_tls(&self) -> bool {
        self.follows_redirects || !matches!(self.scheme(), Scheme::Http | Scheme::File)
    }

    pub fn list(&self, option: CURLoption) -> Option<Rc<Slist>> {
        self.lists.iter().find(|list| list.0 == option).map(|list| list.1.clone())
    }

    /// The size to give libcurl, which never reaches past the body.
    pub fn safe_body_size(&self) -> i64 {
        match self.body.as_ref().map(|body| body.len() as i64) {
            Some(length) => self.body_size.map_or(length, |size| size.min(length)),
            None => self.body_size.unwrap_or(-1),
        }
    }

    /// How many bytes of an upload come before those that libcurl announces. `None` if a header of
    /// the host's says otherwise how long the upload is.
    pub fn upload_offset(&self) -> Option<i64> {
        let size = if self.posts_body { self.body_size } else { self.upload_size };
        let frames_upload = |line: &CString| {
            let line = line.to_string_lossy();
            let (name, value) = line.split_once(':').unwrap_or_default();
            let repeats_size = size.is_some() && value.trim().parse().ok() == size && self.resume_from == 0;
            (name.eq_ignore_ascii_case("content-length") && !repeats_size)
                || name.eq_ignore_ascii_case("transfer-encoding")
        };
        let is_framed =
            self.list(sys::CURLOPT_HTTPHEADER).is_some_and(|list| list.lines().iter().any(frames_upload));
        (!is_framed).then_some(self.resume_from)
    }

    /// Why no transfer may start.
    pub fn objection(&self) -> Option<Failure> {
        let refused =
            || self.refusals.first().map(|(option, why)| format!("{option} was refused: its value {why}"));
        let form = || {
            let (option, form) = self.form.as_ref()?;
            Some(format!("{option} was refused: {}", form.refusal()?))
        };
        let size = || {
            // RTSP takes a sized body from nowhere else.
            let length = self.body.as_ref().map(|body| body.len()).or(self.has_rtsp_body.then_some(0))?;
            let size = self.body_size?;
            ((self.posts_body || self.has_rtsp_body) && size > length as i64).then(|| {
                format!("CURLOPT_POSTFIELDSIZE is {size}, but CURLOPT_POSTFIELDS has {length} bytes")
            })
        };
        refused().or_else(form).or_else(size).map(|why| Failure::new(sys::CURLE_BAD_FUNCTION_ARGUMENT, why))
    }
}
