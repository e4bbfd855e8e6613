//! `mock`: an answer that takes the same way as a server's.

use super::receive::LARGEST_HEAD;
use super::{Exchange, Stop};
use crate::curl::sys;
use crate::host::Held;
use crate::http::head::Head;
use crate::http::request::{Request, Source};
use crate::os::try_extend;
use crate::transfer::Failure;

impl Exchange {
    /// Returns whether the mock has answered. If so, `end` is to follow.
    pub fn ask_mock(&self, mock: &Held) -> Result<bool, Stop> {
        let (jar, mut shown) = (self.handle.jar(), self.request.try_clone()?);
        let mut cookies = jar.header_for(&shown.url)?;
        if !cookies.is_empty() {
            shown.headers.values("Cookie").try_for_each(|own| try_extend(&mut cookies, &[b"; ", own]))?;
            shown.headers.remove(&["Cookie"]);
            shown.headers.add(b"Cookie", Some(&cookies))?;
        }
        show_content(&mut shown)?;
        let Some([head, body]) = self.context.services.face.mock(mock, &shown.describe())? else {
            return Ok(false);
        };
        let answer = Head::parse(&head)?;
        if let Some([_, b"599", why]) = answer.status_line() {
            let why = String::from_utf8_lossy(&why[..why.len().min(LARGEST_HEAD)]).into_owned();
            self.answer::<()>(Err(Failure::new(sys::CURLE_RECV_ERROR, why).into()));
            return Ok(true);
        }
        if jar.keeps_cookies() {
            answer.values("set-cookie").try_for_each(|cookie| jar.receive(&shown.url, cookie))?;
        }
        let body = if shown.wants_only_head { &[][..] } else { &body };
        let size = body.len() as i64;
        self.answer((|| {
            head.split_inclusive(|&byte| byte == b'\n').try_for_each(|line| self.receive_header(line))?;
            body.chunks(sys::CURL_MAX_WRITE_SIZE as usize).try_for_each(|piece| self.receive_body(piece))?;
            self.report_progress([size, size, 0, 0])
        })());
        Ok(true)
    }
}

/// Adds what libcurl would add for a request's content.
fn show_content(Request { content, headers, .. }: &mut Request) -> Result<(), Stop> {
    let Some(content) = content else { return Ok(()) };
    if let Source::Form(form) = &content.source {
        let [media_type, body] = form.preview()?;
        headers.add_unless_named("Content-Type", &[b": ", &media_type])?;
        (content.size, content.source) = (Some(body.len() as u64), Source::Bytes(body.into(), None));
    }
    let length = content.size.map(|size| format!("Content-Length: {size}"));
    Ok(headers.add_parts(&[length.as_deref().unwrap_or("Transfer-Encoding: chunked").as_bytes()])?)
}
