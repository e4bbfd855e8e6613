//! The exports of what an Easy is given: a Share, a Form and a URL.

use std::ffi::c_void;

use super::abi::{self, wc_value, wc_want};
use super::object::hold;
use super::value::{self, items, take};
use super::{declared, exports, failure_only, one, Reply};
use crate::curl::{sys, Url};
use crate::host::Value;
use crate::object::{untidy, Share};
use crate::transfer::form::{self, Form};

#[no_mangle]
unsafe extern "C" fn wc_form_want(field: *const wc_value) -> wc_want {
    // SAFETY: the value is valid for the call.
    let field = unsafe { &*field };
    // SAFETY: and so are its bytes.
    value::want(form::want(if field.kind == abi::WC_BYTES { unsafe { items(field) } } else { &[] }))
}
declared!(the_header_declares_the_plain_export: wc_form_want);

exports! {
    fn wc_share_setopt(share: *const c_void, option: *const wc_value, value: *const wc_value) {
        let (share, option, value) = (hold::<Share>(share), take(option), take(value));
        match untidy::constant("CURLSHOPT_", &option, "a Share's setopt")? {
            Some(option) => one(share.setopt(option, &value)?),
            // As in 4.17.
            None => one(sys::CURLSHE_OK),
        }
    }

    fn wc_form_add_part(form: *const c_void, fields: *const wc_value) {
        match take(fields) {
            Value::List(fields) => hold::<Form>(form).add_part(fields).map(|()| Reply::Nothing),
            other => Err(other.unfit("add_part", "a list")),
        }
    }

    fn wc_form_add_field(form: *const c_void, name: *const wc_value, value: *const wc_value) {
        let (form, name, value) = (hold::<Form>(form), take(name), take(value));
        let name = untidy::text(name, "a part's name")?;
        failure_only(form.add_field(name, untidy::content(value, "a part's data")?)?)
    }

    fn wc_form_add_file(
        form: *const c_void,
        file: *const wc_value,
        name: *const wc_value,
        media_type: *const wc_value,
    ) {
        let (form, file, name, media_type) = (hold::<Form>(form), take(file), take(name), take(media_type));
        let (file, name) = (untidy::text(file, "a part's file")?, untidy::text(name, "a part's name")?);
        failure_only(form.add_file(file, name, untidy::text(media_type, "a part's type")?)?)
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
