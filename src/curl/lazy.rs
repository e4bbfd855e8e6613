//! A value for the whole process, made on first use.

use std::ops::Deref;

use once_cell::sync::OnceCell;

use super::{activity, library};

/// A fork waits while it is being made. With `once_cell`'s own, the child would wait for a thread that it lacks.
pub struct Lazy<T>(OnceCell<T>, fn() -> T);

impl<T> Lazy<T> {
    pub const fn new(make: fn() -> T) -> Self {
        Self(OnceCell::new(), make)
    }

    #[cold]
    fn make(&self) -> &T {
        // Starting libcurl may take longer than a fork waits, so that is not done within any other cell.
        _ = library::init();
        activity::during(|| self.0.get_or_init(self.1))
    }
}

impl<T> Deref for Lazy<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        self.0.get().unwrap_or_else(|| self.make())
    }
}
