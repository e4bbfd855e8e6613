//! The parsers of heads and of jars, on inputs drawn from fixed seeds.

use fastrand::Rng;

use super::head::Head;
use super::jar::file::Cookie;
use super::properties::{check_head, check_jar, cookies_in};

const SEEDS: u64 = 5000;

fn pick<'a>(rng: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[rng.usize(..choices.len())]
}

fn word(rng: &mut Rng) -> String {
    (0..rng.usize(1..12)).map(|_| rng.alphanumeric()).collect()
}

/// Overwrites, inserts and removes a few bytes, with a taste for those that mean something.
fn damage(rng: &mut Rng, text: &[u8]) -> Vec<u8> {
    let mut text = text.to_vec();
    for _ in 0..rng.usize(1..6) {
        let start = rng.usize(..=text.len());
        let end = rng.usize(start..=text.len().min(start + 3));
        let byte = if rng.bool() { rng.u8(..) } else { *rng.choice(b"\r\n\t :#.\0-").unwrap() };
        text.splice(start..end, rng.bool().then_some(byte));
    }
    text
}

#[test]
fn a_head_gives_back_its_fields_however_it_is_laid_out() {
    for mut rng in (0..SEEDS).map(Rng::with_seed) {
        let (rng, mut text, mut fields) = (&mut rng, String::new(), Vec::new());
        let (end, status) = (pick(rng, &["\r\n", "\n"]), rng.u16(200..600));
        if rng.bool() {
            text += &format!("HTTP/1.1 103 Early Hints{end}Link: stale{end}{end}");
        }
        text += &format!(
            "{} {status}{}{end}",
            pick(rng, &["HTTP/1.1", "HTTP/2"]),
            pick(rng, &["", " ", " Why Not"])
        );
        let (count, first_trailer) = (rng.usize(..12), rng.usize(..24));
        for index in 0..count {
            let (name, words) = (word(rng), (0..rng.usize(..4)).map(|_| word(rng)).collect::<Vec<_>>());
            let between = if rng.bool() { " ".into() } else { format!("{end}\t ") };
            let [before, after] = [(); 2].map(|()| pick(rng, &["", " ", "\t "]));
            text += if index == first_trailer { end } else { "" };
            text += &format!("{name}:{before}{}{after}{end}", words.join(&between));
            fields.push((name.to_lowercase().into_bytes(), words.join(" ").into_bytes()));
        }
        text += end;

        let head = Head::parse(text.as_bytes()).unwrap();
        let found: Vec<_> = head.fields().map(|(key, value)| (key.to_vec(), value.to_vec())).collect();
        assert_eq!((head.status(), found, head.is_open()), (Some(status), fields, false), "{text:?}");
        check_head(text.as_bytes());
        check_head(&damage(rng, text.as_bytes()));
    }
}

fn cookie(rng: &mut Rng) -> Cookie {
    Cookie {
        domain: format!("{}.test", word(rng).to_lowercase()).into(),
        includes_subdomains: rng.bool(),
        path: format!("/{}", word(rng)).into(),
        is_secure: rng.bool(),
        is_http_only: rng.bool(),
        expires: if rng.bool() { 0 } else { rng.u64(1..1 << 40) },
        name: word(rng).into(),
        value: format!("{}{}", pick(rng, &["", "a b", "\"é\"", "#"]), pick(rng, &["", "=", "x"])).into(),
    }
}

#[test]
fn a_jar_gives_back_its_cookies_however_it_was_saved() {
    for mut rng in (0..SEEDS).map(Rng::with_seed) {
        let rng = &mut rng;
        let cookies: Vec<_> = (0..rng.usize(..6)).map(|_| cookie(rng)).collect();
        let mut lines = vec![pick(rng, &["# Netscape HTTP Cookie File", "", "#\tFALSE\t/"]).to_string()];
        for cookie in &cookies {
            let mut fields: Vec<_> =
                String::from_utf8(cookie.line().unwrap()).unwrap().split('\t').map(String::from).collect();
            fields[4] = match cookie.expires {
                0 => pick(rng, &["0", "", "-1"]).into(),
                seconds => format!("{seconds}{}", pick(rng, &["", ".25"])),
            };
            if rng.bool() {
                fields[3].make_ascii_lowercase();
            }
            lines.extend([fields.join("\t")].into_iter().chain(rng.bool().then(String::new)));
        }
        let text = lines.join(pick(rng, &["\n", "\r\n", "\r", "\r\r\n"]));
        let marked = format!("\u{FEFF}{text}");
        let bytes: Vec<u8> = match rng.u8(..4) {
            0 => marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            1 => marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            2 => marked.into(),
            _ => text.into(),
        };
        assert_eq!(cookies_in(&bytes), Ok(cookies), "{}", bytes.escape_ascii());
        check_jar(&bytes);
        check_jar(&damage(rng, &bytes));
    }
}
