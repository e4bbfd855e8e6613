#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;

my @OK   = qw(HTTP/1.1 200 OK);
my @NONE = (undef) x 3;

# The text, with | for each line end, and what is read from it.
my %CASES = (
    'a plain head'        => [ 'HTTP/1.1 200 OK|ETag: x|A-b: 1||', @OK, { etag => 'x', 'a-b' => 1 }, 'ETag A-b' ],
    'a long message'      => [ 'HTTP/1.0 404 Not  found||', 'HTTP/1.0', 404, 'Not  found', {},         '' ],
    'HTTP/2'              => [ 'HTTP/2 204 |a: 1||',        'HTTP/2',   204, '',           { a => 1 }, 'a' ],
    'no space after code' => [ 'HTTP/1.1 200||',            'HTTP/1.1', 200, '',           {},         '' ],
    'repeated names' => [ 'HTTP/1.1 200 OK|B: 3|A: 2|b: 1||',             @OK, { a => 2, b => [ 3, 1 ] }, 'B A b' ],
    'blanks'         => [ "HTTP/1.1 200 OK|A :\t 1 : 2 \t|B:|",           @OK, { a => '1 : 2', b => '' }, 'A B' ],
    'folds'          => [ "HTTP/1.1 200 OK|A: 1| \t2|B:|\t3|",            @OK, { a => '1 2', b => 3 },    'A B' ],
    'trailers'       => [ 'HTTP/1.1 200 OK|A: 1||A: 2|',                  @OK, { a => [ 1, 2 ] },         'A A' ],
    'earlier heads'  => [ 'HTTP/1.1 100 Go|A: 1||HTTP/1.1 200 OK|B: 2||', @OK, { b => 2 },                'B' ],
    'lines that are no field'    => [ 'HTTP/1.1 200 OK| 0|A: 1|junk| 2|: 3|b c: 4||', @OK, { a => 1 }, 'A' ],
    'headers like a status line' =>
        [ 'HTTP/1.1 200 OK|HTTP/x: 404|HTTP/1.1 404 a: b||', @OK, { 'http/x' => 404 }, 'HTTP/x' ],
    'a trailer like one'    => [ 'HTTP/1.1 200 OK||HTTP/x: 404|',           @OK, { 'http/x' => 404 },      'HTTP/x' ],
    'a head after trailers' => [ 'HTTP/1.1 302 Go||A: 1|HTTP/1.1 200 OK||', @OK, {},                       '' ],
    'bytes'                 => [ "HTTP/1.1 200 OK|\xC4: \xE9\xA0|",         @OK, { "\xC4" => "\xE9\xA0" }, "\xC4" ],
    'another protocol'      => [ 'Content-Length: 5||', @NONE, { 'content-length' => 5 }, 'Content-Length' ],
    'no code'               => [ 'HTTP/1.1|A: 1|',      @NONE, { a => 1 },                'A' ],
    'nothing'               => [ '',                    @NONE, {},                        '' ],
);
for my $name ( sort keys %CASES ) {
    my ( $text, @parts ) = @{ $CASES{$name} };
    is_deeply [ map { [ WWW::Curl::Easy->parse_head( $text =~ s/[|]/$_/gr ) ] } "\r\n", "\n" ], [ ( \@parts ) x 2 ],
        $name;
}

my $easy = easy( '/redirect/302/header/X-A:1/X-A:2', CURLOPT_FOLLOWLOCATION, 1, CURLOPT_HEADERDATA, \my $heads );
fetch($easy);
is_deeply [ $easy->parse_head($heads) ],
    [ qw(HTTP/1.1 200 Status), { 'x-a' => [ 1, 2 ], 'content-length' => 5 }, 'X-A X-A Content-Length' ],
    'what a transfer wrote';
is scalar $easy->parse_head($heads), 'HTTP/1.1', 'the protocol, in scalar context';
is_deeply [ $easy->parse_head(undef) ], [ @NONE, {}, '' ], 'a target that was never written to';

my $longest = 'n' x 2**20;
is length( ( $easy->parse_head("$longest: 1") )[4] ), 2**20, 'the longest name';
like exception { $easy->parse_head("${longest}n: 1") }, qr/\Aparse_head takes names of up to 1048576 bytes/,
    'a longer one is refused';
is_deeply( ( $easy->parse_head("A: \x{20AC}") )[3], { a => "\xE2\x82\xAC" }, 'wide characters come back as UTF-8' );

done_testing;
