//! libcurl's multi handle, run through its socket interface.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ffi::{c_int, c_long, c_void};
use std::os::fd::RawFd;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::ptr::{self, NonNull};
use std::rc::Rc;
use std::time::Duration;

use libc::{POLLIN, POLLOUT};

use super::lookup::Lookup;
use super::sys::{self, CURLMcode, CURLcode};
use super::{activity, gate, trampolines, Handle, Sockets};
use crate::os::poller::Poller;
use crate::os::signal_mask::{self, Signals};
use crate::os::Process;

pub struct MultiHandle {
    raw: NonNull<sys::CURLM>,
    process: Process,
    /// Is told which sockets to watch, under this tag.
    poller: (Rc<Poller>, usize),
    sockets: Rc<Sockets>,
    /// Those of Shares. A connection that is shutting down moves from its Share to a multi handle.
    shared_sockets: RefCell<Vec<Rc<Sockets>>>,
    /// How many of its handles need each gate.
    gates: RefCell<BTreeMap<usize, usize>>,
    handles: Cell<usize>,
    /// The handles that libcurl makes for DoH give no word before they look their server up.
    has_unannounced_lookups: Cell<bool>,
}

#[derive(Clone, Copy)]
pub enum Run {
    /// The transfers of a socket, which has these events of poll(2).
    Socket(RawFd, i16),
    Timers,
    All,
}

impl MultiHandle {
    pub fn new(poller: &Rc<Poller>, tag: usize, sockets: &Rc<Sockets>) -> Option<Rc<Self>> {
        let multi = Rc::new(Self {
            // SAFETY: takes nothing, and returns a handle of ours or null.
            raw: NonNull::new(unsafe { sys::curl_multi_init() })?,
            process: Process::current(),
            poller: (poller.clone(), tag),
            sockets: sockets.clone(),
            shared_sockets: RefCell::default(),
            gates: RefCell::default(),
            handles: Cell::new(0),
            has_unannounced_lookups: Cell::new(false),
        });
        // SAFETY: the function has libcurl's signature, and `drop` withdraws it.
        unsafe {
            sys::curl_multi_setopt(multi.raw.as_ptr(), sys::CURLMOPT_SOCKETDATA, Rc::as_ptr(&multi));
            sys::curl_multi_setopt(multi.raw.as_ptr(), sys::CURLMOPT_SOCKETFUNCTION, watch as *const c_void);
        }
        Some(multi)
    }

    pub fn set_number(&self, option: sys::CURLMoption, value: c_long) -> CURLMcode {
        assert!(option < sys::CURLOPTTYPE_OBJECTPOINT);
        // Raising libcurl's limit on its resolver's threads starts them. The pool's size is set too often to pay for that.
        (option != sys::CURLMOPT_MAXCONNECTS).then(signal_mask::block_all);
        // SAFETY: the handle is valid, and libcurl reads a long for any option in that range.
        let code = unsafe { sys::curl_multi_setopt(self.raw.as_ptr(), option, value) };
        signal_mask::restore();
        code
    }

    pub fn handle_count(&self) -> usize {
        self.handles.get()
    }

    /// For a call into libcurl that may run any of the transfers.
    #[inline]
    fn running<T>(&self, libcurl_call: impl FnOnce() -> T) -> T {
        let gates = self.gates.borrow();
        let needed = if gates.is_empty() { Vec::new() } else { gates.keys().copied().collect() };
        drop(gates);
        let result = gate::hold(&needed, || {
            signal_mask::guard_writes();
            if self.has_unannounced_lookups.get() || Lookup::may_start_thread() {
                signal_mask::keep_blocked(Signals::All);
            }
            libcurl_call()
        });
        signal_mask::restore();
        result
    }

    /// Even if this fails, `remove` must follow.
    pub fn add(&self, handle: &Rc<Handle>) -> CURLMcode {
        assert!(handle.in_multi.replace(Some(handle.clone())).is_none());
        self.handles.set(self.handles.get() + 1);
        handle.gate().inspect(|&gate| *self.gates.borrow_mut().entry(gate).or_default() += 1);
        if handle.owned.borrow().uses_doh {
            self.has_unannounced_lookups.set(trampolines::may_resolve_in_threads());
        }
        handle.before_joining_multi();
        let shared = handle.shared_pool().inspect(|pool| pool.join(self.id()));
        let sockets = shared.as_ref().inspect(|shared| self.keep(shared)).unwrap_or(&self.sockets);
        handle.sockets.replace(Rc::downgrade(sockets));
        // SAFETY: whatever keeps the connections keeps their sockets, and `in_multi` keeps the handle.
        self.running(|| unsafe {
            handle.set_pointer(sys::CURLOPT_CLOSESOCKETDATA, Rc::as_ptr(sockets));
            sys::curl_multi_add_handle(self.raw.as_ptr(), handle.raw())
        })
    }

    fn id(&self) -> usize {
        self.raw.as_ptr() as usize
    }

    /// Whether another multi handle has transfers on the connections that this handle shares.
    pub fn has_rival_for(&self, handle: &Handle) -> bool {
        handle.shared_pool().is_some_and(|pool| pool.has_user_besides(self.id()))
    }

    /// Has a transfer that waits for a Share's connection look again. libcurl does that when a handle
    /// leaves this multi handle, but not when one of another gives the connection up.
    pub fn wake_waiting(&self) {
        let may_wait = self.shared_sockets.borrow().iter().any(|pool| pool.was_contended());
        if let Some(Ok(visitor)) = may_wait.then(Handle::new) {
            self.add(&visitor);
            self.remove(&visitor);
        }
    }

    fn keep(&self, sockets: &Rc<Sockets>) {
        let mut kept = self.shared_sockets.borrow_mut();
        kept.retain(|other| {
            !Rc::ptr_eq(other, sockets) && (Rc::strong_count(other) > 1 || !other.is_empty())
        });
        kept.push(sockets.clone());
    }

    pub fn remove(&self, handle: &Rc<Handle>) {
        // SAFETY: both handles are valid.
        self.running(|| unsafe { sys::curl_multi_remove_handle(self.raw.as_ptr(), handle.raw()) });
        self.handles.set(self.handles.get() - 1);
        if self.handles.get() == 0 {
            self.has_unannounced_lookups.set(false);
        }
        if let Some(gate) = handle.gate() {
            self.gates.borrow_mut().retain(|&other, count| {
                *count -= usize::from(other == gate);
                *count > 0
            });
        }
        handle.shared_pool().inspect(|pool| pool.leave(self.id()));
        handle.in_multi.take();
        handle.after_leaving_multi();
    }

    pub fn run(&self, what: Run) -> CURLMcode {
        let (raw, running) = (self.raw.as_ptr(), &mut 0);
        // SAFETY: the handle is valid, and so is each that `add` gave it.
        self.running(|| unsafe {
            match what {
                Run::Socket(socket, events) => {
                    sys::curl_multi_socket_action(raw, socket, mask(events), running)
                }
                Run::Timers => sys::curl_multi_socket_action(raw, sys::CURL_SOCKET_TIMEOUT, 0, running),
                Run::All => sys::curl_multi_socket_all(raw, running),
            }
        })
    }

    /// The `Handle::id` and the result of a transfer.
    pub fn next_finished(&self) -> Option<(usize, CURLcode)> {
        // SAFETY: the message is valid until the next call. The only kind there is has a result.
        unsafe {
            let message = sys::curl_multi_info_read(self.raw.as_ptr(), &mut 0).as_ref()?;
            Some((message.easy_handle as usize, message.data.result))
        }
    }

    /// How long until libcurl wants to run, whatever its sockets do.
    pub fn timeout(&self) -> Option<Duration> {
        let mut milliseconds = -1;
        // SAFETY: the handle is valid.
        unsafe { sys::curl_multi_timeout(self.raw.as_ptr(), &mut milliseconds) };
        u64::try_from(milliseconds).ok().map(Duration::from_millis)
    }
}

impl Drop for MultiHandle {
    fn drop(&mut self) {
        // SAFETY: the handle is ours.
        unsafe {
            sys::curl_multi_setopt(self.raw.as_ptr(), sys::CURLMOPT_SOCKETFUNCTION, ptr::null::<c_void>());
            // Cleaning up would shut down the parent's connections.
            if !self.process.is_inherited() {
                activity::during(|| {
                    signal_mask::around_writes(|| sys::curl_multi_cleanup(self.raw.as_ptr()))
                });
            }
        }
    }
}

extern "C" fn watch(
    _: *mut sys::CURL,
    socket: RawFd,
    what: c_int,
    multi: &MultiHandle,
    _: *mut c_void,
) -> c_int {
    let events = match what as u32 {
        sys::CURL_POLL_IN => POLLIN,
        sys::CURL_POLL_OUT => POLLOUT,
        sys::CURL_POLL_INOUT => POLLIN | POLLOUT,
        _ => 0,
    };
    let (poller, tag) = &multi.poller;
    catch_unwind(AssertUnwindSafe(|| poller.watch(socket, events, *tag))).map_or(-1, |()| 0)
}

/// On an error the mask is empty, so that libcurl looks for itself and reports what it always would.
fn mask(events: i16) -> c_int {
    let bit = |event, bit| if events & event != 0 { bit as c_int } else { 0 };
    match events & !(POLLIN | POLLOUT) {
        0 => bit(POLLIN, sys::CURL_CSELECT_IN) | bit(POLLOUT, sys::CURL_CSELECT_OUT),
        _ => 0,
    }
}
