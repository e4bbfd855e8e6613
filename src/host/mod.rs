//! The one way up: what the core may ask of the language above it.

pub mod deferred;
mod error;
mod flag;
mod message;
#[cfg(test)]
pub mod testing;
mod value;

use std::ffi::{c_int, c_void};
use std::rc::Rc;

use once_cell::sync::OnceCell;

pub(crate) use error::misuse;
pub use error::{Error, Result};
pub use flag::Flag;
pub use message::message;
pub use value::{Object, Value};

use crate::curl::{activity, gate, library};

/// A value of the host's that the core keeps alive. Dropping one runs no host code.
pub type Held = Rc<dyn Foreign>;

/// The host's side of one of the core's objects.
pub type Peer = *mut c_void;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    Plain,
    Scalar,
    Array,
    Hash,
    Code,
    Handle,
    Object,
}

/// The conversion asked of the host. The C header describes each, and each [`Action`].
#[derive(Clone, Copy)]
pub enum Want {
    Nothing,
    Integer,
    Number,
    Text,
    AnyText,
    TextOrInteger,
    List,
    Pairs,
    Descriptor,
    Object,
    String,
    Argument,
    Arguments,
    HeldItems,
    Held,
}

pub enum Action<'a> {
    /// With no more than [`MAX_ARGUMENTS`].
    Call(&'a [&'a Value<'a>], Want),
    Write(&'a [u8]),
    Flush,
    Read(usize),
    Tell,
    Seek(i64),
    Fetch,
    Assign(&'a [u8]),
    Recast(Want),
}

pub const MAX_ARGUMENTS: usize = 5;

pub type Reply<'a> = &'a mut dyn FnMut(Value<'static>);

pub trait Foreign {
    fn shape(&self) -> Shape;
    /// What the host knows this value by.
    fn token(&self) -> *mut c_void;
    /// Runs host code: use [`act`], which prepares for that.
    fn act(&self, action: Action, reply: Reply) -> Result<()>;
    /// Whether it is a scalar, or a handle on one.
    fn is_in_memory(&self) -> bool;
    /// The length of a scalar that `append` can extend without running host code.
    fn measure(&self) -> Option<usize>;
    /// Extends a scalar just measured, with room for `capacity` bytes in all. Returns its buffer,
    /// or null, with nothing appended, if there is no memory.
    fn append(&self, bytes: &[u8], capacity: usize) -> *mut u8;
}

pub trait Host: Sync {
    /// Waits as poll(2) does, and runs the host's signal handlers.
    fn wait(&self, descriptors: &mut [libc::pollfd], milliseconds: c_int) -> Result<()>;
    fn warn(&self, error: Error);
    fn doubt(&self, message: &str) -> Result<()>;
    fn standard_input(&self) -> Held;
    fn standard_output(&self) -> Held;
    fn object(&self, peer: Peer) -> Held;
    /// A reference to a new, empty scalar.
    fn scalar(&self) -> Held;
}

static HOST: OnceCell<&'static dyn Host> = OnceCell::new();

pub fn install(host: &'static dyn Host) {
    HOST.get_or_init(|| {
        library::watch_forks();
        host
    });
}

pub fn get() -> &'static dyn Host {
    *HOST.get().expect("no host is installed")
}

/// Runs host code, with no lock held that it could wait for. The deferred calls go first: its targets must be up
/// to date, and it may join a thread, whose interpreter would otherwise make them.
fn yield_to<T>(host_code: impl FnOnce() -> T) -> T {
    deferred::run();
    gate::lift(|| activity::suspend(host_code))
}

pub fn act(target: &Held, action: Action, reply: Reply) -> Result<()> {
    yield_to(|| target.act(action, reply))
}

/// As [`act`], returning the reply.
pub fn ask(target: &Held, action: Action) -> Result<Value<'static>> {
    let mut answer = Value::Undef;
    act(target, action, &mut |value| answer = value)?;
    Ok(answer)
}

pub fn wait(descriptors: &mut [libc::pollfd], milliseconds: c_int) -> Result<()> {
    yield_to(|| get().wait(descriptors, milliseconds))
}

pub fn run_signal_handlers() -> Result<()> {
    wait(&mut [], 0)
}

/// Warns of a doubtful value, once for the place in the host's code that gave it.
pub fn doubt(message: &str) -> Result<()> {
    yield_to(|| get().doubt(message))
}

/// Reports an error that no call is left to raise.
pub fn warn(error: Error) {
    if !matches!(error, Error::Exit) {
        yield_to(|| get().warn(error));
    }
}
