//! A URL in libcurl's parser.

use std::ffi::{c_uint, CStr};
use std::ptr::{self, NonNull};

use percent_encoding::percent_encode_byte;

use super::sys::{self, CURLUcode};
use super::text::{Rule, LONGEST_TEXT};
use super::{allocated, constants, library, Error, Result};
use crate::os::{try_c_string, try_collect, try_concat};

/// The parts that may hold any text, once it is encoded.
const FREE_TEXT: [&[u8]; 6] = [b"user", b"password", b"options", b"path", b"query", b"fragment"];

pub struct Url(NonNull<sys::CURLU>);

impl Url {
    pub fn new() -> Result<Self> {
        library::init()?;
        // SAFETY: takes nothing, and returns a handle of ours or null.
        allocated(unsafe { sys::curl_url() }).map(Self)
    }

    pub fn copy(&self) -> Result<Self> {
        // SAFETY: our handle is valid, and the copy is ours too.
        let copy = Self(allocated(unsafe { sys::curl_url_dup(self.as_ptr()) })?);
        // An older libcurl leaves the zone behind.
        if let Some(zone) = self.get(b"zoneid", 0)?.map(try_c_string).transpose()?.flatten() {
            copy.store(b"zoneid", Some(&zone), 0)?;
        }
        Ok(copy)
    }

    /// A copy without white space, which libcurl takes in a part and would put in a request line.
    pub fn copy_to_send(&self) -> Result<Self> {
        let copy = self.copy()?;
        // libcurl 7 makes a null pointer of an empty path, and most protocols skip the first byte unseen.
        if let Some(path) = copy.get(b"path", 0)?.filter(|path| !path.starts_with(b"/")) {
            copy.set(b"path", Some(try_concat(&[b"/", &path])?), 0)?;
        }
        for name in FREE_TEXT {
            if let Some(text) = copy.get(name, 0)?.filter(|text| text.iter().any(|&byte| byte <= b' ')) {
                let encoded = text.iter().flat_map(|byte| match byte {
                    ..=b' ' => percent_encode_byte(*byte).as_bytes(),
                    _ => std::slice::from_ref(byte),
                });
                copy.set(name, Some(try_collect(encoded.copied())?), 0)?;
            }
        }
        Ok(copy)
    }

    pub(super) fn as_ptr(&self) -> *mut sys::CURLU {
        self.0.as_ptr()
    }

    /// `None` for a part that the URL does not have.
    pub fn get(&self, name: &[u8], flags: c_uint) -> Result<Option<Vec<u8>>> {
        let mut text = ptr::null_mut();
        // SAFETY: our handle is valid, and libcurl stores a string that is ours to free.
        let code = unsafe { sys::curl_url_get(self.as_ptr(), part(name)?, &mut text, flags) };
        // SAFETY: as above.
        let text = (!text.is_null()).then(|| unsafe { library::take(text, None) }).transpose()?;
        let is_absent = || {
            constants::family("CURLUE_NO_").any(|(_, absent)| absent == code.into())
                || code == sys::CURLUE_UNKNOWN_PART
        };
        match code {
            // libcurl 7.88 encodes an empty part as a null pointer.
            sys::CURLUE_OK => Ok(Some(text.unwrap_or_default())),
            _ if is_absent() => Ok(None),
            _ => Err(failure("get", name, code)),
        }
    }

    /// `None` removes the part. A failure leaves the URL as it was.
    pub fn set(&self, name: &[u8], text: Option<Vec<u8>>, flags: c_uint) -> Result<()> {
        if text.as_ref().is_some_and(|text| text.len() > LONGEST_TEXT) {
            return Err(Error(format!("a part of a URL takes up to {LONGEST_TEXT} bytes")));
        }
        let is_port = part(name)? == sys::CURLUPART_PORT;
        let is_free = FREE_TEXT.iter().any(|free| name.eq_ignore_ascii_case(free));
        let rule = if is_free && flags & sys::CURLU_URLENCODE != 0 { Rule::Local } else { Rule::Line };
        let text = text.map(|text| rule.apply(text)).transpose();
        let text =
            text.map_err(|objection| Error(format!("the URL's {} {objection}", name.escape_ascii())))?;
        if is_port && text.as_ref().is_some_and(|text| !text.as_bytes().iter().all(u8::is_ascii_digit)) {
            return Err(Error("cannot set the URL's port: it is not a number".into()));
        }
        // libcurl 7.88 encodes an empty text as a null pointer, and then reads that.
        let is_empty = text.as_ref().is_some_and(|text| text.is_empty());
        let flags = if is_empty { flags & !sys::CURLU_URLENCODE } else { flags };
        // An older libcurl empties a URL that it fails to replace, so a copy goes first.
        [&self.copy()?, self].iter().try_for_each(|url| url.store(name, text.as_deref(), flags))
    }

    fn store(&self, name: &[u8], text: Option<&CStr>, flags: c_uint) -> Result<()> {
        let text = text.map_or(ptr::null(), CStr::as_ptr);
        // SAFETY: the handle is valid, and libcurl copies the text.
        match unsafe { sys::curl_url_set(self.as_ptr(), part(name)?, text, flags) } {
            sys::CURLUE_OK => Ok(()),
            code => Err(failure("set", name, code)),
        }
    }
}

impl Drop for Url {
    fn drop(&mut self) {
        // SAFETY: the handle is ours, and a `Handle` points only at a copy that it keeps.
        unsafe { sys::curl_url_cleanup(self.as_ptr()) };
    }
}

fn part(name: &[u8]) -> Result<sys::CURLUPart> {
    let name = &name[..name.len().min(80)];
    let full = [b"CURLUPART_", &*name.to_ascii_uppercase()].concat();
    constants::find(&full).map(|part| part.number() as _).ok_or_else(|| {
        let parts: Vec<_> = constants::family("CURLUPART_").map(|(name, _)| name.to_lowercase()).collect();
        Error(format!("a URL has no part '{}': it has {}", name.escape_ascii(), parts.join(", ")))
    })
}

fn failure(verb: &str, name: &[u8], code: CURLUcode) -> Error {
    #[cfg(has_url_strerror)]
    let cause = library::strerror(sys::curl_url_strerror, code.into());
    #[cfg(not(has_url_strerror))]
    let cause = constants::name_of("CURLUE_", code.into());
    Error(format!("cannot {verb} the URL's {}: {cause}", name.escape_ascii()))
}
