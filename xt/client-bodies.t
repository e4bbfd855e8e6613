#!/usr/bin/perl

use v5.16;
use warnings;
use lib qw(t/lib xt/lib);
use Test::More;
use TestCurl;
use TestCurl::Client;
use JSON::PP qw(decode_json);
use WWW::Curl::Easy;
use WWW::Curl::Form;

my $client = client();
my $data   = pattern(300_000);

sub sent { return seen( $client->post( url('/echo'), @_ )->or_die ) }

sub body { return $client->put( url('/body'), @_ )->or_die->content }

subtest json => sub {
    my $value = { text => "Zo\xEB \x{263a}", list => [ 1, '1', undef, 1.5 ], long => 'x' x 10_000 };
    is_deeply decode_json( body( json => $value ) ), $value, 'goes as UTF-8';
    is body( json => $_->[0] ), $_->[1], "as $_->[1]"
        for [ 7, '7' ], [ '7', '"7"' ], [ 1.5, '1.5' ], [ \1, 'true' ], [ '', '""' ], [ [], '[]' ],
        [ "\xE9", qq{"\xC3\xA9"} ], [ "\x{263a}", qq{"\xE2\x98\xBA"} ], [ ~0, ~0 ];
    is sent( json => [] )->content_type, 'application/json',                                      'with its type';
    is sent( json => [], headers => { 'content-type' => 'a/b+json' } )->content_type, 'a/b+json', 'or another';
};

subtest form => sub {
    my $request = sent( form => { b => [ 1, 2 ], a => "\xE9 &" } );
    is $request->content,      'a=%C3%A9+%26&b=1&b=2';
    is $request->content_type, 'application/x-www-form-urlencoded';
    is seen( client( headers => { 'Content-Type' => 'application/json' } )->post( url('/echo'), form => [] ) )
        ->content_type, 'application/x-www-form-urlencoded', "whatever the client's type";
};

my $form = WWW::Curl::Form->new;
$form->formadd( city => 'Oslo' );
$form->formaddfile( spew( scratch('map.bin'), $data ), 'map', 'a/b' );

sub has_both_parts {
    my ( $response, $method ) = @_;
    my $request = seen($response);
    is $request->method . ' ' . $request->content_type, "$method multipart/form-data";
    ok join( '|', map { $_->content } $request->parts ) eq "Oslo|$data", 'with both parts';
    return;
}

subtest multipart => sub {
    has_both_parts( $client->$_( url('/echo'), multipart => $form ),                uc ) for qw(post put);
    has_both_parts( $client->post( url('/redirect/307/echo'), multipart => $form ), 'POST' );
    is sent()->content, '', 'and the next request has none';
};

both_classes 'a Form among the curl_options' => sub {
    my $user = $_[0]->();
    for my $option (qw(CURLOPT_HTTPPOST CURLOPT_MIMEPOST)) {
        has_both_parts( $user->$_( url('/echo'), curl_options => { $option => $form } ), $_ eq 'put' ? 'PUT' : 'POST' )
            for qw(get post put);
    }
};

subtest 'content as bytes' => sub {
    utf8::upgrade( my $upgraded = $data );
    ok body( content => $_ ) eq $data, 'long' for $data, $upgraded;
    is body( content => $_ ), $_, 'short' for '', '0', "a\0b", 12;
    is sent( content => 'a' )->content_type, 'application/octet-stream';
    is sent( content => 'abc', headers => { 'Content-Length' => 1 } )->content, 'abc', 'its length is counted';
    is sent( content => 'abc', headers => { 'Transfer-Encoding' => 'chunked' } )->content, 'abc', 'or it is chunked';
    is sent()->content_length,                                       0,      'a POST without any says so';
    is seen( $client->$_( url('/echo'), content => 'a' ) )->content, 'a',    "$_ may have some" for qw(get delete);
    is outcome( $client->head( url('/hello'), content => 'a' ) ),    '200 ', 'and so may head';
};

subtest 'content from a file handle' => sub {
    my $file = reader($data);
    read $file, my $skipped, 10;
    my $request = sent( content => $file );
    is $request->content_length, length($data) - 10, 'has a length';
    ok $request->content eq substr( $data, 10 ), 'from where it stands';

    open my $pipe, '-|', $^X, '-e', 'print "x" x 100_000' or die "cannot run: $!\n";
    open my $memory, '<', \$data or die "cannot open: $!\n";
    is length body( content => $pipe ), 100_000, 'a pipe';
    ok body( content => $memory ) eq $data, 'a scalar';
    is body( content => *{ reader('glob') } ),         'glob', 'a glob';
    is body( content => reader('') ),                  '',     'an empty file';
    is body( content => reader( "a\r\nb", ':crlf' ) ), "a\nb", 'through a layer';
    is body( content => reader( "\xE2\x98\xBA!", $_ ) ), "\xE2\x98\xBA!", "$_ gives UTF-8"
        for qw(:utf8 :encoding(UTF-8));
    close $pipe;
    like exception { body( content => $pipe ) }, qr/content takes a file handle that is open/, 'a closed one croaks';

    open my $folder, '<', folder() or die "cannot open: $!\n";
    like exception { body( content => $folder ) }, qr/cannot read the content/, 'an error is not the end';
    my $shrinking = reader($data);
    $client->start( PUT => url('/body'), content => $shrinking, on_done => sub { $request = shift } );
    truncate "/dev/fd/" . fileno $shrinking, 100_000;
    $client->run;
    like $request->message, qr/ended after 100000 of 300000/, 'nor is a file that has shrunk';
};

subtest 'content from code' => sub {
    ok body( content => pieces( 'a', $data, 0 ) ) eq "a${data}0", 'in pieces of any size';
    is sent( content => pieces('a') )->header('Transfer-Encoding'), 'chunked';
    my $sized = sub { $client->put( url('/body'), headers => { 'Content-Length' => shift }, content => pieces(@_) ) };
    is outcome( $sized->( 2, qw(a b) ) ), '200 ab', 'or with a length';
    like outcome( $sized->( 3, qw(a b) ) ), qr/failed: .*2 of 3/, 'which it must reach';
    like outcome( $sized->( $_, qw(a b) ) ), qr/failed: .*longer/, 'and not pass' for 0, 1;
    like outcome( $client->put( url('/body'), content => pieces("\x{263a}") ) ), qr/failed: .*wide characters/;
    is exception {
        body( content => sub { die "no more\n" } )
    }, "no more\n", 'its exception comes out';
};

subtest 'one body at most' => sub {
    like exception { sent( json => [], $_->[0] => $_->[1] ) }, qr/json and $_->[0] cannot/
        for [ form => [] ], [ content => '' ], [ multipart => $form ];
    is sent( json => undef, content => 'a' )->content,                              'a',   'undef is none';
    is $client->request( http( PUT => '/body', [], 'old' ), json => [1] )->content, '[1]', "it replaces a request's";
};

both_classes 'a request that is not idempotent is not sent again when a kept connection dies' => sub {
    for my $method (qw(POST PATCH LOCK GET PUT)) {
        my $server   = serve { $_[2] == 1 ? undef : answer( 200, 'ok' ) };
        my $user     = $_[0]->();
        my $is_twice = $method =~ /GET|PUT/;
        $user->get("$server");
        like outcome( $user->request( http( $method => "$server", [], 'a=1' ) ) ),
            $is_twice || !has_option('CURLOPT_PREREQFUNCTION') ? qr/200 ok|failed/ : qr/failed/;
        is scalar $server->requests,          $is_twice ? 3 : 2, $method;
        is outcome( $user->post("$server") ), '200 ok',          'and the next goes through';
    }
};

done_testing;
