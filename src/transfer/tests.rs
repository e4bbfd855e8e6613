//! A transfer by itself. These tests stand in for the driver, and call back as libcurl would.

use std::cell::{Cell, RefCell};
use std::ffi::CString;
use std::mem::MaybeUninit;
use std::rc::Rc;

use super::{Context, Needs, PendingActions, Setting, Transfer};
use crate::curl::sys::{self, CURLcode, CURLoption};
use crate::curl::{options, Callback, Callbacks, List};
use crate::host::testing::{self, code, scalar, Thing};
use crate::host::{misuse, Held, Value};

pub fn set(transfer: &Transfer, option: CURLoption, setting: Setting) -> CURLcode {
    let option = options::by_id(option.into()).unwrap();
    transfer.apply(option, transfer.accept(option, setting))
}

fn text(text: &str) -> Setting {
    Setting::text(CString::new(text).ok())
}

pub fn held(value: Held) -> Setting {
    Setting::Held(Some(value))
}

/// A transfer from `url` into a scalar.
pub fn download(url: &str) -> (Rc<Transfer>, Rc<Thing>) {
    let (transfer, body) = (Transfer::new().unwrap(), scalar(b""));
    set(&transfer, sys::CURLOPT_URL, text(url));
    set(&transfer, sys::CURLOPT_PROXY, text(""));
    set(&transfer, sys::CURLOPT_WRITEDATA, held(body.clone()));
    (transfer, body)
}

fn try_begin(transfer: &Transfer, pending: &Rc<PendingActions>) -> Result<Needs, String> {
    let context = Context { pending, is_blocking: false, offers_large_buffer: true };
    transfer.begin(context).map_err(|failure| failure.message.into())
}

fn begun() -> (Rc<Transfer>, Rc<Thing>, Rc<PendingActions>) {
    let ((transfer, body), pending) = (download(&testing::start()), Rc::default());
    try_begin(&transfer, &pending).unwrap();
    (transfer, body, pending)
}

fn read(transfer: &Transfer, most: usize) -> Option<String> {
    let mut buffer = vec![MaybeUninit::new(0); most];
    let count = transfer.read(&mut buffer)?;
    // SAFETY: every byte was initialised above.
    Some(buffer.get(..count)?.iter().map(|byte| unsafe { byte.assume_init() } as char).collect())
}

#[test]
fn a_scalar_gets_every_chunk_in_order() {
    let (transfer, body, _pending) = begun();
    let chunks: Vec<_> = (0..=255).map(|byte| vec![byte; 9000]).collect();
    chunks.iter().for_each(|chunk| assert_eq!(transfer.receive(Callback::Write, chunk), Some(9000)));
    assert_eq!(transfer.end(sys::CURLE_OK, false), Some(sys::CURLE_OK));
    assert!(*body.bytes().borrow() == chunks.concat());
}

#[test]
fn a_scalar_that_cannot_grow_takes_what_fits_and_fails_the_transfer() {
    for limit in [15_000, 1_005_000] {
        let ((transfer, _, _pending), body) = (begun(), Rc::new(Thing::Scalar(RefCell::default(), limit)));
        set(&transfer, sys::CURLOPT_WRITEDATA, held(body.clone()));
        let taken = (0..200).map_while(|_| transfer.receive(Callback::Write, &[7; 10_000])).count();
        assert_eq!((taken, body.bytes().borrow().len()), (limit / 10_000, limit - 5000));
        assert_eq!(transfer.end(sys::CURLE_WRITE_ERROR, false), Some(sys::CURLE_OUT_OF_MEMORY));
        assert!(transfer.handle().errbuf().starts_with(b"no memory"));
    }
}

#[test]
fn an_exception_waits_for_the_driver_and_silences_the_callbacks() {
    let ((transfer, _, pending), calls) = (begun(), Rc::new(Cell::new(0)));
    let seen = calls.clone();
    let throw = move |_: &[&Value]| Err(misuse!("thrown {}", seen.replace(seen.get() + 1)));
    set(&transfer, sys::CURLOPT_WRITEFUNCTION, held(code(throw)));
    (0..2).for_each(|_| assert_eq!(transfer.receive(Callback::Write, b"data"), None));
    assert_eq!(calls.get(), 1);
    assert_eq!(format!("{:?}", pending.exceptions.borrow()), "[thrown 0]");
    assert_eq!(pending.transfers.borrow().front(), Some(&(transfer.handle().id(), None)));
    assert_eq!(transfer.end(sys::CURLE_OK, false), Some(sys::CURLE_WRITE_ERROR));
}

#[test]
fn a_scalar_is_read_in_pieces_and_can_be_rewound() {
    let (transfer, _, _pending) = begun();
    set(&transfer, sys::CURLOPT_READDATA, held(scalar(b"abcdefg")));
    assert_eq!([4, 4, 4].map(|most| read(&transfer, most).unwrap()), ["abcd", "efg", ""]);
    assert_eq!(transfer.seek(2, libc::SEEK_SET), Some(sys::CURL_SEEKFUNC_OK as _));
    assert_eq!(read(&transfer, 99).unwrap(), "cdefg");
}

#[test]
fn what_a_read_callback_gives_in_excess_is_kept_but_cannot_be_rewound() {
    let (transfer, _, _pending) = begun();
    set(&transfer, sys::CURLOPT_READFUNCTION, held(code(|_| Ok("abcde".into()))));
    assert_eq!([3, 3, 3].map(|most| read(&transfer, most).unwrap()), ["abc", "de", "abc"]);
    assert_eq!(transfer.seek(0, libc::SEEK_SET), Some(sys::CURL_SEEKFUNC_CANTSEEK as _));
}

#[test]
fn a_refused_option_stops_each_transfer_until_it_is_set_again() {
    let (transfer, _, pending) = begun();
    let append = || Setting::List { list: Rc::new(List::new(vec![c"A: 1".into()]).unwrap()), append: true };
    set(&transfer, sys::CURLOPT_HTTPHEADER, Setting::Refused("is bad"));
    set(&transfer, sys::CURLOPT_HTTPHEADER, append());
    let refusal = try_begin(&transfer, &pending).err().unwrap();
    assert_eq!(refusal, "CURLOPT_HTTPHEADER was refused: its value is bad");
    let empty = Setting::List { list: Rc::default(), append: false };
    set(&transfer, sys::CURLOPT_HTTPHEADER, empty);
    assert!(try_begin(&transfer, &pending).is_ok());
}

#[test]
fn only_some_options_can_change_during_a_transfer() {
    let (transfer, _, _pending) = begun();
    let can_apply = |id: CURLoption| transfer.can_apply(options::by_id(id.into()).unwrap());
    let ids = [sys::CURLOPT_TIMEOUT, sys::CURLOPT_URL, sys::CURLOPT_POSTFIELDS];
    assert_eq!(ids.map(can_apply), [true, false, false]);
    transfer.end(sys::CURLE_OK, false);
    assert_eq!(ids.map(can_apply), [true; 3]);
}

#[test]
fn a_large_buffer_is_declined_where_it_would_undo_an_option() {
    assert!(try_begin(&begun().0, &Rc::default()).unwrap().large_buffer);
    for option in [sys::CURLOPT_BUFFERSIZE, sys::CURLOPT_MAX_RECV_SPEED_LARGE] {
        let (transfer, _) = download(&testing::start());
        set(&transfer, option, Setting::Number(2000));
        assert!(!try_begin(&transfer, &Rc::default()).unwrap().large_buffer);
    }
}
