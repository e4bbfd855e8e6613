//! libcurl in safe types. Nothing outside this folder calls it.

pub mod activity;
mod callback;
mod connection;
pub mod constants;
mod data;
mod easy;
mod faults;
pub mod gate;
mod heap;
#[cfg(has_hsts)]
mod hsts;
mod info;
mod lazy;
pub mod library;
mod list;
pub mod locks;
mod lookup;
mod mime;
mod multi;
pub mod options;
mod provider;
pub mod scheme;
mod setopt;
mod share;
mod sockets;
pub mod sys;
pub mod text;
pub mod tls;
mod trampolines;
mod url;
mod websocket;

pub use callback::{Callback, Callbacks, HstsEntry};
pub use data::Data;
pub use easy::Handle;
pub use faults::Fault;
pub use list::List;
pub use mime::{Mime, MimeContent, MimePart, MimeReader};
pub use multi::{MultiHandle, Run};
pub use provider::ProviderLoan;
pub use share::{Share, ShareInThread};
pub use sockets::{Closer, Sockets};
pub use url::Url;

use crate::os::NoMemory;

/// What libcurl cannot do, in words. A transfer's own failures are not here: they are return codes.
#[derive(Debug)]
pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

impl From<NoMemory> for Error {
    fn from(_: NoMemory) -> Self {
        Self(NoMemory::MESSAGE.into())
    }
}

fn allocated<T>(pointer: *mut T) -> Result<std::ptr::NonNull<T>> {
    std::ptr::NonNull::new(pointer).ok_or_else(|| Error("libcurl is out of memory".into()))
}
