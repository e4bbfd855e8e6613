//! `save_to`, with `resume` and `mirror`: a file that appears only when it is whole.

mod partial;

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, UNIX_EPOCH};

use super::atomic_file::{cannot, AtomicFile, Target};
use super::head::{self, Head};
use super::headers::Headers;
use super::options::Options;
use super::request::Request;
use super::retry;
use super::url::Url;
use crate::curl::sys;
use crate::host;
use crate::os::{try_extend, Process};
use crate::transfer::Failure;
use partial::{Partial, Version};

/// libcurl hands over 16 KiB at a time.
const MOST_GATHERED: usize = 256 << 10;

/// The year 10000, which an HTTP date cannot hold.
const END_OF_DATES: Duration = Duration::from_secs(253_402_300_800);

enum Store {
    Temporary(AtomicFile),
    Resumable(Partial),
}

pub struct Download {
    name: Rc<Path>,
    target: Target,
    store: Store,
    mirrors: bool,
    takes_any_range: bool,
    /// How much of the body an earlier attempt has left.
    pub offset: u64,
    /// The length of the whole, where a range is to complete it.
    whole: Option<u64>,
    gathered: Vec<u8>,
    process: Process,
}

pub enum Verdict {
    Write,
    /// The part that was kept is of no use, and is gone.
    StartOver,
}

/// The first byte, the one after the last, and the length of the whole if it is told.
fn content_range(head: &Head) -> Option<(u64, u64, Option<u64>)> {
    let text = head.get("content-range")?;
    let text = text.get(6..).filter(|_| text[..5].eq_ignore_ascii_case(b"bytes"))?;
    let mut numbers = text.split(|byte| b"-/".contains(byte)).map(|part| head::number(part.trim_ascii()));
    Some((numbers.next()??, numbers.next()??.checked_add(1)?, numbers.next()?))
}

impl Download {
    /// `url` is the job's first, since a redirect may lead somewhere new each time.
    pub fn begin(options: &Options, url: &Url, request: &Request) -> Result<Option<Self>, Failure> {
        let has_body = || !request.wants_only_head && options.curl.get(&["CONNECT_ONLY"]).is_none();
        let Some(name) = options.save_to.clone().filter(|_| has_body()) else {
            return Ok(None);
        };
        let failure = |error| Failure::new(sys::CURLE_WRITE_ERROR, cannot("write", &name, &error));
        let target = Target::find(&name).map_err(failure)?;

        let has_curl_range = options.curl.has_range();
        let has_range = has_curl_range || request.headers.get("Range").is_some();
        let takes_any_range = has_range && options.face.saves_ranges && target.metadata.is_none();
        if has_curl_range && !takes_any_range {
            return Err(Self::refuse_range(&name));
        }
        let store = match options.resumes && !has_range && request.method == b"GET" && request.url.is_http() {
            true => Partial::open(&target, url.without_login()?).map(Store::Resumable),
            false => AtomicFile::create(&target, 0o666).map(Store::Temporary),
        };
        let store = store.map_err(failure)?;
        let offset = match &store {
            Store::Resumable(part) if part.version.is_some() => {
                part.file().metadata().map_err(failure)?.len()
            }
            _ => 0,
        };
        let (mirrors, process, gathered) = (options.mirrors, Process::current(), Vec::new());
        Ok(Some(Self {
            name,
            target,
            store,
            mirrors,
            takes_any_range,
            offset,
            whole: None,
            gathered,
            process,
        }))
    }

    fn refuse_range(name: &Path) -> Failure {
        Failure::new(
            sys::CURLE_RANGE_ERROR,
            format!("{} is not written: a range is only a part of it", name.display()),
        )
    }

    fn failure(&self, error: io::Error) -> Failure {
        Failure::new(sys::CURLE_WRITE_ERROR, cannot("write", &self.name, &error))
    }

    fn file(&self) -> &File {
        match &self.store {
            Store::Temporary(temporary) => &temporary.file,
            Store::Resumable(part) => part.file(),
        }
    }

    fn kept_version(&self) -> Option<&Version> {
        let Store::Resumable(part) = &self.store else { return None };
        part.version.as_ref().filter(|_| self.offset > 0)
    }

    /// The headers that ask for only what is missing.
    pub fn conditions(&self) -> host::Result<Headers> {
        let mut headers = Headers::default();
        if let Some(version) = self.kept_version() {
            headers.add_parts(&[format!("Range: bytes={}-", self.offset).as_bytes()])?;
            headers.add_parts(&[b"If-Range: ", &version.validator])?;
        }
        let modified =
            self.target.metadata.as_ref().filter(|_| self.mirrors).and_then(|it| it.modified().ok());
        if let Some(modified) =
            modified.filter(|it| it.duration_since(UNIX_EPOCH).is_ok_and(|age| age < END_OF_DATES))
        {
            headers.add_parts(&[b"If-Modified-Since: ", httpdate::fmt_http_date(modified).as_bytes()])?;
        }
        Ok(headers)
    }

    /// Takes the head of a 2xx or a 416. The ranges of an encoded body do not count the bytes that are saved.
    pub fn accept(&mut self, head: &Head, is_encoded: bool) -> Result<Verdict, Failure> {
        let range = content_range(head);
        match (head.status(), self.kept_version()) {
            (Some(206 | 416), Some(kept)) => {
                let follows = |&(start, end, whole): &(u64, u64, Option<u64>)| {
                    let is_same_length = kept.length.zip(whole).is_none_or(|(kept, whole)| kept == whole);
                    start == self.offset && end > start && is_same_length && !is_encoded
                };
                let range = range
                    .filter(|it| follows(it) && head.status() == Some(206) && !kept.is_contradicted_by(head));
                let Some((_, end, whole)) = range else {
                    return self.restart(None).map(|()| Verdict::StartOver);
                };
                self.whole = whole.or(kept.length).or(Some(end));
            }
            (Some(206), None) if !self.takes_any_range => {
                let whole = range.filter(|&(start, end, whole)| start == 0 && Some(end) == whole);
                self.whole = whole.ok_or_else(|| Self::refuse_range(&self.name))?.2;
                self.restart(None)?;
            }
            (Some(416), None) => {}
            _ => self.restart(Version::of(head).filter(|_| !is_encoded))?,
        }
        Ok(Verdict::Write)
    }

    fn restart(&mut self, version: Option<Version>) -> Result<(), Failure> {
        self.offset = 0;
        let Store::Resumable(part) = &mut self.store else { return Ok(()) };
        part.restart(version).map_err(|error| self.failure(error))
    }

    pub fn write(&mut self, data: &[u8]) -> Result<(), Failure> {
        try_extend(&mut self.gathered, &[data])?;
        if self.gathered.len() >= MOST_GATHERED {
            self.flush()?;
        }
        Ok(())
    }

    /// A child that a callback has forked leaves the file to its parent.
    pub fn flush(&mut self) -> Result<(), Failure> {
        let written =
            if self.process.is_inherited() { Ok(()) } else { self.file().write_all(&self.gathered) };
        self.gathered.clear();
        written.map_err(|error| self.failure(error))
    }

    /// Whether the body that has come is all that was missing.
    pub fn check(&mut self) -> Result<(), Failure> {
        self.flush()?;
        let Some(whole) = self.whole else { return Ok(()) };
        match self.file().metadata().map_err(|error| self.failure(error))?.len() {
            length if length == whole => Ok(()),
            length => {
                (length > whole).then(|| self.restart(None)).transpose()?;
                Err(Failure::new(
                    sys::CURLE_PARTIAL_FILE,
                    format!("the server has sent {length} of {whole} bytes"),
                ))
            }
        }
    }

    pub fn commit(mut self, head: &Head) -> Result<(), Failure> {
        if self.process.is_inherited() {
            return Err(Failure::forked());
        }
        let modified = head.get("last-modified").filter(|_| self.mirrors).and_then(retry::date);
        let dated = modified.map_or(Ok(()), |modified| self.file().set_modified(modified));
        let committed = dated.and_then(|()| match &mut self.store {
            Store::Temporary(temporary) => temporary.commit(&self.target),
            Store::Resumable(part) => part.commit(&self.target),
        });
        committed.map_err(|error| self.failure(error))
    }
}

impl Drop for Download {
    fn drop(&mut self) {
        if matches!(self.store, Store::Resumable(_)) {
            _ = self.flush();
        }
    }
}
