//! Parses a CA bundle once instead of once for each connection.
//!
//! libcurl reads no `CURLOPT_CAINFO` file when it has a blob. So a handle is given a placeholder
//! blob that trusts nothing, and a store in which that turns up gets the file's certificates from a
//! cache. libcurl puts the blob only where it would have put the file, so a proxy never gains them.
//! Everything else stays with libcurl: CAPATH, CRLs, flags, and the choice of which connections
//! and sessions may be reused, for which it still compares the file's name.

mod cache;
mod openssl;
mod session;

use std::ffi::{c_void, CStr, CString};
use std::rc::Rc;

pub(super) use openssl::forgo_cleanup;

use super::data::c_text;
use super::lazy::Lazy;
use super::sys::{self, CURLcode, CURLoption};
use super::trampolines::shielded;
use super::{library, options, Handle};

/// An empty revocation list, from an issuer that does not exist, with no signature.
const PLACEHOLDER: &[u8] = include_bytes!("placeholder.pem");

impl Handle {
    pub fn has_cached_ca_file(&self) -> bool {
        self.owned.borrow().cached_ca_file.is_some()
    }

    /// Has new connections take `file` from the cache, if this libcurl allows that. With `None`,
    /// libcurl reads `CURLOPT_CAINFO` itself. The handle must have no `CURLOPT_CAINFO_BLOB`.
    pub fn set_cached_ca_file(&self, file: Option<Rc<CStr>>) {
        static BLOB: Lazy<Option<CURLoption>> =
            Lazy::new(|| options::id_of("CAINFO_BLOB").filter(|_| openssl::api().is_some()));
        let mut has_placeholder = self.has_cached_ca_file();
        if let Some(blob) = (file.is_some() != has_placeholder).then(|| *BLOB).flatten() {
            let placeholder = (self.install_prepare_context() && file.is_some()).then_some(PLACEHOLDER);
            has_placeholder = self.set_blob(blob, placeholder) == sys::CURLE_OK && placeholder.is_some();
        }
        self.owned.borrow_mut().cached_ca_file = file.filter(|_| has_placeholder);
    }

    /// From now on, a handshake fails on what `session` objects to. Returns whether this libcurl allows that.
    pub fn check_handshakes(&self) -> bool {
        let is_checking = self.owned.borrow().checks_handshakes
            || (openssl::api().is_some() && self.install_prepare_context());
        self.owned.borrow_mut().checks_handshakes = is_checking;
        is_checking
    }

    fn install_prepare_context(&self) -> bool {
        point_at_handle(self);
        // SAFETY: the function has libcurl's signature.
        unsafe {
            self.set_pointer(sys::CURLOPT_SSL_CTX_FUNCTION, prepare_context as *const c_void) == sys::CURLE_OK
        }
    }
}

pub(super) fn point_at_handle(handle: &Handle) {
    // SAFETY: this is the data that `prepare_context` takes, and it outlives libcurl's handle.
    unsafe { handle.set_pointer(sys::CURLOPT_SSL_CTX_DATA, handle) };
}

unsafe extern "C" fn prepare_context(_: *mut sys::CURL, context: *mut c_void, handle: &Handle) -> CURLcode {
    // SAFETY: with OpenSSL as the back end, libcurl passes a live `SSL_CTX`.
    let check = |api: &openssl::Api| unsafe { api.check_handshakes(context) };
    if handle.owned.borrow().checks_handshakes && !openssl::api().is_some_and(check) {
        return sys::CURLE_SSL_CONNECT_ERROR;
    }
    let file = handle.owned.borrow().cached_ca_file.clone();
    let Some(((file, api), callbacks)) = file.zip(openssl::api()).zip(handle.callbacks.get().cloned()) else {
        return sys::CURLE_OK;
    };
    let fill = move |store: &openssl::Store| {
        // OpenSSL itself has the last word on any file that the cache cannot take.
        let load = || cache::load(api, &file).is_some_and(|it| store.add(&it)) || store.load_file(&file);
        shielded(&callbacks, |it| load().then_some(()).ok_or_else(|| it.cannot_load_ca_file(&file)))
            == Some(Ok(()))
    };
    // SAFETY: with OpenSSL as the back end, libcurl passes a live `SSL_CTX`.
    match unsafe { api.on_placeholder(context, Box::new(fill)) } {
        true => sys::CURLE_OK,
        false => sys::CURLE_SSL_CACERT_BADFILE,
    }
}

/// The CA file and directory for a libcurl that was built to know none.
static PROBED: Lazy<[Option<CString>; 2]> = Lazy::new(|| {
    #[cfg(feature = "bundled")]
    {
        use std::os::unix::ffi::OsStringExt;
        // It would copy them whole.
        let is_long = |name: std::rc::Rc<CStr>| name.count_bytes() >= libc::PATH_MAX as usize;
        if [c"SSL_CERT_FILE", c"SSL_CERT_DIR"].into_iter().filter_map(crate::os::file::name_in).any(is_long) {
            return [None, None];
        }
        let found = openssl_probe::probe();
        [found.cert_file, found.cert_dir.into_iter().next()]
            .map(|path| CString::new(path?.into_os_string().into_vec()).ok())
    }
    #[cfg(not(feature = "bundled"))]
    [None, None]
});

pub fn default_ca_file() -> Option<&'static CStr> {
    // SAFETY: null or a static C string.
    PROBED[0].as_deref().or_else(|| unsafe { c_text(library::info().cainfo) })
}

pub(super) fn set_defaults(handle: &Handle) {
    let options =
        [[sys::CURLOPT_CAINFO, sys::CURLOPT_PROXY_CAINFO], [sys::CURLOPT_CAPATH, sys::CURLOPT_PROXY_CAPATH]];
    for (options, path) in options.into_iter().zip(&*PROBED).filter(|(_, path)| path.is_some()) {
        options.into_iter().for_each(|option| _ = handle.set_text(option, path.as_deref()));
    }
}
