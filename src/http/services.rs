//! What the jobs of one engine share.

use std::time::{Duration, Instant};

use super::face::Face;
use super::handle::Pool;
use super::jar::Jars;
use super::origins::Origins;

/// A quicker callback is not blamed for a timeout.
const SHORTEST_STALL: Duration = Duration::from_millis(10);

pub struct Services {
    pub face: Face,
    pub pool: Pool,
    pub jars: Jars,
    pub origins: Origins,
    /// Gives the transfers that are connecting that much more time.
    pub excuse: Box<dyn Fn(Duration)>,
}

impl Services {
    /// Time spent in a user's callback, which began then, does not count towards `connect_timeout`.
    pub fn after_callback(&self, began: Instant) {
        Some(began.elapsed()).filter(|&stall| stall >= SHORTEST_STALL).map(&self.excuse);
    }
}
