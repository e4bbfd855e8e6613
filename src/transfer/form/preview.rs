//! A form as bytes, for a mock to look at. libcurl makes them only as it sends them.

use std::fs;
use std::rc::Rc;

use memchr::memmem;

use super::part::{Content, Part};
use super::{file, Form};
use crate::curl::sys;
use crate::os::{has_room, try_push, try_reserve};
use crate::transfer::Failure;

impl Form {
    /// The `Content-Type` and the body. No encoder is applied, and a part that can be read only once is left empty.
    pub fn preview(&self) -> Result<[Vec<u8>; 2], Failure> {
        self.refusal().map_or(Ok(()), |why| Err(Failure::refused(why)))?;
        multipart(&self.parts.borrow(), "form-data", "form-data")
    }
}

fn no_memory() -> Failure {
    Failure::new(sys::CURLE_OUT_OF_MEMORY, "no memory to show the form to the mock")
}

fn join(pieces: &[&[u8]]) -> Result<Vec<u8>, Failure> {
    let mut joined = Vec::new();
    try_reserve(&mut joined, pieces.iter().map(|piece| piece.len()).sum()).ok_or_else(no_memory)?;
    pieces.iter().for_each(|piece| joined.extend_from_slice(piece));
    Ok(joined)
}

fn multipart(parts: &[Rc<Part>], subtype: &str, disposition: &str) -> Result<[Vec<u8>; 2], Failure> {
    let mut previews = Vec::new();
    for part in parts {
        try_push(&mut previews, preview(part, disposition)?).ok_or_else(no_memory)?;
    }
    // Each becomes three pieces below.
    has_room(previews.len() * 6 * size_of::<&[u8]>()).then_some(()).ok_or_else(no_memory)?;
    let parts = previews;
    let is_unused =
        |boundary: &String| parts.iter().all(|part| memmem::find(part, boundary.as_bytes()).is_none());
    let boundary = (0u64..).map(|serial| format!("boundary{serial:016}")).find(is_unused).unwrap_or_default();
    let (opening, closing) = (format!("--{boundary}\r\n"), format!("--{boundary}--\r\n"));
    let pieces =
        parts.iter().flat_map(|part| [opening.as_bytes(), part, b"\r\n"]).chain([closing.as_bytes()]);
    Ok([format!("multipart/{subtype}; boundary={boundary}").into(), join(&pieces.collect::<Vec<_>>())?])
}

fn preview(part: &Part, disposition: &str) -> Result<Vec<u8>, Failure> {
    let texts = [&part.name, &part.filename, &part.media_type].into_iter().flatten();
    // Each is copied a few times below, and quoting takes many bytes for one.
    if !has_room(32 * texts.map(|text| text.count_bytes()).sum::<usize>() + 4 * part.headers.size()) {
        return Err(no_memory());
    }
    let named_type = part.filename.as_ref().map(|name| file::media_type([name]));
    let mut media_type = part.media_type.as_deref().or(named_type).map(|it| it.to_bytes().to_vec());
    let body = match &part.content {
        Content::Data(data) => join(&[data])?,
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
    let mut head = format!("Content-Disposition: {disposition}").into_bytes();
    for (key, text) in [("name", &part.name), ("filename", &part.filename)] {
        let Some(text) = text else { continue };
        let quoted = text.as_bytes().split(|&byte| byte == b'"').collect::<Vec<_>>().join(&b"%22"[..]);
        head.extend([b"; ", key.as_bytes(), b"=\"", &quoted, b"\""].concat());
    }
    head.extend(media_type.map(|it| [b"\r\nContent-Type: ", &it[..]].concat()).unwrap_or_default());
    head.extend(part.headers.lines().iter().flat_map(|line| [b"\r\n", line.as_bytes()].concat()));
    join(&[&head, b"\r\n\r\n", &body])
}
