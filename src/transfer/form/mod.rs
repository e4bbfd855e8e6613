//! A multipart body, as data. Each transfer builds libcurl's structure from it anew.

mod file;
mod mime;
mod part;
mod preview;

use std::cell::{Cell, RefCell};
use std::path::Path;
use std::rc::Rc;

pub use part::want;

use crate::curl::sys::{self, CURLcode};
use crate::host::{Error, Result, Value};
use crate::os::{check_room, try_push, NoMemory};
use part::{Content, Fault, Part};

#[derive(Default)]
pub struct Form {
    parts: RefCell<Vec<Rc<Part>>>,
    /// Why a part was refused. No transfer may send the form without it.
    refusal: RefCell<Option<String>>,
    /// How many forms deep its parts go.
    depth: Cell<usize>,
    /// How many parts it has at all depths.
    count: Cell<usize>,
}

impl Form {
    pub fn add_part(&self, fields: Vec<Value>) -> Result<()> {
        let part = Part::parse(fields).map_err(|fault| match fault {
            Fault::Misuse(error) => error,
            Fault::Refused(why) => Error::Misuse(why),
        });
        self.push(part?)
    }

    pub fn add_field(&self, name: Value, value: Value) -> Result<CURLcode> {
        self.add_or_refuse(vec!["name".into(), or_empty(name), "data".into(), or_empty(value)], false)
    }

    pub fn add_file(&self, file: Value, name: Value, media_type: Value) -> Result<CURLcode> {
        let fields =
            vec!["file".into(), or_empty(file), "name".into(), or_empty(name), "type".into(), media_type];
        self.add_or_refuse(fields, true)
    }

    /// For the methods whose result old programs ignore.
    fn add_or_refuse(&self, fields: Vec<Value>, dash_is_stdin: bool) -> Result<CURLcode> {
        match Part::parse(fields) {
            Ok(mut part) => {
                if dash_is_stdin && matches!(&part.content, Content::File(path) if path.as_bytes() == b"-") {
                    (part.content, part.filename) = (Content::StandardInput, Some(c"-".into()));
                }
                self.push(part).map(|()| sys::CURLE_OK)
            }
            Err(Fault::Misuse(error)) => Err(error),
            Err(Fault::Refused(why)) => {
                self.refusal.borrow_mut().get_or_insert(why);
                Ok(sys::CURLE_BAD_FUNCTION_ARGUMENT)
            }
        }
    }

    fn push(&self, part: Part) -> Result<()> {
        let (depth, count) = match part.content {
            Content::Parts { depth, count, .. } => (depth, count),
            _ => (0, 0),
        };
        try_push(&mut self.parts.borrow_mut(), Rc::new(part))?;
        self.count.set(self.count.get().saturating_add(count).saturating_add(1));
        self.depth.set(self.depth.get().max(depth));
        Ok(())
    }

    /// A form that is a part of another many times over can stand for more parts than could ever be walked.
    fn check_size(&self) -> std::result::Result<(), NoMemory> {
        /// Roughly what a part takes here and in libcurl, without its content.
        const PART_SIZE: usize = 1024;
        check_room(self.count.get().saturating_mul(PART_SIZE))
    }

    /// Whether it can be sent twice: no part comes from a callback, a pipe or standard input.
    pub fn is_repeatable(&self) -> bool {
        fn is_repeatable(part: &Rc<Part>) -> bool {
            match &part.content {
                Content::Data(_) => true,
                Content::File(path) => file::as_path(path).is_ok_and(Path::is_file),
                Content::Parts { parts, .. } => parts.iter().all(is_repeatable),
                Content::Read(_) | Content::StandardInput => false,
            }
        }
        self.check_size().is_ok() && self.parts.borrow().iter().all(is_repeatable)
    }

    pub fn refusal(&self) -> Option<String> {
        self.refusal.borrow().clone()
    }
}

fn or_empty(value: Value) -> Value {
    match value {
        Value::Undef => "".into(),
        other => other,
    }
}
