//! The OpenSSL provider of `CURLOPT_SSLENGINE`. It belongs to a handle, but the connections that the
//! handle makes point at it for as long as they are open.

use std::cell::{Cell, RefCell};
use std::ffi::CStr;
use std::rc::Rc;

use super::sys::{self, CURLcode, CURLoption};
use super::{activity, Fault, Handle};

#[derive(Default)]
pub(super) struct Provider {
    /// The last that was loaded. Neither a reset nor an empty option unloads it.
    name: RefCell<Option<Rc<CStr>>>,
    connections: Cell<usize>,
}

impl Provider {
    pub fn is_in_use(&self) -> bool {
        self.connections.get() > 0
    }

    /// libcurl loads it again for a copy of the handle.
    pub fn copy_from(&self, original: &Self) {
        self.name.replace(original.name.borrow().clone());
    }

    /// A name that fails to load would unload the one that is there.
    pub fn load(&self, name: &CStr, libcurl_call: impl FnOnce() -> CURLcode) -> CURLcode {
        if self.is_in_use() && self.name.borrow().as_deref() != Some(name) {
            return sys::CURLE_SSL_ENGINE_SETFAILED;
        }
        let code = activity::during(libcurl_call);
        if code == sys::CURLE_OK && Fault::OutlivesProvider.is_present() {
            self.name.replace(Some(name.into()));
        }
        code
    }

    /// libcurl loads this one by itself, for a key or a certificate on a token.
    pub fn note_text(&self, option: CURLoption, text: &CStr) {
        let is_identity = matches!(
            option,
            sys::CURLOPT_SSLCERT
                | sys::CURLOPT_SSLKEY
                | sys::CURLOPT_PROXY_SSLCERT
                | sys::CURLOPT_PROXY_SSLKEY
        );
        let is_on_token = || text.to_bytes().get(..7).is_some_and(|it| it.eq_ignore_ascii_case(b"pkcs11:"));
        if is_identity && is_on_token() && Fault::OutlivesProvider.is_present() {
            self.name.borrow_mut().get_or_insert_with(|| c"pkcs11".into());
        }
    }
}

impl Handle {
    /// A certificate that it verifies then points at its provider too, and so may be in no cache.
    pub fn has_provider(&self) -> bool {
        self.provider.name.borrow().is_some()
    }
}

/// Keeps a handle from being cleaned up while one connection needs its provider.
pub struct ProviderLoan(Rc<Handle>);

impl ProviderLoan {
    /// `None` if the handle has no provider.
    pub fn new(handle: &Rc<Handle>) -> Option<Self> {
        let Provider { name, connections } = &handle.provider;
        name.borrow().as_ref()?;
        connections.set(connections.get() + 1);
        Some(Self(handle.clone()))
    }

    /// The connection is closing. The handle must be kept until libcurl has finished with that.
    pub fn end(self) -> Rc<Handle> {
        let connections = &self.0.provider.connections;
        connections.set(connections.get() - 1);
        self.0
    }
}
