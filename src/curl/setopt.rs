//! `curl_easy_setopt`, with a safe function for each type of value.

use std::ffi::{c_long, c_ulong, CStr, CString};
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;

use super::options::{self, Kind, Opt};
use super::sys::{self, CURLcode, CURLoption};
use super::{gate, trampolines, Handle, List, Mime, Share, Url};
use crate::os::{try_push, Stream};

fn kind_of(option: CURLoption) -> Option<Kind> {
    options::by_id(option.into()).map(|option| option.kind)
}

fn fits_long(value: i64) -> bool {
    c_long::try_from(value).is_ok() || c_ulong::try_from(value).is_ok()
}

impl Handle {
    /// # Safety
    /// The pointer is null, or is of the kind that the option takes and valid while libcurl may use it.
    pub(super) unsafe fn set_pointer<T>(&self, option: CURLoption, pointer: *const T) -> CURLcode {
        // SAFETY: the caller's promise.
        unsafe { sys::curl_easy_setopt(self.raw(), option, pointer) }
    }

    pub(super) fn clear_pointer(&self, option: CURLoption) -> CURLcode {
        // SAFETY: null is allowed.
        unsafe { self.set_pointer(option, ptr::null::<u8>()) }
    }

    #[inline]
    pub fn set_number(&self, option: CURLoption, value: i64) -> CURLcode {
        match option {
            sys::CURLOPT_POSTFIELDSIZE | sys::CURLOPT_POSTFIELDSIZE_LARGE => self.set_body_size(value),
            _ if !self.may_set_number(option, value) => sys::CURLE_OK,
            // Where a long has 32 bits, the rest would be lost. A mask may use all of them.
            ..sys::CURLOPTTYPE_OBJECTPOINT if !fits_long(value) => sys::CURLE_BAD_FUNCTION_ARGUMENT,
            // SAFETY: libcurl reads a long for any option in this range.
            ..sys::CURLOPTTYPE_OBJECTPOINT => unsafe {
                sys::curl_easy_setopt(self.raw(), option, value as c_long)
            },
            sys::CURLOPTTYPE_OFF_T..sys::CURLOPTTYPE_BLOB => self.set_large(option, value),
            _ => sys::CURLE_BAD_FUNCTION_ARGUMENT,
        }
    }

    fn set_large(&self, option: CURLoption, value: i64) -> CURLcode {
        // SAFETY: each caller gives an option for which libcurl reads a `curl_off_t`.
        unsafe { sys::curl_easy_setopt(self.raw(), option, value as sys::curl_off_t) }
    }

    pub fn set_text(&self, option: CURLoption, text: Option<&CStr>) -> CURLcode {
        options::by_id(option.into())
            .map_or(sys::CURLE_UNKNOWN_OPTION, |option| self.set_text_of(option, text))
    }

    #[inline]
    pub fn set_text_of(&self, option: &Opt, text: Option<&CStr>) -> CURLcode {
        assert!(matches!(option.kind, Kind::Text(_)));
        // SAFETY: libcurl copies the string.
        let set =
            || self.gated(|| unsafe { self.set_pointer(option.id, text.map_or(ptr::null(), CStr::as_ptr)) });
        let code = match text {
            Some(name) if option.id == sys::CURLOPT_SSLENGINE && !name.is_empty() => {
                self.provider.load(name, set)
            }
            _ => set(),
        };
        text.inspect(|text| self.provider.note_text(option.id, text));
        if code == sys::CURLE_OK && option.name == "HSTS" {
            self.note_hsts_file(text);
        } else if option.id == sys::CURLOPT_DOH_URL {
            self.owned.borrow_mut().uses_doh = text.is_some();
        }
        code
    }

    pub fn set_blob(&self, option: CURLoption, bytes: Option<&[u8]>) -> CURLcode {
        assert!(kind_of(option) == Some(Kind::Blob));
        let flags = sys::CURL_BLOB_COPY;
        let blob =
            bytes.map(|it| sys::curl_blob { data: it.as_ptr().cast_mut().cast(), len: it.len(), flags });
        // SAFETY: libcurl copies the record and the bytes.
        unsafe { self.set_pointer(option, blob.as_ref().map_or(ptr::null(), ptr::from_ref)) }
    }

    pub fn list(&self, option: CURLoption) -> Option<Rc<List>> {
        self.owned.borrow().lists.iter().find(|list| list.0 == option).map(|list| list.1.clone())
    }

    pub fn set_list(&self, option: CURLoption, list: Rc<List>) -> CURLcode {
        assert!(matches!(kind_of(option), Some(Kind::List(_))));
        let old = self.list(option).filter(|_| self.is_in_multi());
        if old.is_some_and(|old| try_push(&mut self.old_lists.borrow_mut().replaced, old).is_err()) {
            return sys::CURLE_OUT_OF_MEMORY;
        }
        // SAFETY: `lists` keeps it alive until it is replaced, and then `old_lists` does.
        let code = unsafe { self.set_pointer(option, list.as_ptr()) };
        let mut owned = self.owned.borrow_mut();
        owned.lists.retain(|list| list.0 != option);
        owned.lists.push((option, list));
        code
    }

    /// The length of `CURLOPT_POSTFIELDS`, and `CURLOPT_POSTFIELDSIZE`.
    pub fn body_sizes(&self) -> (Option<i64>, Option<i64>) {
        let owned = self.owned.borrow();
        (owned.body.as_ref().map(|body| body.len() as i64), owned.body_size)
    }

    /// Whether the size counts a NUL after the body, as C programs' do, and there is one to send.
    pub fn body_size_counts_nul(&self) -> bool {
        let (length, size) = self.body_sizes();
        self.owned.borrow().body_has_nul && size == length.map(|length| length + 1)
    }

    /// This and the three below must not be called during a transfer.
    pub fn set_body(&self, mut body: Option<Rc<Vec<u8>>>) -> CURLcode {
        let spare = body.as_mut().and_then(Rc::get_mut).and_then(|it| it.spare_capacity_mut().first_mut());
        self.owned.borrow_mut().body_has_nul = spare.map(|spare| spare.write(0)).is_some();
        // An empty vector points nowhere.
        let start = |body: &Rc<Vec<u8>>| if body.is_empty() { c"".as_ptr() } else { body.as_ptr().cast() };
        // SAFETY: `owned` keeps the bytes alive, and libcurl is told their size below.
        let code =
            unsafe { self.set_pointer(sys::CURLOPT_POSTFIELDS, body.as_ref().map_or(ptr::null(), start)) };
        self.owned.borrow_mut().body = body;
        self.set_body_size(self.body_sizes().1.unwrap_or(-1));
        code
    }

    pub fn set_mime(&self, mime: Option<Mime>) -> CURLcode {
        // SAFETY: `owned` keeps the structure alive, and freeing it unbinds it.
        let code = unsafe {
            self.set_pointer(sys::CURLOPT_MIMEPOST, mime.as_ref().map_or(ptr::null(), Mime::as_ptr))
        };
        self.owned.borrow_mut().mime = mime.map(Rc::new);
        code
    }

    pub fn set_url(&self, url: Option<Url>) -> CURLcode {
        // SAFETY: `owned` keeps it alive, and nothing else can change it.
        let code = unsafe {
            self.set_pointer(sys::CURLOPT_CURLU, url.as_ref().map_or(ptr::null(), |it| it.as_ptr()))
        };
        self.owned.borrow_mut().url = url.map(Rc::new);
        code
    }

    pub fn set_share(&self, share: Option<Arc<Share>>) -> CURLcode {
        let address = |share: &Option<Arc<Share>>| share.as_ref().map_or(ptr::null(), |share| share.as_ptr());
        if address(&share) == address(&self.share.borrow()) {
            return sys::CURLE_OK;
        }
        // Another thread may be choosing what either Share holds.
        let gates: Vec<_> =
            [&share, &self.share()].into_iter().filter_map(|it| it.as_ref()?.gate()).collect();
        // SAFETY: `self.share` keeps the Share alive for as long as libcurl has it.
        let code = gate::hold(&gates, || unsafe { self.set_pointer(sys::CURLOPT_SHARE, address(&share)) });
        if code == sys::CURLE_OK && self.share.replace(share).is_some_and(|old| old.sockets().is_some()) {
            self.sockets.take();
        }
        code
    }

    fn set_body_size(&self, size: i64) -> CURLcode {
        if size < -1 {
            return sys::CURLE_BAD_FUNCTION_ARGUMENT;
        }
        self.owned.borrow_mut().body_size = (size >= 0).then_some(size);
        let (length, size) = self.body_sizes();
        let length = length.filter(|_| !self.body_size_counts_nul());
        self.set_large(sys::CURLOPT_POSTFIELDSIZE_LARGE, length.into_iter().chain(size).min().unwrap_or(-1))
    }

    /// Sends what libcurl would print to `Callbacks::log`, or to the process's standard error.
    pub fn set_log(&self, is_captured: bool) -> CURLcode {
        let Some(callbacks) = self.callbacks.get().filter(|_| is_captured).cloned() else {
            return self.clear_pointer(sys::CURLOPT_STDERR);
        };
        let write = move |text: &[u8]| _ = trampolines::shielded(&callbacks, |it| it.log(text));
        let open = || Stream::open(Box::new(write)).map(|log| self.log.get_or_init(|| log));
        let Some(log) = self.log.get().or_else(open) else { return sys::CURLE_NOT_BUILT_IN };
        // SAFETY: the stream is part of this handle.
        unsafe { self.set_pointer(sys::CURLOPT_STDERR, log.as_ptr()) }
    }

    pub(super) fn add_cookies(&self, cookies: Vec<CString>) {
        // A copy made by libcurl 7 has a store for cookies, but does not send them.
        if !cookies.is_empty() {
            self.set_text(sys::CURLOPT_COOKIEFILE, Some(c""));
        }
        cookies.iter().for_each(|cookie| _ = self.set_text(sys::CURLOPT_COOKIELIST, Some(cookie)));
    }
}
