//! The values that pass between the core and its host.

use std::any::Any;
use std::borrow::Cow;
use std::ffi::CString;
use std::fmt::Display;
use std::rc::Rc;

use super::{misuse, Error, Held, Result, Shape};
use crate::curl::text::{Objection, Rule};
use crate::curl::Data;
use crate::os::{try_collect, try_copy, try_push};

#[derive(Clone, Default)]
pub enum Value<'a> {
    #[default]
    Undef,
    Integer(i64),
    Unsigned(u64),
    Real(f64),
    Bytes(Cow<'a, [u8]>),
    /// In UTF-8. Only the conversions for the request engine tell these from bytes.
    Characters(Vec<u8>),
    List(Vec<Value<'a>>),
    /// Names and values in turn.
    Pairs(Vec<Value<'a>>),
    Object(Object),
    Held(Held),
    /// Stands for one that there was no memory to copy. Nothing takes it.
    TooLarge,
}

/// One of the core's own objects.
#[derive(Clone)]
pub struct Object {
    /// What to call it in a message, such as "a Form".
    pub description: &'static str,
    pub inner: Rc<dyn Any>,
}

impl Value<'_> {
    /// The error for a value of the wrong kind.
    pub fn unfit(&self, taker: impl Display, wanted: &str) -> Error {
        match self {
            Self::TooLarge => misuse!("there is no memory to copy the value for {taker}"),
            _ => misuse!("{taker} takes {wanted}, not {}", self.describe()),
        }
    }

    pub fn into_bytes(self, taker: impl Display) -> Result<Vec<u8>> {
        match self {
            Self::Bytes(Cow::Owned(bytes)) => Ok(bytes),
            Self::Bytes(bytes) => try_copy(&bytes).map_err(|_| Self::TooLarge.unfit(taker, "")),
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

    pub fn into_object<T: Any>(self, taker: impl Display, wanted: &str) -> Result<Rc<T>> {
        let object =
            if let Self::Object(object) = &self { object.inner.clone().downcast().ok() } else { None };
        object.ok_or_else(|| self.unfit(taker, wanted))
    }

    /// The lines of a list, less the empty ones. Misuse is the outer error, a refusal the inner.
    pub fn into_lines(
        self,
        rule: Rule,
        taker: impl Display,
    ) -> Result<std::result::Result<Vec<CString>, Objection>> {
        let items = match self {
            Self::Undef => Vec::new(),
            Self::List(items) => items,
            other => return Err(other.unfit(taker, "an array reference")),
        };
        let (mut lines, mut objection) = (Vec::new(), None);
        for item in items {
            match item.into_optional_bytes(format_args!("an entry of {taker}"))?.map(|line| rule.apply(line))
            {
                Some(Ok(line)) if !line.is_empty() => try_push(&mut lines, line)?,
                Some(Err(why)) => objection = objection.or(Some(why)),
                _ => {}
            }
        }
        Ok(objection.map_or(Ok(lines), Err))
    }

    pub fn describe(&self) -> &'static str {
        match self {
            Self::Undef => "undef",
            Self::Integer(_) | Self::Unsigned(_) | Self::Real(_) => "a number",
            Self::Bytes(_) | Self::Characters(_) | Self::TooLarge => "a string",
            Self::List(_) => "an array reference",
            Self::Pairs(_) => "a hash reference",
            Self::Object(object) => object.description,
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

impl From<Data> for Value<'_> {
    fn from(data: Data) -> Self {
        match data {
            Data::Missing => Self::Undef,
            Data::TooLarge => Self::TooLarge,
            Data::Integer(number) => Self::Integer(number),
            Data::Real(number) => Self::Real(number),
            Data::Bytes(bytes) => bytes.into(),
            Data::List(items) => items.into_iter().collect(),
            Data::Record(fields) => {
                Self::Pairs(fields.into_iter().flat_map(|(name, it)| [name.into(), it.into()]).collect())
            }
        }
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
        try_collect(items.into_iter().map(Into::into)).map_or(Self::TooLarge, Self::List)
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
