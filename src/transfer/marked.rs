//! Cookie files and `.netrc` files that start with a byte-order mark, as Windows editors save them.
//! libcurl would misread the first line, so it is given the name of a copy without the mark.

use std::borrow::Cow;
use std::cell::RefCell;
use std::ffi::{CStr, CString, OsStr};
use std::fs::{self, File};
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};
use std::iter;
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::curl::sys::{self, CURLoption};
use crate::curl::Handle;
use crate::os::{descriptor, file};

#[derive(Clone, Default)]
pub struct MarkedFiles {
    /// libcurl cannot be made to forget one of these, so each is chosen when its option is set.
    cookies: Vec<Rc<PlainCopy>>,
    /// An older libcurl keeps the names until it has read the files, even through a reset.
    has_unread_cookies: bool,
    reads_netrc: bool,
    netrc_name: Option<Rc<CStr>>,
    netrc: Option<Rc<PlainCopy>>,
}

impl MarkedFiles {
    #[inline]
    pub fn note_number(&mut self, option: CURLoption, value: i64) {
        if option == sys::CURLOPT_NETRC {
            self.reads_netrc = value != 0;
        }
    }

    #[inline]
    pub fn note_text(&mut self, option: CURLoption, text: Option<&CStr>) {
        match option {
            sys::CURLOPT_NETRC_FILE => self.netrc_name = text.map(file::keep_name),
            sys::CURLOPT_COOKIEFILE if text.is_none() && !self.has_unread_cookies => self.cookies.clear(),
            _ => {}
        }
    }

    /// The name to give libcurl in place of this one, if any.
    #[cold]
    pub fn for_cookies(&mut self, name: &CStr) -> Option<CString> {
        let path = path_of(name);
        if !self.cookies.iter().any(|copy| copy.source == path) {
            self.cookies.push(PlainCopy::if_marked(path)?);
        }
        self.has_unread_cookies = true;
        self.cookies.iter().find(|copy| copy.source == path).map(|copy| copy.name())
    }

    pub fn after_reset(self) -> Self {
        let cookies = if self.has_unread_cookies { self.cookies } else { Vec::new() };
        Self { cookies, has_unread_cookies: self.has_unread_cookies, ..Self::default() }
    }

    /// For the start of a transfer, which is when libcurl reads them.
    pub fn prepare(&mut self, handle: &Handle) {
        self.cookies.iter().for_each(|copy| _ = copy.refresh());
        self.has_unread_cookies = false;
        if self.reads_netrc {
            // A newer libcurl takes the name from $NETRC first.
            let usual = || {
                Some(path_of(&file::name_in(c"HOME")?).join(".netrc"))
                    .filter(|_| file::name_in(c"NETRC").is_none())
            };
            let path = self.netrc_name.as_deref().map(|name| Cow::from(path_of(name)));
            let path = path.or_else(|| usual().map(Cow::from));
            self.netrc = path.and_then(|path| PlainCopy::if_marked(&path));
            let name = self.netrc.as_ref().map(|copy| copy.name());
            handle.set_text(sys::CURLOPT_NETRC_FILE, name.as_deref().or(self.netrc_name.as_deref()));
        }
    }
}

fn path_of(name: &CStr) -> &Path {
    Path::new(OsStr::from_bytes(name.to_bytes()))
}

/// It has no name in any folder, as it may hold passwords.
struct PlainCopy {
    source: PathBuf,
    file: RefCell<File>,
}

impl PlainCopy {
    fn if_marked(source: &Path) -> Option<Rc<Self>> {
        (source.as_os_str().len() < libc::PATH_MAX as usize).then_some(())?;
        // Looking into a pipe would take its bytes.
        fs::metadata(source).ok().filter(|it| it.is_file() && it.len() <= LARGEST)?;
        let mut start = [0; 3];
        File::open(source).and_then(|mut file| file.read_exact(&mut start)).ok()?;
        matches!(start, [0xEF, 0xBB, 0xBF] | [0xFF, 0xFE, _] | [0xFE, 0xFF, _]).then_some(())?;
        let copy = Self { source: source.into(), file: RefCell::new(unmarked(source).ok()?) };
        // Without /dev/fd, libcurl would find no cookies at all, and then overwrite the jar.
        path_of(&copy.name()).exists().then(|| Rc::new(copy))
    }

    fn name(&self) -> CString {
        CString::new(format!("/dev/fd/{}", self.file.borrow().as_raw_fd())).unwrap_or_default()
    }

    /// A new file takes the descriptor, since another process may be reading the old one.
    fn refresh(&self) -> io::Result<()> {
        let file = unmarked(&self.source).or_else(|_| descriptor::unnamed_file())?;
        descriptor::replace(&mut self.file.borrow_mut(), &file)
    }
}

/// A larger file is left to libcurl.
const LARGEST: u64 = 1 << 30;

fn unmarked(source: &Path) -> io::Result<File> {
    let (mut from, mut start) = (BufReader::new(File::open(source)?).take(LARGEST), Vec::new());
    from.by_ref().take(3).read_to_end(&mut start)?;
    let mut to = BufWriter::new(descriptor::unnamed_file()?);
    match start[..] {
        [0xFF, 0xFE, ..] => copy_utf16(start[2..].chain(from), u16::from_le_bytes, &mut to)?,
        [0xFE, 0xFF, ..] => copy_utf16(start[2..].chain(from), u16::from_be_bytes, &mut to)?,
        _ => _ = io::copy(&mut start.strip_prefix(b"\xEF\xBB\xBF").unwrap_or(&start).chain(from), &mut to)?,
    }
    let mut file = to.into_inner()?;
    file.rewind().map(|()| file)
}

fn copy_utf16(mut from: impl Read, unit: fn([u8; 2]) -> u16, to: &mut impl Write) -> io::Result<()> {
    let mut pair = [0; 2];
    let units = iter::from_fn(|| from.read_exact(&mut pair).ok().map(|()| unit(pair)));
    char::decode_utf16(units).try_for_each(|it| write!(to, "{}", it.unwrap_or(char::REPLACEMENT_CHARACTER)))
}
