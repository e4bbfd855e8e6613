//! A file that is written beside its target, and takes the target's place only on `commit`.

use std::fs::{self, File, OpenOptions, Permissions};
use std::io::{self, ErrorKind};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use crate::os::{file, Process};

/// As many as the kernel follows.
const MOST_LINKS: usize = 40;

/// Where a name leads. It need not exist.
pub struct Target {
    pub path: PathBuf,
    /// `None` if there is no file yet.
    pub metadata: Option<fs::Metadata>,
}

impl Target {
    pub fn find(name: &Path) -> io::Result<Self> {
        let metadata = match fs::metadata(name) {
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            other => Some(other?),
        };
        if metadata.as_ref().is_some_and(|it| !it.is_file()) || name.as_os_str().as_bytes().ends_with(b"/") {
            return Err(io::Error::other("it is not a plain file"));
        }
        let follow = |path: &PathBuf| Some(path.with_file_name("").join(fs::read_link(path).ok()?));
        let path = std::iter::successors(Some(name.to_path_buf()), follow).take(MOST_LINKS).last();
        Ok(Self { path: path.unwrap_or_default(), metadata })
    }

    /// The permissions for a file that is to take its place: its own, or else `mode`.
    pub fn mode_or(&self, mode: u32) -> u32 {
        self.metadata.as_ref().map_or(mode, |it| it.permissions().mode() & 0o777)
    }

    /// Puts the open `file`, whose name is `path`, in its place.
    pub fn replace_with(&self, file: &File, path: &Path) -> io::Result<()> {
        file::check_writes(file)?;
        // The umask may have taken some away. A file system may have none to give.
        if self.metadata.is_some() {
            _ = file.set_permissions(Permissions::from_mode(self.mode_or(0)));
        }
        fs::rename(path, &self.path)
    }
}

pub struct AtomicFile {
    pub file: File,
    /// `None` once it has been committed.
    path: Option<PathBuf>,
    process: Process,
}

impl AtomicFile {
    /// `mode` is for a new target, less the umask.
    pub fn create(target: &Target, mode: u32) -> io::Result<Self> {
        static SERIAL: AtomicU32 = AtomicU32::new(0);
        loop {
            let name = format!(".curl-{}-{}.part", std::process::id(), SERIAL.fetch_add(1, Relaxed));
            let path = target.path.with_file_name(name);
            match OpenOptions::new().write(true).create_new(true).mode(target.mode_or(mode)).open(&path) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                opened => return Ok(Self { file: opened?, path: Some(path), process: Process::current() }),
            }
        }
    }

    pub fn commit(&mut self, target: &Target) -> io::Result<()> {
        self.path.iter().try_for_each(|path| target.replace_with(&self.file, path))?;
        self.path = None;
        Ok(())
    }
}

impl Drop for AtomicFile {
    fn drop(&mut self) {
        self.path.take().filter(|_| !self.process.is_inherited()).map(fs::remove_file);
    }
}

/// The message for a file that could not be written, without Rust's "(os error 2)".
pub fn cannot(verb: &str, path: &Path, error: &io::Error) -> String {
    let cause = error.to_string();
    format!("cannot {verb} {}: {}", path.display(), cause.split(" (os error").next().unwrap_or_default())
}
