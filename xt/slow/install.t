#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use CPAN::Meta;
use Cwd                qw(getcwd);
use ExtUtils::Manifest qw(maniread);

# What a user and a packager do, each outside the checkout.

my $checkout = getcwd();
my $source   = scratch('a source');
my $dist     = 'WWW-Curl-' . WWW::Curl->VERSION;

# One folder for all the builds, so that the crates are compiled once.
local $ENV{CARGO_TARGET_DIR} = scratch('cargo target');
local $ENV{PERL_CPANM_HOME}  = scratch('cpanm');
delete local @ENV{qw(PERL5LIB WWW_CURL_LIBCURL)};

sub run_in {
    my ( $folder, $command ) = @_;
    my $output = qx{cd "$folder" && ( $command ) 2>&1};
    return $? ? "failed: $output" : $output;
}

sub succeeds {
    my ( $folder, $command ) = @_;
    return unlike run_in( $folder, $command ), qr/\Afailed|^Warning/m, $command;
}

sub fetches {
    my ($root) = @_;
    my ($lib)  = run_in( $root, 'find "$PWD" -name auto -prune' ) =~ m{^(.*)/auto$}m;
    return is run_in( '/', qq{$^X "-I$lib" "$checkout/examples/fetch.pl" } . url('/hello') ), 'hello',
        'it fetches a page';
}

my @files = sort keys %{ maniread() };
is_deeply \@files, [ grep { !m{\A[.](?:ci/|gitignore)} } sort split /\n/, run_in( '.', 'git ls-files' ) ],
    'MANIFEST is true'
    if -e '.git';
mkdir $source or die "$!\n";
succeeds( '.', qq{tar c -T MANIFEST | tar x -C "$source"} );

subtest 'what is missing is named' => sub {
    like run_in( $source, "CARGO=/none $^X Makefile.PL" ),         qr/\Afailed.*install cargo/s;
    like run_in( $source, "PKG_CONFIG_LIBDIR=/none WWW_CURL_LIBCURL=system $^X Makefile.PL" ),
        qr/\Afailed.*libcurl4-openssl-dev/s;
    mkdir( my $only_ssl = scratch('pkgconfig') ) or die "$!\n";
    succeeds( $only_ssl,
        'cp "$(pkg-config --variable=pcfiledir openssl)"/*ssl.pc "$(pkg-config --variable=pcfiledir openssl)"/libcrypto.pc .'
    );
    like run_in( $source, "PKG_CONFIG_LIBDIR=$only_ssl $^X Makefile.PL && make clean && rm Makefile.old" ),
        qr/\AUsing the bundled libcurl.*lacks/s;
};

subtest 'a packager builds offline, in a path with a space' => sub {
    succeeds( $source, 'mkdir .cargo && cargo vendor --locked 2>/dev/null >.cargo/config.toml' );
    local @ENV{qw(CARGO_NET_OFFLINE CARGO_HOME)} = ( 'true', scratch('no crates') );
    succeeds( $source, qq{$^X Makefile.PL && make -j4 && make install DESTDIR="../a root"} );
    ok !-e "$source/target", 'in CARGO_TARGET_DIR';
    fetches( scratch('a root') );
    is run_in( $source, 'nm -D --defined-only -j blib/arch/auto/WWW/Curl/Curl.so' ), "boot_WWW__Curl\n";

    unlike run_in( $source, 'make' ), qr/Compiling|-shared/, 'make does nothing twice';
    like run_in( $source, 'touch src/lib.rs && make' ), qr/Compiling www-curl.*-shared/s,
        'and sees a change to the Rust';
};

subtest 'make dist' => sub {
    succeeds( $source, "make dist && mv $dist.tar.gz .. && make realclean && rm -r vendor .cargo" );
    is_deeply [ sort split /\n/, run_in( $source, 'find . ! -type d -printf "%P\n"' ) ], \@files,
        'realclean leaves the source';
    succeeds( scratch(), "tar xf $dist.tar.gz" );
    is_deeply [ sort split /\n/, run_in( scratch($dist), 'find . ! -type d -printf "%P\n"' ) ],
        [ sort @files, qw(META.json META.yml) ];
    for my $meta ( map { CPAN::Meta->load_file( scratch("$dist/$_"), { lazy_validation => 0 } ) }
        qw(META.json META.yml) )
    {
        is join( '-', $meta->name, $meta->version, $meta->license ), "$dist-mit";
    }
};

succeeds( $source, 'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test' );
rename $source, scratch('repository.git') or die "$!\n";
for my $from ( "$dist.tar.gz", 'file://' . scratch('repository.git') ) {
    my $root = scratch( 'cpanm-' . length $from );

    # The tests run once. Nothing is to come from CPAN, so its mirror is an empty folder.
    my $flags = '--mirror-only --mirror file://' . scratch('pkgconfig') . ( $from =~ /git\z/ ? ' --notest' : '' );
    succeeds( scratch(), qq{cpanm -v $flags -l $root $from >log 2>&1 || ! cat log} );
    succeeds( scratch(), qq{rm -r cpanm && mv "$ENV{CARGO_TARGET_DIR}" away} );
    fetches($root);
    rename scratch('away'), $ENV{CARGO_TARGET_DIR} or die "$!\n";
}

done_testing;
