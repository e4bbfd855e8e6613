//! The options that give a request its body.

use std::rc::Rc;

use super::{only_one, Options, Seen};
use crate::host::{self, misuse, Action, Held, Result, Shape, Value, Want};
use crate::http::arguments::Argument;
use crate::http::url;
use crate::transfer::Form;

pub(super) const FORM: &str = "application/x-www-form-urlencoded";

#[derive(Clone)]
pub struct Body {
    pub given: Given,
    /// For a request that has no `Content-Type`.
    pub media_type: Option<&'static str>,
    /// No other type could describe it, so the client's `Content-Type` does not apply.
    pub has_fixed_type: bool,
}

#[derive(Clone)]
pub enum Given {
    /// With the host's own string, if it is a long one.
    Bytes(Rc<Vec<u8>>, Option<Held>),
    Json(Value<'static>),
    File(Held),
    Code(Held),
    Form(Rc<Form>),
    Reader(Reader),
}

/// The callback or the scalar among the `curl_options`, which `Transfer` reads by itself.
#[derive(Clone)]
pub enum Reader {
    Scalar,
    Once,
    /// With `CURLOPT_SEEKFUNCTION` and its data.
    Seekable(Held, Option<Held>),
}

impl Reader {
    /// Returns whether it stands at its start.
    pub fn rewind(&self) -> Result<bool> {
        let Self::Seekable(seek, data) = self else { return Ok(matches!(self, Self::Scalar)) };
        let arguments = [&0.into(), &libc::SEEK_SET.into(), &data.clone().into()];
        Ok(matches!(host::ask(seek, Action::Call(&arguments, Want::Integer))?, Value::Integer(0)))
    }
}

impl Body {
    pub(super) fn posted(bytes: Rc<Vec<u8>>) -> Self {
        Self { given: Given::Bytes(bytes, None), media_type: Some(FORM), has_fixed_type: false }
    }

    /// libcurl gives it a `Content-Type` with its boundary.
    pub(super) fn multipart(form: Rc<Form>) -> Self {
        Self { given: Given::Form(form), media_type: None, has_fixed_type: true }
    }
}

impl Options {
    pub(super) fn set_body(&mut self, name: &str, value: Argument, seen: &mut Seen) -> Result<()> {
        if value.is_undef() {
            self.body.take_if(|_| seen.body.is_none());
            return Ok(());
        }
        let loose = |given, media_type| Body { given, media_type, has_fixed_type: false };
        let (name, body) = match name {
            "json" if matches!(value.value, Value::Object(_)) => return Err(value.unfit("data")),
            "json" => ("json", loose(Given::Json(value.value), Some("application/json"))),
            "form" => {
                ("form", Body { has_fixed_type: true, ..Body::posted(encode_pairs(value, "+")?.into()) })
            }
            "multipart" => {
                ("multipart", Body::multipart(value.value.into_object(name, "a WWW::Curl::Form")?))
            }
            "content" => ("content", loose(content(value)?, Some("application/octet-stream"))),
            // These are an HTTP::Request's, which any of those above replaces.
            _ if matches!(value.shape(), Some(Shape::Array | Shape::Hash | Shape::Scalar)) => {
                return Err(misuse!("the content is a reference, but not to code"))
            }
            _ => {
                let given = content(Argument { name: &"the content", ..value })?;
                self.body = Some(loose(given, (name == "_form_content").then_some(FORM)));
                return Ok(());
            }
        };
        self.body = Some(body);
        only_one(&mut seen.body, name)
    }
}

fn content(value: Argument) -> Result<Given> {
    match value.held().map(|held| (held.shape(), held)) {
        Some((Shape::Code, code)) => Ok(Given::Code(code)),
        Some((Shape::Handle, file)) => Ok(Given::File(file)),
        Some((Shape::Array | Shape::Hash | Shape::Scalar, _)) => {
            Err(value.unfit("bytes, a file handle or code"))
        }
        other => {
            let own = other.filter(|(shape, _)| *shape == Shape::Plain).map(|(_, held)| held);
            Ok(Given::Bytes(value.bytes()?.into(), own))
        }
    }
}

/// A query or a form.
pub(super) fn encode_pairs(value: Argument, space: &str) -> Result<Vec<u8>> {
    let (option, mut encoded) = (value.name, Vec::with_capacity(128));
    for (name, value) in value.pairs(Want::Arguments)? {
        let name = name.into_utf8()?;
        Argument { name: &format_args!("{} in {option}", name.escape_ascii()), value }.each(|value| {
            let value = value.optional(|it| it.text()?.into_utf8())?;
            Ok(url::add_pair(&mut encoded, &name, value.as_deref(), space)?)
        })?;
    }
    Ok(encoded)
}
