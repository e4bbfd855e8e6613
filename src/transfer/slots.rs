//! Tells libcurl which of our functions to call.

use std::ffi::c_void;
use std::ptr;

use super::{connection, log, protocol, transfer, Hooks};
use crate::options::Hook;
use crate::sys::{self, CURLcode};

impl Hooks {
    /// Points a new, reset or copied handle at these hooks.
    pub fn install_all(&self) {
        // SAFETY: the buffer has libcurl's size, and these hooks outlive the handle.
        unsafe {
            self.raw().set_pointer(sys::CURLOPT_ERRORBUFFER, self.errbuf.get());
            self.raw().set_pointer(sys::CURLOPT_SSL_CTX_DATA, self);
        }
        for hook in Hook::all().filter(|&hook| self.needs(hook)) {
            self.install(hook);
        }
    }

    /// For a copied handle, which still has every pointer of its original's.
    pub fn reinstall_all(&self, original: &Self) {
        if original.is_watching.get() {
            self.raw().set_long(sys::CURLOPT_NOPROGRESS, 1);
        }
        self.install_all();
        Hook::all().filter(|&hook| !self.needs(hook)).for_each(|hook| _ = self.install(hook));
    }

    pub fn always_needs(hook: Hook) -> bool {
        matches!(hook, Hook::Write | Hook::Read | Hook::Seek | Hook::Sockopt | Hook::CloseSocket)
    }

    pub fn needs(&self, hook: Hook) -> bool {
        let has_function = |hook| self.function(hook).is_some();
        match hook {
            _ if Self::always_needs(hook) => true,
            Hook::Header | Hook::Debug => has_function(hook) || self.data(hook).is_some(),
            Hook::Progress | Hook::Xferinfo => {
                self.is_watching.get() || has_function(Hook::Progress) || has_function(Hook::Xferinfo)
            }
            _ => has_function(hook),
        }
    }

    /// In FTP and some other protocols, libcurl waits by itself and calls only the progress function.
    pub fn watch_for_signals(&self, is_wanted: bool) {
        if self.is_watching.replace(is_wanted) != is_wanted {
            self.raw().set_long(sys::CURLOPT_NOPROGRESS, (!is_wanted).into());
            self.install(Hook::Xferinfo);
        }
    }

    /// Sets or clears libcurl's side of a hook, to match the host's.
    pub fn install(&self, hook: Hook) -> CURLcode {
        let hook = if hook == Hook::Progress { Hook::Xferinfo } else { hook };
        let (function_option, data_option) = hook.ids();
        let is_needed = self.needs(hook);
        // libcurl sends headers to the write function for as long as they have data.
        let data = if is_needed || hook != Hook::Header { ptr::from_ref(self) } else { ptr::null() };
        // SAFETY: each function has the signature that its option asks for, and takes these hooks,
        // which outlive the handle. Connections outlive it, so `link` sets the data for closing.
        unsafe {
            if hook != Hook::CloseSocket {
                self.raw().set_pointer(data_option, data);
            }
            self.raw().set_pointer(function_option, if is_needed { function(hook) } else { ptr::null() })
        }
    }
}

fn function(hook: Hook) -> *const c_void {
    match hook {
        Hook::Write => transfer::write as _,
        Hook::Header => transfer::header as _,
        Hook::Interleave => transfer::interleave as _,
        Hook::Read => transfer::read as _,
        Hook::Seek => transfer::seek as _,
        Hook::Xferinfo | Hook::Progress => transfer::progress as _,
        Hook::Trailer => transfer::trailer as _,
        Hook::Debug => log::debug as _,
        Hook::Prereq => connection::prereq as _,
        Hook::Sockopt => connection::sockopt as _,
        Hook::OpenSocket => connection::open_socket as _,
        Hook::CloseSocket => connection::close_socket as _,
        Hook::ChunkBegin => protocol::chunk_begin as _,
        Hook::ChunkEnd => protocol::chunk_end as _,
        Hook::Fnmatch => protocol::fnmatch as _,
        Hook::SshKey => protocol::ssh_key as _,
        Hook::SshHostKey => protocol::ssh_host_key as _,
        #[cfg(has_hsts)]
        Hook::HstsRead => super::hsts::read as _,
        #[cfg(has_hsts)]
        Hook::HstsWrite => super::hsts::write as _,
        #[cfg(not(has_hsts))]
        Hook::HstsRead | Hook::HstsWrite => ptr::null(),
    }
}
