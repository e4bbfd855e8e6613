//! The core of WWW::Curl: libcurl's state, ownership and options, for a host that it knows only
//! through [`host`]. `WWW::Curl::Architecture` gives the layers and the rules between them.

#[path = "curl/scheme.rs"]
mod address;
#[path = "curl/constants.rs"]
mod constants;
mod driver;
#[path = "object/easy/mod.rs"]
mod easy;
#[path = "host/error.rs"]
mod error;
mod ffi;
#[path = "host/flag.rs"]
mod flag;
#[path = "os/fork.rs"]
mod fork;
#[path = "transfer/form/mod.rs"]
mod form;
#[path = "http/head.rs"]
mod head;
#[path = "transfer/mod.rs"]
mod hooks;
#[path = "host/mod.rs"]
mod host;
#[path = "curl/library.rs"]
mod library;
#[path = "object/multi.rs"]
mod multi;
#[path = "curl/options.rs"]
mod options;
#[path = "host/deferred.rs"]
mod outbox;
#[path = "curl/share.rs"]
mod share;
#[path = "os/sigpipe.rs"]
mod sigpipe;
#[path = "curl/list.rs"]
mod slist;
#[path = "curl/sys.rs"]
mod sys;
#[path = "curl/text.rs"]
mod text;
#[path = "transfer/trust.rs"]
mod trust;
#[path = "curl/url.rs"]
mod url;
#[path = "host/value.rs"]
mod value;

#[cfg(test)]
#[path = "object/tests.rs"]
mod tests;
