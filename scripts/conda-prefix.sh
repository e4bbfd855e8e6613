#!/bin/sh
# Usage: conda-prefix.sh PACKAGE VERSION
# Installs a package from conda-forge in a prefix of its own, once, and prints the prefix.
set -eu

prefix=${XDG_CACHE_HOME:-$HOME/.cache}/www-curl/$1-$2
if [ ! -e "$prefix/.complete" ]; then
    command -v micromamba >/dev/null || { echo "Installing $1 $2 needs micromamba." >&2 && exit 1; }
    rm -rf "$prefix"
    micromamba create -qy -p "$prefix" --override-channels -c conda-forge "$1=$2" >&2
    touch "$prefix/.complete"
fi
echo "$prefix"
