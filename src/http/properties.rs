//! What holds of the parsers for any input. The seeded tests and the targets in `fuzz/` both check it.

use super::head::Head;
use super::jar::file::{self, Cookie, Line, Unreadable};

fn parts(head: &Head) -> Vec<(&[u8], &[u8])> {
    head.fields().collect()
}

/// No part of one line ends up in another's field, and the head can be written and read again.
pub fn check_head(text: &[u8]) {
    let mut head = Head::parse(text).unwrap();
    let names: Vec<_> = head.names().split(|&byte| byte == b' ').filter(|name| !name.is_empty()).collect();
    assert_eq!(names.len(), head.fields().count());
    assert!(names.len() <= text.split(|&byte| byte == b'\n').count());

    let mut written = b"HTTP/1.1 200 OK\r\n".to_vec();
    for (name, (key, value)) in names.iter().zip(head.fields()) {
        assert_eq!(name.to_ascii_lowercase(), key);
        assert!(key.iter().all(|&byte| byte > b' ' && byte != b':'));
        assert!(!value.contains(&b'\n') && !value.starts_with(b" ") && !value.ends_with(b" "));
        written.extend([name, &b": "[..], value, b"\r\n"].concat());
    }
    assert_eq!(parts(&Head::parse(&written).unwrap()), parts(&head));
    assert_eq!(head.status().is_some(), head.status_line().is_some());

    let others = head.fields().filter(|field| field.0 != b"content-length").count();
    head.remove("content-length");
    assert_eq!((head.content_length(), head.fields().count()), (None, others));
}

pub fn cookies_in(text: &[u8]) -> Result<Vec<Cookie>, Unreadable> {
    let cookies = file::read(text)?.into_iter().filter_map(|line| match line {
        Line::Cookie(cookie) => Some(cookie),
        Line::Header(_) => None,
    });
    Ok(cookies.collect())
}

/// A file is refused at one of its lines, or its cookies survive being saved.
pub fn check_jar(text: &[u8]) {
    match cookies_in(text) {
        Ok(cookies) => assert_eq!(cookies_in(&file::write(&cookies).unwrap()), Ok(cookies)),
        Err(Unreadable::NoMemory) => {}
        Err(Unreadable::AtLine(line)) => {
            assert!((1..=1 + text.iter().filter(|byte| b"\r\n".contains(byte)).count()).contains(&line))
        }
    }
}
