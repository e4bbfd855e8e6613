//! Copies of a handle: `duphandle`, and what a child process makes of an inherited one.

use std::rc::Rc;

use super::{Easy, Raw};
use crate::error::{misuse, Result};
use crate::fork::Birth;
use crate::hooks::Hooks;
use crate::host::Peer;
use crate::options;
use crate::sys;

impl Easy {
    /// As in libcurl, the copy has the options but no connection, cookie or Share.
    pub fn duplicate(&self, peer: Peer) -> Result<Rc<Self>> {
        if self.has_run.get() && !self.uncopyable_hsts_files().is_empty() {
            return Err(misuse!(
                "this libcurl cannot duplicate a handle that has been used with CURLOPT_HSTS"
            ));
        }
        self.revise();
        let hooks = Hooks::new(self.duplicate_raw()?, Some(&self.hooks));
        let copy = Self::around(hooks, self.config.borrow().clone(), peer);
        copy.hooks.reinstall_all(&self.hooks);
        copy.install_log();
        copy.postponed.replace(self.postponed.borrow().clone());
        copy.apply_postponed();
        Ok(copy)
    }

    fn duplicate_raw(&self) -> Result<Raw> {
        let files = self.uncopyable_hsts_files();
        let hsts = options::id_of("HSTS").filter(|_| !files.is_empty());
        self.gated(|| {
            hsts.map(|hsts| self.raw().set_text(hsts, None));
            // SAFETY: the lists, the body and the URL are shared through `Config`. The hooks stay the
            // same or are installed anew, and the form is before each transfer.
            let copy = unsafe { self.raw().duplicate() };
            for (raw, hsts) in copy.iter().chain([&self.raw()]).zip(hsts.iter().cycle()) {
                files.iter().for_each(|file| _ = raw.set_text(*hsts, Some(file)));
            }
            copy
        })
    }

    /// Carries on with a copy that has the options and the cookies, but no Share. Returns the original.
    pub(super) fn replace_raw(&self) -> Result<Raw> {
        let (old, copy) = (self.raw(), self.duplicate_raw()?);
        if !self.shares.borrow().attached.as_ref().is_some_and(|share| share.has(sys::CURL_LOCK_DATA_COOKIE))
        {
            self.gated(|| copy.copy_cookies(old));
        }
        self.hooks.replace_raw(copy);
        self.entry_path.take();
        Ok(old)
    }

    /// Makes an inherited handle this process's own. Its parent's connections are left untouched.
    #[inline]
    pub fn adopt(&self) -> Result<()> {
        if self.born.get().is_inherited() {
            self.membership().map(|(multi, _)| multi.adopt()).transpose()?;
            self.adopt_alone()?;
        }
        Ok(())
    }

    pub fn adopt_alone(&self) -> Result<()> {
        // In a child that a callback has forked, libcurl must return first.
        let driver = self.hooks.driver();
        let is_inside = self.is_performing() || driver.as_ref().is_some_and(|driver| driver.is_busy());
        if !self.born.get().is_inherited() || is_inside {
            return Ok(());
        }
        if self.hooks.is_linked() {
            // It cannot leave the parent's multi handle without closing the connection there.
            self.replace_raw()?;
            self.hooks.unlink(false);
            // The old handle never lets go of its Share.
            std::mem::forget(self.shares.borrow_mut().attached.take());
            driver.inspect(|driver| driver.catch_up());
        }
        self.born.set(Birth::now());
        self.own_driver.take();
        self.last_socket.set(-1);
        self.attach_share(false);
        self.apply_postponed();
        Ok(())
    }

    /// Whether a transfer that the parent began can begin again without repeating anything.
    pub fn can_restart(&self) -> bool {
        let method = self.raw().text_info(sys::CURLINFO_EFFECTIVE_METHOD).unwrap_or_default();
        let is_unsent = self.raw().long_info(sys::CURLINFO_REQUEST_SIZE) == Some(0);
        !self.hooks.has_moved_data() && (is_unsent || matches!(&method[..], b"GET" | b"HEAD"))
    }
}
