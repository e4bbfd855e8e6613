#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use IO::Socket::INET;
use Time::HiRes qw(sleep time);
use WWW::Curl::Easy;

# It is connected to, and never reads or answers.
my $deaf    = IO::Socket::INET->new( LocalAddr => '127.0.0.1', Listen => 16 ) or die "cannot listen: $!\n";
my $address = '127.0.0.1:' . $deaf->sockport;
my $HEAD    = "HTTP/1.1 200 OK\r\nContent-Length: 12\r\n\r\n";
my $drip    = url( wire( send => $HEAD, ( sleep => 0.2, send => 'x' ) x 12 ) );

subtest 'each limit ends what it names' => sub {
    my $slow_redirects = serve { sleep 0.1; answer( 302, '', "Location: /$_[2]" ) };
    my %requests       = (
        'connect_timeout, in the handshake' => [ GET => "https://$address", connect_timeout => 0.3 ],
        'idle_timeout, before the head'     => [ GET => "http://$address",  idle_timeout    => 0.3 ],
        'idle_timeout, in the body'  => [ GET => url( wire( send => "${HEAD}x", sleep => 60 ) ), idle_timeout => 0.3 ],
        'idle_timeout, in an upload' =>
            [ PUT => "http://$address", idle_timeout => 0.3, content => sub { 'x' x 65_536 } ],
        'timeout, while bytes move' => [ GET => $drip,           timeout => 0.5 ],
        'timeout, across redirects' => [ GET => $slow_redirects, timeout => 0.5 ],
        'timeout, across retries' => [ GET => "http://$address", timeout => 0.7, idle_timeout => 0.2, retries => 1000 ],
        'timeout, however short'  => [ GET => "http://$address", timeout => 1e-9 ],
    );
    my ( $client, $began ) = ( client( connect_timeout => 60 ), time );
    for my $name ( sort keys %requests ) {
        $client->start( @{ $requests{$name} },
            on_done => sub { is $_[0]->curl_code, CURLE_OPERATION_TIMEDOUT, $name } );
    }
    $client->run;
    cmp_ok time - $began, '<', 30, 'long before any other would';
    is $client->get( "http://$address", idle_timeout => 0.1 )->curl_code, CURLE_OPERATION_TIMEDOUT,
        'and in a blocking call';
};

subtest 'and nothing else' => sub {
    my $head_drip =
        url( wire( send => "HTTP/1.1 200 OK\r\n", ( sleep => 0.2, send => "A: b\r\n" ) x 12, send => "\r\n" ) );
    my @requests = (
        [ GET => $drip,             idle_timeout    => 1.5 ],
        [ GET => $head_drip,        idle_timeout    => 1.5 ],
        [ GET => url('/sleep/2'),   connect_timeout => 1.5 ],
        [ GET => url('/sleep/0.1'), map { $_ => 0 } qw(connect_timeout idle_timeout timeout) ],
        [ GET => url('/sleep/0.1'), map { $_ => 1e30 } qw(connect_timeout idle_timeout timeout) ],
    );
    is_deeply [ map { $_->message } client()->all(@requests) ], [ 'OK', 'OK', ('Status') x 3 ];
};

subtest 'time in the queue is not counted' => sub {
    my @responses =
        client( parallel => 1 )->all( [ GET => url('/sleep/1.2') ], [ GET => url('/hello'), timeout => 1 ] );
    is outcome( $responses[1] ), '200 hello';
};

subtest "a slow callback is not the server's stall" => sub {
    my $late = url( wire( sleep => 0.3, send => $HEAD . 'x' x 12 ) );
    for my $slow (
        [ GET => url('/sleep/0.2'), on_data => sub { sleep 1.2 } ],
        [ PUT => url('/body'),      content => sub { sleep 1.2; '' } ]
        )
    {
        is_deeply [ map { $_->code } client( idle_timeout => 1 )->all( [ GET => $late ], $slow ) ], [ 200, 200 ],
            $slow->[2];
    }
};

done_testing;
