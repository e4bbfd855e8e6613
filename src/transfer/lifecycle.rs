//! The beginning and the end of a transfer, which a driver calls for.

use std::rc::Rc;
use std::time::Instant;

use super::state::{PendingActions, TransferState};
use super::{Failure, Transfer};
use crate::curl::options::Kind;
use crate::curl::scheme::Scheme;
use crate::curl::sys::{self, CURLcode};
use crate::curl::Callback;
use crate::host::{self, Action};
use crate::os::check_room;

/// With libcurl's default of 16 KiB, a fast download spends its time in system calls.
const LARGE_BUFFER: i64 = 256 << 10;

/// What a driver tells a transfer.
pub struct Context<'a> {
    pub pending: &'a Rc<PendingActions>,
    pub is_blocking: bool,
    pub offers_large_buffer: bool,
}

/// What a transfer asks of its driver.
#[derive(Clone, Copy)]
pub struct Needs {
    pub large_buffer: bool,
    pub connect_only: bool,
    /// Since when it has been on a Share's connections.
    pub shared_pool: Option<Instant>,
    pub waits_to_multiplex: bool,
    /// A timeout that libcurl will not keep.
    pub deadline: Option<Instant>,
}

impl Transfer {
    /// Gives libcurl what is settled only now. Runs no host code. Even if it fails, `end` must follow.
    pub fn begin(&self, context: Context) -> Result<Needs, Failure> {
        let (pending, is_blocking) = (Rc::downgrade(context.pending), context.is_blocking);
        self.state.replace(Some(TransferState {
            pending,
            is_blocking,
            is_parked: false,
            failure: None,
            next_pause: None,
        }));
        self.handle.set_errbuf(b"");
        self.head.borrow_mut().clear();
        self.was_refused.set(true);

        check_room(0)?;
        self.note_upload_buffer();
        self.renew_if_unsafe()?;
        self.attach_share(is_blocking)?;
        self.refusal(None).map_or(Ok(()), |why| Err(Failure::refused(why)))?;
        self.prepare_trailers()?;
        self.override_unsafe_options();
        self.reinstall_for_wildcards(Callback::ChunkBegin);
        // These only set options, for which libcurl calls nothing back.
        let mut settings = self.settings.borrow_mut();
        let (mode, scheme) = (settings.mode, settings.address.scheme());
        settings.trust.prepare(&self.handle, !matches!(scheme, Scheme::Http | Scheme::File));
        settings.body.prepare(self)?;
        settings.address.prepare(&self.handle)?;
        settings.marked.prepare(&self.handle);
        drop(settings);
        self.was_refused.set(false);
        self.has_run.set(true);

        self.watch_for_signals(
            is_blocking && !mode.shows_progress && !matches!(scheme, Scheme::Http | Scheme::Https),
        );
        let large_buffer = context.offers_large_buffer
            && !(mode.has_buffer_size || mode.is_rate_limited || mode.connects_only);
        if !mode.has_buffer_size {
            let size = if large_buffer { LARGE_BUFFER } else { sys::CURL_MAX_WRITE_SIZE.into() };
            self.handle.set_number(sys::CURLOPT_BUFFERSIZE, size);
        }
        // libcurl reads this list once, into a DNS cache that may not be this transfer's.
        self.handle
            .list(sys::CURLOPT_RESOLVE)
            .map(|addresses| self.handle.set_list(sys::CURLOPT_RESOLVE, addresses));
        Ok(Needs {
            large_buffer,
            connect_only: mode.connects_only,
            shared_pool: self.handle.shared_pool().map(|_| Instant::now()),
            waits_to_multiplex: mode.waits_to_multiplex,
            deadline: self.unwatched_deadline(),
        })
    }

    /// libcurl is done with the transfer, and gave `code`. Returns the result, or `None` for a
    /// handle that was only parked.
    pub fn end(&self, code: CURLcode, park: bool) -> Option<CURLcode> {
        if !self.is_running() {
            self.forget_state(false);
            return None;
        }
        self.reinstall_for_wildcards(Callback::Write);
        self.check_for_dropped_data(code);
        self.note_kept_reader(code);
        self.drop_doh_requests(code);
        self.flush_targets();
        if let Some(variable) = self.slot(Kind::ErrorVariable) {
            self.result(code);
            let message = self.handle.errbuf();
            if !message.is_empty() {
                self.check(host::ask(&variable, Action::Assign(&message)), sys::CURLE_ABORTED_BY_CALLBACK);
            }
        }
        let code = self.result(code);
        self.forget_state(park);
        Some(code)
    }
}
