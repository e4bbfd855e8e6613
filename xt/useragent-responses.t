#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;
use IO::Compress::Gzip qw(gzip);
use TestCurl::Daemon   qw(free_port);
use TestCurl::Nginx;
use WWW::Curl::Easy;

my $ua = agent();

subtest 'a response' => sub {
    my $request  = http( GET => '/bytes/300000' );
    my $response = $ua->request($request);
    is_deeply [ map { $response->$_ } qw(protocol code message request) ], [ 'HTTP/1.1', 200, 'Status', $request ],
        'has its status and its request';
    ok $response->content eq pattern(300_000), 'and every byte';
    is $ua->get( url('/status/404') )->content, 'hello', 'whatever the status';
};

subtest 'headers are as HTTP::Response would parse them' => sub {
    for my $lines (
        [ 'etag: "a: b"',    'x-own_name: 1', 'X-UPPER: 2',      'SERVER: s' ],
        [ 'Set-Cookie: a=1', 'Other: x',      'set-cookie: b=2', 'Set-Cookie: c=3' ],
        [ 'Empty:',          'Zero: 0',       "Latin: \xe9\xa0", 'Tight:1' ]
        )
    {
        my $bytes = reply( 200, "a\r\n\r\nHTTP/1.1 500 No\r\n", @{$lines} );
        is $ua->get( canned($bytes) )->as_string, HTTP::Response->parse($bytes)->as_string, $lines->[0];
    }
    is $ua->get( canned( reply( 200, '', $_ ) ) )->header('A'), 'b c', 'space around a value goes'
        for 'A:  b c', 'A: b c ', "A: \tb c\t", "A: b\r\n c";
    is $ua->get( canned("HTTP/1.0 404\nA: b\n\nbody") )->as_string, "HTTP/1.0 404 Not Found\nA: b\n\nbody\n",
        'bare line feeds, and no reason';
};

subtest 'only the last head counts' => sub {
    my $response = $ua->get( canned( "HTTP/1.1 103 Early\r\nLink: x\r\n\r\n" . reply( 201, 'a' ) ) );
    is_deeply [ $response->code, $response->header('Link') ], [201], 'not an interim one';
    is $ua->put( url('/body'), Expect => '100-continue', Content => 'a' )->code, 200, 'nor 100 Continue';
    $response =
        $ua->get( canned("HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\nSum: 1\r\n\r\n") );
    is_deeply [ $response->code, $response->content, $response->header('Sum') ], [ 200, 'a', 1 ], 'trailers join it';
};

subtest 'a failure' => sub {
    my $request  = http( GET => 'http://127.0.0.1:' . free_port() );
    my $response = $ua->request($request);
    is $response->status_line, '500 ' . WWW::Curl::Easy->strerror(CURLE_COULDNT_CONNECT), 'is a 500';
    like $response->content, qr/127[.]0[.]0[.]1/, 'with the details';
    is $response->request, $request, 'and the request';

    my @arguments;
    queue( $ua, [], '/sleep/5', timeout => 50, on_failure => sub { @arguments = @_ } );
    $ua->perform;
    is_deeply [ map { ref || $_ } @arguments ],
        [
        'HTTP::Request',       WWW::Curl::Easy->strerror(CURLE_OPERATION_TIMEDOUT),
        $arguments[3]->errbuf, 'WWW::Curl::Easy'
        ],
        'or a call of on_failure';
};

subtest 'compressed and max_size' => sub {
    gzip( \( 'a' x 100_000 ), \my $packed );
    my $url = canned( reply( 200, $packed, 'Content-Encoding: gzip' ) );
    ok $ua->get($url)->content eq $packed, 'nothing is decoded unless asked';
    like seen( $ua->get( url('/echo'), compressed => 1 ) )->header('Accept-Encoding'), qr/gzip/, 'compressed asks';
    for my $how ( [ compressed => 1 ], [ curl_options => { CURLOPT_ACCEPT_ENCODING => 'gzip' } ] ) {
        my $response = $ua->get( $url, @{$how} );
        ok $response->decoded_content eq 'a' x 100_000, "$how->[0] decodes";
        is_deeply [ $response->content_length, $response->content_encoding ], [100_000], 'and the headers say so';
    }
    is $ua->get( $url, compressed => 1, max_size => 100_000 )->code, 200, 'a body may be as large as max_size';
    is $ua->get( $url, compressed => 1, max_size => 99_999 )->message,
        WWW::Curl::Easy->strerror(CURLE_FILESIZE_EXCEEDED), 'but no larger, once decoded';
    like $ua->get( url( wire( send => "HTTP/1.1 500 No\r\n\r\n", repeat => 'a' x 99 ) ), max_size => 999 )->content,
        qr/max_size/, 'an endless one is stopped';
};

subtest 'HTTP/2' => sub {
    my $nginx = TestCurl::Nginx->new;
    $nginx->site( h2 => issuer => 'ca', config => <<'NGINX' )->start;
location = /twice { add_header X-Twice 1; add_header X-Twice 2; return 200 a; }
location = /away  { return 303 /hello; }
NGINX
    my $secure   = agent( followlocation => 1, curl_options => { CURLOPT_CAINFO => $nginx->certificate('ca') } );
    my $response = $secure->get( $nginx->url( h2 => '/hello' ) );
    is_deeply [ map { $response->$_ } qw(protocol status_line content_length content) ],
        [ 'HTTP/2', '200 OK', 5, 'hello' ],
        'a response';
    is $secure->get( $nginx->url( h2 => '/twice' ) )->header('X-Twice'),        '1, 2',  'a repeated header';
    is $secure->patch( $nginx->url( h2 => '/away' ), Content => 'a' )->content, 'hello', 'a 303';
    is $secure->$_( $nginx->url( h2 => '/away' ), Content => 'a' x 500_000, timeout => 20_000 )->content, 'hello',
        "one that comes before a large $_ is sent"
        for qw(post put patch);
    my @log;
    queue( $secure, \@log, $nginx->url( h2 => '/hello' ) ) for 1 .. 20;
    $secure->perform;
    is_deeply \@log, [ ('hello') x 20 ], 'many at once';
    is $ua->get( $nginx->url( h2 => '/hello' ) )->code, 500, 'the certificate is checked';
};

done_testing;
