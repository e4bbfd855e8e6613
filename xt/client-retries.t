#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use HTTP::Date       qw(time2str);
use Time::HiRes      qw(time);
use TestCurl::Daemon qw(free_port);
use WWW::Curl::Easy;

# Gives these replies in turn, and then the request's own content.
sub flaky {
    my @replies = @_;
    return serve { $_[2] < @replies ? $replies[ $_[2] ] : answer( 200, 'ok' . $_[0]->content ) };
}

subtest 'what is tried again' => sub {
    my @cases = (
        [ GET    => answer(503),                                 '200 ok' ],
        [ DELETE => answer(429),                                 '200 ok' ],
        [ GET    => undef,                                       '200 ok' ],
        [ GET    => cut( 2, 200, 'hello' ),                      '200 ok' ],
        [ GET    => answer(500),                                 '500 ' ],
        [ GET    => answer(404),                                 '404 ' ],
        [ POST   => answer(503),                                 '503 ' ],
        [ PATCH  => answer(429),                                 '429 ' ],
        [ GET    => answer( 503, '', 'Retry-After: 301' ),       '503 ' ],
        [ GET    => answer( 503, '', 'Retry-After: ' . 9 x 30 ), '503 ' ],
        [ GET    => answer( 503, '', 'Retry-After: soon' ),      '200 ok' ],
    );
    my @servers = map { flaky( $_->[1] ) } @cases;
    is_deeply [ map { outcome($_) }
            client( retries => 1 )->all( map { [ $cases[$_][0], $servers[$_] ] } keys @cases ) ],
        [ map { $_->[2] } @cases ];
    is client()->get( my $once = flaky( answer(503) ) )->code, 503, 'nothing, by default';
    is client( retries => 2 )->get( my $down = flaky( ( answer(503) ) x 3 ) )->code, 503, 'the last response counts';
    is scalar $down->requests, 3;
};

subtest 'Retry-After is obeyed' => sub {
    for my $headers ( ['Retry-After: 1'], [ 'Retry-After: ' . time2str(1001), 'Date: ' . time2str(1000) ] ) {
        my ( $server, $began ) = ( flaky( answer( 429, '', @{$headers} ) ), time );
        is client( retries => 1 )->get($server)->code, 200;
        cmp_ok time - $began, '>=', 1;
    }
    my $server = flaky( answer( 429, '', 'Retry-After: 200' ) );
    is client( retries => 1, timeout => 100 )->get($server)->code, 429, 'but not waited for beyond timeout';
};

subtest 'retry_on decides instead, for any method' => sub {
    my ( $server, @seen ) = flaky( answer( 200, 'pending' ), cut( 1, 200, 'ab' ) );
    my $client = client( retries => 5, retry_on => sub { push @seen, $_[0]->curl_code; $_[0]->content !~ /\Aok/ } );
    is outcome( $client->post( $server, content => '!' ) ), '200 ok!';
    is "@seen", '0 18 0', 'and sees failures too';
    is $client->get( $server = flaky( answer(503) ), retry_on => sub { } )->code, 503;
    is exception {
        $client->get( $server, retry_on => sub { die "why\n" } )
    }, "why\n";
    $client->get( 'http://127.0.0.1:' . free_port(), retry_on => sub { @seen = $_[0]->curl_code; 0 } );
    is "@seen", CURLE_COULDNT_CONNECT;
};

subtest 'nothing is given twice, or sent in part' => sub {
    my ( $client, $server, $got ) = client( retries => 1 );
    is outcome( $client->put( $server = flaky( answer(503) ), content => reader('!') ) ), '200 ok!',
        'a file is rewound';
    is outcome( $client->put( $server = flaky( answer(503) ), content => pieces('!') ) ), '503 ', 'code cannot be';
    is $client->get( $server = flaky( cut( 1, 200, 'ab' ) ), on_data => sub { $got .= shift } )->code, 599;
    is $got, 'a', 'nor can on_data';
    $client->get( $server = flaky( cut( 1, 200, 'abcdef' ) ), save_to => scratch('file') );
    is slurp( scratch('file') ), 'ok', 'save_to starts afresh';
};

done_testing;
