//! Parses a CA bundle once instead of once for each connection.
//!
//! libcurl reads no `CURLOPT_CAINFO` file when it has a blob. So a handle is given a blob that
//! trusts nothing, and each new connection's store gets the file's certificates from a cache.
//! Everything else stays with libcurl: CAPATH, CRLs, flags, and the choice of which connections
//! and sessions may be reused, for which it still compares the file's name.

#[path = "../curl/tls/cache.rs"]
mod cache;
#[path = "../curl/tls/openssl.rs"]
mod openssl;

use std::ffi::{c_void, CStr, CString};
use std::ptr::NonNull;
use std::rc::Rc;

use once_cell::sync::Lazy;

use crate::easy::Raw;
use crate::hooks::{Failure, Hooks};
use crate::sys::{self, CURLcode, CURLoption};
use crate::{library, options};

/// An empty revocation list, from an issuer that does not exist, with no signature.
const PLACEHOLDER: &[u8] = include_bytes!("../curl/tls/placeholder.pem");

/// What a handle's options say about its trust.
#[derive(Clone, Default)]
pub struct Trust {
    /// Unset, cleared or named.
    file: Option<Option<Rc<CStr>>>,
    /// The options whose present values leave the work to libcurl.
    vetoes: Vec<&'static str>,
    /// Fixed at the first transfer with TLS, since a change would keep connections from being reused.
    was_verbose: Option<bool>,
    is_verbose: bool,
    has_placeholder: bool,
}

impl Trust {
    pub fn note_number(&mut self, option: &'static str, value: i64) {
        match option {
            "SSL_VERIFYPEER" | "CA_CACHE_TIMEOUT" => self.veto(option, value == 0),
            // libcurl calls back for a TLS proxy just as for the server, with no way to tell which.
            "PROXYTYPE" => self.veto(option, !matches!(value, 0 | 1 | 4..=7)),
            "VERBOSE" => self.is_verbose = value != 0,
            _ => {}
        }
    }

    pub fn note_text(&mut self, option: &'static str, value: Option<&CStr>) {
        match option {
            "CAINFO" => self.file = Some(value.map(Rc::from)),
            // libcurl fails on that, unless it has a blob.
            "CAPATH" => self.veto(option, value.is_some_and(CStr::is_empty)),
            "PROXY" => self.veto(option, value.is_some_and(|url| is_https(url.to_bytes()))),
            "DOH_URL" => self.veto(option, value.is_some()),
            _ => {}
        }
    }

    pub fn note_blob(&mut self, option: &'static str, is_set: bool) {
        if option == "CAINFO_BLOB" {
            self.veto(option, is_set);
            self.has_placeholder = false;
        }
    }

    fn veto(&mut self, option: &'static str, applies: bool) {
        self.vetoes.retain(|&other| other != option);
        self.vetoes.extend(applies.then_some(option));
    }

    /// Readies a handle for a transfer, and returns the file that its connections must be given.
    pub fn prepare(&mut self, hooks: &Hooks, expects_tls: bool) -> Option<Rc<CStr>> {
        static BLOB: Lazy<Option<CURLoption>> =
            Lazy::new(|| options::id_of("CAINFO_BLOB").filter(|_| openssl::api().is_some()));
        // Without the placeholder, libcurl copes by itself with any TLS that comes all the same.
        if !expects_tls && !self.has_placeholder {
            return None;
        }
        let blob = (*BLOB)?;
        // A log should show the file that libcurl trusts.
        let is_logged = *self.was_verbose.get_or_insert(self.is_verbose);
        let file = self.file.clone().unwrap_or_else(|| default_file().map(Rc::from));
        let file = file.filter(|_| self.vetoes.is_empty() && !is_logged && !environment_has_tls_proxy());
        if file.is_some() != self.has_placeholder {
            let raw = hooks.raw();
            // SAFETY: the function has libcurl's signature, and the hooks outlive the handle.
            let is_hooked = unsafe {
                raw.set_pointer(sys::CURLOPT_SSL_CTX_DATA, hooks);
                raw.set_pointer(sys::CURLOPT_SSL_CTX_FUNCTION, fill_store as *const c_void) == sys::CURLE_OK
            };
            let placeholder = (is_hooked && file.is_some()).then_some(PLACEHOLDER);
            self.has_placeholder = raw.set_blob(blob, placeholder) == sys::CURLE_OK && placeholder.is_some();
        }
        file.filter(|_| self.has_placeholder)
    }
}

unsafe extern "C" fn fill_store(_: *mut sys::CURL, context: *mut c_void, hooks: *const Hooks) -> CURLcode {
    // SAFETY: the data that `prepare` set.
    unsafe { &*hooks }.shielded(sys::CURLE_SSL_CACERT_BADFILE, |hooks| {
        let Some((file, api)) = hooks.ca_file().zip(openssl::api()) else { return sys::CURLE_OK };
        // SAFETY: with OpenSSL as the back end, libcurl passes a live `SSL_CTX`.
        let store = unsafe { api.store_of(context) };
        // OpenSSL itself has the last word on any file that the cache cannot take.
        if cache::load(api, &file).is_some_and(|bundle| store.add(&bundle)) || store.load_file(&file) {
            return sys::CURLE_OK;
        }
        let why = format!("error setting certificate file: {}", file.to_string_lossy());
        hooks.fail(Failure::new(sys::CURLE_SSL_CACERT_BADFILE, why));
        sys::CURLE_SSL_CACERT_BADFILE
    })
}

fn is_https(url: &[u8]) -> bool {
    url.get(..6).is_some_and(|scheme| scheme.eq_ignore_ascii_case(b"https:"))
}

fn environment_has_tls_proxy() -> bool {
    extern "C" {
        static environ: *const *mut std::ffi::c_char;
    }
    // SAFETY: the environment is null, or an array of C strings that ends with null. It is read in
    // place, as libcurl's `getenv` is about to read it, since this runs before every transfer.
    unsafe {
        let mut entries =
            (0..).map_while(|index| environ.as_ref().and_then(|_| NonNull::new(environ.add(index).read())));
        entries.any(|entry| {
            let sign = libc::strchr(entry.as_ptr(), b'='.into());
            !sign.is_null()
                && (*sign.add(1) as u8).eq_ignore_ascii_case(&b'h')
                && names_tls_proxy(CStr::from_ptr(entry.as_ptr()).to_bytes())
        })
    }
}

fn names_tls_proxy(entry: &[u8]) -> bool {
    entry.windows(13).any(|window| window.eq_ignore_ascii_case(b"_proxy=https:"))
}

/// The CA file and directory for a libcurl that was built to know none.
static PROBED: Lazy<[Option<CString>; 2]> = Lazy::new(|| {
    #[cfg(feature = "bundled")]
    {
        use std::os::unix::ffi::OsStringExt;
        let found = openssl_probe::probe();
        [found.cert_file, found.cert_dir.into_iter().next()]
            .map(|path| CString::new(path?.into_os_string().into_vec()).ok())
    }
    #[cfg(not(feature = "bundled"))]
    [None, None]
});

fn default_file() -> Option<&'static CStr> {
    let built_in = library::info().cainfo;
    // SAFETY: null or a static C string.
    PROBED[0].as_deref().or_else(|| (!built_in.is_null()).then(|| unsafe { CStr::from_ptr(built_in) }))
}

pub fn set_defaults(raw: Raw) {
    let options =
        [[sys::CURLOPT_CAINFO, sys::CURLOPT_PROXY_CAINFO], [sys::CURLOPT_CAPATH, sys::CURLOPT_PROXY_CAPATH]];
    for (options, path) in options.into_iter().zip(&*PROBED).filter(|(_, path)| path.is_some()) {
        for option in options {
            raw.set_text(option, path.as_deref());
        }
    }
}
