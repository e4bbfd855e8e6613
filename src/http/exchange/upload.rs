//! Gives libcurl a request's content, piece by piece.

use std::cell::{Cell, RefCell};
use std::mem::MaybeUninit;

use super::Stop;
use crate::curl::sys;
use crate::host::{self, Action, Value, Want};
use crate::http::arguments::Argument;
use crate::http::request::{Content, Source, Stream};
use crate::os::Buffer;
use crate::transfer::Failure;

#[derive(Default)]
pub struct Upload {
    /// The last piece that the host gave, and how much of it has yet to go.
    piece: RefCell<Vec<u8>>,
    left: Cell<usize>,
    position: Cell<u64>,
    has_ended: Cell<bool>,
    /// libcurl also rewinds where it will send nothing more, so only a later read fails.
    is_spent: Cell<bool>,
}

pub fn spent() -> Failure {
    Failure::new(sys::CURLE_SEND_FAIL_REWIND, "content from code or from a pipe cannot be sent twice")
}

fn fill(buffer: &mut Buffer, bytes: &[u8]) -> usize {
    buffer.iter_mut().zip(bytes).for_each(|(to, &byte)| *to = MaybeUninit::new(byte));
    buffer.len().min(bytes.len())
}

impl Upload {
    /// libcurl never asks for content of length 0, and so would not notice that there is more.
    pub fn begin(&self, content: &Content) -> Result<(), Stop> {
        match &content.source {
            Source::Stream(stream) if stream.is_code && content.size == Some(0) => {
                self.refill(stream, content.size, 0)
            }
            _ => Ok(()),
        }
    }

    pub fn read(&self, content: &Content, buffer: &mut Buffer) -> Result<usize, Stop> {
        let count = match &content.source {
            _ if self.is_spent.get() => return Err(spent().into()),
            Source::Bytes(bytes, _) => fill(buffer, &bytes[self.position.get() as usize..]),
            Source::Stream(stream) => {
                if self.left.get() == 0 && !self.has_ended.get() {
                    self.refill(stream, content.size, buffer.len())?;
                }
                let piece = self.piece.borrow();
                let count = fill(buffer, &piece[piece.len() - self.left.get()..]);
                self.left.set(self.left.get() - count);
                count
            }
            _ => 0,
        };
        self.position.set(self.position.get() + count as u64);
        Ok(count)
    }

    fn refill(&self, stream: &Stream, size: Option<u64>, most: usize) -> Result<(), Stop> {
        let position = self.position.get();
        let wanted = size.map_or(most, |size| (size - position).min(most as u64) as usize);
        let piece = if wanted > 0 || stream.is_code { next_piece(stream, wanted)? } else { Vec::new() };
        let given = position + piece.len() as u64;
        self.has_ended.set(piece.is_empty() || Some(given) == size);
        let fail = |why| Err(Failure::new(sys::CURLE_READ_ERROR, why).into());
        match size {
            Some(size) if given < size && piece.is_empty() => {
                return fail(format!("the content ended after {given} of {size} bytes"))
            }
            // libcurl stops asking at the length. A file that has grown is sent as far as that.
            Some(size)
                if given > size
                    || (given == size
                        && size > 0
                        && stream.is_code
                        && !next_piece(stream, 0)?.is_empty()) =>
            {
                return fail(format!("the content is longer than its Content-Length, {size} bytes"))
            }
            _ => {}
        }
        self.left.set(piece.len());
        self.piece.replace(piece);
        Ok(())
    }

    pub fn rewind(&self, content: &Content) -> Result<(), Stop> {
        if let Source::Stream(stream) = &content.source {
            self.is_spent.set(!stream.rewind()?);
        }
        self.position.set(0);
        self.left.set(0);
        self.has_ended.set(false);
        Ok(())
    }
}

/// Empty at the end.
fn next_piece(stream: &Stream, most: usize) -> Result<Vec<u8>, Stop> {
    stream.is_read.set(true);
    let action = if stream.is_code { Action::Call(&[], Want::String) } else { Action::Read(most) };
    match host::ask(&stream.held, action)? {
        Value::Undef if stream.is_code => Ok(Vec::new()),
        Value::Undef => {
            let why = format!("cannot read the content: {}", std::io::Error::last_os_error());
            Err(Failure::new(sys::CURLE_READ_ERROR, why).into())
        }
        value => Ok(Argument { name: &"the content", value }.bytes()?),
    }
}
