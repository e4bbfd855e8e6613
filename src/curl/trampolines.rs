//! The callbacks of particular protocols: FTP wildcards and SSH keys.

use std::ffi::{c_char, c_int, c_long};

use super::{bytes, Answer, Hooks};
use crate::host::Want;
use crate::options::Hook;
use crate::sys;
use crate::value::Value;

pub unsafe extern "C" fn chunk_begin(file: &sys::curl_fileinfo, hooks: &Hooks, remaining: c_int) -> c_long {
    let texts = [
        ("filename", file.filename),
        ("time", file.strings.time),
        ("user", file.strings.user),
        ("group", file.strings.group),
        ("target", file.strings.target),
    ];
    // SAFETY: each is null or a C string.
    let texts = texts.map(|(name, text)| (name, unsafe { Value::from_c(text) }));
    let numbers =
        [("filetype", file.filetype.into()), ("perm", file.perm.into()), ("size", file.size.into())];
    let arguments = [Value::pairs(texts.into_iter().chain(numbers)), remaining.into()];
    hooks.guard(sys::CURL_CHUNK_BGN_FUNC_FAIL as c_long, |hooks| {
        hooks.call_for_number(Hook::ChunkBegin, &arguments).unwrap_or(0) as c_long
    })
}

pub extern "C" fn chunk_end(hooks: &Hooks) -> c_long {
    hooks.guard(sys::CURL_CHUNK_END_FUNC_FAIL as c_long, |hooks| {
        // The callback is likely to close the file, and then its errors would go unseen.
        hooks.flush_targets();
        hooks.call_for_number(Hook::ChunkEnd, &[]).unwrap_or(0) as c_long
    })
}

pub unsafe extern "C" fn fnmatch(hooks: &Hooks, pattern: *const c_char, name: *const c_char) -> c_int {
    const FAIL: c_int = sys::CURL_FNMATCHFUNC_FAIL as c_int;
    // SAFETY: libcurl passes C strings.
    let arguments = unsafe { [Value::from_c(pattern), Value::from_c(name)] };
    hooks.guard(FAIL, |hooks| {
        hooks.call_for_number(Hook::Fnmatch, &arguments).map_or(FAIL, |code| code as c_int)
    })
}

/// 0 accepts a key, so a callback must say so: one that returns nothing rejects it.
fn judge_key(hooks: &Hooks, hook: Hook, arguments: &[Value], rejection: c_int) -> c_int {
    hooks.guard(rejection, |hooks| match hooks.call(hook, arguments, Want::Integer) {
        Answer::Given(Value::Integer(verdict)) => verdict.try_into().unwrap_or(rejection),
        _ => rejection,
    })
}

pub unsafe extern "C" fn ssh_key(
    _: *mut sys::CURL,
    known: Option<&sys::curl_khkey>,
    found: Option<&sys::curl_khkey>,
    matched: sys::curl_khmatch,
    hooks: &Hooks,
) -> c_int {
    let describe = |key: &sys::curl_khkey| {
        // SAFETY: the key is that many raw bytes, or, with no length, a C string in base64.
        let text = unsafe {
            if key.len == 0 {
                Value::from_c(key.key)
            } else {
                bytes(key.key, key.len).into()
            }
        };
        Value::pairs([
            ("key", text),
            ("keytype", key.keytype.into()),
            ("base64", i32::from(key.len == 0).into()),
        ])
    };
    let arguments = [known.map(describe).into(), found.map(describe).into(), matched.into()];
    judge_key(hooks, Hook::SshKey, &arguments, sys::CURLKHSTAT_REJECT as c_int)
}

pub unsafe extern "C" fn ssh_host_key(
    hooks: &Hooks,
    keytype: c_int,
    key: *const c_char,
    length: usize,
) -> c_int {
    // SAFETY: libcurl passes that many bytes.
    let arguments = [keytype.into(), unsafe { bytes(key, length) }.into()];
    judge_key(hooks, Hook::SshHostKey, &arguments, sys::CURLKHMATCH_MISMATCH as c_int)
}
