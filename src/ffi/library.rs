//! The exports that need no object.

use std::ffi::c_char;
use std::ptr;

use super::abi::{self, wc_class, wc_value};
use super::value::{flat, take};
use super::{declared, exports, many, one, outcome, Reply};
use crate::curl::constants::{self, Constant};
use crate::curl::{library, options};
use crate::host::Value;
use crate::http::{self, Head};

fn value_of(constant: &Constant) -> Value<'static> {
    constant.as_unsigned().map_or(constant.number().into(), Value::Unsigned)
}

#[no_mangle]
unsafe extern "C" fn wc_constant_at(index: usize, value: *mut wc_value) -> *const c_char {
    let Some(constant) = constants::all().get(index) else { return ptr::null() };
    // SAFETY: the host gives a place for the value, and a number borrows nothing.
    unsafe { value.write(flat(&value_of(constant))) };
    constant.name().as_ptr()
}
declared!(the_header_declares_the_plain_export: wc_constant_at);

exports! {
    fn wc_constant(name: *const wc_value) {
        let name = take(name).into_optional_bytes("constant")?.unwrap_or_default();
        many(constants::find(&name).map(value_of))
    }

    fn wc_version() {
        one(library::version())
    }

    fn wc_version_info() {
        one(library::version_info())
    }

    fn wc_options() {
        many(options::describe())
    }

    fn wc_getdate(text: *const wc_value) {
        one(library::getdate(&take(text).into_bytes("getdate")?)?)
    }

    fn wc_escape(text: *const wc_value) {
        one(library::escape(&take(text).into_bytes("escape")?)?)
    }

    fn wc_unescape(text: *const wc_value) {
        one(library::unescape(&take(text).into_bytes("unescape")?)?)
    }

    fn wc_parse_head(text: *const wc_value) {
        let text = take(text).into_optional_bytes("parse_head")?.unwrap_or_default();
        Ok(Reply::Made(outcome(http::describe_head(&Head::parse(&text)?).map(Reply::Many))))
    }

    #[recovery]
    fn wc_strerror(class: wc_class, code: i64) {
        one(match class {
            abi::WC_MULTI => library::multi_strerror(code),
            abi::WC_SHARE => library::share_strerror(code),
            _ => library::easy_strerror(code),
        })
    }
}
