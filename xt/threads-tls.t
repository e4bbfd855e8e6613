#!/usr/bin/perl

use v5.16;
use warnings;
use Config;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Nginx;

# OpenSSL frees its locks at exit, unless told not to. Only some runs catch a thread using them.

plan skip_all => 'this Perl has no threads' if !$Config{useithreads};

my $nginx = TestCurl::Nginx->new->site( tls => issuer => 'ca' )->start;
local @ENV{qw(SITE CA)} = ( $nginx->url( tls => '/hello' ), $nginx->path('ca.pem') );

for my $before ( '', 'require Net::SSLeay; Net::SSLeay::library_init();' ) {
    my @runs = map { run_perl( $before . <<'PERL', '-Mthreads' ) } 1 .. 15;
        print fetch( easy( $ENV{SITE}, CAINFO => $ENV{CA} ) );
        threads->create( sub { fetch( easy( $ENV{SITE}, CAINFO => $ENV{CA} ) ) while 1 } )->detach for 1, 2;
        select undef, undef, undef, 0.05;
PERL
    is "@runs", join( ' ', ('hello') x 15 ), "a program may end while detached threads are in TLS $before";
}

done_testing;
