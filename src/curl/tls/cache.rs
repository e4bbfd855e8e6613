//! Parsed CA bundles, found by their content: reading a file is cheap, and tells of any change.

use std::ffi::{CStr, OsStr};
use std::os::unix::ffi::OsStrExt;
use std::sync::{Arc, Mutex, MutexGuard};
use std::{fs, thread};

use super::openssl::{Api, Bundle};
use crate::os::{file, try_copy};

const MAX_BUNDLES: usize = 8;
const MAX_FILE_SIZE: u64 = 16 << 20;

/// The last used comes first.
type Entries = Vec<(Vec<u8>, Arc<Bundle>)>;

/// `None` for anything but a regular file of plain text. OpenSSL reads a NUL in a file and one in
/// memory differently.
pub fn load(api: &'static Api, path: &CStr) -> Option<Arc<Bundle>> {
    let path = OsStr::from_bytes(path.to_bytes());
    // A pipe can be read only once, and a device may never end.
    fs::metadata(path).ok().filter(|file| file.is_file() && file.len() <= MAX_FILE_SIZE)?;
    let content = file::read_at_most(path.as_ref(), MAX_FILE_SIZE).ok()??;
    if let Some(bundle) = entries().and_then(|mut entries| promote(&mut entries, &content)) {
        return Some(bundle);
    }
    if !content.iter().all(|&byte| byte >= b' ' || byte.is_ascii_whitespace()) {
        return None;
    }
    let bundle = Arc::new(api.parse(&content)?);
    if let Some(mut entries) = entries() {
        // The original may be a part of the allocator's reserve.
        if let (None, Ok(content)) = (promote(&mut entries, &content), try_copy(&content)) {
            entries.insert(0, (content, bundle.clone()));
            entries.truncate(MAX_BUNDLES);
        }
    }
    Some(bundle)
}

fn promote(entries: &mut Entries, content: &[u8]) -> Option<Arc<Bundle>> {
    let index = entries.iter().position(|(known, _)| known == content)?;
    entries[..=index].rotate_right(1);
    Some(entries[0].1.clone())
}

/// Gives up rather than wait for good: after a fork, the thread that held the lock may be gone.
fn entries() -> Option<MutexGuard<'static, Entries>> {
    static ENTRIES: Mutex<Entries> = Mutex::new(Vec::new());
    (0..100).find_map(|_| ENTRIES.try_lock().map_err(|_| thread::yield_now()).ok())
}
