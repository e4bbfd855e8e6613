//! A request as it will be sent: what its method, its URL and its options come to.

use std::cell::Cell;
use std::rc::Rc;

use super::arguments::Arguments;
use super::decode::ENCODINGS;
use super::face::Face;
use super::head;
use super::headers::{self, Headers, CREDENTIALS};
use super::options::{option, Authentication, Body, Choice, Decoding, Given, Options, Reader};
use super::url::{Origin, Url};
use crate::curl::sys;
use crate::host::{self, misuse, Action, Held, Result, Value};
use crate::os::{try_collect, try_copy, try_push};
use crate::transfer::{Form, Setting};

pub struct Request {
    pub method: Vec<u8>,
    /// A HEAD, or any method with `CURLOPT_NOBODY`.
    pub wants_only_head: bool,
    pub url: Url,
    pub origin: Origin,
    pub headers: Headers,
    pub content: Option<Content>,
    /// Credentials that libcurl is to use.
    pub login: Vec<Choice>,
}

#[derive(Clone)]
pub struct Content {
    pub source: Source,
    /// `None` if it goes in chunks.
    pub size: Option<u64>,
}

#[derive(Clone)]
pub enum Source {
    /// With the host's own string, if it is a long one.
    Bytes(Rc<Vec<u8>>, Option<Held>),
    Stream(Rc<Stream>),
    Form(Rc<Form>),
    Reader(Reader),
}

/// A file handle or code.
pub struct Stream {
    pub held: Held,
    pub is_code: bool,
    /// Where a file handle stood at first, if it can tell.
    pub start: Option<i64>,
    pub is_read: Cell<bool>,
}

impl Request {
    /// Takes the client's options, the method, the URL, and then the request's options as pairs.
    pub fn read(mut arguments: Arguments, face: &Face) -> Result<(Rc<Options>, Self)> {
        let client = arguments.options()?;
        let method = arguments.take(&"the method").text()?.into_stored();
        let url = arguments.take(&"the URL").optional(|url| Ok(url.text()?.into_stored()))?;
        let url = url.ok_or_else(|| misuse!("the request has no URL after its method"))?;
        let options = client.for_request(arguments)?;
        let request = Self::new(&options, method, &url, face)?;
        Ok((options, request))
    }

    fn new(options: &Options, mut method: Vec<u8>, url: &[u8], face: &Face) -> Result<Self> {
        headers::check_token("method", &method)?;
        method.make_ascii_uppercase();
        let curl = options.curl.overrides()?;
        let url = curl.url.as_deref().unwrap_or(url);
        let mut url = options.base_url.as_ref().map_or_else(|| Url::new(url), |base| base.join(url))?;
        options.query.iter().try_for_each(|query| url.add_query(query))?;

        // As in libcurl, these options do not change a method that it is given by name.
        let drops_body = matches!(curl.implied_method, Some("GET" | "HEAD"));
        let gives_way = match &method[..] {
            b"PUT" | b"HEAD" => drops_body,
            other => matches!(other, b"GET" | b"POST"),
        };
        if let Some(implied) = curl.implied_method.filter(|_| gives_way) {
            method = implied.into();
        }
        let expects_body = matches!(&method[..], b"POST" | b"PUT" | b"PATCH");
        let own_body = curl.body.or_else(|| {
            let has_bytes = |body: &Body| matches!(&body.given, Given::Bytes(bytes, _) if !bytes.is_empty());
            let is_posting_bytes = method == b"POST" && options.body.as_ref().is_some_and(has_bytes);
            options
                .curl
                .reader()
                .filter(|_| (expects_body || curl.implied_method.is_some()) && !is_posting_bytes)
        });
        let wants_only_head = method == b"HEAD" || curl.implied_method == Some("HEAD");
        let body = own_body.as_ref().or(options.body.as_ref()).filter(|_| !drops_body);

        // Under another name, the content of a POST would be taken for an upload, and replace a file.
        let sends_content = curl.method.is_none() || method != b"POST" || url.is_http();
        let (origin, method) = (url.origin()?, curl.method.unwrap_or(method));
        let mut request = Self {
            wants_only_head: wants_only_head || method == b"HEAD",
            method,
            url,
            origin,
            headers: Headers::with_capacity(256),
            content: None,
            login: Vec::new(),
        };
        if options.face.is_verbatim {
            request.add_verbatim(&options.headers, body)?;
            return Ok(request);
        }
        request.add_headers(options, body)?;
        if sends_content {
            request.add_content(body, curl.size, expects_body, face)?;
        }
        Ok(request)
    }

    pub fn try_clone(&self) -> Result<Self> {
        Ok(Self {
            method: try_copy(&self.method)?,
            wants_only_head: self.wants_only_head,
            url: self.url.try_clone()?,
            origin: self.origin.clone(),
            headers: self.headers.try_clone()?,
            content: self.content.clone(),
            login: try_collect(self.login.iter().cloned())?,
        })
    }

    /// The headers say how the content is framed.
    fn add_verbatim(&mut self, headers: &Headers, body: Option<&Body>) -> Result<()> {
        self.headers.append(headers)?;
        let (size, source) = match body.map(|body| &body.given) {
            None => return Ok(()),
            Some(Given::Bytes(bytes, own)) => {
                (Some(bytes.len() as u64), Source::Bytes(bytes.clone(), own.clone()))
            }
            Some(Given::Code(code)) => {
                (headers.get("Content-Length").and_then(head::number), Source::stream(code, true, None))
            }
            Some(_) => return Err(misuse!("_lines takes bytes or code as the content")),
        };
        self.content = Some(Content { source, size });
        Ok(())
    }

    fn add_headers(&mut self, options: &Options, body: Option<&Body>) -> Result<()> {
        let headers = &mut self.headers;
        if let Some(name) = options.user_agent.as_ref().filter(|it| !it.is_empty()) {
            headers.add_parts(&[b"User-Agent: ", name.as_bytes()])?;
        }
        headers.merge(&options.client_headers)?;
        let is_home = options.home.as_ref().is_none_or(|home| *home == self.origin);
        if !is_home {
            headers.remove(&CREDENTIALS);
        } else if options.has_own_credentials {
            headers.remove(&["Authorization"]);
        }
        if body.is_some_and(|body| body.has_fixed_type) {
            headers.remove(&["Content-Type"]);
        }
        headers.merge(&options.headers)?;

        let logins = options.curl.login[if is_home { 0 } else { options.client_logins }..].iter();
        let is_cookie = |choice: &&Choice| choice.0.id == sys::CURLOPT_COOKIE;
        if let Some((_, Setting::Text(Some(cookie)))) = logins.clone().rfind(is_cookie) {
            headers.add_unless_named("Cookie", &[b": ", cookie.to_bytes()])?;
        }
        self.login = try_collect(logins.filter(|choice| !is_cookie(choice)).cloned())?;
        let credentials = options.credentials.as_ref().filter(|_| is_home || options.has_own_credentials);
        match credentials.filter(|_| !headers.names("Authorization")).map(|credentials| &credentials.kind) {
            Some(Authentication::Header(value)) => headers.add_parts(&[b"Authorization: ", value])?,
            Some(Authentication::Digest([user, password])) => [
                (option(sys::CURLOPT_HTTPAUTH), Setting::Number(sys::CURLAUTH_DIGEST as i64)),
                (option(sys::CURLOPT_USERNAME), Setting::Text(Some(user.clone()))),
                (option(sys::CURLOPT_PASSWORD), Setting::Text(Some(password.clone()))),
            ]
            .into_iter()
            .try_for_each(|choice| try_push(&mut self.login, choice))?,
            None => {}
        }

        if let Decoding::On(names) = &options.decoding {
            // A range counts the bytes of the encoded body, and a part of that cannot be decoded.
            if !(options.resumes && options.save_to.is_some()
                || headers.names("Range")
                || options.curl.has_range())
            {
                let names = names.as_ref().map_or(ENCODINGS, |names| names.as_bytes());
                headers.add_unless_named("Accept-Encoding", &[b": ", names])?;
            }
        }
        if options.face.closes {
            headers.remove(&["Connection"]);
            headers.add_parts(&[b"Connection: close"])?;
        }
        Ok(())
    }

    /// The framing is left to libcurl, which counts what it sends.
    fn add_content(
        &mut self,
        body: Option<&Body>,
        size: Option<u64>,
        expects_body: bool,
        face: &Face,
    ) -> Result<()> {
        let headers = &mut self.headers;
        let promised = headers.get("Content-Length").map(|text| {
            head::number(text)
                .filter(|&size| size <= i64::MAX as u64)
                .ok_or_else(|| misuse!("Content-Length '{}' is not a number of bytes", text.escape_ascii()))
        });
        if body.is_none() && !expects_body && (promised.is_none() || self.wants_only_head) {
            promised.inspect(|_| headers.remove(&["Content-Length"]));
            return Ok(());
        }
        let is_chunked =
            headers.get("Transfer-Encoding").is_some_and(|it| it.eq_ignore_ascii_case(b"chunked"));
        headers.remove(if is_chunked {
            &["Content-Length", "Transfer-Encoding"]
        } else {
            &["Content-Length"]
        });
        let promised = || promised.transpose();

        let in_memory = |bytes: Rc<Vec<u8>>, own| (Some(bytes.len() as u64), Source::Bytes(bytes, own));
        let (size, source) = match body.map(|body| &body.given) {
            None => in_memory(Rc::default(), None),
            Some(Given::Bytes(bytes, own)) => in_memory(bytes.clone(), own.clone()),
            Some(Given::Json(data)) => {
                face.encode_json(data).map(|(text, own)| in_memory(text.into(), own))?
            }
            Some(Given::Code(code)) => (promised()?, Source::stream(code, true, None)),
            Some(Given::File(file)) => {
                // HTTP::Request::Common gives a length of 0 to a request without content of its own.
                let size = size.or(promised()?.filter(|&size| size > 0)).or(face.bytes_left(file)?);
                let start = host::ask(file, Action::Tell)?.integer_or(-1, "TELL")?;
                (size, Source::stream(file, false, (start >= 0).then_some(start)))
            }
            Some(Given::Reader(reader)) => {
                (size.or(promised()?.filter(|&size| size > 0)), Source::Reader(reader.clone()))
            }
            Some(Given::Form(form)) => (None, Source::Form(form.clone())),
        };

        // libcurl would add these two of its own accord.
        match (&source, body.and_then(|body| body.media_type)) {
            // HTTP::Request::Common gives that type to every POST.
            (Source::Form(_), _)
                if headers.get("Content-Type").is_some_and(|it| it.ends_with(b"-urlencoded")) =>
            {
                headers.remove(&["Content-Type"])
            }
            (Source::Form(_), _) => {}
            (_, Some(media_type)) => {
                headers.add_unless_named("Content-Type", &[b": ", media_type.as_bytes()])?
            }
            (_, None) => headers.add_unless_named("Content-Type", &[b":"])?,
        }
        headers.add_unless_named("Expect", &[b":"])?;
        self.content = Some(Content { source, size: size.filter(|_| !is_chunked) });
        Ok(())
    }

    pub fn is_idempotent(&self) -> bool {
        matches!(&self.method[..], b"GET" | b"HEAD" | b"PUT" | b"DELETE" | b"OPTIONS" | b"TRACE")
    }

    /// Makes its content ready to be sent once more. Returns whether that can be done.
    pub fn rewind(&self) -> Result<bool> {
        match self.content.as_ref().map(|content| &content.source) {
            Some(Source::Stream(stream)) => stream.rewind(),
            Some(Source::Reader(reader)) => reader.rewind(),
            Some(Source::Form(form)) => Ok(form.is_repeatable()),
            _ => Ok(true),
        }
    }

    /// The method, the URL, the header lines and the content.
    pub fn describe(&self) -> Value<'_> {
        let content = match self.content.as_ref().map(|content| &content.source) {
            Some(Source::Bytes(_, Some(held))) => held.clone().into(),
            Some(Source::Bytes(bytes, None)) => bytes[..].into(),
            Some(Source::Stream(stream)) => stream.held.clone().into(),
            _ => Value::Undef,
        };
        Value::List(vec![
            self.method[..].into(),
            self.url.as_bytes().into(),
            self.headers.as_bytes().into(),
            content,
        ])
    }
}

impl Source {
    fn stream(held: &Held, is_code: bool, start: Option<i64>) -> Self {
        Self::Stream(Rc::new(Stream { held: held.clone(), is_code, start, is_read: Cell::new(false) }))
    }
}

impl Stream {
    /// Returns whether it stands at its start.
    pub fn rewind(&self) -> Result<bool> {
        if let Some(start) = self.start.filter(|_| self.is_read.get()) {
            self.is_read.set(!matches!(host::ask(&self.held, Action::Seek(start))?, Value::Integer(1)));
        }
        Ok(!self.is_read.get())
    }
}
