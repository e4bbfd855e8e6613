//! One request's way to its outcome, through its redirects and retries.

use std::cell::OnceCell;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use super::download::Download;
use super::exchange::{self, Context, Ending, Exchange, Stop};
use super::handle::{Handle, Sending};
use super::head::Head;
use super::options::Options;
use super::origins::Known;
use super::redirect::{self, Trail};
use super::request::Request;
use super::response::{Outcome, Response};
use super::retry;
use super::services::Services;
use super::url::Origin;
use crate::curl::{options, sys};
use crate::host::{self, Action, Held, Value, Want};
use crate::os::try_push;
use crate::transfer::{Failure, Redirects};

/// A server that takes few requests on each connection may refuse the same one many times over.
const MOST_RESENDS: u32 = 20;

/// What is to happen next.
pub enum Next {
    Send,
    /// Its transfer is to start, and `Job::ended` to follow.
    Run(Rc<Exchange>),
    /// `Send`, once that handle has connected or that much time has passed.
    Follow(Weak<Handle>, Option<Duration>),
    /// `Send`, at that time.
    Wait(Instant),
    Done(Box<Outcome>),
}

pub struct Job {
    context: Rc<Context>,
    request: Rc<Request>,
    /// Kept from one redirect to the next, with whatever the `curl_options` have it remember.
    handle: Option<Rc<Handle>>,
    trail: Trail,
    /// For the handle's `getinfo`.
    totals: Redirects,
    redirects: Vec<Response>,
    /// When `timeout` began to count.
    began: Option<Instant>,
    retries: u64,
    resends: u32,
    has_followed: bool,
}

impl Job {
    pub fn new(
        tag: Option<Held>,
        services: &Rc<Services>,
        options: Rc<Options>,
        request: Request,
    ) -> host::Result<Self> {
        let progress_bar =
            options.shows_progress.then(|| services.face.progress_bar()).transpose()?.flatten();
        let (services, request, request_object) = (services.clone(), Rc::new(request), OnceCell::new());
        let (first_request, is_cancelled) = (request.clone(), false.into());
        let context =
            Context { services, options, tag, first_request, request_object, progress_bar, is_cancelled };
        Ok(Self {
            context: context.into(),
            request,
            handle: None,
            trail: Trail::default(),
            totals: Redirects::default(),
            redirects: Vec::new(),
            began: None,
            retries: 0,
            resends: 0,
            has_followed: false,
        })
    }

    pub fn context(&self) -> Weak<Context> {
        Rc::downgrade(&self.context)
    }

    /// That of its first URL.
    pub fn origin(&self) -> &Origin {
        &self.context.first_request.origin
    }

    /// A job that is `alone` does not wait for another's connection.
    pub fn send(&mut self, is_alone: bool) -> Next {
        self.try_to_send(is_alone).unwrap_or_else(|stop| {
            let (failure, exception) = match stop {
                Stop::Failed(failure) => (failure, None),
                Stop::Thrown(error) => (exchange::thrown(), Some(error)),
                _ => (exchange::thrown(), None),
            };
            self.done(Response::new(Some(self.request.clone()), Head::default(), Some(failure)), exception)
        })
    }

    fn try_to_send(&mut self, is_alone: bool) -> Result<Next, Stop> {
        let context = self.context.clone();
        let (options, services, mut request) = (&context.options, &context.services, self.request.clone());
        let timeout = self.time_left()?;
        self.check_scheme()?;
        let known = request.url.is_https().then(|| services.origins.get(&request.origin));
        if let (Some(Some(Known::Scouting(scout))), false) = (&known, is_alone || self.has_followed) {
            self.has_followed = true;
            return Ok(Next::Follow(scout.clone(), timeout));
        }

        let download = Download::begin(options, &context.first_request.url, &request)?;
        if let Some(download) = &download {
            let mut headers = download.conditions()?;
            headers.merge(&request.headers)?;
            request = Request { headers, ..request.try_clone()? }.into();
        }
        let handle = match &self.handle {
            Some(handle) => handle.clone(),
            None => self.handle.insert(services.pool.take(options, &services.jars.open(options)?)?).clone(),
        };
        let exchange =
            Exchange::new(&context, request.clone(), handle.clone(), download, self.trail.len() > 0);
        if options.mock.as_ref().map(|mock| exchange.ask_mock(mock)).transpose()? == Some(true) {
            return Ok(self.judge(exchange.end(None)));
        }

        if options.face.checks_handshakes && !handle.transfer().handle().check_handshakes() {
            return Err(Failure::new(sys::CURLE_NOT_BUILT_IN, "this libcurl does not use OpenSSL 3").into());
        }

        // Only from 7.80 on does libcurl ask before it sends a request again, and it never does so on a new connection.
        let must_go_once = !request.is_idempotent();
        let can_refuse = must_go_once && options::by_id(sys::CURLOPT_PREREQFUNCTION.into()).is_some();
        let hears_progress = options.on_progress.is_some() || context.progress_bar.is_some();
        let waits_to_multiplex = matches!(known, Some(Some(Known::Http2)));
        let needs_new_connection = must_go_once && !can_refuse;
        handle.check_free()?;
        handle.load(
            &request,
            options,
            Sending { timeout, waits_to_multiplex, hears_progress, needs_new_connection },
        )?;
        handle.transfer().set_redirects(self.totals);
        exchange.begin(hears_progress, can_refuse)?;
        // That may have asked a callback for content.
        handle.check_free()?;
        if matches!(known, Some(None)) && handle.may_multiplex() {
            services.origins.send_scout(&request.origin, &handle);
        }
        Ok(Next::Run(exchange))
    }

    /// `None` if there is no limit.
    fn time_left(&mut self) -> Result<Option<Duration>, Failure> {
        let now = Instant::now();
        let spent = now - *self.began.get_or_insert(now);
        let why = || {
            Failure::new(
                sys::CURLE_OPERATION_TIMEDOUT,
                format!("Operation timed out after {} milliseconds", spent.as_millis()),
            )
        };
        self.context.options.timeout.map(|limit| limit.checked_sub(spent).ok_or_else(why)).transpose()
    }

    fn check_scheme(&self) -> Result<(), Failure> {
        let (options, url) = (&self.context.options, &self.request.url);
        let refuse = |code, why| Err(Failure::new(code, why));
        match url.scheme() {
            _ if options.face.takes_any_protocol || self.trail.len() > 0 => Ok(()),
            b"" if options.curl.get(&["DEFAULT_PROTOCOL"]).is_none() => match url.opaque_scheme() {
                Some(scheme) => refuse(sys::CURLE_UNSUPPORTED_PROTOCOL, unsupported(scheme)),
                None => {
                    refuse(sys::CURLE_URL_MALFORMAT, "the URL has no scheme, and there is no base_url".into())
                }
            },
            _ if url.is_http() || options.curl.get(&["PROTOCOLS", "PROTOCOLS_STR"]).is_some() => Ok(()),
            scheme => refuse(sys::CURLE_UNSUPPORTED_PROTOCOL, unsupported(scheme)),
        }
    }

    /// Takes libcurl's result.
    pub fn ended(&mut self, exchange: &Exchange, code: sys::CURLcode) -> Next {
        let (ending, origins) = (exchange.end(Some(code)), &self.context.services.origins);
        let may_multiplex = self.request.url.is_https() && exchange.handle.may_multiplex();
        if let Some([protocol, ..]) = ending.response.head.status_line().filter(|_| may_multiplex) {
            origins.set(
                &self.request.origin,
                if protocol.starts_with(b"HTTP/1") { Known::Http1 } else { Known::Http2 },
            );
        }
        self.judge(ending)
    }

    fn judge(&mut self, ending: Ending) -> Next {
        let Ending { mut response, mut exception, download, is_spent, may_resend } = ending;
        let verdict = match exception {
            Some(_) => Ok(None),
            None => self.go_on(&mut response, is_spent, may_resend),
        };
        let verdict = verdict.and_then(|next| {
            download
                .filter(|_| next.is_none() && !self.context.is_cancelled.get())
                .map(|download| download.commit(&response.head))
                .transpose()?;
            Ok(next)
        });
        match verdict {
            Ok(Some(next)) => return next,
            Ok(None) => {}
            Err(Stop::Thrown(error)) => exception = Some(error),
            Err(Stop::Failed(failure)) => response.failure = Some(failure),
            Err(_) => {}
        }
        self.done(response, exception)
    }

    /// `None` if that response is the last.
    fn go_on(
        &mut self,
        response: &mut Response,
        is_spent: bool,
        may_resend: bool,
    ) -> Result<Option<Next>, Stop> {
        let context = self.context.clone();
        let options = &context.options;
        if may_resend && self.resends < MOST_RESENDS && !is_spent && self.request.rewind()? {
            self.resends += 1;
            return Ok(Some(Next::Send));
        }
        if let Some(location) =
            redirect::location(&response.head, options).filter(|_| response.failure.is_none())
        {
            let next =
                self.trail.follow(&self.request, response.head.status().unwrap_or(0), location, options)?;
            next.rewind()?.then_some(()).ok_or_else(exchange::spent)?;
            self.has_followed &= next.origin == self.request.origin;
            self.request = next.into();
            self.handle.as_ref().inspect(|handle| self.totals.add(handle.transfer().handle()));
            if !options.face.is_brief {
                let redirect = std::mem::replace(response, Response::new(None, Head::default(), None));
                try_push(&mut self.redirects, redirect)?;
            }
            return Ok(Some(Next::Send));
        }

        let may_retry = self.retries < options.retries && !is_spent && self.is_worth_retrying(response)?;
        let Some(delay) = may_retry.then(|| retry::delay(self.retries, &response.head)).flatten() else {
            return Ok(None);
        };
        // The last response says more than a timeout would.
        let is_in_time = |left: Option<Duration>| left.is_none_or(|left| delay < left);
        if !(options.face.times_each_attempt || self.time_left().is_ok_and(is_in_time))
            || !self.request.rewind()?
        {
            return Ok(None);
        }
        self.began.take_if(|_| options.face.times_each_attempt);
        (self.retries, self.resends, self.has_followed) = (self.retries + 1, 0, false);
        self.let_go();
        Ok(Some(Next::Wait(Instant::now() + delay)))
    }

    fn is_worth_retrying(&self, response: &Response) -> Result<bool, Stop> {
        let Context { services, options, tag, .. } = &*self.context;
        let Some(retry_on) = &options.retry_on else { return Ok(retry::is_worthwhile(response)) };
        let object = services.face.response(&Value::List(response.describe(true)?), tag)?;
        Ok(services.face.is_true(retry_on, &object)?)
    }

    /// Gives up its handle.
    fn let_go(&mut self) {
        if let Some(handle) = self.handle.take() {
            self.context.services.pool.give_back(handle);
        }
    }

    fn done(&mut self, response: Response, mut exception: Option<host::Error>) -> Next {
        let Context { options, tag, progress_bar, .. } = &*self.context;
        if let Some(Err(error)) =
            progress_bar.as_ref().map(|bar| host::ask(bar, Action::Call(&[], Want::Nothing)))
        {
            exception.get_or_insert(error);
        }
        let outcome = Outcome {
            shows_request: !options.face.is_brief
                || self.trail.len() > 0
                || options.curl.get(&["URL", "CURLU"]).is_some(),
            redirects: std::mem::take(&mut self.redirects),
            exception,
            handle: self.handle.take_if(|_| options.face.lends_handle),
            ..Outcome::new(tag.clone(), response)
        };
        self.let_go();
        Next::Done(outcome.into())
    }
}

fn unsupported(scheme: &[u8]) -> String {
    let scheme = scheme.escape_ascii();
    host::message(format_args!("the URL has the scheme '{scheme}:', and only http and https are fetched"))
}

impl Drop for Job {
    fn drop(&mut self) {
        self.let_go();
    }
}
