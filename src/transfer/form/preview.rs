//! A form as bytes, for a mock to look at. libcurl makes them only as it sends them.

use std::fs;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::rc::Rc;

use memchr::memmem;

use super::part::{Content, Part};
use super::{file, Form};
use crate::os::{try_copy, try_extend, try_map};
use crate::transfer::Failure;

impl Form {
    /// The `Content-Type` and the body. No encoder is applied, and a part that can be read only once is left empty.
    pub fn preview(&self) -> Result<[Vec<u8>; 2], Failure> {
        self.refusal().map_or(Ok(()), |why| Err(Failure::refused(why)))?;
        self.check_size()?;
        multipart(&self.parts.borrow(), "form-data", "form-data")
    }
}

fn multipart(parts: &[Rc<Part>], subtype: &str, disposition: &str) -> Result<[Vec<u8>; 2], Failure> {
    let parts = try_map(parts, |part| preview(part, disposition))?;
    let is_unused =
        |boundary: &String| parts.iter().all(|part| memmem::find(part, boundary.as_bytes()).is_none());
    // No data can be made to hold many of these.
    let hash = |serial| BuildHasherDefault::<DefaultHasher>::default().hash_one((serial, &parts));
    let boundary =
        (0u64..).map(|serial| format!("boundary{:016x}", hash(serial))).find(is_unused).unwrap_or_default();
    let mut body = Vec::new();
    for part in parts {
        try_extend(&mut body, &[b"--", boundary.as_bytes(), b"\r\n", &part, b"\r\n"])?;
    }
    try_extend(&mut body, &[b"--", boundary.as_bytes(), b"--\r\n"])?;
    Ok([format!("multipart/{subtype}; boundary={boundary}").into(), body])
}

fn preview(part: &Part, disposition: &str) -> Result<Vec<u8>, Failure> {
    let named_type = part.filename.as_ref().map(|name| file::media_type([name]));
    let mut media_type =
        part.media_type.as_deref().or(named_type).map(|it| try_copy(it.to_bytes())).transpose()?;
    let body = match &part.content {
        Content::Data(data) => try_copy(data)?,
        Content::File(name) => {
            let read = |path| if fs::metadata(path)?.is_file() { fs::read(path) } else { Ok(Vec::new()) };
            file::as_path(name).and_then(read).map_err(|cause| file::failure(name, &cause))?
        }
        Content::Parts { parts, .. } => {
            let [inner_type, body] = multipart(parts, "mixed", "attachment")?;
            media_type = Some(inner_type);
            body
        }
        Content::Read(_) | Content::StandardInput => Vec::new(),
    };
    let mut whole = format!("Content-Disposition: {disposition}").into_bytes();
    for (key, text) in [("name", &part.name), ("filename", &part.filename)] {
        let Some(text) = text else { continue };
        try_extend(&mut whole, &[b"; ", key.as_bytes(), b"="])?;
        for (index, piece) in text.as_bytes().split(|&byte| byte == b'"').enumerate() {
            try_extend(&mut whole, &[if index == 0 { b"\"" } else { b"%22" }, piece])?;
        }
        try_extend(&mut whole, &[b"\""])?;
    }
    media_type.iter().try_for_each(|it| try_extend(&mut whole, &[b"\r\nContent-Type: ", it]))?;
    part.headers.lines().iter().try_for_each(|line| try_extend(&mut whole, &[b"\r\n", line.as_bytes()]))?;
    try_extend(&mut whole, &[b"\r\n\r\n", &body])?;
    Ok(whole)
}
