#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

subtest 'a failure is a code, with its message' => sub {
    our $why;
    my $easy = easy( 'nope://127.0.0.1/', ERRORBUFFER => 'main::why' );
    is $easy->perform,     CURLE_UNSUPPORTED_PROTOCOL;
    is $easy->strerror(1), 'Unsupported protocol';
    like $easy->errbuf, qr/nope/;
    is $why, $easy->errbuf;
    for my $name ( 'main::', 'no::such::', "main::\x{101}" ) {
        $easy->setopt( ERRORBUFFER => $name );
        $easy->perform;
        no strict 'refs';
        is ${$name}, $why, 'in a variable of any name';
    }
    $easy->setopt( ERRORBUFFER => \my $lexical );
    $easy->perform;
    is $lexical, $why;
    $easy->setopt( URL => url('/hello') );
    fetch($easy);
    is $easy->errbuf, '';
};

subtest 'getinfo' => sub {
    my $easy = easy( '/cookie', COOKIEFILE => '', PRIVATE => "a\0b", CERTINFO => 1 );
    fetch($easy);
    is $easy->getinfo( CURLINFO_HTTP_CODE, my $code ), 200;
    is $code,                                    200, 'an output argument';
    is $easy->getinfo('CURLINFO_EFFECTIVE_URL'), url('/cookie');
    is $easy->getinfo(CURLINFO_REDIRECT_URL),    undef;
    is $easy->getinfo($_),                       5 for CURLINFO_SIZE_DOWNLOAD, CURLINFO_SIZE_DOWNLOAD_T;
    is $easy->getinfo(CURLINFO_PRIVATE),         "a\0b";
    like "@{ $easy->getinfo(CURLINFO_COOKIELIST) }", qr/\tk\tv\z/;
    is_deeply $easy->getinfo(CURLINFO_CERTINFO), [];
    ok is_socket( $easy->getinfo(CURLINFO_ACTIVESOCKET) ), 'the kept connection';
    like exception { $easy->getinfo( CURLINFO_HTTP_CODE, 1 ) }, qr/read-only/;

    fetch( $easy = easy( wire( send => "HTTP/1.1 200 OK\r\nContent-Length: 9000000000\r\n\r\n" ) ) );
    is $easy->getinfo(CURLINFO_CONTENT_LENGTH_DOWNLOAD_T), 9_000_000_000;
};

subtest 'headers of the last response' => sub {
    my $easy = easy( '/redirect/302/header/X-A:1/X-B:/x-a:%202', FOLLOWLOCATION => 1 );
    is_deeply [ $easy->headers ], [];
    fetch($easy);
    is_deeply [ $easy->headers ], [ 'X-A', 1, 'X-B', '', 'x-a', 2, 'Content-Length', 5 ];
    is_deeply [ $easy->header('X-a') ], [ 1, 2 ];
    is scalar $easy->header('X-A'),      1;
    is scalar $easy->header('Location'), undef;
};

subtest 'the cookie jar is written when the handle goes' => sub {
    fetch( easy( '/cookie', COOKIEJAR => scratch('jar') ) );
    like fetch( easy( '/echo', COOKIEFILE => scratch('jar') ) ), qr/^Cookie: k=v/m;
};

subtest 'a server that misbehaves' => sub {
    my $head  = "HTTP/1.1 200 OK\r\n";
    my @cases = (
        [ 'resets',                 [56], send  => "${head}Content-Length: 9\r\n\r\nab", sleep => 0.05, reset => 1 ],
        [ 'says nothing',           [52], sleep => 0 ],
        [ 'stalls',                 [28], send  => "${head}Content-Length: 9\r\n\r\nab", sleep => 3 ],
        [ 'cuts a body',            [18], send  => "${head}Content-Length: 9\r\n\r\nab" ],
        [ 'cuts a chunk',           [18], send  => "${head}Transfer-Encoding: chunked\r\n\r\n9\r\nab" ],
        [ 'gives no length',        [8],  send  => "${head}Content-Length: -4\r\n\r\nab" ],
        [ 'never ends its headers', [ 28, 56, 100 ], send => $head, repeat => 'X-More: ' . 'x' x 3000 . "\r\n" ],
    );
    my $easy = easy('/hello');
    for (@cases) {
        my ( $fault, $codes, @steps ) = @{$_};
        $easy->setopts( URL => url( wire(@steps) ), TIMEOUT_MS => $codes->[0] == 28 ? 500 : 0, FRESH_CONNECT => 1 );
        my $result = fetch($easy);
        ok scalar( grep { $result eq "error $_" } @{$codes} ), "$fault: $result";
        $easy->setopts( URL => url('/hello'), TIMEOUT_MS => 0 );
        is fetch($easy), 'hello', 'and the handle works';
    }
    is fetch( easy( wire( send => "${head}Content-Length: 2\r\n\r\nabcdef" ) ) ), 'ab', 'sends more than it said';
};

subtest 'thousands of headers, folded and repeated' => sub {
    my $easy = easy( wire( send => "HTTP/1.1 200 OK\r\n" . "A: 1\r\n" x 4000 . "B: 2\r\n 3\r\n\r\n" ) );
    is fetch($easy), '';
    is_deeply [ $easy->header('a'), $easy->header('b') ], [ (1) x 4000, '2 3' ];
};

subtest 'a refused transfer reports nothing of the one before' => sub {
    for my $refusal ( [ USERAGENT => "a\nb" ], [ POSTFIELDS => 'a', POSTFIELDSIZE => 9 ], [ URL => "\0" ] ) {
        for my $run ( sub { $_[0]->perform }, \&result_in_multi ) {
            my ( $easy, @options ) = ( easy('/hello'), @{$refusal} );
            fetch($easy);
            $easy->setopt( shift @options, shift @options ) while @options;
            is $run->($easy), CURLE_BAD_FUNCTION_ARGUMENT, $refusal->[0];
            my @infos = ( CURLINFO_RESPONSE_CODE, CURLINFO_SIZE_DOWNLOAD, CURLINFO_HEADER_SIZE, CURLINFO_TOTAL_TIME );
            is_deeply [ ( map { $easy->getinfo($_) } @infos ), $easy->headers ], [ (0) x @infos ];
        }
    }
};

sub result_in_multi {
    my ($easy) = @_;
    my $multi = WWW::Curl::Multi->new;
    $multi->add_handle($easy);
    drain($multi);
    return ( $multi->info_read )[1];
}

done_testing;
