#!/usr/bin/perl

use v5.16;
use warnings;
use lib 't/lib';
use Test::More;
use TestCurl;
use WWW::Curl::Easy;
use WWW::Curl::URL;

my $url = WWW::Curl::URL->new('https://me:pw@example.com:8443/a/../b?q=1#top');
is_deeply [ map { $url->get($_) } qw(scheme user password host port path query fragment zoneid) ],
    [ qw(https me pw example.com 8443 /b q=1 top), undef ];

my $copy = $url->clone->set( user => undef )->set( password => undef )->set( url => 'c/d' );
is "$copy",           'https://example.com:8443/c/d', 'a relative URL';
is $url->get('path'), '/b',                           'a clone stands alone';
$copy->set( query => "a=b c\n", CURLU_APPENDQUERY | CURLU_URLENCODE );
like $copy->get('query'), qr/\Aa=b\+c%0a\z/i;
is( WWW::Curl::URL->new, '', 'an empty one' );

subtest 'misuse' => sub {
    like exception { WWW::Curl::URL->new('no scheme') }, qr/^cannot set the URL's url: .* at \Q$0/;
    like exception { $url->get('colour') },              qr/no part 'colour'/;
    like exception { $url->set( port => 99_999 ) },      qr/cannot set the URL's port/;
    like exception { $url->set( path => "/a\r\nb" ) },   qr/line break/;
    like exception { $url->set( host => "a\0b" ) },      qr/NUL/;
    like exception { $url->set( url => 'http://[' ) },   qr/cannot set/;
    is $url->get('host'), 'example.com', 'and the URL is as it was';
};

subtest 'CURLOPT_CURLU' => sub {
    my $live = WWW::Curl::URL->new( url('/text/one') );
    my $easy = WWW::Curl::Easy->new;
    $easy->setopts(
        CURLU          => $live,
        HEADERFUNCTION => sub { $live->set( path => '/text/two' ) if $live; length $_[0] }
    );
    is fetch($easy), 'one';
    undef $live;
    is fetch($easy), 'two';
    $easy->setopts( CURLU => undef, URL => WWW::Curl::URL->new( url('/hello') ) );
    is fetch($easy), 'hello';
};

is run_perl(<<'PERL'), 'done', 'no part, text or flag crashes it';
    use WWW::Curl::URL;
    my @parts = qw(url scheme user password options host zoneid port path query fragment);
    for my $start ( 'http://u:p@[::1%25lo]:1/a?b#c', 'file:///a' ) {
        for my $text ( undef, '', "\n", '%', '/', '[', '0', "\xff" ) {
            for my $flags ( map { ( 1 << $_, 1 << $_ | CURLU_URLENCODE ) } 0 .. 15 ) {
                eval { WWW::Curl::URL->new($start)->set( $_, $text, $flags )->clone->get( url => $flags ) } for @parts;
            }
        }
    }
    print 'done';
PERL
is $url->clone->set( password => '', CURLU_URLENCODE )->get('password'), '', 'an empty part needs no encoding';
is( WWW::Curl::URL->new('http://[fe80::1%25lo]/')->clone->get('zoneid'), 'lo', 'a clone has the zone' );

subtest 'a part cannot change the request line' => sub {
    like exception { $url->set( port => $_, CURLU_URLENCODE ) }, qr/URL's port/ for "\r\n80", ' 80', "\t80";
    for my $part (qw(path query)) {
        my $spaced = eval { WWW::Curl::URL->new( url('/echo') )->set( $part => '/echo/a HTTP/1.0' ) } or next;
        unlike fetch( easy( '/', CURLU => $spaced ) ), qr{a HTTP/1.0}, $part;
    }
    my $easy = easy( '/', CURLU => WWW::Curl::URL->new( url('/echo') )->set( user => "a\r\nb", CURLU_URLENCODE ) );
    is fetch($easy), 'error ' . CURLE_BAD_FUNCTION_ARGUMENT, 'nor a user name a header';
    like $easy->errbuf, qr/CURLOPT_CURLU.*line break/;
};

subtest 'each transfer reports its own URL' => sub {
    my $live = WWW::Curl::URL->new( url() );
    my $easy = easy( '/hello', CURLU => $live );
    for my $text (qw(one two)) {
        $live->set( path => "/text/$text" );
        is fetch($easy) . $easy->getinfo(CURLINFO_EFFECTIVE_URL), $text . url("/text/$text");
    }
    $easy->setopts( CURLU => undef );
    is fetch($easy), 'hello', 'and CURLOPT_URL holds again afterwards';
};

package Changing {
    sub TIESCALAR { my ( $class, $code ) = @_; return bless $code, $class }
    sub FETCH     { return $_[0]->() }
}

subtest 'a tied invocant cannot free the text that is being set' => sub {
    my ( $url, $text, $reads ) = ( WWW::Curl::URL->new('http://127.0.0.1/'), 'a' );
    $text x= 3000;
    tie my $tied, 'Changing', sub { undef $text if $reads++; $url };
    ok WWW::Curl::URL::set( $tied, query => $text )->get('query') eq 'a' x 3000;
};

is run_perl(<<'PERL'), 'GET / |GET /hello |', 'a path that is empty, or has no slash, is sent with one';
    use WWW::Curl::URL;
    my $to = sub { easy( '/', CURLU => WWW::Curl::URL->new( $_[0] )->set( path => $_[1] ), VERBOSE => 1 ) };
    for my $easy ( map { $to->( url(), $_ ) } '', 'hello' ) {
        $easy->setopt( DEBUGFUNCTION => sub { print "$1|" if $_[0] =~ /\A(GET \S* )/; 0 } );
        fetch($easy);
    }
PERL

done_testing;
