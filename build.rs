//! Reads the headers of the libcurl being linked, so that a new libcurl needs no change here.
//! It needs only the C compiler: bindgen's output is committed, in `bindings/`.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

/// Each cfg is set when the headers declare the name beside it.
const OPTIONAL: [(&str, &str); 4] = [
    ("has_64_bit_time", "__USE_TIME_BITS64"),
    ("has_hsts", "curl_hstsentry"),
    ("has_url_strerror", "curl_url_strerror"),
    ("has_websocket", "curl_ws_meta"),
];

const INCLUDE: &str = "#include \"libcurl.h\"\n";

fn main() {
    let include = include_folder();
    for input in [Path::new("build.rs"), Path::new("bindings/libcurl.h"), &include.join("curl")] {
        println!("cargo:rerun-if-changed={}", input.display());
    }
    let mut compiler = cc::Build::new();
    compiler.include(&include).include("bindings").warnings(false);

    // With -dD, the preprocessor's output keeps each #define.
    let headers = preprocess(compiler.clone().flag("-dD"), INCLUDE);
    let declares = |name| words(&headers).any(|word| word == name);
    for (cfg, name) in OPTIONAL {
        println!("cargo:rustc-check-cfg=cfg({cfg})");
        if declares(name) {
            println!("cargo:rustc-cfg={cfg}");
        }
    }

    let mut constants = enumerators(&headers);
    constants.extend(integer_macros(&compiler, &headers, &constants));
    let mut source = format!("{INCLUDE}{}", constant_table(&constants));
    // curl-sys leaves the option table out of the bundled libcurl.
    if cfg!(feature = "bundled") || !declares("curl_easy_option_next") {
        source += &option_table(&include.join("curl/curl.h"), &constants);
    }
    compiler.file(write("tables.c", &source)).compile("www_curl_tables");
}

fn include_folder() -> PathBuf {
    if cfg!(feature = "bundled") {
        return env::var_os("DEP_CURL_INCLUDE").expect("curl-sys built no libcurl").into();
    }
    // curl-sys would go on with a libcurl of its own that has no TLS.
    assert!(env::var_os("DEP_CURL_STATIC").is_none(), "`pkg-config --cflags --libs libcurl` fails");
    // Not DEP_CURL_INCLUDE, which may be the folder of a library that libcurl depends on.
    pkg_config::get_variable("libcurl", "includedir").expect("pkg-config finds no libcurl").into()
}

fn write(name: &str, text: &str) -> PathBuf {
    let path = Path::new(&env::var_os("OUT_DIR").expect("cargo sets OUT_DIR")).join(name);
    fs::write(&path, text).unwrap_or_else(|error| panic!("cannot write {}: {error}", path.display()));
    path
}

fn preprocess(compiler: &cc::Build, source: &str) -> String {
    String::from_utf8_lossy(&compiler.clone().flag("-P").file(write("probe.c", source)).expand()).into_owned()
}

/// The identifiers and numbers in a piece of C.
fn words(code: &str) -> impl Iterator<Item = &str> {
    code.split(|it: char| !it.is_ascii_alphanumeric() && it != '_').filter(|word| !word.is_empty())
}

fn is_libcurls(name: &str) -> bool {
    (name.starts_with("CURL") || name.starts_with("LIBCURL_")) && !name.starts_with("CURL_PULL_")
}

fn enumerators(headers: &str) -> BTreeSet<String> {
    let code = headers.lines().filter(|line| !line.starts_with('#')).collect::<Vec<_>>().join(" ");
    let bodies = code.split(';').filter_map(|declaration| {
        let (head, body) = declaration.rsplit_once('{')?;
        words(head).any(|word| word == "enum").then_some(body.split('}').next()?)
    });
    let names = bodies.flat_map(|body| body.split(',')).filter_map(|item| words(item).next());
    names.filter(|name| is_libcurls(name)).map(String::from).collect()
}

/// The macros that expand to nothing but numbers, enumerators, operators and casts.
fn integer_macros(compiler: &cc::Build, headers: &str, enumerators: &BTreeSet<String>) -> Vec<String> {
    const MARK: &str = "www_curl_macro";
    let mut probe = String::from(INCLUDE);
    for name in headers.lines().filter_map(|line| line.strip_prefix("#define ")?.split(' ').next()) {
        if is_libcurls(name) && !name.contains('(') {
            writeln!(probe, "{MARK} \"{name}\" {name}").unwrap();
        }
    }
    let is_value =
        |word: &str| word.starts_with(|it: char| it.is_ascii_digit()) || enumerators.contains(word);
    let is_type = |word: &str| {
        ["int", "long", "unsigned"].contains(&word) || word.ends_with("_t") || word.starts_with("CURL")
    };
    let is_integer = |text: &str| {
        !text.contains('"')
            && words(text).any(is_value)
            && words(text).all(|word| is_value(word) || is_type(word))
    };
    let expanded = preprocess(compiler, &probe);
    let macros = expanded.split(MARK).skip(1).filter_map(|entry| entry.split_once('"')?.1.split_once('"'));
    macros.filter(|(_, text)| is_integer(text)).map(|(name, _)| name.into()).collect()
}

/// The C compiler works out each value, since only it knows the width and the sign.
fn constant_table(names: &BTreeSet<String>) -> String {
    let mut source = String::from(
        "const struct { const char *name; unsigned long long bits; _Bool negative; } www_curl_constants[] = {\n",
    );
    for name in names {
        writeln!(source, "  {{\"{name}\", (unsigned long long)({name}), ({name}) < 0}},").unwrap();
    }
    writeln!(source, "}};\nconst size_t www_curl_constant_count = {};", names.len()).unwrap();
    source
}

/// `curl_easy_option_next`, from the type that curl.h gives each option. libcurl makes its own table from
/// the same lines: `CURLOPT(CURLOPT_URL, CURLOPTTYPE_STRINGPOINT, 2)`, or `CINIT(URL, STRINGPOINT, 2)`.
fn option_table(header: &Path, constants: &BTreeSet<String>) -> String {
    let header = fs::read_to_string(header).expect("cannot read curl.h");
    let words: Vec<_> = words(&header).collect();
    let mut source = String::from("static const struct curl_easyoption options[] = {\n");
    for window in words.windows(3) {
        let ["CINIT" | "CURLOPT" | "CURLOPTDEPRECATED", name, kind] = window else { continue };
        // That option's present name was only an alias in old versions.
        let name = name.trim_start_matches("CURLOPT_").replace("PROGRESSDATA", "XFERINFODATA");
        let kind = match kind.trim_start_matches("CURLOPTTYPE_") {
            // Before 7.73, only its name tells a callback's data from other pointers.
            "OBJECTPOINT" if name.ends_with("DATA") => "CBPTR",
            "CBPOINT" => "CBPTR",
            other => other.trim_end_matches("POINT"),
        };
        if constants.contains(&format!("CURLOPT_{name}")) && !name.starts_with("OBSOLETE") {
            writeln!(source, "  {{\"{name}\", CURLOPT_{name}, CURLOT_{kind}, 0}},").unwrap();
        }
    }
    source
        + "  {0}\n};\n\
           const struct curl_easyoption *curl_easy_option_next(const struct curl_easyoption *last) {\n  \
             const struct curl_easyoption *next = last ? last + 1 : options;\n  \
             return next->name ? next : 0;\n}\n"
}
