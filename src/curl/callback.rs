//! The callbacks that a host can set, and the pair of options behind each.

use once_cell::sync::Lazy;

use crate::sys::CURLoption;

#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Hook {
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
const HOOKS: [(Hook, &str, &str); 20] = [
    (Hook::Write, "WRITEFUNCTION", "WRITEDATA"),
    (Hook::Header, "HEADERFUNCTION", "HEADERDATA"),
    (Hook::Read, "READFUNCTION", "READDATA"),
    (Hook::Seek, "SEEKFUNCTION", "SEEKDATA"),
    (Hook::Debug, "DEBUGFUNCTION", "DEBUGDATA"),
    (Hook::Xferinfo, "XFERINFOFUNCTION", "XFERINFODATA"),
    (Hook::Progress, "PROGRESSFUNCTION", "XFERINFODATA"),
    (Hook::Trailer, "TRAILERFUNCTION", "TRAILERDATA"),
    (Hook::Prereq, "PREREQFUNCTION", "PREREQDATA"),
    (Hook::Sockopt, "SOCKOPTFUNCTION", "SOCKOPTDATA"),
    (Hook::OpenSocket, "OPENSOCKETFUNCTION", "OPENSOCKETDATA"),
    (Hook::CloseSocket, "CLOSESOCKETFUNCTION", "CLOSESOCKETDATA"),
    (Hook::ChunkBegin, "CHUNK_BGN_FUNCTION", "CHUNK_DATA"),
    (Hook::ChunkEnd, "CHUNK_END_FUNCTION", "CHUNK_DATA"),
    (Hook::Fnmatch, "FNMATCH_FUNCTION", "FNMATCH_DATA"),
    (Hook::SshKey, "SSH_KEYFUNCTION", "SSH_KEYDATA"),
    (Hook::SshHostKey, "SSH_HOSTKEYFUNCTION", "SSH_HOSTKEYDATA"),
    (Hook::HstsRead, "HSTSREADFUNCTION", "HSTSREADDATA"),
    (Hook::HstsWrite, "HSTSWRITEFUNCTION", "HSTSWRITEDATA"),
    (Hook::Interleave, "INTERLEAVEFUNCTION", "INTERLEAVEDATA"),
];

impl Hook {
    pub fn all() -> impl Iterator<Item = Self> {
        HOOKS.iter().map(|row| row.0)
    }

    pub(super) fn by_function(name: &str) -> Option<Self> {
        HOOKS.iter().find(|row| row.1 == name).map(|row| row.0)
    }

    pub(super) fn by_data(name: &str) -> Option<Self> {
        HOOKS.iter().find(|row| row.2 == name).map(|row| row.0)
    }

    pub fn data_name(self) -> &'static str {
        HOOKS[self as usize].2
    }

    /// The ids of the function option and the data option. Both are 0 if libcurl lacks them.
    pub fn ids(self) -> (CURLoption, CURLoption) {
        static IDS: Lazy<[(CURLoption, CURLoption); HOOKS.len()]> =
            Lazy::new(|| HOOKS.map(|row| super::id_of(row.1).zip(super::id_of(row.2)).unwrap_or_default()));
        IDS[self as usize]
    }
}

#[test]
fn the_table_follows_the_enum() {
    assert!(Hook::all().enumerate().all(|(index, hook)| hook as usize == index));
}
