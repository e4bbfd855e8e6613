//! When an option takes effect: at once, or when the transfer that may be reading it has ended.

use super::Easy;
use crate::curl::options::{self, Kind, Opt};
use crate::curl::sys::{self, CURLcode};
use crate::curl::{library, text};
use crate::host::{misuse, Result, Value};
use crate::object::untidy::{self, Manner, Verdict};
use crate::os::try_push;
use crate::transfer::Setting;

impl Easy {
    pub fn setopt(&self, id: i64, value: Value, append: bool) -> Result<CURLcode> {
        self.setopt_as(id, value, append, Manner::Strictly)
    }

    #[inline(always)]
    pub fn setopt_as(&self, id: i64, value: Value, append: bool, manner: Manner) -> Result<CURLcode> {
        let Some(option) = options::by_id(id) else { return Ok(sys::CURLE_UNKNOWN_OPTION) };
        self.revise();
        // Most calls give a number or a short, clean text to an idle handle, with nothing to undo.
        let transfer = &self.transfer;
        let is_simple =
            !transfer.is_started() && !transfer.handle().is_inherited() && !transfer.has_refusals();
        let quick = match (option.kind, &value) {
            (Kind::Long | Kind::Large, &Value::Integer(number)) if is_simple => {
                Some(transfer.set_number(option, number))
            }
            (Kind::Text(rule), Value::Bytes(bytes)) if is_simple && !rule.hides_break(bytes) => {
                text::if_clean(bytes, |text| transfer.set_text(option, Some(text)))
            }
            _ => None,
        };
        let code = quick.map_or_else(|| self.set_value(option, value, append, manner), Ok)?;
        // It is in the table, so this libcurl was built without it.
        Ok(if code == sys::CURLE_UNKNOWN_OPTION { sys::CURLE_NOT_BUILT_IN } else { code })
    }

    #[inline(never)]
    fn set_value(
        &self,
        option: &'static Opt,
        value: Value,
        append: bool,
        manner: Manner,
    ) -> Result<CURLcode> {
        match untidy::setting(option, value, append, manner)? {
            Verdict::Set(setting) => self.set(option, setting),
            Verdict::Ignore(code) => Ok(code),
        }
    }

    #[inline(never)]
    pub fn set(&self, option: &'static Opt, setting: Setting) -> Result<CURLcode> {
        self.adopt()?;
        match self.transfer.accept(option, setting) {
            Setting::Refused(_) => Ok(sys::CURLE_BAD_FUNCTION_ARGUMENT),
            setting if self.transfer.can_apply(option) => {
                self.postponed.borrow_mut().retain(|earlier| earlier.0.id != option.id);
                Ok(self.transfer.apply(option, setting))
            }
            setting => {
                try_push(&mut self.postponed.borrow_mut(), (option, setting))?;
                Ok(sys::CURLE_OK)
            }
        }
    }

    /// As `setopt`, but any failure is an error.
    pub fn insist(&self, id: i64, value: Value) -> Result<()> {
        let option = options::by_id(id).ok_or_else(|| misuse!("this libcurl has no option {id}"))?;
        match (self.setopt(id, value, false)?, self.transfer.refusal(Some(option))) {
            (_, Some(why)) => Err(misuse!("{why}")),
            (sys::CURLE_OK, _) => Ok(()),
            (code, _) => Err(misuse!("{option} was refused: {}", library::easy_strerror(code.into()))),
        }
    }

    pub(super) fn apply_postponed(&self) {
        for (option, setting) in self.postponed.take() {
            if self.transfer.apply(option, setting) == sys::CURLE_OUT_OF_MEMORY {
                self.transfer.accept(option, Setting::Refused(text::NO_MEMORY));
            }
        }
    }
}
