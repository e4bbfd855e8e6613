#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use Storable qw(dclone);
use WWW::Curl::Easy;

my $client = client();

sub got { return $client->get( canned( answer(@_) ) ) }

subtest 'it is an HTTP::Response' => sub {
    my $response =
        got( 200, "\xC3\xA9", 'Content-Type: text/plain; charset=UTF-8', 'X_a: 1', 'x-A: 2', 'Folded: a', ' b' );
    isa_ok $response, 'HTTP::Response';
    is join( '|', map { $response->$_ } qw(protocol code message curl_code decoded_content) ),
        "HTTP/1.1|200|Status|0|\xE9";
    like $response->as_string, qr/^Folded: a b\nX-A: 2\nX_a: 1$/mi;
    is $_->request->method . $_->content, "GET\xC3\xA9", 'which can be copied' for dclone($response), $response->clone;
    is got( 200, '', 'Content-Base: http://example.com/a/' )->base, 'http://example.com/a/';
    my $trailed = canned(
        "HTTP/1.1 103 Hints\r\nA: 0\r\n\r\nHTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\nA: 1\r\n\r\n0\r\nA: 2\r\n\r\n"
    );
    is $client->get($trailed)->header('A'), '1, 2', 'with its trailers, and without interim heads';
};

subtest json => sub {
    is_deeply got( 422, qq{{"a":"\xE2\x98\xBA"}} )->json, { a => "\x{263a}" }, 'whatever the status';
    is got( 200, "\xEF\xBB\xBF7" )->json, 7;
    is_deeply [ got( 200, 'null' )->json ], [undef];
    is $client->get( canned( answer( 200, gzipped(7), 'Content-Encoding: gzip' ) ), compressed => 0 )->json, 7;
    like exception { got( 200, $_ )->json }, qr/\AGET http.*: 200 Status, and its body is not JSON: .+ at \Q$0/s
        for '', '<html>', '[1', qq{"\xE9"};
    like exception { $client->get( canned( cut( 1, 200, '[1] ' ) ) )->json }, qr/\AGET http.*(?:remaining|missing)/;
};

subtest 'a dead connection is not blamed for what fails on the next one' => sub {
    my $server = serve {
        my ( undef, $socket, $before ) = @_;
        setsockopt $socket, Socket::SOL_SOCKET(), Socket::SO_LINGER(), pack 'ii', 1, 0 if $before == 1;
        ( answer(200), undef, cut( 1, 200, 'ab' ) )[$before];
    };
    $client->get("$server");
    my $response = $client->get("$server");
    is $response->curl_code, CURLE_PARTIAL_FILE;
    like $response->message, qr/partial|remaining|missing/;
};

subtest 'a failed transfer' => sub {
    my $response = $client->get( canned( cut( 1, 200, 'ab', 'A: b' ) ) );
    is join( '|', $response->code, $response->curl_code, $response->header('A') ), '599|' . CURLE_PARTIAL_FILE;
    like $response->message, qr/1 bytes/;
    is got(599)->curl_code, 0, "a server's own 599 is none";
};

subtest or_die => sub {
    is got($_)->or_die->code, $_ for 200, 204, 299, 304;
    like exception { got($_)->or_die }, qr/: $_ Status at \Q$0\E line/ for 300, 404, 500;
    my $address = url() =~ s{http://}{}r;
    is exception { $client->delete("http://ann:secret\@$address/no?a=b:c\@d")->or_die } =~ s/ at .*//sr,
        "DELETE http://ann\@$address/no?a=b:c\@d: 404 Status";
    for my $url (
        "http://ann:se\@cret\@$address/x", "http:/ann:secret\@$address/x",
        "ftp://ann:secret\@$address/",     "ann:secret\@$address",
        "http://ann:secret\@$address:x/"
        )
    {
        like exception { $client->get($url)->or_die }, qr/\AGET (?!.*cret)/s, 'never with the password';
    }
};

subtest timings => sub {
    my $timings =
        client()->get( url( wire( sleep => 0.1, send => cut( 1, 200, 'ab' ), sleep => 0.1, send => 'b' ) ) )->timings;
    is join( ' ', sort keys %{$timings} ), 'connect dns first_byte tls total';
    my @times = @{$timings}{qw(tls dns connect first_byte total)};
    is_deeply [ sort { $a <=> $b } @times ], \@times;
    ok $times[0] == 0 && $times[3] >= 0.1 && $times[4] >= 0.2 && $times[4] < 60;
};

subtest 'an option with nothing to do changes nothing' => sub {
    for my $user ( client(), agent() ) {
        my $text = sub {
            my $response = $user->request( http( GET => '/a/../echo', [ Cookie => 'a=b' ] ), @_ );
            return join '|', $response->base, map { $_->as_string } $response, $response->request;
        };
        is $text->( @{$_} ), $text->(), $_->[0]
            for [ retries => 1 ], [ max_size => 1e6 ], [ on_progress => sub { } ],
            [ curl_options => { VERBOSE => 0 } ];
    }
};

done_testing;
