#![no_main]

libfuzzer_sys::fuzz_target!(|text: &[u8]| www_curl_fuzz::properties::check_jar(text));
