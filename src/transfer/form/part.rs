//! One part of a form, checked as it is added.

use std::ffi::CString;
use std::rc::Rc;

use super::{file, Form};
use crate::curl::text::{Objection, Rule, LONGEST_TEXT};
use crate::curl::List;
use crate::host::{misuse, Error, Held, Value, Want};
use crate::os::{try_c_string, try_collect, NoMemory};

/// libcurl walks nested parts by recursion.
const MAX_DEPTH: usize = 16;

const ENCODERS: [&str; 5] = ["binary", "8bit", "7bit", "base64", "quoted-printable"];

pub enum Content {
    Data(Vec<u8>),
    File(CString),
    Read(Held),
    StandardInput,
    Parts { parts: Vec<Rc<Part>>, depth: usize, count: usize },
}

pub struct Part {
    pub content: Content,
    pub name: Option<CString>,
    pub filename: Option<CString>,
    pub media_type: Option<CString>,
    pub encoder: Option<CString>,
    pub headers: Rc<List>,
    pub size: Option<i64>,
}

pub enum Fault {
    Misuse(Error),
    Refused(String),
}

impl From<Error> for Fault {
    fn from(error: Error) -> Self {
        Self::Misuse(error)
    }
}

impl From<NoMemory> for Fault {
    fn from(shortage: NoMemory) -> Self {
        Self::Misuse(shortage.into())
    }
}

pub fn want(field: &[u8]) -> Want {
    match field {
        b"read" => Want::Held,
        b"headers" => Want::List,
        b"parts" => Want::Object,
        b"size" => Want::Integer,
        _ => Want::Text,
    }
}

impl Part {
    /// From names and values in turn. An undefined value counts as not given.
    pub fn parse(fields: Vec<Value>) -> Result<Self, Fault> {
        if fields.len() % 2 != 0 {
            return Err(misuse!(
                "add_part takes pairs of a name and a value, not an odd number of arguments"
            )
            .into());
        }
        let mut contents = Vec::new();
        let (mut name, mut filename, mut media_type, mut encoder, mut size) = (None, None, None, None, None);
        let mut headers = Vec::new();
        let mut fields = fields.into_iter();
        while let Some((field, value)) = fields.next().zip(fields.next()) {
            let field = field.into_bytes("a field name of add_part")?;
            let field = String::from_utf8_lossy(&field[..field.len().min(80)]).into_owned();
            let taker = format!("a part's {field}");
            let refuse = |objection: Objection| Fault::Refused(format!("{taker} {objection}"));
            let text = |value: Value, rule: Rule| -> Result<_, Fault> {
                match value.into_optional_bytes(&taker)? {
                    Some(text) if text.len() > LONGEST_TEXT => Err(refuse("has more than 8,000,000 bytes")),
                    text => text.map(|text| rule.apply(text).map_err(refuse)).transpose(),
                }
            };
            match field.as_str() {
                "data" => contents.extend(value.into_optional_bytes(&taker)?.map(Content::Data)),
                "file" => contents.extend(text(value, Rule::Local)?.map(Content::File)),
                "read" => contents.extend(value.into_callback(&taker)?.map(Content::Read)),
                "parts" => contents.extend(nested(value, &taker)?),
                "name" => {
                    name = text(value, Rule::Local)?.map(|it| quote_breaks(it.as_bytes())).transpose()?
                }
                "filename" => {
                    filename = text(value, Rule::Local)?.map(|it| quote_breaks(it.as_bytes())).transpose()?
                }
                "type" => media_type = text(value, Rule::Header)?.filter(|text| !text.is_empty()),
                "encoder" => encoder = text(value, Rule::Line)?.map(known_encoder).transpose()?,
                "headers" => headers = value.into_lines(Rule::Header, &taker)?.map_err(refuse)?,
                "size" => size = Some(value.integer_or(-1, &taker)?).filter(|&size| size >= 0),
                _ => return Err(misuse!("add_part has no field '{field}'").into()),
            }
            // Two are enough to refuse it.
            contents.truncate(2);
        }
        let Ok([content]) = <[Content; 1]>::try_from(contents) else {
            return Err(misuse!("a part takes exactly one of data, file, read and parts").into());
        };
        if let (Content::File(path), None) = (&content, &filename) {
            let base = path.as_bytes().rsplit(|&byte| byte == b'/').next().unwrap_or_default();
            filename = Some(quote_breaks(base)?);
        }
        let names_type = |line: &CString| {
            line.as_bytes().get(..13).is_some_and(|start| start.eq_ignore_ascii_case(b"content-type:"))
        };
        if let (Content::File(path), None, false) = (&content, &media_type, headers.iter().any(names_type)) {
            media_type = Some(file::media_type(filename.iter().chain([path])).into());
        }
        Ok(Self { content, name, filename, media_type, encoder, headers: List::new(headers)?.into(), size })
    }
}

/// The parts that another form has now. A copy, so a form cannot come to contain itself.
fn nested(value: Value, taker: &str) -> Result<Option<Content>, Fault> {
    let form = match value {
        Value::Undef => return Ok(None),
        other => other.into_object::<Form>(taker, "a Form or an array of hashes")?,
    };
    if let Some(why) = form.refusal() {
        return Err(Fault::Refused(why));
    }
    let depth = form.depth.get() + 1;
    if depth > MAX_DEPTH {
        return Err(misuse!("parts nest at most {MAX_DEPTH} deep").into());
    }
    let parts = try_collect(form.parts.borrow().iter().cloned())?;
    Ok(Some(Content::Parts { parts, depth, count: form.count.get() }))
}

fn known_encoder(name: CString) -> Result<CString, Error> {
    if ENCODERS.iter().any(|known| name.as_bytes().eq_ignore_ascii_case(known.as_bytes())) {
        return Ok(name);
    }
    Err(misuse!("a part's encoder is one of {}, not {name:?}", ENCODERS.join(", ")))
}

/// As browsers do. libcurl does it only for HTTP, only since 7.81, and only by default.
fn quote_breaks(name: &[u8]) -> Result<CString, NoMemory> {
    let quoted = name.iter().flat_map(|byte| match byte {
        b'\r' => b"%0D",
        b'\n' => b"%0A",
        other => std::slice::from_ref(other),
    });
    Ok(try_c_string(try_collect(quoted.copied())?)?.unwrap_or_default())
}
