//! The idle handles, and which of them may serve a request.

use std::cell::RefCell;
use std::ptr;
use std::rc::Rc;

use super::Handle;
use crate::curl::options::Kind;
use crate::driver::Job;
use crate::host::Result;
use crate::http::jar::Jar;
use crate::http::options::{Choice, Options};
use crate::object::Easy;
use crate::os::try_collect;
use crate::transfer::Setting;

/// An idle handle that does not fit is dropped, rather than kept beside more than this many.
const MOST_MISFITS: usize = 8;

/// Whether an option is known to leave nothing of one request to the next, and nothing to do at the end.
fn is_stateless((option, _): &Choice) -> bool {
    matches!(option.kind, Kind::Long | Kind::Large | Kind::Text(_) | Kind::List(_) | Kind::Blob)
        && !["COOKIE", "HSTS", "ALTSVC", "HTTPAUTH", "PROXYAUTH", "CONNECT_ONLY"]
            .iter()
            .any(|it| option.name.starts_with(it))
}

fn is_same((option, one): &Choice, (other_option, other): &Choice) -> bool {
    option.id == other_option.id
        && match (one, other) {
            (Setting::Number(one), Setting::Number(other)) => one == other,
            (Setting::Text(one), Setting::Text(other)) => one == other,
            (Setting::Bytes(one), Setting::Bytes(other)) => one == other,
            (Setting::List { list: one, .. }, Setting::List { list: other, .. }) => {
                one.lines() == other.lines()
            }
            _ => false,
        }
}

#[derive(Default)]
pub struct Pool(RefCell<Vec<Rc<Handle>>>);

impl Pool {
    pub fn take(&self, options: &Options, jar: &Rc<Jar>) -> Result<Rc<Handle>> {
        let standing = || options.connection.iter().chain(&options.curl.plain);
        let is_free = |easy: &&Rc<Easy>| {
            easy.owner().is_none() && !easy.transfer().is_started() && !easy.is_performing()
        };
        if let Some(easy) = options.easy.as_ref().filter(is_free) {
            easy.reset()?;
            return Handle::new(easy.clone(), jar, try_collect(standing().cloned())?, false);
        }
        let count = options.connection.len() + options.curl.plain.len();
        let fits = |handle: &Rc<Handle>| {
            Rc::ptr_eq(&handle.jar, jar)
                && handle.is_untouched()
                && handle.standing.len() == count
                && handle.standing.iter().zip(standing()).all(|(one, other)| is_same(one, other))
        };
        let mut idle = self.0.borrow_mut();
        if let Some(place) = idle.iter().rposition(fits) {
            return Ok(idle.remove(place));
        }
        let misfit = (idle.len() >= MOST_MISFITS).then(|| idle.remove(0));
        drop((idle, misfit));
        Handle::new(
            Easy::new(ptr::null_mut())?,
            jar,
            try_collect(standing().cloned())?,
            standing().all(is_stateless),
        )
    }

    /// Keeps a handle, unless the host has changed it or still has it.
    pub fn give_back(&self, handle: Rc<Handle>) {
        let (easy, transfer) = (&handle.easy, handle.transfer());
        handle.release();
        let is_back = easy.peer().is_null() || handle.object.borrow().is_some();
        let is_idle = !transfer.is_started() && !transfer.handle().is_inherited();
        if handle.is_reusable.get()
            && is_back
            && handle.is_untouched()
            && is_idle
            && handle.clear_content().is_ok()
        {
            handle.revision.set(easy.revision());
            self.0.borrow_mut().push(handle);
        }
    }

    pub fn clear(&self) {
        self.0.take();
    }
}
