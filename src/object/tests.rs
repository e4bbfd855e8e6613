//! Drives the objects as a host would.

use std::ptr;
use std::rc::Rc;
use std::time::Duration;

use super::{Easy, Multi};
use crate::curl::sys::{self, CURLcode, CURLoption};
use crate::host::testing::{self, code, scalar};
use crate::host::{misuse, Held, Object, Value};
use crate::transfer::Form;

fn set<'a>(easy: &Easy, option: CURLoption, value: impl Into<Value<'a>>) -> CURLcode {
    easy.setopt(option.into(), value.into(), false).unwrap()
}

fn easy() -> Rc<Easy> {
    let (url, easy) = (testing::start(), Easy::new(ptr::dangling_mut()).unwrap());
    set(&easy, sys::CURLOPT_URL, url.as_str());
    set(&easy, sys::CURLOPT_PROXY, "");
    easy
}

fn fetch(easy: &Rc<Easy>) -> std::result::Result<String, CURLcode> {
    let body = scalar(b"");
    set(easy, sys::CURLOPT_WRITEDATA, body.clone() as Held);
    match easy.perform().unwrap() {
        sys::CURLE_OK => Ok(String::from_utf8(body.bytes().take()).unwrap()),
        code => Err(code),
    }
}

#[test]
fn a_large_upload_comes_back_whole() {
    let (easy, data) = (easy(), "a\0b".repeat(300_000));
    set(&easy, sys::CURLOPT_UPLOAD, 1);
    set(&easy, sys::CURLOPT_INFILESIZE_LARGE, data.len());
    set(&easy, sys::CURLOPT_HTTPHEADER, Value::from_iter(["Expect:"]));
    set(&easy, sys::CURLOPT_READDATA, scalar(data.as_bytes()) as Held);
    assert!(fetch(&easy).unwrap().ends_with(&format!("\r\n\r\n{data}")));
}

#[test]
fn a_refusal_lasts_until_the_option_is_set_again() {
    let easy = easy();
    assert_eq!(set(&easy, sys::CURLOPT_USERAGENT, "a\r\nb"), sys::CURLE_BAD_FUNCTION_ARGUMENT);
    assert_eq!(fetch(&easy), Err(sys::CURLE_BAD_FUNCTION_ARGUMENT));
    assert!(easy.errbuf().starts_with(b"CURLOPT_USERAGENT"));
    set(&easy, sys::CURLOPT_USERAGENT, "a\n");
    assert!(fetch(&easy).unwrap().contains("User-Agent: a\r\nAccept"));
}

#[test]
fn an_error_or_a_panic_in_a_callback_comes_out_of_perform() {
    let easy = easy();
    set(&easy, sys::CURLOPT_HEADERFUNCTION, code(|_| Err(misuse!("thrown"))));
    assert_eq!(format!("{:?}", easy.perform().unwrap_err()), "thrown");
    set(&easy, sys::CURLOPT_HEADERFUNCTION, code(|_| panic!("on purpose")));
    assert_eq!(format!("{:?}", easy.perform().unwrap_err()), "internal error in WWW::Curl: on purpose");
    set(&easy, sys::CURLOPT_HEADERFUNCTION, Value::Undef);
    assert!(fetch(&easy).unwrap().starts_with("GET / "));
}

#[test]
fn a_copy_outlives_its_original_and_the_form() {
    let (easy, form) = (easy(), Rc::new(Form::default()));
    form.add_field("name".into(), "value".into()).unwrap();
    set(&easy, sys::CURLOPT_HTTPPOST, Value::Object(Object { description: "a Form", inner: form }));
    fetch(&easy).unwrap();
    let copy = easy.duplicate(ptr::dangling_mut()).unwrap();
    drop(easy);
    assert!(fetch(&copy).unwrap().contains("name=\"name\"\r\n\r\nvalue\r\n"));
}

#[test]
fn a_handle_disowned_in_its_callback_is_cancelled_and_freed() {
    let (multi, doomed, spared) = (Multi::new().unwrap(), easy(), easy());
    let weak = Rc::downgrade(&doomed);
    let seen_by_callback = weak.clone();
    let disown =
        move |_: &[&Value]| Ok(seen_by_callback.upgrade().map(|easy| easy.disown()).map(|()| 0).into());
    set(&doomed, sys::CURLOPT_WRITEFUNCTION, code(disown));
    set(&spared, sys::CURLOPT_PRIVATE, "spared");
    for easy in [doomed, spared] {
        multi.add(&easy, None).unwrap();
    }
    while multi.perform().unwrap() > 0 {
        multi.poll(Duration::from_secs(1)).unwrap();
    }
    assert!(matches!(multi.info_read(), Some((Value::Bytes(it), sys::CURLE_OK)) if *it == *b"spared"));
    assert!(multi.info_read().is_none());
    assert!(weak.upgrade().is_none());
}
