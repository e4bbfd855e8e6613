//! Moves jobs on. Each blocking call is a wait around the same `turn` that `step` makes.

use std::rc::Rc;
use std::time::{Duration, Instant};

use super::lane::Lane;
use super::{Engine, Entry, Stage};
use crate::host::{misuse, Error, Result};
use crate::http::job::{Job, Next};
use crate::http::response::Outcome;
use crate::os::{check_room, try_map, NoMemory};
use crate::transfer::Failure;

/// The time to the earliest of them.
pub fn until(times: [Option<Instant>; 2]) -> Option<Duration> {
    Some(times.into_iter().flatten().min()?.saturating_duration_since(Instant::now()))
}

fn wait(lane: &Lane, due: Option<Instant>) -> Result<()> {
    match until([lane.next_due(), due]).unwrap_or(Duration::MAX) {
        Duration::ZERO => crate::host::run_signal_handlers(),
        most => lane.driver.wait(most).map(drop),
    }
}

fn busy() -> Error {
    misuse!("jobs cannot be run from inside a callback of a running transfer")
}

impl Engine {
    /// Does all that can be done without waiting.
    pub fn step(&self) -> Result<()> {
        let lane = self.main_lane();
        self.fill(&lane, true)?;
        self.turn(&lane)
    }

    /// Waits for the next outcome. `None` if no job is left to give one.
    pub fn next(&self) -> Result<Option<Outcome>> {
        loop {
            if let Some(outcome) = self.take() {
                return Ok(Some(outcome));
            }
            // A call that waits for a job of its own has been interrupted by this one.
            if self.entries.borrow().values().all(|entry| entry.is_awaited.get()) {
                return self.main_lane().driver.raise().map(|()| None);
            }
            self.step()?;
            if self.done.borrow().is_empty() && self.unfinished() > 0 {
                let due = self.queue.borrow().next_due();
                wait(&self.main_lane(), due)?;
            }
        }
    }

    /// Carries out one job, ahead of the queue. Jobs that are running go on, and no other starts.
    pub fn wait_for(&self, id: i64) -> Result<Outcome> {
        let main = self.main_lane();
        let entry = self.entry(id).ok_or_else(|| misuse!("there is no job {id}"))?;
        entry.is_awaited.set(true);
        entry.is_alone.set(true);
        self.queue.borrow_mut().withdraw(id, None);
        self.take_back();
        let lane =
            entry.place.borrow().as_ref().map(|place| place.0.clone()).unwrap_or_else(|| self.free_lane());
        loop {
            let due = if let Stage::Resting(due) = entry.stage.get() { Some(due) } else { None };
            if entry.stage.get() == Stage::Unstarted || due.is_some_and(|due| due <= Instant::now()) {
                let _working = lane.work().ok_or_else(busy)?;
                // On another lane, no job that takes up its host's places could end meanwhile.
                self.start(&entry, &lane, Rc::ptr_eq(&lane, &main))?;
            }
            self.turn(&lane)?;
            if let Some(outcome) = self.outcome_of(&entry, &lane)? {
                return Ok(outcome);
            }
            match entry.stage.get() {
                Stage::Resting(due) => {
                    wait(&lane, Some(due).filter(|_| self.has_room_for(&entry) || due > Instant::now()))?
                }
                Stage::Unstarted if self.has_room_for(&entry) => {}
                _ => wait(&lane, None)?,
            }
        }
    }

    fn has_room_for(&self, entry: &Entry) -> bool {
        let job = entry.job.take();
        let has_room = job.as_ref().is_none_or(|job| self.queue.borrow().has_room_for(job.origin()));
        entry.job.set(job);
        has_room
    }

    fn free_lane(&self) -> Rc<Lane> {
        let mut lanes = self.lanes.borrow_mut();
        if !lanes.iter().any(|lane| lane.is_free()) {
            lanes.push(Lane::new());
        }
        lanes.iter().find(|lane| lane.is_free()).unwrap_or(&lanes[0]).clone()
    }

    fn outcome_of(&self, entry: &Entry, lane: &Lane) -> Result<Option<Outcome>> {
        self.main_lane();
        Ok(match entry.stage.get() {
            Stage::Gone => Some(Outcome::failed(entry.tag.clone(), Failure::forked())),
            Stage::Running => {
                let news = lane.exchange(entry.id).filter(|it| it.has_news()).map(|it| it.take_news());
                news.transpose()?
                    .map(|news| Outcome { is_partial: true, ..Outcome::new(entry.tag.clone(), news) })
            }
            _ => self.hand_over(entry),
        })
    }

    /// Carries out those jobs in their turn, and returns their outcomes in the order given.
    pub fn wait_for_all(&self, ids: &[i64]) -> Result<Vec<Outcome>> {
        let lane = self.main_lane();
        let entries = try_map(ids, |&id| {
            self.entry(id).ok_or_else(|| misuse!("the jobs belong to the parent process"))
        })?;
        entries.iter().for_each(|entry| entry.is_awaited.set(true));
        let finish = |entry: &Rc<Entry>| loop {
            if let Some(outcome) = self.outcome_of(entry, &lane)? {
                return Ok(outcome);
            }
            // The queue passes over a job that an interrupted `wait_for` has left.
            if !lane.is_free() || entry.is_alone.get() {
                return self.wait_for(entry.id);
            }
            self.fill(&lane, false)?;
            self.turn(&lane)?;
            if !matches!(entry.stage.get(), Stage::Done | Stage::Gone) {
                let due = self.queue.borrow().next_due();
                wait(&lane, due)?;
            }
        };
        try_map(&entries, finish)
    }

    /// Starts what may start. If `are_taken`, finished jobs keep their places until their callbacks have run.
    fn fill(&self, lane: &Rc<Lane>, are_taken: bool) -> Result<()> {
        let _working = lane.work().ok_or_else(busy)?;
        self.take_back();
        while !lane.driver.is_inherited() {
            let held = if are_taken { self.done.borrow().len() } else { 0 };
            let Some(id) = self.queue.borrow_mut().pop(held) else { break };
            // Each job that failed for that would take more.
            check_room(0).inspect_err(|_| self.queue.borrow_mut().push(id))?;
            let is_waiting = |it: &Rc<Entry>| {
                matches!(it.stage.get(), Stage::Unstarted | Stage::Resting(_)) && !it.is_alone.get()
            };
            self.entry(id).filter(is_waiting).map(|entry| self.start(&entry, lane, true)).transpose()?;
        }
        Ok(())
    }

    fn start(&self, entry: &Entry, lane: &Rc<Lane>, keeps_limit: bool) -> Result<()> {
        let Some(job) = entry.job.take().map_or_else(|| self.describe(entry), |job| Ok(Some(job)))? else {
            return Ok(());
        };
        let mut queue = self.queue.borrow_mut();
        if entry.stage.get() == Stage::Gone || lane.driver.is_inherited() {
            return Ok(());
        }
        if keeps_limit && !queue.has_room_for(job.origin()) {
            (!entry.is_alone.get()).then(|| queue.push_for_host(entry.id, job.origin()));
            // A reserved job is read as it starts, and takes little memory until then.
            let is_kept = !entry.is_reserved || entry.is_alone.get() || entry.stage.get() != Stage::Unstarted;
            entry.job.set(is_kept.then_some(job));
            return Ok(());
        }
        // Another lane runs only while a call waits on it, so a job there might never give its place back.
        let origin = keeps_limit.then(|| job.origin().clone()).inspect(|origin| queue.occupy(origin));
        drop(queue);
        entry.place.replace(Some((lane.clone(), origin)));
        entry.context.set(job.context());
        self.set_stage(entry, Stage::Running);
        self.proceed(entry, lane, job, Next::Send);
        Ok(())
    }

    /// `None` if the request cannot be sent, which is then its outcome.
    fn describe(&self, entry: &Entry) -> Result<Option<Box<Job>>> {
        match self.services.face.describe(&entry.tag).and_then(|it| self.read_job(&entry.tag, it)) {
            Ok(job) => return Ok(Some(job)),
            Err(Error::Misuse(why)) => {
                self.finish(entry, Outcome::failed(entry.tag.clone(), Failure::refused(why)).into())
            }
            Err(Error::NoMemory) => {
                self.finish(entry, Outcome::failed(entry.tag.clone(), NoMemory.into()).into())
            }
            // The cause may have been a signal handler, so the job gets a second chance.
            Err(error) => {
                match entry.has_died.replace(true) {
                    true => self.cancel(entry.id),
                    false => self.queue.borrow_mut().push(entry.id),
                }
                return Err(error);
            }
        }
        Ok(None)
    }

    fn turn(&self, lane: &Rc<Lane>) -> Result<()> {
        let _working = lane.work().ok_or_else(busy)?;
        let (resume, parallel) = (
            |id| self.entry(id).and_then(|entry| Some((entry.job.take()?, entry))),
            self.queue.borrow().parallel,
        );
        for (job, entry) in lane.step(parallel).into_iter().filter_map(resume) {
            self.proceed(&entry, lane, job, Next::Send);
        }
        while let Some((id, exchange, code)) = lane.next_ended().filter(|_| !lane.driver.is_inherited()) {
            if let Some((mut job, entry)) = resume(id) {
                let next = job.ended(&exchange, code);
                drop(exchange);
                self.proceed(&entry, lane, job, next);
            }
        }
        lane.driver.raise()
    }

    /// Takes a job as far as it goes without waiting. Any of its steps may run a callback that cancels it, or forks.
    fn proceed(&self, entry: &Entry, lane: &Rc<Lane>, mut job: Box<Job>, mut next: Next) {
        while entry.stage.get() == Stage::Running && !lane.driver.is_inherited() {
            match next {
                Next::Send => next = job.send(entry.is_alone.get()),
                Next::Run(exchange) => {
                    entry.job.set(Some(job));
                    return lane.start(entry.id, exchange);
                }
                Next::Follow(scout, timeout) => {
                    entry.job.set(Some(job));
                    return lane.follow(entry.id, scout, timeout);
                }
                Next::Wait(due) => {
                    entry.job.set(Some(job));
                    self.vacate(entry);
                    self.set_stage(entry, Stage::Resting(due));
                    if !entry.is_alone.get() {
                        self.queue.borrow_mut().push_retry(entry.id, due);
                    }
                    return;
                }
                Next::Done(outcome) => return self.finish(entry, outcome),
            }
        }
    }

    fn finish(&self, entry: &Entry, outcome: Box<Outcome>) {
        if entry.stage.get() != Stage::Gone {
            self.vacate(entry);
            self.set_stage(entry, Stage::Done);
            entry.outcome.set(Some(outcome));
            self.done.borrow_mut().extend((!entry.is_awaited.get()).then_some(entry.id));
        }
    }
}
