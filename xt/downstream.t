#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Debian qw(unpacked);
use TestCurl::Nginx;
use TestCurl::Programs qw(python_server);
use lib map { unpacked($_) . '/usr/share/perl5' } qw(libwww-curl-simple-perl libxml-rpc-fast-perl);
use HTTP::Request;
use WWW::Curl::Simple;
use XML::RPC::Fast;
use XML::RPC::UA::Curl;

subtest 'these run on this WWW::Curl' => sub {
    is_deeply [ map { int $_->VERSION } qw(WWW::Curl WWW::Curl::Easy WWW::Curl::Multi) ], [ 5, 5, 5 ], 'versions';
    isa_ok( WWW::Curl::Simple->new->add_request( HTTP::Request->new( GET => url() ) )->easy, 'WWW::Curl::Easy' );
};

subtest 'WWW::Curl::Simple makes requests' => sub {
    my $agent    = WWW::Curl::Simple->new;
    my $response = $agent->get( url('/bytes/100000') );
    is $response->code,           200,     'status';
    is $response->content_length, 100_000, 'header';
    ok $response->content eq pattern(100_000), 'binary body';

    is $agent->post( url('/body'), "a=1\0b" )->content,    "a=1\0b", 'POST';
    is $agent->get( url('/redirect/302/hello') )->content, 'hello',  'redirect';
    is $agent->get( url('/status/404') )->code,            404,      'HTTP error';
    like $agent->request( HTTP::Request->new( GET => url('/echo'), [ 'X-Mine' => 1 ] ) )->content, qr/^X-Mine: 1/m,
        'request header';
    like exception { $agent->get( url( wire( send => '' ) ) ) }, qr/\(52\)/, 'failed transfer';
};

subtest 'WWW::Curl::Simple makes them in parallel' => sub {
    my $agent    = WWW::Curl::Simple->new( timeout => 60 );
    my @requests = map { $agent->add_request( HTTP::Request->new( GET => url("/text/$_") ) ) } 1 .. 10;
    is scalar( () = $agent->perform ), 10, 'all finish';
    is_deeply [ map { $_->response->content } @requests ], [ 1 .. 10 ], 'each with its own body';
};

subtest 'WWW::Curl::Simple checks certificates' => sub {
    my $nginx = TestCurl::Nginx->new->site( main => issuer => 'ca' )->start;
    my $url   = $nginx->url( main => '/hello' );
    is( WWW::Curl::Simple->new( ssl_cert_bundle => $nginx->path('ca.pem') )->get($url)->content, 'hello', 'trusted' );
    like exception { WWW::Curl::Simple->new->get($url) }, qr/\(60\)/, 'untrusted';
};

subtest 'XML::RPC::UA::Curl makes calls' => sub {
    my ( $server, $address ) = python_server('xmlrpc_server');
    my $agent  = XML::RPC::UA::Curl->new( timeout => 60 );
    my $client = XML::RPC::Fast->new( "http://$address/RPC2", ua => $agent );
    my $value  = { town => "Z\x{fc}rich \x{263a}", numbers => [ 1 .. 3 ] };
    is_deeply $client->call( echo => $value ), $value, 'a structure goes there and back';
    is $client->call( length => 'x' x 500_000 ), 500_000, 'a long argument';
    like exception { $client->call('absent') }, qr/"absent" is not supported/, 'a fault';
    like exception { XML::RPC::Fast->new( "http://$address/elsewhere", ua => $agent )->call('echo') }, qr/\[404\]/,
        'an HTTP error';
};

done_testing;
