//! Reads the host's arguments. A value of the wrong kind is an error that names what it was given for.

use std::borrow::Cow;
use std::ffi::OsString;
use std::fmt::Display;
use std::os::unix::ffi::OsStringExt;
use std::path::{self, Path};
use std::rc::Rc;
use std::time::Duration;

use super::Options;
use crate::host::{self, misuse, Action, Error, Held, Result, Shape, Value, Want};
use crate::os::{try_collect, try_map, try_push};

/// About 24 days: what libcurl can count in milliseconds on every system.
const LONGEST_TIME: Duration = Duration::from_millis(i32::MAX as u64);

/// More than any option's name has, and far more than any system takes for a file's.
const LONGEST_NAME: usize = 64 << 10;

pub struct Arguments(std::vec::IntoIter<Value<'static>>);

/// One value. Converting it may run host code.
pub struct Argument<'a> {
    pub name: &'a dyn Display,
    pub value: Value<'static>,
}

/// A string of the host's, in one of its two forms.
pub enum Text {
    Bytes(Vec<u8>),
    Characters(Vec<u8>),
}

impl Arguments {
    pub fn new(values: Vec<Value<'static>>) -> Self {
        Self(values.into_iter())
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    pub fn take<'a>(&mut self, name: &'a dyn Display) -> Argument<'a> {
        Argument { name, value: self.0.next().unwrap_or_default() }
    }

    pub fn options(&mut self) -> Result<Rc<Options>> {
        self.take(&"").value.into_object("the engine", "its options")
    }

    pub fn tag(&mut self) -> Option<Held> {
        self.take(&"").held()
    }

    pub fn id(&mut self) -> Result<i64> {
        self.take(&"").value.integer_or(0, "a job's id")
    }

    pub fn ids(mut self) -> Result<Vec<i64>> {
        try_map(0..self.0.len(), |_| self.id())
    }

    /// Reads the rest as pairs of name and value.
    pub fn each_pair(mut self, mut reader: impl FnMut(&str, Argument) -> Result<()>) -> Result<()> {
        while !self.is_empty() {
            let name = self.take(&"an option's name");
            if matches!(name.shape(), Some(Shape::Array | Shape::Hash)) {
                let given = name.value.describe();
                return Err(misuse!(
                    "options come in pairs of name and value, such as json => DATA, and {given} is no name"
                ));
            }
            let name = name.text()?.into_stored();
            let name = &name[..name.len().min(LONGEST_NAME)];
            let name = std::str::from_utf8(name).map_or_else(|_| String::from_utf8_lossy(name), Cow::from);
            if self.is_empty() {
                return Err(misuse!("options come in pairs of name and value, and {name} has no value"));
            }
            reader(&name, self.take(&name))?;
        }
        Ok(())
    }
}

impl Argument<'_> {
    pub fn is_undef(&self) -> bool {
        matches!(self.value, Value::Undef)
    }

    /// `None` for undef, and otherwise what `read` makes of it.
    pub fn optional<T>(self, read: impl FnOnce(Self) -> Result<T>) -> Result<Option<T>> {
        (!self.is_undef()).then(|| read(self)).transpose()
    }

    pub fn unfit(&self, wanted: &str) -> Error {
        self.value.unfit(self.name, wanted)
    }

    pub fn held(&self) -> Option<Held> {
        let Value::Held(held) = &self.value else { return None };
        Some(held.clone())
    }

    pub fn shape(&self) -> Option<Shape> {
        self.held().map(|held| held.shape())
    }

    pub fn convert(self, want: Want) -> Result<Self> {
        let Value::Held(held) = &self.value else { return Ok(self) };
        Ok(Self { value: host::ask(held, Action::Recast(want))?, ..self })
    }

    fn text_as(self, wanted: &str) -> Result<Text> {
        let converted = self.convert(Want::String)?;
        match converted.value {
            Value::Bytes(bytes) => Ok(Text::Bytes(bytes.into_owned())),
            Value::Characters(text) => Ok(Text::Characters(text)),
            Value::Integer(number) => Ok(Text::Bytes(number.to_string().into())),
            _ => Err(converted.unfit(wanted)),
        }
    }

    pub fn text(self) -> Result<Text> {
        self.text_as("a string")
    }

    /// Content, which has no room for a character above 255.
    pub fn bytes(self) -> Result<Vec<u8>> {
        let name = self.name;
        self.text_as("bytes")?.into_bytes().map_err(|_| misuse!("{name} has wide characters: encode it"))
    }

    /// What `parse` makes of its text.
    pub fn parsed<T>(self, wanted: &str, parse: impl FnOnce(&str) -> Option<T>) -> Result<T> {
        let (name, text) = (self.name, self.text_as(wanted)?.into_stored());
        let parsed = std::str::from_utf8(&text).ok().and_then(|text| parse(text.trim()));
        let shown = || String::from_utf8_lossy(&text[..text.len().min(LONGEST_NAME)]);
        parsed.ok_or_else(|| misuse!("{name} takes {wanted}, not '{}'", shown()))
    }

    pub fn flag(self) -> Result<bool> {
        match self.value {
            Value::Undef => Ok(false),
            Value::Integer(number) => Ok(number != 0),
            _ => Ok(!matches!(&self.text_as("a true or false value")?.into_stored()[..], b"" | b"0")),
        }
    }

    pub fn count(self) -> Result<u64> {
        if let Value::Integer(number @ 0..) = self.value {
            return Ok(number as u64);
        }
        let is_whole = |number: &f64| *number >= 0.0 && number.fract() == 0.0;
        self.parsed("a whole number", |text| text.parse().ok().filter(is_whole).map(|number| number as u64))
    }

    /// `None` for 0, which is no limit.
    pub fn seconds(self) -> Result<Option<Duration>> {
        let seconds = match self.value {
            Value::Integer(number @ 0..) => number as f64,
            _ => {
                self.parsed("a number of seconds", |text| text.parse().ok().filter(|&it: &f64| it >= 0.0))?
            }
        };
        Ok((seconds > 0.0).then(|| Duration::from_secs_f64(seconds.min(LONGEST_TIME.as_secs_f64()))))
    }

    pub fn code(self) -> Result<Held> {
        self.held().filter(|held| held.shape() == Shape::Code).ok_or_else(|| self.unfit("a code reference"))
    }

    /// The name as Perl's `open` would take it, made absolute so that a later `chdir` does not move it.
    pub fn path(self) -> Result<Rc<Path>> {
        let (name, text) = (self.name, self.text_as("a file name")?.into_stored());
        if text.is_empty() || text.contains(&0) {
            return Err(misuse!("{name} takes a file name, not '{}'", text.escape_ascii()));
        }
        if text.len() > LONGEST_NAME {
            return Err(misuse!("{name} takes a file name, not a text of {} bytes", text.len()));
        }
        let path = path::absolute(OsString::from_vec(text));
        Ok(path.map_err(|error| misuse!("{name}: cannot find the current directory: {error}"))?.into())
    }

    /// The items of an array.
    pub fn items(self, wanted: &str) -> Result<Arguments> {
        let converted = self.convert(Want::Arguments)?;
        let Value::List(items) = converted.value else { return Err(converted.unfit(wanted)) };
        Ok(Arguments::new(items))
    }

    /// The pairs of an array in their order, or of a hash by name. `want` is how to convert them.
    pub fn pairs(self, want: Want) -> Result<Vec<(Text, Value<'static>)>> {
        let converted = self.convert(want)?;
        let (name, is_hash) = (converted.name, matches!(converted.value, Value::Pairs(_)));
        let (Value::List(items) | Value::Pairs(items)) = converted.value else {
            return Err(converted.unfit("a hash or array reference"));
        };
        if items.len() % 2 != 0 {
            return Err(misuse!("{name} takes pairs of name and value"));
        }
        let (mut pairs, mut items) = (Vec::new(), Arguments::new(items));
        while !items.is_empty() {
            try_push(
                &mut pairs,
                (items.take(&format_args!("a name in {name}")).text()?, items.take(name).value),
            )?;
        }
        if is_hash {
            pairs.sort_unstable_by(|one, other| one.0.utf8_bytes().cmp(other.0.utf8_bytes()));
        }
        Ok(pairs)
    }

    /// Gives `reader` the value, or each item if it is an array.
    pub fn each(self, mut reader: impl FnMut(Argument) -> Result<()>) -> Result<()> {
        if self.shape() != Some(Shape::Array) {
            return reader(self);
        }
        let (name, items) = (self.name, self.items("an array reference")?);
        items.0.into_iter().try_for_each(|value| reader(Argument { name, value }))
    }
}

impl Text {
    /// As Perl holds it, and as its own system calls would pass it on.
    fn stored(&self) -> &[u8] {
        let (Self::Bytes(stored) | Self::Characters(stored)) = self;
        stored
    }

    pub fn into_stored(self) -> Vec<u8> {
        let (Self::Bytes(stored) | Self::Characters(stored)) = self;
        stored
    }

    fn utf8_bytes(&self) -> impl Iterator<Item = u8> + '_ {
        let is_latin_1 = matches!(self, Self::Bytes(_));
        self.stored().iter().flat_map(move |&byte| match is_latin_1 && !byte.is_ascii() {
            true => [0xC0 | byte >> 6, byte & 0xBF].into_iter().take(2),
            false => [byte, 0].into_iter().take(1),
        })
    }

    pub fn into_utf8(self) -> Result<Vec<u8>> {
        match &self {
            Self::Bytes(bytes) if !bytes.is_ascii() => Ok(try_collect(self.utf8_bytes())?),
            _ => Ok(self.into_stored()),
        }
    }

    /// One byte for each character, or else the UTF-8 as the error.
    pub fn into_bytes(self) -> std::result::Result<Vec<u8>, Vec<u8>> {
        match self {
            Self::Bytes(bytes) => Ok(bytes),
            Self::Characters(text) if text.iter().any(|&byte| byte > 0xC3) => Err(text),
            Self::Characters(mut text) => {
                let mut lead = 0;
                text.retain_mut(|byte| {
                    let is_lead = *byte >= 0xC0;
                    (lead, *byte) = (*byte, if *byte < 0x80 { *byte } else { lead << 6 | *byte & 0x3F });
                    !is_lead
                });
                Ok(text)
            }
        }
    }

    /// Bytes if it can be, and otherwise UTF-8, as `print` would write it.
    pub fn into_printed(self) -> Vec<u8> {
        self.into_bytes().unwrap_or_else(|text| text)
    }
}
