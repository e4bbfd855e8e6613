//! Cookies, in memory and in files. libcurl keeps and sends them. The files are read and written here,
//! since libcurl passes over what it cannot read, tells of no failure, and overwrites other processes' work.

pub mod file;
mod manual;

use std::cell::{Cell, RefCell};
use std::collections::HashSet;
use std::fs::{self, OpenOptions};
use std::hash::Hash;
use std::io::{self, ErrorKind, Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use super::atomic_file::{cannot, AtomicFile, Target};
use super::options::Options;
use crate::curl::{self, sys, Share, ShareInThread};
use crate::host::{self, misuse, Result};
use crate::os::{try_c_string, try_concat, try_map, try_push, Locked, NoMemory};
use file::{Cookie, Line, Unreadable};

const PRIVATE: u32 = 0o600;

/// Stands in for the domain of a `Set-Cookie` header that names none.
const NO_DOMAIN: &[u8] = b"0.0.0.0";

/// Another process holds the lock only while it writes the file.
const LONGEST_LOCK: Duration = Duration::from_secs(10);

#[derive(Clone, PartialEq)]
enum Place {
    /// No cookies are kept. Handles still share their names and TLS sessions.
    Nowhere,
    Memory,
    File(Rc<Path>),
}

pub struct Jar {
    place: Place,
    pub share: Rc<ShareInThread>,
    /// Reaches the Share's cookies.
    keeper: Rc<curl::Handle>,
    /// As they were when the file was last read or written.
    saved: RefCell<Vec<Cookie>>,
    may_have_changed: Cell<bool>,
}

#[derive(Default)]
pub struct Jars(RefCell<Vec<Rc<Jar>>>);

impl Jars {
    /// The jar that those options name. A file is read at its first use.
    pub fn open(&self, options: &Options) -> Result<Rc<Jar>> {
        let place = match (&options.cookie_jar, options.curl.get(&["SHARE"])) {
            _ if !options.keeps_cookies => Place::Nowhere,
            (Some(_), Some(_)) => return Err(misuse!("cookie_jar: it cannot be used with CURLOPT_SHARE")),
            (None, Some(_)) => Place::Nowhere,
            (Some(path), _) if **path != *Path::new("/dev/null") => Place::File(path.clone()),
            _ => Place::Memory,
        };
        if let Some(jar) = self.0.borrow().iter().find(|jar| jar.place == place) {
            return Ok(jar.clone());
        }
        let jar = Rc::new(Jar::new(place)?);
        self.0.borrow_mut().push(jar.clone());
        Ok(jar)
    }

    /// Tries each, and returns the first failure.
    pub fn save(&self) -> Result<()> {
        self.0.borrow().iter().map(|jar| jar.save()).fold(Ok(()), Result::and)
    }
}

fn now() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs()
}

fn is_alive(cookie: &Cookie) -> bool {
    cookie.expires == 0 || cookie.expires > now()
}

fn command(handle: &curl::Handle, line: Vec<u8>) -> Result<()> {
    match handle.set_text(sys::CURLOPT_COOKIELIST, try_c_string(line)?.as_deref()) {
        sys::CURLE_OUT_OF_MEMORY => Err(NoMemory.into()),
        _ => Ok(()),
    }
}

/// libcurl lists a cookie that has expired until it next looks for one.
fn list(handle: &curl::Handle) -> Result<Vec<Cookie>> {
    let cookies = handle.cookies()?.into_iter().filter_map(|line| Cookie::parse(line.as_bytes()));
    Ok(try_map(cookies.filter(|it| it.as_ref().map_or(true, is_alive)), |it| it)?)
}

fn set_of<T: Hash + Eq>(items: impl IntoIterator<Item = T>) -> Result<HashSet<T>> {
    let mut set = HashSet::new();
    for item in items {
        set.try_reserve(1).map_err(|_| NoMemory)?;
        set.insert(item);
    }
    Ok(set)
}

/// Reads the value of a `Set-Cookie` header. Without a transfer libcurl knows no host and no path, so
/// stand-ins go before the header's own.
fn from_header(value: &[u8], path: &[u8]) -> Result<Option<Cookie>> {
    let (pair, attributes) = value.split_at(memchr::memchr(b';', value).unwrap_or(value.len()));
    let reader = curl::Handle::new()?;
    // A name that starts with `__Host-` may have no domain, so a letter goes before it until that is gone.
    command(
        &reader,
        try_concat(&[b"Set-Cookie: x", pair, b"; Domain=", NO_DOMAIN, b"; Path=", path, attributes])?,
    )?;
    let cookie = reader.cookies()?.iter().find_map(|line| Cookie::parse(line.as_bytes())).transpose()?;
    Ok(cookie.filter(|it| it.name.len() > 1).map(|cookie| Cookie {
        name: cookie.name[1..].into(),
        includes_subdomains: cookie.includes_subdomains && cookie.domain != NO_DOMAIN,
        ..cookie
    }))
}

fn parse(path: &Path, text: &[u8]) -> Result<Vec<Cookie>> {
    let refusal = |why| match why {
        Unreadable::AtLine(line) => {
            misuse!("cookie_jar: {} is not in the Netscape format, at its line {line}", path.display())
        }
        Unreadable::NoMemory => misuse!("cookie_jar: there is no memory to read {}", path.display()),
    };
    let mut cookies = Vec::new();
    for line in file::read(text).map_err(refusal)? {
        let cookie = match line {
            Line::Cookie(cookie) => cookie,
            Line::Header(line) => match from_header(line["Set-Cookie:".len()..].trim_ascii(), b"/")? {
                Some(cookie) if cookie.domain == NO_DOMAIN => {
                    return Err(misuse!(
                        "cookie_jar: {} has a Set-Cookie line without a Domain",
                        path.display()
                    ))
                }
                Some(cookie) => cookie,
                None => continue,
            },
        };
        try_push(&mut cookies, cookie)?;
    }
    Ok(cookies)
}

impl Jar {
    fn new(place: Place) -> Result<Self> {
        let (share, keeper) = (Share::private()?, curl::Handle::new()?);
        share.set(sys::CURL_LOCK_DATA_SSL_SESSION, true)?;
        if place != Place::Nowhere {
            share.set(sys::CURL_LOCK_DATA_COOKIE, true)?;
        }
        keeper.set_share(Some(share.clone()));
        let share = ShareInThread::new(share);
        let jar =
            Self { place, share, keeper, saved: RefCell::default(), may_have_changed: Cell::new(false) };
        if let Place::File(path) = &jar.place {
            match Target::find(path).and_then(|_| fs::read(path)) {
                Ok(text) => {
                    parse(path, &text)?.iter().filter(|it| is_alive(it)).try_for_each(|it| jar.add(it))?
                }
                Err(error) if error.kind() == ErrorKind::NotFound => {}
                Err(error) => return Err(misuse!("cookie_jar: {}", cannot("read", path, &error))),
            }
            jar.saved.replace(jar.cookies()?);
            jar.may_have_changed.set(!path.exists());
        }
        Ok(jar)
    }

    pub fn keeps_cookies(&self) -> bool {
        self.place != Place::Nowhere
    }

    pub fn note_change(&self) {
        self.may_have_changed.set(true);
    }

    fn cookies(&self) -> Result<Vec<Cookie>> {
        list(&self.keeper)
    }

    fn add(&self, cookie: &Cookie) -> Result<()> {
        self.note_change();
        command(&self.keeper, cookie.line()?)
    }

    pub fn clear(&self) -> Result<()> {
        self.note_change();
        command(&self.keeper, b"ALL".into())
    }

    /// Writes only the changes, since others may have written theirs meanwhile. After a failure, the
    /// next change tries again.
    fn save(&self) -> Result<()> {
        let (Place::File(path), true) = (&self.place, self.may_have_changed.take()) else { return Ok(()) };
        let ours = self.cookies()?;
        write_changes(path, &self.saved.borrow(), &ours)?;
        self.saved.replace(ours);
        Ok(())
    }
}

fn write_changes(path: &Path, saved: &[Cookie], ours: &[Cookie]) -> Result<()> {
    let (before, now) = (set_of(saved)?, set_of(ours)?);
    if before == now && path.exists() {
        return Ok(());
    }
    let failure = |error| misuse!("cookie_jar: {}", cannot("write", path, &error));
    let is_new = !path.exists();
    let (target, mut text) = (Target::find(path).map_err(failure)?, Vec::new());
    let mut lock = lock(&target.path).map_err(failure)?;
    lock.file.read_to_end(&mut text).map_err(failure)?;
    let theirs = parse(path, &text)?;

    let added = ours.iter().filter(|cookie| is_new || !before.contains(cookie));
    let replaced = set_of(added.clone().map(Cookie::key))?;
    let removed = set_of(before.difference(&now).map(|cookie| (cookie.key(), &cookie.value)))?;
    let is_kept = |it: &&Cookie| {
        is_alive(it) && !replaced.contains(&it.key()) && !removed.contains(&(it.key(), &it.value))
    };
    let mut new = AtomicFile::create(&target, PRIVATE).map_err(failure)?;
    new.file.write_all(&file::write(theirs.iter().filter(is_kept).chain(added))?).map_err(failure)?;
    new.commit(&target).map_err(failure)
}

fn lock(path: &Path) -> io::Result<Locked> {
    let began = Instant::now();
    // A jar that may not be written to is replaced all the same, as an editor would replace it.
    let mut options = OpenOptions::new();
    options.read(true).custom_flags(libc::O_CREAT).mode(PRIVATE);
    loop {
        match Locked::open(path, &options)? {
            Some(lock) => return Ok(lock),
            None if began.elapsed() > LONGEST_LOCK => {
                return Err(io::Error::other("another process has locked it"))
            }
            None => std::thread::sleep(Duration::from_micros(200)),
        }
    }
}

impl Drop for Jar {
    fn drop(&mut self) {
        if let Err(error) = self.save() {
            host::deferred::push(move || host::warn(error));
        }
    }
}
