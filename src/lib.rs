//! The core of WWW::Curl. Each module uses only those below it in this list, and
//! `WWW::Curl::Architecture` gives the rules between them.

mod ffi;

mod http;

mod object;

mod driver;

mod transfer;

mod host;

mod curl;

mod os;
