//! The blocking transfer.

use std::rc::Rc;
use std::time::Duration;

use super::Easy;
use crate::curl::sys::{self, CURLcode};
use crate::driver::Driver;
use crate::host::{Flag, Result};
use crate::transfer::Failure;

/// As in `curl_easy_perform`.
const DEFAULT_MAX_CONNECTIONS: i64 = 5;

impl Easy {
    pub fn perform(self: &Rc<Self>) -> Result<CURLcode> {
        self.revise();
        self.adopt()?;
        self.unpark();
        // Closing the parked connection ran host code, which may have forked.
        self.adopt()?;
        let driver = self.own_driver.borrow().clone().unwrap_or_else(|| Driver::new(true));
        let is_free = !self.transfer.is_started() && self.owner().is_none() && !driver.is_busy();
        let Some(performing) = is_free.then(|| Flag::raise(&self.is_performing)).flatten() else {
            self.transfer.handle().set_errbuf(b"easy handle already used in multi handle");
            return Ok(sys::CURLE_FAILED_INIT);
        };
        self.own_driver.replace(Some(driver.clone()));
        let most = self.transfer.mode().max_connections.unwrap_or(DEFAULT_MAX_CONNECTIONS);
        driver.set_number(sys::CURLMOPT_MAXCONNECTS, most as _);
        self.start(&driver);
        let code = self.run_to_end(&driver);
        drop(performing);
        if self.peer().is_null() {
            self.unpark();
        }
        if driver.is_inherited() {
            driver.catch_up();
        } else if !self.needs_driver(&driver) {
            self.own_driver.take();
        }
        let result = driver.raise().map(|()| code);
        driver.warn_of_the_rest();
        result
    }

    fn run_to_end(&self, driver: &Driver) -> CURLcode {
        loop {
            driver.step();
            if let Some(code) = self.result.take() {
                return code;
            }
            if driver.is_inherited() {
                self.transfer.fail(Failure::forked());
                return self.transfer.result(sys::CURLE_ABORTED_BY_CALLBACK);
            }
            match driver.wait(Duration::MAX) {
                Err(error) if !self.transfer.is_running() => driver.throw(error),
                waited => {
                    _ = self
                        .transfer
                        .check(waited, sys::CURLE_ABORTED_BY_CALLBACK)
                        .ok_or_else(|| driver.catch_up())
                }
            }
        }
    }

    /// A multi handle holds descriptors, so it is kept only for what would be lost with it.
    fn needs_driver(&self, driver: &Driver) -> bool {
        driver.has_connections()
            || self.transfer.is_started()
            || !self.transfer.handle().share().is_some_and(|share| share.outlasts_multi())
    }
}
