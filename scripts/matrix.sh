#!/bin/sh
# Usage: matrix.sh [oldest | newest | ubuntu-20.04 | rhel-8 | PERL:LIBCURL[:RUST]]...
# Builds and runs t/ with those versions from conda-forge, each in a prefix of its own. It needs micromamba.
set -eu
cd "$(dirname "$0")/.."

[ $# -gt 0 ] || set -- oldest ubuntu-20.04 5.26:7.76.1 5.22:7.81.0 5.32:8.5.0 newest rhel-8

sh scripts/packages.sh matrix
unset WWW_CURL_LIBCURL

prefix_of() {
    sh scripts/conda-prefix.sh "$@"
}

# conda-forge's Perl names the compiler and system root that built it, under $PREFIX. The machine's own stand in.
lend_compiler() {
    compiler=$1/bin/$(uname -m)-conda-linux-gnu-gcc
    rm -f "$compiler"
    printf '#!/bin/sh\nexec cc "$@" --sysroot=/ -idirafter "%s"\n' "$1/stand-ins" >"$compiler"
    chmod +x "$compiler"
    # glibc has since dropped this header.
    mkdir -p "$1/stand-ins"
    echo '#include <locale.h>' >"$1/stand-ins/xlocale.h"
}

# HTTP::Message, LWP and what they use are pure Perl, so Debian's copies serve every version. Clone alone has C.
modules=$PWD/target/matrix-modules
rm -rf "$modules"
mkdir -p "$modules"
for name in Encode/Locale.pm HTTP IO/HTML.pm LWP LWP.pm Net/HTTP Net/HTTP.pm Try/Tiny.pm URI URI.pm; do
    (cd /usr/share/perl5 && cp -RL --parents "$name" "$modules")
done
cat >"$modules/Clone.pm" <<'PERL'
package Clone;
use Exporter 'import';
use Storable ();
our ( $VERSION, @EXPORT_OK ) = ( 1, 'clone' );
sub clone { return ref $_[0] ? Storable::dclone( $_[0] ) : $_[0] }
1;
PERL

run() (
    IFS=: read -r perl_version libcurl_version rust_version <<EOT
$1
EOT
    perl=$(prefix_of perl "$perl_version") && libcurl=$(prefix_of libcurl "$libcurl_version") || exit
    lend_compiler "$perl"
    export PATH="$perl/bin:$PATH" PERL5LIB="$modules" PREFIX="$perl"
    if [ -n "$rust_version" ]; then
        rust=$(prefix_of rust "$rust_version") || exit
        export CARGO="$rust/bin/cargo" RUSTC="$rust/bin/rustc"
    fi
    export PKG_CONFIG_PATH="$libcurl/lib/pkgconfig"
    # Makefile.PL must pass over a libcurl this old, and the OpenSSL that came with it, for its own.
    if [ "$libcurl_version" = 7.61.1 ]; then
        openssl=$(prefix_of openssl 1.1.1) || exit
        PKG_CONFIG_PATH=$openssl/lib/pkgconfig:$PKG_CONFIG_PATH
        libcurl=
    fi
    name=matrix-$perl_version-$libcurl_version
    sh scripts/build-copy.sh "$name" || exit

    cd "target/copies/$name" || exit
    perl -Mblib -MWWW::Curl::Easy - "$perl_version" "$libcurl_version" "$libcurl" <<'PERL' || exit
my ( $perl, $libcurl, $prefix ) = @ARGV;
open my $maps, '<', '/proc/self/maps' or die "$!\n";
my ($file) = sort map { m{ (/.*/lib(?:curl|ssl)[.]so.*)} } <$maps>;
my $headers = join '.', LIBCURL_VERSION_MAJOR, LIBCURL_VERSION_MINOR, LIBCURL_VERSION_PATCH;
my ( $loaded, $tls ) = @{ WWW::Curl::version_info() }{qw(version ssl_version)};
print "Perl $^V, with libcurl $loaded and $tls from ", $file // 'the module itself', ", and the headers of $headers\n";
my $is_wanted = $prefix ? $loaded eq $libcurl && $file =~ m{\A\Q$prefix\E/lib/libcurl} : !$file && $tls =~ /OpenSSL/;
die "That is not what was asked for.\n" if !$is_wanted || "$^V." !~ /^v\Q$perl./ || $loaded !~ /^\Q$headers\E\b/;
PERL
    HARNESS_OPTIONS=j4 timeout 900 make -s test </dev/null
)

failed=
for row; do
    case $row in
        oldest) row=5.20:7.68.0:1.85 ;;
        newest) row=5.44:8.23.0 ;;
        ubuntu-20.04) row=5.30:7.68.0 ;;
        rhel-8) row=5.26:7.61.1 ;;
    esac
    echo "== $row"
    run "$row" || failed="$failed $row"
done
[ -z "$failed" ] || { echo "Failed:$failed" >&2 && exit 1; }
