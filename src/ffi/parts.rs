//! The exports of what an Easy is given: a Share, a Form and a URL.

use std::ffi::c_void;

use super::abi::{wc_value, wc_want};
use super::object::hold;
use super::value::{self, take, take_items};
use super::{declared, exports, failure_only, one, Reply};
use crate::curl::Url;
use crate::object::{parse, Share};
use crate::transfer::form::{self, Form};

#[no_mangle]
unsafe extern "C" fn wc_form_want(field: *const wc_value) -> wc_want {
    // SAFETY: the value is valid for the call.
    value::want(form::want(&unsafe { take(field) }.into_bytes("").unwrap_or_default()))
}
declared!(the_header_declares_the_plain_export: wc_form_want);

exports! {
    fn wc_share_setopt(share: *const c_void, option: *const wc_value, value: *const wc_value) {
        let option = parse::constant("CURLSHOPT_", &take(option), "a Share's setopt")?;
        one(hold::<Share>(share).setopt(option, &take(value))?)
    }

    fn wc_form_add_part(form: *const c_void, fields: *const wc_value) {
        hold::<Form>(form).add_part(take_items(&*fields)).map(|()| Reply::Nothing)
    }

    fn wc_form_add_field(form: *const c_void, name: *const wc_value, value: *const wc_value) {
        failure_only(hold::<Form>(form).add_field(take(name), take(value))?)
    }

    fn wc_form_add_file(
        form: *const c_void,
        file: *const wc_value,
        name: *const wc_value,
        media_type: *const wc_value,
    ) {
        failure_only(hold::<Form>(form).add_file(take(file), take(name), take(media_type))?)
    }

    fn wc_url_get(url: *const c_void, part: *const wc_value, flags: *const wc_value) {
        let flags = take(flags).integer_or(0, "the flags of get")?;
        one(hold::<Url>(url).get(&take(part).into_bytes("get")?, flags as _)?)
    }

    fn wc_url_set(url: *const c_void, part: *const wc_value, text: *const wc_value, flags: *const wc_value) {
        let (part, text) = (take(part).into_bytes("set")?, take(text).into_optional_bytes("a part of a URL")?);
        hold::<Url>(url).set(&part, text, take(flags).integer_or(0, "the flags of set")? as _)?;
        Ok(Reply::Nothing)
    }
}
