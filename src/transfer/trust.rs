//! Whether a handle's CA file may come from the cache in `curl::tls`.

use std::ffi::CStr;
use std::rc::Rc;

use crate::curl::options::Opt;
use crate::curl::sys::{self, CURLoption};
use crate::curl::{tls, Handle};
use crate::os::file;

#[derive(Clone, Default)]
pub struct Trust {
    /// Unset, cleared or named.
    file: Option<Option<Rc<CStr>>>,
    /// The options whose present values leave the work to libcurl.
    vetoes: Vec<CURLoption>,
    /// Fixed at the first transfer with TLS, since a change would keep connections from being reused.
    was_verbose: Option<bool>,
    is_verbose: bool,
    follows_redirects: bool,
}

impl Trust {
    #[inline]
    pub fn note_number(&mut self, option: CURLoption, value: i64) {
        match option {
            sys::CURLOPT_SSL_VERIFYPEER | sys::CURLOPT_CA_CACHE_TIMEOUT => self.veto(option, value == 0),
            // This needs the store even when a resumed session has no certificate to verify.
            sys::CURLOPT_SSL_VERIFYSTATUS => self.veto(option, value != 0),
            sys::CURLOPT_VERBOSE => self.is_verbose = value != 0,
            sys::CURLOPT_FOLLOWLOCATION => self.follows_redirects = value != 0,
            _ => {}
        }
    }

    #[inline]
    pub fn note_text(&mut self, option: &Opt, value: Option<&CStr>) {
        match option.id {
            sys::CURLOPT_CAINFO => self.file = Some(value.map(file::keep_name)),
            // libcurl fails on that, unless it has a blob.
            sys::CURLOPT_CAPATH => self.veto(option.id, value.is_some_and(CStr::is_empty)),
            // Not every libcurl gives the blob to the handles that it makes for DoH.
            sys::CURLOPT_DOH_URL => self.veto(option.id, value.is_some()),
            _ => {}
        }
    }

    /// Before the blob is set.
    pub fn note_blob(&mut self, handle: &Handle, option: CURLoption, is_set: bool) {
        if option == sys::CURLOPT_CAINFO_BLOB {
            self.veto(option, is_set);
            handle.set_cached_ca_file(None);
        }
    }

    fn veto(&mut self, option: CURLoption, applies: bool) {
        self.vetoes.retain(|&other| other != option);
        self.vetoes.extend(applies.then_some(option));
    }

    pub fn prepare(&mut self, handle: &Handle, may_start_with_tls: bool) {
        if handle.has_provider() {
            handle.set_number(sys::CURLOPT_CA_CACHE_TIMEOUT, 0);
            self.note_number(sys::CURLOPT_CA_CACHE_TIMEOUT, 0);
        }
        // Otherwise libcurl copes by itself with any TLS that comes all the same.
        if may_start_with_tls || self.follows_redirects || handle.has_cached_ca_file() {
            // A log should show the file that libcurl trusts.
            let is_logged = *self.was_verbose.get_or_insert(self.is_verbose);
            let file = self.file.clone().unwrap_or_else(|| tls::default_ca_file().map(Rc::from));
            handle.set_cached_ca_file(file.filter(|_| self.vetoes.is_empty() && !is_logged));
        }
    }
}
