//! The C functions through which libcurl loads and saves its HSTS cache.

use super::sys::{self, curl_hstsentry, CURLSTScode};
use super::{Callback, Data, Handle};

pub extern "C" fn read(easy: *mut sys::CURL, entry: &mut curl_hstsentry, handle: &Handle) -> CURLSTScode {
    let room = [entry.namelen, entry.expire.len()];
    // libcurl also asks for a handle that it is still copying.
    let next = if easy == handle.raw() { handle.enter(|it| it.next_hsts_entry(room)) } else { Some(None) };
    let Some(next) = next else { return sys::CURLSTS_FAIL };
    let Some(next) = next else { return sys::CURLSTS_DONE };
    entry.set_includeSubDomains(next.include_subdomains.into());
    for ((target, text), room) in
        [(entry.name, next.name), (entry.expire.as_mut_ptr(), next.expire)].into_iter().zip(room)
    {
        // SAFETY: the target has room for that many bytes.
        unsafe { target.copy_from_nonoverlapping(text.as_ptr(), room.min(text.count_bytes() + 1)) };
    }
    sys::CURLSTS_OK
}

pub unsafe extern "C" fn write(
    _: *mut sys::CURL,
    entry: &curl_hstsentry,
    place: &sys::curl_index,
    handle: &Handle,
) -> CURLSTScode {
    // SAFETY: both are C strings, and libcurl limits the length of the name.
    let (name, expire) = unsafe { (Data::text(entry.name), Data::text(entry.expire.as_ptr())) };
    let fields =
        [("name", name), ("include_subdomains", Data::number(entry.includeSubDomains())), ("expire", expire)];
    let [index, total] = [place.index, place.total].map(|number| Data::Integer(number as i64));
    match handle.tell(Callback::HstsWrite, 0, || vec![Data::record(fields), index, total]) {
        true => sys::CURLSTS_OK,
        false => sys::CURLSTS_FAIL,
    }
}
