//! Gives a form to libcurl for one transfer.

use std::ffi::c_int;
use std::rc::{Rc, Weak};

use super::file::{self, FileReader, Found};
use super::part::{Content, Part};
use super::Form;
use crate::curl::{sys, Mime, MimeContent, MimePart, MimeReader};
use crate::host;
use crate::os::{try_map, Buffer};
use crate::transfer::source::{Origin, Source};
use crate::transfer::{Failure, Transfer};

struct Reader(Weak<Transfer>, Supply);

enum Supply {
    Host { origin: Origin, source: Source, size: Option<i64> },
    File(FileReader),
}

impl Form {
    pub(in crate::transfer) fn install(&self, transfer: &Transfer) -> Result<(), Failure> {
        let failure = |code| Failure::new(code, "libcurl cannot build the form");
        self.check_size()?;
        let mime = Mime::new(&transfer.handle, convert(&self.parts.borrow(), transfer)?).map_err(failure)?;
        // As in 4.17, an empty form is an empty body.
        match transfer.handle.set_mime(Some(mime).filter(|_| !self.parts.borrow().is_empty())) {
            sys::CURLE_OK => Ok(()),
            code => Err(failure(code)),
        }
    }
}

fn convert<'a>(parts: &'a [Rc<Part>], transfer: &Transfer) -> Result<Vec<MimePart<'a>>, Failure> {
    let reader = |size, supply| MimeContent::Reader(Box::new(Reader(transfer.me.clone(), supply)), size);
    try_map(parts, |part| {
        let from_host =
            |origin| reader(part.size, Supply::Host { origin, source: Source::default(), size: part.size });
        let content = match &part.content {
            Content::Data(data) => MimeContent::Bytes(data.into()),
            Content::File(path) => match file::find(path)? {
                Found::Bytes(data) => MimeContent::Bytes(data.into()),
                Found::Reader(file) => reader(file.size, Supply::File(file)),
            },
            Content::Parts { parts, .. } => MimeContent::Parts(convert(parts, transfer)?),
            Content::Read(callback) => from_host(Origin::Part(callback.clone())),
            Content::StandardInput => from_host(Origin::Stream(host::get().standard_input())),
        };
        let [name, filename, media_type, encoder] =
            [&part.name, &part.filename, &part.media_type, &part.encoder].map(Option::as_deref);
        Ok(MimePart { name, filename, media_type, encoder, headers: part.headers.clone(), content })
    })
}

impl MimeReader for Reader {
    fn read(&self, buffer: &mut Buffer) -> Option<usize> {
        let transfer = self.0.upgrade()?;
        transfer.guard(|| match &self.1 {
            Supply::File(file) => Some(file.read(&transfer, buffer)),
            Supply::Host { origin, source, size } => {
                let count = source.read(&transfer, origin, buffer, *size);
                // The excess would take the place of the form's end, or be dropped.
                if let Some(size) = size.filter(|&size| source.given() > size) {
                    let why = format!("a part has more than its size of {size} bytes");
                    transfer.fail(Failure::new(sys::CURLE_READ_ERROR, why));
                }
                Some(count)
            }
        })
    }

    fn seek(&self, offset: i64) -> Option<c_int> {
        let transfer = self.0.upgrade()?;
        transfer.guard(|| match &self.1 {
            Supply::Host { origin, source, .. } => Some(source.seek(&transfer, origin, offset)),
            Supply::File(file) => Some(file.seek(offset)),
        })
    }

    fn close(&self) {
        if let Supply::File(file) = &self.1 {
            file.close();
        }
    }
}
