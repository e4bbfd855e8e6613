//! The exports of the request engine.

use std::ffi::c_void;
use std::rc::Rc;

use super::abi::{wc_ref, wc_value};
use super::object::{hold, into_raw};
use super::value::take;
use super::{exports, many, one, outcome, Reply};
use crate::host::{Result, Value};
use crate::http::{Arguments, Engine, Options, Outcome};
use crate::os::try_map;

/// # Safety
/// The value is a list, as the header describes.
unsafe fn list(arguments: *const wc_value) -> Result<Arguments> {
    // SAFETY: the caller's promise.
    match unsafe { take(arguments) } {
        Value::List(items) => Ok(Arguments::new(items)),
        other => Err(other.unfit("the request", "a list")),
    }
}

/// A reply borrows from its outcome, so it is made here.
fn reply<'a>(finished: Option<Outcome>) -> Result<Reply<'a>> {
    Ok(Reply::Made(outcome(Ok(Reply::One(finished.as_ref().map(Outcome::reply).transpose()?.into())))))
}

exports! {
    fn wc_options_new(arguments: *const wc_value, options: *mut *const c_void) {
        *options = into_raw(Rc::new(Options::new(list(arguments)?)?));
        Ok(Reply::Nothing)
    }

    fn wc_engine_new(arguments: *const wc_value, engine: *mut *const c_void) {
        *engine = into_raw(Engine::new(list(arguments)?)?);
        Ok(Reply::Nothing)
    }

    fn wc_engine_limit(engine: *const c_void, arguments: *const wc_value) {
        hold::<Engine>(engine).limit(list(arguments)?).map(|()| Reply::Nothing)
    }

    fn wc_engine_fetch(engine: *const c_void, arguments: *const wc_value) {
        reply(Some(hold::<Engine>(engine).fetch(list(arguments)?)?))
    }

    fn wc_engine_submit(engine: *const c_void, arguments: *const wc_value) {
        one(hold::<Engine>(engine).submit(list(arguments)?)?)
    }

    fn wc_engine_reserve(engine: *const c_void, arguments: *const wc_value) {
        one(hold::<Engine>(engine).reserve(list(arguments)?.tag()))
    }

    fn wc_engine_wait_for(engine: *const c_void, arguments: *const wc_value) {
        reply(Some(hold::<Engine>(engine).wait_for(list(arguments)?.id()?)?))
    }

    fn wc_engine_wait_for_all(engine: *const c_void, arguments: *const wc_value) {
        let outcomes = hold::<Engine>(engine).wait_for_all(&list(arguments)?.ids()?)?;
        Ok(Reply::Made(outcome(try_map(&outcomes, Outcome::reply).map(Reply::Many))))
    }

    #[recovery]
    fn wc_engine_cancel(engine: *const c_void, arguments: *const wc_value) {
        hold::<Engine>(engine).cancel(list(arguments)?.id()?);
        Ok(Reply::Nothing)
    }

    fn wc_engine_open_jar(engine: *const c_void, arguments: *const wc_value) {
        hold::<Engine>(engine).jar(&mut list(arguments)?).map(|_| Reply::Nothing)
    }

    fn wc_engine_cookies(engine: *const c_void, arguments: *const wc_value) {
        many(hold::<Engine>(engine).jar(&mut list(arguments)?)?.map(|jar| jar.describe()).transpose()?.unwrap_or_default())
    }

    fn wc_engine_set_cookie(engine: *const c_void, arguments: *const wc_value) {
        hold::<Engine>(engine).set_cookie(list(arguments)?).map(|()| Reply::Nothing)
    }

    fn wc_engine_clear_cookies(engine: *const c_void, arguments: *const wc_value) {
        hold::<Engine>(engine).jar(&mut list(arguments)?)?.map(|jar| jar.clear()).transpose()?;
        Ok(Reply::Nothing)
    }

    #[recovery]
    fn wc_engine_next(engine: *const c_void) {
        reply(hold::<Engine>(engine).next()?)
    }

    #[recovery]
    fn wc_engine_step(engine: *const c_void) {
        hold::<Engine>(engine).step().map(|()| Reply::Nothing)
    }

    #[recovery]
    fn wc_engine_take(engine: *const c_void) {
        reply(hold::<Engine>(engine).take())
    }

    #[recovery]
    fn wc_engine_unfinished(engine: *const c_void) {
        one(hold::<Engine>(engine).unfinished())
    }

    fn wc_engine_unstarted(engine: *const c_void) {
        one(hold::<Engine>(engine).unstarted())
    }

    #[recovery]
    fn wc_engine_is_busy(engine: *const c_void) {
        one(i32::from(hold::<Engine>(engine).is_busy()))
    }

    fn wc_engine_fileno(engine: *const c_void) {
        one(hold::<Engine>(engine).fileno()?)
    }

    fn wc_engine_timeout(engine: *const c_void) {
        one(hold::<Engine>(engine).timeout().map(|timeout| Value::Real(timeout.as_secs_f64())))
    }

    #[recovery]
    fn wc_engine_save_jars(engine: *const c_void) {
        hold::<Engine>(engine).save_jars().map(|()| Reply::Nothing)
    }

    fn wc_engine_handle(engine: *const c_void, job: i64, peer: wc_ref, easy: *mut *const c_void) {
        let Some(handle) = hold::<Engine>(engine).handle(job) else { return one(Value::Undef) };
        if handle.easy.peer().is_null() {
            if peer.is_null() {
                return Ok(Reply::Nothing);
            }
            handle.easy.set_peer(peer);
            *easy = into_raw(handle.easy.clone());
        }
        one(handle.lend())
    }
}
