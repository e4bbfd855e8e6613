//! Lets Rust code above take a transfer's head and body, and supply its content, in the host's place.

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};
use std::time::Duration;

use super::Transfer;
use crate::curl::sys::{self, CURLINFO};
use crate::curl::{Callback, Data, Handle};
use crate::host::Held;
use crate::os::Buffer;

/// A method returns what libcurl expects of that callback, or `None` to end the transfer.
pub trait Delegate {
    fn header(&self, lines: &[u8]) -> Option<usize>;
    fn body(&self, data: &[u8]) -> Option<usize>;
    /// Otherwise the host's own source is read, and the next two are not called.
    fn has_content(&self) -> bool;
    fn read(&self, buffer: &mut Buffer) -> Option<usize>;
    fn rewind(&self) -> Option<()>;
    fn progress(&self, counts: [i64; 4]) -> Option<()>;
    /// Is asked before the host, for each callback that returns a verdict, such as `Prereq`.
    fn allows(&self, callback: Callback) -> bool;
}

/// The callbacks that libcurl makes only if they are asked for.
const OPTIONAL: [Callback; 2] = [Callback::Xferinfo, Callback::Prereq];

/// The infos that libcurl adds up over the redirects that it follows.
const SUMS: [CURLINFO; 3] =
    [sys::CURLINFO_NUM_CONNECTS, sys::CURLINFO_HEADER_SIZE, sys::CURLINFO_REQUEST_SIZE];

/// Those that a delegate has followed.
#[derive(Clone, Copy, Default)]
pub struct Redirects {
    count: usize,
    time: Duration,
    sums: [i64; 3],
}

impl Redirects {
    /// Adds a transfer that has ended in one.
    pub fn add(&mut self, handle: &Handle) {
        self.count += 1;
        self.time +=
            Duration::from_micros(handle.large_info(sys::CURLINFO_TOTAL_TIME_T).unwrap_or(0).unsigned_abs());
        self.sums.iter_mut().zip(SUMS).for_each(|(sum, info)| *sum += handle.long_info(info).unwrap_or(0));
    }
}

#[derive(Default)]
pub struct Delegation {
    delegate: RefCell<Option<Weak<dyn Delegate>>>,
    /// Which of `OPTIONAL` it needs.
    needed: Cell<[bool; 2]>,
    /// A handle that has had a delegate does not fall back on standard input and output.
    is_quiet: Cell<bool>,
    redirects: Cell<Redirects>,
}

impl Delegation {
    pub fn for_copy(&self) -> Self {
        Self { is_quiet: self.is_quiet.clone(), ..Self::default() }
    }

    pub fn clear(&self) {
        self.delegate.take();
        self.needed.take();
        self.is_quiet.take();
        self.redirects.take();
    }

    pub fn is_quiet(&self) -> bool {
        self.is_quiet.get()
    }

    pub fn needs(&self, callback: Callback) -> bool {
        OPTIONAL.iter().zip(self.needed.get()).any(|(&optional, is_needed)| is_needed && optional == callback)
    }

    /// An info as it would be if libcurl had followed the redirects itself.
    pub fn with_redirects(&self, info: CURLINFO, data: Data) -> Data {
        let Redirects { count, time, sums } = self.redirects.get();
        match (info, data) {
            (_, data) if count == 0 => data,
            (sys::CURLINFO_REDIRECT_COUNT, _) => Data::Integer(count as i64),
            (sys::CURLINFO_REDIRECT_TIME | sys::CURLINFO_TOTAL_TIME, Data::Real(own)) => {
                Data::Real(own + time.as_secs_f64())
            }
            (sys::CURLINFO_REDIRECT_TIME_T | sys::CURLINFO_TOTAL_TIME_T, Data::Integer(own)) => {
                Data::Integer(own + time.as_micros() as i64)
            }
            (_, Data::Integer(own)) => {
                Data::Integer(own + SUMS.iter().position(|&it| it == info).map_or(0, |place| sums[place]))
            }
            (_, data) => data,
        }
    }
}

impl Transfer {
    /// For a transfer that is not running. The delegate serves for as long as it lives.
    pub fn set_delegate(&self, delegate: Weak<dyn Delegate>, hears_progress: bool, hears_requests: bool) {
        self.delegation.delegate.replace(Some(delegate));
        self.delegation.is_quiet.set(true);
        let needed = [hears_progress, hears_requests];
        let before = self.delegation.needed.replace(needed);
        for index in (0..OPTIONAL.len()).filter(|&index| before[index] != needed[index]) {
            self.install(OPTIONAL[index]);
        }
    }

    pub fn set_redirects(&self, redirects: Redirects) {
        self.delegation.redirects.set(redirects);
    }

    #[inline]
    pub(super) fn delegate(&self) -> Option<Rc<dyn Delegate>> {
        self.delegation.delegate.borrow().as_ref()?.upgrade()
    }

    /// Whether the host has set that callback, or its data.
    #[inline]
    pub fn has_own(&self, callback: Callback) -> bool {
        self.function(callback).is_some() || self.data(callback).is_some()
    }

    /// Gives data to the host's own callback or target, if there is one, and returns its answer.
    #[inline]
    pub fn forward(&self, callback: Callback, data: &[u8]) -> Option<usize> {
        self.has_own(callback).then(|| self.deliver(callback, data))
    }

    /// Appends part of the body to a scalar of the delegate's choosing.
    pub fn append_body(&self, scalar: &Held, data: &[u8]) {
        self.write(Callback::Write, scalar, data);
    }
}
