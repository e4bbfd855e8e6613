//! What a request comes to, and the "reply" in which the host gets it. `WWW::Curl::Engine` names its parts.

use std::rc::Rc;

use super::exchange::Peer;
use super::handle::Handle;
use super::head::Head;
use super::request::Request;
use crate::curl::sys;
use crate::host::{misuse, Error, Held, Result, Value};
use crate::os::{try_collect, try_map, try_reserve, NoMemory};
use crate::transfer::Failure;

/// Far more than libcurl passes on, and far less than a host's keys may hold.
const LONGEST_NAME: usize = 1 << 20;

pub enum Body {
    Bytes(Vec<u8>),
    /// A long one goes straight into a scalar of the host's.
    Scalar(Held),
}

impl Default for Body {
    fn default() -> Self {
        Self::Bytes(Vec::new())
    }
}

pub struct Response {
    /// `None` if it could not even be read.
    pub request: Option<Rc<Request>>,
    pub head: Head,
    pub body: Body,
    pub failure: Option<Failure>,
    /// Five native doubles: the times of `WWW::Curl::Response::timings`.
    pub timings: Option<[u8; 40]>,
    pub peer: Option<Box<Peer>>,
}

/// The end of a job, or with `is_partial` a part of the way there.
pub struct Outcome {
    pub response: Response,
    pub shows_request: bool,
    pub redirects: Vec<Response>,
    pub tag: Option<Held>,
    pub exception: Option<Error>,
    pub is_partial: bool,
    /// For a face that lends it to its callbacks.
    pub handle: Option<Rc<Handle>>,
}

/// The protocol, the code, the message, the values by name in lower case, and the names as they were sent.
pub fn describe_head(head: &Head) -> Result<Vec<Value<'_>>> {
    let mut fields = try_collect(head.fields())?;
    // The addresses keep the values of a repeated name in order. A stable sort would allocate.
    fields.sort_unstable_by_key(|(name, _)| (name.len(), *name, name.as_ptr()));
    if let Some((name, _)) = fields.last().filter(|field| field.0.len() > LONGEST_NAME) {
        return Err(misuse!("parse_head takes names of up to {LONGEST_NAME} bytes, not {}", name.len()));
    }
    let mut pairs = Vec::new();
    try_reserve(&mut pairs, 2 * fields.len())?;
    for same in fields.chunk_by(|one, other| one.0 == other.0) {
        pairs.push(same[0].0.into());
        pairs.push(if let [(_, only)] = same {
            (*only).into()
        } else {
            Value::List(try_collect(same.iter().map(|field| field.1.into()))?)
        });
    }
    let mut parts = Vec::with_capacity(14);
    parts.extend(head.status_line().map_or([None; 3], |parts| parts.map(Some)).map(Value::from));
    parts.extend([Value::Pairs(pairs), head.names().into()]);
    Ok(parts)
}

impl Response {
    pub fn new(request: Option<Rc<Request>>, head: Head, failure: Option<Failure>) -> Self {
        Self { request, head, body: Body::default(), failure, timings: None, peer: None }
    }

    /// The parts of a reply, up to its timings.
    pub fn describe(&self, shows_request: bool) -> Result<Vec<Value<'_>>> {
        let mut parts = describe_head(&self.head)?;
        parts.extend([
            match &self.body {
                Body::Bytes(bytes) => bytes[..].into(),
                Body::Scalar(scalar) => scalar.clone().into(),
            },
            self.failure.as_ref().map_or(sys::CURLE_OK, |failure| failure.code).into(),
            self.failure.as_ref().map(|failure| &*failure.message).into(),
            self.request.as_deref().filter(|_| shows_request).map(Request::describe).into(),
            self.timings.as_ref().map(|timings| &timings[..]).into(),
        ]);
        Ok(parts)
    }
}

impl Outcome {
    pub fn new(tag: Option<Held>, response: Response) -> Self {
        let (redirects, shows_request) = (Vec::new(), false);
        Self { response, shows_request, redirects, tag, exception: None, is_partial: false, handle: None }
    }

    pub fn failed(tag: Option<Held>, failure: Failure) -> Self {
        Self::new(tag, Response::new(None, Head::default(), Some(failure)))
    }

    pub fn reply(&self) -> Result<Value<'_>> {
        const CURL_CODE: usize = 6;
        let exception = match &self.exception {
            Some(Error::Exit) => return Err(Error::Exit),
            Some(Error::Thrown(exception)) => Some(exception.clone().into()),
            Some(Error::Misuse(message)) => Some(message.as_str().into()),
            Some(Error::NoMemory) => Some(NoMemory::MESSAGE.into()),
            None => None,
        };
        let redirects = || try_map(&self.redirects, |redirect| redirect.describe(true).map(Value::List));
        let mut parts = self.response.describe(self.shows_request)?;
        parts.extend([
            (!self.redirects.is_empty()).then(redirects).transpose()?.map(Value::List).into(),
            self.tag.clone().into(),
            exception.map(|exception: Value| Value::List(vec![exception])).into(),
            self.response.peer.as_deref().map(Peer::describe).into(),
        ]);
        if self.is_partial {
            parts[CURL_CODE] = Value::Undef;
        }
        parts.truncate(
            parts.iter().rposition(|part| !matches!(part, Value::Undef)).map_or(0, |last| last + 1),
        );
        Ok(Value::List(parts))
    }
}
