#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

url();

subtest 'each handle has connections of its own' => sub {
    my ( $one, $other ) = map { easy('/port') } 1, 2;
    is fetch($one),   fetch($one);
    isnt fetch($one), fetch($other);
    is $one->upkeep,  CURLE_OK;
};

subtest 'a handle with no connection holds no descriptor' => sub {
    my $before  = descriptors();
    my @handles = map { easy( '/hello', @{$_} ) } [], [ FORBID_REUSE => 1 ], [ HTTPHEADER => ['Connection: close'] ],
        [ URL => 'x:' ];
    fetch($_) for @handles[ 1 .. 3 ];
    is descriptors(), $before;
};

subtest 'but still remembers names' => sub {
    my $easy = easy( url('/hello') =~ s/127.0.0.1/localhost/r, FORBID_REUSE => 1, IPRESOLVE => CURL_IPRESOLVE_V4 );
    fetch($easy);
    $easy->setopts( VERBOSE => 1, STDERR => \my $log );
    fetch($easy);
    like $log, qr/found in DNS cache/;
};

subtest "a connection keeps its handle's provider" => sub {
    my ( $before, $multi ) = ( descriptors(), WWW::Curl::Multi->new );
    my $easy = easy( '/cookie', NOBODY => 1, COOKIEJAR => scratch('jar') );
    plan skip_all => 'this libcurl has no providers'
        if WWW::Curl::version_info()->{version_num} < 0x08_0c_00 || $easy->setopt( SSLENGINE => 'default' );
    $multi->add_handle( $easy, sub { } );
    $multi->run;
    is $easy->setopt( SSLENGINE => 'default' ), CURLE_OK;
    is $easy->setopt( SSLENGINE => 'base' ), CURLE_SSL_ENGINE_SETFAILED, 'which cannot be replaced meanwhile';
    undef $easy;
    like slurp( scratch('jar') ), qr/\tk\tv$/m, 'freeing the handle still writes its jar';
    unlink scratch('jar');
    undef $multi;
    ok !-e scratch('jar'), 'once';
    is descriptors(), $before;
};

subtest 'CONNECT_ONLY' => sub {
    my $before = descriptors();
    my $easy   = easy( '/', CONNECT_ONLY => 1 );
    is scalar $easy->send('x'), CURLE_UNSUPPORTED_PROTOCOL;
    for ( 1, 2 ) {
        is $easy->perform, 0;
        is_deeply [ $easy->recv ], [ CURLE_AGAIN, '' ];
        my $request = "GET /hello HTTP/1.1\r\nConnection: close\r\n\r\n";
        is_deeply [ $easy->send($request) ], [ 0, length $request ];
        my $reply = '';
        while (1) {
            vec( my $set = '', $easy->getinfo(CURLINFO_ACTIVESOCKET), 1 ) = 1;
            select $set, undef, undef, 1;
            my ( $code, $bytes ) = $easy->recv(10);
            last if $code != CURLE_AGAIN && !length $bytes;
            $reply .= $bytes;
        }
        like $reply, qr/\AHTTP.*hello\z/s;
    }
    like exception { $easy->recv(0) }, qr/at least 1/;
    is scalar $easy->ws_send('x'), has_protocol('ws') ? CURLE_UNSUPPORTED_PROTOCOL : CURLE_NOT_BUILT_IN;
    undef $easy;
    is descriptors(), $before;
};

subtest 'CONNECT_ONLY keeps to its timeout' => sub {
    plan skip_all => 'this libcurl has no CONNECT_ONLY of 2' if WWW::Curl::version_info()->{version_num} < 0x07_56_00;
    is easy( '/sleep/20', CONNECT_ONLY => 2, TIMEOUT_MS => 100 )->perform, CURLE_OPERATION_TIMEDOUT;

    my ( $multi, %codes ) = WWW::Curl::Multi->new;
    my %easy = map { $_ => easy( '/sleep/20', CONNECT_ONLY => $_, TIMEOUT => 3 ) } 1, 2;
    for my $mode ( 1, 2 ) {
        $multi->add_handle( $easy{$mode}, sub { $codes{$mode} = $_[1] } );
    }
    $multi->run;
    is_deeply \%codes, { 1 => 0, 2 => CURLE_OPERATION_TIMEDOUT }, 'in a Multi too';
    is scalar $easy{1}->send('x'), 0, 'but a connection that is made outlasts it';
};

my $undoing = q{NOPROGRESS => 0, XFERINFOFUNCTION => sub { $::easy->setopt( FORBID_REUSE => 0 ); 0 }};
for my $file (
    q{'file:///dev/null'},
    qq{'file:///dev/null', $undoing},
    q{'/dev/null', URL => '/dev/null', DEFAULT_PROTOCOL => 'FILE'}
    )
{
    is run_perl( "my \@file = ($file);" . <<'PERL' ), '0hello open', "CONNECT_ONLY leaves no file to be closed: $file";
        my $multi = WWW::Curl::Multi->new;
        $multi->add_handle( $::easy = easy( @file, CONNECT_ONLY => 1 ), sub { print $_[1] } );
        $multi->run;
        sleep 2;    # libcurl looks for dead connections once a second
        $multi->add_handle( easy('/hello'), sub { } );
        $multi->run;
        undef $::easy;
        print -p STDIN ? ' open' : ' closed';
PERL
}

done_testing;
