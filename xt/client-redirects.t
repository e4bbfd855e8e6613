#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use WWW::Curl::Easy;

my $client = client();

subtest 'each redirect is a response of its own' => sub {
    my $response = $client->post( url('/redirect/307/redirect/302/hello'), content => 'a' );
    is_deeply [ map { join ' ', $_->request->method, $_->request->uri->path, outcome($_) } $response->redirects,
        $response ],
        [
        'POST /redirect/307/redirect/302/hello 307 moved',
        'POST /redirect/302/hello 302 moved',
        'GET /hello 200 hello'
        ];
    is $response->base, url('/hello');
    isa_ok $response->previous, 'WWW::Curl::Response';
    is $client->get( url('/hello') )->previous, undef;
};

subtest 'max_redirects' => sub {
    my $server = serve {
        $_[0]->uri =~ m{/([1-9]\d*)}
            ? answer( 302, 'moved', 'Location: ' . ( $1 - 1 ) )
            : answer( 200, 'end' )
    };
    is outcome( $client->get("$server/30") ),                      '200 end',                'is 30';
    is $client->get("$server/31")->curl_code,                      CURLE_TOO_MANY_REDIRECTS, 'and no more';
    is outcome( $client->get( "$server/1", max_redirects => 0 ) ), '302 moved',              '0 returns the redirect';
    is outcome( client( max_redirects => 0 )->get( "$server/2", max_redirects => 2 ) ), '200 end', "the request's wins";
    is scalar $client->get( "$server/9", max_redirects => 2 )->redirects, 2, 'a failure has those that were followed';
};

both_classes 'a loop ends soon' => sub {
    for my $length ( 1, 2, 7 ) {
        my $server = serve { answer( 307, '', 'Location: /' . $_[2] % $length ) };
        like outcome( $_[0]->()->get("$server") ), qr/failed: .*redirects/, "of $length";
        cmp_ok scalar $server->requests, '<', 50;
    }
    my $login =
        serve { $_[0]->header('Cookie') ? answer( 200, 'in' ) : answer( 302, '', 'Location: /', 'Set-Cookie: a=1' ) };
    is outcome( $_[0]->( cookie_jar => '/dev/null' )->get("$login/") ), '200 in', 'but a login may come back';
};

both_classes 'the method and the body' => sub {
    my $user = $_[0]->();
    for my $status ( 301, 302, 303, 307, 308 ) {
        for my $method (qw(POST PUT DELETE)) {
            my $last =
                seen( $user->request( http( $method => "/redirect/$status/echo", [ Content_Type => 'a/b' ], 'x' ) ) );
            is join( ' ', $last->method, $last->content_type . $last->content ),
                $status == 303 || $status < 303 && $method eq 'POST' ? 'GET ' : "$method a/bx", "$method after $status";
        }
    }
    is outcome( $user->head( url('/redirect/303/hello') ) ), '200 ', 'HEAD stays';
};

subtest 'an upload is sent again if it can be' => sub {
    my ( $data, $moved ) = ( pattern(200_000), url('/redirect/307/redirect/308/body') );
    my $file = reader("skip$data");
    read $file, my $skipped, 4;
    ok $client->put( $moved, content => $_ )->content eq $data, 'bytes, or a file from where it stood' for $data, $file;
    is $client->put( $moved, content => pieces('a') )->curl_code, CURLE_SEND_FAIL_REWIND, 'code cannot';
    is outcome( $client->put( url('/redirect/303/hello'), content => pieces('a') ) ), '200 hello',
        'and need not for a 303';
};

both_classes 'Location' => sub {
    my $server = serve {
        $_[0]->uri eq '/a/b?c' ? answer( 302, 'moved', 'Location: ' . $_[0]->header('To') ) : answer( 200, $_[0]->uri );
    };
    my $user = $_[0]->();
    my $to   = sub { outcome( $user->request( http( GET => "$server/a/b?c", [ To => $_[0] ] ) ) ) };
    is $to->( $_->[0] ), "200 $_->[1]", $_->[1]
        for [ 'd', '/a/d' ], [ '?d', '/a/b?d' ], [ '../../d#e', '/d' ], [ '/d e', '/d%20e' ], [ "/\xE9", '/%E9' ],
        [ "/\xC3\xA9", '/%C3%A9' ], [ "$server/d" =~ s/http://r, '/d' ], [ uc "$server/d", '/D' ],
        [ '/d?u=http://e/../f', '/d?u=http://e/../f' ];
    is $to->(''), '302 moved', 'without one, the redirect is the response';
    like $to->($_), qr/\Afailed: a redirect to/, 'another protocol is not followed'
        for 'file://' . spew( scratch('secret'), 'secret' ), $server =~ s/http/ftp/r, 'mailto:ann';
    like $to->($_), qr/\Afailed: /, "$_ is no URL" for 'http://[', 'http://127.0.0.1:99999/';
};

both_classes "a redirect's body does not matter" => sub {
    my $endless = serve {
        my ( $request, $socket ) = @_;
        return answer( 200, 'end' )                                           if $request->uri eq '/end';
        return cut( 3, 302, 'moved', 'Location: /end' )                       if $request->uri eq '/cut';
        return answer( 302, 'x', 'Location: /end', 'Content-Encoding: gzip' ) if $request->uri eq '/garbled';
        print         {$socket} "HTTP/1.1 302 Found\r\nLocation: /end\r\n\r\n";
        1 while print {$socket} 'x' x 10_000;
        return;
    };
    is outcome( $_[0]->()->get("$endless/$_") ), '200 end', $_ for qw(endless cut garbled);
    my $chunks = '';
    $_[0]->()->get( url('/redirect/302/hello'), on_data => sub { $chunks .= shift } );
    is $chunks, 'hello', 'and on_data does not get it';
};

done_testing;
