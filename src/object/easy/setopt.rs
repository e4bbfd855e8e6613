//! When an option takes effect: at once, or when the transfer that may be reading it has ended.

use super::setting::Setting;
use super::Easy;
use crate::error::{misuse, Result};
use crate::options::{self, Hook, Kind, Opt};
use crate::sys::{self, CURLcode};
use crate::value::Value;
use crate::{library, text};

impl Easy {
    #[inline(always)]
    pub fn setopt(&self, id: i64, value: Value, append: bool) -> Result<CURLcode> {
        let Some(option) = options::by_id(id) else { return Ok(sys::CURLE_UNKNOWN_OPTION) };
        self.revise();
        // Most calls give a number or a short, clean text to an idle handle, with nothing to undo.
        let is_simple = !self.hooks.is_linked()
            && !self.born.get().is_inherited()
            && self.config.borrow().refusals.is_empty();
        let quick = match (option.kind, &value) {
            (Kind::Long | Kind::Large, &Value::Integer(number)) if is_simple => {
                Some(self.set_number(option, number))
            }
            (Kind::Text(rule), Value::Bytes(bytes)) if is_simple && !rule.hides_break(bytes) => {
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
}
