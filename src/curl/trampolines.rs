//! The C functions that libcurl calls, each of which passes the call on to a handle's `Callbacks`.
//!
//! libcurl gives each one the handle that `install` gave it, and arguments that are valid for the call.

use std::ffi::{c_char, c_int, c_long, c_void};
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::ptr;
use std::rc::Weak;

use super::data::bytes;
use super::lookup::Lookup;
use super::sys::{self, curl_socket_t, curlsocktype, CURLcode};
use super::{library, list, Callback, Callbacks, Data, Handle, Sockets};
use crate::os::signal_mask;

impl Handle {
    /// Has libcurl call, or no longer call, one callback.
    pub fn install(&self, callback: Callback, is_wanted: bool) -> CURLcode {
        let callback = if callback == Callback::Progress { Callback::Xferinfo } else { callback };
        let is_wanted = is_wanted || Callback::ALWAYS_INSTALLED.contains(&callback);
        self.point_callback_here(callback);
        // SAFETY: each function has the signature that its option asks for.
        unsafe {
            self.set_pointer(callback.ids().0, if is_wanted { function(callback) } else { ptr::null() })
        }
    }

    pub(super) fn point_callback_here(&self, callback: Callback) {
        // A connection outlives its handle, so `MultiHandle::add` sets the data for closing.
        if callback != Callback::CloseSocket {
            // SAFETY: this is the data that each function takes, and it outlives libcurl's handle.
            unsafe { self.set_pointer(callback.ids().1, self) };
        }
    }

    pub(super) fn install_resolver_start(&self) {
        extern "C" fn resolver_start(_: *mut c_void, _: *mut c_void, handle: &Handle) -> c_int {
            handle.lookup.set(Some(Lookup::new()));
            may_resolve_in_threads().then(signal_mask::block_all);
            0
        }
        self.point_resolver_start_here();
        // SAFETY: the function has libcurl's signature.
        unsafe { self.set_pointer(sys::CURLOPT_RESOLVER_START_FUNCTION, resolver_start as *const c_void) };
    }

    pub(super) fn point_resolver_start_here(&self) {
        // SAFETY: this is the data that the function takes, and it outlives libcurl's handle.
        unsafe { self.set_pointer(sys::CURLOPT_RESOLVER_START_DATA, self) };
    }

    /// For a callback that may run host code or wait. Any thread of the resolver has started by then.
    #[inline]
    pub(super) fn enter<T>(&self, call: impl FnOnce(&dyn Callbacks) -> Option<T>) -> Option<T> {
        let (callbacks, kept) = (self.callbacks.get()?, signal_mask::restore());
        let result = shielded(callbacks, call);
        signal_mask::keep_blocked(kept);
        result?
    }

    fn ask(&self, callback: Callback, arguments: Vec<Data>) -> Option<i64> {
        self.enter(|it| it.ask(callback, arguments))
    }

    /// The arguments take about `size` bytes. Returns whether the call could be noted.
    pub(super) fn tell(
        &self,
        callback: Callback,
        size: usize,
        arguments: impl FnOnce() -> Vec<Data>,
    ) -> bool {
        let tell = |it: &dyn Callbacks| it.can_defer(size).then(|| it.tell(callback, arguments()));
        self.callbacks.get().and_then(|all| shielded(all, tell)?).is_some()
    }
}

/// Any other resolver works in this thread, and needs a signal for its timeout.
pub(super) fn may_resolve_in_threads() -> bool {
    library::info().features & sys::CURL_VERSION_ASYNCHDNS as c_int != 0
}

/// A panic must not unwind into C.
#[inline]
pub(super) fn shielded<T>(
    callbacks: &Weak<dyn Callbacks>,
    call: impl FnOnce(&dyn Callbacks) -> T,
) -> Option<T> {
    let callbacks = callbacks.upgrade()?;
    catch_unwind(AssertUnwindSafe(|| call(&*callbacks))).map_err(|panic| callbacks.panicked(&*panic)).ok()
}

fn function(callback: Callback) -> *const c_void {
    match callback {
        Callback::Write => write as _,
        Callback::Header => header as _,
        Callback::Interleave => interleave as _,
        Callback::Read => read as _,
        Callback::Seek => seek as _,
        Callback::Xferinfo | Callback::Progress => progress as _,
        Callback::Trailer => trailer as _,
        Callback::Debug => debug as _,
        Callback::Prereq => prereq as _,
        Callback::Sockopt => sockopt as _,
        Callback::OpenSocket => open_socket as _,
        Callback::CloseSocket => close_socket as _,
        Callback::ChunkBegin => chunk_begin as _,
        Callback::ChunkEnd => chunk_end as _,
        Callback::Fnmatch => fnmatch as _,
        Callback::SshKey => ssh_key as _,
        Callback::SshHostKey => ssh_host_key as _,
        #[cfg(has_hsts)]
        Callback::HstsRead => super::hsts::read as _,
        #[cfg(has_hsts)]
        Callback::HstsWrite => super::hsts::write as _,
        #[cfg(not(has_hsts))]
        Callback::HstsRead | Callback::HstsWrite => ptr::null(),
    }
}

macro_rules! receivers {
    ($($name:ident: $callback:ident),*) => {$(
        unsafe extern "C" fn $name(data: *const c_char, size: usize, count: usize, handle: &Handle) -> usize {
            // SAFETY: libcurl passes that many bytes.
            let data = unsafe { bytes(data, size * count) };
            // No chunk has this length, not even an empty one.
            handle.enter(|it| it.receive(Callback::$callback, data)).unwrap_or(u32::MAX as usize)
        }
    )*};
}
receivers!(write: Write, header: Header, interleave: Interleave);

unsafe extern "C" fn read(data: *mut c_char, size: usize, count: usize, handle: &Handle) -> usize {
    // SAFETY: libcurl passes a buffer of that size.
    let buffer = unsafe { std::slice::from_raw_parts_mut(data.cast(), size * count) };
    handle.enter(|it| it.read(buffer)).unwrap_or(sys::CURL_READFUNC_ABORT as usize)
}

extern "C" fn seek(handle: &Handle, offset: sys::curl_off_t, whence: c_int) -> c_int {
    handle.enter(|it| it.seek(offset, whence)).unwrap_or(sys::CURL_SEEKFUNC_FAIL as c_int)
}

extern "C" fn progress(handle: &Handle, dl_total: i64, dl_now: i64, ul_total: i64, ul_now: i64) -> c_int {
    handle.enter(|it| it.progress([dl_total, dl_now, ul_total, ul_now])).unwrap_or(1)
}

extern "C" fn trailer(lines: &mut *mut sys::curl_slist, handle: &Handle) -> c_int {
    let given = handle.enter(|it| list::for_libcurl(&it.trailers()?).map(|list| *lines = list));
    given.map_or(sys::CURL_TRAILERFUNC_ABORT, |()| sys::CURL_TRAILERFUNC_OK) as c_int
}

unsafe extern "C" fn debug(
    _: *mut sys::CURL,
    kind: u32,
    data: *const c_char,
    length: usize,
    handle: &Handle,
) -> c_int {
    // SAFETY: libcurl passes that many bytes.
    let text = unsafe { bytes(data, length) };
    handle.tell(Callback::Debug, length, || vec![Data::copy(text), Data::number(kind)]);
    0
}

unsafe extern "C" fn prereq(
    handle: &Handle,
    remote: *const c_char,
    local: *const c_char,
    to: c_int,
    from: c_int,
) -> c_int {
    // SAFETY: libcurl passes the two addresses as C strings, and then their ports.
    let ends = unsafe { vec![Data::text(remote), Data::text(local), Data::number(to), Data::number(from)] };
    c_int::from(handle.ask(Callback::Prereq, ends) != Some(0))
}

/// This is where each new socket is seen.
extern "C" fn sockopt(handle: &Handle, socket: curl_socket_t, purpose: curlsocktype) -> c_int {
    handle.lookup.take();
    if !handle.is_written_by_libcurl() {
        signal_mask::expect_sigpipe();
        signal_mask::guard_writes();
    }
    // libcurl closes an accepted socket without calling back.
    if let Some(sockets) = handle.sockets().filter(|_| purpose == sys::CURLSOCKTYPE_IPCXN) {
        sockets.opened(socket, handle.enter(|it| it.closer(socket)));
    }
    let answer = handle.ask(Callback::Sockopt, vec![Data::number(socket), Data::number(purpose)]);
    answer.unwrap_or(sys::CURL_SOCKOPT_ERROR.into()) as c_int
}

unsafe extern "C" fn open_socket(
    handle: &Handle,
    purpose: curlsocktype,
    address: *const sys::curl_sockaddr,
) -> c_int {
    // SAFETY: libcurl passes a record whose `addr` goes on for `addrlen` bytes.
    let (record, packed) =
        unsafe { (&*address, bytes((&raw const (*address).addr).cast(), (*address).addrlen as usize)) };
    let kind = [record.family, record.socktype, record.protocol];
    let numbers = ["family", "socktype", "protocol"].into_iter().zip(kind.map(Data::number));
    let address = Data::record(numbers.chain([("addr", Data::Bytes(packed.into()))]));
    handle.enter(|it| it.open_socket(vec![Data::number(purpose), address], kind)).unwrap_or(-1)
}

extern "C" fn close_socket(sockets: &Sockets, socket: curl_socket_t) -> c_int {
    c_int::from(catch_unwind(AssertUnwindSafe(|| sockets.close(socket))).is_err())
}

unsafe extern "C" fn chunk_begin(file: &sys::curl_fileinfo, handle: &Handle, remaining: c_int) -> c_long {
    let texts =
        [file.filename, file.strings.time, file.strings.user, file.strings.group, file.strings.target];
    // SAFETY: each is null or a C string.
    let texts = texts.map(|text| unsafe { Data::text(text) });
    let numbers = [file.filetype.into(), file.perm.into(), file.size].map(Data::Integer);
    let names = ["filename", "time", "user", "group", "target", "filetype", "perm", "size"];
    let file = Data::record(names.into_iter().zip(texts.into_iter().chain(numbers)));
    let answer = handle.ask(Callback::ChunkBegin, vec![file, Data::number(remaining)]);
    answer.unwrap_or(sys::CURL_CHUNK_BGN_FUNC_FAIL.into()) as c_long
}

extern "C" fn chunk_end(handle: &Handle) -> c_long {
    handle.ask(Callback::ChunkEnd, Vec::new()).unwrap_or(sys::CURL_CHUNK_END_FUNC_FAIL.into()) as c_long
}

unsafe extern "C" fn fnmatch(handle: &Handle, pattern: *const c_char, name: *const c_char) -> c_int {
    // SAFETY: libcurl passes C strings.
    let arguments = unsafe { vec![Data::text(pattern), Data::text(name)] };
    handle.ask(Callback::Fnmatch, arguments).unwrap_or(sys::CURL_FNMATCHFUNC_FAIL.into()) as c_int
}

type Key<'a> = Option<&'a sys::curl_khkey>;

unsafe extern "C" fn ssh_key(
    _: *mut sys::CURL,
    known: Key,
    found: Key,
    matched: u32,
    handle: &Handle,
) -> c_int {
    let describe = |key: Key| {
        let Some(&sys::curl_khkey { key, len, keytype }) = key else { return Data::Missing };
        // SAFETY: the key is that many raw bytes, or, with no length, a C string in base64.
        let text = unsafe {
            if len > 0 {
                Data::copy(bytes(key, len))
            } else {
                Data::text(key)
            }
        };
        Data::record([("key", text), ("keytype", Data::number(keytype)), ("base64", Data::number(len == 0))])
    };
    let answer = handle.ask(Callback::SshKey, vec![describe(known), describe(found), Data::number(matched)]);
    answer.unwrap_or(sys::CURLKHSTAT_REJECT.into()) as c_int
}

unsafe extern "C" fn ssh_host_key(
    handle: &Handle,
    keytype: c_int,
    key: *const c_char,
    length: usize,
) -> c_int {
    // SAFETY: libcurl passes that many bytes.
    let arguments = vec![Data::number(keytype), Data::copy(unsafe { bytes(key, length) })];
    handle.ask(Callback::SshHostKey, arguments).unwrap_or(sys::CURLKHMATCH_MISMATCH.into()) as c_int
}
