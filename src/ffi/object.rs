//! Making, copying and freeing objects. The host's pointer to one is a count of its `Rc` or `Arc`.

use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr;
use std::rc::Rc;
use std::sync::Arc;

use super::abi::{self, wc_class, wc_ref};
use super::{declared, exports, Reply};
use crate::easy::Easy;
use crate::error::misuse;
use crate::multi::Multi;
use crate::share::Share;
use crate::url::Url;
use crate::value::Object;

fn into_raw(object: Object) -> *const c_void {
    match object {
        Object::Easy(easy) => Rc::into_raw(easy).cast(),
        Object::Multi(multi) => Rc::into_raw(multi).cast(),
        Object::Share(share) => Arc::into_raw(share).cast(),
        Object::Form(form) => Rc::into_raw(form).cast(),
        Object::Url(url) => Rc::into_raw(url).cast(),
    }
}

/// # Safety
/// The pointer came from `into_raw` for that class, and this takes over its count.
unsafe fn from_raw(class: wc_class, object: *const c_void) -> Object {
    // SAFETY: the caller's promise.
    unsafe {
        match class {
            abi::WC_EASY => Object::Easy(Rc::from_raw(object.cast())),
            abi::WC_MULTI => Object::Multi(Rc::from_raw(object.cast())),
            abi::WC_SHARE => Object::Share(Arc::from_raw(object.cast())),
            abi::WC_FORM => Object::Form(Rc::from_raw(object.cast())),
            _ => Object::Url(Rc::from_raw(object.cast())),
        }
    }
}

/// # Safety
/// The pointer is to a live object of that class.
pub unsafe fn borrow(class: wc_class, object: *const c_void) -> Object {
    // SAFETY: the host's count is left with the host.
    Object::clone(&ManuallyDrop::new(unsafe { from_raw(class, object) }))
}

/// A count of our own, since the host may free its object during the call.
///
/// # Safety
/// The pointer is to a live object of type `T`.
pub unsafe fn hold<T>(object: *const c_void) -> Rc<T> {
    // SAFETY: as in `borrow`.
    Rc::clone(&ManuallyDrop::new(unsafe { Rc::from_raw(object.cast()) }))
}

exports! {
    fn wc_new(class: wc_class, peer: wc_ref, object: *mut *const c_void) {
        *object = into_raw(match class {
            abi::WC_EASY => Object::Easy(Easy::new(peer)?),
            abi::WC_MULTI => Object::Multi(Multi::new()?),
            abi::WC_SHARE => Object::Share(Share::new()?),
            abi::WC_FORM => Object::Form(Rc::default()),
            _ => Object::Url(Rc::new(Url::new()?)),
        });
        Ok(Reply::Nothing)
    }

    fn wc_copy(class: wc_class, original: *const c_void, peer: wc_ref, object: *mut *const c_void) {
        *object = into_raw(match borrow(class, original) {
            Object::Easy(easy) => Object::Easy(easy.duplicate(peer)?),
            Object::Url(url) => Object::Url(Rc::new(url.copy()?)),
            _ => return Err(misuse!("only an Easy or a URL can be copied")),
        });
        Ok(Reply::Nothing)
    }

    fn wc_free(class: wc_class, object: *const c_void) {
        match from_raw(class, object) {
            Object::Easy(easy) => easy.disown(),
            Object::Share(share) => share.disown(),
            _ => {}
        }
        Ok(Reply::Nothing)
    }
}

/// Not under the guard, since the host is half made. Nothing here can panic or call the host.
#[no_mangle]
unsafe extern "C" fn wc_for_thread(class: wc_class, object: *const c_void) -> *const c_void {
    // SAFETY: a live object, in the thread that has it.
    let object = match unsafe { borrow(class, object) } {
        Object::Share(share) => share.for_thread().map(Object::Share),
        Object::Url(url) => url.copy().ok().map(|copy| Object::Url(Rc::new(copy))),
        _ => None,
    };
    object.map_or(ptr::null(), into_raw)
}
declared!(the_header_declares_the_plain_export: wc_for_thread);
