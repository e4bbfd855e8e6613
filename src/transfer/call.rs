//! The way from a callback of libcurl's to the host's, and back with its failures.

use super::{Failure, Transfer};
use crate::curl::sys::{self, CURLcode};
use crate::curl::{locks, Callback};
use crate::host::{self, deferred, Action, Error, Reply, Result, Value, Want};
use crate::os::check_room;

/// How many callbacks pass between looks for a signal, in a transfer that never has to wait.
const SIGNAL_INTERVAL: u32 = 256;

pub enum Answer {
    NoCallback,
    Failed,
    Given(Value<'static>),
}

impl Transfer {
    /// Passes on what host code gave. If it threw, the transfer ends with `code`, and the exception
    /// waits for the driver's caller.
    #[inline]
    pub fn check<T>(&self, result: Result<T>, code: CURLcode) -> Option<T> {
        result.map_err(|error| self.report(error, code)).ok()
    }

    #[cold]
    fn report(&self, error: Error, code: CURLcode) {
        match self.pending().filter(|_| self.is_running()) {
            Some(pending) => {
                self.is_muted.set(true);
                self.fail(Failure::new(code, "the transfer was ended by an exception"));
                pending.throw(error);
            }
            None => host::warn(error),
        }
    }

    /// Wraps each callback that may run host code. It gives `None` once the transfer has failed.
    #[inline]
    pub(super) fn guard<T>(&self, body: impl FnOnce() -> Option<T>) -> Option<T> {
        self.calls.set(self.calls.get().wrapping_add(1));
        let is_due = self.calls.get() % SIGNAL_INTERVAL == 0;
        if is_due && self.may_go_on() && self.with_state(|state| state.is_blocking) == Some(true) {
            self.check(host::run_signal_handlers(), sys::CURLE_ABORTED_BY_CALLBACK);
        }
        check_room(0).unwrap_or_else(|shortage| self.fail(shortage.into()));
        self.may_go_on().then(body).filter(|_| self.may_go_on())?
    }

    #[inline]
    pub(super) fn may_go_on(&self) -> bool {
        if self.handle.is_inherited() && self.is_started() {
            self.leave_to_parent();
        }
        self.failure_code().is_none() && !locks::any_held()
    }

    /// A callback forked, and libcurl is about to say goodbye on the parent's connections.
    #[cold]
    fn leave_to_parent(&self) {
        self.handle.sockets().inspect(|sockets| sockets.sever());
        self.fail(Failure::forked());
    }

    /// Calls the host's callback with `arguments` and then its data.
    #[inline]
    pub(super) fn call(&self, callback: Callback, arguments: &[Value], want: Want) -> Answer {
        let mut answer = Answer::Failed;
        self.call_and(callback, arguments, want, &mut |value| answer = Answer::Given(value)).unwrap_or(answer)
    }

    /// As `call`, for a reply that is good only while the host still holds it. `None` if it came.
    pub(super) fn call_and(
        &self,
        callback: Callback,
        arguments: &[Value],
        want: Want,
        reply: Reply,
    ) -> Option<Answer> {
        // Deferred calls go first, and may remove this callback or end the transfer.
        if deferred::has_calls() && self.function(callback).is_some() {
            deferred::run();
        }
        let Some(function) = self.function(callback) else { return Some(Answer::NoCallback) };
        if self.is_muted.get() {
            return Some(Answer::Failed);
        }

        // Where 4.17 has it.
        let place = match callback {
            Callback::Progress | Callback::Xferinfo => 0,
            Callback::Debug => 1,
            _ => arguments.len(),
        };
        let data = Value::from(self.data(callback));
        let mut all = [&data; host::MAX_ARGUMENTS];
        for (index, argument) in arguments.iter().enumerate() {
            all[index + usize::from(index >= place)] = argument;
        }

        let outer = self.calling.replace(Some(callback));
        let result = host::act(&function, Action::Call(&all[..=arguments.len()], want), reply);
        self.calling.set(outer);
        let is_write = matches!(callback, Callback::Write | Callback::Header | Callback::Interleave);
        let code = if is_write { sys::CURLE_WRITE_ERROR } else { sys::CURLE_ABORTED_BY_CALLBACK };
        self.check(result, code).is_none().then_some(Answer::Failed)
    }

    /// For a callback that returns a number. `None` if there is no callback.
    #[inline]
    pub(super) fn call_for_number(&self, callback: Callback, arguments: &[Value]) -> Option<i64> {
        match self.call(callback, arguments, Want::Integer) {
            Answer::NoCallback => None,
            Answer::Given(Value::Integer(number)) => Some(number),
            Answer::Given(Value::Undef) | Answer::Failed => Some(0),
            // 4.17 took a reference for its address, which is never the number that goes on.
            Answer::Given(_) => Some(1 << 30),
        }
    }

    /// Does `work` once host code may run, unless the transfer has been muted by then.
    pub(super) fn later(&self, work: impl FnOnce(&Self) + 'static) {
        let Some(transfer) = self.me.upgrade() else { return };
        deferred::push(move || _ = (!transfer.is_muted.get()).then(|| work(&transfer)));
    }
}
