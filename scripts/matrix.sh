#!/bin/sh
# Usage: matrix.sh [oldest | newest | PERL:LIBCURL[:RUST]]...
# Builds and runs t/ with those versions from conda-forge, each in a prefix of its own. It needs micromamba.
set -eu
cd "$(dirname "$0")/.."

oldest=5.20:7.68.0:1.85
newest=5.44:8.23.0
[ $# -gt 0 ] || set -- oldest 5.26:7.76.1 5.22:7.81.0 5.32:8.5.0 newest

sh scripts/packages.sh build

prefix_of() {
    sh scripts/conda-prefix.sh "$@"
}

# conda-forge's Perl names the compiler and system root that built it, under $PREFIX. The machine's own stand in.
lend_compiler() {
    compiler=$1/bin/$(uname -m)-conda-linux-gnu-gcc
    rm -f "$compiler"
    printf '#!/bin/sh\nexec cc "$@" --sysroot=/\n' >"$compiler"
    chmod +x "$compiler"
}

# HTTP::Message and what it uses are pure Perl, so Debian's copies serve every version. Clone alone has C.
modules=$PWD/target/matrix-modules
rm -rf "$modules"
mkdir -p "$modules"
for name in Encode/Locale.pm HTTP IO/HTML.pm LWP/MediaTypes.pm LWP/media.types URI URI.pm; do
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
    name=matrix-$perl_version-$libcurl_version
    PKG_CONFIG_PATH=$libcurl/lib/pkgconfig WWW_CURL_LIBCURL=system sh scripts/build-copy.sh "$name" || exit

    cd "target/copies/$name" || exit
    perl -Mblib -MWWW::Curl::Easy - "$perl_version" "$libcurl_version" "$libcurl" <<'PERL' || exit
my ( $perl, $libcurl, $prefix ) = @ARGV;
open my $maps, '<', '/proc/self/maps' or die "$!\n";
my ($file) = map { m{ (/.*/libcurl[.]so.*)} } <$maps>;
my $headers = join '.', LIBCURL_VERSION_MAJOR, LIBCURL_VERSION_MINOR, LIBCURL_VERSION_PATCH;
my $loaded  = WWW::Curl::version_info()->{version};
print "Perl $^V, with libcurl $loaded from $file and the headers of $headers\n";
die "That is not what was asked for.\n"
    if "$^V." !~ /^v\Q$perl./ || $loaded ne $headers || "$loaded." !~ /^\Q$libcurl./ || index $file, "$prefix/";
PERL
    HARNESS_OPTIONS=j4 timeout 900 make -s test </dev/null
)

failed=
for row; do
    case $row in
        oldest) row=$oldest ;;
        newest) row=$newest ;;
    esac
    echo "== $row"
    run "$row" || failed="$failed $row"
done
[ -z "$failed" ] || { echo "Failed:$failed" >&2 && exit 1; }
