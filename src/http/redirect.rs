//! Every rule about redirects: which are followed, how far, and what goes along.

use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::exchange::Stop;
use super::head::Head;
use super::headers::CREDENTIALS;
use super::options::Options;
use super::request::Request;
use crate::curl::sys;
use crate::host::message;
use crate::os::try_push;
use crate::transfer::Failure;

/// Where there is no `max_redirects`. A login may well pass the same URL twice, with a cookie the second time.
const MOST_REVISITS: usize = 30;
const LONGEST_CHAIN: u64 = 1000;

/// Where a response leads, if it is to be followed.
pub fn location<'a>(head: &'a Head, options: &Options) -> Option<&'a [u8]> {
    let is_redirect = options.redirects.are_followed && matches!(head.status()?, 300..=303 | 305..=399);
    head.get("location").filter(|location| is_redirect && !location.is_empty())
}

/// The redirects that a job has followed.
#[derive(Default)]
pub struct Trail {
    /// A hash of each URL.
    visits: Vec<u64>,
    revisits: usize,
}

impl Trail {
    pub fn len(&self) -> usize {
        self.visits.len()
    }

    /// The request that follows a response with that `location`.
    pub fn follow(
        &mut self,
        request: &Request,
        status: u16,
        location: &[u8],
        options: &Options,
    ) -> Result<Request, Stop> {
        let mut next = Request { url: request.url.join(location)?, ..request.try_clone()? };
        let scheme = next.url.scheme();
        if !options.curl.allows_redirect(scheme).unwrap_or(next.url.is_http()) || scheme.is_empty() {
            let url = next.url.without_login()?;
            let why = message(format_args!("a redirect to {} is not followed", url.escape_ascii()));
            return Err(Failure::new(sys::CURLE_UNSUPPORTED_PROTOCOL, why).into());
        }
        self.count(next.url.as_bytes(), options.redirects.limit)?;

        next.origin = next.url.origin()?;
        if next.origin == request.origin {
            next.url = next.url.inherit_login(&request.url)?;
        } else {
            next.headers.remove(&["Host"]);
            next.login
                .retain(|(option, _)| options.redirects.keep_credentials && option.id != sys::CURLOPT_PORT);
            if !options.redirects.keep_credentials {
                next.headers.remove(&CREDENTIALS);
            }
        }
        if options.redirects.set_referer {
            let referer = request.url.without_login()?;
            next.headers.remove(&["Referer"]);
            next.headers.add(b"Referer", referer.split(|&byte| byte == b'#').next())?;
        }

        let keeps_post = |bit: u32| options.redirects.keep_post & i64::from(bit) != 0;
        let becomes_get = match (status, &request.method[..]) {
            (301, b"POST") => !keeps_post(sys::CURL_REDIR_POST_301),
            (302, b"POST") => !keeps_post(sys::CURL_REDIR_POST_302),
            (303, b"POST") => !keeps_post(sys::CURL_REDIR_POST_303),
            (status, method) => status == 303 && method != b"HEAD",
        };
        if becomes_get {
            (next.method, next.content) = (b"GET".into(), None);
            next.headers.remove_content();
        }
        Ok(next)
    }

    fn count(&mut self, url: &[u8], limit: Option<u64>) -> Result<(), Failure> {
        let (visit, most) =
            (BuildHasherDefault::<DefaultHasher>::default().hash_one(url), limit.unwrap_or(LONGEST_CHAIN));
        self.revisits += usize::from(limit.is_none() && self.visits.contains(&visit));
        try_push(&mut self.visits, visit)?;
        match self.visits.len() as u64 {
            _ if self.revisits > MOST_REVISITS => Err("the redirects go in a loop".into()),
            count if count > most => Err(format!("Maximum ({most}) redirects followed")),
            _ => Ok(()),
        }
        .map_err(|why| Failure::new(sys::CURLE_TOO_MANY_REDIRECTS, why))
    }
}
