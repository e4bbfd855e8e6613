//! The two files of an unfinished download, beside its target `NAME`.
//!
//! `NAME.curl-part` has the bytes so far. `NAME.curl-resume` says what they are a part of, in four lines:
//! `WWW::Curl resume 1`, the URL without its login, the `ETag` or `Last-Modified` of the server's copy, and
//! the length of that copy, or nothing if it is unknown. The record is written only while the part is empty,
//! so the two agree wherever a process is killed.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::PathBuf;

use crate::http::atomic_file::Target;
use crate::http::head::{self, Head};
use crate::http::retry;
use crate::os::{try_concat, try_copy, Locked, Process};

const FORMAT: &[u8] = b"WWW::Curl resume 1";

pub struct Partial {
    lock: Locked,
    paths: [PathBuf; 2],
    url: Vec<u8>,
    /// `None` if the part cannot be continued.
    pub version: Option<Version>,
    is_committed: bool,
    process: Process,
}

/// Tells one copy of a resource from another.
pub struct Version {
    pub validator: Vec<u8>,
    pub length: Option<u64>,
}

impl Version {
    /// `If-Range` takes only a validator that changes whenever the bytes do.
    pub fn of(head: &Head) -> Option<Self> {
        let is_settled = |modified: &&[u8]| {
            let (modified, sent) = (retry::date(modified), head.get("date").and_then(retry::date));
            modified.is_some() && (sent.is_none() || modified < sent)
        };
        let tag = head.get("etag").filter(|tag| !tag.is_empty() && !tag.starts_with(b"W/"));
        let validator = tag.or_else(|| head.get("last-modified").filter(is_settled))?;
        let is_sendable = !validator.iter().any(u8::is_ascii_control);
        is_sendable.then(|| Self { validator: validator.into(), length: head.content_length() })
    }

    /// A server may ignore `If-Range`, and still send a range.
    pub fn is_contradicted_by(&self, head: &Head) -> bool {
        let is_date = !self.validator.starts_with(b"\"") && retry::date(&self.validator).is_some();
        head.get(if is_date { "last-modified" } else { "etag" })
            .is_some_and(|theirs| theirs != self.validator)
    }
}

impl Partial {
    pub fn open(target: &Target, url: Vec<u8>) -> io::Result<Self> {
        let paths = [".curl-part", ".curl-resume"].map(|suffix| {
            let mut name = target.path.clone().into_os_string();
            name.push(suffix);
            PathBuf::from(name)
        });
        let mut options = OpenOptions::new();
        options.append(true).create(true).mode(target.mode_or(0o666) | 0o600).custom_flags(libc::O_NOFOLLOW);
        let lock = Locked::open(&paths[0], &options)?
            .ok_or_else(|| io::Error::other("another download is writing it"))?;

        let record = match fs::read(&paths[1]) {
            Err(error) if error.kind() == ErrorKind::OutOfMemory => return Err(error),
            other => other.unwrap_or_default(),
        };
        let version = match record.split(|&byte| byte == b'\n').take(6).collect::<Vec<_>>()[..] {
            [FORMAT, theirs, validator, length, b""]
                if theirs == url && !validator.iter().any(u8::is_ascii_control) =>
            {
                Some(Version { validator: try_copy(validator)?, length: head::number(length) })
            }
            [format, _, ..] if format != FORMAT && format.starts_with(b"WWW::Curl resume ") => {
                return Err(io::Error::other(format!("{} is from a later release", paths[1].display())))
            }
            _ => None,
        };
        Ok(Self { lock, paths, url, version, is_committed: false, process: Process::current() })
    }

    pub fn file(&self) -> &File {
        &self.lock.file
    }

    /// Empties the part, which is to be of that version.
    pub fn restart(&mut self, version: Option<Version>) -> io::Result<()> {
        self.version = None;
        fs::remove_file(&self.paths[1]).or_else(|it| {
            if it.kind() == ErrorKind::NotFound {
                Ok(())
            } else {
                Err(it)
            }
        })?;
        self.file().set_len(0)?;
        if let Some(Version { validator, length }) = &version {
            let length = length.map(|length| length.to_string()).unwrap_or_default();
            // The URL may have a secret in its query.
            let mut record =
                OpenOptions::new().write(true).create_new(true).mode(0o600).open(&self.paths[1])?;
            let lines = [FORMAT, &self.url, validator, length.as_bytes()].map(|line| [line, b"\n"]);
            record.write_all(&try_concat(lines.as_flattened())?)?;
        }
        self.version = version;
        Ok(())
    }

    pub fn commit(&mut self, target: &Target) -> io::Result<()> {
        // The record goes first, while the lock on the part still keeps others away from both.
        _ = fs::remove_file(&self.paths[1]);
        target.replace_with(self.file(), &self.paths[0])?;
        self.is_committed = true;
        Ok(())
    }
}

impl Drop for Partial {
    fn drop(&mut self) {
        let is_empty = || self.file().metadata().is_ok_and(|it| it.len() == 0);
        if !self.is_committed && !self.process.is_inherited() && (!self.paths[1].exists() || is_empty()) {
            self.paths.iter().rev().for_each(|path| _ = fs::remove_file(path));
        }
    }
}
