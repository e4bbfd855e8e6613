//! For the tests of every layer: a host written in Rust, and a server on 127.0.0.1.

use std::cell::RefCell;
use std::ffi::{c_int, c_void};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::rc::Rc;
use std::{ptr, thread};

use super::{Action, Error, Foreign, Held, Host, Peer, Reply, Result, Shape, Value};
use crate::os::poller;

type Function = Box<dyn Fn(&[&Value]) -> Result<Value<'static>>>;

pub enum Thing {
    /// With the most bytes that it can hold.
    Scalar(RefCell<Vec<u8>>, usize),
    Code(Function),
}

impl Thing {
    pub fn bytes(&self) -> &RefCell<Vec<u8>> {
        let Self::Scalar(bytes, _) = self else { panic!("not a scalar") };
        bytes
    }
}

impl Foreign for Thing {
    fn shape(&self) -> Shape {
        match self {
            Self::Scalar(..) => Shape::Scalar,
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
        if matches!(self, Self::Scalar(_, most) if capacity > *most) {
            return ptr::null_mut();
        }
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
        poller::poll(descriptors, milliseconds);
        Ok(())
    }

    fn warn(&self, error: Error) {
        panic!("{error:?}");
    }

    fn doubt(&self, message: &str) -> Result<()> {
        panic!("{message}");
    }

    fn standard_input(&self) -> Held {
        scalar(b"")
    }

    fn standard_output(&self) -> Held {
        scalar(b"")
    }

    fn scalar(&self) -> Held {
        scalar(b"")
    }

    fn object(&self, _: Peer) -> Held {
        scalar(b"")
    }
}

pub fn scalar(bytes: &[u8]) -> Rc<Thing> {
    Rc::new(Thing::Scalar(RefCell::new(bytes.to_vec()), usize::MAX))
}

pub fn code(function: impl Fn(&[&Value]) -> Result<Value<'static>> + 'static) -> Held {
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

/// Installs the host, and returns the URL of a new server.
pub fn start() -> String {
    super::install(&RustHost);
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    thread::spawn(move || {
        listener.incoming().flatten().for_each(|stream| drop(thread::spawn(|| echo(stream))))
    });
    url
}
