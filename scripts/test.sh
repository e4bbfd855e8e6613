#!/bin/sh
# Installs what the tests need, builds on both libcurls, and runs every test and linter.
set -eu
cd "$(dirname "$0")/.."

sh scripts/packages.sh test
# shellcheck disable=SC3045 # Debian's sh has these flags.
ulimit -n "$(ulimit -Hn)"

WWW_CURL_LIBCURL=system perl Makefile.PL
make
sh scripts/lint.sh
cargo test --locked

# A copy of the tree, so that the build here stays on the system's libcurl.
bundled=$PWD/target/bundled
rm -rf "${bundled:?}/lib"
mkdir -p "$bundled"
tar c -T MANIFEST | tar x -C "$bundled"
(cd "$bundled" && WWW_CURL_LIBCURL=bundled perl Makefile.PL && make)

for lib in "$PWD/lib" "$bundled/lib"; do
    perl -I"$lib" -MWWW::Curl -le 'print "Testing on ", WWW::Curl::Easy::version()'
    timeout 1800 prove -j2 -I"$lib" t xt </dev/null
    timeout 1800 prove -I"$lib" xt/slow/valgrind.t </dev/null
done
timeout 1800 prove -l xt/slow/install.t </dev/null
