//! libcurl's easy handle, with its variadic functions given types.

use std::ffi::{c_char, c_long, CStr, CString};
use std::ptr::{self, NonNull};

use crate::error::{misuse, Result};
use crate::sys::{self, CURLcode, CURLoption, CURLINFO};
use crate::{library, slist};

/// A valid handle. `cleanup` is the one way to end that, and its caller answers for the copies.
#[derive(Clone, Copy)]
pub struct Raw(NonNull<sys::CURL>);

impl Raw {
    pub fn new() -> Result<Self> {
        library::init()?;
        // SAFETY: takes nothing, and returns a handle of ours or null.
        Self::own(unsafe { sys::curl_easy_init() })
    }

    /// # Safety
    /// The copy points at what the original does, so that must outlive it or be replaced.
    pub unsafe fn duplicate(self) -> Result<Self> {
        // SAFETY: the handle is valid.
        Self::own(unsafe { sys::curl_easy_duphandle(self.as_ptr()) })
    }

    fn own(raw: *mut sys::CURL) -> Result<Self> {
        NonNull::new(raw).map(Self).ok_or_else(|| misuse!("libcurl cannot make a handle"))
    }

    /// # Safety
    /// The handle is in no multi handle, and is not used again.
    pub unsafe fn cleanup(self) {
        // SAFETY: the caller's promise.
        unsafe { sys::curl_easy_cleanup(self.as_ptr()) };
    }

    pub fn as_ptr(self) -> *mut sys::CURL {
        self.0.as_ptr()
    }

    /// This and the three below take an option that has their type in libcurl's table.
    pub fn set_long(self, option: CURLoption, value: i64) -> CURLcode {
        // SAFETY: libcurl reads a long.
        unsafe { sys::curl_easy_setopt(self.as_ptr(), option, value as c_long) }
    }

    pub fn set_large(self, option: CURLoption, value: i64) -> CURLcode {
        // SAFETY: libcurl reads a `curl_off_t`.
        unsafe { sys::curl_easy_setopt(self.as_ptr(), option, value as sys::curl_off_t) }
    }

    pub fn set_text(self, option: CURLoption, text: Option<&CStr>) -> CURLcode {
        // SAFETY: libcurl copies the string.
        unsafe { self.set_pointer(option, text.map_or(ptr::null(), CStr::as_ptr)) }
    }

    pub fn set_blob(self, option: CURLoption, bytes: Option<&[u8]>) -> CURLcode {
        let blob = |bytes: &[u8]| sys::curl_blob {
            data: bytes.as_ptr().cast_mut().cast(),
            len: bytes.len(),
            flags: sys::CURL_BLOB_COPY,
        };
        // SAFETY: libcurl copies the record and the bytes.
        unsafe { self.set_pointer(option, bytes.map(blob).as_ref().map_or(ptr::null(), ptr::from_ref)) }
    }

    /// # Safety
    /// The pointer is null, or is of the kind that the option takes and valid while libcurl may use it.
    pub unsafe fn set_pointer<T>(self, option: CURLoption, pointer: *const T) -> CURLcode {
        // SAFETY: the caller's promise.
        unsafe { sys::curl_easy_setopt(self.as_ptr(), option, pointer) }
    }

    pub fn clear_pointer(self, option: CURLoption) -> CURLcode {
        // SAFETY: null is allowed.
        unsafe { self.set_pointer(option, ptr::null::<u8>()) }
    }

    /// `None` for an info that libcurl does not know.
    ///
    /// # Safety
    /// `T` is what libcurl stores for infos of type `kind`.
    pub unsafe fn info<T>(self, info: CURLINFO, kind: u32, mut value: T) -> Option<T> {
        // SAFETY: libcurl stores by the type in the info's number, which is checked first.
        let is_known = info & sys::CURLINFO_TYPEMASK == kind
            && unsafe { sys::curl_easy_getinfo(self.as_ptr(), info, &raw mut value) } == sys::CURLE_OK;
        is_known.then_some(value)
    }

    pub fn long_info(self, info: CURLINFO) -> Option<i64> {
        // SAFETY: the type for this kind.
        unsafe { self.info::<c_long>(info, sys::CURLINFO_LONG, 0) }.map(|value| value as _)
    }

    pub fn large_info(self, info: CURLINFO) -> Option<i64> {
        // SAFETY: the type for this kind.
        unsafe { self.info::<sys::curl_off_t>(info, sys::CURLINFO_OFF_T, 0) }
    }

    pub fn text_address(self, info: CURLINFO) -> Option<*const c_char> {
        // SAFETY: the type for this kind.
        unsafe { self.info(info, sys::CURLINFO_STRING, ptr::null::<c_char>()) }.filter(|text| !text.is_null())
    }

    pub fn text_info(self, info: CURLINFO) -> Option<Vec<u8>> {
        // SAFETY: a C string of the handle's, copied before libcurl runs again.
        self.text_address(info).map(|text| unsafe { CStr::from_ptr(text) }.to_bytes().to_vec())
    }

    /// Whether the last transfer's scheme starts with one of these, as `https` does with `http`.
    pub fn has_scheme(self, families: &[&str]) -> bool {
        let scheme = self.text_info(sys::CURLINFO_SCHEME).unwrap_or_default().to_ascii_lowercase();
        families.iter().any(|family| scheme.starts_with(family.as_bytes()))
    }

    /// # Safety
    /// The info gives a list for the caller to free. Other pointers have the same type bits.
    pub unsafe fn list_info(self, info: CURLINFO) -> Option<Vec<CString>> {
        // SAFETY: the caller's promise.
        unsafe {
            let list = self.info(info, sys::CURLINFO_SLIST, ptr::null_mut::<sys::curl_slist>())?;
            let lines = slist::read(list);
            sys::curl_slist_free_all(list);
            Some(lines)
        }
    }

    pub fn copy_cookies(self, from: Self) {
        // SAFETY: this info gives such a list.
        let cookies = unsafe { from.list_info(sys::CURLINFO_COOKIELIST) }.unwrap_or_default();
        // A copy made by libcurl 7 has a store for cookies, but does not send them.
        if !cookies.is_empty() {
            self.set_text(sys::CURLOPT_COOKIEFILE, Some(c""));
        }
        for cookie in cookies {
            self.set_text(sys::CURLOPT_COOKIELIST, Some(&cookie));
        }
    }
}
