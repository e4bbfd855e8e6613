//! Reads the headers of the libcurl being linked, so that a new libcurl needs no change here.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::rc::Rc;
use std::{env, fs};

use bindgen::callbacks::{EnumVariantValue, IntKind, ParseCallbacks};

const ABI_HEADER: &str = "src/ffi/www_curl.h";

/// Each cfg is set when the headers declare the name beside it.
const OPTIONAL: [(&str, &str); 5] = [
    ("has_feature_names", "feature_names"),
    ("has_header", "curl_easy_nextheader"),
    ("has_hsts", "curl_hstsentry"),
    ("has_url_strerror", "curl_url_strerror"),
    ("has_websocket", "curl_ws_meta"),
];

fn main() {
    println!("cargo:rerun-if-changed=build.rs");
    let out = PathBuf::from(variable("OUT_DIR"));
    let include: Option<PathBuf> = env::var_os("DEP_CURL_INCLUDE").map(PathBuf::from);

    let names = bind_libcurl(&out, include.as_deref());
    let mut build = cc::Build::new();
    build.includes(include).warnings(false).file(constant_table(&out, &names));
    if env::var_os("DEP_CURL_STATIC").is_some() {
        build.include(bundled_sources()).file(option_table(&out));
    }
    build.compile("www_curl_tables");

    let abi = builder().header(ABI_HEADER).allowlist_item("(wc|WC)_.*").generate();
    write(&out, "abi.rs", &abi.expect("the C ABI's header does not parse").to_string());
}

fn variable(name: &str) -> String {
    env::var(name).unwrap_or_else(|_| panic!("cargo did not set {name}"))
}

fn write(out: &Path, name: &str, text: &str) -> PathBuf {
    let path = out.join(name);
    fs::write(&path, text).unwrap_or_else(|error| panic!("cannot write {}: {error}", path.display()));
    path
}

fn builder() -> bindgen::Builder {
    bindgen::builder()
        .prepend_enum_name(false)
        .generate_comments(false)
        .layout_tests(false)
        .parse_callbacks(Box::new(bindgen::CargoCallbacks::new()))
}

/// Collects the name of every enumerator and integer macro.
#[derive(Debug, Default, Clone)]
struct Names(Rc<RefCell<BTreeSet<String>>>);

impl Names {
    fn note(&self, name: &str) {
        let is_libcurls = name.starts_with("CURL") || name.starts_with("LIBCURL_");
        if is_libcurls && !name.starts_with("CURL_PULL_") {
            self.0.borrow_mut().insert(name.to_owned());
        }
    }
}

impl ParseCallbacks for Names {
    fn int_macro(&self, name: &str, _: i64) -> Option<IntKind> {
        self.note(name);
        None
    }

    fn enum_variant_name(&self, _: Option<&str>, name: &str, _: EnumVariantValue) -> Option<String> {
        self.note(name);
        None
    }
}

/// Writes libcurl's declarations, and returns the names of its constants.
fn bind_libcurl(out: &Path, include: Option<&Path>) -> BTreeSet<String> {
    let names = Names::default();
    let header = write(out, "libcurl.h", "#define CURL_DISABLE_DEPRECATION\n#include <curl/curl.h>\n");
    let bindings = builder()
        .header(header.to_string_lossy())
        .clang_args(include.map(|dir| format!("-I{}", dir.display())))
        // Without the fallback, macros with casts and aliases of enumerators are missed.
        .clang_macro_fallback()
        .clang_macro_fallback_build_dir(out)
        .allowlist_item("(curl|CURL).*")
        .blocklist_function("curl_m.*printf")
        .parse_callbacks(Box::new(names.clone()))
        .generate()
        .expect("libcurl's headers do not parse")
        .to_string();
    for (cfg, name) in OPTIONAL {
        println!("cargo:rustc-check-cfg=cfg({cfg})");
        if bindings.contains(name) {
            println!("cargo:rustc-cfg={cfg}");
        }
    }
    write(out, "libcurl.rs", &bindings);
    names.0.take()
}

/// The C compiler works out each value, since only it knows the width and the sign.
fn constant_table(out: &Path, names: &BTreeSet<String>) -> PathBuf {
    let mut source = String::from(
        "#include \"libcurl.h\"\n\
         const struct { const char *name; unsigned long long bits; _Bool negative; } www_curl_constants[] = {\n",
    );
    for name in names {
        writeln!(source, "  {{\"{name}\", (unsigned long long)({name}), ({name}) < 0}},").unwrap();
    }
    writeln!(source, "}};\nconst size_t www_curl_constant_count = {};", names.len()).unwrap();
    write(out, "constants.c", &source)
}

/// curl-sys ships the source of libcurl's option table, but leaves it out of the bundled build.
fn option_table(out: &Path) -> PathBuf {
    let source = "#define HEADER_CURL_SETUP_H\n#define DEBUGASSERT(x)\n#include \"libcurl.h\"\n\
                  #include \"easyoptions.c\"\n#include \"easygetopt.c\"\n";
    write(out, "options.c", source)
}

fn bundled_sources() -> PathBuf {
    let mut cargo = Command::new(variable("CARGO"));
    cargo.args(["metadata", "--format-version=1", "--offline", "--filter-platform", &variable("TARGET")]);
    if cfg!(feature = "bundled") {
        cargo.arg("--features=bundled");
    }
    let output = cargo.output().expect("cannot run cargo metadata");
    String::from_utf8_lossy(&output.stdout)
        .split("\"manifest_path\":\"")
        .filter_map(|rest| Some(Path::new(rest.split('"').next()?).parent()?.join("curl/lib")))
        .find(|dir| dir.join("easyoptions.c").is_file())
        .unwrap_or_else(|| panic!("no source for curl-sys: {}", String::from_utf8_lossy(&output.stderr)))
}
