//! Where sent data comes from: a callback, a scalar or a file handle.

use std::cell::{Cell, RefCell};
use std::ffi::c_int;
use std::mem::MaybeUninit;

use super::call::Answer;
use super::{Failure, Transfer};
use crate::curl::{sys, Callback};
use crate::host::{self, Action, Held, Result, Shape, Value, Want};
use crate::os::Buffer;

pub const READ_ABORT: usize = sys::CURL_READFUNC_ABORT as usize;
const READ_PAUSE: usize = sys::CURL_READFUNC_PAUSE as usize;
pub const SEEK_OK: c_int = sys::CURL_SEEKFUNC_OK as c_int;
pub const CANNOT_SEEK: c_int = sys::CURL_SEEKFUNC_CANTSEEK as c_int;

pub enum Origin {
    /// The handle's `READFUNCTION`.
    Callback,
    /// A form part's own callback.
    Part(Held),
    /// A scalar or a file handle.
    Stream(Held),
}

#[derive(Default)]
pub struct Source {
    /// What the host has given, of which libcurl has taken `taken` bytes.
    ahead: RefCell<Vec<u8>>,
    taken: Cell<usize>,
    /// `ahead` is the whole of a scalar.
    is_whole: Cell<bool>,
    position: Cell<i64>,
    /// Where a file handle stood at first, or -1 if it cannot tell.
    start: Cell<Option<i64>>,
    /// The host has given another origin, from which a rewind starts.
    is_replaced: Cell<bool>,
}

impl Source {
    pub fn is_used(&self) -> bool {
        self.position.get() > 0
    }

    pub fn clear(&self) {
        self.moved_to(0);
        self.start.set(None);
        self.is_replaced.set(false);
    }

    pub fn note_new_origin(&self) {
        self.is_replaced.set(self.is_used());
    }

    /// How many bytes the host has given.
    pub fn given(&self) -> i64 {
        self.position.get() + (self.ahead.borrow().len() - self.taken.get()) as i64
    }

    /// The origin now stands at `position`, so what was read ahead is void.
    pub fn moved_to(&self, position: i64) -> c_int {
        self.keep(Vec::new());
        self.is_whole.set(false);
        self.position.set(position);
        SEEK_OK
    }

    fn keep(&self, bytes: Vec<u8>) {
        self.ahead.replace(bytes);
        self.taken.set(0);
    }

    /// Returns what libcurl expects of a read function.
    pub fn read(
        &self,
        transfer: &Transfer,
        origin: &Origin,
        buffer: &mut Buffer,
        promised: Option<i64>,
    ) -> usize {
        // libcurl 7 would send what is over the promised size as the start of the next request.
        let left =
            promised.and_then(|size| usize::try_from(size - self.position.get()).ok()).unwrap_or(usize::MAX);
        let most = buffer.len().min(left);
        if self.taken.get() == self.ahead.borrow().len() && !self.is_whole.get() && most > 0 {
            if let Err(code) = self.refill(transfer, origin, most) {
                return code;
            }
        }
        let count = {
            let rest = &self.ahead.borrow()[self.taken.get()..];
            let count = rest.len().min(most);
            buffer[..count].iter_mut().zip(rest).for_each(|(to, &byte)| *to = MaybeUninit::new(byte));
            count
        };
        self.taken.set(self.taken.get() + count);
        let position = self.position.get() + count as i64;
        self.position.set(position);
        // libcurl 7 would leave the server waiting for the rest.
        if let Some(size) = promised.filter(|_| count == 0 && most > 0) {
            let why = format!("the upload ended after {position} of {size} bytes");
            transfer.fail(Failure::new(sys::CURLE_READ_ERROR, why));
        }
        count
    }

    fn refill(&self, transfer: &Transfer, origin: &Origin, most: usize) -> std::result::Result<(), usize> {
        let reply = match origin {
            Origin::Callback => match transfer.call(Callback::Read, &[most.into()], Want::TextOrInteger) {
                Answer::Given(reply) => Ok(reply),
                Answer::NoCallback | Answer::Failed => return Err(READ_ABORT),
            },
            Origin::Part(callback) => host::ask(callback, Action::Call(&[&most.into()], Want::TextOrInteger)),
            Origin::Stream(stream) => self.read_stream(transfer, stream, most),
        };
        let bytes = match reply {
            Ok(Value::Integer(code)) if code as usize == READ_ABORT => return Err(READ_ABORT),
            Ok(Value::Integer(code)) if code as usize == READ_PAUSE => {
                transfer.paused.set(transfer.paused.get() | sys::CURLPAUSE_SEND as c_int);
                return Err(READ_PAUSE);
            }
            Ok(Value::Integer(number)) => Ok(Some(number.to_string().into_bytes())),
            other => other.and_then(|reply| reply.into_optional_bytes("the result of a read callback")),
        };
        self.keep(
            transfer.check(bytes, sys::CURLE_ABORTED_BY_CALLBACK).ok_or(READ_ABORT)?.unwrap_or_default(),
        );
        Ok(())
    }

    fn read_stream(&self, transfer: &Transfer, stream: &Held, most: usize) -> Result<Value<'static>> {
        match stream.shape() {
            Shape::Scalar => {
                self.is_whole.set(true);
                host::ask(stream, Action::Fetch)
            }
            Shape::Array | Shape::Hash | Shape::Code => Err(Value::from(stream.clone())
                .unfit("without a callback, CURLOPT_READDATA", "a scalar reference or a file handle")),
            _ => {
                self.start(stream)?;
                let reply = host::ask(stream, Action::Read(most))?;
                if let Value::Undef = reply {
                    let why = format!("cannot read the upload: {}", std::io::Error::last_os_error());
                    transfer.fail(Failure::new(sys::CURLE_READ_ERROR, why));
                }
                Ok(reply)
            }
        }
    }

    fn start(&self, handle: &Held) -> Result<i64> {
        if self.start.get().is_none() {
            self.start.set(Some(host::ask(handle, Action::Tell)?.integer_or(-1, "TELL")?));
        }
        Ok(self.start.get().unwrap_or(-1))
    }

    /// Moves to `offset` bytes from the start of the upload.
    pub fn seek(&self, transfer: &Transfer, origin: &Origin, offset: i64) -> c_int {
        if self.is_replaced.get() && matches!(origin, Origin::Stream(_)) {
            self.clear();
        }
        if offset == self.position.get() {
            return SEEK_OK;
        }
        if self.is_whole.get() && (0..=self.ahead.borrow().len() as i64).contains(&offset) {
            self.taken.set(offset as usize);
            self.position.set(offset);
            return SEEK_OK;
        }
        // To go forward in anything else, libcurl reads and discards.
        let Origin::Stream(handle) = origin else { return CANNOT_SEEK };
        if !matches!(handle.shape(), Shape::Handle | Shape::Plain | Shape::Object) {
            return CANNOT_SEEK;
        }
        let moved = self.start(handle).and_then(|start| match start.checked_add(offset) {
            Some(place) if start >= 0 => host::ask(handle, Action::Seek(place)),
            _ => Ok(Value::Undef),
        });
        match transfer.check(moved, sys::CURLE_ABORTED_BY_CALLBACK) {
            Some(Value::Integer(1)) => self.moved_to(offset),
            _ => CANNOT_SEEK,
        }
    }
}
