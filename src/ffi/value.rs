//! Values, to and from their C form.

use std::ffi::c_void;
use std::{ptr, slice};

use super::abi::{self, wc_ref, wc_value};
use super::{host, object};
use crate::host::{Value, Want};
use crate::os::{has_room, try_copy, try_reserve};

pub fn want(want: Want) -> abi::wc_want {
    match want {
        Want::Nothing => abi::WC_WANT_NOTHING,
        Want::Integer => abi::WC_WANT_INTEGER,
        Want::Number => abi::WC_WANT_NUMBER,
        Want::Text => abi::WC_WANT_TEXT,
        Want::AnyText => abi::WC_WANT_ANY_TEXT,
        Want::TextOrInteger => abi::WC_WANT_TEXT_OR_INTEGER,
        Want::List => abi::WC_WANT_LIST,
        Want::Pairs => abi::WC_WANT_PAIRS,
        Want::Descriptor => abi::WC_WANT_DESCRIPTOR,
        Want::Object => abi::WC_WANT_OBJECT,
        Want::String => abi::WC_WANT_STRING,
        Want::Argument => abi::WC_WANT_ARGUMENT,
        Want::Arguments => abi::WC_WANT_ARGUMENTS,
        Want::HeldItems => abi::WC_WANT_HELD_ITEMS,
        Want::Held => abi::WC_WANT_HELD,
    }
}

/// A copy that owes nothing to the host's memory.
///
/// # Safety
/// The value is as the header describes.
pub unsafe fn take(value: *const wc_value) -> Value<'static> {
    // SAFETY: the caller's promise, which covers the data and the items too.
    unsafe {
        let value = &*value;
        match value.kind {
            abi::WC_INTEGER => Value::Integer(value.integer),
            abi::WC_BYTES => try_copy(items(value)).map_or(Value::TooLarge, Value::from),
            abi::WC_CHARACTERS => try_copy(items(value)).map_or(Value::TooLarge, Value::Characters),
            abi::WC_LIST => take_items(value).map_or(Value::TooLarge, Value::List),
            abi::WC_PAIRS => take_items(value).map_or(Value::TooLarge, Value::Pairs),
            abi::WC_OBJECT => Value::Object(object::borrow(value.integer as _, value.data)),
            abi::WC_HELD => Value::Held(host::retain(value.ref_, value.shape)),
            _ => Value::Undef,
        }
    }
}

/// `None` if there is no memory for them all.
///
/// # Safety
/// As for `take`, and the value is a list.
unsafe fn take_items(list: &wc_value) -> Option<Vec<Value<'static>>> {
    /// For the small allocations that an item needs, now and once it has been read, which cannot fail.
    const SPARE: usize = 128;
    let mut taken = Vec::new();
    try_reserve(&mut taken, list.length)?;
    // SAFETY: the caller's promise.
    let items = unsafe { items::<wc_value>(list) };
    has_room(items.iter().fold(0, |size: usize, item| size.saturating_add(item.length + SPARE)))
        .then_some(())?;
    // SAFETY: the caller's promise.
    for item in items.iter().map(|item| unsafe { take(item) }) {
        taken.push(Some(item).filter(|item| !matches!(item, Value::TooLarge))?);
    }
    Some(taken)
}

/// # Safety
/// As for `take`, and the items are of that type.
pub unsafe fn items<T>(value: &wc_value) -> &[T] {
    if value.length == 0 {
        return &[];
    }
    // SAFETY: the value has that many items.
    unsafe { slice::from_raw_parts(value.data.cast(), value.length) }
}

pub fn blank(kind: abi::wc_kind) -> wc_value {
    let (data, ref_) = (ptr::null(), ptr::null_mut());
    wc_value { kind, shape: abi::WC_SHAPE_PLAIN, integer: 0, real: 0.0, data, length: 0, ref_ }
}

/// The C form of anything but a list. It borrows from `value`.
pub fn flat(value: &Value) -> wc_value {
    match value {
        Value::Integer(integer) => wc_value { integer: *integer, ..blank(abi::WC_INTEGER) },
        Value::Unsigned(bits) => wc_value { integer: *bits as i64, ..blank(abi::WC_UNSIGNED) },
        Value::Real(real) => wc_value { real: *real, ..blank(abi::WC_REAL) },
        Value::Bytes(bytes) => {
            wc_value { data: bytes.as_ptr().cast(), length: bytes.len(), ..blank(abi::WC_BYTES) }
        }
        Value::Characters(text) => wc_value { kind: abi::WC_CHARACTERS, ..flat(&text[..].into()) },
        Value::Held(held) => wc_value { ref_: held.token(), ..blank(abi::WC_HELD) },
        _ => blank(abi::WC_UNDEF),
    }
}

/// The C form of an argument, or of a list's item. The host takes over one that is a list itself.
#[inline]
pub fn item(value: &Value) -> wc_value {
    match value {
        Value::List(_) | Value::Pairs(_) => wc_value { ref_: make(value), ..blank(abi::WC_MADE) },
        other => flat(other),
    }
}

/// A new value of the host's.
pub fn make(value: &Value) -> wc_ref {
    let (kind, items) = match value {
        Value::List(items) => (abi::WC_LIST, items),
        Value::Pairs(items) => (abi::WC_PAIRS, items),
        other => return host::make(&flat(other)),
    };
    let items: Vec<wc_value> = items.iter().map(item).collect();
    host::make(&wc_value { data: items.as_ptr().cast::<c_void>(), length: items.len(), ..blank(kind) })
}
