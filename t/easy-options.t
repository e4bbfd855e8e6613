#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;

package Link {
    use overload '""' => sub { $_[0]->() }, '0+' => sub { $_[0]->() }, fallback => 1;
}

sub sent { return join ',', fetch( $_[0] ) =~ /^X-(\w)/mg }

subtest 'lists' => sub {
    my $easy = easy( '/echo', HTTPHEADER => ['X-A: 1'] );
    $easy->setopt( CURLOPT_HTTPHEADER, ['X-B: 2'] );
    $easy->pushopt( CURLOPT_HTTPHEADER, ['X-C: 3'] );
    $easy->setopt( CURLOPT_HTTPHEADER, ['X-D: 4'], 1 );
    is sent($easy), 'B,C,D', 'setopt replaces and pushopt appends';

    my @sparse = ( 'X-A: 1', '', undef, "\n" );
    $sparse[9] = 'X-B: 2';
    $easy->setopt( CURLOPT_HTTPHEADER, \@sparse );
    is sent($easy), 'A,B', 'gaps are skipped';
    $easy->setopt( CURLOPT_HTTPHEADER, undef );
    is sent($easy), '';

    my ($port) = url() =~ /(\d+)\z/;
    is fetch( easy( 'http://localhost:1/hello', CONNECT_TO => ["localhost:1:127.0.0.1:$port"] ) ), 'hello';
    $easy = easy( "http://name.test:$port/hello", RESOLVE => ["name.test:$port:127.0.0.1"], FORBID_REUSE => 1 );
    is fetch($easy), 'hello' for 1, 2;
};

subtest 'names and values' => sub {
    my $easy = WWW::Curl::Easy->new;
    is $easy->setopt( CURLOPT_URL      => bless sub { url('/echo') }, 'Link' ), 0, 'by name, with an overloaded value';
    is $easy->setopt( CURLOPT_ENCODING => 'gzip' ),                             0, 'an alias';
    is $easy->setopt( '' . CURLOPT_USERAGENT, 5 ), 0, 'a number as text';
    like fetch($easy), qr/User-Agent: 5\r.*Accept-Encoding: gzip/s;
    $easy->setopt( $_, undef ) for CURLOPT_USERAGENT, CURLOPT_ENCODING, CURLOPT_TIMEOUT;
    unlike fetch($easy), qr/User-Agent|Encoding/, 'undef clears';

    is $easy->setopt( $_, 1 ), CURLE_UNKNOWN_OPTION for 0, 9999, 19_999, -1, 2**40 + CURLOPT_PORT;
    like exception { $easy->setopts( CURLOPT_NOPE => 1 ) }, qr/not 'CURLOPT_NOPE'/;
    is $easy->setopt( CURLOPT_TIMEOUT, -1 ), CURLE_BAD_FUNCTION_ARGUMENT;
    like fetch($easy), qr/\AGET/, "libcurl's own refusal changes nothing";
    like warnings_of { $easy->setopt( CURLOPT_TIMEOUT, '10s' ) }, qr/isn't numeric/;
};

subtest 'a value of the wrong kind' => sub {
    my @cases = (
        [ HTTPHEADER    => 'X: 1',  'an array reference, not a string' ],
        [ HTTPHEADER    => [ {} ],  'a string, not a hash reference' ],
        [ URL           => [],      'a string, not an array reference' ],
        [ POSTFIELDS    => {},      'a string, not a hash reference' ],
        [ TIMEOUT       => \1,      'a number, not a scalar reference' ],
        [ WRITEFUNCTION => [],      'a code reference, not an array reference' ],
        [ HTTPPOST      => 'a=b',   'a WWW::Curl::Form, not a string' ],
        [ STDERR        => sub { }, 'a file handle or a scalar reference, not a code reference' ],
    );
    like exception { WWW::Curl::Easy->new->setopt( $_->[0], $_->[1] ) }, qr/CURLOPT_$_->[0] takes \Q$_->[2] at $0/
        for @cases;
};

subtest 'text stays text' => sub {
    my @lines = qw(USERAGENT REFERER COOKIE CUSTOMREQUEST RANGE ACCEPT_ENCODING REQUEST_TARGET XOAUTH2_BEARER USERPWD);
    for my $name ( @lines, qw(HTTPHEADER PROXYHEADER QUOTE) ) {
        for my $text ( "a\r\nX-Admin: 1", "a\nb", "a\rb", "a\0b" ) {
            my $easy = easy('/echo');
            my $code = $easy->setopt( $name, $name =~ /HEADER|QUOTE/ ? [$text] : $text );
            is_deeply [ $code, fetch($easy), fetch($easy), $easy->errbuf =~ /^CURLOPT_(\w+)/ ],
                [ 43, 'error 43', 'error 43', $name ], $name;
            $easy->setopt( $name, undef );
            like fetch($easy), qr/\AGET/, 'until it is set again';
        }
    }
    my $easy = easy( '/echo', USERAGENT => "agent\r\n", HTTPHEADER => [ "X-A: 1\n", "X-B: 2\r\n\t3" ] );
    like fetch($easy), qr/User-Agent: agent\r\nAccept.*X-A: 1\r\nX-B: 2 3\r\n\r\n\z/s, 'trimmed and unfolded';

    $easy->pushopt( CURLOPT_HTTPHEADER, [$_] ) for "a\nb", 'X-C: 3';
    is fetch($_), 'error 43', 'neither pushopt nor duphandle lifts a refusal' for $easy, $easy->duphandle;
    is $easy->setopt( CURLOPT_URL, url("/hello\0/more") ), 43;
    is $easy->setopt( CURLOPT_COOKIEJAR, scratch("two\nlines") ), 0, 'a file name may have a line break';
};

subtest 'setopts croaks' => sub {
    my $easy = WWW::Curl::Easy->new;
    like exception { $easy->setopts( TIMEOUT => -1 ) },     qr/^CURLOPT_TIMEOUT was refused: .*bad argument/;
    like exception { $easy->setopts( COOKIE  => "a\nb" ) }, qr/^CURLOPT_COOKIE was refused: its value has a line break/;
    like exception { $easy->setopts( 9999    => 1 ) },      qr/no option 9999/;
    like exception { $easy->setopts('URL') }, qr/^Usage/;
};

subtest 'a value that frees what the call is using' => sub {
    my $easy = easy('/echo');
    is $easy->setopt( CURLOPT_URL, bless sub { undef $easy; 'x' }, 'Link' ), 0;
    $easy = easy('/echo');
    my $list = [ 'X-A: ' . 'a' x 2000, undef, 'X-C: 3' ];
    $list->[1] = bless sub { @{$list} = (); undef $list; 'X-B: 2' }, 'Link';
    $easy->setopt( CURLOPT_HTTPHEADER, $list );
    is sent($easy), 'A,B';
    is exception {
        $easy->setopt( CURLOPT_HTTPHEADER, [ bless sub { die "no\n" }, 'Link' ] )
    }, "no\n";
    is sent($easy), 'A,B', 'a failed call changes nothing';
};

subtest 'libcurl decodes some user names, and Digest sends them as they are' => sub {
    for my $case (
        ( map { [ URL => $_ ] } 'http://a%0Ab:p@127.0.0.1/', 'a%0db@127.0.0.1', 'http:/a%0a@127.0.0.1' ),
        ( map { [ $_  => 'a%0d%0ab:p@127.0.0.1' ] } qw(PROXY PROXYUSERNAME PROXYUSERPWD) )
        )
    {
        like exception { easy( '/', @{$case} ) }, qr/CURLOPT_$case->[0] was refused: .*line break/, "@{$case}";
    }
    is fetch( easy('/text/a%0A@b') ), "a\n\@b", 'a path may have one';
    return if LIBCURL_VERSION_NUM < 0x074700;    # libcurl itself refuses the next.
    is fetch( easy( url('/hello') =~ s{//}{//u:%0A@}r ) ), 'hello', 'and so may a password';
};

done_testing;
