//! The head of a response, read from the lines that libcurl gives `CURLOPT_HEADERDATA`.
//!
//! The parser crates refuse much that libcurl accepts: HTTP/2's status line, trailers after the
//! empty line, odd bytes in a name, and the heads of other protocols.

use std::borrow::Cow;
use std::mem::take;

use crate::host::{misuse, Result, Value};

/// Far more than libcurl passes on, and far less than a host's keys may hold.
const LONGEST_NAME: usize = 1 << 20;

struct Head<'a> {
    /// The protocol, the code and the message.
    status: Option<[&'a [u8]; 3]>,
    fields: Vec<Field<'a>>,
}

type Field<'a> = (&'a [u8], Cow<'a, [u8]>);

/// Lends `reader` the parts of the last head: the protocol, the code, the message, the values by name
/// in lower case, and the names as they were sent, between spaces.
pub fn parse<T>(text: &[u8], reader: impl FnOnce(Vec<Value>) -> T) -> Result<T> {
    let Head { status, mut fields } = last_head(text);
    let mut names = Vec::with_capacity(16 * fields.len());
    for (name, _) in &fields {
        if name.len() > LONGEST_NAME {
            return Err(misuse!("parse_head takes names of up to {LONGEST_NAME} bytes, not {}", name.len()));
        }
        join(&mut names, name);
    }
    let keys = names.to_ascii_lowercase();
    let mut rest = &keys[..];
    for (name, _) in &mut fields {
        (*name, rest) = (&rest[..name.len()], rest.get(name.len() + 1..).unwrap_or_default());
    }
    let part = |at: usize| status.map(|parts| parts[at]).into();
    Ok(reader(vec![part(0), part(1), part(2), table(fields), names[..].into()]))
}

/// The heads before the last are of redirects, proxies and interim responses.
fn last_head(text: &[u8]) -> Head<'_> {
    let (mut head, mut is_in_field) = (Head { status: None, fields: Vec::with_capacity(16) }, false);
    let mut is_in_head = false;
    for line in text.split(|&byte| byte == b'\n') {
        // A header or a trailer may start as a status line does.
        if !is_in_head && line.starts_with(b"HTTP/") && field(line).is_none() {
            head.status = status(line);
            head.fields.clear();
            (is_in_head, is_in_field) = (true, false);
        } else if !line.first().is_some_and(is_blank) {
            is_in_head &= !matches!(line, b"" | b"\r");
            is_in_field = field(line).map(|field| head.fields.push(field)).is_some();
        } else if let Some((_, value)) = head.fields.last_mut().filter(|_| is_in_field) {
            join(value.to_mut(), trim(line));
        }
    }
    head
}

/// A name that is repeated has a list of values.
fn table(mut fields: Vec<Field<'_>>) -> Value<'_> {
    // The sort is stable, so those stay in order.
    fields.sort_by_key(|field| (field.0.len(), field.0));
    let mut pairs = Vec::with_capacity(2 * fields.len());
    for same in fields.chunk_by_mut(|one, other| one.0 == other.0) {
        pairs.push(same[0].0.into());
        pairs.push(match same {
            [(_, only)] => Value::Bytes(take(only)),
            _ => same.iter_mut().map(|field| Value::Bytes(take(&mut field.1))).collect(),
        });
    }
    Value::Pairs(pairs)
}

fn is_blank(byte: &u8) -> bool {
    matches!(byte, b' ' | b'\t')
}

/// The longest start of `text` whose bytes all fit, and the rest.
fn span(text: &[u8], fits: impl Fn(&u8) -> bool) -> (&[u8], &[u8]) {
    text.split_at(text.iter().position(|byte| !fits(byte)).unwrap_or(text.len()))
}

fn trim(text: &[u8]) -> &[u8] {
    let text = span(text, is_blank).1;
    &text[..text.iter().rposition(|byte| !is_blank(byte) && *byte != b'\r').map_or(0, |last| last + 1)]
}

fn status(line: &[u8]) -> Option<[&[u8]; 3]> {
    let (protocol, rest) = span(line, |byte| !byte.is_ascii_whitespace());
    let (code, rest) = span(span(rest, is_blank).1, u8::is_ascii_digit);
    let message = span(span(rest, is_blank).1, |&byte| byte != b'\r').0;
    (!code.is_empty()).then_some([protocol, code, message])
}

fn field(line: &[u8]) -> Option<Field<'_>> {
    let (name, rest) = span(line, |&byte| byte > b' ' && byte != b':');
    let value = span(rest, is_blank).1.strip_prefix(b":").filter(|_| !name.is_empty())?;
    Some((name, trim(value).into()))
}

fn join(text: &mut Vec<u8>, more: &[u8]) {
    if !text.is_empty() && !more.is_empty() {
        text.push(b' ');
    }
    text.extend_from_slice(more);
}
