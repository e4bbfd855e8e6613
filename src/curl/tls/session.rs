//! A connection's TLS session, as OpenSSL has it: what was agreed, and checks that libcurl does not make.

use std::ffi::{c_char, c_int, c_long, c_void};
use std::ptr::{self, NonNull};

use super::openssl::{api, Api, Pointer};
use crate::curl::data::c_text;
use crate::curl::{sys, Handle};

/// The commands behind OpenSSL's macros `SSL_CTX_set_tlsext_status_cb` and its kin.
const SET_STATUS_CALLBACK: c_int = 63;
const SET_STATUS_TYPE: c_int = 65;
const GET_STATUS_RESPONSE: c_int = 70;

const STATUS_TYPE_OCSP: c_long = 1;
const STATUS_GOOD: c_int = 0;
const TLS_1_2: c_int = 0x303;
const COMMON_NAME: c_int = 13;

impl Api {
    /// Has each handshake ask for a stapled OCSP response, and end with `judge`.
    ///
    /// # Safety
    /// `context` is a live `SSL_CTX`.
    pub(super) unsafe fn check_handshakes(&self, context: Pointer) -> bool {
        // SAFETY: the caller's promise, and `judge` has the signature of a status callback.
        unsafe {
            (self.SSL_CTX_ctrl)(context, SET_STATUS_TYPE, STATUS_TYPE_OCSP, ptr::null_mut()) == 1
                && (self.SSL_CTX_callback_ctrl)(context, SET_STATUS_CALLBACK, judge as *const c_void) == 1
        }
    }

    /// Without alternative names, libcurl takes the last common name for the host's, and others the first.
    ///
    /// # Safety
    /// `session` is a live `SSL`.
    unsafe fn has_ambiguous_name(&self, session: Pointer) -> bool {
        // SAFETY: the session owns the certificate, and that its name.
        NonNull::new(unsafe { (self.SSL_get0_peer_certificate)(session) }).is_none_or(|certificate| unsafe {
            let name = (self.X509_get_subject_name)(certificate.as_ptr());
            let after = |index| (self.X509_NAME_get_index_by_NID)(name, COMMON_NAME, index);
            after(after(-1)) >= 0
        })
    }

    /// Whether the server has stapled an OCSP response that calls any certificate revoked or unknown.
    ///
    /// # Safety
    /// `session` is a live `SSL`.
    unsafe fn has_bad_staple(&self, session: Pointer) -> bool {
        let (mut bytes, none) = (ptr::null::<u8>(), ptr::null_mut());
        // SAFETY: the session owns the bytes. The two records are ours, and may be null when they are freed.
        unsafe {
            let length = (self.SSL_ctrl)(session, GET_STATUS_RESPONSE, 0, (&raw mut bytes).cast());
            if length <= 0 || bytes.is_null() {
                return false;
            }
            let response = (self.d2i_OCSP_RESPONSE)(none, &mut bytes, length);
            let basic = if response.is_null() { none } else { (self.OCSP_response_get1_basic)(response) };
            let status = |index| {
                (self.OCSP_single_get0_status)((self.OCSP_resp_get0)(basic, index), none, none, none, none)
            };
            let is_bad =
                basic.is_null() || (0..(self.OCSP_resp_count)(basic)).any(|it| status(it) != STATUS_GOOD);
            (self.OCSP_BASICRESP_free)(basic);
            (self.OCSP_RESPONSE_free)(response);
            is_bad
        }
    }
}

/// OpenSSL calls this once it has the server's certificate, with a staple or without. 0 ends the handshake.
unsafe extern "C" fn judge(session: Pointer, _: Pointer) -> c_int {
    // SAFETY: OpenSSL passes a live `SSL`.
    c_int::from(api().is_some_and(|api| unsafe {
        (api.SSL_version)(session) >= TLS_1_2
            && !api.has_ambiguous_name(session)
            && !api.has_bad_staple(session)
    }))
}

impl Handle {
    /// Only within a callback of a transfer does libcurl have a session to show.
    fn session(&self) -> Option<(&'static Api, Pointer)> {
        let (api, none) = (api()?, ptr::null::<sys::curl_tlssessioninfo>());
        // SAFETY: this info gives a record of the handle's, which with OpenSSL holds null or a live `SSL`.
        let session =
            unsafe { self.read_info(sys::CURLINFO_TLS_SSL_PTR, sys::CURLINFO_PTR, none)?.as_ref()? };
        Some((api, NonNull::new(session.internals)?.as_ptr()))
    }

    /// Whether the handshake is known to have chosen HTTP/2. libcurl itself tells only once a response has come.
    pub fn has_agreed_on_http2(&self) -> bool {
        let (mut name, mut length) = (ptr::null(), 0);
        // SAFETY: the session is live, and owns that many bytes.
        self.session().is_some_and(|(api, session)| unsafe {
            (api.SSL_get0_alpn_selected)(session, &mut name, &mut length);
            length > 0 && std::slice::from_raw_parts(name, length as usize) == b"h2"
        })
    }

    /// The version, the cipher, and the subject and issuer of the certificate, in OpenSSL's words.
    pub fn tls_session(&self) -> Option<[Vec<u8>; 4]> {
        let (api, session) = self.session()?;
        // SAFETY: the session owns all that is read here, and `X509_NAME_oneline` ends its text within the buffer.
        unsafe {
            let certificate = NonNull::new((api.SSL_get0_peer_certificate)(session))?.as_ptr();
            let text = |text| c_text(text).map(|text| text.to_bytes().to_vec());
            let mut buffer = [0 as c_char; 4096];
            let mut name =
                |name| text((api.X509_NAME_oneline)(name, buffer.as_mut_ptr(), buffer.len() as c_int));
            Some([
                text((api.SSL_get_version)(session))?,
                text((api.SSL_CIPHER_get_name)((api.SSL_get_current_cipher)(session)))?,
                name((api.X509_get_subject_name)(certificate))?,
                name((api.X509_get_issuer_name)(certificate))?,
            ])
        }
    }
}
