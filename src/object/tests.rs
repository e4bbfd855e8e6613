//! Drives the core with a host written in Rust, against a server on 127.0.0.1.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::rc::Rc;
use std::time::Duration;
use std::{ptr, thread};

use crate::easy::Easy;
use crate::error::{misuse, Error, Result};
use crate::form::Form;
use crate::host::{self, Action, Foreign, Held, Host, Peer, Reply, Shape};
use crate::multi::Multi;
use crate::sys::{self, CURLcode, CURLoption};
use crate::value::{Object, Value};

type Function = Box<dyn Fn(&[&Value]) -> Result<Value<'static>>>;

enum Thing {
    Scalar(RefCell<Vec<u8>>),
    Code(Function),
}

impl Thing {
    fn bytes(&self) -> &RefCell<Vec<u8>> {
        let Self::Scalar(bytes) = self else { panic!("not a scalar") };
        bytes
    }
}

impl Foreign for Thing {
    fn shape(&self) -> Shape {
        match self {
            Self::Scalar(_) => Shape::Scalar,
            Self::Code(_) => Shape::Code,
        }
    }

    fn token(&self) -> *mut c_void {
        ptr::null_mut()
    }

    fn act(&self, action: Action, reply: Reply) -> Result<()> {
        reply(match (self, action) {
            (Self::Code(function), Action::Call(arguments, _)) => function(arguments)?,
            (_, Action::Fetch) => self.bytes().borrow().clone().into(),
            _ => panic!("this host has no handles"),
        });
        Ok(())
    }

    fn is_in_memory(&self) -> bool {
        true
    }

    fn measure(&self) -> Option<usize> {
        Some(self.bytes().borrow().len())
    }

    fn append(&self, bytes: &[u8], capacity: usize) -> *mut u8 {
        let mut all = self.bytes().borrow_mut();
        all.extend(bytes);
        let more = capacity - all.len();
        all.reserve(more);
        all.as_mut_ptr()
    }
}

struct RustHost;

impl Host for RustHost {
    fn wait(&self, descriptors: &mut [libc::pollfd], milliseconds: c_int) -> Result<()> {
        // SAFETY: the slice has that many entries.
        unsafe { libc::poll(descriptors.as_mut_ptr(), descriptors.len() as _, milliseconds) };
        Ok(())
    }

    fn warn(&self, error: Error) {
        panic!("{error:?}");
    }

    fn standard_input(&self) -> Held {
        scalar(b"")
    }

    fn standard_output(&self) -> Held {
        scalar(b"")
    }

    fn object(&self, _: Peer) -> Held {
        scalar(b"")
    }
}

fn scalar(bytes: &[u8]) -> Rc<Thing> {
    Rc::new(Thing::Scalar(RefCell::new(bytes.to_vec())))
}

fn code(function: impl Fn(&[&Value]) -> Result<Value<'static>> + 'static) -> Held {
    Rc::new(Thing::Code(Box::new(function)))
}

/// Answers each request with the whole of that request.
fn echo(stream: TcpStream) -> Option<()> {
    let mut reader = BufReader::new(&stream);
    loop {
        let mut head = String::new();
        while !head.ends_with("\r\n\r\n") {
            reader.read_line(&mut head).ok().filter(|&count| count > 0)?;
        }
        let length = head.lines().find_map(|line| line.strip_prefix("Content-Length: ")?.parse().ok());
        let mut request = head.into_bytes();
        reader.by_ref().take(length.unwrap_or(0)).read_to_end(&mut request).ok()?;
        let head = format!("HTTP/1.1 200 OK\r\nContent-Length: {}\r\n\r\n", request.len());
        (&stream).write_all(&[head.into_bytes(), request].concat()).ok()?;
    }
}

fn set<'a>(easy: &Easy, option: CURLoption, value: impl Into<Value<'a>>) -> CURLcode {
    easy.setopt(option.into(), value.into(), false).unwrap()
}

fn easy() -> Rc<Easy> {
    host::install(&RustHost);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let easy = Easy::new(ptr::dangling_mut()).unwrap();
    set(&easy, sys::CURLOPT_URL, format!("http://{}/", listener.local_addr().unwrap()).as_str());
    set(&easy, sys::CURLOPT_PROXY, "");
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| drop(thread::spawn(|| echo(stream))))
    });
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
    assert!(easy.hooks().errbuf().starts_with(b"CURLOPT_USERAGENT"));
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
    set(&easy, sys::CURLOPT_HTTPPOST, Value::Object(Object::Form(form)));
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
    assert_eq!(multi.info_read(), Some((Some(b"spared".to_vec()), sys::CURLE_OK)));
    assert_eq!(multi.info_read(), None);
    assert!(weak.upgrade().is_none());
}
