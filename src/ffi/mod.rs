//! The C ABI. Its rules stand in `www_curl.h`, and are the safety contract of every export.

mod easy;
mod engine;
mod host;
mod library;
mod multi;
mod object;
mod parts;
mod value;

use std::panic::{catch_unwind, AssertUnwindSafe};
use std::ptr;

use crate::host::{deferred, misuse, Error, Result, Value};
use crate::os::{try_collect, NoMemory};
use abi::wc_outcome;

#[allow(non_camel_case_types, non_upper_case_globals, dead_code, clippy::all)]
mod abi {
    include!(concat!(env!("CARGO_MANIFEST_DIR"), "/bindings/www_curl.rs"));
}

enum Reply<'a> {
    Nothing,
    One(Value<'a>),
    Many(Vec<Value<'a>>),
    /// For values that borrow from the export's own variables.
    Made(wc_outcome),
}

fn one<'a>(value: impl Into<Value<'a>>) -> Result<Reply<'a>> {
    Ok(Reply::One(value.into()))
}

fn many<'a, T: Into<Value<'a>>>(values: impl IntoIterator<Item = T>) -> Result<Reply<'a>> {
    Ok(Reply::Many(try_collect(values.into_iter().map(Into::into))?))
}

/// For the methods that returned nothing in 4.17: a code only on failure.
fn failure_only<'a>(code: impl Into<i64>) -> Result<Reply<'a>> {
    Ok(Reply::Many(Some(code.into()).filter(|&code| code != 0).map(Value::from).into_iter().collect()))
}

/// The one panic guard. It also makes the deferred calls, once the call has let go of its objects.
#[inline]
fn guard<'a>(body: impl FnOnce() -> Result<Reply<'a>>) -> wc_outcome {
    let call = || {
        let result = body();
        deferred::run();
        match result {
            Ok(Reply::One(Value::Integer(number))) => {
                wc_outcome { status: abi::WC_NUMBER, number, ref_: ptr::null_mut() }
            }
            other => outcome(other),
        }
    };
    catch_unwind(AssertUnwindSafe(call)).unwrap_or_else(|panic| outcome(Err(Error::from_panic(&*panic))))
}

fn outcome(result: Result<Reply>) -> wc_outcome {
    let (status, value) = match result {
        Ok(Reply::Made(made)) => return made,
        Ok(Reply::One(value)) => (abi::WC_ONE, Some(value)),
        Ok(Reply::Many(values)) if !values.is_empty() => (abi::WC_MANY, Some(Value::List(values))),
        Ok(_) => (abi::WC_NONE, None),
        Err(Error::Misuse(message)) => (abi::WC_MISUSE, Some(message.into_bytes().into())),
        Err(Error::NoMemory) => (abi::WC_MISUSE, Some(NoMemory::MESSAGE.into())),
        Err(Error::Thrown(exception)) => (abi::WC_THROWN, Some(exception.into())),
        Err(Error::Exit) => (abi::WC_EXIT, None),
    };
    match value.as_ref().map_or(Ok(ptr::null_mut()), value::make) {
        Ok(ref_) => wc_outcome { status, number: 0, ref_ },
        Err(NoMemory) => outcome(Err(misuse!("there is no memory to copy the result"))),
    }
}

/// Defines functions that run under the guard, and a test that the header declares each one so.
/// One that is marked `#[recovery]` runs when memory is short too: it frees some, or tells what has failed.
macro_rules! exports {
    ($($(#[$recovery:ident])? fn $name:ident($($argument:ident: $type:ty),* $(,)?) $body:block)*) => {
        $(
            #[no_mangle]
            unsafe extern "C" fn $name($($argument: $type),*) -> $crate::ffi::abi::wc_outcome {
                const MARKS: &[&str] = &[$(stringify!($recovery))?];
                $crate::ffi::guard(|| {
                    // Once the reserve is drawn on, calls that each kept a little more of it would use it up.
                    if MARKS.is_empty() {
                        $crate::os::check_room(0)?;
                    }
                    // SAFETY: the header's rules make each pointer valid for the call.
                    #[allow(unused_unsafe)]
                    unsafe { $body }
                })
            }
        )*
        $crate::ffi::declared!(the_header_declares_the_guarded_exports: $($name),*);
    };
}
use exports;

macro_rules! declared {
    ($test:ident: $($name:ident),*) => {
        /// Two functions make an array only if their signatures agree.
        #[test]
        fn $test() {
            $(
                let [ours, declared] = [$name, $crate::ffi::abi::$name];
                assert_eq!(ours as usize, declared as usize);
            )*
        }
    };
}
use declared;
