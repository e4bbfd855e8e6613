//! The doubtful values that WWW::Curl 4.17 took without harm. Each is taken as it was there, with a
//! warning. Any function here may run host code.

use std::borrow::Cow;
use std::ffi::c_long;
use std::fmt::Display;

use super::parse;
use crate::curl::options::{Kind, Opt};
use crate::curl::sys::{self, CURLcode};
use crate::curl::{constants, Callback};
use crate::host::{self, Action, Error, Result, Shape, Value, Want};
use crate::transfer::Setting;

/// How an option was given.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    ByNumber,
    /// As in `CURLOPT_URL => $url`. 4.17 ignored such a call, so no value may end the program.
    ByName,
    /// In a way that 4.17 did not have.
    Strictly,
}

impl Manner {
    pub fn of(option: &Value) -> Self {
        match option {
            Value::Bytes(name) if name.starts_with(b"CURLOPT_") => Self::ByName,
            Value::Bytes(name) if leading_number(name).is_none() => Self::Strictly,
            _ => Self::ByNumber,
        }
    }
}

pub enum Verdict {
    Set(Setting),
    /// The option stays as it is, and `setopt` returns this.
    Ignore(CURLcode),
}

/// Stands for a reference's address: true as a switch, out of reach as a limit, and with none of
/// the low flags.
const ADDRESS: c_long = (c_long::MAX / 2 + 1) | 1 << 30;

pub fn setting(option: &Opt, value: Value, append: bool, manner: Manner) -> Result<Verdict> {
    let value = match (option.kind, value) {
        (Kind::Long, Value::Undef) if option.name.contains("SSL_VERIFY") => {
            doubt(format_args!("{option} takes a number, not undef"), "the check is turned off")?;
            Value::Undef
        }
        (Kind::Long, Value::Bytes(text)) if !text.is_empty() => number(option, text, manner)?,
        (_, value) => value,
    };
    let strictly = |value: Value| parse::setting(option, value, append).map(Verdict::Set);
    match manner {
        Manner::ByNumber => as_in_4_17(option, value, strictly),
        Manner::ByName => match strictly(value) {
            Err(Error::Misuse(why)) => ignore(why, sys::CURLE_BAD_FUNCTION_ARGUMENT),
            other => other,
        },
        Manner::Strictly => strictly(value),
    }
}

fn as_in_4_17(option: &Opt, value: Value, strictly: impl Fn(Value) -> Result<Verdict>) -> Result<Verdict> {
    use Callback::{Debug, Header, Xferinfo};
    let unfit = |value: &Value, wanted| format!("{option} takes {wanted}, not {}", value.describe());
    match (option.kind, value) {
        (_, Value::TooLarge) => strictly(Value::TooLarge),
        (Kind::Long, reference @ Value::Held(_)) => {
            doubt(unfit(&reference, "a number"), "it is taken as true")?;
            // Here libcurl looks at the lowest bits alone.
            strictly(Value::Integer(if option.name.ends_with("VERIFYHOST") { 2 } else { ADDRESS as _ }))
        }
        (Kind::Large, value) if !matches!(value, Value::Integer(_)) => {
            let why = match value {
                Value::Bytes(text) => format!("{option} takes a number, not '{}'", parse::quoted(&text)),
                other => unfit(&other, "a number"),
            };
            ignore(why, sys::CURLE_OK)
        }
        (Kind::Text(_), value) => strictly(text(value, option)?),
        (Kind::Body, value) => strictly(content(value, option)?),
        (Kind::List(_), Value::List(mut entries)) => {
            let is_reference = |entry: &Value| matches!(entry, Value::Held(_));
            if let Some(entry) = entries.iter().find(|entry| is_reference(entry)) {
                doubt(format_args!("an entry of {}", unfit(entry, "a string")), "it is skipped")?;
                entries.retain(|entry| !is_reference(entry));
            }
            strictly(Value::List(entries))
        }
        (Kind::Function(Header | Debug) | Kind::Data(Header | Debug | Xferinfo), Value::Undef) => {
            Ok(Verdict::Set(Setting::Silence))
        }
        (Kind::Function(_), Value::Held(held))
            if matches!(held.shape(), Shape::Scalar | Shape::Array | Shape::Hash) =>
        {
            doubt(unfit(&held.clone().into(), "a code reference"), "a transfer that calls it will die")?;
            Ok(Verdict::Set(Setting::Held(Some(held))))
        }
        (kind, value) => match (strictly(value), kind) {
            (Err(Error::Misuse(why)), Kind::ErrorVariable) => ignore(why, sys::CURLE_OK),
            (Err(Error::Misuse(why)), Kind::Unsupported) if !option.name.ends_with("FUNCTION") => {
                ignore(why, sys::CURLE_OK)
            }
            (Err(Error::Misuse(why)), _) if option.id == sys::CURLOPT_MIMEPOST => {
                ignore(why, sys::CURLE_BAD_FUNCTION_ARGUMENT)
            }
            (other, _) => other,
        },
    }
}

/// For a text that is no number. It is returned as it is where nothing can be made of it.
fn number<'a>(option: &Opt, text: Cow<'a, [u8]>, manner: Manner) -> Result<Value<'a>> {
    let number = match constants::find(&text) {
        Some(_) if manner == Manner::Strictly => None,
        Some(constant) => Some(constant.number()),
        None => leading_number(&text).or((manner == Manner::ByNumber).then_some(0)),
    };
    let Some(number) = number else { return Ok(Value::Bytes(text)) };
    let why = format!("{option} takes a number, and '{}' isn't numeric", parse::quoted(&text));
    drop(text);
    doubt(why, format_args!("it is taken as {number}")).map(|()| number.into())
}

/// A reference becomes the text that Perl prints for it.
pub fn text(value: Value, taker: impl Display) -> Result<Value> {
    let Value::Held(reference) = &value else { return Ok(value) };
    let text = host::ask(reference, Action::Recast(Want::AnyText))?;
    doubt(format_args!("{taker} takes a string, not {}", value.describe()), "its name is used")?;
    Ok(text)
}

/// As `text`, for data to send. A reference that holds anything is left, to be refused: that would be lost.
pub fn content(value: Value, taker: impl Display) -> Result<Value> {
    let Value::Held(reference) = &value else { return Ok(value) };
    let want = if reference.shape() == Shape::Array { Want::List } else { Want::Pairs };
    match host::ask(reference, Action::Recast(want))? {
        Value::List(items) | Value::Pairs(items) if items.is_empty() => text(value, taker),
        _ => Ok(value),
    }
}

/// As `parse::constant`, but `None` for what names none.
pub fn constant(prefix: &str, given: &Value, taker: impl Display) -> Result<Option<i64>> {
    match (parse::constant(prefix, given, taker), given) {
        (Err(Error::Misuse(why)), Value::Bytes(text)) if leading_number(text).is_some() => {
            doubt(why, "its first digits are used").map(|()| leading_number(text))
        }
        (Err(Error::Misuse(why)), _) => doubt(why, "the call is ignored").map(|()| None),
        (other, _) => other.map(Some),
    }
}

/// The whole number that a text starts with, as 10 for "10s".
fn leading_number(text: &[u8]) -> Option<i64> {
    let text = text.trim_ascii_start();
    let sign = usize::from(matches!(text.first(), Some(b'+' | b'-')));
    let digits = text[sign..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    std::str::from_utf8(&text[..sign + digits]).ok()?.parse().ok()
}

fn ignore(why: String, code: CURLcode) -> Result<Verdict> {
    doubt(why, "the call is ignored").map(|()| Verdict::Ignore(code))
}

fn doubt(why: impl Display, outcome: impl Display) -> Result<()> {
    host::doubt(&format!("{why}, so {outcome}"))
}
