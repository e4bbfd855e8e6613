//! One of libcurl's multi handles.

use std::cell::Cell;
use std::ffi::{c_int, c_long, c_void};
use std::mem;
use std::os::fd::RawFd;
use std::panic::{catch_unwind, AssertUnwindSafe};
use std::ptr::NonNull;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::poller::{self, Poller};
use crate::easy::Raw;
use crate::fork::Birth;
use crate::sys::{self, CURLMcode, CURLcode};

pub struct Shard {
    raw: NonNull<sys::CURLM>,
    born: Birth,
    index: usize,
    poller: Rc<Poller>,
    pub handles: Cell<usize>,
    pub pool_size: Cell<usize>,
    /// When libcurl next wants to run, whatever its sockets do.
    pub deadline: Cell<Option<Instant>>,
}

#[derive(Clone, Copy)]
pub enum Run {
    Socket(RawFd, c_int),
    Timers,
    /// Every transfer, as `curl_easy_perform` runs its one.
    All,
    /// Every transfer, keeping the poller informed.
    AllSockets,
}

impl Shard {
    pub fn new(index: usize, poller: &Rc<Poller>) -> Option<Rc<Self>> {
        // SAFETY: takes nothing, and returns a handle of ours or null.
        let raw = NonNull::new(unsafe { sys::curl_multi_init() })?;
        let (handles, pool_size, deadline) = Default::default();
        let shard = Rc::new(Self {
            raw,
            born: Birth::now(),
            index,
            poller: poller.clone(),
            handles,
            pool_size,
            deadline,
        });
        // SAFETY: the function has libcurl's signature, and `drop` withdraws the shard from it.
        unsafe {
            sys::curl_multi_setopt(raw.as_ptr(), sys::CURLMOPT_SOCKETDATA, Rc::as_ptr(&shard));
            sys::curl_multi_setopt(raw.as_ptr(), sys::CURLMOPT_SOCKETFUNCTION, watch as *const c_void);
        }
        Some(shard)
    }

    /// `option` must take a long.
    pub fn set_long(&self, option: sys::CURLMoption, value: c_long) -> CURLMcode {
        assert!(option < sys::CURLOPTTYPE_OBJECTPOINT);
        // SAFETY: the handle is valid, and libcurl reads a long for any option in that range.
        unsafe { sys::curl_multi_setopt(self.raw.as_ptr(), option, value) }
    }

    /// # Safety
    /// The easy handle, and all that it points at, stay valid until `remove`.
    pub unsafe fn add(&self, easy: Raw) -> CURLMcode {
        self.handles.set(self.handles.get() + 1);
        self.deadline.set(Some(Instant::now()));
        // SAFETY: the caller's promise.
        unsafe { sys::curl_multi_add_handle(self.raw.as_ptr(), easy.as_ptr()) }
    }

    pub fn remove(&self, easy: Raw) {
        self.handles.set(self.handles.get() - 1);
        // SAFETY: both handles are valid.
        unsafe { sys::curl_multi_remove_handle(self.raw.as_ptr(), easy.as_ptr()) };
    }

    pub fn run(&self, what: Run) -> CURLMcode {
        let (raw, running) = (self.raw.as_ptr(), &mut 0);
        // SAFETY: the handle is valid, and so is each that `add` gave it.
        unsafe {
            match what {
                Run::Socket(socket, mask) => sys::curl_multi_socket_action(raw, socket, mask, running),
                Run::Timers => sys::curl_multi_socket_action(raw, sys::CURL_SOCKET_TIMEOUT, 0, running),
                Run::All => sys::curl_multi_perform(raw, running),
                Run::AllSockets => sys::curl_multi_socket_all(raw, running),
            }
        }
    }

    pub fn next_finished(&self) -> Option<(*mut sys::CURL, CURLcode)> {
        // SAFETY: the message is valid until the next call. The only kind there is has a result.
        unsafe {
            sys::curl_multi_info_read(self.raw.as_ptr(), &mut 0)
                .as_ref()
                .map(|it| (it.easy_handle, it.data.result))
        }
    }

    pub fn update_deadline(&self) {
        let mut milliseconds = -1;
        // SAFETY: the handle is valid.
        unsafe { sys::curl_multi_timeout(self.raw.as_ptr(), &mut milliseconds) };
        let wait = u64::try_from(milliseconds).ok().map(Duration::from_millis);
        self.deadline.set(wait.and_then(|wait| Instant::now().checked_add(wait)));
    }

    /// What libcurl would wait on, less any descriptor that an `fd_set` cannot hold.
    pub fn low_descriptors(&self) -> Vec<libc::pollfd> {
        // SAFETY: zeroed sets are empty, and each descriptor asked about is within them.
        unsafe {
            let ([mut read, mut write, mut error], mut highest) = ([mem::zeroed::<libc::fd_set>(); 3], -1);
            let [r, w, e] = [&raw mut read, &raw mut write, &raw mut error];
            sys::curl_multi_fdset(self.raw.as_ptr(), r.cast(), w.cast(), e.cast(), &mut highest);
            let wants = |fd, set, event| if libc::FD_ISSET(fd, set) { event } else { 0 };
            (0..=highest.min(libc::FD_SETSIZE as c_int - 1))
                .map(|fd| poller::entry(fd, wants(fd, r, libc::POLLIN) | wants(fd, w, libc::POLLOUT)))
                .filter(|entry| entry.events != 0)
                .collect()
        }
    }
}

impl Drop for Shard {
    fn drop(&mut self) {
        // Cleaning up would shut down the parent's connections.
        if !self.born.is_inherited() {
            // SAFETY: the handle is ours, and has no easy handles left.
            unsafe {
                sys::curl_multi_setopt(
                    self.raw.as_ptr(),
                    sys::CURLMOPT_SOCKETFUNCTION,
                    std::ptr::null::<c_void>(),
                );
                sys::curl_multi_cleanup(self.raw.as_ptr());
            }
        }
    }
}

extern "C" fn watch(_: *mut sys::CURL, socket: RawFd, what: c_int, shard: &Shard, _: *mut c_void) -> c_int {
    catch_unwind(AssertUnwindSafe(|| shard.poller.update(socket, what as u32, shard.index)))
        .map_or(-1, |()| 0)
}
