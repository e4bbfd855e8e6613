//! A form as libcurl's MIME structure, for one handle.

use std::ffi::{c_char, c_int, c_void, CString, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};
use std::rc::Rc;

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
    origin: Origin,
    source: Source,
    size: Option<i64>,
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
        let origin = match &part.content {
            Content::Data(data) => {
                // SAFETY: libcurl copies that many bytes.
                return check(unsafe { sys::curl_mime_data(raw, data.as_ptr().cast(), data.len()) });
            }
            Content::File(path) => {
                // SAFETY: libcurl copies the path.
                let code = unsafe { sys::curl_mime_filedata(raw, path.as_ptr()) };
                // libcurl would send a folder as an empty part.
                let code = if Path::new(OsStr::from_bytes(path.as_bytes())).is_dir() {
                    sys::CURLE_READ_ERROR
                } else {
                    code
                };
                let why = || format!("cannot read the form's file {}", path.to_string_lossy());
                return check(code).map_err(|_| Failure::new(code, why()));
            }
            Content::Parts { parts, .. } => {
                let inner = init(hooks)?;
                // SAFETY: `inner` is new, and the part owns it from here on.
                check(unsafe { sys::curl_mime_subparts(raw, inner.as_ptr()) })?;
                return self.fill(inner, parts, hooks);
            }
            Content::Read(callback) => Origin::Part(callback.clone()),
            Content::StandardInput => Origin::Stream(host::get().standard_input()),
        };
        let reader =
            Rc::new(Reader { hooks: hooks.clone(), origin, source: Source::default(), size: part.size });
        let argument = Rc::as_ptr(&reader).cast_mut().cast();
        self.readers.push(reader);
        // SAFETY: `self.readers` keeps the argument alive.
        check(unsafe {
            sys::curl_mime_data_cb(raw, part.size.unwrap_or(-1), Some(read), Some(seek), None, argument)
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
        let count = reader.source.read(hooks, &reader.origin, buffer, reader.size);
        // The excess would take the place of the form's end, or be dropped.
        if let Some(size) = reader.size.filter(|&size| reader.source.given() > size) {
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
    reader.hooks.guard(hooks::SEEK_FAIL, |hooks| reader.source.seek(hooks, &reader.origin, offset))
}
