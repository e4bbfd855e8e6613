//! The host's table of C functions, as the traits that the core knows.

use std::ffi::{c_int, c_void};
use std::mem::MaybeUninit;
use std::rc::Rc;
use std::{panic, ptr};

use once_cell::sync::OnceCell;

use super::abi::{self, wc_host, wc_ref, wc_request, wc_value};
use super::value;
use crate::host::{self, Action, Error, Foreign, Held, Host, Peer, Reply, Result, Shape, Want};

static TABLE: OnceCell<wc_host> = OnceCell::new();

/// Calls a function of the table.
macro_rules! up {
    ($function:ident($($argument:expr),*)) => {{
        let function = TABLE.get().and_then(|table| table.$function).expect("the host's table is incomplete");
        // SAFETY: the arguments are as the header asks, and no host function unwinds.
        unsafe { function($($argument),*) }
    }};
}

#[no_mangle]
unsafe extern "C" fn wc_install_host(table: *const wc_host) {
    // SAFETY: the table is valid for the call.
    if TABLE.set(unsafe { *table }).is_ok() {
        // A panic's message reaches the host as an exception, and need not be printed as well.
        panic::set_hook(Box::new(|_| ()));
    }
    host::install(&Table);
}
super::declared!(the_header_declares_the_export: wc_install_host);

struct Owned {
    token: wc_ref,
    shape: Shape,
}

fn own(token: wc_ref, shape: Shape) -> Held {
    Rc::new(Owned { token, shape })
}

pub fn retain(token: wc_ref, shape: abi::wc_shape) -> Held {
    let shape = match shape {
        abi::WC_SHAPE_PLAIN => Shape::Plain,
        abi::WC_SHAPE_SCALAR => Shape::Scalar,
        abi::WC_SHAPE_ARRAY => Shape::Array,
        abi::WC_SHAPE_HASH => Shape::Hash,
        abi::WC_SHAPE_CODE => Shape::Code,
        abi::WC_SHAPE_HANDLE => Shape::Handle,
        _ => Shape::Object,
    };
    own(up!(retain(token)), shape)
}

pub fn make(value: &wc_value) -> wc_ref {
    up!(make(value))
}

impl Drop for Owned {
    fn drop(&mut self) {
        up!(release(self.token));
    }
}

fn request<T>(
    action: abi::wc_action,
    target: wc_ref,
    items: *const [T],
    number: i64,
    want: Want,
) -> wc_request {
    let (data, length, want) = (items.cast_mut().cast(), items.len(), value::want(want));
    wc_request { action, target, data, length, number, want, reply: None, context: ptr::null_mut() }
}

#[inline]
fn send(request: wc_request, mut reply: Reply) -> Result<()> {
    unsafe extern "C" fn relay(context: *mut c_void, value: *const wc_value) {
        // SAFETY: the context is `reply` below, and the value is as the header describes.
        unsafe { (*context.cast::<Reply>())(value::take(value)) }
    }
    let request = wc_request { reply: Some(relay), context: (&raw mut reply).cast(), ..request };
    let outcome = up!(act(&request));
    match outcome.status {
        abi::WC_THROWN => Err(Error::Thrown(own(outcome.ref_, Shape::Plain))),
        abi::WC_EXIT => Err(Error::Exit),
        _ => Ok(()),
    }
}

const NO_DATA: &[u8] = &[];

impl Foreign for Owned {
    fn shape(&self) -> Shape {
        self.shape
    }

    fn token(&self) -> *mut c_void {
        self.token
    }

    fn act(&self, action: Action, reply: Reply) -> Result<()> {
        let (action, bytes, number, want) = match action {
            Action::Call(arguments, want) => {
                let mut items = [MaybeUninit::uninit(); host::MAX_ARGUMENTS];
                let items = &mut items[..arguments.len()];
                let mut lists = value::Lists::with_room_for(arguments)?;
                items.iter_mut().zip(arguments).for_each(|(item, it)| _ = item.write(lists.item(it)));
                return send(request(abi::WC_CALL, self.token, &*items, 0, want), reply);
            }
            Action::Write(bytes) => (abi::WC_WRITE, bytes, 0, Want::Integer),
            Action::Flush => (abi::WC_FLUSH, NO_DATA, 0, Want::Integer),
            Action::Read(most) => (abi::WC_READ, NO_DATA, most as i64, Want::Text),
            Action::Tell => (abi::WC_TELL, NO_DATA, 0, Want::Integer),
            Action::Seek(position) => (abi::WC_SEEK, NO_DATA, position, Want::Integer),
            Action::Fetch => (abi::WC_FETCH, NO_DATA, 0, Want::Text),
            Action::Assign(bytes) => (abi::WC_ASSIGN, bytes, 0, Want::Nothing),
            Action::Recast(want) => (abi::WC_RECAST, NO_DATA, 0, want),
        };
        send(request(action, self.token, bytes, number, want), reply)
    }

    fn is_in_memory(&self) -> bool {
        up!(is_in_memory(self.token))
    }

    fn measure(&self) -> Option<usize> {
        up!(measure(self.token)).try_into().ok()
    }

    fn append(&self, bytes: &[u8], capacity: usize) -> *mut u8 {
        up!(append(self.token, bytes.as_ptr().cast(), bytes.len(), capacity)).cast()
    }
}

struct Table;

impl Host for Table {
    fn wait(&self, descriptors: &mut [libc::pollfd], milliseconds: c_int) -> Result<()> {
        let descriptors = ptr::from_mut(descriptors);
        send(
            request(abi::WC_WAIT, ptr::null_mut(), descriptors, milliseconds.into(), Want::Nothing),
            &mut drop,
        )
    }

    fn warn(&self, error: Error) {
        let message = match error {
            Error::Thrown(exception) => exception,
            other => own(make(&value::flat(&format!("{other:?}").as_str().into())), Shape::Plain),
        };
        // A handler of warnings that dies too has nowhere further to go.
        let _ = send(request(abi::WC_WARN, message.token(), NO_DATA, 0, Want::Nothing), &mut drop);
    }

    fn doubt(&self, message: &str) -> Result<()> {
        send(request(abi::WC_DOUBT, ptr::null_mut(), message.as_bytes(), 0, Want::Nothing), &mut drop)
    }

    fn standard_input(&self) -> Held {
        own(up!(standard(0)), Shape::Handle)
    }

    fn standard_output(&self) -> Held {
        own(up!(standard(1)), Shape::Handle)
    }

    fn scalar(&self) -> Held {
        own(make(&value::blank(abi::WC_EMPTY_SCALAR)), Shape::Scalar)
    }

    fn object(&self, peer: Peer) -> Held {
        own(make(&wc_value { ref_: peer, ..value::blank(abi::WC_OBJECT) }), Shape::Object)
    }
}
