//! libcurl's callbacks: the pair of options behind each, and the trait that receives them.

use std::any::Any;
use std::ffi::{c_int, CStr, CString};
use std::os::fd::RawFd;

use super::lazy::Lazy;
use super::options::id_of;
use super::sys::CURLoption;
use super::{Closer, Data};
use crate::os::Buffer;

/// What a `Handle` calls. A method returns what libcurl expects of that callback, or `None` to fail.
pub trait Callbacks {
    /// For `Write`, `Header` and `Interleave`.
    fn receive(&self, callback: Callback, data: &[u8]) -> Option<usize>;
    fn read(&self, buffer: &mut Buffer) -> Option<usize>;
    fn seek(&self, offset: i64, whence: c_int) -> Option<c_int>;
    fn progress(&self, counts: [i64; 4]) -> Option<c_int>;
    fn trailers(&self) -> Option<Vec<CString>>;
    /// `kind` is the family, the type and the protocol.
    fn open_socket(&self, arguments: Vec<Data>, kind: [c_int; 3]) -> Option<RawFd>;
    /// What is to close a new socket, if not a plain `close`.
    fn closer(&self, socket: RawFd) -> Option<Closer>;
    /// `Some(None)` after the last entry. `room` is for the name and the date, with their NULs.
    #[cfg_attr(not(has_hsts), allow(dead_code))]
    fn next_hsts_entry(&self, room: [usize; 2]) -> Option<Option<HstsEntry>>;
    /// For any other callback that returns a number.
    fn ask(&self, callback: Callback, arguments: Vec<Data>) -> Option<i64>;
    /// Whether there is memory to `tell` or `log` so many bytes. If not, the host hears of that instead.
    fn can_defer(&self, size: usize) -> bool;
    /// For `Debug` and `HstsWrite`. libcurl makes this call and the next from anywhere, even under a lock.
    fn tell(&self, callback: Callback, arguments: Vec<Data>);
    fn log(&self, text: &[u8]);
    fn cannot_load_ca_file(&self, path: &CStr);
    fn panicked(&self, panic: &(dyn Any + Send));
}

#[derive(Default)]
pub struct HstsEntry {
    pub name: CString,
    pub expire: CString,
    pub include_subdomains: bool,
}

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Callback {
    Write,
    Header,
    Read,
    Seek,
    Debug,
    Xferinfo,
    Progress,
    Trailer,
    Prereq,
    Sockopt,
    OpenSocket,
    CloseSocket,
    ChunkBegin,
    ChunkEnd,
    Fnmatch,
    SshKey,
    SshHostKey,
    HstsRead,
    HstsWrite,
    Interleave,
}

/// In the order of the enum.
const CALLBACKS: [(Callback, &str, &str); 20] = [
    (Callback::Write, "WRITEFUNCTION", "WRITEDATA"),
    (Callback::Header, "HEADERFUNCTION", "HEADERDATA"),
    (Callback::Read, "READFUNCTION", "READDATA"),
    (Callback::Seek, "SEEKFUNCTION", "SEEKDATA"),
    (Callback::Debug, "DEBUGFUNCTION", "DEBUGDATA"),
    (Callback::Xferinfo, "XFERINFOFUNCTION", "XFERINFODATA"),
    (Callback::Progress, "PROGRESSFUNCTION", "XFERINFODATA"),
    (Callback::Trailer, "TRAILERFUNCTION", "TRAILERDATA"),
    (Callback::Prereq, "PREREQFUNCTION", "PREREQDATA"),
    (Callback::Sockopt, "SOCKOPTFUNCTION", "SOCKOPTDATA"),
    (Callback::OpenSocket, "OPENSOCKETFUNCTION", "OPENSOCKETDATA"),
    (Callback::CloseSocket, "CLOSESOCKETFUNCTION", "CLOSESOCKETDATA"),
    (Callback::ChunkBegin, "CHUNK_BGN_FUNCTION", "CHUNK_DATA"),
    (Callback::ChunkEnd, "CHUNK_END_FUNCTION", "CHUNK_DATA"),
    (Callback::Fnmatch, "FNMATCH_FUNCTION", "FNMATCH_DATA"),
    (Callback::SshKey, "SSH_KEYFUNCTION", "SSH_KEYDATA"),
    (Callback::SshHostKey, "SSH_HOSTKEYFUNCTION", "SSH_HOSTKEYDATA"),
    (Callback::HstsRead, "HSTSREADFUNCTION", "HSTSREADDATA"),
    (Callback::HstsWrite, "HSTSWRITEFUNCTION", "HSTSWRITEDATA"),
    (Callback::Interleave, "INTERLEAVEFUNCTION", "INTERLEAVEDATA"),
];

impl Callback {
    /// Without these, libcurl would use C's streams, or sockets and headers would go unseen.
    pub const ALWAYS_INSTALLED: [Self; 6] =
        [Self::Write, Self::Header, Self::Read, Self::Seek, Self::Sockopt, Self::CloseSocket];

    pub fn all() -> impl Iterator<Item = Self> {
        CALLBACKS.iter().map(|row| row.0)
    }

    pub(super) fn by_function(name: &str) -> Option<Self> {
        CALLBACKS.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub(super) fn by_data(name: &str) -> Option<Self> {
        CALLBACKS.iter().find(|row| row.2 == name).map(|row| row.0)
    }

    /// The first of the callbacks that share this one's data option.
    pub fn data_owner(self) -> Self {
        match self {
            Self::Progress => Self::Xferinfo,
            Self::ChunkEnd => Self::ChunkBegin,
            other => other,
        }
    }

    pub fn data_name(self) -> &'static str {
        CALLBACKS[self as usize].2
    }

    /// The ids of the function option and the data option. Both are 0 if libcurl lacks them.
    pub(super) fn ids(self) -> (CURLoption, CURLoption) {
        static IDS: Lazy<[(CURLoption, CURLoption); CALLBACKS.len()]> =
            Lazy::new(|| CALLBACKS.map(|row| id_of(row.1).zip(id_of(row.2)).unwrap_or_default()));
        IDS[self as usize]
    }
}

#[test]
fn the_table_follows_the_enum() {
    assert!(Callback::all().enumerate().all(|(index, callback)| callback as usize == index));
}
