//! What makes a call fail. libcurl's own failures are not here: they are return codes.

use std::any::Any;
use std::fmt;

use super::Held;
use crate::curl;
use crate::os::NoMemory;

pub type Result<T> = std::result::Result<T, Error>;

pub enum Error {
    /// The caller's mistake, in words.
    Misuse(String),
    NoMemory,
    /// An exception of the host's, on its way back to the host.
    Thrown(Held),
    /// The host is exiting, and carries on with that once the core returns.
    Exit,
}

impl Error {
    pub fn from_panic(panic: &(dyn Any + Send)) -> Self {
        let text = panic.downcast_ref::<String>().map(String::as_str);
        let text = text.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message");
        Self::Misuse(format!("internal error in WWW::Curl: {text}"))
    }
}

impl From<curl::Error> for Error {
    fn from(error: curl::Error) -> Self {
        Self::Misuse(error.0)
    }
}

impl From<NoMemory> for Error {
    fn from(_: NoMemory) -> Self {
        Self::NoMemory
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Misuse(message) => message,
            Self::NoMemory => NoMemory::MESSAGE,
            Self::Thrown(_) => "an exception",
            Self::Exit => "an exit",
        })
    }
}

macro_rules! misuse {
    ($($format:tt)*) => { $crate::host::Error::Misuse($crate::host::message(format_args!($($format)*))) };
}
pub(crate) use misuse;
