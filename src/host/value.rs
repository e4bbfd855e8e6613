//! The values that pass between the core and its host.

use std::borrow::Cow;
use std::ffi::{c_char, CStr};
use std::fmt::Display;
use std::rc::Rc;
use std::sync::Arc;

use crate::easy::Easy;
use crate::error::{misuse, Error, Result};
use crate::form::Form;
use crate::host::{Held, Shape};
use crate::multi::Multi;
use crate::share::Share;
use crate::url::Url;

#[derive(Clone, Default)]
pub enum Value<'a> {
    #[default]
    Undef,
    Integer(i64),
    Unsigned(u64),
    Real(f64),
    Bytes(Cow<'a, [u8]>),
    List(Vec<Value<'a>>),
    /// Names and values in turn.
    Pairs(Vec<Value<'a>>),
    Object(Object),
    Held(Held),
}

#[derive(Clone)]
pub enum Object {
    Easy(Rc<Easy>),
    Multi(Rc<Multi>),
    Share(Arc<Share>),
    Form(Rc<Form>),
    Url(Rc<Url>),
}

impl<'a> Value<'a> {
    pub fn pairs(pairs: impl IntoIterator<Item = (&'a str, Value<'a>)>) -> Self {
        Self::Pairs(pairs.into_iter().flat_map(|(name, value)| [name.into(), value]).collect())
    }

    /// A copy of a C string, or undef for null.
    ///
    /// # Safety
    /// `text` is null or a C string.
    pub unsafe fn from_c(text: *const c_char) -> Self {
        if text.is_null() {
            return Self::Undef;
        }
        // SAFETY: the caller's promise.
        unsafe { CStr::from_ptr(text) }.to_bytes().to_vec().into()
    }

    /// The error for a value of the wrong kind.
    pub fn unfit(&self, taker: impl Display, wanted: &str) -> Error {
        misuse!("{taker} takes {wanted}, not {}", self.describe())
    }

    pub fn into_bytes(self, taker: impl Display) -> Result<Vec<u8>> {
        match self {
            Self::Bytes(bytes) => Ok(bytes.into_owned()),
            other => Err(other.unfit(taker, "a string")),
        }
    }

    pub fn into_optional_bytes(self, taker: impl Display) -> Result<Option<Vec<u8>>> {
        match self {
            Self::Undef => Ok(None),
            other => other.into_bytes(taker).map(Some),
        }
    }

    pub fn integer_or(&self, default: i64, taker: impl Display) -> Result<i64> {
        match self {
            Self::Undef => Ok(default),
            Self::Integer(number) => Ok(*number),
            other => Err(other.unfit(taker, "a number")),
        }
    }

    /// Code, or something that may name or stand for it.
    pub fn into_callback(self, taker: impl Display) -> Result<Option<Held>> {
        match self {
            Self::Undef => Ok(None),
            Self::Held(held) if !matches!(held.shape(), Shape::Scalar | Shape::Array | Shape::Hash) => {
                Ok(Some(held))
            }
            other => Err(other.unfit(taker, "a code reference")),
        }
    }

    fn describe(&self) -> &'static str {
        match self {
            Self::Undef => "undef",
            Self::Integer(_) | Self::Unsigned(_) | Self::Real(_) => "a number",
            Self::Bytes(_) => "a string",
            Self::List(_) => "an array reference",
            Self::Pairs(_) => "a hash reference",
            Self::Object(Object::Easy(_)) => "an Easy",
            Self::Object(Object::Multi(_)) => "a Multi",
            Self::Object(Object::Share(_)) => "a Share",
            Self::Object(Object::Form(_)) => "a Form",
            Self::Object(Object::Url(_)) => "a URL object",
            Self::Held(held) => match held.shape() {
                Shape::Plain => "a string",
                Shape::Scalar => "a scalar reference",
                Shape::Array => "an array reference",
                Shape::Hash => "a hash reference",
                Shape::Code => "a code reference",
                Shape::Handle => "a file handle",
                Shape::Object => "an object of another class",
            },
        }
    }
}

impl<'a> From<&'a [u8]> for Value<'a> {
    fn from(bytes: &'a [u8]) -> Self {
        Self::Bytes(bytes.into())
    }
}

impl<'a> From<&'a str> for Value<'a> {
    fn from(text: &'a str) -> Self {
        text.as_bytes().into()
    }
}

impl From<Vec<u8>> for Value<'_> {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Bytes(bytes.into())
    }
}

impl From<Held> for Value<'_> {
    fn from(held: Held) -> Self {
        Self::Held(held)
    }
}

impl<'a, T: Into<Value<'a>>> From<Option<T>> for Value<'a> {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Undef, Into::into)
    }
}

impl<'a, T: Into<Value<'a>>> FromIterator<T> for Value<'a> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::List(items.into_iter().map(Into::into).collect())
    }
}

macro_rules! from_integer {
    ($($type:ty),*) => {$(
        impl From<$type> for Value<'_> {
            fn from(number: $type) -> Self {
                Self::Integer(number as i64)
            }
        }
    )*};
}
from_integer!(i32, u32, i64, usize);
