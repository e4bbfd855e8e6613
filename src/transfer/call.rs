//! The way from a function that libcurl calls to the host's callback, and back with its failures.

use std::panic::{catch_unwind, AssertUnwindSafe};

use super::{Failure, Hooks};
use crate::error::{Error, Result};
use crate::host::{self, Action, Reply, Want};
use crate::options::Hook;
use crate::outbox;
use crate::share::locks;
use crate::sys::{self, CURLcode};
use crate::value::Value;

/// How many callbacks pass between looks for a signal, in a transfer that never has to wait.
const SIGNAL_INTERVAL: u32 = 256;

pub enum Answer {
    NoCallback,
    Failed,
    Given(Value<'static>),
}

impl Hooks {
    /// Passes on what host code gave. If it threw, the transfer ends with `code`, and the exception
    /// waits for the driver's caller.
    pub fn check<T>(&self, result: Result<T>, code: CURLcode) -> Option<T> {
        let error = match result {
            Ok(value) => return Some(value),
            Err(error) => error,
        };
        match self.driver().filter(|_| self.is_running()) {
            Some(driver) => {
                self.is_muted.set(true);
                self.fail(Failure::new(code, "the transfer was ended by an exception"));
                driver.throw(error);
            }
            None => host::warn(error),
        }
        None
    }

    /// Wraps each function that libcurl calls: a panic must not unwind into C.
    pub fn shielded<T>(&self, fallback: T, body: impl FnOnce(&Self) -> T) -> T {
        let result = catch_unwind(AssertUnwindSafe(|| body(self)));
        let result = result.map_err(|panic| Error::from_panic(&*panic));
        self.check(result, sys::CURLE_ABORTED_BY_CALLBACK).unwrap_or(fallback)
    }

    /// Wraps each one that may run host code. It gives `fallback` once the transfer has failed.
    pub fn guard<T: Copy>(&self, fallback: T, body: impl FnOnce(&Self) -> T) -> T {
        self.shielded(fallback, |_| {
            let is_due =
                self.calls.replace(self.calls.get().wrapping_add(1)) % SIGNAL_INTERVAL == SIGNAL_INTERVAL - 1;
            if is_due && self.may_go_on() && self.with_link(|link| link.is_blocking) == Some(true) {
                self.check(host::run_signal_handlers(), sys::CURLE_ABORTED_BY_CALLBACK);
            }
            let result = self.may_go_on().then(|| body(self));
            result.filter(|_| self.may_go_on()).unwrap_or(fallback)
        })
    }

    pub fn may_go_on(&self) -> bool {
        // A callback forked, and libcurl is about to say goodbye on the parent's connections.
        if let Some(Some(sockets)) =
            self.with_link(|link| link.born.is_inherited().then(|| link.sockets.clone()))
        {
            sockets.sever();
            self.fail(Failure::forked());
        }
        self.failure.borrow().is_none() && !locks::any_held()
    }

    /// Calls the host's callback with `arguments` and then its data.
    pub(super) fn call(&self, hook: Hook, arguments: &[Value], want: Want) -> Answer {
        let mut answer = Answer::Failed;
        self.call_and(hook, arguments, want, &mut |value| answer = Answer::Given(value)).unwrap_or(answer)
    }

    /// As `call`, for a reply that is good only while the host still holds it. `None` if it came.
    pub(super) fn call_and(
        &self,
        hook: Hook,
        arguments: &[Value],
        want: Want,
        reply: Reply,
    ) -> Option<Answer> {
        // Notes go first, and their callbacks may remove this one or end the transfer.
        if outbox::has_notes() && self.function(hook).is_some() {
            outbox::deliver();
        }
        let Some(function) = self.function(hook) else { return Some(Answer::NoCallback) };
        if self.is_muted.get() {
            return Some(Answer::Failed);
        }

        // Where 4.17 has it.
        let place = match hook {
            Hook::Progress | Hook::Xferinfo => 0,
            Hook::Debug => 1,
            _ => arguments.len(),
        };
        let data = Value::from(self.data(hook));
        let mut all = [&data; host::MAX_ARGUMENTS];
        for (index, argument) in arguments.iter().enumerate() {
            all[index + usize::from(index >= place)] = argument;
        }

        let outer = self.calling.replace(Some(hook));
        let result = host::act(&function, Action::Call(&all[..=arguments.len()], want), reply);
        self.calling.set(outer);
        let is_write = matches!(hook, Hook::Write | Hook::Header | Hook::Interleave);
        let code = if is_write { sys::CURLE_WRITE_ERROR } else { sys::CURLE_ABORTED_BY_CALLBACK };
        self.check(result, code).is_none().then_some(Answer::Failed)
    }

    /// For a callback that returns a number. `None` if there is no callback.
    pub(super) fn call_for_number(&self, hook: Hook, arguments: &[Value]) -> Option<i64> {
        match self.call(hook, arguments, Want::Integer) {
            Answer::NoCallback => None,
            Answer::Given(Value::Integer(number)) => Some(number),
            Answer::Given(Value::Undef) | Answer::Failed => Some(0),
            // 4.17 took a reference for its address, which is never the number that goes on.
            Answer::Given(_) => Some(1 << 30),
        }
    }

    /// Does `work` once host code may run, unless the transfer has been muted by then.
    pub(super) fn later(&self, work: impl FnOnce(&Self) + 'static) {
        let Some(hooks) = self.me.upgrade() else { return };
        outbox::post(move || {
            if !hooks.is_muted.get() {
                work(&hooks);
            }
        });
    }
}
