//! A Share, as one thread has it.

use std::rc::Rc;

use super::untidy;
use crate::curl::{self, sys, ShareInThread};
use crate::host::{Result, Value};

pub struct Share(pub(super) Rc<ShareInThread>);

impl Share {
    pub fn new() -> Result<Self> {
        Ok(Self(ShareInThread::new(curl::Share::new()?)))
    }

    /// `None` if it shares connections.
    pub fn for_thread(&self) -> Option<Self> {
        self.0.for_new_thread().map(Self)
    }

    pub fn setopt(&self, option: i64, value: &Value) -> Result<sys::CURLSHcode> {
        match option.try_into() {
            Ok(option @ (sys::CURLSHOPT_SHARE | sys::CURLSHOPT_UNSHARE)) => {
                let kind = untidy::constant("CURL_LOCK_DATA_", value, "a Share's setopt")?.unwrap_or(-1);
                Ok(self
                    .0
                    .current()?
                    .set(kind.try_into().unwrap_or(u32::MAX), option == sys::CURLSHOPT_SHARE)?)
            }
            // The locks are ours, and always on.
            Ok(sys::CURLSHOPT_LOCKFUNC | sys::CURLSHOPT_UNLOCKFUNC | sys::CURLSHOPT_USERDATA) => {
                Ok(sys::CURLSHE_OK)
            }
            _ => Ok(sys::CURLSHE_BAD_OPTION),
        }
    }
}
