#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Install;
use CPAN::Meta;
use ExtUtils::Manifest qw(maniread);

# The release's tarball: what is in it, and that it installs without a network.

my $dist  = 'WWW-Curl-' . WWW::Curl->VERSION;
my @files = sort keys %{ maniread() };
is_deeply \@files, [ grep { !m{\A(?:[.]ci/|[.]git|fuzz/)} } sort split /\n/, run_in( '.', 'git ls-files' ) ],
    'MANIFEST is true'
    if -e '.git';

succeeds( copy_source('source'), "$^X Makefile.PL && make dist && mv $dist.tar.gz .." );
succeeds( scratch(),             "tar xf $dist.tar.gz" );
my $shipped = files_in( scratch($dist) );
is_deeply $shipped, [ sort @files, qw(META.json META.yml vendor.tar.gz) ], 'make dist';

subtest 'metadata' => sub {
    my @packages = map { m{\Alib/(.*)[.]pm\z} ? $1 =~ s{/}{::}gr : () } @files;
    my $public   = join '|', qw(Client Easy Form LWP Multi Response Share URL UserAgent(?:::Handler|::Request)?);
    for my $meta ( map { CPAN::Meta->load_file( scratch("$dist/META.$_"), { lazy_validation => 0 } ) } qw(json yml) ) {
        is join( '-', $meta->name, $meta->version, $meta->license ), "$dist-mit";
        is_deeply [ sort keys %{ $meta->provides } ], [ sort grep { /\AWWW::Curl(?:::(?:$public))?\z/ } @packages ];
        is_deeply [ sort grep { $meta->should_index_package($_) } @packages ], [ sort keys %{ $meta->provides } ],
            'only the public packages are indexed';
    }
    like slurp('Changes'), qr/^\Q${\ WWW::Curl->VERSION}\E +\d{4}-\d\d-\d\d$/m, 'Changes has a date';
    like run_in( scratch($dist),
        qq{RELEASE_TESTING=1 $^X -MTest::More -MTest::Kwalitee=kwalitee_ok -e "kwalitee_ok; done_testing"} ),
        qr/\Aok 1 /, 'Test::Kwalitee passes';
};

unlike slurp('Cargo.lock'), qr/bindgen|clang/, 'no crate needs libclang';

# cargo has no crates but the tarball's, and may not fetch any.
local @ENV{qw(CARGO_NET_OFFLINE CARGO_HOME CARGO_TARGET_DIR)} = ( 'true', map { scratch($_) } 'no crates', 'a target' );

subtest 'a packager builds in a path with a space' => sub {
    rename scratch($dist), my $source = scratch('a source') or die "$!\n";
    succeeds( $source, qq{$^X Makefile.PL && make -j4 && make install DESTDIR="../a root"} );
    ok !-e "$source/target", 'in CARGO_TARGET_DIR';
    fetches( scratch('a root') );
    is run_in( $source, 'nm -D --defined-only -j blib/arch/auto/WWW/Curl/Curl.so' ), "boot_WWW__Curl\n";

    unlike run_in( $source, 'make' ), qr/Compiling|-shared/, 'make does nothing twice';
    like run_in( $source, 'touch src/lib.rs && make' ), qr/Compiling www-curl.*-shared/s,
        'and sees a change to the Rust';
    succeeds( $source, 'make realclean' );
    is_deeply files_in($source), $shipped, 'realclean leaves the source';
};

# In the same folder, so that no crate is compiled again. The rest of t/ runs on other copies of MANIFEST's files.
subtest 'cpanm builds, tests and installs' => sub {
    my $root = cpanm_installs('--test-args TEST_FILES=t/library.t "./a source"');
    like slurp( scratch('log') ), qr/^Result: PASS/m;
    succeeds( scratch(), 'rm -r "a target"' );
    fetches($root);
};

done_testing;
