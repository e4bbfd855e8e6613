//! The operating system: fork, signal masks, descriptors, memory and polling.

pub mod descriptor;
pub mod file;
pub mod fork;
mod memory;
pub mod poller;
pub mod signal_mask;
mod stream;

#[cfg_attr(all(target_os = "linux", not(feature = "portable")), path = "linux.rs")]
#[cfg_attr(any(not(target_os = "linux"), feature = "portable"), path = "portable.rs")]
mod system;

pub use fork::Process;
pub use memory::{has_room, try_copy};
pub use stream::Stream;
pub use system::{fault_in, IS_LINUX};

/// Room for bytes that have yet to be read.
pub type Buffer = [std::mem::MaybeUninit<u8>];

/// The result of a system call that returns -1 on failure.
fn check<T: PartialOrd + Default>(result: T) -> std::io::Result<T> {
    (result >= T::default()).then_some(result).ok_or_else(std::io::Error::last_os_error)
}
