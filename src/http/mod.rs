//! HTTP above the level of one transfer.

pub mod head;
