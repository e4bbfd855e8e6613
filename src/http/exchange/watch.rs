//! Watches a transfer for two things that libcurl would let pass: a stall, and a request sent twice.

use std::cell::Cell;
use std::time::{Duration, Instant};

use super::{Exchange, Stop};
use crate::curl::{sys, Callback, Fault};
use crate::os::descriptor;
use crate::transfer::Failure;

/// What moves while a transfer is alive.
const COUNTS: [sys::CURLINFO; 3] =
    [sys::CURLINFO_SIZE_DOWNLOAD_T, sys::CURLINFO_SIZE_UPLOAD_T, sys::CURLINFO_HEADER_SIZE];

#[derive(Default)]
pub struct Watch {
    /// The sum of `COUNTS`, and when it was first seen.
    last_move: Cell<Option<(i64, Instant)>>,
    /// The last check found the limit passed. A slow callback may have kept libcurl from what came in time.
    is_overdue: Cell<bool>,
    /// `head_size` when the request was last sent.
    sent_at: Cell<Option<usize>>,
    /// It was sent in HTTP/2, by a libcurl that reports any end of a stream but a refusal.
    can_tell_refusal: Cell<bool>,
    has_seen_error: Cell<bool>,
    has_blocked_repeat: Cell<bool>,
    /// It was held back, unsent, from a connection that had closed.
    was_held_back: Cell<bool>,
    has_stalled: Cell<bool>,
}

impl Watch {
    /// The time that the host spends on a piece of a pulled response is no stall.
    pub fn restart(&self) {
        self.last_move.take();
    }

    pub fn has_stalled(&self) -> bool {
        self.has_stalled.get()
    }
}

impl Exchange {
    /// How often `check_for_stall` is to be called.
    pub fn stall_interval(&self) -> Option<Duration> {
        Some((self.options().idle_timeout? / 16).clamp(Duration::from_millis(2), Duration::from_secs(1)))
    }

    /// For when libcurl has just read and written all that it can.
    pub fn check_for_stall(&self, now: Instant) {
        let Some(limit) = self.options().idle_timeout.filter(|_| !self.handle.is_connecting()) else {
            return self.watch.last_move.set(None);
        };
        let moved = COUNTS.iter().map(|&info| self.handle.info(info)).sum();
        let since = self.watch.last_move.get().filter(|last| last.0 == moved).map_or(now, |last| last.1);
        self.watch.last_move.set(Some((moved, since)));
        let is_overdue = now.saturating_duration_since(since) >= limit;
        if self.watch.is_overdue.replace(is_overdue) && is_overdue {
            let why = format!("Operation timed out: no byte has moved for {} seconds", limit.as_secs_f64());
            self.watch.has_stalled.set(true);
            self.handle.transfer().fail(Failure::new(sys::CURLE_OPERATION_TIMEDOUT, why));
        }
    }

    /// If a kept connection closes without a reply, libcurl sends the request again whatever its method,
    /// though the server may have acted on it. It also sends it again to log in, but then a head has come.
    pub(super) fn check_for_repeat(&self, callback: Callback) -> Result<(), Stop> {
        let watch = &self.watch;
        let is_repeat = watch.sent_at.get() == Some(self.head_size.get()) && !self.request.is_idempotent();
        if is_repeat && matches!(callback, Callback::Sockopt | Callback::Prereq) {
            watch.has_seen_error.set(watch.has_seen_error.get() || !self.handle.easy.errbuf().is_empty());
            watch.has_blocked_repeat.set(true);
            let why = format!(
                "the connection closed without a reply, and a {} is not sent twice",
                self.request.method.escape_ascii()
            );
            return Err(Failure::new(sys::CURLE_GOT_NOTHING, why).into());
        }
        // libcurl keeps its first message, which would blame a dead connection for what fails on this one.
        if callback == Callback::Sockopt {
            self.handle.transfer().handle().set_errbuf(b"");
        }
        if callback == Callback::Prereq && self.request.url.is_http() {
            watch.sent_at.set(Some(self.head_size.get()));
            let is_http2 =
                self.request.url.is_https() && self.handle.transfer().handle().has_agreed_on_http2();
            watch.can_tell_refusal.set(is_http2 && !Fault::HidesStreamReset.is_present());
            if !is_http2 && self.is_on_closed_connection() {
                watch.was_held_back.set(true);
                return Err(Failure::new(sys::CURLE_SEND_ERROR, "the connection had closed").into());
            }
        }
        Ok(())
    }

    /// Once a request has been written to such a connection, nothing shows that the server has not read it.
    fn is_on_closed_connection(&self) -> bool {
        Fault::MissesRecentClose.is_present()
            && self.handle.info(sys::CURLINFO_NUM_CONNECTS) == 0
            && self.handle.transfer().handle().active_socket().is_some_and(descriptor::has_hung_up)
    }

    /// Whether a failed request may be sent again at once, without counting as a retry.
    pub(super) fn may_resend(&self, failure: &Failure) -> bool {
        let watch = &self.watch;
        let is_on_old_connection =
            || self.head_size.get() == 0 && self.handle.info(sys::CURLINFO_NUM_CONNECTS) == 0;
        match failure.code {
            _ if watch.was_held_back.get() => self.head_size.get() == 0,
            // libcurl wanted to send it again, and had met no error. In HTTP/2 that means that the server has
            // refused the stream unread, as it does with the last requests on a connection that it is closing.
            _ if watch.has_blocked_repeat.get() => {
                watch.can_tell_refusal.get() && !watch.has_seen_error.get()
            }
            // libcurl 7 counts the dead connections of a handle's whole life, and gives up at the sixth.
            sys::CURLE_SEND_ERROR | sys::CURLE_RECV_ERROR => {
                self.request.is_idempotent() && is_on_old_connection()
            }
            _ => false,
        }
    }
}
