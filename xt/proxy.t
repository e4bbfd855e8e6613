#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Daemon qw(free_port);
use TestCurl::Nginx;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $nginx = TestCurl::Nginx->new->site( secure => issuer => 'ca' )->start;
my $port  = free_port();
my $proxy = TestCurl::Daemon->start( $port, 'tinyproxy', '-d', '-c', spew( scratch('tinyproxy.conf'), <<"CONFIG" ) );
Listen 127.0.0.1
Port $port
Timeout 120
MaxClients 50
BasicAuth ann secret
ViaProxyName "relay"
CONFIG

sub proxied {
    my ( $url, @options ) = @_;
    my @proxy = ( CURLOPT_PROXY, "http://127.0.0.1:$port", CURLOPT_PROXYUSERPWD, 'ann:secret' );
    return easy( $url, @proxy, CURLOPT_CAINFO, $nginx->path('ca.pem'), CURLOPT_TIMEOUT, 60, @options );
}

my $secure = $nginx->url( secure => '/hello' );

subtest 'a plain request is relayed' => sub {
    my $request = fetch( proxied( '/echo', CURLOPT_POSTFIELDS, "a\0b" ) );
    like $request,   qr/^Via: .*relay/m,       'by the proxy';
    like $request,   qr/\r\n\r\na\0b\z/,       'with its body';
    unlike $request, qr/Proxy-Authorization/i, 'and without the credentials';
};

subtest 'HTTPS goes through a tunnel' => sub {
    my $easy = proxied( $secure, CURLOPT_HEADERDATA, \my $heads );
    is fetch($easy),                              'hello', 'body';
    is $easy->getinfo(CURLINFO_HTTP_CONNECTCODE), 200,     'the reply to CONNECT';
    is $easy->header('Content-Length'),           5,       'the headers are those of the server';
    is( ( $easy->parse_head($heads) )[0], 'HTTP/2', 'as is the last head' );
    is fetch($easy),                                                                 'hello',    'a second request';
    is $easy->getinfo(CURLINFO_NUM_CONNECTS),                                        0,          'uses the same tunnel';
    is fetch( proxied( $secure, CURLOPT_CAINFO, $nginx->certificate('stranger') ) ), 'error 60', 'trust still counts';
};

subtest 'a Multi runs tunnels and plain requests together' => sub {
    my $multi = WWW::Curl::Multi->new;
    my @bodies;
    $multi->add_handle( proxied( $_ % 2 ? $secure : '/hello', CURLOPT_WRITEDATA, \$bodies[$_] ), sub { } ) for 0 .. 7;
    $multi->run;
    is_deeply \@bodies, [ ('hello') x 8 ], 'bodies';
};

subtest 'the proxy wants credentials' => sub {
    my $easy = proxied( '/hello', CURLOPT_PROXYUSERPWD, undef );
    fetch($easy);
    is $easy->getinfo(CURLINFO_RESPONSE_CODE),   407,            'a plain request without them';
    is $easy->getinfo(CURLINFO_PROXYAUTH_AVAIL), CURLAUTH_BASIC, 'learns which kind';
    $easy->setopts( CURLOPT_PROXYUSERNAME, 'ann', CURLOPT_PROXYPASSWORD, 'secret' );
    is fetch($easy), 'hello', 'and passes with them';

    $easy = proxied( $secure, CURLOPT_PROXYUSERPWD, undef );
    like fetch($easy), qr/\Aerror /, 'a tunnel without them fails';
    is $easy->getinfo(CURLINFO_HTTP_CONNECTCODE), 407, 'for that reason';
    $easy->setopt( CURLOPT_PROXY, "http://ann:secret\@127.0.0.1:$port" );
    is fetch($easy), 'hello', 'they may be in the URL of the proxy';
};

subtest 'PROXYHEADER goes to the proxy, and HTTPHEADER to the server' => sub {
    my @headers = ( CURLOPT_PROXYHEADER, ['X-Proxy: 1'], CURLOPT_HTTPHEADER, ['X-Server: 1'] );
    my $request = fetch( proxied( '/echo', CURLOPT_HTTPPROXYTUNNEL, 1, @headers ) );
    like $request,   qr/^X-Server: 1/m,     'the server gets its own';
    unlike $request, qr/^(?:X-Proxy|Via)/m, 'and nothing of the proxy';

    my $login = ['Proxy-Authorization: Basic YW5uOnNlY3JldA=='];
    is fetch( proxied( $secure, CURLOPT_PROXYUSERPWD, undef, CURLOPT_PROXYHEADER, $login ) ), 'hello',
        'the proxy acts on its own';
    like fetch( proxied( $secure, CURLOPT_PROXYUSERPWD, undef, CURLOPT_HTTPHEADER, $login ) ), qr/\Aerror /,
        'and does not see the other';

    my $easy = proxied($secure);
    is $easy->setopt( CURLOPT_PROXYHEADER, ["A: 1\r\nB: 2"] ), CURLE_BAD_FUNCTION_ARGUMENT, 'a line break is refused';
    is $easy->perform,                                         CURLE_BAD_FUNCTION_ARGUMENT, 'and fails the transfer';
};

subtest 'the environment can name the proxy, and NOPROXY avoids it' => sub {
    local $ENV{http_proxy} = "http://ann:secret\@127.0.0.1:$port";
    like fetch( easy('/echo') ),                                 qr/^Via: .*relay/m,      'http_proxy';
    like fetch( easy( '/echo', CURLOPT_NOPROXY, '127.0.0.1' ) ), qr/\AGET (?!.*^Via:)/ms, 'NOPROXY';
};

done_testing;
