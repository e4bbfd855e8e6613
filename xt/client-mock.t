#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use HTTP::Response;
use WWW::Curl::Easy;
use WWW::Curl::Form;

my $server = serve { answer( 200, 'real' ) };

sub mocked {
    my @replies = @_;
    return client( base_url => $server, mock => sub { HTTP::Response->parse( shift @replies ) } );
}

subtest 'it sees each request as it would be sent' => sub {
    my $shown;
    my $client = client( base_url => url(), bearer => 't', headers => { X_A => 1 }, mock => sub { $shown = shift; 0 } );
    $client->get('cookie');
    my $form = WWW::Curl::Form->new;
    $form->formadd( city => 'Oslo' );
    my $text = sub {
        my ($request) = @_;
        $request->remove_header(qw(Host Accept Content-Length));
        return join ' ', $request->method, $request->uri->path_query, $request->headers->as_string =~ tr/_/-/r,
            $request->content;
    };
    for my $options ( [ query => { a => "\xE9" } ], [ json => [1] ], [ form => { a => 1 } ], [ content => 'x' x 5000 ] )
    {
        my $sent = seen( $client->put( 'echo', @{$options} ) );
        is $text->($shown), $text->($sent), $options->[0];
    }
    for my $source ( reader('abc'), pieces(qw(a bc)) ) {
        my $echo = sub {
            my $content = '';
            while ( length( my $piece = $_[0]->content->() ) ) { $content .= $piece }
            return HTTP::Response->new( 200, 'OK', [], $content );
        };
        is $client->put( 'body', content => $source, mock => $echo )->content, 'abc', 'a stream, as code';
    }
    $client->post( 'echo', multipart => $form );
    is $shown->content_type, 'multipart/form-data', 'a form';
};

subtest 'its answer takes the same way as that of a server' => sub {
    my $response = mocked( answer( 201, '[1]', 'X-A: 1', 'X-A: 2' ) )->get('a');
    is join( '|',
        ref $response,
        $response->status_line,
        $response->header('X-A'),
        $response->json->[0],
        $response->base ),
        "WWW::Curl::Response|201 Status|1|2|1|$server/a";
    is mocked( answer( 302, '', 'Location: b' ), answer(200) )->get('a')->base,            "$server/b", 'redirects';
    is mocked( answer(503), answer(200) )->get( 'a', retries => 1 )->code,                 200,         'retries';
    is mocked( answer( 200, gzipped('a'), 'Content-Encoding: gzip' ) )->get('a')->content, 'a',         'compression';
    is mocked( answer( 200, 'ab' ) )->get( 'a', max_size => 1 )->curl_code, CURLE_FILESIZE_EXCEEDED,    'max_size';
    ok mocked( answer( 200, pattern(200_000) ) )->get('a')->content eq pattern(200_000), 'a large body';
    mocked( answer( 200, 'saved' ) )->get( 'a', save_to => scratch('file'), on_data => sub { is $_[0], 'saved' } );
    is slurp( scratch('file') ), 'saved';
    is_deeply [ map { $_->code } mocked( map { answer($_) } 201 .. 203 )->all( ( [ GET => 'a' ] ) x 3 ) ],
        [ 201 .. 203 ];

    my $client = mocked(
        answer(
            200, '',
            'Set-Cookie: a=1',
            'Set-Cookie: __Host-c=1; Secure; Path=/',
            'Set-Cookie: b=2; Domain=example.com'
        )
    );
    $client->get('a');
    is_deeply [ sort map { "$_->{domain} $_->{name}" } $client->cookies ], [ '127.0.0.1 __Host-c', '127.0.0.1 a' ],
        'cookies';
    is scalar $server->requests, 0, 'all without a connection';
};

subtest 'anything else lets the request go' => sub {
    for my $result ( [], [undef], [1], [ {} ], [ http( GET => '/' ) ] ) {
        is client( mock => sub { @{$result} } )->get($server)->content, 'real';
    }
    is client( mock => sub { die "called\n" } )->get( $server, mock => undef )->content, 'real';
    is exception {
        client( mock => sub { die "called\n" } )->get($server)
    }, "called\n", 'but an exception comes out';
};

subtest 'an untidy answer' => sub {
    my $with = sub {
        my $answer = HTTP::Response->new(@_);
        return outcome( client( mock => sub { $answer } )->get($server) );
    };
    is $with->(404), '404 ', 'needs only a status';
    is $with->( 200, "two\nlines \x{263a}", [ A => "b\nc", 'Content-Length' => 1 ], 'abc' ), '200 abc';
    like exception { $with->( $_, 'OK', [], 'abc' ) }, qr/mock .* status/, 'but needs that' for undef, 'OK';
    is $with->( 200, 'OK', [], pieces(qw(a b)) ), '200 ab', 'its content may be code';
};

done_testing;
