//! The few functions of OpenSSL 3 that the cache and `session` need. They are looked up at run time among
//! libcurl's own libraries, so they are the ones that it uses, and nothing more is linked.

use std::ffi::{c_char, c_int, c_long, c_void, CStr};
use std::mem;
use std::ptr::{self, NonNull};

use once_cell::sync::OnceCell;

use crate::curl::lazy::Lazy;
use crate::curl::{library, sys};
use crate::os;

pub(super) type Pointer = *mut c_void;

/// Adds certificates to a store, and returns whether it could.
type Filler = Box<dyn Fn(&Store) -> bool>;

/// The start of `X509_INFO`, a public structure.
#[repr(C)]
pub(super) struct Info {
    certificate: Pointer,
    crl: Pointer,
}

macro_rules! api {
    ($($name:ident: fn($($argument:ty),*) $(-> $result:ty)?;)*) => {
        #[allow(non_snake_case)]
        pub struct Api { $(pub(super) $name: unsafe extern "C" fn($($argument),*) $(-> $result)?,)* }

        impl Api {
            fn find(library: Pointer) -> Option<Self> {
                Some(Self { $($name: {
                    let name = concat!(stringify!($name), "\0");
                    // SAFETY: a handle for dlsym, and a C string.
                    let address = NonNull::new(unsafe { libc::dlsym(library, name.as_ptr().cast()) })?;
                    // SAFETY: OpenSSL 3 declares the function so.
                    unsafe { mem::transmute::<NonNull<c_void>, unsafe extern "C" fn($($argument),*) $(-> $result)?>(address) }
                },)* })
            }
        }
    };
}

api! {
    OpenSSL_version: fn(c_int) -> *const c_char;
    BIO_new_mem_buf: fn(*const u8, c_int) -> Pointer;
    BIO_free: fn(Pointer) -> c_int;
    PEM_X509_INFO_read_bio: fn(Pointer, Pointer, Pointer, *const c_char) -> Pointer;
    OPENSSL_sk_num: fn(Pointer) -> c_int;
    OPENSSL_sk_value: fn(Pointer, c_int) -> *const Info;
    OPENSSL_sk_pop_free: fn(Pointer, unsafe extern "C" fn(Pointer));
    X509_INFO_free: fn(Pointer);
    SSL_CTX_get_cert_store: fn(Pointer) -> Pointer;
    X509_STORE_add_cert: fn(Pointer, Pointer) -> c_int;
    X509_STORE_add_crl: fn(Pointer, Pointer) -> c_int;
    X509_STORE_load_file: fn(Pointer, *const c_char) -> c_int;
    X509_STORE_get0_objects: fn(Pointer) -> Pointer;
    X509_OBJECT_get0_X509_CRL: fn(*const Info) -> Pointer;
    X509_CRL_match: fn(Pointer, Pointer) -> c_int;
    X509_STORE_CTX_get0_store: fn(Pointer) -> Pointer;
    X509_verify_cert: fn(Pointer) -> c_int;
    CRYPTO_get_ex_new_index: fn(c_int, c_long, Pointer, Pointer, Pointer, *const c_void) -> c_int;
    SSL_CTX_set_ex_data: fn(Pointer, c_int, *mut Filler) -> c_int;
    SSL_CTX_set_cert_verify_callback: fn(Pointer, unsafe extern "C" fn(Pointer, *mut Filler) -> c_int, *mut Filler);
    ERR_clear_error: fn();

    SSL_CTX_ctrl: fn(Pointer, c_int, c_long, Pointer) -> c_long;
    SSL_CTX_callback_ctrl: fn(Pointer, c_int, *const c_void) -> c_long;
    SSL_ctrl: fn(Pointer, c_int, c_long, Pointer) -> c_long;
    SSL_version: fn(Pointer) -> c_int;
    SSL_get0_alpn_selected: fn(Pointer, *mut *const u8, *mut u32);
    SSL_get_version: fn(Pointer) -> *const c_char;
    SSL_get_current_cipher: fn(Pointer) -> Pointer;
    SSL_CIPHER_get_name: fn(Pointer) -> *const c_char;
    SSL_get0_peer_certificate: fn(Pointer) -> Pointer;
    X509_get_subject_name: fn(Pointer) -> Pointer;
    X509_get_issuer_name: fn(Pointer) -> Pointer;
    X509_NAME_get_index_by_NID: fn(Pointer, c_int, c_int) -> c_int;
    X509_NAME_oneline: fn(Pointer, *mut c_char, c_int) -> *const c_char;
    d2i_OCSP_RESPONSE: fn(Pointer, *mut *const u8, c_long) -> Pointer;
    OCSP_response_get1_basic: fn(Pointer) -> Pointer;
    OCSP_resp_count: fn(Pointer) -> c_int;
    OCSP_resp_get0: fn(Pointer, c_int) -> Pointer;
    OCSP_single_get0_status: fn(Pointer, Pointer, Pointer, Pointer, Pointer) -> c_int;
    OCSP_BASICRESP_free: fn(Pointer);
    OCSP_RESPONSE_free: fn(Pointer);
}

/// `None` unless libcurl's only TLS back end is OpenSSL 3, which is the one tested.
pub fn api() -> Option<&'static Api> {
    const VERSION_STRING: c_int = 6;
    static API: Lazy<Option<Api>> = Lazy::new(|| {
        let backend = NonNull::new(library::info().ssl_version.cast_mut()).filter(|_| os::IS_LINUX)?;
        // SAFETY: a static C string.
        let version = unsafe { CStr::from_ptr(backend.as_ptr()) }.to_bytes().strip_prefix(b"OpenSSL/")?;
        let api =
            Api::find(os::library_of(sys::curl_easy_init as _)).filter(|_| version.starts_with(b"3."))?;
        // SAFETY: OpenSSL returns a static C string.
        (unsafe { CStr::from_ptr((api.OpenSSL_version)(VERSION_STRING)) }.to_bytes() == version)
            .then_some(api)
    });
    API.as_ref()
}

/// Keeps OpenSSL from cleaning itself up at exit, under threads that still use it. This has no effect
/// if another module has started OpenSSL, or if libcurl has another back end.
pub fn forgo_cleanup() {
    const NO_ATEXIT: u64 = 0x0008_0000;
    type Init = unsafe extern "C" fn(u64, *const c_void) -> c_int;
    // SAFETY: a handle for dlsym, and a C string. Every OpenSSL that has the function declares it so.
    unsafe {
        let address = libc::dlsym(os::library_of(sys::curl_easy_init as _), c"OPENSSL_init_crypto".as_ptr());
        mem::transmute::<Pointer, Option<Init>>(address).map(|init| init(NO_ATEXIT, ptr::null()));
    }
}

/// The certificates and revocation lists of a file, in its order.
pub struct Bundle {
    api: &'static Api,
    stack: NonNull<c_void>,
}

// SAFETY: the stack never changes, and OpenSSL locks and counts references to what is in it.
unsafe impl Send for Bundle {}
// SAFETY: as above.
unsafe impl Sync for Bundle {}

pub struct Store {
    api: &'static Api,
    raw: Pointer,
}

impl Api {
    /// Reads PEM as `X509_STORE_load_file` does, with an empty password.
    pub fn parse(&'static self, pem: &[u8]) -> Option<Bundle> {
        let length = pem.len().try_into().ok()?;
        // SAFETY: the BIO reads `pem`, and is freed before that borrow ends.
        let stack = unsafe {
            let bio = NonNull::new((self.BIO_new_mem_buf)(pem.as_ptr(), length))?.as_ptr();
            let stack = (self.PEM_X509_INFO_read_bio)(bio, ptr::null_mut(), ptr::null_mut(), c"".as_ptr());
            (self.BIO_free)(bio);
            stack
        };
        Some(Bundle { api: self, stack: NonNull::new(stack)? })
    }

    /// Calls `fill` for the context's store if libcurl gives that the placeholder: now, or, since
    /// libcurl 7.87 to 8.3 has yet to load the store, just before a certificate is verified.
    ///
    /// # Safety
    /// `context` is a live `SSL_CTX`.
    pub unsafe fn on_placeholder(&'static self, context: Pointer, fill: Filler) -> bool {
        const SSL_CTX_CLASS: c_int = 1;
        static INDEX: OnceCell<c_int> = OnceCell::new();
        // SAFETY: the caller's promise. The context owns the filler once it has it as extra data.
        unsafe {
            let (store, none) =
                (Store { api: self, raw: (self.SSL_CTX_get_cert_store)(context) }, ptr::null_mut());
            if store.has_placeholder() {
                return fill(&store);
            }
            let index = INDEX.get_or_init(|| {
                (self.CRYPTO_get_ex_new_index)(SSL_CTX_CLASS, 0, none, none, none, free as _)
            });
            let fill = Box::into_raw(Box::new(fill));
            (self.SSL_CTX_set_cert_verify_callback)(context, verify, fill);
            *index >= 0 && (self.SSL_CTX_set_ex_data)(context, *index, fill) == 1
        }
    }
}

unsafe extern "C" fn verify(verification: Pointer, fill: *mut Filler) -> c_int {
    let Some(api) = api() else { return 0 };
    // SAFETY: OpenSSL passes a live `X509_STORE_CTX`, and the filler that its `SSL_CTX` owns.
    unsafe {
        let store = Store { api, raw: (api.X509_STORE_CTX_get0_store)(verification) };
        c_int::from((!store.has_placeholder() || (*fill)(&store)) && (api.X509_verify_cert)(verification) > 0)
    }
}

extern "C" fn free(_: Pointer, _fill: Option<Box<Filler>>, _: Pointer, _: c_int, _: c_long, _: Pointer) {}

impl Store {
    fn has_placeholder(&self) -> bool {
        static PLACEHOLDER: Lazy<Option<Bundle>> = Lazy::new(|| api()?.parse(super::PLACEHOLDER));
        let (api, Some(placeholder)) = (self.api, &*PLACEHOLDER) else { return false };
        // SAFETY: the placeholder has one list, and the store's stack holds `X509_OBJECT`s.
        unsafe {
            let ours = (*(api.OPENSSL_sk_value)(placeholder.stack.as_ptr(), 0)).crl;
            let objects = (api.X509_STORE_get0_objects)(self.raw);
            (0..(api.OPENSSL_sk_num)(objects))
                .map(|index| (api.X509_OBJECT_get0_X509_CRL)((api.OPENSSL_sk_value)(objects, index)))
                .any(|list| !list.is_null() && (api.X509_CRL_match)(list, ours) == 0)
        }
    }

    /// Fails on a bundle with nothing in it.
    pub fn add(&self, bundle: &Bundle) -> bool {
        let (api, stack) = (self.api, bundle.stack.as_ptr());
        let (mut count, mut has_failed) = (0, false);
        // SAFETY: the stack holds `X509_INFO`s, and the store takes references of its own.
        unsafe {
            for info in (0..(api.OPENSSL_sk_num)(stack)).map(|index| &*(api.OPENSSL_sk_value)(stack, index)) {
                let items = [(info.certificate, api.X509_STORE_add_cert), (info.crl, api.X509_STORE_add_crl)];
                for (item, add) in items.into_iter().filter(|(item, _)| !item.is_null()) {
                    (count, has_failed) = (count + 1, add(self.raw, item) == 0 || has_failed);
                }
            }
        }
        count > 0 && !has_failed
    }

    pub fn load_file(&self, path: &CStr) -> bool {
        // SAFETY: a live store and a C string.
        unsafe {
            let loaded = (self.api.X509_STORE_load_file)(self.raw, path.as_ptr()) != 0;
            (self.api.ERR_clear_error)();
            loaded
        }
    }
}

impl Drop for Bundle {
    fn drop(&mut self) {
        // SAFETY: the stack is ours, and this is the function for its items.
        unsafe { (self.api.OPENSSL_sk_pop_free)(self.stack.as_ptr(), self.api.X509_INFO_free) };
    }
}
