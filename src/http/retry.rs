//! What is worth another attempt, and after how long.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::head::{self, Head};
use super::response::Response;
use crate::curl::library;
use crate::curl::sys::{self, CURLcode};

const FIRST_BACKOFF: Duration = Duration::from_millis(250);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

const TRANSIENT: [CURLcode; 11] = [
    sys::CURLE_COULDNT_RESOLVE_PROXY,
    sys::CURLE_COULDNT_RESOLVE_HOST,
    sys::CURLE_COULDNT_CONNECT,
    sys::CURLE_SSL_CONNECT_ERROR,
    sys::CURLE_OPERATION_TIMEDOUT,
    sys::CURLE_SEND_ERROR,
    sys::CURLE_RECV_ERROR,
    sys::CURLE_GOT_NOTHING,
    sys::CURLE_PARTIAL_FILE,
    sys::CURLE_HTTP2,
    sys::CURLE_HTTP2_STREAM,
];

pub fn is_worthwhile(response: &Response) -> bool {
    response.request.as_ref().is_some_and(|request| request.is_idempotent())
        && match &response.failure {
            Some(failure) => TRANSIENT.contains(&failure.code),
            None => matches!(response.head.status(), Some(429 | 503)),
        }
}

/// The wait after that many earlier retries, or `None` if the server asks for too long a one.
pub fn delay(retries: u64, head: &Head) -> Option<Duration> {
    let asked = Some(asked_delay(head).unwrap_or_default()).filter(|&asked| asked <= LONGEST_WAIT)?;
    let half = (FIRST_BACKOFF * (1 << retries.min(16))).min(LONGEST_BACKOFF) / 2;
    // The jitter keeps requests that failed together from coming back together, in forked workers too.
    let jitter = RandomState::new().hash_one(Instant::now()) as f64 / u64::MAX as f64;
    Some(asked.max(half) + half.mul_f64(jitter))
}

fn asked_delay(head: &Head) -> Option<Duration> {
    let after = head.get("retry-after")?;
    // A date is read against the server's own clock, where it gives one.
    let until =
        || date(after)?.duration_since(head.get("date").and_then(date).unwrap_or_else(SystemTime::now)).ok();
    match after {
        [_, ..] if after.iter().all(u8::is_ascii_digit) => {
            Some(Duration::from_secs(head::number(after).unwrap_or(u64::MAX)))
        }
        _ => until(),
    }
}

pub fn date(text: &[u8]) -> Option<SystemTime> {
    Some(UNIX_EPOCH + Duration::from_secs(library::getdate(text).ok()?.try_into().ok()?))
}
