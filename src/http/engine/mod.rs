//! The jobs of one client: submit, step, wait and cancel.

mod lane;
mod queue;
mod run;

use std::cell::{Cell, RefCell};
use std::collections::{BTreeMap, LinkedList};
use std::os::fd::RawFd;
use std::rc::{Rc, Weak};
use std::time::{Duration, Instant};

use super::arguments::Arguments;
use super::exchange::Context;
use super::face::Face;
use super::handle::Handle;
use super::jar::Jar;
use super::job::Job;
use super::request::Request;
use super::response::Outcome;
use super::services::Services;
use super::url::Origin;
use crate::curl::library;
use crate::host::{self, misuse, Held, Result};
use lane::Lane;
use queue::Queue;

const DEFAULT_PARALLEL: usize = 20;

pub struct Engine {
    services: Rc<Services>,
    /// The first is the one that the queue feeds.
    lanes: RefCell<Vec<Rc<Lane>>>,
    /// Every job whose outcome has not been taken, by id.
    entries: RefCell<BTreeMap<i64, Rc<Entry>>>,
    queue: RefCell<Queue>,
    /// Finished jobs for `take`, in their order. A list needs no large allocation.
    done: RefCell<LinkedList<i64>>,
    last_id: Cell<i64>,
    unstarted: Cell<usize>,
    /// The handle of the outcome that was taken last, if it is for lending.
    lent: RefCell<Option<(i64, Rc<Handle>)>>,
    /// When an outcome left for its callback.
    left_at: Cell<Option<Instant>>,
}

/// A job, as the engine keeps track of it.
struct Entry {
    id: i64,
    tag: Option<Held>,
    stage: Cell<Stage>,
    /// `None` until a reserved job is described. It is taken out while it is worked on, since a callback may re-enter.
    job: Cell<Option<Box<Job>>>,
    /// Reaches the job even then, once it has started.
    context: Cell<Weak<Context>>,
    outcome: Cell<Option<Box<Outcome>>>,
    /// Where it runs, and on the first lane the host whose place it takes.
    place: RefCell<Option<(Rc<Lane>, Option<Origin>)>>,
    is_reserved: bool,
    has_died: Cell<bool>,
    is_awaited: Cell<bool>,
    /// It runs ahead of the queue, and no other job is started meanwhile.
    is_alone: Cell<bool>,
}

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Unstarted,
    /// It waits for a retry at that time.
    Resting(Instant),
    Running,
    Done,
    Gone,
}

impl Engine {
    /// Takes the functions of its face.
    pub fn new(functions: Arguments) -> Result<Rc<Self>> {
        library::init()?;
        let face = Face::new(functions)?;
        Ok(Rc::new_cyclic(|me: &Weak<Self>| {
            let me = me.clone();
            let excuse = move |stall| {
                me.upgrade().inspect(|me| {
                    me.lanes.borrow().iter().for_each(|lane| lane.extend_connect_timeouts(stall))
                });
            };
            let (pool, jars, origins) = Default::default();
            Self {
                services: Rc::new(Services { face, pool, jars, origins, excuse: Box::new(excuse) }),
                lanes: vec![Lane::new()].into(),
                entries: RefCell::default(),
                queue: Queue::new(DEFAULT_PARALLEL, 0).into(),
                done: RefCell::default(),
                last_id: Cell::default(),
                unstarted: Cell::default(),
                lent: RefCell::default(),
                left_at: Cell::default(),
            }
        }))
    }

    /// Takes how many jobs may run at once, and how many of those on one origin.
    pub fn limit(&self, mut arguments: Arguments) -> Result<()> {
        let mut count =
            |name: &str| Result::Ok(arguments.take(&name).count()?.try_into().unwrap_or(usize::MAX));
        match [count("parallel")?, count("max_per_host")?] {
            [0, _] => return Err(misuse!("parallel takes a whole number above 0, not '0'")),
            [parallel, per_host] => self.queue.borrow_mut().set_limits(parallel, per_host),
        }
        Ok(())
    }

    /// In a child process, the parent's jobs and connections are left to the parent. Every call begins here.
    fn main_lane(&self) -> Rc<Lane> {
        let lane = self.lanes.borrow()[0].clone();
        if !lane.driver.is_inherited() {
            return lane;
        }
        let (lanes, entries) = (self.lanes.replace(vec![Lane::new()]), self.entries.take());
        self.queue.borrow_mut().clear();
        entries.values().for_each(|entry| entry.stage.set(Stage::Gone));
        self.done.take();
        self.unstarted.take();
        self.lent.take();
        drop((entries, lanes));
        self.services.pool.clear();
        self.main_lane()
    }

    fn add(&self, tag: Option<Held>, job: Option<Box<Job>>) -> i64 {
        self.main_lane();
        let id = self.last_id.get() + 1;
        self.last_id.set(id);
        let entry = Rc::new(Entry {
            id,
            // No callback would hear of it, so it is left for the call that has submitted it.
            is_awaited: tag.is_none().into(),
            tag,
            stage: Cell::new(Stage::Unstarted),
            is_reserved: job.is_none(),
            job: Cell::new(job),
            context: Cell::default(),
            outcome: Cell::default(),
            place: RefCell::default(),
            has_died: Cell::default(),
            is_alone: Cell::default(),
        });
        self.entries.borrow_mut().insert(id, entry);
        self.unstarted.set(self.unstarted.get() + 1);
        self.queue.borrow_mut().push(id);
        id
    }

    fn read_job(&self, tag: &Option<Held>, arguments: Arguments) -> Result<Box<Job>> {
        let (options, request) = Request::read(arguments, &self.services.face)?;
        Job::new(tag.clone(), &self.services, options, request).map(Box::new)
    }

    /// Takes a tag, and then what `Request::read` takes. Returns the job's id.
    pub fn submit(&self, mut arguments: Arguments) -> Result<i64> {
        let tag = arguments.tag();
        let job = self.read_job(&tag, arguments)?;
        Ok(self.add(tag, Some(job)))
    }

    /// Queues a job that the face will describe when its turn comes.
    pub fn reserve(&self, tag: Option<Held>) -> i64 {
        self.add(tag, None)
    }

    /// Takes what `reserve` takes, or `submit` without its tag, and waits for that job. An exception drops it.
    /// The jars are saved either way.
    pub fn fetch(&self, mut arguments: Arguments) -> Result<Outcome> {
        let id = match arguments.len() {
            1 => self.reserve(arguments.tag()),
            _ => self.add(None, Some(self.read_job(&None, arguments)?)),
        };
        let outcome = self.wait_for(id).inspect_err(|_| self.cancel(id));
        match (self.save_jars(), outcome) {
            (Err(error), Ok(Outcome { exception: None, .. })) => Err(error),
            (saved, outcome) => {
                // The exception matters more than a jar that cannot be written.
                saved.unwrap_or_else(host::warn);
                outcome
            }
        }
    }

    fn entry(&self, id: i64) -> Option<Rc<Entry>> {
        self.entries.borrow().get(&id).cloned()
    }

    /// Drops a job wherever it is. Nothing more is heard of it.
    pub fn cancel(&self, id: i64) {
        self.main_lane();
        let Some(entry) = self.entries.borrow_mut().remove(&id) else { return };
        entry.context.take().upgrade().inspect(|context| context.is_cancelled.set(true));
        let stage = self.set_stage(&entry, Stage::Gone);
        self.queue.borrow_mut().withdraw(id, if let Stage::Resting(due) = stage { Some(due) } else { None });
        self.vacate(&entry).inspect(|lane| lane.cancel(id));
    }

    /// Returns the one before.
    fn set_stage(&self, entry: &Entry, stage: Stage) -> Stage {
        let before = entry.stage.replace(stage);
        self.unstarted.set(self.unstarted.get() - usize::from(before == Stage::Unstarted));
        before
    }

    fn vacate(&self, entry: &Entry) -> Option<Rc<Lane>> {
        let (lane, origin) = entry.place.take()?;
        origin.inspect(|origin| self.queue.borrow_mut().release(origin));
        Some(lane)
    }

    /// The outcome of the job that finished first, of those that no call waits for.
    pub fn take(&self) -> Option<Outcome> {
        self.main_lane();
        self.left_at.take().inspect(|&began| self.services.after_callback(began));
        self.take_back();
        let outcome = loop {
            let id = self.done.borrow_mut().pop_front()?;
            if let Some(outcome) =
                self.entry(id).filter(|it| !it.is_awaited.get()).and_then(|it| self.hand_over(&it))
            {
                break outcome;
            }
        };
        self.left_at.set((!self.entries.borrow().is_empty()).then(Instant::now));
        Some(outcome)
    }

    fn hand_over(&self, entry: &Entry) -> Option<Outcome> {
        let mut outcome = entry.outcome.take()?;
        self.entries.borrow_mut().remove(&entry.id);
        entry.stage.set(Stage::Gone);
        self.take_back();
        self.lent.replace(
            outcome.handle.take().inspect(|handle| handle.release()).map(|handle| (entry.id, handle)),
        );
        Some(*outcome)
    }

    fn take_back(&self) {
        if let Some((_, handle)) = self.lent.take() {
            self.services.pool.give_back(handle);
        }
    }

    /// That of a job that is running, or whose outcome was taken last.
    pub fn handle(&self, id: i64) -> Option<Rc<Handle>> {
        let lane = self.entry(id).and_then(|entry| Some(entry.place.borrow().as_ref()?.0.clone()));
        let running = lane.and_then(|lane| lane.exchange(id)).map(|exchange| exchange.handle.clone());
        running.or_else(|| self.lent.borrow().as_ref().filter(|lent| lent.0 == id).map(|lent| lent.1.clone()))
    }

    pub fn unfinished(&self) -> usize {
        self.main_lane();
        self.entries.borrow().len()
    }

    pub fn unstarted(&self) -> usize {
        self.main_lane();
        self.unstarted.get()
    }

    /// Whether this call comes from a callback of a running job. `step` and `next` would then be refused.
    pub fn is_busy(&self) -> bool {
        self.main_lane();
        self.lanes.borrow().iter().any(|lane| lane.is_busy())
    }

    pub fn fileno(&self) -> Result<RawFd> {
        self.main_lane().driver.fileno().map_err(|error| misuse!("fileno cannot make a poller: {error}"))
    }

    /// How long until `step` or `take` is due even if `fileno` is not readable.
    pub fn timeout(&self) -> Option<Duration> {
        let lane = self.main_lane();
        match self.done.borrow().is_empty() {
            _ if self.entries.borrow().is_empty() => lane.driver.has_thrown().then_some(Duration::ZERO),
            true => run::until([lane.next_due(), self.queue.borrow().next_due()])
                .into_iter()
                .chain(lane.driver.timeout())
                .min(),
            false => Some(Duration::ZERO),
        }
    }

    /// Takes the options that name it. `None` if they keep no cookies.
    pub fn jar(&self, arguments: &mut Arguments) -> Result<Option<Rc<Jar>>> {
        Ok(Some(self.services.jars.open(&*arguments.options()?)?).filter(|jar| jar.keeps_cookies()))
    }

    pub fn set_cookie(&self, mut arguments: Arguments) -> Result<()> {
        let jar = self
            .jar(&mut arguments)?
            .ok_or_else(|| misuse!("set_cookie needs a client that keeps cookies"))?;
        jar.set(arguments)
    }

    pub fn save_jars(&self) -> Result<()> {
        self.services.jars.save()
    }
}
