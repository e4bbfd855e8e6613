//! Gives each kind of setting to libcurl, and to the part of the transfer that must know of it.

use std::ffi::{CStr, CString};
use std::rc::Rc;
use std::time::Duration;

use super::address::Address;
use super::body::Body;
use super::marked::MarkedFiles;
use super::trust::Trust;
use super::{Form, Transfer};
use crate::curl::options::{Kind, Opt};
use crate::curl::sys::{self, CURLcode, CURLoption};
use crate::curl::text::Objection;
use crate::curl::{Callback, List, ShareInThread, Url};
use crate::host::{Held, Value};
use crate::os::try_copy;

/// A value that has been checked against its option. A clone shares its text, its list or its bytes.
#[derive(Clone)]
pub enum Setting {
    Number(i64),
    Text(Option<Rc<CString>>),
    List {
        list: Rc<List>,
        append: bool,
    },
    Bytes(Option<Rc<Vec<u8>>>),
    Held(Option<Held>),
    /// Clears a callback or its data, and leaves the other unused until either is set again.
    Silence,
    Form(Option<Rc<Form>>),
    Share(Option<Rc<ShareInThread>>),
    Url(Option<Rc<Url>>),
    /// There is nothing to give libcurl but the news that the host's side of a callback has changed.
    Nothing,
    /// No transfer may start until the option is set again.
    Refused(Objection),
}

impl Setting {
    pub fn text(text: Option<CString>) -> Self {
        Self::Text(text.map(Rc::new))
    }
}

#[derive(Clone, Default)]
pub struct Settings {
    pub address: Address,
    pub body: Body,
    pub trust: Trust,
    pub marked: MarkedFiles,
    pub mode: Mode,
    private: Option<Rc<Vec<u8>>>,
    refusals: Vec<(&'static Opt, Objection)>,
}

/// The options that bear on how a transfer is run.
#[derive(Clone, Copy, Default)]
pub struct Mode {
    pub max_connections: Option<i64>,
    pub timeout: Duration,
    pub http_version: i64,
    pub upload_buffer: Option<i64>,
    pub has_buffer_size: bool,
    pub is_rate_limited: bool,
    pub shows_progress: bool,
    pub connects_only: bool,
    pub matches_wildcards: bool,
    pub forbids_reuse: bool,
    pub transfers_text: bool,
    pub converts_newlines: bool,
    pub waits_to_multiplex: bool,
}

impl Mode {
    #[inline]
    fn note_number(&mut self, option: CURLoption, value: i64) {
        match option {
            sys::CURLOPT_MAXCONNECTS => self.max_connections = Some(value),
            sys::CURLOPT_TIMEOUT => self.timeout = Duration::from_secs(value.unsigned_abs()),
            sys::CURLOPT_TIMEOUT_MS => self.timeout = Duration::from_millis(value.unsigned_abs()),
            sys::CURLOPT_HTTP_VERSION => self.http_version = value,
            sys::CURLOPT_UPLOAD_BUFFERSIZE => self.upload_buffer = Some(value),
            sys::CURLOPT_BUFFERSIZE => self.has_buffer_size = true,
            sys::CURLOPT_MAX_RECV_SPEED_LARGE => self.is_rate_limited = value != 0,
            sys::CURLOPT_NOPROGRESS => self.shows_progress = value == 0,
            sys::CURLOPT_CONNECT_ONLY => self.connects_only = value != 0,
            sys::CURLOPT_WILDCARDMATCH => self.matches_wildcards = value != 0,
            sys::CURLOPT_TRANSFERTEXT => self.transfers_text = value != 0,
            sys::CURLOPT_CRLF => self.converts_newlines = value != 0,
            sys::CURLOPT_PIPEWAIT => self.waits_to_multiplex = value != 0,
            sys::CURLOPT_FORBID_REUSE => self.forbids_reuse = value != 0,
            _ => {}
        }
    }
}

impl Transfer {
    /// Takes the part of a setting that libcurl never sees, which can change at any time. Returns
    /// what is left for `apply`.
    pub fn accept(&self, option: &'static Opt, setting: Setting) -> Setting {
        let mut settings = self.settings.borrow_mut();
        // What was refused is still missing from a list that grows.
        if !matches!(setting, Setting::List { append: true, .. }) {
            settings.refusals.retain(|refusal| refusal.0.id != option.id);
        }
        match setting {
            Setting::Refused(why) => settings.refusals.push((option, why)),
            Setting::Held(value) => {
                self.set_slot(option.kind, value);
                return Setting::Nothing;
            }
            Setting::Silence => {
                self.silence(option.kind);
                return Setting::Nothing;
            }
            _ => {}
        }
        setting
    }

    /// Whether libcurl can take a new value for the option now.
    pub fn can_apply(&self, option: &Opt) -> bool {
        match option.kind {
            _ if !self.is_running() => true,
            // libcurl may have seen that there is a function, and be about to call it.
            Kind::Function(it) | Kind::Data(it) => it != Callback::Trailer && self.needs(it),
            Kind::Log => true,
            _ if self.handle.is_inherited() || self.relies_on(option.id) => false,
            // libcurl holds these while it writes a request, but not while it reads a response.
            _ if matches!(option.id, sys::CURLOPT_CUSTOMREQUEST | sys::CURLOPT_ACCEPT_ENCODING) => {
                matches!(self.calling(), Some(Callback::Header | Callback::Write))
            }
            _ => option.is_live,
        }
    }

    pub fn apply(&self, option: &'static Opt, setting: Setting) -> CURLcode {
        let (handle, settings) = (&self.handle, || self.settings.borrow_mut());
        match (setting, option.kind) {
            (Setting::Number(number), _) => self.set_number(option, number),
            (Setting::Text(text), _) => self.set_text(option, text.as_ref().map(|text| text.as_c_str())),
            (Setting::List { list, append }, _) => match handle.list(option.id).filter(|_| append) {
                Some(old) => old
                    .joined(&list)
                    .map_or(sys::CURLE_OUT_OF_MEMORY, |all| handle.set_list(option.id, all.into())),
                None => handle.set_list(option.id, list),
            },
            (Setting::Bytes(bytes), Kind::Body) => settings().body.set_bytes(handle, bytes),
            (Setting::Bytes(bytes), Kind::Blob) => {
                settings().trust.note_blob(handle, option.id, bytes.is_some());
                handle.set_blob(option.id, bytes.as_ref().map(|bytes| &bytes[..]))
            }
            (Setting::Bytes(bytes), _) => {
                settings().private = bytes;
                sys::CURLE_OK
            }
            (Setting::Form(form), _) => settings().body.set_form(handle, option, form),
            (Setting::Share(share), _) => self.set_share(share),
            (Setting::Url(url), _) => settings().address.set_object(handle, url),
            (Setting::Refused(_), _) => sys::CURLE_BAD_FUNCTION_ARGUMENT,
            (_, Kind::Function(it) | Kind::Data(it)) if !Callback::ALWAYS_INSTALLED.contains(&it) => {
                self.install(it)
            }
            (_, Kind::Log) => self.install_log(),
            _ => sys::CURLE_OK,
        }
    }

    #[inline]
    pub fn set_number(&self, option: &Opt, number: i64) -> CURLcode {
        if option.id == sys::CURLOPT_NOPROGRESS {
            self.watch_for_signals(false);
        }
        let code = self.handle.set_number(option.id, number);
        if code == sys::CURLE_OK {
            let Settings { body, trust, marked, mode, .. } = &mut *self.settings.borrow_mut();
            body.note_number(option.id, number);
            trust.note_number(option.id, number);
            marked.note_number(option.id, number);
            mode.note_number(option.id, number);
        }
        code
    }

    #[inline]
    pub fn set_text(&self, option: &Opt, text: Option<&CStr>) -> CURLcode {
        let cookie_file = text.filter(|_| option.id == sys::CURLOPT_COOKIEFILE);
        let stand_in = cookie_file.and_then(|name| self.settings.borrow_mut().marked.for_cookies(name));
        let code = self.handle.set_text_of(option, stand_in.as_deref().or(text));
        // A text that is too long leaves the option cleared.
        let (text, Settings { address, body, trust, marked, .. }) =
            (text.filter(|_| code == sys::CURLE_OK), &mut *self.settings.borrow_mut());
        if address.note_text(option, text).is_err() {
            self.handle.set_text_of(option, None);
            return sys::CURLE_OUT_OF_MEMORY;
        }
        body.note_text(option, text);
        trust.note_text(option, text);
        marked.note_text(option.id, text);
        code
    }

    pub fn mode(&self) -> Mode {
        self.settings.borrow().mode
    }

    pub fn private(&self) -> Value<'static> {
        let copy = |bytes: &Rc<Vec<u8>>| try_copy(bytes).map_or(Value::TooLarge, Value::from);
        self.settings.borrow().private.as_ref().map_or(Value::Undef, copy)
    }

    pub fn has_refusals(&self) -> bool {
        !self.settings.borrow().refusals.is_empty()
    }

    /// Why this option, or else the first that was, has been refused.
    pub fn refusal(&self, wanted: Option<&Opt>) -> Option<String> {
        let refusals = &self.settings.borrow().refusals;
        let (option, why) = refusals.iter().find(|refusal| wanted.is_none_or(|it| it.id == refusal.0.id))?;
        Some(format!("{option} was refused: its value {why}"))
    }
}
