//! Values, to and from their C form.

use std::{ptr, slice};

use super::abi::{self, wc_ref, wc_value};
use super::{host, object};
use crate::host::{Value, Want};
use crate::os::{check_room, try_copy, try_map, NoMemory};

/// More than a reply with the longest body that is copied.
const LARGE_RESULT: usize = 128 << 10;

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

/// # Safety
/// As for `take`, and the value is a list.
unsafe fn take_items(list: &wc_value) -> Result<Vec<Value<'static>>, NoMemory> {
    // SAFETY: the caller's promise.
    try_map(unsafe { items::<wc_value>(list) }, |item| match unsafe { take(item) } {
        Value::TooLarge => Err(NoMemory),
        taken => Ok(taken),
    })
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

/// Room for the C form of lists, had before the host makes any, so that none is left half made.
pub struct Lists(Vec<wc_value>);

impl Lists {
    /// The host cannot take a failure of its own allocator, so its room is tried too.
    #[inline]
    #[allow(clippy::disallowed_methods)]
    pub fn with_room_for<'a>(values: &[&'a Value<'a>]) -> Result<Self, NoMemory> {
        let (mut items, mut host_size) = (Vec::new(), 0);
        let count = values.iter().try_fold(0, |most, value| Ok(measure(value, &mut host_size)?.max(most)))?;
        // This is soon freed, and so may draw on the reserve. A small result is given in a shortage too.
        items.try_reserve_exact(count).map_err(|_| NoMemory)?;
        (host_size > LARGE_RESULT).then(|| check_room(host_size)).transpose()?;
        Ok(Self(items))
    }

    /// The C form of an argument, or of a list's item. The host takes over one that is a list itself.
    #[inline]
    pub fn item(&mut self, value: &Value) -> wc_value {
        match value {
            Value::List(_) | Value::Pairs(_) => wc_value { ref_: self.make(value), ..blank(abi::WC_MADE) },
            other => flat(other),
        }
    }

    fn make(&mut self, value: &Value) -> wc_ref {
        let (kind, items) = match value {
            Value::List(items) => (abi::WC_LIST, items),
            Value::Pairs(items) => (abi::WC_PAIRS, items),
            other => return host::make(&flat(other)),
        };
        let start = self.0.len();
        for item in items {
            let item = self.item(item);
            self.0.push(item);
        }
        let made = host::make(&wc_value {
            data: self.0[start..].as_ptr().cast(),
            length: items.len(),
            ..blank(kind)
        });
        self.0.truncate(start);
        made
    }
}

/// Returns how many items `Lists` holds at once for the value. Adds roughly what the host needs for its lists.
#[inline]
fn measure(value: &Value, host_size: &mut usize) -> Result<usize, NoMemory> {
    const ITEM_SIZE: usize = 128;
    match value {
        Value::TooLarge => Err(NoMemory),
        Value::List(items) | Value::Pairs(items) => items.iter().try_fold(items.len(), |most, item| {
            let length = if let Value::Bytes(bytes) = item { bytes.len() } else { 0 };
            *host_size = host_size.saturating_add(ITEM_SIZE + length);
            Ok(most.max(items.len() + measure(item, host_size)?))
        }),
        _ => Ok(0),
    }
}

/// A new value of the host's.
pub fn make(value: &Value) -> Result<wc_ref, NoMemory> {
    Ok(Lists::with_room_for(&[value])?.make(value))
}
