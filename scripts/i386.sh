#!/bin/sh
# Builds and runs t/ on 32 bits, in a Debian 12 that it installs once in a folder. It needs root on x86-64.
set -eu
cd "$(dirname "$0")/.."

root=${XDG_CACHE_HOME:-$HOME/.cache}/www-curl/debian-i386
if [ ! -e "$root/.complete" ]; then
    sh scripts/packages.sh i386
    rm -rf "$root"
    mkdir -p "$root"
    tools=perl,make,gcc,libc6-dev,cargo-web,pkg-config,libcurl4-openssl-dev,ca-certificates
    # debootstrap cannot find by itself what provides LWP's virtual dependency.
    debootstrap --arch=i386 --variant=minbase --include="$tools,libwww-perl,perl-openssl-defaults" bookworm "$root"
    touch "$root/.complete"
fi

rm -rf "$root/source"
mkdir -p "$root/source/.cargo"
tar c -T MANIFEST | tar x -C "$root/source"
(cd "$root/source" && cargo vendor --locked --versioned-dirs >.cargo/config.toml)

# The mounts are private to this command, and end with it.
# shellcheck disable=SC2016 # The inner shell expands these.
unshare --mount sh -euc '
    mount -t proc proc "$1/proc"
    mount --bind /dev "$1/dev"
    exec setarch i686 chroot "$1" env -i PATH=/usr/bin HOME=/root HARNESS_OPTIONS=j4 sh -euc "$2"
' sh "$root" 'cd /source && . scripts/quick-build.sh && perl Makefile.PL OPTIMIZE=-O1 && make -s test'
