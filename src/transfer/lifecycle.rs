//! The life of one transfer: its beginning and end, and the blocking `perform`.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::Easy;
use crate::address::Scheme;
use crate::driver::Driver;
use crate::error::Result;
use crate::flag::Flag;
use crate::form::Mime;
use crate::hooks::{Failure, Link};
use crate::host::{self, Action};
use crate::sys::{self, CURLcode};
use crate::text::Rule;

/// With libcurl's default of 16 KiB, a fast download spends its time in system calls.
const LARGE_BUFFER: i64 = 256 << 10;

/// As in `curl_easy_perform`.
const DEFAULT_MAX_CONNECTIONS: i64 = 5;

/// What a transfer asks of its driver.
#[derive(Clone, Copy)]
pub struct Needs {
    pub gate: bool,
    pub ticks: bool,
    pub large_buffer: bool,
    pub connect_only: bool,
    pub shared_pool: bool,
    /// A timeout that libcurl will not keep.
    pub deadline: Option<Instant>,
}

impl Easy {
    /// Links the handle to a driver, and gives libcurl what is settled only now. Runs no host code.
    pub fn begin(&self, driver: &Rc<Driver>) -> std::result::Result<Needs, Failure> {
        let recovered = self.recover_from_trailers();
        let share_code = self.attach_share(driver.is_blocking());
        let share = self.shares.borrow().attached.clone();
        let expects_tls = self.config.borrow().expects_tls();
        // It only sets options, for which libcurl calls nothing back.
        let ca_file = self.config.borrow_mut().trust.prepare(&self.hooks, expects_tls);
        let pool = share.as_ref().and_then(|share| share.sockets());
        self.hooks.link(Link {
            driver: Rc::downgrade(driver),
            born: driver.born(),
            sockets: pool.as_ref().map_or_else(|| driver.sockets().clone(), |pool| driver.keep(pool)),
            upload_offset: self.config.borrow().upload_offset(),
            ca_file,
            is_blocking: driver.is_blocking(),
            is_parked: false,
        });
        recovered?;
        if share_code != sys::CURLE_OK {
            return Err(Failure::new(share_code, "libcurl cannot use CURLOPT_SHARE"));
        }
        self.config.borrow().objection().map_or(Ok(()), Err)?;
        self.prepare_trailers()?;
        self.prepare_wildcard();
        self.guard_connect_only(true);
        self.ensure_hsts_cache();
        self.install_form()?;
        self.install_url()?;
        self.has_run.set(true);

        let config = self.config.borrow();
        let needs = Needs {
            gate: share.is_some_and(|share| share.needs_gate()),
            ticks: config.shows_progress && !config.connects_only,
            large_buffer: !config.has_buffer_size
                && !config.is_rate_limited
                && !config.connects_only
                && driver.has_large_buffer_free(),
            connect_only: config.connects_only,
            shared_pool: pool.is_some(),
            deadline: self.unwatched_deadline(),
        };
        let (has_buffer_size, addresses) = (config.has_buffer_size, config.list(sys::CURLOPT_RESOLVE));
        let may_block = driver.is_blocking()
            && !config.shows_progress
            && !matches!(config.scheme(), Scheme::Http | Scheme::Https);
        drop(config);
        self.hooks.watch_for_signals(may_block);
        if !has_buffer_size {
            let size = if needs.large_buffer { LARGE_BUFFER } else { sys::CURL_MAX_WRITE_SIZE.into() };
            self.raw().set_long(sys::CURLOPT_BUFFERSIZE, size);
        }
        // libcurl reads this list once, into a DNS cache that may not be this transfer's.
        if let Some(addresses) = addresses {
            // SAFETY: `config.lists` keeps it alive.
            unsafe { self.raw().set_pointer(sys::CURLOPT_RESOLVE, addresses.as_ptr()) };
        }
        Ok(needs)
    }

    fn install_form(&self) -> std::result::Result<(), Failure> {
        let Some((_, form)) = self.config.borrow().form.clone() else { return Ok(()) };
        let mime = Mime::build(&form, &self.hooks)?;
        // As in 4.17, an empty form is an empty body.
        let pointer = if form.is_empty() { std::ptr::null() } else { mime.as_ptr().cast_const() };
        // SAFETY: `self.mime` keeps the structure alive, and freeing it unbinds it.
        let code = unsafe { self.raw().set_pointer(sys::CURLOPT_MIMEPOST, pointer) };
        self.mime.replace(Some(mime));
        self.restore_method();
        (code == sys::CURLE_OK)
            .then_some(())
            .ok_or_else(|| Failure::new(code, "libcurl cannot send the form"))
    }

    fn install_url(&self) -> std::result::Result<(), Failure> {
        let Some(url) = self.config.borrow().url.clone() else { return Ok(()) };
        let refused = |why| {
            Failure::new(
                sys::CURLE_BAD_FUNCTION_ARGUMENT,
                format!("CURLOPT_CURLU was refused: its value {why}"),
            )
        };
        let copy = url
            .copy_to_send()
            .map_err(|_| Failure::new(sys::CURLE_OUT_OF_MEMORY, "cannot copy CURLOPT_CURLU"))?;
        let user = copy.get(b"user", 0).ok().flatten().unwrap_or_default();
        Rule::Login.apply(user).map_err(refused)?;
        // libcurl 7 would report any URL that it already has as the effective one.
        self.raw().set_text(sys::CURLOPT_URL, None);
        // SAFETY: `url_copy` keeps it alive until the next one replaces it.
        unsafe { self.raw().set_pointer(sys::CURLOPT_CURLU, copy.as_ptr()) };
        self.config.borrow_mut().url_copy = Some(Rc::new(copy));
        Ok(())
    }

    /// libcurl is done with the transfer, or with the parked connection.
    pub fn end(&self, code: CURLcode, park: bool) {
        if !self.hooks.is_running() {
            return self.hooks.unlink(false);
        }
        self.mime.borrow().iter().for_each(Mime::close_files);
        self.keep_mail_headers();
        self.recover_from_wildcard();
        self.guard_connect_only(false);
        self.check_for_held_data(code);
        self.hooks.flush_targets();
        self.hooks.verdict(code);
        if let Some(variable) = self.hooks.slot(sys::CURLOPT_ERRORBUFFER) {
            let message = self.hooks.errbuf();
            if !message.is_empty() {
                self.hooks
                    .check(host::ask(&variable, Action::Assign(&message)), sys::CURLE_ABORTED_BY_CALLBACK);
            }
        }
        let code = self.hooks.verdict(code);
        self.hooks.unlink(park);
        self.apply_postponed();
        if park && (code != sys::CURLE_OK || self.peer().is_null()) {
            self.cancel();
        }
        self.report(code);
    }

    fn report(&self, code: CURLcode) {
        match self.membership() {
            _ if self.is_performing() => self.result.set(Some(code)),
            Some((multi, ticket)) => multi.finished(ticket, code),
            None => {}
        }
    }

    /// Ends the transfer, or closes the parked connection: now, or as soon as libcurl returns.
    pub fn cancel(&self) {
        self.hooks.cancel();
        self.hooks.driver().inspect(|driver| driver.catch_up());
    }

    pub fn unpark(&self) {
        if self.hooks.is_linked() && !self.hooks.is_running() {
            self.cancel();
        }
    }

    pub fn perform(self: &Rc<Self>) -> Result<CURLcode> {
        self.revise();
        self.adopt()?;
        self.unpark();
        // Closing the parked connection ran host code, which may have forked.
        self.adopt()?;
        let driver = self.own_driver.borrow().clone().unwrap_or_else(|| Driver::new(true));
        let is_free = !self.hooks.is_linked() && self.membership().is_none() && !driver.is_busy();
        let Some(performing) = is_free.then(|| Flag::raise(&self.is_performing)).flatten() else {
            self.hooks.set_errbuf("easy handle already used in multi handle");
            return Ok(sys::CURLE_FAILED_INIT);
        };
        self.own_driver.replace(Some(driver.clone()));
        let most = self.config.borrow().max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS);
        driver.set_long(sys::CURLMOPT_MAXCONNECTS, most as _);
        driver.start(self);
        let code = loop {
            driver.step();
            if let Some(code) = self.result.take() {
                break code;
            }
            if driver.born().is_inherited() {
                self.hooks.fail(Failure::forked());
                break self.hooks.verdict(sys::CURLE_ABORTED_BY_CALLBACK);
            }
            let waited = driver.wait(Duration::MAX);
            if self.hooks.is_running() {
                self.hooks.check(waited, sys::CURLE_ABORTED_BY_CALLBACK);
                driver.catch_up();
            } else if let Err(error) = waited {
                driver.throw(error);
            }
        };
        drop(performing);
        if self.peer().is_null() {
            self.unpark();
        }
        if driver.born().is_inherited() {
            driver.catch_up();
        } else if !self.needs_driver(&driver) {
            self.own_driver.take();
        }
        let result = driver.raise().map(|()| code);
        driver.warn_of_the_rest();
        result
    }

    /// A multi handle holds descriptors, so it is kept only for what would be lost with it.
    fn needs_driver(&self, driver: &Driver) -> bool {
        let remembers_names =
            self.shares.borrow().attached.as_ref().is_some_and(|it| it.has(sys::CURL_LOCK_DATA_DNS));
        self.hooks.is_linked() || driver.sockets().highest().is_some() || !remembers_names
    }
}
