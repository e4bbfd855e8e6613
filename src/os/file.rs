//! What `std` lacks for files: bounds on their names and their contents, and late write errors.

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::{self, Read};
use std::os::fd::IntoRawFd;
use std::path::Path;
use std::rc::Rc;

use super::{check, try_reserve};

/// The system refuses a name of `PATH_MAX` bytes as it does a longer one, so the rest is not copied.
pub fn keep_name(name: &CStr) -> Rc<CStr> {
    let length = name.count_bytes().min(libc::PATH_MAX as usize);
    CString::new(&name.to_bytes()[..length]).unwrap_or_default().into()
}

/// As `keep_name`, for a variable of the environment. `std` would copy all of it.
pub fn name_in(variable: &CStr) -> Option<Rc<CStr>> {
    // SAFETY: null or a C string, which is copied at once. libcurl reads the environment in the same way.
    unsafe {
        let value = libc::getenv(variable.as_ptr());
        (!value.is_null()).then(|| keep_name(CStr::from_ptr(value)))
    }
}

/// `None` if it has more than `most` bytes, as a file of /proc may, whatever size it claims.
pub fn read_at_most(path: &Path, most: u64) -> io::Result<Option<Vec<u8>>> {
    let (file, mut content) = (File::open(path)?, Vec::new());
    try_reserve(&mut content, file.metadata()?.len().min(most) as usize)?;
    Ok((file.take(most + 1).read_to_end(&mut content)? as u64 <= most).then_some(content))
}

/// Reports the write errors that a network file system holds back until a descriptor is closed.
pub fn check_writes(file: &File) -> io::Result<()> {
    let copy = file.try_clone()?.into_raw_fd();
    // SAFETY: the copy is ours, and is not used again.
    check(unsafe { libc::close(copy) }).map(drop)
}
