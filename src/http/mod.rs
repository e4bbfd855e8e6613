//! The request engine, under WWW::Curl::Client, WWW::Curl::UserAgent and WWW::Curl::LWP.
//!
//! The `Engine` queues jobs. A `Job` takes a `Request` through its redirects and retries, with an
//! `Exchange` for each time that it is sent, and ends with an `Outcome`.

mod arguments;
mod atomic_file;
mod decode;
mod download;
mod engine;
mod exchange;
mod face;
mod handle;
mod head;
mod headers;
mod jar;
mod job;
mod options;
mod origins;
#[cfg(test)]
mod properties;
#[cfg(test)]
mod property_tests;
mod redirect;
mod request;
mod response;
mod retry;
mod services;
mod url;

pub use arguments::Arguments;
pub use engine::Engine;
pub use head::Head;
pub use options::Options;
pub use response::{describe_head, Outcome};
