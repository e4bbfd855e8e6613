//! Checks a host's value against the option that it is for.

use std::any::Any;
use std::fmt::Display;
use std::rc::Rc;

use super::Share;
use crate::curl::options::{Kind, Opt};
use crate::curl::{constants, sys, List};
use crate::host::{misuse, Result, Shape, Value, Want};
use crate::transfer::Setting;

/// No constant's name is as long.
const LONGEST_NAME: usize = 80;

/// How the host is to convert a value for `setting`.
pub fn want(option: &Opt) -> Want {
    match option.kind {
        Kind::Long | Kind::Large => Want::Number,
        Kind::Text(_) | Kind::Blob | Kind::Body => Want::Text,
        Kind::Private => Want::AnyText,
        Kind::List(_) => Want::List,
        Kind::Form | Kind::Share | Kind::Url => Want::Object,
        Kind::Function(_) | Kind::Data(_) | Kind::ErrorVariable | Kind::Log | Kind::Unsupported => Want::Held,
    }
}

pub fn setting(option: &Opt, value: Value, append: bool) -> Result<Setting> {
    Ok(match (option.kind, value) {
        (Kind::Long | Kind::Large, value) => Setting::Number(number(option, &value)?),
        (Kind::Text(rule), value) => {
            let text = value.into_optional_bytes(option)?.map(|text| rule.apply(text));
            text.transpose().map_or_else(Setting::Refused, Setting::text)
        }
        (Kind::List(rule), value) => match value.into_lines(rule, option)? {
            Ok(lines) => Setting::List { list: List::new(lines)?.into(), append },
            Err(why) => Setting::Refused(why),
        },
        (Kind::Blob | Kind::Body | Kind::Private, value) => {
            Setting::Bytes(value.into_optional_bytes(option)?.map(Rc::new))
        }
        (Kind::Function(_), value) => Setting::Held(value.into_callback(option)?),

        (Kind::Data(_) | Kind::ErrorVariable | Kind::Log, Value::Undef) => Setting::Held(None),
        (Kind::Data(_), Value::Held(held)) => Setting::Held(Some(held)),
        (Kind::ErrorVariable, Value::Held(held)) if matches!(held.shape(), Shape::Plain | Shape::Scalar) => {
            Setting::Held(Some(held))
        }
        (Kind::Log, Value::Held(held))
            if !matches!(held.shape(), Shape::Array | Shape::Hash | Shape::Code) =>
        {
            Setting::Held(Some(held))
        }
        (Kind::Data(_) | Kind::Log, other) => {
            return Err(other.unfit(option, "a file handle or a scalar reference"))
        }
        (Kind::ErrorVariable, other) => {
            return Err(other.unfit(option, "a variable's name or a scalar reference"))
        }

        (Kind::Form, value) => Setting::Form(object(option, value, "a WWW::Curl::Form")?),
        (Kind::Share, value) => {
            Setting::Share(object::<Share>(option, value, "a WWW::Curl::Share")?.map(|it| it.0.clone()))
        }
        (Kind::Url, value) => Setting::Url(object(option, value, "a WWW::Curl::URL")?),

        (Kind::Unsupported, Value::Undef) => Setting::Nothing,
        (Kind::Unsupported, _) => {
            return Err(misuse!("{option} is not supported: it has no meaning in Perl"))
        }
    })
}

/// Undef and Perl's false are 0, except for the 64-bit sizes, where they are "not known".
fn number(option: &Opt, value: &Value) -> Result<i64> {
    let is_size = matches!(option.id, sys::CURLOPT_INFILESIZE_LARGE | sys::CURLOPT_POSTFIELDSIZE_LARGE);
    let cleared = if is_size { -1 } else { 0 };
    match value {
        Value::Bytes(text) if text.is_empty() => Ok(cleared),
        Value::Bytes(name) => constants::find(name)
            .map(|constant| constant.number())
            .ok_or_else(|| misuse!("{option} takes a number, not '{}'", quoted(name))),
        other => other.integer_or(cleared, option),
    }
}

/// Enough of a text to know it by, for a message.
pub fn quoted(text: &[u8]) -> impl Display + '_ {
    text[..text.len().min(LONGEST_NAME)].escape_ascii()
}

fn object<T: Any>(option: &Opt, value: Value, wanted: &str) -> Result<Option<Rc<T>>> {
    (!matches!(value, Value::Undef)).then(|| value.into_object(option, wanted)).transpose()
}

/// A constant of one family, given by its number or by its name, with or without the prefix.
pub fn constant(prefix: &str, given: &Value, taker: impl Display) -> Result<i64> {
    let Value::Bytes(name) = given else { return given.integer_or(0, taker) };
    let text = String::from_utf8_lossy(&name[..name.len().min(LONGEST_NAME)]);
    if let Ok(number) = text.trim().parse() {
        return Ok(number);
    }
    let full = format!("{prefix}{}", text.strip_prefix(prefix).unwrap_or(&text));
    let found = constants::find(full.as_bytes()).map(|constant| constant.number());
    found.ok_or_else(|| misuse!("{taker} takes a {prefix} constant of this libcurl, not '{}'", quoted(name)))
}
