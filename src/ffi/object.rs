//! Making, copying and freeing objects. The host's pointer to one is a count of its `Rc`.

use std::any::Any;
use std::ffi::c_void;
use std::mem::ManuallyDrop;
use std::ptr;
use std::rc::Rc;

use super::abi::{self, wc_class, wc_ref};
use super::{declared, exports, Reply};
use crate::curl::Url;
use crate::host::{misuse, Object};
use crate::http::{Engine, Options};
use crate::object::{Easy, Multi, Share};
use crate::transfer::Form;

pub fn into_raw<T>(object: Rc<T>) -> *const c_void {
    Rc::into_raw(object).cast()
}

/// # Safety
/// The pointer is to a live object of that class.
pub unsafe fn borrow(class: wc_class, object: *const c_void) -> Object {
    // SAFETY: the caller's promise.
    let (description, inner): (_, Rc<dyn Any>) = unsafe {
        match class {
            abi::WC_EASY => ("an Easy", hold::<Easy>(object)),
            abi::WC_MULTI => ("a Multi", hold::<Multi>(object)),
            abi::WC_SHARE => ("a Share", hold::<Share>(object)),
            abi::WC_FORM => ("a Form", hold::<Form>(object)),
            abi::WC_ENGINE => ("an engine", hold::<Engine>(object)),
            abi::WC_OPTIONS => ("an engine's options", hold::<Options>(object)),
            _ => ("a URL object", hold::<Url>(object)),
        }
    };
    Object { description, inner }
}

/// A count of our own, since the host may free its object during the call.
///
/// # Safety
/// The pointer is to a live object of type `T`.
pub unsafe fn hold<T>(object: *const c_void) -> Rc<T> {
    // SAFETY: the host's count is left with the host.
    Rc::clone(&ManuallyDrop::new(unsafe { Rc::from_raw(object.cast()) }))
}

exports! {
    fn wc_new(class: wc_class, peer: wc_ref, object: *mut *const c_void) {
        *object = match class {
            abi::WC_EASY => into_raw(Easy::new(peer)?),
            abi::WC_MULTI => into_raw(Multi::new()?),
            abi::WC_SHARE => into_raw(Rc::new(Share::new()?)),
            abi::WC_FORM => into_raw(Rc::<Form>::default()),
            _ => into_raw(Rc::new(Url::new()?)),
        };
        Ok(Reply::Nothing)
    }

    fn wc_copy(class: wc_class, original: *const c_void, peer: wc_ref, object: *mut *const c_void) {
        *object = match class {
            abi::WC_EASY => into_raw(hold::<Easy>(original).duplicate(peer)?),
            abi::WC_URL => into_raw(Rc::new(hold::<Url>(original).copy()?)),
            _ => return Err(misuse!("only an Easy or a URL can be copied")),
        };
        Ok(Reply::Nothing)
    }

    #[recovery]
    fn wc_free(class: wc_class, object: *const c_void) {
        let object = borrow(class, object).inner;
        Rc::decrement_strong_count(Rc::as_ptr(&object));
        object.downcast_ref::<Easy>().inspect(|easy| easy.disown());
        Ok(Reply::Nothing)
    }
}

/// Not under the guard, since the host is half made. Nothing here can panic or call the host.
#[no_mangle]
unsafe extern "C" fn wc_for_thread(class: wc_class, object: *const c_void) -> *const c_void {
    // SAFETY: a live object of that class, in the thread that has it.
    let copy = unsafe {
        match class {
            abi::WC_SHARE => hold::<Share>(object).for_thread().map(Rc::new).map(into_raw),
            abi::WC_URL => hold::<Url>(object).copy().ok().map(Rc::new).map(into_raw),
            _ => None,
        }
    };
    copy.unwrap_or(ptr::null())
}
declared!(the_header_declares_the_plain_export: wc_for_thread);
