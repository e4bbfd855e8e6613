//! The core of WWW::Curl: libcurl's state, ownership and options, for a host that it knows only
//! through [`host`]. `WWW::Curl::Architecture` gives the layers and the rules between them.

mod address;
mod constants;
mod driver;
mod easy;
mod error;
mod ffi;
mod flag;
mod fork;
mod form;
mod head;
mod hooks;
mod host;
mod library;
mod multi;
mod options;
mod outbox;
mod share;
mod sigpipe;
mod slist;
mod sys;
mod text;
mod trust;
mod url;
mod value;

#[cfg(test)]
mod tests;
