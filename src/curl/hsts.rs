//! The callbacks that load and save the HSTS cache.

use std::ffi::{c_char, CString};
use std::ptr;

use super::{Answer, Hooks};
use crate::error::{misuse, Result};
use crate::host::Want;
use crate::options::Hook;
use crate::sys::{self, curl_hstsentry, CURLSTScode};
use crate::text::Rule;
use crate::value::Value;

const TAKER: &str = "the result of CURLOPT_HSTSREADFUNCTION";

pub extern "C" fn read(easy: *mut sys::CURL, entry: &mut curl_hstsentry, hooks: &Hooks) -> CURLSTScode {
    // libcurl also asks for a handle that it is still copying.
    if easy != hooks.raw().as_ptr() {
        return sys::CURLSTS_DONE;
    }
    hooks.guard(sys::CURLSTS_FAIL, |hooks| match hooks.call(Hook::HstsRead, &[], Want::Pairs) {
        Answer::NoCallback | Answer::Failed | Answer::Given(Value::Undef) => sys::CURLSTS_DONE,
        Answer::Given(reply) => {
            hooks.check(fill(entry, reply), sys::CURLE_ABORTED_BY_CALLBACK);
            sys::CURLSTS_OK
        }
    })
}

fn fill(entry: &mut curl_hstsentry, reply: Value) -> Result<()> {
    let Value::Pairs(fields) = reply else { return Err(reply.unfit(TAKER, "a hash reference or undef")) };
    let mut fields = fields.into_iter();
    while let Some((name, value)) = fields.next().zip(fields.next()) {
        let (name, value) = (name.into_bytes(TAKER)?, value.into_optional_bytes(TAKER)?.unwrap_or_default());
        let (target, room): (*mut c_char, _) = match &name[..] {
            b"name" => (entry.name, entry.namelen),
            b"expire" => (entry.expire.as_mut_ptr(), entry.expire.len()),
            b"include_subdomains" => {
                entry.set_includeSubDomains(u32::from(!matches!(&value[..], b"" | b"0")));
                continue;
            }
            _ => return Err(misuse!("{TAKER} has an unknown field '{}'", name.escape_ascii())),
        };
        let text =
            Rule::Line.apply(value).map(CString::into_bytes_with_nul).ok().filter(|text| text.len() <= room);
        let text = text.ok_or_else(|| {
            misuse!("the {} in {TAKER} is too long, or is not one line", name.escape_ascii())
        })?;
        // SAFETY: the target has room for `room` bytes.
        unsafe { ptr::copy_nonoverlapping(text.as_ptr().cast(), target, text.len()) };
    }
    Ok(())
}

/// libcurl calls this as it cleans the handle up, so it goes by the outbox.
pub unsafe extern "C" fn write(
    _: *mut sys::CURL,
    entry: &curl_hstsentry,
    place: &sys::curl_index,
    hooks: &Hooks,
) -> CURLSTScode {
    // SAFETY: both are C strings.
    let (name, expire) = unsafe { (Value::from_c(entry.name), Value::from_c(entry.expire.as_ptr())) };
    let fields =
        [("name", name), ("include_subdomains", entry.includeSubDomains().into()), ("expire", expire)];
    let arguments = [Value::pairs(fields), place.index.into(), place.total.into()];
    hooks.shielded((), |hooks| {
        hooks.later(move |hooks| drop(hooks.call(Hook::HstsWrite, &arguments, Want::Nothing)))
    });
    sys::CURLSTS_OK
}
