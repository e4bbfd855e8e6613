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

my $REFUSAL = 'another thread was starting libcurl when this process was forked';
for my $call (qw(new version)) {
    local $ENV{CALL} = $call;
    like run_perl(
        <<'PERL', '-Mthreads', '-MPOSIX' ), qr/\A(?:$REFUSAL .*\n)?0\z/, "a fork while $call starts libcurl slowly";
    # libcurl opens this as it starts, and waits for a reader.
    POSIX::mkfifo( $ENV{SSLKEYLOGFILE} = scratch('keys'), oct 600 ) or die "$!\n";
    my $thread = threads->create( sub { WWW::Curl::Easy->${ \$ENV{CALL} }; 1 } );
    sleep 1;
    if ( !( fork // die "$!\n" ) ) {
        alarm 20;
        eval { WWW::Curl::Easy->${ \$ENV{CALL} }; 1 } or print $@;
        POSIX::_exit(0);
    }
    open my $reader, '+<', $ENV{SSLKEYLOGFILE} or die "$!\n";
    wait;
    print $?;
    $thread->join;
PERL
}

done_testing;
