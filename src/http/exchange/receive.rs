//! Takes a response's head and body, within their limits, to where they belong.

use super::{Destination, Exchange, Peer, Stop};
use crate::curl::{sys, Callback};
use crate::host::{self, Value};
use crate::http::decode::Decoder;
use crate::http::download::Verdict;
use crate::http::head::Head;
use crate::http::options::Decoding;
use crate::http::redirect;
use crate::http::response::{Body, Response};
use crate::os::try_extend;
use crate::transfer::Failure;

/// For all of a response's heads and trailers together.
pub const LARGEST_HEAD: usize = 1 << 20;

const DEFAULT_MAX_SIZE: u64 = 1 << 30;

/// Up to this much of a redirect's body is read, which keeps its connection fit for another request.
const LARGEST_ASIDE: u64 = 64 << 10;

/// A longer body is written straight into a scalar of the host's.
const LARGEST_COPY: usize = 64 << 10;

fn too_large(most: u64) -> Stop {
    Failure::new(sys::CURLE_FILESIZE_EXCEEDED, format!("the body is larger than max_size, {most} bytes"))
        .into()
}

/// libcurl passes over an interim response, and waits for the next.
fn is_interim(head: &Head) -> bool {
    matches!(head.status(), Some(100 | 102..=199))
}

impl Exchange {
    /// Passes data to a callback or target among the `curl_options`. Returns whether there is one.
    fn forward(&self, callback: Callback, data: &[u8]) -> Result<bool, Stop> {
        match self.handle.transfer().forward(callback, data) {
            Some(answer) if answer != data.len() => Err(Stop::Answered(answer)),
            answer => Ok(answer.is_some()),
        }
    }

    pub(super) fn receive_header(&self, lines: &[u8]) -> Result<(), Stop> {
        self.forward(Callback::Header, lines)?;
        self.head_size.set(self.head_size.get() + lines.len());
        if self.head_size.get() > LARGEST_HEAD {
            let why = format!("the response's headers are larger than {LARGEST_HEAD} bytes");
            return Err(Failure::new(sys::CURLE_FILESIZE_EXCEEDED, why).into());
        }
        let mut start = 0;
        for end in memchr::memchr_iter(b'\n', lines).map(|at| at + 1).chain([lines.len()]) {
            let line = &lines[std::mem::replace(&mut start, end)..end];
            let has_ended = !line.is_empty() && self.head.borrow_mut().push(line)?;
            if has_ended {
                self.end_head()?;
            }
        }
        Ok(())
    }

    /// Comes again if libcurl answers a challenge to log in.
    fn end_head(&self) -> Result<(), Stop> {
        let (head, options) = (&mut *self.head.borrow_mut(), self.options());
        if head.get("set-cookie").is_some() {
            self.handle.jar().note_change();
        }
        if is_interim(head) {
            return Ok(());
        }
        if options.face.is_verbatim {
            self.peer
                .replace(Some(Peer::answering(self.handle.transfer().handle(), self.request.url.is_https())));
        }
        let is_streamed = options.on_data.is_some() || self.download.borrow().is_some();
        self.destination.set(match redirect::location(head, options) {
            Some(_) => Destination::Aside,
            None if is_streamed && head.is_success() => Destination::Stream,
            None => Destination::Response,
        });
        self.content_length.set(head.content_length());

        let (status, is_head) = (head.status(), self.request.wants_only_head);
        let has_body = !is_head
            && !matches!(status, Some(204 | 205 | 304))
            && self.destination.get() != Destination::Aside;
        let may_decode = has_body && !options.keeps_encoding && head.get("content-encoding").is_some();
        let decoder = match options.decoding {
            Decoding::On(_) if may_decode => Decoder::new(head.values("content-encoding"))?,
            _ => None,
        };
        let is_by_libcurl = may_decode && matches!(options.decoding, Decoding::ByLibcurl);
        let is_encoded = decoder.is_some() || is_by_libcurl;
        let decoder = decoder.filter(|_| status != Some(206));
        self.is_decoded.set(decoder.is_some() || is_by_libcurl);
        self.decoder.set(decoder);

        let download = &mut *self.download.borrow_mut();
        download.take_if(|_| matches!(status, Some(204 | 205)));
        if let Some(download) = download.as_mut().filter(|_| head.is_success() || status == Some(416)) {
            if let Verdict::StartOver = download.accept(head, is_encoded)? {
                return Err(Stop::StartOver);
            }
        }
        let offset = download.as_ref().filter(|_| head.is_success()).map_or(0, |download| download.offset);
        self.body_size.set(offset);
        if self.is_decoded.get() {
            // They describe a body that the caller never sees.
            head.remove("content-encoding");
            head.remove("content-length");
        }
        match self.max_size().zip(head.content_length()) {
            Some((most, length)) if has_body && head.is_success() && length.saturating_add(offset) > most => {
                Err(too_large(most))
            }
            // libcurl knows nothing of a HEAD with content, and would wait for a body.
            _ if is_head && self.request.content.is_some() => Err(Stop::Complete),
            _ => Ok(()),
        }
    }

    fn max_size(&self) -> Option<u64> {
        let is_kept = || {
            self.destination.get() != Destination::Stream && !self.handle.transfer().has_own(Callback::Write)
        };
        self.options().max_size.or_else(|| is_kept().then_some(DEFAULT_MAX_SIZE)).filter(|&most| most > 0)
    }

    pub(super) fn receive_body(&self, data: &[u8]) -> Result<(), Stop> {
        if self.destination.get() == Destination::Unknown {
            self.end_head()?;
        }
        match self.decoder.take() {
            Some(mut decoder) => {
                // libcurl would give the same bytes again after a pause, and those have been decoded.
                let refuse_pause =
                    |stop| if let Stop::Answered(_) = stop { Stop::Answered(data.len() + 1) } else { stop };
                decoder.write(data, &mut |decoded| self.store(decoded)).map_err(refuse_pause)?;
                self.decoder.set(Some(decoder));
            }
            None => self.store(data)?,
        }
        self.wire_size.set(self.wire_size.get() + data.len() as u64);
        Ok(())
    }

    fn store(&self, data: &[u8]) -> Result<(), Stop> {
        let (size, destination) = (self.body_size.get() + data.len() as u64, self.destination.get());
        match (destination, self.max_size().filter(|&most| size > most)) {
            _ if data.is_empty() => return Ok(()),
            (Destination::Aside, over) if over.is_some() || size > LARGEST_ASIDE => {
                return Err(Stop::Complete)
            }
            (_, Some(most)) => return Err(too_large(most)),
            _ => {}
        }
        let is_forwarded = destination != Destination::Aside && self.forward(Callback::Write, data)?;
        self.is_spent.set(self.is_spent.get() || is_forwarded);
        self.body_size.set(size);
        match destination {
            Destination::Stream => self.stream(data)?,
            _ if is_forwarded => {}
            _ => self.keep(data)?,
        }
        Ok(())
    }

    fn stream(&self, data: &[u8]) -> Result<(), Stop> {
        self.download.borrow_mut().iter_mut().try_for_each(|download| download.write(data))?;
        let Some(callback) = &self.options().on_data else { return Ok(()) };
        if self.response_object.get().is_none() {
            let response = Response::new(Some(self.request.clone()), self.head.borrow().try_clone()?, None);
            let reply = Value::List(response.describe(self.is_redirected || !self.options().face.is_brief)?);
            let object = self.context.services.face.response(&reply, &self.context.tag)?;
            self.response_object.get_or_init(|| object);
        }
        self.is_spent.set(true);
        self.call_back(callback, &[&data.into(), self.response_object.get().unwrap_or(&Value::Undef)])
    }

    fn keep(&self, data: &[u8]) -> Result<(), Stop> {
        let transfer = self.handle.transfer();
        let scalar = match self.body.take() {
            Body::Scalar(scalar) => scalar,
            Body::Bytes(mut bytes)
                if bytes.len() + data.len() <= LARGEST_COPY || self.options().face.is_pulled =>
            {
                let extended = try_extend(&mut bytes, &[data]);
                self.body.replace(Body::Bytes(bytes));
                return Ok(extended?);
            }
            Body::Bytes(bytes) => {
                let scalar = host::get().scalar();
                transfer.append_body(&scalar, &bytes);
                scalar
            }
        };
        transfer.append_body(&scalar, data);
        self.body.replace(Body::Scalar(scalar));
        Ok(())
    }

    /// libcurl has no more to give, and has found no fault.
    pub(super) fn finish(&self, has_run: bool) -> Result<(), Stop> {
        if self.head.borrow().is_open() || is_interim(&self.head.borrow()) {
            return Err(Failure::new(sys::CURLE_PARTIAL_FILE, "the response ended inside its head").into());
        }
        if self.destination.get() == Destination::Unknown {
            self.end_head()?;
        }
        // libcurl has then passed over the body.
        if has_run && self.download.borrow().is_some() && self.handle.info(sys::CURLINFO_CONDITION_UNMET) != 0
        {
            self.download.take();
            return Ok(());
        }
        let mut head = self.head.borrow_mut();
        let is_known_empty = || {
            let is_framed = head.get("transfer-encoding").is_some()
                || head.status_line().is_some_and(|it| !it[0].contains(&b'.'));
            self.wire_size.get() == 0 && (self.content_length.get().is_some() || is_framed)
        };
        self.decoder.take().filter(|_| !is_known_empty()).map(|decoder| decoder.finish()).transpose()?;
        if self.is_decoded.get() {
            head.add(b"Content-Length", self.body_size.get().to_string().as_bytes())?;
        }
        let is_stream = self.destination.get() == Destination::Stream;
        Ok(self
            .download
            .borrow_mut()
            .iter_mut()
            .filter(|_| is_stream)
            .try_for_each(|download| download.check())?)
    }
}
