#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use IO::File;
use IO::Socket::INET;
use WWW::Curl::Easy;
use WWW::Curl::Multi;
use WWW::Curl::Share;

# libcurl sets no timer for a limit that is given to a running transfer. No loop here wakes unless it is told to.

alarm 120;
my $silent = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 100 );
my $url    = 'http://127.0.0.1:' . $silent->sockport;

sub wait_on {
    my ( $multi, $readers, $writers ) = @_;
    my @sets = map { my $set = ''; vec( $set, $_, 1 ) = 1 for @{$_}; $set } $readers, $writers;
    return select $sets[0], $sets[1], undef, $multi->timeout < 0 ? undef : $multi->timeout / 1000;
}

my %waits = (
    poll   => sub { $_[0]->poll(1_000_000) },
    fdset  => sub { wait_on( $_[0], $_[0]->fdset ) },
    fileno => sub { wait_on( $_[0], [ $_[0]->fileno ], [] ) },
);

# Above 64 sockets, one descriptor stands for them all.
for ( [ poll => 1 ], [ fileno => 1 ], [ fdset => 1 ], [ poll => 70 ] ) {
    my ( $wait,  $count ) = @{$_};
    my ( $multi, @codes ) = WWW::Curl::Multi->new;
    my @handles = map { easy($url) } 1 .. $count;
    $multi->add_handle( $_, sub { push @codes, $_[1] } ) for @handles;
    for my $easy (@handles) { $multi->poll(10) while $multi->perform && !$easy->getinfo(CURLINFO_REQUEST_SIZE) }
    $_->setopt( CURLOPT_TIMEOUT_MS, 1 ) for @handles;
    $waits{$wait}->($multi) while $multi->perform;
    is "@codes", join( ' ', (CURLE_OPERATION_TIMEDOUT) x $count ), "a late timeout holds for $count under $wait";
}

subtest 'a timeout from a callback holds in a blocking transfer' => sub {
    my $easy = easy( wire( send => "HTTP/1.1 200 OK\r\n", sleep => 200 ) );
    $easy->setopt( HEADERFUNCTION => sub { $easy->setopt( TIMEOUT_MS => 300 ); length $_[0] } );
    is fetch($easy), 'error ' . CURLE_OPERATION_TIMEDOUT;
    undef $easy;
};

subtest 'a descriptor above 1023 is waited on' => sub {
    my @files = map { IO::File->new( $0, 'r' ) // () } 1 .. 1100;
    plan skip_all => 'too few descriptors are allowed' if @files < 1100;
    for my $kind ( CURL_LOCK_DATA_CONNECT, CURL_LOCK_DATA_DNS ) {
        my ( $share, $turns ) = ( WWW::Curl::Share->new, 0 );
        $share->setopt( CURLSHOPT_SHARE, $kind );
        my $multi = WWW::Curl::Multi->new;
        is fetch( easy( '/sleep/0.05', SHARE => $share ) ), 'hello';
        $multi->add_handle( my $easy = easy( '/sleep/0.05', SHARE => $share, WRITEDATA => \my $body ) );
        $turns += $multi->poll(60_000) while $multi->perform;
        cmp_ok $turns, '>', 0, 'its socket, and not a timer, ends a wait';
    }
};

done_testing;
