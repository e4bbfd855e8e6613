#!/bin/sh
# Usage: deb.sh [FOLDER]
# Makes libwww-curl-perl_VERSION_ARCH.deb for this machine's Perl and libcurl, in that folder or in target/.
set -eu
folder=$(realpath -m "${1-$(dirname "$0")/../target}")
cd "$(dirname "$0")/.."

sh scripts/packages.sh deb >&2
CARGO_TARGET_DIR=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export CARGO_TARGET_DIR
package=libwww-curl-perl
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
sed 's/[[:space:]].*//' MANIFEST | tar c -T - | tar x -C "$work"
cd "$work"

umask 022
root=$work/debian/$package
{
    WWW_CURL_LIBCURL=system /usr/bin/perl Makefile.PL INSTALLDIRS=vendor NO_PACKLIST=1 NO_PERLLOCAL=1
    make
    make install DESTDIR="$root"
} >&2
chmod -R u+w "$root"
library=$(find "$root" -name Curl.so)
strip --strip-unneeded "$library"
find "$root/usr/share/man" -type f -exec gzip -9n {} +
install -D -m 644 LICENSE "$root/usr/share/doc/$package/copyright"
gzip -9n <Changes >"$root/usr/share/doc/$package/changelog.gz"

# dpkg-shlibdeps wants this file, though it reads nothing from it.
touch debian/control
libraries=$(dpkg-shlibdeps --warnings=0 -O "$library")

abi=$(/usr/bin/perl -MConfig -e 'print $Config{debian_abi} || $Config{version}')
version=$(/usr/bin/perl -MExtUtils::MakeMaker -e 'print MM->parse_version("lib/WWW/Curl.pm")')
architecture=$(dpkg --print-architecture)

mkdir "$root/DEBIAN"
cat >"$root/DEBIAN/control" <<CONTROL
Package: $package
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-The WWW::Curl maintainers}${DEBEMAIL:+ <$DEBEMAIL>}
Installed-Size: $(du -sk "$root" | cut -f 1)
Depends: perl, perlapi-$abi, libhttp-message-perl, ${libraries#*=}
Recommends: ca-certificates
Suggests: libjson-maybexs-perl, libwww-perl
Section: perl
Priority: optional
Description: Perl binding to libcurl, on a Rust core
 An HTTP client, and all of libcurl's easy, multi, share, MIME and URL
 interfaces. It replaces WWW::Curl 4.17.
CONTROL

deb=$folder/${package}_${version}_$architecture.deb
mkdir -p "$folder"
dpkg-deb --root-owner-group --build "$root" "$deb" >&2
echo "$deb"
