#!/bin/sh
# Usage: bindings.sh [--check]
# Runs bindgen to write bindings/*.rs, or fails if they are not what it gives. Only this needs libclang.
set -eu
cd "$(dirname "$0")/.."

version=0.73.2
tools=${XDG_CACHE_HOME:-$HOME/.cache}/www-curl/bindgen-$version
[ -x "$tools/bin/bindgen" ] ||
    CARGO_PROFILE_DEV_DEBUG=false cargo install --quiet --locked --debug --root "$tools" "bindgen-cli@$version"

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

generate() {
    name=$1
    shift
    "$tools/bin/bindgen" --output "$work/$name.rs" --formatter prettyplease --rust-target 1.85 \
        --use-core --no-layout-tests --no-doc-comments --no-prepend-enum-name --merge-extern-blocks "$@"
}

generate www_curl src/ffi/www_curl.h --allowlist-item '(wc|WC)_.*'

# The newest libcurl that Cargo.lock pins, so that every machine gives the same file. libcurl never changes a
# function or renumbers a constant, and build.rs tells the core which functions the linked one lacks.
curl_sys=$(cargo metadata --locked --format-version 1 --filter-platform "$(rustc --print host-tuple)" |
    grep -o '"manifest_path":"[^"]*/curl-sys[^"/]*' | cut -d '"' -f 4)

# Left out, since they differ between versions or platforms: counts, masks of all bits, and the system's types.
generate libcurl bindings/libcurl.h \
    --clang-macro-fallback --clang-macro-fallback-build-dir "$work" \
    --allowlist-item '(curl|Curl|CURL).*' --no-recursive-allowlist \
    --blocklist-item 'curl_m.*printf|curl_(off|socklen)_t|curl_socket_t' \
    --blocklist-item 'CURL.*_LAST(ONE|ENTRY)?|CURL_(PULL|FORMAT|SUFFIX|SIZEOF)_.*|CURL_ZERO_TERMINATED' \
    --blocklist-item 'CURL(AUTH|SSH_AUTH|PROTO)_(ANY|ANYSAFE|ALL|DEFAULT)|CURL_MAX_READ_SIZE' \
    --raw-line 'pub use libc::{fd_set, sockaddr};' \
    --raw-line 'pub type curl_off_t = i64;' \
    --raw-line 'pub type curl_socket_t = ::core::ffi::c_int;' \
    --raw-line '#[cfg(has_64_bit_time)] pub type time_t = i64;' \
    --raw-line '#[cfg(not(has_64_bit_time))] pub type time_t = libc::time_t;' \
    -- -I"$curl_sys/curl/include"

for name in libcurl www_curl; do
    if [ "${1-}" = --check ]; then
        diff -u "bindings/$name.rs" "$work/$name.rs" || { echo 'Run scripts/bindings.sh.' >&2 && exit 1; }
    elif ! cmp -s "$work/$name.rs" "bindings/$name.rs"; then
        cp "$work/$name.rs" bindings/
    fi
done
