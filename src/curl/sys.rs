//! libcurl's declarations. curl-sys finds or builds the library, and bindgen reads its headers.

#![allow(non_camel_case_types, non_snake_case, non_upper_case_globals, dead_code, clippy::all)]
#![allow(clippy::undocumented_unsafe_blocks, unsafe_op_in_unsafe_fn, unknown_lints)]

use curl_sys as _;

include!(concat!(env!("CARGO_MANIFEST_DIR"), "/bindings/libcurl.rs"));
