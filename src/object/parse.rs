//! A host's value, checked against the option that it is for.

use std::ffi::CString;
use std::rc::Rc;
use std::sync::Arc;

use crate::error::{misuse, Result};
use crate::form::Form;
use crate::host::{Held, Shape};
use crate::options::{Kind, Opt};
use crate::share::Share;
use crate::slist;
use crate::text::Objection;
use crate::url::Url;
use crate::value::{Object, Value};

#[derive(Clone)]
pub enum Setting {
    Number(i64),
    Text(Option<CString>),
    List {
        lines: Vec<CString>,
        append: bool,
    },
    Bytes(Option<Vec<u8>>),
    Held(Option<Held>),
    Form(Option<Rc<Form>>),
    Share(Option<Arc<Share>>),
    Url(Option<Rc<Url>>),
    /// There is nothing to give libcurl but the news that the host's side of a hook has changed.
    Nothing,
    Refused(Objection),
}

impl Setting {
    pub fn parse(option: &Opt, value: Value, append: bool) -> Result<Self> {
        Ok(match (option.kind, value) {
            (Kind::Long | Kind::Large, value) => Self::Number(value.integer_or(0, option)?),
            (Kind::Text(rule), value) => {
                let text = value.into_optional_bytes(option)?.map(|text| rule.apply(text));
                text.transpose().map_or_else(Self::Refused, Self::Text)
            }
            (Kind::List(rule), value) => slist::parse(value, rule, option)?
                .map_or_else(Self::Refused, |lines| Self::List { lines, append }),
            (Kind::Blob | Kind::Body | Kind::Private, value) => {
                Self::Bytes(value.into_optional_bytes(option)?)
            }
            (Kind::Function(_), value) => Self::Held(value.into_callback(option)?),

            (Kind::Data(_) | Kind::ErrorVariable | Kind::Log, Value::Undef) => Self::Held(None),
            (Kind::Data(_), Value::Held(held)) => Self::Held(Some(held)),
            (Kind::ErrorVariable, Value::Held(held))
                if matches!(held.shape(), Shape::Plain | Shape::Scalar) =>
            {
                Self::Held(Some(held))
            }
            (Kind::Log, Value::Held(held))
                if !matches!(held.shape(), Shape::Array | Shape::Hash | Shape::Code) =>
            {
                Self::Held(Some(held))
            }
            (Kind::Data(_) | Kind::Log, other) => {
                return Err(other.unfit(option, "a file handle or a scalar reference"))
            }
            (Kind::ErrorVariable, other) => {
                return Err(other.unfit(option, "a variable's name or a scalar reference"))
            }

            (Kind::Form, Value::Undef) => Self::Form(None),
            (Kind::Form, Value::Object(Object::Form(form))) => Self::Form(Some(form)),
            (Kind::Form, other) => return Err(other.unfit(option, "a WWW::Curl::Form")),
            (Kind::Share, Value::Undef) => Self::Share(None),
            (Kind::Share, Value::Object(Object::Share(share))) => Self::Share(Some(share)),
            (Kind::Share, other) => return Err(other.unfit(option, "a WWW::Curl::Share")),
            (Kind::Url, Value::Undef) => Self::Url(None),
            (Kind::Url, Value::Object(Object::Url(url))) => Self::Url(Some(url)),
            (Kind::Url, other) => return Err(other.unfit(option, "a WWW::Curl::URL")),

            (Kind::Unsupported, Value::Undef) => Self::Nothing,
            (Kind::Unsupported, _) => {
                return Err(misuse!("{option} is not supported: it has no meaning in Perl"))
            }
        })
    }
}
