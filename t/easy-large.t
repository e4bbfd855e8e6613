#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Config;
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::Multi;

my $SIZE = 3_000_000;

subtest 'a large body arrives whole' => sub {
    ok fetch( easy("/bytes/$SIZE") ) eq pattern($SIZE);
    spew( scratch('file'), pattern($SIZE) );
    ok fetch( easy( 'file://' . scratch('file') ) ) eq pattern($SIZE);
};

subtest 'a false Content-Length reserves little' => sub {
    require B;
    my $sent = 'x' x 20_000;
    my $path = wire( send => "HTTP/1.1 200 OK\r\nContent-Length: 900000000000\r\n\r\n", repeat => $sent );
    my $body = '';
    my $easy = easy( $path, WRITEDATA => \$body, NOPROGRESS => 0, XFERINFOFUNCTION => sub { $_[2] > 1_000_000 } );
    is $easy->perform, CURLE_ABORTED_BY_CALLBACK;
    cmp_ok B::svref_2object( \$body )->LEN, '<', 3 * length $body;
};

subtest 'a target is up to date whenever Perl can look' => sub {
    my ( $body, @behind ) = ('');
    open my $out, '>', scratch('watched') or die "$!\n";
    for my $case ( [ \$body, sub { length $body } ], [ $out, sub { tell $out } ] ) {
        my ( $target, $size ) = @{$case};
        my $easy = easy( "/bytes/$SIZE", WRITEDATA => $target, NOPROGRESS => 0 );
        $easy->setopt( XFERINFOFUNCTION => sub { push @behind, $_[2] - $size->(); 0 } );
        $easy->perform;

        my $multi = WWW::Curl::Multi->new;
        $easy->setopt( NOPROGRESS => 1 );
        $multi->add_handle($easy);
        while ( $multi->perform ) {
            next if !$easy->getinfo(CURLINFO_RESPONSE_CODE);
            push @behind, $SIZE + $easy->getinfo(CURLINFO_SIZE_DOWNLOAD_T) - $size->();
        }
    }
    cmp_ok scalar @behind, '>', 10;
    is_deeply [ grep { $_ } @behind ], [];
};

subtest 'the scalar may be emptied on the way' => sub {
    my ( $body, $kept ) = ( '', '' );
    my $easy = easy( "/bytes/$SIZE", WRITEDATA => \$body, NOPROGRESS => 0 );
    $easy->setopt( XFERINFOFUNCTION => sub { $kept .= $body // ''; undef $body; 0 } );
    is $easy->perform, 0;
    ok $kept . ( $body // '' ) eq pattern($SIZE);
};

is easy('/')->setopt( CURLOPT_MAXFILESIZE, 2**32 + 1 ), $Config{longsize} > 4 ? 0 : CURLE_BAD_FUNCTION_ARGUMENT,
    'a number that is too large for a long is refused, and not cut';

sub chunks {
    my @options = @_;
    my @sizes;
    easy( '/bytes/300000', @options, WRITEFUNCTION => sub { push @sizes, length $_[0]; length $_[0] } )->perform;
    return [ sort { $b <=> $a } @sizes ];
}

is chunks( BUFFERSIZE => 2000 )->[0], 2000, 'a BUFFERSIZE holds';
cmp_ok chunks()->[0], '<=', CURL_MAX_WRITE_SIZE, 'a callback never gets more than libcurl promises';

subtest 'a rate limit is not undone by large reads' => sub {
    my ( $last, $most ) = ( 0, 0 );
    my $easy = easy( '/bytes/20000000', MAX_RECV_SPEED_LARGE => 100_000, NOPROGRESS => 0 );
    $easy->setopt(
        XFERINFOFUNCTION => sub { $most = $_[2] - $last if $_[2] - $last > $most; ( $last = $_[2] ) > 40_000 } );
    is fetch($easy), 'error 42';
    cmp_ok $most, '<=', 102 * CURL_MAX_WRITE_SIZE, 'libcurl 7 reads a hundred buffers between looks at the clock';
};

done_testing;
