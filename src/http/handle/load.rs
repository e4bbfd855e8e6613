//! Gives a handle its request: only the options that differ from those of its last one.

use std::ffi::CString;
use std::rc::Rc;
use std::time::Duration;

use super::Handle;
use crate::curl::options::{Kind, Opt};
use crate::curl::sys::{self, CURLoption};
use crate::curl::text::Rule;
use crate::curl::{Fault, List};
use crate::host::{misuse, Result};
use crate::http::headers::Headers;
use crate::http::options::{Choice, Options};
use crate::http::request::{Content, Request, Source};
use crate::http::url::Origin;
use crate::os::{try_c_line, try_collect, try_copy, try_extend, try_map};
use crate::transfer::Setting;

/// libcurl would take 0 for five minutes.
const NO_CONNECT_TIMEOUT: i64 = i32::MAX as i64;

/// The first window of an HTTP/2 stream.
const FIRST_WINDOW: u64 = 65_535;

/// libcurl drops what would make its `Cookie` header longer than 8 KiB.
const MOST_JOINED_COOKIES: usize = 4 << 10;

/// What the last request left on a handle.
#[derive(Default)]
pub struct Last {
    numbers: Vec<(CURLoption, i64)>,
    headers: Headers,
    has_moved_headers: bool,
    /// Empty after a request with content.
    method: Vec<u8>,
    wants_only_head: bool,
    is_named: bool,
    target: Option<Rc<CString>>,
    /// The option that holds its content, and those of its login.
    content: Option<CURLoption>,
    login: Vec<&'static Opt>,
    origin: Option<Origin>,
}

/// How one request is to be sent.
pub struct Sending {
    pub timeout: Option<Duration>,
    pub waits_to_multiplex: bool,
    pub hears_progress: bool,
    pub needs_new_connection: bool,
}

fn milliseconds(time: Duration) -> i64 {
    time.as_micros().div_ceil(1000).clamp(1, i32::MAX as u128) as i64
}

impl Handle {
    pub fn is_running_for(&self, origin: &Origin) -> bool {
        self.transfer().is_running() && self.last.borrow().origin.as_ref() == Some(origin)
    }

    pub fn extend_connect_timeout(&self, more: Duration) {
        let numbers = &mut self.last.borrow_mut().numbers;
        if let Some((id, limit)) =
            numbers.iter_mut().find(|number| number.0 == sys::CURLOPT_CONNECTTIMEOUT_MS)
        {
            *limit = (*limit + milliseconds(more)).min(NO_CONNECT_TIMEOUT);
            self.transfer().handle().set_number(*id, *limit);
        }
    }

    fn set_text(&self, id: CURLoption, what: &str, rule: Rule, text: Option<&[u8]>) -> Result<()> {
        let text = text.map(try_copy).transpose()?.map(|text| rule.apply(text)).transpose();
        self.set(id, Setting::text(text.map_err(|why| misuse!("the {what} {why}"))?))
    }

    /// For an option that is at `default` on a new handle, and that no other changes.
    fn set_number(&self, last: &mut Last, id: CURLoption, value: i64, default: i64) -> Result<()> {
        let place = last.numbers.iter().position(|number| number.0 == id);
        if place.map_or(default, |place| last.numbers[place].1) != value {
            self.set(id, Setting::Number(value))?;
            place.map(|place| last.numbers.swap_remove(place));
            last.numbers.push((id, value));
        }
        Ok(())
    }

    /// Gives libcurl a request.
    pub fn load(&self, request: &Request, options: &Options, sending: Sending) -> Result<()> {
        let was_reusable = self.is_reusable.replace(false);
        self.clear_content()?;
        let last = &mut *self.last.borrow_mut();
        self.set_text(sys::CURLOPT_URL, "URL", Rule::Url, Some(request.url.as_bytes()))?;
        last.origin = Some(request.origin.clone());
        self.set_method(last, request)?;
        if last.target != options.target {
            self.set(sys::CURLOPT_REQUEST_TARGET, Setting::Text(options.target.clone()))?;
            last.target.clone_from(&options.target);
        }
        self.set_headers(last, &request.headers, options.face.is_verbatim)?;
        self.set_login(last, &request.login)?;

        let is_large = |content: &Content| content.size.is_none_or(|size| size >= FIRST_WINDOW);
        let may_hang =
            request.content.as_ref().is_some_and(is_large) && Fault::StallsOnEarlyResponse.is_present();
        let version = match options.http_version {
            0 if may_hang && (options.redirects.are_followed || options.face.is_verbatim) => {
                sys::CURL_HTTP_VERSION_1_1.into()
            }
            version => version,
        };
        let numbers = [
            (sys::CURLOPT_HTTP_VERSION, version, 0),
            (sys::CURLOPT_TIMEOUT_MS, sending.timeout.map_or(0, milliseconds), 0),
            (
                sys::CURLOPT_CONNECTTIMEOUT_MS,
                options.connect_timeout.map_or(NO_CONNECT_TIMEOUT, milliseconds),
                0,
            ),
            (sys::CURLOPT_NOPROGRESS, (!sending.hears_progress).into(), 1),
            (sys::CURLOPT_PIPEWAIT, sending.waits_to_multiplex.into(), 0),
            (sys::CURLOPT_FRESH_CONNECT, sending.needs_new_connection.into(), 0),
            (sys::CURLOPT_FORBID_REUSE, options.face.closes.into(), 0),
        ];
        for (id, value, default) in numbers {
            if !self.standing.iter().any(|choice| choice.0.id == id) {
                self.set_number(last, id, value, default)?;
            }
        }
        // libcurl remembers how a login went.
        self.is_reusable.set(was_reusable && request.login.is_empty());
        Ok(())
    }

    /// Whether libcurl was left to choose the version of HTTP, or was asked for one that multiplexes.
    pub fn may_multiplex(&self) -> bool {
        let old = [sys::CURL_HTTP_VERSION_1_0, sys::CURL_HTTP_VERSION_1_1]
            .map(|it| (sys::CURLOPT_HTTP_VERSION, it.into()));
        !self.last.borrow().numbers.iter().any(|number| old.contains(number))
    }

    pub(super) fn clear_content(&self) -> Result<()> {
        let held_by = self.last.borrow_mut().content.take();
        match held_by {
            Some(id @ sys::CURLOPT_MIMEPOST) => self.set(id, Setting::Form(None)),
            Some(id) => self.set(id, Setting::Bytes(None)),
            None => Ok(()),
        }
    }

    fn set_method(&self, last: &mut Last, request: &Request) -> Result<()> {
        let is_head = request.wants_only_head;
        let was_head = std::mem::replace(&mut last.wants_only_head, is_head);
        if request.content.is_none() && last.method == request.method && was_head == is_head {
            return Ok(());
        }
        let number = |id, value| self.set(id, Setting::Number(value));
        last.method.clear();
        number(sys::CURLOPT_HTTPGET, 1)?;
        // Other protocols store only an upload, and libcurl resumes nothing else.
        let is_post = request.method == b"POST";
        let resumes = || self.standing.iter().any(|choice| choice.0.name.starts_with("RESUME_FROM"));
        let must_upload = || !is_post && (!request.url.is_http() || resumes());
        let implied: &[u8] = match &request.content {
            None => {
                try_extend(&mut last.method, &[&request.method])?;
                number(sys::CURLOPT_NOBODY, is_head.into()).map(|()| {
                    if is_head {
                        &b"HEAD"[..]
                    } else {
                        b"GET"
                    }
                })?
            }
            Some(Content { source: Source::Form(form), .. }) => {
                last.content = Some(sys::CURLOPT_MIMEPOST);
                self.set(sys::CURLOPT_MIMEPOST, Setting::Form(Some(form.clone()))).map(|()| b"POST")?
            }
            Some(Content { source: Source::Bytes(bytes, _), size: Some(_) }) if !must_upload() => {
                last.content = Some(sys::CURLOPT_POSTFIELDS);
                self.set(sys::CURLOPT_POSTFIELDS, Setting::Bytes(Some(bytes.clone()))).map(|()| b"POST")?
            }
            // It would replace a file.
            Some(_) if is_post && !request.url.is_http() => {
                return Err(misuse!("only http and https take a stream as the content of a POST"))
            }
            Some(Content { size, .. }) => {
                number(sys::CURLOPT_INFILESIZE_LARGE, size.map_or(-1, |size| size as i64))?;
                number(sys::CURLOPT_UPLOAD, 1).map(|()| {
                    if request.url.is_http() {
                        b"PUT"
                    } else {
                        &request.method[..]
                    }
                })?
            }
        };
        let is_named = request.method != implied;
        if std::mem::replace(&mut last.is_named, is_named) || is_named {
            self.set_text(
                sys::CURLOPT_CUSTOMREQUEST,
                "method",
                Rule::Line,
                is_named.then_some(&request.method),
            )?;
        }
        Ok(())
    }

    fn set_headers(&self, last: &mut Last, headers: &Headers, is_verbatim: bool) -> Result<()> {
        if last.headers == *headers {
            return Ok(());
        }
        last.headers = headers.try_clone()?;
        let list = |list: List| Setting::List { list: list.into(), append: false };
        // Among the others, the first would go through a tunnel to the origin. The second would go beside the jar's.
        let (for_proxy, cookies) = ("Proxy-Authorization", "Cookie");
        let must_move = !is_verbatim
            && (headers.get(for_proxy).is_some()
                || (self.jar.keeps_cookies() && headers.get(cookies).is_some()));
        if !std::mem::replace(&mut last.has_moved_headers, must_move) && !must_move {
            return self.set(sys::CURLOPT_HTTPHEADER, list(headers.to_list()?));
        }

        let own = self.standing.iter().rfind(|choice| choice.0.id == sys::CURLOPT_PROXYHEADER);
        let own = if let Some((_, Setting::List { list, .. })) = own { list } else { &List::default() };
        let logins =
            try_map(headers.values(for_proxy), |value| try_c_line(&[for_proxy.as_bytes(), b": ", value]))?;
        self.set(sys::CURLOPT_PROXYHEADER, list(own.joined(&List::new(logins)?)?))?;
        let joined = headers.values(cookies).flat_map(|value| b"; ".iter().chain(value)).skip(2);
        let joined: Vec<u8> = joined.take(MOST_JOINED_COOKIES).copied().collect();
        let moved = Some(&joined[..])
            .filter(|it| self.jar.keeps_cookies() && (1..MOST_JOINED_COOKIES).contains(&it.len()));
        self.set_text(sys::CURLOPT_COOKIE, "Cookie header", Rule::Line, moved)?;

        let mut rest = headers.try_clone()?;
        rest.remove(&[for_proxy, cookies][..1 + usize::from(moved.is_some())]);
        self.set(sys::CURLOPT_HTTPHEADER, list(rest.to_list()?))
    }

    fn set_login(&self, last: &mut Last, login: &[Choice]) -> Result<()> {
        for option in last.login.drain(..) {
            let blank = match option.kind {
                _ if option.id == sys::CURLOPT_HTTPAUTH => Setting::Number(sys::CURLAUTH_BASIC as i64),
                Kind::Long => Setting::Number(0),
                _ => Setting::Text(None),
            };
            self.set(option.id, blank)?;
        }
        last.login = try_collect(login.iter().map(|choice| choice.0))?;
        login.iter().try_for_each(|(option, setting)| self.set(option.id, setting.clone()))
    }
}
