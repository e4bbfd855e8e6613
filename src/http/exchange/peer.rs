//! What a face that sends its requests verbatim is told of the connection.

use crate::curl::{sys, Handle};
use crate::host::Value;

#[derive(Clone)]
pub struct Peer {
    /// Otherwise the exchange has failed before the head of a response had ended.
    has_answered: bool,
    address: Value<'static>,
    /// The port, how many connections were made, the system's last error, and a proxy's status for CONNECT.
    numbers: [i64; 4],
    has_stalled: bool,
    tls: Option<[Vec<u8>; 4]>,
}

const NUMBERS: [sys::CURLINFO; 4] = [
    sys::CURLINFO_PRIMARY_PORT,
    sys::CURLINFO_NUM_CONNECTS,
    sys::CURLINFO_OS_ERRNO,
    sys::CURLINFO_HTTP_CONNECTCODE,
];

impl Peer {
    fn new(handle: &Handle, has_answered: bool) -> Box<Self> {
        Box::new(Self {
            has_answered,
            address: handle.info(sys::CURLINFO_PRIMARY_IP).map(Value::from).unwrap_or_default(),
            numbers: NUMBERS.map(|info| handle.long_info(info).unwrap_or_default()),
            has_stalled: false,
            tls: None,
        })
    }

    /// As a head ends.
    pub(super) fn answering(handle: &Handle, has_tls: bool) -> Box<Self> {
        let mut peer = Self::new(handle, true);
        peer.tls = has_tls.then(|| handle.tls_session()).flatten();
        peer
    }

    /// As the exchange ends, given what `answering` found, if it came to that.
    pub(super) fn at_end(earlier: Option<Box<Self>>, handle: &Handle, has_stalled: bool) -> Box<Self> {
        let mut peer = earlier.unwrap_or_else(|| Self::new(handle, false));
        let [_, _, error, _] = &mut peer.numbers;
        (*error, peer.has_stalled) =
            (handle.long_info(sys::CURLINFO_OS_ERRNO).unwrap_or_default(), has_stalled);
        peer
    }

    /// `WWW::Curl::Engine` names the parts.
    pub fn describe(&self) -> Value<'_> {
        let flags = [self.has_answered, self.has_stalled].map(|flag| Value::Integer(flag.into()));
        let tls = self.tls.iter().flatten().map(|text| Value::from(&text[..]));
        let numbers = self.numbers.map(Value::from);
        Value::List(flags.into_iter().chain([self.address.clone()]).chain(numbers).chain(tls).collect())
    }
}
