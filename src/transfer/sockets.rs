//! The callbacks about sockets and connections.

use std::ffi::{c_char, c_int};
use std::mem::MaybeUninit;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::ptr;

use super::{bytes, Answer, Hooks};
use crate::driver::Sockets;
use crate::fork::Birth;
use crate::host::{self, Action, Want};
use crate::options::Hook;
use crate::outbox;
use crate::sys::{self, curl_socket_t, curlsocktype};
use crate::value::Value;

const NO_SOCKET: curl_socket_t = -1;

pub unsafe extern "C" fn prereq(
    hooks: &Hooks,
    remote_ip: *const c_char,
    local_ip: *const c_char,
    remote_port: c_int,
    local_port: c_int,
) -> c_int {
    // SAFETY: libcurl passes C strings.
    let ends =
        unsafe { [Value::from_c(remote_ip), Value::from_c(local_ip), remote_port.into(), local_port.into()] };
    hooks.guard(1, |hooks| c_int::from(hooks.call_for_number(Hook::Prereq, &ends).unwrap_or(0) != 0))
}

/// Always set, since it is where each new socket is seen.
pub extern "C" fn sockopt(hooks: &Hooks, socket: curl_socket_t, purpose: curlsocktype) -> c_int {
    hooks.guard(sys::CURL_SOCKOPT_ERROR as c_int, |hooks| {
        // libcurl closes an accepted socket without calling back.
        if purpose == sys::CURLSOCKTYPE_IPCXN {
            hooks.with_link(|link| link.sockets.opened(socket, hooks.closer(socket)));
        }
        hooks.call_for_number(Hook::Sockopt, &[socket.into(), purpose.into()]).unwrap_or(0) as c_int
    })
}

pub unsafe extern "C" fn open_socket(
    hooks: &Hooks,
    purpose: curlsocktype,
    address: *const sys::curl_sockaddr,
) -> curl_socket_t {
    // SAFETY: libcurl passes a record whose `addr` goes on for `addrlen` bytes.
    let (record, packed) =
        unsafe { (&*address, bytes((&raw const (*address).addr).cast(), (*address).addrlen as usize)) };
    let address = Value::pairs([
        ("family", record.family.into()),
        ("socktype", record.socktype.into()),
        ("protocol", record.protocol.into()),
        ("addr", packed.into()),
    ]);
    let mut socket = NO_SOCKET;
    let is_wanted = hooks.guard(false, |hooks| {
        // The host keeps its own descriptor, which may close as soon as the callback has returned.
        let mut copy = |reply: Value| match reply {
            Value::Integer(theirs) => socket = duplicate(theirs).unwrap_or(NO_SOCKET),
            _ => socket = NO_SOCKET,
        };
        let answer =
            hooks.call_and(Hook::OpenSocket, &[purpose.into(), address], Want::Descriptor, &mut copy);
        if let Some(Answer::NoCallback) = answer {
            // SAFETY: takes only numbers.
            socket = unsafe { libc::socket(record.family, record.socktype, record.protocol) };
        }
        true
    });
    if is_wanted || socket == NO_SOCKET {
        return socket;
    }
    close(socket);
    NO_SOCKET
}

pub extern "C" fn close_socket(sockets: &Sockets, socket: curl_socket_t) -> c_int {
    let closing = || sockets.closed(socket).map_or_else(|| close(socket), |closer| closer());
    c_int::from(catch_unwind(AssertUnwindSafe(closing)).is_err())
}

impl Hooks {
    /// Tells the host's callback and then closes. It may be run long after this handle is gone.
    fn closer(&self, socket: curl_socket_t) -> Option<Box<dyn FnOnce()>> {
        let (function, data, hooks) =
            (self.function(Hook::CloseSocket)?, self.data(Hook::CloseSocket), self.me.clone());
        // libcurl knows the scheme once it has a control connection, so this is one for data.
        let (is_ftp_data, born) = (self.raw().has_scheme(&["ftp"]), Birth::now());
        let tell_and_close = move || {
            let before = identity(socket);
            let result = host::ask(&function, Action::Call(&[&socket.into(), &data.into()], Want::Nothing));
            // The callback may have closed it, and something else may have the number now.
            if identity(socket) == before {
                close(socket);
            }
            match (hooks.upgrade(), result) {
                (Some(hooks), result) => drop(hooks.check(result, sys::CURLE_ABORTED_BY_CALLBACK)),
                (None, Err(error)) => host::warn(error),
                (None, Ok(_)) => {}
            }
        };
        Some(Box::new(move || {
            // The server replies only when the data has ended, and libcurl waits for that at once.
            if is_ftp_data && !born.is_inherited() {
                // SAFETY: takes only numbers.
                unsafe { libc::shutdown(socket, libc::SHUT_RDWR) };
            }
            outbox::post(tell_and_close);
        }))
    }
}

fn close(socket: curl_socket_t) {
    // SAFETY: the descriptor is libcurl's to give up, or our own.
    unsafe { libc::close(socket) };
}

/// `None` for anything but an open socket.
fn identity(socket: curl_socket_t) -> Option<libc::ino_t> {
    let mut status = MaybeUninit::zeroed();
    // SAFETY: a zeroed record is valid, whether or not fstat fills it.
    let status: libc::stat = unsafe {
        libc::fstat(socket, status.as_mut_ptr());
        ptr::read(status.as_ptr())
    };
    (status.st_mode & libc::S_IFMT == libc::S_IFSOCK).then_some(status.st_ino)
}

fn duplicate(theirs: i64) -> Option<curl_socket_t> {
    let theirs = theirs.try_into().ok().filter(|&theirs| identity(theirs).is_some())?;
    // SAFETY: takes only numbers.
    Some(unsafe { libc::fcntl(theirs, libc::F_DUPFD_CLOEXEC, 0) })
}
