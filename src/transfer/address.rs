//! Where a transfer goes: `CURLOPT_URL`, or the URL object that overrides it.

use std::ffi::CStr;
use std::rc::Rc;

use super::Failure;
use crate::curl::options::Opt;
use crate::curl::scheme::Scheme;
use crate::curl::sys::{self, CURLcode};
use crate::curl::text::Rule;
use crate::curl::{Handle, Url};
use crate::os::{try_c_line, try_extend, NoMemory};

#[derive(Clone, Default)]
pub struct Address {
    /// `CURLOPT_URL`, which libcurl loses to the object.
    text: Rc<Vec<u8>>,
    /// The host may change it at any time, so libcurl is given a copy as each transfer begins.
    object: Option<Rc<Url>>,
    default_scheme: Scheme,
}

impl Address {
    #[inline]
    pub fn note_text(&mut self, option: &Opt, text: Option<&CStr>) -> Result<(), NoMemory> {
        let text = text.map_or(&[][..], CStr::to_bytes);
        match option.id {
            sys::CURLOPT_URL => {
                if Rc::strong_count(&self.text) > 1 {
                    self.text = Rc::default();
                }
                let own = Rc::make_mut(&mut self.text);
                own.clear();
                try_extend(own, &[text])?;
            }
            sys::CURLOPT_DEFAULT_PROTOCOL => self.default_scheme = Scheme::named(text),
            _ => {}
        }
        Ok(())
    }

    pub fn set_object(&mut self, handle: &Handle, object: Option<Rc<Url>>) -> CURLcode {
        self.object = object;
        if self.object.is_none() {
            handle.set_url(None);
            // `CURLOPT_URL` holds again. It goes second, as libcurl 8 clears it along with the object.
            let Ok(text) = try_c_line(&[&self.text]) else { return sys::CURLE_OUT_OF_MEMORY };
            return handle.set_text(sys::CURLOPT_URL, Some(&*text).filter(|text| !text.is_empty()));
        }
        sys::CURLE_OK
    }

    pub fn scheme(&self) -> Scheme {
        let of_object = |url: &Rc<Url>| Scheme::of(&url.get(b"url", 0).ok().flatten().unwrap_or_default());
        match self.object.as_ref().map_or_else(|| Scheme::of(&self.text), of_object) {
            Scheme::Unnamed => self.default_scheme,
            named => named,
        }
    }

    pub fn prepare(&self, handle: &Handle) -> Result<(), Failure> {
        let Some(object) = &self.object else { return Ok(()) };
        let no_memory = |_| Failure::new(sys::CURLE_OUT_OF_MEMORY, "cannot copy CURLOPT_CURLU");
        let copy = object.copy_to_send().map_err(no_memory)?;
        let user = copy.get(b"user", 0).map_err(no_memory)?.unwrap_or_default();
        Rule::Login
            .apply(user)
            .map_err(|why| Failure::refused(format!("CURLOPT_CURLU was refused: its value {why}")))?;
        // libcurl 7 would report any URL that it already has as the effective one.
        handle.set_text(sys::CURLOPT_URL, None);
        handle.set_url(Some(copy));
        Ok(())
    }
}
