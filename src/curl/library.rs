//! What belongs to libcurl as a whole, rather than to a handle.

use std::ffi::{c_char, c_int, c_long, CStr, CString};
use std::mem::{self, offset_of};
use std::ptr;
use std::sync::atomic::{AtomicU32, Ordering::SeqCst};

use once_cell::sync::OnceCell;

use super::data::{bytes, c_text};
use super::heap::{calloc, free, malloc, realloc, strdup};
use super::lazy::Lazy;
use super::sys::curl_version_info_data as Record;
use super::{activity, allocated, gate, sys, tls, Data, Error, Result};
use crate::os;

/// Once, before anything else here is used.
pub fn watch_forks() {
    os::fork::watch(gate::before_fork, gate::in_parent, gate::in_child);
}

/// Initialises libcurl on first use. It is never cleaned up: other threads and modules may use it.
pub fn init() -> Result<()> {
    /// The `Process::number` of the thread that is starting it, or 0.
    static STARTER: AtomicU32 = AtomicU32::new(0);
    static CODE: OnceCell<sys::CURLcode> = OnceCell::new();
    let start = || {
        STARTER.store(os::Process::current().number(), SeqCst);
        // libcurl may outlive the host's use of this library, and keeps `calloc`.
        os::library_of(calloc as _);
        tls::forgo_cleanup();
        // SAFETY: `CODE` runs this once, before any handle exists. All five use the C library's heap.
        let code = unsafe {
            let flags = sys::CURL_GLOBAL_DEFAULT as c_long;
            sys::curl_global_init_mem(
                flags,
                Some(malloc),
                Some(free),
                Some(realloc),
                Some(strdup),
                Some(calloc),
            )
        };
        // SAFETY: a plain function. Coming last, it runs before any handler of the TLS library's.
        unsafe { libc::atexit(activity::before_exit) };
        STARTER.store(0, SeqCst);
        code
    };
    // It reads files, so a fork may have given up waiting for it.
    if os::Process::is_ancestor(STARTER.load(SeqCst)) {
        return Err(Error("another thread was starting libcurl when this process was forked".into()));
    }
    match *CODE.get().unwrap_or_else(|| activity::during(|| CODE.get_or_init(start))) {
        sys::CURLE_OK => Ok(()),
        code => Err(Error(format!("libcurl cannot start: error {code}"))),
    }
}

struct Info(Record);

// SAFETY: the record is filled in once, and only read from then on.
unsafe impl Sync for Info {}
// SAFETY: as above.
unsafe impl Send for Info {}

/// The fields that this libcurl is too old to have are null.
pub(super) fn info() -> &'static Record {
    static INFO: Lazy<Info> = Lazy::new(|| {
        // The record is of use even if the TLS library could not start.
        let _ = init();
        // SAFETY: libcurl returns a static record, never null, whose age tells how long it is.
        unsafe {
            let record = sys::curl_version_info(sys::CURLVERSION_NOW as _);
            let length = match (*record).age {
                ..sys::CURLVERSION_SEVENTH => offset_of!(Record, cainfo),
                sys::CURLVERSION_SEVENTH => offset_of!(Record, zstd_ver_num),
                sys::CURLVERSION_EIGHTH..sys::CURLVERSION_ELEVENTH => offset_of!(Record, hyper_version),
                _ => offset_of!(Record, rtmp_version),
            };
            let mut copy: Record = mem::zeroed();
            ptr::copy_nonoverlapping(record.cast::<u8>(), (&raw mut copy).cast(), length);
            Info(copy)
        }
    });
    &INFO.0
}

pub(super) fn is_at_least(major: u32, minor: u32) -> bool {
    info().version_num >= (major << 16 | minor << 8)
}

/// Whether libcurl loses nothing by `CURLOPT_NOSIGNAL`: it times out DNS without an alarm, and
/// its TLS goes through its own `send`, which raises no SIGPIPE. `signal_mask` guards the other writers.
pub(super) fn needs_no_signals() -> bool {
    os::IS_LINUX && info().features & sys::CURL_VERSION_ASYNCHDNS as c_int != 0 && is_at_least(7, 88)
}

pub fn version() -> &'static [u8] {
    static VERSION: Lazy<CString> = Lazy::new(|| {
        info();
        // SAFETY: libcurl returns a C string in a static buffer, which only this call writes.
        unsafe { CStr::from_ptr(sys::curl_version()) }.to_owned()
    });
    VERSION.as_bytes()
}

pub fn version_info() -> Data {
    let info = info();
    let texts = [
        ("version", info.version),
        ("host", info.host),
        ("ssl_version", info.ssl_version),
        ("libz_version", info.libz_version),
        ("ares", info.ares),
        ("libidn", info.libidn),
        ("libssh_version", info.libssh_version),
        ("brotli_version", info.brotli_version),
        ("nghttp2_version", info.nghttp2_version),
        ("quic_version", info.quic_version),
        ("zstd_version", info.zstd_version),
        ("cainfo", info.cainfo),
        ("capath", info.capath),
    ];
    // SAFETY: each is null or a static C string.
    let texts = texts.map(|(name, text)| (name, unsafe { Data::text(text) }));
    Data::record(texts.into_iter().chain([
        ("version_num", Data::number(info.version_num)),
        // SAFETY: a static array of C strings that ends with null.
        ("protocols", Data::texts(unsafe { names(info.protocols) })),
        ("features", features()),
    ]))
}

/// # Safety
/// `list` is an array of C strings that ends with null, and outlives what is read from it.
unsafe fn names<'a>(list: *const *const c_char) -> impl Iterator<Item = &'a [u8]> {
    // SAFETY: the walk stops at the null.
    (0..).map_while(move |index| unsafe { c_text(*list.add(index)) }).map(CStr::to_bytes)
}

#[cfg(has_websocket)]
pub fn has_protocol(name: &[u8]) -> bool {
    // SAFETY: a static array of C strings that ends with null.
    unsafe { names(info().protocols) }.any(|protocol| protocol == name)
}

fn features() -> Data {
    if !info().feature_names.is_null() {
        // SAFETY: a static array of C strings that ends with null.
        return Data::texts(unsafe { names(info().feature_names) });
    }
    let bits = i64::from(info().features);
    Data::texts(
        super::constants::family("CURL_VERSION_").filter(|(_, bit)| bits & bit != 0).map(|(name, _)| name),
    )
}

/// Seconds since the epoch, or -1.
pub fn getdate(text: &[u8]) -> Result<i64> {
    // SAFETY: a C string, and a second argument that libcurl ignores.
    Ok(CString::new(os::try_copy(text)?)
        .map_or(-1, |text| unsafe { sys::curl_getdate(text.as_ptr(), ptr::null()) } as _))
}

/// Copies and frees `length` bytes that libcurl allocated, or a C string if there is no length.
///
/// # Safety
/// `text` is null or such an allocation, and is not used again.
pub(super) unsafe fn take(text: *mut c_char, length: Option<usize>) -> Result<Vec<u8>> {
    allocated(text)?;
    // SAFETY: the caller's promise.
    unsafe {
        let copy = os::try_copy(bytes(text, length.unwrap_or_else(|| libc::strlen(text))));
        sys::curl_free(text.cast());
        Ok(copy?)
    }
}

pub fn escape(text: &[u8]) -> Result<Vec<u8>> {
    let mut escaped = Vec::new();
    // In pieces, since libcurl limits the length of its result.
    for piece in text.chunks(1 << 20) {
        // SAFETY: libcurl reads `piece.len()` bytes, needs no handle, and gives us the result.
        let piece = unsafe {
            take(sys::curl_easy_escape(ptr::null_mut(), piece.as_ptr().cast(), piece.len() as c_int), None)
        }?;
        os::try_extend(&mut escaped, &[&piece])?;
    }
    Ok(escaped)
}

pub fn unescape(text: &[u8]) -> Result<Vec<u8>> {
    let size = c_int::try_from(text.len()).map_err(|_| Error("unescape takes less than 2 GiB".into()))?;
    if size == 0 {
        // libcurl would take a size of 0 to mean a C string.
        return Ok(Vec::new());
    }
    let mut length = 0;
    // SAFETY: libcurl reads `size` bytes, needs no handle, and gives us `length` bytes.
    unsafe {
        let plain = sys::curl_easy_unescape(ptr::null_mut(), text.as_ptr().cast(), size, &mut length);
        take(plain, Some(length as usize))
    }
}

pub fn easy_strerror(code: i64) -> &'static str {
    strerror(sys::curl_easy_strerror, code)
}

pub fn multi_strerror(code: i64) -> &'static str {
    strerror(sys::curl_multi_strerror, code)
}

pub fn share_strerror(code: i64) -> &'static str {
    strerror(sys::curl_share_strerror, code)
}

pub(super) fn strerror<T: TryFrom<i64>>(
    function: unsafe extern "C" fn(T) -> *const c_char,
    code: i64,
) -> &'static str {
    // SAFETY: these functions take any number, and return a static C string.
    let text = T::try_from(code).ok().and_then(|code| unsafe { c_text(function(code)) });
    text.and_then(|text| text.to_str().ok()).unwrap_or("Unknown error")
}
