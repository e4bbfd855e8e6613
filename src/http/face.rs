//! The functions that a face lends its engine: what only the host's own modules can do.

use super::arguments::{Argument, Arguments};
use crate::host::{self, misuse, Action, Held, Result, Value, Want};

pub struct Face(Vec<(String, Held)>);

impl Face {
    pub fn new(arguments: Arguments) -> Result<Self> {
        let mut functions = Vec::new();
        arguments.each_pair(|name, value| value.code().map(|code| functions.push((name.into(), code))))?;
        Ok(Self(functions))
    }

    fn call(&self, name: &str, arguments: &[&Value], want: Want) -> Result<Argument<'static>> {
        let function =
            self.0.iter().find(|it| it.0 == name).ok_or_else(|| misuse!("this face has no {name}"))?;
        Ok(Argument { name: &"the face", value: host::ask(&function.1, Action::Call(arguments, want))? })
    }

    /// The arguments of `fetch`, for a reserved job that is about to start.
    pub fn describe(&self, tag: &Option<Held>) -> Result<Arguments> {
        self.call("describe", &[&tag.clone().into()], Want::Arguments)?.items("an array reference")
    }

    /// The text, and the host's own string if it is a long one.
    pub fn encode_json(&self, data: &Value) -> Result<(Vec<u8>, Option<Held>)> {
        let text = self.call("encode_json", &[data], Want::Argument)?;
        let own = text.held();
        Ok((text.bytes()?, own))
    }

    /// How much a file handle has yet to give, if that can be known.
    pub fn bytes_left(&self, file: &Held) -> Result<Option<u64>> {
        if !self.0.iter().any(|function| function.0 == "bytes_left") {
            return Ok(None);
        }
        let count = self.call("bytes_left", &[&file.clone().into()], Want::Integer)?;
        Ok(count.value.integer_or(-1, "bytes_left")?.try_into().ok())
    }

    /// The object that `on_data` and `retry_on` are given.
    pub fn response(&self, reply: &Value, tag: &Option<Held>) -> Result<Value<'static>> {
        Ok(self.call("response", &[reply, &tag.clone().into()], Want::Held)?.value)
    }

    /// The object that `on_progress` is given.
    pub fn request(&self, request: &Value, tag: &Option<Held>) -> Result<Value<'static>> {
        Ok(self.call("request", &[request, &tag.clone().into()], Want::Held)?.value)
    }

    /// Whether `retry_on` returns what the host takes for true.
    pub fn is_true(&self, retry_on: &Held, response: &Value) -> Result<bool> {
        self.call("is_true", &[&retry_on.clone().into(), response], Want::Argument)?.flag()
    }

    /// The head and the body with which `mock` answers, if it does.
    pub fn mock(&self, mock: &Held, request: &Value) -> Result<Option<[Vec<u8>; 2]>> {
        self.call("mock", &[&mock.clone().into(), request], Want::Arguments)?.optional(|answer| {
            let mut parts = answer.items("an array reference")?;
            Ok([
                parts.take(&"the mock's head").text()?.into_printed(),
                parts.take(&"the mock's content").bytes()?,
            ])
        })
    }

    /// A callback that takes the counts of `on_progress`, and nothing at the end. `None` without a terminal.
    pub fn progress_bar(&self) -> Result<Option<Held>> {
        Ok(self.call("progress_bar", &[], Want::Held)?.held())
    }
}
