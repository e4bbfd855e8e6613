//! `mock`: an answer that takes the same way as a server's.

use super::{Exchange, Stop};
use crate::host::Held;
use crate::http::head::Head;
use crate::http::request::Request;

impl Exchange {
    /// Returns whether the mock has answered. If so, `end` is to follow.
    pub fn ask_mock(&self, mock: &Held) -> Result<bool, Stop> {
        let (jar, mut shown) = (self.handle.jar(), Request::clone(&self.request));
        let mut cookies = jar.pairs_for(&shown.url);
        if !cookies.is_empty() {
            cookies.extend(shown.headers.values("Cookie").map(<[u8]>::to_vec));
            shown.headers.remove(&["Cookie"]);
            shown.headers.add(b"Cookie", Some(&cookies.join(&b"; "[..])))?;
        }
        let Some([head, body]) = self.context.services.face.mock(mock, &shown.describe())? else {
            return Ok(false);
        };
        if jar.keeps_cookies() {
            Head::parse(&head).values("set-cookie").try_for_each(|cookie| jar.receive(&shown.url, cookie))?;
        }
        let body = if shown.method == b"HEAD" { &[][..] } else { &body };
        let size = body.len() as i64;
        self.answer((|| {
            head.split_inclusive(|&byte| byte == b'\n').try_for_each(|line| self.receive_header(line))?;
            self.receive_body(body)?;
            self.report_progress([size, size, 0, 0])
        })());
        Ok(true)
    }
}
