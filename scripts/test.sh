#!/bin/sh
# Installs what the tests need, builds on both libcurls, and runs every test and linter.
set -eu
cd "$(dirname "$0")/.."

sh scripts/packages.sh test
# shellcheck disable=SC3045 # Debian's sh has these flags.
ulimit -n "$(ulimit -Hn)"
unset WWW_CURL_LIBCURL WWW_CURL_PORTABLE

started=$(date +%s)
step() {
    echo "== $(($(date +%s) - started)) s: $*"
}

# Usage: prove_on LIB ARGUMENT...
prove_on() {
    lib=$1
    shift
    step "$* on $(perl -I"$lib" -MWWW::Curl -e 'print WWW::Curl::Easy::version()')"
    timeout 1800 prove -I"$lib" "$@" </dev/null
}

step build
WWW_CURL_LIBCURL=system perl Makefile.PL
make xs/Curl.c xs/ppport.h
cargo fetch --locked

# The other builds and the linters have no timed part, so they take the CPU time that the tests leave.
mkdir -p target
nice -n 19 sh -euc '
    WWW_CURL_LIBCURL=bundled sh scripts/build-copy.sh bundled
    WWW_CURL_LIBCURL=system WWW_CURL_PORTABLE=1 sh scripts/build-copy.sh portable
    sh scripts/lint.sh
    . scripts/quick-build.sh
    cargo test --locked --no-run
    cargo test --locked --features portable --no-run
' >target/background.log 2>&1 &
background=$!
trap wait EXIT

make -j2
prove_on "$PWD/lib" -j3 t xt
prove_on "$PWD/lib" xt/slow/valgrind.t

step 'linters and other builds'
status=0
wait "$background" || status=$?
cat target/background.log
[ "$status" = 0 ] || exit "$status"

step 'cargo test'
(. scripts/quick-build.sh && cargo test --locked && cargo test --locked --features portable driver::)
prove_on "$PWD/target/copies/portable/lib" -j3 t
prove_on "$PWD/target/copies/bundled/lib" -j3 t xt
prove_on "$PWD/target/copies/bundled/lib" xt/slow/valgrind.t
(. scripts/quick-build.sh && prove_on "$PWD/lib" -j2 xt/slow/release.t xt/slow/install.t)
step 'all passed'
