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
    timeout 900 prove -I"$lib" "$@" </dev/null
}

# Usage: in_background COMMANDS
# For work that has no timed part. It takes the CPU time that the tests leave.
in_background() {
    nice -n 19 sh -euc ". scripts/quick-build.sh; $1" >target/background.log 2>&1 </dev/null &
    background=$!
}

finish_background() {
    step "$1"
    status=0
    wait "$background" || status=$?
    cat target/background.log
    return "$status"
}
trap wait EXIT

step build
WWW_CURL_LIBCURL=system perl Makefile.PL
make xs/Curl.c xs/ppport.h
cargo fetch --locked
mkdir -p target

in_background '
    WWW_CURL_LIBCURL=bundled sh scripts/build-copy.sh bundled
    WWW_CURL_LIBCURL=system WWW_CURL_PORTABLE=1 sh scripts/build-copy.sh portable
'
make -j2
prove_on "$PWD/lib" -j3 t xt
finish_background 'the other builds'

in_background '
    sh scripts/lint.sh
    cargo test --locked --no-run
    cargo test --locked --features portable --no-run
    timeout 900 prove -l xt/slow/install.t xt/slow/release.t
'
bundled=$PWD/target/copies/bundled/lib
# shellcheck disable=SC2046 # The names have no spaces.
prove_on "$bundled" -j3 t $(grep -L '^# The same on every libcurl' xt/*.t)
prove_on "$PWD/target/copies/portable/lib" -j3 t
finish_background 'linters, installation and the release'

step 'cargo test'
(. scripts/quick-build.sh && cargo test --locked && cargo test --locked --features portable driver::)

prove_on "$PWD/lib" xt/slow/valgrind.t
# Valgrind is the slowest step. These are the tests in which it matters how long libcurl holds a pointer.
prove_on "$bundled" xt/slow/valgrind.t :: t/easy-objects.t t/easy-upload.t t/multi-reentry.t t/form.t t/property.t t/share.t
step 'all passed'
