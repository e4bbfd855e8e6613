//! What a transfer does when libcurl calls back.

use std::any::Any;
use std::ffi::{c_int, CStr, CString};
use std::os::fd::RawFd;

use super::call::Answer;
use super::source::{Origin, CANNOT_SEEK, SEEK_OK};
use super::{Failure, Transfer};
use crate::curl::options::Kind;
use crate::curl::sys::{self, CURLE_ABORTED_BY_CALLBACK as ABORTED};
use crate::curl::text::Rule;
use crate::curl::{Callback, Callbacks, Closer, Data, HstsEntry, ProviderLoan};
use crate::host::{self, deferred, misuse, Action, Error, Result, Value, Want};
use crate::os::{descriptor, try_copy, Buffer, Process};

fn values(arguments: Vec<Data>) -> Vec<Value<'static>> {
    arguments.into_iter().map(Value::from).collect()
}

impl Transfer {
    fn upload_origin(&self) -> Origin {
        match self.function(Callback::Read) {
            Some(_) => Origin::Callback,
            None => Origin::Stream(self.data(Callback::Read).unwrap_or_else(|| host::get().standard_input())),
        }
    }
}

impl Callbacks for Transfer {
    fn receive(&self, callback: Callback, data: &[u8]) -> Option<usize> {
        let is_header = callback == Callback::Header;
        // A wildcard may go on to another connection, and end once the first has been closed.
        if is_header && self.mode().matches_wildcards {
            self.handle.note_entry_path(true);
        }
        let taken = match self.delegate() {
            Some(delegate) if is_header => self.guard(|| delegate.header(data))?,
            Some(delegate) => self.guard(|| delegate.body(data))?,
            None if (is_header || self.delegation.is_quiet()) && !self.has_own(callback) => data.len(),
            None => self.guard(|| Some(self.deliver(callback, data)))?,
        };
        if is_header && taken == data.len() {
            self.record_header(data);
        }
        Some(taken)
    }

    fn read(&self, buffer: &mut Buffer) -> Option<usize> {
        let count = self.guard(|| match self.delegate().filter(|delegate| delegate.has_content()) {
            _ if self.is_upload_spent() || self.is_upload_refused() => None,
            Some(delegate) => delegate.read(buffer),
            None if self.delegation.is_quiet() && !self.has_own(Callback::Read) => None,
            None => Some(self.upload.read(self, &self.upload_origin(), buffer, self.promised_upload())),
        });
        self.has_upload_ended.set(self.has_upload_ended.get() || count == Some(0));
        count
    }

    fn seek(&self, offset: i64, whence: c_int) -> Option<c_int> {
        if self.is_upload_spent() {
            return None;
        }
        if let Some(delegate) = self.delegate().filter(|delegate| delegate.has_content()) {
            return self.guard(|| {
                if offset == 0 {
                    delegate.rewind().map(|()| SEEK_OK)
                } else {
                    Some(CANNOT_SEEK)
                }
            });
        }
        self.guard(|| match self.call(Callback::Seek, &[offset.into(), whence.into()], Want::Integer) {
            Answer::NoCallback => Some(self.upload.seek(self, &self.upload_origin(), offset)),
            Answer::Given(Value::Integer(0)) => Some(self.upload.moved_to(offset)),
            Answer::Given(Value::Integer(code)) if code == sys::CURL_SEEKFUNC_FAIL.into() => None,
            _ => Some(CANNOT_SEEK),
        })
    }

    fn progress(&self, counts: [i64; 4]) -> Option<c_int> {
        let ask = |callback| self.call_for_number(callback, &counts.map(Value::from));
        if let Some(delegate) = self.delegate() {
            self.guard(|| delegate.progress(counts))?;
        }
        self.guard(|| match self.is_watching.get() {
            true => self.check(host::run_signal_handlers(), ABORTED).map(|()| 0),
            false => Some(ask(Callback::Xferinfo).or_else(|| ask(Callback::Progress)).unwrap_or(0) as c_int),
        })
    }

    fn trailers(&self) -> Option<Vec<CString>> {
        const TAKER: &str = "the result of CURLOPT_TRAILERFUNCTION";
        self.guard(|| {
            let Answer::Given(lines) = self.call(Callback::Trailer, &[], Want::List) else {
                return Some(Vec::new());
            };
            let lines = self.check(lines.into_lines(Rule::Header, TAKER), ABORTED)?;
            lines.map_err(|why| self.fail(Failure::refused(format!("{TAKER} {why}")))).ok()
        })
    }

    fn open_socket(&self, arguments: Vec<Data>, [family, kind, protocol]: [c_int; 3]) -> Option<RawFd> {
        let mut socket = None;
        let outcome = self.guard(|| {
            // The host keeps its own descriptor, which may close as soon as the callback has returned.
            let mut copy = |reply: Value| {
                socket = reply
                    .integer_or(-1, "")
                    .ok()
                    .and_then(|it| descriptor::duplicate_socket(it.try_into().ok()?))
            };
            let answer = self.call_and(Callback::OpenSocket, &values(arguments), Want::Descriptor, &mut copy);
            if let Some(Answer::NoCallback) = answer {
                socket = Some(descriptor::socket(family, kind, protocol));
            }
            socket
        });
        socket.filter(|_| outcome.is_none()).inspect(|&unwanted| descriptor::close(unwanted));
        outcome
    }

    fn closer(&self, socket: RawFd) -> Option<Closer> {
        let closer = self.closer_with_callback(socket);
        let Some(loan) = ProviderLoan::new(&self.handle) else { return closer };
        Some(Box::new(move || {
            closer.map_or_else(|| descriptor::close(socket), |closer| closer());
            let handle = loan.end();
            deferred::push(move || drop(handle));
        }))
    }

    fn next_hsts_entry(&self, room: [usize; 2]) -> Option<Option<HstsEntry>> {
        self.guard(|| match self.call(Callback::HstsRead, &[], Want::Pairs) {
            Answer::NoCallback | Answer::Failed | Answer::Given(Value::Undef) => Some(None),
            Answer::Given(reply) => self.check(hsts_entry(reply, room), ABORTED).map(Some),
        })
    }

    fn ask(&self, callback: Callback, arguments: Vec<Data>) -> Option<i64> {
        if callback == Callback::Sockopt && self.handle.is_needed_by_its_connection() {
            self.forbid_reuse();
        }
        if let Some(delegate) = self.delegate() {
            self.guard(|| delegate.allows(callback).then_some(()))?;
        }
        let arguments = values(arguments);
        self.guard(|| match callback {
            // 0 accepts a key, so a callback must say so: one that returns nothing rejects it.
            Callback::SshKey | Callback::SshHostKey => match self.call(callback, &arguments, Want::Integer) {
                Answer::Given(Value::Integer(verdict)) => c_int::try_from(verdict).ok().map(i64::from),
                _ => None,
            },
            Callback::Fnmatch => self.call_for_number(callback, &arguments),
            _ => {
                // That callback is likely to close the file, and then its errors would go unseen.
                (callback == Callback::ChunkEnd).then(|| self.flush_targets());
                self.call_for_number(callback, &arguments).or(Some(0))
            }
        })
    }

    fn can_defer(&self, size: usize) -> bool {
        const WHY: &str = "no memory to pass on libcurl's log or its HSTS entries";
        let (was_full, has_room) = (deferred::is_full(), deferred::has_room_for(size));
        match self.is_running() {
            _ if has_room => {}
            true if self.failure_code().is_none() => self.fail(Failure::new(sys::CURLE_OUT_OF_MEMORY, WHY)),
            false if !was_full => deferred::push(|| host::warn(misuse!("{WHY}"))),
            _ => {}
        }
        has_room
    }

    fn tell(&self, callback: Callback, arguments: Vec<Data>) {
        let arguments = values(arguments);
        self.later(move |transfer| {
            let answer = transfer.call(callback, &arguments, Want::Nothing);
            if let (Answer::NoCallback, Callback::Debug, [Value::Bytes(text), _]) =
                (answer, callback, &arguments[..])
            {
                transfer.data(callback).inspect(|target| transfer.write(callback, target, text));
            }
        });
    }

    fn log(&self, text: &[u8]) {
        let Some(Ok(text)) = self.can_defer(text.len()).then(|| try_copy(text)) else { return };
        self.later(move |transfer| {
            let Some(target) = transfer.slot(Kind::Log) else { return };
            // As in libcurl, a log that cannot be written does not fail the transfer.
            transfer.check(host::ask(&target, Action::Write(&text)), ABORTED);
            transfer.check(host::ask(&target, Action::Flush), ABORTED);
        });
    }

    fn cannot_load_ca_file(&self, path: &CStr) {
        let shown = &path.to_bytes()[..path.count_bytes().min(sys::CURL_ERROR_SIZE as usize)];
        let why = format!("error setting certificate file: {}", String::from_utf8_lossy(shown));
        self.fail(Failure::new(sys::CURLE_SSL_CACERT_BADFILE, why));
    }

    fn panicked(&self, panic: &(dyn Any + Send)) {
        self.check::<()>(Err(Error::from_panic(panic)), ABORTED);
    }
}

impl Transfer {
    /// Tells the host's callback and then closes. It may be run long after this handle is gone.
    fn closer_with_callback(&self, socket: RawFd) -> Option<Closer> {
        let (function, data) = (self.function(Callback::CloseSocket)?, self.data(Callback::CloseSocket));
        // libcurl knows the scheme once it has a control connection, so this is one for data.
        let (is_ftp_data, process, me) =
            (self.handle.has_scheme(&["ftp"]), Process::current(), self.me.clone());
        let tell_and_close = move |before: Option<_>| {
            let result = host::ask(&function, Action::Call(&[&socket.into(), &data.into()], Want::Nothing));
            // The callback may have closed it, and something else may have the number now.
            if before.is_some() && descriptor::identity(socket) == before {
                descriptor::close(socket);
            }
            match me.upgrade() {
                Some(transfer) => drop(transfer.check(result, ABORTED)),
                None => drop(result.map_err(host::warn)),
            }
        };
        Some(Box::new(move || {
            // The server replies only when the data has ended, and libcurl waits for that at once.
            if is_ftp_data && !process.is_inherited() {
                descriptor::shut_down(socket);
            }
            // OpenLDAP may have closed it already.
            let before = descriptor::identity(socket);
            deferred::push(move || tell_and_close(before));
        }))
    }
}

fn hsts_entry(reply: Value, [name_room, expire_room]: [usize; 2]) -> Result<HstsEntry> {
    const TAKER: &str = "the result of CURLOPT_HSTSREADFUNCTION";
    let Value::Pairs(fields) = reply else { return Err(reply.unfit(TAKER, "a hash reference or undef")) };
    let (mut entry, mut fields) = (HstsEntry::default(), fields.into_iter());
    while let Some((name, value)) = fields.next().zip(fields.next()) {
        let (name, value) = (name.into_bytes(TAKER)?, value.into_optional_bytes(TAKER)?.unwrap_or_default());
        let line = |value, room| {
            Rule::Line.apply(value).ok().filter(|line| line.count_bytes() < room).ok_or_else(|| {
                misuse!("the {} in {TAKER} is too long, or is not one line", name.escape_ascii())
            })
        };
        match &name[..] {
            b"name" => entry.name = line(value, name_room)?,
            b"expire" => entry.expire = line(value, expire_room)?,
            b"include_subdomains" => entry.include_subdomains = !matches!(&value[..], b"" | b"0"),
            _ => return Err(misuse!("{TAKER} has an unknown field '{}'", name.escape_ascii())),
        }
    }
    Ok(entry)
}
