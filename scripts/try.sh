#!/bin/sh
# Usage: try.sh [URL]
# Installs what the build needs, builds, and fetches the URL, or a page from a server of its own.
set -eu
cd "$(dirname "$0")/.."

{
    sh scripts/packages.sh build
    perl Makefile.PL
    [ -f Makefile ] || exit 1
    make
} >&2

if [ $# -gt 0 ]; then
    exec perl -Ilib examples/fetch.pl "$1"
fi
perl -Ilib -It/lib -MTestCurl -e 'exit !!system $^X, "-Ilib", "examples/fetch.pl", url("/text/Hello%20from%20WWW::Curl%0A")'
