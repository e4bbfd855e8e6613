//! The operating system: fork, signal masks, descriptors, memory and polling.

pub mod descriptor;
pub mod file;
pub mod fork;
mod locked;
mod memory;
pub mod poller;
pub mod reserve;
pub mod signal_mask;
mod stream;

#[cfg_attr(all(target_os = "linux", not(feature = "portable")), path = "linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), feature = "portable"), path = "portable.rs")]
mod system;

use std::ffi::c_void;
use std::mem::MaybeUninit;

pub use fork::Process;
pub use locked::Locked;
pub use memory::*;
pub use stream::Stream;
pub use system::{fault_in, IS_LINUX};

/// Room for bytes that have yet to be read.
pub type Buffer = [MaybeUninit<u8>];

/// A handle for `dlsym` on the shared object that has this function, which then stays loaded for good.
/// Null, which is the program's own scope, if the function is the program's.
pub fn library_of(function: *const c_void) -> *mut c_void {
    let mut info = MaybeUninit::<libc::Dl_info>::zeroed();
    // SAFETY: dladdr fills the record or leaves its name null, and dlopen loads nothing new.
    unsafe {
        libc::dladdr(function, info.as_mut_ptr());
        libc::dlopen(info.assume_init().dli_fname, libc::RTLD_LAZY | libc::RTLD_NOLOAD)
    }
}

/// The result of a system call that returns -1 on failure.
fn check<T: PartialOrd + Default>(result: T) -> std::io::Result<T> {
    (result >= T::default()).then_some(result).ok_or_else(std::io::Error::last_os_error)
}
