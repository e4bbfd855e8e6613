//! Gives each kind of setting to libcurl, and keeps what libcurl then points at.

use std::ffi::{CStr, CString};
use std::ptr;
use std::rc::Rc;

use super::setting::Setting;
use super::Easy;
use crate::form::Form;
use crate::hooks::{Hooks, Log};
use crate::options::{Kind, Opt};
use crate::slist::Slist;
use crate::sys::{self, CURLcode};

impl Easy {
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
                let code = if url.is_none() { self.clear_url_object(option) } else { sys::CURLE_OK };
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

    /// `CURLOPT_URL` holds again. It goes second, as libcurl 8 clears it along with the object.
    fn clear_url_object(&self, option: &Opt) -> CURLcode {
        let text = CString::new(self.config.borrow().url_text.clone()).ok().filter(|text| !text.is_empty());
        let code = self.raw().clear_pointer(option.id);
        self.raw().set_text(sys::CURLOPT_URL, text.as_deref());
        code
    }

    pub(super) fn set_number(&self, option: &'static Opt, number: i64) -> CURLcode {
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

    pub(super) fn set_text(&self, option: &'static Opt, text: Option<&CStr>) -> CURLcode {
        let code = self.gated(|| self.raw().set_text(option.id, text));
        // A text that is too long leaves the option cleared, but adds no HSTS file and takes none away.
        if code == sys::CURLE_OK || option.name != "HSTS" {
            self.config.borrow_mut().note_text(option, text.filter(|_| code == sys::CURLE_OK));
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
