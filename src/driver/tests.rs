//! A driver by itself, with real connections and a job that only notes its results.

use std::cell::RefCell;
use std::net::TcpListener;
use std::rc::Rc;
use std::time::{Duration, Instant};

use super::{Driver, Job};
use crate::curl::sys::{self, CURLcode};
use crate::host::testing::{self, code, Thing};
use crate::host::{misuse, Value};
use crate::os::poller;
use crate::transfer::tests::{download, held, set};
use crate::transfer::{Setting, Transfer};

struct Fetch {
    transfer: Rc<Transfer>,
    body: Rc<Thing>,
    codes: RefCell<Vec<CURLcode>>,
}

impl Job for Fetch {
    fn transfer(&self) -> &Transfer {
        &self.transfer
    }

    fn finished(&self, code: CURLcode) {
        self.codes.borrow_mut().push(code);
    }
}

impl Fetch {
    fn new(url: &str) -> Rc<Self> {
        let (transfer, body) = download(url);
        Rc::new(Self { transfer, body, codes: RefCell::default() })
    }

    fn info(&self, info: sys::CURLINFO) -> i64 {
        self.transfer.info(info).unwrap().integer_or(-1, "").unwrap()
    }
}

/// A server that takes connections and never answers, for as long as it is kept.
fn silent() -> (TcpListener, String) {
    testing::start();
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let url = format!("http://{}/", listener.local_addr().unwrap());
    (listener, url)
}

fn run_until(driver: &Driver, is_done: impl Fn() -> bool) {
    let start = Instant::now();
    driver.step();
    while !is_done() {
        assert!(start.elapsed() < Duration::from_secs(60), "the transfers hang");
        driver.wait(Duration::MAX).unwrap();
        driver.step();
    }
}

/// Runs one job to its end, which it must hear of once.
fn result(driver: &Driver, job: &Rc<Fetch>) -> CURLcode {
    driver.start(job.clone());
    run_until(driver, || !job.codes.borrow().is_empty());
    let [code] = job.codes.take()[..] else { panic!("the job ended more than once") };
    code
}

#[test]
fn a_second_transfer_reuses_the_connection_and_an_idle_driver_needs_no_step() {
    let (driver, job) = (Driver::new(true), Fetch::new(&testing::start()));
    for new_connections in [1, 0] {
        assert_eq!(result(&driver, &job), sys::CURLE_OK);
        assert!(job.body.bytes().take().starts_with(b"GET / HTTP/1.1\r\n"));
        assert_eq!(job.info(sys::CURLINFO_NUM_CONNECTS), new_connections);
    }
    assert!(driver.has_connections() && driver.descriptors().is_empty());
    assert_eq!((driver.timeout(), Rc::strong_count(&job)), (None, 1));
}

#[test]
fn more_transfers_than_one_shard_holds_each_get_their_own_reply() {
    let (driver, url) = (Driver::new(false), testing::start());
    let jobs: Vec<_> = (0..260).map(|number| Fetch::new(&format!("{url}{number}"))).collect();
    jobs.iter().for_each(|job| driver.start(job.clone()));
    assert_eq!(driver.shards.borrow().len(), 2);
    run_until(&driver, || driver.jobs.borrow().is_empty());
    for (number, job) in jobs.iter().enumerate() {
        assert_eq!(job.codes.take(), [sys::CURLE_OK]);
        assert!(job.body.bytes().take().starts_with(format!("GET /{number} ").as_bytes()));
    }
}

#[test]
fn a_limit_on_connections_keeps_all_transfers_in_one_shard() {
    let (driver, url) = (Driver::new(false), testing::start());
    assert_eq!(driver.set_number(sys::CURLMOPT_MAX_TOTAL_CONNECTIONS, 2), sys::CURLM_OK);
    let jobs: Vec<_> = (0..260).map(|_| Fetch::new(&url)).collect();
    jobs.iter().for_each(|job| driver.start(job.clone()));
    run_until(&driver, || driver.jobs.borrow().is_empty());
    assert_eq!(jobs.iter().map(|job| job.info(sys::CURLINFO_NUM_CONNECTS)).sum::<i64>(), 2);
}

#[test]
fn a_refused_transfer_ends_at_its_start_and_has_no_status() {
    let (driver, job) = (Driver::new(false), Fetch::new(&testing::start()));
    assert_eq!((result(&driver, &job), job.info(sys::CURLINFO_RESPONSE_CODE)), (sys::CURLE_OK, 200));
    set(&job.transfer, sys::CURLOPT_USERAGENT, Setting::Refused("is bad"));
    driver.start(job.clone());
    assert_eq!(job.codes.take(), [sys::CURLE_BAD_FUNCTION_ARGUMENT]);
    assert_eq!(job.info(sys::CURLINFO_RESPONSE_CODE), 0);
}

#[test]
fn the_tick_keeps_a_timeout_that_libcurl_has_no_timer_for() {
    let (driver, (_server, url)) = (Driver::new(false), silent());
    let job = Fetch::new(&url);
    driver.start(job.clone());
    run_until(&driver, || job.info(sys::CURLINFO_REQUEST_SIZE) > 0);
    assert!(driver.timeout().unwrap() <= Duration::from_secs(1));
    set(&job.transfer, sys::CURLOPT_TIMEOUT_MS, Setting::Number(400));
    run_until(&driver, || !job.codes.borrow().is_empty());
    assert_eq!(job.codes.take(), [sys::CURLE_OPERATION_TIMEDOUT]);
}

#[test]
fn what_a_callback_cancels_ends_once_libcurl_has_returned() {
    let (driver, (_server, url)) = (Driver::new(false), silent());
    let (victim, job) = (Fetch::new(&url), Fetch::new(&testing::start()));
    let (seen_driver, seen_victim) = (driver.clone(), victim.clone());
    let cancel = move |arguments: &[&Value]| {
        seen_victim.transfer.cancel();
        seen_driver.catch_up();
        assert!(seen_driver.is_busy() && seen_victim.transfer.is_running());
        Ok(arguments[0].clone().into_bytes("")?.len().into())
    };
    set(&job.transfer, sys::CURLOPT_WRITEFUNCTION, held(code(cancel)));
    driver.start(victim.clone());
    assert_eq!(result(&driver, &job), sys::CURLE_OK);
    assert_eq!(victim.codes.take(), [sys::CURLE_ABORTED_BY_CALLBACK]);
}

#[test]
fn an_exception_ends_only_its_own_transfer_and_is_raised_once() {
    let (driver, url) = (Driver::new(false), testing::start());
    let (thrower, other) = (Fetch::new(&url), Fetch::new(&url));
    set(&thrower.transfer, sys::CURLOPT_HEADERFUNCTION, held(code(|_| Err(misuse!("thrown")))));
    [&thrower, &other].into_iter().for_each(|job| driver.start(job.clone()));
    run_until(&driver, || driver.jobs.borrow().is_empty());
    assert_eq!([thrower.codes.take(), other.codes.take()], [[sys::CURLE_WRITE_ERROR], [sys::CURLE_OK]]);
    assert_eq!(format!("{:?}", [driver.raise(), driver.raise()]), "[Err(thrown), Ok(())]");
}

#[test]
fn a_connect_only_transfer_stays_parked_until_it_is_cancelled() {
    let (driver, job) = (Driver::new(true), Fetch::new(&testing::start()));
    set(&job.transfer, sys::CURLOPT_CONNECT_ONLY, Setting::Number(1));
    assert_eq!(result(&driver, &job), sys::CURLE_OK);
    assert_eq!(
        driver.call_for(&job.transfer, || job.transfer.handle().send(b"GET")),
        Some((sys::CURLE_OK, 3))
    );
    driver.cancel_all();
    assert!(!job.transfer.is_started() && job.codes.borrow().is_empty());
}

#[test]
fn fileno_is_readable_just_while_a_socket_is_ready() {
    let (driver, (server, url)) = (Driver::new(false), silent());
    let (job, fd) = (Fetch::new(&url), driver.fileno().unwrap());
    let is_readable = |milliseconds| {
        let mut entry = [libc::pollfd { fd, events: libc::POLLIN, revents: 0 }];
        poller::poll(&mut entry, milliseconds);
        entry[0].revents != 0
    };
    driver.start(job.clone());
    run_until(&driver, || job.info(sys::CURLINFO_REQUEST_SIZE) > 0);
    assert!(!is_readable(50));
    let mut peer = server.accept().unwrap().0;
    std::io::Write::write_all(&mut peer, b"HTTP/1.1 204 None\r\n\r\n").unwrap();
    assert!(is_readable(60_000) && is_readable(0));
    driver.step();
    assert_eq!(job.codes.take(), [sys::CURLE_OK]);
    assert!(!is_readable(50));
}
