//! Many transfers at once: which handles belong, and the results that the host has yet to collect.

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, BTreeSet};
use std::ffi::c_long;
use std::os::fd::RawFd;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::{Easy, Owner};
use crate::curl::sys::{self, CURLMcode, CURLcode};
use crate::curl::{constants, library};
use crate::driver::{Driver, Job};
use crate::host::{self, misuse, Action, Flag, Held, Result, Value, Want};
use crate::os::try_collect;
use crate::transfer::Failure;

pub struct Multi {
    driver: RefCell<Rc<Driver>>,
    /// By ticket, which rises in the order of adding.
    members: RefCell<BTreeMap<u64, Member>>,
    /// Added since the last `perform`. Their options may still be set.
    waiting: RefCell<BTreeSet<u64>>,
    /// The tickets of finished members by their place in the order of finishing: those for
    /// `info_read`, and those with a callback.
    unread: RefCell<BTreeMap<u64, u64>>,
    uncalled: RefCell<BTreeMap<u64, u64>>,
    counter: Cell<u64>,
    /// Handles have been taken from `waiting`, and closing their parked connections may run host code.
    is_starting: Cell<bool>,
}

struct Member {
    easy: Rc<Easy>,
    state: State,
    /// The host's object, which this keeps alive, and the callback.
    on_done: Option<(Held, Held)>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Waiting,
    Running,
    Done { place: u64, code: CURLcode },
}

impl Multi {
    pub fn new() -> Result<Rc<Self>> {
        library::init()?;
        Ok(Rc::new(Self {
            driver: RefCell::new(Driver::new(false)),
            members: RefCell::default(),
            waiting: RefCell::default(),
            unread: RefCell::default(),
            uncalled: RefCell::default(),
            counter: Cell::new(0),
            is_starting: Cell::new(false),
        }))
    }

    fn driver(&self) -> Rc<Driver> {
        self.driver.borrow().clone()
    }

    fn next_number(&self) -> u64 {
        self.counter.replace(self.counter.get() + 1)
    }

    fn set_state(&self, ticket: u64, state: State) -> Option<Rc<Easy>> {
        let mut members = self.members.borrow_mut();
        let member = members.get_mut(&ticket)?;
        member.state = state;
        Some(member.easy.clone())
    }

    /// In a child process, leaves the parent its connections and its poller, and returns the driver.
    fn own_driver(&self) -> Rc<Driver> {
        let old = self.driver();
        if !old.is_inherited() || old.is_busy() {
            return old;
        }
        self.driver.replace(old.replacement());
        let members = self.members.borrow();
        let running: Vec<_> = members
            .iter()
            .filter(|it| it.1.state == State::Running)
            .map(|it| (*it.0, it.1.easy.clone()))
            .collect();
        drop(members);
        for (ticket, easy) in running {
            if easy.transfer().can_restart() {
                self.set_state(ticket, State::Waiting);
                self.waiting.borrow_mut().insert(ticket);
            } else {
                easy.transfer().fail(Failure::forked());
                self.finished(ticket, easy.transfer().result(sys::CURLE_ABORTED_BY_CALLBACK));
            }
            // If this fails, so does the handle's next use.
            _ = easy.adopt_alone();
        }
        old.catch_up();
        self.driver()
    }

    pub fn setopt(&self, option: i64, value: &Value) -> Result<CURLMcode> {
        let Some((name, _)) = constants::family("CURLMOPT_").find(|known| known.1 == option) else {
            return Ok(sys::CURLM_UNKNOWN_OPTION);
        };
        // libcurl has no table of these. All but the longs are callbacks, or have had no effect for years.
        if option >= sys::CURLOPTTYPE_OBJECTPOINT.into() {
            return Err(misuse!("CURLMOPT_{name} is not supported: it has no meaning in Perl"));
        }
        let number = value.integer_or(0, format_args!("CURLMOPT_{name}"))?;
        Ok(self.own_driver().set_number(option as _, number as c_long))
    }

    pub fn add(self: &Rc<Self>, easy: &Rc<Easy>, callback: Option<Held>) -> Result<CURLMcode> {
        self.own_driver();
        easy.adopt()?;
        if easy.owner().is_some() || easy.is_performing() || easy.peer().is_null() {
            return callback.map_or(Ok(sys::CURLM_ADDED_ALREADY), |_| {
                Err(misuse!("add_handle takes a handle that is not in use"))
            });
        }
        easy.revise();
        let ticket = self.next_number();
        let on_done = callback.map(|callback| (host::get().object(easy.peer()), callback));
        self.members
            .borrow_mut()
            .insert(ticket, Member { easy: easy.clone(), state: State::Waiting, on_done });
        self.waiting.borrow_mut().insert(ticket);
        easy.set_owner(Some((Rc::<Self>::downgrade(self), ticket)));
        Ok(sys::CURLM_OK)
    }

    pub fn remove(&self, easy: &Easy) -> CURLMcode {
        match easy.owner() {
            Some((owner, _)) if !std::ptr::addr_eq(&*owner, self) => return sys::CURLM_BAD_EASY_HANDLE,
            Some((_, ticket)) => self.forget(ticket),
            None => {}
        }
        if easy.driver().is_some_and(|driver| Rc::ptr_eq(&driver, &self.driver())) {
            easy.cancel();
        }
        sys::CURLM_OK
    }

    fn take(&self, ticket: u64) -> Option<Member> {
        let member = self.members.borrow_mut().remove(&ticket)?;
        member.easy.set_owner(None);
        self.waiting.borrow_mut().remove(&ticket);
        if let State::Done { place, .. } = member.state {
            self.queue_of(&member).borrow_mut().remove(&place);
        }
        Some(member)
    }

    fn queue_of(&self, member: &Member) -> &RefCell<BTreeMap<u64, u64>> {
        member.on_done.as_ref().map_or(&self.unread, |_| &self.uncalled)
    }

    fn take_first(&self, queue: &RefCell<BTreeMap<u64, u64>>) -> Option<(Member, CURLcode)> {
        let ticket = *queue.borrow().values().next()?;
        let member = self.take(ticket)?;
        let State::Done { code, .. } = member.state else { return None };
        Some((member, code))
    }

    /// Returns how many transfers have yet to finish.
    pub fn perform(&self) -> Result<usize> {
        if self.driver().is_busy() || self.is_starting.get() {
            return Err(misuse!("a Multi cannot perform inside a callback of one of its transfers"));
        }
        self.advance()?;
        if !self.uncalled.borrow().is_empty() {
            self.call_back()?;
            // A loop that waits next must have something to wait on.
            if !self.waiting.borrow().is_empty() {
                self.advance()?;
            }
        }
        self.driver().raise()?;
        // A callback that is still to be called counts, so that a loop on this number calls it.
        Ok(self.members.borrow().len() - self.unread.borrow().len())
    }

    fn advance(&self) -> Result<()> {
        let starting = Flag::raise(&self.is_starting);
        self.waiting.take().into_iter().for_each(|ticket| self.start(ticket));
        drop(starting);
        let driver = self.own_driver();
        driver.size_pools(self.unread.borrow().len());
        driver.step();
        self.adopt()
    }

    fn start(&self, ticket: u64) {
        let Some(easy) = self.members.borrow().get(&ticket).map(|member| member.easy.clone()) else { return };
        // This may run host code, so it goes before any look at the state.
        let unparked = easy.adopt_alone().map(|()| easy.unpark());
        let driver = self.own_driver();
        let adopted = unparked.and_then(|()| easy.adopt_alone());
        if self.set_state(ticket, State::Running).is_none() {
            return;
        }
        if let Err(error) = adopted {
            easy.transfer().handle().set_errbuf(format!("{error:?}").as_bytes());
            self.finished(ticket, sys::CURLE_FAILED_INIT);
        } else if easy.transfer().is_started() {
            // It was taken from another Multi, in whose callback this one is performing.
            self.finished(ticket, sys::CURLE_RECURSIVE_API_CALL);
        } else {
            easy.start(&driver);
        }
    }

    fn call_back(&self) -> Result<()> {
        while let Some((member, code)) = self.take_first(&self.uncalled) {
            if let Some((easy, callback)) = member.on_done {
                host::ask(&callback, Action::Call(&[&easy.into(), &code.into()], Want::Nothing))?;
            }
        }
        Ok(())
    }

    /// The `CURLOPT_PRIVATE` and the result of a finished transfer, whose handle then leaves.
    pub fn info_read(&self) -> Option<(Value<'static>, CURLcode)> {
        self.take_first(&self.unread).map(|(member, code)| (member.easy.transfer().private(), code))
    }

    pub fn handles(&self) -> Result<Vec<Held>> {
        let members = self.members.borrow();
        Ok(try_collect(members.values().map(|member| host::get().object(member.easy.peer())))?)
    }

    /// How long until `perform` is due even if no descriptor is ready.
    pub fn timeout(&self) -> Option<Duration> {
        let driver = self.own_driver();
        let has_work =
            !self.waiting.borrow().is_empty() || !self.uncalled.borrow().is_empty() || driver.has_thrown();
        if has_work {
            Some(Duration::ZERO)
        } else {
            driver.timeout()
        }
    }

    /// Waits until `perform` has something to do, for at most `most`.
    pub fn poll(&self, most: Duration) -> Result<usize> {
        let start = Instant::now();
        loop {
            let left = most.saturating_sub(start.elapsed());
            let left = self.timeout().map_or(left, |timeout| timeout.min(left));
            let ready = self.driver().wait(left)?;
            if ready > 0 || left.is_zero() {
                return Ok(ready);
            }
        }
    }

    /// The descriptors to watch for reading, for writing and for exceptions.
    pub fn fdset(&self) -> [Vec<RawFd>; 3] {
        let descriptors = self.own_driver().descriptors();
        let wanting =
            |event| descriptors.iter().filter(|it| it.events & event != 0).map(|it| it.fd).collect();
        [wanting(libc::POLLIN), wanting(libc::POLLOUT), Vec::new()]
    }

    pub fn fileno(&self) -> Result<RawFd> {
        self.own_driver().fileno().map_err(|error| misuse!("fileno cannot make a poller: {error}"))
    }
}

impl Owner for Multi {
    /// A member that is not running is hearing of a transfer that it cancelled.
    fn finished(&self, ticket: u64, code: CURLcode) {
        if let Some(member) =
            self.members.borrow_mut().get_mut(&ticket).filter(|it| it.state == State::Running)
        {
            let place = self.next_number();
            member.state = State::Done { place, code };
            self.queue_of(member).borrow_mut().insert(place, ticket);
        }
    }

    /// The transfer, if any, is the caller's to cancel.
    fn forget(&self, ticket: u64) {
        self.take(ticket);
    }

    fn adopt(&self) -> Result<()> {
        self.own_driver();
        Ok(())
    }
}

impl Drop for Multi {
    fn drop(&mut self) {
        self.driver().cancel_all();
    }
}
