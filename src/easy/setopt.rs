//! Gives options to libcurl: at once, or when the transfer that may be reading them has ended.

use std::ffi::{CStr, CString};
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;

use super::setting::Setting;
use super::Easy;
use crate::error::{misuse, Result};
use crate::form::Form;
use crate::hooks::{Hooks, Log};
use crate::options::{self, Hook, Kind, Opt};
use crate::share::{gate, Share};
use crate::slist::Slist;
use crate::sys::{self, CURLcode};
use crate::value::Value;
use crate::{library, text};

impl Easy {
    #[inline(always)]
    pub fn setopt(&self, id: i64, value: Value, append: bool) -> Result<CURLcode> {
        let Some(option) = options::by_id(id) else { return Ok(sys::CURLE_UNKNOWN_OPTION) };
        // Most calls give a number or a short, clean text to an idle handle, with nothing to undo.
        let is_simple = !self.hooks.is_linked()
            && !self.born.get().is_inherited()
            && self.config.borrow().refusals.is_empty();
        let quick = match (option.kind, &value) {
            (Kind::Long | Kind::Large, &Value::Integer(number)) if is_simple => {
                Some(self.set_number(option, number))
            }
            (Kind::Text(_), Value::Bytes(bytes)) if is_simple => {
                text::if_clean(bytes, |text| self.set_text(option, Some(text)))
            }
            _ => None,
        };
        let code = quick.map_or_else(|| self.set_or_postpone(option, value, append), Ok)?;
        // It is in the table, so this libcurl was built without it.
        Ok(if code == sys::CURLE_UNKNOWN_OPTION { sys::CURLE_NOT_BUILT_IN } else { code })
    }

    #[inline(never)]
    fn set_or_postpone(&self, option: &'static Opt, value: Value, append: bool) -> Result<CURLcode> {
        let mut setting = Setting::parse(option, value, append)?;
        self.adopt()?;
        match setting {
            Setting::Refused(why) => {
                let refusals = &mut self.config.borrow_mut().refusals;
                refusals.retain(|refusal| refusal.0.id != option.id);
                refusals.push((option, why));
                return Ok(sys::CURLE_BAD_FUNCTION_ARGUMENT);
            }
            // What was refused is still missing from the list.
            Setting::List { append: true, .. } => {}
            _ => self.config.borrow_mut().refusals.retain(|refusal| refusal.0.id != option.id),
        }
        // The host's side changes at once: libcurl knows it only through the hooks.
        if let Setting::Held(value) = setting {
            self.hooks.set_slot(option.id, value);
            setting = Setting::Nothing;
        }
        if self.hooks.is_running() && !self.is_safe_now(option) {
            self.postponed.borrow_mut().push((option, setting));
            return Ok(sys::CURLE_OK);
        }
        self.postponed.borrow_mut().retain(|earlier| earlier.0.id != option.id);
        Ok(self.apply(option, setting))
    }

    /// As `setopt`, but any failure is an error.
    pub fn insist(&self, id: i64, value: Value) -> Result<()> {
        let option = options::by_id(id).ok_or_else(|| misuse!("this libcurl has no option {id}"))?;
        let code = self.setopt(id, value, false)?;
        match self.config.borrow().refusals.iter().find(|refusal| refusal.0.id == option.id) {
            Some((_, why)) => Err(misuse!("{option} was refused: its value {why}")),
            None if code == sys::CURLE_OK => Ok(()),
            None => {
                let why = library::strerror(sys::curl_easy_strerror, code.into()).into_bytes(option)?;
                Err(misuse!("{option} was refused: {}", String::from_utf8_lossy(&why)))
            }
        }
    }

    fn is_safe_now(&self, option: &Opt) -> bool {
        match option.kind {
            // libcurl may have seen that there is a function, and be about to call it.
            Kind::Function(hook) | Kind::Data(hook) => hook != Hook::Trailer && self.hooks.needs(hook),
            Kind::Log => true,
            _ if self.born.get().is_inherited() => false,
            // libcurl holds these while it writes a request, but not while it reads a response.
            _ if matches!(option.id, sys::CURLOPT_CUSTOMREQUEST | sys::CURLOPT_ACCEPT_ENCODING) => {
                matches!(self.hooks.calling(), Some(Hook::Header | Hook::Write))
            }
            _ => option.is_live,
        }
    }

    pub(super) fn apply_postponed(&self) {
        self.config.borrow_mut().retired.clear();
        for (option, setting) in self.postponed.take() {
            self.apply(option, setting);
        }
    }

    pub(super) fn apply(&self, option: &'static Opt, setting: Setting) -> CURLcode {
        match (setting, option.kind) {
            (Setting::Number(number), _) => self.set_number(option, number),
            (Setting::Text(text), _) => self.set_text(option, text.as_deref()),
            (Setting::List { lines, append }, _) => self.set_list(option, lines, append),
            (Setting::Bytes(bytes), Kind::Body) => self.set_body(bytes),
            (Setting::Bytes(bytes), Kind::Blob) => {
                self.config.borrow_mut().trust.note_blob(option.name, bytes.is_some());
                self.raw().set_blob(option.id, bytes.as_deref())
            }
            (Setting::Bytes(bytes), _) => {
                self.config.borrow_mut().private = bytes;
                sys::CURLE_OK
            }
            (Setting::Form(form), _) => self.set_form(option, form),
            (Setting::Share(share), _) => self.set_share(share),
            (Setting::Url(url), _) => {
                let code = if url.is_none() { self.raw().clear_pointer(option.id) } else { sys::CURLE_OK };
                self.config.borrow_mut().url = url;
                code
            }
            (_, Kind::Function(hook) | Kind::Data(hook)) if !Hooks::always_needs(hook) => {
                self.hooks.install(hook)
            }
            (_, Kind::Log) => self.install_log(),
            _ => sys::CURLE_OK,
        }
    }

    fn set_number(&self, option: &'static Opt, number: i64) -> CURLcode {
        if option.name == "HSTS_CTRL" && number & 1 == 0 && !self.may_drop_hsts() {
            return sys::CURLE_OK;
        }
        if option.id == sys::CURLOPT_NOPROGRESS {
            self.hooks.watch_for_signals(false);
        }
        let code = match option.kind {
            Kind::Large => self.raw().set_large(option.id, number),
            _ => self.raw().set_long(option.id, number),
        };
        if code == sys::CURLE_OK {
            self.config.borrow_mut().note_number(option, number);
            if matches!(option.id, sys::CURLOPT_POSTFIELDSIZE | sys::CURLOPT_POSTFIELDSIZE_LARGE) {
                self.install_body_size();
            }
        }
        code
    }

    fn set_text(&self, option: &'static Opt, text: Option<&CStr>) -> CURLcode {
        let code = self.gated(|| self.raw().set_text(option.id, text));
        // A text that is too long leaves the option cleared.
        let text = text.filter(|_| code == sys::CURLE_OK);
        let mut config = self.config.borrow_mut();
        config.trust.note_text(option.name, text);
        match text {
            _ if option.id == sys::CURLOPT_URL => {
                config.is_plain_http = text.is_some_and(|url| url.to_bytes().starts_with(b"http"))
            }
            Some(file) if option.name == "HSTS" => config.hsts_files.push(file.into()),
            None if option.name == "HSTS" && code == sys::CURLE_OK => config.hsts_files.clear(),
            _ => {}
        }
        code
    }

    fn set_list(&self, option: &Opt, lines: Vec<CString>, append: bool) -> CURLcode {
        let old = self.config.borrow().list(option.id);
        let list = Rc::new(Slist::new(match &old {
            Some(old) if append => [old.lines(), &lines].concat(),
            _ => lines,
        }));
        // SAFETY: `config.lists` keeps the list alive until it is replaced, and then
        // `config.retired` does until the transfer ends.
        let code = unsafe { self.raw().set_pointer(option.id, list.as_ptr()) };
        let mut config = self.config.borrow_mut();
        config.lists.retain(|list| list.0 != option.id);
        config.lists.push((option.id, list));
        config.retired.extend(old.filter(|_| self.hooks.is_running()));
        code
    }

    fn set_body(&self, bytes: Option<Vec<u8>>) -> CURLcode {
        let body = bytes.map(Rc::new);
        // An empty vector points nowhere.
        let pointer = body.as_ref().map_or(ptr::null(), |body| {
            if body.is_empty() {
                c"".as_ptr()
            } else {
                body.as_ptr().cast()
            }
        });
        // SAFETY: `config.body` keeps the bytes alive, and libcurl is told their size below.
        let code = unsafe { self.raw().set_pointer(sys::CURLOPT_POSTFIELDS, pointer) };
        self.config.borrow_mut().body = body;
        self.config.borrow_mut().note_method(sys::CURLOPT_POST, 1);
        self.install_body_size();
        code
    }

    fn install_body_size(&self) {
        let size = self.config.borrow().safe_body_size();
        self.raw().set_large(sys::CURLOPT_POSTFIELDSIZE_LARGE, size);
    }

    /// libcurl is given the form as each transfer begins.
    fn set_form(&self, option: &'static Opt, form: Option<Rc<Form>>) -> CURLcode {
        let is_set = form.is_some();
        let old = std::mem::replace(&mut self.config.borrow_mut().form, form.map(|form| (option, form)));
        if is_set {
            self.config.borrow_mut().posts_body = false;
        } else if old.is_some() {
            // Clearing the form still makes it a POST, so that is undone too.
            self.raw().clear_pointer(sys::CURLOPT_MIMEPOST);
            self.raw().set_long(sys::CURLOPT_POST, 0);
            self.restore_method();
            self.mime.take();
        }
        self.config.borrow_mut().since_form.clear();
        sys::CURLE_OK
    }

    pub(super) fn restore_method(&self) {
        let since_form = self.config.borrow().since_form.clone();
        for (option, value) in since_form {
            self.raw().set_long(option, value);
        }
    }

    fn set_share(&self, share: Option<Arc<Share>>) -> CURLcode {
        self.shares.borrow_mut().chosen = share;
        // A parked connection may be in the old Share's pool.
        if self.hooks.is_linked() {
            return sys::CURLE_OK;
        }
        self.attach_share(false)
    }

    /// Gives libcurl the Share that the host chose or, if `or_private`, else the private one.
    pub(super) fn attach_share(&self, or_private: bool) -> CURLcode {
        let (chosen, private) = (self.shares.borrow().chosen.clone(), self.shares.borrow().private.clone());
        let wanted = match (chosen, private) {
            (Some(chosen), _) => chosen.current().map(Some),
            (None, _) if !or_private => Ok(None),
            (None, Some(private)) => Ok(Some(private)),
            (None, None) => {
                Share::private().map(|share| Some(self.shares.borrow_mut().private.insert(share).clone()))
            }
        };
        let Ok(wanted) = wanted else { return sys::CURLE_OUT_OF_MEMORY };
        let address =
            |share: &Option<Arc<Share>>| share.as_ref().map_or(ptr::null_mut(), |share| share.as_ptr());
        if address(&wanted) == address(&self.shares.borrow().attached) {
            return sys::CURLE_OK;
        }
        // Another thread may be choosing what the Share holds. The private one has no other.
        let is_private = or_private && self.shares.borrow().chosen.is_none();
        // SAFETY: `attached` keeps the Share alive for as long as libcurl has it.
        let attach = || unsafe { self.raw().set_pointer(sys::CURLOPT_SHARE, address(&wanted)) };
        let code = gate::hold(!is_private, || self.gated(attach));
        if code == sys::CURLE_OK {
            let old = std::mem::replace(&mut self.shares.borrow_mut().attached, wanted);
            drop(old);
        }
        code
    }

    pub(super) fn install_log(&self) -> CURLcode {
        if self.hooks.slot(sys::CURLOPT_STDERR).is_none() {
            return self.raw().clear_pointer(sys::CURLOPT_STDERR);
        }
        let Some(log) = self.log.take().or_else(|| Log::open(&self.hooks)) else {
            return sys::CURLE_NOT_BUILT_IN;
        };
        // SAFETY: `self.log` keeps the stream open until the handle is gone.
        let code = unsafe { self.raw().set_pointer(sys::CURLOPT_STDERR, log.as_ptr()) };
        self.log.replace(Some(log));
        code
    }
}
