//! One of the engine's handles: how it is set up, run and lent to the host.

mod load;
mod pool;

use std::cell::{Cell, RefCell};
use std::rc::{Rc, Weak};

use super::jar::Jar;
use super::options::{option, Choice};
use crate::curl::sys::{self, CURLoption, CURLINFO};
use crate::curl::{library, options};
use crate::driver::Job;
use crate::host::{self, misuse, Error, Held, Result};
use crate::object::{Easy, Owner};
use crate::transfer::{Setting, Transfer};
use load::Last;
pub use load::Sending;
pub use pool::Pool;

pub struct Handle {
    pub easy: Rc<Easy>,
    /// What it was set up with, and keeps for life.
    jar: Rc<Jar>,
    standing: Vec<Choice>,
    is_reusable: Cell<bool>,
    has_owner: Cell<bool>,
    revision: Cell<usize>,
    last: RefCell<Last>,
    /// The host's object for it, while that is not out on loan.
    object: Rc<RefCell<Option<Held>>>,
}

impl Handle {
    fn new(easy: Rc<Easy>, jar: &Rc<Jar>, standing: Vec<Choice>, is_reusable: bool) -> Result<Rc<Self>> {
        let (jar, is_reusable, revision) = (jar.clone(), is_reusable.into(), easy.revision().into());
        let handle = Self {
            easy,
            jar,
            standing,
            is_reusable,
            has_owner: Cell::default(),
            revision,
            last: RefCell::default(),
            object: Rc::default(),
        };
        handle.set(sys::CURLOPT_SHARE, Setting::Share(Some(handle.jar.share.clone())))?;
        if handle.jar.keeps_cookies() {
            handle.set(sys::CURLOPT_COOKIEFILE, Setting::Text(Some(Rc::default())))?;
        }
        handle.set(sys::CURLOPT_SUPPRESS_CONNECT_HEADERS, Setting::Number(1))?;
        // Otherwise libcurl waits for a name lookup to end before it lets go of the transfer.
        if let Some(id) = options::by_id(sys::CURLOPT_QUICK_EXIT.into()).map(|option| option.id) {
            handle.set(id, Setting::Number(1))?;
        }
        for (option, setting) in &handle.standing {
            match handle.set(option.id, setting.clone()) {
                // A libcurl that cannot take a folder of certificates has none to forget.
                Err(_) if matches!(setting, Setting::Text(None)) => {}
                other => other?,
            }
        }
        // Options that keep state may have added cookies.
        if !handle.is_reusable.get() {
            handle.jar.note_change();
        }
        handle.revision.set(handle.easy.revision());
        Ok(handle.into())
    }

    pub fn transfer(&self) -> &Transfer {
        self.easy.transfer()
    }

    fn is_untouched(&self) -> bool {
        self.easy.revision() == self.revision.get()
    }

    /// The host may have an object for it, and so any host code may have put it to work.
    pub fn check_free(&self) -> Result<()> {
        let has_other_owner = !self.has_owner.get() && self.easy.owner().is_some();
        if has_other_owner || self.transfer().is_started() || self.easy.is_performing() {
            return Err(misuse!("the request's handle is in use by another transfer"));
        }
        Ok(())
    }

    /// The host's object for it, which must have been made. The handle serves again only once that is back.
    pub fn lend(&self) -> Held {
        // The host may set cookies through it.
        self.jar.note_change();
        let object = host::get().object(self.easy.peer());
        // To free it during a transfer would end that. So it is kept as well, and can never be known to be back.
        let is_kept = self.has_owner.get();
        self.is_reusable.set(self.is_reusable.get() && !is_kept);
        self.object.replace(is_kept.then(|| object.clone()));
        self.easy.begin_loan(if is_kept { Weak::new() } else { Rc::downgrade(&self.object) });
        object
    }

    /// Ends its transfer, of which nothing more is heard.
    pub fn abandon(&self) {
        self.is_reusable.set(false);
        self.release();
        self.easy.cancel();
    }

    pub fn join(&self, owner: Weak<dyn Owner>, ticket: u64) {
        self.easy.set_owner(Some((owner, ticket)));
        self.has_owner.set(true);
        // Any change after this is the host's.
        self.revision.set(self.easy.revision());
    }

    /// Leaves the host free to run it, or to add it to a Multi.
    pub fn release(&self) {
        if self.has_owner.take() {
            self.easy.set_owner(None);
        }
    }

    pub fn jar(&self) -> &Jar {
        &self.jar
    }

    pub fn info(&self, info: CURLINFO) -> i64 {
        let handle = self.transfer().handle();
        handle.large_info(info).or_else(|| handle.long_info(info)).unwrap_or_default()
    }

    /// For a transfer that libcurl has run at least once.
    pub fn is_connecting(&self) -> bool {
        self.transfer().is_running() && self.info(sys::CURLINFO_PRETRANSFER_TIME_T) == 0
    }

    /// Runs no host code.
    fn set(&self, id: CURLoption, setting: Setting) -> Result<()> {
        match self.easy.set(option(id), setting)? {
            sys::CURLE_OK => Ok(()),
            sys::CURLE_OUT_OF_MEMORY => Err(Error::NoMemory),
            code => Err(misuse!("{} was refused: {}", option(id), library::easy_strerror(code.into()))),
        }
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        self.release();
    }
}
