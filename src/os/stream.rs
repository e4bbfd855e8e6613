//! An unbuffered C stream that writes to a closure.

use std::ptr::{self, NonNull};

use super::system;

pub type Writer = Box<dyn Fn(&[u8])>;

pub struct Stream {
    file: NonNull<libc::FILE>,
    _writer: Box<Writer>,
}

impl Stream {
    /// `None` on a system that has no such streams.
    pub fn open(writer: Writer) -> Option<Self> {
        let writer = Box::new(writer);
        // SAFETY: the stream keeps the writer alive, and has not been used yet.
        unsafe {
            let file = NonNull::new(system::open_stream(&raw const *writer))?;
            libc::setvbuf(file.as_ptr(), ptr::null_mut(), libc::_IONBF, 0);
            Some(Self { file, _writer: writer })
        }
    }

    pub fn as_ptr(&self) -> *mut libc::FILE {
        self.file.as_ptr()
    }
}

/// What stdio calls, with the system's own type for a length.
pub unsafe extern "C" fn write<T: Copy + TryInto<usize>>(writer: &Writer, data: *const u8, length: T) -> T {
    if let Ok(count @ 1..) = length.try_into() {
        // SAFETY: stdio passes that many bytes.
        writer(unsafe { std::slice::from_raw_parts(data, count) });
    }
    length
}

impl Drop for Stream {
    fn drop(&mut self) {
        // SAFETY: the stream is ours.
        unsafe { libc::fclose(self.as_ptr()) };
    }
}
