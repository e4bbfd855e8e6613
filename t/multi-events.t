#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

# Adds a transfer for each number, and returns where their bodies will be.
sub queue {
    my ( $multi, @numbers ) = @_;
    my @bodies;
    for my $number (@numbers) {
        my $easy = easy( "/text/$number", WRITEDATA => \my $body );
        $multi->add_handle( $easy, sub { $bodies[$number] = $_[1] ? "error $_[1]" : $body } );
    }
    return \@bodies;
}

subtest 'a callback owns its handle, and may add more' => sub {
    my ( $multi, @done ) = WWW::Curl::Multi->new;
    my $first = easy( '/hello', WRITEDATA => \my $body, PRIVATE => 'first' );
    my $bodies;
    $multi->add_handle( $first,
        sub { push @done, $_[0]->getinfo(CURLINFO_PRIVATE), $_[1]; $bodies = queue( $multi, 0 ) } );
    is_deeply [ map { 0 + $_ } $multi->handles ], [ 0 + $first ];
    like exception {
        $multi->add_handle( $first, sub { } )
    }, qr/not in use/;
    undef $first;
    $multi->run;
    is_deeply [ @done, @{$bodies} ], [ 'first', 0, 0 ];
    is scalar $multi->handles, 0;
    is_deeply [ $multi->info_read ], [];
};

subtest 'fileno and timeout drive a loop' => sub {
    my $multi = WWW::Curl::Multi->new;
    is $multi->timeout, -1;
    my ( $fileno, $bodies, $turns ) = ( $multi->fileno, queue( $multi, 0 .. 2 ), 0 );
    $multi->add_handle( easy( '/sleep/0.5', WRITEDATA => \my $slow ), sub { } );
    is $multi->timeout, 0;
    while ( $multi->perform ) {
        vec( my $set = '', $fileno, 1 ) = 1;
        select $set, undef, undef, $multi->timeout < 0 ? undef : $multi->timeout / 1000;
        $turns++;
    }
    is_deeply [ @{$bodies}, $slow ], [ 0 .. 2, 'hello' ];
    cmp_ok $turns, '<', 50;
    is $multi->fileno, $fileno;
};

subtest 'poll' => sub {
    my $multi = WWW::Curl::Multi->new;
    is $multi->poll(1), 0;
    like exception { $multi->poll(-1) }, qr/0 or more/;
    $multi->add_handle( my $easy = easy( '/sleep/3', TIMEOUT_MS => 200 ) );
    my $turns = 0;
    $multi->poll(60_000) while ++$turns && $multi->perform;
    is + ( $multi->info_read )[1], CURLE_OPERATION_TIMEDOUT, "wakes for libcurl's timers";
    cmp_ok $turns, '<', 50;
};

subtest 'many at once' => sub {
    my $multi  = WWW::Curl::Multi->new;
    my $bodies = queue( $multi, 0 .. 299 );
    drain($multi);
    is_deeply $bodies, [ 0 .. 299 ];
};

subtest 'a limit holds for them all' => sub {
    my ( $multi, %ports ) = WWW::Curl::Multi->new;
    is $multi->setopt( CURLMOPT_MAX_TOTAL_CONNECTIONS, 2 ), CURLM_OK;
    $multi->add_handle( easy( '/port', WRITEFUNCTION => sub { $ports{ $_[0] }++; length $_[0] } ), sub { } )
        for 1 .. 300;
    $multi->run;
    is scalar keys %ports,                                          2;
    is $multi->setopt( CURLMOPT_PIPELINING => CURLPIPE_MULTIPLEX ), CURLM_OK;
    is $multi->setopt( 999, 1 ),                                    CURLM_UNKNOWN_OPTION;
    like exception {
        $multi->setopt( CURLMOPT_SOCKETFUNCTION, sub { } )
    }, qr/^CURLMOPT_SOCKETFUNCTION is not supported/;
};

subtest 'an option that is an action may be repeated' => sub {
    my $changed = WWW::Curl::Easy->can('CURLMOPT_NETWORK_CHANGED') or plan skip_all => 'this libcurl has none';
    my ( $multi, %ports ) = WWW::Curl::Multi->new;
    for ( 1 .. 3 ) {
        $multi->add_handle( easy( '/port', WRITEFUNCTION => sub { $ports{ $_[0] }++; length $_[0] } ), sub { } );
        $multi->run;
        is $multi->setopt( $changed->(), WWW::Curl::Easy::constant('CURLMNWC_CLEAR_CONNS') ), CURLM_OK;
    }
    is scalar keys %ports, 3;
};

subtest 'a stalled transfer still reports progress' => sub {
    my ( $multi, $code ) = WWW::Curl::Multi->new;
    my $easy = easy( '/sleep/20', NOPROGRESS => 0 );
    $easy->setopt( XFERINFOFUNCTION => sub { $easy->getinfo(CURLINFO_TOTAL_TIME) > 0.5 } );
    $multi->add_handle( $easy, sub { $code = $_[1] } );
    $multi->poll(60_000) while $multi->perform;
    is $code, CURLE_ABORTED_BY_CALLBACK;
    cmp_ok $easy->getinfo(CURLINFO_SIZE_DOWNLOAD_T), '==', 0;
    is $easy->getinfo(CURLINFO_RESPONSE_CODE), 0;
    undef $easy;
};

subtest 'pausing from inside, resuming from outside' => sub {
    my ( $multi, $body, $is_paused ) = ( WWW::Curl::Multi->new, '' );
    my $easy = easy('/bytes/500000');
    $easy->setopt( WRITEFUNCTION => sub { $is_paused //= !$easy->pause(CURLPAUSE_RECV); $body .= $_[0]; length $_[0] }
    );
    $multi->add_handle($easy);
    $multi->poll while $multi->perform && !$is_paused;
    my $so_far = length $body;
    $multi->perform && $multi->poll(10) for 1 .. 5;
    is length $body,                 $so_far;
    is $easy->pause(CURLPAUSE_CONT), 0;
    $multi->run;
    ok $body eq pattern(500_000);
    undef $easy;
};

done_testing;
