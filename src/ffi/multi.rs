//! The exports of Multi.

use std::ffi::c_void;
use std::time::Duration;

use super::abi::wc_value;
use super::object::hold;
use super::value::take;
use super::{exports, failure_only, many, one, Reply};
use crate::host::{misuse, Value};
use crate::object::{parse, Easy, Multi};

const DEFAULT_POLL_MS: i64 = 1000;

exports! {
    fn wc_multi_setopt(multi: *const c_void, option: *const wc_value, value: *const wc_value) {
        let option = parse::constant("CURLMOPT_", &take(option), "a Multi's setopt")?;
        one(hold::<Multi>(multi).setopt(option, &take(value))?)
    }

    fn wc_multi_add(multi: *const c_void, easy: *const wc_value, on_done: *const wc_value) {
        let easy = take(easy).into_object::<Easy>("add_handle", "a WWW::Curl::Easy")?;
        let on_done = take(on_done).into_callback("add_handle")?;
        failure_only(hold::<Multi>(multi).add(&easy, on_done)?)
    }

    #[recovery]
    fn wc_multi_remove(multi: *const c_void, easy: *const wc_value) {
        let easy = take(easy).into_object::<Easy>("remove_handle", "a WWW::Curl::Easy")?;
        failure_only(hold::<Multi>(multi).remove(&easy))
    }

    #[recovery]
    fn wc_multi_perform(multi: *const c_void) {
        one(hold::<Multi>(multi).perform()?)
    }

    fn wc_multi_poll(multi: *const c_void, milliseconds: *const wc_value) {
        let most = take(milliseconds).integer_or(DEFAULT_POLL_MS, "poll")?;
        let most = most.try_into().map_err(|_| misuse!("poll takes 0 or more milliseconds, not {most}"))?;
        one(hold::<Multi>(multi).poll(Duration::from_millis(most))?)
    }

    #[recovery]
    fn wc_multi_info_read(multi: *const c_void) {
        let result = hold::<Multi>(multi).info_read();
        Ok(Reply::Many(result.map(|(private, code)| vec![private, code.into()]).unwrap_or_default()))
    }

    fn wc_multi_fdset(multi: *const c_void) {
        many(hold::<Multi>(multi).fdset().map(Value::from_iter))
    }

    fn wc_multi_timeout(multi: *const c_void) {
        one(hold::<Multi>(multi).timeout().map_or(-1, |timeout| timeout.as_micros().div_ceil(1000) as i64))
    }

    fn wc_multi_fileno(multi: *const c_void) {
        one(hold::<Multi>(multi).fileno()?)
    }

    fn wc_multi_handles(multi: *const c_void) {
        many(hold::<Multi>(multi).handles()?)
    }
}
