#!/bin/sh
# Usage: packages.sh build|deb|i386|matrix|test|bench
# Installs those of the Debian packages for that purpose that are missing.
set -eu

build='make pkg-config libcurl4-openssl-dev ca-certificates libhttp-message-perl'
servers='nginx-light openssl curl'
agents='libwww-perl liblwp-protocol-https-perl libmojolicious-perl libjson-maybexs-perl libcpanel-json-xs-perl'
loops='libio-async-perl libio-async-loop-epoll-perl libanyevent-perl libev-perl'
bench="$build $servers $agents $loops libnet-async-http-perl libanyevent-http-perl libfurl-perl libcurl3-gnutls"

linters='libclang-dev libperl-critic-perl libtest-kwalitee-perl perltidy pyflakes3 shellcheck valgrind'
more_servers='tinyproxy-bin python3-pyftpdlib python3-aiosmtpd python3-websockets python3-asyncssh'
# What apt-cacher, WWW::Curl::Simple and XML::RPC::Fast depend on, but for WWW::Curl 4.17.
downstream='libmoose-perl libnamespace-clean-perl libxml-hash-lx-perl libxml-libxml-perl distro-info-data
    libdpkg-perl libfilesys-df-perl libio-interactive-perl libio-interface-perl libipc-sharelite-perl
    libnetaddr-ip-perl libsys-syscall-perl'
test="$build $servers $agents $linters $more_servers $downstream libssl-dev libwww-mechanize-perl libbsd0 $loops cpanminus git dpkg-dev"

case ${1-} in
    build) wanted=$build ;;
    deb) wanted="$build dpkg-dev" ;;
    i386) wanted=debootstrap ;;
    matrix) wanted="$build libwww-perl" ;;
    test) wanted=$test ;;
    bench) wanted=$bench ;;
    *) echo "Usage: $0 build|deb|i386|matrix|test|bench" >&2 && exit 2 ;;
esac

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

set --
for package in $wanted; do
    # shellcheck disable=SC2016 # The format is dpkg's.
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] || set -- "$@" "$package"
done

# The tests and the benchmark also download packages, to unpack them.
if [ $# -gt 0 ] || ! apt-cache show libwww-curl-perl >/dev/null 2>&1; then
    # One source that cannot be reached need not be the one that matters.
    as_root apt-get update -qq || true
fi
if [ $# -gt 0 ]; then
    echo "Installing $*"
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends "$@" >/dev/null
fi
