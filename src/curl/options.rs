//! libcurl's table of options, with what each one takes from the host.

use std::ffi::CStr;
use std::{fmt, iter, ptr};

use super::lazy::Lazy;
use super::sys::{self, CURLoption};
use super::text::Rule;
use super::{Callback, Data};

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Long,
    Large,
    Text(Rule),
    List(Rule),
    Blob,
    Function(Callback),
    Data(Callback),
    Body,
    Form,
    Share,
    Url,
    Private,
    ErrorVariable,
    Log,
    /// Has no meaning outside C, or is a pointer of a kind that this release has not met.
    Unsupported,
}

pub struct Opt {
    pub id: CURLoption,
    /// Without `CURLOPT_`.
    pub name: &'static str,
    pub kind: Kind,
    /// Whether libcurl can take a new value in the middle of a transfer.
    pub is_live: bool,
    libcurl_type: sys::curl_easytype,
}

const HEADERS: &[&str] = &["HTTPHEADER", "PROXYHEADER", "USERAGENT", "REFERER", "COOKIE"];

/// Texts that are never sent, under their names without `PROXY_`. Any other is held to one line.
#[rustfmt::skip]
const LOCAL: &[&str] = &[
    "ABSTRACT_UNIX_SOCKET", "ALTSVC", "CAINFO", "CAPATH", "COOKIEFILE", "COOKIEJAR", "CRLFILE",
    "EGDSOCKET", "HSTS", "ISSUERCERT", "KEYPASSWD", "NETRC_FILE", "PINNEDPUBLICKEY", "RANDOM_FILE",
    "SSH_KNOWNHOSTS", "SSH_PRIVATE_KEYFILE", "SSH_PUBLIC_KEYFILE", "SSLCERT", "SSLKEY",
    "UNIX_SOCKET_PATH",
];

/// libcurl reads these afresh at each use, and keeps no pointer to them across a callback.
#[rustfmt::skip]
const LIVE: &[&str] = &[
    "COOKIE", "COOKIELIST", "FAILONERROR", "FOLLOWLOCATION", "FORBID_REUSE", "HTTPHEADER",
    "LOW_SPEED_LIMIT", "LOW_SPEED_TIME", "MAXFILESIZE", "MAXFILESIZE_LARGE", "MAXREDIRS",
    "MAX_RECV_SPEED_LARGE", "MAX_SEND_SPEED_LARGE", "NOPROGRESS", "PRIVATE", "REFERER", "TIMEOUT",
    "TIMEOUT_MS", "USERAGENT", "VERBOSE",
];

impl Opt {
    fn new(entry: &'static sys::curl_easyoption) -> Self {
        // SAFETY: the table's names are static C strings.
        let name = unsafe { CStr::from_ptr(entry.name) }.to_str().unwrap_or_default();
        let rule = match name {
            "URL" | "PROXY" => Rule::Url,
            "PROXYUSERNAME" | "PROXYUSERPWD" => Rule::Login,
            _ if HEADERS.contains(&name) => Rule::Header,
            _ if LOCAL.contains(&name.strip_prefix("PROXY_").unwrap_or(name)) => Rule::Local,
            _ => Rule::Line,
        };
        let kind = match (entry.type_, name) {
            (sys::CURLOT_LONG | sys::CURLOT_VALUES, _) => Kind::Long,
            (sys::CURLOT_OFF_T, _) => Kind::Large,
            (sys::CURLOT_STRING, _) => Kind::Text(rule),
            (sys::CURLOT_SLIST, _) => Kind::List(rule),
            (sys::CURLOT_BLOB, _) => Kind::Blob,
            (sys::CURLOT_FUNCTION, _) => {
                Callback::by_function(name).map_or(Kind::Unsupported, Kind::Function)
            }
            (sys::CURLOT_CBPTR, _) => Callback::by_data(name).map_or(Kind::Unsupported, Kind::Data),
            (_, "POSTFIELDS" | "COPYPOSTFIELDS") => Kind::Body,
            (_, "HTTPPOST" | "MIMEPOST") => Kind::Form,
            (_, "SHARE") => Kind::Share,
            (_, "CURLU") => Kind::Url,
            (_, "PRIVATE") => Kind::Private,
            (_, "ERRORBUFFER") => Kind::ErrorVariable,
            (_, "STDERR") => Kind::Log,
            _ => Kind::Unsupported,
        };
        Self { id: entry.id, name, kind, is_live: LIVE.contains(&name), libcurl_type: entry.type_ }
    }
}

impl fmt::Display for Opt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "CURLOPT_{}", self.name)
    }
}

/// Without aliases, and sorted by id.
static TABLE: Lazy<Vec<Opt>> = Lazy::new(|| {
    // SAFETY: libcurl takes null or an entry of its static table, and returns the next or null.
    let next = |entry: *const _| unsafe { sys::curl_easy_option_next(entry).as_ref() };
    let entries = iter::successors(next(ptr::null()), |&entry| next(entry));
    let mut table: Vec<_> =
        entries.filter(|it| it.flags & sys::CURLOT_FLAG_ALIAS == 0).map(Opt::new).collect();
    table.sort_by_key(|option| option.id);
    table
});

/// libcurl numbers its options from 1 within each range of this size, and never uses a number twice.
const RANGE: i64 = 10_000;

#[inline]
pub fn by_id(id: i64) -> Option<&'static Opt> {
    static BY_NUMBER: Lazy<Vec<Option<&'static Opt>>> = Lazy::new(|| {
        let number = |option: &Opt| (i64::from(option.id) % RANGE) as usize;
        let mut index = vec![None; TABLE.iter().map(number).max().unwrap_or(0) + 1];
        TABLE.iter().for_each(|option| index[number(option)] = Some(option));
        index
    });
    BY_NUMBER.get((id % RANGE) as usize)?.filter(|option| id == option.id.into())
}

/// For the options that an older libcurl's headers lack.
pub fn id_of(name: &str) -> Option<CURLoption> {
    TABLE.iter().find(|option| option.name == name).map(|option| option.id)
}

pub fn describe() -> impl Iterator<Item = Data> {
    TABLE.iter().map(|option| {
        let (name, id) = (Data::Bytes(option.to_string().into()), Data::number(option.id));
        Data::record([("name", name), ("id", id), ("type", Data::number(option.libcurl_type))])
    })
}
