//! libcurl's MIME structure, for one handle.

use std::ffi::{c_char, c_int, c_void, CStr};
use std::ptr::{self, NonNull};
use std::rc::{Rc, Weak};

use super::sys::{self, CURLcode};
use super::{Handle, List};
use crate::os::{try_reserve, Buffer};

/// Each method returns what libcurl expects of that callback, or `None` to fail.
pub trait MimeReader {
    fn read(&self, buffer: &mut Buffer) -> Option<usize>;
    fn seek(&self, offset: i64) -> Option<c_int>;
    /// The transfer has ended, perhaps early.
    fn close(&self);
}

pub struct MimePart<'a> {
    pub name: Option<&'a CStr>,
    pub filename: Option<&'a CStr>,
    pub media_type: Option<&'a CStr>,
    pub encoder: Option<&'a CStr>,
    pub headers: Rc<List>,
    pub content: MimeContent<'a>,
}

pub enum MimeContent<'a> {
    Bytes(std::borrow::Cow<'a, [u8]>),
    /// With the size, if it is known.
    Reader(Box<dyn MimeReader>, Option<i64>),
    Parts(Vec<MimePart<'a>>),
}

type Reader = (Weak<Handle>, Box<dyn MimeReader>);

pub struct Mime {
    raw: NonNull<sys::curl_mime>,
    /// What libcurl points at.
    headers: Vec<Rc<List>>,
    readers: Vec<Rc<Reader>>,
}

impl Mime {
    pub fn new(handle: &Rc<Handle>, parts: Vec<MimePart>) -> Result<Self, CURLcode> {
        let mut mime = Self { raw: init(handle)?, headers: Vec::new(), readers: Vec::new() };
        mime.fill(mime.raw, parts, handle).map(|()| mime)
    }

    pub(super) fn as_ptr(&self) -> *const sys::curl_mime {
        self.raw.as_ptr()
    }

    pub(super) fn close_readers(&self) {
        self.readers.iter().for_each(|reader| reader.1.close());
    }

    fn fill(
        &mut self,
        mime: NonNull<sys::curl_mime>,
        parts: Vec<MimePart>,
        handle: &Rc<Handle>,
    ) -> Result<(), CURLcode> {
        let text = |text: Option<&CStr>| text.map_or(ptr::null(), CStr::as_ptr);
        for part in parts {
            if try_reserve(&mut self.headers, 1).and(try_reserve(&mut self.readers, 1)).is_err() {
                return Err(sys::CURLE_OUT_OF_MEMORY);
            }
            self.headers.push(part.headers.clone());
            // SAFETY: `mime` is `self.raw` or is owned by one of its parts. libcurl reports a null part
            // as an error, and copies the texts and the bytes. `self` keeps the rest alive.
            unsafe {
                let raw = sys::curl_mime_addpart(mime.as_ptr());
                match part.content {
                    MimeContent::Bytes(data) => {
                        check(sys::curl_mime_data(raw, data.as_ptr().cast(), data.len()))?
                    }
                    MimeContent::Reader(reader, size) => {
                        self.readers.push(Rc::new((Rc::downgrade(handle), reader)));
                        let data = Rc::as_ptr(&self.readers[self.readers.len() - 1]).cast_mut().cast();
                        check(sys::curl_mime_data_cb(
                            raw,
                            size.unwrap_or(-1),
                            Some(read),
                            Some(seek),
                            None,
                            data,
                        ))?
                    }
                    MimeContent::Parts(parts) => {
                        let inner = init(handle)?;
                        check(sys::curl_mime_subparts(raw, inner.as_ptr()))?;
                        self.fill(inner, parts, handle)?
                    }
                }
                check(sys::curl_mime_name(raw, text(part.name)))?;
                check(sys::curl_mime_filename(raw, text(part.filename)))?;
                check(sys::curl_mime_type(raw, text(part.media_type)))?;
                check(sys::curl_mime_encoder(raw, text(part.encoder)))?;
                check(sys::curl_mime_headers(raw, part.headers.as_ptr(), 0))?;
            }
        }
        Ok(())
    }
}

impl Drop for Mime {
    fn drop(&mut self) {
        // SAFETY: the structure is ours, no transfer is sending it, and libcurl unbinds it.
        unsafe { sys::curl_mime_free(self.raw.as_ptr()) };
    }
}

fn init(handle: &Handle) -> Result<NonNull<sys::curl_mime>, CURLcode> {
    // SAFETY: the handle is valid.
    NonNull::new(unsafe { sys::curl_mime_init(handle.raw()) }).ok_or(sys::CURLE_NOT_BUILT_IN)
}

fn check(code: CURLcode) -> Result<(), CURLcode> {
    (code == sys::CURLE_OK).then_some(()).ok_or(code)
}

unsafe extern "C" fn read(data: *mut c_char, size: usize, count: usize, reader: *mut c_void) -> usize {
    // SAFETY: the argument from `fill`, and a buffer of that size.
    let ((handle, reader), buffer) =
        unsafe { (&*reader.cast::<Reader>(), std::slice::from_raw_parts_mut(data.cast(), size * count)) };
    handle
        .upgrade()
        .and_then(|it| it.enter(|_| reader.read(buffer)))
        .unwrap_or(sys::CURL_READFUNC_ABORT as usize)
}

unsafe extern "C" fn seek(reader: *mut c_void, offset: sys::curl_off_t, _: c_int) -> c_int {
    // SAFETY: the argument from `fill`.
    let (handle, reader) = unsafe { &*reader.cast::<Reader>() };
    handle
        .upgrade()
        .and_then(|it| it.enter(|_| reader.seek(offset)))
        .unwrap_or(sys::CURL_SEEKFUNC_FAIL as c_int)
}
