//! A form as libcurl's MIME structure, for one handle.

use std::ffi::{c_char, c_int, c_void, CString};
use std::ptr::{self, NonNull};
use std::rc::Rc;

use super::file::{self, FileReader, Found};
use super::part::{Content, Part};
use super::Form;
use crate::hooks::{self, Failure, Hooks, Origin, Source};
use crate::host;
use crate::sys::{self, CURLcode};

pub struct Mime {
    raw: NonNull<sys::curl_mime>,
    /// What libcurl points at: the parts' headers, and the readers.
    parts: Vec<Rc<Part>>,
    readers: Vec<Rc<Reader>>,
}

struct Reader {
    hooks: Rc<Hooks>,
    supply: Supply,
}

enum Supply {
    Host { origin: Origin, source: Source, size: Option<i64> },
    File(FileReader),
}

impl Mime {
    pub fn build(form: &Form, hooks: &Rc<Hooks>) -> Result<Self, Failure> {
        let parts = form.parts.borrow().clone();
        let mut mime = Self { raw: init(hooks)?, parts: parts.clone(), readers: Vec::new() };
        mime.fill(mime.raw, &parts, hooks)?;
        Ok(mime)
    }

    pub fn as_ptr(&self) -> *mut sys::curl_mime {
        self.raw.as_ptr()
    }

    /// A transfer that was cut short leaves one open.
    pub fn close_files(&self) {
        for reader in &self.readers {
            if let Supply::File(file) = &reader.supply {
                file.close();
            }
        }
    }

    fn fill(
        &mut self,
        mime: NonNull<sys::curl_mime>,
        parts: &[Rc<Part>],
        hooks: &Rc<Hooks>,
    ) -> Result<(), Failure> {
        let text = |text: &Option<CString>| text.as_ref().map_or(ptr::null(), |text| text.as_ptr());
        for part in parts {
            // SAFETY: `mime` is `self.raw` or is owned by one of its parts. The calls below
            // report a null part as an error.
            let raw = unsafe { sys::curl_mime_addpart(mime.as_ptr()) };
            self.set_content(raw, part, hooks)?;
            // SAFETY: libcurl copies the texts, and `self.parts` keeps the headers alive.
            let codes = unsafe {
                [
                    sys::curl_mime_name(raw, text(&part.name)),
                    sys::curl_mime_filename(raw, text(&part.filename)),
                    sys::curl_mime_type(raw, text(&part.media_type)),
                    sys::curl_mime_encoder(raw, text(&part.encoder)),
                    sys::curl_mime_headers(raw, part.headers.as_ptr(), 0),
                ]
            };
            codes.into_iter().try_for_each(check)?;
        }
        Ok(())
    }

    fn set_content(
        &mut self,
        raw: *mut sys::curl_mimepart,
        part: &Part,
        hooks: &Rc<Hooks>,
    ) -> Result<(), Failure> {
        // SAFETY: libcurl copies that many bytes.
        let copy = |data: &[u8]| check(unsafe { sys::curl_mime_data(raw, data.as_ptr().cast(), data.len()) });
        let from_host =
            |origin| (part.size, Supply::Host { origin, source: Source::default(), size: part.size });
        let (size, supply) = match &part.content {
            Content::Data(data) => return copy(data),
            Content::File(path) => match file::find(path)? {
                Found::Bytes(data) => return copy(&data),
                Found::Reader(file) => (file.size, Supply::File(file)),
            },
            Content::Parts { parts, .. } => {
                let inner = init(hooks)?;
                // SAFETY: `inner` is new, and the part owns it from here on.
                check(unsafe { sys::curl_mime_subparts(raw, inner.as_ptr()) })?;
                return self.fill(inner, parts, hooks);
            }
            Content::Read(callback) => from_host(Origin::Part(callback.clone())),
            Content::StandardInput => from_host(Origin::Stream(host::get().standard_input())),
        };
        let reader = Rc::new(Reader { hooks: hooks.clone(), supply });
        let argument = Rc::as_ptr(&reader).cast_mut().cast();
        self.readers.push(reader);
        // SAFETY: `self.readers` keeps the argument alive.
        check(unsafe {
            sys::curl_mime_data_cb(raw, size.unwrap_or(-1), Some(read), Some(seek), None, argument)
        })
    }
}

impl Drop for Mime {
    fn drop(&mut self) {
        // SAFETY: the structure is ours, no transfer is sending it, and libcurl unbinds it.
        unsafe { sys::curl_mime_free(self.as_ptr()) };
        self.parts.clear();
    }
}

fn init(hooks: &Hooks) -> Result<NonNull<sys::curl_mime>, Failure> {
    // SAFETY: the handle is valid.
    let mime = NonNull::new(unsafe { sys::curl_mime_init(hooks.raw().as_ptr()) });
    mime.ok_or_else(|| Failure::new(sys::CURLE_NOT_BUILT_IN, "this libcurl cannot send a form"))
}

fn check(code: CURLcode) -> Result<(), Failure> {
    match code {
        sys::CURLE_OK => Ok(()),
        _ => Err(Failure::new(code, "libcurl cannot build the form")),
    }
}

unsafe extern "C" fn read(buffer: *mut c_char, size: usize, count: usize, reader: *mut c_void) -> usize {
    // SAFETY: the argument from `set_content`, and a buffer of that size.
    let (reader, buffer) = unsafe { (&*reader.cast::<Reader>(), hooks::buffer(buffer, size * count)) };
    reader.hooks.guard(hooks::READ_ABORT, |hooks| {
        let (origin, source, size) = match &reader.supply {
            Supply::Host { origin, source, size } => (origin, source, *size),
            Supply::File(file) => return file.read(hooks, buffer),
        };
        let count = source.read(hooks, origin, buffer, size);
        // The excess would take the place of the form's end, or be dropped.
        if let Some(size) = size.filter(|&size| source.given() > size) {
            hooks.fail(Failure::new(
                sys::CURLE_READ_ERROR,
                format!("a part has more than its size of {size} bytes"),
            ));
        }
        count
    })
}

unsafe extern "C" fn seek(reader: *mut c_void, offset: sys::curl_off_t, _: c_int) -> c_int {
    // SAFETY: the argument from `set_content`.
    let reader = unsafe { &*reader.cast::<Reader>() };
    reader.hooks.guard(hooks::SEEK_FAIL, |hooks| match &reader.supply {
        Supply::Host { origin, source, .. } => source.seek(hooks, origin, offset),
        Supply::File(file) => file.seek(offset),
    })
}
