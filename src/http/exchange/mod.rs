//! One request on the wire, and its response as it comes.

mod mock;
mod peer;
mod receive;
mod upload;
mod watch;

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::time::Instant;

use super::decode::Decoder;
use super::download::Download;
use super::handle::Handle;
use super::head::Head;
use super::options::Options;
use super::request::{Content, Request, Source};
use super::response::{Body, Response};
use super::services::Services;
use crate::curl::sys::{self, CURLcode};
use crate::curl::{library, Callback};
use crate::host::{self, Action, Error, Held, Value, Want};
use crate::os::{Buffer, NoMemory};
use crate::transfer::{Delegate, Failure};
pub use peer::Peer;
pub use upload::spent;
use upload::Upload;
use watch::Watch;

const TIMES: [sys::CURLINFO; 5] = [
    sys::CURLINFO_NAMELOOKUP_TIME_T,
    sys::CURLINFO_CONNECT_TIME_T,
    sys::CURLINFO_APPCONNECT_TIME_T,
    sys::CURLINFO_STARTTRANSFER_TIME_T,
    sys::CURLINFO_TOTAL_TIME_T,
];

const BACKLOG: usize = 64 << 10;

/// Why a transfer is ended before libcurl would end it.
pub enum Stop {
    Failed(Failure),
    /// A callback has died.
    Thrown(Error),
    /// All that is wanted has come.
    Complete,
    /// The download must begin again from its first byte.
    StartOver,
    /// A callback among the `curl_options` has given libcurl an answer of its own.
    Answered(usize),
}

impl From<Failure> for Stop {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<NoMemory> for Stop {
    fn from(shortage: NoMemory) -> Self {
        Self::Failed(shortage.into())
    }
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        match error {
            Error::Misuse(why) => Failure::refused(why).into(),
            Error::NoMemory => NoMemory.into(),
            thrown => Self::Thrown(thrown),
        }
    }
}

pub fn thrown() -> Failure {
    Failure::new(sys::CURLE_ABORTED_BY_CALLBACK, "the transfer was ended by an exception")
}

/// What the exchanges of one job share.
pub struct Context {
    pub services: Rc<Services>,
    pub options: Rc<Options>,
    pub tag: Option<Held>,
    pub first_request: Rc<Request>,
    /// The last argument of `on_progress`, once it has been made.
    pub request_object: OnceCell<Value<'static>>,
    pub progress_bar: Option<Held>,
    /// The engine would see that only after the current step, which may have several callbacks to make.
    pub is_cancelled: Cell<bool>,
}

/// Where the body goes.
#[derive(Clone, Copy, PartialEq)]
enum Destination {
    /// The head has not ended.
    Unknown,
    Response,
    /// To `save_to` and `on_data`.
    Stream,
    /// It is only that of a redirect.
    Aside,
}

pub struct Exchange {
    context: Rc<Context>,
    request: Rc<Request>,
    pub handle: Rc<Handle>,
    is_redirected: bool,
    upload: Upload,
    watch: Watch,

    head: RefCell<Head>,
    /// The bytes of all its heads and trailers, and of its body before and after decoding.
    head_size: Cell<usize>,
    wire_size: Cell<u64>,
    body_size: Cell<u64>,
    /// From the head as it came.
    content_length: Cell<Option<u64>>,
    destination: Cell<Destination>,
    is_decoded: Cell<bool>,
    decoder: Cell<Option<Decoder>>,
    body: RefCell<Body>,
    download: RefCell<Option<Download>>,
    /// The second argument of `on_data`, once it has been made.
    response_object: OnceCell<Value<'static>>,
    /// The host has been given some of the body, and must not be given it again.
    is_spent: Cell<bool>,
    has_shown_head: Cell<bool>,
    peer: RefCell<Option<Box<Peer>>>,
    stop: Cell<Option<Stop>>,
}

/// What an exchange comes to.
pub struct Ending {
    pub response: Response,
    pub exception: Option<Error>,
    /// Ready to be committed.
    pub download: Option<Download>,
    pub is_spent: bool,
    /// It may be sent again at once, without counting as a retry.
    pub may_resend: bool,
}

impl Exchange {
    pub fn new(
        context: &Rc<Context>,
        request: Rc<Request>,
        handle: Rc<Handle>,
        download: Option<Download>,
        is_redirected: bool,
    ) -> Rc<Self> {
        Rc::new(Self {
            context: context.clone(),
            request,
            handle,
            is_redirected,
            upload: Upload::default(),
            watch: Watch::default(),
            head: RefCell::default(),
            head_size: Cell::default(),
            wire_size: Cell::default(),
            body_size: Cell::default(),
            content_length: Cell::default(),
            destination: Cell::new(Destination::Unknown),
            is_decoded: Cell::default(),
            decoder: Cell::default(),
            body: RefCell::default(),
            download: download.into(),
            response_object: OnceCell::new(),
            is_spent: Cell::default(),
            has_shown_head: Cell::default(),
            peer: RefCell::default(),
            stop: Cell::default(),
        })
    }

    pub fn options(&self) -> &Options {
        &self.context.options
    }

    /// The last step before its transfer starts.
    pub fn begin(self: &Rc<Self>, hears_progress: bool, hears_requests: bool) -> Result<(), Stop> {
        self.handle.transfer().set_delegate(Rc::<Self>::downgrade(self), hears_progress, hears_requests);
        self.request.content.iter().try_for_each(|content| self.upload.begin(content))
    }

    /// Turns a result into libcurl's answer, and keeps the first reason to stop.
    fn answer<T>(&self, result: Result<T, Stop>) -> Option<T> {
        result.map_err(|stop| self.stop.set(self.stop.take().or(Some(stop)))).ok()
    }

    fn count_taken(&self, data: &[u8], result: Result<(), Stop>) -> Option<usize> {
        match result {
            Err(Stop::Answered(answer)) => Some(answer),
            other => self.answer(other).map(|()| data.len()),
        }
    }

    fn call_back(&self, callback: &Held, arguments: &[&Value]) -> Result<(), Stop> {
        let began = Instant::now();
        let result = host::ask(callback, Action::Call(arguments, Want::Nothing));
        self.context.services.after_callback(began);
        result.map_err(Stop::Thrown)?;
        if self.context.is_cancelled.get() || self.handle.transfer().handle().is_inherited() {
            return Err(thrown().into());
        }
        Ok(())
    }

    fn report_progress(&self, mut counts: [i64; 4]) -> Result<(), Stop> {
        let offset = self.download.borrow().as_ref().map_or(0, |download| download.offset as i64);
        counts[0] = if counts[0] > 0 { counts[0].saturating_add(offset) } else { 0 };
        counts[1] += offset;
        let ([a, b, c, d], context) = (counts.map(Value::from), &self.context);
        if let Some(bar) =
            context.progress_bar.as_ref().filter(|_| self.destination.get() != Destination::Aside)
        {
            self.call_back(bar, &[&a, &b, &c, &d])?;
        }
        let Some(callback) = &context.options.on_progress else { return Ok(()) };
        if context.request_object.get().is_none() {
            let request = context.services.face.request(&context.first_request.describe(), &context.tag)?;
            context.request_object.get_or_init(|| request);
        }
        self.call_back(callback, &[&a, &b, &c, &d, context.request_object.get().unwrap_or(&Value::Undef)])
    }

    fn content(&self) -> Option<&Content> {
        self.request.content.as_ref().filter(|content| !matches!(content.source, Source::Reader(_)))
    }

    /// Whether a pulled response has something that the host has not seen.
    pub fn has_news(&self) -> bool {
        let has_body = !matches!(&*self.body.borrow(), Body::Bytes(bytes) if bytes.is_empty());
        self.options().face.is_pulled
            && self.destination.get() == Destination::Response
            && (has_body || !self.has_shown_head.get())
    }

    /// Whether so much of a pulled body has gathered that the host should have it before more is read.
    pub fn has_backlog(&self) -> bool {
        self.options().face.is_pulled
            && matches!(&*self.body.borrow(), Body::Bytes(bytes) if bytes.len() >= BACKLOG)
    }

    /// The body since the last call, and at the first the head.
    pub fn take_news(&self) -> Result<Response, NoMemory> {
        let (head, peer) = match self.has_shown_head.get() {
            false => (self.head.borrow().try_clone()?, self.peer.borrow().clone()),
            true => Default::default(),
        };
        self.has_shown_head.set(true);
        self.is_spent.set(true);
        self.watch.restart();
        Ok(Response { body: self.body.take(), peer, ..Response::new(Some(self.request.clone()), head, None) })
    }

    /// Takes libcurl's result, or `None` if a mock has answered.
    pub fn end(&self, code: Option<CURLcode>) -> Ending {
        let handle = self.handle.transfer().handle();
        let result = match (self.stop.take(), code.unwrap_or(sys::CURLE_OK)) {
            (Some(stop), _) => Err(stop),
            (None, sys::CURLE_OK) => self.finish(code.is_some()),
            (None, code) => {
                let details =
                    Some(String::from_utf8_lossy(&handle.errbuf()).into_owned()).filter(|it| !it.is_empty());
                Err(Failure::new(code, details.unwrap_or_else(|| library::easy_strerror(code.into()).into()))
                    .into())
            }
        };
        let (mut exception, mut may_resend) = (None, false);
        let failure = match result {
            Ok(()) | Err(Stop::Complete) => None,
            // What matters of a redirect has come.
            Err(Stop::Failed(it))
                if self.destination.get() == Destination::Aside && self.is_only_body_lost(&it) =>
            {
                None
            }
            Err(Stop::Failed(failure)) => {
                may_resend = code.is_some() && self.may_resend(&failure);
                Some(failure)
            }
            Err(Stop::Answered(_)) => {
                Some(Failure::new(sys::CURLE_WRITE_ERROR, "a callback has refused the data"))
            }
            Err(Stop::StartOver) => {
                may_resend = true;
                Some(Failure::new(
                    sys::CURLE_RANGE_ERROR,
                    "the server has sent another range than was asked for",
                ))
            }
            Err(Stop::Thrown(error)) => {
                exception = Some(error);
                Some(thrown())
            }
        };
        handle.set_errbuf(failure.as_ref().map_or(b"", |failure| failure.message.as_bytes()));

        let download = self
            .download
            .take()
            .filter(|_| failure.is_none() && self.destination.get() == Destination::Stream);
        let mut response = Response::new(Some(self.request.clone()), self.head.take(), failure);
        response.body = self.body.take();
        response.peer = self
            .options()
            .face
            .is_verbatim
            .then(|| Peer::at_end(self.peer.take(), handle, self.watch.has_stalled()));
        response.timings = (code.is_some() && !self.options().face.is_brief).then(|| self.timings());
        Ending { response, exception, download, is_spent: self.is_spent.get(), may_resend }
    }

    fn is_only_body_lost(&self, failure: &Failure) -> bool {
        // The last is for `CURLOPT_RESUME_FROM`, which libcurl holds against any body.
        [sys::CURLE_PARTIAL_FILE, sys::CURLE_RECV_ERROR, sys::CURLE_SEND_ERROR, sys::CURLE_RANGE_ERROR]
            .contains(&failure.code)
    }

    fn timings(&self) -> [u8; 40] {
        let mut packed = [0; 40];
        for (place, info) in packed.chunks_mut(8).zip(TIMES) {
            place.copy_from_slice(&(self.handle.info(info) as f64 / 1e6).to_ne_bytes());
        }
        packed
    }
}

impl Delegate for Exchange {
    fn header(&self, lines: &[u8]) -> Option<usize> {
        self.count_taken(lines, self.receive_header(lines))
    }

    fn body(&self, data: &[u8]) -> Option<usize> {
        self.count_taken(data, self.receive_body(data))
    }

    fn has_content(&self) -> bool {
        self.content().is_some()
    }

    fn read(&self, buffer: &mut Buffer) -> Option<usize> {
        self.answer(self.upload.read(self.content()?, buffer))
    }

    fn rewind(&self) -> Option<()> {
        self.answer(self.upload.rewind(self.content()?))
    }

    fn progress(&self, counts: [i64; 4]) -> Option<()> {
        // libcurl reports once more as a transfer ends, even if a callback has died.
        let stop = self.stop.take();
        let has_stopped = stop.is_some();
        self.stop.set(stop);
        if has_stopped {
            Some(())
        } else {
            self.answer(self.report_progress(counts))
        }
    }

    fn allows(&self, callback: Callback) -> bool {
        self.answer(self.check_for_repeat(callback)).is_some()
    }
}
