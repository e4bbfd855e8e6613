//! Easy, Multi and Share as the host sees them: identity, re-entry, and which thread and process own
//! them. A Form and a URL need none of that, and are `transfer::Form` and `curl::Url` as they stand.

mod easy;
mod multi;
pub mod parse;
mod share;
#[cfg(test)]
mod tests;
pub mod untidy;

pub use easy::{Easy, Owner};
pub use multi::Multi;
pub use share::Share;
