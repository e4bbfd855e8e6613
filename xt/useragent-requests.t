#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Agent;

my $ua    = agent();
my $BYTES = pattern(70_000);

subtest 'every method may have a body' => sub {
    for my $method (qw(GET POST PUT PATCH DELETE OPTIONS PROPFIND)) {
        my $seen = seen( $ua->request( http( $method, '/echo', [], $BYTES ) ) );
        is $seen->method, $method, $method;
        ok $seen->content eq $BYTES, 'with every byte';
        is_deeply [ map { $seen->header($_) } qw(Content-Type Expect Transfer-Encoding) ],
            [ $method eq 'POST' ? 'application/x-www-form-urlencoded' : () ], 'and no header that 0.9.8 did not add';
    }
    my $head = $ua->request( http( HEAD => '/body', [], 'abc' ) );
    is_deeply [ $head->code, $head->content_length, $head->content ], [ 200, 3, '' ], 'HEAD';
};

subtest 'or none' => sub {
    my %length = ( GET => undef, DELETE => undef, OPTIONS => undef, POST => 0, PUT => 0, PATCH => 0 );
    for my $method ( sort keys %length ) {
        my $seen = seen( $ua->request( http( $method, '/echo' ) ) );
        is_deeply [ $seen->method, scalar $seen->content_length ], [ $method, $length{$method} ], $method;
    }
    is $ua->request( http( HEAD => '/hello' ) )->content,         '',  'HEAD';
    is $ua->request( http( POST => '/body', [], '0' ) )->content, '0', 'a body of 0 is a body';
};

subtest 'headers' => sub {
    my @headers =
        ( B => 2, B => 1, Empty => '', Zero => 0, Fold => "a\r\n b", ':lower_case' => 1, User_Agent => 'own' );
    my $request = http( GET => '/echo', \@headers );
    my $before  = $request->as_string;
    my $head    = $ua->request( $request, keep_alive => 0 )->content;
    like $head, qr/^\Q$_\E\r$/m, "has $_" =~ s/\r\n/, /r
        for "B: 2\r\nB: 1", 'Empty:', 'Zero: 0', 'Fold: a b', 'lower_case: 1', 'User-Agent: own';
    unlike $head, qr/www[.]curl/, 'and one User-Agent';
    is $request->as_string,                          $before,                   'the request is not changed';
    is seen( $ua->get( url('/echo') ) )->user_agent, 'www.curl.useragent/5.00', 'the next has the default';
};

subtest 'Content-Length is that of the content' => sub {
    is $ua->request( http( $_->[0], '/body', [ Content_Length => $_->[1] ], $_->[2] ) )->content, $_->[2], "@{$_}"
        for [ POST => 1, 'abc' ], [ PUT => 9, 'abc' ], [ GET => 9, '' ], [ DELETE => 9, '' ];
};

like $ua->$_( url('/echo'), Transfer_Encoding => 'chunked', Content => 'abc' )->content, qr/chunked\r\n.*\nabc\z/s,
    "a $_ may ask for chunks"
    for qw(post put);

subtest 'what cannot be sent is refused with the cause' => sub {
    my $wide = http( POST => '/body' );
    ${ $wide->content_ref } = "\x{263a}";
    my @cases = (
        [ 'header X has a line break', http( GET       => '/echo', [ X        => "a\r\nY: b" ] ) ],
        [ 'header X has a NUL',        http( GET       => '/echo', [ X        => "a\0" ] ) ],
        [ 'name has a line break',     http( GET       => '/echo', [ "X\r\nY" => 1 ] ) ],
        [ 'is not an HTTP token',      http( 'GET / x' => '/echo' ) ],
        [ 'wide characters',           $wide ],
        [ 'wide characters',           http( PUT => '/body', [], sub { "\x{263a}" } ) ],
        [ 'not to code',               http( PUT => '/body', [], [] ) ],
        [ 'has no URL',                HTTP::Request->new('GET') ],
    );
    for my $case (@cases) {
        my $response = $ua->request( $case->[1] );
        like $response->code . $response->content, qr/\A500.*$case->[0]/, $case->[0];
    }
    utf8::upgrade( ${ $wide->content_ref } = "\xe9" );
    is $ua->request($wide)->content, "\xe9", 'an upgraded string of bytes is not';
};

subtest 'a URL of another scheme' => sub {
    my $url      = 'file://' . spew( scratch('local'), 'a' );
    my $response = $ua->get($url);
    is $response->code . $response->content,                                          '200a';
    is $ua->get( $url, on_progress => sub { }, max_size => 9 )->content,              'a';
    is $ua->get( $url, save_to => scratch('copy') )->code . slurp( scratch('copy') ), '200a';
    $response = $ua->get( 'file://' . spew( scratch('sized'), 'a' x 404 ) );
    is $response->code . ' ' . $response->content_length, '200 404',                     'its size is not its status';
    is $ua->get( $url, curl_options => { CURLOPT_PROTOCOLS_STR => 'http' } )->code, 500, 'unless it is ruled out';
};

subtest 'content from code' => sub {
    my $source = sub {
        my @pieces = @_;
        return sub { shift @pieces };
    };
    for my $method (qw(POST PUT PATCH)) {
        my $seen = seen( $ua->request( http( $method, '/echo', [], $source->( 0, $BYTES x 3, 'z' ) ) ) );
        ok $seen->content eq '0' . $BYTES x 3 . 'z', "$method sends it all";
        is $seen->header('Transfer-Encoding'), 'chunked', 'in chunks';
        $seen = seen( $ua->request( http( $method, '/echo', [ Content_Length => 2 ], $source->(qw(a b)) ) ) );
        is $seen->content_length . $seen->content, '2ab', 'or under its length';
    }
    for my $size ( 0 .. 3 ) {
        like $ua->request( http( $_ => '/body', [ Content_Length => $size ], $source->(qw(ab cd)) ) )->content,
            qr/longer than/, "more than $size bytes fails a $_"
            for qw(POST PUT);
    }
    is $ua->request( http( PUT => '/body', [ Content_Length => 0 ], $source->() ) )->code, 200, 'none may be promised';
    is $ua->request( http( PUT => '/body', [ Content_Length => 9 ], $source->('abc') ) )->code, 500,
        'so does too little';
};

subtest 'keep_alive' => sub {
    my $port = $ua->get( url('/port') )->content;
    is $ua->get( url('/port') )->content, $port, 'a connection is used again';
    my $closing = agent( keep_alive => 0 );
    is seen( $closing->get( url('/echo'), Connection => 'keep-alive' ) )->header('Connection'), 'close', 'or announced';
    isnt $closing->get( url('/port') )->content, $closing->get( url('/port') )->content,                 'and closed';
};

subtest 'nothing of one GET stays for the next' => sub {
    my $agent = WWW::Curl::UserAgent->new( connect_timeout => 0 );
    like $agent->get( url('/echo'), Authorization => 'secret' )->content, qr/secret/,     'a header is sent';
    unlike $agent->get( url('/echo') )->content,                          qr/secret/,     'once';
    like $agent->get( url('/echo') =~ s{//}{//ann:pw\@}r )->content, qr/^Authorization/m, "as are a URL's credentials";
    unlike $agent->get( url('/echo') )->content,                     qr/^Authorization/m, 'once';
    is $agent->get( url( wire( send => "HTTP/1.1 200 OK\r\nX-Old: 1\r\nContent-Length: 9\r\n\r\nab" ) ) )->code, 500,
        'a failure';
    my $response = $agent->get( url('/hello') );
    is_deeply [ $response->content, $response->header('X-Old') ], ['hello'], 'leaves no part of itself';
    $agent->user_agent_string('changed');
    like $agent->get( url('/echo') )->content, qr/^User-Agent: changed/m, 'a setter takes effect';
};

done_testing;
