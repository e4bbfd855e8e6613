//! The exports of Easy.

use std::ffi::c_void;

use super::abi::{self, wc_manner, wc_value, wc_want};
use super::object::hold;
use super::value::{self, items, take};
use super::{declared, exports, many, one, Reply};
use crate::curl::{options, sys};
use crate::driver::Job;
use crate::host::{Value, Want};
use crate::object::untidy::{self, Manner};
use crate::object::{parse, Easy};

/// What `recv` and `ws_recv` read if no size is given.
const DEFAULT_SIZE: i64 = 64 << 10;

/// In the order of `wc_manner`.
const MANNERS: [Manner; 3] = [Manner::ByNumber, Manner::ByName, Manner::Strictly];

/// Not under the guard, for speed: it only looks in a table.
#[no_mangle]
unsafe extern "C" fn wc_easy_want(option: i64) -> wc_want {
    value::want(options::by_id(option).map_or(Want::Nothing, parse::want))
}
declared!(the_header_declares_the_plain_export: wc_easy_want);

exports! {
    fn wc_easy_option(name: *const wc_value, manner: *mut wc_manner) {
        let name = take(name);
        if *manner == abi::WC_STRICTLY {
            return one(parse::constant("CURLOPT_", &name, "setopt")?);
        }
        *manner = Manner::of(&name) as wc_manner;
        one(untidy::constant("CURLOPT_", &name, "setopt")?.unwrap_or(0))
    }

    fn wc_easy_setopt(easy: *const c_void, option: i64, value: *const wc_value, append: bool, manner: wc_manner) {
        let (easy, manner) = (hold::<Easy>(easy), MANNERS[manner as usize]);
        // Each arm compiles to only the code for its kind of value. `setopt_as` is done with borrowed
        // bytes before it runs any host code.
        one(match (*value).kind {
            abi::WC_INTEGER => easy.setopt_as(option, Value::Integer((*value).integer), append, manner)?,
            abi::WC_BYTES => easy.setopt_as(option, items::<u8>(&*value).into(), append, manner)?,
            _ => easy.setopt_as(option, take(value), append, manner)?,
        })
    }

    fn wc_easy_insist(easy: *const c_void, option: i64, value: *const wc_value) {
        // As above, for the bytes.
        let value = if (*value).kind == abi::WC_BYTES { items::<u8>(&*value).into() } else { take(value) };
        hold::<Easy>(easy).insist(option, value).map(|()| Reply::Nothing)
    }

    #[recovery]
    fn wc_easy_getinfo(easy: *const c_void, info: *const wc_value) {
        let easy = hold::<Easy>(easy);
        match untidy::constant("CURLINFO_", &take(info), "getinfo")? {
            Some(info) => one(easy.getinfo(info)?),
            // As in 4.17.
            None => one(sys::CURLE_BAD_FUNCTION_ARGUMENT),
        }
    }

    fn wc_easy_perform(easy: *const c_void) {
        one(hold::<Easy>(easy).perform()?)
    }

    #[recovery]
    fn wc_easy_errbuf(easy: *const c_void) {
        one(hold::<Easy>(easy).errbuf())
    }

    #[recovery]
    fn wc_easy_revision(easy: *const c_void) {
        one(hold::<Easy>(easy).revision())
    }

    #[recovery]
    fn wc_easy_reset(easy: *const c_void) {
        hold::<Easy>(easy).reset().map(|()| Reply::Nothing)
    }

    #[recovery]
    fn wc_easy_finish(easy: *const c_void) {
        hold::<Easy>(easy).finish();
        Ok(Reply::Nothing)
    }

    #[recovery]
    fn wc_easy_end_loan(easy: *const c_void) {
        hold::<Easy>(easy).end_loan();
        Ok(Reply::Nothing)
    }

    fn wc_easy_pause(easy: *const c_void, mask: *const wc_value) {
        one(hold::<Easy>(easy).pause(take(mask).integer_or(0, "pause")?)?)
    }

    fn wc_easy_upkeep(easy: *const c_void) {
        one(hold::<Easy>(easy).upkeep()?)
    }

    fn wc_easy_header(easy: *const c_void, name: *const wc_value) {
        let (wanted, headers) = (take(name).into_bytes("header")?, hold::<Easy>(easy).transfer().headers()?);
        many(headers.into_iter().filter(|[name, _]| name.eq_ignore_ascii_case(&wanted)).map(|[_, value]| value))
    }

    fn wc_easy_headers(easy: *const c_void) {
        many(hold::<Easy>(easy).transfer().headers()?.into_iter().flatten())
    }

    fn wc_easy_send(easy: *const c_void, bytes: *const wc_value) {
        let (code, sent) = hold::<Easy>(easy).send(&take(bytes).into_bytes("send")?)?;
        many([Value::from(code), sent.into()])
    }

    fn wc_easy_recv(easy: *const c_void, most: *const wc_value) {
        let (code, bytes) = hold::<Easy>(easy).recv(take(most).integer_or(DEFAULT_SIZE, "recv")?)?;
        many([Value::from(code), bytes.into()])
    }

    fn wc_easy_ws_send(
        easy: *const c_void,
        bytes: *const wc_value,
        flags: *const wc_value,
        frame_size: *const wc_value,
    ) {
        let bytes = take(bytes).into_bytes("ws_send")?;
        let flags = u32::try_from(take(flags).integer_or(-1, "the flags of ws_send")?).ok();
        let frame_size = take(frame_size).integer_or(0, "the frame size of ws_send")?;
        let (code, sent) = hold::<Easy>(easy).ws_send(&bytes, flags, frame_size)?;
        many([Value::from(code), sent.into()])
    }

    fn wc_easy_ws_recv(easy: *const c_void, most: *const wc_value) {
        let most = take(most).integer_or(DEFAULT_SIZE, "ws_recv")?;
        let (code, (bytes, frame)) = hold::<Easy>(easy).ws_recv(most)?;
        many([Value::from(code), bytes.into(), frame.into()])
    }

    fn wc_easy_ws_meta(easy: *const c_void) {
        one(hold::<Easy>(easy).ws_meta())
    }
}
