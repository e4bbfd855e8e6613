#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Install;

# Installing from a checkout: by Makefile.PL, by cpanm, and as a Debian package.

my $source = copy_source('repository.git');
succeeds( $source, 'git init -q && git add -A && git -c user.name=test -c user.email=test@localhost commit -qm test' );

# Settings under which pkg-config finds only these libraries.
sub having {
    my (%version_of) = @_;
    state $count = 0;
    mkdir( my $folder = scratch( 'pkgconfig' . $count++ ) ) or die "$!\n";
    spew( "$folder/$_.pc", "Name: $_\nDescription: $_\nVersion: $version_of{$_}\n" ) for keys %version_of;
    return "PKG_CONFIG_LIBDIR=$folder";
}

subtest 'a missing tool gets a message, success and no Makefile' => sub {
    my $old = having( libcurl => '7.61.1' );
    for (
        [ "CARGO=/none $^X Makefile.PL",                              qr/Install cargo/ ],
        [ "$^X Makefile.PL CC=/none",                                 qr/a C compiler/ ],
        [ "WWW_CURL_LIBCURL=system $old $^X Makefile.PL",             qr/libcurl4-openssl-dev/ ],
        [ "WWW_CURL_LIBCURL=system PKG_CONFIG=/none $^X Makefile.PL", qr/pkg-config/ ],
        )
    {
        my ( $command, $message ) = @{$_};
        like run_in( $source, "touch Makefile && $command && ! test -e Makefile" ), qr/\AWWW::Curl needs.*$message/s;
    }
};

subtest 'each system gets a libcurl' => sub {
    for (
        [ 'Ubuntu 20.04',     '',                libcurl => '7.68.0', openssl => '1.1.1f' ],
        [ 'RHEL 8',           'bundled-openssl', libcurl => '7.61.1', openssl => '1.1.1k' ],
        [ 'only OpenSSL 3',   'bundled',         openssl => '3.0.0' ],
        [ 'neither of those', 'bundled-openssl' ],
        )
    {
        my ( $name, $feature, @libraries ) = @{$_};
        my $output = run_in( $source, having(@libraries) . " $^X Makefile.PL" );
        like slurp("$source/Makefile"), qr/^CORE_FEATURES = $feature$/m, $name;
        is scalar $output =~ /\AUsing the bundled libcurl.*lacks/s, !!$feature, 'and is told if it is the bundled one';
    }
};

subtest 'cpanm, from git' => sub {
    fetches( cpanm_installs("--notest file://$source") );
};

subtest "the README's first command" => sub {
    is run_in( $source, 'sh scripts/try.sh 2>log || ! cat log' ), "Hello from WWW::Curl\n";
};

subtest 'a Debian package' => sub {
    succeeds( '.', 'sh scripts/deb.sh ' . scratch('deb') );

    # A root of its own, whose list of packages is this machine's, so that dpkg checks the dependencies.
    succeeds( scratch('deb'), 'mkdir -p root/var/lib/dpkg && cp /var/lib/dpkg/status root/var/lib/dpkg' );
    succeeds( scratch('deb'), 'PATH=$PATH:/usr/sbin dpkg --root=root --log=log --force-not-root --install *.deb' );
    like run_in( scratch('deb'), 'dpkg-deb --field *.deb Depends' ), qr/perlapi-5.*libcurl4/;
    fetches( scratch('deb/root') );
};

done_testing;
