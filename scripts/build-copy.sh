#!/bin/sh
# Usage: build-copy.sh NAME [PERL]
# Builds a copy of the tree in target/copies/NAME, as the environment configures it, and leaves this one alone.
set -eu
cd "$(dirname "$0")/.."
. scripts/quick-build.sh

copy=target/copies/$1
rm -rf "$copy"
mkdir -p "$copy"
tar c -T MANIFEST | tar x -C "$copy"
cd "$copy"
if ! { "${2-perl}" Makefile.PL OPTIMIZE=-O1 && make -s -j2; } >build.log 2>&1; then
    grep -v -e '^cp ' -e '^  cargo:' build.log >&2
    exit 1
fi
